//! Roles and bindings. Those without a namespace are the cluster's.

use super::{Action, EVERYTHING, Verb};
use crate::Str;
use crate::sensu::validate::{self, require};
use crate::sensu::{Metadata, Refusal, Resource, Shelf};

document! {
    pub struct Role {
        metadata: Metadata,
        rules: Vec<Rule>,
    }

    pub struct Rule {
        verbs: Vec<Str>,
        resources: Vec<Str>,
        /// Empty for all.
        resource_names: Vec<Str> = null,
    }

    pub struct Binding {
        metadata: Metadata,
        role_ref: Party,
        subjects: Vec<Party>,
    }

    /// A role, a user or a group.
    pub struct Party {
        kind as "type": Str,
        name: Str,
    }
}

impl Rule {
    pub(super) fn allows(&self, action: &Action) -> bool {
        self.has_verb(action.verb)
            && includes(&self.resources, action.resource)
            && self.covers_name(&action.name)
    }

    pub(super) fn has_verb(&self, verb: Verb) -> bool {
        includes(&self.verbs, verb.as_str())
    }

    pub(super) fn covers_name(&self, name: &Str) -> bool {
        self.resource_names.is_empty() || (!name.is_empty() && self.resource_names.contains(name))
    }
}

fn includes(granted: &[Str], wanted: &str) -> bool {
    granted.iter().any(|it| it == wanted || it == EVERYTHING)
}

fn split_at_commas(items: &[Str]) -> Vec<Str> {
    items.iter().flat_map(|item| item.split(',')).map(|part| part.trim().into()).collect()
}

resource!(Role);

impl Resource for Role {
    fn validate(&mut self) -> Result<(), Refusal> {
        validate::qualified_name("role name", &self.metadata.name)?;
        require(!self.rules.is_empty(), "a role needs a rule")?;
        let is_verb =
            |it: &Str| it == EVERYTHING || Verb::ALL.iter().any(|verb| it == verb.as_str());
        for rule in &mut self.rules {
            rule.verbs = split_at_commas(&rule.verbs);
            rule.resources = split_at_commas(&rule.resources);
            require(
                rule.verbs.iter().all(is_verb),
                "a verb must be get, list, create, update, delete or *",
            )?;
        }
        Ok(())
    }
}

impl Shelf for Role {}

impl Party {
    /// Requires one of `kinds`, whose first letter may be small.
    fn validate(&mut self, what: &str, kinds: &[&str]) -> Result<(), Refusal> {
        let fits =
            |kind: &&&str| kind.eq_ignore_ascii_case(&self.kind) && self.kind.ends_with(&kind[1..]);
        let kind = kinds.iter().find(fits).ok_or_else(|| {
            Refusal::invalid(format_args!("the type of {what} must be {}", kinds.join(" or ")))
        })?;
        self.kind = (*kind).into();
        require(!self.name.is_empty(), format_args!("{what} needs a name"))
    }
}

resource!(Binding);

impl Resource for Binding {
    fn validate(&mut self) -> Result<(), Refusal> {
        validate::qualified_name("binding name", &self.metadata.name)?;
        self.role_ref.validate("role_ref", &["Role", "ClusterRole"])?;
        require(!self.subjects.is_empty(), "a binding needs a subject")?;
        self.subjects.iter_mut().try_for_each(|it| it.validate("a subject", &["User", "Group"]))
    }

    fn field(&self, name: &str) -> Option<Str> {
        match name {
            "role_ref.name" => Some(self.role_ref.name.clone()),
            "role_ref.type" => Some(self.role_ref.kind.clone()),
            _ => None,
        }
    }
}

impl Shelf for Binding {}
