//! `/v1/status`: the cluster's figures, in the shape of Icinga's components.

use axum::response::Response;
use quorate_model::exec::{Census, Placement};
use quorate_model::schema::APPLICATION_NAME;
use quorate_model::zones::{self, ZoneStatus};
use quorate_model::{Data, List, ObjectType, Str, World, script};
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

/// The endpoints are the other nodes of this zone, and those of its child zones.
fn listener(api: &Api, world: &World) -> Component {
    let cluster = api.cluster().status();
    let near = near_zones(api, world, &cluster);
    let others = |are_connected: bool| -> List {
        let peers = cluster.members.iter().filter(|member| member.name != cluster.name);
        let peers = peers.filter(|it| it.healthy == are_connected).map(|it| it.name.as_str());
        let children = near.iter().skip(1).flat_map(|zone| &zone.nodes).map(Str::as_str);
        peers.chain(children.filter(|it| zones::is_connected(world, it) == are_connected)).collect()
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
        ("zones", dict(near.iter().map(|zone| (zone.name.as_str(), describe(zone))))),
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

/// This node's zone, and then its direct children.
fn near_zones(api: &Api, world: &World, cluster: &Status) -> Vec<ZoneStatus> {
    let nodes: Vec<Str> = cluster.members.iter().map(|it| it.name.as_str().into()).collect();
    let (name, parent) = match api.cluster().satellite().map(|satellite| satellite.status()) {
        Some(satellite) => (satellite.zone, satellite.parent_zone),
        None => (Placement::new(world, &nodes).root_zone().into(), Str::new()),
    };
    let own =
        ZoneStatus { name: name.clone(), parent, nodes, is_connected: true, lag_seconds: 0.0 };
    let children = ZoneStatus::all(world, now()).filter(|zone| zone.parent == name);
    [own].into_iter().chain(children).collect()
}

fn describe(zone: &ZoneStatus) -> Data {
    dict([
        ("client_log_lag", zone.lag_seconds.into()),
        ("connected", zone.is_connected.into()),
        ("endpoints", zone.nodes.iter().collect::<List>().into()),
        ("parent_zone", (&zone.parent).into()),
    ])
}
