//! The rules of sessions that take hours or thousands of logins to reach.

use super::*;
use crate::Context;
use crate::access::ADMIN;
use crate::monitor::{fire_due, next_deadline};

/// Runs `rule` as a transaction, `seconds` after the start.
fn at<T>(world: &mut World, seconds: u32, rule: impl FnOnce(&mut Txn) -> T) -> T {
    let now = Timestamp::from_seconds(f64::from(seconds) + 1.0);
    let mut txn = Txn::new(world.clone(), Context { now, seed: 0 });
    let value = rule(&mut txn);
    *world = txn.finish().0;
    value
}

fn open(txn: &mut Txn) -> Arc<Session> {
    Session::open(txn, &ADMIN, Login { address: Str::new(), secret: "0".into(), challenge: None })
}

fn is_good(world: &mut World, seconds: u32, key: &SessionKey, secret: &str) -> bool {
    let credential = Credential::token(&key.token(secret), None).unwrap();
    at(world, seconds, |txn| credential.caller(txn, txn.now()).is_ok())
}

#[test]
fn refreshes_keep_a_session_for_a_day_and_then_nothing_of_it_remains() {
    let world = &mut World::default();
    let mut session = at(world, 0, open);
    for seconds in (500..86_400).step_by(500) {
        session = at(world, seconds, |txn| session.refresh(txn, &seconds.to_string()));
    }
    assert!(is_good(world, 86_099, &session.key, "85500"));
    assert!(!is_good(world, 86_100, &session.key, "85500"));
    assert!(is_good(world, 86_399, &session.key, "86000"));
    assert!(!is_good(world, 86_400, &session.key, "86000"));

    at(world, 86_400, fire_due);
    assert!(world.table::<Session>().is_empty());
    assert_eq!(next_deadline(world), None);
}

#[test]
fn a_password_from_another_face_ends_a_session() {
    let world = &mut World::default();
    let session = at(world, 0, open);
    assert!(is_good(world, 1, &session.key, "0"));
    at(world, 2, |txn| access::set_admin_password(txn, "another hash".into()));
    assert!(!is_good(world, 3, &session.key, "0"));
}

#[test]
fn one_login_too_many_ends_the_idlest_session() {
    let world = &mut World::default();
    let (refreshed, idle) = (at(world, 0, open), at(world, 1, open));
    at(world, 2, |txn| refreshed.refresh(txn, "1"));
    for _ in 1..MAX_SESSIONS_PER_USER {
        at(world, 3, open);
    }
    assert_eq!(world.table::<Session>().len(), MAX_SESSIONS_PER_USER);
    assert!(is_good(world, 4, &refreshed.key, "1"));
    assert!(!is_good(world, 4, &idle.key, "0"));
}
