//! The statements that reach the host: declarations, imports and includes; and apply rules.

use foldhash::{HashMap, HashSet};

use super::expression::not_iterable;
use super::{Flow, Frame, Interpreter};
use crate::location::Span;
use crate::syntax::{Capture, Declaration, DeclarationForm, Expr, IncludeForm};
use crate::text::abridged;
use crate::{
    ApplyRule, Closure, Data, Diagnostic, Dict, Dictionary, Error, ErrorKind, ForEach, Include,
};
use crate::{IncludeTarget, Instance, ObjectDeclaration, Result, Scope, Str, Template, Value};

/// Smaller captured values are frozen anew each time.
const MIN_REMEMBERED_BYTES: usize = 2048;
/// About what a host keeps for one declaration.
const DECLARATION_BYTES: usize = 128;

/// The large values that declarations captured, so that a loop which declares an object for each
/// entry of a table, with `use(table)`, freezes the table once.
#[derive(Default)]
pub(super) struct FrozenCaptures {
    frozen: HashMap<usize, (Value, Data)>,
    /// The addresses of all containers in those values.
    watched: HashSet<usize>,
}

impl FrozenCaptures {
    pub fn before_change(&mut self, container: impl FnOnce() -> Value) {
        if !self.watched.is_empty()
            && container().address().is_some_and(|at| self.watched.contains(&at))
        {
            *self = Self::default();
        }
    }

    fn remember(&mut self, address: usize, value: Value, data: Data) {
        let mut pending = vec![value.clone()];
        while let Some(container) = pending.pop() {
            if container.address().is_some_and(|at| self.watched.insert(at)) {
                pending.extend(container.open_children());
            }
        }
        self.frozen.insert(address, (value, data));
    }
}

