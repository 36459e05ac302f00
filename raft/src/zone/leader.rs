//! What a member asks of the leader on behalf of the nodes below it.

use std::convert::Infallible;

use bytes::Bytes;
use quorate_model::Str;
use quorate_model::zones::{self, Child, Denial, Holder};
use serde::{Deserialize, Serialize};

use crate::{Call, Cluster, WriteError};

#[derive(Serialize, Deserialize)]
pub(super) struct Enrol {
    pub node: Str,
    pub holder: Holder,
    pub tickets_used: u32,
}

impl Call for Enrol {
    const NAME: &'static str = "zone-enrol";
    type Reply = Result<(), Denial>;
}

#[derive(Serialize, Deserialize)]
pub(super) struct Links {
    pub via: Str,
    pub children: Vec<Child>,
}

impl Call for Links {
    const NAME: &'static str = "zone-links";
    type Reply = ();
}

/// What the node with this name and key has sent.
#[derive(Serialize, Deserialize)]
pub(super) struct Reports {
    pub node: Str,
    pub key: u64,
    pub encoded: Vec<Bytes>,
}

impl Call for Reports {
    const NAME: &'static str = "zone-reports";
    /// How many were refused.
    type Reply = u32;
}

pub(crate) fn answer_calls(cluster: &Cluster) {
    cluster.answer(|cluster, _, Enrol { node, holder, tickets_used }| async move {
        Ok(cluster.write(move |txn| zones::enrol(txn, &node, holder, tickets_used)).await?.value)
    });
    cluster.answer(|cluster, _, Links { via, mut children }| async move {
        children.sort_by(|a, b| a.node.cmp(&b.node));
        let written = cluster.write(move |txn| {
            zones::set_children(txn, &via, &children);
            Ok::<_, Infallible>(())
        });
        written.await.map(drop)
    });
    cluster.answer(|cluster, _, Reports { node, key, encoded }| async move {
        let written = cluster.write(move |txn| zones::receive(txn, &node, key, &encoded));
        written.await?.value.map_err(|denial| WriteError::Internal(denial.to_string()))
    });
}
