//! `quorate login`: decides whom to trust, tries the password, and saves both.

use std::fs;

use anyhow::{Context, Result, bail, ensure};
use reqwest::{Method, StatusCode, Url};
use ring::digest::{SHA256, digest};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::{Exit, prompt};
use crate::client::{self, Client, ClientArgs, PASSWORD, SavedLogin, parse_url};
use crate::secrets;

const EXAMPLES: &str = "\
Examples:
  quorate login mon1:5665 mon2:5665 mon3:5665
  quorate login mon1:5665 --user alice --ca ca.crt
  quorate login mon1:5665 --fingerprint 5E:0B:... --password-file /run/secrets/quorate";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct LoginArgs {
    /// Members of one cluster. A command goes on to the next when one does not answer
    #[arg(value_name = "URL", value_delimiter = ',', value_parser = parse_url)]
    members: Vec<Url>,
    /// Trust the cluster's authority without asking, if its certificate has this SHA-256
    #[arg(long, value_name = "SHA256")]
    fingerprint: Option<String>,
    /// Save all but the password, which each command then takes from QUORATE_PASSWORD
    #[arg(long)]
    forget_password: bool,
    #[command(flatten)]
    client: ClientArgs,
}

impl LoginArgs {
    pub async fn run(mut self) -> Result<()> {
        ensure!(!self.client.insecure, "a login is not saved unverified; leave out --insecure");
        let file = SavedLogin::file().context("set HOME, or name a file in QUORATE_LOGIN_FILE")?;
        if !self.members.is_empty() {
            self.client.url = self.members.clone();
        }
        let urls = self.client.urls(&SavedLogin::load().unwrap_or_default())?;
        let absolute = |file: &Option<_>| file.as_ref().map(std::path::absolute).transpose();
        let mut login = SavedLogin {
            urls: urls.iter().map(Url::to_string).collect(),
            user: Some(self.client.user.clone().unwrap_or_else(|| "admin".into())),
            authority: self.authority(&urls).await?,
            client_cert: absolute(&self.client.client_cert)?,
            client_key: absolute(&self.client.client_key)?,
            password: secrets::read(self.client.password_file.as_deref(), PASSWORD)?,
        };
        let user = login.user.clone().unwrap_or_default();
        if login.password.is_none() && login.client_cert.is_none() {
            login.password = prompt::secret(&format!("Password of {user}: "))?;
        }
        // A password file may be a pipe, which gives its content once.
        let rest = ClientArgs { password_file: None, ca: None, ..self.client.clone() };
        let name = who(&rest.connect_with(&login)?).await?.unwrap_or(user);
        login.password.take_if(|_| self.forget_password);
        login.save(&file)?;
        println!("Logged in as {}. Saved to {}.", super::printable(&name), file.display());
        Ok(())
    }

    /// The authority to pin. There is none if the system's own vouch for the members.
    async fn authority(&self, urls: &[Url]) -> Result<Option<String>> {
        if let Some(file) = self.client.ca.as_ref().filter(|_| self.fingerprint.is_none()) {
            client::read_authority(file)?;
            return Ok(Some(fs::read_to_string(file)?));
        }
        if self.fingerprint.is_none() && fetch_authority(urls, true).await.is_ok() {
            return Ok(None);
        }
        // No password is sent until a connection has been verified against what comes here.
        let pem = fetch_authority(urls, false).await?;
        let certificates: Vec<_> = CertificateDer::pem_slice_iter(pem.as_bytes()).collect();
        let [Ok(certificate)] = &certificates[..] else {
            bail!("the answer is not one certificate; is this a member of a Quorate cluster?");
        };
        let sum = digest(&SHA256, certificate);
        let pairs: Vec<_> = sum.as_ref().iter().map(|byte| format!("{byte:02X}")).collect();
        let shown = pairs.join(":");
        let is_trusted = match &self.fingerprint {
            Some(given) => given.replace(':', "").eq_ignore_ascii_case(&pairs.concat()),
            None => prompt::confirm(&format!(
                "The cluster's authority has the SHA-256 fingerprint\n  {shown}\nOn a member, \
                 `openssl x509 -noout -fingerprint -sha256 -in DATA_DIR/ca.crt` must print the \
                 same.\nTrust it?"
            ))?,
        };
        if !is_trusted {
            return Err(Exit::Denied.because(format!(
                "the authority with the fingerprint {shown} is not trusted; if it is the right \
                 one, pass it with --fingerprint"
            )));
        }
        Ok(Some(pem))
    }
}

async fn fetch_authority(urls: &[Url], verifies: bool) -> Result<String> {
    let http = client::builder().tls_danger_accept_invalid_certs(!verifies).build()?;
    let client = Client::new(http, urls.to_vec(), None);
    Ok(client.send(client.request(Method::GET, &["cluster", "ca"])).await?.text().await?)
}

/// Tries the login, and returns the user's name if the member tells it.
async fn who(client: &Client) -> Result<Option<String>> {
    let response = client.exchange(client.request(Method::GET, &["v1"])).await?;
    if response.status() == StatusCode::UNAUTHORIZED {
        // A user of the CFEngine API alone can still run `quorate sql`.
        let other = client.exchange(client.request(Method::GET, &["api"])).await?;
        if other.status().is_success() {
            return Ok(None);
        }
    }
    if !response.status().is_success() {
        return Err(client::refusal(response).await);
    }
    let greeting: serde_json::Value = response.json().await.context("unexpected answer")?;
    Ok(greeting["results"][0]["user"].as_str().map(String::from))
}

pub fn log_out() -> Result<()> {
    println!("{}", if SavedLogin::forget()? { "Logged out." } else { "No login was saved." });
    Ok(())
}
