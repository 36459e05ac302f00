//! Three etcd members from Debian's package, with TLS and default timers.

use std::{
    fs::File,
    net::SocketAddr,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::{grpc::Channel, usage::Processes};
use crate::{Port, Process, eventually};

const MEMBERS: usize = 3;

struct Member {
    client_port: Port,
    peer_port: Port,
    process: Option<Process>,
}

/// Dropping it ends the members.
pub struct Etcd {
    members: Vec<Member>,
    folder: TempDir,
}

impl Etcd {
    pub async fn start() -> Result<Self> {
        let member = |_| {
            Ok(Member { client_port: Port::reserve()?, peer_port: Port::reserve()?, process: None })
        };
        let members = (0..MEMBERS).map(member).collect::<Result<_>>()?;
        let mut etcd = Self { members, folder: TempDir::with_prefix("quorate-bench-")? };
        (0..MEMBERS).try_for_each(|member| etcd.spawn(member))?;
        etcd.leader().await?;
        Ok(etcd)
    }

    pub fn spawn(&mut self, member: usize) -> Result<()> {
        let peer_url =
            |index: usize| format!("https://{}", self.members[index].peer_port.address());
        let all: Vec<_> =
            (0..MEMBERS).map(|index| format!("e{index}={}", peer_url(index))).collect();
        let (client, peer) = (format!("https://{}", self.address(member)), peer_url(member));
        let log = File::create(self.folder.path().join(format!("e{member}.log")))?;
        let mut command = Command::new("/usr/bin/etcd");
        command.env_clear().current_dir(self.folder.path());
        command.args(["--name", &format!("e{member}"), "--initial-cluster", &all.join(",")]);
        command.args(["--listen-client-urls", &client, "--advertise-client-urls", &client]);
        command.args(["--listen-peer-urls", &peer, "--initial-advertise-peer-urls", &peer]);
        command.args(["--auto-tls", "--peer-auto-tls", "--logger", "zap", "--log-level", "error"]);
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        self.members[member].process = Some(Process::spawn(&mut command)?);
        Ok(())
    }

    pub fn kill(&mut self, member: usize) {
        self.members[member].process = None;
    }

    pub fn address(&self, member: usize) -> SocketAddr {
        self.members[member].client_port.address()
    }

    pub fn processes(&self) -> Processes {
        let running = self.members.iter().filter_map(|member| member.process.as_ref());
        Processes(running.map(Process::pid).collect())
    }

    /// Waits until all members follow one of them.
    pub async fn leader(&self) -> Result<usize> {
        eventually("etcd has a leader", || async {
            let mut all = Vec::new();
            for member in 0..MEMBERS {
                all.push(Channel::open(self.address(member)).await?.status().await?);
            }
            ensure!(all.iter().all(|status| status.leader == all[0].leader), "they disagree");
            all.iter().position(|status| status.member == status.leader).context("there is none")
        })
        .await
    }
}
