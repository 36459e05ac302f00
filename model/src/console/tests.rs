use quorate_dsl::NoHost;

use super::*;
use crate::ObjectType::{ApiUser, Host};
use crate::access;
use crate::compile::testing::Site;

const SITE: &str = r#"
    const TicketSalt = "salt"
    const Racks = [ 1 ]
    object Host "web" { import "plain"; vars = { os = "Linux", ports = [ 80 ], n = 1 } }
    object Host "db" { import "plain" }
    object ApiUser "root" { password = "old"; permissions = [ "*" ] }
    object ApiUser "narrow" {
      permissions = [
        "console",
        "objects/query/Host",
        { permission = "objects/modify/Host", filter = {{ host.name == "db" }} },
      ]
    }
"#;

struct Terminal {
    site: Site,
    caller: Caller,
    session: Session,
}

impl Terminal {
    fn of(user: &str) -> Self {
        let site = Site::with(SITE);
        let caller = Caller::user(site.world.find(ApiUser, user).unwrap());
        Self { site, caller, session: Session::default() }
    }

    fn execute(&self, command: &str, sandboxed: bool) -> Execution {
        let (world, caller) = (&self.site.world, &self.caller);
        let console = Console { world, caller, context: Context::default(), machine: &NoHost };
        console.execute(&self.session, &command.into(), sandboxed)
    }

    /// Runs and commits a command, and gives its result in JSON, or else its error.
    fn run(&mut self, command: &str) -> String {
        let Execution { result, session, changes } = self.execute(command, false);
        self.session = session;
        self.site.write(|txn| changes.commit(txn, &self.caller)).unwrap();
        result.map_or_else(|error| error.to_string(), |data| data.to_json())
    }

    fn modified_paths(&self, host: &str) -> String {
        let original =
            self.site.world.find(Host, host).unwrap().original_attributes().unwrap_or_default();
        original.iter().map(|(path, _)| path.as_str()).collect::<Vec<_>>().join(" ")
    }
}

