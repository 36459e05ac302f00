//! The Icinga that is read.

use std::path::PathBuf;

use anyhow::{Context, Result};
use quorate_model::ObjectType;
use reqwest::header::{ACCEPT, HeaderMap, HeaderValue};
use reqwest::{Method, Url};
use serde_json::Value;

use super::Report;
use crate::cli::{Exit, Listed, progress, prompt};
use crate::client::{self, Client, Results, parse_url};
use crate::secrets;

const PASSWORD: &str = "ICINGA_PASSWORD";

#[derive(clap::Args)]
pub(super) struct SourceArgs {
    /// Icinga's API, such as icinga1:5665
    #[arg(value_name = "URL", value_parser = parse_url)]
    icinga_url: Url,
    /// An ApiUser who may query all objects, config, types and status. The password is in
    /// ICINGA_PASSWORD, or is asked for
    #[arg(long, value_name = "USER", default_value = "root")]
    icinga_user: String,
    /// Read that password from this file instead
    #[arg(long, value_name = "FILE")]
    icinga_password_file: Option<PathBuf>,
    /// Icinga's authority, /var/lib/icinga2/certs/ca.crt [default: the system's]
    #[arg(long, value_name = "FILE")]
    icinga_ca: Option<PathBuf>,
    /// The name in Icinga's certificate, if that is not the one in the URL
    #[arg(long, value_name = "NAME")]
    icinga_name: Option<String>,
    /// Do not verify Icinga's certificate
    #[arg(long, conflicts_with_all = ["icinga_ca", "icinga_name"])]
    icinga_insecure: bool,
}

impl SourceArgs {
    pub async fn connect(self) -> Result<Client> {
        let (mut url, user) = (self.icinga_url, self.icinga_user);
        let password = match secrets::read(self.icinga_password_file.as_deref(), PASSWORD)? {
            None => prompt::secret(&format!("Password of {user} in Icinga: "))?,
            given => given,
        };
        let missing = || {
            format!(
                "no password for {user} in Icinga: set {PASSWORD}, or pass --icinga-password-file"
            )
        };
        let password = password.ok_or_else(|| Exit::Denied.because(missing()))?;
        let mut builder = client::builder().tls_danger_accept_invalid_certs(self.icinga_insecure);
        if let Some(file) = &self.icinga_ca {
            builder = builder.tls_certs_only(client::read_authority(file)?);
        }
        if let Some(name) = &self.icinga_name {
            let addresses =
                url.socket_addrs(|| None).with_context(|| format!("cannot find {url}"))?;
            builder = builder.resolve_to_addrs(name, &addresses);
            url.set_host(Some(name)).context("--icinga-name is not a host name")?;
        }
        let client = Client::new(builder.http1_only().build()?, vec![url], Some((user, password)));
        let client =
            client.hinting("pass --icinga-ca, and --icinga-name if the URL has another name");
        client.send(client.request(Method::GET, &["v1"])).await.context("cannot read Icinga")?;
        Ok(client)
    }
}

/// All of Icinga's objects, with all their attributes.
pub(super) struct Inventory {
    pub objects: Vec<(ObjectType, Listed)>,
    /// That of the node which was asked. Its work goes to the members.
    pub own_zone: Option<String>,
}

impl Inventory {
    pub async fn read(icinga: &Client, report: &mut Report) -> Result<Self> {
        let types = get(icinga, &["v1", "types"]).await?;
        let stored: Vec<&Value> = types.iter().filter(|kind| is_of_objects(kind, &types)).collect();
        let (mut objects, bar) = (Vec::new(), progress::items("Reading Icinga", stored.len()));
        for kind in bar.wrap_iter(stored.into_iter()) {
            let plural = kind["plural_name"].as_str().unwrap_or_default().to_lowercase();
            let request = icinga.request(Method::GET, &["v1", "objects", &plural]);
            let listed = icinga.json::<Results<Listed>>(request).await;
            for object in listed.with_context(|| format!("cannot read Icinga's {plural}"))?.results
            {
                match ObjectType::from_name(&object.r#type) {
                    Some(kind) if kind.is_implemented() || is_built_in(&object.r#type) => {
                        objects.push((kind, object))
                    }
                    _ => report.leave(&object.r#type, &object.name, "Quorate has no such feature."),
                }
            }
        }
        let status = get(icinga, &["v1", "status", "IcingaApplication"]).await?;
        let node = status.first().map(|it| &it["status"]["icingaapplication"]["app"]["node_name"]);
        let has_node = |zone: &Listed| {
            zone.attrs["endpoints"].as_array().into_iter().flatten().any(|it| Some(it) == node)
        };
        let own_zone = objects.iter().find(|(kind, it)| *kind == ObjectType::Zone && has_node(it));
        Ok(Self { own_zone: own_zone.map(|(_, zone)| zone.name.clone()), objects })
    }

    pub fn of(&self, kind: ObjectType) -> impl Iterator<Item = &Listed> {
        self.objects.iter().filter(move |(own, _)| *own == kind).map(|(_, object)| object)
    }
}

/// What Quorate does without being configured to.
pub(super) fn is_built_in(kind: &str) -> bool {
    ["ApiListener", "CheckerComponent", "NotificationComponent", "IcingaApplication", "FileLogger"]
        .contains(&kind)
}

fn is_of_objects(kind: &Value, types: &[Value]) -> bool {
    let base = |kind: &&Value| types.iter().find(|other| other["name"] == kind["base"]);
    let mut lineage = std::iter::successors(Some(kind), base).take(types.len());
    kind["abstract"] != true && lineage.any(|it| it["base"] == "ConfigObject")
}

pub(super) async fn get(client: &Client, segments: &[&str]) -> Result<Vec<Value>> {
    let answer = client.json::<Results<Value>>(client.request(Method::GET, segments)).await;
    Ok(answer.with_context(|| format!("cannot read /{}", segments.join("/")))?.results)
}

/// One file of a stage. `path` begins with the package and the stage.
pub(super) async fn file(client: &Client, path: &str) -> Result<String> {
    let segments: Vec<_> = ["v1", "config", "files"].into_iter().chain(path.split('/')).collect();
    let accept =
        HeaderMap::from_iter([(ACCEPT, HeaderValue::from_static("application/octet-stream"))]);
    let response = client.send(client.request(Method::GET, &segments).headers(accept)).await;
    let bytes = response.with_context(|| format!("cannot read the file {path}"))?.bytes().await?;
    Ok(quorate_dsl::decode(&bytes).text)
}
