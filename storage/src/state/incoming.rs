//! Taking a snapshot stream in, into a state of its own.

use crate::encoding::encode;
use rocksdb::WriteBatch;

use super::Applied;
use super::frame::{Decoder, Frame, bad};
use super::generation::{APPLIED, Generation};
use crate::Result;

/// A snapshot that is still arriving.
pub struct Incoming {
    generation: Generation,
    decoder: Decoder,
    progress: Progress,
}

enum Progress {
    Waiting,
    Reading(Applied),
    Ended(Applied),
}

/// A whole snapshot, verified and on disk, ready for [`State::install`](super::State::install).
pub struct Received {
    pub(super) generation: Generation,
    applied: Applied,
}

impl Incoming {
    pub(super) fn new(generation: Generation) -> Incoming {
        Incoming { generation, decoder: Decoder::default(), progress: Progress::Waiting }
    }

    /// Stores the next bytes of the stream, however it was cut into pieces.
    pub fn feed(&mut self, bytes: &[u8]) -> Result<()> {
        self.decoder.push(bytes);
        while let Some(frame) = self.decoder.next_frame()? {
            match (frame, &self.progress) {
                (Frame::Begin(applied), Progress::Waiting) => {
                    self.progress = Progress::Reading(applied);
                }
                (Frame::Pairs(space, pairs), Progress::Reading(_)) => {
                    let (mut batch, family) =
                        (WriteBatch::default(), self.generation.family(space));
                    pairs.iter().for_each(|(key, value)| batch.put_cf(family, key, value));
                    self.generation.write(batch)?;
                }
                (Frame::End, Progress::Reading(applied)) => {
                    self.progress = Progress::Ended(applied.clone());
                }
                _ => return Err(bad("its frames are out of order")),
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Received> {
        let Progress::Ended(applied) = self.progress else {
            return Err(bad("it is cut short"));
        };
        if !self.decoder.is_drained() {
            return Err(bad("something follows its end"));
        }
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
