//! The answering end of a connection between members.

use std::io;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use openraft::errors::RaftError;
use openraft::raft::{
    AppendEntriesRequest, StreamAppendError, TransferLeaderRequest, VoteResponse,
};
use tokio::io::AsyncRead;
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;

use super::message::{Append, Appended, Envelope, Parties, Reply, Request};
use super::wire::{self, MAX_FRAME_BYTES, MAX_QUEUED_FRAMES};
use super::{Remote, snapshot};
use crate::charter::NodeId;
use crate::consensus::types::{Mirror, Types, decode_entry};
use crate::member::Member;
use crate::{barrier, gossip};

/// Appends that wait for openraft. It is more than a leader sends ahead.
const MAX_QUEUED_APPENDS: usize = 64;

pub(super) async fn serve(
    member: Arc<Member>,
    caller: NodeId,
    caller_ip: IpAddr,
    stream: TlsStream<TcpStream>,
) -> io::Result<()> {
    let remote = member.peers.remote(caller);
    let calling = remote.calling();
    let (reader, writer) = tokio::io::split(stream);
    let (frames, queued) = mpsc::channel(MAX_QUEUED_FRAMES);
    let back = Arc::new(Back {
        parties: member.peers.parties(caller),
        frames,
        overflow: CancellationToken::new(),
    });
    let mut session = Session {
        member: Arc::clone(&member),
        remote,
        caller_ip,
        back: Arc::clone(&back),
        appends: None,
        snapshot: snapshot::Reception::default(),
    };
    let outcome = tokio::select! {
        outcome = session.run(reader) => outcome,
        outcome = wire::write_all(writer, queued) => outcome,
        () = back.overflow.cancelled() => Err(wire::invalid("the caller reads no replies")),
    };
    drop(calling);
    member.peers.changed.notify_one();
    outcome
}

/// The way back to the caller.
struct Back {
    parties: Parties,
    frames: mpsc::Sender<Vec<u8>>,
    overflow: CancellationToken,
}

/// The duty to reply to one request. If it is dropped, the caller is refused.
struct Answer {
    back: Arc<Back>,
    number: u64,
    reply: Option<Reply>,
}

impl Answer {
    fn send(mut self, reply: Reply) {
        self.reply = Some(reply);
    }

    /// Replies when `work` is done, without holding up the requests that follow.
    fn later(self, work: impl Future<Output = Option<Reply>> + Send + 'static) {
        tokio::spawn(async move { work.await.map(|reply| self.send(reply)) });
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        let body = self.reply.take().unwrap_or_else(|| Reply::Refused("not now".to_owned()));
        let frame =
            wire::frame(&Envelope { parties: self.back.parties, number: self.number, body });
        if self.back.frames.try_send(frame).is_err() {
            self.back.overflow.cancel();
        }
    }
}

struct Session {
    member: Arc<Member>,
    remote: Arc<Remote>,
    caller_ip: IpAddr,
    back: Arc<Back>,
    appends: Option<AppendStream>,
    snapshot: snapshot::Reception,
}

impl Session {
    async fn run(&mut self, mut reader: impl AsyncRead + Unpin) -> io::Result<()> {
        loop {
            let request: Envelope<Request> = wire::read(&mut reader, MAX_FRAME_BYTES).await?;
            if request.parties != self.back.parties.reversed() {
                return Err(wire::invalid("a request is for another cluster or node"));
            }
            let answer =
                Answer { back: Arc::clone(&self.back), number: request.number, reply: None };
            if self.member.replica.is_removed(self.remote.id) {
                answer.send(Reply::Removed);
            } else if request.body.has_effect() && !self.may_take_part() {
                answer.send(Reply::Refused("the caller is not a member".to_owned()));
            } else {
                self.handle(request.body, answer).await?;
            }
        }
    }

    /// A caller outside the roster is heard only while no leader is: this member may then have
    /// missed its joining, and it may be the next leader.
    fn may_take_part(&self) -> bool {
        let Self { member, remote, .. } = self;
        member.roster().seats.contains_key(&remote.id)
            || member.view.borrow().leader == Some(remote.id)
            || !member.has_live_leader()
    }

