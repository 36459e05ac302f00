//! The face's settings, and among them the directory that every face's login consults.

use std::fmt;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use super::refusal::check_text;
use super::{Refusal, Sight};
use crate::{Record, Str, Txn, World};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub rbac_enabled: bool,
    /// After how many seconds of silence a host has the context `blue_host`.
    pub blue_host_horizon: u32,
    pub log_level: LogLevel,
    pub directory: Directory,
}

/// Syslog's severities, gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum LogLevel {
    Emergency,
    Alert,
    Critical,
    Error,
    Warning,
    Notice,
    Info,
    Debug,
}

/// An LDAP server, and the account with which it is searched.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Directory {
    pub is_enabled: bool,
    pub mode: DirectoryMode,
    pub encryption: Encryption,
    pub host: Str,
    pub port: u16,
    pub ssl_port: u16,
    pub domain: Str,
    pub base_dn: Str,
    pub users_directory: Str,
    pub login_attribute: Str,
    pub username: Str,
    pub password: Str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum DirectoryMode {
    Standard,
    ActiveDirectory,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Encryption {
    Plain,
    Ssl,
    /// StartTLS, on the plain port.
    Tls,
}

impl Default for Settings {
    fn default() -> Self {
        let directory = Directory {
            is_enabled: false,
            mode: DirectoryMode::Standard,
            encryption: Encryption::Plain,
            host: Str::new(),
            port: 389,
            ssl_port: 636,
            domain: Str::new(),
            base_dn: Str::new(),
            users_directory: Str::new(),
            login_attribute: "uid".into(),
            username: Str::new(),
            password: Str::new(),
        };
        Self { rbac_enabled: true, blue_host_horizon: 900, log_level: LogLevel::Error, directory }
    }
}

impl Record for Settings {
    type Key = ();

    fn key(&self) {}
}

impl Settings {
    pub fn of(world: &World) -> &Self {
        static DEFAULT: LazyLock<Settings> = LazyLock::new(Settings::default);
        world.get::<Self>(&()).map(Arc::as_ref).unwrap_or_else(|| &*DEFAULT)
    }

    /// Whether the user of `sight` may put these in the place of those in `world`.
    pub fn check(&self, world: &World, sight: &Sight) -> Result<(), Refusal> {
        sight.require_admin()?;
        if self.directory != Self::of(world).directory {
            Directory::may_configure(sight)?;
        }
        if self.blue_host_horizon == 0 {
            return Err(Refusal::Invalid("'blueHostHorizon' must be at least 1.".into()));
        }
        self.directory.check()
    }

    /// Stores them. A directory that is new must have accepted a bind first.
    pub fn store(self, txn: &mut Txn, sight: &Sight) -> Result<(), Refusal> {
        self.check(txn, sight)?;
        super::audit(txn, "modify", format_args!("settings"));
        txn.put(self);
        Ok(())
    }
}

impl Directory {
    /// The directory that logins consult, if there is one.
    pub fn in_use(world: &World) -> Option<&Self> {
        Some(&Settings::of(world).directory).filter(|directory| directory.is_enabled)
    }

    /// Whoever chooses the directory can log in under its names in every face.
    pub fn may_configure(sight: &Sight) -> Result<(), Refusal> {
        let refusal = Refusal::Forbidden("Only the built-in user 'admin' may configure LDAP.");
        if sight.is_built_in() { Ok(()) } else { Err(refusal) }
    }

    fn check(&self) -> Result<(), Refusal> {
        let invalid = |message: &str| Err(Refusal::Invalid(message.to_owned()));
        for (field, text, is_required) in [
            ("ldapHost", &self.host, true),
            ("ldapBaseDN", &self.base_dn, true),
            ("ldapLoginAttribute", &self.login_attribute, true),
            ("ldapUsername", &self.username, true),
            ("ldapPassword", &self.password, true),
            ("ldapUsersDirectory", &self.users_directory, false),
            ("ldapActiveDirectoryDomain", &self.domain, false),
        ] {
            check_text(field, text)?;
            if self.is_enabled && is_required && text.is_empty() {
                return invalid(&format!("'{field}' is required while LDAP is enabled."));
            }
        }
        let has_only = |text: &str, marks: &str| {
            text.chars().all(|letter| letter.is_ascii_alphanumeric() || marks.contains(letter))
        };
        if !has_only(&self.host, ".-_:") {
            return invalid("'ldapHost' must be a host name or an IP address.");
        }
        if !has_only(&self.login_attribute, ".-") {
            return invalid("'ldapLoginAttribute' must be the name of an attribute.");
        }
        if self.port == 0 || self.ssl_port == 0 {
            return invalid("A port is a number from 1 to 65535.");
        }
        Ok(())
    }
}

/// Leaves the password out.
impl fmt::Debug for Directory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Directory").field("host", &self.host).finish_non_exhaustive()
    }
}
