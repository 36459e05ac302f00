//! Label and field selectors.
//!
//! ```text
//! selector = clause { "&&" clause }
//! clause   = term ("==" | "!=" | "matches") term | term ("in" | "notin") (term | "[" terms "]")
//! ```
//!
//! Every value is a string, and a list is its items joined with commas.

use std::iter::Peekable;
use std::vec::IntoIter;

use crate::Str;

/// The most clauses and listed values in one request's selectors.
pub const MAX_TERMS: usize = 256;

/// Something that selectors can be asked about.
pub trait Selectable {
    /// By its full name, such as `check.publish`.
    fn field(&self, name: &str) -> Option<Str>;
    fn label(&self, key: &str) -> Option<Str>;
}

/// The value of a list field.
pub fn list(items: &[Str]) -> Str {
    match items {
        [one] => one.clone(),
        _ => items.join(",").into(),
    }
}

/// The value of a Boolean field.
pub fn flag(value: bool) -> Str {
    if value { arcstr::literal!("true") } else { arcstr::literal!("false") }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Labels,
    Fields,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SyntaxError {
    #[error("a quote is not closed")]
    OpenQuote,
    #[error("a value with '{0}' in it must be quoted")]
    Unquoted(char),
    #[error("expected {0}")]
    Expected(&'static str),
    #[error("it is over the limit of {MAX_TERMS} values")]
    TooLong,
}

/// Clauses that must all hold. The default selects everything.
#[derive(Clone, Debug, Default)]
pub struct Selector(Vec<Clause>);

#[derive(Clone, Debug)]
struct Clause {
    source: Source,
    left: String,
    test: Test,
    is_negated: bool,
    right: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Test {
    Equals,
    Contains,
    /// `x in k` asks about the parts of `k`, if that is a key. Else it is as `x in [k]`.
    Among,
    Listed,
}

#[derive(Debug, PartialEq)]
enum Token {
    Word(String),
    Quoted(String),
    Symbol(&'static str),
}

type Tokens = Peekable<IntoIter<Token>>;

impl Selector {
    /// Adds the clauses of one `labelSelector` or `fieldSelector`.
    pub fn add(&mut self, source: Source, text: &str) -> Result<(), SyntaxError> {
        let mut tokens = tokenize(text)?.into_iter().peekable();
        let mut has_more = tokens.peek().is_some();
        while has_more {
            self.0.push(clause(source, &mut tokens)?);
            if self.0.iter().map(|clause| clause.right.len().max(1)).sum::<usize>() > MAX_TERMS {
                return Err(SyntaxError::TooLong);
            }
            has_more = take(&mut tokens, "&&");
        }
        tokens.next().map_or(Ok(()), |_| Err(SyntaxError::Expected("'&&'")))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn selects(&self, item: &dyn Selectable) -> bool {
        self.0.iter().all(|clause| clause.holds(item) != clause.is_negated)
    }
}

impl Clause {
    fn holds(&self, item: &dyn Selectable) -> bool {
        let value_of = |key: &str| match self.source {
            Source::Labels => item.label(key),
            Source::Fields => item.field(key),
        };
        if let (Test::Among, [key]) = (self.test, &self.right[..])
            && let Some(items) = value_of(key)
        {
            return items.split(',').any(|item| item.trim() == self.left);
        }
        let Some(value) = value_of(&self.left) else { return false };
        self.right.iter().any(|wanted| match self.test {
            Test::Equals | Test::Among | Test::Listed => value == wanted.as_str(),
            Test::Contains => value.contains(wanted.as_str()),
        })
    }
}

fn clause(source: Source, tokens: &mut Tokens) -> Result<Clause, SyntaxError> {
    let left = term(tokens)?;
    let operator = match tokens.next() {
        Some(Token::Symbol(symbol)) => symbol.to_owned(),
        Some(Token::Word(word)) => word.to_ascii_lowercase(),
        _ => String::new(),
    };
    let (test, is_negated) = match operator.as_str() {
        "==" => (Test::Equals, false),
        "!=" => (Test::Equals, true),
        "matches" => (Test::Contains, false),
        "in" => (Test::Among, false),
        "notin" => (Test::Among, true),
        _ => return Err(SyntaxError::Expected("'==', '!=', 'in', 'notin' or 'matches'")),
    };
    let (test, right) = if test == Test::Among && take(tokens, "[") {
        (Test::Listed, rest_of_list(tokens)?)
    } else {
        (test, vec![term(tokens)?])
    };
    Ok(Clause { source, left, test, is_negated, right })
}

fn rest_of_list(tokens: &mut Tokens) -> Result<Vec<String>, SyntaxError> {
    let mut terms = Vec::new();
    while !take(tokens, "]") {
        if !terms.is_empty() && !take(tokens, ",") {
            return Err(SyntaxError::Expected("',' or ']'"));
        }
        terms.push(term(tokens)?);
    }
    Ok(terms)
}

fn term(tokens: &mut Tokens) -> Result<String, SyntaxError> {
    let is_boolean = |word: &str| ["true", "false"].iter().any(|it| it.eq_ignore_ascii_case(word));
    match tokens.next() {
        Some(Token::Word(word)) if is_boolean(&word) => Ok(word.to_ascii_lowercase()),
        Some(Token::Word(text) | Token::Quoted(text)) => Ok(text),
        _ => Err(SyntaxError::Expected("a name or a quoted string")),
    }
}

fn take(tokens: &mut Tokens, symbol: &'static str) -> bool {
    tokens.next_if_eq(&Token::Symbol(symbol)).is_some()
}

fn tokenize(text: &str) -> Result<Vec<Token>, SyntaxError> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let symbol = ["==", "!=", "&&", "[", "]", ","].into_iter().find(|it| rest.starts_with(it));
        let (token, after) = if let Some(symbol) = symbol {
            (Token::Symbol(symbol), &rest[symbol.len()..])
        } else if matches!(first, '"' | '\'') {
            let (quoted, after) = rest[1..].split_once(first).ok_or(SyntaxError::OpenQuote)?;
            (Token::Quoted(quoted.to_owned()), after)
        } else if first.is_alphanumeric() || first == '_' {
            // Bare numbers too, which Sensu's Python client sends.
            let is_inside = |c: char| c.is_alphanumeric() || "_./".contains(c);
            let (word, after) = rest.split_at(rest.find(|c| !is_inside(c)).unwrap_or(rest.len()));
            (Token::Word(word.to_owned()), after)
        } else {
            return Err(SyntaxError::Unquoted(first));
        };
        tokens.push(token);
        rest = after.trim_start();
    }
    Ok(tokens)
}
