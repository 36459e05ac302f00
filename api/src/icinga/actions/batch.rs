//! Many check results in one request and one transaction.

use axum::response::Response;
use http::StatusCode;
use quorate_model::query::Rights;
use quorate_model::{Data, ObjectKey, ObjectType, Parent};

use super::action::Passive;
use super::answer::Answer;
use super::parse;
use crate::{Call, Failure, Params, reply};

/// Other writes wait for the whole batch.
const MAX_RESULTS: usize = 10_000;

pub(super) async fn process(call: &Call) -> Result<Response, Failure> {
    call.lead().await?;
    let items = call.params().raw("results").and_then(Data::as_list).cloned();
    let items =
        items.ok_or_else(|| Failure::bad_request("Parameter 'results' must be an array."))?;
    if items.len() > MAX_RESULTS {
        let message = format!("A request takes at most {MAX_RESULTS} results.");
        return Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, message));
    }
    let member = call.api().cluster().name().to_owned();
    let parse = move || items.iter().map(|item| parse_item(item, &member)).collect::<Vec<_>>();
    let parsed = call.api().compute(parse).await?;
    let submit = call.write(move |txn, caller| {
        let grant = caller.grant("actions/process-check-result")?;
        let rights = Rights::new(txn, caller, txn.now());
        let mut submit = |(key, passive): (ObjectKey, Passive)| {
            let object = txn.object(&key).filter(|object| rights.reaches(&grant, object)).cloned();
            object.map_or_else(Answer::no_object, |object| passive.submit(txn, &object))
        };
        let answers = parsed.into_iter().map(|item| item.map_or_else(|bad| bad, &mut submit));
        Ok(answers.collect::<Vec<_>>())
    });
    let answers = submit.await?;
    // An error status would make clients send again what was stored.
    let all_passed = answers.iter().all(|answer| answer.code.is_success());
    Ok(reply::results(if all_passed { StatusCode::OK } else { StatusCode::MULTI_STATUS }, &answers))
}

fn parse_item(item: &Data, member: &str) -> Result<(ObjectKey, Passive), Answer> {
    let fields = item.as_dict().ok_or_else(|| Answer::bad("A result must be an object.".into()))?;
    let params = Params::from(fields.clone());
    let key = match (parse::text(&params, "host")?, parse::text(&params, "service")?) {
        (_, Some(service)) if service.contains('!') => ObjectKey::new(ObjectType::Service, service),
        (host, service) => Parent { host: parse::given("host", host)?, service }.key(),
    };
    Ok((key, parse::passive(&params, member)?))
}
