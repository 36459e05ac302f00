//! The variables through which a filter sees an object: `obj`, `service`, `host` and so on.

use std::sync::Arc;

use quorate_dsl::{Dictionary, Value};

use crate::schema::{self, Field};
use crate::{Object, ObjectKey, ObjectType, Str, World};

/// What a variable stands for when a filter runs on an object.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Itself,
    Joined(&'static Field),
}

impl Meaning {
    pub fn of(variable: &str, kind: ObjectType) -> Option<Self> {
        if variable == "obj" || is_lower_case_of(variable, kind.name()) {
            return Some(Self::Itself);
        }
        kind.join(variable).map(Self::Joined)
    }
}

pub(super) fn is_lower_case_of(text: &str, name: &str) -> bool {
    text.len() == name.len() && text.bytes().eq(name.bytes().map(|byte| byte.to_ascii_lowercase()))
}

/// The variables that one filter reads on objects of one type, bound for one object after another.
pub(super) struct Bindings {
    pub variables: Dictionary,
    slots: Vec<Slot>,
}

struct Slot {
    name: Str,
    meaning: Meaning,
    /// What a join is bound to. Neighbours in a listing mostly share their host and commands.
    bound: Option<Option<ObjectKey>>,
}

impl Bindings {
    /// With no `free_names`, every variable is bound.
    pub fn new(kind: ObjectType, free_names: Option<&[Str]>) -> Self {
        let all = || {
            let own = ["obj".into(), kind.name().to_ascii_lowercase().into()];
            own.into_iter().chain(kind.joins().map(|(name, _)| name.into())).collect()
        };
        let slot = |name: Str| Some(Slot { meaning: Meaning::of(&name, kind)?, name, bound: None });
        let slots = free_names.map_or_else(all, <[Str]>::to_vec).into_iter().filter_map(slot);
        Self { variables: Dictionary::default(), slots: slots.collect() }
    }

    /// `lend` makes the value that stands for an object.
    pub fn bind(
        &mut self,
        world: &World,
        object: &Arc<Object>,
        lend: impl Fn(&Arc<Object>) -> Value,
    ) {
        for slot in &mut self.slots {
            let value = match slot.meaning {
                Meaning::Itself => lend(object),
                Meaning::Joined(field) => {
                    let target = schema::join_target(object, field);
                    if slot.bound.as_ref() == Some(&target) {
                        continue;
                    }
                    let joined =
                        slot.bound.insert(target).as_ref().and_then(|key| world.object(key));
                    joined.map(&lend).into()
                }
            };
            self.variables.set(slot.name.clone(), value);
        }
    }
}
