//! Far more requests than the cluster can serve: each gets a success, or a refusal with Retry-After.

use std::cell::Cell;

use anyhow::{Result, ensure};

use crate::Cluster;
use crate::bench::{
    Bench,
    load::Load,
    server::Server,
    site::Site,
    wire::{Connection, request},
};

const SITE: Site = Site::USUAL;
/// More than may wait for a thread.
const CLIENTS: usize = 1500;

pub(super) async fn run(bench: &Bench) -> Result<()> {
    let measure = async |cluster: &mut Cluster| {
        let (server, refused) = (Server::leader(cluster).await?, Cell::new(0));
        let term = server.client.status().await?.term;
        let scan = request("GET", "/v1/objects/services", r#"{"filter":"service.state == 2"}"#);
        let query = async |connection: &mut Connection, _: usize| {
            let head = connection.exchange(&scan).await?;
            if head.status != 200 {
                let proper = matches!(head.status, 429 | 503) && head.has_retry_after;
                ensure!(proper, "answered {}, which does not say when to retry", head.status);
                refused.set(refused.get() + 1);
            }
            Ok(())
        };
        let clients = server.connections(CLIENTS).await?;
        let load = Load::drive(clients, &server.processes, bench.duration() / 4, query).await?;
        let (refused, elections) = (refused.get(), server.client.status().await?.term - term);
        let outcome = format!("{refused} of {} refused, {elections} elections", load.done);
        bench.report.figure(&format!("{CLIENTS} connections"), format!("{load}; {outcome}"));
        Ok(())
    };
    bench.on_quorate(3, &SITE.config(), measure).await
}
