use std::convert::Infallible;

use super::*;
use crate::compile::testing::{Site, key};
use crate::exec::CommandLine;
use crate::inventory::Global;
use crate::monitor::{self, CheckState, Run};
use crate::{Data, Object, ObjectType, Str, Timestamp, World};

const ZONES: &str = r#"
    const TicketSalt = "pepper"
    const Limit = 3
    const Unused = "root only"
    globals.limit = function() { return Limit }
    for (name in [ "sat", "agent", "other" ]) { object Endpoint name { } }
    object Zone "master" { }
    object Zone "everywhere" { global = true }
    object Zone "dc" { endpoints = [ "sat" ]; parent = "master" }
    object Zone "rack" { endpoints = [ "agent" ]; parent = "dc" }
    object Zone "sibling" { endpoints = [ "other" ]; parent = "master" }
    object CheckCommand "probe" { command = {{ [ "probe", limit(), TicketSalt ] }} }
    object CheckCommand "secret" { command = [ "secret" ] }
    object HostGroup "all" { }
    object HostGroup "web" { groups = [ "all" ] }
    object HostGroup "shared" { zone = "everywhere" }
    object Host "root" { check_command = "secret" }
    object Host "theirs" { check_command = "secret"; zone = "sibling" }
    object Host "deep" { check_command = "probe"; zone = "rack" }
"#;

fn site(web_zone: &str) -> String {
    format!(
        r#"{ZONES} object Host "web" {{ check_command = "probe"; groups = [ "web" ]; zone = "{web_zone}" }}"#
    )
}

fn holder_in(zone: &str, key: u64) -> Holder {
    Holder { key, zone: zone.into(), namespace: None }
}

fn share_of(world: &World, zone: &str) -> World {
    let mut shares = Shares::default();
    shares.follow(world);
    shares.open(&zone.into())
}

fn names(world: &World) -> Vec<String> {
    let objects = world.table::<Object>().iter();
    objects.map(|it| format!("{}:{}", it.kind().name(), it.name())).collect()
}

fn result(world: &World, host: &str, exit_status: i32, second: u32) -> Report {
    let (key, at) = (key(ObjectType::Host, host), Timestamp::from_seconds(second.into()));
    Report::Check(CheckReport {
        run: Run { incarnation: world.object(&key).unwrap().incarnation, revision: 0 },
        key,
        exit_status,
        output: Str::new(),
        performance_data: Vec::new(),
        command: CommandLine::Shell(String::new()),
        check_source: "sat".into(),
        scheduling_source: "sat".into(),
        schedule_start: at,
        execution_start: at,
        execution_end: at,
    })
}

#[test]
fn a_share_holds_its_subtree_the_global_zones_and_what_those_name() {
    let share = share_of(&Site::with(&site("dc")).world, "dc");
    let expected = "Host:deep Host:web HostGroup:all HostGroup:shared HostGroup:web \
        CheckCommand:probe Zone:dc Zone:everywhere Zone:rack Endpoint:agent Endpoint:sat";
    assert_eq!(names(&share).join(" "), expected);
    let globals = share.table::<Global>().iter().map(|global| global.name.as_str());
    assert_eq!(globals.collect::<Vec<_>>(), ["Limit", "limit"]);
}

#[test]
fn a_share_cut_from_a_share_is_the_one_cut_from_the_world() {
    let world = Site::with(&site("rack")).world;
    assert_eq!(
        share_of(&share_of(&world, "dc"), "rack").digest(),
        share_of(&world, "rack").digest()
    );
}

#[test]
fn an_object_that_moves_takes_along_what_only_it_named() {
    let mut site_now = Site::with(&site("dc"));
    let mut shares = Shares::default();
    shares.follow(&site_now.world);
    let before = shares.open(&"dc".into());
    shares.open(&"sibling".into());
    site_now.deploy(&site("sibling")).unwrap();

    let changed = shares.follow(&site_now.world);
    assert_eq!(changed.len(), 2);
    for (zone, share) in &changed {
        assert_eq!(share.digest(), share_of(&site_now.world, zone).digest(), "{zone}");
    }
    let after = &changed[0].1;
    assert!(!names(after).iter().any(|name| name.ends_with(":web") || name.ends_with(":all")));
    for old in [Some(&before), None] {
        let update = Update::between(old, after, |_| Err("there are no files")).unwrap();
        assert_eq!(update.apply(&before).unwrap().0.digest(), after.digest());
    }
}

