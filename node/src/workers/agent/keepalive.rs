//! An agent's keepalives, and what they say of its machine.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quorate_model::Str;
use quorate_model::sensu::agent::Keepalive;
use quorate_model::sensu::{Interface, Network, System};
use quorate_model::zones::Report;
use tokio::time::sleep;

use crate::workers::{Member, RETRY_PAUSE, collector};

/// Sends one with each new way to the members, and then at its interval. None is spooled while
/// there is no way, since it would say nothing of the time at which it arrives.
pub async fn run(member: Arc<Member>, keepalive: Keepalive) {
    let Some(satellite) = member.cluster.satellite() else { return };
    let interval = Duration::from_secs(keepalive.interval_seconds.into());
    let mut sent: Option<Instant> = None;
    loop {
        if !satellite.is_rooted() {
            sent = None;
        } else if sent.is_none_or(|at| at.elapsed() >= interval) {
            sent = Some(Instant::now());
            member.report(Report::Keepalive(Box::new(keepalive.clone())));
        }
        sleep(RETRY_PAUSE).await;
    }
}

/// In the words that the filters of published assets test for.
pub fn this_system() -> System {
    let release = fs::read_to_string("/etc/os-release").unwrap_or_default();
    let field = |name: &str| {
        let value = release.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        value.unwrap_or_default().trim_matches(['"', '\''])
    };
    let (platform, machine) = (field("ID"), std::env::consts::ARCH);
    let mut relatives = [platform].into_iter().chain(field("ID_LIKE").split(' '));
    let family = relatives.find(|it| ["debian", "rhel", "fedora", "suse", "arch"].contains(it));
    let has_musl = Path::new(&format!("/lib/ld-musl-{machine}.so.1")).exists();
    let hostname = nix::unistd::gethostname().unwrap_or_default();
    let arch = match machine {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        "x86" => "386",
        other => other,
    };
    let main = collector::system::describe().ip.map(|address| Interface {
        addresses: vec![address.to_string().into()],
        ..Interface::default()
    });
    System {
        network: Network { interfaces: Vec::from_iter(main) },
        hostname: Str::from(hostname.to_string_lossy()),
        os: std::env::consts::OS.replace("macos", "darwin").into(),
        platform: platform.into(),
        platform_family: family.unwrap_or(platform).into(),
        platform_version: field("VERSION_ID").into(),
        arch: arch.into(),
        libc_type: if has_musl && family.is_none() { "musl" } else { "glibc" }.into(),
        ..System::default()
    }
}
