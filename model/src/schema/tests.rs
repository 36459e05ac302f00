//! What is valid and what is not. The verdicts are those of Icinga 2.13, unless a test says so.

use super::*;
use crate::compile::testing::Site;

const SURROUNDINGS: &str = r#"
    object NotificationCommand "say" { command = [ "/bin/true" ] }
    object Host "web" { import "plain" }
    object Host "db" { import "plain" }
    object Service "http" { import "plain"; host_name = "web" }
    object User "ann" { }
    object Endpoint "peer" { }
    object Zone "annex" { endpoints = [ "peer" ] }
    object Zone "campus" { }
    object Zone "everywhere" { global = true }
"#;

const HOST: &str = r#"Host "x" { import "plain""#;
const COMMAND: &str = r#"CheckCommand "x" { command = [ "p" ]"#;
const NOTIFICATION: &str =
    r#"Notification "x" { host_name = "web"; command = "say"; users = [ "ann" ]"#;
const DEPENDENCY: &str = r#"Dependency "x" { child_host_name = "db"; parent_host_name = "web""#;
const DOWNTIME: &str =
    r#"ScheduledDowntime "x" { host_name = "db"; author = "a"; comment = "c"; ranges = { }"#;
const USER: &str = r#"ApiUser "x" { client_cn = "x""#;
const ZONE: &str = r#"Zone "x" { global = false"#;

/// The log of a deploy of one object, as an error if it was refused.
fn deploy(opening: &str, body: &str) -> Result<String, String> {
    let config = format!("{SURROUNDINGS}\nobject {opening}\n{body}\n}}");
    Site::default().deploy(&config).map(|report| report.log)
}

