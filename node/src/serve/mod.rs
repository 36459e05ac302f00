//! `quorate serve`: one member, from its flags to its exit.
//!
//! All that can be wrong with the flags, the config and the ports is found before the data
//! directory is opened, so a start that fails changes nothing.

mod admin;
mod arguments;
mod logging;
mod ports;
mod process;
mod restart;
mod zone;

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::sys::signal::Signal;
use quorate_api::cluster::Node;
use quorate_api::{Api, OwnCertificate, Server};
use quorate_model::sensu::agent::Keepalive;
use quorate_raft::{Cluster, Satellite, SatelliteSettings, Settings, Stopped};
use quorate_storage::Store;
use tokio::signal::unix::{self, SignalKind};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use self::arguments::Reads;
pub use self::arguments::{ServeArgs, parse_duration};
pub use self::logging::Logged;
pub use self::ports::Port;
use self::restart::Ending;
pub use self::restart::is_restarted;
use crate::client::AUTHORITY_FILE;
use crate::config::LoadedConfig;
use crate::{deploy, secrets, signals, workers};

pub const DEFAULT_PORT: u16 = 5665;
/// How long a member that has failed goes on answering, and stopping its plugins.
const DRAIN_AFTER_FAILURE: Duration = Duration::from_secs(5);

pub async fn run(arguments: ServeArgs) -> Result<()> {
    let format = arguments.log.install()?;
    run_member(arguments).await.map_err(|error| format.report(error))
}

async fn run_member(arguments: ServeArgs) -> Result<()> {
    let (settings, plan) = Plan::check(&arguments)?;
    let (signalled, program) = (signals::stop_requested()?, restart::Program::find());
    let stop = signalled.child_token();
    let hangups = signals::listen(SignalKind::hangup())?;
    // Handling this signal turns a limit on file sizes into a write error, like a full disk.
    drop(signals::listen(SignalKind::from_raw(Signal::SIGXFSZ as i32))?);
    if arguments.stop_with_stdin {
        process::stop_when_stdin_closes(stop.clone());
    }
    process::raise_open_file_limit();

    let store = Store::open(&arguments.data_dir)?;
    tracing::info!(name = settings.name, version = env!("CARGO_PKG_VERSION"), "starting");
    let start = async {
        match plan.satellite.clone() {
            Some(satellite) => Satellite::start(satellite, store).await,
            None => Cluster::start(settings, store).await,
        }
    };
    let Some(cluster) = stop.run_until_cancelled(start).await else {
        return Ok(());
    };
    let cluster = cluster?;
    if let Some(certificate) = &plan.own_certificate {
        tokio::spawn(reload_on_hangup(Arc::clone(certificate), hangups));
    }
    let outcome = plan.serve(arguments, &cluster, stop).await;
    cluster.shutdown().await;
    if outcome? == Ending::Restart && !signalled.is_cancelled() {
        return program.take_over();
    }
    tracing::info!("stopped");
    Ok(())
}

/// What the flags lead to, each part checked.
struct Plan {
    config: LoadedConfig,
    satellite: Option<SatelliteSettings>,
    keepalive: Option<Keepalive>,
    own_certificate: Option<Arc<OwnCertificate>>,
    admin_password: admin::Offer,
    https: Port,
    http: Option<Port>,
}

impl Plan {
    fn check(arguments: &ServeArgs) -> Result<(Settings, Plan)> {
        let name = arguments.member_name()?;
        let has_state = Store::exists(&arguments.data_dir);
        let config = arguments.config.load(&name, has_state)?;
        let address = match (arguments.listen, config.listen_address()) {
            (Some(flag), _) => flag,
            (None, Some(configured)) => arguments::resolve(&configured)
                .with_context(|| format!("cannot listen on {configured} (the ApiListener)"))?,
            (None, None) => SocketAddr::from((Ipv4Addr::LOCALHOST, DEFAULT_PORT)),
        };
        let keepalive = arguments.agent.keepalive(&name)?;
        let satellite = arguments.zone.settings(
            &name,
            arguments.peer.peer_listen,
            &config,
            keepalive.is_some(),
        )?;
        let settings = arguments.cluster_settings(name, address)?;
        settings.check()?;
        let files = arguments.tls_cert.as_ref().zip(arguments.tls_key.as_ref());
        let own_certificate = files.map(|(chain, key)| OwnCertificate::load(chain, key));
        let own_certificate = own_certificate.transpose()?.map(Arc::new);
        let password =
            secrets::read(arguments.admin_password_file.as_deref(), secrets::ADMIN_PASSWORD)?;
        let admin_password = admin::Offer::new(password, arguments.reset_admin_password)?;

        let https = Port::claim("--listen", address)?;
        let http =
            arguments.http_listen.map(|http| Port::claim("--http-listen", http)).transpose()?;
        // Only tried here: the cluster binds it again, on the threads that serve peers.
        let has_peers = satellite.as_ref().is_none_or(|satellite| !satellite.zone.is_empty());
        let peer =
            has_peers.then(|| Port::claim("--peer-listen", settings.peer_listen)).transpose()?;
        ports::ensure_distinct(
            &[&https].into_iter().chain(&peer).chain(&http).collect::<Vec<_>>(),
        )?;
        Ok((
            settings,
            Plan { config, satellite, keepalive, own_certificate, admin_password, https, http },
        ))
    }

