//! What a member does unasked: it runs checks and commands, and while it leads, it keeps time.
//!
//! | Worker | Job |
//! |---|---|
//! | [`presence`] | keeps the set of live members, over which checks are shared |
//! | [`scheduler`] | runs this member's share of the checks |
//! | [`agent`] | gives Sensu checks to agents, and on an agent runs them |
//! | [`spool`] | takes their results to the leader, and holds them while there is none |
//! | [`sender`] | runs the work of the outbox |
//! | [`pipeline`] | filters, mutates and handles one Sensu event, for the sender |
//! | [`timers`] | acts on deadlines, and drops old history |
//! | [`reports`] | runs asynchronous queries, and mails subscribed ones |
//! | [`alarm`] | tells a person when quorum is lost |
//! | [`collector`] | reports this node's facts; the leader also stores performance data as vitals |
//!
//! A satellite runs only the scheduler, the collector, its keepalives, and the commands
//! that higher zones send it.

mod agenda;
mod agent;
mod alarm;
mod collector;
mod execute;
mod metrics;
mod options;
mod pipeline;
mod presence;
mod process;
mod reports;
mod scheduler;
mod secrets;
mod sender;
mod spool;
mod timers;

use std::convert::Infallible;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use prometheus_client::registry::Registry;
use quorate_model::exec::{Placement, Runner};
use quorate_model::sensu::agent::Keepalive;
use quorate_model::zones::Report;
use quorate_model::{Str, Timestamp, Txn, World};
use quorate_raft::{Cluster, WriteError};
use tokio::runtime::{Handle, Runtime};
use tokio::sync::watch;
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

pub use agent::AgentArgs;
use metrics::Metrics;
pub use options::Options;
use spool::{Item, Spool};

/// How long a stopping member waits for the notifications that it is sending.
const SENDING_GRACE: Duration = Duration::from_secs(20);
/// How long it then tries to hand in results and give up its share.
const LEAVING_GRACE: Duration = Duration::from_secs(1);
/// Workers look at the World at most this often, however fast it changes.
const SHORTEST_NAP: Duration = Duration::from_millis(10);
/// And at least this often, so that they notice when the clock is set.
const LONGEST_NAP: Duration = Duration::from_secs(1);
/// The pause after a call to the leader has failed.
const RETRY_PAUSE: Duration = Duration::from_millis(200);

/// The running workers.
pub struct Workers {
    member: Arc<Member>,
    commands: CommandThreads,
    stopping: CancellationToken,
    scheduler: JoinHandle<()>,
    sender: JoinHandle<()>,
    presence: JoinHandle<()>,
    others: JoinSet<()>,
}

/// What all workers share.
struct Member {
    cluster: Cluster,
    name: Str,
    started: Timestamp,
    options: Options,
    metrics: Metrics,
    spool: Spool,
    secrets: secrets::Resolver,
    assets: agent::assets::Assets,
    under_way: agent::dispatch::UnderWay,
    mailed_queries: quorate_api::sql::Engine,
    commands: Handle,
}

/// Starting a process and running a script both block a thread, so they get threads that serve no
/// requests.
struct CommandThreads(Option<Runtime>);

impl Drop for CommandThreads {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

/// With a `keepalive`, the node is a Sensu agent.
pub fn spawn(
    cluster: Cluster,
    options: Options,
    keepalive: Option<Keepalive>,
    data_dir: &Path,
    registry: &mut Registry,
) -> io::Result<Workers> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(std::thread::available_parallelism().map_or(2, |n| n.get().clamp(2, 16)))
        .thread_name("commands")
        .enable_all()
        .build()?;
    let metrics = Metrics::register(registry, &cluster);
    let member = Arc::new(Member {
        name: cluster.name().into(),
        started: now(),
        secrets: secrets::Resolver::new(options.secrets_env.clone()),
        assets: agent::assets::Assets::new(data_dir)?,
        under_way: agent::dispatch::UnderWay::default(),
        spool: Spool::new(metrics.clone()),
        mailed_queries: reports::engine(),
        commands: runtime.handle().clone(),
        cluster,
        options,
        metrics,
    });
    presence::answer_calls(&member.cluster);
    sender::answer_calls(&member.cluster);
    spool::answer_calls(&member.cluster);

