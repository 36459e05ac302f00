//! The attributes of the types that Quorate acts on.

use super::Kind::{
    Any, Array, Dictionary, Flag, Function, Instance, Integer, Names, Number, Text, Timestamp,
};
use super::class::{Declaration, class};
use super::field::{computed, config, state};
use super::validate::Rule;
use super::{Field, ObjectType as Type, location_to_data};
use crate::{Data, List, Object};

pub(super) fn all() -> Vec<Declaration> {
    let own_type = computed("type", Text).identity(|object| object.kind().name().into());
    vec![
        Declaration { name: "Object", base: None, fields: vec![own_type] },
        class("CheckResult", "Object", check_result()),
        class("PerfdataValue", "Object", performance_value()),
        class("ConfigObject", "Object", config_object()),
        class("CustomVarObject", "ConfigObject", [vars()]),
        class("Checkable", "CustomVarObject", [check_settings(), check_state()].concat()),
        class("Host", "Checkable", host()),
        class("Service", "Checkable", service()),
        class("HostGroup", "CustomVarObject", [group(Type::HostGroup), notes()].concat()),
        class("ServiceGroup", "CustomVarObject", [group(Type::ServiceGroup), notes()].concat()),
        class("User", "CustomVarObject", user()),
        class("UserGroup", "CustomVarObject", group(Type::UserGroup)),
        class("Notification", "CustomVarObject", [parents(), notification()].concat()),
        class("Dependency", "CustomVarObject", dependency()),
        class("ScheduledDowntime", "CustomVarObject", [parents(), scheduled_downtime()].concat()),
        class("Comment", "ConfigObject", [parents(), comment()].concat()),
        class("Downtime", "ConfigObject", [parents(), downtime()].concat()),
        class("TimePeriod", "CustomVarObject", time_period()),
        class("Command", "CustomVarObject", command()),
        class("CheckCommand", "Command", []),
        class("NotificationCommand", "Command", []),
        class("EventCommand", "Command", []),
        class("Zone", "ConfigObject", zone()),
        class("Endpoint", "ConfigObject", endpoint()),
        class("ApiUser", "ConfigObject", api_user()),
        class("ApiListener", "ConfigObject", api_listener()),
        class("Application", "ConfigObject", []),
        class("IcingaApplication", "Application", application()),
        class(
            "CheckerComponent",
            "ConfigObject",
            [config("concurrent_checks", Integer).no_effect().deprecated()],
        ),
        class(
            "NotificationComponent",
            "ConfigObject",
            [config("enable_ha", Flag).no_effect().or(true)],
        ),
    ]
}

fn check_result() -> Vec<Field> {
    vec![
        state("state", Integer),
        state("previous_hard_state", Integer),
        state("exit_status", Integer),
        state("output", Text),
        state("performance_data", Array),
        state("command", Any),
        state("active", Flag).or(true),
        state("check_source", Text),
        state("scheduling_source", Text),
        state("schedule_start", Timestamp),
        state("schedule_end", Timestamp),
        state("execution_start", Timestamp),
        state("execution_end", Timestamp),
        state("ttl", Number),
        state("vars_before", Dictionary),
        state("vars_after", Dictionary),
    ]
}

fn performance_value() -> Vec<Field> {
    let own =
        [state("label", Text), state("value", Number), state("unit", Text), state("counter", Flag)];
    [own, ["warn", "crit", "min", "max"].map(|limit| state(limit, Any))].concat()
}

fn config_object() -> Vec<Field> {
    vec![
        config("name", Text).read_only().identity(|object| object.short_name.clone().into()),
        config("__name", Text).read_only().identity(|object| object.name().into()),
        config("zone", Text).read_only().names(Type::Zone),
        config("package", Text).read_only().identity(|object| (&object.origin.package).into()),
        config("templates", Array).read_only().identity(templates),
        config("source_location", Dictionary)
            .read_only()
            .identity(|object| location_to_data(&object.origin.location)),
        state("version", Number).read_only(),
        computed("original_attributes", Dictionary).read_only(),
        computed("ha_mode", Integer),
        computed("paused", Flag).read_only(),
        computed("active", Flag).read_only().or(true),
    ]
}

