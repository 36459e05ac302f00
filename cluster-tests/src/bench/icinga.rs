//! One Icinga 2 from Debian's package, with all its files in a folder of its own.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::{Context, Result};
use nix::unistd::{Gid, Group, Uid, User};
use rcgen::{CertificateParams, DnType, KeyPair};
use tempfile::TempDir;

use super::{server::Server, usage::Processes};
use crate::{ADMIN_PASSWORD, Client, Port, Process, eventually};

const BINARY: &str = "/usr/sbin/icinga2";
const NODE: &str = "peer";

/// Dropping it ends the daemon.
pub struct Icinga {
    pub server: Server,
    _process: Process,
    _port: Port,
    folder: TempDir,
}

impl Icinga {
    pub async fn start(config: &str) -> Result<Self> {
        let (folder, port) = (TempDir::with_prefix("quorate-bench-")?, Port::reserve()?);
        let (main, log) = (folder.path().join("main.conf"), folder.path().join("daemon.log"));
        fs::write(&main, format!("{}\n{config}", features(port.address().port())))?;
        make_certificate(&folder.path().join("Data/certs"))?;

        let user = User::from_uid(Uid::current())?.context("this user has no name")?.name;
        let group = Group::from_gid(Gid::current())?.context("this group has no name")?.name;
        let mut command = Command::new(BINARY);
        // By default it would spend time on logging each request, which Quorate does not.
        command.args(["daemon", "--log-level", "warning", "--config"]).arg(main);
        command.arg(format!("-DNodeName={NODE}"));
        command.args([format!("-DRunAsUser={user}"), format!("-DRunAsGroup={group}")]);
        for name in ["Config", "Data", "Log", "Cache", "Spool", "InitRun", "Zones"] {
            let path = folder.path().join(name);
            fs::create_dir_all(&path)?;
            command.arg(format!("-D{name}Dir={}", path.display()));
        }
        let output = File::create(&log)?;
        command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output);
        let process = Process::spawn(command.env("TZ", "UTC"))?;

        let client = Client::new(port.address())?;
        eventually("Icinga answers", || async { client.get("/v1").await?.ok() })
            .await
            .with_context(|| fs::read_to_string(log).unwrap_or_default())?;
        let processes = Processes(vec![process.pid()]);
        let server = Server { address: port.address(), client, processes };
        Ok(Self { server, _process: process, _port: port, folder })
    }

    /// What vouches for its certificate, which is for the name `peer`.
    pub fn authority(&self) -> PathBuf {
        self.folder.path().join("Data/certs/ca.crt")
    }
}

fn features(port: u16) -> String {
    format!(
        r#"object ApiListener "api" {{ bind_host = "127.0.0.1"; bind_port = {port} }}
        object CheckerComponent "checker" {{ }}
        object NotificationComponent "notification" {{ }}
        object Endpoint NodeName {{ }}
        object Zone NodeName {{ endpoints = [ NodeName ] }}
        object ApiUser "admin" {{ password = "{ADMIN_PASSWORD}"; permissions = [ "*" ] }}"#
    )
}

fn make_certificate(folder: &Path) -> Result<()> {
    let (key, mut subject) = (KeyPair::generate()?, CertificateParams::new([NODE.to_owned()])?);
    subject.distinguished_name.push(DnType::CommonName, NODE);
    let certificate = subject.self_signed(&key)?.pem();
    fs::create_dir_all(folder)?;
    fs::write(folder.join(format!("{NODE}.key")), key.serialize_pem())?;
    fs::write(folder.join(format!("{NODE}.crt")), &certificate)?;
    Ok(fs::write(folder.join("ca.crt"), certificate)?)
}
