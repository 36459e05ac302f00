//! What the workers count.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use quorate_model::monitor::{self, outbox};
use quorate_raft::Cluster;

#[derive(Clone)]
pub struct Metrics {
    pub checks: Counter,
    pub checks_running: Gauge,
    pub checks_assigned: Gauge,
    pub check_latency: Histogram,
    pub spooled_results: Gauge,
    pub dropped_results: Counter,
    pub deliveries_sent: Counter,
    pub deliveries_failed: Counter,
}

impl Metrics {
    pub fn register(registry: &mut Registry, cluster: &Cluster) -> Self {
        registry.register_collector(Box::new(Replicated(cluster.clone())));
        let check_latency = Histogram::new(exponential_buckets(0.004, 4.0, 9));
        let help = "How long after it was due a check started";
        registry.register("check_latency_seconds", help, check_latency.clone());
        let mut counter = |name: &str, help: &str| {
            let counter = Counter::default();
            registry.register(name, help, counter.clone());
            counter
        };
        let checks = counter("checks", "Checks that this member ran");
        let dropped_results = counter("dropped_results", "Results that the spool had to drop");
        let deliveries_sent = counter("deliveries_sent", "Outbox commands that succeeded here");
        let deliveries_failed = counter("deliveries_failed", "Outbox commands that failed here");
        let mut gauge = |name: &str, help: &str| {
            let gauge = Gauge::default();
            registry.register(name, help, gauge.clone());
            gauge
        };
        Self {
            checks_running: gauge("checks_running", "Checks that are running on this member"),
            checks_assigned: gauge("checks_assigned", "Hosts and services that this member checks"),
            spooled_results: gauge("spooled_results", "Results that the leader has yet to take"),
            checks,
            check_latency,
            dropped_results,
            deliveries_sent,
            deliveries_failed,
        }
    }
}

/// The figures that are read from the World, and so are the same on every member.
struct Replicated(Cluster);

impl fmt::Debug for Replicated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Replicated")
    }
}

impl Collector for Replicated {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        let world = self.0.local();
        let outbox = outbox::summary(&world);
        let age = outbox.oldest.map_or(0.0, |queued| super::now().seconds_since(queued));
        for (name, help, value) in [
            ("live_members", "Members that share the checks.", monitor::live(&world).len()),
            ("deliveries_waiting", "Commands in the outbox.", outbox.pending),
            ("deliveries_failing", "Commands in the outbox that have failed.", outbox.failing),
            ("oldest_delivery_seconds", "Age of the oldest command in the outbox.", age as usize),
        ] {
            let gauge = ConstGauge::new(value as i64);
            gauge.encode(encoder.encode_descriptor(name, help, None, gauge.metric_type())?)?;
        }
        Ok(())
    }
}
