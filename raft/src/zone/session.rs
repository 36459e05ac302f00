//! A parent's end of the connection to one child.

use std::convert::Infallible;
use std::io;

use bytes::Bytes;
use quorate_model::exec::Placement;
use quorate_model::zones::{self, Child, Update};
use quorate_model::{BlobId, Digest, Str, World};
use rustls::server::ClientHello;
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio::time::timeout;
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
    match Session::admit(cluster, caller.name.into(), caller.key).await {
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
    zone: Str,
    parent_zone: Str,
}

impl Session {
    async fn admit(cluster: Cluster, node: Str, key: u64) -> Result<Self, Greeting<Lineage>> {
        let world = cluster.read().await.map_err(|it| Greeting::NotNow(it.to_string()))?;
        let zone = zones::admit(&world, &node, key).map_err(Greeting::Denied)?;
        let (parent_zone, zone) = (zone.text("parent").unwrap_or_default(), zone.name().clone());
        let own: Vec<Str> = cluster.status().members.into_iter().map(|it| it.name.into()).collect();
        if !Placement::new(&world, &own).is_root_zone(&parent_zone) {
            let name = cluster.name();
            let reason = format!("'{name}' is not in '{parent_zone}', the parent of zone '{zone}'");
            return Err(Greeting::NotNow(reason));
        }
        if cluster.children().count() >= MAX_CHILDREN {
            return Err(Greeting::NotNow(format!(
                "the limit of {MAX_CHILDREN} children is reached"
            )));
        }
        Ok(Self { cluster, node, key, zone, parent_zone })
    }

    async fn run(self, mut stream: TlsStream<TcpStream>, hello: Hello) -> io::Result<()> {
        let (cluster, Self { node, zone, .. }) = (&self.cluster, &self);
        wire::write(&mut stream, &wire::frame(&Greeting::Welcome(Lineage::of(cluster)))).await?;
        let (channel, mut incoming) = Channel::spawn(stream, End::Parent);
        let shares = Children::follow(cluster.clone(), zone.clone()).await;
        let schedules = hello.share.is_some();
        let child = Child { node: node.clone(), session: hello.session, schedules };
        cluster.children().add(child.clone(), channel.clone());
        tracing::info!(%node, %zone, "a node has connected");

        tokio::select! {
            Err(reason) = self.feed(&channel, shares, hello.share) => channel.say_bye(reason).await,
            () = self.answer_all(&channel, &mut incoming) => {}
            () = cluster.stopping().cancelled() => {}
        }
        cluster.children().remove(&child);
        tracing::info!(%node, %zone, reason = channel.reason(), "a node has disconnected");
        Ok(())
    }

    /// Sends the share, and then what differs from the last one sent. A slow child skips the
    /// shares in between, so nothing piles up for it.
    async fn feed(
        &self,
        channel: &Channel,
        mut shares: watch::Receiver<World>,
        held: Option<Digest>,
    ) -> Result<Infallible, String> {
        let mut sent = Some(shares.borrow().clone()).filter(|share| held == Some(share.digest()));
        loop {
            let share = shares.borrow_and_update().clone();
            // The share holds the node's Endpoint and Zone, so it changes when they do.
            let zone = zones::admit(&share, &self.node, self.key).map_err(|it| it.to_string())?;
            if *zone.name() != self.zone || zone.text("parent").as_ref() != Some(&self.parent_zone)
            {
                return Err(format!("zone '{}' has moved", self.zone));
            }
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

    async fn answer_all(&self, channel: &Channel, incoming: &mut mpsc::Receiver<Incoming>) {
        while let Some(Incoming::Question(number, question)) = incoming.recv().await {
            channel.answer(number, self.clone().answer(question)).await;
        }
    }

    async fn answer(self, question: Question) -> Outcome {
        let cluster = &self.cluster;
        Ok(match question {
            Question::Reports(reports) => encoded(&self.take_reports(reports).await?),
            Question::Children { via, children } if self.speaks_for(&via) => {
                encoded(&children::set_links(cluster, via, children).await?)
            }
            Question::Request(request) => encoded(&request.run(cluster).await?),
            Question::Enrol(application) => encoded(&ticket::judge(cluster, application).await?),
            Question::Children { .. } | Question::Order { .. } => {
                return Err(WriteError::Internal("a child may not ask that".to_owned()));
            }
        })
    }

    fn speaks_for(&self, node: &Str) -> bool {
        let world = self.cluster.local();
        let is_below = |own: &Str| *own != self.zone && zones::is_within(&world, own, &self.zone);
        *node == self.node || zones::holder(&world, node).is_some_and(|it| is_below(&it.zone))
    }

    /// Returns once they are committed, or on this satellite's disk.
    async fn take_reports(&self, encoded: Vec<Bytes>) -> Result<u32, WriteError> {
        let reports = Reports { node: self.node.clone(), key: self.key, encoded };
        let refused = match &self.cluster.0 {
            Node::Member(_) => self.cluster.call_leader(&reports).await?,
            Node::Satellite(satellite) => {
                let (allowed, refused) = reports.sift(&self.cluster.local())?;
                let stored = satellite.take(allowed).await;
                stored.map_err(|_| WriteError::Unknown("the spool has failed".to_owned()))?;
                refused
            }
        };
        if refused > 0 {
            let (node, zone) = (&self.node, &self.zone);
            tracing::warn!(%node, %zone, refused, "refused reports on what is not in the node's zone");
        }
        Ok(refused)
    }
}
