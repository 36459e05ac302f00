//! The installed packages, from dpkg, apk or rpm.

use std::path::Path;

use quorate_model::cfengine::Software;

use super::{program, read_text};

const RPM: &str = "/usr/bin/rpm";
const RPM_FORMAT: &str = "P:%{NAME}\\nV:%{VERSION}-%{RELEASE}\\nA:%{ARCH}\\n\\n";

pub fn installed() -> Vec<Software> {
    let dpkg = read_text("/var/lib/dpkg/status");
    let is_installed = |stanza: &&str| field(stanza, "Status:").ends_with(" installed");
    let mut packages: Vec<Software> = (dpkg.split("\n\n").filter(is_installed))
        .filter_map(|stanza| package(stanza, ["Package:", "Version:", "Architecture:"]))
        .collect();

    let mut others = read_text("/lib/apk/db/installed");
    if packages.is_empty() && others.is_empty() && Path::new(RPM).exists() {
        let listed = program::output(program::command(RPM).args(["-qa", "--qf", RPM_FORMAT]));
        others = program::or_nothing(listed);
    }
    packages.extend(others.split("\n\n").filter_map(|stanza| package(stanza, ["P:", "V:", "A:"])));
    packages.sort_by(|a, b| a.name.cmp(&b.name));
    packages
}

fn package(stanza: &str, labels: [&str; 3]) -> Option<Software> {
    let [name, version, architecture] = labels.map(|label| field(stanza, label).into());
    Some(Software { name, version, architecture }).filter(|package| !package.name.is_empty())
}

fn field<'a>(stanza: &'a str, label: &str) -> &'a str {
    stanza.lines().find_map(|line| line.strip_prefix(label)).unwrap_or_default().trim()
}
