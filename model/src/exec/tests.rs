//! Commands as a configuration defines them. The expected command lines are those of Icinga 2.13.

use std::sync::Arc;

use super::*;
use crate::compile::testing::Site;
use crate::{Context, ObjectType, Timestamp};

/// What the service `web!disk` comes to, with these bodies for its command and itself.
fn prepare(command: &str, service: &str) -> Result<Step, String> {
    let site = Site::with(&format!(
        r#"const Vars = {{ far = "global" }}
        object CheckCommand "tested" {{ {command} }}
        object Host "web" {{ import "plain"; address = "192.0.2.1"; vars.near = "host" }}
        object Service "disk" {{ host_name = "web"; check_command = "tested"; {service} }}"#
    ));
    let service = site.world.find(ObjectType::Service, "web!disk").unwrap();
    let members = vec!["n1".into(), "n2".into()];
    let runner = Arc::new(Runner { name: "n1".into(), members, ..Runner::default() });
    let context = Context { now: Timestamp::from_seconds(1.8e9), seed: 7 };
    let task = Task::check(&site.world, service, &runner, context);
    task.and_then(Task::prepare).map_err(|error| error.to_string())
}

fn invocation(command: &str, service: &str) -> Invocation {
    match prepare(command, service).unwrap() {
        Step::Spawn(invocation) => invocation,
        other => panic!("{other:?}"),
    }
}

