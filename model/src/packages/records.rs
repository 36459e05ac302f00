//! The records of packages, stages and deployments.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Outline, blobs, join};
use crate::codec::{self, DecodeError};
use crate::compile::Input;
use crate::{BlobId, Dict, ObjectKey, Record, Str, Timestamp, World};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Package {
    pub name: Str,
    /// The stage that every compile uses.
    pub active: Option<Str>,
    /// The stage that the current objects came from. It differs from `active` between an
    /// activation without a reload and the next deploy.
    pub live: Option<Str>,
}

impl Record for Package {
    type Key = Str;

    fn key(&self) -> Str {
        self.name.clone()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StageKey {
    pub package: Str,
    pub name: Str,
}

impl StageKey {
    pub fn new(package: impl Into<Str>, name: impl Into<Str>) -> Self {
        Self { package: package.into(), name: name.into() }
    }
}

/// One version of a package's files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stage {
    pub key: StageKey,
    pub created: Timestamp,
    /// The revision that began it, which orders the stages of a package.
    pub revision: u64,
    pub files: Outline,
    /// Present in the stages of `_etc` only.
    pub main: Option<MainFile>,
    /// Whether the content of all files has arrived.
    pub complete: bool,
    /// Uploaded for a dry run, and gone with its verdict.
    pub trial: bool,
    /// The outcome of its last validation.
    pub verdict: Option<Verdict>,
}

impl Stage {
    /// Whether clients are shown this stage.
    pub fn is_listed(&self) -> bool {
        self.complete && !self.trial
    }

    /// The stage as the compiler takes it. `read` fetches one blob.
    pub fn input<E>(&self, mut read: impl FnMut(&BlobId) -> Result<Bytes, E>) -> Result<Input, E> {
        let mut files = std::collections::BTreeMap::new();
        for (path, pieces) in &self.files {
            files.insert(path.clone(), join(pieces, &mut read)?);
        }
        Ok(Input { package: self.key.package.clone(), files, main: self.main.clone() })
    }

    pub(super) fn blobs(&self) -> impl Iterator<Item = BlobId> {
        self.files
            .values()
            .flatten()
            .copied()
            .chain(self.verdict.as_ref().map(|verdict| verdict.report))
    }
}

impl Record for Stage {
    type Key = StageKey;

    fn key(&self) -> StageKey {
        self.key.clone()
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        let (old, new) = (old.into_iter(), new.into_iter());
        blobs::count_uses(world, old.flat_map(Self::blobs), new.flat_map(Self::blobs));
    }
}

/// What a main configuration file needs, beside its files, to compile anywhere as it did on the
/// machine it came from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MainFile {
    pub path: Str,
    /// Where `include <name>` looks, in order.
    pub include_dirs: Vec<Str>,
    /// `NodeName`, and what `-D` defined.
    pub constants: Dict,
    /// What `getenv`, `path_exists` and `glob` answered, by question.
    pub answers: Dict,
}

/// One request to compile the configuration, waiting or done.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Deployment {
    pub id: u64,
    pub action: Action,
    pub author: Option<Str>,
    /// The members whose `--config` this is.
    pub submitters: Vec<Str>,
    pub queued: Timestamp,
    /// How many times a leader has begun on it.
    pub attempts: u32,
    pub verdict: Option<Verdict>,
}

impl Deployment {
    pub(super) fn report(&self) -> Option<BlobId> {
        self.verdict.as_ref().map(|verdict| verdict.report)
    }
}

impl Record for Deployment {
    type Key = u64;

    fn key(&self) -> u64 {
        self.id
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        blobs::count_uses(world, old.and_then(Self::report), new.and_then(Self::report));
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Action {
    Stage(StageKey, Mode),
    RemovePackage(Str),
    /// Compiles the active stages as they are.
    Reload,
}

impl Action {
    pub fn package(&self) -> Option<&Str> {
        match self {
            Self::Stage(key, _) => Some(&key.package),
            Self::RemovePackage(name) => Some(name),
            Self::Reload => None,
        }
    }

    /// Whether the objects change if the configuration is valid.
    pub fn goes_live(&self) -> bool {
        matches!(self, Self::Stage(_, Mode::Deploy) | Self::RemovePackage(_) | Self::Reload)
    }
}

/// What becomes of a stage that proves valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    /// It becomes active, and its objects live.
    Deploy,
    /// It becomes active, and its objects come with the next deploy.
    Select,
    /// It keeps its verdict.
    Validate,
    /// Nothing: the report lists what a deploy would do.
    Preview,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub accepted: bool,
    pub at: Timestamp,
    pub revision: u64,
    pub tally: Tally,
    /// An encoded [`Report`].
    pub report: BlobId,
}

/// How many objects a deploy adds, changes and removes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub added: usize,
    pub changed: usize,
    pub removed: usize,
}

/// Which objects a deploy adds, changes and removes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Difference {
    pub added: Vec<ObjectKey>,
    /// With the names of the attributes that differ.
    pub changed: Vec<(ObjectKey, Vec<Str>)>,
    pub removed: Vec<ObjectKey>,
}

impl Difference {
    pub fn tally(&self) -> Tally {
        Tally { added: self.added.len(), changed: self.changed.len(), removed: self.removed.len() }
    }
}

/// The long form of a verdict.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// What clients fetch as `startup.log`.
    pub log: String,
    /// Kept for a preview only.
    pub difference: Option<Difference>,
}

impl Report {
    const VERSION: u8 = 1;

    pub fn encode(&self) -> Vec<u8> {
        codec::encode(Self::VERSION, self)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        codec::decode(Self::VERSION, bytes)
    }
}
