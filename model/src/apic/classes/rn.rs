//! The formats of relative names, such as `subnet-[{ip}]`.

use std::fmt;

use crate::Str;
use crate::apic::dn::is_balanced;

/// A prefix, and then each naming property with the text that follows it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RnFormat {
    prefix: Str,
    slots: Vec<Slot>,
}

#[derive(Clone, Debug, PartialEq)]
struct Slot {
    prop: Str,
    is_bracketed: bool,
    suffix: Str,
}

impl RnFormat {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let is_plain = |text: &str| {
            text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        };
        let mut parts = text.split('{');
        let mut literals = vec![parts.next()?];
        let mut props = Vec::new();
        for part in parts {
            let (prop, after) = part.split_once('}')?;
            let before = literals.last_mut()?;
            let inside = before.strip_suffix('[').zip(after.strip_prefix(']'));
            let (opening, after) = inside.unwrap_or((*before, after));
            *before = opening;
            // Without text between them, two values could not be told apart.
            if opening.is_empty() {
                return None;
            }
            props.push((prop, inside.is_some()));
            literals.push(after);
        }
        let slot = |((prop, is_bracketed), suffix): ((&str, bool), &&str)| Slot {
            prop: prop.into(),
            is_bracketed,
            suffix: (*suffix).into(),
        };
        let slots = props.into_iter().zip(&literals[1..]).map(slot).collect();
        literals.iter().all(|it| is_plain(it)).then(|| Self { prefix: literals[0].into(), slots })
    }

    /// The naming properties, in order.
    pub fn props(&self) -> impl ExactSizeIterator<Item = &Str> {
        self.slots.iter().map(|slot| &slot.prop)
    }

    /// Whether one RN might fit both formats.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let opens = |own: &Self, other: &Self| {
            !own.slots.is_empty() && other.prefix.starts_with(own.prefix.as_str())
        };
        self.prefix == other.prefix || opens(self, other) || opens(other, self)
    }

    /// The RN for one value of each naming property.
    pub fn format<T: AsRef<str>>(&self, values: &[T]) -> String {
        let mut rn = self.prefix.to_string();
        for (slot, value) in self.slots.iter().zip(values) {
            let value = value.as_ref();
            let is_ambiguous = value.contains(['/', '['])
                || (!slot.suffix.is_empty() && value.contains(slot.suffix.as_str()));
            let (open, close) =
                if slot.is_bracketed || is_ambiguous { ("[", "]") } else { ("", "") };
            rn.extend([open, value, close, slot.suffix.as_str()]);
        }
        rn
    }

    /// The values in `rn`. Brackets around one are optional.
    pub fn read<'a>(&self, rn: &'a str) -> Option<Vec<&'a str>> {
        let mut rest = rn.strip_prefix(self.prefix.as_str())?;
        let mut values = Vec::with_capacity(self.slots.len());
        for Slot { suffix, .. } in &self.slots {
            let (value, after) = match bracketed(rest) {
                Some(parts) => parts,
                None if suffix.is_empty() => (rest, ""),
                None => rest.split_at(rest.find(suffix.as_str())?),
            };
            values.push(Some(value).filter(|value| !value.is_empty() && is_balanced(value))?);
            rest = after.strip_prefix(suffix.as_str())?;
        }
        rest.is_empty().then_some(values)
    }
}

/// What is inside the brackets that open `text`, and what follows them.
fn bracketed(text: &str) -> Option<(&str, &str)> {
    let inner = text.strip_prefix('[')?;
    let mut depth = 1;
    let end = inner.bytes().position(|byte| {
        depth += i32::from(byte == b'[') - i32::from(byte == b']');
        depth == 0
    })?;
    Some((&inner[..end], &inner[end + 1..]))
}

impl fmt::Display for RnFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<String> = self.props().map(|prop| format!("{{{prop}}}")).collect();
        f.write_str(&self.format(&names))
    }
}
