//! What configuration compiles to, and what is said when it does not.

use super::testing::{BASICS, FakeMachine, Site};
use super::*;
use crate::ObjectType::{ApiUser, Dependency, Host, Notification, Service, User};
use crate::packages::Mode;

fn refusal(config: &str) -> String {
    Site::default().deploy(config).unwrap_err()
}

fn main_file() -> MainFile {
    MainFile {
        path: "/etc/q/main.conf".into(),
        include_dirs: vec!["/lib".into()],
        ..MainFile::default()
    }
}

#[test]
fn templates_rules_and_groups_build_on_one_another() {
    let site = Site::with(
        r#"
        apply Notification "page" to Service { command = "mail"; users = [ "ann" ]; assign where "disks" in service.groups }
        apply Service "disk-" for (path => limit in host.vars.disks) { import "plain"; vars.limit = limit; ignore where path == "tmp" }
        apply Dependency "up" to Service { assign where "racked" in host.groups }
        object ServiceGroup "disks" { assign where service.vars.limit > 80 }
        object HostGroup "racked" { assign where host.vars.rack }
        object Host "copy" { import "db"; vars.rack = null; vars.disks = null }
        object Host "db" { import "plain"; vars.rack = name.len(); vars.disks = { root = 90, srv = 70, tmp = 1 } }
        object NotificationCommand "mail" { command = "true" }
        template User "all" default { email = name + "@example.org" }
        object User "ann" { }
        "#,
    );
    assert_eq!(site.names(Service), ["db!disk-root", "db!disk-srv"]);
    assert_eq!(site.names(Notification), ["db!disk-root!page"]);
    assert_eq!(site.attr(Dependency, "db!disk-srv!up", "parent_host_name"), r#""db""#);
    assert_eq!(site.attr(Host, "db", "groups"), r#"["racked"]"#);
    assert_eq!(site.attr(Host, "copy", "templates"), r#"["copy","db","plain"]"#);
    assert_eq!(site.attr(User, "ann", "email"), r#""ann@example.org""#);
}

#[test]
fn the_services_of_one_rule_share_their_attributes() {
    let site = Site::with(
        r#"for (n in range(2)) { object Host "h" + n { import "plain" } }
        apply Service "s" { import "plain"; vars.port = 1; assign where true }"#,
    );
    let [a, b] = ["h0!s", "h1!s"].map(|name| site.world.find(Service, name).unwrap());
    assert!(std::ptr::eq(a.attrs.get("vars").unwrap(), b.attrs.get("vars").unwrap()));
    assert!(Arc::ptr_eq(&a.origin, &b.origin));
}

#[test]
fn rules_that_name_their_hosts_reach_exactly_those() {
    let site = Site::with(
        r#"for (n in range(20)) { object Host "h" + n { import "plain" } }
        apply Service "a" { import "plain"; assign where host.name == "h1" || host.name == "h1" || host.name == "h2" }
        apply Service "b" { import "plain"; assign where host.name == "h3"; assign where match("h19", host.name) }
        apply Service "c" { import "plain"; assign where host.name in [ "h4", "h5" ]; ignore where host.name == "h5" }"#,
    );
    assert_eq!(site.names(Service), ["h1!a", "h19!b", "h2!a", "h3!b", "h4!c"]);
}

#[test]
fn an_object_may_declare_objects() {
    let site = Site::with(
        r#"object Host "h" { import "plain"; object Service "s" use(h = name) { import "plain"; host_name = h } }
        apply Dependency "d" to Service { assign where true }"#,
    );
    assert_eq!(site.names(Dependency), ["h!s!d"]);
}

#[test]
fn every_problem_is_reported_at_its_line() {
    let log = refusal(
        "object Host \"a\" {\n  import \"plain\"\n  adress = \"x\"\n  check_period = \"never\"\n}\n\
         object Host \"b\" { import \"plian\" }\nobject Service \"s\" { import \"plain\"; host_name = \"b\" }\n",
    );
    for part in
        ["site/conf.d/site.conf:3:3", "adress = \"x\"\n", "^^^^^^^^^^^^", "did you mean 'address'?"]
    {
        assert!(log.contains(part), "{part} in {log}");
    }
    assert!(log.contains("site.conf:4:3") && log.contains("did you mean 'plain'?"), "{log}");
    // That the service's host failed is no fault of the service.
    assert_eq!(log.matches("error:").count(), 3, "{log}");
}

#[test]
fn a_faulty_rule_is_reported_once() {
    let log = refusal(
        r#"for (n in range(1000)) { object Host "h" + n { import "plain" } }
        apply Service "s" { assign where true }"#,
    );
    assert_eq!(log.matches("error:").count(), 1, "{log}");
    assert!(log.contains("and 999 more like it"), "{log}");
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    let host = |name: &str| format!("object Host \"{name}\" {{ import \"plain\" }}\n");
    let link = |child, parent| {
        format!(
            "object Dependency \"d\" {{ child_host_name = \"{child}\"; parent_host_name = \"{parent}\" }}\n"
        )
    };
    for (config, cause) in [
        ([host("a"), host("a")].concat(), "defined twice"),
        ([host("a"), host("b"), link("a", "b"), link("b", "a")].concat(), "a"),
        (r#"object Zone "z" { parent = "z" }"#.into(), "own ancestor"),
        (
            r#"object Zone "g" { global = true }; object Host "h" { import "plain"; zone = "g" }"#
                .into(),
            "global zone",
        ),
        (
            r#"template Host "t" { import "t" }; object Host "h" { import "t" }"#.into(),
            "imports itself",
        ),
        (r#"include "site.conf""#.into(), "includes itself"),
        (r#"include "/etc/passwd""#.into(), "only its own files"),
        (r#"include "../../other/conf.d/a.conf""#.into(), "only its own files"),
        (r#"include <../etc/passwd>"#.into(), "no library"),
        (r#"object Hots "h" { }"#.into(), "did you mean 'Host'?"),
        (r#"object Host "h" { import "plain"; state = 1 }"#.into(), "'state' cannot be set"),
    ] {
        let log = refusal(&config);
        assert!(log.contains(cause), "{cause} in {log}");
    }
}

#[test]
fn an_ignored_object_is_left_out_and_cannot_be_named() {
    let broken = r#"object TimePeriod "p" ignore_on_error { colour = 1 }"#;
    let log = Site::default().deploy(broken).unwrap().log;
    assert!(log.contains("warning: An object is left out"), "{log}");
    let log = refusal(&format!(
        "object TimePeriod \"q\" {{ includes = [ \"p\" ]; ranges = {{}} }}\n{broken}"
    ));
    assert!(log.contains("'p' of type 'TimePeriod' does not exist"), "{log}");
}

#[test]
fn a_captured_main_file_compiles_the_same_without_its_machine() {
    let main = r#"include <shipped>
        include_recursive "conf.d"
        object Zone "outer" { }
        const Region = getenv("REGION")
        const HasLib = path_exists("/opt/plugin")"#;
    let machine = FakeMachine(BTreeMap::from([
        ("/etc/q/main.conf", main.into()),
        ("/lib/shipped", BASICS.into()),
        ("/opt/plugin", vec![]),
        (
            "/etc/q/conf.d/deep/a.conf",
            b"object Host \"caf\xe9\" {\r\n import \"plain\"; vars = { r = Region, l = HasLib } }"
                .into(),
        ),
        ("/etc/q/zones.d/inner/b.conf", br#"object Host "b" { import "plain" }"#.into()),
        ("/etc/q/zones.d/outer/z.conf", br#"object Zone "inner" { parent = "outer" }"#.into()),
        ("/etc/q/zones.d/unknown/c.conf", b"not even configuration".into()),
    ]));
    let (input, compiled) = capture(main_file(), &machine, Context::default());
    let report = compiled.findings.to_string();
    assert!(!compiled.findings.has_errors(), "{report}");
    assert!(report.contains("Windows-1252") && report.contains("no Zone 'unknown'"), "{report}");

    let mut site = Site::default();
    site.upload_input(input, Mode::Deploy);
    site.settle().unwrap();
    assert_eq!(site.attr(Host, "café", "vars"), r#"{"l":true,"r":"north"}"#);
    assert_eq!(site.attr(Host, "b", "zone"), r#""inner""#);
}

#[test]
fn only_missing_names_are_left_for_the_cluster_to_judge() {
    let findings = |text: &str| {
        let machine = FakeMachine(BTreeMap::from([("/etc/q/main.conf", text.into())]));
        capture(main_file(), &machine, Context::default()).1.findings
    };
    let elsewhere =
        findings(r#"object Host "a" { import "t" }; object Host "b" { check_command = "c" }"#);
    assert!(elsewhere.has_errors() && !elsewhere.has_errors_of_its_own());
    assert!(findings(r#"object Host "a" { }"#).has_errors_of_its_own());
}

#[test]
fn a_password_is_stored_as_a_hash_that_lasts_until_it_changes() {
    let user = |password| format!("object ApiUser \"u\" {{ password = \"{password}\" }}");
    let stored = |site: &Site| site.world.find(ApiUser, "u").unwrap().attrs.clone();
    let mut site = Site::with(&user("first"));
    let first = stored(&site);
    assert!(!format!("{first:?}").contains("first"));
    site.deploy(&user("first")).unwrap();
    assert_eq!(stored(&site), first);
    site.deploy(&user("second")).unwrap();
    assert!(crate::access::verify_password(
        "second",
        stored(&site).get("password_hash").unwrap().as_str().unwrap()
    ));
}
