//! The rules that need a clock, a deploy, or more events than requests to a cluster can afford.

use serde_json::{Value, json};

use super::*;
use crate::compile::testing::Site;
use crate::monitor::outbox::{self, Delivery, Pool, Work};
use crate::monitor::{fire_due, next_deadline};
use crate::sensu::catalogue::{self, Kind, Mode};
use crate::sensu::{Key, Refusal, inventory, pipeline};
use crate::{Context, ObjectType, Timestamp, Txn, World};

const START: f64 = 1.8e9;

#[derive(Default)]
struct Backend {
    world: World,
    seconds: f64,
}

fn event(entity: Value, check: Value) -> Event {
    let json = json!({ "entity": entity, "check": check });
    Event::from_json(json, &EventKey::new("default", "", ""), &"ann".into()).unwrap()
}

fn result(entity: &str, check: &str, mut fields: Value) -> Event {
    fields["metadata"] = json!({ "name": check });
    event(json!({ "metadata": { "name": entity } }), fields)
}

fn keepalive(mut entity: Value) -> Event {
    (entity["metadata"], entity["entity_class"]) = (json!({ "name": "e" }), json!("agent"));
    event(entity, json!({ "metadata": { "name": "keepalive" }, "timeout": 60, "ttl": 90 }))
}

impl Backend {
    fn now(&self) -> Timestamp {
        Timestamp::from_seconds(START + self.seconds)
    }

    /// Goes on from the stored bytes, as a follower does.
    fn write<T>(&mut self, rule: impl FnOnce(&mut Txn) -> T) -> T {
        let context = Context { now: self.now(), seed: self.world.revision().into() };
        let mut txn = Txn::new(self.world.clone(), context);
        let value = rule(&mut txn);
        self.world.apply(&txn.finish().1).unwrap();
        value
    }

    fn send(&mut self, event: Event) {
        self.write(|txn| accept_event(txn, event, Source::Client)).unwrap();
    }

    fn store(&mut self, kind: &'static Kind, name: &str, mut json: Value) {
        json["metadata"] = json!({ "name": name, "namespace": "default" });
        let draft = kind.draft(json, &Key::first_in("default")).unwrap();
        self.write(|txn| draft.store(txn, &"ann".into(), Mode::Replace).map(drop)).unwrap();
    }

    fn add_handler(&mut self, name: &str) {
        self.store(&catalogue::HANDLERS, name, json!({ "type": "pipe", "command": "true" }));
    }

    fn check(&self, name: &str) -> Check {
        find(&self.world, &EventKey::new("default", "e", name), self.now()).unwrap().check.unwrap()
    }

    fn run_until(&mut self, seconds: f64) {
        while let Some(at) = next_deadline(&self.world).filter(|it| it.seconds() <= START + seconds)
        {
            self.seconds = self.seconds.max(at.seconds() - START);
            self.write(fire_due);
        }
        self.seconds = seconds;
    }

    /// Ends each delivery that is due with `outcome`, and describes it as `handler status`.
    fn handle(&mut self, outcome: Result<(), Str>) -> Vec<String> {
        let (member, mut handled) = (Str::from("n1"), Vec::new());
        while let [delivery] = &self.write(|txn| outbox::claim(txn, &member, Pool::Others, 1))[..] {
            let Delivery { key, id, work: Work::Handler(job), .. } = &**delivery else { panic!() };
            handled.push(format!("{} {}", job.handler, job.event.check.as_ref().unwrap().status));
            self.write(|txn| outbox::finish(txn, key, id, &member, outcome.clone()));
        }
        handled
    }
}

#[test]
fn flapping_begins_at_the_high_threshold_and_lasts_until_the_low_one() {
    let mut backend = Backend::default();
    let mut send = |status: u32| {
        let fields = json!({"status": status, "low_flap_threshold": 20, "high_flap_threshold": 60});
        backend.send(result("e", "c", fields));
        let check = backend.check("c");
        (check.history.len(), check.total_state_change, check.state.to_string())
    };
    let unsteady: Vec<_> = (0..21).map(|number| send(number % 2)).collect();
    assert_eq!(unsteady[19..], [(20, 0, "failing".into()), (21, 99, "flapping".into())]);
    let steady: Vec<_> = (0..16).map(|_| send(0)).collect();
    assert_eq!(steady[14..], [(21, 21, "flapping".into()), (21, 16, "passing".into())]);
}