    let stopping = CancellationToken::new();
    let mut others = JoinSet::new();
    others.spawn(collector::run(Arc::clone(&member)));
    if let Some(satellite) = member.cluster.satellite() {
        execute::answer_orders(satellite, &member, keepalive.is_some());
        if let Some(keepalive) = keepalive {
            others.spawn(agent::keepalive::run(Arc::clone(&member), keepalive));
        }
    } else {
        others.spawn(spool::run(Arc::clone(&member)));
        others.spawn(timers::run(Arc::clone(&member)));
        others.spawn(presence::drop_the_silent(Arc::clone(&member)));
        others.spawn(reports::jobs::run(Arc::clone(&member)));
        others.spawn(alarm::run(Arc::clone(&member)));
        others.spawn(collector::sampler::run(Arc::clone(&member)));
    }
    Ok(Workers {
        scheduler: runtime.spawn(scheduler::run(Arc::clone(&member), stopping.clone())),
        sender: member.unless_satellite(sender::run(Arc::clone(&member), stopping.clone())),
        presence: member.unless_satellite(presence::stay_live(Arc::clone(&member))),
        commands: CommandThreads(Some(runtime)),
        member,
        stopping,
        others,
    })
}

impl Workers {
    /// Finishes and records what is being sent, and leaves this member's checks to the others.
    /// Running checks are killed: they are still due, so their next owner runs them.
    pub async fn stop(mut self) {
        self.stopping.cancel();
        let _ = self.scheduler.await;
        if timeout(SENDING_GRACE, &mut self.sender).await.is_err() {
            tracing::warn!("stopping with notifications unrecorded; they will be sent again");
            self.sender.abort();
            let _ = self.sender.await;
        }
        self.presence.abort();
        let _ = self.presence.await;
        let leave = async {
            self.member.spool.emptied().await;
            presence::leave(&self.member).await;
        };
        let _ = timeout(LEAVING_GRACE, leave).await;
        self.others.shutdown().await;
        drop(self.commands);
    }
}

impl Member {
    /// Hands what this node has found to the leader, as soon as there is a way.
    fn report(&self, report: Report) {
        match (self.cluster.satellite(), report) {
            (Some(satellite), report) => satellite.report(report),
            (None, Report::Check(check)) => {
                let (key, submission) = check.into_submission();
                self.spool.push(&Item::Result(key, Box::new(submission)));
            }
            (None, report) => self.spool.push(&Item::Report(Box::new(report))),
        }
    }

    fn member_names(&self) -> Vec<Str> {
        self.cluster.status().members.into_iter().map(|member| member.name.into()).collect()
    }

    fn runner(&self, world: &World) -> Runner {
        let members = self.member_names();
        let placement = match self.cluster.satellite() {
            Some(satellite) => Placement::within(world, &satellite.status().zone, &self.name),
            None => Placement::new(world, &members),
        };
        let (name, uplink) = (self.name.clone(), self.uplink());
        Runner { name, started: self.started, members, placement, uplink }
    }

    fn uplink(&self) -> Option<(Str, bool)> {
        let status = self.cluster.satellite()?.status();
        Some((status.parent_zone, status.parent.is_some()))
    }

    fn unless_satellite(&self, work: impl Future<Output = ()> + Send + 'static) -> JoinHandle<()> {
        if self.cluster.satellite().is_some() { tokio::spawn(async {}) } else { tokio::spawn(work) }
    }
}

fn now() -> Timestamp {
    SystemTime::now().into()
}

/// Runs a rule that cannot refuse, on this member as the leader.
async fn write<T: Send + 'static>(
    cluster: &Cluster,
    rule: impl FnOnce(&mut Txn) -> T + Send + 'static,
) -> Result<T, WriteError> {
    let Ok(value) = cluster.write(|txn| Ok::<T, Infallible>(rule(txn))).await?.value;
    Ok(value)
}

/// Waits until `deadline`, or until the World changes.
async fn nap(worlds: &mut watch::Receiver<Arc<World>>, deadline: Option<Timestamp>) {
    let left = deadline.map_or(f64::INFINITY, |at| at.seconds_since(now()));
    let left = Duration::from_secs_f64(left.clamp(0.0, LONGEST_NAP.as_secs_f64()));
    let changed = async {
        sleep(SHORTEST_NAP).await;
        if worlds.changed().await.is_err() {
            sleep(LONGEST_NAP).await;
        }
    };
    let _ = timeout(left, changed).await;
}
