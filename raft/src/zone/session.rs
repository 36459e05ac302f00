//! A parent's end of the connection to one child.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use bytes::Bytes;
use quorate_model::exec::Placement;
use quorate_model::zones::{self, Child, Numbered, Place, Update};
use quorate_model::{BlobId, Digest, Str, World};
use rustls::server::ClientHello;
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::{sleep, timeout};
use tokio_rustls::StartHandshake;
use tokio_rustls::server::TlsStream;

use super::channel::{Channel, End, Greeting, Hello, Incoming, Lineage};
use super::channel::{MAX_GREETING_BYTES, Outcome, Question, encoded};
use super::children::{self, Children, MAX_CHILDREN};
use super::leader::Reports;
use super::ticket::{self, ENROLMENT_TIMEOUT};
use crate::cluster::Node;
use crate::peer::listener::HANDSHAKE_TIMEOUT;
use crate::peer::wire;
use crate::threads::blocking;
use crate::{Cluster, WriteError, pki};

/// A node that is in no zone has no share whose change would show that its key has ended.
const KEY_CHECK_EVERY: Duration = Duration::from_secs(1);

/// Whether a caller on the peer port comes as a satellite, or wants to become one.
pub(crate) fn is_child(hello: &ClientHello<'_>) -> bool {
    hello.alpn().is_some_and(|mut offered| offered.any(|it| it == pki::ZONE || it == pki::ENROL))
}

/// Serves such a caller to the end. It must run on the application's threads.
pub(crate) async fn receive(
    cluster: Cluster,
    hello: StartHandshake<TcpStream>,
    stranger: OwnedSemaphorePermit,
) -> io::Result<()> {
    let handshake = hello.into_stream(cluster.children().tls.clone());
    let mut stream = timeout(HANDSHAKE_TIMEOUT, handshake).await??;
    if stream.get_ref().1.alpn_protocol() == Some(pki::ENROL) {
        return timeout(ENROLMENT_TIMEOUT, enrol(&cluster, stream)).await?;
    }
    let caller = pki::satellite(stream.get_ref().1.peer_certificates())
        .ok_or_else(|| wire::invalid("the certificate is not a satellite's"))?;
    let hello = timeout(HANDSHAKE_TIMEOUT, wire::read(&mut stream, MAX_GREETING_BYTES)).await??;
    drop(stranger);
    wire::move_here(stream.get_mut().0)?;
    match Session::admit(cluster, caller.name.into(), caller.key, &hello).await {
        Ok(session) => session.run(stream, hello).await,
        Err(refusal) => wire::write(&mut stream, &wire::frame(&refusal)).await,
    }
}

async fn enrol(cluster: &Cluster, mut stream: TlsStream<TcpStream>) -> io::Result<()> {
    let application = wire::read(&mut stream, MAX_GREETING_BYTES);
    let application = timeout(HANDSHAKE_TIMEOUT, application).await??;
    let greeting = match ticket::judge(cluster, application).await {
        Ok(Ok(admission)) => Greeting::Welcome(admission),
        Ok(Err(denial)) => Greeting::Denied(denial),
        Err(error) => Greeting::NotNow(error.to_string()),
    };
    wire::write(&mut stream, &wire::frame(&greeting)).await
}

#[derive(Clone)]
struct Session {
    cluster: Cluster,
    node: Str,
    key: u64,
    place: Place,
}

impl Session {
    async fn admit(
        cluster: Cluster,
        node: Str,
        key: u64,
        hello: &Hello,
    ) -> Result<Self, Greeting<Lineage>> {
        let world = cluster.read().await.map_err(|it| Greeting::NotNow(it.to_string()))?;
        let place = zones::admit(&world, &node, key).map_err(Greeting::Denied)?;
        let (name, Place { zone, parent_zone }) = (cluster.name(), &place);
        let own: Vec<Str> = cluster.status().members.into_iter().map(|it| it.name.into()).collect();
        let satellite = cluster.satellite();
        let obstacle = if let Some(denial) = satellite.and_then(|it| it.denial.lock().clone()) {
            format!("'{name}' is refused by its own parent: {denial}")
        } else if hello.is_choosy && satellite.is_some_and(|it| !it.is_rooted()) {
            format!("'{name}' is cut off")
        } else if !zone.is_empty() && !Placement::new(&world, &own).is_root_zone(parent_zone) {
            format!("'{name}' is not in '{parent_zone}', the parent of zone '{zone}'")
        } else if cluster.children().count() >= MAX_CHILDREN {
            format!("the limit of {MAX_CHILDREN} children is reached")
        } else {
            return Ok(Self { cluster, node, key, place });
        };
        Err(Greeting::NotNow(obstacle))
    }

    async fn run(self, mut stream: TlsStream<TcpStream>, hello: Hello) -> io::Result<()> {
        let (cluster, node, zone) = (&self.cluster, &self.node, &self.place.zone);
        wire::write(&mut stream, &wire::frame(&Greeting::Welcome(Lineage::of(cluster)))).await?;
        let (channel, mut incoming) = Channel::spawn(stream, End::Parent);
        let schedules = hello.share.is_some();
        let child = Child { node: node.clone(), session: hello.session, schedules };
        cluster.children().add(child.clone(), channel.clone());
        tracing::info!(%node, %zone, "a node has connected");

        tokio::select! {
            Err(reason) = self.feed(&channel, hello.share) => channel.say_bye(reason).await,
            () = self.tell_standing(&channel) => {}
            () = self.answer_all(&channel, &mut incoming) => {}
            () = cluster.stopping().cancelled() => {}
        }
        cluster.children().remove(&child);
        tracing::info!(%node, %zone, reason = channel.reason(), "a node has disconnected");
        Ok(())
    }

