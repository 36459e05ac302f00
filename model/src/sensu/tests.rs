//! Rules that depend on the time, or have too many cases for requests to a cluster.

use serde_json::{Value, json};

use super::catalogue::{self, Kind, Member, Mode};
use super::logins::{self, Credential, Occasion, Tokens};
use super::selector::Source;
use super::*;
use crate::access::{self, ADMIN, Token};
use crate::{Context, Timestamp, Txn, World};

fn at(time: &str) -> Timestamp {
    Timestamp(time.parse::<jiff::Timestamp>().unwrap().as_microsecond())
}

fn initialized() -> Txn {
    let mut txn = Txn::new(World::default(), Context { now: at("2030-01-01T00:00Z"), seed: 1 });
    access::set_admin_password(&mut txn, "first".into());
    settings::initialize(&mut txn, [7; 32]);
    txn
}

fn occasion(txn: &Txn, seconds: i64, id: u128) -> Occasion {
    Occasion { now: txn.now().plus_seconds(seconds as f64), id, issuer: String::new() }
}

fn is_good(txn: &Txn, token: &str, seconds: i64) -> bool {
    let shown_at = occasion(txn, seconds, 0).now;
    Credential::Bearer { token: token.into(), shown_at }.holder(txn) == Some(ADMIN)
}

fn refresh(txn: &Txn, tokens: &Tokens, seconds: i64) -> Option<Tokens> {
    logins::refresh(txn, &tokens.access_token, &tokens.refresh_token, &occasion(txn, seconds, 9))
}

fn store(txn: &mut Txn, kind: &'static Kind, mut json: Value) -> Member {
    json["metadata"]["name"] = "one".into();
    json["metadata"]["namespace"] = "default".into();
    let draft = kind.draft(json, &Key::first_in("default")).unwrap();
    Member { kind, resource: draft.store(txn, &ADMIN, Mode::Replace).unwrap().unwrap() }
}

#[test]
fn an_access_token_lasts_fifteen_minutes_and_can_be_refreshed_for_twelve_hours() {
    let txn = initialized();
    let tokens = logins::log_in(&txn, &ADMIN, &occasion(&txn, 0, 1)).unwrap();

    assert!(is_good(&txn, &tokens.access_token, 899));
    assert!(!is_good(&txn, &tokens.access_token, 900));
    assert!(!is_good(&txn, &tokens.refresh_token, 0));
    let later = refresh(&txn, &tokens, 43_199).unwrap();
    assert!(is_good(&txn, &later.access_token, 44_000));
    assert!(refresh(&txn, &tokens, 43_200).is_none());
}

#[test]
fn a_token_of_another_cluster_or_with_other_claims_is_refused() {
    let txn = initialized();
    let token = |txn: &Txn, id| logins::log_in(txn, &ADMIN, &occasion(txn, 0, id)).unwrap();
    let mut other = Txn::new(World::default(), Context { now: txn.now(), seed: 2 });
    access::set_admin_password(&mut other, "first".into());
    settings::initialize(&mut other, [8; 32]);
    let (first, second) = (token(&txn, 1).access_token, token(&txn, 2).access_token);
    let (claims, signature) =
        (first.rsplit_once('.').unwrap().0, second.rsplit_once('.').unwrap().1);

    assert!(!is_good(&txn, &token(&other, 1).access_token, 0));
    assert!(!is_good(&txn, &format!("{claims}.{signature}"), 0));
    assert!(!is_good(&txn, &format!("{claims}."), 0));
}

#[test]
fn a_new_password_ends_refreshing() {
    let mut txn = initialized();
    let tokens = logins::log_in(&txn, &ADMIN, &occasion(&txn, 0, 1)).unwrap();
    access::set_admin_password(&mut txn, "second".into());
    assert!(refresh(&txn, &tokens, 1).is_none());
}

#[test]
fn too_many_logouts_end_every_login_and_revive_none() {
    let mut txn = initialized();
    let log_in = |txn: &Txn, id| logins::log_in(txn, &ADMIN, &occasion(txn, 0, id)).unwrap();
    let (kept, first) = (log_in(&txn, 0), log_in(&txn, 1));
    for id in 1..=logins::MAX_ENDED_LOGINS as u128 + 1 {
        assert!(is_good(&txn, &kept.access_token, 0));
        let tokens = log_in(&txn, id);
        assert!(logins::log_out(&mut txn, &tokens.access_token, &tokens.refresh_token));
    }
    assert!(!is_good(&txn, &kept.access_token, 0));
    assert!(!is_good(&txn, &first.access_token, 0));
}

#[test]
fn what_json_leaves_out_survives_the_stored_form() {
    let mut txn = initialized();
    let subdue = json!({"begin": "2030-01-01T00:00:00Z", "end": "2030-01-02T00:00:00Z"});
    let sent = json!({"cron": "@daily", "env_vars": [], "subdues": [subdue], "handlers": null});
    let shown = store(&mut txn, &catalogue::CHECKS, sent).resource.shown();
    let (world, change) = txn.finish();
    let mut replica = World::default();
    replica.apply(&change).unwrap();

    let key = Key::new("default", "one");
    assert_eq!(replica.get::<CheckConfig>(&key), world.get::<CheckConfig>(&key));
    assert_eq!(shown.get("command"), None);
    assert_eq!((shown.get("env_vars"), &shown["handlers"]), (Some(&Value::Null), &json!([])));
}

