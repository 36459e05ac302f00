//! What a request's parameters select.

use std::sync::Arc;

use super::{Filter, Judge, QueryError};
use crate::access::Caller;
use crate::{Data, Dict, Object, ObjectKey, ObjectType, Str, Timestamp, World};

/// Some objects by name, and perhaps all of one type that pass a filter.
#[derive(Clone, Debug)]
pub struct Targets {
    named: Vec<ObjectKey>,
    scan: Option<(ObjectType, Option<Filter>)>,
}

impl Targets {
    /// Reads `host`, `hosts` and their like for each of `kinds`, and `type` with `filter`.
    pub fn parse(params: &Dict, kinds: &[ObjectType]) -> Result<Self, QueryError> {
        let mut named = Vec::new();
        for (key, value) in params.iter() {
            let names = value.as_list().map_or(std::slice::from_ref(value), |names| names);
            for &kind in kinds {
                if key.eq_ignore_ascii_case(kind.name()) {
                    named.extend(
                        names
                            .iter()
                            .filter_map(Data::as_str)
                            .map(|name| ObjectKey::new(kind, name)),
                    );
                }
            }
        }
        let filter = Filter::parse(params)?;
        if filter.is_none() && !named.is_empty() {
            return Ok(Self { named, scan: None });
        }
        let kind: Option<&Str> = params.get("type").and_then(Data::as_str);
        let kind = kinds.iter().find(|own| kind.is_some_and(|kind| kind == own.name()));
        let kind = kind.ok_or_else(|| QueryError::Invalid("Invalid type.".into()))?;
        Ok(Self { named, scan: Some((*kind, filter)) })
    }

    /// Whether only a filter chooses among all objects of a type.
    pub fn has_filter(&self) -> bool {
        matches!(self.scan, Some((_, Some(_))))
    }
}

/// Targets on their way into a transaction.
pub struct Selection {
    targets: Targets,
    permission: String,
}

impl Selection {
    pub fn new(targets: Targets, permission: String) -> Self {
        Self { targets, permission }
    }

    pub fn prepare(
        targets: Targets,
        permission: String,
        _: &World,
        _: &Caller,
        _: Timestamp,
    ) -> Result<Self, QueryError> {
        Ok(Self { targets, permission })
    }

    pub fn finish(
        self,
        world: &World,
        caller: &Caller,
        now: Timestamp,
    ) -> Result<Vec<Arc<Object>>, QueryError> {
        let grant = caller.grant(&self.permission)?;
        Judge::with(world, caller, now, |judge| {
            let mut found = Vec::new();
            for key in self.targets.named {
                match world.object(&key) {
                    Some(object) if judge.reaches(&grant, object)? => {
                        found.push(Arc::clone(object))
                    }
                    _ => return Err(QueryError::NotFound(key)),
                }
            }
            Ok(found)
        })
    }
}
