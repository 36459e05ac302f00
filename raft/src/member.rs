//! The state that all parts of a running member share, and its start and end.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use parking_lot::Mutex;
use quorate_storage::{Store, Vote};
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::barrier::{self, Barriers};
use crate::charter::{CLUSTER_VERSION, NodeId, Roster, Seat};
use crate::consensus::types::{Mirror, StoredMembership};
use crate::consensus::{self, Raft};
use crate::election::{self, Pulse, View};
use crate::enrol::{Enrolled, Identity};
use crate::forward::Gateway;
use crate::metrics::Metrics;
use crate::peer::message::LeaderAccess;
use crate::peer::{Peers, Remote};
use crate::pki::{self, Authority, MemberTls};
use crate::replica::{Applier, Replica};
use crate::sequencer::{Outlets, Sequencer};
use crate::settings::host_of;
use crate::threads::{PeerThread, blocking};
use crate::zone::Children;
use crate::{Leadership, Settings, Stopped, compaction, gossip, membership};

/// openraft may be waiting for a disk that no longer answers.
const RAFT_SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct Member {
    pub id: NodeId,
    pub seat: Seat,
    pub settings: Settings,
    pub identity: Identity,
    pub authority: Arc<Authority>,
    pub store: Store,
    pub thread: PeerThread,
    /// The runtime that started the member. Forwarded requests and calls run there.
    pub application: Handle,

    pub raft: Raft,
    pub peers: Arc<Peers>,
    pub replica: Arc<Replica>,
    pub sequencer: Arc<Sequencer>,
    pub barriers: Arc<Barriers>,
    pub gateway: Gateway,
    pub children: Children,
    pub metrics: Arc<Metrics>,

    pub pulse: Pulse,
    pub view: watch::Sender<View>,
    pub leadership: watch::Sender<Leadership>,
    /// Held during a change of the roster or of the leader.
    pub operation: tokio::sync::Mutex<()>,
    pub stopping: CancellationToken,
    pub stop_reason: OnceLock<Stopped>,
    retiring: AtomicBool,
    /// openraft's latest membership, and the same as a roster.
    converted: Mutex<(Arc<StoredMembership>, Arc<Roster>)>,
}

impl Member {
    /// Loads the state and starts all tasks. It must be called on the peer thread.
    pub async fn start(
        settings: Settings,
        store: Store,
        Enrolled { id, key, identity, address }: Enrolled,
        thread: PeerThread,
        application: Handle,
    ) -> Result<Arc<Self>, Stopped> {
        let (name, tuning, charter) = (&settings.name, &settings.tuning, &identity.charter);
        let authority = Arc::new(Authority::load(&charter.authority).map_err(Stopped::internal)?);
        let mut hosts = settings.api_hosts.clone();
        hosts.extend(host_of(&address).map(String::from));
        let tls = MemberTls::new(
            authority.clone(),
            key,
            name.clone(),
            hosts,
            tuning.certificate_lifetime,
        );
        let tls = tls.map_err(Stopped::internal)?;
        let for_children = pki::zone_server(tls.certificate.clone(), authority.certificate.clone());
        let children = Children::new(for_children.map_err(Stopped::internal)?);
        let peers = Arc::new(Peers::new(charter.cluster_id, id, tls, tuning.election_timeout));

        let metrics = Arc::new(Metrics::default());
        let sync_seconds = metrics.sync_seconds.clone();
        store.log.observe_syncs(move |time| sync_seconds.observe(time.as_secs_f64()));
        let (state, epoch, retention) =
            (store.state.clone(), charter.epoch, tuning.log_retention_bytes);
        let applier = blocking(move || Applier::open(state, epoch, retention)).await?;
        let replica = Arc::clone(applier.replica());
        let raft = consensus::start(tuning, store.log.clone(), applier, Arc::clone(&peers)).await?;
        // openraft shows its state only once its task has run.
        raft.with_raft_state(|_| ()).await?;

        let member = Arc::new(Self {
            id,
            seat: Seat { name: name.clone(), address, version: CLUSTER_VERSION },
            pulse: Pulse::new(tuning.election_timeout),
            settings,
            identity,
            authority,
            store,
            thread,
            application,
            raft,
            peers,
            replica,
            sequencer: Arc::default(),
            barriers: Arc::default(),
            gateway: Gateway::default(),
            children,
            metrics,
            view: watch::Sender::default(),
            leadership: watch::Sender::default(),
            operation: tokio::sync::Mutex::default(),
            stopping: CancellationToken::new(),
            stop_reason: OnceLock::new(),
            retiring: AtomicBool::new(false),
            converted: Mutex::default(),
        });
        membership::answer_calls(&member);
        member.spawn_sequencer().map_err(Stopped::internal)?;
        tokio::spawn(Ending(Arc::clone(&member)).supervise());
        Ok(member)
    }

