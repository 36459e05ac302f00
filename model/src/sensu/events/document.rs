//! An event as clients, agents and handlers know it.

use serde_json::{Map, Value};

use super::EventKey;
use crate::Str;
use crate::sensu::selector::flag;
use crate::sensu::validate::{self, require};
use crate::sensu::{CheckConfig, Entity, Hook, Metadata, Ref, Refusal, Resource, Selectable};
use crate::sensu::{from_json, to_json};

const MIN_TTL_SECONDS: i64 = 5;
/// The fields of a check or hook that say how it ran. All others are its configuration.
const RUN_FIELDS: [&str; 16] = [
    "duration",
    "executed",
    "history",
    "hooks",
    "is_silenced",
    "issued",
    "last_ok",
    "occurrences",
    "occurrences_watermark",
    "output",
    "processed_by",
    "scheduler",
    "silenced",
    "state",
    "status",
    "total_state_change",
];

document! {
    /// Times are Unix seconds. For JSON, use [`Event::from_json`] and [`Event::to_json`].
    pub struct Event {
        metadata: Metadata,
        timestamp: i64 = omit,
        id: Str,
        sequence: i64,
        pipelines: Vec<Ref> = null,
        entity: Option<Entity>,
        check: Option<Check> = omit,
        metrics: Option<Metrics> = omit,
    }

    pub struct Check {
        config: CheckConfig,
        status: u32,
        output: Str,
        executed: i64,
        issued: i64,
        duration: f64 = omit,
        hooks: Vec<HookRun> = omit,
        scheduler: Str,
        processed_by: Str = omit,
        history: Vec<Execution> = null,
        state: Str,
        total_state_change: u32,
        last_ok: i64,
        occurrences: i64,
        occurrences_watermark: i64,
        is_silenced: bool,
        silenced: Vec<Str> = omit,
    }

    pub struct Execution {
        status: u32,
        executed: i64,
    }

    pub struct HookRun {
        config: Hook,
        status: u32,
        output: Str = omit,
        executed: i64,
        issued: i64,
        duration: f64 = omit,
    }

    pub struct Metrics {
        handlers: Vec<Str> = null,
        points: Vec<Point> = null,
    }

    pub struct Point {
        name: Str,
        value: f64,
        timestamp: i64,
        tags: Vec<Tag> = null,
    }

    pub struct Tag {
        name: Str,
        value: Str,
    }
}

impl Event {
    /// Reads what `user` sent to `place`, whose parts fill in the names that are left out.
    pub fn from_json(mut json: Value, place: &EventKey, user: &Str) -> Result<Self, Refusal> {
        each_run(&mut json, |fields| {
            let run = RUN_FIELDS.iter().filter_map(|name| fields.remove_entry(*name)).collect();
            let config = std::mem::replace(fields, run);
            fields.insert("config".into(), config.into());
        });
        let mut event: Self = from_json(json)?;
        let own = [(&mut event.metadata, &Str::new())];
        let entity = event.entity.as_mut().map(|it| (&mut it.metadata, &place.entity));
        let check = event.check.as_mut().map(|it| (&mut it.config.metadata, &place.check));
        for (metadata, name) in own.into_iter().chain(entity).chain(check) {
            fill("namespace", &mut metadata.namespace, &place.namespace)?;
            fill("name", &mut metadata.name, name)?;
            metadata.created_by = user.clone();
        }
        Ok(event)
    }

    pub fn to_json(&self) -> Value {
        let mut json = to_json(self);
        each_run(&mut json, |fields| {
            if let Some(Value::Object(config)) = fields.remove("config") {
                fields.extend(config);
            }
        });
        json
    }

    /// Where it is stored. The check is empty if it has only metrics.
    pub fn key(&self) -> EventKey {
        let entity = self.entity.as_ref().map(|entity| entity.metadata.key()).unwrap_or_default();
        let Some(Check { config, .. }) = &self.check else {
            return EventKey::new(entity.namespace, entity.name, Str::new());
        };
        let proxy = Some(config.proxy_entity_name.clone()).filter(|name| !name.is_empty());
        EventKey::new(entity.namespace, proxy.unwrap_or(entity.name), &config.metadata.name)
    }

