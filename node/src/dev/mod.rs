//! `quorate dev`: a real cluster on this machine, one process to a member.

mod member;
mod site;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use futures_util::future::{join_all, try_join_all};
use quorate_storage::Store;
use tokio::process::Command;
use tokio_util::sync::CancellationToken;

use self::member::Member;
use self::site::Site;
use crate::client::{AUTHORITY_FILE, LOGIN_FILE, SavedLogin};
use crate::secrets::{ADMIN_PASSWORD, CLUSTER_TOKEN};
use crate::serve::{DEFAULT_PORT, Port};
use crate::signals;

/// Each member needs its own of these, or must not have them at all.
const NOT_INHERITED: [&str; 5] = [
    "QUORATE_CONFIG",
    "QUORATE_ADVERTISE",
    "QUORATE_HTTP_LISTEN",
    "QUORATE_ADMIN_PASSWORD_FILE",
    "QUORATE_CLUSTER_TOKEN_FILE",
];

/// A service of the example site that is always critical.
const EXAMPLE_PROBLEM: &str = "shop-db1/data-volume";

#[derive(clap::Args)]
pub struct DevArgs {
    /// How many members to run
    #[arg(long, env = "QUORATE_NODES", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=9))]
    nodes: u16,
    /// Keep the cluster in this folder [default: a temporary one, removed at the end]
    #[arg(long, env = "QUORATE_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Load this file instead of the example site
    #[arg(long, env = "QUORATE_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// The first member's API port, which the others' follow; 0 takes free ones
    #[arg(long, env = "QUORATE_PORT", default_value_t = DEFAULT_PORT)]
    port: u16,
    /// The same for the ports on which members talk to each other
    #[arg(long, env = "QUORATE_PEER_PORT", value_name = "PORT", default_value_t = 5675)]
    peer_port: u16,
}

pub async fn run(arguments: DevArgs) -> Result<()> {
    let stop = signals::stop_requested()?;
    // Held to the end, so that no outgoing connection takes the port of a member that is down.
    let api_ports = claim("--port", arguments.port, arguments.nodes)?;
    let peer_ports = claim("--peer-port", arguments.peer_port, arguments.nodes)?;
    let site = Site::open(arguments.data_dir.as_deref())?;
    let kept = (1..).take_while(|number| Store::exists(&site.path.join(format!("n{number}"))));
    let kept = kept.count();
    ensure!(
        usize::from(arguments.nodes) > kept / 2,
        "{} holds a cluster of {kept}, in which --nodes {} is no quorum",
        site.path.display(),
        arguments.nodes
    );
    let config = arguments.config.map_or_else(|| site.example(), Ok)?;
    let password = site.secret(ADMIN_PASSWORD, "admin-password")?;
    let token = site.secret(CLUSTER_TOKEN, "cluster-token")?;
    let peers: Vec<_> = peer_ports.iter().map(|port| port.address.to_string()).collect();

    let program = std::env::current_exe().context("cannot find this program's own file")?;
    let mut members = Vec::new();
    for (index, (api, peer)) in api_ports.iter().zip(&peers).enumerate() {
        let mut command = Command::new(&program);
        command.args(["serve", "--peer-listen", peer, "--peers", &peers.join(",")]);
        command.env(ADMIN_PASSWORD, &password).env(CLUSTER_TOKEN, &token);
        for variable in NOT_INHERITED {
            command.env_remove(variable);
        }
        if index == 0 {
            command.arg("--config").arg(&config);
        }
        let name = format!("n{}", index + 1);
        members.push(Member::start(name.clone(), api.address, site.path.join(name), command)?);
    }
    let outcome = attend(&mut members, &site.path, &password, &config, &stop).await;
    join_all(members.into_iter().map(Member::stop)).await;
    outcome
}

async fn attend(
    members: &mut [Member],
    folder: &Path,
    password: &str,
    config: &Path,
    stop: &CancellationToken,
) -> Result<()> {
    let ready = try_join_all(members.iter_mut().map(Member::ready));
    if stop.run_until_cancelled(ready).await.transpose()?.is_none() {
        return Ok(());
    }
    let login = folder.join("login.json");
    save_login(members, password, &login)?;
    welcome(members, password, config, &login);
    try_join_all(members.iter_mut().map(|member| member.supervise(stop))).await?;
    ensure!(stop.is_cancelled(), "no member is left");
    Ok(())
}

fn claim(flag: &'static str, first: u16, count: u16) -> Result<Vec<Port>> {
    let port = |offset| {
        let number = if first == 0 { Some(0) } else { first.checked_add(offset) };
        let number =
            number.with_context(|| format!("{flag} leaves no room for {count} members"))?;
        Port::claim(flag, SocketAddr::from((Ipv4Addr::LOCALHOST, number)))
    };
    (0..count).map(port).collect()
}

/// It stays in the cluster's own folder, so that it replaces no login to a real one.
fn save_login(members: &[Member], password: &str, file: &Path) -> Result<()> {
    let authority = members.first().map(|first| first.data_dir.join(AUTHORITY_FILE));
    let login = SavedLogin {
        urls: members.iter().map(|member| format!("https://{}", member.api)).collect(),
        user: Some("admin".into()),
        password: Some(password.into()),
        authority: authority.map(std::fs::read_to_string).transpose()?,
        ..SavedLogin::default()
    };
    login.save(file)
}

fn welcome(members: &[Member], password: &str, config: &Path, login: &Path) {
    let Some(first) = members.first() else { return };
    let is_example = login.parent().is_some_and(|folder| config.starts_with(folder));
    println!("Quorate is running.\n");
    for member in members {
        let Member { name, api, .. } = member;
        println!(
            "  {name}  https://{api}  process {}  log {}",
            member.pid(),
            member.log().display()
        );
    }
    println!(
        "
  User      admin
  Password  {password}
  Config    {config}
  Authority {authority}

Open https://{api} in a browser, and accept its certificate. Or, in another terminal:

  export {LOGIN_FILE}={login}
  {program} problems
  {program} ack {problem} -m 'Looking into it'

Kill a member to see the others go on. Ctrl-C stops them all.",
        config = config.display(),
        authority = first.data_dir.join(AUTHORITY_FILE).display(),
        api = first.api,
        problem = if is_example { EXAMPLE_PROBLEM } else { "HOST/SERVICE" },
        login = for_shell(&login.to_string_lossy()),
        program = for_shell(&std::env::args_os().next().unwrap_or_default().to_string_lossy()),
    );
}

fn for_shell(word: &str) -> String {
    let plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./".contains(c));
    if plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
