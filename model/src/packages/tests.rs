//! Deploys: what they keep, what they refuse, and how they meet writes made during the compile.

use super::*;
use crate::ObjectType::{Comment, Host, Service, User};
use crate::compile::testing::{Site, key};
use crate::{Str, Timestamp};

const OLD: &str = r#"
object CheckCommand "old" { command = "true" }
object Host "kept" { import "plain"; notes = "old"; vars.a = 1 }
object Host "dropped" { import "plain" }
apply Service "old" { import "plain"; assign where true }
"#;
const NEW: &str = r#"
object Host "kept" { import "plain"; notes = "new"; vars.a = 2 }
apply Service "new" { import "plain"; assign where true }
"#;
const REMARK: &str = r#"{"author": "ann", "text": "t"}"#;

fn active(site: &Site) -> Option<Str> {
    site.world.get::<Package>(&Str::from("site"))?.active.clone()
}

#[test]
fn an_object_that_keeps_its_name_keeps_what_happened_to_it() {
    let mut site = Site::with(OLD);
    let before = site.modify(Host, "kept", r#"{"vars.b": true}"#).unwrap();
    site.create(Host, "made", "{}").unwrap();
    site.create(Comment, "kept!c", REMARK).unwrap();
    site.create(Comment, "dropped!old!c", REMARK).unwrap();

    site.deploy(NEW).unwrap();

    assert_eq!(site.attr(Host, "kept", "vars"), r#"{"a":2,"b":true}"#);
    assert_eq!(site.world.object(&before.key).unwrap().incarnation, before.incarnation);
    assert_eq!(site.names(Service), ["kept!new", "made!new"]);
    assert_eq!(site.names(Comment), ["kept!c"]);
}

#[test]
fn writes_made_during_the_compile_survive_and_get_the_new_rules() {
    let mut site = Site::with(OLD);
    for name in ["deleted", "remade"] {
        site.create(Host, name, r#"{"notes": "first"}"#).unwrap();
    }
    site.queue(NEW, Mode::Deploy);
    let judgement = site.judge();
    site.create(Host, "created", "{}").unwrap();
    site.modify(Host, "created", r#"{"notes": "changed"}"#).unwrap();
    site.modify(Host, "kept", r#"{"notes": "mine"}"#).unwrap();
    site.delete(Host, "deleted", true).unwrap();
    site.delete(Host, "remade", true).unwrap();
    site.create(Host, "remade", r#"{"notes": "second"}"#).unwrap();
    let revision = site.world.revision();

    site.commit(&judgement).unwrap();

    assert_eq!(site.world.revision(), revision + 1);
    assert_eq!(site.names(Service), ["created!new", "kept!new", "remade!new"]);
    let notes = ["created", "kept", "remade"].map(|name| site.attr(Host, name, "notes"));
    assert_eq!(notes, [r#""changed""#, r#""mine""#, r#""second""#]);
    let again = site.deploy(NEW).unwrap().log;
    assert!(again.contains("0 added, 0 changed, 0 removed"), "{again}");
}

#[test]
fn a_deploy_that_would_orphan_an_object_is_refused_and_names_it() {
    let uses_old = r#"{"check_command": "old"}"#;
    type Write<'a> = &'a dyn Fn(&mut Site);
    let writes: [(Write, &str); 3] = [
        (&|site| drop(site.create(Host, "x", uses_old).unwrap()), "Host 'x'"),
        (&|site| drop(site.create(Service, "dropped!x", "{}").unwrap()), "Service 'dropped!x'"),
        (&|site| drop(site.modify(Host, "kept", uses_old).unwrap()), "Host 'kept'"),
    ];
    for (write, culprit) in writes {
        for during_the_compile in [false, true] {
            let mut site = Site::with(OLD);
            let stage = active(&site);
            site.queue(NEW, Mode::Deploy);
            let early = during_the_compile.then(|| site.judge());
            write(&mut site);
            let judgement = early.unwrap_or_else(|| site.judge());

            let log = site.commit(&judgement).unwrap_err();

            assert!(log.contains("orphan") && log.contains(culprit), "{log}");
            assert_eq!(
                (active(&site), site.attr(Host, "kept", "notes")),
                (stage, r#""old""#.into())
            );
        }
    }
}

#[test]
fn a_name_taken_during_the_compile_stays_with_its_taker() {
    let mut site = Site::with("");
    site.queue(r#"object User "u" { }"#, Mode::Deploy);
    let judgement = site.judge();
    site.create(User, "u", "{}").unwrap();
    assert!(site.commit(&judgement).unwrap_err().contains("User 'u' already exists"));
}

#[test]
fn a_dry_run_lists_the_difference_and_leaves_nothing() {
    let mut site = Site::with(OLD);
    site.queue(NEW, Mode::Preview);
    let difference = site.settle().unwrap().difference.unwrap();
    assert_eq!(difference.added, [key(Service, "kept!new")]);
    assert_eq!(difference.changed, [(key(Host, "kept"), vec!["notes".into(), "vars".into()])]);
    assert_eq!(difference.removed.len(), 4);
    assert_eq!((site.names(Host).len(), stages_of(&site.world, &"site".into()).len()), (2, 1));
}

#[test]
fn an_earlier_stage_can_be_activated_again() {
    let mut site = Site::with(OLD);
    let first = StageKey::new("site", active(&site).unwrap());
    site.deploy(NEW).unwrap();
    site.write(|txn| enqueue(txn, Action::Stage(first, Mode::Deploy))).unwrap();
    site.settle().unwrap();
    assert_eq!(site.names(Host), ["dropped", "kept"]);
}

#[test]
fn a_stage_activated_without_a_reload_comes_with_the_next_deploy() {
    let mut site = Site::with(OLD);
    site.queue(NEW, Mode::Select);
    site.settle().unwrap();
    assert!(site.names(Host).len() == 2 && needs_reload(&site.world));
    site.upload("other", &[], Mode::Deploy);
    site.settle().unwrap();
    assert!(site.names(Host) == ["kept"] && !needs_reload(&site.world));
}

#[test]
fn a_verdict_is_given_once() {
    let mut site = Site::with(OLD);
    site.queue(NEW, Mode::Deploy);
    site.queue(OLD, Mode::Deploy);
    let (first, deposed) = (site.judge(), site.judge());
    site.commit(&first).unwrap();
    let mut txn = crate::Txn::new(site.world.clone(), crate::Context::default());
    deposed.commit(&mut txn);
    assert!(txn.finish().1.is_empty());
}

#[test]
fn files_go_with_the_last_stage_that_holds_them() {
    let mut site = Site::with(OLD);
    site.deploy(NEW).unwrap();
    site.write(|txn| delete_package(txn, &"site".into())).unwrap();
    site.settle().unwrap();
    assert!(site.names(Host).is_empty());
    assert!(site.blobs.values().all(|blob| Report::decode(blob).is_ok()));
    assert!(abandoned_uploads(&site.world, Timestamp(i64::MAX)).is_empty());
}

#[test]
fn only_a_change_to_a_nodes_own_files_is_deployed() {
    let print = |path: &str| {
        Some(Fingerprint::of(
            &Outline::new(),
            &MainFile { path: path.into(), ..MainFile::default() },
        ))
    };
    let (mut site, node) = (Site::default(), Str::from("n1"));
    assert_eq!(submission_wanted(&site.world, &node, true, print("a")), Wanted::Deploy);
    assert_eq!(submission_wanted(&site.world, &node, false, print("a")), Wanted::Record);
    site.write(|txn| {
        record_submission(txn, node.clone(), print("a"));
        Ok::<_, ()>(())
    })
    .unwrap();
    assert_eq!(submission_wanted(&site.world, &node, true, print("a")), Wanted::Nothing);
    assert_eq!(submission_wanted(&site.world, &node, false, print("b")), Wanted::Deploy);
}
