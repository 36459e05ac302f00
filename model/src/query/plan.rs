//! Narrows a scan: through the indexes where the filter names an object, a host or a group, and
//! else by comparing one stored value of each object, which is far cheaper than running the filter.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use quorate_dsl::{Operand, Relation, Requirement};

use super::bindings::Meaning;
use super::judge::NAME_ATTRIBUTES;
use super::{Filter, Rights};
use crate::schema::{Field, Flags};
use crate::{Data, Object, ObjectKey, ObjectType, Str, World};

type Found<'w> = Box<dyn Iterator<Item = &'w Arc<Object>> + 'w>;

/// By name, at most `limit` objects among which are all that can pass `filter`. None if the
/// indexes cannot narrow it that far.
pub(super) fn candidates<'w>(
    world: &'w World,
    rights: &Rights,
    kind: ObjectType,
    filter: &Filter,
    mut limit: usize,
) -> Option<Vec<&'w Arc<Object>>> {
    let mut best = None;
    for requirement in &filter.compiled.requirements {
        let Some(names) = names(requirement, kind, filter) else { continue };
        let lookup = Lookup { world, rights, relation: requirement.relation, names };
        let Some(found) = lookup.by_variable(kind, &requirement.path) else { continue };
        let found: Vec<_> = found.take(limit.saturating_add(1)).collect();
        if found.len() <= limit {
            limit = found.len();
            best = Some(found);
        }
    }
    best.map(in_order)
}

/// As [`candidates`], from one pass over a type that has at most `max_compared` objects.
pub(super) fn sieved<'w>(
    world: &'w World,
    rights: &Rights,
    kind: ObjectType,
    filter: &Filter,
    (limit, max_compared): (usize, usize),
) -> Option<Vec<&'w Arc<Object>>> {
    let requirements = filter.compiled.requirements.iter();
    let sieves = requirements.filter_map(|requirement| Sieve::new(requirement, kind, filter));
    // Whether the filter runs on an object shows, so it must not hang on what the caller cannot see.
    let usable = sieves.filter(|sieve| rights.may_read_all(sieve.kind));
    let sieve = usable.min_by_key(|sieve| world.count(sieve.kind))?;
    if world.count(sieve.kind) > max_compared {
        return None;
    }
    let passed = world.objects(sieve.kind).filter(|object| sieve.lets_through(object));
    let found: Box<dyn Iterator<Item = _>> = match sieve.meaning {
        Meaning::Itself => Box::new(passed),
        Meaning::Joined(_) => {
            Box::new(passed.flat_map(|joined| world.referrers_of_type(&joined.key, kind)))
        }
    };
    let found: Vec<_> = found.take(limit.saturating_add(1)).collect();
    (found.len() <= limit).then(|| in_order(found))
}

fn in_order(mut objects: Vec<&Arc<Object>>) -> Vec<&Arc<Object>> {
    objects.sort_by(|a, b| a.name().cmp(b.name()));
    objects.dedup_by(|a, b| Arc::ptr_eq(a, b));
    objects
}

/// A requirement that a configured attribute, or a value within it, is or contains some text.
struct Sieve<'f> {
    meaning: Meaning,
    kind: ObjectType,
    field: &'static Field,
    keys: &'f [Str],
    relation: Relation,
    texts: BTreeSet<Str>,
}

impl<'f> Sieve<'f> {
    fn new(requirement: &'f Requirement, scanned: ObjectType, filter: &Filter) -> Option<Self> {
        let [variable, attribute, keys @ ..] = &requirement.path[..] else { return None };
        let meaning = Meaning::of(variable, scanned)?;
        let kind = match meaning {
            Meaning::Itself => scanned,
            Meaning::Joined(join) => joined_type(join),
        };
        let field =
            kind.field(attribute).filter(|field| field.is_config() && !field.is_hidden())?;
        let texts = names(requirement, scanned, filter)?.into_iter().collect();
        Some(Self { meaning, kind, field, keys, relation: requirement.relation, texts })
    }

    /// A value of an unexpected shape passes, and the filter says what it makes of it.
    fn lets_through(&self, object: &Object) -> bool {
        let stored = object.attrs.get(self.field.name);
        let attribute = stored.map_or_else(|| self.field.lend_default(object), Cow::Borrowed);
        let mut value = &*attribute;
        for key in self.keys {
            value = match value {
                Data::Dict(entries) => entries.get(key).unwrap_or(&Data::Null),
                other => return !other.is_null(),
            };
        }
        let is_wanted = |value: &Data| value.as_str().is_some_and(|text| self.texts.contains(text));
        match (self.relation, value) {
            (Relation::Equals, value) => is_wanted(value),
            (Relation::Contains, Data::Array(items)) => items.iter().any(is_wanted),
            (Relation::Contains, other) => !other.is_null(),
        }
    }
}

/// The operands, if all are text that only a name can equal.
fn names(requirement: &Requirement, kind: ObjectType, filter: &Filter) -> Option<Vec<Str>> {
    let variable = |name| filter.variables.get(name).filter(|_| Meaning::of(name, kind).is_none());
    let mut values: Vec<&Data> = Vec::new();
    for operand in &requirement.any_of {
        match operand {
            Operand::Literal(value) => values.push(value),
            Operand::Variable(name) => values.push(variable(name)?),
            Operand::ElementsOf(name) => values.extend(variable(name)?.as_list()?.iter()),
        }
    }
    values
        .into_iter()
        .map(|value| value.as_str().filter(|name| !name.is_empty()).cloned())
        .collect()
}

struct Lookup<'w, 'r> {
    world: &'w World,
    rights: &'r Rights,
    relation: Relation,
    names: Vec<Str>,
}

impl<'w> Lookup<'w, '_> {
    fn by_variable(self, kind: ObjectType, path: &[Str]) -> Option<Found<'w>> {
        let [variable, attribute] = path else { return None };
        match Meaning::of(variable, kind)? {
            Meaning::Itself => self.by_attribute(kind, kind.field(attribute)?),
            Meaning::Joined(join) => {
                let (world, joined) = (self.world, joined_type(join));
                let found = self.by_attribute(joined, joined.field(attribute)?)?;
                Some(Box::new(
                    found.flat_map(move |joined| world.referrers_of_type(&joined.key, kind)),
                ))
            }
        }
    }

    fn by_attribute(self, kind: ObjectType, field: &Field) -> Option<Found<'w>> {
        // Otherwise the filter must run and fail, whatever the index holds: an empty result in
        // place of that failure would tell something of the index.
        if !NAME_ATTRIBUTES.contains(&field.name) {
            self.rights.may_read_some(kind).ok()?;
        }
        let (world, names) = (self.world, self.names.into_iter());
        let is_full_name =
            field.name == "__name" || (field.name == "name" && kind.parent_attributes().is_none());
        let target = match (self.relation, field.refers_to) {
            (Relation::Equals, _) if is_full_name => {
                return Some(Box::new(names.filter_map(move |name| world.find(kind, name))));
            }
            // A service is named by its short name, and the index knows full ones.
            (_, Some(ObjectType::Service)) => return None,
            (Relation::Equals, Some(target))
                if field.join.is_some() || field.has(Flags::IDENTITY) =>
            {
                target
            }
            (Relation::Contains, Some(group)) if field.name == "groups" => group,
            _ => return None,
        };
        Some(Box::new(
            names
                .flat_map(move |name| world.referrers_of_type(&ObjectKey::new(target, name), kind)),
        ))
    }
}

/// The type of the object to which a join leads.
pub fn joined_type(join: &Field) -> ObjectType {
    join.refers_to.unwrap_or(ObjectType::Host)
}
