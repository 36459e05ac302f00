//! How a satellite comes by its certificate: from its disk, or for its ticket.

use quorate_storage::Store;
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};

use super::round::Round;
use super::{Applicant, Pass, Rebuff, SatelliteSettings};
use crate::enrol::Identity;
use crate::{StartError, Stopped};

const ENROLLED: &str = "satellite";
const APPLICANT: &str = "satellite-applicant";
pub(super) const REVOKED_KEYS: &str = "revoked-parent-keys";

#[derive(Serialize, Deserialize)]
struct Enrolled {
    pass: Pass,
    ticket_hash: Vec<u8>,
}

pub(crate) fn is_enrolled(store: &Store) -> Result<bool, Stopped> {
    Ok(store.local.get::<Enrolled>(ENROLLED)?.is_some())
}

pub(super) async fn obtain(own: &SatelliteSettings, store: &Store) -> Result<Pass, StartError> {
    let refuse = |reason: String| Err(StartError::Settings(reason));
    let stored: Option<Enrolled> = store.local.get(ENROLLED).map_err(Stopped::from)?;
    let has_log = store.state.applied().map_err(Stopped::from)?.log_id.is_some();
    if has_log || Identity::load(store)?.is_some() {
        return refuse("the data directory belongs to a member: start it without --parent".into());
    }
    let ticket = own.ticket.as_deref().map(str::trim).filter(|ticket| !ticket.is_empty());
    let hash = ticket.map(|ticket| digest(&SHA256, ticket.as_bytes()).as_ref().to_vec());
    let wanted = own.namespace.as_deref();
    let is_ours = |it: &Applicant| it.node == own.name && it.zone == own.zone;
    if let Some(Enrolled { pass, ticket_hash }) = stored
        && hash.as_ref().is_none_or(|hash| *hash == ticket_hash)
    {
        let Applicant { node, zone, namespace, .. } = &pass.holder;
        if !is_ours(&pass.holder) {
            return refuse(format!(
                "the data directory belongs to the node '{node}' of zone '{zone}'"
            ));
        }
        if let Some(wanted) = wanted.filter(|_| namespace.as_deref() != wanted) {
            return refuse(format!(
                "this node's ticket was not for the Sensu namespace '{wanted}'; make a new one with \
                 `quorate pki ticket {node} --namespace {wanted}`"
            ));
        }
        return Ok(pass);
    }
    let (Some(ticket), Some(ticket_hash)) = (ticket, hash) else {
        return refuse("the first start needs --ticket; make one with generate-ticket".into());
    };

    // The key is stored first: the ticket may be used up for it even if no answer comes.
    let pending: Option<Applicant> = store.local.get(APPLICANT).map_err(Stopped::from)?;
    let applicant = match pending.filter(|it| is_ours(it) && it.namespace.as_deref() == wanted) {
        Some(applicant) => applicant,
        None => {
            Applicant::new(&own.name, &own.zone).map_err(Stopped::internal)?.in_namespace(wanted)
        }
    };
    store.local.set(APPLICANT, &applicant).map_err(Stopped::from)?;
    let mut round = Round::new(&own.parents);
    let pass = loop {
        let address = round.next().await;
        match applicant.enrol(address, ticket).await {
            Ok(pass) => break pass,
            Err(Rebuff::Denied(denial)) => {
                return Err(StartError::Refused {
                    peer: address.into(),
                    reason: denial.to_string(),
                });
            }
            Err(error) => round.complain(address, &error, "cannot enrol yet"),
        }
    };
    tracing::info!(zone = own.zone, "enrolled");
    store.local.set(REVOKED_KEYS, &pass.admission.revoked_keys).map_err(Stopped::from)?;
    let enrolled = Enrolled { pass, ticket_hash };
    let saved = store.local.set(ENROLLED, &enrolled).and_then(|()| store.local.remove(APPLICANT));
    saved.map_err(Stopped::from)?;
    Ok(enrolled.pass)
}
