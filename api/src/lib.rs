//! Quorate's HTTP faces. They translate; the rules are in `quorate_model`.
//!
//! A request passes from a listener (`server`) through `front`, which does what all routes
//! share, to a handler. A handler takes a [`Call`], reads or writes through it, and answers with
//! one of the functions of [`reply`] or with a [`Failure`]:
//!
//! ```text
//! async fn rename(call: Call) -> Result<Response, Failure> {
//!     let name = call.params().required_text("name")?;
//!     call.write(move |txn, caller| { caller.grant("rename")?; rule(txn, &name) }).await?;
//!     Ok(reply::success("Renamed."))
//! }
//! ```

mod apic;
mod body;
mod call;
mod cfengine;
mod client;
pub mod cluster;
mod failure;
mod front;
mod history;
mod icinga;
mod login;
mod metrics;
mod params;
mod pretty;
pub mod reply;
mod sensu;
mod server;
mod ui;
mod visit;
mod work;

use std::sync::Arc;
use std::time::SystemTime;

use axum::Router;
use prometheus_client::registry::Registry;
use quorate_model::{Str, Timestamp};
use quorate_raft::Cluster;
use tokio_util::sync::CancellationToken;

pub use call::{Call, Reading, Upload};
pub use cfengine::sql;
pub use failure::Failure;
pub use params::Params;
pub use server::{CertificateError, OwnCertificate, Server};
pub use visit::Visit;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Reads use this member's own World, unless a request asks for more.
    pub local_reads: bool,
    /// The largest body that the Sensu API takes.
    pub sensu_body_bytes: usize,
}

/// What all handlers share. Clones are cheap.
#[derive(Clone)]
pub struct Api(Arc<Shared>);

struct Shared {
    cluster: Cluster,
    node: cluster::Node,
    options: Options,
    started: Timestamp,
    stopping: CancellationToken,
    passwords: login::Passwords,
    bodies: body::Allowance,
    workers: work::Workers,
    queries: sql::Engine,
    metrics: metrics::Metrics,
    check_rates: icinga::CheckRates,
    apic_hub: apic::Hub,
    apic_throttle: apic::Throttle,
}

impl Api {
    pub fn new(cluster: Cluster, node: cluster::Node, options: Options) -> Self {
        let stopping = CancellationToken::new();
        Self(Arc::new(Shared {
            check_rates: icinga::CheckRates::watch(cluster.clone(), stopping.clone()),
            cluster,
            node,
            options,
            started: now(),
            stopping,
            passwords: login::Passwords::default(),
            bodies: body::Allowance::default(),
            workers: work::Workers::default(),
            queries: cfengine::reports::engine(),
            metrics: metrics::Metrics::default(),
            apic_hub: apic::Hub::default(),
            apic_throttle: apic::Throttle::default(),
        }))
    }

    pub fn cluster(&self) -> &Cluster {
        &self.0.cluster
    }

    pub fn node(&self) -> &cluster::Node {
        &self.0.node
    }

    pub fn started(&self) -> Timestamp {
        self.0.started
    }

    /// Cancelled when the server begins to drain. Endless responses must end then.
    pub fn stopping(&self) -> &CancellationToken {
        &self.0.stopping
    }

    /// How many clients are connected.
    pub fn connections(&self) -> u64 {
        self.0.metrics.connections.get().try_into().unwrap_or_default()
    }

    pub fn register_metrics(&self, registry: &mut Registry) {
        self.0.metrics.register(registry);
    }

    /// Runs `work` off the async threads, taking turns with other heavy requests.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Failure> {
        self.0.workers.run(work).await
    }

    /// Hashes a new password, off the async threads.
    pub async fn hash_password(&self, password: String) -> Result<Str, Failure> {
        self.0.passwords.hash(password).await
    }

    fn directories(&self) -> &login::Directories {
        &self.0.passwords.directories
    }

    fn router(&self) -> Router {
        Router::new()
            .merge(icinga::routes())
            .merge(sensu::routes())
            .merge(apic::routes())
            .merge(cfengine::routes(self))
            .merge(ui::routes())
            .merge(cluster::routes())
            .merge(history::routes())
            .fallback(no_route)
            .method_not_allowed_fallback(no_route)
            .with_state(self.clone())
    }
}

/// This member's clock. A rule uses its transaction's instead.
pub fn now() -> Timestamp {
    SystemTime::now().into()
}

/// As in Icinga, login comes first, and a method that a path lacks is 404 too.
async fn no_route(call: Call) -> Failure {
    Failure::not_found(format!(
        "The requested path '{}' could not be found or the request method is not valid for this \
         path.",
        call.path().trim_start_matches('/')
    ))
}
