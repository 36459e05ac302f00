//! The listeners: accepting clients within a bound, and draining them at the end.

mod connection;
mod key_ring;
mod socket;
mod target;
mod tls;

use std::sync::Arc;
use std::time::Duration;

use rustls::server::ResolvesServerCert;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::TaskTracker;

use self::connection::Connection;
use self::key_ring::KeyRing;
pub(crate) use self::socket::STALL_TIMEOUT;
pub(crate) use self::tls::provider;
pub use self::tls::{CertificateError, OwnCertificate};
use crate::Api;
use crate::front::Front;

const MAX_CONNECTIONS: usize = 10_000;
/// How many clients over the limit are told so at a time. Any more are just disconnected.
const MAX_REFUSALS: usize = 256;
/// How long requests in progress may delay a shutdown.
const DRAIN: Duration = Duration::from_secs(10);
const PAUSE_AFTER_ACCEPT_ERROR: Duration = Duration::from_millis(100);

/// Serves an [`Api`] on any number of listeners.
pub struct Server {
    front: Front,
    places: Arc<Semaphore>,
    refusals: Arc<Semaphore>,
    tasks: TaskTracker,
}

impl Server {
    /// From now on the member also runs the requests that others forward.
    pub fn new(api: &Api) -> Self {
        let front = Front::new(api);
        api.cluster().serve_forwarded(front.for_members());
        Self {
            front,
            places: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
            refusals: Arc::new(Semaphore::new(MAX_REFUSALS)),
            tasks: TaskTracker::new(),
        }
    }

    /// Serves HTTPS in the background. `certificate` is the cluster's or an [`OwnCertificate`].
    pub fn serve_https(
        &self,
        listener: TcpListener,
        certificate: Arc<dyn ResolvesServerCert>,
    ) -> Result<(), CertificateError> {
        let cluster = self.front.api.cluster();
        let certificate = Arc::new(KeyRing::new(cluster.clone(), certificate));
        let tls = tls::acceptor(certificate, cluster.authority())?;
        if let Ok(address) = listener.local_addr() {
            self.front.https_address.get_or_init(|| address);
        }
        self.listen(listener, Some(tls));
        Ok(())
    }

    /// Serves plain HTTP in the background.
    pub fn serve_http(&self, listener: TcpListener) {
        self.listen(listener, None);
    }

    /// Closes the listeners, ends event streams, and waits for the requests in progress.
    pub async fn drain(self) {
        self.front.api.stopping().cancel();
        self.tasks.close();
        if tokio::time::timeout(DRAIN, self.tasks.wait()).await.is_err() {
            tracing::warn!(connections = self.tasks.len(), "stopping with clients still connected");
        }
    }

    fn listen(&self, listener: TcpListener, tls: Option<TlsAcceptor>) {
        let (front, tasks) = (self.front.clone(), self.tasks.clone());
        let (places, refusals) = (Arc::clone(&self.places), Arc::clone(&self.refusals));
        self.tasks.spawn(async move {
            while let Some(accepted) =
                front.api.stopping().run_until_cancelled(listener.accept()).await
            {
                let stream = match accepted {
                    Ok((stream, _)) => stream,
                    Err(cause) => {
                        tracing::warn!(%cause, "cannot accept a client");
                        tokio::time::sleep(PAUSE_AFTER_ACCEPT_ERROR).await;
                        continue;
                    }
                };
                let place = Arc::clone(&places).try_acquire_owned();
                let admitted = place.is_ok();
                if !admitted {
                    front.api.0.metrics.refused_connections.inc();
                }
                if let Ok(place) = place.or_else(|_| Arc::clone(&refusals).try_acquire_owned()) {
                    let connection = Connection::new(front.clone(), place, admitted);
                    tasks.spawn(connection.serve(stream, tls.clone()));
                }
            }
        });
    }
}
