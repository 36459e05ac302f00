//! An object that a console command may change.
//!
//! A script changes `vars` in place, by assignment or through methods such as `add`. So the object
//! keeps the values that it has handed out, and compares them with its own at the end.

use std::cell::RefCell;
use std::rc::Weak;
use std::sync::Arc;

use quorate_dsl::{Dictionary, Effect, Error, HostObject, Interpreter, Result, Value};

use super::changes::{Action, Ledger};
use crate::monitor::{CheckResult, State};
use crate::schema::{self, Flags};
use crate::script::Handle;
use crate::{Data, Dict, Object, Str, Timestamp};

/// What trying out a change costs, in the interpreter's steps.
const STEPS_PER_CHANGE: usize = 1000;

pub(super) struct Writable {
    handle: Handle,
    ledger: Weak<Ledger>,
    /// The object after the actions that were recorded for it.
    changed: RefCell<Option<Arc<Object>>>,
    /// The attributes that were assigned, and the containers that were read, since then.
    open: Dictionary,
}

impl Writable {
    pub fn new(handle: Handle, ledger: Weak<Ledger>) -> Self {
        Self { handle, ledger, changed: RefCell::default(), open: Dictionary::default() }
    }

    pub fn as_read(&self) -> &Arc<Object> {
        self.handle.object()
    }

    /// Records what the script did to the open attributes as one modification.
    pub fn flush(&self) -> Result<()> {
        let mut paths = Vec::new();
        for (name, value) in self.open.entries() {
            // An assigned secret is no secret, though its old value may be.
            let old = self.recorded(&name).ok().flatten().map(|old| old.freeze()).transpose()?;
            match old {
                Some(old) => differences(name, &old, value.freeze()?, &mut paths),
                None => paths.push((name, value.freeze()?)),
            }
        }
        if paths.is_empty() {
            Ok(())
        } else {
            self.record(Action::Modify(paths.into_iter().collect()))
        }
    }

    fn modifiable(&self, name: &str) -> Result<&'static schema::Field> {
        let kind = self.as_read().kind();
        let field = kind.field(name).ok_or_else(|| {
            Error::new(format!("Attribute '{name}' does not exist."))
                .suggesting(name, self.field_names())
        })?;
        if !field.is_config() || field.has(Flags::NO_USER_MODIFY) || field.has(Flags::IDENTITY) {
            return Err(Error::new(format!("Attribute '{name}' cannot be modified.")));
        }
        Ok(field)
    }

    /// An attribute without the changes that are still open.
    fn recorded(&self, name: &str) -> Result<Option<Value>> {
        let as_read = self.handle.get(name)?;
        let field = self.as_read().kind().field(name).filter(|field| field.is_config());
        Ok(match (field, &*self.changed.borrow()) {
            (Some(field), Some(changed)) => Some(field.of(changed).into()),
            _ => as_read,
        })
    }

    fn record(&self, action: Action) -> Result<()> {
        let ledger = self.ledger.upgrade().ok_or_else(|| Error::new("The command has ended."))?;
        let assigned: Vec<&str> = match &action {
            Action::Modify(attrs) => attrs.iter().map(|(path, _)| path.as_str()).collect(),
            Action::Restore(path) => vec![path],
            Action::Report(_) => Vec::new(),
        };
        let outdated: Vec<Str> =
            assigned.iter().filter_map(|path| path.split('.').next()).map(Str::from).collect();
        self.changed.replace(ledger.record(&self.as_read().key, action)?);
        outdated.iter().for_each(|name| drop(self.open.remove(name)));
        Ok(())
    }
}

impl HostObject for Writable {
    fn type_name(&self) -> &str {
        self.handle.type_name()
    }

    fn name(&self) -> Option<Str> {
        self.handle.name()
    }

    fn get(&self, name: &str) -> Result<Option<Value>> {
        if let Some(open) = self.open.get(name) {
            return Ok(Some(open));
        }
        let value = self.recorded(name)?;
        if let Some(container) = value.as_ref().filter(|value| is_part(value)) {
            self.open.set(name, container.clone());
        }
        Ok(value)
    }

