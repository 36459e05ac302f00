//! What the cluster says of itself: health, version, licence, id and members.

use std::time::Duration;

use axum::Router;
use axum::response::Response;
use axum::routing::{get, put};
use http::{Method, StatusCode};
use quorate_model::sensu::rbac::{Action, EVERYTHING, Verb};
use quorate_model::sensu::settings::{self, Settings};
use quorate_model::sensu::{self, Refusal};
use quorate_model::{Str, World};
use quorate_raft::{MemberStatus, Role, Status};
use serde_json::{Value, json};
use tokio::time::timeout;

use super::request::{Request, parameters};
use super::{CORE, reply};
use crate::cluster::audit;
use crate::{Api, Failure, Visit};

/// The release of Sensu Go whose API this is.
const SENSU_VERSION: &str = "6.9.2";
const OWN_VERSION: &str = concat!("quorate-", env!("CARGO_PKG_VERSION"));
const DEFAULT_TIMEOUT_SECONDS: u32 = 3;

pub(super) fn routes() -> Router<Api> {
    Router::new()
        .route("/health", get(health))
        .route("/version", get(version))
        .route("/api/enterprise/licensing/v2/license", get(licence))
        .route(&format!("{CORE}/tessen"), get(tessen).put(set_tessen))
}

pub(super) fn member_routes() -> Router<Api> {
    Router::new()
        .route(&format!("{CORE}/cluster/id"), get(cluster_id))
        .route(&format!("{CORE}/cluster/members"), get(members).post(confirm_member))
        .route(&format!("{CORE}/cluster/members/{{id}}"), put(confirm_member).delete(remove_member))
}

/// Without a quorum no member can serve, so none is healthy.
async fn health(visit: Visit) -> Result<Response, Failure> {
    let cluster = visit.api().cluster();
    let has_quorum = matches!(timeout(patience(&visit)?, cluster.read()).await, Ok(Ok(_)));
    let status = cluster.status();
    let describe = |member: &MemberStatus| {
        let fault = match (member.healthy, has_quorum) {
            (false, _) => "the member does not answer",
            (true, false) => "the cluster has no quorum",
            (true, true) => "",
        };
        json!({
            "MemberID": number(&member.id), "MemberIDHex": member.id, "Name": member.name,
            "Err": fault, "Healthy": fault.is_empty(),
        })
    };
    let members: Vec<Value> = status.members.iter().map(describe).collect();
    let alarms = Some(&status.alarms).filter(|alarms| !alarms.is_empty());
    let alarms: Option<Vec<Value>> =
        alarms.map(|all| all.iter().map(|text| json!({"message": text})).collect());
    Ok(reply::ok(&json!({"Alarms": alarms, "ClusterHealth": members, "Header": header(&status)})))
}

async fn version() -> Response {
    reply::ok(&json!({
        "etcd": {"etcdserver": OWN_VERSION, "etcdcluster": OWN_VERSION},
        "sensu_backend": format!("{SENSU_VERSION}#{OWN_VERSION}"),
        "api_groups": {"core/v2": "v2.16.0"},
    }))
}

/// In a licence, an entity limit of zero is none.
async fn licence(request: Request) -> Result<Response, Failure> {
    let world = request.read(&request.action(Verb::Get, "license", Str::new())).await?;
    let count = sensu::count_entities(&world).to_string();
    Ok(reply::ok(&json!({
        "type": "LicenseFile",
        "api_version": "licensing/v2",
        "metadata": {"labels": {"sensu.io/entity-count": count, "sensu.io/entity-limit": "0"}},
        "spec": {"license": {
            "version": 1, "issuer": "Quorate", "plan": "no licence is needed",
            "validUntil": "9999-12-31T23:59:59Z", "entityLimit": 0,
        }},
    })))
}

async fn tessen(request: Request) -> Result<Response, Failure> {
    let world = request.read(&action(&request, Verb::Get)).await?;
    let document = json!({"opt_out": settings_of(&world)?.tessen_opt_out});
    Ok(reply::object(&world, &document, &document))
}

async fn set_tessen(request: Request) -> Result<Response, Failure> {
    #[derive(Default, serde::Deserialize)]
    #[serde(default)]
    struct Tessen {
        opt_out: bool,
    }
    let action = action(&request, Verb::Update);
    request.admit(&action).await?;
    let Tessen { opt_out } = sensu::from_json(request.json()?)?;
    let written = request.write(action, move |txn, _| {
        settings::set_tessen_opt_out(txn, opt_out);
        Ok(())
    });
    written.await.map(|()| reply::ok(&json!({"opt_out": opt_out})))
}

async fn cluster_id(request: Request) -> Result<Response, Failure> {
    let world = request.read(&action(&request, Verb::Get)).await?;
    Ok(reply::ok(&json!(settings_of(&world)?.cluster_id)))
}

