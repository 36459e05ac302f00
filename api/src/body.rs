//! Reads request bodies, within bounds on their size, their pace and their sum.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http::StatusCode;
use http_body_util::BodyExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout_at};

use crate::Failure;

/// The limit of routes that name none.
pub(crate) const MAX_BODY_BYTES: usize = 4 << 20;
/// The sum of all bodies in memory, but for small ones, which the limit on connections bounds.
const MAX_BUFFERED_BYTES: usize = 1 << 30;
pub(crate) const SMALL_BODY_BYTES: usize = 64 << 10;
/// A body has this long, and a second more for each [`MIN_BYTES_PER_SECOND`] that have come.
const GRACE: Duration = Duration::from_secs(30);
const MIN_BYTES_PER_SECOND: usize = 16 << 10;

pub(crate) struct Allowance(Arc<Semaphore>);

impl Default for Allowance {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(MAX_BUFFERED_BYTES)))
    }
}

/// A whole body, and its share of the allowance.
#[derive(Default)]
pub(crate) struct Received {
    pub bytes: Bytes,
    share: Option<OwnedSemaphorePermit>,
}

impl Allowance {
    pub async fn receive(&self, mut body: Body, max_bytes: usize) -> Result<Received, Failure> {
        let mut received = Received::default();
        if body.is_end_stream() {
            return Ok(received);
        }
        let announced = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
        self.admit(&mut received, announced, max_bytes)?;
        let began = Instant::now();
        let mut buffer = Vec::new();
        while let Some(chunk) = next_chunk(&mut body, began, buffer.len()).await? {
            self.admit(&mut received, buffer.len() + chunk.len(), max_bytes)?;
            if buffer.is_empty() && body.is_end_stream() {
                received.bytes = chunk;
                return Ok(received);
            }
            buffer.reserve(announced.saturating_sub(buffer.len()));
            buffer.extend_from_slice(&chunk);
        }
        received.bytes = buffer.into();
        Ok(received)
    }

    fn admit(&self, body: &mut Received, length: usize, max_bytes: usize) -> Result<(), Failure> {
        if length > max_bytes {
            let limit = match max_bytes % (1 << 20) {
                0 => format!("{} MiB", max_bytes >> 20),
                _ => format!("{max_bytes} bytes"),
            };
            return Err(Failure::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("The request body is over the limit of {limit}."),
            ));
        }
        let held = body.share.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        if length <= held.max(SMALL_BODY_BYTES) {
            return Ok(());
        }
        let more = u32::try_from(length - held).unwrap_or(u32::MAX);
        let more = Arc::clone(&self.0).try_acquire_many_owned(more).map_err(|_| {
            let limit = MAX_BUFFERED_BYTES >> 20;
            Failure::overloaded(format!(
                "The limit of {limit} MiB for all request bodies is reached."
            ))
        })?;
        match &mut body.share {
            Some(share) => share.merge(more),
            None => body.share = Some(more),
        }
        Ok(())
    }
}

/// Skips a small body, so that the connection can carry the next request: many clients send their
/// credentials only after a 401. Returns whether the body has ended.
pub(crate) async fn skip(mut body: Body) -> bool {
    let began = Instant::now();
    if body.size_hint().exact().is_none_or(|length| length > SMALL_BODY_BYTES as u64) {
        return false;
    }
    loop {
        match next_chunk(&mut body, began, 0).await {
            Ok(Some(_)) => {}
            end => return end.is_ok(),
        }
    }
}

async fn next_chunk(
    body: &mut Body,
    began: Instant,
    read: usize,
) -> Result<Option<Bytes>, Failure> {
    let deadline = began + GRACE + Duration::from_secs((read / MIN_BYTES_PER_SECOND) as u64);
    let frame = timeout_at(deadline, body.frame()).await.map_err(|_| {
        Failure::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("The request body came slower than {MIN_BYTES_PER_SECOND} bytes a second."),
        )
    })?;
    let frame = frame.transpose().map_err(|cause| {
        Failure::bad_request(format!("The request body could not be read: {cause}"))
    })?;
    Ok(frame.map(|frame| frame.into_data().unwrap_or_default()))
}
