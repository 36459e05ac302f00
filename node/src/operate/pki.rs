//! `quorate pki`: the cluster's authority, and the certificates and tickets that it issues.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use quorate_api::cluster::CertificateDocument;
use reqwest::Method;
use serde_json::{Value, json};

use crate::client::ClientArgs;
use crate::secrets;
use crate::serve::parse_duration;

#[derive(Subcommand)]
pub enum PkiCommand {
    /// Print the certificate of the cluster's authority, in PEM
    Ca(ClientArgs),
    /// Issue a certificate that logs in as the ApiUser whose client_cn is NAME
    Issue {
        /// The certificate's common name
        name: String,
        /// The file to create for the certificate
        #[arg(long, value_name = "FILE")]
        cert: PathBuf,
        /// The file to create for its key
        #[arg(long, value_name = "FILE")]
        key: PathBuf,
        /// How long the certificate lasts
        #[arg(long, env = "QUORATE_LIFETIME", value_name = "TIME", value_parser = parse_duration)]
        #[arg(default_value = "365d")]
        lifetime: Duration,
        #[command(flatten)]
        client: ClientArgs,
    },
    /// Print the ticket with which the satellite or agent NAME enrols
    Ticket {
        /// The node's --name
        name: String,
        /// Let it be a Sensu agent in this namespace, and get its checks and their secrets
        #[arg(long, conflicts_with = "salt_file")]
        namespace: Option<String>,
        /// Ask no member, and make the name's first ticket from the ticket_salt in this file
        #[arg(long, value_name = "FILE")]
        salt_file: Option<PathBuf>,
        #[command(flatten)]
        client: ClientArgs,
    },
    /// End the key of the satellite or agent NAME, and any ticket that is out for it
    Revoke {
        name: String,
        #[command(flatten)]
        client: ClientArgs,
    },
}

impl PkiCommand {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Ca(client) => {
                let client = client.connect_anonymously()?;
                let response = client.send(client.request(Method::GET, &["cluster", "ca"])).await?;
                print!("{}", response.text().await?);
            }
            Self::Ticket { name, salt_file: Some(file), .. } => {
                println!("{}", quorate_raft::ticket(&name, &secrets::read_file(&file)?));
            }
            Self::Ticket { name, namespace, salt_file: None, client } => {
                let client = client.connect()?;
                let request = client.request(Method::POST, &["v1", "actions", "generate-ticket"]);
                let wanted = json!({"cn": name, "namespace": namespace.unwrap_or_default()});
                let answer: Value = client.json(request.json(&wanted)).await?;
                let ticket = answer["results"][0]["ticket"].as_str();
                println!("{}", ticket.context("the answer holds no ticket")?);
            }
            Self::Revoke { name, client } => {
                let client = client.connect()?;
                let request = client.request(Method::DELETE, &["cluster", "enrolments", &name]);
                let answer: Value = client.json(request).await?;
                if answer["was_enrolled"] == true {
                    println!("The key of {name} is revoked.");
                } else {
                    println!("{name} had no key. Any ticket for that name is revoked.");
                }
            }
            Self::Issue { name, cert, key, lifetime, client } => {
                ensure!(cert != key, "--cert and --key must be different files");
                for file in [&cert, &key] {
                    ensure!(!file.exists(), "{} exists, and is not replaced", file.display());
                }
                let client = client.connect()?;
                let wanted = json!({"name": name, "lifetime": lifetime.as_secs_f64()});
                let request = client.request(Method::POST, &["cluster", "certificates"]);
                let issued: CertificateDocument = client.json(request.json(&wanted)).await?;
                secrets::write_file(&key, &issued.key)?;
                let written = fs::write(&cert, issued.certificate);
                // A key without its certificate would only stand in the way of the next attempt.
                let written = written.inspect_err(|_| drop(fs::remove_file(&key)));
                written.with_context(|| format!("cannot create {}", cert.display()))?;
                println!("Wrote {} and {}.", cert.display(), key.display());
                println!("They log in as the ApiUser with client_cn = {name:?}.");
            }
        }
        Ok(())
    }
}
