//! A node's end of the connection to its parent.

use std::io;
use std::time::{Duration, SystemTime};

use quorate_model::zones::{Numbered, Report, Serial, Update};
use quorate_model::{Digest, Str, Timestamp, codec};
use tokio::sync::{Mutex, mpsc};
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::channel::{Channel, End, Greeting, Hello, Incoming, Lineage};
use super::channel::{MAX_GREETING_BYTES, Question};
use super::{Pass, Rebuff};
use crate::peer::listener::HANDSHAKE_TIMEOUT;
use crate::peer::wire::{self, PROTOCOL_VERSION};
use crate::pki::{self, SatelliteTls};
use crate::{HOLD, WriteError};

/// A member may hold the answer while it looks for a leader.
const GREETING_TIMEOUT: Duration = HOLD.saturating_mul(2);

/// A connection to a node of the parent zone. Dropping it hangs up.
///
/// [`super::Satellite`] is built on it. By itself it is a node with no disk and no scheduler.
pub struct Uplink {
    pub(super) parent: String,
    pub(super) lineage: Lineage,
    pub(super) channel: Channel,
    pub(super) incoming: mpsc::Receiver<Incoming>,
}

/// What a node asks of a parent.
pub(super) struct Terms {
    pub parent_zone: Str,
    pub revoked_keys: Vec<u64>,
    /// As in [`Hello`].
    pub share: Option<Digest>,
    pub is_choosy: bool,
}

impl Pass {
    /// Its certificate and private key, in DER.
    pub fn credentials(&self) -> (&[u8], &[u8]) {
        (&self.admission.certificate, &self.holder.key)
    }

    pub(super) fn tls(&self) -> io::Result<SatelliteTls> {
        let admission = &self.admission;
        SatelliteTls::new(&admission.authority_pem, &admission.certificate, &self.holder.key)
            .map_err(io::Error::other)
    }

    /// Connects as a node that holds nothing yet.
    pub async fn connect(&self, address: &str) -> Result<Uplink, Rebuff> {
        let terms = Terms {
            parent_zone: self.admission.parent_zone.clone(),
            revoked_keys: self.admission.revoked_keys.clone(),
            share: Some(Digest::default()),
            is_choosy: false,
        };
        Uplink::open(address, &self.tls()?, terms).await
    }
}

impl Uplink {
    pub(super) async fn open(
        address: &str,
        tls: &SatelliteTls,
        terms: Terms,
    ) -> Result<Self, Rebuff> {
        let Terms { parent_zone, revoked_keys, share, is_choosy } = terms;
        let connector = TlsConnector::from(tls.client.clone());
        let connect =
            async { connector.connect(pki::peer_name(), wire::connect(address).await?).await };
        let mut stream = timeout(HANDSHAKE_TIMEOUT, connect).await.map_err(io::Error::from)??;
        // The parent can have this node run anything, so a sibling's certificate is not enough.
        let chain = stream.get_ref().1.peer_certificates();
        let in_parent_zone = pki::satellite(chain).filter(|it| it.zone == parent_zone.as_str());
        if in_parent_zone.as_ref().is_some_and(|it| revoked_keys.contains(&it.key)) {
            return Err(wire::invalid("its key has been revoked").into());
        }
        let parent = pki::member_name(chain).or(in_parent_zone.map(|satellite| satellite.name));
        let stranger = || match parent_zone.as_str() {
            "" => wire::invalid("it is not a member"),
            zone => wire::invalid(format!("it is not a node of zone '{zone}'")),
        };
        let parent = parent.ok_or_else(stranger)?;

        let session = Timestamp::from(SystemTime::now()).0.unsigned_abs();
        let greet = async {
            wire::write(&mut stream, &wire::frame(&Hello { session, share, is_choosy })).await?;
            wire::read::<Greeting<Lineage>>(&mut stream, MAX_GREETING_BYTES).await
        };
        match timeout(GREETING_TIMEOUT, greet).await.map_err(io::Error::from)?? {
            Greeting::Welcome(lineage) => {
                let (channel, incoming) = Channel::spawn(stream, End::Child);
                Ok(Self { parent, lineage, channel, incoming })
            }
            Greeting::Denied(denial) => Err(denial.into()),
            Greeting::NotNow(reason) => Err(io::Error::other(reason).into()),
        }
    }

    /// Waits for the next update. Orders to run a command are refused meanwhile.
    pub async fn next_update(&mut self) -> io::Result<Update> {
        loop {
            match self.incoming.recv().await {
                Some(Incoming::Update(bytes)) => return decode_update(&bytes),
                Some(Incoming::Question(number, _)) => {
                    let refusal = WriteError::Internal("this node runs no commands".to_owned());
                    self.channel.answer(number, async { Err(refusal) }).await;
                }
                Some(Incoming::Standing(_)) => {}
                None => return Err(io::Error::other(self.channel.reason())),
            }
        }
    }

    pub fn reporter(&self) -> Reporter {
        let next = Mutex::new(Serial { series: fastrand::u64(..), number: 0 });
        Reporter { channel: self.channel.clone(), next }
    }
}

/// The way up an [`Uplink`]. It works only while that takes its updates.
pub struct Reporter {
    channel: Channel,
    next: Mutex<Serial>,
}

impl Reporter {
    /// Hands reports in, and tells how many were refused.
    pub async fn report(&self, reports: &[Report]) -> Result<u32, WriteError> {
        let mut serial = self.next.lock().await;
        let mut encoded = Vec::new();
        for report in reports.iter().cloned() {
            encoded.push(Numbered { serial: *serial, report }.encode());
            serial.number += 1;
        }
        self.channel.ask(Question::Reports(encoded)).await
    }
}

pub(super) fn decode_update(bytes: &[u8]) -> io::Result<Update> {
    codec::decode(PROTOCOL_VERSION, bytes).map_err(wire::invalid)
}
