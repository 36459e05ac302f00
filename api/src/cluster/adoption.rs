//! `PUT /cluster/states`: takes over the states of hosts and services, as Icinga lists them.

use axum::response::Response;
use http::StatusCode;
use quorate_model::monitor::adoption::{Listed, adopt};
use quorate_model::{Data, ObjectKey, ObjectType, history};
use serde::Serialize;

use super::require_admin;
use crate::{Failure, Params, Upload, reply};

const MAX_BODY_BYTES: usize = 64 << 20;
/// Other writes wait while the transaction runs.
const MAX_OBJECTS: usize = 2000;

#[derive(Serialize)]
struct Outcome {
    code: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

pub(super) async fn adopt_states(upload: Upload) -> Result<Response, Failure> {
    let call = upload.receive_from(require_admin, MAX_BODY_BYTES).await?;
    let objects = call.params().raw("objects").and_then(Data::as_list);
    let objects = objects.filter(|objects| objects.len() <= MAX_OBJECTS).ok_or_else(|| {
        Failure::bad_request(format!("'objects' must be an array of up to {MAX_OBJECTS}."))
    })?;
    let standings = objects.iter().map(|object| {
        let attached = object.as_dict().and_then(|fields| fields.get("attached")?.as_list());
        let attached = attached.into_iter().flat_map(|all| all.iter()).map(listed);
        Ok((listed(object)?, attached.collect::<Result<Vec<_>, _>>()?))
    });
    let standings = standings.collect::<Result<Vec<_>, Failure>>()?;
    let outcomes = call.write(move |txn, caller| {
        require_admin(caller)?;
        history::record_request(txn, "adopt-states", &format!("{} objects", standings.len()));
        let outcomes = standings.iter().map(|(object, attached)| {
            let error = txn.attempt(|txn| adopt(txn, object, attached)).err();
            Outcome {
                code: if error.is_some() { 400 } else { 200 },
                error: error.map(|it| it.to_string()),
            }
        });
        Ok(outcomes.collect::<Vec<_>>())
    });
    Ok(reply::results(StatusCode::OK, &outcomes.await?))
}

fn listed(object: &Data) -> Result<Listed, Failure> {
    let fields = Params::from(object.as_dict().cloned().unwrap_or_default());
    let kind = fields.required_text("type")?;
    let kind = ObjectType::from_name(&kind)
        .ok_or_else(|| Failure::bad_request(format!("'{kind}' is not an object type.")))?;
    let key = ObjectKey::new(kind, fields.required_text("name")?);
    Ok(Listed { key, attrs: fields.dict("attrs")?.unwrap_or_default() })
}
