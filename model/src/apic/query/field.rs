//! `class.property`, as filters and sorting name it.

use super::options::named_class;
use crate::Str;
use crate::apic::classes::Rank;
use crate::apic::error::quoted;
use crate::apic::{Alphabet, Class, Classes, Error, Kind, Mo, Prop, parse_time};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Field {
    pub class: Str,
    pub name: Str,
    pub kind: Kind,
    default: Str,
    is_secret: bool,
}

impl Field {
    pub fn parse(classes: &Classes, text: &str) -> Result<Self, Error> {
        let (class, name) = text.split_once('.').ok_or_else(|| {
            Error::invalid(format!("'{}' is not of the form class.property", quoted(text)))
        })?;
        let class = named_class(classes, class)?;
        let (kind, default) = match class.prop(name) {
            Some(prop) => (prop.kind.clone(), prop.default.clone()),
            None if matches!(name, "dn" | "rn") => {
                (Kind::Text { alphabet: Alphabet::Any, max_chars: usize::MAX }, Str::new())
            }
            None => {
                let (name, class) = (quoted(name), &class.name);
                let text = format!("Prop '{name}' not found in class '{class}' property table");
                return Err(Error::new(400, 121, text));
            }
        };
        let is_secret = class.prop(name).is_some_and(Prop::is_secret);
        Ok(Self { class: class.name.clone(), name: name.into(), kind, default, is_secret })
    }

    /// The value as it is shown, if the object's class has the property. `modTs` has no text.
    pub fn text<'a>(&'a self, class: &'a Class, mo: &'a Mo) -> Option<&'a str> {
        match self.name.as_str() {
            "dn" => Some(&mo.dn),
            "rn" => Some(mo.dn.rn()),
            // The usual case, which a scan must not pay a look-up for.
            name if class.name == self.class && !self.is_secret => {
                Some(mo.own(name).unwrap_or(&self.default).as_str())
            }
            name => {
                let prop = class.prop(name)?;
                // Or a filter could spell out a secret.
                Some(mo.own(name).filter(|_| !prop.is_secret()).unwrap_or(&prop.default))
            }
        }
    }

    pub fn rank<'a>(&'a self, class: &'a Class, mo: &'a Mo) -> Option<Rank<'a>> {
        if self.name == "modTs" {
            return Some(Rank::Number((mo.modified.0 / 1000) as f64));
        }
        self.text(class, mo).map(|text| self.kind.rank(text))
    }

    /// A value from a filter, made ready to be compared. It need not be within the field's range.
    pub fn operand(&self, value: &str) -> Result<Operand, Error> {
        let canonical = || {
            let text = self.kind.canonical(value).or((self.default == value).then(|| value.into()));
            text.map(|text| match self.kind.rank(&text) {
                Rank::Number(number) => Operand::Number(number),
                Rank::Text(_) => Operand::Text(text.clone()),
            })
        };
        let operand = match &self.kind {
            _ if self.name == "modTs" => {
                parse_time(value).map(|time| Operand::Number((time.0 / 1000) as f64))
            }
            Kind::Text { .. } => Some(Operand::Text(value.into())),
            Kind::Integer { .. } => {
                canonical().or_else(|| Some(Operand::Number(value.parse::<i64>().ok()? as f64)))
            }
            _ => canonical(),
        };
        operand.ok_or_else(|| self.bad_value(value))
    }

    pub fn bad_value(&self, value: &str) -> Error {
        let (Self { class, name, .. }, value) = (self, quoted(value));
        let text =
            format!("Incorrect filter format for {class}.{name}, value '{value}' is not valid");
        Error::new(400, 301, text)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Operand {
    Number(f64),
    Text(Str),
}

impl Operand {
    pub fn rank(&self) -> Rank<'_> {
        match self {
            Self::Number(number) => Rank::Number(*number),
            Self::Text(text) => Rank::Text(text),
        }
    }
}
