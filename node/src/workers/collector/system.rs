//! The classes and `sys` variables that describe the operating system, under CFEngine's names.

use std::env::consts::{ARCH, OS};
use std::net::Ipv4Addr;

use quorate_model::Str;
use quorate_model::cfengine::{NodeReport, Variable};

use super::read_text;

pub fn describe() -> NodeReport {
    let os_release = read_text("/etc/os-release");
    let field = |name: &str| {
        let value = os_release.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        value.unwrap_or_default().trim_matches(['"', '\''])
    };
    let (distribution, version) = (field("ID"), field("VERSION_ID"));
    let with = |suffix: &str| format!("{distribution}_{suffix}").trim_matches('_').to_owned();
    let flavor = with(version.split('.').next().unwrap_or_default());

    let host = nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into_owned();
    let short_host = host.split('.').next().unwrap_or_default();
    let cpus = std::thread::available_parallelism().map_or(1, usize::from);
    let addresses = addresses(&read_text("/proc/net/fib_trie"));
    let ip = main_address(&addresses, &read_text("/proc/net/route"));

    let mut classes: Vec<Str> =
        [OS, ARCH, distribution, &flavor, &with(version), &host, short_host, "quorate_node"]
            .map(Str::from)
            .into();
    classes.push(format!("{}_bit", usize::BITS).into());
    classes.push(if cpus == 1 { "1_cpu".into() } else { format!("{cpus}_cpus").into() });
    for address in &addresses {
        let [a, b, c, d] = address.octets();
        classes.push(address.to_string().into());
        let networks = [
            format!("{a}"),
            format!("{a}_{b}"),
            format!("{a}_{b}_{c}"),
            format!("{a}_{b}_{c}_{d}"),
        ];
        classes.extend(networks.map(|network| Str::from(format!("ipv4_{network}"))));
    }

    let variables = [
        ("arch", ARCH),
        ("class", OS),
        ("cpus", &cpus.to_string()),
        ("flavor", &flavor),
        ("fqhost", &host),
        ("ipv4", &ip.map(|ip| ip.to_string()).unwrap_or_default()),
        ("os", OS),
        ("os_name_human", field("NAME")),
        ("quorate_version", env!("CARGO_PKG_VERSION")),
        ("release", read_text("/proc/sys/kernel/osrelease").trim()),
        ("uqhost", short_host),
    ]
    .into_iter()
    .filter(|(_, value)| !value.is_empty())
    .map(|(name, value)| Variable::text("sys", name, value))
    .collect();
    NodeReport { ip: ip.map(Into::into), classes, variables, ..NodeReport::default() }
}

/// The kernel lists each address on the line above its kind.
fn addresses(routing_trie: &str) -> Vec<Ipv4Addr> {
    let pairs = routing_trie.lines().zip(routing_trie.lines().skip(1));
    let own = pairs.filter(|(_, kind)| kind.trim() == "/32 host LOCAL");
    let mut addresses: Vec<Ipv4Addr> =
        own.filter_map(|(line, _)| line.split_whitespace().last()?.parse().ok()).collect();
    addresses.sort();
    addresses.dedup();
    addresses
}

/// The address that is nearest to the default gateway.
fn main_address(addresses: &[Ipv4Addr], routes: &str) -> Option<Ipv4Addr> {
    let gateway = routes.lines().find_map(|line| {
        let mut columns = line.split_whitespace().skip(1);
        columns.next().filter(|destination| *destination == "00000000")?;
        Some(u32::from_be(u32::from_str_radix(columns.next()?, 16).ok()?))
    });
    let distance = |it: &Ipv4Addr| (it.is_loopback(), it.to_bits() ^ gateway.unwrap_or_default());
    addresses.iter().copied().min_by_key(distance)
}
