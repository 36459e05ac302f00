//! The types of properties: which values they take, how those are spelt, and how they compare.

use std::cmp::Ordering;
use std::fmt;
use std::net::IpAddr;

use crate::Str;
use crate::apic::{parse_time, time_text};

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Text {
        alphabet: Alphabet,
        max_chars: usize,
    },
    /// One of `words`. If it `is_scale` they compare by their place, and otherwise as text.
    Choice {
        words: Vec<Str>,
        aliases: Vec<(Str, Str)>,
        is_scale: bool,
    },
    /// Any of these words, joined by commas.
    Flags(Vec<Str>),
    /// A number that has a name reads as that name.
    Integer {
        min: i64,
        max: i64,
        names: Vec<(Str, i64)>,
    },
    Decimal,
    /// An address, with or without the length of a prefix.
    Ip,
    Mac,
    Time,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Alphabet {
    /// All that XML can carry.
    Any,
    Prose,
    Name,
    /// A name without colons.
    Word,
}

impl Alphabet {
    fn has(self, letter: char) -> bool {
        let marks = match self {
            Self::Any => return is_xml_character(letter),
            Self::Prose => " \\!#$%()*,-./:;@_{|}~?&+",
            Self::Name => "_.:-",
            Self::Word => "_.-",
        };
        letter.is_ascii_alphanumeric() || marks.contains(letter)
    }
}

pub fn is_xml_character(letter: char) -> bool {
    matches!(letter, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// A value as filters and sorting see it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rank<'a> {
    Number(f64),
    Text(&'a str),
}

impl Rank<'_> {
    pub fn compare(self, other: Rank<'_>) -> Ordering {
        match (self, other) {
            (Rank::Number(own), Rank::Number(other)) => own.total_cmp(&other),
            (Rank::Text(own), Rank::Text(other)) => own.cmp(other),
            (Rank::Number(_), Rank::Text(_)) => Ordering::Less,
            (Rank::Text(_), Rank::Number(_)) => Ordering::Greater,
        }
    }
}

impl Kind {
    /// The one spelling of `value`, if it is of this type.
    pub fn canonical(&self, value: &str) -> Option<Str> {
        match self {
            Self::Text { alphabet, max_chars } => {
                let fits = value.chars().count() <= *max_chars;
                (fits && value.chars().all(|letter| alphabet.has(letter))).then(|| value.into())
            }
            Self::Choice { words, aliases, .. } => {
                let meant = aliases.iter().find(|(alias, _)| alias == value).map(|(_, word)| word);
                meant.or_else(|| words.iter().find(|word| *word == value)).cloned()
            }
            Self::Flags(words) => canonical_flags(words, value),
            Self::Integer { min, max, names } => {
                let number = integer(names, value).filter(|it| (min..=max).contains(&it))?;
                let name = names.iter().find(|(_, named)| *named == number);
                Some(name.map_or_else(|| number.to_string().into(), |(name, _)| name.clone()))
            }
            Self::Decimal => value.parse().is_ok_and(f64::is_finite).then(|| value.into()),
            Self::Ip => canonical_ip(value),
            Self::Mac => canonical_mac(value),
            Self::Time => parse_time(value).map(time_text),
        }
    }

    /// `value` must be canonical.
    pub(crate) fn rank<'a>(&self, value: &'a str) -> Rank<'a> {
        let number = match self {
            Self::Choice { words, is_scale: true, .. } => {
                words.iter().position(|word| word == value).map(|place| place as f64)
            }
            Self::Integer { names, .. } => integer(names, value).map(|number| number as f64),
            Self::Decimal => value.parse().ok(),
            _ => None,
        };
        number.map_or(Rank::Text(value), Rank::Number)
    }

    /// The default of a property that names none.
    pub(super) fn first(&self) -> Str {
        match self {
            Self::Choice { words, .. } => words.first().cloned().unwrap_or_default(),
            Self::Integer { min, max, .. } => {
                self.canonical(&0.clamp(*min, *max).to_string()).unwrap_or_default()
            }
            Self::Decimal => "0".into(),
            Self::Time => "never".into(),
            _ => Str::new(),
        }
    }
}

fn integer(names: &[(Str, i64)], value: &str) -> Option<i64> {
    let named = || names.iter().find(|(name, _)| name == value).map(|(_, number)| *number);
    value.parse().ok().or_else(named)
}

fn canonical_flags(words: &[Str], value: &str) -> Option<Str> {
    let given = || value.split(',').map(str::trim);
    let is_known =
        |flag| matches!(flag, "" | "none" | "unspecified") || words.iter().any(|it| it == flag);
    let set = words.iter().map(Str::as_str).filter(|word| given().any(|flag| flag == *word));
    given().all(is_known).then(|| set.collect::<Vec<_>>().join(",").into())
}

fn canonical_ip(value: &str) -> Option<Str> {
    let Some((address, length)) = value.split_once('/') else {
        return Some(value.parse::<IpAddr>().ok()?.to_string().into());
    };
    let (address, length) = (address.parse::<IpAddr>().ok()?, length.parse::<u8>().ok()?);
    let bits = if address.is_ipv4() { 32 } else { 128 };
    (length <= bits).then(|| format!("{address}/{length}").into())
}

fn canonical_mac(value: &str) -> Option<Str> {
    let is_octet = |part: &str| part.len() == 2 && part.bytes().all(|it| it.is_ascii_hexdigit());
    let is_valid = value.len() == 17 && value.split([':', '-']).all(is_octet);
    is_valid.then(|| value.to_ascii_uppercase().replace('-', ":").into())
}

/// For the class reference.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |words: &[Str]| {
            let words = words.iter().map(|word| if word.is_empty() { "\"\"" } else { word });
            words.collect::<Vec<&str>>().join(", ")
        };
        match self {
            Self::Text { alphabet, max_chars } => {
                let of = match alphabet {
                    Alphabet::Any => "characters",
                    Alphabet::Prose => "letters, digits, spaces and \\!#$%()*,-./:;@_{|}~?&+",
                    Alphabet::Name => "letters, digits and _.:-",
                    Alphabet::Word => "letters, digits and _.-",
                };
                write!(f, "up to {max_chars} {of}")
            }
            Self::Choice { words, .. } => write!(f, "one of {}", list(words)),
            Self::Flags(words) => write!(f, "any of {}", list(words)),
            Self::Integer { min, max, names } => {
                write!(f, "{min} to {max}")?;
                names.iter().try_for_each(|(name, number)| write!(f, ", {name} ({number})"))
            }
            Self::Decimal => f.write_str("a number"),
            Self::Ip => f.write_str("an IP address or prefix"),
            Self::Mac => f.write_str("a MAC address"),
            Self::Time => f.write_str("a time, or never"),
        }
    }
}
