//! Faults aimed at checks, notifications and deadlines.

use std::{fs, time::Duration};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::Nemesis;
use crate::{
    chaos::{
        testbed::Testbed,
        workloads::{REMINDED_SERVICE, Transitions, check_result, pages},
    },
    eventually,
};

const HELD_SERVICE: &str = "services/site!probe0";
const EXPIRING_SERVICE: &str = "services/site!expiring";

impl<T: Testbed> Nemesis<'_, T> {
    pub(super) async fn problem_in_partition(&mut self) -> Result<()> {
        let (stage, transitions) = (self.stage, &self.workloads.transitions);
        let _turn = transitions.borrow(stage).await?;
        let leader = self.leader().await?;
        let others = self.all_but(&[leader]);
        self.cut(&[leader], &others).await?;
        // Both sides hear of the problem.
        let problem = transitions.flip(stage, &[leader, others[0]]).await?;
        self.testbed.heal().await?;
        self.whole().await?;
        let recovery = transitions.flip(stage, &[]).await?;
        let pages =
            (Transitions::times_paged(stage, problem)?, Transitions::times_paged(stage, recovery)?);
        ensure!(pages == (1, 1), "there were {} Problem and {} Recovery pages", pages.0, pages.1);
        Ok(())
    }

    pub(super) async fn kill_sender(&mut self) -> Result<()> {
        let stage = self.stage;
        let reminder_after = |number: u64| {
            eventually("the reminders go on", move || async move {
                let last = pages::about(stage, REMINDED_SERVICE)?.pop();
                last.filter(|page| page.number > number)
                    .with_context(|| format!("none after number {number}"))
            })
        };
        let old = reminder_after(0).await?;
        let last = reminder_after(old.number).await?;
        let sender =
            stage.node_named(&last.sender).with_context(|| format!("who sent {last:?}?"))?;
        self.wait(0..1500).await;
        self.kill(&[sender]).await?;
        reminder_after(last.number + 2).await?;
        self.testbed.start(&[sender]).await
    }

    pub(super) async fn pause_checker(&mut self) -> Result<()> {
        let checker = self.freeze_a_check().await?;
        let (name, frozen_at) = (self.testbed.name(checker), self.stage.now());
        let started =
            |attrs: &Value| attrs["last_check_result"]["execution_start"].as_f64().unwrap_or(0.0);
        self.until(&self.all_but(&[checker]), HELD_SERVICE, "the check moves", |attrs| {
            started(attrs) > frozen_at && attrs["last_check_result"]["check_source"] != name
        })
        .await?;

        fs::remove_file(self.stage.spool.path("held"))?;
        self.testbed.resume(checker).await?;
        self.whole().await?;
        let woken_at = self.stage.now();
        let attrs = self
            .until(&[checker], HELD_SERVICE, "the check runs again", |attrs| {
                started(attrs) > woken_at
            })
            .await?;
        ensure!(
            attrs["last_state_critical"] == 0.0,
            "the outdated result of {name} counted: {attrs}"
        );
        Ok(())
    }

    /// Holds one run of a check, and pauses the member that runs it.
    async fn freeze_a_check(&mut self) -> Result<usize> {
        let held = self.stage.spool.path("held");
        fs::write(self.stage.spool.path("hold"), "")?;
        let checker = eventually("a run of the check is held", || async {
            let name = fs::read_to_string(&held)?;
            self.stage.node_named(name.trim()).with_context(|| format!("held by {name:?}"))
        });
        let checker = checker.await?;
        self.pause(checker).await?;
        Ok(checker)
    }

    pub(super) async fn expiry_in_outage(&mut self) -> Result<()> {
        let members = self.members();
        let is_suppressed = |attrs: &Value| {
            [&attrs["acknowledgement"], &attrs["downtime_depth"]].map(|value| *value != 0.0)
        };
        let deadline =
            self.insist(&members, "a problem is suppressed for a while", async |client| {
                for state in [0, 2] {
                    client
                        .action("process-check-result", check_result("expiring", state, "expiring"))
                        .await?;
                }
                let (now, deadline) = (self.stage.now(), self.stage.now() + 6.0);
                let parameters = json!({
                    "service": "site!expiring", "author": "chaos", "comment": "brief",
                    "expiry": deadline, "start_time": now - 1.0, "end_time": deadline,
                });
                client.action("acknowledge-problem", parameters.clone()).await?;
                client.action("schedule-downtime", parameters).await?;
                let attrs = client.attrs(EXPIRING_SERVICE).await?.context("the service is gone")?;
                ensure!(is_suppressed(&attrs) == [true; 2], "{attrs}");
                Ok(deadline)
            });
        let deadline = deadline.await?;

        self.kill(&members).await?;
        tokio::time::sleep(Duration::from_secs_f64((deadline + 0.5 - self.stage.now()).max(0.0)))
            .await;
        self.testbed.start(&members).await?;
        self.until(&members, EXPIRING_SERVICE, "both have ended", |attrs| {
            is_suppressed(attrs) == [false; 2]
        })
        .await?;
        self.insist(&members, "the downtime is removed", async |client| {
            let downtimes = client.names("downtimes").await?;
            ensure!(
                !downtimes.iter().any(|name| name.starts_with("site!expiring!")),
                "it is still listed"
            );
            Ok(())
        })
        .await
    }
}
