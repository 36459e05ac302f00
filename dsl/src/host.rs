//! All that a script can reach outside the language.
//!
//! Methods take `&self` so that they can call back into the interpreter, which may call them
//! again. A host that collects things keeps them in a `RefCell`, and holds no borrow over a call.

use std::any::Any;
use std::fmt;

use crate::{ApplyRule, Closure, Diagnostic, Error, Global, Interpreter, Location};
use crate::{ObjectDeclaration, ObjectName, Result, Scope, Str, Template, Value};

/// Whether the sandbox may call a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Pure,
    Impure,
}

/// A type that the host defines, such as `Host` or `Checkable`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostType {
    /// The type it inherits from: `Object`, or another of the host's.
    pub base: Str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LogLevel {
    Debug,
    Notice,
    Information,
    Warning,
    Critical,
}

/// In lower case, as Icinga's log has it.
impl fmt::Display for LogLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Which directory entries `glob` and `glob_recursive` ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileKinds {
    pub files: bool,
    pub directories: bool,
}

/// An `include` statement of any form.
#[derive(Clone, Debug)]
pub struct Include {
    pub target: IncludeTarget,
    /// Relative paths start from the directory of this location's file.
    pub location: Location,
    /// Included files run in the scope of the statement.
    pub scope: Scope,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum IncludeTarget {
    /// `include "path"`, which may have wildcards.
    Path(Str),
    /// `include <name>`
    Library(Str),
    /// `include_recursive "directory", "pattern"`
    Recursive { directory: Str, pattern: Str },
    /// `include_zones "tag", "directory", "pattern"`
    Zones { tag: Str, directory: Str, pattern: Str },
}

/// The surroundings of a script. Each method's default refuses, or finds nothing.
///
/// A name is looked for among the locals, in `this`, in `using` namespaces, in the library (which
/// has the constants such as `ServiceOK`, `Warning` and `MatchAll`), among the globals that the
/// script set, and then with [`Self::global`], [`Self::function`] and [`Self::host_type`].
pub trait Host {
    /// A global that exists before the script runs. The interpreter remembers the answer.
    fn global(&self, _name: &str) -> Option<Global> {
        None
    }

    fn global_names(&self) -> Vec<Str> {
        Vec::new()
    }

    fn host_type(&self, _name: &str) -> Option<HostType> {
        None
    }

    fn type_names(&self) -> Vec<Str> {
        Vec::new()
    }

    /// Calls one of the host's types, as in `PerfdataValue()`.
    fn construct(&self, type_name: &str, _arguments: &[Value]) -> Result<Value> {
        Err(Error::new(format!("A script cannot create a value of type '{type_name}'.")))
    }

    /// Whether the host has a function of this name, such as `get_host`.
    fn function(&self, _name: &str) -> Option<Effect> {
        None
    }

    fn function_names(&self) -> Vec<Str> {
        Vec::new()
    }

    /// Calls what [`Self::function`] announced.
    fn call(
        &self,
        _interpreter: &mut Interpreter,
        name: &str,
        _arguments: &[Value],
    ) -> Result<Value> {
        Err(unavailable(name))
    }

    /// The object that [`HostObject::name`] named, if it still exists.
    fn object(&self, _name: &ObjectName) -> Option<Value> {
        None
    }

    /// Seconds since the epoch.
    fn now(&self) -> Result<f64> {
        Err(unavailable("The time"))
    }

    /// A number from zero up to, and without, one.
    fn random(&self) -> Result<f64> {
        Err(unavailable("random"))
    }

    fn sleep(&self, _seconds: f64) -> Result<()> {
        Err(unavailable("sleep"))
    }

    fn log(&self, _level: LogLevel, _facility: &str, _message: &str) {}

    /// Reports something that is allowed but probably a mistake, such as a redefined constant.
    fn warn(&self, _warning: Diagnostic) {}

    fn getenv(&self, _name: &str) -> Option<Str> {
        None
    }

    fn path_exists(&self, _path: &str) -> Result<bool> {
        Err(unavailable("path_exists"))
    }

    fn glob(&self, _pattern: &str, _kinds: FileKinds) -> Result<Vec<Str>> {
        Err(unavailable("glob"))
    }

    fn glob_recursive(
        &self,
        _directory: &str,
        _pattern: &str,
        _kinds: FileKinds,
    ) -> Result<Vec<Str>> {
        Err(unavailable("glob_recursive"))
    }

    /// Finds and parses the files, and runs each in `include.scope`. The zone and the package of
    /// what they declare are the host's to track, around those runs.
    fn include(&self, _interpreter: &mut Interpreter, _include: Include) -> Result<()> {
        Err(unavailable("include"))
    }

    fn declare_object(&self, _object: ObjectDeclaration) -> Result<()> {
        Err(unavailable("The 'object' statement"))
    }

    fn declare_template(&self, _template: Template) -> Result<()> {
        Err(unavailable("The 'template' statement"))
    }

    fn declare_rule(&self, _rule: ApplyRule) -> Result<()> {
        Err(unavailable("The 'apply' statement"))
    }

    /// The body of the template or object that `import name` means for the object `this`. The
    /// interpreter runs it at once, on the importer's `this` and locals.
    fn import(&self, _this: &Value, _name: &Str) -> Result<Closure> {
        Err(unavailable("import"))
    }
}

/// The host of scripts that need only the language.
pub struct NoHost;

impl Host for NoHost {}

/// An object that the host lends to scripts: a host, a check result, an object being built.
///
/// [`Value::object`] wraps one, and [`Value::downcast`] gets it back.
pub trait HostObject: Any {
    fn type_name(&self) -> &str;

    /// The name by which [`Host::object`] finds it. Objects with one type and name are equal, and
    /// are stored as that name. An object with none is stored as a dictionary of its fields.
    fn name(&self) -> Option<Str> {
        None
    }

    /// A field's value, `None` if there is no such field, or an error if it must not be read.
    fn get(&self, field: &str) -> Result<Option<Value>>;

    /// The fields that show when the object is printed, completed or stored. Those that
    /// [`Self::get`] refuses are left out. Do not list fields that lead to other named objects.
    fn field_names(&self) -> Vec<Str>;

    fn set(&self, field: &str, _value: Value) -> Result<()> {
        Err(read_only(self.type_name(), field))
    }

    /// A field whose inside is about to be assigned to, as `vars` is by `vars.os = "Linux"`.
    /// Changes to the value must show in the object, so keep it and give the same one from
    /// [`Self::get`]. If it is null, the interpreter calls [`Self::set`] with a new dictionary
    /// and asks again.
    fn edit(&self, field: &str) -> Result<Value> {
        Err(read_only(self.type_name(), field))
    }

    /// Follows each assignment to or into a field: `path` is `["vars", "os"]`.
    fn assigned(&self, _path: &[Str], _at: &Location) {}

    /// The mutable values that the object keeps, so that a cycle through it can be freed.
    fn held(&self) -> Vec<Value> {
        Vec::new()
    }

    /// Whether it has a method of this name, beyond those of all objects.
    fn method(&self, _name: &str) -> Option<Effect> {
        None
    }

    /// Calls what [`Self::method`] announced.
    fn call(
        &self,
        _interpreter: &mut Interpreter,
        name: &str,
        _arguments: &[Value],
    ) -> Result<Value> {
        Err(unavailable(name))
    }
}

fn unavailable(what: &str) -> Error {
    Error::new(format!("{what} is not available here."))
}

fn read_only(type_name: &str, field: &str) -> Error {
    Error::new(format!("Attribute '{field}' of this {type_name} cannot be changed here."))
}
