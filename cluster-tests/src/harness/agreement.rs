//! Waiting for members to agree.

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;

use super::{client::Client, poll::eventually};

/// Waits until these members all follow one of them, and returns its place in the list.
pub async fn leader(members: &[Client]) -> Result<usize> {
    eventually("the members agree on a leader", || async {
        let statuses = try_join_all(members.iter().map(Client::status)).await?;
        let leaders: Vec<_> = statuses.iter().map(|status| status.leader.as_ref()).collect();
        let agreed = statuses
            .iter()
            .position(|status| leaders.iter().all(|name| *name == Some(&status.own.name)));
        agreed.with_context(|| format!("they follow {leaders:?}"))
    })
    .await
}

/// Waits until these members are at one revision, and returns the digest that they must share.
pub async fn digest(members: &[Client]) -> Result<String> {
    let mut statuses = eventually("the members reach one revision", || async {
        let statuses = try_join_all(members.iter().map(Client::status)).await?;
        let revisions: Vec<_> = statuses.iter().map(|status| status.own.revision).collect();
        ensure!(
            revisions.windows(2).all(|pair| pair[0] == pair[1]),
            "their revisions are {revisions:?}"
        );
        Ok(statuses)
    })
    .await?;
    let same = statuses.windows(2).all(|pair| pair[0].own.digest == pair[1].own.digest);
    ensure!(
        same,
        "the digests differ: {:?}",
        statuses.iter().map(|status| &status.own).collect::<Vec<_>>()
    );
    Ok(statuses.pop().context("no member is running")?.own.digest)
}