    fn spawn_sequencer(&self) -> io::Result<()> {
        self.sequencer.spawn(Outlets {
            raft: self.raft.clone(),
            runtime: self.thread.handle.clone(),
            replica: Arc::clone(&self.replica),
            peers: Arc::clone(&self.peers),
            barriers: Arc::clone(&self.barriers),
            metrics: Arc::clone(&self.metrics),
        })
    }

    /// The newest roster in this member's log, committed or not. This is the one that Raft uses.
    pub fn roster(&self) -> Arc<Roster> {
        let latest = Arc::clone(&self.raft.server_metrics().borrow_watched().membership_config);
        let mut converted = self.converted.lock();
        if !Arc::ptr_eq(&converted.0, &latest) {
            let roster = Arc::new(Roster::from_raft(latest.membership()));
            *converted = (latest, roster);
        }
        Arc::clone(&converted.1)
    }

    pub fn others(&self) -> Vec<Arc<Remote>> {
        let roster = self.roster();
        roster.seats.keys().filter(|id| **id != self.id).map(|id| self.peers.remote(*id)).collect()
    }

    pub fn is_healthy(&self, id: NodeId) -> bool {
        id == self.id || self.peers.remote(id).is_healthy()
    }

    /// With no other member, not even a learner, nobody can have seen more than this one.
    pub fn leads_alone(&self) -> bool {
        self.view.borrow().leader == Some(self.id) && self.roster().seats.len() == 1
    }

    /// Whether this member leads with a quorum, or has just heard from its leader.
    pub fn has_live_leader(&self) -> bool {
        self.pulse.is_strong() && self.view.borrow().leader.is_some()
    }

    /// Whether a leader that others reach has no way to this member.
    pub fn is_cut_off(&self) -> bool {
        let leads = |remote: &Arc<Remote>| {
            remote.report().is_some_and(|it| it.access == LeaderAccess::Leads)
        };
        !self.has_live_leader() && self.direct_route().is_none() && !self.others().iter().any(leads)
    }

    /// Whether this member has voted for nobody later than `leader`. A vote is in the log's view
    /// before any candidate hears of it.
    pub fn accepts(&self, leader: Vote) -> bool {
        self.store.log.vote().is_none_or(|own| (own.term, own.node) <= (leader.term, leader.node))
    }

    pub fn heard_from_leader(&self, leader: Vote) {
        if self.accepts(leader) {
            let was_silent = self.pulse.has_stopped();
            self.pulse.beat();
            if was_silent {
                self.peers.changed.notify_one();
            }
        }
    }

    pub fn is_retiring(&self) -> bool {
        self.retiring.load(Ordering::Relaxed)
    }

    pub fn begin_retiring(&self) {
        self.retiring.store(true, Ordering::Relaxed);
        self.others().iter().for_each(|remote| remote.nudge.notify_one());
    }

    /// Begins to stop. The first reason counts.
    pub fn stop(&self, reason: Stopped) {
        self.stop_reason.get_or_init(|| reason);
        self.sequencer.close();
        self.view.send_modify(|view| view.leader = None);
        self.stopping.cancel();
    }
}

/// Lets go of everything when it is dropped, however the peer thread ends.
struct Ending(Arc<Member>);

impl Ending {
    async fn supervise(self) {
        let member = &self.0;
        let mut tasks = JoinSet::new();
        tasks.spawn(election::run(Arc::clone(member)));
        tasks.spawn(gossip::run(Arc::clone(member)));
        tasks.spawn(barrier::run(Arc::clone(member)));
        tasks.spawn(compaction::run(Arc::clone(member)));
        tasks.spawn(membership::steward(Arc::clone(member)));
        if let Some(Some(ended)) = member.stopping.run_until_cancelled(tasks.join_next()).await {
            // None of the tasks ends by itself unless openraft has.
            let fatal = member.raft.metrics().borrow_watched().running_state.clone().err();
            let unexplained = || Stopped::Internal(format!("a task ended: {ended:?}"));
            member.stop(fatal.map_or_else(unexplained, Stopped::from));
        }
        tasks.shutdown().await;
        drop(timeout(RAFT_SHUTDOWN_TIMEOUT, member.raft.shutdown()).await);

        let (store, reason) = (member.store.clone(), member.stop_reason.get().cloned());
        let saved = blocking(move || match reason {
            // The next start then has no log to replay.
            Some(Stopped::Shutdown) => store.state.sync().map(drop),
            Some(Stopped::Removed) => Identity::mark_removed(&store),
            _ => Ok(()),
        });
        if let Err(error) = saved.await {
            tracing::error!(%error, "cannot store the member's last state");
        }
    }
}

impl Drop for Ending {
    fn drop(&mut self) {
        let member = &self.0;
        member.stop(Stopped::Shutdown);
        member
            .leadership
            .send_modify(|now| *now = Leadership { term: now.term, ..Leadership::default() });
        member.replica.feed.close();
        member.gateway.clear();
        member.others().iter().for_each(|remote| remote.disconnect());
        member.thread.halt.cancel();
    }
}
