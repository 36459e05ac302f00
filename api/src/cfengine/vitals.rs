//! `/api/host/ID/vital`.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use axum::response::Response;
use quorate_model::Str;
use quorate_model::cfengine::Refusal;
use quorate_model::cfengine::vitals::{self, Chart, Vital};
use serde::Serialize;

use super::{Request, envelope};
use crate::{Failure, now};

#[derive(Serialize)]
struct Document {
    id: Str,
    description: String,
    units: Str,
    timestamp: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    values: Option<Vec<(i64, f64)>>,
}

impl Document {
    fn of((id, vital): (Str, Vital), has_values: bool) -> Self {
        let Vital { units, latest, values } = vital;
        let values = has_values.then(|| values.into_iter().collect());
        Self { description: Vital::describe(&id), id, units, timestamp: latest, values }
    }
}

pub(super) async fn list(request: Request) -> Result<Response, Failure> {
    let (page, has_values) = (request.page()?, request.params().flag("values"));
    let prefix = request.params().text("service")?.map(|service| format!("{service}!"));
    let is_wanted = move |id: &str| prefix.as_ref().is_none_or(|prefix| id.starts_with(prefix));
    let span = has_values.then(|| span(&request)).transpose()?;
    let vitals = read(&request, Box::new(is_wanted), span).await?;
    request.api().compute(move || page.reply(vitals, |it| Document::of(it, has_values))).await
}

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let id = request.path_from(4)?.unwrap_or_default();
    let wanted = id.clone();
    let is_wanted = Box::new(move |id: &str| wanted == id);
    let vital = read(&request, is_wanted, Some(span(&request)?)).await?.pop_first();
    Ok(envelope::one(&Document::of(vital.ok_or(Refusal::Missing { kind: "vital", id })?, true)))
}

fn span(request: &Request) -> Result<RangeInclusive<i64>, Failure> {
    let from = request.params().number("from")?.map_or(i64::MIN, |from| from.ceil() as i64);
    let to = request.params().number("to")?.map_or(i64::MAX, |to| to.floor() as i64);
    if from > to {
        return Err(Failure::bad_request("'from' is later than 'to'."));
    }
    Ok(from..=to)
}

async fn read(
    request: &Request,
    is_wanted: Box<dyn Fn(&str) -> bool + Send>,
    span: Option<RangeInclusive<i64>>,
) -> Result<BTreeMap<Str, Vital>, Failure> {
    let (view, id) = (request.read().await?, request.id()?);
    let state = request.api().cluster().store().state.clone();
    let gather = move || {
        let (host, mut chart) = (view.host(&id)?, Chart::new(&*is_wanted, span, now()));
        for ids in vitals::frame_ids(&view.world, &host.name) {
            state.blobs(ids, &mut |frame| chart.add_frame(frame)).map_err(Failure::internal)?;
        }
        Ok(chart.finish(&host))
    };
    request.api().compute(gather).await?
}
