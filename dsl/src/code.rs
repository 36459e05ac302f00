//! A piece of source text that can be stored, sent, and run later on any member.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use arcstr::Substr;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::syntax::{self, Tree};
use crate::{Location, Result, Str};

/// Which rule of the grammar reads the text. The order is part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Form {
    /// A file, a filter or a console command.
    Script,
    Expression,
    /// The braces of an object, a template or an apply rule.
    Body,
    /// The same text as [`Self::Body`], of which only `assign where` and `ignore where` count.
    Condition,
    Function,
}

/// The expressions of the `using` statements in force, oldest first.
pub(crate) type Usings = Option<Arc<Vec<Code>>>;

/// A script, or the part of one that is a body, a condition or a function.
///
/// Cloning copies a pointer. Only the text and its place are stored, so the syntax tree can change
/// between releases; code that was read back is parsed when it first runs.
#[derive(Clone)]
pub struct Code(Arc<Fragment>);

struct Fragment {
    form: Form,
    text: Substr,
    location: Location,
    usings: Usings,
    tree: OnceLock<Result<Tree>>,
}

impl Code {
    pub(crate) fn new(form: Form, text: Substr, location: Location, usings: Usings) -> Self {
        Self(Arc::new(Fragment { form, text, location, usings, tree: OnceLock::new() }))
    }

    /// Spares new code the parsing that has been done already.
    pub(crate) fn parsed_as(self, tree: Tree) -> Self {
        self.0.tree.get_or_init(|| Ok(tree));
        self
    }

    pub fn text(&self) -> &str {
        &self.0.text
    }

    pub fn location(&self) -> &Location {
        &self.0.location
    }

    /// How many values share this code.
    pub fn holders(&self) -> usize {
        Arc::strong_count(&self.0)
    }

    pub(crate) fn form(&self) -> Form {
        self.0.form
    }

    pub(crate) fn shared_text(&self) -> &Substr {
        &self.0.text
    }

    pub(crate) fn usings(&self) -> &Usings {
        &self.0.usings
    }

    pub(crate) fn tree(&self) -> Result<&Tree> {
        self.0.tree.get_or_init(|| syntax::parse_stored(self)).as_ref().map_err(Clone::clone)
    }

    /// The same code with no tree. An error that a tree's cell holds must not point back at it.
    pub(crate) fn unparsed(&self) -> Self {
        Self::new(self.0.form, self.0.text.clone(), self.0.location.clone(), self.0.usings.clone())
    }

    /// The same code, which does not keep the rest of its file in memory.
    pub(crate) fn detached(&self) -> Self {
        let Fragment { form, text, location, usings, .. } = &*self.0;
        if text.len() == text.parent().len() && usings.is_none() {
            return self.clone();
        }
        let usings = usings.as_ref().map(|all| Arc::new(all.iter().map(Self::detached).collect()));
        Self::new(*form, Str::from(text.as_str()).into(), location.clone(), usings)
    }

    /// The length of all the text that is stored for it.
    pub(crate) fn bytes(&self) -> usize {
        let usings = self.0.usings.iter().flat_map(|all| all.iter());
        self.0.text.len() + usings.map(Self::bytes).sum::<usize>()
    }

    fn stored(&self) -> (Form, &Location, &str, &Usings) {
        (self.0.form, &self.0.location, &self.0.text, &self.0.usings)
    }
}

impl PartialEq for Code {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.stored() == other.stored()
    }
}

impl Eq for Code {}

/// The place all but identifies code, and is much shorter than the text.
impl Hash for Code {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.0.location, self.0.text.len()).hash(state);
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} at {}", self.0.form, self.0.location)
    }
}

impl Serialize for Code {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.stored().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Code {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (form, location, text, usings): (_, _, Str, _) =
            Deserialize::deserialize(deserializer)?;
        Ok(Self::new(form, text.into(), location, usings))
    }
}
