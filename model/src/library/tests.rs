use std::sync::Arc;

use crate::compile::testing::Site;
use crate::exec::{CommandLine, Runner, Step, Task};
use crate::{Context, ObjectType};

/// The command line of a host with this body, from the plugin's file name on.
fn command_line(body: &str) -> String {
    let site =
        Site::with(&format!("include <itl>\ninclude <plugins>\nobject Host \"x\" {{ {body} }}"));
    let host = site.world.find(ObjectType::Host, "x").unwrap();
    let task = Task::check(&site.world, host, &Arc::new(Runner::default()), Context::default());
    let Ok(Step::Spawn(invocation)) = task.and_then(Task::prepare) else { panic!("{body}") };
    let CommandLine::Arguments(words) = invocation.line else { panic!("{body}") };
    words.join(" ").replace("/usr/lib/nagios/plugins/", "")
}

#[test]
fn custom_variables_become_the_plugins_options() {
    for (command, settings, expected) in [
        (
            "hostalive",
            r#"address6 = "::1""#,
            "check_ping --critical 5000,100% --hostname ::1 --warning 3000,80%",
        ),
        (
            "ping4",
            r#"address = "127.0.0.1"; vars.ping_wrta = 50"#,
            "check_ping --use-ipv4 --critical 200,15% --hostname 127.0.0.1 --warning 50,5%",
        ),
        (
            "http",
            r#"address = "127.0.0.1"; address6 = "::1"
               vars = { http_ipv6 = true, http_ssl_force_tlsv1_2_or_higher = true }"#,
            "check_http --IP-address ::1 --ssl=1.2+ --use-ipv6",
        ),
        (
            "tcp",
            r#"address = "127.0.0.1"; vars = { tcp_port = 25, tcp_send = "a", tcp_escape_send = 1 }"#,
            "check_tcp --hostname 127.0.0.1 --port 25 --escape --send a",
        ),
        (
            "disk",
            r#"vars = { disk_partitions = [ "/", "/var" ], disk_exclude_type = "tmpfs" }"#,
            "check_disk -X tmpfs -c 10% -w 20% -p / -p /var",
        ),
        ("swap", r#"vars.swap_cfree = "5%""#, "check_swap --critical 5% --warning 50%"),
        ("swap", "vars.swap_integer = true", "check_swap --critical 25 --warning 50"),
    ] {
        assert_eq!(command_line(&format!("check_command = \"{command}\"\n{settings}")), expected);
    }
}

#[test]
fn the_example_site_loads_on_this_library_without_a_warning() {
    let mut site = Site::default();
    let config = concat!(
        "include <itl>\ninclude <plugins>\n",
        include_str!("../../../examples/conf.d/hosts.conf"),
        include_str!("../../../examples/conf.d/notifications.conf"),
        include_str!("../../../examples/conf.d/services.conf"),
        include_str!("../../../examples/conf.d/templates.conf"),
    );
    let log = site.deploy(config).unwrap().log;
    assert!(!log.contains("warning:"), "{log}");
    assert_eq!(site.world.count(ObjectType::Service), 5);
}