    pub fn is_incident(&self) -> bool {
        self.check.as_ref().is_some_and(|check| check.status != 0)
    }

    pub fn is_resolution(&self) -> bool {
        self.check.as_ref().is_some_and(|check| is_resolution(&check.history))
    }

    pub fn is_silenced(&self) -> bool {
        self.check.as_ref().is_some_and(|check| check.is_silenced)
    }

    /// A name that an Icinga object has already need not follow Sensu's rules.
    pub(super) fn validate(&mut self, has_host: bool, has_service: bool) -> Result<(), Refusal> {
        let key = self.key();
        let entity = self.entity.as_mut().ok_or(Refusal::invalid("an event needs an entity"))?;
        require(self.check.is_some() || self.metrics.is_some(), "it needs a check or metrics")?;
        require(self.metadata.name.is_empty(), "an event cannot have a name")?;
        require(self.id.is_empty() || uuid::Uuid::try_parse(&self.id).is_ok(), "id is no UUID")?;
        if entity.entity_class.is_empty() {
            entity.entity_class = Entity::PROXY;
        }
        entity.validate_settings()?;
        if !has_host {
            validate::name("entity name", &key.entity)?;
        }
        self.pipelines.iter_mut().try_for_each(|it| validate::reference(it, "Pipeline"))?;
        let Some(Check { config, .. }) = &mut self.check else { return Ok(()) };
        require(
            config.ttl <= 0 || config.ttl >= MIN_TTL_SECONDS,
            format_args!("ttl must be at least {MIN_TTL_SECONDS} seconds"),
        )?;
        if config.publish {
            config.validate_schedule()?;
        }
        if !has_service {
            validate::name("check name", &config.metadata.name)?;
        }
        // A proxy entity's name is that of the key, which is dealt with above.
        let proxy = std::mem::take(&mut config.proxy_entity_name);
        let checked = config.validate_settings();
        config.proxy_entity_name = proxy;
        checked
    }
}

pub(super) fn is_resolution(history: &[Execution]) -> bool {
    matches!(history, [.., before, last] if before.status != 0 && last.status == 0)
}

fn fill(what: &str, own: &mut Str, wanted: &Str) -> Result<(), Refusal> {
    if own.is_empty() {
        *own = wanted.clone();
    } else if own != wanted && !wanted.is_empty() {
        return Err(Refusal::Malformed(format!(
            "the {what} in the event ({own}) does not match the {what} in the path ({wanted})"
        )));
    }
    Ok(())
}

/// In JSON, a check or hook has its configuration and the facts of its run side by side.
fn each_run(event: &mut Value, reshape: fn(&mut Map<String, Value>)) {
    let Some(Value::Object(check)) = event.get_mut("check") else { return };
    if let Some(Value::Array(hooks)) = check.get_mut("hooks") {
        hooks.iter_mut().filter_map(Value::as_object_mut).for_each(reshape);
    }
    reshape(check);
}

impl Selectable for Event {
    fn field(&self, name: &str) -> Option<Str> {
        let name = name.strip_prefix("event.")?;
        let (entity, check) = (self.entity.as_ref()?, self.check.as_ref()?);
        let (part, field): (&dyn Resource, _) = match name.split_once('.').unwrap_or(("", name)) {
            ("", "name") => return Some(Str::new()),
            ("", "namespace") => return Some(self.metadata.namespace.clone()),
            ("" | "check", "is_silenced") => return Some(flag(check.is_silenced)),
            ("check", "state") => return Some(check.state.clone()),
            ("check", "status") => return Some(check.status.to_string().into()),
            ("labels", key) => return self.label(key),
            ("check", field) => (&check.config, field),
            ("entity", field) => (entity, field),
            _ => return None,
        };
        match field.strip_prefix("labels.") {
            Some(key) => part.label(key),
            None if field == "name" => Some(part.metadata().name.clone()),
            None => part.field(field),
        }
    }

    /// The check's labels outrank the entity's, and those the event's own.
    fn label(&self, key: &str) -> Option<Str> {
        let of_check = self.check.as_ref().and_then(|check| check.config.label(key));
        of_check
            .or_else(|| self.entity.as_ref()?.label(key))
            .or_else(|| self.metadata.labels.get(key).cloned())
    }
}