    /// Sends the share, and then what differs from the last one sent. A slow child skips the
    /// shares in between, so nothing piles up for it.
    async fn feed(&self, channel: &Channel, held: Option<Digest>) -> Result<Infallible, String> {
        while self.place.zone.is_empty() {
            sleep(KEY_CHECK_EVERY).await;
            self.confirm_place(&self.cluster.local())?;
        }
        let mut shares = Children::follow(self.cluster.clone(), self.place.zone.clone()).await;
        let mut sent = Some(shares.borrow().clone()).filter(|share| held == Some(share.digest()));
        loop {
            let share = shares.borrow_and_update().clone();
            // The share holds the node's Endpoint and Zone, so it changes when they do.
            self.confirm_place(&share)?;
            if held.is_some() && sent.as_ref().is_none_or(|sent| sent.digest() != share.digest()) {
                let (old, state) =
                    (sent.replace(share.clone()), self.cluster.store().state.clone());
                let update = blocking(move || {
                    let read = |id: &BlobId| match state.blob(id) {
                        Ok(content) => content.ok_or("a file has just been replaced".to_owned()),
                        Err(error) => Err(error.to_string()),
                    };
                    Update::between(old.as_ref(), &share, read).map(|update| encoded(&update))
                });
                channel.send_update(update.await?).await;
            }
            shares.changed().await.map_err(|_| "this node is stopping".to_owned())?;
        }
    }

    fn confirm_place(&self, world: &World) -> Result<(), String> {
        match zones::admit(world, &self.node, self.key) {
            Ok(place) if place == self.place => Ok(()),
            Ok(_) => Err(format!("zone '{}' has moved", self.place.zone)),
            Err(denial) => Err(denial.to_string()),
        }
    }

    async fn tell_standing(&self, channel: &Channel) {
        let mut standings = self.cluster.children().standing.subscribe();
        loop {
            let standing = standings.borrow_and_update().clone();
            channel.send_standing(standing).await;
            if standings.changed().await.is_err() {
                return;
            }
        }
    }

    async fn answer_all(&self, channel: &Channel, incoming: &mut mpsc::Receiver<Incoming>) {
        while let Some(Incoming::Question(number, question)) = incoming.recv().await {
            channel.answer(number, self.clone().answer(question)).await;
        }
    }

    async fn answer(self, question: Question) -> Outcome {
        let cluster = &self.cluster;
        Ok(match question {
            Question::Reports(reports) => encoded(&self.take_reports(reports).await?),
            Question::Relayed(reports) if self.speaks_for(&reports.node) => {
                encoded(&self.pass_on(reports).await?)
            }
            Question::Preview(reports) => {
                self.preview(&reports);
                encoded(&())
            }
            Question::Children { via, children } if self.speaks_for(&via) => {
                encoded(&children::set_links(cluster, via, children).await?)
            }
            Question::Request(request) => encoded(&request.run(cluster).await?),
            Question::Enrol(application) => encoded(&ticket::judge(cluster, application).await?),
            Question::Children { .. } | Question::Relayed(_) | Question::Order { .. } => {
                return Err(WriteError::Internal("a child may not ask that".to_owned()));
            }
        })
    }

    fn speaks_for(&self, node: &Str) -> bool {
        let (world, zone) = (self.cluster.local(), &self.place.zone);
        let is_below = |own: &Str| own != zone && zones::is_within(&world, own, zone);
        *node == self.node || zones::holder(&world, node).is_some_and(|it| is_below(&it.zone))
    }

    async fn take_reports(&self, encoded: Vec<Bytes>) -> Result<u32, WriteError> {
        let (node, zone) = (&self.node, &self.place.zone);
        let refused = self.pass_on(Reports { node: node.clone(), key: self.key, encoded }).await?;
        if refused > 0 {
            tracing::warn!(%node, %zone, refused, "refused reports on what is not in the node's zone, or for a missing namespace");
        }
        Ok(refused)
    }

    /// Returns once they are committed. No satellite vouches for them before that: it may be
    /// removed, or its child may move on and overtake them.
    async fn pass_on(&self, reports: Reports) -> Result<u32, WriteError> {
        match &self.cluster.0 {
            Node::Member(_) => self.cluster.call_leader(&reports).await,
            Node::Satellite(satellite) => satellite.ask_parent(Question::Relayed(reports)).await,
        }
    }

    fn preview(&self, encoded: &[Bytes]) {
        let Some(satellite) = self.cluster.satellite() else { return };
        let world = satellite.local();
        let reports = encoded.iter().filter_map(|bytes| Some(Numbered::decode(bytes).ok()?.report));
        satellite.foresee(reports.filter(|report| report.is_allowed(&world, &self.place.zone)));
    }
}
