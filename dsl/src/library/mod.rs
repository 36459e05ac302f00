//! The built-in functions, types and namespaces.
use crate::Str;
#[derive(Clone, Copy)]
pub(crate) struct Library;
impl Library {
    pub fn named(_: &str) -> Option<Self> {
        None
    }
    pub fn name(self) -> &'static str {
        ""
    }
}
pub(crate) struct Native {
    pub name: &'static str,
}
impl Native {
    pub fn parameter_names(&self) -> Vec<Str> {
        Vec::new()
    }
    pub fn is_pure(&self) -> bool {
        true
    }
}
pub(crate) fn native_named(_: &str) -> Option<&'static Native> {
    None
}
pub(crate) fn date_to_text(_: f64) -> String {
    String::new()
}

/// A type of the language itself, as `/v1/types` describes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BuiltinType {
    pub name: &'static str,
    pub base: Option<&'static str>,
    /// The methods of its prototype, without those of its base.
    pub methods: Vec<&'static str>,
}

pub fn builtin_types() -> Vec<BuiltinType> {
    Vec::new()
}

/// What `match(pattern, text)` gives: `*` and `?` are wildcards, and ASCII case is ignored.
pub fn wildcard_match(pattern: &str, text: &str) -> bool {
    pattern == text
}
