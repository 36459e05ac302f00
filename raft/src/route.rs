//! Finds the way to the leader, and waits while there is none.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};

use crate::member::Member;
use crate::peer::Remote;
use crate::peer::message::LeaderAccess;
use crate::{HOLD, Unavailable};

const FIRST_RETRY: Duration = Duration::from_millis(4);
const LONGEST_RETRY: Duration = Duration::from_millis(50);

pub(crate) enum Route {
    Here,
    /// The leader, or a member that can relay to it.
    To(Arc<Remote>),
}

impl Member {
    /// The way to the leader that needs no third member.
    pub fn direct_route(&self) -> Option<Route> {
        let leader = self.view.borrow().leader;
        match leader {
            Some(id) if id == self.id => Some(Route::Here),
            Some(id) => Some(self.peers.remote(id)).filter(|it| it.is_healthy()).map(Route::To),
            None => None,
        }
    }

    pub fn route(&self) -> Option<Route> {
        self.direct_route().or_else(|| {
            let access = |remote: &Remote| Some(remote.report()?.access);
            (self.others().into_iter())
                .filter(|remote| access(remote) > Some(LeaderAccess::None))
                .max_by_key(|remote| access(remote))
                .map(Route::To)
        })
    }

    pub fn reaches_quorum(&self) -> bool {
        self.roster().is_quorum(|id| self.is_healthy(id))
    }

    pub fn no_quorum(&self, waited: Duration) -> Unavailable {
        let roster = self.roster();
        let reachable = roster.voters().filter(|id| self.is_healthy(*id)).count();
        Unavailable::NoQuorum { waited, reachable, voters: roster.voters().count() }
    }
}

/// One request's attempts to reach the leader, over at most [`HOLD`].
pub(crate) struct Hold<'a> {
    member: &'a Member,
    deadline: Instant,
    pause: Option<Duration>,
}

impl<'a> Hold<'a> {
    pub fn new(member: &'a Member) -> Self {
        Self { member, deadline: Instant::now() + HOLD, pause: None }
    }

    /// The route for the next attempt. Each attempt but the first comes after a pause.
    pub async fn route(&mut self) -> Result<Route, Unavailable> {
        loop {
            if let Some(pause) = self.pause {
                self.within(sleep(pause)).await?;
            }
            self.pause = Some(self.pause.map_or(FIRST_RETRY, |last| LONGEST_RETRY.min(2 * last)));
            if self.member.stopping.is_cancelled() {
                return Err(Unavailable::Stopping);
            }
            if Instant::now() >= self.deadline {
                return Err(self.member.no_quorum(HOLD));
            }
            if let Some(route) = self.member.route() {
                return Ok(route);
            }
        }
    }

    /// Gives up on `work` when the time is over, so it must be safe to drop.
    pub async fn within<T>(&self, work: impl Future<Output = T>) -> Result<T, Unavailable> {
        timeout_at(self.deadline, work).await.map_err(|_| self.member.no_quorum(HOLD))
    }
}
