use std::sync::Arc;

use serde_json::{Value, json};

use super::*;
use crate::compile::testing::Site;
use crate::sensu::{CheckConfig, Entity, Key, MetricFormat, Refusal, from_json};
use crate::zones::{self, Child, Holder};
use crate::{Str, Timestamp, Txn, monitor};

fn check(mut fields: Value) -> Arc<CheckConfig> {
    fields["metadata"] = json!({"name": "probe", "namespace": "default"});
    Arc::new(from_json(fields).unwrap())
}

fn keepalive(subscription: &str) -> Keepalive {
    let entity = Entity { subscriptions: vec![subscription.into()], ..Entity::default() };
    Keepalive { entity, interval_seconds: 20, warning_seconds: 120, critical_seconds: 0 }
}

/// `a` and `b` are connected to the member `n1`, `c` to `n2`, and `d` to none.
fn with_agents(test: impl FnOnce(&mut Txn)) {
    let child = |node: &str| Child { node: node.into(), session: 1, schedules: false };
    let written = Site::with("").write(|txn| {
        monitor::set_live(txn, vec!["n1".into(), "n2".into()]);
        for node in ["a", "b", "c", "d"].map(Str::from) {
            let holder = Holder { key: 1, zone: Str::new(), namespace: Some("default".into()) };
            zones::enrol(txn, &node, holder, 0).unwrap();
            keepalive("web").apply(txn, &node)?;
        }
        zones::set_children(txn, &"n1".into(), &[child("a"), child("b")]);
        zones::set_children(txn, &"n2".into(), &[child("c")]);
        test(txn);
        Ok::<_, Refusal>(())
    });
    written.unwrap();
}