#[test]
fn a_result_changes_only_the_share_that_it_concerns() {
    let mut site = Site::with(&site("dc"));
    let mut shares = Shares::default();
    shares.follow(&site.world);
    ["dc", "sibling"].into_iter().for_each(|zone| drop(shares.open(&zone.into())));
    let report = result(&site.world, "deep", 0, 1);
    let Ok(()) = site.write(|txn| {
        report.apply(txn, &"agent".into());
        Ok::<_, Infallible>(())
    });
    let changed = shares.follow(&site.world);
    assert_eq!(changed.iter().map(|(zone, _)| zone.as_str()).collect::<Vec<_>>(), ["dc"]);
    assert_eq!(changed[0].1.table::<CheckState>().len(), 1);
}

#[test]
fn a_zone_reports_only_on_itself_and_its_descendants() {
    let world = Site::with(&site("dc")).world;
    let allowed = |zone: &str| {
        let hosts = ["root", "theirs", "web", "deep"];
        hosts.map(|host| result(&world, host, 0, 1).is_allowed(&world, &zone.into()))
    };
    assert_eq!(allowed("dc"), [false, false, true, true]);
    assert_eq!(allowed("rack"), [false, false, false, true]);
}

#[test]
fn a_full_spool_keeps_what_makes_a_state_hard_and_the_latest_result() {
    let world = Site::with(&site("dc")).world;
    let statuses = [0, 0, 2, 2, 2, 2, 2, 0, 0, 0];
    let reports = statuses.iter().zip(1..).map(|(it, at)| (result(&world, "web", *it, at), 1));
    let reports: Vec<_> = [(result(&world, "deep", 0, 0), 1)].into_iter().chain(reports).collect();
    let kept = |room| thin(&world, &reports, room).into_iter().map(u8::from).collect::<Vec<_>>();
    assert_eq!(kept(100), [1, 1, 0, 1, 1, 1, 0, 0, 1, 0, 1]);
    // The other host's only result is the oldest, and outlasts the changes.
    assert_eq!(kept(3), [1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1]);
}

#[test]
fn reports_count_once_and_in_order_whatever_the_clock_of_their_node() {
    let mut site = Site::with(&site("dc"));
    let (world, node) = (site.world.clone(), Str::from("sat"));
    let numbered = |series, number, exit_status, second| {
        let report = result(&world, "web", exit_status, second);
        Numbered { serial: Serial { series, number }, report }.encode()
    };
    let status = |world: &World| {
        let state = world.get::<CheckState>(&key(ObjectType::Host, "web")).unwrap();
        state.result.as_ref().map(|it| (it.exit_status, it.after.attempt)).unwrap()
    };
    site.write(|txn| {
        enrol(txn, &node, holder_in("dc", 7), 0)?;
        let far_ahead = [numbered(1, 0, 0, u32::MAX - 1), numbered(1, 1, 2, u32::MAX)];
        receive(txn, &node, 7, &far_ahead)?;
        receive(txn, &node, 7, &far_ahead)?;
        assert_eq!(status(txn), (2, 1));
        receive(txn, &node, 7, &[numbered(1, 2, 2, 50), numbered(1, 3, 0, 40)])?;
        assert_eq!(status(txn), (0, 1));
        // A restart begins a series, and the one before it is still known.
        receive(txn, &node, 7, &[numbered(2, 0, 2, 30), numbered(1, 3, 0, 40)])?;
        assert_eq!(status(txn), (2, 1));
        assert!(receive(txn, &node, 8, &[numbered(2, 1, 0, 60)]).is_err());
        Ok::<_, Denial>(())
    })
    .unwrap();
}

#[test]
fn a_zone_knows_the_keys_that_it_has_lost() {
    let mut site = Site::with(&site("dc"));
    let (node, zone) = (Str::from("sat"), Str::from("dc"));
    site.write(|txn| {
        enrol(txn, &node, holder_in("dc", 7), 0)?;
        enrol(txn, &node, holder_in("dc", 8), 1)?;
        assert_eq!(revoked_keys(&share_of(txn, "dc"), &zone), [7]);
        assert!(revoke(txn, &node));
        assert_eq!(revoked_keys(txn, &zone), [7, 8]);
        assert!(matches!(enrol(txn, &node, holder_in("dc", 9), 2), Err(Denial::Ticket(_))));
        Ok::<_, Denial>(())
    })
    .unwrap();
}

