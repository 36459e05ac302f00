//! How a ticket becomes a certificate.
//!
//! The ticket never crosses the wire. The node signs its name, zone and public key with it, and a
//! member signs its answer. So each knows the other to have the ticket, whatever lies between them:
//! a satellite passes its agents' applications on, and can neither read a secret nor swap a key.

use std::io;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use quorate_model::zones::{self, Denial, Enrolment, Holder};
use quorate_model::{Str, codec};
use rcgen::{KeyPair, PublicKeyData};
use ring::{hmac, pbkdf2};
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::Rebuff;
use super::channel::{Greeting, Lineage, MAX_GREETING_BYTES, Question};
use super::leader::Enrol;
use crate::cluster::Node;
use crate::member::Member;
use crate::peer::wire::{self, PROTOCOL_VERSION};
use crate::threads::blocking;
use crate::{Cluster, WriteError, pki};

/// Icinga's tickets are PBKDF2 with SHA-1 and this many rounds.
const TICKET_ROUNDS: NonZeroU32 = NonZeroU32::new(50_000).unwrap();
pub(super) const ENROLMENT_TIMEOUT: Duration = Duration::from_secs(30);

/// Working out a ticket is slow, and any stranger can ask for it.
static TICKETS_AT_ONCE: Semaphore = Semaphore::const_new(2);

/// The ticket of `name` under `salt`. It is slow to compute.
pub fn ticket(name: &str, salt: &str) -> String {
    let (mut ticket, algorithm) = ([0; 20], pbkdf2::PBKDF2_HMAC_SHA1);
    pbkdf2::derive(algorithm, TICKET_ROUNDS, salt.as_bytes(), name.as_bytes(), &mut ticket);
    hex::encode(ticket)
}

#[derive(Serialize, Deserialize)]
pub(super) struct Signed<T> {
    content: T,
    proof: Vec<u8>,
}

pub(super) trait Signable: Serialize {
    /// Keeps one side's proof from being echoed as the other's.
    const LABEL: &'static str;
}

impl<T: Signable> Signed<T> {
    fn signed_bytes(content: &T) -> Vec<u8> {
        codec::encode(PROTOCOL_VERSION, &(T::LABEL, content))
    }

    fn new(content: T, ticket: &str) -> Self {
        let proof = hmac::sign(&signing_key(ticket), &Self::signed_bytes(&content));
        Self { content, proof: proof.as_ref().to_vec() }
    }

    fn is_signed_with(&self, ticket: &str) -> bool {
        hmac::verify(&signing_key(ticket), &Self::signed_bytes(&self.content), &self.proof).is_ok()
    }
}

fn signing_key(ticket: &str) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, ticket.as_bytes())
}

#[derive(Serialize, Deserialize)]
pub(super) struct Claim {
    node: Str,
    zone: Str,
    namespace: Option<Str>,
    public_key: Vec<u8>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Admission {
    pub certificate: Vec<u8>,
    pub authority_pem: String,
    pub parent_zone: Str,
    /// Those of the parent zone.
    pub revoked_keys: Vec<u64>,
    pub lineage: Lineage,
}

impl Signable for Claim {
    const LABEL: &'static str = "claim";
}

impl Signable for Admission {
    const LABEL: &'static str = "admission";
}

pub(super) type Application = Signed<Claim>;
pub(super) type Verdict = Result<Signed<Admission>, Denial>;

/// A node with a key of its own, which has yet to enrol.
#[derive(Clone, Serialize, Deserialize)]
pub struct Applicant {
    pub(super) node: Str,
    pub(super) zone: Str,
    pub(super) namespace: Option<Str>,
    pub(super) key: Vec<u8>,
}

/// All that an enrolled node needs in order to connect. It holds the node's private key.
#[derive(Clone, Serialize, Deserialize)]
pub struct Pass {
    pub(super) holder: Applicant,
    pub(super) admission: Admission,
}

impl Applicant {
    pub fn new(node: &str, zone: &str) -> io::Result<Self> {
        let key = KeyPair::generate().map_err(io::Error::other)?.serialize_der();
        Ok(Self { node: node.into(), zone: zone.into(), namespace: None, key })
    }

    /// For a ticket that was made for this Sensu namespace, if any.
    #[must_use]
    pub fn in_namespace(self, namespace: Option<&str>) -> Self {
        Self { namespace: namespace.map(Str::from), ..self }
    }

