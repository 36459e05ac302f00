//! Class expressions, such as `(Monday|Friday).Hr23.!December`.

use crate::Str;

const MAX_BYTES: usize = 1024;
const MAX_DEPTH: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClassExpression {
    Class(Str),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ExpressionError {
    #[error("the class expression is over the limit of {MAX_BYTES} bytes")]
    TooLong,
    #[error("the class expression has more than {MAX_DEPTH} levels of parentheses")]
    TooDeep,
    #[error("the class expression needs {wanted} at position {position}")]
    Expected { wanted: &'static str, position: usize },
}

impl ClassExpression {
    pub fn parse(text: &str) -> Result<Self, ExpressionError> {
        if text.len() > MAX_BYTES {
            return Err(ExpressionError::TooLong);
        }
        let mut parser = Parser { rest: text, length: text.len() };
        let expression = parser.alternatives(0)?;
        if parser.rest.is_empty() { Ok(expression) } else { Err(parser.expected("an operator")) }
    }

    /// `any` is always defined.
    pub fn holds(&self, is_defined: &dyn Fn(&str) -> bool) -> bool {
        match self {
            Self::Class(name) => name == "any" || is_defined(name),
            Self::Not(inner) => !inner.holds(is_defined),
            Self::All(parts) => parts.iter().all(|part| part.holds(is_defined)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(is_defined)),
        }
    }

    /// Every class that it names.
    pub fn classes(&self) -> Vec<&Str> {
        match self {
            Self::Class(name) => vec![name],
            Self::Not(inner) => inner.classes(),
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::classes).collect(),
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
    length: usize,
}

impl Parser<'_> {
    fn alternatives(&mut self, depth: usize) -> Result<ClassExpression, ExpressionError> {
        let mut parts = vec![self.conjunction(depth)?];
        while self.take("||") || self.take("|") {
            parts.push(self.conjunction(depth)?);
        }
        Ok(ClassExpression::Any(parts))
    }

    fn conjunction(&mut self, depth: usize) -> Result<ClassExpression, ExpressionError> {
        let mut parts = Vec::new();
        loop {
            let is_negated = self.take("!");
            let operand = self.operand(depth)?;
            parts.push(if is_negated { ClassExpression::Not(Box::new(operand)) } else { operand });
            if !self.take(".") && !self.take("&") {
                return Ok(ClassExpression::All(parts));
            }
        }
    }

    fn operand(&mut self, depth: usize) -> Result<ClassExpression, ExpressionError> {
        if self.take("(") {
            if depth == MAX_DEPTH {
                return Err(ExpressionError::TooDeep);
            }
            let inner = self.alternatives(depth + 1)?;
            return if self.take(")") { Ok(inner) } else { Err(self.expected("')'")) };
        }
        let end = self.rest.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
        let (name, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        if name.is_empty() {
            return Err(self.expected("a class"));
        }
        self.rest = rest;
        Ok(ClassExpression::Class(name.into()))
    }

    fn take(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, wanted: &'static str) -> ExpressionError {
        ExpressionError::Expected { wanted, position: self.length - self.rest.len() + 1 }
    }
}
