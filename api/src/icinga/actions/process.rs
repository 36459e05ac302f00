//! Actions that have no target.

use std::num::NonZero;

use axum::response::Response;
use quorate_model::{Str, history, monitor};
use ring::pbkdf2;
use ring::rand::{SecureRandom, SystemRandom};

use super::answer::{self, Answer};
use super::parse;
use crate::{Call, Failure, reply};

/// Icinga's tickets are PBKDF2 with SHA-1 and this many rounds.
const TICKET_ROUNDS: NonZero<u32> = NonZero::new(50_000).unwrap();

pub(super) async fn generate_ticket(call: &Call) -> Result<Response, Failure> {
    let mut random = [0; 32];
    SystemRandom::new().fill(&mut random).map_err(|_| Failure::internal("no random numbers"))?;
    let name = parse::required_text(call.params(), "cn");
    let salted = call.write(move |txn, caller| {
        caller.grant("actions/generate-ticket")?;
        Ok(name.map(|name| {
            history::record_request(txn, "generate-ticket", &name);
            (name, monitor::keep_ticket_salt(txn, Str::from(hex::encode(random))))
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

fn ticket(name: &str, salt: &str) -> String {
    let (mut ticket, algorithm) = ([0; 20], pbkdf2::PBKDF2_HMAC_SHA1);
    pbkdf2::derive(algorithm, TICKET_ROUNDS, salt.as_bytes(), name.as_bytes(), &mut ticket);
    hex::encode(ticket)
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

#[cfg(test)]
mod tests {
    #[test]
    fn a_ticket_is_the_one_that_icinga_makes() {
        assert_eq!(
            super::ticket("agent.example.org", "pepper"),
            "2c1e5a532a55cb2ca715f65330b66623d41f266a"
        );
    }
}
