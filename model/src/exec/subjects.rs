//! Where a macro finds its value: the objects that a command runs for, in Icinga's order.

use std::cell::OnceCell;
use std::sync::Arc;

use quorate_dsl::{ObjectName, Value};

use super::{Census, Runner};
use crate::inventory::Global;
use crate::monitor::outbox::Delivery;
use crate::monitor::{Checkable, State, Status};
use crate::view::View;
use crate::{Context, Data, Object, ObjectType, Str, Timestamp, World, period};

/// The attributes whose values may hold macros in turn. Plugin output, for one, never does.
const HOLD_MACROS: [&str; 4] = ["vars", "notes", "notes_url", "action_url"];

/// Linux starts no process with an argument or variable over 128 KiB, and a shell command is one
/// argument. A few texts of this size fit, quotes and all.
const MAX_REPORTED_BYTES: usize = 16 << 10;

pub(super) struct Subjects {
    pub world: World,
    pub context: Context,
    pub runner: Arc<Runner>,
    pub delivery: Option<Arc<Delivery>>,
    /// Each under the prefix of its macros, in the order in which they are searched.
    objects: Vec<(&'static str, Arc<Object>)>,
    census: OnceCell<Census>,
}

pub(super) struct Found {
    pub value: Data,
    pub holds_macros: bool,
}

impl Subjects {
    pub fn new(
        world: World,
        checkable: &Arc<Object>,
        command: &Arc<Object>,
        runner: &Arc<Runner>,
        context: Context,
    ) -> Self {
        let objects = match &checkable.parent {
            Some(parent) => {
                [("service", Some(checkable)), ("host", world.object(&parent.host_key()))]
            }
            None => [("service", None), ("host", Some(checkable))],
        };
        let application = world.objects(ObjectType::IcingaApplication).next();
        let objects =
            objects.into_iter().chain([("command", Some(command)), ("icinga", application)]);
        let objects = objects.filter_map(|(prefix, it)| Some((prefix, Arc::clone(it?)))).collect();
        let runner = Arc::clone(runner);
        Self { world, context, runner, delivery: None, objects, census: OnceCell::new() }
    }

