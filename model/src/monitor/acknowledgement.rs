//! Acknowledgements: a known problem notifies nobody.

use std::sync::Arc;

use super::notification::{self, Cause, Kind, Message};
use super::{Acknowledgement, CheckState, Refusal, comment, timer};
use crate::event::{Acknowledged, Event};
use crate::{Object, Str, Timestamp, Txn};

#[derive(Clone, Debug, Default)]
pub struct Acknowledge {
    pub author: Str,
    pub comment: Str,
    pub expiry: Option<Timestamp>,
    pub sticky: bool,
    /// Whether those who were told of the problem hear of this too.
    pub notify: bool,
    /// Whether the comment outlasts the acknowledgement.
    pub persistent: bool,
}

pub fn acknowledge(txn: &mut Txn, object: &Object, request: &Acknowledge) -> Result<(), Refusal> {
    if request.expiry.is_some_and(|expiry| expiry <= txn.now()) {
        return Err(Refusal::ExpiryPassed);
    }
    // An object that was never checked is in an unknown state, which can be acknowledged.
    let mut state = super::Checkable::new(txn, object).state.into_owned();
    if !state.status().state.is_problem(object.kind()) {
        return Err(Refusal::NoProblem(object.key.clone()));
    }
    if has_expired(txn, &state) {
        clear(txn, &state);
    } else if state.acknowledgement.is_some() {
        return Err(Refusal::AlreadyAcknowledged(object.key.clone()));
    }
    let expiry = request.expiry.unwrap_or_default();
    let acknowledgement = Acknowledgement { sticky: request.sticky, expiry };
    state.acknowledgement = Some(acknowledgement);
    state.acknowledgement_last_change = txn.now();
    let status = txn.put(state).status();
    timer::set(txn, &object.key, request.expiry);
    comment::add_for_acknowledgement(txn, object, request);
    txn.emit(Event::AcknowledgementSet(Box::new(Acknowledged {
        at: txn.now(),
        key: object.key.clone(),
        status,
        author: request.author.clone(),
        comment: request.comment.clone(),
        acknowledgement,
        notify: request.notify,
        persistent: request.persistent,
    })));
    if request.notify {
        let (author, comment) = (request.author.clone(), request.comment.clone());
        notification::announce(
            txn,
            object,
            &Message { kind: Kind::Acknowledgement, author, comment },
        );
    }
    Ok(())
}

/// Ends an acknowledgement, if there is one, and sends what it held back.
pub fn remove_acknowledgement(txn: &mut Txn, object: &Object) {
    let state = txn.get::<CheckState>(&object.key).cloned();
    if let Some(state) = state.filter(|state| state.acknowledgement.is_some()) {
        clear(txn, &state);
        notification::settle(txn, object, Cause::Circumstances);
    }
}

/// Ends an acknowledgement whose time is up, ahead of a result. Tells whether it did.
pub(super) fn expire(txn: &mut Txn, object: &Object, state: &CheckState) -> bool {
    let expired = has_expired(txn, state);
    if expired {
        clear(txn, state);
        timer::wake_soon(txn, &object.key);
    }
    expired
}

pub(super) fn wake(txn: &mut Txn, object: &Object) {
    let Some(state) = txn.get::<CheckState>(&object.key).cloned() else { return };
    if has_expired(txn, &state) {
        clear(txn, &state);
    } else {
        timer::set(txn, &object.key, expiry(&state));
    }
}

pub(super) fn clear(txn: &mut Txn, state: &CheckState) -> Arc<CheckState> {
    let at = txn.now();
    comment::remove_for_acknowledgement(txn, &state.key);
    txn.emit(Event::AcknowledgementCleared { at, key: state.key.clone(), status: state.status() });
    txn.put(CheckState { acknowledgement: None, acknowledgement_last_change: at, ..state.clone() })
}

fn expiry(state: &CheckState) -> Option<Timestamp> {
    Some(state.acknowledgement?.expiry).filter(|at| *at != Timestamp::NEVER)
}

fn has_expired(txn: &Txn, state: &CheckState) -> bool {
    expiry(state).is_some_and(|at| at <= txn.now())
}