    /// Runs all that stands on the cluster, until the member is told to stop or fails.
    async fn serve(
        self,
        arguments: ServeArgs,
        cluster: &Cluster,
        stop: CancellationToken,
    ) -> Result<Ending> {
        export_authority(cluster, &arguments.data_dir)?;
        let (config, certificate) = (self.config.arguments.clone(), self.own_certificate.clone());
        let (https_address, http_address) =
            (self.https.address, self.http.as_ref().map(|port| port.address));
        let (https, http) = (self.https.listen()?, self.http.map(Port::listen).transpose()?);

        admin::answer_offers(cluster);
        quorate_api::cluster::answer_calls(cluster);
        let deploy::Deployer { ready, refusal } = if self.satellite.is_some() {
            // Its users and its configuration come from its parent.
            let refusal = tokio::sync::oneshot::channel().1;
            deploy::Deployer { ready: watch::channel(Ok(())).1, refusal }
        } else {
            let password = self.admin_password.settle(cluster.clone());
            tokio::spawn(stop.clone().run_until_cancelled_owned(password));
            deploy::spawn(cluster.clone(), self.config, stop.clone())
        };
        let node = Node::new(ready, stop.clone());
        let options = quorate_api::Options {
            local_reads: arguments.reads == Reads::Local,
            sensu_body_bytes: arguments.api_request_limit,
        };
        let api = Api::new(cluster.clone(), node, options);
        let workers = {
            let mut registry = api.node().registry();
            registry.register_collector(Box::new(process::Usage {
                data_dir: arguments.data_dir.clone(),
            }));
            registry.register_collector(Box::new(zone::Uplink(cluster.clone())));
            cluster.register_metrics(&mut registry);
            api.register_metrics(&mut registry);
            workers::spawn(
                cluster.clone(),
                arguments.workers,
                self.keepalive,
                &arguments.data_dir,
                &mut registry,
            )?
        };

        let server = Server::new(&api);
        match self.own_certificate {
            Some(own) => server.serve_https(https, own)?,
            None => server.serve_https(https, cluster.server_certificate())?,
        }
        tracing::info!("serving https://{https_address}");
        if let Some((listener, address)) = http.zip(http_address) {
            server.serve_http(listener);
            tracing::info!("serving http://{address}");
        }

        let (failure, outcome) = tokio::select! {
            failure = stop.run_until_cancelled(cluster.stopped()) => (failure, Ok(Ending::Exit)),
            () = restart::wanted(&api, config, certificate) => (None, Ok(Ending::Restart)),
            Ok(refusal) = refusal => (None, Err(refusal)),
        };
        stop.cancel();
        let drained = async { tokio::join!(server.drain(), workers.stop()) };
        match failure {
            None | Some(Stopped::Shutdown) => {
                tracing::info!("stopping");
                cluster.retire().await;
                drained.await;
                outcome
            }
            Some(failure) => {
                tokio::time::timeout(DRAIN_AFTER_FAILURE, drained).await.ok();
                Err(failure.into())
            }
        }
    }
}

/// Puts the authority's certificate where clients on this machine can find it.
fn export_authority(cluster: &Cluster, data_dir: &Path) -> Result<()> {
    let (file, pem) = (data_dir.join(AUTHORITY_FILE), cluster.authority_pem());
    if fs::read(&file).is_ok_and(|present| present == pem.as_bytes()) {
        return Ok(());
    }
    let draft = file.with_extension("new");
    let written = fs::write(&draft, pem).and_then(|()| fs::rename(&draft, &file));
    written.with_context(|| format!("cannot write {}", file.display()))
}

async fn reload_on_hangup(certificate: Arc<OwnCertificate>, mut hangups: unix::Signal) {
    while hangups.recv().await.is_some() {
        match certificate.reload() {
            Ok(()) => tracing::info!("read the API's certificate again"),
            Err(cause) => tracing::error!(%cause, "the API keeps its former certificate"),
        }
    }
}
