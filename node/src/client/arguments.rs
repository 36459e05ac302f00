//! Which cluster a command talks to, and as whom: flags, then variables, then the saved login.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use reqwest::{Certificate, Identity, Url};

use super::{AUTHORITY_FILE, Client, PASSWORD, SavedLogin, builder, read, read_authority};
use crate::cli::Exit;
use crate::secrets;

const DEFAULT_URL: &str = "https://127.0.0.1:5665";
const DEFAULT_USER: &str = "admin";

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct ClientArgs {
    /// Any members, tried in order [default: those of `quorate login`, else 127.0.0.1:5665]
    #[arg(long, env = "QUORATE_URL", value_delimiter = ',', value_parser = parse_url)]
    pub url: Vec<Url>,
    /// The user, whose password is in QUORATE_PASSWORD [default: that of `quorate login`, else admin]
    #[arg(long, env = "QUORATE_USER")]
    pub user: Option<String>,
    /// Read the password from this file instead
    #[arg(long, env = "QUORATE_PASSWORD_FILE", value_name = "FILE")]
    pub password_file: Option<PathBuf>,
    /// The authority to trust [default: that of `quorate login`, else ca.crt in QUORATE_DATA_DIR
    /// and the system's]
    #[arg(long, env = "QUORATE_CA", value_name = "FILE")]
    pub ca: Option<PathBuf>,
    /// Do not verify the member's certificate
    #[arg(long, env = "QUORATE_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    pub insecure: bool,
    /// Log in with this certificate instead of a password
    #[arg(long, env = "QUORATE_CLIENT_CERT", value_name = "FILE", requires = "client_key")]
    pub client_cert: Option<PathBuf>,
    /// The key of --client-cert
    #[arg(long, env = "QUORATE_CLIENT_KEY", value_name = "FILE", requires = "client_cert")]
    pub client_key: Option<PathBuf>,
}

impl ClientArgs {
    pub fn connect(&self) -> Result<Client> {
        self.connect_with(&self.saved()?)
    }

    /// For the routes that need no login.
    pub fn connect_anonymously(&self) -> Result<Client> {
        let saved = self.saved()?;
        Ok(Client::new(self.http(&saved)?, self.urls(&saved)?, None))
    }

    /// Takes from `saved` what the flags leave open.
    pub fn connect_with(&self, saved: &SavedLogin) -> Result<Client> {
        let user = self.user.as_deref().or(saved.user.as_deref()).unwrap_or(DEFAULT_USER);
        let login = self.password(user, saved)?.map(|password| (user.to_owned(), password));
        if login.is_none() && self.certificate(saved).is_none() {
            return Err(Exit::Denied.because(format!(
                "no password for {user}: set {PASSWORD}, pass --password-file, or run `quorate login`"
            )));
        }
        Ok(Client::new(self.http(saved)?, self.urls(saved)?, login))
    }

    /// The saved login, unless the command is aimed elsewhere: its password is for its members only.
    fn saved(&self) -> Result<SavedLogin> {
        let saved = SavedLogin::load()?;
        let is_saved =
            |url: &Url| saved.urls.iter().any(|own| parse_url(own).is_ok_and(|it| it == *url));
        Ok(if self.url.iter().all(is_saved) { saved } else { SavedLogin::default() })
    }

    pub fn urls(&self, saved: &SavedLogin) -> Result<Vec<Url>> {
        match (&self.url[..], &saved.urls[..]) {
            ([], []) => Ok(vec![parse_url(DEFAULT_URL)?]),
            ([], saved) => saved.iter().map(|url| parse_url(url)).collect(),
            (given, _) => Ok(given.to_vec()),
        }
    }

    fn http(&self, saved: &SavedLogin) -> Result<reqwest::Client> {
        let mut builder = builder();
        if self.insecure {
            builder = builder.tls_danger_accept_invalid_certs(true);
        } else if let Some(file) = &self.ca {
            builder = builder.tls_certs_only(read_authority(file)?);
        } else if let Some(pem) = &saved.authority {
            let pinned = Certificate::from_pem_bundle(pem.as_bytes());
            builder = builder.tls_certs_only(pinned.context("the saved authority is damaged")?);
        } else if let Some(file) = local_authority() {
            // The API port may have the operator's own certificate, so the system's roots stay.
            builder = builder.tls_certs_merge(read_authority(&file)?);
        }
        if let Some((certificate, key)) = self.certificate(saved) {
            let pem = [read(certificate)?, read(key)?].join(&b'\n');
            let unusable =
                || format!("cannot use {} with {}", certificate.display(), key.display());
            builder = builder.identity(Identity::from_pem(&pem).with_context(unusable)?);
        }
        builder.build().context("cannot set up TLS; name the authority with --ca")
    }

    /// A certificate outranks a password, so the saved one gives way to a user who is named.
    fn certificate<'a>(&'a self, saved: &'a SavedLogin) -> Option<(&'a PathBuf, &'a PathBuf)> {
        let saved = saved.client_cert.as_ref().zip(saved.client_key.as_ref());
        let given = self.client_cert.as_ref().zip(self.client_key.as_ref());
        given.or(saved.filter(|_| self.user.is_none()))
    }

    fn password(&self, user: &str, saved: &SavedLogin) -> Result<Option<String>> {
        let given = secrets::read(self.password_file.as_deref(), PASSWORD)?;
        if given.is_some() || self.certificate(saved).is_some() {
            return Ok(given);
        }
        let kept = saved.password.clone().filter(|_| saved.user.as_deref() == Some(user));
        if kept.is_some() || user != DEFAULT_USER {
            return Ok(kept);
        }
        // In a member's own environment, such as its container, commands need no further setting.
        let file = std::env::var_os("QUORATE_ADMIN_PASSWORD_FILE").map(PathBuf::from);
        secrets::read(file.as_deref(), secrets::ADMIN_PASSWORD)
    }
}

/// A bare `HOST:PORT` means HTTPS.
pub fn parse_url(text: &str) -> Result<Url> {
    let url =
        Url::parse(&if text.contains("://") { text.into() } else { format!("https://{text}") })?;
    ensure!(matches!(url.scheme(), "https" | "http"), "it must begin with https:// or http://");
    ensure!(url.username().is_empty() && url.password().is_none(), "use --user and {PASSWORD}");
    ensure!(url.query().is_none() && url.fragment().is_none(), "it must have no ? or #");
    Ok(url)
}

fn local_authority() -> Option<PathBuf> {
    let file = Path::new(&std::env::var_os("QUORATE_DATA_DIR")?).join(AUTHORITY_FILE);
    file.exists().then_some(file)
}
