//! Far more writers than the cluster can serve: each gets a success, or a refusal with Retry-After.

use std::cell::Cell;

use anyhow::{Result, ensure};

use crate::Cluster;
use crate::bench::{Bench, load::Load, server::Server, site::Site, wire::Connection, work::Work};

const SITE: Site = Site::USUAL;
/// More than may wait for the sequencer, and fewer than may connect.
const WRITERS: usize = 9900;

pub(super) async fn run(bench: &Bench) -> Result<()> {
    let measure = async |cluster: &mut Cluster| {
        let (server, refused) = (Server::leader(cluster).await?, Cell::new(0));
        let term = server.client.status().await?.term;
        let create = async |connection: &mut Connection, number: usize| {
            let head = connection.exchange(&Work::Create.request(SITE, number)).await?;
            if head.status != 200 {
                let proper = matches!(head.status, 429 | 503) && head.has_retry_after;
                ensure!(proper, "answered {}, which does not say when to retry", head.status);
                refused.set(refused.get() + 1);
            }
            Ok(())
        };
        let writers = server.connections(WRITERS).await?;
        let load = Load::drive(writers, &server.processes, bench.duration() / 4, create).await?;
        let (refused, elections) = (refused.get(), server.client.status().await?.term - term);
        let outcome = format!("{refused} of {} refused, {elections} elections", load.done);
        bench.report.figure(&format!("{WRITERS} connections"), format!("{load}; {outcome}"));
        Ok(())
    };
    bench.on_quorate(3, &SITE.config(), measure).await
}
