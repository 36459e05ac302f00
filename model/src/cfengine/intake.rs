//! A node's report on itself, and how it is stored.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::facts::{Activity, Class, Installation, Presence};
use super::vitals::{self, Sample};
use super::{BundleStatus, FileChange, Outcome, PolicyRun, Promise, PromiseStatus};
use super::{Software, Usage, Variable, canonify};
use crate::hosts::REDACTED;
use crate::{Str, Timestamp, Txn, codec, history};

const MAX_CLASSES: usize = 2000;
const MAX_NAME_BYTES: usize = 255;
const MAX_PROMISE_LOG: usize = 1000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NodeReport {
    pub at: Timestamp,
    pub ip: Option<IpAddr>,
    pub classes: Vec<Str>,
    pub vitals: Vec<Sample>,
    pub variables: Vec<Variable>,
    pub software: Vec<Software>,
    pub promises: Vec<Promise>,
    pub outcomes: Vec<Outcome>,
    pub file_changes: Vec<FileChange>,
    pub bundles: Vec<BundleStatus>,
    pub runs: Vec<PolicyRun>,
}

impl NodeReport {
    /// The most that a report may take when it is encoded.
    pub const MAX_BYTES: usize = 768 << 10;

    /// Halves its largest list until it is within [`Self::MAX_BYTES`]. Says whether it had to.
    pub fn shorten(&mut self) -> bool {
        let mut was_long = false;
        loop {
            let lists: [&mut dyn Part; 9] = [
                &mut self.classes,
                &mut self.vitals,
                &mut self.variables,
                &mut self.software,
                &mut self.promises,
                &mut self.outcomes,
                &mut self.file_changes,
                &mut self.bundles,
                &mut self.runs,
            ];
            let mut sized = lists.map(|list| (list.bytes(), list));
            if sized.iter().map(|(bytes, _)| bytes).sum::<usize>() <= Self::MAX_BYTES {
                return was_long;
            }
            sized.sort_by_key(|(bytes, _)| *bytes);
            let [.., (_, largest)] = sized;
            largest.halve();
            was_long = true;
        }
    }

    /// Stores it as the data of `node`'s host, unless a report as new has been stored.
    pub fn apply(mut self, txn: &mut Txn, node: &Str) {
        let host = &super::hosts::name_of_node(txn, node);
        let at = self.at.min(txn.now());
        let before = txn.get::<Presence>(host).cloned();
        if before.as_ref().is_some_and(|before| before.last_report >= at) {
            return;
        }
        self.hide_secrets();
        self.shorten();
        txn.put(Presence {
            host: host.clone(),
            ip: self.ip.map(|address| address.to_string()).unwrap_or_default().into(),
            first_report: before.as_ref().map_or(at, |before| before.first_report),
            last_report: at,
            reports: before.as_ref().map_or(0, |before| before.reports).saturating_add(1),
            classes: count(before.as_ref().map_or(&[][..], |it| &it.classes[..]), &self.classes),
        });
        txn.put(Installation {
            host: host.clone(),
            software: Arc::new(self.software),
            promises: Arc::new(self.promises),
        });
        let log = txn.get::<Activity>(host).map(|it| it.promise_log.clone()).unwrap_or_default();
        txn.put(Activity {
            host: host.clone(),
            promise_log: extend_log(log, &self.outcomes),
            variables: self.variables,
            outcomes: self.outcomes,
            file_changes: self.file_changes,
            bundles: self.bundles,
            runs: self.runs,
        });
        vitals::record_own(txn, host, at, self.vitals);
        Usage::measure(txn);
    }

    /// By the same names as a host's custom variables. `sys` has only facts, such as `key_digest`.
    fn hide_secrets(&mut self) {
        let is_secret = |it: &&mut Variable| it.bundle != "sys" && history::is_secret(&it.name);
        self.variables.iter_mut().filter(is_secret).for_each(|it| it.value = REDACTED);
    }
}

/// One of a report's lists.
trait Part {
    fn bytes(&self) -> usize;
    fn halve(&mut self);
}

impl<T: Serialize> Part for Vec<T> {
    fn bytes(&self) -> usize {
        codec::encode(0, self).len()
    }

    fn halve(&mut self) {
        self.truncate(self.len() / 2);
    }
}

/// Adds one report's classes to the counts. Former classes give way when there are too many.
fn count(before: &[Class], reported: &[Str]) -> Vec<Class> {
    let mut classes: BTreeMap<Str, Class> = BTreeMap::new();
    let fits = |name: &&Str| (1..=MAX_NAME_BYTES).contains(&name.len());
    for name in reported.iter().filter(fits).take(MAX_CLASSES).cloned().map(canonify) {
        classes.insert(name.clone(), Class { name, reports: 1, is_defined: true });
    }
    for former in before {
        if let Some(class) = classes.get_mut(&former.name) {
            class.reports = former.reports.saturating_add(1);
        } else if classes.len() < MAX_CLASSES {
            classes.insert(former.name.clone(), Class { is_defined: false, ..former.clone() });
        }
    }
    classes.into_values().collect()
}

fn extend_log(mut log: Vec<Outcome>, outcomes: &[Outcome]) -> Vec<Outcome> {
    let logged_until = log.last().map_or(Timestamp::NEVER, |outcome| outcome.at);
    let is_news = |it: &&Outcome| it.status != PromiseStatus::Kept && it.at > logged_until;
    log.extend(outcomes.iter().filter(is_news).cloned());
    log.drain(..log.len().saturating_sub(MAX_PROMISE_LOG));
    while log.bytes() > NodeReport::MAX_BYTES {
        log.drain(..log.len().div_ceil(2));
    }
    log
}