    fn field_names(&self) -> Vec<Str> {
        self.handle.field_names()
    }

    fn set(&self, name: &str, value: Value) -> Result<()> {
        let value = schema::coerce(self.modifiable(name)?, value.freeze()?);
        self.open.set(name, value.map_err(|wrong| Error::new(wrong.to_string()))?);
        Ok(())
    }

    fn edit(&self, name: &str) -> Result<Value> {
        self.modifiable(name)?;
        self.get(name).map(Value::from)
    }

    fn held(&self) -> Vec<Value> {
        vec![self.open.clone().into()]
    }

    fn method(&self, name: &str) -> Option<Effect> {
        let exists = matches!(name, "modify_attribute" | "restore_attribute")
            || (name == "process_check_result" && self.as_read().kind().is_checkable());
        exists.then_some(Effect::Impure)
    }

    fn call(
        &self,
        interpreter: &mut Interpreter,
        name: &str,
        arguments: &[Value],
    ) -> Result<Value> {
        interpreter.charge(STEPS_PER_CHANGE)?;
        let action = match (name, arguments) {
            ("modify_attribute", [path, value]) => {
                Action::Modify(Dict::default().with(path.to_text()?, value.freeze()?))
            }
            ("restore_attribute", [path]) => Action::Restore(path.to_text()?),
            ("process_check_result", [result]) => Action::Report(check_result(result)?.into()),
            _ => return Err(Error::new(format!("Wrong number of arguments for '{name}'."))),
        };
        self.flush()?;
        self.record(action).map(|()| Value::Null)
    }
}

/// Whether a change inside `value` is a change of the object that holds it.
fn is_part(value: &Value) -> bool {
    match value {
        Value::Object(inner) => inner.name().is_none(),
        _ => matches!(value, Value::Array(_) | Value::Dict(_)),
    }
}

/// Adds the narrowest paths that turn `old` into `new`, so that the keys which the script left
/// alone go on following the configuration. A path cannot remove a key, nor name one with a dot.
fn differences(path: Str, old: &Data, new: Data, paths: &mut Vec<(Str, Data)>) {
    if *old == new {
        return;
    }
    let (Data::Dict(old), Data::Dict(entries)) =
        (if old.is_null() { &Dict::default().into() } else { old }, &new)
    else {
        return paths.push((path, new));
    };
    let changed: Vec<_> =
        entries.iter().filter(|(key, value)| old.get(key) != Some(value)).collect();
    let has_removal = old.iter().any(|(key, _)| entries.get(key).is_none());
    if has_removal
        || changed.is_empty()
        || changed.iter().any(|(key, _)| key.is_empty() || key.contains('.'))
    {
        return paths.push((path, new));
    }
    for (key, value) in changed {
        let inner = format!("{path}.{key}").into();
        match old.get(key) {
            Some(old) => differences(inner, old, value.clone(), paths),
            None => paths.push((inner, value.clone())),
        }
    }
}

/// What a script made with `CheckResult()`. It counts as a passive result.
fn check_result(value: &Value) -> Result<CheckResult> {
    let (Data::Dict(fields), "CheckResult") = (value.freeze()?, value.type_name()) else {
        return Err(Error::new("'process_check_result' needs a CheckResult."));
    };
    let field = |name| fields.get(name).cloned().unwrap_or_default();
    let number = |name| field(name).as_number().unwrap_or_default();
    let source = |name| {
        Some(field(name).to_text()).filter(|text| !text.is_empty()).unwrap_or("console".into())
    };
    Ok(CheckResult {
        state: State::from_exit_status(number("state") as i32),
        exit_status: number("exit_status") as i32,
        output: field("output").to_text(),
        performance_data: field("performance_data"),
        command: field("command"),
        check_source: source("check_source"),
        scheduling_source: source("scheduling_source"),
        execution_start: Timestamp::from_seconds(number("execution_start")),
        execution_end: Timestamp::from_seconds(number("execution_end")),
        ttl: Some(number("ttl")).filter(|ttl| *ttl > 0.0),
        ..CheckResult::default()
    })
}
