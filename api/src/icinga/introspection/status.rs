//! `/v1/status`: the cluster's figures, in the shape of Icinga's components.

use axum::response::Response;
use quorate_model::exec::{Census, Placement};
use quorate_model::schema::APPLICATION_NAME;
use quorate_model::{Data, List, Object, ObjectType, Str, World, monitor, script};
use quorate_raft::Status;

use super::dict;
use super::listing::{Listing, Wanted};
use crate::{Api, Call, Failure, now};

type Report = fn(&Api, &World) -> Component;

const COMPONENTS: [(&str, Report); 4] = [
    ("ApiListener", listener),
    ("CIB", counters),
    ("IcingaApplication", application),
    ("NotificationComponent", notifications),
];

struct Component {
    status: Data,
    perfdata: Vec<(&'static str, f64)>,
}

pub(super) async fn list(call: Call) -> Result<Response, Failure> {
    let api = call.api().clone();
    let entries = move |world: &World, wanted: &Wanted| {
        let components = COMPONENTS.into_iter().filter(|(name, _)| wanted.includes(name));
        components.map(|(name, report)| report(&api, world).named(name)).collect()
    };
    let listing = Listing::of(&call, "status/query", "status")?;
    listing.answer(&call, entries).await
}

impl Component {
    fn named(self, name: &str) -> Data {
        let perfdata = self.perfdata.into_iter().map(|(label, value)| {
            let limits = ["warn", "crit", "min", "max"].map(|limit| (limit, Data::Null));
            dict(limits.into_iter().chain([
                ("type", "PerfdataValue".into()),
                ("label", label.into()),
                ("value", value.into()),
                ("unit", "".into()),
                ("counter", false.into()),
            ]))
        });
        let perfdata = perfdata.collect::<List>().into();
        dict([("name", name.into()), ("status", self.status), ("perfdata", perfdata)])
    }
}

fn application(api: &Api, world: &World) -> Component {
    let kind = ObjectType::IcingaApplication;
    let object = world.find(kind, APPLICATION_NAME);
    let shown = |name: &str| name == "environment" || name.starts_with("enable_");
    let settings = kind.fields().iter().filter(|field| shown(field.name)).map(|field| {
        (field.name, object.map_or_else(|| field.default.clone(), |object| field.of(object)))
    });
    let process = [
        ("node_name", api.cluster().name().into()),
        ("pid", std::process::id().into()),
        ("program_start", api.started().into()),
        ("version", script::VERSION.into()),
    ];
    let app = dict([(APPLICATION_NAME.as_str(), dict(settings.chain(process)))]);
    Component { status: dict([("icingaapplication", app)]), perfdata: Vec::new() }
}

fn counters(api: &Api, world: &World) -> Component {
    let (census, rates) = (Census::of(world), api.0.check_rates.figures());
    let rates = rates.iter().map(|(name, figure)| (name.as_str(), *figure));
    let uptime = [("uptime", now().seconds_since(api.started()))];
    let figures = census.figures().chain(rates).chain(uptime);
    let status = dict(figures.map(|(name, figure)| (name, figure.into())));
    Component { status, perfdata: Vec::new() }
}

/// Notifications are sent with or without such an object, so one is always shown.
fn notifications(_: &Api, world: &World) -> Component {
    let object = world.objects(ObjectType::NotificationComponent).next();
    let name = object.map_or("notification", |object| object.name());
    let status = dict([("notificationcomponent", dict([(name, 1.into())]))]);
    Component { status, perfdata: Vec::new() }
}

/// The endpoints are the other members.
fn listener(api: &Api, world: &World) -> Component {
    let cluster = api.cluster().status();
    let others = |are_healthy: bool| -> List {
        let others = cluster.members.iter().filter(|member| member.name != cluster.name);
        others.filter(|it| it.healthy == are_healthy).map(|it| it.name.as_str()).collect()
    };
    let (connected, absent) = (others(true), others(false));
    let (present, missing) = (connected.len() as f64, absent.len() as f64);
    let clients = api.connections() as f64;
    let status = dict([
        ("identity", cluster.name.as_str().into()),
        ("num_endpoints", (present + missing).into()),
        ("num_conn_endpoints", present.into()),
        ("num_not_conn_endpoints", missing.into()),
        ("conn_endpoints", connected.into()),
        ("not_conn_endpoints", absent.into()),
        ("zones", zones(world, &cluster)),
        ("http", dict([("clients", clients.into())])),
        ("json_rpc", dict(JSON_RPC_FIGURES.map(|name| (name, 0.into())))),
    ]);
    let perfdata = vec![
        ("api_num_conn_endpoints", present),
        ("api_num_endpoints", present + missing),
        ("api_num_http_clients", clients),
        ("api_num_not_conn_endpoints", missing),
    ];
    Component { status: dict([("api", status)]), perfdata }
}

/// Members do not speak Icinga's cluster protocol, so nothing is ever queued for it. Exporters
/// read these keys without looking whether they exist.
const JSON_RPC_FIGURES: [&str; 6] = [
    "anonymous_clients",
    "relay_queue_item_rate",
    "relay_queue_items",
    "sync_queue_item_rate",
    "sync_queue_items",
    "work_queue_item_rate",
];

/// The members' zone and its direct children.
fn zones(world: &World, cluster: &Status) -> Data {
    let members: Vec<Str> = cluster.members.iter().map(|it| it.name.as_str().into()).collect();
    let placement = Placement::new(world, &members);
    let root_name: &str = placement.root_zone();
    let describe = |endpoints: List, parent: &str, connected: bool| {
        dict([
            ("client_log_lag", 0.into()),
            ("connected", connected.into()),
            ("endpoints", endpoints.into()),
            ("parent_zone", parent.into()),
        ])
    };
    let child = |zone: &Object| {
        let endpoints = zone.list("endpoints").unwrap_or_default();
        let is_live = |name: &Str| monitor::live(world).contains(name);
        let connected = endpoints.iter().filter_map(Data::as_str).any(is_live);
        describe(endpoints, root_name, connected)
    };
    let zones = world.objects(ObjectType::Zone);
    let children = zones.filter(|zone| zone.text("parent").is_some_and(|own| own == root_name));
    let own = (root_name, describe(members.iter().collect(), "", true));
    dict(children.map(|zone| (zone.name().as_str(), child(zone))).chain([own]))
}
