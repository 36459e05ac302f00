//! The handle through which everything above this crate uses the cluster.

use std::sync::Arc;
use std::time::Duration;

use axum::response::Response;
use bytes::Bytes;
use prometheus_client::registry::Registry;
use quorate_model::{Str, Txn, World};
use quorate_storage::Store;
use rustls::pki_types::CertificateDer;
use rustls::server::ResolvesServerCert;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::enrol::{self, Door};
use crate::forward::{self, Target};
use crate::member::Member;
use crate::membership::{Remove, Transfer};
use crate::metrics::Exporter;
use crate::settings::check_name;
use crate::threads::PeerThread;
use crate::zone::{self, Children, Satellite};
use crate::{
    Call, Credentials, Leadership, Peer, Position, Settings, Status, Subscription, Written,
};
use crate::{FeedError, OperationError, StartError, Stopped, Unavailable, WriteError};
use crate::{HOLD, MAX_CERTIFICATE_LIFETIME, barrier, handover};

/// A write that is not committed after this long is answered as unknown, even with a quorum.
const WRITE_TIMEOUT: Duration = Duration::from_secs(300);
/// How long a write in flight waits for its fate after this member has ceased to lead.
const DEPOSED_GRACE: Duration = Duration::from_millis(2500);
const WRITE_POLL: Duration = Duration::from_millis(250);
const READY_TIMEOUT: Duration = Duration::from_secs(2);
/// Lets the other members learn of the new leader before the old one's connections close.
const LINGER: Duration = Duration::from_millis(100);

/// A running member or satellite. Clones share it, and it runs until [`Cluster::shutdown`].
///
/// On a satellite every read is of its own share, it never leads, and it forwards through its
/// parent.
#[derive(Clone)]
pub struct Cluster(pub(crate) Node);

#[derive(Clone)]
pub(crate) enum Node {
    Member(Arc<Member>),
    Satellite(Arc<Satellite>),
}

/// One expression for a member, and one for a satellite.
macro_rules! either {
    ($cluster:ident, $member:ident => $on_member:expr, $satellite:pat => $on_satellite:expr) => {
        match &$cluster.0 {
            Node::Member($member) => $on_member,
            Node::Satellite($satellite) => $on_satellite,
        }
    };
}

impl Cluster {
    /// Restarts the member that `store` holds, or founds or joins a cluster. A new node waits here
    /// for its peers; dropping the future gives up. A store with a snapshot but no identity, as a
    /// restore leaves it, founds a cluster of one in a new epoch.
    pub async fn start(settings: Settings, store: Store) -> Result<Self, StartError> {
        settings.check()?;
        let thread = PeerThread::spawn().map_err(Stopped::internal)?;
        let give_up = thread.halt.clone().drop_guard();
        let (application, own_thread) = (Handle::current(), thread.clone());
        let started = thread.handle.spawn(async move {
            let door = Arc::new(Door::new(settings.token.clone()).map_err(Stopped::internal)?);
            let enrolled = enrol::enrol(&settings, &store, &door).await?;
            let member = Member::start(settings, store, enrolled, own_thread, application).await?;
            let cluster = Self::of(&member);
            zone::answer_calls(&cluster);
            let tend = Children::tend(cluster.clone());
            member.application.spawn(member.stopping.clone().run_until_cancelled_owned(tend));
            door.open(&member);
            enrol::warn_of_unused_peers(&member);
            Ok(cluster)
        });
        let started = started.await.unwrap_or_else(|panic| Err(Stopped::internal(panic).into()));
        if started.is_ok() {
            give_up.disarm();
        } else {
            drop(give_up);
            thread.ended().await;
        }
        started
    }

    pub(crate) fn of(member: &Arc<Member>) -> Self {
        Self(Node::Member(Arc::clone(member)))
    }

    pub(crate) fn member(&self) -> Result<&Arc<Member>, WriteError> {
        match &self.0 {
            Node::Member(member) => Ok(member),
            Node::Satellite(_) => Err(WriteError::Internal("only a member can do that".into())),
        }
    }

    /// What only a satellite has, if this node is one.
    pub fn satellite(&self) -> Option<&Satellite> {
        match &self.0 {
            Node::Member(_) => None,
            Node::Satellite(satellite) => Some(satellite),
        }
    }

    pub(crate) fn children(&self) -> &Children {
        either!(self, member => &member.children, satellite => &satellite.children)
    }

    pub(crate) fn stopping(&self) -> &CancellationToken {
        either!(self, member => &member.stopping, satellite => &satellite.stopping)
    }

    /// Has a node that is connected below this one, at any depth, carry out `order`. See
    /// [`Satellite::answer_orders`].
    pub async fn order(&self, node: &Str, order: Bytes) -> Result<Bytes, String> {
        self.children().order(&self.local(), node, order).await
    }

    pub fn name(&self) -> &str {
        either!(self, member => &member.seat.name, satellite => &satellite.settings.name)
    }

