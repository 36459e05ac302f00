//! Icinga's permissions: patterns such as `objects/query/*`, each perhaps with a filter.

use crate::{Data, ObjectKey, ObjectType, Str};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Missing permission: {0}")]
pub struct Denied(pub String);

impl Denied {
    pub(super) fn to(self, object: &ObjectKey) -> Self {
        Self(format!("{} for {object}", self.0))
    }
}

/// What can be done with configuration objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Query,
    Create,
    Modify,
    Delete,
}

impl Operation {
    /// The permission for it on one type.
    pub fn permission(self, kind: ObjectType) -> String {
        let prefix = match self {
            Self::Query => "objects/query/",
            Self::Create => "objects/create/",
            Self::Modify => "objects/modify/",
            Self::Delete => "objects/delete/",
        };
        [prefix, kind.name()].concat()
    }
}

/// A permission that a caller holds, for all objects or for some.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Grant {
    filters: Vec<Data>,
}

impl Grant {
    /// As in Icinga, a matching entry with a filter narrows the grant even if another has none.
    /// Configurations rely on that to carve exceptions out of `*`.
    pub(super) fn find(held: &[Data], permission: &str) -> Result<Self, Denied> {
        let entries = held.iter().filter_map(entry);
        let mut matching = entries.filter(|(pattern, _)| matches(pattern, permission)).peekable();
        matching.peek().ok_or_else(|| Denied(permission.to_owned()))?;
        Ok(Self { filters: matching.filter_map(|(_, filter)| filter.cloned()).collect() })
    }

    pub fn is_unlimited(&self) -> bool {
        self.filters.is_empty()
    }

    /// Functions of which one must hold for an object, if there are any.
    pub fn filters(&self) -> &[Data] {
        &self.filters
    }
}

/// The pattern and the filter of one element of `permissions`.
pub(super) fn entry(element: &Data) -> Option<(&Str, Option<&Data>)> {
    let Some(fields) = element.as_dict() else { return Some((element.as_str()?, None)) };
    let filter = fields.get("filter").filter(|filter| !filter.is_null());
    Some((fields.get("permission")?.as_str()?, filter))
}

/// `*` is any text and `?` any one character. Case does not count.
fn matches(pattern: &str, text: &str) -> bool {
    let (mut pattern, mut text) = (pattern.as_bytes(), text.as_bytes());
    let mut last_star = None;
    loop {
        match (pattern, text) {
            ([], []) | ([b'*'], _) => return true,
            ([b'*', rest @ ..], _) => (pattern, last_star) = (rest, Some((rest, text))),
            ([wanted, rest @ ..], [found, others @ ..])
                if *wanted == b'?' || wanted.eq_ignore_ascii_case(found) =>
            {
                (pattern, text) = (rest, others);
            }
            _ => {
                let Some((rest, [_, others @ ..])) = last_star else { return false };
                (pattern, text, last_star) = (rest, others, Some((rest, others)));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_whole_permissions_in_any_case() {
        for pattern in ["*", "objects/*", "objects/*/host", "*/Hos?", "OBJECTS/query/Host**"] {
            assert!(matches(pattern, "objects/query/Host"), "{pattern}");
        }
        for pattern in ["", "objects", "objects/query/HostGroup", "*/Service", "objects/*/Hos"] {
            assert!(!matches(pattern, "objects/query/Host"), "{pattern}");
        }
    }
}
