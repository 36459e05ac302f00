//! An HTTPS client for one member.

use std::{net::SocketAddr, time::Duration};

use anyhow::{Context, Result, ensure};
use reqwest::{Method, RequestBuilder, Response, header::HeaderMap};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{events::EventStream, poll::PATIENCE};

pub const ADMIN_PASSWORD: &str = "password-for-tests";

/// Logs in as `admin` unless told otherwise. Any HTTP status is a [`Reply`]; only a failure to
/// get one is an error. It never retries.
#[derive(Clone, Debug)]
pub struct Client {
    http: reqwest::Client,
    address: SocketAddr,
    login: Option<(String, String)>,
    headers: Vec<(String, String)>,
    timeout: Duration,
}

impl Client {
    pub fn new(address: SocketAddr) -> Result<Self> {
        // It is an error only if a provider is installed already.
        #[expect(deprecated, reason = "the provider that the product uses")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let http = reqwest::Client::builder()
            .tls_danger_accept_invalid_certs(true)
            .http1_only()
            .no_proxy()
            .retry(reqwest::retry::never())
            .build()?;
        Ok(Self { http, address, login: None, headers: Vec::new(), timeout: PATIENCE }
            .login("admin", ADMIN_PASSWORD))
    }

    #[must_use]
    pub fn login(&self, user: &str, password: &str) -> Self {
        Self { login: Some((user.to_owned(), password.to_owned())), ..self.clone() }
    }

    #[must_use]
    pub fn anonymous(&self) -> Self {
        Self { login: None, ..self.clone() }
    }