    /// Enrols through the node whose peer port is at `address`. Repeating it is harmless.
    pub async fn enrol(&self, address: &str, ticket: &str) -> Result<Pass, Rebuff> {
        let key = KeyPair::try_from(&self.key[..]).map_err(io::Error::other)?;
        let Self { node, zone, namespace, .. } = self.clone();
        let claim = Claim { node, zone, namespace, public_key: key.subject_public_key_info() };
        let connector = TlsConnector::from(pki::enrol_client().map_err(io::Error::other)?);
        let converse = async {
            let socket = wire::connect(address).await?;
            let mut stream = connector.connect(pki::peer_name(), socket).await?;
            wire::write(&mut stream, &wire::frame(&Signed::new(claim, ticket))).await?;
            wire::read::<Greeting<Signed<Admission>>>(&mut stream, MAX_GREETING_BYTES).await
        };
        match timeout(ENROLMENT_TIMEOUT, converse).await.map_err(io::Error::from)?? {
            Greeting::Welcome(admission) if admission.is_signed_with(ticket) => {
                Ok(Pass { holder: self.clone(), admission: admission.content })
            }
            Greeting::Welcome(_) => Err(wire::invalid("it does not know the ticket").into()),
            Greeting::Denied(denial) => Err(denial.into()),
            Greeting::NotNow(reason) => Err(io::Error::other(reason).into()),
        }
    }
}

/// Decides on an application, or has the nodes above decide.
pub(super) async fn judge(cluster: &Cluster, it: Application) -> Result<Verdict, WriteError> {
    match &cluster.0 {
        Node::Member(member) => judge_as_member(cluster, member, it).await,
        Node::Satellite(satellite) => satellite.ask_parent(Question::Enrol(it)).await,
    }
}

async fn judge_as_member(
    cluster: &Cluster,
    member: &Arc<Member>,
    application: Application,
) -> Result<Verdict, WriteError> {
    let Claim { node, zone, namespace, public_key } = &application.content;
    let world = cluster.read().await?;
    if cluster.status().members.iter().any(|member| member.name == node.as_str()) {
        return Ok(Err(Denial::Member(node.clone())));
    }
    let parent_zone = match zones::applicant(&world, node, zone) {
        Ok(place) => place.parent_zone,
        Err(denial) => return Ok(Err(denial)),
    };
    let endpoint = world.find(quorate_model::ObjectType::Endpoint, node);
    let host = endpoint.and_then(|endpoint| endpoint.text("host"));
    let issued = member.authority.issue_to_satellite(public_key, node, zone, host.as_deref());
    let (certificate, key) = issued.map_err(|error| WriteError::Internal(error.to_string()))?;

    // A node whose answer was lost asks again, with the key that is enrolled by now.
    let is_repeat = zones::admit(&world, node, key).is_ok();
    let tickets_used = Enrolment::tickets_used(&world, node).saturating_sub(is_repeat.into());
    let wrong_ticket = Ok(Err(Denial::Ticket(node.clone())));
    let Some(salt) = zones::ticket_salt(&world, tickets_used, namespace.as_deref()) else {
        return wrong_ticket;
    };
    let expected = {
        let (_turn, node) = (TICKETS_AT_ONCE.acquire().await, node.clone());
        blocking(move || ticket(&node, &salt)).await
    };
    if !application.is_signed_with(&expected) {
        tracing::warn!(%node, "a node tried to enrol with a wrong ticket");
        return wrong_ticket;
    }
    if !is_repeat {
        let holder = Holder { key, zone: zone.clone(), namespace: namespace.clone() };
        let enrol = Enrol { node: node.clone(), holder, tickets_used };
        if let Err(denial) = cluster.call_leader(&enrol).await? {
            return Ok(Err(denial));
        }
        tracing::info!(%node, %zone, "enrolled a node");
    }
    let (authority_pem, lineage) = (cluster.authority_pem(), Lineage::of(cluster));
    let revoked_keys = zones::revoked_keys(&world, &parent_zone);
    let admission = Admission { certificate, authority_pem, parent_zone, revoked_keys, lineage };
    Ok(Ok(Signed::new(admission, &expected)))
}

impl Lineage {
    pub fn of(cluster: &Cluster) -> Self {
        let status = cluster.status();
        Self { cluster_id: status.cluster_id, epoch: status.epoch }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_ticket_is_the_one_that_icinga_makes() {
        assert_eq!(
            super::ticket("agent.example.org", "pepper"),
            "2c1e5a532a55cb2ca715f65330b66623d41f266a"
        );
    }
}