/// Answers without a quorum too, when it is most needed.
async fn members(request: Request) -> Result<Response, Failure> {
    let reading = match timeout(patience(&request)?, request.api().cluster().read()).await {
        Ok(Ok(_)) => request.call().read_confirmed().await?,
        _ => request.call().local().clone(),
    };
    request.authorize(&reading, &action(&request, Verb::List))?;
    Ok(reply::ok(&roster(&request.api().cluster().status())))
}

/// A node joins, and tells of a new address, by itself. So adding or updating a member succeeds
/// only if what it asks for is already so.
async fn confirm_member(request: Request) -> Result<Response, Failure> {
    let is_addition = request.head().method == Method::POST;
    request.read(&action(&request, if is_addition { Verb::Create } else { Verb::Update })).await?;
    let status = request.api().cluster().status();
    let named = if is_addition { None } else { Some(named_member(&request, &status)?) };
    let urls = parameter(&request, "peer-addrs")?.filter(|urls| !urls.is_empty());
    let urls = urls.ok_or_else(|| Failure::bad_request("peer-addrs is missing"))?;
    let is_there = |member: &&MemberStatus| {
        let address = |url| str::split_once(url, "://").map_or(url, |(_, rest)| rest);
        urls.split(',').any(|url| address(url).trim_end_matches('/') == member.peer_address)
    };
    let found = match named {
        Some(member) => Some(member).filter(is_there),
        None => status.members.iter().find(is_there),
    };
    let member = found.ok_or_else(|| {
        let advice = "no such member is at that address: start it there with --peers and the \
                      cluster token, and it enters the list by itself";
        Failure::new(StatusCode::CONFLICT, advice)
    })?;
    let mut document = roster(&status);
    if is_addition {
        document["member"] = describe_member(member);
    }
    Ok(reply::ok(&document))
}

async fn remove_member(request: Request) -> Result<Response, Failure> {
    request.authorize(&request.call().read_confirmed().await?, &action(&request, Verb::Delete))?;
    let cluster = request.api().cluster();
    let mut status = cluster.status();
    let name = Str::from(&named_member(&request, &status)?.name);
    audit::record(request.call(), request.user(), "remove-member", &name).await?;
    cluster.remove_member(&name).await?;
    // This member may not have applied the removal yet.
    status.members.retain(|member| member.name != name.as_str());
    Ok(reply::ok(&roster(&status)))
}

fn named_member<'a>(request: &Request, status: &'a Status) -> Result<&'a MemberStatus, Failure> {
    let id = u64::from_str_radix(&request.part(2), 16)
        .map_err(|_| Failure::bad_request("the id of a member is a hexadecimal number"))?;
    let member = status.members.iter().find(|member| number(&member.id) == id);
    member.ok_or_else(|| Failure::not_found("member not found"))
}

fn roster(status: &Status) -> Value {
    let members: Vec<Value> = status.members.iter().map(describe_member).collect();
    json!({"header": header(status), "members": members})
}

/// Members do not know each other's API addresses.
fn describe_member(member: &MemberStatus) -> Value {
    json!({
        "ID": number(&member.id), "name": member.name, "isLearner": member.role == Role::Learner,
        "peerURLs": [format!("https://{}", member.peer_address)], "clientURLs": [],
    })
}

fn header(status: &Status) -> Value {
    let own = status.members.iter().find(|member| member.name == status.name);
    json!({
        "cluster_id": number(&status.cluster_id),
        "member_id": own.map_or(0, |member| number(&member.id)),
        "raft_term": status.term,
    })
}

fn number(id: &str) -> u64 {
    u64::from_str_radix(id, 16).unwrap_or_default()
}

fn action(request: &Request, verb: Verb) -> Action {
    request.action(verb, EVERYTHING, Str::new())
}

fn settings_of(world: &World) -> Result<&Settings, Refusal> {
    Settings::of(world).map(|settings| &**settings).ok_or(Refusal::NotFound)
}

fn parameter(visit: &Visit, wanted: &str) -> Result<Option<String>, Failure> {
    Ok(parameters(visit)?.into_iter().find(|(name, _)| name == wanted).map(|(_, value)| value))
}

/// How long to wait for a quorum, so that the answer comes within the request's `timeout`.
fn patience(visit: &Visit) -> Result<Duration, Failure> {
    let seconds = parameter(visit, "timeout")?.map(|text| text.parse::<u32>()).transpose();
    let seconds = seconds.map_err(|_| Failure::bad_request("timeout must be a whole number"))?;
    Ok(match seconds.unwrap_or(DEFAULT_TIMEOUT_SECONDS) {
        0 => quorate_raft::HOLD,
        seconds => Duration::from_secs(seconds.into()) * 3 / 4,
    })
}