#[test]
fn variables_keep_their_sharing_from_one_command_to_the_next() {
    let mut terminal = Terminal::of("root");
    for (command, expected) in [
        ("var a = [ 1 ]; var b = { list = a }; b.me = b; var r = &b.n", "null"),
        ("var add = (x) use(a) => a.add(x); var fixed = [ 1 ]; fixed.freeze()", "null"),
        ("add(2); *r = 3; [ b.me.me.list, b.n ]", "[[1,2],3]"),
        ("fixed.add(2)", "The array is frozen and must not be modified."),
        ("const Own = 1; Racks.add(2); namespace N { x = 4 }; throw \"oops\"", "oops"),
        ("Own = 2", "Constant 'Own' must not be modified."),
        ("[ Own, Racks, N.x ]", "[1,[1,2],4]"),
        ("var result = CheckResult(); result.output = \"kept\"", "null"),
        ("[ typeof(result).name, result.output ]", r#"["CheckResult","kept"]"#),
    ] {
        assert_eq!(terminal.run(command), expected, "{command}");
    }
    assert!(terminal.run("globals").contains(r#""Own":1,"#));
    terminal.session = Session::default();
    assert_eq!(terminal.run("[ Racks, globals.Own ]"), "[[1],null]");
}

#[test]
fn a_session_that_would_be_too_large_stays_as_it_was() {
    let mut terminal = Terminal::of("root");
    terminal.run("var s = 1");
    assert!(terminal.run(r#"s = "x"; for (i in range(25)) { s += s }"#).contains("16 MiB"));
    assert_eq!(terminal.run("s"), "1");
}

#[test]
fn changes_of_any_spelling_become_the_narrowest_modifications() {
    let mut terminal = Terminal::of("root");
    terminal.run(r#"var web = get_host("web")"#);
    let command =
        r#"web.notes = "hi"; web.vars.ports.add(443); get_host("web").vars.a.b = 1; web.vars"#;
    let vars = r#"{"a":{"b":1},"n":1,"os":"Linux","ports":[80,443]}"#;
    assert_eq!(terminal.run(command), vars);
    assert_eq!(terminal.site.attr(Host, "web", "vars"), vars);
    assert_eq!(terminal.modified_paths("web"), "notes vars.a vars.ports");

    let command = r#"web.vars.n = 5; web.restore_attribute("vars"); web.modify_attribute("vars.n", 2); web.vars"#;
    assert_eq!(terminal.run(command), r#"{"n":2,"os":"Linux","ports":[80]}"#);
    assert_eq!(terminal.modified_paths("web"), "notes vars.n");

    terminal.run(r#"web.vars.remove("os"); get_host("db").vars["a.b"] = 1"#);
    assert_eq!(terminal.site.attr(Host, "web", "vars"), r#"{"n":2,"ports":[80]}"#);
    assert_eq!(terminal.site.attr(Host, "db", "vars"), r#"{"a.b":1}"#);
}

#[test]
fn a_command_that_reads_or_fails_changes_nothing() {
    let terminal = Terminal::of("root");
    assert!(terminal.execute("get_objects(Host)", false).changes.is_empty());
    for (ending, cause) in [
        ("throw 7", "7"),
        (r#"web.check_command = "absent""#, "absent"),
        ("web.max_check_attempts = []", "max_check_attempts"),
        (r#"web.name = "other""#, "cannot be modified"),
        (r#"web.templates.add("other")"#, "cannot be modified"),
        ("web.state = 1", "cannot be modified"),
        (r#"web.last_check_result.output = "x""#, "cannot be modified"),
        ("web.nots = 1", "does not exist"),
    ] {
        let command = format!(r#"get_host("db").notes = "x"; var web = get_host("web"); {ending}"#);
        let Execution { result, changes, .. } = terminal.execute(&command, false);
        assert!(
            result.as_ref().is_err_and(|error| error.message().contains(cause)),
            "{ending}: {result:?}"
        );
        assert!(changes.is_empty());
    }
}

#[test]
fn a_change_that_rests_on_an_outdated_read_is_not_committed() {
    let mut terminal = Terminal::of("root");
    let changes =
        terminal.execute(r#"get_host("db").vars.n = get_host("web").vars.n"#, false).changes;
    terminal.site.modify(Host, "web", r#"{"vars.n": 2}"#).unwrap();
    let committed = terminal.site.write(|txn| changes.commit(txn, &terminal.caller));
    assert!(matches!(committed, Err(CommitError::Overtaken(key)) if key.name == "web"));
}

#[test]
fn a_script_can_submit_a_result_and_set_a_password() {
    let mut terminal = Terminal::of("root");
    let submit = r#"var r = CheckResult(); r.state = 2; r.output = "gone"; get_host("db").process_check_result(r)"#;
    assert_eq!(terminal.run(submit), "null");
    assert_eq!(
        terminal.run(r#"var db = get_host("db"); [ db.state, db.last_check_result.output ]"#),
        r#"[1,"gone"]"#
    );
    assert!(terminal.run(r#"db.last_check_result.output = "x""#).contains("cannot be modified"));

    assert_eq!(terminal.run(r#"get_object(ApiUser, "root").password = "new""#), "null");
    let hashes =
        access::password_hashes(&terminal.site.world, &"root".into(), access::Face::Icinga);
    assert!(hashes.iter().any(|hash| access::verify_password("new", hash)));
}

#[test]
fn a_console_has_the_rights_of_its_caller() {
    let mut narrow = Terminal::of("narrow");
    assert_eq!(narrow.run(r#"get_host("db").notes = "mine""#), "null");
    assert!(narrow.run(r#"get_host("web").notes = "theirs""#).contains("Missing permission"));
    assert!(
        narrow
            .run(r#"get_host("db").process_check_result(CheckResult())"#)
            .contains("Missing permission")
    );
    assert_eq!(
        narrow.run("[ get_objects(ApiUser), globals.Racks, globals.TicketSalt ]"),
        "[[],null,null]"
    );

    let root = Terminal::of("root");
    assert_eq!(root.execute("TicketSalt", false).result, Ok("salt".into()));
    assert!(root.execute("TicketSalt", true).result.is_err());
}
