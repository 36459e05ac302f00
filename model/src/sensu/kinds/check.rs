//! Checks, and the hooks that run after them.

use std::collections::BTreeMap;

use crate::sensu::calendar::{Cron, Subdue, When};
use crate::sensu::selector::{flag, list};
use crate::sensu::validate::{self, require};
use crate::sensu::{Metadata, Ref, Refusal, Resource, Script, SecretRef, Shelf};
use crate::{Str, Timestamp};

const MAX_SUBDUES: usize = 64;
const MAX_SUBSCRIPTIONS: usize = 1024;

/// The names of hooks, by the status or severity after which they run.
pub type HookList = BTreeMap<Str, Vec<Str>>;

document! {
    pub struct CheckConfig {
        metadata: Metadata,
        command: Str = omit,
        interval: u32,
        cron: Str = omit,
        publish: bool,
        timeout: u32,
        ttl: i64,
        stdin: bool,
        round_robin: bool,
        proxy_entity_name: Str,
        low_flap_threshold: u32,
        high_flap_threshold: u32,
        handlers: Vec<Str>,
        subscriptions: Vec<Str>,
        pipelines: Vec<Ref>,
        runtime_assets: Vec<Str> = null,
        env_vars: Vec<Str> = null,
        secrets: Vec<SecretRef> = null,
        check_hooks: Vec<HookList> = null,
        subdue: Option<When>,
        subdues: Vec<Subdue> = omit,
        proxy_requests: Option<ProxyRequests> = omit,
        max_output_size: i64 = omit,
        discard_output: bool = omit,
        /// See [`CheckConfig::metric_format`].
        output_metric_format: Str,
        output_metric_handlers: Vec<Str> = null,
        output_metric_tags: Vec<MetricTag> = omit,
        output_metric_thresholds: Vec<MetricThreshold> = omit,
    }

    pub struct ProxyRequests {
        entity_attributes: Vec<Str> = null,
        splay: bool,
        splay_coverage: u32,
    }

    pub struct MetricTag {
        name: Str,
        value: Str,
    }

    pub struct MetricThreshold {
        name: Str,
        tags: Vec<MetricTag> = null,
        thresholds: Vec<ThresholdRule> = null,
        null_status: u32,
    }

    /// The bounds are text, because they may hold tokens.
    pub struct ThresholdRule {
        min: Str,
        max: Str,
        status: u32,
    }

    pub struct Hook {
        metadata: Metadata,
        command: Str,
        timeout: u32,
        stdin: bool,
        runtime_assets: Vec<Str> = null,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MetricFormat {
    NagiosPerfdata,
    GraphitePlaintext,
    OpentsdbLine,
    InfluxdbLine,
    PrometheusText,
}

impl CheckConfig {
    pub fn metric_format(&self) -> Option<MetricFormat> {
        Some(match self.output_metric_format.as_str() {
            "nagios_perfdata" => MetricFormat::NagiosPerfdata,
            "graphite_plaintext" => MetricFormat::GraphitePlaintext,
            "opentsdb_line" => MetricFormat::OpentsdbLine,
            "influxdb_line" => MetricFormat::InfluxdbLine,
            "prometheus_text" => MetricFormat::PrometheusText,
            _ => return None,
        })
    }

    pub fn is_subdued(&self, now: Timestamp) -> bool {
        self.subdues.iter().any(|subdue| subdue.contains(now))
            || self.subdue.as_ref().is_some_and(|when| when.contains(now))
    }

    /// Adds the hooks that it does not have yet.
    pub fn add_hooks(&mut self, added: HookList) {
        for (trigger, hooks) in added {
            if !self.check_hooks.iter().any(|list| list.contains_key(&trigger)) {
                self.check_hooks.push(HookList::from([(trigger.clone(), Vec::new())]));
            }
            if let Some(held) = self.check_hooks.iter_mut().find_map(|it| it.get_mut(&trigger)) {
                let mut known: foldhash::HashSet<Str> = held.iter().cloned().collect();
                held.extend(hooks.into_iter().filter(|hook| known.insert(hook.clone())));
            }
        }
    }

    pub fn remove_hook(&mut self, trigger: &str, hook: &str) -> Result<(), Refusal> {
        let mut lists = self.check_hooks.iter_mut().filter_map(|list| list.get_mut(trigger));
        let held = lists.find(|held| held.iter().any(|it| it == hook)).ok_or(Refusal::NotFound)?;
        held.retain(|it| it != hook);
        self.check_hooks.retain(|list| list.values().any(|hooks| !hooks.is_empty()));
        Ok(())
    }

    /// The rules that hold in an event too: all but those of the name and the schedule.
    pub fn validate_settings(&mut self) -> Result<(), Refusal> {
        require(
            self.ttl <= 0 || self.ttl > i64::from(self.interval),
            "ttl must be greater than the interval",
        )?;
        let (low, high) = (self.low_flap_threshold, self.high_flap_threshold);
        require(
            low == 0 || high == 0 || low < high,
            "low_flap_threshold must be less than high_flap_threshold",
        )?;
        require(!self.subscriptions.iter().any(|it| it.is_empty()), "a subscription is empty")?;
        require(
            self.subscriptions.len() <= MAX_SUBSCRIPTIONS,
            format_args!("a check may have {MAX_SUBSCRIPTIONS} subscriptions"),
        )?;
        // A token stands for a name that is known only when the check runs.
        if !self.proxy_entity_name.is_empty() && !self.proxy_entity_name.contains("{{") {
            validate::name("proxy_entity_name", &self.proxy_entity_name)?;
        }
        require(
            self.output_metric_format.is_empty() || self.metric_format().is_some(),
            "output_metric_format must be nagios_perfdata, graphite_plaintext, opentsdb_line, \
             influxdb_line or prometheus_text",
        )?;
        require(self.max_output_size >= 0, "max_output_size must not be negative")?;
        validate::environment(&self.env_vars, &self.secrets)?;
        self.pipelines.iter_mut().try_for_each(|it| validate::reference(it, "Pipeline"))?;
        self.check_hooks.iter().try_for_each(Self::validate_hooks)?;
        self.proxy_requests.iter().try_for_each(ProxyRequests::validate)?;
        require(
            self.subdues.len() <= MAX_SUBDUES,
            format_args!("a check may have {MAX_SUBDUES} subdues"),
        )?;
        self.subdue.iter().try_for_each(When::validate)?;
        self.subdues.iter().try_for_each(Subdue::validate)
    }

    pub fn validate_schedule(&self) -> Result<(), Refusal> {
        require(
            (self.interval > 0) == self.cron.is_empty(),
            "a check needs either an interval greater than 0 or a cron schedule",
        )?;
        if self.cron.is_empty() { Ok(()) } else { Cron::parse(&self.cron).map(drop) }
    }

    pub fn validate_hooks(list: &HookList) -> Result<(), Refusal> {
        for (trigger, hooks) in list {
            require(
                trigger.parse::<u8>().is_ok_and(|status| *trigger == status.to_string())
                    || ["ok", "warning", "critical", "unknown", "non-zero"].contains(&&**trigger),
                "a hook's type must be 0 to 255, ok, warning, critical, unknown or non-zero",
            )?;
            hooks.iter().try_for_each(|hook| validate::name("hook name", hook))?;
        }
        Ok(())
    }
}

impl ProxyRequests {
    fn validate(&self) -> Result<(), Refusal> {
        require(self.splay_coverage <= 100, "splay_coverage must be at most 100")?;
        require(!self.splay || self.splay_coverage > 0, "splay needs a splay_coverage")
    }
}

resource!(CheckConfig);

impl Resource for CheckConfig {
    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("check name", &self.metadata.name)?;
        self.validate_settings()?;
        self.validate_schedule()
    }

    fn scripts(&self) -> Vec<Script> {
        let requests = self.proxy_requests.iter();
        requests.flat_map(|it| Script::expressions(&it.entity_attributes)).collect()
    }

    fn field(&self, name: &str) -> Option<Str> {
        Some(match name {
            "handlers" => list(&self.handlers),
            "publish" => flag(self.publish),
            "round_robin" => flag(self.round_robin),
            "runtime_assets" => list(&self.runtime_assets),
            "subscriptions" => list(&self.subscriptions),
            "pipelines" => {
                list(&self.pipelines.iter().map(|it| it.name.clone()).collect::<Vec<_>>())
            }
            _ => return None,
        })
    }
}

impl Shelf for CheckConfig {}

resource!(Hook);

impl Resource for Hook {
    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("hook name", &self.metadata.name)?;
        require(!self.command.is_empty(), "command must be set")?;
        require(self.timeout > 0, "timeout must be greater than 0")
    }
}

impl Shelf for Hook {}
