//! What a parent keeps for the nodes below it: a share for each zone, and no backlog.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;
use quorate_model::zones::{self, Child, Shares};
use quorate_model::{Str, World};
use rustls::ServerConfig;
use tokio::sync::{Notify, watch};
use tokio::time::sleep;

use super::channel::{Channel, Question, Standing};
use super::leader::Links;
use crate::cluster::Node;
use crate::threads::blocking;
use crate::{Cluster, WriteError};

/// The most nodes that are connected to one parent.
pub(super) const MAX_CHILDREN: usize = 10_000;
/// Changes that come within this time are cut and sent together.
const CUT_SPACING: Duration = Duration::from_millis(25);
const LINKS_TICK: Duration = Duration::from_millis(200);
/// A member that has had no leader for this long sends its children to the others.
const MAX_TIME_WITHOUT_LEADER: Duration = Duration::from_secs(10);

pub(crate) struct Children {
    pub(super) tls: Arc<ServerConfig>,
    pub(super) standing: watch::Sender<Standing>,
    cutter: Mutex<Cutter>,
    opened: Notify,
    connected: Mutex<BTreeMap<Str, (Child, Channel)>>,
}

#[derive(Default)]
struct Cutter {
    shares: Shares,
    feeds: BTreeMap<Str, watch::Sender<World>>,
}

impl Cutter {
    fn follow(&mut self, world: &World) {
        let Self { shares, feeds } = self;
        feeds.retain(|zone, feed| {
            let is_wanted = !feed.is_closed();
            if !is_wanted {
                shares.close(zone);
            }
            is_wanted
        });
        for (zone, share) in shares.follow(world) {
            drop(feeds.get(&zone).map(|feed| feed.send_replace(share)));
        }
    }
}

impl Children {
    pub fn new(tls: Arc<ServerConfig>) -> Self {
        let (cutter, opened, connected) = Default::default();
        Self { tls, standing: watch::Sender::default(), cutter, opened, connected }
    }

    /// Runs what a parent does unasked. It never ends.
    pub async fn tend(cluster: Cluster) {
        tokio::join!(cut_shares(&cluster), report_links(&cluster), watch_standing(&cluster));
    }

    /// The share of `zone`, from this node's present World on.
    pub(super) async fn follow(cluster: Cluster, zone: Str) -> watch::Receiver<World> {
        blocking(move || {
            let children = cluster.children();
            let mut cutter = children.cutter.lock();
            cutter.follow(&cluster.local());
            let share = cutter.shares.open(&zone);
            children.opened.notify_one();
            cutter.feeds.entry(zone).or_insert_with(|| watch::Sender::new(share)).subscribe()
        })
        .await
    }

    pub fn count(&self) -> usize {
        self.connected.lock().len()
    }

    pub(super) fn add(&self, child: Child, channel: Channel) {
        if let Some((_, former)) =
            self.connected.lock().insert(child.node.clone(), (child, channel))
        {
            former.close("the node has connected again".to_owned());
        }
    }

    pub(super) fn remove(&self, child: &Child) {
        let mut connected = self.connected.lock();
        if connected.get(&child.node).is_some_and(|(own, _)| own == child) {
            connected.remove(&child.node);
        }
    }

    /// Ends every child's connection, so that it looks for another parent.
    pub(super) fn dismiss(&self, reason: &str) {
        self.connected.lock().values().for_each(|(_, channel)| channel.close(reason.to_owned()));
    }

    /// Has `node`, which may lie several levels down, carry out `order`.
    pub async fn order(&self, world: &World, node: &Str, order: Bytes) -> Result<Bytes, String> {
        let channel = {
            let connected = self.connected.lock();
            zones::route(world, node.clone()).find_map(|hop| Some(connected.get(&hop)?.1.clone()))
        };
        let absent = || format!("Command endpoint '{node}' is not connected.");
        let question = Question::Order { node: node.clone(), order };
        channel.ok_or_else(absent)?.ask_raw(question).await.map_err(|error| match error {
            WriteError::Internal(reason) => reason,
            WriteError::Overloaded { limit } => {
                format!("Command endpoint '{node}' has reached its limit of {limit} commands.")
            }
            _ => absent(),
        })
    }
}

async fn cut_shares(cluster: &Cluster) {
    let mut worlds = cluster.watch_world();
    loop {
        worlds.mark_unchanged();
        let own = cluster.clone();
        let is_idle = blocking(move || {
            let mut cutter = own.children().cutter.lock();
            cutter.follow(&own.local());
            if cutter.feeds.is_empty() {
                // Holding on to an old World would keep all its records in memory.
                *cutter = Cutter::default();
            }
            cutter.feeds.is_empty()
        });
        if is_idle.await {
            cluster.children().opened.notified().await;
        } else {
            sleep(CUT_SPACING).await;
            drop(worlds.changed().await);
        }
    }
}

async fn watch_standing(cluster: &Cluster) {
    let standing = &cluster.children().standing;
    let Node::Satellite(satellite) = &cluster.0 else {
        standing.send_modify(|standing| standing.is_rooted = true);
        return;
    };
    loop {
        let revoked_keys = zones::revoked_keys(&satellite.local(), &satellite.pass.holder.zone);
        let now = Standing { is_rooted: satellite.is_rooted(), revoked_keys };
        if now != *standing.borrow() {
            standing.send_replace(now);
        }
        sleep(LINKS_TICK).await;
    }
}

/// Keeps the members' record of who is connected here true.
async fn report_links(cluster: &Cluster) {
    let (via, connected) = (Str::from(cluster.name()), &cluster.children().connected);
    let mut had_leader = Instant::now();
    loop {
        sleep(LINKS_TICK).await;
        match &cluster.0 {
            Node::Member(member) if !member.has_live_leader() => {
                if had_leader.elapsed() > MAX_TIME_WITHOUT_LEADER {
                    cluster.children().dismiss("this member has no leader");
                }
                continue;
            }
            Node::Satellite(satellite) if satellite.denial.lock().is_some() => {
                cluster.children().dismiss("this node has been removed");
                continue;
            }
            _ => had_leader = Instant::now(),
        }
        let children: Vec<Child> = connected.lock().values().map(|(it, _)| it.clone()).collect();
        if zones::links_differ(&cluster.local(), &via, &children)
            && let Err(error) = set_links(cluster, via.clone(), children).await
        {
            tracing::debug!(%error, "could not report which nodes are connected");
        }
    }
}

pub(super) async fn set_links(
    cluster: &Cluster,
    via: Str,
    children: Vec<Child>,
) -> Result<(), WriteError> {
    match &cluster.0 {
        Node::Member(_) => cluster.call_leader(&Links { via, children }).await,
        Node::Satellite(own) => own.ask_parent(Question::Children { via, children }).await,
    }
}
