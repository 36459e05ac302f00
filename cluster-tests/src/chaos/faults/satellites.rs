//! Faults aimed at the satellite.

use anyhow::Result;
use serde_json::Value;

use super::Nemesis;
use crate::chaos::{
    testbed::{SATELLITE, Testbed},
    workloads::ZONE_HOST,
};

const ENDPOINT: &str = "endpoints/sat1";

impl<T: Testbed> Nemesis<'_, T> {
    pub(super) async fn kill_satellite(&mut self) -> Result<()> {
        self.satellite_reports().await?;
        self.kill(&[SATELLITE]).await?;
        self.satellite_is_missed().await?;
        self.testbed.start(&[SATELLITE]).await?;
        self.satellite_reports().await
    }

    /// Only its own disk carries its results from before the kill to after the cut.
    pub(super) async fn cut_satellite(&mut self) -> Result<()> {
        self.satellite_reports().await?;
        self.cut(&[SATELLITE], &self.members()).await?;
        self.wait(2000..4000).await;
        self.kill(&[SATELLITE]).await?;
        self.testbed.start(&[SATELLITE]).await?;
        self.wait(1000..2000).await;
        self.testbed.heal().await?;
        self.satellite_reports().await
    }

    async fn satellite_is_missed(&self) -> Result<()> {
        let is_gone = |attrs: &Value| attrs["connected"] == false;
        self.until(&self.members(), ENDPOINT, "the satellite is missed", is_gone).await.map(drop)
    }

    async fn satellite_reports(&self) -> Result<()> {
        let now = self.stage.now();
        let is_fresh = |attrs: &Value| attrs["last_check"].as_f64() > Some(now);
        let host = format!("hosts/{ZONE_HOST}");
        self.until(&self.members(), &host, "the satellite reports", is_fresh).await.map(drop)
    }
}
