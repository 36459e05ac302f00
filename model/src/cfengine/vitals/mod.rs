//! Vitals: a week of numbers about each host, in steps of five minutes.
//!
//! They are on disk only. A *frame* holds one host's samples of one step, and is a blob whose id is
//! the host's prefix and the step's place in the week. So a host's frames lie side by side, and
//! each overwrites the one that is a week older.

mod checks;
mod series;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub use self::checks::{Gathering, Pending};
pub use self::series::{Chart, Vital};
use crate::{BlobId, ObjectType, Record, Str, Timestamp, Txn, World, codec};

pub const STEP_SECONDS: i64 = 300;
const STEPS_KEPT: i64 = 7 * 24 * 12;
const MAX_SAMPLES_PER_FRAME: usize = 1000;
const MAX_NAME_BYTES: usize = 255;
/// How many rings one transaction deletes.
const MAX_SWEPT: usize = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub id: Str,
    pub units: Str,
    pub value: f64,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Frame {
    step: i64,
    samples: Vec<Sample>,
}

impl Frame {
    const VERSION: u8 = 1;

    fn decode(bytes: &[u8]) -> Option<Self> {
        codec::decode(Self::VERSION, bytes).ok()
    }
}

/// Whose frames they are.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Owner {
    host: Str,
    /// That of the Host object whose checks they are from. None for a node's own measurements.
    incarnation: Option<u64>,
}

impl Owner {
    fn of_checks(world: &World, host: &Str) -> Option<Self> {
        let incarnation = world.find(ObjectType::Host, host)?.incarnation;
        Some(Self { host: host.clone(), incarnation: Some(incarnation) })
    }

    fn both(world: &World, host: &Str) -> impl Iterator<Item = Self> + use<> {
        let own = Self { host: host.clone(), incarnation: None };
        [own].into_iter().chain(Self::of_checks(world, host))
    }

    fn frame_id(&self, step: i64) -> BlobId {
        let BlobId(mut id) = BlobId::of(&codec::encode(Frame::VERSION, &("vitals", self)));
        id[30..].copy_from_slice(&(step.rem_euclid(STEPS_KEPT) as u16).to_be_bytes());
        BlobId(id)
    }
}

/// Says that an owner has frames on disk, and from which step on.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ring {
    owner: Owner,
    first_step: i64,
}

impl Record for Ring {
    type Key = Owner;

    fn key(&self) -> Owner {
        self.owner.clone()
    }
}

pub fn step_of(time: Timestamp) -> i64 {
    time.0.div_euclid(STEP_SECONDS * 1_000_000)
}

fn kept_steps(now: Timestamp) -> RangeInclusive<i64> {
    step_of(now) - STEPS_KEPT + 1..=step_of(now)
}

/// The ranges of blobs that hold the frames of `host`.
pub fn frame_ids(world: &World, host: &Str) -> Vec<RangeInclusive<BlobId>> {
    let owners = Owner::both(world, host).filter(|owner| world.get::<Ring>(owner).is_some());
    owners.map(|owner| owner.frame_id(0)..=owner.frame_id(STEPS_KEPT - 1)).collect()
}

/// Stores what a node has measured of itself.
pub(super) fn record_own(txn: &mut Txn, host: &Str, at: Timestamp, samples: Vec<Sample>) {
    let owner = Owner { host: host.clone(), incarnation: None };
    // A name with this mark is a check's.
    let samples = samples.into_iter().filter(|sample| !sample.id.contains('!'));
    Write::new(owner, step_of(at), samples).apply(txn);
}

/// One encoded frame on its way to the disk.
#[derive(Debug)]
pub struct Write {
    owner: Owner,
    step: i64,
    id: BlobId,
    /// Empty if there is no sample.
    bytes: Vec<u8>,
}

impl Write {
    fn new(owner: Owner, step: i64, samples: impl Iterator<Item = Sample>) -> Self {
        let is_fit = |sample: &Sample| {
            sample.value.is_finite() && sample.id.len().max(sample.units.len()) <= MAX_NAME_BYTES
        };
        let frame =
            Frame { step, samples: samples.filter(is_fit).take(MAX_SAMPLES_PER_FRAME).collect() };
        let bytes = if frame.samples.is_empty() {
            Vec::new()
        } else {
            codec::encode(Frame::VERSION, &frame)
        };
        Self { id: owner.frame_id(step), owner, step, bytes }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn apply(self, txn: &mut Txn) {
        if self.bytes.is_empty() || !kept_steps(txn.now()).contains(&self.step) {
            return;
        }
        if txn.get::<Ring>(&self.owner).is_none_or(|ring| ring.first_step > self.step) {
            txn.put(Ring { owner: self.owner, first_step: self.step });
        }
        txn.put_blob(self.id, self.bytes.into());
    }
}

pub(super) fn forget(txn: &mut Txn, host: &Str) {
    Owner::both(txn.world(), host).for_each(|owner| delete(txn, &owner));
}

fn delete(txn: &mut Txn, owner: &Owner) {
    let Some(ring) = txn.delete::<Ring>(owner) else { return };
    // One step more, in case an earlier leader's clock was ahead.
    for step in (ring.first_step..=step_of(txn.now()) + 1).take(STEPS_KEPT as usize) {
        txn.delete_blob(owner.frame_id(step));
    }
}

/// The rings of Host objects that have been deleted. They can no longer be read.
#[derive(Debug)]
pub struct Orphans(Vec<Owner>);

impl Orphans {
    /// In parts that each suit one transaction.
    pub fn find(world: &World) -> Vec<Self> {
        let owners = world.table::<Ring>().iter().map(|ring| &ring.owner);
        let is_gone = |owner: &&Owner| {
            owner.incarnation.is_some()
                && Owner::of_checks(world, &owner.host).as_ref() != Some(*owner)
        };
        let gone: Vec<Owner> = owners.filter(is_gone).cloned().collect();
        gone.chunks(MAX_SWEPT).map(|part| Self(part.to_vec())).collect()
    }

    pub fn delete(self, txn: &mut Txn) {
        self.0.iter().for_each(|owner| delete(txn, owner));
    }
}
