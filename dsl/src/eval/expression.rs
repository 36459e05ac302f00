//! Evaluates expressions and control flow.

use super::{Exit, Flow, Frame, Interpreter};
use crate::limits::{exceeded, with_stack};
use crate::syntax::{Expr, ForLoop, Kind};
use crate::value::Space;
use crate::{Data, Dictionary, Error, ErrorKind, Result, Str, Value};

/// How many levels of evaluation pass between two looks at the stack.
const STACK_CHECK_INTERVAL: u32 = 8;

impl Interpreter<'_> {
    pub(super) fn eval(&mut self, expr: &Expr, frame: &Frame) -> Flow {
        let outcome = match &expr.kind {
            Kind::Literal(data) => self.literal(data).map_err(Exit::Error),
            _ => self.descend(|this| this.dispatch(expr, frame)),
        };
        match outcome {
            Err(Exit::Error(error)) => Err(error.in_code(frame.code, expr.span).into()),
            other => other,
        }
    }

    /// Runs `work` one level down, as one step.
    #[inline]
    pub(super) fn descend<T, E: From<Error>>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        self.budget.step(1)?;
        if self.depth >= self.budget.limits.depth {
            return Err(too_deep(self.depth).into());
        }
        let check_stack = self.depth % STACK_CHECK_INTERVAL == STACK_CHECK_INTERVAL - 1;
        self.depth += 1;
        let outcome = if check_stack { with_stack(|| work(self)) } else { work(self) };
        self.depth -= 1;
        outcome
    }

    fn literal(&mut self, data: &Data) -> Result<Value> {
        if let Data::Array(items) = data {
            self.budget.allocate_items(items.len())?;
        }
        Ok(data.into())
    }

    fn dispatch(&mut self, expr: &Expr, frame: &Frame) -> Flow {
        match &expr.kind {
            Kind::Variable(variable) => Ok(self.variable(variable, frame)?.0),
            Kind::Index(container, key) => {
                let container = self.eval(container, frame)?;
                match key.as_text() {
                    Some(name) => Ok(self.field(container, name)?),
                    None => {
                        let key = self.eval(key, frame)?;
                        Ok(self.index(container, &key)?)
                    }
                }
            }
            Kind::Binary(operator, left, right) => {
                let (left, right) = (self.eval(left, frame)?, self.eval(right, frame)?);
                Ok(self.operate(*operator, &left, &right)?)
            }
            Kind::And(operands) => self.first_with_truth(false, operands, frame),
            Kind::Or(operands) => self.first_with_truth(true, operands, frame),
            Kind::Not(operand) => Ok(Value::Bool(!self.eval(operand, frame)?.is_truthy())),
            Kind::Call(callee, arguments) => {
                self.call_expression(callee, arguments, expr.span, frame)
            }
            Kind::Block(statements) => self.block(statements, frame),
            Kind::Assign(operator, target, value) => {
                self.assign(*operator, target, value, expr.span, frame)
            }
            _ => self.dispatch_rare(expr, frame),
        }
    }

    /// Kept apart so that the common expressions need little stack.
    #[inline(never)]
    fn dispatch_rare(&mut self, expr: &Expr, frame: &Frame) -> Flow {
        match &expr.kind {
            Kind::This => Ok(frame.this.clone()),
            Kind::Locals => Ok(frame.locals.clone().into()),
            Kind::Globals => Ok(Space::Globals.into()),
            Kind::Array(items) => {
                self.budget.allocate_items(items.len())?;
                Ok(self.eval_all(items, frame)?.into())
            }
            Kind::Dict(statements) => {
                self.budget.allocate_entries(0)?;
                let this = Value::Dict(Dictionary::default());
                self.block(statements, &Frame { this: &this, ..*frame })?;
                Ok(this)
            }
            Kind::Complement(operand) => {
                let bits = self.eval(operand, frame)?.to_number()? as i64;
                Ok(Value::Number(!bits as f64))
            }
            Kind::Reference(target) => self.reference(target, frame),
            Kind::Dereference(operand) => {
                let (container, key) = self.referent(operand, frame)?;
                Ok(self.field(container, &key)?)
            }
            Kind::If(branches) => {
                for (condition, branch) in branches {
                    if self.eval(condition, frame)?.is_truthy() {
                        return self.eval(branch, frame);
                    }
                }
                Ok(Value::Null)
            }
            Kind::Function(code, captures) => self.closure(code, captures, frame),
            Kind::Return(value) => Err(Exit::Return(self.eval(value, frame)?)),
            Kind::Break => Err(Exit::Break),
            Kind::Continue => Err(Exit::Continue),
            Kind::Throw(message) => {
                let message = self.eval(message, frame)?;
                Err(Error::new(self.text(&message)?.as_str()).into())
            }
            _ => self.statement(expr, frame).map(|()| Value::Null),
        }
    }

    /// What has no value.
    fn statement(&mut self, expr: &Expr, frame: &Frame) -> Flow<()> {
        match &expr.kind {
            Kind::While(condition, body) => {
                self.outside_sandbox("Loops")?;
                while self.eval(condition, frame)?.is_truthy() && self.turn(body, frame)? {}
                Ok(())
            }
            Kind::For(each) => self.for_loop(each, frame),
            Kind::Try(attempt, handler) => match self.eval(attempt, frame) {
                Err(Exit::Error(error)) if error.kind() != ErrorKind::Limit => {
                    self.budget.fail()?;
                    self.eval(handler, frame).map(drop)
                }
                other => other.map(drop),
            },
            Kind::Const(name, value) => self.define_constant(name, value, expr.span, frame),
            Kind::Namespace(name, body) => self.define_namespace(name, body, frame),
            Kind::Import(name) => self.import(name, expr.span, frame),
            Kind::Include(form, arguments) => self.include(*form, arguments, expr.span, frame),
            Kind::Declare(declaration) => self.declare(declaration, expr.span, frame),
            _ => Ok(()),
        }
    }

    pub(super) fn eval_all(&mut self, items: &[Expr], frame: &Frame) -> Flow<Vec<Value>> {
        let mut values = Vec::with_capacity(items.len());
        for item in items {
            values.push(self.eval(item, frame)?);
        }
        Ok(values)
    }

    pub(super) fn eval_text(&mut self, expr: &Expr, frame: &Frame) -> Flow<Str> {
        let value = self.eval(expr, frame)?;
        Ok(self.text(&value)?)
    }

    fn block(&mut self, statements: &[Expr], frame: &Frame) -> Flow {
        let mut last = Value::Null;
        for statement in statements {
            last = self.eval(statement, frame)?;
        }
        Ok(last)
    }

    /// The first operand whose truth is `wanted`, or else the last.
    fn first_with_truth(&mut self, wanted: bool, operands: &[Expr], frame: &Frame) -> Flow {
        let mut last = Value::Null;
        for operand in operands {
            last = self.eval(operand, frame)?;
            if last.is_truthy() == wanted {
                break;
            }
        }
        Ok(last)
    }

    /// Runs a loop's body once, and tells whether to go on.
    fn turn(&mut self, body: &Expr, frame: &Frame) -> Flow<bool> {
        match self.eval(body, frame) {
            Ok(_) | Err(Exit::Continue) => Ok(true),
            Err(Exit::Break) => Ok(false),
            Err(other) => Err(other),
        }
    }

    fn for_loop(&mut self, each: &ForLoop, frame: &Frame) -> Flow<()> {
        self.outside_sandbox("Loops")?;
        let term = self.eval(&each.term, frame)?;
        let misfit = |problem: Error| Exit::Error(problem.in_code(frame.code, each.term.span));
        match (&term, &each.value) {
            // The body may add items, and the loop then visits them.
            (Value::Array(items), None) => {
                for item in (0..).map_while(|index| items.get(index)) {
                    self.set_entry(frame.locals, each.key.clone(), item)?;
                    if !self.turn(&each.body, frame)? {
                        break;
                    }
                }
            }
            (Value::Dict(_) | Value::Namespace(_), Some(value_name)) => {
                for key in self.keys(&term)? {
                    let value = self.own_field(&term, &key)?.unwrap_or_default();
                    self.set_entry(frame.locals, each.key.clone(), key.into())?;
                    self.set_entry(frame.locals, value_name.clone(), value)?;
                    if !self.turn(&each.body, frame)? {
                        break;
                    }
                }
            }
            _ => return Err(misfit(not_iterable(&term))),
        }
        Ok(())
    }
}

/// Why `term` does not fit the variables of a `for`.
pub(super) fn not_iterable(term: &Value) -> Error {
    match term {
        Value::Array(_) => Error::new("An array needs one loop variable, not a key and a value.")
            .with_help("write 'for (item in ...)'"),
        Value::Dict(_) | Value::Namespace(_) => {
            Error::new("A dictionary needs two loop variables, a key and a value.")
                .with_help("write 'for (key => value in ...)'")
        }
        _ => Error::new(format!("Cannot loop over a value of type '{}'.", term.type_name())),
    }
}

#[cold]
fn too_deep(depth: u32) -> Error {
    exceeded(format!("Calls and expressions nest more than {depth} levels"))
}
