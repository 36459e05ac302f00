//! The root, types, templates, variables and status.

mod listing;
mod rates;
mod status;
mod types;

use axum::Router;
use axum::response::Response;
use axum::routing::get;
use http::StatusCode;
use quorate_model::inventory::Global;
use quorate_model::{Data, Dict, ObjectType, World, script};
use serde::Serialize;

use self::listing::Listing;
pub(crate) use self::rates::CheckRates;
use crate::{Api, Call, Failure, reply};

pub(crate) fn routes() -> Router<Api> {
    Router::new()
        .route("/v1", get(root))
        .route("/v1/types", get(types::list))
        .route("/v1/types/{name}", get(types::list))
        .route("/v1/templates/{type}", get(templates))
        .route("/v1/templates/{type}/{*name}", get(templates))
        .route("/v1/variables", get(variables))
        .route("/v1/variables/{*name}", get(variables))
        .route("/v1/status", get(status::list))
        .route("/v1/status/{name}", get(status::list))
}

#[derive(Serialize)]
struct Greeting<'a> {
    info: &'a str,
    permissions: Vec<String>,
    user: &'a str,
    version: &'a str,
}

async fn root(call: Call) -> Result<Response, Failure> {
    let caller = call.read().await?.caller;
    let permissions = caller.permissions().into_iter().map(|(permission, is_filtered)| {
        format!("{permission}{}", if is_filtered { " (filtered)" } else { "" })
    });
    let greeting = Greeting {
        info: "This is Quorate, which answers the Icinga 2 API. Its manual is docs/api.md.",
        permissions: permissions.collect(),
        user: caller.name(),
        version: script::VERSION,
    };
    Ok(reply::results(StatusCode::OK, &[greeting]))
}

async fn templates(call: Call) -> Result<Response, Failure> {
    let plural = call.segment(2)?.unwrap_or_default();
    let kind = ObjectType::from_plural(&plural)
        .ok_or_else(|| Failure::bad_request("Invalid type specified."))?;
    let listing = Listing {
        permission: format!("templates/query/{kind}"),
        variable: "tmpl",
        parameter: kind.name().to_lowercase(),
        named: call.path_from(3)?,
    };
    let entries = move |world: &World, _: &listing::Wanted| {
        world.templates(kind).map(|template| script::describe_template(template)).collect()
    };
    listing.answer(&call, entries).await
}

async fn variables(call: Call) -> Result<Response, Failure> {
    let entries = |world: &World, _: &listing::Wanted| {
        let built_in = script::built_in_globals().iter();
        let own = world.table::<Global>().iter().map(|global| (&global.name, &global.value));
        let shown = built_in.chain(own).filter(|(name, _)| *name != script::TICKET_SALT);
        let globals: Dict = shown.map(|(name, value)| (name, value.clone())).collect();
        globals.iter().map(|(name, value)| script::describe_variable(name, value)).collect()
    };
    Listing::of(&call, "variables", "variable")?.answer(&call, entries).await
}

fn dict<'a>(entries: impl IntoIterator<Item = (&'a str, Data)>) -> Data {
    Data::Dict(entries.into_iter().collect())
}
