//! The attributes of the Icinga features that Quorate does not implement.
//!
//! They are declared so that a configuration which enables them loads, and so that the secrets
//! in them stay hidden.

use super::Field;
use super::Kind::{Array, Dictionary, Flag, Integer, Number, Text};
use super::class::{Declaration, class};
use super::field::{computed, config, state};
use super::validate::Rule;
use crate::Dict;

const SEVERITIES: &[&str] = &["debug", "notice", "information", "warning", "critical"];
const ROTATIONS: &[&str] = &["HOURLY", "DAILY", "WEEKLY", "MONTHLY", "NONE"];

pub(super) fn all() -> Vec<Declaration> {
    [loggers(), databases(), metric_writers(), compatibility()].into_iter().flatten().collect()
}

/// Text attributes that are empty by default.
fn texts(names: &[&'static str]) -> Vec<Field> {
    names.iter().map(|name| config(name, Text)).collect()
}

/// Switches that are off by default.
fn switches(names: &[&'static str]) -> Vec<Field> {
    names.iter().map(|name| config(name, Flag)).collect()
}

fn text(name: &'static str, default: &str) -> Field {
    config(name, Text).or(default)
}

fn connection() -> Vec<Field> {
    vec![computed("connected", Flag).read_only(), computed("should_connect", Flag).read_only()]
}

fn flushing() -> Vec<Field> {
    vec![config("flush_interval", Integer).or(10), config("flush_threshold", Integer).or(1024)]
}

fn client_tls() -> Vec<Field> {
    [texts(&["ca_path", "cert_path", "key_path"]), switches(&["enable_tls", "insecure_noverify"])]
        .concat()
}

fn loggers() -> Vec<Declaration> {
    let severity = text("severity", "information").must(Rule::OneOf(SEVERITIES));
    vec![
        class("Logger", "ConfigObject", [severity]),
        class("StreamLogger", "Logger", []),
        class("FileLogger", "StreamLogger", [config("path", Text).required()]),
        class("SyslogLogger", "Logger", [text("facility", "LOG_USER")]),
        class("JournaldLogger", "Logger", texts(&["facility", "identifier"])),
    ]
}

fn databases() -> Vec<Declaration> {
    let common = vec![
        text("table_prefix", "icinga_"),
        config("cleanup", Dictionary).required().or(Dict::default()),
        config("categories", Array),
        config("enable_ha", Flag).or(true),
        config("failover_timeout", Number).or(30),
        computed("schema_version", Text).read_only(),
        state("last_failover", Number).read_only(),
    ];
    let login = vec![
        text("host", "localhost"),
        text("user", "icinga"),
        config("password", Text).internal(),
        text("database", "icinga"),
        text("instance_name", "default"),
    ];
    let login = [login, texts(&["instance_description", "ssl_key", "ssl_cert", "ssl_ca"])].concat();
    let mysql = vec![config("port", Integer).or(3306), config("enable_ssl", Flag)];
    let mysql = [login.clone(), mysql, texts(&["socket_path", "ssl_capath", "ssl_cipher"])];
    let postgres = [login, vec![text("port", "5432"), config("ssl_mode", Text)]];
    let redis = vec![
        text("host", "127.0.0.1"),
        config("port", Integer).or(6380),
        config("password", Text).internal(),
        config("db_index", Integer),
        text("tls_protocolmin", "TLSv1.2"),
        config("connect_timeout", Number).or(15),
        computed("environment_id", Text),
        computed("ongoing_dump_start", Number),
        state("lastdump_end", Number),
        state("lastdump_took", Number),
    ];
    let redis = [redis, client_tls(), texts(&["path", "crl_path", "cipher_list"])];
    vec![
        class("DbConnection", "ConfigObject", [common, connection()].concat()),
        class("IdoMysqlConnection", "DbConnection", mysql.concat()),
        class("IdoPgsqlConnection", "DbConnection", postgres.concat()),
        class("IcingaDB", "ConfigObject", redis.concat()),
    ]
}

fn metric_writers() -> Vec<Declaration> {
    let address = |port| vec![text("host", "127.0.0.1"), text("port", port)];
    let templates = || {
        ["host_template", "service_template"]
            .map(|name| config(name, Dictionary).or(Dict::default()))
    };
    let required = |fields: Vec<Field>| fields.into_iter().map(Field::required).collect::<Vec<_>>();
    let elasticsearch = [
        required([address("9200"), vec![text("index", "icinga2")]].concat()),
        vec![config("username", Text), config("password", Text).internal()],
        switches(&["enable_send_perfdata", "enable_ha"]),
        flushing(),
        client_tls(),
    ];
    let gelf = [
        address("12201"),
        vec![text("source", "icinga2")],
        switches(&["enable_send_perfdata", "enable_ha"]),
        client_tls(),
        connection(),
    ];
    let graphite = [
        address("2003"),
        texts(&["host_name_template", "service_name_template"]),
        switches(&["enable_send_thresholds", "enable_send_metadata", "enable_ha"]),
        connection(),
    ];
    let influx = [
        required([address("8086"), templates().into()].concat()),
        texts(&["ssl_ca_cert", "ssl_cert", "ssl_key"]),
        switches(&["ssl_enable", "ssl_insecure_noverify", "enable_ha"]),
        switches(&["enable_send_thresholds", "enable_send_metadata"]),
        flushing(),
    ];
    let influx1 = [
        text("database", "icinga2").required(),
        config("username", Text),
        config("password", Text).hidden(),
        config("basic_auth", Dictionary).hidden(),
    ];
    let influx2 = [texts(&["organization", "bucket"]), vec![config("auth_token", Text).hidden()]];
    let tsdb = [
        address("4242"),
        templates().into(),
        switches(&["enable_ha", "enable_generic_metrics"]),
        connection(),
    ];
    let perfdata = [
        texts(&["host_perfdata_path", "host_temp_path", "host_format_template"]),
        texts(&["service_perfdata_path", "service_temp_path", "service_format_template"]),
        vec![config("rotation_interval", Number).or(30), config("enable_ha", Flag)],
    ];
    vec![
        class("ElasticsearchWriter", "ConfigObject", elasticsearch.concat()),
        class("GelfWriter", "ConfigObject", gelf.concat()),
        class("GraphiteWriter", "ConfigObject", graphite.concat()),
        class("InfluxdbCommonWriter", "ConfigObject", influx.concat()),
        class("InfluxdbWriter", "InfluxdbCommonWriter", influx1),
        class("Influxdb2Writer", "InfluxdbCommonWriter", required(influx2.concat())),
        class("OpenTsdbWriter", "ConfigObject", tsdb.concat()),
        class("PerfdataWriter", "ConfigObject", perfdata.concat()),
    ]
}

fn compatibility() -> Vec<Declaration> {
    let rotation = text("rotation_method", "HOURLY").must(Rule::OneOf(ROTATIONS));
    let livestatus = [
        text("socket_type", "unix").must(Rule::OneOf(&["unix", "tcp"])),
        config("socket_path", Text),
        text("bind_host", "127.0.0.1"),
        text("bind_port", "6558"),
        config("compat_log_path", Text),
    ];
    let status_data =
        [texts(&["status_path", "objects_path"]), vec![config("update_interval", Number).or(15)]];
    vec![
        class("CheckResultReader", "ConfigObject", texts(&["spool_dir"])),
        class("CompatLogger", "ConfigObject", [config("log_dir", Text), rotation]),
        class("ExternalCommandListener", "ConfigObject", texts(&["command_path"])),
        class("LivestatusListener", "ConfigObject", livestatus),
        class("StatusDataWriter", "ConfigObject", status_data.concat()),
    ]
}
