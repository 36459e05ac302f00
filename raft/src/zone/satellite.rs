//! A running satellite: its start, what it holds, and its end.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::response::Response;
use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use quorate_model::zones::{self, Denial, Forecast, Report, Update, ZoneStatus};
use quorate_model::{ObjectType, Str, Timestamp, World};
use quorate_storage::{Applied, Store};
use serde::de::DeserializeOwned;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::channel::{Channel, Lineage, Question};
use super::request::{Answered, Forwarded};
use super::spool::Spool;
use super::{Children, Pass, follow, pass};
use crate::cluster::Node;
use crate::pki::{self, SatelliteTls};
use crate::settings::{check_name, host_of};
use crate::threads::blocking;
use crate::{CLUSTER_VERSION, Cluster, HOLD, MemberStatus, Role, StartError, Status, Stopped};
use crate::{Leadership, Unavailable, WriteError};

const MIN_SPOOL_BYTES: u64 = 4096;

#[derive(Clone)]
pub struct SatelliteSettings {
    /// The name of its Endpoint.
    pub name: String,
    /// Empty for an agent that is in no zone. That takes no configuration and no children.
    pub zone: String,
    /// The Sensu namespace that its ticket was made for. Without one it is no Sensu agent.
    pub namespace: Option<String>,
    /// The peer addresses of nodes of the parent zone.
    pub parents: Vec<String>,
    /// Needed for the first start only. Another one than last time enrols the node anew.
    pub ticket: Option<String>,
    /// Where the nodes of child zones connect.
    pub peer_listen: SocketAddr,
    pub accept_config: bool,
    pub accept_commands: bool,
    pub spool_bytes: u64,
}

impl SatelliteSettings {
    /// Refuses what no data directory could make right.
    pub fn check(&self) -> Result<(), StartError> {
        let refuse = |reason: String| Err(StartError::Settings(reason));
        let zone = if self.zone.is_empty() { Ok(()) } else { check_name(&self.zone) };
        check_name(&self.name).and(zone).map_err(StartError::Settings)?;
        match self.parents.iter().find(|address| host_of(address).is_none()) {
            Some(bad) => refuse(format!("the parent address {bad:?} is not of the form HOST:PORT")),
            None if self.parents.is_empty() => refuse("--zone needs --parent".to_owned()),
            None if self.spool_bytes < MIN_SPOOL_BYTES => {
                refuse(format!("the spool must hold at least {MIN_SPOOL_BYTES} bytes"))
            }
            None => Ok(()),
        }
    }
}

/// How a satellite stands with its parent zone.
#[derive(Clone, Debug)]
pub struct SatelliteStatus {
    pub zone: Str,
    pub parent_zone: Str,
    /// The node that it is connected to.
    pub parent: Option<String>,
    pub spooled_reports: usize,
    /// Those that a full spool gave up.
    pub dropped_reports: u64,
    /// Those that were not about its zone when they arrived, since it started.
    pub refused_reports: u64,
}

type OrderHandler = Box<dyn Fn(Bytes) -> BoxFuture<'static, Result<Bytes, String>> + Send + Sync>;

/// A node below the members. It is a [`Cluster`] too, which reads its own zone's share.
pub struct Satellite {
    pub(crate) settings: SatelliteSettings,
    pub(crate) store: Store,
    pub(crate) tls: SatelliteTls,
    pub(crate) children: Children,
    /// The share, with the forecast.
    pub(crate) world: watch::Sender<Arc<World>>,
    /// It never changes.
    pub(crate) leadership: watch::Sender<Leadership>,
    pub(crate) stopping: CancellationToken,
    pub(crate) stop_reason: Arc<OnceLock<Stopped>>,
    pub(super) pass: Pass,
    pub(super) held: Mutex<Held>,
    pub(super) spool: Spool,
    /// The parent's name and the way to it, or why there is none.
    pub(super) uplink: watch::Sender<Result<(String, Channel), String>>,
    /// Whether that parent has a way to the members.
    pub(super) is_rooted: AtomicBool,
    /// Why a parent refused this node, if none has taken it since.
    pub(super) denial: Mutex<Option<Denial>>,
    /// The keys of the parent zone that it refuses.
    pub(super) revoked_keys: Mutex<Vec<u64>>,
    pub(super) lineage: Mutex<Lineage>,
    pub(super) refused: AtomicU64,
    pub(super) is_unsynced: AtomicBool,
    pub(super) orders: OnceLock<OrderHandler>,
}

pub(super) struct Held {
    pub share: World,
    forecast: Forecast,
}

