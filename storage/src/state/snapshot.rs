//! Reading the state out as a stream, from a RocksDB snapshot.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;

use bytes::Bytes;

use super::frame::{Encoder, Frame};
use super::generation::{APPLIED, Generation, decode_applied};
use super::{Applied, Space};
use crate::{Error, Result, tuning};

/// A piece ends with the pair that brings it to this size.
const PIECE_BYTES: usize = 256 << 10;

/// The state at one moment. Iterating yields the stream in pieces, and blocks on the disk.
///
/// A RocksDB snapshot borrows its database, so a thread holds both and reads one piece ahead.
pub struct Snapshot {
    applied: Applied,
    reader: Reader,
}

struct Reader {
    pieces: Option<Receiver<Result<Bytes>>>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Reader {
    fn drop(&mut self) {
        // Hanging up ends the thread. Waiting for it means that it holds no files open after us.
        self.pieces = None;
        if self.thread.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("the snapshot reader panicked");
        }
    }
}

impl Snapshot {
    pub(super) fn start(generation: Arc<Generation>) -> Result<Snapshot> {
        let (tell_position, position) = sync_channel(1);
        let (sender, pieces) = sync_channel(0);
        let path = generation.db.path().to_owned();
        let read = move || {
            let frozen = generation.db.snapshot();
            let applied = frozen.get(APPLIED).map_err(Error::from).and_then(decode_applied);
            if let (Ok(()), Ok(applied)) = (tell_position.send(applied.clone()), applied)
                && let Err(Stop::Failed(error)) = stream(&generation, &frozen, applied, &sender)
            {
                // Nobody is left to tell if this fails.
                sender.send(Err(error)).ok();
            }
        };
        let thread = std::thread::Builder::new().name("snapshot".into()).spawn(read);
        let thread = thread.map_err(Error::io("start a snapshot of", &path))?;
        let reader = Reader { pieces: Some(pieces), thread: Some(thread) };
        let applied =
            position.recv().map_err(|_| Error::Unreadable("no snapshot began".into()))??;
        Ok(Snapshot { applied, reader })
    }

    pub fn applied(&self) -> &Applied {
        &self.applied
    }
}

impl Iterator for Snapshot {
    type Item = Result<Bytes>;

    fn next(&mut self) -> Option<Result<Bytes>> {
        self.reader.pieces.as_ref()?.recv().ok()
    }
}

enum Stop {
    Abandoned,
    Failed(Error),
}

fn stream(
    generation: &Generation,
    frozen: &rocksdb::Snapshot<'_>,
    applied: Applied,
    sender: &SyncSender<Result<Bytes>>,
) -> Result<(), Stop> {
    let mut encoder = Encoder::default();
    let mut send = |frame| sender.send(Ok(encoder.encode(&frame))).map_err(|_| Stop::Abandoned);
    send(Frame::Begin(applied))?;
    for space in Space::ALL {
        let mut cursor = frozen.raw_iterator_cf_opt(generation.family(space), tuning::scan());
        cursor.seek_to_first();
        while cursor.valid() {
            let (mut pairs, mut bytes) = (Vec::new(), 0);
            while let Some((key, value)) = cursor.item().filter(|_| bytes < PIECE_BYTES) {
                bytes += key.len() + value.len();
                pairs.push((Bytes::copy_from_slice(key), Bytes::copy_from_slice(value)));
                cursor.next();
            }
            send(Frame::Pairs(space, pairs))?;
        }
        cursor.status().map_err(|error| Stop::Failed(error.into()))?;
    }
    send(Frame::End)
}
