//! Reads `.classes` files. docs/apic-classes.md describes their lines.

use std::collections::BTreeMap;

use super::{Alphabet, Class, Kind, Prop, Relation, RnFormat, Role};
use crate::Str;
use crate::apic::Dn;

const MAX_CLASSES: usize = 1024;
pub(super) const MAX_PROPS: usize = 200;
/// The most words on a line, and so the most values of one type.
const MAX_WORDS: usize = 256;

/// A class as it is written, without what it inherits.
pub(super) struct Draft {
    pub class: Class,
    pub bases: Vec<Str>,
    /// The file and line at which it begins.
    pub place: String,
}

#[derive(Default)]
pub(super) struct Parser {
    pub drafts: Vec<Draft>,
    types: BTreeMap<Str, Kind>,
    /// Whether the current file has begun a class. It cannot add to another file's.
    has_class: bool,
}

impl Parser {
    pub fn read(&mut self, path: &str, text: &str) -> Result<(), String> {
        self.has_class = false;
        for (number, line) in (1..).zip(text.lines()) {
            let words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
            let words: Vec<&str> =
                words.map(|word| if word == "\"\"" { "" } else { word }).collect();
            let place = format!("{path}:{number}");
            self.line(&words, &place).map_err(|fault| format!("{place}: {fault}"))?;
        }
        Ok(())
    }

    fn line(&mut self, words: &[&str], place: &str) -> Result<(), String> {
        match words {
            [] => {}
            _ if words.len() > MAX_WORDS => {
                return Err(format!("a line may have {MAX_WORDS} words"));
            }
            ["type", name, kind @ ..] => {
                let kind = self.kind(kind)?;
                if self.types.insert(identifier(name)?, kind).is_some() {
                    return Err(format!("the type '{name}' is defined already"));
                }
            }
            ["class", ..] if self.drafts.len() >= MAX_CLASSES => {
                return Err(format!("the limit of {MAX_CLASSES} classes is reached"));
            }
            ["class", name, label @ ..] => {
                let label = if label.is_empty() { (*name).into() } else { label.join(" ").into() };
                let class = Class { name: identifier(name)?, label, ..Class::default() };
                self.drafts.push(Draft { class, bases: Vec::new(), place: place.to_owned() });
                self.has_class = true;
            }
            ["config", rest @ ..] => self.props(Role::Config, rest)?,
            ["state", rest @ ..] => self.props(Role::State, rest)?,
            ["secret", rest @ ..] => self.props(Role::Secret, rest)?,
            ["transient", rest @ ..] => self.props(Role::Transient, rest)?,
            _ => describe(self.current()?, words)?,
        }
        Ok(())
    }

    fn current(&mut self) -> Result<&mut Draft, String> {
        let draft = self.drafts.last_mut().filter(|_| self.has_class);
        draft.ok_or_else(|| "this line belongs after a 'class' line".to_owned())
    }

    fn props(&mut self, role: Role, words: &[&str]) -> Result<(), String> {
        let (names, kind, default) = match words {
            [names, kind @ .., "=", default] => (names, self.kind(kind)?, Some(*default)),
            [names, kind @ ..] => (names, self.kind(kind)?, None),
            [] => return Err("the property has no name".to_owned()),
        };
        let default = match (default, &kind) {
            (None, _) => kind.first(),
            // An address may have a word for its absence.
            (Some(word), Kind::Ip | Kind::Mac) => kind.canonical(word).unwrap_or(word.into()),
            (Some(value), _) => {
                kind.canonical(value).ok_or(format!("the default is not {kind}"))?
            }
        };
        let props = &mut self.current()?.class.props;
        for name in names.split(',') {
            if matches!(name, "dn" | "rn") || props.iter().any(|prop| prop.name == name) {
                return Err(format!("the property '{name}' is defined already"));
            }
            if props.len() >= MAX_PROPS {
                return Err(format!("a class may have {MAX_PROPS} properties"));
            }
            let (kind, default) = (kind.clone(), default.clone());
            props.push(Prop { name: identifier(name)?, kind, default, role });
        }
        Ok(())
    }

