//! What configuration can do beyond other scripts: declare, include, import, and ask its machine.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::io;

use quorate_dsl::{self as dsl, Closure, Diagnostic, Effect, Error, FileKinds, Host, HostType};
use quorate_dsl::{Include, Interpreter, LogLevel, ObjectDeclaration, ObjectName, Result, Value};

use super::declared::{Declared, Home};
use super::draft::Draft;
use super::files::Unit;
use super::{Findings, loader};
use crate::inventory::Template;
use crate::script::WorldHost;
use crate::{Context, Data, List, ObjectKey, Str, World};

/// All that lasts through one compile, or one creation through the API.
pub(super) struct Session<'a> {
    pub units: Vec<Unit<'a>>,
    /// Which of `units` is running.
    pub unit: Cell<usize>,
    pub home: RefCell<Home>,
    /// The files that are running, outermost first.
    pub including: RefCell<Vec<Str>>,
    /// Absent where nothing may be declared.
    declared: Option<RefCell<Declared>>,
    pub findings: RefCell<Findings>,
    /// Set when an import finds nothing.
    pub missed_import: Cell<bool>,
    context: Context,
    hosts_made: Cell<u64>,
}

impl<'a> Session<'a> {
    pub fn compiling(units: Vec<Unit<'a>>, context: Context) -> Self {
        Self { declared: Some(RefCell::default()), ..Self::creating(units, context) }
    }

    pub fn creating(units: Vec<Unit<'a>>, context: Context) -> Self {
        Self {
            units,
            unit: Cell::new(0),
            home: RefCell::default(),
            including: RefCell::default(),
            declared: None,
            findings: RefCell::default(),
            missed_import: Cell::new(false),
            context,
            hosts_made: Cell::new(0),
        }
    }

    pub fn declared(&self) -> Option<Ref<'_, Declared>> {
        self.declared.as_ref().map(RefCell::borrow)
    }

    pub fn declared_mut(&self) -> Result<RefMut<'_, Declared>> {
        let refusal =
            || Error::new("Nothing can be declared while an object is created through the API.");
        self.declared.as_ref().map(RefCell::borrow_mut).ok_or_else(refusal)
    }

    pub fn running_unit(&self) -> Option<&Unit<'a>> {
        self.units.get(self.unit.get())
    }

    pub fn report(&self, diagnostic: impl Into<Diagnostic>) {
        self.findings.borrow_mut().add(diagnostic);
    }

    /// A host for scripts that see `world`.
    pub fn host(&self, world: &World) -> ConfigHost<'_> {
        self.hosts_made.set(self.hosts_made.get() + 1);
        let seed = self.context.seed.wrapping_add(u128::from(self.hosts_made.get()));
        let script =
            WorldHost::new(world.clone(), Context { seed, ..self.context }).revealing_secrets();
        ConfigHost { script, world: world.clone(), session: self }
    }

    fn ask(
        &self,
        question: String,
        find_out: impl FnOnce(&Unit) -> io::Result<Data>,
    ) -> Result<Data> {
        let Some(unit) = self.running_unit() else { return Ok(Data::Null) };
        let answer = unit.ask(question.clone(), || find_out(unit));
        answer.map_err(|cause| Error::new(format!("Cannot answer '{question}': {cause}.")))
    }

    fn ask_paths(
        &self,
        question: String,
        find: impl FnOnce(&Unit) -> io::Result<Vec<Str>>,
    ) -> Result<Vec<Str>> {
        let answer = self.ask(question, |unit| Ok(List::from_iter(find(unit)?).into()))?;
        Ok(answer
            .as_list()
            .iter()
            .flat_map(|list| list.iter())
            .filter_map(Data::as_str)
            .cloned()
            .collect())
    }
}

pub(super) struct ConfigHost<'a> {
    pub script: WorldHost,
    pub world: World,
    pub session: &'a Session<'a>,
}

impl ConfigHost<'_> {
    /// The body of a template, or of an object that serves as one.
    pub fn body_of(&self, key: &ObjectKey) -> Result<Closure> {
        if let Some(template) = self.world.get::<Template>(key) {
            return Ok(template.statement.body.clone());
        }
        if let Some(statement) = self.session.declared().as_ref().and_then(|all| all.statement(key))
        {
            return Ok(statement.declaration.body.clone());
        }
        self.session.missed_import.set(true);
        let names = self.world.templates(key.kind).map(|template| &template.key.name);
        let message = format!("There is no {} template '{}' to import.", key.kind, key.name);
        Err(Error::new(message).suggesting(&key.name, names))
    }

    fn home(&self) -> Home {
        self.session.home.borrow().clone()
    }
}

