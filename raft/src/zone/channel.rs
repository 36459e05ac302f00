//! One connection between a node and its parent. Either end can ask, and the parent sends updates.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use quorate_model::zones::{Child, Denial};
use quorate_model::{Digest, Str, codec};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::leader::Reports;
use super::request::Forwarded;
use super::ticket::Application;
use crate::peer::wire::{self, MAX_FRAME_BYTES, PROTOCOL_VERSION};
use crate::{Unavailable, WriteError};

const PING_EVERY: Duration = Duration::from_secs(2);
/// A connection on which nothing has come for this long is given up.
const MAX_SILENCE: Duration = Duration::from_secs(10);
/// An update travels in pieces, so that a slow line is not taken for a silent one.
const PIECE_BYTES: usize = 64 << 10;
const MAX_QUEUED_FRAMES: usize = 32;
const MAX_UPDATE_BYTES: usize = 1 << 30;
/// The most questions that one end works on at once.
const MAX_OPEN_QUESTIONS: usize = 1024;
/// The largest frame from a child.
pub(super) const MAX_UPWARD_BYTES: usize = 4 << 20;
/// The largest message before a channel is set up.
pub(super) const MAX_GREETING_BYTES: usize = 16 << 10;

/// The child's first message. Its certificate says who it is.
#[derive(Serialize, Deserialize)]
pub(super) struct Hello {
    pub session: u64,
    /// That of the share which it holds. Absent if it accepts no configuration.
    pub share: Option<Digest>,
    /// It has a parent that is cut off, and moves only to one that is not.
    pub is_choosy: bool,
}

/// What a parent tells its children of itself, first and whenever it changes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Standing {
    /// Whether it is a member, or has an unbroken chain of connections to one.
    pub is_rooted: bool,
    /// The keys that no longer speak for its zone.
    pub revoked_keys: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Greeting<T> {
    Welcome(T),
    Denied(Denial),
    NotNow(String),
}

/// Which cluster is at the top.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Lineage {
    pub cluster_id: String,
    pub epoch: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Question {
    /// Encoded reports, in order. The answer comes once the members have committed them, and is
    /// how many they refused.
    Reports(Vec<Bytes>),
    /// The same, from a node below the asker.
    Relayed(Reports),
    /// Reports that must wait, for a parent that is cut off to show meanwhile.
    Preview(Vec<Bytes>),
    /// All that are connected to `via`, which is the asker or lies below it.
    Children {
        via: Str,
        children: Vec<Child>,
    },
    Request(Forwarded),
    Enrol(Application),
    /// The one question that goes down: `node` is to carry out `order`.
    Order {
        node: Str,
        order: Bytes,
    },
}

pub(super) type Outcome = Result<Bytes, WriteError>;

#[derive(Serialize, Deserialize)]
enum Frame {
    Ping,
    Ask(u64, Question),
    Answer(u64, Outcome),
    Piece { bytes: Bytes, is_last: bool },
    Bye(String),
    Standing(Standing),
}

pub(super) enum Incoming {
    Question(u64, Question),
    Update(Vec<u8>),
    Standing(Standing),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Parent,
    Child,
}

#[derive(Clone)]
pub(super) struct Channel(Arc<Shared>);

struct Shared {
    frames: mpsc::Sender<Vec<u8>>,
    waiting: Mutex<HashMap<u64, oneshot::Sender<Outcome>>>,
    next_number: AtomicU64,
    working: Arc<Semaphore>,
    closed: CancellationToken,
    reason: OnceLock<String>,
}

impl Channel {
    /// Runs the connection until it fails, or the receiver is dropped.
    pub fn spawn<S>(stream: S, end: End) -> (Self, mpsc::Receiver<Incoming>)
    where
        S: AsyncRead + AsyncWrite + Send + 'static,
    {
        let (frames, queued) = mpsc::channel(MAX_QUEUED_FRAMES);
        let (arrivals, incoming) = mpsc::channel(1);
        let channel = Self(Arc::new(Shared {
            frames,
            waiting: Mutex::default(),
            next_number: AtomicU64::new(0),
            working: Arc::new(Semaphore::new(MAX_OPEN_QUESTIONS)),
            closed: CancellationToken::new(),
            reason: OnceLock::new(),
        }));
        let own = channel.clone();
        tokio::spawn(async move {
            let (reader, writer) = tokio::io::split(stream);
            let ping = async {
                while own.send(&Frame::Ping).await {
                    sleep(PING_EVERY).await;
                }
            };
            let failure = tokio::select! {
                outcome = wire::write_all(writer, queued) => outcome.err(),
                outcome = own.read_all(reader, end, &arrivals) => outcome.err(),
                () = ping => None,
                () = arrivals.closed() => None,
                () = own.0.closed.cancelled() => None,
            };
            own.close(failure.map_or("the connection was closed".into(), |it| it.to_string()));
        });
        (channel, incoming)
    }