#[test]
fn each_fault_is_named_with_its_attribute() {
    for (opening, body, expected) in [
        (HOST, r#"check_interval = "soon""#, "must be a number, not the string 'soon'"),
        (HOST, r#"enable_flapping = "true""#, "'enable_flapping' must be true or false"),
        (HOST, r#"groups = "one""#, "'groups' must be an array"),
        (HOST, "vars = [ 1 ]", "'vars' must be a dictionary"),
        (HOST, "check_interval = null", "'check_interval': Value must be greater than 0"),
        (HOST, "max_check_attempts = 0.5", "'max_check_attempts': Value must be greater than 0"),
        (HOST, r#"check_command = """#, "'check_command': Attribute must not be empty"),
        (HOST, "groups = [ 1 ]", "Object '1' of type 'HostGroup' does not exist"),
        (HOST, "groups = [ null ]", "'groups' -> '0'"),
        (HOST, r#"vars.a = [ "$x" ]"#, "'vars' -> 'a': Closing $"),
        (HOST, r#"vars.a.b = "$x""#, "'vars' -> 'a' -> 'b': Closing $"),
        (HOST, r#"zone = "everywhere""#, "global zone 'everywhere'"),
        (HOST, r#"zone = "campus"; command_endpoint = "peer""#, "direct child"),
        (COMMAND, "command = [ [ 1 ] ]", "'command' -> '0': Invalid type"),
        (COMMAND, r#"command = "p"; arguments.a = "b""#, "must be an array if 'arguments'"),
        (COMMAND, r#"arguments.a.set_if = "$b""#, "'a' -> 'set_if': Closing $"),
        (COMMAND, r#"arguments.a.valeu = "b""#, "did you mean 'value'?"),
        (COMMAND, r#"arguments.a.order = "first""#, "'order': Invalid type"),
        (COMMAND, "env.a = [ 1 ]", "'env' -> 'a': Invalid type"),
        (COMMAND, "execute = 1", "must be a function"),
        (NOTIFICATION, "users = [ ]", "No users/user_groups"),
        (NOTIFICATION, "states = [ OK ]", "'OK' is none of Up, Down"),
        (NOTIFICATION, r#"service_name = "http"; states = [ 16 ]"#, "State filter is invalid"),
        (NOTIFICATION, "types = [ -1 ]", "Type filter is invalid"),
        (NOTIFICATION, "times = { begin = 5, end = 1 }", "'begin' must be smaller"),
        (DEPENDENCY, r#"parent_service_name = "ftp""#, "'web!ftp' of type 'Service'"),
        (DEPENDENCY, r#"parent_service_name = "http"; states = [ Up ]"#, "State filter"),
        (DOWNTIME, r#"ranges.someday = "10:00-11:00""#, "'ranges' -> 'someday'"),
        (DOWNTIME, "child_options = 3", "'child_options'"),
        (USER, r#"permissions = [ { permission = "*", filter = "true" } ]"#, "'filter': Invalid"),
        (USER, "permissions = [ { filter = {{ true }} } ]", "'permission' is not set"),
        (USER, r#"password_hash = "$5$salt$digest""#, "Argon2id"),
        (ZONE, r#"parent = "x""#, "its own ancestor"),
        (ZONE, r#"parent = "everywhere""#, "global zone as its parent"),
        (ZONE, r#"endpoints = [ "peer" ]"#, "more than one zone"),
        (r#"IcingaApplication "other" {"#, "", "must be named 'app'"),
    ] {
        let log = deploy(opening, body).expect_err(body);
        assert!(log.contains(expected), "{body}: {log}");
    }
}

#[test]
fn odd_values_that_icinga_takes_are_valid() {
    for (opening, body) in [
        (HOST, r#"check_interval = "30"; enable_flapping = "0"; notes = [ 1 ]"#),
        (HOST, r#"notes = "5$"; vars.a.b.c = "$x"; vars.d = [ [ "$x" ] ]"#),
        (HOST, r#"zone = "annex"; command_endpoint = "peer""#),
        (COMMAND, r#"command = [ 1, true, null ]; arguments = { a = 1, c = null }"#),
        (NOTIFICATION, "states = [ 48 ]; types = [ Problem, 64 ]; times.begin = -1"),
        (DOWNTIME, "child_options = 1"),
    ] {
        assert_eq!(deploy(opening, body).err(), None, "{body}");
    }
}

#[test]
fn all_faults_of_an_object_are_reported_at_once() {
    let log = deploy(HOST, r#"retry_interval = 0; vars = { a = "$", b = "$" }"#).unwrap_err();
    assert!(
        ["'retry_interval'", "-> 'a'", "-> 'b'"].iter().all(|part| log.contains(part)),
        "{log}"
    );
}

#[test]
fn what_has_no_effect_loads_with_a_warning() {
    let log = deploy(r#"GraphiteWriter "graphite" {"#, "port = 2004").unwrap();
    assert!(log.contains("GraphiteWriter is not implemented"), "{log}");
    let log = deploy(r#"ApiListener "api" {"#, r#"cipher_list = "HIGH""#).unwrap();
    assert!(log.contains("'cipher_list': This setting has no effect"), "{log}");
}

#[test]
fn a_value_equal_to_its_default_is_not_stored() {
    let stores = |name, value: Data| {
        let field = ObjectType::Host.field(name).unwrap();
        field.stores(&coerce(field, value).unwrap())
    };
    assert!(!stores("check_interval", "300".into()));
    assert!(!stores("enable_active_checks", 2.into()));
    assert!(!stores("notes", Data::Null));
    assert!(stores("enable_active_checks", Data::Null));
}

#[test]
fn the_table_is_consistent() {
    for kind in ObjectType::ALL {
        assert_eq!(ObjectType::from_plural(&kind.plural().to_uppercase()), Some(kind));
        assert!(kind.field("__name").is_some());
        assert!(!kind.class().is_abstract());
        for field in kind.fields() {
            assert_eq!(kind.field(field.name).unwrap().id, field.id, "{kind} has two {field:?}");
            assert_eq!(coerce(field, field.default.clone()), Ok(field.default.clone()));
        }
        let parents = kind.parent_attributes().into_iter();
        for name in parents.flat_map(|own| own.service.into_iter().chain([own.host])) {
            assert!(kind.field(name).unwrap().has(Flags::IDENTITY), "{kind}.{name}");
        }
    }
}

/// A type is stored as its position.
#[test]
fn types_keep_their_places() {
    let places = [ObjectType::Service, ObjectType::ApiUser, ObjectType::SyslogLogger];
    assert_eq!(places.map(|kind| kind as usize), [1, 17, 39]);
}
