//! `/api/settings`.

use axum::response::Response;
use http::StatusCode;
use quorate_model::Str;
use quorate_model::cfengine::{Directory, DirectoryMode, Encryption, LogLevel, Settings};
use serde::{Deserialize, Serialize};

use super::{Request, View, envelope};
use crate::Failure;

/// All settings in a reply, and some in a request.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Document {
    rbac_enabled: Option<bool>,
    ldap_enabled: Option<bool>,
    #[serde(alias = "activeDirectoryDomain")]
    ldap_active_directory_domain: Option<Str>,
    #[serde(rename = "ldapBaseDN")]
    ldap_base_dn: Option<Str>,
    ldap_encryption: Option<Encryption>,
    ldap_host: Option<Str>,
    ldap_login_attribute: Option<Str>,
    ldap_mode: Option<DirectoryMode>,
    #[serde(skip_serializing)]
    ldap_password: Option<Str>,
    ldap_port: Option<u16>,
    #[serde(rename = "ldapPortSSL")]
    ldap_port_ssl: Option<u16>,
    ldap_username: Option<Str>,
    ldap_users_directory: Option<Str>,
    blue_host_horizon: Option<u32>,
    log_level: Option<LogLevel>,
}

impl Document {
    fn of(settings: Settings) -> Self {
        let directory = settings.directory;
        Self {
            rbac_enabled: Some(settings.rbac_enabled),
            ldap_enabled: Some(directory.is_enabled),
            ldap_active_directory_domain: Some(directory.domain),
            ldap_base_dn: Some(directory.base_dn),
            ldap_encryption: Some(directory.encryption),
            ldap_host: Some(directory.host),
            ldap_login_attribute: Some(directory.login_attribute),
            ldap_mode: Some(directory.mode),
            ldap_password: None,
            ldap_port: Some(directory.port),
            ldap_port_ssl: Some(directory.ssl_port),
            ldap_username: Some(directory.username),
            ldap_users_directory: Some(directory.users_directory),
            blue_host_horizon: Some(settings.blue_host_horizon),
            log_level: Some(settings.log_level),
        }
    }

    fn over(&self, settings: &Settings) -> Settings {
        let old = &settings.directory;
        let text = |new: &Option<Str>, old: &Str| new.as_ref().unwrap_or(old).clone();
        let directory = Directory {
            is_enabled: self.ldap_enabled.unwrap_or(old.is_enabled),
            mode: self.ldap_mode.unwrap_or(old.mode),
            encryption: self.ldap_encryption.unwrap_or(old.encryption),
            host: text(&self.ldap_host, &old.host),
            port: self.ldap_port.unwrap_or(old.port),
            ssl_port: self.ldap_port_ssl.unwrap_or(old.ssl_port),
            domain: text(&self.ldap_active_directory_domain, &old.domain),
            base_dn: text(&self.ldap_base_dn, &old.base_dn),
            users_directory: text(&self.ldap_users_directory, &old.users_directory),
            login_attribute: text(&self.ldap_login_attribute, &old.login_attribute),
            username: text(&self.ldap_username, &old.username),
            password: text(&self.ldap_password, &old.password),
        };
        Settings {
            rbac_enabled: self.rbac_enabled.unwrap_or(settings.rbac_enabled),
            blue_host_horizon: self.blue_host_horizon.unwrap_or(settings.blue_host_horizon),
            log_level: self.log_level.unwrap_or(settings.log_level),
            directory,
        }
    }
}

pub(super) async fn show(request: Request) -> Result<Response, Failure> {
    let View { world, sight } = request.read().await?;
    sight.require_admin()?;
    Ok(envelope::one(&Document::of(Settings::of(&world).clone())))
}

pub(super) async fn update(request: Request) -> Result<StatusCode, Failure> {
    let View { world, sight } = request.read_as_leader().await?;
    sight.require_admin()?;
    let document: Document = request.json()?;
    // Even if it changes nothing, or the answer would tell a right guess from a wrong one.
    if document.ldap_password.is_some() {
        Directory::may_configure(&sight)?;
    }
    let wanted = document.over(Settings::of(&world));
    wanted.check(&world, &sight)?;
    let checked = wanted.directory;
    if checked.is_enabled && checked != Settings::of(&world).directory {
        request.api().directories().check(&checked).await.map_err(|cause| {
            Failure::bad_request(format!("No setting was changed, as the LDAP server {cause}."))
        })?;
    }
    let store = request.write(move |txn, sight| {
        let settings = document.over(Settings::of(txn));
        if settings.directory != checked {
            let message = "The LDAP settings were changed meanwhile. Try again.";
            return Err(Failure::new(StatusCode::CONFLICT, message));
        }
        Ok(settings.store(txn, sight)?)
    });
    store.await.map(|()| StatusCode::NO_CONTENT)
}
