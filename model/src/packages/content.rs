//! Cuts files into pieces for the log, and puts them together again.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::blobs::{has_blob, store_blob};
use crate::{BlobId, Str, Txn, World};

const PIECE_BYTES: usize = 1 << 20;
/// A batch is closed once it holds this much. Other writes go between batches.
const BATCH_BYTES: usize = 2 << 20;

/// The pieces of each file, by path.
pub type Outline = BTreeMap<Str, Vec<BlobId>>;
/// Content for one transaction.
pub type Batch = Vec<(BlobId, Bytes)>;

/// The files of a stage on their way in.
pub struct Content {
    pub outline: Outline,
    pieces: BTreeMap<BlobId, Bytes>,
}

impl Content {
    pub fn cut(files: &BTreeMap<Str, Bytes>) -> Self {
        let mut pieces = BTreeMap::new();
        let mut cut = |content: &Bytes| {
            let mut ids = Vec::new();
            for piece in content.chunks(PIECE_BYTES) {
                ids.push(BlobId::of(piece));
                pieces.insert(ids[ids.len() - 1], content.slice_ref(piece));
            }
            ids
        };
        let outline = files.iter().map(|(path, content)| (path.clone(), cut(content))).collect();
        Self { outline, pieces }
    }

    /// Whether all of it fits one transaction.
    pub fn is_small(&self) -> bool {
        self.pieces.values().map(Bytes::len).sum::<usize>() <= BATCH_BYTES
    }

    /// The pieces that `world` lacks. Those that it has are sure to stay only if it also has the
    /// stage that names them.
    pub fn batches(&self, world: &World) -> Vec<Batch> {
        let (mut batches, mut size) = (Vec::<Batch>::new(), BATCH_BYTES);
        for (id, piece) in self.pieces.iter().filter(|(id, _)| !has_blob(world, **id)) {
            if size >= BATCH_BYTES {
                batches.push(Vec::new());
                size = 0;
            }
            size += piece.len();
            batches.last_mut().into_iter().for_each(|batch| batch.push((*id, piece.clone())));
        }
        batches
    }
}

pub fn store_batch(txn: &mut Txn, batch: Batch) {
    batch.into_iter().for_each(|(id, piece)| store_blob(txn, id, piece));
}

/// One file's content, from the pieces that `read` finds.
pub fn join<E>(
    pieces: &[BlobId],
    read: impl FnMut(&BlobId) -> Result<Bytes, E>,
) -> Result<Bytes, E> {
    let pieces: Vec<Bytes> = pieces.iter().map(read).collect::<Result<_, E>>()?;
    Ok(if let [only] = &pieces[..] { only.clone() } else { pieces.concat().into() })
}
