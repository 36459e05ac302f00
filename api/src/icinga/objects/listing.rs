//! Streams the results of a query from one World, a chunk at a time.

use std::io;
use std::sync::Arc;

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use http::StatusCode;
use quorate_model::query::Rights;
use quorate_model::view::View;
use quorate_model::{Object, Timestamp};
use tokio::sync::mpsc;

use super::shape::Shape;
use crate::server::STALL_TIMEOUT;
use crate::{Api, Failure, Reading, reply};

const CHUNK_BYTES: usize = 256 << 10;
/// So few objects are encoded on the spot: a change of threads would cost more.
const FEW_OBJECTS: usize = 16;
const TYPICAL_ENTRY_BYTES: usize = 3 << 10;

pub(super) struct Listing {
    reading: Reading,
    now: Timestamp,
    shape: Shape,
    objects: Vec<Arc<Object>>,
    encoded: usize,
}

impl Listing {
    pub fn new(reading: Reading, now: Timestamp, shape: Shape, objects: Vec<Arc<Object>>) -> Self {
        Self { reading, now, shape, objects, encoded: 0 }
    }

    pub async fn respond(self, api: &Api) -> Result<Response, Failure> {
        let (listing, first) = if self.objects.len() <= FEW_OBJECTS && !self.shape.used_by {
            self.next_chunk()
        } else {
            api.compute(move || self.next_chunk()).await?
        };
        if listing.is_done() {
            return Ok(reply::encoded(StatusCode::OK, first));
        }
        let (sender, receiver) = mpsc::channel(1);
        tokio::spawn(listing.send_rest(api.clone(), first, sender));
        // A listing that is cut short must end in an error, so that it cannot pass for whole.
        let chunks = futures_util::stream::unfold(Some(receiver), async |receiver| {
            let mut receiver = receiver?;
            Some(match receiver.recv().await {
                Some((chunk, is_last)) => (Ok(chunk), (!is_last).then_some(receiver)),
                None => (Err(io::Error::other("the listing was cut short")), None),
            })
        });
        Ok(reply::encoded(StatusCode::OK, Body::from_stream(chunks)))
    }

    /// Gives up on a client that stops reading, which would keep an old World alive.
    async fn send_rest(mut self, api: Api, mut chunk: Bytes, sender: mpsc::Sender<(Bytes, bool)>) {
        while sender.send_timeout((chunk, self.is_done()), STALL_TIMEOUT).await.is_ok()
            && !self.is_done()
        {
            let Ok(next) = api.0.workers.resume(move || self.next_chunk()).await else { return };
            (self, chunk) = next;
        }
    }

    fn is_done(&self) -> bool {
        self.encoded == self.objects.len()
    }

    fn next_chunk(mut self) -> (Self, Bytes) {
        let Reading { world, caller } = &self.reading;
        let view = View::new(world, self.now);
        let rights = self.shape.shows_others().then(|| Rights::new(world, caller, self.now));
        let rest = &self.objects[self.encoded..];
        let expected = CHUNK_BYTES.min(rest.len() * TYPICAL_ENTRY_BYTES);
        let mut chunk = Vec::with_capacity(expected + TYPICAL_ENTRY_BYTES);
        if self.encoded == 0 {
            chunk.extend_from_slice(br#"{"results":["#);
        }
        for object in rest {
            if self.encoded > 0 {
                chunk.push(b',');
            }
            self.shape.push_entry(&mut chunk, view, rights.as_ref(), object);
            self.encoded += 1;
            if chunk.len() >= CHUNK_BYTES {
                break;
            }
        }
        if self.is_done() {
            chunk.extend_from_slice(b"]}");
        }
        (self, chunk.into())
    }
}
