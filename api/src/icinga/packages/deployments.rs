//! The latest deployments, newest first.

use axum::response::Response;
use http::StatusCode;
use quorate_model::Str;
use quorate_model::packages::{Action, Deployment, Mode};
use serde::Serialize;

use super::QUERY;
use super::verdict::ShownVerdict;
use crate::{Call, Failure, reply};

#[derive(Serialize)]
struct Shown<'a> {
    id: u64,
    action: &'static str,
    package: Option<&'a Str>,
    stage: Option<&'a Str>,
    author: Option<&'a Str>,
    queued: f64,
    verdict: Option<ShownVerdict>,
}

pub(super) async fn list(call: Call) -> Result<Response, Failure> {
    let reading = call.read().await?;
    reading.caller.grant(QUERY)?;
    let package = call.params().text("package")?;
    let all = reading.world.table::<Deployment>().iter().rev();
    let chosen = all.filter(|own| package.is_none() || own.action.package() == package.as_ref());
    Ok(reply::results(StatusCode::OK, &chosen.map(|own| show(own)).collect::<Vec<_>>()))
}

fn show(deployment: &Deployment) -> Shown<'_> {
    let (action, stage) = match &deployment.action {
        Action::Stage(key, Mode::Deploy) => ("deploy", Some(&key.name)),
        Action::Stage(key, Mode::Select) => ("activate", Some(&key.name)),
        Action::Stage(key, Mode::Validate) => ("validate", Some(&key.name)),
        Action::Stage(key, Mode::Preview) => ("dry-run", Some(&key.name)),
        Action::RemovePackage(_) => ("delete-package", None),
        Action::Reload => ("reload", None),
    };
    Shown {
        id: deployment.id,
        action,
        package: deployment.action.package(),
        stage,
        author: deployment.author.as_ref(),
        queued: deployment.queued.seconds(),
        verdict: deployment.verdict.as_ref().map(|verdict| ShownVerdict::new(verdict, None)),
    }
}