#[test]
fn a_late_keepalive_warns_then_is_critical_and_stands_for_the_checks() {
    let mut backend = Backend::default();
    backend.add_handler("keepalive");
    backend.send(keepalive(json!({})));
    backend.send(result("e", "c", json!({ "ttl": 200 })));
    backend.run_until(50.0);
    backend.send(keepalive(json!({})));
    backend.run_until(109.0);
    assert_eq!(backend.handle(Ok(())), ["keepalive 0", "keepalive 0"]);

    backend.run_until(110.0);
    assert_eq!(
        backend.check("keepalive").output,
        "No keepalive sent from e for 60 seconds (>= 60)"
    );
    backend.run_until(210.0);
    assert_eq!(backend.handle(Ok(())), ["keepalive 1", "keepalive 2", "keepalive 2"]);
    assert_eq!(backend.check("c").status, 0);
    let entity = inventory::entity(&backend.world, &Key::new("default", "e")).unwrap();
    assert_eq!(entity.last_seen, START as i64 + 50);
}

#[test]
fn after_an_outage_an_agent_has_time_to_return() {
    let mut backend = Backend::default();
    backend.send(keepalive(json!({})));
    backend.seconds = 1000.0;
    backend.run_until(1014.0);
    assert_eq!(backend.check("keepalive").status, 0);
    backend.run_until(1015.0);
    assert_eq!(backend.check("keepalive").status, 2);
}

#[test]
fn a_ttl_fails_each_period_until_the_event_is_deleted() {
    let mut backend = Backend::default();
    backend.send(result("e", "c", json!({ "ttl": 30 })));
    backend.run_until(65.0);
    let check = backend.check("c");
    assert_eq!((check.status, check.occurrences), (1, 2));
    assert_eq!(check.output, "Last check execution was 60 seconds ago");
    backend.write(|txn| delete(txn, &EventKey::new("default", "e", "c"))).unwrap();
    assert_eq!(next_deadline(&backend.world), None);
}

#[test]
fn an_agent_registers_once_and_deregisters_when_silent() {
    let mut backend = Backend::default();
    backend.add_handler("registration");
    backend.add_handler("bye");
    let entity = json!({ "deregister": true, "deregistration": { "handler": "bye" } });
    backend.send(keepalive(entity.clone()));
    backend.send(keepalive(entity));
    assert_eq!(backend.handle(Ok(())), ["registration 1"]);
    backend.run_until(60.0);
    assert_eq!(backend.handle(Ok(())), ["bye 1"]);
    assert_eq!(backend.world.table::<crate::Object>().len(), 0);
    assert!(backend.world.table::<EventState>().is_empty());
}

#[test]
fn an_agents_repeated_or_older_report_changes_nothing() {
    let mut backend = Backend::default();
    for seconds in [-2.0, -1.0, -2.0, -1.0] {
        let source = Source::Agent { started: backend.now().plus_seconds(seconds) };
        backend.write(|txn| accept_event(txn, result("e", "c", json!({})), source)).unwrap();
    }
    assert_eq!(backend.check("c").occurrences, 2);
}

#[test]
fn a_run_does_not_bring_back_an_entity_that_was_deleted_meanwhile() {
    let mut backend = Backend::default();
    let agent = json!({ "metadata": { "name": "e" }, "entity_class": "agent" });
    let checks = [
        json!({}),
        json!({ "proxy_entity_name": "selected", "proxy_requests": {} }),
        json!({ "proxy_entity_name": "named" }),
    ];
    for mut check in checks {
        check["metadata"] = json!({ "name": "c" });
        let (event, source) =
            (event(agent.clone(), check), Source::Agent { started: backend.now() });
        backend.write(|txn| accept_event(txn, event, source)).unwrap();
    }
    let names: Vec<Str> = crate::hosts::all(&backend.world).map(|host| host.name).collect();
    assert_eq!(names, ["named"]);
}