impl Interpreter<'_> {
    pub(super) fn declare(
        &mut self,
        declaration: &Declaration,
        span: Span,
        frame: &Frame,
    ) -> Flow<()> {
        self.outside_sandbox("Declarations")?;
        self.budget.allocate(DECLARATION_BYTES)?;
        let Declaration { form, of_type, name, captures, body, condition, ignore_on_error } =
            declaration;
        let type_name = match self.eval(of_type, frame)? {
            Value::Type(name) => name,
            other => {
                let error = Error::new(format!("Expected a type, found a {}.", other.type_name()));
                return Err(error.in_code(frame.code, of_type.span).into());
            }
        };
        let name = self.eval_text(name, frame)?;
        let body = Closure { code: body.clone(), captured: self.capture(captures, frame)? };
        let (condition, ignore_on_error, location) =
            (condition.clone(), *ignore_on_error, frame.locate(span));
        Ok(match form {
            DeclarationForm::Object => self.host.declare_object(ObjectDeclaration {
                type_name,
                name,
                body,
                condition,
                ignore_on_error,
                location,
            }),
            &DeclarationForm::Template { is_default } => {
                if condition.is_some() {
                    let message = "'assign where' and 'ignore where' have no effect in a template.";
                    self.host.warn(Diagnostic::warning(message).at(&location));
                }
                self.host.declare_template(Template { type_name, name, body, is_default, location })
            }
            DeclarationForm::Apply { target_type, for_each } => self.host.declare_rule(ApplyRule {
                type_name,
                target_type: target_type.clone(),
                name,
                body,
                condition,
                for_each: for_each.clone(),
                ignore_on_error,
                location,
            }),
        }?)
    }

    fn capture(&mut self, captures: &[Capture], frame: &Frame) -> Flow<Dict> {
        let mut captured = Vec::with_capacity(captures.len());
        for Capture { name, value: expr } in captures {
            let value = self.eval(expr, frame)?;
            let data = self
                .freeze_captured(value)
                .map_err(|error| error.in_code(frame.code, expr.span))?;
            captured.push((name, data));
        }
        Ok(captured.into_iter().collect())
    }

    fn freeze_captured(&mut self, value: Value) -> Result<Data> {
        if let Some((_, data)) = value.address().and_then(|at| self.captured.frozen.get(&at)) {
            return Ok(data.clone());
        }
        let (data, bytes) = value.freeze_within(&mut self.budget)?;
        if let Some(address) = value.address().filter(|_| bytes >= MIN_REMEMBERED_BYTES) {
            self.captured.remember(address, value, data.clone());
        }
        Ok(data)
    }

    pub(super) fn import(&mut self, name: &Expr, span: Span, frame: &Frame) -> Flow<()> {
        self.outside_sandbox("Imports")?;
        let Value::String(name) = self.eval(name, frame)? else {
            return Err(Error::new("The name of a template must be a string.").into());
        };
        let template = self.host.import(frame.this, &name)?;
        if self.importing.contains(&template) {
            return Err(
                Error::new(format!("Template '{}' imports itself.", abridged(&name))).into()
            );
        }
        for (name, value) in template.captured.iter() {
            self.set_entry(frame.locals, name.clone(), value.into())?;
        }
        self.importing.push(template.clone());
        let outcome = self.run_frame(&Frame { code: &template.code, ..*frame });
        self.importing.pop();
        let note = |error: Error| {
            error.with_note(format!("'{}' is imported", abridged(&name)), Some(frame.locate(span)))
        };
        Ok(outcome.map(drop).map_err(note)?)
    }

    pub(super) fn include(
        &mut self,
        form: IncludeForm,
        arguments: &[Expr],
        span: Span,
        frame: &Frame,
    ) -> Flow<()> {
        self.outside_sandbox("Includes")?;
        let mut texts = Vec::new();
        for argument in arguments {
            texts.push(self.eval_text(argument, frame)?);
        }
        let mut texts = texts.into_iter();
        let mut next = || texts.next().unwrap_or_default();
        let target = match form {
            IncludeForm::Path => IncludeTarget::Path(next()),
            IncludeForm::Library => IncludeTarget::Library(next()),
            IncludeForm::Recursive => {
                IncludeTarget::Recursive { directory: next(), pattern: next() }
            }
            IncludeForm::Zones => {
                IncludeTarget::Zones { tag: next(), directory: next(), pattern: next() }
            }
        };
        let scope = Scope { locals: frame.locals.clone(), this: frame.this.clone() };
        Ok(self.host.include(self, Include { target, location: frame.locate(span), scope })?)
    }

    /// The objects that `rule` calls for on one target, whose `host` and `service` are the locals
    /// of `target`. Run `rule.body.code` with each one's locals.
    pub fn instances(&mut self, rule: &ApplyRule, target: &Scope) -> Result<Vec<Instance>> {
        self.enter();
        let with_captured;
        let mut locals = &target.locals;
        if !rule.body.captured.is_empty() {
            with_captured = Dictionary::from(rule.body.captured.clone());
            for (name, value) in target.locals.entries() {
                with_captured.set(name, value);
            }
            locals = &with_captured;
        }
        let this = &target.this;
        let applies = |interpreter: &mut Self, locals: &Dictionary| match &rule.condition {
            Some(code) => interpreter
                .run_frame(&Frame { code, locals, this, used: &[] })
                .map(|value| value.is_truthy()),
            None => Ok(true),
        };
        let Some(each) = &rule.for_each else {
            let instance = || Instance { name: rule.name.clone(), locals: locals.shallow_clone() };
            return Ok(applies(self, locals)?.then(instance).into_iter().collect());
        };
        let mut instances = Vec::new();
        for (key, value) in
            self.loop_items(each, &Frame { code: &each.term, locals, this, used: &[] })?
        {
            self.budget.allocate_entries(locals.len())?;
            let name = [rule.name.as_str(), &self.text(&key)?].concat().into();
            let locals = locals.shallow_clone();
            locals.set(&each.key, key);
            if let Some(value_name) = &each.value {
                locals.set(value_name, value);
            }
            if applies(self, &locals)? {
                instances.push(Instance { name, locals });
            }
        }
        Ok(instances)
    }

    /// What the loop variables of an apply rule take. As in Icinga, a term that fails or is not a
    /// container gives nothing: that is how a rule skips the hosts that lack its variable.
    fn loop_items(&mut self, each: &ForEach, frame: &Frame) -> Result<Vec<(Value, Value)>> {
        let term = match self.run_frame(frame) {
            Err(error) if error.kind() != ErrorKind::Runtime => return Err(error),
            term => term.unwrap_or_default(),
        };
        match (&term, &each.value) {
            (Value::Array(items), None) => {
                Ok(items.to_vec().into_iter().map(|item| (item, Value::Null)).collect())
            }
            (Value::Dict(entries), Some(_)) => Ok(entries
                .entries()
                .into_iter()
                .map(|(key, value)| (Str::into(key), value))
                .collect()),
            (Value::Array(_) | Value::Dict(_), _) => {
                Err(not_iterable(&term).in_code(&each.term, each.term.tree()?.root.span))
            }
            _ => Ok(Vec::new()),
        }
    }
}
