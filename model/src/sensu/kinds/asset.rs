//! Assets: archives that a command needs, with a build for each platform.

use crate::Str;
use crate::sensu::selector::list;
use crate::sensu::validate::{self, require};
use crate::sensu::{Labels, Metadata, Refusal, Resource, Script, Shelf};

const SHA512_DIGITS: usize = 128;

document! {
    pub struct Asset {
        metadata: Metadata,
        url: Str = omit,
        sha512: Str = omit,
        filters: Vec<Str> = null,
        headers: Labels = null,
        builds: Vec<Build> = null,
    }

    pub struct Build {
        url: Str = omit,
        sha512: Str = omit,
        filters: Vec<Str> = null,
        headers: Labels = null,
    }
}

impl Asset {
    /// Its builds, or else the one that its own fields describe.
    pub fn candidates(&self) -> Vec<Build> {
        if !self.builds.is_empty() {
            return self.builds.clone();
        }
        let Self { url, sha512, filters, headers, .. } = self.clone();
        vec![Build { url, sha512, filters, headers }]
    }
}

resource!(Asset);

impl Resource for Asset {
    fn validate(&mut self) -> Result<(), Refusal> {
        validate::name_with("asset name", &self.metadata.name, "_.:-/")?;
        for Build { url, sha512, .. } in self.candidates() {
            require(!url.is_empty(), "an asset needs a url")?;
            require(
                sha512.len() >= SHA512_DIGITS,
                format_args!("an asset needs a sha512 of {SHA512_DIGITS} characters"),
            )?;
        }
        Ok(())
    }

    fn scripts(&self) -> Vec<Script> {
        self.candidates().iter().flat_map(|build| Script::expressions(&build.filters)).collect()
    }

    fn field(&self, name: &str) -> Option<Str> {
        (name == "filters").then(|| list(&self.filters))
    }
}

impl Shelf for Asset {}
