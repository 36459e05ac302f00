//! What a member measures about consensus.

use std::fmt;
use std::sync::Weak;

use openraft::async_runtime::WatchReceiver;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

use crate::member::Member;

/// From 100 microseconds to 13 seconds.
pub(crate) fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.0001, 2.0, 18))
}

pub(crate) struct Metrics {
    pub rule_seconds: Histogram,
    pub commit_seconds: Histogram,
    pub sync_seconds: Histogram,
    pub changes: Counter,
    pub forwarded: Counter,
    pub elections: Counter,
    pub leader_changes: Counter,
    pub snapshots_received: Counter,
}

impl Default for Metrics {
    fn default() -> Self {
        let [rule_seconds, commit_seconds, sync_seconds] = std::array::from_fn(|_| seconds());
        let [changes, forwarded, elections, leader_changes, snapshots_received] =
            Default::default();
        Self {
            rule_seconds,
            commit_seconds,
            sync_seconds,
            changes,
            forwarded,
            elections,
            leader_changes,
            snapshots_received,
        }
    }
}

/// Reads the member at each scrape.
#[derive(Debug)]
pub(crate) struct Exporter(pub Weak<Member>);

impl Collector for Exporter {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        let Some(member) = self.0.upgrade() else { return Ok(()) };
        let Metrics { rule_seconds, commit_seconds, sync_seconds, .. } = &*member.metrics;
        let Metrics { changes, forwarded, elections, leader_changes, .. } = &*member.metrics;
        let measured: [(_, _, &dyn EncodeMetric); _] = [
            ("rule_seconds", "Time that one write's rule ran on the leader", rule_seconds),
            ("commit_seconds", "Time from proposing an entry until it is applied", commit_seconds),
            ("log_sync_seconds", "Time to write and sync a group of entries", sync_seconds),
            ("apply_seconds", "Time to apply a batch of entries", &member.replica.apply_seconds),
            ("changes_proposed", "Transactions proposed as the leader", changes),
            ("forwarded_requests", "Requests sent to another member", forwarded),
            ("elections", "Elections in which this member stood", elections),
            ("leader_changes", "Times that this member found a leader", leader_changes),
            ("snapshots_sent", "Snapshots sent whole", &member.peers.snapshots.sent),
            ("snapshots_received", "Snapshots installed", &member.metrics.snapshots_received),
        ];
        let gauges =
            gauges(&member).map(|(name, help, value)| (name, help, ConstGauge::new(value)));
        let gauges =
            gauges.iter().map(|(name, help, gauge)| (*name, *help, gauge as &dyn EncodeMetric));
        for (name, help, metric) in measured.into_iter().chain(gauges) {
            let name = format!("raft_{name}");
            metric.encode(encoder.encode_descriptor(&name, help, None, metric.metric_type())?)?;
        }
        Ok(())
    }
}

fn gauges(member: &Member) -> [(&'static str, &'static str, u64); 12] {
    let status = member.status();
    let revisions = || status.members.iter().filter_map(|it| it.revision);
    let (oldest, newest) = (revisions().min().unwrap_or(0), revisions().max().unwrap_or(0));
    let healthy = status.members.iter().filter(|it| it.healthy).count();
    let raft = member.raft.metrics().borrow_watched().clone();
    let log_entries =
        raft.last_log_index.unwrap_or(0).saturating_sub(raft.purged.map_or(0, |id| id.index));
    [
        ("term", "The current term", status.term),
        ("has_leader", "1 if this member knows a leader", status.leader.is_some().into()),
        (
            "is_leader",
            "1 if this member leads",
            (status.leader.as_ref() == Some(&status.name)).into(),
        ),
        ("revision", "The revision that this member has applied", status.revision),
        ("lag_revisions", "How far this member is behind the newest", newest - status.revision),
        ("max_lag_revisions", "How far the slowest member is behind the newest", newest - oldest),
        ("members", "Voters and learners", status.members.len() as u64),
        ("healthy_members", "Members that answer, this one included", healthy as u64),
        ("alarms", "Members whose digest differs from this one's", status.alarms.len() as u64),
        ("log_entries", "Entries that the log holds", log_entries),
        ("waiting_writes", "Writes that wait for the sequencer", member.sequencer.waiting() as u64),
        (
            "log_queue",
            "Changes that wait for the log's disk",
            member.store.log.queue_depth() as u64,
        ),
    ]
}
