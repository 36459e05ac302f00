//! openraft's requests, sent over peer links.

use std::collections::VecDeque;
use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, Stream, StreamExt};
use openraft::RaftNetworkFactory;
use openraft::errors::{RPCError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::{Backoff, NetBackoff, NetSnapshot, NetStreamAppend};
use openraft::network::{NetTransferLeader, NetVote, RPCOption};
use openraft::raft::{
    AppendEntriesRequest, SnapshotResponse, StreamAppendError, StreamAppendResult,
};
use openraft::raft::{TransferLeaderRequest, TransferLeaderResponse, VoteRequest, VoteResponse};
use openraft::type_config::alias::SnapshotOf;
use tokio::time::{Instant, timeout, timeout_at};

use super::SnapshotData;
use super::types::{Mirror, RaftVote, Types, encode_entry};
use crate::charter::{NodeId, Seat};
use crate::peer::message::{Append, Appended, Ballot, Reply, Request};
use crate::peer::{Link, LinkError, Peers, Pending, Remote, snapshot};

/// How much may be sent to a follower ahead of its answers.
const WINDOW_MESSAGES: usize = 32;
const WINDOW_BYTES: usize = 4 << 20;
/// A follower that takes longer over one message is asked again on a new connection.
const APPEND_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a request waits for a peer that is not connected. This also paces retries.
const CONNECT_WAIT: Duration = Duration::from_secs(1);

type RpcResult<T> = Result<T, RPCError<Types>>;

pub(super) struct Network(pub Arc<Peers>);

impl Network {
    fn client(&self, target: NodeId, lane: Lane) -> Client {
        Client { peers: Arc::clone(&self.0), remote: self.0.remote(target), lane }
    }
}

impl RaftNetworkFactory<Types> for Network {
    type Network = Client;

    async fn new_client(&mut self, target: NodeId, _: &Seat) -> Client {
        self.client(target, Lane::Own(None))
    }

    async fn new_heartbeat_client(&mut self, target: NodeId, _: &Seat) -> Client {
        self.client(target, Lane::Control)
    }
}

/// Entries travel on a connection of their own, so that heartbeats never queue behind them.
enum Lane {
    Control,
    Own(Option<Link>),
}

pub(super) struct Client {
    peers: Arc<Peers>,
    remote: Arc<Remote>,
    lane: Lane,
}

impl Client {
    async fn control(&self) -> Result<Link, LinkError> {
        timeout(CONNECT_WAIT, self.remote.connected()).await.map_err(|_| LinkError::Closed)
    }

    async fn append_link(&mut self) -> Result<Link, LinkError> {
        match &mut self.lane {
            Lane::Control => self.control().await,
            Lane::Own(Some(link)) if !link.is_closed() => Ok(link.clone()),
            Lane::Own(slot) => Ok(slot.insert(self.peers.open_link(&self.remote).await?).clone()),
        }
    }

    async fn ask_for_vote(&self, request: Request) -> RpcResult<VoteResponse<Types>> {
        match self.control().await?.send(request).await? {
            Reply::Voted { vote, last, granted } => {
                Ok(VoteResponse::new(vote.to_raft(), last.to_raft(), granted))
            }
            _ => Err(LinkError::Unexpected.into()),
        }
    }
}

impl NetBackoff<Types> for Client {
    fn backoff(&self) -> Option<Backoff> {
        None
    }
}

impl NetVote<Types> for Client {
    async fn vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> RpcResult<VoteResponse<Types>> {
        self.ask_for_vote(Request::Vote(Ballot::from_raft(&request))).await
    }

    async fn pre_vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> RpcResult<VoteResponse<Types>> {
        self.ask_for_vote(Request::PreVote(Ballot::from_raft(&request))).await
    }
}

impl NetTransferLeader<Types> for Client {
    async fn transfer_leader(
        &mut self,
        request: TransferLeaderRequest<Types>,
        _: RPCOption,
    ) -> RpcResult<TransferLeaderResponse<Types>> {
        let request = Request::Transfer {
            from: Mirror::from_raft(request.from_leader()),
            to: *request.to_node_id(),
            last: request.last_log_id().map(Mirror::from_raft),
        };
        self.control().await?.send(request).await?;
        Ok(Ok(()))
    }
}

impl NetSnapshot<Types> for Client {
    type SnapshotData = SnapshotData;

    async fn full_snapshot(
        &mut self,
        vote: RaftVote,
        snapshot: SnapshotOf<Types, SnapshotData>,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<Types>, StreamingError<Types>> {
        let transfer = async {
            let SnapshotData::Stream(stream) = snapshot.snapshot else {
                return Err(LinkError::Unexpected);
            };
            self.control().await?;
            snapshot::send(&self.peers, &self.remote, Mirror::from_raft(&vote), stream).await
        };
        tokio::select! {
            closed = cancel => Err(closed.into()),
            vote = transfer => Ok(SnapshotResponse::new(vote.map_err(unreachable)?.to_raft())),
        }
    }
}

impl NetStreamAppend<Types> for Client {
    fn stream_append<'s, S>(
        &'s mut self,
        mut input: S,
        _: RPCOption,
    ) -> BoxFuture<'s, RpcResult<BoxStream<'s, RpcResult<StreamAppendResult<Types>>>>>
    where
        S: Stream<Item = AppendEntriesRequest<Types>> + Send + Unpin + 'static,
    {
        let open = async move {
            self.control().await?;
            // openraft's back-off after an error is a wait inside `input`, so that goes first.
            let Some(first) = input.next().await else {
                return Ok(stream::empty().boxed());
            };
            let mut pipeline = Pipeline::new(self.append_link().await?, input);
            pipeline.send(first);
            let answers = stream::unfold(pipeline, |mut pipeline| async move {
                pipeline.next_answer().await.map(|answer| (answer, pipeline))
            });
            Ok(answers.boxed())
        };
        open.boxed()
    }
}

/// Sends appends without waiting for their answers, which come back in order.
struct Pipeline<S> {
    link: Link,
    stream: u64,
    input: Option<S>,
    in_flight: VecDeque<InFlight>,
}

struct InFlight {
    answer: Pending,
    bytes: usize,
    deadline: Instant,
}

impl<S: Stream<Item = AppendEntriesRequest<Types>> + Unpin> Pipeline<S> {
    fn new(link: Link, input: S) -> Self {
        Self { stream: link.fresh_number(), link, input: Some(input), in_flight: VecDeque::new() }
    }

    fn send(&mut self, request: AppendEntriesRequest<Types>) {
        let append = Append {
            stream: self.stream,
            vote: Mirror::from_raft(&request.vote),
            previous: Mirror::from_raft(&request.prev_log_id),
            committed: Mirror::from_raft(&request.leader_commit),
            entries: request.entries.into_iter().map(encode_entry).collect(),
        };
        let bytes = append.entries.iter().map(|entry| entry.payload.len()).sum();
        let answer = self.link.send(Request::Append(append));
        self.in_flight.push_back(InFlight {
            answer,
            bytes,
            deadline: Instant::now() + APPEND_TIMEOUT,
        });
    }

    async fn next_answer(&mut self) -> Option<RpcResult<StreamAppendResult<Types>>> {
        while self.input.is_some() || !self.in_flight.is_empty() {
            let has_room = self.in_flight.len() < WINDOW_MESSAGES
                && self.in_flight.iter().map(|sent| sent.bytes).sum::<usize>() < WINDOW_BYTES;
            let (oldest, input) = (self.in_flight.front_mut(), self.input.as_mut());
            tokio::select! {
                biased;
                Some(reply) = async {
                    let oldest = oldest?;
                    Some(timeout_at(oldest.deadline, &mut oldest.answer).await)
                } => {
                    self.in_flight.pop_front();
                    let reply = reply.inspect_err(|_| self.link.close());
                    return Some(appended(reply.unwrap_or(Err(LinkError::TimedOut))));
                }
                Some(request) = async { Some(input?.next().await) }, if has_room => match request {
                    Some(request) => self.send(request),
                    None => self.input = None,
                },
            }
        }
        None
    }
}

fn appended(reply: Result<Reply, LinkError>) -> RpcResult<StreamAppendResult<Types>> {
    let Reply::Appended(outcome) = reply? else {
        return Err(LinkError::Unexpected.into());
    };
    Ok(match outcome {
        Appended::Through(last) => Ok(last.to_raft()),
        Appended::Conflict(id) => Err(StreamAppendError::Conflict(id.to_raft())),
        Appended::HigherVote(vote) => Err(StreamAppendError::HigherVote(vote.to_raft())),
    })
}

impl Mirror<VoteRequest<Types>> for Ballot {
    fn from_raft(request: &VoteRequest<Types>) -> Self {
        Self {
            vote: Mirror::from_raft(&request.vote),
            last: Mirror::from_raft(&request.last_log_id),
            handed_over: request.leadership_transfer,
        }
    }

    fn to_raft(&self) -> VoteRequest<Types> {
        VoteRequest {
            vote: self.vote.to_raft(),
            last_log_id: self.last.to_raft(),
            leadership_transfer: self.handed_over,
        }
    }
}

impl From<LinkError> for RPCError<Types> {
    fn from(error: LinkError) -> Self {
        unreachable(error).into()
    }
}

fn unreachable(cause: impl Display) -> Unreachable<Types> {
    Unreachable::from_string(cause)
}
