//! Counts and times the requests of clients. Labels come from fixed sets, never from a request.

use std::time::Duration;

use http::{Method, StatusCode};
use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Registry, Unit};

const ROUTES: [&str; 20] = [
    "/v1/objects",
    "/v1/actions",
    "/v1/events",
    "/v1/config",
    "/v1/console",
    "/v1/status",
    "/v1/templates",
    "/v1/types",
    "/v1/variables",
    "/v1",
    "/api/core",
    "/api/enterprise",
    "/api/query",
    "/api",
    "/auth",
    "/health",
    "/socket",
    "/cluster",
    "/metrics",
    "/ready",
];
const METHODS: [&str; 4] = ["GET", "POST", "PUT", "DELETE"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
pub(crate) struct Route {
    route: &'static str,
    method: &'static str,
}

impl Route {
    pub fn of(method: &Method, path: &str) -> Self {
        Self {
            route: ROUTES.into_iter().find(|route| path.starts_with(route)).unwrap_or("other"),
            method: METHODS.into_iter().find(|known| method == known).unwrap_or("other"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    code: u16,
    #[prometheus(flatten)]
    route: Route,
}

pub(crate) struct Metrics {
    requests: Family<Outcome, Counter>,
    latency: Family<Route, Histogram, fn() -> Histogram>,
    pub connections: Gauge,
    pub refused_connections: Counter,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            requests: Family::default(),
            latency: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.000_25, 2.0, 16))
            }),
            connections: Gauge::default(),
            refused_connections: Counter::default(),
        }
    }
}

impl Metrics {
    pub fn record(&self, route: Route, code: StatusCode, elapsed: Duration) {
        self.requests.get_or_create(&Outcome { route, code: code.as_u16() }).inc();
        self.latency.get_or_create(&route).observe(elapsed.as_secs_f64());
    }

    pub fn register(&self, registry: &mut Registry) {
        registry.register("http_requests", "Requests answered", self.requests.clone());
        registry.register_with_unit(
            "http_request_duration",
            "Time until the head of the response",
            Unit::Seconds,
            self.latency.clone(),
        );
        registry.register("http_connections", "Clients connected", self.connections.clone());
        registry.register(
            "http_refused_connections",
            "Connections refused at the limit",
            self.refused_connections.clone(),
        );
    }
}