fn templates(object: &Object) -> Data {
    std::iter::once(&object.short_name).chain(&object.origin.templates).collect::<List>().into()
}

fn parent_host(name: &'static str) -> Field {
    config(name, Text).required().names(Type::Host).identity(|object| {
        object.parent.as_ref().map(|parent| parent.host.clone()).unwrap_or_default().into()
    })
}

fn parent_service(name: &'static str) -> Field {
    config(name, Text).names(Type::Service).identity(|object| {
        object.parent.as_ref().and_then(|parent| parent.service.clone()).unwrap_or_default().into()
    })
}

fn parents() -> Vec<Field> {
    vec![
        parent_host("host_name").joined_as("host"),
        parent_service("service_name").joined_as("service"),
    ]
}

fn vars() -> Field {
    config("vars", Dictionary).must(Rule::Macros)
}

fn display_name() -> Field {
    config("display_name", Text).or_short_name()
}

fn memberships(group: Type) -> Field {
    config("groups", Names).required().read_only().names(group).or_empty_array()
}

fn notes() -> Vec<Field> {
    vec![config("notes", Text), config("notes_url", Text), config("action_url", Text)]
}

fn group(own: Type) -> Vec<Field> {
    vec![display_name(), config("groups", Names).read_only().names(own)]
}

fn check_settings() -> Vec<Field> {
    let settings = vec![
        config("check_command", Text).required().joins(Type::CheckCommand),
        config("check_period", Text).joins(Type::TimePeriod),
        config("event_command", Text).joins(Type::EventCommand),
        config("command_endpoint", Text).joins(Type::Endpoint),
        config("check_timeout", Any).must(Rule::Numeric),
        config("check_interval", Number).or(300).must(Rule::Positive),
        config("retry_interval", Number).or(60).must(Rule::Positive),
        config("max_check_attempts", Integer).or(3).must(Rule::Positive),
        config("enable_active_checks", Flag).or(true),
        config("enable_passive_checks", Flag).or(true),
        config("enable_event_handler", Flag).or(true),
        config("enable_notifications", Flag).or(true),
        config("enable_perfdata", Flag).or(true),
        config("enable_flapping", Flag),
        config("flapping_threshold", Number).no_effect().deprecated(),
        config("flapping_threshold_low", Number).or(25),
        config("flapping_threshold_high", Number).or(30),
        config("flapping_ignore_states", Names).must(Rule::StateFilter),
        config("volatile", Flag),
        config("icon_image", Text),
        config("icon_image_alt", Text),
    ];
    [settings, notes()].concat()
}

fn check_state() -> Vec<Field> {
    vec![
        state("last_check_result", Instance("CheckResult")),
        state("check_attempt", Integer).or(1),
        state("state_type", Integer),
        state("last_state_type", Integer),
        state("last_reachable", Flag).or(true),
        state("last_state_change", Timestamp),
        state("last_hard_state_change", Timestamp),
        state("last_state_unreachable", Timestamp),
        state("previous_state_change", Timestamp),
        state("next_check", Timestamp),
        state("force_next_check", Flag),
        state("force_next_notification", Flag),
        state("acknowledgement", Integer),
        state("acknowledgement_expiry", Timestamp),
        state("acknowledgement_last_change", Timestamp),
        state("flapping", Flag),
        state("flapping_current", Number),
        state("flapping_last_change", Timestamp),
        state("executions", Dictionary).read_only(),
        computed("last_check", Timestamp).or(-1),
        computed("next_update", Timestamp),
        computed("downtime_depth", Integer),
        computed("severity", Integer),
        computed("problem", Flag),
        computed("handled", Flag),
    ]
}

fn states(pending: i32) -> Vec<Field> {
    ["state", "last_state", "last_hard_state"]
        .map(|name| computed(name, Integer).or(pending))
        .into()
}

