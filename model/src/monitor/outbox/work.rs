//! The kinds of work that the outbox holds, and how each is treated.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Command;
use crate::cfengine::reports::subscriptions;
use crate::exec::time_limit;
use crate::sensu::pipeline;
use crate::{ObjectKey, Str, World};

/// The deliveries of one lane run one at a time, in order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Lane {
    Command {
        /// The Notification, or the host or service whose event command this is.
        source: ObjectKey,
        /// Empty for an event command.
        user: Str,
    },
    /// For any other work: a name that begins with its kind, and reads well in a log.
    Named(Str),
}

impl fmt::Display for Lane {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Command { source, user } if user.is_empty() => write!(f, "{source}"),
            Self::Command { source, user } => write!(f, "{source} for '{user}'"),
            Self::Named(name) => f.write_str(name),
        }
    }
}

/// The order of the variants is part of the stored format: add at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Work {
    Command(Command),
    Handler(pipeline::Job),
    Report(subscriptions::SubscriptionKey),
}

/// How long one attempt may take, and how long attempts go on.
pub(super) struct Terms {
    pub attempt_seconds: f64,
    /// Counted from when it was queued. Zero allows one attempt.
    pub retry_seconds: f64,
}

impl Work {
    pub(super) fn terms(&self, world: &World) -> Terms {
        match self {
            Self::Handler(job) => Terms {
                attempt_seconds: job.time_limit(world).as_secs_f64(),
                retry_seconds: pipeline::RETRY_SECONDS,
            },
            Self::Report(_) => Terms {
                attempt_seconds: subscriptions::ATTEMPT_SECONDS,
                retry_seconds: subscriptions::RETRY_SECONDS,
            },
            Self::Command(command) => {
                let timeout = world.object(&command.key()).map(|it| it.number("timeout"));
                Terms {
                    attempt_seconds: timeout.map_or(0.0, |it| time_limit(it).as_secs_f64()),
                    // An event command that failed may have done part of its work.
                    retry_seconds: if command.page.is_some() { f64::INFINITY } else { 0.0 },
                }
            }
        }
    }
}

/// A member has so many senders for each of these, so that slow handlers delay no notification.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pool {
    Commands,
    Others,
}

impl Lane {
    pub fn pool(&self) -> Pool {
        match self {
            Self::Command { .. } => Pool::Commands,
            Self::Named(_) => Pool::Others,
        }
    }
}
