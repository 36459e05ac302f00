//! The mail server through which reports leave.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lettre::message::Mailbox;
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::extension::ClientId;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use reqwest::Url;
use tokio::time::timeout;

use crate::secrets;

const PASSWORD: &str = "QUORATE_SMTP_PASSWORD";
const SEND_TIMEOUT: Duration = Duration::from_secs(120);

type Transport = AsyncSmtpTransport<Tokio1Executor>;

#[derive(Clone, Debug, clap::Args)]
pub struct SmtpOptions {
    /// The mail server for subscribed reports: smtp://HOST[:25], smtp+starttls://HOST[:587] or
    /// smtps://HOST[:465]. With TLS it may be USER@HOST, whose password is in QUORATE_SMTP_PASSWORD
    #[arg(long, env = "QUORATE_SMTP_URL", value_name = "URL", value_parser = parse_url)]
    smtp_url: Option<Url>,

    /// Read the mail server's password from this file instead
    #[arg(long, env = "QUORATE_SMTP_PASSWORD_FILE", value_name = "FILE")]
    smtp_password_file: Option<PathBuf>,

    /// The sender of subscribed reports [default: quorate@HOSTNAME]
    #[arg(long, env = "QUORATE_SMTP_FROM", value_name = "ADDRESS")]
    smtp_from: Option<Mailbox>,
}

pub(super) struct Server(Transport);

impl SmtpOptions {
    pub(super) fn sender(&self) -> Result<Mailbox> {
        let own = || format!("Quorate <quorate@{}>", hostname()).parse();
        self.smtp_from.clone().map_or_else(own, Ok).context("name the sender with --smtp-from")
    }

    pub(super) fn server(&self) -> Result<Server> {
        let url = self.smtp_url.as_ref().context("no mail server is set; see serve --smtp-url")?;
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let mut builder = match url.scheme() {
            "smtps" => Transport::relay(host)?,
            "smtp+starttls" => Transport::starttls_relay(host)?,
            _ => Transport::builder_dangerous(host),
        };
        if let Some(port) = url.port() {
            builder = builder.port(port);
        }
        if !url.username().is_empty() {
            let user = percent_encoding::percent_decode_str(url.username()).decode_utf8()?;
            let password = secrets::read(self.smtp_password_file.as_deref(), PASSWORD)?;
            let password = password.with_context(|| format!("{PASSWORD} is not set"))?;
            builder = builder.credentials(Credentials::new(user.into_owned(), password));
        }
        Ok(Server(builder.hello_name(ClientId::Domain(hostname())).build()))
    }
}

impl Server {
    pub async fn send(&self, message: Message) -> Result<()> {
        let sent = timeout(SEND_TIMEOUT, self.0.send(message)).await;
        let sent = sent.context("the mail server did not answer in time")?;
        sent.map(drop).map_err(|error| anyhow::anyhow!("the mail was not taken: {error}"))
    }
}

fn parse_url(text: &str) -> Result<Url> {
    let url = Url::parse(text)?;
    ensure!(
        matches!(url.scheme(), "smtp" | "smtp+starttls" | "smtps") && url.has_host(),
        "expected smtp://HOST, smtp+starttls://HOST or smtps://HOST"
    );
    ensure!(url.query().is_none() && url.path().len() <= 1, "nothing may follow the host and port");
    ensure!(url.password().is_none(), "put the password into {PASSWORD}");
    ensure!(
        url.username().is_empty() || url.scheme() != "smtp",
        "a password is sent only over smtp+starttls:// or smtps://"
    );
    Ok(url)
}

fn hostname() -> String {
    let name = nix::unistd::gethostname().ok().and_then(|name| name.into_string().ok());
    name.unwrap_or_else(|| "localhost".into())
}
