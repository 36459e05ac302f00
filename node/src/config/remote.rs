//! The `quorate config` commands that talk to a cluster.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use quorate_dsl::Json;
use quorate_model::compile::Machine;
use quorate_model::{Data, ETC_PACKAGE, Str};
use reqwest::{Method, RequestBuilder, StatusCode};
use serde::{Deserialize, Serialize};

use super::main_file::{ReadArgs, absolute};
use super::{Disk, print};
use crate::cli::{Table, progress, time};
use crate::client::{Client, ClientArgs, Results};

const MAX_DIRECTORY_DEPTH: usize = 32;

const EXAMPLES: &str = "\
Examples:
  quorate config diff /etc/icinga2/icinga2.conf
  quorate config apply ./shop --package shop";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct UploadArgs {
    /// A main file, or a directory that holds conf.d or zones.d
    path: PathBuf,
    /// The package for a directory [default: the directory's name]
    #[arg(long)]
    package: Option<String>,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(clap::Args)]
pub struct RollbackArgs {
    /// The stage to activate [default: the one that was active before this one]
    stage: Option<String>,
    /// The package; the main file's is _etc
    #[arg(long, default_value = "_etc")]
    package: String,
    /// Only show what would change
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(clap::Args)]
pub struct HistoryArgs {
    /// Only this package's deployments
    #[arg(long)]
    package: Option<String>,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Deserialize)]
struct Package {
    name: String,
    #[serde(rename = "active-stage")]
    active: String,
    stages: Vec<String>,
}

#[derive(Deserialize)]
struct Deployment {
    id: u64,
    action: String,
    package: Option<String>,
    stage: Option<String>,
    author: Option<String>,
    queued: f64,
    verdict: Option<Verdict>,
}

#[derive(Deserialize)]
struct Verdict {
    accepted: bool,
    added: usize,
    changed: usize,
    removed: usize,
    #[serde(default)]
    log: String,
}

#[derive(Deserialize)]
struct Judged {
    package: String,
    stage: Option<String>,
    verdict: Verdict,
    difference: Option<Difference>,
}

#[derive(Deserialize)]
struct Difference {
    added: Vec<Differing>,
    changed: Vec<Differing>,
    removed: Vec<Differing>,
}

#[derive(Deserialize)]
struct Differing {
    r#type: String,
    name: String,
    #[serde(default)]
    attrs: Vec<String>,
}

impl UploadArgs {
    pub async fn run(self, dry_run: bool) -> Result<()> {
        let client = self.client.connect()?;
        let request = match self.path.is_dir() {
            true => self.upload_directory(&client, dry_run).await?,
            false => self.upload_main_file(&client)?,
        };
        judge(&client, request, dry_run).await
    }

    fn upload_main_file(&self, client: &Client) -> Result<RequestBuilder> {
        #[derive(Serialize)]
        struct Body<'a> {
            path: Str,
            files: BTreeMap<&'a Str, String>,
            include_dirs: Vec<Str>,
            constants: Json<&'a Data>,
            answers: Json<&'a Data>,
        }
        ensure!(
            self.package.is_none(),
            "--package needs a directory; a main file goes to {ETC_PACKAGE}"
        );
        let (input, compiled) = self.read.capture(&self.path, None)?;
        if compiled.findings.has_errors_of_its_own() {
            eprint!("{}", compiled.findings);
            bail!("the configuration is not valid; nothing was sent");
        }
        let main = input.main.unwrap_or_default();
        let body = Body {
            path: main.path,
            files: input.files.iter().map(|(path, bytes)| (path, text_of(path, bytes))).collect(),
            include_dirs: main.include_dirs,
            constants: Json(&main.constants.into()),
            answers: Json(&main.answers.into()),
        };
        Ok(client.request(Method::POST, &["cluster", "config"]).json(&body))
    }

    async fn upload_directory(&self, client: &Client, dry_run: bool) -> Result<RequestBuilder> {
        ensure!(
            !self.read.is_given(),
            "--include-dir and -D apply to a main file, not to a directory"
        );
        let root = absolute(&self.path)?;
        let own_name =
            Path::new(root.as_str()).file_name().map(|name| name.to_string_lossy().into());
        let package =
            self.package.clone().or(own_name).context("name the package with --package")?;
        let mut files = BTreeMap::new();
        let tops: Vec<_> =
            ["conf.d", "zones.d"].into_iter().filter(|top| self.path.join(top).is_dir()).collect();
        ensure!(
            !tops.is_empty(),
            "{root} holds neither conf.d nor zones.d; to deploy a main file, name the file"
        );
        tops.into_iter().try_for_each(|top| gather(&root, top, &mut files))?;

        if !dry_run && packages(client).await?.iter().all(|own| own.name != package) {
            client
                .send(client.request(Method::POST, &["v1", "config", "packages", &package]))
                .await?;
        }
        let request = client.request(Method::POST, &["v1", "config", "stages", &package]);
        Ok(request.json(&BTreeMap::from([("files", files)])))
    }
}