#[test]
fn tokens_take_the_values_of_the_entity() {
    let entity = json!({
        "metadata": {"name": "web1", "labels": {"port": "80", "disk-warn": "{{ .name }}"}},
        "subscriptions": ["web"],
        "system": {"os": "linux"},
    });
    let values = token_values(&from_json(entity).unwrap());
    for (text, expected) in [
        ("{{.name}}:{{ .labels.port }}/{{ .system.os }}", "web1:80/linux"),
        (r#"{{ .labels.absent | default "a }} b" }} {{ .labels.port | default 1 }}"#, "a }} b 80"),
        (r#"{{ index .labels "disk-warn" }}"#, "{{ .name }}"),
        ("{{ default -1.5 (index .annotations `x`) }}", "-1.5"),
        ("a {{- index .subscriptions 0 -}} b {{ toJSON .subscriptions }}", r#"awebb ["web"]"#),
        (r#"{{ assetPath "acme/disk-tools" }}/bin"#, "${ACME_DISK_TOOLS_PATH}/bin"),
    ] {
        assert_eq!(substitute(text, &values).as_deref(), Ok(expected));
    }
    let error = |text: &str| substitute(text, &values).unwrap_err();
    assert_eq!(error("{{ .labels.absent }}"), TokenError::Unmatched(".labels.absent".into()));
    assert_eq!(error("{{ if .name }}x{{ end }}"), TokenError::Function("if".into()));
    assert_eq!(error(&format!("{{{{ {}", "(".repeat(100_000))), TokenError::TooDeep);
    assert_eq!(error(&"{{ . }}".repeat(10_000)), TokenError::TooLong);
    let doubled =
        (1..8).fold("`\"`".to_owned(), |it, n| format!("({it}{})", "|toJSON".repeat(n - 1)));
    let dropped = format!("{{{{ {doubled}{} | len }}}}", "|toJSON".repeat(3));
    assert_eq!(error(&dropped), TokenError::TooLong);
    for text in ["{{", "{{ .name", "{{ }}", "{{ \"open }}", "{{ (.name }}"] {
        assert!(matches!(error(text), TokenError::Malformed(_)), "{text}");
    }
}

#[test]
fn metrics_are_read_in_all_five_formats() {
    use MetricFormat::*;
    let prometheus =
        "# TYPE wait histogram\nwait_sum{path=\"/a,\\\"b}\",} 2.5 1700000000000\nup 1\nx NaN";
    for (format, output, expected) in [
        (NagiosPerfdata, "OK | rta=0.8ms;1;2 'disk /'=80% x=U", "rta 0.8 7; disk / 80 7"),
        (GraphitePlaintext, "a.b 1.5 100\nnoise\nc;dc=x 2 200", "a.b 1.5 100; c 2 200 dc=x"),
        (OpentsdbLine, "put cpu 1700000000000 42 host=a", "cpu 42 1700000000 host=a"),
        (
            InfluxdbLine,
            "air,at=a\\ b temp=8,note=\"x, y\",wet=3i 1700000000123456789\nload v=1",
            "air.temp 8 1700000000 at=a b; air.wet 3 1700000000 at=a b; load.v 1 7",
        ),
        (
            PrometheusText,
            prometheus,
            "wait_sum 2.5 1700000000 path=/a,\"b} prom_type=histogram; up 1 7",
        ),
    ] {
        let points = metrics::extract(format, output, 7, &[]).into_iter().map(|point| {
            let tags = point.tags.iter().map(|tag| format!(" {}={}", tag.name, tag.value));
            format!("{} {} {}{}", point.name, point.value, point.timestamp, String::from_iter(tags))
        });
        assert_eq!(points.collect::<Vec<_>>().join("; "), expected);
    }
}

#[test]
fn thresholds_give_a_status_and_events_show_no_redacted_label() {
    let agent = json!({"metadata": {"name": "a", "labels": {"limit": "5", "secret": "hidden"}}});
    let request = Request {
        check: check(json!({
            "command": "probe {{ .labels.secret }}",
            "discard_output": true,
            "output_metric_format": "graphite_plaintext",
            "output_metric_tags": [{"name": "key", "value": "{{ .labels.secret }}"}],
            "output_metric_thresholds": [{
                "name": "load",
                "null_status": 3,
                "thresholds": [{"max": "{{ .labels.limit }}", "status": 1}, {"max": "9", "status": 2}],
            }],
        })),
        agent: Arc::new(from_json(agent).unwrap()),
        proxy: None,
        issued: Timestamp::NEVER,
        delay_seconds: 0.0,
    };
    for (output, status) in [("load 5 1", 0), ("load 6 1", 1), ("load 10 1", 2), ("other 1 1", 3)] {
        let (mut event, _) = request.event(Timestamp::NEVER);
        let ran = Ran { output: output.into(), ..Ran::default() };
        Done { check: ran, hooks: vec![(7, Ran::default())] }.complete(&mut event, &[]);
        assert!(!format!("{event:?}").contains("hidden"));
        let check = event.check.unwrap();
        assert_eq!((check.status, check.output.as_str()), (status, ""), "{output}");
    }
}

#[test]
fn each_tick_has_one_turn_and_connected_agents_take_them_in_order() {
    with_agents(|txn| {
        let check = check(json!({"interval": 2, "round_robin": true, "subscriptions": ["web"]}));
        txn.put(CheckConfig::clone(&check));
        let mut tick = txn.now();
        for _ in 0..6 {
            tick = next_tick(&check, tick).unwrap();
            take_turn(txn, &check.metadata.key(), tick);
            take_turn(txn, &check.metadata.key(), tick);
        }
        let mut ran = String::new();
        for round in txn.table::<Round>().iter() {
            for member in ["n1", "n2"].map(Str::from) {
                let agents = round.agents_at(txn, &member);
                ran.extend(
                    round
                        .requests(&check, &agents, None)
                        .map(|it| it.agent.metadata.name.to_string()),
                );
            }
        }
        assert!(ran.len() == 6 && "abcabcabc".contains(&ran), "{ran}");
    });
}

#[test]
fn proxy_requests_are_dealt_round_and_splayed() {
    with_agents(|txn| {
        let splay = json!({"splay": true, "splay_coverage": 50});
        let check = check(json!({"interval": 60, "proxy_requests": splay}));
        let audience = Audience::Turns(vec![vec!["b".into(), "c".into()]]);
        let round = Round { issued: txn.now(), check: check.metadata.key(), audience };
        let agents = round.agents_at(txn, &"n1".into());
        let requests = round.requests(&check, &agents, Some(vec![Arc::default(); 3]));
        assert_eq!(requests.map(|it| it.delay_seconds).collect::<Vec<_>>(), [0.0, 20.0]);
    });
}

#[test]
fn a_plain_ticket_makes_no_agent() {
    let config = r#"object Endpoint "sat" { }
        object Zone "master" { }
        object Zone "dc" { parent = "master"; endpoints = [ "sat" ] }"#;
    let written = Site::with(config).write(|txn| {
        let (node, member) = (Str::from("sat"), Str::from("n1"));
        monitor::set_live(txn, vec![member.clone()]);
        let mut holder = Holder { key: 1, zone: Str::new(), namespace: None };
        assert!(zones::enrol(txn, &"stray".into(), holder.clone(), 0).is_err());
        holder.zone = "dc".into();
        let audience = Audience::Subscribers(vec!["web".into()]);
        let round = Round { issued: txn.now(), check: Key::new("default", "probe"), audience };
        // The last finds the entity that the one before it left.
        for (used, namespace) in (0..).zip([None, Some(Str::from("default")), None]) {
            let is_agent = namespace.is_some();
            zones::enrol(txn, &node, Holder { namespace, ..holder.clone() }, used)?;
            let child = Child { node: node.clone(), session: 1, schedules: true };
            zones::set_children(txn, &member, &[child]);
            assert_eq!(keepalive("web").apply(txn, &node).is_ok(), is_agent);
            assert_eq!(round.agents_at(txn, &member).len(), usize::from(is_agent));
        }
        Ok::<_, zones::Denial>(())
    });
    written.unwrap();
}

#[test]
fn an_edited_entity_stays_so_until_the_flags_of_its_agent_change() {
    with_agents(|txn| {
        let (node, key) = (Str::from("a"), Key::new("default", "a"));
        let first = |txn: &Txn| txn.get::<Entity>(&key).unwrap().subscriptions[0].clone();
        let stored = Entity::clone(txn.get::<Entity>(&key).unwrap());
        txn.put(Entity { subscriptions: vec!["edited".into()], ..stored });
        keepalive("web").apply(txn, &node).unwrap();
        assert_eq!(first(txn), "edited");
        keepalive("db").apply(txn, &node).unwrap();
        assert_eq!(first(txn), "db");
        assert_eq!(keepalive("db").apply(txn, &"stranger".into()), Err(Refusal::Forbidden));
    });
}
