//! Makes and calls functions.

use std::rc::Rc;

use super::{Exit, Flow, Frame, Interpreter};
use crate::location::Span;
use crate::syntax::{Capture, Expr, Kind};
use crate::text::abridged;
use crate::value::{Callee, Script, Space};
use crate::{Code, Dictionary, Effect, Error, ErrorKind, Function, Result, Value, library};

impl Interpreter<'_> {
    /// Calls a function. A null `this` stands for `globals`.
    pub fn call(&mut self, function: &Value, this: &Value, arguments: &[Value]) -> Result<Value> {
        self.enter();
        let outer = match this {
            Value::Object(object) => self.receiver.replace(object.clone()),
            _ => self.receiver.clone(),
        };
        let outcome = self.invoke(function, this, arguments);
        self.receiver = outer;
        outcome
    }

    /// Calls a function that a script chose, if the sandbox allows it.
    pub(crate) fn call_checked(
        &mut self,
        function: &Value,
        this: &Value,
        arguments: &[Value],
    ) -> Result<Value> {
        if self.sandboxed
            && let Value::Function(function) = function
            && self.effect_of(function, this) == Effect::Impure
        {
            let message =
                format!("Function '{}' is not marked as safe for sandbox mode.", function.name());
            return Err(Error::of_kind(ErrorKind::Sandbox, message));
        }
        self.invoke(function, this, arguments)
    }

    pub(super) fn effect_of(&self, function: &Function, this: &Value) -> Effect {
        let effect = match (&function.0, this) {
            (Callee::Native(native), _) => Some(native.effect),
            (Callee::Host(name), _) => self.host.function(name),
            (Callee::Method(name), Value::Object(object)) => object.method(name),
            _ => None,
        };
        effect.unwrap_or(Effect::Impure)
    }

    pub(super) fn call_expression(
        &mut self,
        callee: &Expr,
        arguments: &[Expr],
        span: Span,
        frame: &Frame,
    ) -> Flow {
        let at_callee = |error: Error| Exit::Error(error.in_code(frame.code, callee.span));
        let (function, this, name) = match &callee.kind {
            Kind::Variable(variable) => {
                let (function, holder) = self.variable(variable, frame).map_err(at_callee)?;
                (function, holder.into_value(frame), Some(&variable.name))
            }
            Kind::Index(container, key) => {
                let this = self.eval(container, frame)?;
                let (this, index) = (self.resolve(this), self.eval(key, frame)?);
                (self.index(this.clone(), &index).map_err(at_callee)?, this, key.as_text())
            }
            _ => (self.eval(callee, frame)?, Value::Null, None),
        };
        if let (Value::Null, Some(name)) = (&function, name) {
            let message = format!("Cannot call '{}': it is null.", abridged(name));
            return Err(at_callee(Error::new(message)));
        }
        let arguments = self.eval_all(arguments, frame)?;
        self.call_checked(&function, &this, &arguments).map_err(|error| {
            let is_inside = error.location().is_some();
            Exit::Error(if is_inside {
                error.with_note("called", Some(frame.locate(span)))
            } else {
                error
            })
        })
    }

    fn invoke(&mut self, function: &Value, this: &Value, arguments: &[Value]) -> Result<Value> {
        self.descend(|interpreter| match function {
            Value::Function(Function(callee)) => match (callee, this) {
                (Callee::Native(native), _) => native.call(interpreter, this, arguments),
                (Callee::Script(script), Value::Null) => {
                    interpreter.run_script(script, &Space::Globals.into(), arguments)
                }
                (Callee::Script(script), _) => interpreter.run_script(script, this, arguments),
                (Callee::Host(name), _) => interpreter.host.call(interpreter, name, arguments),
                (Callee::Method(name), Value::Object(object)) if object.method(name).is_some() => {
                    object.call(interpreter, name, arguments)
                }
                (Callee::Method(name), _) => match interpreter.receiver.clone() {
                    Some(object) if object.method(name).is_some() => {
                        object.call(interpreter, name, arguments)
                    }
                    _ => Err(Error::new(format!("A {} has no method '{name}'.", this.type_name()))),
                },
            },
            Value::Type(name) => library::construct(interpreter, name, arguments),
            other => Err(Error::new(format!(
                "A value of type '{}' cannot be called.",
                other.type_name()
            ))),
        })
    }

    fn run_script(&mut self, script: &Script, this: &Value, arguments: &[Value]) -> Result<Value> {
        let signature = script.code.tree()?.signature.as_ref();
        let parameters = signature.map_or(&[][..], |signature| &signature.parameters);
        if arguments.len() < parameters.len() {
            return Err(library::too_few_arguments(&script.code.signature().0, parameters.len()));
        }
        let locals = script.captured.shallow_clone();
        for (name, value) in parameters.iter().zip(arguments) {
            locals.set(name, value.clone());
        }
        self.budget.allocate_entries(locals.len())?;
        let outcome =
            self.run_frame(&Frame { code: &script.code, locals: &locals, this, used: &[] });
        self.budget.discard(locals.into());
        outcome
    }

    pub(super) fn closure(&mut self, code: &Code, captures: &[Capture], frame: &Frame) -> Flow {
        self.budget.allocate_entries(captures.len())?;
        let captured = Dictionary::default();
        for capture in captures {
            captured.set(&capture.name, self.eval(&capture.value, frame)?);
        }
        Ok(Value::Function(Function(Callee::Script(Rc::new(Script {
            code: code.clone(),
            captured,
        })))))
    }
}
