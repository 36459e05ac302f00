//! Asks an LDAP or Active Directory server about users.
//!
//! Each question opens a connection, binds as the configured account and searches. A login then
//! binds as the entry that was found.

use std::time::Duration;

use http::StatusCode;
use ldap3::adapters::{Adapter, EntriesOnly, PagedResults};
use ldap3::{Ldap, LdapConnAsync, LdapConnSettings, LdapError, Scope, SearchEntry};
use ldap3::{dn_escape, ldap_escape};
use quorate_model::Str;
use quorate_model::cfengine::{Directory, DirectoryMode, Encryption};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::Failure;

/// For one question, with its wait for a turn.
const PATIENCE: Duration = Duration::from_secs(10);
const MAX_CONNECTIONS: usize = 16;
const MAX_WAITING: usize = 256;
/// A listing ends here, or at the server's own limit.
const MAX_ENTRIES: usize = 10_000;
const ENTRIES_PER_PAGE: i32 = 500;

const SIZE_LIMIT_EXCEEDED: u32 = 4;
const INVALID_DN_SYNTAX: u32 = 34;
const INVALID_CREDENTIALS: u32 = 49;

/// Each completes "the LDAP server ...".
#[derive(Debug, thiserror::Error)]
pub(crate) enum DirectoryError {
    #[error("could not be reached: {0}")]
    Connect(Box<LdapError>),
    #[error("refused the bind as ldapUsername: {0}")]
    Bind(Box<LdapError>),
    #[error("refused the search for users: {0}")]
    Search(Box<LdapError>),
    #[error("refused a user's bind: {0}")]
    Login(Box<LdapError>),
    #[error("did not answer within {PATIENCE:?}")]
    Silent,
    #[error("has the limit of {MAX_WAITING} questions waiting")]
    Busy,
    #[error("sent what is not LDAP")]
    Garbled,
}

impl From<DirectoryError> for Failure {
    fn from(cause: DirectoryError) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, format!("The LDAP server {cause}."))
    }
}

enum Question {
    /// Whether the settings work.
    Settings,
    Everyone,
    User {
        name: Str,
        password: Option<String>,
    },
}

/// This member's way to any directory.
pub(crate) struct Directories {
    places: Semaphore,
    connections: Semaphore,
}

impl Default for Directories {
    fn default() -> Self {
        Self { places: Semaphore::new(MAX_WAITING), connections: Semaphore::new(MAX_CONNECTIONS) }
    }
}

impl Directories {
    /// Succeeds if the account binds, and the place of the users exists.
    pub async fn check(&self, directory: &Directory) -> Result<(), DirectoryError> {
        self.ask(directory, Question::Settings).await.map(drop)
    }

    pub async fn names(&self, directory: &Directory) -> Result<Vec<Str>, DirectoryError> {
        self.ask(directory, Question::Everyone).await
    }

    pub async fn has(&self, directory: &Directory, name: &Str) -> Result<bool, DirectoryError> {
        let question = Question::User { name: name.clone(), password: None };
        Ok(!self.ask(directory, question).await?.is_empty())
    }

    pub async fn accepts(
        &self,
        directory: &Directory,
        name: &Str,
        password: &str,
    ) -> Result<bool, DirectoryError> {
        // Servers take a bind with no password for an anonymous one, and report success.
        if password.is_empty() {
            return Ok(false);
        }
        let question = Question::User { name: name.clone(), password: Some(password.to_owned()) };
        Ok(!self.ask(directory, question).await?.is_empty())
    }

    /// The names that answer `question`.
    async fn ask(
        &self,
        directory: &Directory,
        question: Question,
    ) -> Result<Vec<Str>, DirectoryError> {
        let _place = self.places.try_acquire().map_err(|_| DirectoryError::Busy)?;
        let ask = async {
            let _turn = self.connections.acquire().await;
            // The library panics on a malformed reply, which must end only this task.
            let mut task = tokio::task::JoinSet::new();
            task.spawn(converse(directory.clone(), question));
            task.join_next().await.and_then(Result::ok).unwrap_or(Err(DirectoryError::Garbled))
        };
        timeout(PATIENCE, ask).await.unwrap_or(Err(DirectoryError::Silent))
    }
}

