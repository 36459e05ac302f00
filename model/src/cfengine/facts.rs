//! What nodes report about themselves.
//!
//! It is stored as three records, by how often it changes, so that a report replicates little.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::share::{self, Pool};
use crate::{Record, Str, Timestamp, World};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub namespace: Str,
    pub bundle: Str,
    pub name: Str,
    /// `string`, `int` or `real`, with ` list` after it for an item of a list.
    pub kind: Str,
    pub value: Str,
}

impl Variable {
    /// A string in the default namespace.
    pub fn text(bundle: impl Into<Str>, name: impl Into<Str>, value: impl Into<Str>) -> Self {
        Self {
            namespace: arcstr::literal!("default"),
            bundle: bundle.into(),
            name: name.into(),
            kind: arcstr::literal!("string"),
            value: value.into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Software {
    pub name: Str,
    pub version: Str,
    pub architecture: Str,
}

/// A promise as the policy has it, or else as a run has expanded it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Promise {
    pub namespace: Str,
    pub bundle: Str,
    pub handle: Str,
    /// Such as `files`.
    pub kind: Str,
    pub promiser: Str,
    pub promisees: Vec<Str>,
    pub comment: Str,
}

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum PromiseStatus {
    Kept,
    Repaired,
    NotKept,
}

impl PromiseStatus {
    pub fn name(self) -> &'static str {
        match self {
            Self::Kept => "kept",
            Self::Repaired => "repaired",
            Self::NotKept => "notkept",
        }
    }
}

/// How one promise fared in one run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub bundle: Str,
    pub handle: Str,
    pub status: PromiseStatus,
    /// What the agent said about it.
    pub report: Str,
    pub at: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileChange {
    /// Empty if the promise is no longer known.
    pub bundle: Str,
    pub handle: Str,
    pub file: Str,
    /// `add`, `remove`, `content` or `stats`.
    pub kind: Str,
    pub details: Str,
    pub at: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BundleStatus {
    pub bundle: Str,
    /// The percentage of its promises that were kept or repaired.
    pub compliance: f64,
    pub at: Timestamp,
}

/// The totals of one run, as percentages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PolicyRun {
    /// The version that the policy states.
    pub policy: Str,
    pub kept: f64,
    pub repaired: f64,
    pub not_kept: f64,
    pub started: Timestamp,
    pub ended: Timestamp,
}

/// What one host has reported, in all bundles. Hold each `bundle` against the user's sight.
#[derive(Clone, Copy, Debug, Default)]
pub struct Facts<'w> {
    pub variables: &'w [Variable],
    pub software: &'w [Software],
    pub promises: &'w [Promise],
    /// Of the latest run.
    pub outcomes: &'w [Outcome],
    /// The repairs and failures of this and earlier runs, oldest first.
    pub promise_log: &'w [Outcome],
    pub file_changes: &'w [FileChange],
    pub bundles: &'w [BundleStatus],
    pub runs: &'w [PolicyRun],
}

impl<'w> Facts<'w> {
    pub(super) fn of(world: &'w World, host: &Str) -> Self {
        let (Some(installation), Some(activity)) =
            (world.get::<Installation>(host), world.get::<Activity>(host))
        else {
            return Self::default();
        };
        Self {
            variables: &activity.variables,
            software: &installation.software,
            promises: &installation.promises,
            outcomes: &activity.outcomes,
            promise_log: &activity.promise_log,
            file_changes: &activity.file_changes,
            bundles: &activity.bundles,
            runs: &activity.runs,
        }
    }
}

/// What every report changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Presence {
    pub host: Str,
    pub ip: Str,
    pub first_report: Timestamp,
    pub last_report: Timestamp,
    pub reports: u32,
    /// By name. Those that the last report lacked are kept for their counts.
    pub classes: Vec<Class>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Class {
    pub name: Str,
    /// How many reports had it.
    pub reports: u32,
    pub is_defined: bool,
}

impl Record for Presence {
    type Key = Str;

    fn key(&self) -> Str {
        self.host.clone()
    }

    fn share(mut self) -> Self {
        self.classes.iter_mut().for_each(|class| class.name = share::text(&class.name));
        self
    }
}

/// What seldom changes, and is often the same on many hosts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Installation {
    pub host: Str,
    pub software: Arc<Vec<Software>>,
    pub promises: Arc<Vec<Promise>>,
}

impl Record for Installation {
    type Key = Str;

    fn key(&self) -> Str {
        self.host.clone()
    }

    fn share(self) -> Self {
        static SOFTWARE: Pool<Arc<Vec<Software>>> = Pool::new();
        static POLICIES: Pool<Arc<Vec<Promise>>> = Pool::new();
        let package = |package: &Software| Software {
            name: share::text(&package.name),
            version: share::text(&package.version),
            architecture: share::text(&package.architecture),
        };
        let software =
            SOFTWARE.share(&self.software, |all| Arc::new(all.iter().map(package).collect()));
        Self { software, promises: POLICIES.share(&self.promises, Arc::clone), host: self.host }
    }
}

/// What a run of the agent changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Activity {
    pub host: Str,
    pub variables: Vec<Variable>,
    pub outcomes: Vec<Outcome>,
    pub promise_log: Vec<Outcome>,
    pub file_changes: Vec<FileChange>,
    pub bundles: Vec<BundleStatus>,
    pub runs: Vec<PolicyRun>,
}

impl Record for Activity {
    type Key = Str;

    fn key(&self) -> Str {
        self.host.clone()
    }

    fn share(mut self) -> Self {
        for Variable { namespace, bundle, name, kind, .. } in &mut self.variables {
            for text in [namespace, bundle, name, kind] {
                *text = share::text(text);
            }
        }
        self
    }
}
