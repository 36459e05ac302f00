//! Lists of regular expressions that select contexts and bundles by their whole names.

use regex::{Error, RegexBuilder, RegexSet, RegexSetBuilder};

use super::Refusal;
use crate::Str;

/// The most memory that one compiled list may take.
const MAX_COMPILED_BYTES: usize = 1 << 20;
const MAX_LIST_BYTES: usize = 4096;

/// Matches a name that any of its expressions matches. The default matches none.
#[derive(Clone, Debug, Default)]
pub struct Patterns(Vec<RegexSet>);

impl Patterns {
    /// Adds the expressions of a list that commas separate.
    pub fn add_list(&mut self, list: &str) -> Result<(), Refusal> {
        self.add(list, list.split(',').map(str::trim).filter(|it| !it.is_empty()).collect())
    }

    /// One expression, which may hold commas.
    pub fn single(pattern: &str) -> Result<Self, Refusal> {
        let mut patterns = Self::default();
        patterns.add(pattern, vec![pattern])?;
        Ok(patterns)
    }

    fn add(&mut self, text: &str, patterns: Vec<&str>) -> Result<(), Refusal> {
        if text.len() > MAX_LIST_BYTES {
            let message = format!("The expressions are over the limit of {MAX_LIST_BYTES} bytes.");
            return Err(Refusal::Invalid(message));
        }
        let invalid = |error| Refusal::Invalid(format!("Invalid regular expression: {error}"));
        // On its own, `a)|(b` is an error. Between the anchors it would escape them.
        for pattern in patterns.iter().filter(|pattern| pattern.contains(')')) {
            // With no room it is only parsed: hundreds of large ones would take seconds to compile.
            if let Err(error @ Error::Syntax(_)) = RegexBuilder::new(pattern).size_limit(0).build()
            {
                return Err(invalid(error));
            }
        }
        if !patterns.is_empty() {
            let mut set = RegexSetBuilder::new(patterns.iter().map(|it| format!("^(?:{it})$")));
            self.0.push(set.size_limit(MAX_COMPILED_BYTES).build().map_err(invalid)?);
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn matches(&self, name: &str) -> bool {
        self.0.iter().any(|set| set.is_match(name))
    }

    pub fn matches_any(&self, names: &[Str]) -> bool {
        !self.is_empty() && names.iter().any(|name| self.matches(name))
    }
}

/// What is included and not excluded.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub include: Patterns,
    pub exclude: Patterns,
}

impl Filter {
    /// Whether one of `names` is included, and none is excluded.
    pub fn admits(&self, names: &[Str]) -> bool {
        self.include.matches_any(names) && !self.exclude.matches_any(names)
    }
}