async fn converse(directory: Directory, question: Question) -> Result<Vec<Str>, DirectoryError> {
    let settings = LdapConnSettings::new().set_starttls(directory.encryption == Encryption::Tls);
    let connected = LdapConnAsync::with_settings(settings, &url(&directory)).await;
    let (connection, mut ldap) = connected.map_err(|it| DirectoryError::Connect(it.into()))?;
    let mut driver = tokio::task::JoinSet::new();
    driver.spawn(connection.drive());

    bind_account(&mut ldap, &directory).await.map_err(|it| DirectoryError::Bind(it.into()))?;
    let attribute = &directory.login_attribute;
    let (scope, filter) = match &question {
        Question::Settings => (Scope::Base, "(objectClass=*)".to_owned()),
        Question::Everyone => (Scope::Subtree, format!("({attribute}=*)")),
        Question::User { name, .. } => {
            (Scope::Subtree, format!("({attribute}={})", ldap_escape(name.as_str())))
        }
    };
    let found = search(&mut ldap, &directory, scope, &filter).await;
    let entries = found.map_err(|it| DirectoryError::Search(it.into()))?;
    let mut names: Vec<Str> =
        entries.iter().flat_map(|it| it.attrs.values().flatten()).map(Str::from).collect();

    if let Question::User { name, password } = question {
        // A server ignores case and spaces. Rights go by the exact name, so only that counts.
        names.retain(|found| *found == name && entries.len() == 1);
        if let (Some(password), [entry], false) = (password, &entries[..], names.is_empty()) {
            match ldap.simple_bind(&entry.dn, &password).await.and_then(|it| it.success()) {
                Ok(_) => {}
                Err(LdapError::LdapResult { result }) if result.rc == INVALID_CREDENTIALS => {
                    names.clear();
                }
                Err(cause) => return Err(DirectoryError::Login(cause.into())),
            }
        }
    }
    drop(ldap.unbind().await);
    Ok(names)
}

async fn bind_account(ldap: &mut Ldap, directory: &Directory) -> Result<(), LdapError> {
    if let Some(principal) = principal_name(directory) {
        let result = ldap.simple_bind(&principal, &directory.password).await?;
        // A proxy in front of Active Directory may take nothing but DNs.
        if result.rc != INVALID_DN_SYNTAX {
            return result.success().map(drop);
        }
    }
    ldap.simple_bind(&account_dn(directory), &directory.password).await?.success().map(drop)
}

/// Entries with no attribute but the login name.
async fn search(
    ldap: &mut Ldap,
    directory: &Directory,
    scope: Scope,
    filter: &str,
) -> Result<Vec<SearchEntry>, LdapError> {
    let adapters: Vec<Box<dyn Adapter<_, _>>> =
        vec![Box::new(EntriesOnly::new()), Box::new(PagedResults::new(ENTRIES_PER_PAGE))];
    let (base, attributes) = (users_dn(directory), vec![directory.login_attribute.to_string()]);
    let mut stream = ldap.streaming_search_with(adapters, &base, scope, filter, attributes).await?;
    let mut entries = Vec::new();
    while let Some(entry) = stream.next().await? {
        entries.push(SearchEntry::construct(entry));
        if entries.len() == MAX_ENTRIES {
            return Ok(entries);
        }
    }
    let result = stream.finish().await;
    if result.rc != SIZE_LIMIT_EXCEEDED {
        result.success()?;
    }
    Ok(entries)
}

fn url(Directory { host, port, ssl_port, encryption, .. }: &Directory) -> String {
    let host = if host.contains(':') { format!("[{host}]") } else { host.to_string() };
    match encryption {
        Encryption::Ssl => format!("ldaps://{host}:{ssl_port}"),
        Encryption::Plain | Encryption::Tls => format!("ldap://{host}:{port}"),
    }
}

/// `ldapUsersDirectory` counts only if it is an attribute and a value.
fn users_dn(Directory { users_directory, base_dn, .. }: &Directory) -> String {
    if users_directory.contains('=') {
        format!("{users_directory},{base_dn}")
    } else {
        base_dn.to_string()
    }
}

fn account_dn(directory: &Directory) -> String {
    let Directory { username, login_attribute, .. } = directory;
    if username.contains('=') {
        return username.to_string();
    }
    format!("{login_attribute}={},{}", dn_escape(username.as_str()), users_dn(directory))
}

/// The account as Active Directory names it. Without a domain, the base DN spells one.
fn principal_name(Directory { mode, username, domain, base_dn, .. }: &Directory) -> Option<String> {
    if *mode != DirectoryMode::ActiveDirectory || username.contains('=') {
        return None;
    }
    if username.contains(['@', '\\']) {
        return Some(username.to_string());
    }
    let parts = base_dn.split(',').filter_map(|part| part.trim().split_once('='));
    let labels: Vec<&str> =
        parts.filter(|(name, _)| name.eq_ignore_ascii_case("dc")).map(|(_, label)| label).collect();
    let domain = if domain.is_empty() { labels.join(".") } else { domain.to_string() };
    Some(format!("{username}@{domain}"))
}

#[cfg(test)]
mod tests {
    use quorate_model::cfengine::Settings;

    use super::*;

    #[test]
    fn the_account_is_named_as_its_server_expects() {
        let mut directory = Directory {
            base_dn: "DC=corp, dc=example".into(),
            users_directory: "ou=people".into(),
            username: "a,b".into(),
            ..Settings::default().directory
        };
        assert_eq!(account_dn(&directory), r"uid=a\2cb,ou=people,DC=corp, dc=example");
        assert_eq!(principal_name(&directory), None);

        (directory.mode, directory.username) = (DirectoryMode::ActiveDirectory, "reader".into());
        assert_eq!(principal_name(&directory).unwrap(), "reader@corp.example");
        directory.domain = "ad.example".into();
        assert_eq!(principal_name(&directory).unwrap(), "reader@ad.example");
    }
}
