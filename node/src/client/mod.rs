//! The HTTPS client of every command that talks to a running member.

mod arguments;
mod saved;

use std::convert::Infallible;
use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use indicatif::ProgressBar;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, utf8_percent_encode};
use reqwest::header::{ACCEPT, CONTENT_LENGTH, RETRY_AFTER};
use reqwest::{Body, Certificate, Method, Request, RequestBuilder, Response, StatusCode, Url};
use serde::Deserialize;
use serde::de::DeserializeOwned;

pub use self::arguments::{ClientArgs, parse_url};
pub use self::saved::{LOGIN_FILE, SavedLogin};
use crate::cli::{Exit, printable};

/// The cluster's authority, as every member writes it into its data directory.
pub const AUTHORITY_FILE: &str = "ca.crt";
pub const PASSWORD: &str = "QUORATE_PASSWORD";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The longest that a member may say nothing. A large deploy is the slowest answer.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(600);
const MAX_QUOTED_CHARS: usize = 2000;
const TRUST_HINT: &str =
    "run `quorate login`, or pass --ca with the ca.crt from a member's data directory";
/// Icinga refuses some characters that a URL's path may hold.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
const UPLOAD_PIECE_BYTES: usize = 64 << 10;

pub struct Client {
    http: reqwest::Client,
    /// Members of one cluster. There is at least one.
    urls: Vec<Url>,
    /// The place in `urls` of the member that answered last.
    current: AtomicUsize,
    login: Option<(String, String)>,
    /// What to do about a certificate that is not trusted.
    hint: &'static str,
}

/// The body of most answers under `/v1`.
#[derive(Deserialize)]
pub struct Results<T> {
    pub results: Vec<T>,
}

impl Client {
    pub fn new(http: reqwest::Client, urls: Vec<Url>, login: Option<(String, String)>) -> Self {
        Self { http, urls, current: AtomicUsize::new(0), login, hint: TRUST_HINT }
    }

    #[must_use]
    pub fn hinting(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    /// A client that does not log in, and trusts only the authority in `file`.
    pub fn trusting(url: Url, file: &Path) -> Result<Client> {
        Ok(Client::new(builder().tls_certs_only(read_authority(file)?).build()?, vec![url], None))
    }

    /// The name under which comments and acknowledgements are made.
    pub fn user(&self) -> Option<&str> {
        self.login.as_ref().map(|(user, _)| user.as_str())
    }

    /// Has the next request begin with another member.
    pub fn move_on(&self) {
        self.current.store((self.current.load(Relaxed) + 1) % self.urls.len(), Relaxed);
    }

    /// Prepares a request. Each of `segments` is escaped, so names can be passed as they are.
    pub fn request(&self, method: Method, segments: &[&str]) -> RequestBuilder {
        let mut url = self.urls[0].clone();
        let escaped = segments.iter().map(|it| utf8_percent_encode(it, ESCAPED).to_string());
        let path = escaped.collect::<Vec<_>>().join("/");
        url.set_path(&format!("{}/{path}", self.urls[0].path().trim_end_matches('/')));
        let request = self.http.request(method, url).header(ACCEPT, "application/json");
        match &self.login {
            Some((user, password)) => request.basic_auth(user, Some(password)),
            None => request,
        }
    }

    /// A member's response, whatever its status.
    pub async fn exchange(&self, request: RequestBuilder) -> Result<Response> {
        self.upload(request, &ProgressBar::hidden()).await
    }

    /// As [`Client::exchange`], showing how much of the body has left.
    ///
    /// The request goes on to the next member only if it is a read, or provably had no effect.
    pub async fn upload(&self, request: RequestBuilder, bar: &ProgressBar) -> Result<Response> {
        let request = request.build()?;
        let (first, count) = (self.current.load(Relaxed), self.urls.len());
        let (mut silences, mut busy) = (Vec::new(), None);
        for place in (0..count).map(|step| (first + step) % count) {
            let url = &self.urls[place];
            match self.http.execute(self.aim(&request, url, bar)?).await {
                Ok(response) if is_worth_repeating(&response) => busy = Some(response),
                Ok(response) => {
                    self.current.store(place, Relaxed);
                    return Ok(response);
                }
                Err(error) if error.is_connect() || request.method().is_safe() => {
                    silences.push(self.silence(url, error));
                }
                Err(error) => {
                    let message = format!("{}; the outcome is unknown", self.silence(url, error));
                    return Err(Exit::Unknown.because(message));
                }
            }
        }
        busy.ok_or_else(|| Exit::Unavailable.because(silences.join("\n       ")))
    }

    fn silence(&self, url: &Url, error: reqwest::Error) -> String {
        let cause = anyhow!(error).root_cause().to_string();
        let is_distrust = cause.contains("invalid peer certificate");
        let hint = if is_distrust { format!("; {}", self.hint) } else { String::new() };
        format!("no answer from {url}: {cause}{hint}")
    }

    /// A copy of a request to the first member, for the one at `url`.
    fn aim(&self, request: &Request, url: &Url, bar: &ProgressBar) -> Result<Request> {
        let mut copy = request.try_clone().context("the request cannot be sent twice")?;
        let base_length = self.urls[0].as_str().trim_end_matches('/').len();
        let rest = request.url().as_str().get(base_length..).unwrap_or_default();
        *copy.url_mut() = format!("{}{rest}", url.as_str().trim_end_matches('/')).parse()?;
        if let Some(body) = request.body().and_then(Body::as_bytes).filter(|_| !bar.is_hidden()) {
            copy.headers_mut().insert(CONTENT_LENGTH, body.len().into());
            *copy.body_mut() = Some(counted(Bytes::copy_from_slice(body), bar.clone()));
        }
        Ok(copy)
    }

    /// A successful response. Any other becomes an error in the member's words.
    pub async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let response = self.exchange(request).await?;
        if response.status().is_success() { Ok(response) } else { Err(refusal(response).await) }
    }

