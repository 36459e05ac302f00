//! The rules, played on a small site with a clock that the tests move.

mod downtimes;
mod notifications;
mod outbox;
mod states;

use std::sync::Arc;

use serde_json::{Value, json};

use super::outbox::{Delivery, Pool};
use super::*;
use crate::event::Event;
use crate::history::Entry;
use crate::{API_PACKAGE, Txn, World, inventory};
use crate::{Context, Data, MadeBy, Object, ObjectKey, ObjectType, Origin, Parent, Str, Timestamp};

/// A Monday at midnight, UTC.
const START: f64 = 1_704_067_200.0;
const HOUR: f64 = 3600.0;

struct Site {
    world: World,
    /// Gets every change as a follower does, and must always equal `world`.
    follower: World,
    now: Timestamp,
    events: Vec<Event>,
    history: Vec<Entry>,
}

fn at(seconds: f64) -> Timestamp {
    Timestamp::from_seconds(START + seconds)
}

fn checkable(name: &str) -> ObjectKey {
    ObjectKey::new(if name.contains('!') { ObjectType::Service } else { ObjectType::Host }, name)
}

fn data(value: &Value) -> Data {
    Data::from_json(value.to_string().as_bytes()).unwrap()
}

impl Site {
    /// The host `h` and its service `h!s`, both fine, and a notification of `ann` about the service.
    fn new(service: Value, notification: Value) -> Self {
        let (world, follower) = (World::default(), World::default());
        let mut site = Self { world, follower, now: at(0.0), events: vec![], history: vec![] };
        site.add(ObjectType::User, "ann", json!({}));
        site.add(ObjectType::Host, "h", json!({ "max_check_attempts": 1 }));
        site.add(ObjectType::Service, "h!s", json!({ "max_check_attempts": 1 }));
        site.set(ObjectType::Service, "h!s", service);
        site.add(ObjectType::Notification, "h!s!n", json!({ "users": ["ann"], "interval": 0 }));
        site.set(ObjectType::Notification, "h!s!n", notification);
        site.report("h", &[0]);
        site.report("h!s", &[0]);
        site
    }

    fn plain() -> Self {
        Self::new(json!({}), json!({}))
    }

    fn write<T>(&mut self, rule: impl FnOnce(&mut Txn) -> T) -> T {
        let context = Context { now: self.now, seed: self.world.revision().into() };
        let mut txn = Txn::new(self.world.clone(), context);
        let value = rule(&mut txn);
        let (world, change) = txn.finish();
        self.follower.apply(&change).unwrap();
        assert_eq!(self.follower.digest(), world.digest());
        assert_eq!(next_deadline(&self.follower), next_deadline(&world));
        self.world = world;
        self.events.extend(change.events);
        self.history.extend(change.history.iter().map(|it| Entry::decode(&it.record).unwrap()));
        value
    }

    fn on<T>(&mut self, name: &str, rule: impl FnOnce(&mut Txn, &Object) -> T) -> T {
        let object = Arc::clone(self.world.object(&checkable(name)).unwrap());
        self.write(|txn| rule(txn, &object))
    }

    fn add(&mut self, kind: ObjectType, name: &str, attrs: Value) {
        let parts: Vec<Str> = name.split('!').map(Str::from).collect();
        let (short_name, owner) = parts.split_last().unwrap();
        let origin = Origin {
            package: API_PACKAGE,
            location: Default::default(),
            templates: vec![],
            made_by: MadeBy::Statement,
        };
        let object = Object {
            key: ObjectKey::new(kind, name),
            short_name: short_name.clone(),
            parent: owner
                .first()
                .map(|it| Parent { host: it.clone(), service: owner.get(1).cloned() }),
            incarnation: 0,
            origin: Arc::new(origin),
            attrs: data(&attrs).as_dict().unwrap().clone(),
            modification: None,
        };
        self.write(|txn| inventory::store(txn, object));
    }

    fn set(&mut self, kind: ObjectType, name: &str, changes: Value) {
        let mut object = Object::clone(self.world.find(kind, name).unwrap());
        for (name, value) in data(&changes).as_dict().unwrap().iter() {
            object.attrs = object.attrs.with(name, value.clone());
        }
        self.write(|txn| {
            txn.set_actor("tester".into());
            inventory::store(txn, object)
        });
    }

    fn remove(&mut self, kind: ObjectType, name: &str) {
        self.write(|txn| inventory::remove(txn, &ObjectKey::new(kind, name)));
    }

    /// Makes the host `h` depend on a new host.
    fn add_parent(&mut self, parent: &str) {
        self.add(ObjectType::Host, parent, json!({ "max_check_attempts": 1 }));
        let name = format!("h!on-{parent}");
        self.add(ObjectType::Dependency, &name, json!({ "parent_host_name": parent }));
    }

    fn report(&mut self, name: &str, statuses: &[i32]) {
        for status in statuses {
            let result =
                CheckResult { state: State::from_exit_status(*status), ..Default::default() };
            assert_eq!(self.submit(name, result, None), Outcome::Stored);
        }
    }

    fn submit(&mut self, name: &str, result: CheckResult, run: Option<Run>) -> Outcome {
        self.write(|txn| process_result(txn, &checkable(name), Submission { result, run }))
    }

    /// Moves the clock to `seconds` after the start, stopping at each deadline.
    fn run_until(&mut self, seconds: f64) {
        while let Some(deadline) = next_deadline(&self.world).filter(|it| *it <= at(seconds)) {
            self.now = self.now.max(deadline);
            assert!(self.write(fire_due) > 0);
        }
        self.now = at(seconds);
    }

    /// As [`Site::run_until`], with every member down until then.
    fn return_at(&mut self, seconds: f64) {
        self.now = at(seconds);
        self.run_until(seconds);
    }

    fn number(&self, name: &str, attr: &str) -> f64 {
        let object = self.world.object(&checkable(name)).unwrap();
        let value = attribute(&self.world, object, attr).unwrap();
        value.as_number().unwrap_or(value.is_truthy().into())
    }

    fn claim(&mut self, member: &str) -> Vec<Arc<Delivery>> {
        self.write(|txn| super::outbox::claim(txn, &member.into(), Pool::Commands, 10))
    }

    fn finish(&mut self, member: &str, delivery: &Delivery, outcome: Result<(), Str>) {
        let Delivery { key, id, .. } = delivery;
        self.write(|txn| super::outbox::finish(txn, key, id, &member.into(), outcome));
    }

    /// Delivers all that is due, and describes each as `user TYPE STATE`.
    fn sent(&mut self) -> Vec<String> {
        let mut sent = Vec::new();
        while let claimed @ [_, ..] = &self.claim("n1")[..] {
            for delivery in claimed {
                let (command, _, user) = delivery.command().unwrap();
                let kind = delivery.page().map_or("EVENT", |page| page.message.kind.name());
                let state = command.state.status().state.name(command.state.key.kind);
                sent.push(format!("{user} {kind} {state}").trim().to_owned());
                self.finish("n1", delivery, Ok(()));
            }
        }
        sent
    }

    #[track_caller]
    fn expect(&mut self, sent: &[&str]) {
        assert_eq!(self.sent(), sent);
    }
}
