//! The APIC API. Other faces share `/api`, so only exact prefixes are registered here.

mod doc;
mod encoding;
mod objects;
mod policy;
mod reply;
mod sessions;
mod subscriptions;
mod tags;

use axum::Router;
use axum::middleware::from_fn;
use axum::routing::{any, get};

pub(crate) use self::policy::certified_key;
pub(crate) use self::sessions::Throttle;
pub(crate) use self::subscriptions::Hub;
use crate::Api;

pub(crate) fn routes() -> Router<Api> {
    let mut router = Router::new()
        .merge(sessions::routes())
        .merge(subscriptions::routes())
        .route("/api/tag/{*rest}", any(tags::tag))
        .route("/api/alias/{*rest}", any(tags::alias))
        .route("/doc/html", get(doc::page))
        .route("/doc/html/{page}", get(doc::page));
    for prefix in ["/api", "/api/node"] {
        for rest in ["mo.json", "mo.xml", "mo/{*dn}"] {
            router = router.route(&format!("{prefix}/{rest}"), any(objects::mo));
        }
        router = router.route(&format!("{prefix}/class/{{*class}}"), any(objects::class));
    }
    router.route_layer(from_fn(reply::render_refusals))
}
