//! The parts of the APIC API that an exchange cannot play: WebSockets, plain HTTP and TLS.

mod policy;
mod subscriptions;

use anyhow::{Context, Result};
use quorate_cluster_tests::{ADMIN_PASSWORD, Client};
use reqwest::Method;
use serde_json::json;

/// A login, which any member takes.
struct Session {
    token: String,
}

impl Session {
    async fn open(member: &Client, name: &str, password: &str) -> Result<Self> {
        let body = json!({"aaaUser": {"attributes": {"name": name, "pwd": password}}});
        let reply = member.anonymous().post("/api/aaaLogin.json", body).await?.ok()?;
        let token = reply["imdata"][0]["aaaLogin"]["attributes"]["token"].as_str();
        Ok(Self { token: token.context("no token")?.to_owned() })
    }

    async fn of_admin(member: &Client) -> Result<Self> {
        Self::open(member, "admin", ADMIN_PASSWORD).await
    }

    fn on(&self, member: &Client) -> Client {
        member.anonymous().header("Cookie", &format!("APIC-cookie={}", self.token))
    }
}

/// Posts XML to the object at `dn`, which must succeed.
async fn write(client: &Client, dn: &str, xml: &str) -> Result<()> {
    let request = client.request(Method::POST, &format!("/api/mo/{dn}.xml")).body(xml.to_owned());
    let reply = client.send(request).await?;
    anyhow::ensure!(reply.status == 200, "{reply}");
    Ok(())
}
