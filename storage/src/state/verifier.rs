//! Checking a snapshot stream without storing it.

use std::fmt;

use quorate_model::{Digest, World};

use super::Space;
use super::frame::{Decoder, bad};
use crate::Result;

/// Checks the frames of a stream, and that this version can read every record in it.
#[derive(Default)]
pub struct Verifier {
    decoder: Decoder,
    digest: Digest,
    records: usize,
}

/// What a whole stream holds. A member that has this revision has this digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub revision: u64,
    pub digest: Digest,
    pub records: usize,
}

impl Verifier {
    pub fn feed(&mut self, bytes: &[u8]) -> Result<()> {
        self.decoder.push(bytes);
        while let Some((space, pairs)) = self.decoder.next_pairs()? {
            if space == Space::Records {
                // A digest is a sum, so no more than one frame's records need be in memory.
                let mut part = World::default();
                pairs.iter().try_for_each(|(key, value)| part.load(key, value)).map_err(bad)?;
                self.digest.0 = self.digest.0.wrapping_add(part.digest().0);
                self.records += pairs.len();
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Summary> {
        let revision = self.decoder.finish()?.revision;
        Ok(Summary { revision, digest: self.digest, records: self.records })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "revision {} (digest {}, {} records)", self.revision, self.digest, self.records)
    }
}
