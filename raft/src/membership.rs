//! What the leader does to the roster: admit, promote, readdress and remove members.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use openraft::errors::{ClientWriteError, RaftError};
use openraft::{ChangeMembers, LogIdOptionExt};
use serde::{Deserialize, Serialize};
use tokio::sync::MutexGuard;
use tokio::time::{sleep, timeout};

use crate::charter::{NodeId, Roster, Seat};
use crate::member::Member;
use crate::{Call, Cluster, HOLD, MAX_MEMBERS, OperationError, WriteError, handover};

const STEWARD_INTERVAL: Duration = Duration::from_millis(200);

type Change = ChangeMembers<NodeId, Seat>;

/// Makes a node a learner, in place of a dead member of the same name if there is one.
#[derive(Serialize, Deserialize)]
pub(crate) struct Admit {
    pub id: NodeId,
    pub seat: Seat,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Remove {
    pub name: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Transfer {
    pub to: Option<String>,
}

impl Call for Admit {
    const NAME: &'static str = "admit-member";
    type Reply = Result<Roster, OperationError>;
}

impl Call for Remove {
    const NAME: &'static str = "remove-member";
    type Reply = Result<(), OperationError>;
}

impl Call for Transfer {
    const NAME: &'static str = "transfer-leadership";
    type Reply = Result<String, OperationError>;
}

pub(crate) fn answer_calls(member: &Member) {
    let gateway = &member.gateway;
    gateway.answer(|cluster, _, call: Admit| {
        operate(cluster, |it| async move { admit(&it, call).await })
    });
    gateway.answer(|cluster, _, call: Remove| {
        operate(cluster, |it| async move { remove(&it, &call.name).await })
    });
    gateway.answer(|cluster, _, call: Transfer| {
        operate(cluster, |it| async move { transfer(&it, call.to.as_deref()).await })
    });
}

/// Runs an operation to its end even if the caller hangs up, and lets it try the next leader.
async fn operate<T, F>(
    cluster: Cluster,
    operation: impl FnOnce(Arc<Member>) -> F,
) -> Result<Result<T, OperationError>, WriteError>
where
    T: Send + 'static,
    F: Future<Output = Result<T, OperationError>> + Send + 'static,
{
    match tokio::spawn(operation(Arc::clone(cluster.member()?))).await {
        Ok(Err(OperationError::Write(error))) => Err(error),
        Ok(outcome) => Ok(outcome),
        Err(error) => Err(WriteError::Unknown(error.to_string())),
    }
}

/// Waits for other operations, and returns a roster that is committed and not in transition.
async fn begin(member: &Member) -> Result<(MutexGuard<'_, ()>, Arc<Roster>), WriteError> {
    let turn = member.operation.lock().await;
    if member.barriers.confirmations.join().await.is_none() || !member.sequencer.is_open() {
        return Err(WriteError::NotLeader);
    }
    if member.roster().quorums.len() > 1 {
        // The leader that began this change did not finish it.
        change(member, Change::AddVoterIds(BTreeSet::new())).await?;
    }
    let roster = Arc::clone(&member.replica.progress.borrow().metadata.roster);
    if roster != member.roster() {
        return Err(WriteError::NotLeader);
    }
    Ok((turn, roster))
}

async fn change(member: &Member, change: Change) -> Result<(), WriteError> {
    let before = member.roster();
    match timeout(HOLD, member.raft.change_membership(change, false)).await {
        Ok(Ok(_)) => Ok(()),
        // A change has two steps, and this error may have come from the second.
        Ok(Err(RaftError::APIError(ClientWriteError::ForwardToLeader(_))))
            if member.roster() == before =>
        {
            Err(WriteError::NotLeader)
        }
        Ok(Err(error)) => Err(WriteError::Unknown(error.to_string())),
        Err(_) => Err(WriteError::Unknown(format!("it was not committed within {HOLD:?}"))),
    }
}

fn refuse<T>(reason: String) -> Result<T, OperationError> {
    Err(OperationError::Refused(reason))
}

async fn admit(member: &Member, Admit { id, seat }: Admit) -> Result<Roster, OperationError> {
    let (_turn, roster) = begin(member).await?;
    let (name, version) = (seat.name.clone(), member.replica.progress.borrow().metadata.version);
    if roster.seats.contains_key(&id) {
        return Ok((*roster).clone());
    }
    if member.replica.is_removed(id) {
        return refuse("this node was removed; empty its data directory to join again".to_owned());
    }
    if seat.version < version {
        return refuse(format!("the cluster is at version {version}, which this node cannot read"));
    }
    match roster.named(&name) {
        Some(old) if member.is_healthy(old) => {
            return refuse(format!("a running member is already named {name:?}"));
        }
        Some(old) => {
            tracing::info!("a new node takes the place of member {name}");
            unseat(member, &roster, old).await?;
        }
        None if roster.seats.len() >= MAX_MEMBERS => {
            return refuse(format!("the limit of {MAX_MEMBERS} members is reached"));
        }
        None => {}
    }
    change(member, Change::AddNodes([(id, seat)].into())).await?;
    tracing::info!("member {name} has joined as a learner");
    Ok((*member.roster()).clone())
}

async fn remove(member: &Member, name: &str) -> Result<(), OperationError> {
    let (_turn, roster) = begin(member).await?;
    let id = roster.named(name).ok_or_else(|| OperationError::NoSuchMember(name.to_owned()))?;
    let remaining: Vec<_> = roster.voters().filter(|voter| *voter != id).collect();
    let healthy = remaining.iter().filter(|voter| member.is_healthy(**voter)).count();
    if remaining.is_empty() {
        return refuse(format!("{name} is the only voting member"));
    }
    if healthy <= remaining.len() / 2 {
        let voters = remaining.len();
        return refuse(format!(
            "without {name} there would be no quorum: only {healthy} of the other {voters} voting \
             members answer"
        ));
    }
    if id == member.id {
        // The next leader does it, so that the cluster is never led from outside.
        handover::hand_over(member, None).await?;
        return Err(WriteError::NotLeader.into());
    }
    unseat(member, &roster, id).await?;
    tracing::info!("member {name} was removed");
    Ok(())
}

async fn unseat(member: &Member, roster: &Roster, id: NodeId) -> Result<(), WriteError> {
    let removal = if roster.is_voter(id) { Change::RemoveVoters } else { Change::RemoveNodes };
    change(member, removal([id].into())).await
}

async fn transfer(member: &Member, to: Option<&str>) -> Result<String, OperationError> {
    let (_turn, roster) = begin(member).await?;
    let find =
        |name: &str| roster.named(name).ok_or_else(|| OperationError::NoSuchMember(name.into()));
    match to.map(find).transpose()? {
        Some(id) if id == member.id => Ok(member.seat.name.clone()),
        successor => handover::hand_over(member, successor).await,
    }
}

/// Keeps the roster true while this member leads.
pub(crate) async fn steward(member: Arc<Member>) {
    let mut earlier_commit = None;
    loop {
        sleep(STEWARD_INTERVAL).await;
        let commit = member.replica.progress.borrow().log_id.map(|id| id.index);
        let goal = std::mem::replace(&mut earlier_commit, commit);
        if !member.sequencer.is_open() || next_chore(&member, &member.roster(), goal).is_none() {
            continue;
        }
        let Ok((_turn, roster)) = begin(&member).await else { continue };
        if let Some((chore, done)) = next_chore(&member, &roster, goal) {
            match change(&member, chore).await {
                Ok(()) => tracing::info!("{done}"),
                Err(error) => tracing::warn!(%error, "cannot change the roster"),
            }
        }
    }
}

/// A change that is due, and what to say once it is made. A learner gets its vote when it has the
/// log up to `goal`.
fn next_chore(member: &Member, roster: &Roster, goal: Option<u64>) -> Option<(Change, String)> {
    if roster.quorums.len() > 1 {
        return Some((
            Change::AddVoterIds(BTreeSet::new()),
            "finished a change of voters".to_owned(),
        ));
    }
    roster.seats.iter().find_map(|(&id, seat)| {
        let name = &seat.name;
        let actual = member.actual_seat(id)?;
        if actual != *seat {
            let done = format!(
                "member {name} is at {} and has version {}",
                actual.address, actual.version
            );
            return Some((Change::SetNodes([(id, actual)].into()), done));
        }
        let is_due = !roster.is_voter(id) && goal.is_some() && member.matched_index(id) >= goal;
        is_due.then(|| (Change::AddVoterIds([id].into()), format!("member {name} now votes")))
    })
}

impl Member {
    /// How much of this leader's log a member has.
    pub fn matched_index(&self, id: NodeId) -> Option<u64> {
        self.raft.metrics().borrow_watched().replication.as_ref()?.get(&id)?.index()
    }

    /// The seat as its holder describes it. For an address on all interfaces, which only others
    /// can complete, this member's own entry stays as it is.
    fn actual_seat(&self, id: NodeId) -> Option<Seat> {
        if id == self.id {
            let is_vague =
                self.seat.address.parse().is_ok_and(|it: SocketAddr| it.ip().is_unspecified());
            let address = if is_vague {
                self.roster().seats.get(&id)?.address.clone()
            } else {
                self.seat.address.clone()
            };
            return Some(Seat { address, ..self.seat.clone() });
        }
        let remote = self.peers.remote(id);
        Some(Seat { address: remote.address()?, ..remote.report()?.seat })
    }
}
