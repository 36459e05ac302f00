//! Without quorum no notification goes out, so each member tells a person by a command of its own.

use std::sync::Arc;
use std::time::Duration;

use quorate_model::exec::{CommandLine, Invocation};
use quorate_raft::Unavailable;
use tokio::time::{Instant, sleep};

use super::{Member, process};

const PROBE_INTERVAL: Duration = Duration::from_secs(1);
const COMMAND_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_BACKOFF: Duration = Duration::from_secs(60);

pub async fn run(member: Arc<Member>) {
    let options = &member.options;
    if options.on_quorum_loss.is_none() && options.on_quorum_return.is_none() {
        return;
    }
    loop {
        let reason = loss(&member).await;
        tracing::error!(reason, "quorum is lost; notifications wait until it is back");
        let mut backoff = PROBE_INTERVAL;
        while !tell(&member, options.on_quorum_loss.as_deref(), &reason).await {
            sleep(backoff).await;
            backoff = (backoff * 2).min(MAX_BACKOFF);
            if member.cluster.read().await.is_ok() {
                break;
            }
        }
        while member.cluster.read().await.is_err() {
            sleep(PROBE_INTERVAL).await;
        }
        tracing::info!("quorum is back");
        tell(&member, options.on_quorum_return.as_deref(), "quorum is back").await;
    }
}

/// Waits until no quorum has been confirmed for the whole delay, and says why.
async fn loss(member: &Member) -> String {
    let mut confirmed = Instant::now();
    loop {
        match member.cluster.read().await {
            Err(reason @ Unavailable::NoQuorum { .. }) => {
                if confirmed.elapsed() >= member.options.quorum_loss_delay {
                    return reason.to_string();
                }
            }
            _ => confirmed = Instant::now(),
        }
        sleep(PROBE_INTERVAL).await;
    }
}

/// Runs `command`, if there is one. Returns whether there is nothing left to do.
async fn tell(member: &Member, command: Option<&str>, reason: &str) -> bool {
    let Some(command) = command else { return true };
    let env = [("QUORATE_MEMBER", member.name.as_str()), ("QUORATE_REASON", reason)];
    let exit = process::run(&Invocation {
        line: CommandLine::Shell(command.to_owned()),
        env: env.map(|(name, value)| (name.to_owned(), value.to_owned())).into(),
        timeout: COMMAND_TIMEOUT,
    })
    .await;
    if exit.status != 0 {
        tracing::error!(error = exit.describe(), "the command that reports on quorum failed");
    }
    exit.status == 0
}