#[test]
fn large_events_fill_neither_one_turn_of_deadlines_nor_the_outbox_at_once() {
    let mut backend = Backend::default();
    let names: Vec<String> = (0..10).map(|number| format!("h{number}")).collect();
    let large = json!({ "ttl": 30, "command": "x".repeat(8 << 20), "handlers": names });
    for check in ["a", "b"] {
        backend.send(result("e", check, large.clone()));
    }
    names.iter().for_each(|name| backend.add_handler(name));
    backend.seconds = 30.0;
    assert_eq!(backend.write(fire_due), 1);
    assert_eq!(backend.world.table::<Delivery>().len(), 8);
    assert_eq!(next_deadline(&backend.world), Some(backend.now()));
}

#[test]
fn lists_that_are_compared_with_others_are_bounded() {
    let names = |count: usize| vec!["name"; count];
    let accept = |redact: usize, subscriptions: usize| {
        let entity = json!({ "metadata": { "name": "e" }, "redact": names(redact) });
        let check = json!({ "metadata": { "name": "c" }, "subscriptions": names(subscriptions) });
        let event = event(entity, check);
        Backend::default().write(|txn| accept_event(txn, event, Source::Client)).is_ok()
    };
    assert_eq!([accept(128, 1024), accept(129, 0), accept(0, 1025)], [true, false, false]);
}

#[test]
fn a_silence_holds_from_its_beginning_until_it_expires() {
    let mut backend = Backend::default();
    backend.send(result("e", "c", json!({ "status": 2 })));
    let silence = json!({ "check": "c", "begin": START as i64 + 10, "expire": 20 });
    backend.store(&catalogue::SILENCED, "", silence);
    let silenced = [9.0, 10.0, 29.0, 30.0].map(|seconds| {
        backend.run_until(seconds);
        backend.check("c").is_silenced
    });
    assert_eq!(silenced, [false, true, true, false]);
    assert!(backend.world.table::<crate::sensu::Silenced>().is_empty());
}

#[test]
fn sets_that_hold_each_other_give_each_handler_once_and_a_failure_is_retried_for_a_time() {
    let mut backend = Backend::default();
    backend.add_handler("page");
    backend.store(&catalogue::HANDLERS, "a", json!({ "type": "set", "handlers": ["b", "page"] }));
    backend.store(&catalogue::HANDLERS, "b", json!({ "type": "set", "handlers": ["a", "page"] }));
    backend.send(result("e", "c", json!({ "status": 2, "handlers": ["a", "unknown"] })));
    let attempts = [0.0, 10.0, pipeline::RETRY_SECONDS, 2.0 * pipeline::RETRY_SECONDS].map(|at| {
        backend.run_until(at);
        backend.handle(Err("down".into())).len()
    });
    assert_eq!(attempts, [1, 1, 1, 0]);
}

#[test]
fn a_deploy_leaves_what_sensu_made_but_for_the_events_of_a_host_that_it_removes() {
    let host = |name: &str| format!("object Host \"{name}\" {{ import \"plain\" }}\n");
    let mut site = Site::with(&(host("web") + "object HostGroup \"linux\" { }"));
    let entity = json!({ "metadata": { "name": "e" }, "subscriptions": ["linux"] });
    let of_entity = event(entity, json!({ "metadata": { "name": "c" } }));
    for event in [of_entity, result("web", "c", json!({}))] {
        site.write(|txn| accept_event(txn, event, Source::Client)).unwrap();
    }
    site.create(ObjectType::Service, "e!own", "{}").unwrap();

    assert!(site.deploy(&host("e")).unwrap_err().contains("owned by the Sensu API"));
    site.deploy("").unwrap();
    assert_eq!(site.names(ObjectType::Service), ["e!c", "e!own"]);
    assert_eq!(site.world.table::<EventState>().len(), 1);

    site.write(|txn| inventory::remove(txn, &Key::new("default", "e"))).unwrap();
    assert!(site.names(ObjectType::Service).is_empty());
    let again = site.write(|txn| inventory::remove(txn, &Key::new("default", "e")));
    assert_eq!(again, Err(Refusal::NotFound));
}
