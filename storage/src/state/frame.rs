//! The snapshot stream, which is also the backup file.
//!
//! ```text
//! "quorate-snapshot" version:u32   then frames of   length:u32 checksum:u64 body
//! ```
//!
//! Each checksum is seeded with the one before, so a frame that is lost, repeated or moved shows
//! like a damaged one. A stream without its `End` frame was cut short.

use crate::encoding::{decode, encode};
use bytes::{Buf, BufMut, Bytes, BytesMut};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Applied, Space};
use crate::{Error, FORMAT_VERSION, Result};

const MAGIC: &[u8; 16] = b"quorate-snapshot";
const PREAMBLE_BYTES: usize = MAGIC.len() + 4;
const HEADER_BYTES: usize = 4 + 8;
/// A frame holds at least one value, so this is well above the largest that can be stored.
const MAX_FRAME_BYTES: usize = 512 << 20;

pub(super) type Pairs = Vec<(Bytes, Bytes)>;

#[derive(Serialize, Deserialize)]
pub(super) enum Frame {
    Begin(Applied),
    Pairs(Space, Pairs),
    End,
}

#[derive(Default)]
pub(super) struct Encoder {
    checksum: u64,
}

impl Encoder {
    pub fn encode(&mut self, frame: &Frame) -> Bytes {
        let body = encode(frame);
        self.checksum = xxh3_64_with_seed(&body, self.checksum);
        let mut bytes = BytesMut::with_capacity(PREAMBLE_BYTES + HEADER_BYTES + body.len());
        if let Frame::Begin(_) = frame {
            bytes.put_slice(MAGIC);
            bytes.put_u32(FORMAT_VERSION);
        }
        bytes.put_u32(u32::try_from(body.len()).unwrap_or(u32::MAX));
        bytes.put_u64(self.checksum);
        bytes.put_slice(&body);
        bytes.freeze()
    }
}

/// Finds the frames in a stream that arrives in pieces of any size.
#[derive(Default)]
pub(super) struct Decoder {
    buffer: BytesMut,
    past_preamble: bool,
    checksum: u64,
    applied: Option<Applied>,
    ended: bool,
}

impl Decoder {
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// The next keys and values, once all of their frame has been pushed.
    pub fn next_pairs(&mut self) -> Result<Option<(Space, Pairs)>> {
        while let Some(frame) = self.next_frame()? {
            match (frame, &self.applied, self.ended) {
                (Frame::Begin(applied), None, _) => self.applied = Some(applied),
                (Frame::Pairs(space, pairs), Some(_), false) => return Ok(Some((space, pairs))),
                (Frame::End, Some(_), false) => self.ended = true,
                _ => return Err(bad("its frames are out of order")),
            }
        }
        Ok(None)
    }

    /// Succeeds if all that was pushed is exactly one stream.
    pub fn finish(self) -> Result<Applied> {
        let applied = self.applied.filter(|_| self.ended).ok_or_else(|| bad("it is cut short"))?;
        if self.buffer.is_empty() { Ok(applied) } else { Err(bad("something follows its end")) }
    }

    fn next_frame(&mut self) -> Result<Option<Frame>> {
        if !self.past_preamble {
            if self.buffer.len() < PREAMBLE_BYTES {
                return Ok(None);
            }
            self.read_preamble()?;
        }
        let Some(mut header) = self.buffer.get(..HEADER_BYTES) else { return Ok(None) };
        let (length, checksum) = (header.get_u32() as usize, header.get_u64());
        if length > MAX_FRAME_BYTES {
            return Err(bad(format!("a frame exceeds the limit of {MAX_FRAME_BYTES} bytes")));
        }
        if self.buffer.len() < HEADER_BYTES + length {
            return Ok(None);
        }
        self.buffer.advance(HEADER_BYTES);
        let body = self.buffer.split_to(length);
        self.checksum = xxh3_64_with_seed(&body, self.checksum);
        if self.checksum != checksum {
            return Err(bad("a checksum does not match, so it is damaged"));
        }
        decode("a frame", &body).map(Some).map_err(bad)
    }

    fn read_preamble(&mut self) -> Result<()> {
        if self.buffer.split_to(MAGIC.len()) != MAGIC[..] {
            return Err(bad("it does not begin like a Quorate snapshot or backup"));
        }
        let version = self.buffer.get_u32();
        if version > FORMAT_VERSION {
            return Err(bad(format!(
                "it is from a newer version of Quorate: its format is {version}, and this version \
                 reads up to {FORMAT_VERSION}"
            )));
        }
        self.past_preamble = true;
        Ok(())
    }
}

pub(super) fn bad(reason: impl ToString) -> Error {
    Error::BadSnapshot(reason.to_string())
}
