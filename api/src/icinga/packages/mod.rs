//! `/v1/config`: packages, stages and files. `/cluster/config` adds what Icinga lacks: a way to
//! submit the main configuration, and the list of deployments.

mod deployments;
mod files;
mod stages;
mod verdict;

use axum::Router;
use axum::response::Response;
use axum::routing::{get, post};
use http::StatusCode;
use quorate_model::packages::{self, Package, PackageError, StageKey};
use quorate_model::{API_PACKAGE, ETC_PACKAGE, Str, history};
use serde::Serialize;

use self::verdict::Done;
use crate::{Api, Call, Failure, reply};

const QUERY: &str = "config/query";
const MODIFY: &str = "config/modify";

pub(crate) fn routes() -> Router<Api> {
    Router::new()
        .route("/v1/config/packages", get(list).post(create).delete(delete))
        .route("/v1/config/packages/{package}", post(create).delete(delete))
        .route("/v1/config/stages", get(files::list).post(stages::upload).delete(stages::delete))
        .route("/v1/config/stages/{package}", post(stages::upload))
        .route(
            "/v1/config/stages/{package}/{stage}",
            get(files::list).post(stages::activate).delete(stages::delete),
        )
        .route("/v1/config/files/{package}/{stage}/{*path}", get(files::fetch))
        .route("/cluster/config", post(stages::upload_main))
        .route("/cluster/config/deployments", get(deployments::list))
}

async fn list(call: Call) -> Result<Response, Failure> {
    #[derive(Serialize)]
    struct Listed {
        #[serde(rename = "active-stage")]
        active: Str,
        name: Str,
        stages: Vec<Str>,
    }
    let reading = call.read().await?;
    reading.caller.grant(QUERY)?;
    let world = &reading.world;
    let stored = world.table::<Package>().iter().map(|package| package.name.clone());
    let names =
        [API_PACKAGE, ETC_PACKAGE].into_iter().chain(stored.filter(|name| *name != ETC_PACKAGE));
    let describe = |name: Str| {
        let stages =
            packages::stages_of(world, &name).into_iter().filter(|stage| stage.is_listed());
        let active = world.get::<Package>(&name).and_then(|package| package.active.clone());
        let stages = stages.map(|stage| stage.key.name.clone()).collect();
        Listed { active: active.unwrap_or_default(), name, stages }
    };
    Ok(reply::results(StatusCode::OK, &names.map(describe).collect::<Vec<_>>()))
}

async fn create(call: Call) -> Result<Response, Failure> {
    let name = package_name(&call)?;
    let done = Done::new("Created package.", name.clone(), None);
    call.write(move |txn, caller| {
        caller.grant(MODIFY)?;
        packages::create_package(txn, &name)?;
        history::record_request(txn, "create-package", &name);
        Ok(())
    })
    .await?;
    Ok(done.reply())
}

/// Answers once the package's objects are gone, or with the reason that they must stay.
async fn delete(call: Call) -> Result<Response, Failure> {
    let name = package_name(&call)?;
    let done = Done::new("Deleted package.", name.clone(), None);
    let queued = call.write(move |txn, caller| {
        caller.grant(MODIFY)?;
        history::record_request(txn, "delete-package", &name);
        Ok(packages::delete_package(txn, &name)?)
    });
    let Some(id) = queued.await? else { return Ok(done.reply()) };
    match verdict::await_verdict(call.api(), id).await? {
        (verdict, _) if verdict.accepted => Ok(done.reply()),
        (_, report) => Err(Failure::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            format!("The package cannot be deleted, as other objects need it.\n{}", report.log),
        )),
    }
}

/// From the path, or else from a parameter, as Icinga allows.
fn named(call: &Call, segment: usize, parameter: &str) -> Result<Str, Failure> {
    call.segment(segment)?.map_or_else(|| call.params().required_text(parameter), Ok)
}

fn package_name(call: &Call) -> Result<Str, Failure> {
    named(call, 3, "package")
}

fn stage_key(call: &Call) -> Result<StageKey, Failure> {
    Ok(StageKey::new(package_name(call)?, named(call, 4, "stage")?))
}

/// Icinga answers 500 to most of these, and its clients look for that.
impl From<PackageError> for Failure {
    fn from(error: PackageError) -> Self {
        match error {
            PackageError::BadName(_) | PackageError::ReservedName(_) => Self::bad_request(error),
            PackageError::QueueFull => Self::overloaded(error),
            _ => Self::new(StatusCode::INTERNAL_SERVER_ERROR, error),
        }
    }
}
