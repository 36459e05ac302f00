//! Secrets and their providers. A Secret says where a value is; the value is never stored.

use std::fmt;
use std::time::Duration;

use jiff::SignedDuration;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::validate::{self, require};
use super::{Key, Metadata, Refusal, Resource, SecretRef, Shelf, from_json, to_json};
use crate::{Str, World};

const API_VERSION: &str = "secrets/v1";
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_TIMEOUT: Duration = Duration::from_secs(3600);
const MAX_RETRIES: u32 = 100;

document! {
    pub struct Secret {
        metadata: Metadata,
        /// The name of a variable, or `path#key` in Vault.
        id: Str,
        provider: Str,
    }

    /// It reads the environment unless it has a Vault client.
    pub struct Provider {
        metadata: Metadata,
        client: Option<VaultClient> = omit,
    }

    pub struct VaultClient {
        address: Str,
        token: Token,
        /// Of the key-value engine: `v1` or `v2`.
        version: Str,
        agent_address: Str,
        max_retries: u32,
        timeout: Str,
        tls: Option<VaultTls>,
        rate_limiter: Option<RateLimiter>,
    }

    /// All but `cname` are paths on the node that resolves the secret.
    pub struct VaultTls {
        ca_cert: Str,
        client_cert: Str,
        client_key: Str,
        cname: Str,
    }

    pub struct RateLimiter {
        /// Requests a second.
        limit: f64,
        burst: u32,
    }
}

/// A Vault token, which no log line shows.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Token(pub Str);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(***)")
    }
}

/// How to find the value of one variable of a command.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lookup {
    pub variable: Str,
    pub secret: Secret,
    /// None for the environment.
    pub vault: Option<VaultClient>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Missing {
    #[error("the secret '{0}' does not exist")]
    Secret(Str),
    #[error("the secrets provider '{0}' does not exist")]
    Provider(Str),
}

/// Follows a command's `secrets` to their providers.
pub fn lookups(
    world: &World,
    namespace: &Str,
    wanted: &[SecretRef],
) -> Result<Vec<Lookup>, Missing> {
    let lookup = |SecretRef { name, secret }: &SecretRef| {
        let found = world.get::<Secret>(&Key::new(namespace, secret));
        let secret = Secret::clone(found.ok_or_else(|| Missing::Secret(secret.clone()))?);
        let provider = world.get::<Provider>(&Key::cluster_wide(&secret.provider));
        let provider = provider.ok_or_else(|| Missing::Provider(secret.provider.clone()))?;
        Ok(Lookup { variable: name.clone(), secret, vault: provider.client.clone() })
    };
    wanted.iter().map(lookup).collect()
}

impl VaultClient {
    pub fn time_limit(&self) -> Option<Duration> {
        if self.timeout.is_empty() {
            return Some(DEFAULT_TIMEOUT);
        }
        let limit = Duration::try_from(self.timeout.parse::<SignedDuration>().ok()?).ok()?;
        Some(if limit.is_zero() { DEFAULT_TIMEOUT } else { limit })
    }

    /// Where requests go: to Vault's agent, if there is one.
    pub fn base_url(&self) -> &str {
        let url = if self.agent_address.is_empty() { &self.address } else { &self.agent_address };
        url.trim_end_matches('/')
    }

    fn validate(&self) -> Result<(), Refusal> {
        require(
            ["http://", "https://"].iter().any(|scheme| self.base_url().starts_with(scheme)),
            "the address of Vault must be an http or https URL",
        )?;
        require(matches!(self.version.as_str(), "v1" | "v2"), "version must be v1 or v2")?;
        require(
            self.time_limit().is_some_and(|limit| limit <= MAX_TIMEOUT),
            "timeout must be a duration such as '20s', of an hour at most",
        )?;
        require(
            self.max_retries <= MAX_RETRIES,
            format_args!("max_retries must be at most {MAX_RETRIES}"),
        )?;
        require(
            self.rate_limiter.iter().all(|rate| rate.limit >= 0.0),
            "the rate limit must not be negative",
        )?;
        require(
            self.tls.iter().all(|tls| tls.client_cert.is_empty() == tls.client_key.is_empty()),
            "client_cert and client_key must be set together",
        )
    }
}

/// The type and the fields of a wrapped document. The metadata may be inside `spec`, as sensuctl
/// sends it.
fn unwrap(mut json: Value) -> Result<(String, Value), Refusal> {
    require(json["api_version"] == API_VERSION, format_args!("api_version must be {API_VERSION}"))?;
    let kind = json["type"].as_str().unwrap_or_default().to_owned();
    let mut fields = match json["spec"].take() {
        Value::Object(fields) => fields,
        Value::Null => serde_json::Map::new(),
        _ => return Err(Refusal::invalid("spec must be an object")),
    };
    if !json["metadata"].is_null() {
        fields.insert("metadata".into(), json["metadata"].take());
    }
    Ok((kind, fields.into()))
}

fn wrap(kind: &str, mut spec: Value) -> Value {
    let metadata = spec.as_object_mut().and_then(|fields| fields.remove("metadata"));
    json!({"type": kind, "api_version": API_VERSION, "metadata": metadata, "spec": spec})
}

resource!(Secret);

impl Resource for Secret {
    fn read(json: Value) -> Result<Self, Refusal> {
        let (kind, fields) = unwrap(json)?;
        require(kind == "Secret", "type must be Secret")?;
        from_json(fields)
    }

    fn whole(&self) -> Value {
        wrap("Secret", to_json(self))
    }

    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("secret name", &self.metadata.name)?;
        validate::name("provider", &self.provider)?;
        require(!self.id.is_empty(), "id must be set")
    }

    fn field(&self, name: &str) -> Option<Str> {
        match name {
            "id" => Some(self.id.clone()),
            "provider" => Some(self.provider.clone()),
            _ => None,
        }
    }
}

impl Shelf for Secret {}

impl Provider {
    fn kind(&self) -> &'static str {
        if self.client.is_some() { "VaultProvider" } else { "Env" }
    }
}

resource!(Provider);

impl Resource for Provider {
    fn read(json: Value) -> Result<Self, Refusal> {
        let (kind, fields) = unwrap(json)?;
        let provider: Self = from_json(fields)?;
        require(
            kind == provider.kind(),
            "a provider must be an Env with an empty spec, or a VaultProvider with a client",
        )?;
        Ok(provider)
    }

    fn whole(&self) -> Value {
        wrap(self.kind(), to_json(self))
    }

    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name("provider name", &self.metadata.name)?;
        self.client.iter().try_for_each(VaultClient::validate)
    }

    fn field(&self, name: &str) -> Option<Str> {
        (name == "type").then(|| self.kind().into())
    }
}

impl Shelf for Provider {}
