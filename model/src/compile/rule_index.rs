//! Finds the rules that could match a host or a service, without running all of them.
//!
//! Generated configuration often has a rule for each host. Trying each on each would take time
//! that grows with the square of the site.

use foldhash::HashMap;
use quorate_dsl::{Operand, Relation};

use crate::inventory::ApplyRule;
use crate::{Object, Str};

/// For fewer targets, looking into the conditions costs more than running them.
const MIN_TARGETS: usize = 8;

pub(super) struct RuleIndex<'a> {
    general: Vec<&'a ApplyRule>,
    /// The rules whose condition holds only on hosts that it names.
    by_host: HashMap<Str, Vec<&'a ApplyRule>>,
}

impl<'a> RuleIndex<'a> {
    pub fn new(rules: impl Iterator<Item = &'a ApplyRule>, targets: usize) -> Self {
        let mut index = Self { general: Vec::new(), by_host: HashMap::default() };
        for rule in rules {
            match (targets >= MIN_TARGETS).then(|| named_hosts(rule)).flatten() {
                None => index.general.push(rule),
                Some(hosts) => hosts
                    .into_iter()
                    .for_each(|host| index.by_host.entry(host).or_default().push(rule)),
            }
        }
        index
    }

    pub fn is_empty(&self) -> bool {
        self.general.is_empty() && self.by_host.is_empty()
    }

    pub fn candidates(&self, target: &Object) -> impl Iterator<Item = &'a ApplyRule> {
        let host = target.parent.as_ref().map_or(target.name(), |parent| &parent.host);
        self.general.iter().chain(self.by_host.get(host).into_iter().flatten()).copied()
    }
}

fn named_hosts(rule: &ApplyRule) -> Option<Vec<Str>> {
    let statement = &rule.statement;
    let mut loop_variables =
        statement.for_each.iter().flat_map(|own| own.value.iter().chain([&own.key]));
    if statement.body.captured.get("host").is_some() || loop_variables.any(|name| name == "host") {
        return None;
    }
    let requirements = statement.condition.as_ref()?.requirements().into_iter();
    let on_name =
        requirements.filter(|own| own.relation == Relation::Equals && own.path == ["host", "name"]);
    let literal = |operand: &Operand| match operand {
        Operand::Literal(value) => value.as_str().cloned(),
        _ => None,
    };
    let mut hosts: Vec<Str> =
        on_name.into_iter().find_map(|own| own.any_of.iter().map(literal).collect())?;
    hosts.sort();
    hosts.dedup();
    Some(hosts)
}
