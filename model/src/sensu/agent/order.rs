//! One run of a check on one agent: from its resources to an order, and from the answer to an event.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{TokenError, metrics, substitute, thresholds, token_values};
use crate::exec::{CommandLine, Invocation, time_limit};
use crate::sensu::events::{Check, Event, HookRun, Metrics, Tag};
use crate::sensu::{Build, CheckConfig, Entity, Hook, Key, Labels, Metadata};
use crate::{Str, Timestamp, World};

const UNKNOWN: u32 = 3;

/// One agent is to run a check, for itself or for another entity.
#[derive(Clone, Debug)]
pub struct Request {
    pub check: Arc<CheckConfig>,
    pub agent: Arc<Entity>,
    /// The entity that `proxy_requests` selected.
    pub proxy: Option<Arc<Entity>>,
    pub issued: Timestamp,
    /// Its place in a splay.
    pub delay_seconds: f64,
}

/// All that an agent learns of a check. It holds secrets, and is never stored.
#[derive(Serialize, Deserialize)]
pub struct Order {
    /// What a command with `stdin` reads.
    pub event: Event,
    pub command: Command,
    /// Each hook with the statuses that it follows, or why it cannot run.
    pub hooks: Vec<(Vec<Str>, Hook, Result<Command, String>)>,
}

#[derive(Serialize, Deserialize)]
pub struct Command {
    pub invocation: Invocation,
    pub reads_event: bool,
    pub assets: Vec<AssetBuild>,
}

/// The archive of an asset that suits one entity.
#[derive(Clone, Serialize, Deserialize)]
pub struct AssetBuild {
    pub name: Str,
    pub url: String,
    pub sha512: Str,
    pub headers: Vec<(Str, String)>,
}

/// How one command ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ran {
    pub status: u32,
    pub output: Str,
    pub duration_seconds: f64,
}

/// An agent's answer. Hooks are told by their place in the order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Done {
    pub check: Ran,
    pub hooks: Vec<(usize, Ran)>,
}

impl Ran {
    /// For a command that did not start.
    pub fn failure(reason: impl Into<Str>) -> Self {
        Self { status: UNKNOWN, output: reason.into(), duration_seconds: 0.0 }
    }
}

impl AssetBuild {
    pub fn new(name: &Str, build: &Build, values: &Value) -> Result<Self, TokenError> {
        let header = |(name, value): (&Str, &Str)| Ok((name.clone(), substitute(value, values)?));
        Ok(Self {
            name: name.clone(),
            url: substitute(&build.url, values)?,
            sha512: build.sha512.clone(),
            headers: build.headers.iter().map(header).collect::<Result<_, TokenError>>()?,
        })
    }
}

impl Command {
    /// It has neither secrets nor assets yet.
    pub fn new(line: &str, env: &[Str], timeout: u32, values: &Value) -> Result<Self, TokenError> {
        let pairs = env.iter().filter_map(|entry| entry.split_once('='));
        let env = pairs.map(|(name, value)| Ok((name.to_owned(), substitute(value, values)?)));
        let invocation = Invocation {
            line: CommandLine::Shell(substitute(line, values)?),
            env: env.collect::<Result<_, TokenError>>()?,
            timeout: time_limit(timeout.into()),
        };
        Ok(Self { invocation, reads_event: false, assets: Vec::new() })
    }
}

impl Order {
    /// The most hooks that a check takes along.
    pub const MAX_HOOKS: usize = 32;

    /// The places of the hooks that follow `status`: by number, by severity, and then `non-zero`.
    pub fn hooks_after(&self, status: u32) -> Vec<usize> {
        let severity = ["ok", "warning", "critical"].get(status as usize).unwrap_or(&"unknown");
        let (number, mut places) = (status.to_string(), Vec::new());
        for trigger in [&*number, severity].into_iter().chain((status != 0).then_some("non-zero")) {
            for (place, (triggers, ..)) in self.hooks.iter().enumerate() {
                if triggers.iter().any(|own| own == trigger) && !places.contains(&place) {
                    places.push(place);
                }
            }
        }
        places
    }
}

impl Request {
    /// The entity whose values tokens take.
    pub fn subject(&self) -> &Entity {
        self.proxy.as_ref().unwrap_or(&self.agent)
    }

