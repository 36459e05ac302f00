//! The parameters of a request: its JSON body, overlaid with its query string.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use quorate_model::{Data, Dict, List, Str};

use crate::Failure;

/// A parameter from the URL is a list of text, as it may repeat. Asking for a single value takes
/// the last of a list, and converts between text, numbers and booleans. Null counts as absent.
#[derive(Clone, Debug, Default)]
pub struct Params(Dict);

impl Params {
    /// The content type is not consulted: clients send JSON under any, and under none.
    pub(crate) fn parse(query: &str, body: &[u8]) -> Result<Self, Failure> {
        let body = parse_body(body)?;
        if query.is_empty() {
            return Ok(Self(body));
        }
        let mut lists: BTreeMap<Str, Vec<Str>> = BTreeMap::new();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            lists.entry(without_index(decode(key)?)).or_default().push(decode(value)?);
        }
        let from_url = lists.into_iter().map(|(key, list)| (key, List::from_iter(list).into()));
        let from_body = body.iter().map(|(key, value)| (key.clone(), value.clone()));
        Ok(Self(from_body.chain(from_url).collect()))
    }

    pub fn all(&self) -> &Dict {
        &self.0
    }

    /// A parameter as it came, list or not.
    pub fn raw(&self, name: &str) -> Option<&Data> {
        self.0.get(name).filter(|value| !value.is_null())
    }

    pub fn has(&self, name: &str) -> bool {
        self.raw(name).is_some()
    }

    /// A single value.
    pub fn last(&self, name: &str) -> Option<&Data> {
        match self.raw(name)? {
            Data::Array(items) => items.last().filter(|value| !value.is_null()),
            value => Some(value),
        }
    }

    pub fn text(&self, name: &str) -> Result<Option<Str>, Failure> {
        self.last(name).map(|value| as_text(value).ok_or_else(|| wrong(name, "text"))).transpose()
    }

    pub fn required_text(&self, name: &str) -> Result<Str, Failure> {
        self.text(name)?
            .ok_or_else(|| Failure::bad_request(format!("Parameter '{name}' is required.")))
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>, Failure> {
        let number = |value: &Data| match value {
            Data::Bool(flag) => Some(f64::from(*flag)),
            Data::String(text) => text.trim().parse().ok().filter(|n: &f64| n.is_finite()),
            other => other.as_number(),
        };
        self.last(name)
            .map(|value| number(value).ok_or_else(|| wrong(name, "a number")))
            .transpose()
    }

    /// `0` and `false` are false as text too. Icinga takes any text for true, even in `cascade=0`.
    pub fn optional_flag(&self, name: &str) -> Option<bool> {
        self.last(name).map(|value| match value {
            Data::String(text) => !["", "0", "0.0", "false", "no", "off"]
                .iter()
                .any(|no| text.eq_ignore_ascii_case(no)),
            other => other.is_truthy(),
        })
    }

    pub fn flag(&self, name: &str) -> bool {
        self.optional_flag(name).unwrap_or(false)
    }

    pub fn texts(&self, name: &str) -> Result<Option<Vec<Str>>, Failure> {
        let texts = |value: &Data| value.as_list()?.iter().map(as_text).collect::<Option<_>>();
        let refusal = || wrong(name, "an array of strings");
        self.raw(name).map(|value| texts(value).ok_or_else(refusal)).transpose()
    }

    /// An empty array passes for an empty dictionary, as PHP cannot tell them apart.
    pub fn dict(&self, name: &str) -> Result<Option<Dict>, Failure> {
        match self.raw(name) {
            None => Ok(None),
            Some(Data::Dict(entries)) => Ok(Some(entries.clone())),
            Some(Data::Array(items)) if items.is_empty() => Ok(Some(Dict::default())),
            Some(_) => Err(wrong(name, "a dictionary")),
        }
    }
}

impl From<Dict> for Params {
    fn from(entries: Dict) -> Self {
        Self(entries)
    }
}

fn parse_body(body: &[u8]) -> Result<Dict, Failure> {
    let body = body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(body).trim_ascii();
    if body.is_empty() {
        return Ok(Dict::default());
    }
    let invalid = |cause: &dyn std::fmt::Display| {
        Failure::bad_request(format!("Invalid request body: {cause}"))
    };
    match Data::from_json(body).map_err(|cause| invalid(&cause))? {
        Data::Dict(entries) => Ok(entries),
        Data::Null => Ok(Dict::default()),
        Data::Array(items) if items.is_empty() => Ok(Dict::default()),
        _ => Err(invalid(&"it must be a JSON object")),
    }
}

/// Undoes percent-encoding. A plus stays a plus, as in Icinga.
pub(crate) fn decode(text: &str) -> Result<Str, Failure> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Str::from).map_err(|_| Failure::bad_request(format!("'{text}' is not UTF-8.")))
}

/// `attrs[]` and `attrs[0]` are `attrs`.
fn without_index(key: Str) -> Str {
    match key.strip_suffix(']').and_then(|key| key.rsplit_once('[')) {
        Some((name, index)) if index.bytes().all(|byte| byte.is_ascii_digit()) => name.into(),
        _ => key,
    }
}

fn as_text(value: &Data) -> Option<Str> {
    match value {
        Data::Bool(flag) => Some(flag.to_string().into()),
        Data::Number(number) => Some(number.to_string().into()),
        other => other.as_str().cloned(),
    }
}

fn wrong(name: &str, expected: &str) -> Failure {
    Failure::bad_request(format!("Invalid type for '{name}': it must be {expected}."))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn params(query: &str, body: &str) -> Params {
        Params::parse(query, body.as_bytes()).unwrap()
    }

    #[test]
    fn the_url_overlays_the_body() {
        let params = params("a=1&a=2+3%20&b[]=x&b%5B1%5D=y", "\u{feff}{\"a\": 0, \"c\": 7}");
        assert_eq!(params.text("a").unwrap().unwrap(), "2+3 ");
        assert_eq!(params.texts("b").unwrap().unwrap(), ["x", "y"]);
        assert_eq!(params.text("c").unwrap().unwrap(), "7");
    }

    #[test]
    fn flags_come_as_text_numbers_or_booleans() {
        let params = params("a=1&b=0&c=false", r#"{"d": "1", "e": true, "f": 0, "g": null}"#);
        let flags = ["a", "b", "c", "d", "e", "f", "g"].map(|name| params.optional_flag(name));
        let (yes, no) = (Some(true), Some(false));
        assert_eq!(flags, [yes, no, no, yes, yes, no, None]);
    }

    #[test]
    fn what_has_the_wrong_shape_is_refused() {
        for body in ["[1]", "{\"a\":", "a=b", &"[".repeat(100_000)] {
            assert!(Params::parse("", body.as_bytes()).is_err());
        }
        assert!(Params::parse("a=%ff", b"").is_err());
        let params = params("n=inf", r#"{"attrs": "name"}"#);
        assert!(params.number("n").is_err());
        assert!(params.texts("attrs").is_err());
        assert!(params.dict("attrs").is_err());
    }
}
