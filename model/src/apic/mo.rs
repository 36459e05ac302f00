//! Managed objects, as they are stored and as they travel.

use serde::{Deserialize, Serialize};

use super::{Class, Classes, Dn, Prop, tree};
use crate::{Record, Str, Timestamp, World, share};

/// One object of the tree. Its children are records of their own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mo {
    pub class: Str,
    pub dn: Dn,
    pub modified: Timestamp,
    /// By name. A stored object has only those that differ from its class's defaults.
    values: Vec<(Str, Str)>,
}

impl Mo {
    pub fn new(class: impl Into<Str>, dn: Dn) -> Self {
        Self { class: class.into(), dn, modified: Timestamp::NEVER, values: Vec::new() }
    }

    #[must_use]
    pub fn with(mut self, prop: impl Into<Str>, value: impl Into<Str>) -> Self {
        self.set(prop, value);
        self
    }

    pub fn set(&mut self, prop: impl Into<Str>, value: impl Into<Str>) {
        let prop = prop.into();
        match self.values.binary_search_by(|(name, _)| name.cmp(&prop)) {
            Ok(place) => self.values[place].1 = value.into(),
            Err(place) => self.values.insert(place, (prop, value.into())),
        }
    }

    /// As [`Mo::set`], but a default takes no room.
    pub(super) fn assign(&mut self, prop: &Prop, value: Str) {
        if value == prop.default {
            self.values.retain(|(name, _)| *name != prop.name);
        } else {
            self.set(prop.name.clone(), value);
        }
    }

    /// A property, or its default. For a class from a package, use [`Class::value`].
    pub fn get(&self, prop: &str) -> &str {
        let default = || Some(&Classes::built_in().get(&self.class)?.prop(prop)?.default);
        self.own(prop).or_else(default).map_or("", Str::as_str)
    }

    /// A property, if it was set.
    pub fn own(&self, prop: &str) -> Option<&Str> {
        self.values.iter().find(|(name, _)| name == prop).map(|(_, value)| value)
    }

    pub fn values(&self) -> &[(Str, Str)] {
        &self.values
    }
}

impl Record for Mo {
    type Key = Dn;

    fn key(&self) -> Dn {
        self.dn.clone()
    }

    fn share(self) -> Self {
        let shared = |(name, value): &(Str, Str)| (share::text(name), share::text(value));
        let values = self.values.iter().map(shared).collect();
        Self { class: share::text(&self.class), values, ..self }
    }

    fn reindex(world: &mut World, old: Option<&Self>, new: Option<&Self>) {
        tree::reindex(world, old, new);
    }
}

/// An object with its children, as a body holds it in either encoding.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Node {
    pub class: Str,
    pub attributes: Vec<(Str, Str)>,
    pub children: Vec<Node>,
}

/// A node that a client sent. Nothing in it has been checked.
pub type Posted = Node;

impl Node {
    pub fn new(class: impl Into<Str>) -> Self {
        Self { class: class.into(), ..Self::default() }
    }

    /// All properties of `mo` and its `dn`. Secrets are blank.
    pub fn of(class: &Class, mo: &Mo) -> Self {
        Self::showing(class, mo, &|_| true).with("dn", mo.dn.text())
    }

    /// The properties that `is_wanted` chooses, without `dn` or `rn`.
    pub(super) fn showing(class: &Class, mo: &Mo, is_wanted: &dyn Fn(&Prop) -> bool) -> Self {
        let attribute = |prop: &Prop| {
            let value = match prop.name.as_str() {
                _ if prop.is_secret() => prop.default.clone(),
                "modTs" => time_text(mo.modified),
                name => mo.own(name).unwrap_or(&prop.default).clone(),
            };
            (prop.name.clone(), value)
        };
        let attributes = class.props.iter().filter(|prop| is_wanted(prop)).map(attribute).collect();
        Self { class: class.name.clone(), attributes, children: Vec::new() }
    }

    #[must_use]
    pub fn with(mut self, name: impl Into<Str>, value: impl Into<Str>) -> Self {
        self.set(name, value);
        self
    }

    /// Attributes that were in the order of their names stay so.
    pub fn set(&mut self, name: impl Into<Str>, value: impl Into<Str>) {
        let name = name.into();
        if let Some((_, old)) = self.attributes.iter_mut().find(|(own, _)| *own == name) {
            *old = value.into();
        } else {
            let place = self.attributes.partition_point(|(own, _)| *own < name);
            self.attributes.insert(place, (name, value.into()));
        }
    }

    pub fn get(&self, name: &str) -> Option<&Str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }
}

/// As in `2030-12-12T00:00:00.000+00:00`, or `never`. Such texts sort as their times do.
pub fn time_text(time: Timestamp) -> Str {
    match jiff::Timestamp::from_microsecond(time.0) {
        Ok(instant) if time != Timestamp::NEVER => {
            instant.strftime("%Y-%m-%dT%H:%M:%S%.3f+00:00").to_string().into()
        }
        _ => arcstr::literal!("never"),
    }
}

/// Reads `never`, a date, or a date and time. Without an offset it is in UTC.
pub fn parse_time(text: &str) -> Option<Timestamp> {
    if text == "never" {
        return Some(Timestamp::NEVER);
    }
    let in_utc = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    let instant = text.parse::<jiff::Timestamp>().ok().or_else(in_utc)?;
    Some(Timestamp(instant.as_microsecond()))
}
