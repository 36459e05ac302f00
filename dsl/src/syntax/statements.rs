//! The grammar of statements and blocks.

use std::sync::Arc;

use super::expressions::compound_operator;
use super::lexer::{Lexeme, is_keyword};
use super::parser::{Context, Parser};
use super::{Expr, ForLoop, IncludeForm, Kind, Operator, Tree};
use crate::code::Form;
use crate::limits::exceeded;
use crate::location::Span;
use crate::{Data, Result, Str};

const MAX_USINGS_PER_FILE: usize = 64;
const DEFAULT_INCLUDE_PATTERN: &str = "*.conf";

/// Whether the last statement of a block gives the block's value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LastValue {
    Used,
    Dropped,
}

impl Parser<'_> {
    pub fn script(&mut self) -> Result<Expr> {
        let start = self.token.span;
        let mut statements = self.statements(LastValue::Used);
        while !self.at_end() {
            self.report(self.error("This '}' closes nothing.", self.token.span));
            self.advance();
            statements.extend(self.statements(LastValue::Used));
        }
        match <[Expr; 1]>::try_from(statements) {
            Ok([only]) => Ok(only),
            Err(statements) => self.node(Kind::Block(statements), start),
        }
    }

    pub fn block(&mut self, last: LastValue) -> Result<Expr> {
        let start = self.token.span;
        let statements = self.braces(last)?;
        self.node(Kind::Block(statements), start)
    }

    /// The braces of a dictionary or a namespace, in which assignments go to `this`.
    pub fn members(&mut self) -> Result<Vec<Expr>> {
        let mut statements = self.braces(LastValue::Dropped)?;
        for statement in &mut statements {
            if let Kind::Assign(_, target, _) = &mut statement.kind {
                bind(target, Kind::This);
            }
        }
        Ok(statements)
    }

    fn braces(&mut self, last: LastValue) -> Result<Vec<Expr>> {
        self.expect("{")?;
        let statements = self.statements(last);
        self.expect("}")?;
        Ok(statements)
    }

    /// Statements up to a closing brace or the end of the text.
    pub fn statements(&mut self, last: LastValue) -> Vec<Expr> {
        self.within(Context { in_brackets: false, ..self.context }, |parser| {
            let mut statements = Vec::new();
            while !parser.at_end_of_block() {
                statements.extend(parser.recovering(|parser| parser.separated_statement(last)));
            }
            statements.shrink_to_fit();
            statements
        })
    }

    fn at_end_of_block(&self) -> bool {
        self.at("}") || self.at_end()
    }

    fn separated_statement(&mut self, last: LastValue) -> Result<Expr> {
        let statement = self.nested(Self::statement)?;
        let mut separated = self.token.starts_line;
        while self.eat(";") || self.eat(",") {
            separated = true;
        }
        if !separated && !self.at_end_of_block() {
            let error = self.unexpected("the end of the statement");
            return Err(match &statement.kind {
                Kind::Variable(word) => error.suggesting(&word.name, super::KEYWORDS),
                _ => error,
            });
        }
        let is_result = last == LastValue::Used && self.at_end_of_block();
        if !is_result && !has_effect(&statement.kind) {
            self.report(self.error("Value computed is not used.", statement.span));
        }
        Ok(statement)
    }

    fn statement(&mut self) -> Result<Expr> {
        let (word, start) = (self.token.fixed(), self.token.span);
        if is_keyword(word) && self.ahead().next().is_some_and(|next| next.fixed() == "=") {
            return Err(self.unexpected_for_name("a name"));
        }
        let kind = match word {
            "object" | "template" | "apply" => return self.declaration(),
            "function" if self.ahead().next().is_some_and(|next| next.fixed() != "(") => {
                self.named_function()?
            }
            "var" | "const" | "namespace" | "using" | "library" | "debugger" | "assign"
            | "ignore" | "import" | "include" | "include_recursive" | "include_zones" | "for"
            | "while" | "break" | "continue" | "return" | "throw" | "try" => {
                self.advance();
                self.after_keyword(word, start)?
            }
            _ => {
                let value = self.expression()?;
                match self.assignment_operator() {
                    Some(operator) => {
                        Kind::Assign(operator, value.into(), self.expression()?.into())
                    }
                    None => return Ok(value),
                }
            }
        };
        self.node(kind, start)
    }

    fn after_keyword(&mut self, word: &str, start: Span) -> Result<Kind> {
        let nothing = Kind::Block(Vec::new());
        Ok(match word {
            "var" => self.local()?,
            "const" => {
                let name = self.name()?;
                self.expect("=")?;
                Kind::Const(name, self.expression()?.into())
            }
            "namespace" => {
                let name = self.name()?;
                let members = self.within(Context::default(), Self::members)?;
                Kind::Namespace(name, self.node(Kind::Block(members), start)?.into())
            }
            "using" => self.using().map(|()| nothing)?,
            "library" => self.expression().map(|_| nothing)?,
            "debugger" => nothing,
            "assign" | "ignore" => self.condition(word, start).map(|()| nothing)?,
            "import" => Kind::Import(self.expression()?.into()),
            "include" => match self.token.lexeme {
                Lexeme::Angled(name) => Kind::Include(
                    IncludeForm::Library,
                    vec![Expr::literal(name, self.advance().span)],
                ),
                _ => Kind::Include(IncludeForm::Path, vec![self.expression()?]),
            },
            "include_recursive" => {
                Kind::Include(IncludeForm::Recursive, self.include_arguments(1)?)
            }
            "include_zones" => Kind::Include(IncludeForm::Zones, self.include_arguments(2)?),
            "for" => {
                let (key, value, term) = self.loop_head(Self::expression)?;
                Kind::For(
                    ForLoop { key, value, term, body: self.loop_body(LastValue::Dropped)? }.into(),
                )
            }
            "while" => Kind::While(
                self.enclosed("(", ")")?.into(),
                self.loop_body(LastValue::Used)?.into(),
            ),
            "break" | "continue" if !self.context.in_loop => {
                return Err(self.error(format!("'{word}' must be inside a loop."), start));
            }
            "break" => Kind::Break,
            "continue" => Kind::Continue,
            "return" if !self.context.may_return => {
                return Err(self.error("'return' must be inside a function.", start));
            }
            "return" if self.at_end_of_statement() => {
                Kind::Return(Expr::literal(Data::Null, start).into())
            }
            "return" => Kind::Return(self.expression()?.into()),
            "throw" => Kind::Throw(self.expression()?.into()),
            _ => {
                let attempt = self.block(LastValue::Used)?;
                self.expect("except")?;
                Kind::Try(attempt.into(), self.block(LastValue::Used)?.into())
            }
        })
    }

    fn at_end_of_statement(&self) -> bool {
        self.token.starts_line || self.at(";") || self.at(",") || self.at_end_of_block()
    }

    /// Takes `=`, or `+=` and its like with their operator.
    fn assignment_operator(&mut self) -> Option<Option<Operator>> {
        let operator = compound_operator(self.token.fixed());
        (operator.is_some() || self.at("=")).then(|| self.advance()).map(|_| operator)
    }

    fn local(&mut self) -> Result<Kind> {
        let mut target = self.expression()?;
        bind(&mut target, Kind::Locals);
        Ok(match self.assignment_operator() {
            Some(operator) => Kind::Assign(operator, target.into(), self.expression()?.into()),
            None => {
                Kind::Assign(None, target.into(), Expr::literal(Data::Null, self.previous).into())
            }
        })
    }

    fn named_function(&mut self) -> Result<Kind> {
        let function = self.function()?;
        let name = match &function.kind {
            Kind::Function(code, _) => code.signature().0,
            _ => Str::new(),
        };
        let mut target = Expr::literal(name, function.span);
        bind(&mut target, Kind::This);
        Ok(Kind::Assign(None, target.into(), function.into()))
    }

    fn using(&mut self) -> Result<()> {
        // The interpreter looks in the earlier namespaces itself, so that each is evaluated once.
        let earlier = self.usings.take();
        let start = self.mark();
        let namespace = self.detached_expression();
        self.usings = earlier;
        let mut usings = self.usings.as_deref().cloned().unwrap_or_default();
        if usings.len() == MAX_USINGS_PER_FILE {
            let error =
                exceeded(format!("A file has more than {MAX_USINGS_PER_FILE} 'using' statements"));
            return Err(error.in_code(self.code, start.span));
        }
        usings.push(self.fragment(Form::Expression, &start, Tree::of(namespace?)));
        self.usings = Some(Arc::new(usings));
        Ok(())
    }

    /// An expression that will run apart from the code around it, and so must parse alone.
    pub fn detached_expression(&mut self) -> Result<Expr> {
        let conditions = self.conditions.take();
        let context = Context { in_brackets: self.context.in_brackets, ..Context::default() };
        let expression = self.within(context, Self::expression);
        self.conditions = conditions;
        expression
    }

    /// `required` arguments, and then the pattern.
    fn include_arguments(&mut self, required: usize) -> Result<Vec<Expr>> {
        let mut arguments = vec![self.expression()?];
        while arguments.len() < required {
            self.expect(",")?;
            arguments.push(self.expression()?);
        }
        let default = Expr::literal(DEFAULT_INCLUDE_PATTERN, self.previous);
        arguments.push(if self.eat(",") { self.expression()? } else { default });
        Ok(arguments)
    }

    /// `(key in term)` or `(key => value in term)`.
    pub fn loop_head<T>(
        &mut self,
        term: fn(&mut Self) -> Result<T>,
    ) -> Result<(Str, Option<Str>, T)> {
        let variable = |parser: &mut Self| {
            parser.eat("var");
            parser.name()
        };
        self.expect("(")?;
        let key = variable(self)?;
        let value = if self.eat("=>") { Some(variable(self)?) } else { None };
        self.expect("in")?;
        let term = self.bracketed(term)?;
        self.expect(")")?;
        Ok((key, value, term))
    }

    fn loop_body(&mut self, last: LastValue) -> Result<Expr> {
        self.within(Context { in_loop: true, ..self.context }, |parser| parser.block(last))
    }
}

fn has_effect(kind: &Kind) -> bool {
    use Kind::*;
    let is_operation = matches!(
        kind,
        Index(..)
            | Not(_)
            | Complement(_)
            | Reference(_)
            | Dereference(_)
            | Binary(..)
            | And(_)
            | Or(_)
    );
    let is_value = matches!(
        kind,
        Literal(_) | Variable(_) | This | Locals | Globals | Array(_) | Dict(_) | Function(..)
    );
    !is_operation && !is_value
}

/// Makes the name at the root of an assignment's target a field of `scope`.
fn bind(mut target: &mut Expr, scope: Kind) {
    while matches!(target.kind, Kind::Index(..)) {
        let Kind::Index(container, _) = &mut target.kind else { return };
        target = container;
    }
    let name = match &target.kind {
        Kind::Variable(variable) => variable.name.clone(),
        Kind::Literal(Data::String(name)) => name.clone(),
        _ => return,
    };
    let span = target.span;
    target.kind = Kind::Index(Expr::leaf(scope, span).into(), Expr::literal(name, span).into());
}