fn host() -> Vec<Field> {
    let own = vec![
        display_name(),
        config("address", Text),
        config("address6", Text),
        memberships(Type::HostGroup),
        state("last_state_up", Timestamp),
        state("last_state_down", Timestamp),
    ];
    [own, states(1)].concat()
}

fn service() -> Vec<Field> {
    let own = vec![
        display_name(),
        parent_host("host_name"),
        memberships(Type::ServiceGroup),
        computed("host", Instance("Host")).joined_as("host"),
        state("last_state_ok", Timestamp),
        state("last_state_warning", Timestamp),
        state("last_state_critical", Timestamp),
        state("last_state_unknown", Timestamp),
    ];
    [own, states(3)].concat()
}

fn user() -> Vec<Field> {
    vec![
        display_name(),
        config("email", Text),
        config("pager", Text),
        memberships(Type::UserGroup),
        config("period", Text).joins(Type::TimePeriod),
        config("types", Names).must(Rule::TypeFilter),
        config("states", Names).must(Rule::StateFilter),
        config("enable_notifications", Flag).or(true),
        state("last_notification", Timestamp),
    ]
}

fn notification() -> Vec<Field> {
    vec![
        config("command", Text).required().joins(Type::NotificationCommand),
        config("period", Text).joins(Type::TimePeriod),
        config("command_endpoint", Text).joins(Type::Endpoint),
        config("interval", Number).or(1800),
        config("users", Names).names(Type::User),
        config("user_groups", Names).names(Type::UserGroup),
        config("times", Dictionary).must(Rule::Times),
        config("types", Names).must(Rule::TypeFilter),
        config("states", Names).must(Rule::StateFilter),
        state("notified_problem_users", Array).read_only().or_empty_array(),
        state("no_more_notifications", Flag).read_only(),
        state("notification_number", Integer),
        state("last_notification", Timestamp),
        state("next_notification", Timestamp),
        state("last_problem_notification", Timestamp),
    ]
}

fn dependency() -> Vec<Field> {
    vec![
        parent_host("child_host_name").joined_as("child_host"),
        parent_service("child_service_name").joined_as("child_service"),
        config("parent_host_name", Text).required().names(Type::Host).joined_as("parent_host"),
        config("parent_service_name", Text).names(Type::Service).joined_as("parent_service"),
        config("period", Text).joins(Type::TimePeriod),
        config("states", Names).must(Rule::StateFilter),
        config("ignore_soft_states", Flag).or(true),
        config("disable_checks", Flag),
        config("disable_notifications", Flag).or(true),
    ]
}

fn scheduled_downtime() -> Vec<Field> {
    vec![
        config("author", Text).required(),
        config("comment", Text).required(),
        config("ranges", Dictionary).required().must(Rule::TimeRanges),
        config("fixed", Flag).or(true),
        config("duration", Number),
        config("child_options", Any).or("DowntimeNoChildren").must(Rule::ChildOptions),
    ]
}

fn comment() -> Vec<Field> {
    vec![
        config("author", Text).required(),
        config("text", Text).required(),
        config("entry_type", Integer).or(1),
        config("entry_time", Timestamp),
        config("expire_time", Timestamp),
        config("persistent", Flag),
        config("sticky", Flag).internal(),
        state("legacy_id", Integer),
    ]
}

fn downtime() -> Vec<Field> {
    vec![
        config("author", Text).required(),
        config("comment", Text).required(),
        config("entry_time", Timestamp),
        config("start_time", Timestamp).must(Rule::Positive),
        config("end_time", Timestamp).must(Rule::Positive),
        config("fixed", Flag),
        config("duration", Timestamp),
        config("triggered_by", Text),
        config("scheduled_by", Text),
        config("parent", Text),
        config("config_owner", Text),
        config("config_owner_hash", Text),
        config("authoritative_zone", Text),
        state("triggers", Array).or_empty_array(),
        state("trigger_time", Timestamp),
        state("remove_time", Timestamp),
        state("legacy_id", Integer),
        computed("was_cancelled", Flag),
    ]
}

