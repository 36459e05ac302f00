//! Queries that no request waits for: the leader runs those for download, and any member those
//! that the outbox holds for mailing.

pub mod jobs;
mod letter;
mod pdf;
mod smtp;
mod typeface;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use quorate_api::sql::{Engine, Run};
use quorate_model::World;
use quorate_model::cfengine::Sight;
use quorate_model::cfengine::reports::MAX_RUN_SECONDS;
use quorate_model::cfengine::reports::subscriptions::{
    ATTEMPT_SECONDS, Subscription, SubscriptionKey,
};
use tokio::time::timeout;

use self::letter::Letter;
pub use self::smtp::SmtpOptions;
use super::Member;

/// One query at a time, so that reports leave a core to the checks.
pub fn engine() -> Engine {
    Engine::new(1, Duration::from_secs(MAX_RUN_SECONDS.into()))
}

/// Runs a subscribed query as its owner, and mails the answer. `id` is the same at every attempt.
pub(super) async fn mail(
    member: &Member,
    world: Arc<World>,
    key: &SubscriptionKey,
    id: &str,
) -> Result<(), String> {
    let attempt =
        timeout(Duration::from_secs_f64(ATTEMPT_SECONDS), attempt(member, world, key, id));
    attempt
        .await
        .context("the report was not sent in time")
        .flatten()
        .map_err(|it| format!("{it:#}"))
}

async fn attempt(
    member: &Member,
    world: Arc<World>,
    key: &SubscriptionKey,
    id: &str,
) -> Result<()> {
    let Some(subscription) = world.get::<Subscription>(key).cloned() else { return Ok(()) };
    let sight = Sight::of_user(&world, &key.owner).context("its owner is no longer a user")?;
    let server = member.options.smtp.server()?;
    let (query, store) = (subscription.query.clone(), member.cluster.store().clone());
    let run = Run { query, world, sight, store, percent: Arc::default() };
    // A query that is at fault would fail again, so its readers are told instead.
    let outcome = match member.mailed_queries.run(run).await {
        Err(error) if error.is_passing() => return Err(error.into()),
        other => other,
    };
    let letter =
        Letter { subscription, id: id.into(), from: member.options.smtp.sender()?, outcome };
    server.send(tokio::task::spawn_blocking(move || letter.write()).await??).await
}
