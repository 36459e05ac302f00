//! Entering an operator's request in the audit trail.
//!
//! The request itself is not forwarded, because it may remove the leader that would have to answer.

use std::convert::Infallible;

use quorate_model::Str;
use quorate_model::history::record_request;
use quorate_raft::Cluster;
use serde::{Deserialize, Serialize};

use super::require_admin;
use crate::{Call, Failure};

#[derive(Serialize, Deserialize)]
struct Audit {
    user: Str,
    action: String,
    subject: Str,
}

impl quorate_raft::Call for Audit {
    const NAME: &'static str = "audit-request";
    type Reply = ();
}

/// Lets this member record other members' requests while it leads.
pub fn answer_calls(cluster: &Cluster) {
    cluster.answer(|cluster, _, Audit { user, action, subject }| async move {
        let record = cluster.write(move |txn| {
            txn.set_actor(user);
            record_request(txn, &action, &subject);
            Ok::<_, Infallible>(())
        });
        record.await.map(drop)
    });
}

/// Checks the caller's rights as of now, and records the request before anything is done about it.
pub(super) async fn authorize(call: &Call, action: &str, subject: &Str) -> Result<(), Failure> {
    let caller = call.read_confirmed().await?.caller;
    require_admin(&caller)?;
    record(call, caller.name(), action, subject).await
}

pub(crate) async fn record(
    call: &Call,
    user: &Str,
    action: &str,
    subject: &Str,
) -> Result<(), Failure> {
    let audit = Audit { user: user.clone(), action: action.into(), subject: subject.clone() };
    Ok(call.api().cluster().call_leader(&audit).await?)
}
