use quorate_dsl::{Limits, Scope, Source};

use super::*;
use crate::compile::testing::Site;

const SITE: &str = r#"
    const TicketSalt = "salt"
    const Open = 1
    const Closed = 2
    object Host "web" { import "plain"; address = "192.0.2.1" }
    object Host "db" { import "plain"; address = "192.0.2.2" }
    object Service "sql" { import "plain"; host_name = "db" }
    object ApiListener "api" { ticket_salt = TicketSalt }
"#;

/// Sees all but the host `db`, the templates and the global `Closed`.
struct Narrow;

impl Visibility for Narrow {
    fn object(&self, object: &Arc<Object>) -> bool {
        object.name() != "db"
    }

    fn template(&self, _: &Template) -> bool {
        false
    }

    fn global(&self, global: &Global) -> bool {
        global.name != "Closed"
    }
}

fn host() -> WorldHost {
    WorldHost::new(Site::with(SITE).world, Context::default())
}

/// The result in JSON, or the error.
fn run(host: &WorldHost, script: &str) -> Result<String, String> {
    let outcome = Source::new("<test>", script).parse_one().and_then(|code| {
        Interpreter::new(host, Limits::SCRIPT).run(&code, &Scope::default())?.expand(host)
    });
    outcome.map(|data| data.to_json()).map_err(|error| error.to_string())
}

#[test]
fn scripts_find_objects_and_follow_links() {
    let host = host();
    for (script, expected) in [
        (r#"get_service(get_host("db"), "sql").host.address"#, r#""192.0.2.2""#),
        (r#"get_services("db").map(s => [ s.__name, s.state ])"#, r#"[["db!sql",3]]"#),
        ("get_objects(Host).map(h => h.name)", r#"["db","web"]"#),
        (r#"get_host("absent")"#, "null"),
        (r#"get_host("db") == get_object(Host, "db")"#, "true"),
        (r#"typeof(get_host("db")).base.name"#, r#""Checkable""#),
        (r#"get_template(Host, "plain").type"#, r#""Host""#),
        (r#"parse_performance_data("t=250ms;1000").warn"#, "1"),
        (r#"var result = CheckResult(); result.state = "2"; result.state"#, "2"),
        ("[ Open, LocalStateDir ]", r#"[1,"/var"]"#),
    ] {
        assert_eq!(run(&host, script).as_deref(), Ok(expected), "{script}");
    }
    assert!(run(&host, r#"get_host("db").notes = "changed""#).is_err());
    assert!(run(&host, "get_objects(String)").unwrap_err().contains("Invalid type"));
}

#[test]
fn secrets_show_only_to_trusted_scripts() {
    let listener = r#"get_object(ApiListener, "api")"#;
    for script in ["TicketSalt", &format!("{listener}.ticket_salt")] {
        assert!(run(&host(), script).is_err(), "{script}");
        assert_eq!(run(&host().revealing_secrets(), script).unwrap(), r#""salt""#);
    }
    for script in [listener, "globals.keys()", &format!("Json.encode({listener})")] {
        assert!(!run(&host(), script).unwrap().to_lowercase().contains("salt"), "{script}");
    }
}

#[test]
fn what_a_caller_may_not_read_does_not_exist() {
    let host = host().seen_by(Rc::new(Narrow));
    for (script, expected) in [
        (r#"[ get_host("db"), get_template(Host, "plain") ]"#, "[null,null]"),
        ("[ get_objects(Host).len(), get_templates(Host).len() ]", "[1,0]"),
        (r#"var db = get_service("db", "sql").host; [ db.name, db.address ]"#, r#"["db",null]"#),
        (r#"[ "Open", "Closed" ].map(name => globals.contains(name))"#, "[true,false]"),
    ] {
        assert_eq!(run(&host, script).as_deref(), Ok(expected), "{script}");
    }
}
