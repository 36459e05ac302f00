//! Actions that have no target.

use axum::response::Response;
use http::StatusCode;
use quorate_model::zones::{self, Enrolment};
use quorate_model::{Str, history, monitor};
use quorate_raft::ticket;
use ring::rand::{SecureRandom, SystemRandom};

use super::answer::{self, Answer};
use super::parse;
use crate::{Call, Failure, reply};

pub(super) async fn generate_ticket(call: &Call) -> Result<Response, Failure> {
    let mut random = [0; 32];
    SystemRandom::new().fill(&mut random).map_err(|_| Failure::internal("no random numbers"))?;
    let name = parse::required_text(call.params(), "cn");
    let namespace = call.params().text("namespace")?.filter(|namespace| !namespace.is_empty());
    let salted = call.write(move |txn, caller| {
        caller.grant("actions/generate-ticket")?;
        if namespace.is_some() && !caller.is_admin() {
            let rule = "Only the built-in user 'admin' may make a ticket for a Sensu namespace.";
            return Err(Failure::new(StatusCode::FORBIDDEN, rule));
        }
        Ok(name.map(|name| {
            history::record_request(txn, "generate-ticket", &name);
            let own = monitor::keep_ticket_salt(txn, Str::from(hex::encode(random)));
            let salt =
                zones::ticket_salt(txn, Enrolment::tickets_used(txn, &name), namespace.as_deref());
            (name, salt.unwrap_or(own))
        }))
    });
    let answer = match salted.await? {
        Ok((name, salt)) => {
            let make = move || {
                let ticket = ticket(&name, &salt);
                let status = format!("Generated PKI ticket '{ticket}' for common name '{name}'.");
                let mut answer = Answer::ok(status);
                answer.ticket = Some(ticket);
                answer
            };
            call.api().compute(make).await?
        }
        Err(bad) => bad,
    };
    answer::reply(&[answer])
}

/// Stops the member that was asked, not the leader.
pub(super) async fn shut_down(call: &Call) -> Result<Response, Failure> {
    admit(call, "actions/shutdown-process").await?;
    call.api().node().request_shutdown();
    Ok(reply::success("Shutting down Icinga 2."))
}

pub(super) async fn restart(call: &Call) -> Result<Response, Failure> {
    admit(call, "actions/restart-process").await?;
    call.api().node().request_restart();
    Ok(reply::success("Restarting Icinga 2."))
}

async fn admit(call: &Call, permission: &str) -> Result<(), Failure> {
    let caller = call.read().await?.caller;
    caller.grant(permission)?;
    tracing::info!(user = %caller.name(), action = permission, "asked to stop");
    Ok(())
}
