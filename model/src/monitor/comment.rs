//! Comments on hosts and services.

use std::sync::Arc;

use arcstr::literal;

use super::annotation::{self, annotated};
use super::{Acknowledge, Annotation, Refusal, index, timer};
use crate::event::Event;
use crate::{Data, Object, ObjectKey, ObjectType, Str, Timestamp, Txn, inventory};

/// The `entry_type` of the comment that comes with an acknowledgement.
const OF_ACKNOWLEDGEMENT: f64 = 4.0;

pub fn add(
    txn: &mut Txn,
    owner: &Object,
    author: &Str,
    text: &Str,
    expiry: Option<Timestamp>,
) -> Result<Arc<Object>, Refusal> {
    if expiry.is_some_and(|expiry| expiry <= txn.now()) {
        return Err(Refusal::ExpiryPassed);
    }
    Ok(annotation::create(txn, ObjectType::Comment, owner, attrs(author, text, expiry)))
}

pub fn remove(txn: &mut Txn, comment: &Object) -> Result<(), Refusal> {
    annotation::check_removable(comment)?;
    inventory::remove(txn, &comment.key);
    Ok(())
}

/// Removes the comments of a host or service, but for those that the configuration defines.
pub fn remove_all(txn: &mut Txn, owner: &Object) {
    remove_where(txn, &owner.key, |comment| annotation::check_removable(comment).is_ok());
}

pub(super) fn add_for_acknowledgement(txn: &mut Txn, owner: &Object, request: &Acknowledge) {
    let expiry = request.expiry;
    let mut attrs = attrs(&request.author, &request.comment, expiry);
    attrs.push((literal!("entry_type"), OF_ACKNOWLEDGEMENT.into()));
    attrs.push((literal!("persistent"), request.persistent.into()));
    annotation::create(txn, ObjectType::Comment, owner, attrs);
}

pub(super) fn remove_for_acknowledgement(txn: &mut Txn, owner: &ObjectKey) {
    remove_where(txn, owner, |comment| {
        is_of_acknowledgement(comment) && !comment.flag("persistent")
    });
}

pub(super) fn stored(txn: &mut Txn, comment: &Object, is_new: bool) {
    if is_new {
        Annotation::begin(txn, comment);
        txn.emit(Event::CommentAdded(annotated(txn, comment)));
    }
    timer::set(txn, &comment.key, expiry(comment));
}

pub(super) fn removed(txn: &mut Txn, comment: &Object) {
    txn.emit(Event::CommentRemoved(annotated(txn, comment)));
    txn.delete::<Annotation>(&comment.key);
}

pub(super) fn wake(txn: &mut Txn, comment: &Object) {
    match expiry(comment) {
        Some(at) if at <= txn.now() => drop(inventory::remove(txn, &comment.key)),
        later => timer::set(txn, &comment.key, later),
    }
}

fn attrs(author: &Str, text: &Str, expiry: Option<Timestamp>) -> Vec<(Str, Data)> {
    vec![
        (literal!("author"), author.into()),
        (literal!("expire_time"), expiry.unwrap_or_default().into()),
        (literal!("text"), text.into()),
    ]
}

fn remove_where(txn: &mut Txn, owner: &ObjectKey, goes: impl Fn(&Object) -> bool) {
    for comment in index::attached(txn, owner, ObjectType::Comment) {
        if goes(&comment) {
            inventory::remove(txn, &comment.key);
        }
    }
}

fn is_of_acknowledgement(comment: &Object) -> bool {
    comment.number("entry_type") == OF_ACKNOWLEDGEMENT
}

fn expiry(comment: &Object) -> Option<Timestamp> {
    let stays = is_of_acknowledgement(comment) && comment.flag("persistent");
    let at = Timestamp::from_seconds(comment.number("expire_time"));
    (at > Timestamp::NEVER && !stays).then_some(at)
}
