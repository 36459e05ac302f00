//! The HTTPS client of every command that talks to a running member.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use reqwest::header::ACCEPT;
use reqwest::{Certificate, Identity, Method, RequestBuilder, Response, StatusCode, Url};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::secrets;

/// The cluster's authority, as every member writes it into its data directory.
pub const AUTHORITY_FILE: &str = "ca.crt";
pub const PASSWORD: &str = "QUORATE_PASSWORD";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The longest that a member may say nothing. A large deploy is the slowest answer.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(600);
const MAX_QUOTED_CHARS: usize = 2000;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct ClientArgs {
    /// Any member
    #[arg(long, env = "QUORATE_URL", default_value = "https://127.0.0.1:5665", value_parser = parse_url)]
    pub url: Url,
    /// The user, whose password is in QUORATE_PASSWORD
    #[arg(long, env = "QUORATE_USER", default_value = "admin")]
    user: String,
    /// Read the password from this file instead
    #[arg(long, env = "QUORATE_PASSWORD_FILE", value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// The authority to trust [default: ca.crt in QUORATE_DATA_DIR, else the system's]
    #[arg(long, env = "QUORATE_CA", value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Do not verify the member's certificate
    #[arg(long, env = "QUORATE_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
    /// Log in with this certificate instead of a password
    #[arg(long, env = "QUORATE_CLIENT_CERT", value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,
    /// The key of --client-cert
    #[arg(long, env = "QUORATE_CLIENT_KEY", value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
}

pub struct Client {
    http: reqwest::Client,
    url: Url,
    login: Option<(String, String)>,
}

impl ClientArgs {
    pub fn connect(&self) -> Result<Client> {
        let login = self.password()?.map(|password| (self.user.clone(), password));
        ensure!(
            login.is_some() || self.client_cert.is_some(),
            "no password for {}: set {PASSWORD}, or pass --password-file",
            self.user
        );
        Ok(Client { login, ..self.connect_anonymously()? })
    }

    /// For the routes that need no login.
    pub fn connect_anonymously(&self) -> Result<Client> {
        let mut builder = builder();
        if self.insecure {
            builder = builder.tls_danger_accept_invalid_certs(true);
        } else if let Some(file) = &self.ca {
            builder = builder.tls_certs_only(read_authority(file)?);
        } else if let Some(file) = local_authority() {
            // The API port may have the operator's own certificate, so the system's roots stay.
            builder = builder.tls_certs_merge(read_authority(&file)?);
        }
        if let Some((certificate, key)) = self.client_cert.as_ref().zip(self.client_key.as_ref()) {
            let pem = [read(certificate)?, read(key)?].join(&b'\n');
            let unusable =
                || format!("cannot use {} with {}", certificate.display(), key.display());
            builder = builder.identity(Identity::from_pem(&pem).with_context(unusable)?);
        }
        let http = builder.build().context("cannot set up TLS; name the authority with --ca")?;
        Ok(Client { http, url: self.url.clone(), login: None })
    }

    fn password(&self) -> Result<Option<String>> {
        let password = secrets::read(self.password_file.as_deref(), PASSWORD)?;
        if password.is_some() || self.user != "admin" || self.client_cert.is_some() {
            return Ok(password);
        }
        // In a member's own environment, such as its container, commands need no further setting.
        let file = std::env::var_os("QUORATE_ADMIN_PASSWORD_FILE").map(PathBuf::from);
        secrets::read(file.as_deref(), secrets::ADMIN_PASSWORD)
    }
}

impl Client {
    /// A client that does not log in, and trusts only the authority in `file`.
    pub fn trusting(url: Url, file: &Path) -> Result<Client> {
        let http = builder().tls_certs_only(read_authority(file)?).build()?;
        Ok(Client { http, url, login: None })
    }

    /// Prepares a request. Each of `segments` is escaped, so names can be passed as they are.
    pub fn request(&self, method: Method, segments: &[&str]) -> RequestBuilder {
        let mut url = self.url.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        let request = self.http.request(method, url).header(ACCEPT, "application/json");
        match &self.login {
            Some((user, password)) => request.basic_auth(user, Some(password)),
            None => request,
        }
    }

    /// The member's response, whatever its status.
    pub async fn exchange(&self, request: RequestBuilder) -> Result<Response> {
        request.send().await.map_err(|error| {
            let cause = anyhow!(error).root_cause().to_string();
            let hint = if cause.contains("UnknownIssuer") || cause.contains("BadSignature") {
                format!("; pass --ca with the {AUTHORITY_FILE} from a member's data directory")
            } else {
                String::new()
            };
            anyhow!("no answer from {}: {cause}{hint}", self.url)
        })
    }

    /// A successful response. Any other becomes an error in the member's words.
    pub async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let response = self.exchange(request).await?;
        let code = response.status();
        if code.is_success() {
            return Ok(response);
        }
        bail!(refusal(code, &response.text().await.unwrap_or_default()))
    }

    /// The document in a successful response.
    pub async fn json<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        let response = self.send(request).await?;
        response.json().await.with_context(|| format!("unexpected answer from {}", self.url))
    }
}

fn builder() -> reqwest::ClientBuilder {
    reqwest::Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(CONNECT_TIMEOUT)
        .read_timeout(SILENCE_TIMEOUT)
}

/// The member's own words for a failed request.
pub fn refusal(code: StatusCode, body: &str) -> String {
    #[derive(Deserialize)]
    struct Refusal {
        status: String,
    }
    match serde_json::from_str::<Refusal>(body) {
        Ok(refusal) => format!("{} ({})", refusal.status, code.as_u16()),
        Err(_) => format!("{code}: {:.MAX_QUOTED_CHARS$}", body.trim()),
    }
}

/// A bare `HOST:PORT` means HTTPS.
fn parse_url(text: &str) -> Result<Url> {
    let url =
        Url::parse(&if text.contains("://") { text.into() } else { format!("https://{text}") })?;
    ensure!(matches!(url.scheme(), "https" | "http"), "it must begin with https:// or http://");
    ensure!(url.username().is_empty() && url.password().is_none(), "use --user and {PASSWORD}");
    Ok(url)
}

fn local_authority() -> Option<PathBuf> {
    let file = Path::new(&std::env::var_os("QUORATE_DATA_DIR")?).join(AUTHORITY_FILE);
    file.exists().then_some(file)
}

fn read_authority(file: &Path) -> Result<Vec<Certificate>> {
    let certificates = Certificate::from_pem_bundle(&read(file)?).unwrap_or_default();
    ensure!(!certificates.is_empty(), "{} holds no certificate in PEM", file.display());
    Ok(certificates)
}

fn read(file: &Path) -> Result<Vec<u8>> {
    fs::read(file).with_context(|| format!("cannot read {}", file.display()))
}