impl Host for ConfigHost<'_> {
    fn global(&self, name: &str) -> Option<dsl::Global> {
        self.script.global(name)
    }

    fn global_names(&self) -> Vec<Str> {
        self.script.global_names()
    }

    fn host_type(&self, name: &str) -> Option<HostType> {
        self.script.host_type(name)
    }

    fn type_names(&self) -> Vec<Str> {
        self.script.type_names()
    }

    fn construct(&self, type_name: &str, arguments: &[Value]) -> Result<Value> {
        self.script.construct(type_name, arguments)
    }

    fn function(&self, name: &str) -> Option<Effect> {
        self.script.function(name)
    }

    fn function_names(&self) -> Vec<Str> {
        self.script.function_names()
    }

    fn call(
        &self,
        interpreter: &mut Interpreter,
        name: &str,
        arguments: &[Value],
    ) -> Result<Value> {
        self.script.call(interpreter, name, arguments)
    }

    fn object(&self, name: &ObjectName) -> Option<Value> {
        self.script.object(name)
    }

    fn now(&self) -> Result<f64> {
        self.script.now()
    }

    fn random(&self) -> Result<f64> {
        self.script.random()
    }

    /// Nothing that a compile reads can change while it waits, so it does not.
    fn sleep(&self, _seconds: f64) -> Result<()> {
        self.warn(Diagnostic::warning("sleep() does not wait while configuration is compiled."));
        Ok(())
    }

    fn log(&self, level: LogLevel, facility: &str, message: &str) {
        if level >= LogLevel::Information {
            self.session.findings.borrow_mut().add_log(format!("{facility}: {message}"));
        }
    }

    fn warn(&self, warning: Diagnostic) {
        self.session.report(warning);
    }

    fn getenv(&self, name: &str) -> Option<Str> {
        let find_out = |unit: &Unit| Ok(unit.variable(name).map_or(Data::Null, Data::String));
        self.session.ask(format!("getenv {name}"), find_out).ok()?.as_str().cloned()
    }

    fn path_exists(&self, path: &str) -> Result<bool> {
        let find_out = |unit: &Unit| Ok(unit.exists(&super::paths::join("", path)).into());
        Ok(self.session.ask(format!("path_exists {path}"), find_out)?.is_truthy())
    }

    fn glob(&self, pattern: &str, kinds: FileKinds) -> Result<Vec<Str>> {
        let question = format!("glob {} {pattern}", letters(kinds));
        self.session.ask_paths(question, |unit| unit.glob(&super::paths::join("", pattern), kinds))
    }

    fn glob_recursive(&self, directory: &str, pattern: &str, kinds: FileKinds) -> Result<Vec<Str>> {
        let question = format!("glob_recursive {} {directory} {pattern}", letters(kinds));
        let directory = super::paths::join("", directory);
        self.session.ask_paths(question, |unit| unit.walk(&directory, pattern, kinds))
    }

    fn include(&self, interpreter: &mut Interpreter, include: Include) -> Result<()> {
        loader::include(self.session, interpreter, &include)
    }

    fn declare_object(&self, object: ObjectDeclaration) -> Result<()> {
        self.session.declared_mut()?.add_object(object, self.home())
    }

    fn declare_template(&self, template: dsl::Template) -> Result<()> {
        loader::check_top_level(self.session, "A template")?;
        self.session.declared_mut()?.add_template(template, self.home())
    }

    fn declare_rule(&self, rule: dsl::ApplyRule) -> Result<()> {
        loader::check_top_level(self.session, "An apply rule")?;
        self.session.declared_mut()?.add_rule(rule, self.home())
    }

    fn import(&self, this: &Value, name: &Str) -> Result<Closure> {
        let outside =
            || Error::new("'import' can be used only in an object, a template or a rule.");
        let draft = this.downcast::<Draft>().ok_or_else(outside)?;
        let body = self.body_of(&ObjectKey::new(draft.kind, name))?;
        draft.imported(name);
        Ok(body)
    }
}

fn letters(kinds: FileKinds) -> String {
    [if kinds.files { "f" } else { "" }, if kinds.directories { "d" } else { "" }].concat()
}
