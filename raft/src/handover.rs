//! Moves leadership to another member without leaving any write in doubt.

use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use tokio::time::{sleep, timeout};

use crate::charter::NodeId;
use crate::member::Member;
use crate::{OperationError, WriteError};

const POLL: Duration = Duration::from_millis(2);

/// Returns the new leader's name. The caller holds [`Member::operation`].
pub(crate) async fn hand_over(
    member: &Member,
    to: Option<NodeId>,
) -> Result<String, OperationError> {
    let roster = member.roster();
    let successor = (roster.voters())
        .filter(|id| *id != member.id && to.is_none_or(|to| to == *id) && is_willing(member, *id))
        .max_by_key(|id| member.matched_index(*id));
    let Some((successor, name)) = successor.and_then(|id| Some((id, roster.name_of(id)?))) else {
        return Err(OperationError::Refused(match to.and_then(|id| roster.name_of(id)) {
            Some(name) => {
                format!("{name} cannot lead: it has no vote, does not answer, or is stopping")
            }
            None => "no other voting member is able to lead".to_owned(),
        }));
    };

    // Writes that come now are turned back unrun, and their senders hold them for the next leader.
    let _paused = member.sequencer.pause();
    let is_level = || {
        let last = member.raft.metrics().borrow_watched().last_log_index;
        member.sequencer.is_drained() && member.matched_index(successor) >= last
    };
    if !comes_true(member, successor, is_level).await {
        return Err(OperationError::Refused(format!("{name} did not catch up in time to lead")));
    }
    tracing::info!("handing leadership to {name}");
    member.raft.trigger().transfer_leader(successor).await.map_err(|_| WriteError::NotLeader)?;
    let new_leader = || member.view.borrow().leader.filter(|id| *id != member.id);
    comes_true(member, successor, || new_leader().is_some()).await;
    match new_leader() {
        Some(id) if to.is_none_or(|to| to == id) => Ok(roster.name_of(id).unwrap_or(name)),
        _ => Err(WriteError::Unknown(format!("{name} has not taken over yet")).into()),
    }
}

fn is_willing(member: &Member, id: NodeId) -> bool {
    member.peers.remote(id).report().is_some_and(|report| !report.retiring)
}

/// Waits for `condition` for one election timeout, or until the successor is lost.
async fn comes_true(member: &Member, successor: NodeId, condition: impl Fn() -> bool) -> bool {
    let wait = async {
        while !condition() && member.is_healthy(successor) {
            sleep(POLL).await;
        }
    };
    drop(timeout(member.settings.tuning.election_timeout, wait).await);
    condition()
}
