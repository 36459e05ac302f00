//! Subscriptions. They are records too, so the query, its refreshes and the socket may each go to
//! another member.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Session, SessionKey};
use crate::apic::{Error, Target};
use crate::{Record, Timestamp, Txn, World};

pub const MAX_SUBSCRIPTIONS_PER_SESSION: usize = 256;
pub const MAX_SUBSCRIPTIONS: usize = 10_000;
/// The most that a subscription's options may hold.
const MAX_OPTION_BYTES: usize = 8 << 10;

/// What a client follows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Watch {
    pub target: Target,
    /// The query's, without those about the subscription itself.
    pub options: Vec<(String, String)>,
    pub is_xml: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subscription {
    pub session: SessionKey,
    /// The revision that made it. It reports the later ones.
    pub id: u64,
    pub watch: Watch,
    timeout_seconds: u32,
    /// Unless it is refreshed.
    pub end: Timestamp,
}

impl Record for Subscription {
    type Key = (SessionKey, u64);

    fn key(&self) -> Self::Key {
        (self.session.clone(), self.id)
    }
}

impl Subscription {
    /// Returns the id.
    pub fn open(
        txn: &mut Txn,
        session: &Session,
        watch: Watch,
        timeout_seconds: u32,
    ) -> Result<u64, Error> {
        let bytes: usize = watch.options.iter().map(|(name, value)| name.len() + value.len()).sum();
        let bounds = [
            (bytes, MAX_OPTION_BYTES, "bytes of options for a subscription"),
            (txn.table::<Self>().len(), MAX_SUBSCRIPTIONS, "subscriptions"),
            (
                Self::of_session(txn, &session.key).count(),
                MAX_SUBSCRIPTIONS_PER_SESSION,
                "subscriptions for a session",
            ),
        ];
        if let Some((_, limit, what)) = bounds.iter().find(|(used, limit, _)| used >= limit) {
            return Err(Error::invalid(format!("The limit of {limit} {what} is reached")));
        }
        let (id, end) = (txn.next_revision(), txn.now().plus_seconds(timeout_seconds.into()));
        txn.put(Self { session: session.key.clone(), id, watch, timeout_seconds, end });
        session.schedule(txn);
        Ok(id)
    }

    pub fn refresh(txn: &mut Txn, session: &Session, id: u64) -> Result<(), Error> {
        let found = txn.get::<Self>(&(session.key.clone(), id)).filter(|it| txn.now() < it.end);
        let old = found.ok_or_else(|| Error::invalid("Subscription refresh timeout"))?;
        let end = txn.now().plus_seconds(old.timeout_seconds.into());
        let new = Self { end, ..Self::clone(old) };
        txn.put(new);
        Ok(())
    }

    /// Ends a session's subscriptions to one query.
    pub fn cancel(txn: &mut Txn, session: &SessionKey, watch: &Watch) {
        Self::drop_where(txn, session, &|it| it.watch == *watch);
    }

    /// Oldest first. Some may have ended a moment ago.
    pub fn of_session<'w>(
        world: &'w World,
        session: &SessionKey,
    ) -> impl Iterator<Item = &'w Arc<Self>> + use<'w> {
        world.table::<Self>().range((session.clone(), 0)..=(session.clone(), u64::MAX))
    }

    pub(super) fn drop_ended(txn: &mut Txn, session: &SessionKey, now: Timestamp) {
        Self::drop_where(txn, session, &|it| it.end <= now);
    }

    fn drop_where(txn: &mut Txn, session: &SessionKey, is_over: &dyn Fn(&Self) -> bool) {
        let over = Self::of_session(txn, session).filter(|it| is_over(it));
        for key in over.map(|it| it.key()).collect::<Vec<_>>() {
            txn.delete::<Self>(&key);
        }
    }
}
