//! `GET /api`. There is no licence, so its figures are counts of hosts.

use axum::response::Response;
use quorate_model::cfengine::{Usage, users};
use serde_json::json;

use super::envelope::{self, seconds};
use super::{Request, View};
use crate::{Failure, now};

const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let View { world, sight } = request.read().await?;
    let is_external = users::directory_of(&world, sight.user()).is_some();
    let measure = move || {
        if sight.sees_everything() {
            Usage::of(&world, now())
        } else {
            // The stored samples would tell how many hosts are hidden.
            Usage::single(sight.hosts(&world, now()).count(), now())
        }
    };
    let usage = request.api().compute(measure).await?;

    // The store is inside this member, which the others reach at its peer address.
    let cluster = request.api().cluster();
    let member = cluster.status().members.into_iter().find(|it| it.name == cluster.name());
    let address = member.map(|member| member.peer_address).unwrap_or_default();
    let (host, port) = address.rsplit_once(':').unwrap_or_default();

    let license_usage = json!({
        "lastMeasured": seconds(usage.last_measured),
        "samples": usage.samples,
        "minObservedLevel": usage.fewest,
        "maxObservedLevel": usage.most,
        "meanUsage": usage.mean(),
        "meanCumulativeUtilization": 100.0 * usage.mean() / usage.most.max(1) as f64,
        "usedToday": usage.latest,
    });
    let license = json!({
        "expires": 0,
        "installTime": seconds(usage.first_measured),
        "owner": "Quorate",
        "granted": usage.most,
        "licenseUsage": license_usage,
    });
    Ok(envelope::one(&json!({
        "apiName": "CFEngine Enterprise API",
        "apiVersion": "v1",
        "enterpriseVersion": format!("3.0.0+quorate.{VERSION}"),
        "coreVersion": VERSION,
        "databaseHostname": host,
        "databasePort": port.parse::<u16>().unwrap_or_default(),
        "authenticated": if is_external { "external" } else { "internal" },
        "license": license,
    })))
}
