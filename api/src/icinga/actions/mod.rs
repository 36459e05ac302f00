//! `/v1/actions`. One request is one transaction, with an answer for each object.

mod action;
mod answer;
mod batch;
mod parse;
mod process;

use axum::Router;
use axum::response::Response;
use axum::routing::post;
use quorate_model::query::{Selection, Targets};
use quorate_model::{Data, Dict, ObjectType, monitor};

use self::action::Action;
use self::answer::Answer;
use self::parse::Parse;
use crate::{Api, Call, Failure};

const CHECKABLE: &[ObjectType] = &[ObjectType::Host, ObjectType::Service];
const OR_COMMENT: &[ObjectType] = &[ObjectType::Host, ObjectType::Service, ObjectType::Comment];
const OR_DOWNTIME: &[ObjectType] = &[ObjectType::Host, ObjectType::Service, ObjectType::Downtime];

pub(crate) fn routes() -> Router<Api> {
    Router::new().route("/v1/actions/{name}", post(run))
}

async fn run(call: Call) -> Result<Response, Failure> {
    let name = call.segment(2)?.unwrap_or_default();
    let (kinds, parse): (_, Parse) = match name.as_str() {
        "process-check-result" => (CHECKABLE, parse::check_result),
        "reschedule-check" => (CHECKABLE, parse::reschedule),
        "send-custom-notification" => (CHECKABLE, parse::custom_notification),
        "delay-notification" => (CHECKABLE, parse::delay),
        "acknowledge-problem" => (CHECKABLE, parse::acknowledgement),
        "remove-acknowledgement" => (CHECKABLE, |_, _| Ok(Action::RemoveAcknowledgement)),
        "add-comment" => (CHECKABLE, parse::comment),
        "remove-comment" => (OR_COMMENT, |_, _| Ok(Action::RemoveComment)),
        "schedule-downtime" => (CHECKABLE, parse::downtime),
        "remove-downtime" => (OR_DOWNTIME, |_, _| Ok(Action::RemoveDowntime)),
        "remove-comment-by-id" => {
            return remove_by_id(&call, ObjectType::Comment, Action::RemoveComment).await;
        }
        "remove-downtime-by-id" => {
            return remove_by_id(&call, ObjectType::Downtime, Action::RemoveDowntime).await;
        }
        "process-check-results" => return batch::process(&call).await,
        "generate-ticket" => return process::generate_ticket(&call).await,
        "shutdown-process" => return process::shut_down(&call).await,
        "restart-process" => return process::restart(&call).await,
        _ => return Err(Failure::not_found(format!("Action '{name}' does not exist."))),
    };
    call.lead().await?;
    let targets = call.targets(kinds)?;
    // As in Icinga, a bad parameter is the answer for each object, so missing ones come first.
    let action = parse(call.params(), call.api().cluster().name());
    let audited = action.as_ref().ok().and_then(|action| action.audited(call.params()));
    let permission = format!("actions/{name}");
    let act = call.write_to(targets, permission, move |txn, caller, objects| {
        let answer = |object: &std::sync::Arc<quorate_model::Object>| match &action {
            Ok(action) => action.apply(txn, caller, object, &name, audited.as_ref()),
            Err(bad) => bad.clone(),
        };
        Ok(objects.iter().map(answer).collect::<Vec<_>>())
    });
    answer::reply(&act.await?)
}

/// Takes the number that Icinga calls the legacy id. The right to remove by name covers it.
async fn remove_by_id(call: &Call, kind: ObjectType, action: Action) -> Result<Response, Failure> {
    let noun = kind.name().to_lowercase();
    let parameter = format!("{noun}_id");
    let id =
        parse::legacy_id(call.params(), &parameter).and_then(|id| parse::given(&parameter, id));
    let id = match id {
        Ok(id) => id,
        Err(bad) => return answer::reply(&[bad]),
    };
    let remove = call.write(move |txn, caller| {
        let name = format!("remove-{noun}");
        let own = format!("actions/{name}-by-id");
        let permission = if caller.grant(&own).is_ok() { own } else { format!("actions/{name}") };
        let unknown = || Failure::no_objects(format!("There is no {noun} with the id {id}."));
        let object = monitor::by_legacy_id(txn, kind, id).ok_or_else(unknown)?.clone();
        let by_name = Dict::from_iter([(noun.as_str(), Data::from(object.name()))]);
        let selection = Selection::new(Targets::parse(&by_name, &[kind])?, permission);
        selection.finish(txn, caller, txn.now()).map_err(|_| unknown())?;
        Ok::<Answer, _>(action.apply(txn, caller, &object, &name, None))
    });
    answer::reply(&[remove.await?])
}
