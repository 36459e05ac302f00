//! A node of a zone that is no process: it speaks the real protocol, and says what it is told to.

use std::{net::SocketAddr, sync::Arc, time::SystemTime};

use anyhow::{Context, Result};
use quorate_model::{
    Object, Timestamp, World, codec,
    exec::CommandLine,
    monitor::Run,
    zones::{CheckReport, Report},
};
use quorate_raft::{Applicant, Rebuff, Reporter};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use super::poll::{PATIENCE, eventually};

/// What the node has been sent so far.
#[derive(Default)]
pub struct Received {
    pub share: World,
    pub updates: usize,
    /// Its admission and every update, as they were before encryption.
    pub bytes: Vec<u8>,
}

pub struct SimulatedNode {
    received: watch::Receiver<Received>,
    reporter: Reporter,
    _following: AbortOnDropHandle<Result<()>>,
}

impl SimulatedNode {
    /// Enrols, connects, and waits for the first update.
    pub async fn start(name: &str, zone: &str, parent: SocketAddr, ticket: &str) -> Result<Self> {
        let parent = parent.to_string();
        let applicant = Applicant::new(name, zone)?;
        let pass = unless_denied(|| applicant.enrol(&parent, ticket)).await?;
        let mut uplink = unless_denied(|| pass.connect(&parent)).await?;
        let reporter = uplink.reporter();
        let first = Received { bytes: codec::encode(1, &pass), ..Received::default() };
        let (sender, received) = watch::channel(first);
        let following = tokio::spawn(async move {
            loop {
                let update = uplink.next_update().await?;
                let bytes = codec::encode(1, &update);
                let (share, _) = update.apply(&sender.borrow().share)?;
                sender.send_modify(|received| {
                    received.bytes.extend(bytes);
                    (received.share, received.updates) = (share, received.updates + 1);
                });
            }
        });
        let node = Self { received, reporter, _following: AbortOnDropHandle::new(following) };
        node.until(|received| received.updates > 0).await?;
        Ok(node)
    }

    pub fn received(&self) -> watch::Ref<'_, Received> {
        self.received.borrow()
    }

    /// Fails if the connection ends first.
    pub async fn until(&self, condition: impl FnMut(&Received) -> bool) -> Result<()> {
        let mut received = self.received.clone();
        let waited = tokio::time::timeout(PATIENCE, received.wait_for(condition)).await;
        waited.context("no such update came")?.map(drop).context("the connection has ended")
    }

    /// Reports a result for each of `objects`, and tells how many were refused.
    pub async fn report(
        &self,
        objects: &[Arc<Object>],
        exit_status: i32,
        output: &str,
    ) -> Result<u32> {
        let now = Timestamp::from(SystemTime::now());
        let result = |object: &Arc<Object>| {
            Report::Check(CheckReport {
                key: object.key.clone(),
                run: Run { incarnation: object.incarnation, revision: 0 },
                exit_status,
                output: output.into(),
                performance_data: Vec::new(),
                command: CommandLine::Shell("simulated".to_owned()),
                check_source: "simulated".into(),
                scheduling_source: "simulated".into(),
                schedule_start: now,
                execution_start: now,
                execution_end: now,
            })
        };
        Ok(self.reporter.report(&objects.iter().map(result).collect::<Vec<_>>()).await?)
    }
}

/// Tries again, as a real node does, while the parent is merely busy.
async fn unless_denied<T, F>(attempt: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T, Rebuff>>,
{
    let answer = eventually("the parent answers", || async {
        match attempt().await {
            Err(Rebuff::Io(error)) => Err(anyhow::Error::from(error)),
            answer => Ok(answer),
        }
    });
    Ok(answer.await??)
}