    /// Whether `name` was among the founders' names. It is the same on every member.
    pub fn is_founder(&self, name: &str) -> bool {
        either!(self, member => member.identity.charter.founders.contains(name), _ => false)
    }

    pub fn epoch(&self) -> u64 {
        either!(self, member => member.identity.charter.epoch, satellite => satellite.epoch())
    }

    /// Blobs, history and backups are read here. It holds at least all that the World shows.
    pub fn store(&self) -> &Store {
        either!(self, member => &member.store, satellite => &satellite.store)
    }

    /// A World with every write that was answered before this call. Waits up to [`HOLD`] for a
    /// quorum, and longer only for this member to apply what is committed.
    pub async fn read(&self) -> Result<Arc<World>, Unavailable> {
        either!(self, member => barrier::read(member).await, satellite => Ok(satellite.local()))
    }

    /// This member's own World, which may be stale.
    pub fn local(&self) -> Arc<World> {
        either!(self, member => member.replica.current(), satellite => satellite.local())
    }

    pub fn watch_world(&self) -> watch::Receiver<Arc<World>> {
        either!(self, member => member.replica.world.subscribe(), satellite => satellite.world.subscribe())
    }

    /// Events after `after`, or from now on. Call [`Cluster::read`] first to start at a point that
    /// follows every answered write.
    pub fn subscribe(&self, after: Option<Position>) -> Result<Subscription, FeedError> {
        either!(self, member => member.replica.feed.subscribe(after), _ => Err(FeedError::Satellite))
    }

    /// Runs `rule` on the leader's newest World and replicates what it changed. The rule must be
    /// quick, as all others wait for it. If it fails, it leaves nothing behind. Its World includes
    /// every answered write, so authenticating inside it needs no [`Cluster::read`].
    pub async fn write<T, E>(
        &self,
        rule: impl FnOnce(&mut Txn) -> Result<T, E> + Send + 'static,
    ) -> Result<Written<Result<T, E>>, WriteError>
    where
        T: Send + 'static,
        E: Send + 'static,
    {
        let member = self.member().map_err(|_| WriteError::NotLeader)?;
        let mut answer = member.sequencer.submit(rule)?;
        let began = Instant::now();
        let mut last_led = began;
        let unknown = |reason: &str| Err(WriteError::Unknown(reason.to_owned()));
        loop {
            match timeout(WRITE_POLL, &mut answer).await {
                // It has waited for a quorum already, and its caller should not begin to wait anew.
                Ok(Ok(Err(WriteError::NotLeader)))
                    if began.elapsed() > 2 * WRITE_POLL && !member.reaches_quorum() =>
                {
                    return Err(member.no_quorum(began.elapsed()).into());
                }
                Ok(Ok(outcome)) => return outcome,
                Ok(Err(_)) => return unknown("the member stopped before it was committed"),
                Err(_) if began.elapsed() > WRITE_TIMEOUT => {
                    return unknown(&format!("it was not committed within {WRITE_TIMEOUT:?}"));
                }
                Err(_) if member.leadership.borrow().is_leader => last_led = Instant::now(),
                Err(_) if last_led.elapsed() > DEPOSED_GRACE => {
                    return unknown("the leader lost its quorum before it was committed");
                }
                Err(_) => {}
            }
        }
    }

    /// Whether [`Cluster::write`] is worth trying here.
    pub fn is_leader(&self) -> bool {
        either!(self, member => member.sequencer.is_open(), _ => false)
    }

    pub fn watch_leadership(&self) -> watch::Receiver<Leadership> {
        match &self.0 {
            Node::Member(member) => member.leadership.subscribe(),
            Node::Satellite(satellite) => satellite.leadership.subscribe(),
        }
    }

    /// Sets the router that runs forwarded requests while this member leads.
    pub fn serve_forwarded(&self, router: axum::Router) {
        if let Node::Member(member) = &self.0 {
            *member.gateway.router.write() = Some(router);
        }
    }

    /// Has the leader's router run `request`, even if this member is or becomes the leader. Waits
    /// up to [`HOLD`] for a leader, and repeats only what provably did not run.
    pub async fn forward(&self, request: http::Request<Bytes>) -> Result<Response, WriteError> {
        match &self.0 {
            Node::Member(member) => forward::to_leader(member, Target::Api, request).await,
            Node::Satellite(satellite) => satellite.forward(request).await,
        }
    }