    /// The check's hooks that exist, each once, with the statuses that it follows.
    pub fn hooks(&self, world: &World) -> Vec<(Vec<Str>, Hook)> {
        let mut hooks: Vec<(Vec<Str>, Hook)> = Vec::new();
        for (trigger, names) in self.check.check_hooks.iter().flatten() {
            for name in names {
                let key = Key::new(&self.check.metadata.namespace, name);
                match hooks.iter().position(|(_, hook)| hook.metadata.name == *name) {
                    Some(place) => hooks[place].0.push(trigger.clone()),
                    None if hooks.len() == Order::MAX_HOOKS => {}
                    None => {
                        let hook = world.get::<Hook>(&key);
                        hooks.extend(hook.map(|it| (vec![trigger.clone()], Hook::clone(it))));
                    }
                }
            }
        }
        hooks
    }

    /// The event as it is before the run, and the first token that has no value, if any.
    ///
    /// Whoever may read events sees this. So its command and environment keep their tokens, and
    /// the others get no label that the entity redacts.
    pub fn event(&self, now: Timestamp) -> (Event, Option<TokenError>) {
        let mut config = CheckConfig::clone(&self.check);
        if let Some(proxy) = &self.proxy {
            config.proxy_entity_name = proxy.metadata.name.clone();
        }
        let (values, mut failure) = (token_values(&self.subject().redacted()), None);
        for text in shown_texts(&mut config).into_iter().filter(|text| text.contains("{{")) {
            match substitute(text, &values) {
                Ok(filled) => *text = filled.into(),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        if config.proxy_entity_name.contains("{{") {
            config.proxy_entity_name = Str::new();
        }
        let namespace = config.metadata.namespace.clone();
        let event = Event {
            metadata: Metadata { namespace, ..Metadata::default() },
            timestamp: now.seconds() as i64,
            pipelines: config.pipelines.clone(),
            entity: Some(self.agent.redacted().into_owned()),
            check: Some(Check {
                config,
                issued: self.issued.seconds() as i64,
                executed: now.seconds() as i64,
                processed_by: self.agent.metadata.name.clone(),
                ..Check::default()
            }),
            ..Event::default()
        };
        (event, failure)
    }
}

fn shown_texts(config: &mut CheckConfig) -> Vec<&mut Str> {
    let Metadata { labels, annotations, .. } = &mut config.metadata;
    let mut texts = vec![&mut config.proxy_entity_name];
    texts.extend([labels, annotations].into_iter().flat_map(Labels::values_mut));
    texts.extend(config.handlers.iter_mut().chain(&mut config.output_metric_handlers));
    texts.extend(config.output_metric_tags.iter_mut().map(|tag| &mut tag.value));
    for threshold in &mut config.output_metric_thresholds {
        texts.extend(threshold.tags.iter_mut().map(|tag| &mut tag.value));
        texts.extend(threshold.thresholds.iter_mut().flat_map(|it| [&mut it.min, &mut it.max]));
    }
    texts
}

impl Done {
    /// The most that is kept of a hook's output.
    pub const MAX_HOOK_OUTPUT_BYTES: usize = 64 << 10;

    /// Completes the event that the order began with. `hooks` are those of the order.
    pub fn complete(self, event: &mut Event, hooks: &[Hook]) {
        let Some(check) = &mut event.check else { return };
        let seconds = |ran: &Ran| Some(ran.duration_seconds).filter(|it| it.is_finite());
        check.duration = seconds(&self.check).unwrap_or_default();
        (check.status, check.output) = (self.check.status, self.check.output);
        for (place, ran) in self.hooks.into_iter().take(hooks.len()) {
            let Some(hook) = hooks.get(place) else { continue };
            check.hooks.push(HookRun {
                config: hook.clone(),
                status: ran.status,
                duration: seconds(&ran).unwrap_or_default(),
                output: ran.output,
                issued: check.issued,
                executed: check.executed.saturating_add(check.duration as i64),
            });
        }
        let config = &mut check.config;
        if let Some(format) = config.metric_format() {
            let tags = config.output_metric_tags.iter();
            let tags: Vec<Tag> =
                tags.map(|tag| Tag { name: tag.name.clone(), value: tag.value.clone() }).collect();
            let points = metrics::extract(format, &check.output, check.executed, &tags);
            if check.status == 0 {
                let (limits, notes) =
                    (&config.output_metric_thresholds, &mut config.metadata.annotations);
                check.status = thresholds::judge(limits, &points, notes);
            }
            event.metrics =
                Some(Metrics { handlers: config.output_metric_handlers.clone(), points });
        }
        if config.discard_output {
            check.output = Str::new();
        }
    }
}