/// The arguments after the program, separated by `|`.
fn arguments(arguments: &str, service: &str) -> String {
    let command = format!(r#"command = [ "p" ]; arguments = {{ {arguments} }}"#);
    match invocation(&command, service).line {
        CommandLine::Arguments(words) => words[1..].join("|"),
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_nearest_object_gives_a_macro_its_value() {
    let command = r#"command = [ "$own$ $near$ $last$ $far$ $name$ $host.name$ $address$ $state$" ]
        vars = { own = "command", near = "command", last = "command" }"#;
    let words = vec!["service host command global disk web 192.0.2.1 UNKNOWN".to_owned()];
    assert_eq!(invocation(command, r#"vars.own = "service""#).line, CommandLine::Arguments(words));
}

#[test]
fn cluster_wide_macros_have_values() {
    let wanted = r#"a = "$icinga.long_date_time$/$icinga.num_hosts_pending$/$host.num_services$""#;
    assert_eq!(arguments(wanted, ""), "a|2027-01-15 08:00:00 +0000/1/1");
}

#[test]
fn each_option_of_an_argument_counts() {
    let vars = r#"vars = { list = [ "x", "$name$" ], none = [ ], map = { a = 1 }, blank = "",
        half = 0.5, word = "yes", two = "2", partly = "a$unset$" }"#;
    for (definition, expected) in [
        (r#""$unset$""#, ""),
        (r#""$partly$""#, ""),
        (r#""$blank$""#, "-a|"),
        (r#""$half$""#, "-a|0.500000"),
        (r#""$map$""#, ""),
        (r#""$none$""#, ""),
        (r#""""#, "-a"),
        (r#""$list$""#, "-a|x|-a|disk"),
        (r#"{ value = "$list$", repeat_key = false, separator = "=" }"#, "-a=x|disk"),
        (r#"{ value = "$list$", separator = "", key = "-k" }"#, "-kx|-kdisk"),
        (r#"{ value = "$list$", skip_key = true, separator = "=" }"#, "x|disk"),
        (r#"{ set_if = "$two$" }"#, "-a"),
        (r#"{ set_if = "$half$" }"#, ""),
        (r#"{ set_if = "$word$" }"#, ""),
        (r#"{ set_if = {{ host.address != "" }}, value = {{ macro("$list$").len() }} }"#, "-a|2"),
    ] {
        assert_eq!(arguments(&format!(r#""-a" = {definition}"#), vars), expected, "{definition}");
    }
    assert_eq!(arguments("a = { order = 1 }, b = { }, c = { order = -1 }", ""), "c|b|a");
}

#[test]
fn a_function_can_build_a_command_for_another_machine() {
    let remote = r#""-C" = {{ resolve_arguments([ "df" ], { "-w" = "$warn$" }).join(" ") }}"#;
    assert_eq!(arguments(remote, "vars.warn = {{ get_host(host.name).name.len() }}"), "-C|df -w 3");
}

#[test]
fn an_array_in_one_word_is_joined() {
    let command = r#"command = [ "p" ]; env = { A = "$list$", B = "$unset$" }; timeout = 5"#;
    let invocation = invocation(command, r#"vars.list = [ "a;b", "c" ]; check_timeout = 2"#);
    assert_eq!(invocation.env, [("A".into(), r"a\;b;c".into()), ("B".into(), String::new())]);
    assert_eq!(invocation.timeout.as_secs(), 2);
}

#[test]
fn faults_and_passed_bounds_are_named() {
    let doubling = "vars.v0 = \"x\"; for (n in range(12)) { vars[\"v\" + (n + 1)] = \
                    range(9).map((i) use(n) => \"$v\" + n + \"$\").join(\"\") }; vars.x = \"$v12$\"";
    for (service, cause) in [
        (r#"vars.x = "$x$""#, "limit of 15"),
        (r#"vars.x = {{ macro("$x$") }}"#, "limit of 15"),
        (doubling, "limit of"),
        (r#"vars.x = "a $y$"; vars.y = [ 1 ]"#, "Macro 'y' is an array"),
        (r#"vars.x = {{ throw "broken" }}"#, "broken"),
    ] {
        let error = prepare(r#"command = [ "p", "$x$" ]"#, service).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_value_is_never_shell_code() {
    let value = "a'b\"c\\ `exit 1` $(exit 1);* ')\nEND\nexit 1 #";
    let service = format!("vars.x = {{{{{{{}}}}}}}", value.replace('$', "$$"));
    for (line, expected) in [
        ("printf %s $x$", value.to_owned()),
        ("printf %s '<$x$>'", format!("<{value}>")),
        ("printf %s \"<'$x$>\"", format!("<'{value}>")),
        ("printf %s \\$x$ $$", format!("\\{value}$")),
        ("printf %s \"`printf %s $x$`\"", value.to_owned()),
        ("printf %s ok # $x$", "ok".to_owned()),
        ("cat <<END\n$x$\nEND", format!("\"{value}\"\n")),
    ] {
        let invocation = invocation(&format!("command = {{{{{{{line}}}}}}}"), &service);
        let CommandLine::Shell(code) = &invocation.line else { panic!("{invocation:?}") };
        let mut shell = std::process::Command::new("/bin/sh");
        let output = shell.args(["-c", code]).envs(invocation.env.clone()).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), expected, "{code}");
    }
    assert!(prepare(r#"command = "(( $x$ ))""#, &service).unwrap_err().contains("arithmetic"));
}

#[test]
fn built_in_checks_answer_without_a_process() {
    for (name, service, status, start) in [
        ("dummy", "vars.dummy_state = 1; vars.dummy_text = {{ host.name }}", 1, "web"),
        ("sleep", "vars.sleep_time = 2", 0, "Slept for 2 seconds."),
        ("sleep", "vars.sleep_time = 2; check_timeout = 1", 3, "<Timeout exceeded.>"),
        ("icinga", r#"vars.icinga_min_version = "2.8.0""#, 0, "Quorate has been running"),
        ("icinga", r#"vars.icinga_min_version = "2.99""#, 2, "Quorate has been running"),
        ("cluster", "", 2, "Quorate Cluster CRITICAL"),
    ] {
        let step = prepare(&format!(r#"import "{name}-check-command""#), service).unwrap();
        let Step::Answer(answer) = step else { panic!("{step:?}") };
        assert!(answer.exit_status == status && answer.printed.starts_with(start), "{answer:?}");
    }
}

#[test]
fn the_next_check_shown_lies_in_the_check_period() {
    let site = Site::with(
        r#"object TimePeriod "later" { ranges["2027-02-01"] = "10:00-11:00" }
        object Host "web" { import "plain"; check_period = "later" }"#,
    );
    let host = site.world.find(ObjectType::Host, "web").unwrap();
    let now = Timestamp::from_seconds(1.8e9);
    let expected = schedule::expected_check(&site.world, host, now);
    let opening = 1_801_476_000.0;
    assert!((opening..opening + 30.0).contains(&expected.seconds()), "{expected:?}");
}