#[test]
fn selectors_compare_strings_and_the_parts_of_lists() {
    let labels = json!({"tier": "web-1", "port": "80"});
    let check =
        json!({"interval": 5, "subscriptions": ["a", "bc"], "metadata": {"labels": labels}});
    let check = store(&mut initialized(), &catalogue::CHECKS, check);
    let selects = |source, text| {
        let mut selector = Selector::default();
        selector.add(source, text).map(|()| selector.selects(&check)).ok()
    };
    let cases = [
        (Source::Fields, "bc in check.subscriptions && check.publish == FALSE", Some(true)),
        (Source::Fields, "b in check.subscriptions", Some(false)),
        (Source::Fields, "b NOTIN check.subscriptions", Some(true)),
        (Source::Fields, "check.subscriptions matches b", Some(true)),
        (Source::Fields, "check.name in [two, 'one']", Some(true)),
        (Source::Fields, "check.name in []", Some(false)),
        (Source::Fields, "check.labels.port == 80", Some(true)),
        (Source::Fields, "entity.name != one && nothing notin [x]", Some(true)),
        (Source::Labels, "tier matches \"b-\"", Some(true)),
        (Source::Labels, "tier matches WEB", Some(false)),
        (Source::Labels, "80 in port && port notin [tier]", Some(true)),
        (Source::Labels, "missing == ''", Some(false)),
        (Source::Labels, " ", Some(true)),
        (Source::Labels, "tier == web-1", None),
        (Source::Labels, "tier == 'web", None),
        (Source::Labels, "tier = web", None),
        (Source::Labels, "tier in [a b]", None),
        (Source::Labels, "tier == a &&", None),
        (Source::Labels, "tier == a || tier == b", None),
    ];
    for (source, text, expected) in cases {
        assert_eq!(selects(source, text), expected, "{text}");
    }
    let long = vec!["a == b"; selector::MAX_TERMS + 1].join(" && ");
    assert!(Selector::default().add(Source::Labels, &long).is_err());
}

#[test]
fn cron_takes_descriptors_and_time_zones() {
    let next = |text| Cron::parse(text).ok()?.next_after(at("2030-06-01T10:07:00Z"));
    assert_eq!(next("TZ=UTC */15 * * * *"), Some(at("2030-06-01T10:15Z")));
    assert_eq!(next("TZ=UTC 7 * * * *"), Some(at("2030-06-01T11:07Z")));
    assert_eq!(next("CRON_TZ=UTC @midnight"), Some(at("2030-06-02T00:00Z")));
    assert_eq!(next("@every 1m30s"), Some(at("2030-06-01T10:07:30Z")));
    for bad in ["* * * *", "* * * * * *", "61 * * * *", "TZ=Nowhere * * * * *", "@every day"] {
        assert!(Cron::parse(bad).is_err(), "{bad}");
    }
}

#[test]
fn a_subdue_repeats_in_its_own_offset_and_past_midnight() {
    // It begins on a Friday.
    let (begin, end) = ("2030-01-04T22:00:00-05:00", "2030-01-05T02:00:00-05:00");
    let cases = [
        (None, "2030-01-05T01:00-05:00", true),
        (None, "2030-01-06T01:00-05:00", false),
        (Some(Repeat::Daily), "2030-01-06T01:00-05:00", true),
        (Some(Repeat::Daily), "2030-01-06T03:00-05:00", false),
        (Some(Repeat::Daily), "2030-01-03T23:00-05:00", false),
        (Some(Repeat::Weekdays), "2030-01-12T01:00-05:00", true),
        (Some(Repeat::Weekdays), "2030-01-12T23:00-05:00", false),
        (Some(Repeat::Monthly), "2030-03-04T23:00-05:00", true),
        (Some(Repeat::Annually), "2030-03-04T23:00-05:00", false),
    ];
    for (repeat, time, expected) in cases {
        let subdue =
            Subdue { begin: begin.into(), end: end.into(), repeat: Vec::from_iter(repeat) };
        assert_eq!(subdue.contains(at(time)), expected, "{repeat:?} at {time}");
    }
}

#[test]
fn a_window_holds_on_its_days() {
    let monday = json!([{"begin": "5:00 PM", "end": "08:00AM"}]);
    let all = json!([{"begin": "12:00 PM", "end": "12:30 PM"}]);
    let when: When = from_json(json!({"days": {"monday": monday, "all": all}})).unwrap();
    let holds = |time| when.contains(at(time));
    assert!(holds("2030-01-07T07:00Z") && holds("2030-01-07T18:00Z") && holds("2030-01-08T12:10Z"));
    assert!(!holds("2030-01-07T09:00Z") && !holds("2030-01-08T18:00Z"));
}