impl Satellite {
    /// Restarts the satellite that `store` holds, with or without a parent in reach. A new node
    /// waits here until it is enrolled; dropping the future gives up.
    pub async fn start(settings: SatelliteSettings, store: Store) -> Result<Cluster, StartError> {
        settings.check()?;
        let cannot_listen = |cause| StartError::Listen { address: settings.peer_listen, cause };
        let port = match settings.zone.as_str() {
            "" => None,
            _ => Some(TcpListener::bind(settings.peer_listen).await.map_err(cannot_listen)?),
        };
        let pass = pass::obtain(&settings, &store).await?;
        let satellite = Arc::new(blocking(move || Self::load(settings, store, pass)).await?);
        let cluster = Cluster(Node::Satellite(Arc::clone(&satellite)));
        let stopping = satellite.stopping.clone();
        tokio::spawn(stopping.run_until_cancelled_owned(follow::run(satellite, port)));
        Ok(cluster)
    }

    fn load(settings: SatelliteSettings, store: Store, pass: Pass) -> Result<Self, Stopped> {
        let tls = pass.tls().map_err(Stopped::internal)?;
        let server = pki::zone_server(tls.certificate.clone(), tls.authority.clone());
        let share = store.state.load_world()?;
        let satellite = Self {
            children: Children::new(server.map_err(Stopped::internal)?),
            world: watch::Sender::new(Arc::new(share.clone())),
            leadership: watch::Sender::default(),
            stopping: CancellationToken::new(),
            stop_reason: Arc::default(),
            held: Mutex::new(Held { share, forecast: Forecast::default() }),
            spool: Spool::open(store.clone(), settings.spool_bytes)?,
            uplink: watch::Sender::new(Err("it has only just started".to_owned())),
            is_rooted: AtomicBool::new(false),
            denial: Mutex::default(),
            revoked_keys: Mutex::new(store.local.get(pass::REVOKED_KEYS)?.unwrap_or_default()),
            lineage: Mutex::new(pass.admission.lineage.clone()),
            refused: AtomicU64::new(0),
            is_unsynced: AtomicBool::new(false),
            orders: OnceLock::new(),
            settings,
            store,
            tls,
            pass,
        };
        if !satellite.settings.accept_config {
            satellite.apply(Update { is_snapshot: true, ..Update::default() })?;
        }
        satellite.foresee(satellite.spool.reports().map(|(_, (report, _))| report));
        Ok(satellite)
    }

    /// Stores an update, and shows the share that it leads to.
    pub(super) fn apply(&self, update: Update) -> Result<(), Stopped> {
        let (is_snapshot, matters) = (update.is_snapshot, update.changes_configuration());
        let mut held = self.held.lock();
        let (share, change) = update.apply(&held.share).map_err(Stopped::internal)?;
        let mut batch = self.store.state.batch();
        batch.change(share.revision(), &change);
        batch.commit(&Applied { revision: share.revision(), ..Applied::default() })?;
        if is_snapshot {
            self.store.state.sync()?;
        } else if matters {
            self.is_unsynced.store(true, Ordering::Relaxed);
        }
        let shown = held.forecast.over(&share, &self.local());
        held.share = share;
        self.world.send_replace(Arc::new(shown));
        Ok(())
    }

    pub(super) fn foresee(&self, reports: impl Iterator<Item = Report>) {
        let mut held = self.held.lock();
        let mut shown = World::clone(&self.local());
        reports.for_each(|report| held.forecast.note(&mut shown, report));
        self.world.send_replace(Arc::new(shown));
    }

    pub(crate) fn local(&self) -> Arc<World> {
        Arc::clone(&self.world.borrow())
    }

    /// Whether there is a chain of connections from here to a member.
    pub fn is_rooted(&self) -> bool {
        self.is_rooted.load(Ordering::Relaxed)
    }

    /// Sends a report to the members as soon as there is a way. Each counts once, and in order.
    pub fn report(&self, report: Report) {
        let (reason, stopping) = (Arc::clone(&self.stop_reason), self.stopping.clone());
        let done = move |outcome: quorate_storage::Result<()>| {
            if let Err(error) = outcome {
                reason.get_or_init(|| error.into());
                stopping.cancel();
            }
        };
        if !self.is_rooted() {
            self.foresee(std::iter::once(report.clone()));
        }
        self.spool.push(report, Box::new(done));
    }

