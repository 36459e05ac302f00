//! The grammar of `object`, `template` and `apply`.

use super::parser::{Context, Parser};
use super::statements::LastValue;
use super::{Declaration, DeclarationForm, Expr, Kind, Tree};
use crate::code::Form;
use crate::location::Span;
use crate::{ForEach, Result};

/// The `assign where` and `ignore where` lines of a body.
#[derive(Default)]
pub(super) struct Conditions {
    assign: Vec<Expr>,
    ignore: Vec<Expr>,
}

impl Parser<'_> {
    pub fn declaration(&mut self) -> Result<Expr> {
        let keyword = self.advance();
        let of_type = self.type_name()?;
        let (name, mut form) = match keyword.fixed() {
            "apply" => self.rule_head()?,
            _ if self.at("{") => return Err(self.unexpected("a name")),
            "template" => (self.expression()?, DeclarationForm::Template { is_default: false }),
            _ => (self.expression()?, DeclarationForm::Object),
        };
        let captures = self.captures()?;
        if self.eat("default") {
            match &mut form {
                DeclarationForm::Template { is_default } => *is_default = true,
                _ => self.report(self.error("Only a template can be 'default'.", self.previous)),
            }
        }
        let ignore_on_error = self.eat("ignore_on_error");
        let head = keyword.span.to(self.previous);

        let start = self.mark();
        let (body, conditions) = self.rule_body()?;
        if let Some(problem) = conditions.problem_in(&form) {
            self.report(self.error(problem, head));
        }
        let condition = if conditions.assign.is_empty() && conditions.ignore.is_empty() {
            None
        } else {
            let combined = self.combine(conditions, body.span)?;
            Some(self.fragment(Form::Condition, &start, Tree::of(combined)))
        };
        let body = self.fragment(Form::Body, &start, Tree::of(body));
        let declaration =
            Declaration { form, of_type, name, captures, body, condition, ignore_on_error };
        Ok(Expr { span: head, ..self.node(Kind::Declare(declaration.into()), head)? })
    }

    /// A type is an expression, short of calls: brackets after it belong to the name.
    fn type_name(&mut self) -> Result<Expr> {
        let mut of_type = self.primary()?;
        while self.at(".") {
            let (start, member) = (of_type.span, self.member()?);
            of_type = self.node(Kind::Index(of_type.into(), member.into()), start)?;
        }
        Ok(of_type)
    }

    /// What follows the type of an apply rule: its name, `for` and `to`, each if it is there.
    fn rule_head(&mut self) -> Result<(Expr, DeclarationForm)> {
        let name = match self.token.fixed() {
            "for" | "to" | "use" | "ignore_on_error" | "{" => Expr::literal("", self.previous),
            _ => self.expression()?,
        };
        let mut for_each = None;
        if self.eat("for") {
            let (key, value, term) = self.loop_head(|parser| {
                let (start, term) = (parser.mark(), parser.detached_expression()?);
                Ok(parser.fragment(Form::Expression, &start, Tree::of(term)))
            })?;
            for_each = Some(ForEach { key, value, term });
        }
        let target_type = if self.eat("to") { Some(self.name()?) } else { None };
        Ok((name, DeclarationForm::Apply { target_type, for_each }))
    }

    pub fn rule_body(&mut self) -> Result<(Expr, Conditions)> {
        let outer = self.conditions.replace(Conditions::default());
        let context = Context { may_return: true, ..Context::default() };
        let body = self.within(context, |parser| parser.block(LastValue::Dropped));
        let conditions = std::mem::replace(&mut self.conditions, outer);
        Ok((body?, conditions.unwrap_or_default()))
    }

    /// What follows `assign` or `ignore`.
    pub fn condition(&mut self, word: &str, start: Span) -> Result<()> {
        let condition = self.expect("where").and_then(|()| self.detached_expression());
        let placeholder = Expr::literal(false, start);
        let Some(Conditions { assign, ignore }) = &mut self.conditions else {
            return Err(self
                .error(format!("'{word} where' must be inside an apply rule or a group."), start));
        };
        let lines = if word == "assign" { assign } else { ignore };
        match condition {
            Ok(condition) => lines.push(condition),
            // The line counts even so, or the rule would be reported for lacking it.
            Err(error) => {
                lines.push(placeholder);
                return Err(error);
            }
        }
        Ok(())
    }

    /// True if any `assign` line is, or there is none, and no `ignore` line is.
    pub fn combine(&self, conditions: Conditions, span: Span) -> Result<Expr> {
        let any = |lines: Vec<Expr>| match <[Expr; 1]>::try_from(lines) {
            Ok([only]) => Ok(only),
            Err(lines) if lines.is_empty() => Ok(Expr::literal(true, span)),
            Err(lines) => self.node(Kind::Or(lines), span),
        };
        let assigned = any(conditions.assign)?;
        if conditions.ignore.is_empty() {
            return Ok(assigned);
        }
        let not_ignored = self.node(Kind::Not(any(conditions.ignore)?.into()), span)?;
        self.node(Kind::And(vec![assigned, not_ignored]), span)
    }
}

impl Conditions {
    fn problem_in(&self, form: &DeclarationForm) -> Option<&'static str> {
        let (assigns, ignores) = (!self.assign.is_empty(), !self.ignore.is_empty());
        match form {
            DeclarationForm::Object if ignores && !assigns => {
                Some("'ignore where' cannot be used without 'assign where'.")
            }
            DeclarationForm::Apply { for_each: None, .. } if !assigns => {
                Some("An apply rule needs 'assign where' or 'for'.")
            }
            _ => None,
        }
    }
}
