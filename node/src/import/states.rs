//! Copies where each host and service stands, with all that is attached to it.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use quorate_model::{ObjectKey, ObjectType};
use reqwest::Method;
use serde::Serialize;
use serde_json::json;

use super::source::Inventory;
use super::{Import, verdict};
use crate::cli::{Listed, progress};

const BATCH_STATES: usize = 500;

/// An element of `PUT /cluster/states`.
#[derive(Serialize)]
struct Standing<'a> {
    #[serde(flatten)]
    object: &'a Listed,
    attached: Vec<&'a Listed>,
}

pub(super) async fn copy(
    import: &mut Import,
    inventory: &Inventory,
    present: &HashSet<ObjectKey>,
) -> Result<()> {
    let mut attached = HashMap::<&str, Vec<&Listed>>::new();
    let comments_and_downtimes =
        inventory.of(ObjectType::Comment).chain(inventory.of(ObjectType::Downtime));
    // The configuration brings the others along: it declares them, or their ScheduledDowntime.
    let made = comments_and_downtimes.filter(|it| {
        it.text("package") == "_api"
            && it.text("config_owner").is_empty()
            && it.text("scheduled_by").is_empty()
    });
    for object in made.chain(inventory.of(ObjectType::Notification)) {
        let owner = object.name.rsplit_once('!').map_or("", |(owner, _)| owner);
        attached.entry(owner).or_default().push(object);
    }

    let mut standings = Vec::new();
    for (kind, object) in inventory.objects.iter().filter(|(kind, _)| kind.is_checkable()) {
        let attached = attached.remove(object.name.as_str()).unwrap_or_default();
        if present.contains(&ObjectKey::new(*kind, &object.name)) {
            standings.push(Standing { object, attached });
        } else {
            for it in attached.iter().filter(|it| it.r#type != "Notification") {
                import.report.leave(
                    &it.r#type,
                    &it.name,
                    "Its host or service is not in the cluster.",
                );
            }
        }
    }

    ["states", "acknowledgements", "comments", "downtimes"]
        .into_iter()
        .for_each(|it| import.report.count(it, 0));
    let bar = progress::items("Writing states", standings.len());
    for batch in standings.chunks(BATCH_STATES) {
        let request = import.quorate.request(Method::PUT, &["cluster", "states"]);
        let answers = match import.dry_run {
            true => Ok(json!([])),
            false => verdict(&import.quorate, request.json(&json!({ "objects": batch }))).await?,
        };
        for (place, Standing { object, attached }) in batch.iter().enumerate() {
            let refusal = answers
                .as_ref()
                .map_or_else(|all| Some(all.as_str()), |each| each[place]["error"].as_str());
            if let Some(reason) = refusal {
                import.report.leave(
                    &object.r#type,
                    &object.name,
                    format!("Its state is refused: {reason}"),
                );
                continue;
            }
            let count = |kind: &str| attached.iter().filter(|it| it.r#type == kind).count();
            import
                .report
                .count("states", usize::from(!object.attrs["last_check_result"].is_null()));
            import
                .report
                .count("acknowledgements", usize::from(object.number("acknowledgement") > 0.0));
            import.report.count("comments", count("Comment"));
            import.report.count("downtimes", count("Downtime"));
        }
        bar.inc(batch.len() as u64);
    }
    Ok(())
}
