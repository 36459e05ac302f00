//! How an event is stored, and how one result follows on the last.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Execution, HookRun};
use crate::monitor::{self, State, Subject};
use crate::sensu::inventory::{mirror, owned_by_icinga};
use crate::sensu::{CheckConfig, Metadata, Ref, Refusal};
use crate::{Record, Str, Timestamp, Txn, World};

/// How many results an event remembers.
const HISTORY_LENGTH: usize = 21;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EventKey {
    pub namespace: Str,
    pub entity: Str,
    pub check: Str,
}

impl EventKey {
    pub fn new(namespace: impl Into<Str>, entity: impl Into<Str>, check: impl Into<Str>) -> Self {
        Self { namespace: namespace.into(), entity: entity.into(), check: check.into() }
    }
}

impl fmt::Display for EventKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.namespace, self.entity, self.check)
    }
}

/// What each event of one check repeats. It is written only when it differs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Definition {
    pub key: EventKey,
    /// The event's own.
    pub metadata: Metadata,
    pub pipelines: Vec<Ref>,
    pub config: CheckConfig,
    pub scheduler: Str,
}

impl Record for Definition {
    type Key = EventKey;

    fn key(&self) -> EventKey {
        self.key.clone()
    }
}

/// What one event says of one run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub id: Str,
    pub timestamp: i64,
    pub sequence: i64,
    pub status: u32,
    pub output: Str,
    pub executed: i64,
    pub issued: i64,
    pub duration: f64,
    pub hooks: Vec<HookRun>,
    pub processed_by: Str,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct EventState {
    pub key: EventKey,
    pub report: Report,
    /// How much of the output `max_output_size` has cut off.
    pub truncated_bytes: u64,
    pub history: Vec<Execution>,
    pub is_flapping: bool,
    pub last_ok: i64,
    pub occurrences: i64,
    pub watermark: i64,
    pub stored: Timestamp,
    /// When the status last changed.
    pub changed: Timestamp,
    /// When a report last came that was not a time-out's own.
    pub heard: Timestamp,
    /// When the latest run by an agent began, by that agent's clock.
    pub started: Timestamp,
    /// When silence next counts as a failure.
    pub overdue: Option<Timestamp>,
}

impl Record for EventState {
    type Key = EventKey;

    fn key(&self) -> EventKey {
        self.key.clone()
    }
}

impl EventState {
    /// The state after `report`.
    pub(super) fn after(&self, report: Report, config: &CheckConfig, now: Timestamp) -> Self {
        let Report { status, executed, .. } = report;
        let kept = &self.history[self.history.len().saturating_sub(HISTORY_LENGTH - 1)..];
        let history = [kept, &[Execution { status, executed }]].concat();
        let previous = kept.last().map(|last| last.status);
        let is_same = previous == Some(status) && self.occurrences > 0;
        let occurrences = if is_same { self.occurrences.saturating_add(1) } else { 1 };
        let is_new_incident = previous == Some(0) && status != 0;
        let (low, high) = (config.low_flap_threshold, config.high_flap_threshold);
        let change = total_state_change(&history);
        let is_unsteady = if self.is_flapping { change > low } else { change >= high };
        Self {
            key: self.key.clone(),
            report,
            truncated_bytes: 0,
            history,
            is_flapping: low > 0 && high > 0 && is_unsteady,
            last_ok: if status == 0 { executed } else { self.last_ok },
            occurrences,
            watermark: if is_new_incident { 1 } else { self.watermark.max(occurrences) },
            stored: now,
            changed: if is_same { self.changed } else { now },
            heard: self.heard,
            started: self.started,
            overdue: self.overdue,
        }
    }

    pub(super) fn truncate_output(&mut self, max_bytes: i64) {
        let output = &self.report.output;
        if let Ok(max_bytes @ 1..) = usize::try_from(max_bytes)
            && output.len() > max_bytes
        {
            let end = output.floor_char_boundary(max_bytes);
            self.truncated_bytes = (output.len() - end) as u64;
            self.report.output = output[..end].into();
        }
    }

    pub fn severity(&self) -> State {
        State::from_exit_status(i32::try_from(self.report.status).unwrap_or(i32::MAX))
    }
}

/// The weighted percentage of the gaps in a full history at which the status changed.
pub(super) fn total_state_change(history: &[Execution]) -> u32 {
    if history.len() < HISTORY_LENGTH {
        return 0;
    }
    let gaps = history.windows(2).zip(0u32..);
    let changes = gaps.filter(|(pair, _)| pair[0].status != pair[1].status);
    let hundredths: u32 = changes.map(|(_, place)| 80 + 2 * place).sum();
    hundredths / 20
}

/// The stored events of one entity, by check.
pub(crate) fn stored_of<'w>(
    world: &'w World,
    namespace: &Str,
    entity: &Str,
) -> impl Iterator<Item = &'w Arc<EventState>> + use<'w> {
    let first = EventKey::new(namespace, entity, Str::new());
    let rest = world.table::<EventState>().range(first.clone()..);
    rest.take_while(move |it| it.key.entity == first.entity && it.key.namespace == first.namespace)
}

/// Deletes an event and its service. A service that Icinga owns stays, and keeps its state.
pub fn delete(txn: &mut Txn, key: &EventKey) -> Result<(), Refusal> {
    let is_stored = txn.get::<EventState>(key).is_some();
    match mirror::object_of(txn, key).cloned() {
        Some(object) if object.is_foreign() => mirror::remove(txn, object),
        Some(object) if !is_stored => Err(owned_by_icinga(&object)),
        None if !is_stored => Err(Refusal::NotFound),
        _ => {
            forget(txn, key);
            Ok(())
        }
    }
}

pub(crate) fn forget(txn: &mut Txn, key: &EventKey) {
    if txn.delete::<EventState>(key).is_some() {
        txn.delete::<Definition>(key);
        monitor::set_deadline(txn, Subject::Event(key.clone()), None);
    }
}
