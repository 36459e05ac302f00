//! The parser's state: its place among the tokens, its errors, and how it recovers from one.

use foldhash::HashMap;

use super::declarations::Conditions;
use super::lexer::{Lexeme, Lexer, Token, is_keyword};
use super::{Expr, Kind, Tree, Variable};
use crate::code::{Form, Usings};
use crate::limits::{exceeded, with_stack};
use crate::location::{Position, Span};
use crate::text::abridged;
use crate::{Code, Error, ErrorKind, Result, Str, library};

/// How deep brackets, blocks and chains of operators may nest.
const MAX_NESTING: u16 = 500;
const MAX_ERRORS_PER_FILE: usize = 100;

/// What the statement being parsed lies in, as far as that decides what it may be.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    pub may_return: bool,
    pub in_loop: bool,
    /// In round or square brackets, a line end means nothing.
    pub in_brackets: bool,
}

/// Where a piece of code begins.
pub(super) struct Mark {
    offset: usize,
    pub span: Span,
    usings: Usings,
}

pub(super) struct Parser<'a> {
    pub code: &'a Code,
    lexer: Lexer<'a>,
    pub token: Token<'a>,
    /// The token before `token`.
    pub previous: Span,
    previous_end: usize,
    /// The brackets that have been opened and not closed.
    open: Vec<(&'static str, Span)>,
    depth: u16,
    pub context: Context,
    pub usings: Usings,
    /// Those of the object or the apply rule being parsed.
    pub conditions: Option<Conditions>,
    names: HashMap<&'a str, Str>,
    errors: Vec<Error>,
}

impl<'a> Parser<'a> {
    pub fn new(code: &'a Code) -> Self {
        let location = code.location();
        let start = Position { line: location.first_line, column: location.first_column };
        let mut lexer = Lexer::new(code.text(), start);
        Self {
            code,
            token: lexer.next_token(),
            lexer,
            previous: Span { first: start, last: start },
            previous_end: 0,
            open: Vec::new(),
            depth: 0,
            context: Context::default(),
            usings: code.usings().clone(),
            conditions: None,
            names: HashMap::default(),
            errors: Vec::new(),
        }
    }

    pub fn finish(mut self, tree: Result<Tree>) -> Result<Tree, Vec<Error>> {
        match tree {
            Ok(tree) if self.errors.is_empty() => return Ok(tree),
            Ok(_) => {}
            Err(error) => self.report(error),
        }
        self.errors
            .sort_by_key(|error| error.location().map(|at| (at.first_line, at.first_column)));
        Err(self.errors)
    }