    /// The document in a successful response.
    pub async fn json<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        let response = self.send(request).await?;
        let origin = response.url().origin().ascii_serialization();
        response.json().await.with_context(|| format!("unexpected answer from {origin}"))
    }
}

pub fn builder() -> reqwest::ClientBuilder {
    reqwest::Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(CONNECT_TIMEOUT)
        .read_timeout(SILENCE_TIMEOUT)
}

fn is_worth_repeating(response: &Response) -> bool {
    response.status() == StatusCode::SERVICE_UNAVAILABLE
        && response.headers().contains_key(RETRY_AFTER)
}

fn counted(body: Bytes, bar: ProgressBar) -> Body {
    bar.set_length(body.len() as u64);
    let pieces = (0..body.len()).step_by(UPLOAD_PIECE_BYTES).map(move |start| {
        let end = body.len().min(start + UPLOAD_PIECE_BYTES);
        bar.set_position(end as u64);
        Ok::<_, Infallible>(body.slice(start..end))
    });
    Body::wrap_stream(futures_util::stream::iter(pieces))
}

/// The member's own words for a failed request.
pub async fn refusal(response: Response) -> anyhow::Error {
    #[derive(Deserialize)]
    struct Refusal {
        status: String,
    }
    let (code, may_repeat) = (response.status(), response.headers().contains_key(RETRY_AFTER));
    let reason = response
        .headers()
        .get("x-quorate-reason")
        .map(|reason| percent_decode(reason.as_bytes()).decode_utf8_lossy().into_owned());
    let body = response.text().await.unwrap_or_default();
    let words = match serde_json::from_str::<Refusal>(&body) {
        Ok(refusal) => refusal.status,
        Err(_) if body.trim().is_empty() => code.canonical_reason().unwrap_or_default().into(),
        Err(_) => format!("{:.MAX_QUOTED_CHARS$}", body.trim()),
    };
    let words = [Some(words), reason].into_iter().flatten().collect::<Vec<_>>().join(" ");
    let exit = match code {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => Exit::Denied,
        // Icinga's API has one status for what is missing and what is forbidden.
        StatusCode::NOT_FOUND if words.contains("Missing permission") => Exit::Denied,
        StatusCode::NOT_FOUND => Exit::NotFound,
        _ if may_repeat => Exit::Unavailable,
        StatusCode::SERVICE_UNAVAILABLE => Exit::Unknown,
        _ => Exit::Failed,
    };
    let lines: Vec<_> = words.lines().map(printable).collect();
    exit.because(format!("{} ({})", lines.join("\n"), code.as_u16()))
}

pub fn read_authority(file: &Path) -> Result<Vec<Certificate>> {
    let certificates = Certificate::from_pem_bundle(&read(file)?).unwrap_or_default();
    ensure!(!certificates.is_empty(), "{} holds no certificate in PEM", file.display());
    Ok(certificates)
}

fn read(file: &Path) -> Result<Vec<u8>> {
    fs::read(file).with_context(|| format!("cannot read {}", file.display()))
}
