//! The Icinga 2 configuration language.
//!
//! Bytes become text with [`decode`], and text becomes [`Code`] with [`Source::parse`]. An
//! [`Interpreter`] runs code in a [`Scope`], and leaves all that is outside the language (objects,
//! files, the clock) to its [`Host`]. Scripts work on mutable [`Value`]s, which stay on one thread;
//! [`Value::freeze`] turns one into immutable [`Data`], which can be shared, stored and sent.
//!
//! ```
//! use quorate_dsl::{Data, Interpreter, Limits, NoHost, Scope, Source};
//!
//! let filter = Source::new("<filter>", r#"match("web*", name)"#).parse_one()?;
//! let mut interpreter = Interpreter::new(&NoHost, Limits::FILTER).sandboxed(true);
//! let scope = Scope::default();
//! for (name, matches) in [("web1", true), ("db1", false)] {
//!     scope.set("name", name);
//!     assert_eq!(interpreter.run(&filter, &scope)?.freeze()?, Data::Bool(matches));
//! }
//! # Ok::<(), quorate_dsl::Error>(())
//! ```

mod analysis;
mod code;
mod data;
mod declaration;
mod diagnostic;
mod error;
mod eval;
mod host;
mod json;
mod library;
mod limits;
mod location;
mod reads;
mod source;
mod syntax;
mod text;
mod value;

pub use analysis::{Operand, Relation, Requirement};
pub use code::Code;
pub use data::{Closure, Data, Dict, List, MAX_DATA_DEPTH, ObjectName, Str};
pub use declaration::{ApplyRule, ForEach, Global, Instance, ObjectDeclaration, Template};
pub use diagnostic::{Diagnostic, Note, Severity, nearest};
pub use error::{Error, ErrorKind, Result};
pub use eval::{Interpreter, Scope, Session};
pub use host::{Effect, FileKinds, Host, HostObject, HostType, Include, IncludeTarget};
pub use host::{LogLevel, NoHost};
pub use json::Json;
pub use library::{BuiltinType, builtin_types, wildcard_match};
pub use limits::Limits;
pub use location::Location;
pub use reads::{Read, Usage};
pub use source::{Decoded, Source, decode};
pub use text::number_to_text;
pub use value::{Array, Dictionary, Function, Namespace, Reference, Value};
