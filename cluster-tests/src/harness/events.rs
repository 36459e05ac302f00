//! Reading an event stream, one JSON value a line.

use std::collections::VecDeque;

use anyhow::{Context, Result};
use reqwest::Response;
use serde_json::Value;

use super::poll::PATIENCE;

/// Nothing is read between calls, so a stream that is left alone is a stalled subscriber.
#[derive(Debug)]
pub struct EventStream {
    response: Response,
    unread: VecDeque<u8>,
}

impl EventStream {
    pub(super) fn new(response: Response) -> Self {
        Self { response, unread: VecDeque::new() }
    }

    /// The next event, which must come.
    pub async fn next(&mut self) -> Result<Value> {
        self.next_or_end().await?.context("the event stream ended")
    }

    /// The next event, or `None` if the stream has ended, cleanly or not. Safe to cancel.
    pub async fn next_or_end(&mut self) -> Result<Option<Value>> {
        loop {
            if let Some(end) = self.unread.iter().position(|byte| *byte == b'\n') {
                let line: Vec<u8> = self.unread.drain(..=end).collect();
                if line.trim_ascii().is_empty() {
                    continue;
                }
                return Ok(Some(serde_json::from_slice(&line)?));
            }
            match tokio::time::timeout(PATIENCE, self.response.chunk())
                .await
                .context("waiting for an event")?
            {
                Ok(Some(chunk)) => self.unread.extend(chunk.as_ref()),
                Ok(None) | Err(_) => return Ok(None),
            }
        }
    }
}
