//! The console sessions that one member remembers.

use std::collections::BTreeMap;

use super::Session;
use crate::{Str, Timestamp};

const IDLE_SECONDS: f64 = 30.0 * 60.0;
const MAX_SESSIONS_PER_USER: usize = 64;
const MAX_BYTES_PER_USER: usize = 64 << 20;
const MAX_SESSIONS: usize = 4096;
const MAX_BYTES: usize = 256 << 20;

/// A session belongs to the user who began it. Another user with the same id has another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionKey {
    pub user: Str,
    pub id: Str,
}

/// Sessions end when they have been idle for long. Past a bound, the one that was idle longest
/// ends first, and a user's own before anyone else's.
#[derive(Default)]
pub struct Sessions(BTreeMap<SessionKey, (Session, Timestamp)>);

impl Sessions {
    /// The session, or a new one.
    pub fn get(&mut self, key: &SessionKey, now: Timestamp) -> Session {
        self.expire(now);
        self.0.get(key).map(|(session, _)| session.clone()).unwrap_or_default()
    }

    pub fn put(&mut self, key: SessionKey, session: Session, now: Timestamp) {
        self.0.insert(key.clone(), (session, now));
        self.trim(&key, |other| other.user == key.user, MAX_SESSIONS_PER_USER, MAX_BYTES_PER_USER);
        self.trim(&key, |_| true, MAX_SESSIONS, MAX_BYTES);
    }

    fn expire(&mut self, now: Timestamp) {
        self.0.retain(|_, (_, used)| now.seconds_since(*used) < IDLE_SECONDS);
    }

    /// Ends sessions other than `kept` until those that `counts` accepts are within the bounds.
    fn trim(
        &mut self,
        kept: &SessionKey,
        counts: impl Fn(&SessionKey) -> bool,
        max_sessions: usize,
        max_bytes: usize,
    ) {
        loop {
            let counted = || self.0.iter().filter(|(key, _)| counts(key));
            let bytes: usize = counted().map(|(_, (session, _))| session.variables.bytes()).sum();
            let idlest =
                counted().filter(|(key, _)| *key != kept).min_by_key(|(_, (_, used))| *used);
            match idlest {
                Some((key, _)) if counted().count() > max_sessions || bytes > max_bytes => {
                    self.0.remove(&key.clone())
                }
                _ => return,
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(user: &str, id: usize) -> SessionKey {
        SessionKey { user: user.into(), id: id.to_string().into() }
    }

    fn used() -> Session {
        Session { commands: 1, ..Session::default() }
    }

    #[test]
    fn a_session_is_its_users_own_and_ends_when_idle() {
        let (mut sessions, start) = (Sessions::default(), Timestamp::from_seconds(1e9));
        sessions.put(key("ann", 1), used(), start);
        assert_eq!(sessions.get(&key("bob", 1), start).commands, 0);
        assert_eq!(
            sessions.get(&key("ann", 1), start.plus_seconds(IDLE_SECONDS - 1.0)).commands,
            1
        );
        assert_eq!(sessions.get(&key("ann", 1), start.plus_seconds(IDLE_SECONDS)).commands, 0);
    }

    #[test]
    fn a_user_with_too_many_sessions_loses_their_own_oldest() {
        let (mut sessions, start) = (Sessions::default(), Timestamp::from_seconds(1e9));
        sessions.put(key("bob", 0), used(), start);
        for id in 0..=MAX_SESSIONS_PER_USER {
            sessions.put(key("ann", id), used(), start.plus_seconds(1.0 + id as f64));
        }
        let left = [key("bob", 0), key("ann", 0), key("ann", 1)]
            .map(|key| sessions.get(&key, start).commands);
        assert_eq!(left, [1, 0, 1]);
    }
}
