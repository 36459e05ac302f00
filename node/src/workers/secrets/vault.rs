//! Reads one value from the key-value engine of HashiCorp Vault.

use std::collections::HashMap;
use std::fs;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use parking_lot::Mutex;
use quorate_model::Str;
use quorate_model::sensu::secrets::{RateLimiter, VaultClient};
use reqwest::header::HeaderValue;
use reqwest::{Certificate, Identity, Response, StatusCode, Url};
use serde_json::Value;
use tokio::net::lookup_host;
use tokio::time::{Instant, sleep, sleep_until, timeout};

const MAX_ANSWER_BYTES: usize = 1 << 20;
const MAX_CONNECTIONS: usize = 256;
/// After this a provider's certificate files are read, and its host name resolved, again.
const CONNECTION_LIFETIME: Duration = Duration::from_secs(300);
const RETRY_PAUSE: Duration = Duration::from_millis(500);

/// The connection of each provider that was used lately.
#[derive(Default)]
pub(super) struct Vaults(Mutex<HashMap<Str, Arc<Connection>>>);

struct Connection {
    settings: VaultClient,
    http: reqwest::Client,
    base: Url,
    opened: Instant,
    /// When the rate limiter's allowance is whole again.
    rested: Mutex<Instant>,
}

impl Vaults {
    /// `id` is `mount/path#key`.
    pub async fn read(
        &self,
        provider: &Str,
        settings: &VaultClient,
        id: &str,
    ) -> Result<String, String> {
        let limit = settings.time_limit().unwrap_or_default();
        let read = async { self.connection(provider, settings).await?.read(id, limit).await };
        match timeout(limit, read).await {
            Ok(value) => value.map_err(|cause| format!("{cause:#}")),
            Err(_) => Err(format!("Vault did not answer within {limit:?}")),
        }
    }

    async fn connection(&self, provider: &Str, settings: &VaultClient) -> Result<Arc<Connection>> {
        let is_fresh = |it: &Connection| it.opened.elapsed() < CONNECTION_LIFETIME;
        let held = self.0.lock().get(provider).cloned();
        if let Some(held) = held.filter(|it| is_fresh(it) && it.settings == *settings) {
            return Ok(held);
        }
        let opened = Arc::new(Connection::open(settings).await?);
        let mut all = self.0.lock();
        all.retain(|_, it| is_fresh(it));
        if all.len() < MAX_CONNECTIONS {
            all.insert(provider.clone(), Arc::clone(&opened));
        }
        Ok(opened)
    }
}

impl Connection {
    async fn open(settings: &VaultClient) -> Result<Self> {
        let mut base = Url::parse(settings.base_url()).context("the address of Vault")?;
        // A redirect would carry the token to another host.
        let mut http =
            reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        let tls = settings.tls.clone().unwrap_or_default();
        let read = |file: &Str| fs::read(file.as_str()).with_context(|| format!("reading {file}"));
        if !tls.ca_cert.is_empty() {
            http = http.tls_certs_only(Certificate::from_pem_bundle(&read(&tls.ca_cert)?)?);
        } else if base.scheme() == "http" {
            // Plain HTTP needs no system roots, which a small container may lack.
            http = http.tls_certs_only([]);
        }
        if !tls.client_cert.is_empty() {
            let pem = [read(&tls.client_cert)?, read(&tls.client_key)?].join(&b'\n');
            http = http.identity(Identity::from_pem(&pem)?);
        }
        if !tls.cname.is_empty() {
            let (host, port) = (base.host_str(), base.port_or_known_default());
            let address = format!("{}:{}", host.unwrap_or_default(), port.unwrap_or_default());
            let addresses: Vec<_> = lookup_host(address).await?.collect();
            http = http.resolve_to_addrs(&tls.cname, &addresses);
            base.set_host(Some(&tls.cname)).context("cname")?;
        }
        let (http, now) = (http.build()?, Instant::now());
        Ok(Self { settings: settings.clone(), http, base, opened: now, rested: Mutex::new(now) })
    }

    async fn read(&self, id: &str, limit: Duration) -> Result<String> {
        let (path, key) = id.rsplit_once('#').context("the id must be PATH#KEY")?;
        let is_versioned = self.settings.version == "v2";
        let mut segments: Vec<&str> = path.split('/').filter(|it| !it.is_empty()).collect();
        ensure!(
            segments.len() > 1 && !segments.iter().any(|it| matches!(*it, "." | "..")),
            "the path must name an engine, and a secret in it"
        );
        if is_versioned && (segments[1] != "data" || segments.len() == 2) {
            segments.insert(1, "data");
        }
        let mut url = self.base.clone();
        let unusable = |()| anyhow!("the address of Vault takes no path");
        url.path_segments_mut().map_err(unusable)?.pop_if_empty().push("v1").extend(segments);

        let answer = json_of(self.get(url, limit).await?).await?;
        let data = if is_versioned { &answer["data"]["data"] } else { &answer["data"] };
        match &data[key] {
            Value::Null => bail!("Vault has no key '{key}' there"),
            Value::String(text) => Ok(text.clone()),
            other => Ok(other.to_string()),
        }
    }

    async fn get(&self, url: Url, limit: Duration) -> Result<Response> {
        let mut token = HeaderValue::from_str(&self.settings.token.0).context("the token")?;
        token.set_sensitive(true);
        let mut retries = self.settings.max_retries;
        loop {
            sleep_until(self.take_turn(limit)?).await;
            let outcome = self.http.get(url.clone()).header("X-Vault-Token", &token).send().await;
            let may_pass = outcome.as_ref().ok().map(Response::status).is_none_or(|status| {
                status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS
            });
            if !may_pass || retries == 0 {
                let response = outcome.map_err(reqwest::Error::without_url)?;
                ensure!(response.status().is_success(), "Vault answered {}", response.status());
                return Ok(response);
            }
            retries -= 1;
            sleep(RETRY_PAUSE).await;
        }
    }

    /// When the next request may go, unless that is more than `limit` away.
    fn take_turn(&self, limit: Duration) -> Result<Instant> {
        let now = Instant::now();
        let rate = self.settings.rate_limiter.as_ref().filter(|rate| rate.limit > 0.0);
        let Some(&RateLimiter { limit: per_second, burst }) = rate else { return Ok(now) };
        let interval = Duration::from_secs_f64(per_second.recip().min(86_400.0));
        let mut rested = self.rested.lock();
        let owed = rested.saturating_duration_since(now);
        let wait = owed.saturating_sub(interval.saturating_mul(burst.saturating_sub(1)));
        ensure!(wait < limit, "the provider's rate limit is reached");
        *rested = now + owed + interval;
        Ok(now + wait)
    }
}

async fn json_of(mut response: Response) -> Result<Value> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        ensure!(body.len() <= MAX_ANSWER_BYTES, "Vault's answer is over the limit of 1 MiB");
    }
    serde_json::from_slice(&body).map_err(|_| anyhow!("Vault's answer is not JSON"))
}