    async fn read_all(
        &self,
        mut reader: impl AsyncRead + Unpin,
        end: End,
        arrivals: &mpsc::Sender<Incoming>,
    ) -> io::Result<()> {
        let max_bytes = if end == End::Parent { MAX_UPWARD_BYTES } else { MAX_FRAME_BYTES };
        let silent = |_| io::Error::other(format!("nothing came for {MAX_SILENCE:?}"));
        let mut update = Vec::new();
        loop {
            let frame = timeout(MAX_SILENCE, wire::read(&mut reader, max_bytes)).await;
            let arrival = match frame.map_err(silent)?? {
                Frame::Ping => continue,
                Frame::Bye(reason) => return Err(io::Error::other(reason)),
                Frame::Ask(number, question) => Incoming::Question(number, question),
                Frame::Answer(number, outcome) => {
                    drop(self.0.waiting.lock().remove(&number).map(|asker| asker.send(outcome)));
                    continue;
                }
                Frame::Piece { .. } | Frame::Standing(_) if end == End::Parent => {
                    return Err(wire::invalid("a child sent an update"));
                }
                Frame::Standing(standing) => Incoming::Standing(standing),
                Frame::Piece { bytes, .. } if update.len() + bytes.len() > MAX_UPDATE_BYTES => {
                    let limit = format!("an update is over the limit of {MAX_UPDATE_BYTES} bytes");
                    return Err(wire::invalid(limit));
                }
                Frame::Piece { bytes, is_last } => {
                    update.extend_from_slice(&bytes);
                    if !is_last {
                        continue;
                    }
                    Incoming::Update(std::mem::take(&mut update))
                }
            };
            if arrivals.send(arrival).await.is_err() {
                return Ok(());
            }
        }
    }

    /// False if the connection has ended.
    async fn send(&self, frame: &Frame) -> bool {
        self.0.frames.send(wire::frame(frame)).await.is_ok()
    }

    pub async fn send_standing(&self, standing: Standing) {
        self.send(&Frame::Standing(standing)).await;
    }

    pub async fn send_update(&self, update: Bytes) {
        for start in (0..update.len()).step_by(PIECE_BYTES) {
            let end = update.len().min(start + PIECE_BYTES);
            self.send(&Frame::Piece {
                bytes: update.slice(start..end),
                is_last: end == update.len(),
            })
            .await;
        }
    }

    pub async fn ask_raw(&self, question: Question) -> Outcome {
        let number = self.0.next_number.fetch_add(1, Ordering::Relaxed);
        let (asker, answer) = oneshot::channel();
        {
            let mut waiting = self.0.waiting.lock();
            if waiting.len() >= MAX_OPEN_QUESTIONS {
                waiting.retain(|_, asker| !asker.is_closed());
            }
            waiting.insert(number, asker);
        }
        if !self.send(&Frame::Ask(number, question)).await {
            return Err(Unavailable::NoParent.into());
        }
        match self.0.closed.run_until_cancelled(answer).await {
            Some(Ok(outcome)) => outcome,
            _ => Err(WriteError::Unknown(self.reason())),
        }
    }

    pub async fn ask<T: DeserializeOwned>(&self, question: Question) -> Result<T, WriteError> {
        let unreadable = |error| WriteError::Unknown(format!("the answer is unreadable: {error}"));
        codec::decode(PROTOCOL_VERSION, &self.ask_raw(question).await?).map_err(unreadable)
    }

    /// Answers when `work` is done, without holding up what follows. It ends with the connection.
    pub async fn answer(&self, number: u64, work: impl Future<Output = Outcome> + Send + 'static) {
        let Ok(place) = Arc::clone(&self.0.working).try_acquire_owned() else {
            let refusal = WriteError::Overloaded { limit: MAX_OPEN_QUESTIONS };
            self.send(&Frame::Answer(number, Err(refusal))).await;
            return;
        };
        let own = self.clone();
        tokio::spawn(self.0.closed.clone().run_until_cancelled_owned(async move {
            own.send(&Frame::Answer(number, work.await)).await;
            drop(place);
        }));
    }

    /// Tells the other end why, and gives it a moment to hang up.
    pub async fn say_bye(&self, reason: String) {
        let told = async {
            self.send(&Frame::Bye(reason.clone())).await;
            self.0.closed.cancelled().await;
        };
        drop(timeout(PING_EVERY, told).await);
        self.close(reason);
    }

    /// The first reason counts.
    pub fn close(&self, reason: String) {
        self.0.reason.get_or_init(|| reason);
        self.0.closed.cancel();
    }

    pub fn reason(&self) -> String {
        self.0.reason.get().cloned().unwrap_or_else(|| "the connection was closed".to_owned())
    }
}

pub(super) fn encoded(answer: &impl Serialize) -> Bytes {
    codec::encode(PROTOCOL_VERSION, answer).into()
}
