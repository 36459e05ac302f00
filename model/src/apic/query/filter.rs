//! Filter expressions, such as `and(eq(fvBD.name,"web"),not(wcard(fvBD.descr,"old")))`.
//!
//! Judging an object allocates nothing.

use std::cmp::Ordering;

use regex::{Regex, RegexBuilder};

use super::field::{Field, Operand};
use crate::apic::classes::Rank;
use crate::apic::error::quoted;
use crate::apic::{Class, Classes, Error, Kind, Mo};

const MAX_TERMS: usize = 20;
/// Terms, constants and logical operators. It also bounds the nesting.
const MAX_OPERATORS: usize = 64;
const MAX_PATTERN_BYTES: usize = 256 << 10;

/// To which objects a term on `class.property` applies. It is false for the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Matching {
    Class,
    /// To all that have a property of that name.
    Property,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Filter {
    Constant(bool),
    Not(Box<Filter>),
    And(Vec<Filter>),
    Or(Vec<Filter>),
    Xor(Vec<Filter>),
    Term(Box<Term>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Term {
    field: Field,
    matching: Matching,
    test: Test,
}

#[derive(Clone, Debug, PartialEq)]
enum Test {
    /// The value compares to the operand in one of these ways.
    Compare(&'static [Ordering], Operand),
    Between(Operand, Operand),
    Bits {
        mask: Operand,
        needs_all: bool,
    },
    Pattern(Pattern),
}

#[derive(Clone, Debug)]
struct Pattern(Regex);

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl Filter {
    pub fn parse(classes: &Classes, text: &str, matching: Matching) -> Result<Self, Error> {
        let mut parser = Parser { classes, matching, rest: text, terms: 0, operators: 0 };
        let filter = parser.expression()?;
        if parser.rest.trim().is_empty() { Ok(filter) } else { Err(parser.expected("the end")) }
    }

    pub fn holds(&self, class: &Class, mo: &Mo) -> bool {
        match self {
            Self::Constant(value) => *value,
            Self::Not(operand) => !operand.holds(class, mo),
            Self::And(operands) => operands.iter().all(|it| it.holds(class, mo)),
            Self::Or(operands) => operands.iter().any(|it| it.holds(class, mo)),
            Self::Xor(operands) => operands.iter().fold(false, |odd, it| odd ^ it.holds(class, mo)),
            Self::Term(term) => term.holds(class, mo),
        }
    }
}

impl Term {
    fn holds(&self, class: &Class, mo: &Mo) -> bool {
        if self.matching == Matching::Class && !class.is_a(&self.field.class) {
            return false;
        }
        let value = || self.field.rank(class, mo);
        match &self.test {
            Test::Compare(ways, operand) => {
                value().is_some_and(|value| ways.contains(&value.compare(operand.rank())))
            }
            Test::Between(low, high) => value().is_some_and(|value| {
                value.compare(low.rank()).is_ge() && value.compare(high.rank()).is_le()
            }),
            Test::Bits { mask, needs_all } => {
                value().is_some_and(|value| has_bits(value, mask.rank(), *needs_all))
            }
            Test::Pattern(pattern) => {
                self.field.text(class, mo).is_some_and(|text| pattern.0.is_match(text))
            }
        }
    }
}

fn has_bits(value: Rank<'_>, mask: Rank<'_>, needs_all: bool) -> bool {
    match (value, mask) {
        (Rank::Number(value), Rank::Number(mask)) => {
            let common = value as i64 & mask as i64;
            if needs_all { common == mask as i64 } else { common != 0 }
        }
        (Rank::Text(value), Rank::Text(mask)) => {
            let mut flags = mask.split_terminator(',');
            let is_set = |flag| value.split(',').any(|own| own == flag);
            if needs_all { flags.all(is_set) } else { flags.any(is_set) }
        }
        _ => false,
    }
}

struct Parser<'a> {
    classes: &'a Classes,
    matching: Matching,
    rest: &'a str,
    terms: usize,
    operators: usize,
}

impl<'a> Parser<'a> {
    fn expression(&mut self) -> Result<Filter, Error> {
        self.operators += 1;
        if self.operators > MAX_OPERATORS {
            return Err(Error::invalid(format!("A filter may have {MAX_OPERATORS} operators")));
        }
        let operator = self.word();
        let has_operands = self.take('(');
        let filter = match operator {
            "true" | "false" if !has_operands => return Ok(Filter::Constant(operator == "true")),
            _ if !has_operands => return Err(self.expected("'('")),
            "true" | "false" => Filter::Constant(operator == "true"),
            "not" => Filter::Not(Box::new(self.expression()?)),
            "and" => Filter::And(self.operands()?),
            "or" => Filter::Or(self.operands()?),
            "xor" => Filter::Xor(self.operands()?),
            _ => Filter::Term(Box::new(self.term(operator)?)),
        };
        if self.take(')') { Ok(filter) } else { Err(self.expected("')'")) }
    }

    fn operands(&mut self) -> Result<Vec<Filter>, Error> {
        let mut operands = vec![self.expression()?];
        while self.take(',') {
            operands.push(self.expression()?);
        }
        Ok(operands)
    }

    fn term(&mut self, operator: &str) -> Result<Term, Error> {
        use Ordering::{Equal, Greater, Less};
        let ways: &'static [Ordering] = match operator {
            "eq" => &[Equal],
            "ne" => &[Less, Greater],
            "lt" => &[Less],
            "gt" => &[Greater],
            "le" => &[Less, Equal],
            "ge" => &[Greater, Equal],
            "bw" | "anybit" | "allbits" | "wcard" => &[],
            _ => return Err(Error::invalid(format!("Unknown operator '{}'", quoted(operator)))),
        };
        self.terms += 1;
        if self.terms > MAX_TERMS {
            return Err(Error::invalid(format!("A filter may have {MAX_TERMS} expressions")));
        }
        let field = Field::parse(self.classes, self.word())?;
        let value = self.value()?;
        let test = match operator {
            "bw" => Test::Between(field.operand(value)?, field.operand(self.value()?)?),
            "wcard" if field.name != "modTs" => {
                let regex = RegexBuilder::new(value).size_limit(MAX_PATTERN_BYTES).build();
                Test::Pattern(Pattern(regex.map_err(|_| field.bad_value(value))?))
            }
            "anybit" | "allbits" if matches!(field.kind, Kind::Flags(_) | Kind::Integer { .. }) => {
                Test::Bits { mask: field.operand(value)?, needs_all: operator == "allbits" }
            }
            _ if ways.is_empty() => return Err(field.bad_value(value)),
            _ => Test::Compare(ways, field.operand(value)?),
        };
        Ok(Term { field, matching: self.matching, test })
    }

    /// A comma, and a value with or without quotes. Nothing in it is an escape, so it ends at the
    /// first quote that a comma or a bracket follows.
    fn value(&mut self) -> Result<&'a str, Error> {
        if !self.take(',') {
            return Err(self.expected("','"));
        }
        if !self.take('"') {
            return Ok(self.word());
        }
        let rest = self.rest;
        let closes = |place: &usize| rest[place + 1..].trim_start().starts_with([',', ')']);
        let end = rest.match_indices('"').map(|(place, _)| place).find(closes);
        let end = end.ok_or_else(|| self.expected("a closing quote"))?;
        self.rest = &rest[end + 1..];
        Ok(&rest[..end])
    }

    fn word(&mut self) -> &'a str {
        let end = self.rest.find(['(', ',', ')']).unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(end);
        self.rest = rest;
        word.trim()
    }

    fn take(&mut self, mark: char) -> bool {
        let rest = self.rest.trim_start().strip_prefix(mark);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn expected(&self, what: &str) -> Error {
        Error::invalid(format!(
            "The filter is malformed: expected {what} at '{}'",
            quoted(self.rest)
        ))
    }
}