    #[must_use]
    pub fn header(&self, name: &str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name.to_owned(), value.to_owned()));
        client
    }

    /// Reads the member's own copy, with or without quorum.
    #[must_use]
    pub fn local(&self) -> Self {
        self.header("X-Quorate-Consistency", "local")
    }

    #[must_use]
    pub fn timeout(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    pub fn url(&self) -> String {
        format!("https://{}", self.address)
    }

    /// A request with the login and headers but no time limit, for what the helpers lack.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let mut request = self.http.request(method, format!("{}{path}", self.url()));
        if let Some((user, password)) = &self.login {
            request = request.basic_auth(user, Some(password));
        }
        if !self.headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("accept")) {
            request = request.header("Accept", "application/json");
        }
        self.headers.iter().fold(request, |request, (name, value)| request.header(name, value))
    }

    pub async fn send(&self, request: RequestBuilder) -> Result<Reply> {
        Reply::read(request.timeout(self.timeout).send().await?).await
    }

    pub async fn get(&self, path: &str) -> Result<Reply> {
        self.send(self.request(Method::GET, path)).await
    }

    /// A GET with parameters in its body.
    pub async fn query(&self, path: &str, body: Value) -> Result<Reply> {
        self.header("X-HTTP-Method-Override", "GET").post(path, body).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Result<Reply> {
        self.send(self.request(Method::PUT, path).json(&body)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Result<Reply> {
        self.send(self.request(Method::POST, path).json(&body)).await
    }

    pub async fn delete(&self, path: &str) -> Result<Reply> {
        self.send(self.request(Method::DELETE, path)).await
    }

    /// Creates an object such as `hosts/web1` or `services/web1!disk`.
    pub async fn create(&self, object: &str, attrs: Value) -> Result<()> {
        self.put(&format!("/v1/objects/{object}"), json!({ "attrs": attrs })).await?.ok().map(drop)
    }

    pub async fn modify(&self, object: &str, attrs: Value) -> Result<()> {
        self.post(&format!("/v1/objects/{object}"), json!({ "attrs": attrs })).await?.ok().map(drop)
    }

    /// Deletes an object and all that depends on it.
    pub async fn remove(&self, object: &str) -> Result<()> {
        self.delete(&format!("/v1/objects/{object}?cascade=1")).await?.ok().map(drop)
    }

    /// The attributes of an object, or `None` if there is no such object.
    pub async fn attrs(&self, object: &str) -> Result<Option<Value>> {
        let reply = self.get(&format!("/v1/objects/{object}")).await?;
        if reply.status == 404 {
            return Ok(None);
        }
        Ok(Some(reply.ok()?["results"][0]["attrs"].take()))
    }

    /// The sorted full names of all objects of a type such as `hosts`.
    pub async fn names(&self, plural: &str) -> Result<Vec<String>> {
        let results = self.get(&format!("/v1/objects/{plural}?attrs=name")).await?.results()?;
        let mut names: Vec<_> =
            results.iter().filter_map(|result| result["name"].as_str().map(String::from)).collect();
        names.sort();
        Ok(names)
    }

    /// Creates a host that is never checked. The `dummy` command must exist, as it does in the
    /// cluster's default configuration.
    pub async fn create_host(&self, name: &str) -> Result<()> {
        self.create(
            &format!("hosts/{name}"),
            json!({ "check_command": "dummy", "enable_active_checks": false }),
        )
        .await
    }

    pub async fn host(&self, name: &str) -> Result<Option<Value>> {
        self.attrs(&format!("hosts/{name}")).await
    }

    /// Runs an action that must succeed, and returns its results.
    pub async fn action(&self, name: &str, parameters: Value) -> Result<Vec<Value>> {
        self.post(&format!("/v1/actions/{name}"), parameters).await?.results()
    }

    /// Opens `/v1/events`.
    pub async fn events(&self, parameters: Value) -> Result<EventStream> {
        let request = self.request(Method::POST, "/v1/events").json(&parameters).send();
        let response = tokio::time::timeout(self.timeout, request)
            .await
            .context("opening an event stream")??;
        ensure!(response.status().is_success(), "{}", Reply::read(response).await?);
        Ok(EventStream::new(response))
    }

    pub async fn status(&self) -> Result<Status> {
        Ok(serde_json::from_value(self.get("/cluster/status").await?.ok()?)?)
    }

    /// Succeeds if `/ready` does.
    pub async fn ready(&self) -> Result<()> {
        let reply = self.anonymous().get("/ready").await?;
        ensure!(reply.status == 200, "{reply}");
        Ok(())
    }
}

#[derive(Debug)]
pub struct Reply {
    pub url: String,
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Reply {
    async fn read(response: Response) -> Result<Self> {
        Ok(Self {
            url: response.url().to_string(),
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            text: response.text().await?,
        })
    }

    pub fn json(&self) -> Result<Value> {
        serde_json::from_str(&self.text).with_context(|| format!("not JSON: {self}"))
    }

    /// The body of a success. Icinga reports some failures inside a 200, and they are errors too.
    pub fn ok(&self) -> Result<Value> {
        ensure!((200..300).contains(&self.status), "{self}");
        let body = self.json()?;
        let mut codes = body["results"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|result| result["code"].as_f64());
        ensure!(codes.all(|code| code < 300.0), "{self}");
        Ok(body)
    }

    /// The `results` of a success.
    pub fn results(&self) -> Result<Vec<Value>> {
        serde_json::from_value(self.ok()?["results"].take())
            .with_context(|| format!("no results: {self}"))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn revision(&self) -> Result<u64> {
        Ok(self
            .header("X-Quorate-Revision")
            .with_context(|| format!("no revision: {self}"))?
            .parse()?)
    }
}

impl std::fmt::Display for Reply {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} answered {}: {:.1000}", self.url, self.status, self.text.trim_end())
    }
}

/// The answer of `/cluster/status`.
#[derive(Clone, Debug, Deserialize)]
pub struct Status {
    pub cluster_id: String,
    pub leader: Option<String>,
    pub term: u64,
    #[serde(rename = "self")]
    pub own: OwnStatus,
    pub members: Vec<MemberStatus>,
    #[serde(default)]
    pub alarms: Vec<String>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct OwnStatus {
    pub name: String,
    pub revision: u64,
    pub digest: String,
}

#[derive(Clone, Debug, Deserialize)]
pub struct MemberStatus {
    pub name: String,
    pub role: String,
    pub healthy: bool,
    pub revision: Option<u64>,
}

impl Status {
    /// The sorted names of the members that vote.
    pub fn voters(&self) -> Vec<&str> {
        let voters = self.members.iter().filter(|member| member.role != "learner");
        let mut names: Vec<_> = voters.map(|member| member.name.as_str()).collect();
        names.sort_unstable();
        names
    }
}
