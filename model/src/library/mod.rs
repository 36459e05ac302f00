//! The configuration that is built in, so that a site needs no Icinga installed.

#[cfg(test)]
mod tests;

use crate::{Data, Dict, Str};

/// Compiled before every configuration: the templates that need no `include`.
pub const PRELUDE: &str = include_str!("prelude.conf");

/// What a command's `execute` or a time period's `update` can be. A script cannot call them.
const INTERNAL_FUNCTIONS: [&str; 14] = [
    "ClusterCheck",
    "ClusterZoneCheck",
    "DummyCheck",
    "ExceptionCheck",
    "IcingaCheck",
    "IcingadbCheck",
    "IdoCheck",
    "LegacyTimePeriod",
    "NullCheck",
    "PluginCheck",
    "PluginEvent",
    "PluginNotification",
    "RandomCheck",
    "SleepCheck",
];

/// The text of `include <name>`, for when no installed library has the file.
pub fn file(name: &str) -> Option<&'static str> {
    Some(match name {
        "itl" | "command-icinga.conf" => include_str!("internal-checks.conf"),
        "plugins" | "command-plugins.conf" => include_str!("plugins.conf"),
        // A stock main file includes these whether or not the site uses them. Any use of a
        // command from one fails to validate, by name.
        "plugins-contrib" | "manubulon" | "windows-plugins" | "nscp" => "",
        _ => return None,
    })
}

/// The members of the `Internal` namespace.
pub(crate) fn internal_functions() -> Dict {
    INTERNAL_FUNCTIONS.into_iter().map(|name| (name, internal(name))).collect()
}

/// The `update` of a time period that follows its `ranges`.
pub(crate) fn ranges_function() -> Data {
    internal("LegacyTimePeriod")
}

fn internal(name: &str) -> Data {
    Data::Builtin(Str::from(format!("Internal#{name}")))
}