/// Reads every file under `directory` that is not hidden, by its path from `root`.
fn gather(root: &str, directory: &str, files: &mut BTreeMap<String, String>) -> Result<()> {
    let unreadable = |path: &str| format!("cannot read {root}/{path}");
    let depth = directory.matches('/').count();
    ensure!(
        depth <= MAX_DIRECTORY_DEPTH,
        "{directory} lies deeper than {MAX_DIRECTORY_DEPTH} directories"
    );
    let entries =
        Disk.list(&format!("{root}/{directory}")).with_context(|| unreadable(directory))?;
    for entry in entries.iter().filter(|entry| !entry.name.starts_with('.')) {
        let path = format!("{directory}/{}", entry.name);
        if entry.is_directory {
            gather(root, &path, files)?;
        } else {
            let bytes = Disk.read(&format!("{root}/{path}")).with_context(|| unreadable(&path))?;
            files.insert(path.clone(), text_of(&path, &bytes));
        }
    }
    Ok(())
}

fn text_of(path: &str, bytes: &[u8]) -> String {
    let decoded = quorate_dsl::decode(bytes);
    if let Some(code_page) = decoded.guessed {
        eprintln!("warning: '{path}' is not UTF-8, and was read as {code_page}.");
    }
    decoded.text
}

/// Sends a request that queues a deployment, and shows its verdict.
async fn judge(client: &Client, request: RequestBuilder, dry_run: bool) -> Result<()> {
    let bar = progress::bytes("Sending and compiling", Some(0));
    let response =
        client.upload(request.query(&[("wait", true), ("dry_run", dry_run)]), &bar).await;
    bar.finish_and_clear();
    let response = response?;
    if !response.status().is_success() && response.status() != StatusCode::UNPROCESSABLE_ENTITY {
        return Err(crate::client::refusal(response).await);
    }
    let body = response.text().await.context("the answer was cut short")?;
    let mut answer: Results<Judged> = serde_json::from_str(&body).context("unexpected answer")?;
    let Judged { package, stage, verdict, difference } =
        answer.results.pop().context("empty answer")?;
    if !verdict.accepted {
        eprint!("{}", verdict.log);
        bail!("the cluster refused the configuration");
    }
    print(|output| {
        difference.iter().try_for_each(|difference| difference.show(output))?;
        write!(output, "{}", verdict.log)?;
        match stage.filter(|_| !dry_run) {
            Some(stage) => writeln!(output, "Stage {stage} of {package} is active."),
            None => Ok(()),
        }
    })
}

impl Difference {
    fn show(&self, output: &mut dyn Write) -> io::Result<()> {
        for (sign, objects) in [('+', &self.added), ('~', &self.changed), ('-', &self.removed)] {
            for Differing { r#type: kind, name, attrs } in objects {
                let colon = if attrs.is_empty() { "" } else { ": " };
                writeln!(output, "{sign} {kind} {name:?}{colon}{}", attrs.join(", "))?;
            }
        }
        Ok(())
    }
}

impl RollbackArgs {
    pub async fn run(self) -> Result<()> {
        let client = self.client.connect()?;
        let stage = match self.stage.clone() {
            Some(stage) => stage,
            None => self.previous_stage(&client).await?,
        };
        let request =
            client.request(Method::POST, &["v1", "config", "stages", &self.package, &stage]);
        judge(&client, request, self.dry_run).await
    }

    /// The stage that was last active before the active one, and that still exists.
    async fn previous_stage(&self, client: &Client) -> Result<String> {
        let name = &self.package;
        let package = packages(client).await?.into_iter().find(|package| package.name == *name);
        let package = package.with_context(|| format!("there is no package {name}"))?;
        let activated = |own: &Deployment| {
            matches!(&*own.action, "deploy" | "activate")
                && own.verdict.as_ref().is_some_and(|v| v.accepted)
        };
        let history = deployments(client, Some(name)).await?.into_iter().filter(activated);
        let mut stages = history.filter_map(|deployment| deployment.stage);
        let previous =
            stages.find(|stage| *stage != package.active && package.stages.contains(stage));
        previous.with_context(|| format!("{name} has no earlier stage that was active"))
    }
}

impl HistoryArgs {
    pub async fn run(self) -> Result<()> {
        let history = deployments(&self.client.connect()?, self.package.as_deref()).await?;
        let mut table = Table::new(&["ID", "TIME", "ACTION", "PACKAGE", "STAGE", "BY", "VERDICT"]);
        history.into_iter().for_each(|deployment| table.push(&row(deployment)));
        print(|output| write!(output, "{table}"))
    }
}

fn row(
    Deployment { id, action, package, stage, author, queued, verdict }: Deployment,
) -> [String; 7] {
    let verdict = match verdict {
        None => "waiting".into(),
        Some(Verdict { accepted: false, .. }) => "refused".into(),
        Some(Verdict { added, changed, removed, .. }) => format!("+{added} ~{changed} -{removed}"),
    };
    let cell = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    [id.to_string(), time::local(queued), action, cell(package), cell(stage), cell(author), verdict]
}

async fn packages(client: &Client) -> Result<Vec<Package>> {
    let request = client.request(Method::GET, &["v1", "config", "packages"]);
    Ok(client.json::<Results<Package>>(request).await?.results)
}

/// Newest first.
async fn deployments(client: &Client, package: Option<&str>) -> Result<Vec<Deployment>> {
    let request = client.request(Method::GET, &["cluster", "config", "deployments"]);
    Ok(client.json::<Results<Deployment>>(request.query(&[("package", package)])).await?.results)
}
