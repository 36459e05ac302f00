//! The globals that exist before any configuration is read.

use std::sync::LazyLock;

use crate::{Data, Dict, library};

/// The version as Icinga's clients parse it: the release whose API this is, and then our own.
pub const VERSION: &str = concat!("v2.13.6-quorate-", env!("CARGO_PKG_VERSION"));

/// Where Icinga's packages keep things. Configurations build their own paths from these.
const PATHS: [(&str, &str); 13] = [
    ("CacheDir", "/var/cache/icinga2"),
    ("ConfigDir", "/etc/icinga2"),
    ("DataDir", "/var/lib/icinga2"),
    ("IncludeConfDir", "/usr/share/icinga2/include"),
    ("InitRunDir", "/run/icinga2"),
    ("LocalStateDir", "/var"),
    ("LogDir", "/var/log/icinga2"),
    ("PkgDataDir", "/usr/share/icinga2"),
    ("PrefixDir", "/usr"),
    ("RunDir", "/run"),
    ("SpoolDir", "/var/spool/icinga2"),
    ("SysconfDir", "/etc"),
    ("ZonesDir", "/etc/icinga2/zones.d"),
];

static GLOBALS: LazyLock<Dict> = LazyLock::new(|| {
    let kernel = match std::env::consts::OS {
        "linux" => "Linux",
        "macos" => "Darwin",
        other => other,
    };
    let others = [
        ("ApplicationType", "IcingaApplication".into()),
        ("ApplicationVersion", VERSION.into()),
        ("Internal", Data::Namespace(library::internal_functions())),
        ("MaxConcurrentChecks", 512.into()),
        ("PlatformArchitecture", std::env::consts::ARCH.into()),
        ("PlatformKernel", kernel.into()),
        ("PluginDir", "/usr/lib/nagios/plugins".into()),
    ];
    PATHS.iter().map(|(name, path)| (*name, Data::from(*path))).chain(others).collect()
});

/// The built-in globals. A configuration may define any of them again.
pub fn built_in_globals() -> &'static Dict {
    &GLOBALS
}