fn time_period() -> Vec<Field> {
    vec![
        display_name(),
        config("ranges", Dictionary).must(Rule::TimeRanges),
        config("update", Function).required(),
        config("includes", Names).required().names(Type::TimePeriod).or_empty_array(),
        config("excludes", Names).required().names(Type::TimePeriod).or_empty_array(),
        config("prefer_includes", Flag).or(true),
        state("valid_begin", Any).read_only(),
        state("valid_end", Any).read_only(),
        state("segments", Array).read_only(),
        computed("is_inside", Flag),
    ]
}

fn command() -> Vec<Field> {
    vec![
        config("command", Any).must(Rule::CommandLine),
        config("arguments", Any).must(Rule::Arguments),
        config("env", Dictionary).must(Rule::Environment),
        config("execute", Function).required(),
        config("timeout", Integer).or(60),
    ]
}

fn zone() -> Vec<Field> {
    vec![
        config("parent", Text).joins(Type::Zone),
        config("endpoints", Names).names(Type::Endpoint),
        config("global", Flag),
        computed("all_parents", Names).read_only(),
    ]
}

fn endpoint() -> Vec<Field> {
    vec![
        config("host", Text),
        config("port", Text).required().or("5665"),
        config("log_duration", Number).no_effect().or(86400),
        computed("connected", Flag).read_only(),
        computed("connecting", Flag).read_only(),
        computed("syncing", Flag).read_only(),
        computed("last_message_sent", Timestamp),
        computed("last_message_received", Timestamp),
        computed("messages_sent_per_second", Number).read_only(),
        computed("messages_received_per_second", Number).read_only(),
        computed("bytes_sent_per_second", Number).read_only(),
        computed("bytes_received_per_second", Number).read_only(),
        state("local_log_position", Timestamp),
        state("remote_log_position", Timestamp),
        state("capabilities", Integer),
        state("icinga_version", Integer),
    ]
}

fn api_user() -> Vec<Field> {
    vec![
        config("password", Text).hidden(),
        config("password_hash", Text).hidden().deprecated().must(Rule::PasswordHash),
        config("client_cn", Text),
        config("permissions", Names).must(Rule::Permissions),
    ]
}

fn api_listener() -> Vec<Field> {
    vec![
        config("bind_host", Text),
        config("bind_port", Text).or("5665"),
        config("accept_config", Flag),
        config("accept_commands", Flag),
        config("ticket_salt", Text).internal(),
        config("max_anonymous_clients", Integer).no_effect().or(-1),
        config("connect_timeout", Number).no_effect().or(15),
        config("cipher_list", Text).no_effect(),
        config("tls_protocolmin", Text)
            .no_effect()
            .or("TLSv1.2")
            .must(Rule::OneOf(&["TLSv1.2", "TLSv1.3"])),
        config("tls_handshake_timeout", Number)
            .no_effect()
            .deprecated()
            .or(10)
            .must(Rule::Positive),
        config("crl_path", Text).no_effect(),
        config("ca_path", Text).no_effect().deprecated(),
        config("cert_path", Text).no_effect().deprecated(),
        config("key_path", Text).no_effect().deprecated(),
        config("access_control_allow_origin", Array).no_effect(),
        config("access_control_allow_credentials", Flag).no_effect().deprecated(),
        config("access_control_allow_headers", Text).no_effect().deprecated(),
        config("access_control_allow_methods", Text).no_effect().deprecated(),
        computed("identity", Text).read_only(),
        state("log_message_timestamp", Timestamp).read_only(),
        state("last_failed_zones_stage_validation", Dictionary).read_only(),
    ]
}

fn application() -> Vec<Field> {
    vec![
        config("environment", Text),
        vars(),
        config("enable_notifications", Flag).or(true),
        config("enable_event_handlers", Flag).or(true),
        config("enable_flapping", Flag).or(true),
        config("enable_host_checks", Flag).or(true),
        config("enable_service_checks", Flag).or(true),
        config("enable_perfdata", Flag).or(true),
    ]
}
