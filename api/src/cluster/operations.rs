//! The routes that change the members, the leader or the credentials.

use std::time::Duration;

use axum::response::Response;
use http::StatusCode;
use quorate_model::access;
use quorate_model::history::record_request;
use quorate_raft::OperationError;
use ring::rand::{SecureRandom, SystemRandom};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::audit::authorize;
use super::require_admin;
use crate::{Call, Failure, reply};

const DEFAULT_CERTIFICATE_LIFETIME: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Serialize, Deserialize)]
pub struct LeaderDocument {
    pub leader: String,
}

/// All three are in PEM.
#[derive(Serialize, Deserialize)]
pub struct CertificateDocument {
    pub certificate: String,
    pub key: String,
    pub ca: String,
}

pub(super) async fn remove_member(call: Call) -> Result<Response, Failure> {
    let name = call.segment(2)?.unwrap_or_default();
    authorize(&call, "remove-member", &name).await?;
    call.api().cluster().remove_member(&name).await?;
    Ok(reply::json(StatusCode::OK, &json!({"removed": name})))
}

pub(super) async fn revoke_enrolment(call: Call) -> Result<Response, Failure> {
    let name = call.segment(2)?.unwrap_or_default();
    let node = name.clone();
    let revoked = call.write(move |txn, caller| {
        require_admin(caller)?;
        Ok(quorate_model::zones::revoke(txn, &node))
    });
    let was_enrolled = revoked.await?;
    Ok(reply::json(StatusCode::OK, &json!({"revoked": name, "was_enrolled": was_enrolled})))
}

pub(super) async fn transfer_leadership(call: Call) -> Result<Response, Failure> {
    let name = call.params().text("name")?;
    authorize(&call, "transfer-leadership", &name.clone().unwrap_or_default()).await?;
    let leader = call.api().cluster().transfer_leadership(name.as_deref()).await?;
    Ok(reply::json(StatusCode::OK, &LeaderDocument { leader }))
}

pub(super) async fn issue_certificate(call: Call) -> Result<Response, Failure> {
    let name = call.params().required_text("name")?;
    let lifetime = match call.params().number("lifetime")? {
        None => DEFAULT_CERTIFICATE_LIFETIME,
        Some(seconds) => Duration::try_from_secs_f64(seconds)
            .ok()
            .filter(|lifetime| lifetime.as_secs() > 0)
            .ok_or_else(|| {
                Failure::bad_request("'lifetime' must be a number of seconds, at least 1.")
            })?,
    };
    authorize(&call, "issue-certificate", &name).await?;
    let cluster = call.api().cluster();
    let issued = cluster.issue_client_certificate(&name, lifetime)?;
    let (certificate, key, ca) = (issued.certificate, issued.key, cluster.authority_pem());
    Ok(reply::json(StatusCode::OK, &CertificateDocument { certificate, key, ca }))
}

pub(super) async fn set_admin_password(call: Call) -> Result<Response, Failure> {
    require_admin(&call.local().caller)?;
    let password = call.params().required_text("password")?;
    if password.is_empty() {
        return Err(Failure::bad_request("The password must not be empty."));
    }
    call.lead().await?;
    let mut salt = [0; 16];
    SystemRandom::new().fill(&mut salt).map_err(Failure::internal)?;
    let hash = move || access::hash_password(&password, u128::from_le_bytes(salt));
    let hash = call.api().compute(hash).await?;
    call.write(move |txn, caller| {
        require_admin(caller)?;
        access::set_admin_password(txn, hash);
        record_request(txn, "set-admin-password", &access::ADMIN);
        Ok(())
    })
    .await?;
    Ok(reply::json(StatusCode::OK, &json!({"changed": access::ADMIN})))
}

impl From<OperationError> for Failure {
    fn from(error: OperationError) -> Self {
        match error {
            OperationError::NoSuchMember(_) => Self::not_found(error),
            OperationError::Refused(_) => Self::new(StatusCode::CONFLICT, error),
            OperationError::Write(cause) => cause.into(),
        }
    }
}
