//! This member's console sessions, and the turns in which their commands run.

use std::sync::{Arc, Weak};

use foldhash::HashMap;
use parking_lot::Mutex;
use quorate_model::console::{Session, SessionKey, Sessions};
use tokio::sync::OwnedMutexGuard;

use crate::work::Workers;
use crate::{Api, now};

/// Commands may sleep, so they have threads of their own and never hold up queries.
const THREADS: usize = 4;

pub(super) struct Store {
    /// With the term in which they were made.
    sessions: Mutex<(u64, Sessions)>,
    turns: Mutex<HashMap<SessionKey, Weak<tokio::sync::Mutex<()>>>>,
    pub workers: Workers,
}

impl Default for Store {
    fn default() -> Self {
        let workers = Workers::new("console commands", THREADS);
        Self { sessions: Mutex::default(), turns: Mutex::default(), workers }
    }
}

impl Store {
    /// Waits until no other command of the session runs.
    pub async fn turn(&self, key: &SessionKey) -> OwnedMutexGuard<()> {
        let lock = {
            let mut turns = self.turns.lock();
            turns.retain(|_, lock| lock.strong_count() > 0);
            let lock = turns.get(key).and_then(Weak::upgrade).unwrap_or_default();
            turns.insert(key.clone(), Arc::downgrade(&lock));
            lock
        };
        lock.lock_owned().await
    }

    pub fn get(&self, api: &Api, key: &SessionKey) -> Session {
        self.with_sessions(api, |sessions| sessions.get(key, now()))
    }

    pub fn put(&self, api: &Api, key: SessionKey, session: Session) {
        self.with_sessions(api, |sessions| sessions.put(key, session, now()));
    }

    /// A new term ends all sessions. Otherwise a member that leads again would bring back values
    /// which commands on the leader in between have since replaced.
    fn with_sessions<T>(&self, api: &Api, work: impl FnOnce(&mut Sessions) -> T) -> T {
        let term = api.cluster().watch_leadership().borrow().term;
        let mut sessions = self.sessions.lock();
        if sessions.0 != term {
            *sessions = (term, Sessions::default());
        }
        work(&mut sessions.1)
    }
}