    /// Sets what this member does with a call while it leads. [`WriteError::NotLeader`] from the
    /// handler makes the caller try the next leader.
    pub fn answer<C, F>(&self, handler: impl Fn(Cluster, Peer, C) -> F + Send + Sync + 'static)
    where
        C: Call,
        F: Future<Output = Result<C::Reply, WriteError>> + Send + 'static,
    {
        if let Node::Member(member) = &self.0 {
            member.gateway.answer(handler);
        }
    }

    /// Has the leader answer `call`, under the rules of [`Cluster::forward`].
    pub async fn call_leader<C: Call>(&self, call: &C) -> Result<C::Reply, WriteError> {
        forward::call_leader(self.member()?, call).await
    }

    pub fn status(&self) -> Status {
        either!(self, member => member.status(), satellite => satellite.cluster_status())
    }

    /// Succeeds if this member is a voter, has quorum and has caught up; else says what is missing.
    pub async fn ready(&self) -> Result<(), String> {
        let member = either!(self, member => member, satellite => return satellite.ready());
        if member.is_retiring() || member.stopping.is_cancelled() {
            return Err(Unavailable::Stopping.to_string());
        }
        if !member.roster().is_voter(member.id) {
            return Err("this member is a learner, and is still catching up".to_owned());
        }
        if member.route().is_none() {
            return Err(member.no_quorum(Duration::ZERO).to_string());
        }
        let behind = Err(Unavailable::Behind { waited: READY_TIMEOUT });
        let read = timeout(READY_TIMEOUT, self.read()).await.unwrap_or(behind);
        read.map(drop).map_err(|error| error.to_string())
    }

    /// Adds metrics whose names begin with `raft_`.
    pub fn register_metrics(&self, registry: &mut Registry) {
        if let Node::Member(member) = &self.0 {
            registry.register_collector(Box::new(Exporter(Arc::downgrade(member))));
        }
    }

    /// The member's current certificate, for the API port. It follows renewals.
    pub fn server_certificate(&self) -> Arc<dyn ResolvesServerCert> {
        match &self.0 {
            Node::Member(member) => member.peers.tls.certificate.clone(),
            Node::Satellite(satellite) => satellite.tls.certificate.clone(),
        }
    }

    /// The certificate of the cluster's authority.
    pub fn authority(&self) -> CertificateDer<'static> {
        either!(self, member => member.authority.certificate.clone(), satellite => satellite.tls.authority.clone())
    }

    pub fn authority_pem(&self) -> String {
        match &self.0 {
            Node::Member(member) => member.identity.charter.authority.certificate_pem.clone(),
            Node::Satellite(satellite) => satellite.authority_pem().to_owned(),
        }
    }

    /// A secret for `purpose` that all members share, and that no satellite has.
    pub fn secret(&self, purpose: &str) -> Option<[u8; 32]> {
        self.member().ok()?.identity.charter.authority.derive(purpose).as_ref().try_into().ok()
    }

    pub fn issue_client_certificate(
        &self,
        name: &str,
        lifetime: Duration,
    ) -> Result<Credentials, OperationError> {
        check_name(name).map_err(OperationError::Refused)?;
        if lifetime.is_zero() || lifetime > MAX_CERTIFICATE_LIFETIME {
            let days = MAX_CERTIFICATE_LIFETIME.as_secs() / (24 * 3600);
            return Err(OperationError::Refused(format!(
                "a certificate can last from 1 to {days} days"
            )));
        }
        let issued = self.member()?.authority.issue_to_client(name, lifetime);
        issued.map_err(|error| WriteError::Internal(error.to_string()).into())
    }

    /// Removes a member for good, from any member.
    pub async fn remove_member(&self, name: &str) -> Result<(), OperationError> {
        self.call_leader(&Remove { name: name.to_owned() }).await?
    }

    /// Moves leadership to `name`, or to the best follower. Returns the new leader's name.
    pub async fn transfer_leadership(&self, name: Option<&str>) -> Result<String, OperationError> {
        self.call_leader(&Transfer { to: name.map(String::from) }).await?
    }

    /// The first step of a shutdown: hands leadership over and seeks it no more. Reads and
    /// forwarding go on working, so drain the API after this and before [`Cluster::shutdown`].
    pub async fn retire(&self) {
        let Node::Member(member) = &self.0 else { return };
        member.begin_retiring();
        let _turn = member.operation.lock().await;
        if self.is_leader() && member.roster().voters().count() > 1 {
            match handover::hand_over(member, None).await {
                Ok(_) => sleep(LINGER).await,
                Err(error) => tracing::info!("stopping without a handover: {error}"),
            }
        }
    }

    /// Retires, finishes forwarded requests, syncs and stops.
    pub async fn shutdown(&self) {
        let member = match &self.0 {
            Node::Member(member) => member,
            Node::Satellite(satellite) => return Arc::clone(satellite).shut_down().await,
        };
        self.retire().await;
        drop(timeout(HOLD, member.gateway.drain()).await);
        member.stop(Stopped::Shutdown);
        self.stopped().await;
    }

    /// Waits until the member has stopped, by itself or through [`Cluster::shutdown`].
    pub async fn stopped(&self) -> Stopped {
        let reason = match &self.0 {
            Node::Member(member) => {
                member.thread.ended().await;
                member.stop_reason.get()
            }
            Node::Satellite(satellite) => {
                satellite.stopping.cancelled().await;
                satellite.stop_reason.get()
            }
        };
        reason.cloned().unwrap_or(Stopped::Shutdown)
    }
}