    pub fn put_first(&mut self, objects: [(&'static str, Arc<Object>); 2]) {
        self.objects.splice(..0, objects);
    }

    /// The object that a function knows as `host`, `service` and so on.
    pub fn for_script(&self, name: &str) -> Option<Value> {
        let (_, object) = self.objects.iter().find(|(prefix, _)| *prefix == name)?;
        let type_name = object.kind().name().into();
        Some(Value::Link(Arc::new(ObjectName { type_name, name: object.name().clone() })))
    }

    pub fn census(&self) -> &Census {
        self.census.get_or_init(|| Census::of(&self.world))
    }

    pub fn uptime_seconds(&self) -> f64 {
        self.context.now.seconds_since(self.runner.started)
    }

    /// `host.x` is looked for in the host alone, and a plain `x` in every object in turn.
    pub fn find(&self, name: &str) -> Option<Found> {
        let (prefix, path) = match name.split_once('.') {
            Some((prefix, path)) => (Some(prefix), path),
            None => (None, name),
        };
        let is_asked = |own: &str| prefix.is_none_or(|prefix| prefix == own);
        let plain = |value| Found { value, holds_macros: false };
        let mut asked = self.objects.iter().filter(|(own, _)| is_asked(own));
        let found = asked.find_map(|(_, object)| {
            let variable =
                object.vars().filter(|_| prefix.is_none()).and_then(|vars| vars.get(name));
            variable
                .map(|value| Found { value: value.clone(), holds_macros: !object.is_foreign() })
                .or_else(|| self.of_object(object, path).map(plain))
                .or_else(|| self.attribute(object, path))
        });
        found.or_else(|| match (prefix, &self.delivery) {
            // Icinga has neither, so a plain `id` or `number` is left to custom variables.
            (Some("notification" | "event"), Some(delivery)) => match path {
                "id" => Some(plain((&delivery.id).into())),
                "number" => Some(plain(delivery.page()?.number.into())),
                _ => None,
            },
            (Some("icinga"), _) => self.of_cluster(path).map(plain),
            (None, _) => self.global_variable(name).or_else(|| self.of_cluster(name).map(plain)),
            _ => None,
        })
    }

    fn global_variable(&self, name: &str) -> Option<Found> {
        let value = self.world.table::<Global>().get("Vars")?.value.as_dict()?.get(name)?.clone();
        Some(Found { value, holds_macros: true })
    }

    fn attribute(&self, object: &Object, path: &str) -> Option<Found> {
        let mut keys = path.split('.');
        let name = keys.next()?;
        let mut value = View::new(&self.world, self.context.now).visible_attr(object, name)?;
        for key in keys {
            // As in Icinga, only a dictionary can lack a key: a path through null is null.
            if let Data::Dict(entries) = &value {
                value = entries.get(key)?.clone();
            }
        }
        Some(Found { value, holds_macros: HOLD_MACROS.contains(&name) && !object.is_foreign() })
    }

    /// The macros that are not attributes, or that show one in another form.
    fn of_object(&self, object: &Object, name: &str) -> Option<Data> {
        match object.kind() {
            ObjectType::Host | ObjectType::Service => self.of_checkable(object, name),
            ObjectType::Notification => self.of_notification(name),
            _ => None,
        }
    }

    fn of_notification(&self, name: &str) -> Option<Data> {
        let delivery = self.delivery.as_ref()?;
        let page = delivery.page()?;
        Some(match name {
            "type" => page.message.kind.name().into(),
            "author" => passable(&page.message.author),
            "comment" => passable(&page.message.comment),
            "notification_number" => page.number.into(),
            "last_notification" => delivery.queued.into(),
            _ => return None,
        })
    }

    fn of_checkable(&self, object: &Object, name: &str) -> Option<Data> {
        let kind = object.kind();
        // Most names are custom variables of another object, so the state is fetched late.
        let state = || Checkable::new(&self.world, object).state;
        let hardness = |status: Status| if status.hard { "HARD" } else { "SOFT" };
        Some(match name {
            "state" => state().status().state.name(kind).into(),
            "state_id" => state().status().state.number(kind).into(),
            "state_type" => hardness(state().status()).into(),
            "last_state" => state().previous_status().state.name(kind).into(),
            "last_state_id" => state().previous_status().state.number(kind).into(),
            "last_state_type" => hardness(state().previous_status()).into(),
            "last_state_change" => whole_seconds(state().last_state_change),
            "duration_sec" => self.context.now.seconds_since(state().last_state_change).into(),
            "last_check" => whole_seconds(state().result.as_ref()?.execution_end),
            "latency" => state().result.as_ref()?.latency().into(),
            "execution_time" => state().result.as_ref()?.execution_time().into(),
            "output" => passable(&state().result.as_ref()?.output),
            "perfdata" => passable(&perfdata_line(&state().result.as_ref()?.performance_data)),
            "check_source" => passable(&state().result.as_ref()?.check_source),
            "scheduling_source" => (&state().result.as_ref()?.scheduling_source).into(),
            _ if kind == ObjectType::Host => self.count_services(object, name)?.into(),
            _ => return None,
        })
    }

    fn count_services(&self, host: &Object, name: &str) -> Option<f64> {
        let wanted = match name.strip_prefix("num_services")? {
            "" => None,
            "_ok" => Some(State::Ok),
            "_warning" => Some(State::Warning),
            "_critical" => Some(State::Critical),
            "_unknown" => Some(State::Unknown),
            _ => return None,
        };
        let services = self.world.referrers_of_type(&host.key, ObjectType::Service);
        let states = services.map(|own| Checkable::new(&self.world, own).state.status().state);
        Some(states.filter(|state| wanted.is_none_or(|wanted| wanted == *state)).count() as f64)
    }

    fn of_cluster(&self, name: &str) -> Option<Data> {
        let format = match name {
            "long_date_time" => "%Y-%m-%d %H:%M:%S %z",
            "short_date_time" => "%Y-%m-%d %H:%M:%S",
            "date" => "%Y-%m-%d",
            "time" => "%H:%M:%S %z",
            "timet" => return Some(whole_seconds(self.context.now)),
            "uptime" => return Some(duration_text(self.uptime_seconds()).into()),
            _ if name.starts_with("num_hosts_") || name.starts_with("num_services_") => {
                return self.census().figure(name).map(Data::Number);
            }
            _ => return None,
        };
        let now = jiff::Timestamp::from_microsecond(self.context.now.0).ok()?;
        Some(now.to_zoned_datetime(period::time_zone().clone()).strftime(format).to_string().into())
    }
}

/// What a plugin or a client reported, in a form that a process can be given. Otherwise an output
/// could keep its own notification from ever being sent.
fn passable(text: &str) -> Data {
    let kept = &text[..text.floor_char_boundary(MAX_REPORTED_BYTES)];
    let mut passed = kept.replace('\0', " ");
    if kept.len() < text.len() {
        passed += &format!("<Cut at the limit of {MAX_REPORTED_BYTES} bytes.>");
    }
    passed.into()
}

fn whole_seconds(time: Timestamp) -> Data {
    time.seconds().floor().into()
}

fn perfdata_line(items: &Data) -> String {
    let items = items.as_list().map_or(&[][..], |items| items);
    items.iter().map(Data::to_text).collect::<Vec<Str>>().join(" ")
}

/// Such as `2 days, 1 hour and 5 seconds`.
pub(super) fn duration_text(seconds: f64) -> String {
    let mut left = seconds as u64;
    let mut parts = Vec::new();
    for (unit, length) in [("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1)] {
        match left / length {
            0 => {}
            1 => parts.push(format!("1 {unit}")),
            count => parts.push(format!("{count} {unit}s")),
        }
        left %= length;
    }
    match parts.pop() {
        None => "less than 1 second".to_owned(),
        Some(last) if parts.is_empty() => last,
        Some(last) => format!("{} and {last}", parts.join(", ")),
    }
}