    fn kind(&self, words: &[&str]) -> Result<Kind, String> {
        let text = |alphabet, max: &str| Ok(Kind::Text { alphabet, max_chars: number(max)? });
        match words {
            ["text", max] => text(Alphabet::Any, max),
            ["prose", max] => text(Alphabet::Prose, max),
            ["name", max] => text(Alphabet::Name, max),
            ["word", max] => text(Alphabet::Word, max),
            [sort @ ("enum" | "scale"), words @ ..] => choice(words, *sort == "scale"),
            ["flags", words @ ..] => Ok(Kind::Flags(texts(words))),
            ["integer", range, names @ ..] => integer(range, names),
            ["decimal"] => Ok(Kind::Decimal),
            ["ip"] => Ok(Kind::Ip),
            ["mac"] => Ok(Kind::Mac),
            ["time"] => Ok(Kind::Time),
            [name] if self.types.contains_key(*name) => Ok(self.types[*name].clone()),
            _ => Err(format!("'{}' is not a type", words.join(" "))),
        }
    }
}

fn describe(draft: &mut Draft, words: &[&str]) -> Result<(), String> {
    let class = &mut draft.class;
    match words {
        ["is", bases @ ..] => draft.bases.extend(texts(bases)),
        ["in", parents @ ..] => class.parents.extend(texts(parents)),
        ["rn", formats @ ..] => {
            for text in formats {
                let format = RnFormat::parse(text).filter(|_| !text.is_empty());
                class.rn_formats.push(format.ok_or(format!("'{text}' is not an RN format"))?);
            }
        }
        ["abstract"] => class.is_abstract = true,
        ["read-only"] => class.is_read_only = true,
        ["automatic"] => class.is_automatic = true,
        ["attachment"] => class.is_attachment = true,
        ["relation", prop, target, rest @ ..] if rest.len() <= 2 => {
            class.relation = Some(Relation {
                prop: identifier(prop)?,
                target: (*target).into(),
                fault: identifier(rest.first().unwrap_or(&"F99001"))?,
                fallback: Dn::new(*rest.get(1).unwrap_or(&"uni/tn-common")),
            });
        }
        _ => return Err(format!("'{}' is not understood", words.join(" "))),
    }
    Ok(())
}

fn choice(given: &[&str], is_scale: bool) -> Result<Kind, String> {
    let words: Vec<Str> =
        given.iter().filter(|it| !it.contains('=')).map(|it| (*it).into()).collect();
    let pairs = given.iter().filter_map(|word| word.split_once('='));
    let aliases: Vec<(Str, Str)> = pairs.map(|(alias, word)| (alias.into(), word.into())).collect();
    if words.is_empty() || !aliases.iter().all(|(_, word)| words.contains(word)) {
        return Err("a choice needs values, and each alias must name one".to_owned());
    }
    Ok(Kind::Choice { words, aliases, is_scale })
}

fn integer(range: &str, names: &[&str]) -> Result<Kind, String> {
    let (min, max) = range.split_once("..").ok_or(format!("'{range}' is not MIN..MAX"))?;
    let (min, max) = (number(min)?, number(max)?);
    if min > max {
        return Err(format!("the range {range} is empty"));
    }
    let named = |pair: &&str| -> Result<(Str, i64), String> {
        let (name, value) = pair.split_once('=').ok_or(format!("'{pair}' is not NAME=NUMBER"))?;
        Ok((name.into(), number(value)?))
    };
    Ok(Kind::Integer { min, max, names: names.iter().map(named).collect::<Result<_, _>>()? })
}

fn number<T: std::str::FromStr>(text: &str) -> Result<T, String> {
    text.parse().map_err(|_| format!("'{text}' is not a number"))
}

fn texts(words: &[&str]) -> Vec<Str> {
    words.iter().map(|word| (*word).into()).collect()
}

/// Names become XML elements and attributes, and parts of URLs.
fn identifier(name: &str) -> Result<Str, String> {
    let is_valid = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.len() <= 64
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric());
    is_valid.then(|| name.into()).ok_or(format!("'{name}' is not a name of letters and digits"))
}