    /// Sets what this node does with an order from [`Cluster::order`]. Only the first call counts.
    pub fn answer_orders<F>(&self, handler: impl Fn(Bytes) -> F + Send + Sync + 'static)
    where
        F: Future<Output = Result<Bytes, String>> + Send + 'static,
    {
        self.orders.get_or_init(|| Box::new(move |order| handler(order).boxed()));
    }

    /// Waits for a connection, however long that takes.
    pub(super) async fn channel(&self) -> Channel {
        let mut uplink = self.uplink.subscribe();
        loop {
            if let Ok((_, channel)) = &*uplink.borrow_and_update() {
                return channel.clone();
            }
            drop(uplink.changed().await);
        }
    }

    pub(super) async fn ask_parent<T>(&self, question: Question) -> Result<T, WriteError>
    where
        T: DeserializeOwned,
    {
        timeout(HOLD, self.channel()).await.map_err(|_| Unavailable::NoParent)?.ask(question).await
    }

    pub(crate) async fn forward(&self, it: http::Request<Bytes>) -> Result<Response, WriteError> {
        self.ask_parent::<Answered>(Question::Request(Forwarded::new(it)?)).await?.into_response()
    }

    pub(crate) fn authority_pem(&self) -> &str {
        &self.pass.admission.authority_pem
    }

    pub(crate) fn epoch(&self) -> u64 {
        self.lineage.lock().epoch
    }

    /// A node that holds its share is of use without a parent.
    pub(crate) fn ready(&self) -> Result<(), String> {
        match &*self.uplink.borrow() {
            _ if self.local().revision() > 0 => Ok(()),
            Ok(_) if self.settings.accept_config => {
                Err("its zone's share is on its way".to_owned())
            }
            Ok(_) => Ok(()),
            Err(reason) => Err(format!("this node has no parent: {reason}")),
        }
    }

    pub fn status(&self) -> SatelliteStatus {
        let (world, (spooled_reports, dropped_reports)) = (self.local(), self.spool.counts());
        let zone = &self.pass.holder.zone;
        let parent_zone = world.find(ObjectType::Zone, zone).and_then(|zone| zone.text("parent"));
        SatelliteStatus {
            zone: zone.clone(),
            parent_zone: parent_zone.unwrap_or_else(|| self.pass.admission.parent_zone.clone()),
            parent: self.uplink.borrow().as_ref().ok().map(|(name, _)| name.clone()),
            spooled_reports,
            dropped_reports,
            refused_reports: self.refused.load(Ordering::Relaxed),
        }
    }

    /// The nodes of its zone stand in for the members.
    pub(crate) fn cluster_status(&self) -> Status {
        let (world, name) = (self.local(), &self.settings.name);
        let now = Timestamp::from(std::time::SystemTime::now());
        let zone = world.find(ObjectType::Zone, &self.pass.holder.zone);
        let mut nodes = zone.map_or(vec![name.into()], |it| ZoneStatus::of(&world, it, now).nodes);
        nodes.sort();
        let describe = |node: Str| {
            let lost = zones::link(&world, &node).filter(|it| !it.is_connected && node != *name);
            let silence = lost.map_or(0.0, |link| now.seconds_since(link.since).max(0.0));
            MemberStatus {
                id: zones::holder(&world, &node).map_or("".into(), |it| format!("{:016x}", it.key)),
                peer_address: String::new(),
                role: Role::Satellite,
                healthy: node == *name || zones::is_connected(&world, &node),
                revision: (node == *name).then(|| world.revision()),
                silent_for: Duration::from_secs_f64(silence),
                process: (node == *name).then(crate::Process::own),
                name: node.to_string(),
            }
        };
        let Lineage { cluster_id, epoch } = self.lineage.lock().clone();
        let alarm = match &*self.uplink.borrow() {
            Err(reason) => Some(format!("this node has no parent: {reason}")),
            Ok(_) if self.is_rooted() => None,
            Ok((parent, _)) => Some(format!("this node's parent, '{parent}', is cut off")),
        };
        Status {
            cluster_id,
            epoch,
            version: CLUSTER_VERSION,
            leader: None,
            term: 0,
            name: name.clone(),
            revision: world.revision(),
            digest: world.digest(),
            members: nodes.into_iter().map(describe).collect(),
            alarms: Vec::from_iter(alarm),
        }
    }

    /// The first reason counts.
    pub(super) fn stop(&self, reason: Stopped) {
        self.stop_reason.get_or_init(|| reason);
        self.stopping.cancel();
    }

    pub(crate) async fn shut_down(self: Arc<Self>) {
        self.stop(Stopped::Shutdown);
        let save = move || self.spool.purge().and_then(|()| Ok(self.store.state.sync()?));
        if let Err(error) = blocking(save).await {
            tracing::error!(%error, "cannot store the node's last state");
        }
    }
}