    pub fn advance(&mut self) -> Token<'a> {
        match self.token.fixed() {
            "{{" => self.open.extend([("{", self.token.span); 2]),
            opening @ ("{" | "(" | "[") => self.open.push((opening, self.token.span)),
            "}" => while self.open.pop().is_some_and(|(opening, _)| opening != "{") {},
            ")" | "]" => _ = self.open.pop_if(|(opening, _)| *opening != "{"),
            _ => {}
        }
        (self.previous, self.previous_end) = (self.token.span, self.token.end);
        std::mem::replace(&mut self.token, self.lexer.next_token())
    }

    /// The tokens after the current one.
    pub fn ahead(&self) -> impl Iterator<Item = Token<'a>> + use<'a> {
        let mut lexer = self.lexer.clone();
        std::iter::repeat_with(move || lexer.next_token())
            .take_while(|token| token.lexeme != Lexeme::End)
    }

    pub fn at(&self, fixed: &str) -> bool {
        self.token.fixed() == fixed
    }

    pub fn at_end(&self) -> bool {
        matches!(self.token.lexeme, Lexeme::End)
    }

    pub fn eat(&mut self, fixed: &str) -> bool {
        let found = self.at(fixed);
        if found {
            self.advance();
        }
        found
    }

    pub fn expect(&mut self, fixed: &str) -> Result<()> {
        if self.eat(fixed) { Ok(()) } else { Err(self.unexpected(&format!("'{fixed}'"))) }
    }

    /// A name that is being declared, which may be quoted.
    pub fn name(&mut self) -> Result<Str> {
        let name = match &self.token.lexeme {
            Lexeme::Identifier(name) => self.intern(name),
            Lexeme::String(name) => name.clone(),
            _ => return Err(self.unexpected_for_name("a name")),
        };
        self.advance();
        Ok(name)
    }

    pub fn intern(&mut self, name: &'a str) -> Str {
        self.names.entry(name).or_insert_with(|| name.into()).clone()
    }

    pub fn variable(&self, name: Str, span: Span) -> Expr {
        let (builtin, usings) = (library::imported(&name), self.usings.clone());
        Expr::leaf(Kind::Variable(Variable { name, builtin, usings }), span)
    }

    /// An expression that began at `start` and ends with the last token read.
    pub fn node(&self, kind: Kind, start: Span) -> Result<Expr> {
        let span = start.to(self.previous);
        let mut below = 0;
        kind.for_each_child(|child| below = below.max(child.height));
        if below >= MAX_NESTING {
            return Err(self.too_deep(self.previous));
        }
        Ok(Expr { kind, span, height: below + 1 })
    }

    /// Every recursion of the grammar goes through here.
    pub fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= MAX_NESTING {
            return Err(self.too_deep(self.token.span));
        }
        self.depth += 1;
        let parsed = with_stack(|| rule(self));
        self.depth -= 1;
        parsed
    }

    pub fn within<T>(&mut self, context: Context, rule: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let parsed = rule(self);
        self.context = outer;
        parsed
    }

    pub fn bracketed<T>(&mut self, rule: impl FnOnce(&mut Self) -> T) -> T {
        self.within(Context { in_brackets: true, ..self.context }, rule)
    }

    /// Items between commas, up to and with `closing`. A comma may follow the last.
    pub fn list<T>(&mut self, closing: &str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.bracketed(|parser| {
            let mut items = Vec::new();
            while !parser.eat(closing) {
                items.push(item(parser)?);
                if !parser.eat(",") && !parser.at(closing) {
                    return Err(parser.unexpected(&format!("',' or '{closing}'")));
                }
            }
            Ok(items)
        })
    }

    pub fn mark(&self) -> Mark {
        Mark { offset: self.token.start, span: self.token.span, usings: self.usings.clone() }
    }

    /// The text from `start` to the last token read, as code of its own.
    pub fn fragment(&self, form: Form, start: &Mark, tree: Tree) -> Code {
        let text = self.code.shared_text().substr(start.offset..self.previous_end);
        let location = start.span.to(self.previous).within(&self.code.location().path);
        Code::new(form, text, location, start.usings.clone()).parsed_as(tree)
    }

    pub fn error(&self, message: impl Into<String>, span: Span) -> Error {
        Error::of_kind(ErrorKind::Syntax, message).in_code(self.code, span)
    }

    pub fn unexpected(&self, expected: &str) -> Error {
        let incomplete =
            |message, span| Error::of_kind(ErrorKind::Incomplete, message).in_code(self.code, span);
        let found = match &self.token.lexeme {
            Lexeme::Invalid(message) => return self.error(message, self.token.span),
            Lexeme::Unclosed(what) => {
                return incomplete(format!("This {what} is never closed."), self.token.span);
            }
            Lexeme::End => {
                return match self.open.last() {
                    Some((opening, at)) => {
                        incomplete(format!("This '{opening}' is never closed."), *at)
                    }
                    None => self.error(
                        format!("Syntax error: expected {expected} after this."),
                        self.previous,
                    ),
                };
            }
            Lexeme::Number(_) => "a number".into(),
            Lexeme::String(_) | Lexeme::Angled(_) => "a string".into(),
            Lexeme::Identifier(text) | Lexeme::Fixed(text) => format!("'{}'", abridged(text)),
        };
        let message = format!("Syntax error: expected {expected}, found {found}.");
        let error = self.error(message, self.token.span);
        if self.at("=") { error.with_help("to compare two values, write '=='") } else { error }
    }

    /// As [`Self::unexpected`], where a keyword was probably meant as a name.
    pub fn unexpected_for_name(&self, expected: &str) -> Error {
        let (error, word) = (self.unexpected(expected), self.token.fixed());
        if !is_keyword(word) {
            return error;
        }
        error.with_help(format!("'{word}' is reserved: write '@{word}' to use it as a name"))
    }

    fn too_deep(&self, span: Span) -> Error {
        exceeded(format!("The code nests more than {MAX_NESTING} levels")).in_code(self.code, span)
    }

    /// Notes an error, unless it can only be an effect of the one before.
    pub fn report(&mut self, error: Error) {
        let follows = self.errors.last().is_some_and(|last| {
            last.kind() == ErrorKind::Incomplete
                || last.location() == error.location()
                || error.kind() == ErrorKind::Incomplete
        });
        let too_deep = self.errors.last().is_some_and(|last| last.kind() == ErrorKind::Limit);
        if !follows && !too_deep && self.errors.len() < MAX_ERRORS_PER_FILE {
            self.errors.push(error);
        }
    }

    /// Runs `rule` for one statement. If it fails, notes why and skips to the next statement.
    pub fn recovering(&mut self, rule: impl FnOnce(&mut Self) -> Result<Expr>) -> Option<Expr> {
        let (level, start) = (self.open.len(), self.token.start);
        match rule(self) {
            Ok(statement) => return Some(statement),
            Err(error) => self.report(error),
        }
        if self.token.start == start {
            self.advance();
        }
        while !self.at_end() && !self.at_next_statement(level) {
            self.advance();
        }
        self.open.truncate(level);
        None
    }

    /// Whether to resume here, after an error in a statement inside `level` brackets.
    fn at_next_statement(&self, level: usize) -> bool {
        let inner = self.open.get(level..).unwrap_or_default();
        match self.token.fixed() {
            "}" if level > 0 => inner.iter().rev().all(|(opening, _)| *opening != "{"),
            // A bracket that was left open must not hide the rest of the file.
            "object" | "template" | "apply" | "const" if self.token.span.first.column == 1 => true,
            _ => inner.is_empty() && self.token.starts_line,
        }
    }
}
