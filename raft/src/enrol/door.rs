//! Both ends of the conversation with a node that has no certificate yet.

use std::collections::BTreeSet;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use quorate_storage::LogId;
use rustls::{ClientConfig, ServerConfig};
use serde::{Deserialize, Serialize};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::{StartHandshake, TlsConnector};

use super::token::{Side, Token};
use crate::charter::{Charter, NodeId, Roster, Seat};
use crate::gossip::reachable_address;
use crate::member::Member;
use crate::membership::Admit;
use crate::peer::listener::HANDSHAKE_TIMEOUT;
use crate::peer::wire;
use crate::pki::{self, PkiError};
use crate::settings::check_name;
use crate::threads::blocking;
use crate::{OperationError, forward};

const MAX_PROOF_BYTES: usize = 256;
const MAX_MESSAGE_BYTES: usize = 64 << 10;

#[derive(Serialize, Deserialize)]
enum Verdict {
    Proof(Vec<u8>),
    WrongToken { is_member: bool },
}

#[derive(Serialize, Deserialize)]
pub(super) enum Question {
    WhoAreYou,
    MayIJoin { id: NodeId, seat: Seat },
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Answer {
    Empty(Candidate),
    Member(NodeId),
    Welcome(Admission),
    NotYet(String),
    Refused(String),
}

/// A node that belongs to no cluster.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Candidate {
    pub id: NodeId,
    pub name: String,
    pub advertise: Option<String>,
    pub version: u32,
    pub peers: BTreeSet<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Admission {
    pub charter: Arc<Charter>,
    pub roster: Roster,
    /// Set for a founder, whose roster is then the founding one.
    pub founded_at: Option<LogId>,
}

pub(crate) struct Door {
    secret: Option<String>,
    token: tokio::sync::OnceCell<Token>,
    server: Arc<ServerConfig>,
    client: Arc<ClientConfig>,
    /// What it says when it is asked who it is.
    pub(super) introduction: Mutex<Option<Answer>>,
    member: OnceLock<Arc<Member>>,
}

impl Door {
    pub fn new(secret: Option<String>) -> Result<Self, PkiError> {
        let (token, introduction, member) = Default::default();
        let (server, client) = (pki::join_server()?, pki::join_client()?);
        Ok(Self { secret, token, server, client, introduction, member })
    }

    pub fn member(&self) -> Option<Arc<Member>> {
        self.member.get().cloned()
    }

    pub fn open(&self, member: &Arc<Member>) {
        self.member.get_or_init(|| Arc::clone(member));
    }

    /// Stretching takes a while, and most starts have no need of it.
    async fn token(&self) -> Option<&Token> {
        let secret = self.secret.clone()?;
        Some(self.token.get_or_init(|| blocking(move || Token::new(&secret))).await)
    }

    pub async fn receive(
        &self,
        hello: StartHandshake<TcpStream>,
        from: SocketAddr,
    ) -> io::Result<()> {
        let listen = async {
            let mut stream = hello.into_stream(Arc::clone(&self.server)).await?;
            let proof: Vec<u8> = wire::read(&mut stream, MAX_PROOF_BYTES).await?;
            let (token, session) = (self.token().await, stream.get_ref().1);
            let Some(token) = token.filter(|it| it.is_proven(Side::Caller, session, &proof)) else {
                let verdict = Verdict::WrongToken { is_member: self.member.get().is_some() };
                wire::write(&mut stream, &wire::frame(&verdict)).await?;
                return Err(wire::invalid("the caller does not have the cluster token"));
            };
            let verdict = Verdict::Proof(token.prove(Side::Listener, session)?);
            wire::write(&mut stream, &wire::frame(&verdict)).await?;
            Ok((wire::read(&mut stream, MAX_MESSAGE_BYTES).await?, stream))
        };
        let (question, mut stream) = timeout(HANDSHAKE_TIMEOUT, listen).await??;
        let answer = match (question, self.member()) {
            (Question::WhoAreYou, _) => {
                self.introduction.lock().clone().unwrap_or_else(still_starting)
            }
            (Question::MayIJoin { .. }, None) => still_starting(),
            (Question::MayIJoin { id, seat }, Some(member)) => {
                let seat = Seat { address: reachable_address(&seat.address, from.ip()), ..seat };
                member.application.clone().spawn(sponsor(member, id, seat)).await?
            }
        };
        wire::write(&mut stream, &wire::frame(&answer)).await
    }

    /// Only a member's word against our token is final. A founder's may be the one that is wrong.
    pub(super) async fn ask(
        &self,
        address: &str,
        question: &Question,
        limit: Duration,
    ) -> io::Result<Answer> {
        let token = self.token().await.ok_or_else(|| wire::invalid("no cluster token is set"))?;
        let converse = async {
            let connector = TlsConnector::from(Arc::clone(&self.client));
            let mut stream =
                connector.connect(pki::peer_name(), wire::connect(address).await?).await?;
            let proof = token.prove(Side::Caller, stream.get_ref().1)?;
            wire::write(&mut stream, &wire::frame(&proof)).await?;
            match wire::read(&mut stream, MAX_PROOF_BYTES).await? {
                Verdict::Proof(proof)
                    if token.is_proven(Side::Listener, stream.get_ref().1, &proof) => {}
                Verdict::WrongToken { is_member: true } => {
                    return Ok(Answer::Refused("it has another cluster token, or none".to_owned()));
                }
                _ => return Err(wire::invalid("it has another cluster token")),
            }
            wire::write(&mut stream, &wire::frame(question)).await?;
            wire::read(&mut stream, MAX_MESSAGE_BYTES).await
        };
        timeout(limit, converse).await?
    }
}

fn still_starting() -> Answer {
    Answer::NotYet("it is still starting".to_owned())
}

async fn sponsor(member: Arc<Member>, id: NodeId, seat: Seat) -> Answer {
    let identity = &member.identity;
    let charter = Arc::clone(&identity.charter);
    // A founder needs no leader's leave, and there may be no leader until it has joined.
    if identity.founded_at.is_some() && identity.first_roster.seats.contains_key(&id) {
        let roster = identity.first_roster.clone();
        return Answer::Welcome(Admission { charter, roster, founded_at: identity.founded_at });
    }
    if let Err(reason) = check_name(&seat.name) {
        return Answer::Refused(reason);
    }
    match forward::call_leader(&member, &Admit { id, seat }).await {
        Ok(Ok(roster)) => Answer::Welcome(Admission { charter, roster, founded_at: None }),
        Ok(Err(OperationError::Write(error))) | Err(error) => Answer::NotYet(error.to_string()),
        Ok(Err(refusal)) => Answer::Refused(refusal.to_string()),
    }
}
