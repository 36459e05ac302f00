//! Objects as `/v1/objects` lists them, and their names as people type them.

use anyhow::{Context, Result};
use quorate_model::ObjectType;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::time;
use crate::client::{Client, Results};

/// What a line about a host or service shows.
pub const STATUS_ATTRS: [&str; 11] = [
    "acknowledgement",
    "check_attempt",
    "downtime_depth",
    "flapping",
    "last_check_result",
    "last_reachable",
    "last_state_change",
    "max_check_attempts",
    "severity",
    "state",
    "state_type",
];

#[derive(Serialize, Deserialize)]
pub struct Listed {
    pub r#type: String,
    pub name: String,
    pub attrs: Value,
}

pub async fn list(client: &Client, kind: ObjectType, parameters: &Value) -> Result<Vec<Listed>> {
    let request = client.request(Method::GET, &["v1", "objects", &kind.plural().to_lowercase()]);
    Ok(client.json::<Results<Listed>>(request.json(parameters)).await?.results)
}

/// The parameters that select objects by their full names.
pub fn named(kind: ObjectType, names: &[String]) -> Value {
    json!({ kind.plural().to_lowercase(): names })
}

/// Singular or plural, in any case.
pub fn parse_type(word: &str) -> Result<ObjectType> {
    let word = if word == "svc" { "service" } else { word };
    let found = ObjectType::from_name_in_any_case(word).or_else(|| ObjectType::from_plural(word));
    found.context("expected a type such as hosts, services, downtimes, comments or hostgroups")
}

/// Shells expand `!`, so `web1/http` stands for `web1!http`. A name that has a `!` is taken as it
/// is, and `a/b!` is the host `a/b`.
pub fn checkable(typed: &str) -> (ObjectType, String) {
    if let Some(host) = typed.strip_suffix('!') {
        return (ObjectType::Host, host.into());
    }
    let name = if typed.contains('!') { typed.into() } else { typed.replacen('/', "!", 1) };
    (if name.contains('!') { ObjectType::Service } else { ObjectType::Host }, name)
}

/// The full name of an object whose type is known.
pub fn full_name(kind: ObjectType, typed: &str) -> String {
    match kind {
        ObjectType::Service => checkable(typed).1,
        _ => typed.into(),
    }
}

/// The name of a host or service, as [`checkable`] reads it back.
pub fn typed_name(name: &str) -> String {
    match name.split_once('!') {
        Some((host, service)) if !host.contains('/') => format!("{host}/{service}"),
        None if name.contains('/') => format!("{name}!"),
        _ => name.into(),
    }
}

pub fn state_name(is_host: bool, state: &Value) -> &'static str {
    let names: &[_] = if is_host { &["UP", "DOWN"] } else { &["OK", "WARNING", "CRITICAL"] };
    state.as_f64().and_then(|state| names.get(state as usize).copied()).unwrap_or("UNKNOWN")
}

/// A value as a person would write it.
pub fn plain(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Number(number) => {
            quorate_dsl::number_to_text(number.as_f64().unwrap_or_default()).to_string()
        }
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(", "),
        other if other["type"] == "Function" => "(a function)".into(),
        other => other.to_string(),
    }
}

pub fn first_line(value: &Value) -> String {
    value.as_str().and_then(|text| text.lines().next()).unwrap_or_default().into()
}

impl Listed {
    pub const STATUS_HEADING: [&str; 5] = ["NAME", "STATE", "FOR", "NOTES", "OUTPUT"];

    pub fn number(&self, name: &str) -> f64 {
        self.attrs[name].as_f64().unwrap_or_default()
    }

    pub fn text(&self, name: &str) -> String {
        plain(&self.attrs[name])
    }

    pub fn state(&self) -> &'static str {
        match self.attrs["last_check_result"] {
            Value::Null => "PENDING",
            _ => state_name(self.r#type == "Host", &self.attrs["state"]),
        }
    }

    /// What else there is to know about the state of a host or service.
    pub fn notes(&self) -> String {
        let is_soft = self.number("state_type") == 0.0 && self.state() != "PENDING";
        let soft =
            format!("soft {}/{}", self.number("check_attempt"), self.number("max_check_attempts"));
        let notes = [
            (is_soft, soft.as_str()),
            (self.number("acknowledgement") > 0.0, "acknowledged"),
            (self.number("downtime_depth") > 0.0, "downtime"),
            (self.attrs["flapping"] == true, "flapping"),
            (self.attrs["last_reachable"] == false, "unreachable"),
        ];
        notes.iter().filter(|note| note.0).map(|note| note.1).collect::<Vec<_>>().join(", ")
    }

    /// The cells under [`Listed::STATUS_HEADING`].
    pub fn status(&self) -> Vec<String> {
        let notes = Some(self.notes()).filter(|notes| !notes.is_empty());
        vec![
            typed_name(&self.name),
            self.state().into(),
            time::age(self.number("last_state_change")),
            notes.unwrap_or_else(|| "-".into()),
            first_line(&self.attrs["last_check_result"]["output"]),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_is_shown_can_be_typed() {
        for name in ["web1", "web1!http", "web1!disk /var", "rack/7", "rack/7!ping"] {
            assert_eq!(checkable(&typed_name(name)).1, name);
        }
    }
}
