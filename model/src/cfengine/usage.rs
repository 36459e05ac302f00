//! How many hosts there have been, which the API gives in place of a licence's usage.

use serde::{Deserialize, Serialize};

use super::{hosts, vitals};
use crate::{Record, Timestamp, Txn, World};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Usage {
    pub first_measured: Timestamp,
    pub last_measured: Timestamp,
    pub samples: u64,
    pub fewest: u64,
    pub most: u64,
    sum: u64,
    pub latest: u64,
}

impl Record for Usage {
    type Key = ();

    fn key(&self) {}
}

impl Usage {
    /// One sample.
    pub fn single(hosts: usize, at: Timestamp) -> Self {
        let hosts = hosts as u64;
        Self {
            first_measured: at,
            last_measured: at,
            samples: 1,
            fewest: hosts,
            most: hosts,
            sum: hosts,
            latest: hosts,
        }
    }

    /// The stored samples, and one taken now.
    pub fn of(world: &World, now: Timestamp) -> Self {
        let new = Self::single(hosts::count(world), now);
        world.get::<Self>(&()).map_or(new, |old| Self {
            first_measured: old.first_measured,
            samples: old.samples + 1,
            fewest: old.fewest.min(new.latest),
            most: old.most.max(new.latest),
            sum: old.sum + new.latest,
            ..new
        })
    }

    pub fn mean(&self) -> f64 {
        self.sum as f64 / self.samples as f64
    }

    /// Stores a sample, unless this step has one.
    pub(super) fn measure(txn: &mut Txn) {
        let step = vitals::step_of(txn.now());
        if txn.get::<Self>(&()).is_none_or(|old| vitals::step_of(old.last_measured) < step) {
            let usage = Self::of(txn, txn.now());
            txn.put(usage);
        }
    }
}
