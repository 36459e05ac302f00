//! Finds the values of Sensu's secrets, each time that a command needs them.
//!
//! Errors name the secret, and never hold a value or anything that Vault has sent.

mod vault;

use std::env;

use quorate_model::sensu::SecretRef;
use quorate_model::sensu::secrets::{self, Lookup};
use quorate_model::{Str, World};

use self::vault::Vaults;

/// No list opens these: they hold the cluster's token and the admin's password.
const OWN_PREFIX: &str = "QUORATE_";

pub(super) struct Resolver {
    /// Names of variables, or prefixes that end in `*`.
    allowed: Vec<String>,
    vaults: Vaults,
}

impl Resolver {
    pub fn new(allowed: Vec<String>) -> Self {
        Self { allowed, vaults: Vaults::default() }
    }

    /// The variables to add to the environment of a command in `namespace`.
    pub async fn resolve(
        &self,
        world: &World,
        namespace: &Str,
        wanted: &[SecretRef],
    ) -> Result<Vec<(String, String)>, String> {
        let lookups = secrets::lookups(world, namespace, wanted).map_err(|it| it.to_string())?;
        let mut variables = Vec::new();
        for Lookup { variable, secret, vault } in lookups {
            let value = match vault {
                Some(client) => self.vaults.read(&secret.provider, &client, &secret.id).await,
                None => self.read_variable(&secret.id),
            };
            let name = &secret.metadata.name;
            let value =
                value.map_err(|cause| format!("cannot resolve the secret '{name}': {cause}"));
            variables.push((variable.to_string(), value?));
        }
        Ok(variables)
    }

    fn read_variable(&self, name: &str) -> Result<String, String> {
        let fits = |entry: &String| match entry.strip_suffix('*') {
            Some(prefix) => name.starts_with(prefix),
            None => name == entry,
        };
        if name.starts_with(OWN_PREFIX) || !self.allowed.iter().any(fits) {
            return Err(format!("--secrets-env does not allow the variable {name}"));
        }
        env::var(name).map_err(|_| format!("the variable {name} is not set, or is not UTF-8"))
    }
}