    async fn handle(&mut self, request: Request, answer: Answer) -> io::Result<()> {
        let member = Arc::clone(&self.member);
        match request {
            Request::Ping(report) => {
                gossip::pinged(&member, &self.remote, report, self.caller_ip);
                answer.send(Reply::Pong(gossip::own_report(&member)));
            }
            Request::Append(append) => {
                member.heard_from_leader(append.vote);
                self.append(append, answer).await?;
            }
            // One member that has lost its leader must not depose it while the others have not.
            Request::PreVote(_) if member.has_live_leader() => drop(answer),
            Request::PreVote(ballot) => {
                answer.later(async move { voted(member.raft.pre_vote(ballot.to_raft()).await) });
            }
            Request::Vote(ballot) => {
                answer.later(async move { voted(member.raft.vote(ballot.to_raft()).await) });
            }
            Request::Transfer { from, to, last } => answer.later(async move {
                let request = TransferLeaderRequest::new(from.to_raft(), to, last.to_raft());
                member.raft.handle_transfer_leader(request).await.ok()?.ok()?;
                Some(Reply::Done)
            }),
            Request::Confirm(leader) if member.accepts(leader) => answer.send(Reply::Done),
            Request::Confirm(_) => drop(answer),
            Request::ReadIndex { may_relay } => answer.later(async move {
                barrier::index_for_peer(&member, may_relay).await.map(Reply::ReadIndex)
            }),
            Request::Rehearse(rehearsal) => answer.later(async move {
                rehearsal.perform(&member).await;
                Some(Reply::Done)
            }),
            Request::SnapshotPiece(leader, piece) => {
                answer.send(self.snapshot.take_piece(&member, leader, piece).await);
            }
            Request::SnapshotEnd(leader) => {
                answer.send(self.snapshot.install(&member, leader).await)
            }
        }
        Ok(())
    }

    async fn append(&mut self, append: Append, answer: Answer) -> io::Result<()> {
        let entries = append.entries.into_iter().map(decode_entry);
        let request = AppendEntriesRequest {
            vote: append.vote.to_raft(),
            prev_log_id: append.previous.to_raft(),
            leader_commit: append.committed.to_raft(),
            entries: entries.collect::<Result<_, _>>().map_err(wire::invalid)?,
        };
        self.appends.take_if(|open| open.number != append.stream);
        let open = || AppendStream::open(&self.member, append.stream);
        let stream = self.appends.get_or_insert_with(open);
        // After a failed append these channels are closed, which drops the answer.
        if stream.answers.send(answer).await.is_ok() {
            drop(stream.requests.send(request).await);
        }
        Ok(())
    }
}

/// Feeds openraft the appends of one stream, without waiting for the disk in between.
struct AppendStream {
    number: u64,
    requests: mpsc::Sender<AppendEntriesRequest<Types>>,
    answers: mpsc::Sender<Answer>,
}

impl AppendStream {
    fn open(member: &Member, number: u64) -> Self {
        let (requests, mut input) = mpsc::channel(MAX_QUEUED_APPENDS);
        let (answers, mut owed) = mpsc::channel::<Answer>(MAX_QUEUED_APPENDS);
        let results = member.raft.stream_append(stream::poll_fn(move |cx| input.poll_recv(cx)));
        tokio::spawn(async move {
            let mut results = pin!(results);
            while let Some(Ok(result)) = results.next().await
                && let Some(answer) = owed.recv().await
            {
                answer.send(Reply::Appended(match result {
                    Ok(last) => Appended::Through(Mirror::from_raft(&last)),
                    Err(StreamAppendError::Conflict(id)) => {
                        Appended::Conflict(Mirror::from_raft(&id))
                    }
                    Err(StreamAppendError::HigherVote(vote)) => {
                        Appended::HigherVote(Mirror::from_raft(&vote))
                    }
                }));
            }
        });
        Self { number, requests, answers }
    }
}

fn voted(response: Result<VoteResponse<Types>, RaftError<Types>>) -> Option<Reply> {
    let VoteResponse { vote, vote_granted: granted, last_log_id } = response.ok()?;
    Some(Reply::Voted {
        vote: Mirror::from_raft(&vote),
        last: Mirror::from_raft(&last_log_id),
        granted,
    })
}