#[test]
fn the_configured_salt_makes_no_ticket_for_a_namespace() {
    let mut site = Site::with(r#"object ApiListener "api" { ticket_salt = "known" }"#);
    let Ok(()) = site.write(|txn| {
        assert_eq!(ticket_salt(txn, 0, Some("default")), None);
        monitor::keep_ticket_salt(txn, "random".into());
        assert_eq!(ticket_salt(txn, 0, None).as_deref(), Some("known"));
        assert_eq!(ticket_salt(txn, 0, Some("default")).as_deref(), Some("random/0/default"));
        Ok::<_, Infallible>(())
    });
}

#[test]
fn only_the_entries_that_a_function_names_leave_a_global() {
    let config = r#"
        const Passwords = { dc = "ours", sibling = "theirs" }
        const ByZone = { dc = "ours", sibling = "theirs" }
        const Mentioned = "in a string only"
        namespace Tools {
          function inner() { return Passwords["dc"] }
          function outer() { return inner() }
          function unused() { return Passwords.sibling }
        }
        object CheckCommand "named" { command = {{ [ Tools.outer(), "Mentioned" ] }} }
        object CheckCommand "computed" { command = {{ [ ByZone[host.zone] ] }} }
        for (name in [ "named", "computed" ]) {
          object Host name use(name) { check_command = name; zone = "rack" }
        }"#;
    let mut site = Site::with(ZONES);
    let log = site.deploy(&format!("{ZONES} {config}")).unwrap().log;
    assert!(log.contains("'computed' in zone 'rack' needs all of the global 'ByZone'"), "{log}");
    assert_eq!(log.matches("do not receive").count(), 1, "{log}");

    let share = share_of(&site.world, "rack");
    let describe = |global: &Global| match &global.value {
        Data::Dict(entries) | Data::Namespace(entries) => {
            let keys: Vec<&str> = entries.iter().map(|(key, _)| key.as_str()).collect();
            format!("{}({})", global.name, keys.join(" "))
        }
        _ => global.name.to_string(),
    };
    let globals: Vec<_> = share.table::<Global>().iter().map(|it| describe(it)).collect();
    assert_eq!(globals, ["Limit", "Passwords(dc)", "Tools(inner outer)", "limit"]);
    assert_eq!(share_of(&share_of(&site.world, "dc"), "rack").digest(), share.digest());
}

#[test]
fn links_end_with_the_node_above_them_and_tickets_count_once() {
    let mut site = Site::with(&site("dc"));
    let child = |node: &str, session| [Child { node: node.into(), session, schedules: true }];
    let holder = |zone: &str| holder_in(zone, 7);
    let connected = |world: &World| ["sat", "agent"].map(|node| is_connected(world, node));
    site.write(|txn| {
        monitor::set_live(txn, vec!["n1".into(), "n2".into()]);
        assert!(matches!(
            enrol(txn, &"sat".into(), holder("rack"), 0),
            Err(Denial::OtherZone { .. })
        ));
        enrol(txn, &"sat".into(), holder("dc"), 0)?;
        assert!(matches!(enrol(txn, &"sat".into(), holder("dc"), 0), Err(Denial::Ticket(_))));
        enrol(txn, &"agent".into(), holder("rack"), 0)?;
        set_children(txn, &"n1".into(), &child("sat", 2));
        set_children(txn, &"sat".into(), &child("agent", 1));
        assert!(!links_differ(txn, &"n2".into(), &child("sat", 1)));
        assert_eq!(route(txn, "agent".into()).collect::<Vec<_>>(), ["agent", "sat", "n1"]);
        assert_eq!(connected(txn), [true, true]);
        monitor::set_live(txn, vec!["n2".into()]);
        assert_eq!(connected(txn), [false, false]);
        Ok::<_, Denial>(())
    })
    .unwrap();
}

#[test]
fn a_reference_that_leaves_its_zone_is_a_warning() {
    let mut site = Site::with(&site("dc"));
    let dependency = r#"object Dependency "up" {
        child_host_name = "deep"; parent_host_name = "root"; zone = "rack" }"#;
    let log = site.deploy(&format!("{ZONES} {dependency}")).unwrap().log;
    assert!(log.contains("Dependency 'deep!up' in zone 'rack' names Host 'root'"), "{log}");
    assert_eq!(log.matches("do not receive").count(), 1, "{log}");
}
