//! Taking a snapshot stream in, into a state of its own.

use crate::encoding::encode;
use rocksdb::WriteBatch;

use super::Applied;
use super::frame::Decoder;
use super::generation::{APPLIED, Generation};
use crate::Result;

/// A snapshot that is still arriving.
pub struct Incoming {
    generation: Generation,
    decoder: Decoder,
}

/// A whole snapshot, verified and on disk, ready for [`State::install`](super::State::install).
pub struct Received {
    pub(super) generation: Generation,
    applied: Applied,
}

impl Incoming {
    pub(super) fn new(generation: Generation) -> Incoming {
        Incoming { generation, decoder: Decoder::default() }
    }

    /// Stores the next bytes of the stream, however it was cut into pieces.
    pub fn feed(&mut self, bytes: &[u8]) -> Result<()> {
        self.decoder.push(bytes);
        while let Some((space, pairs)) = self.decoder.next_pairs()? {
            let (mut batch, family) = (WriteBatch::default(), self.generation.family(space));
            pairs.iter().for_each(|(key, value)| batch.put_cf(family, key, value));
            self.generation.write(batch)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Received> {
        let applied = self.decoder.finish()?;
        let mut batch = WriteBatch::default();
        batch.put(APPLIED, encode(&applied));
        self.generation.write(batch)?;
        self.generation.sync()?;
        Ok(Received { generation: self.generation, applied })
    }
}

impl Received {
    pub fn applied(&self) -> &Applied {
        &self.applied
    }
}
