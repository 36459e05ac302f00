//! Tokens: the part of Go's templates that Sensu's checks use.
//!
//! An action is a pipeline of fields, literals and the functions `default`, `index`, `toJSON` and
//! `assetPath`, as in `{{ index .labels "disk-warning" | default 80 }}`.

use serde_json::Value;

use crate::sensu::{Entity, to_json};

const MAX_DEPTH: usize = 8;
const MAX_RESULT_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    #[error("unmatched token: the entity has no value for '{0}'")]
    Unmatched(String),
    #[error("a token is malformed before '{0}'")]
    Malformed(String),
    #[error("'{0}' is not a function of tokens, or has the wrong arguments")]
    Function(String),
    #[error("a token is nested deeper than the limit of {MAX_DEPTH}")]
    TooDeep,
    #[error("tokens yield more than the limit of {MAX_RESULT_BYTES} bytes")]
    TooLong,
}

/// What tokens see of an entity: its fields, with those of its metadata beside them.
pub fn token_values(entity: &Entity) -> Value {
    let mut values = to_json(entity);
    if let (Value::Object(fields), Value::Object(metadata)) =
        (&mut values, to_json(&entity.metadata))
    {
        fields.extend(metadata);
    }
    values
}

/// The environment variable that holds the directory of an asset.
pub fn asset_variable(asset: &str) -> String {
    let name = asset.to_ascii_uppercase().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    format!("{name}_PATH")
}

/// Replaces each token in `text`. What a token yields is not searched for more.
pub fn substitute(text: &str, values: &Value) -> Result<String, TokenError> {
    let (mut result, mut rest) = (String::new(), text);
    while let Some((before, action)) = rest.split_once("{{") {
        let trimmed = action.strip_prefix("- ");
        result += if trimmed.is_some() { before.trim_end() } else { before };
        let action = trimmed.unwrap_or(action);
        let mut reader = Reader { rest: action, values };
        let value = reader.pipeline(0)?;
        let source = action[..action.len() - reader.rest.len()].trim();
        rest = match (reader.rest.strip_prefix("}}"), reader.rest.strip_prefix("-}}")) {
            (Some(after), _) => after,
            (_, Some(after)) => after.trim_start(),
            _ => return Err(reader.malformed()),
        };
        match value {
            Value::Null => return Err(TokenError::Unmatched(source.to_owned())),
            Value::String(text) => result += &text,
            other => result += &other.to_string(),
        }
        if result.len() > MAX_RESULT_BYTES {
            return Err(TokenError::TooLong);
        }
    }
    Ok(result + rest)
}

/// Evaluates an action as it reads it. Null stands for a value that is missing.
struct Reader<'a> {
    rest: &'a str,
    values: &'a Value,
}

impl<'a> Reader<'a> {
    fn pipeline(&mut self, depth: usize) -> Result<Value, TokenError> {
        let mut value = self.command(None, depth)?;
        for _ in depth..MAX_DEPTH {
            if !self.skip('|') {
                return Ok(value);
            }
            value = self.command(Some(value), depth)?;
        }
        Err(TokenError::TooDeep)
    }

    fn command(&mut self, piped: Option<Value>, depth: usize) -> Result<Value, TokenError> {
        self.rest = self.rest.trim_start();
        let is_call = self.rest.starts_with(|c: char| c.is_ascii_alphabetic());
        if !is_call && piped.is_none() {
            return self.operand(depth)?.ok_or_else(|| self.malformed());
        }
        let (name, mut arguments) = (self.word(), Vec::new());
        while arguments.len() < MAX_DEPTH
            && let Some(argument) = self.operand(depth)?
        {
            arguments.push(argument);
        }
        arguments.extend(piped);
        Ok(match (name, &arguments[..]) {
            ("default", [fallback] | [fallback, Value::Null]) => fallback.clone(),
            ("default", [_, value]) => value.clone(),
            ("index", [whole, keys @ ..]) => keys.iter().fold(whole, entry).clone(),
            ("toJSON", [Value::Null]) => Value::Null,
            ("toJSON", [value]) => match value.to_string() {
                // Each call doubles the backslashes of the one before.
                text if text.len() > MAX_RESULT_BYTES => return Err(TokenError::TooLong),
                text => text.into(),
            },
            ("assetPath", [Value::String(name)]) => format!("${{{}}}", asset_variable(name)).into(),
            _ => return Err(TokenError::Function(name.to_owned())),
        })
    }

    /// None at the end of a command.
    fn operand(&mut self, depth: usize) -> Result<Option<Value>, TokenError> {
        if self.skip('(') {
            if depth + 1 >= MAX_DEPTH {
                return Err(TokenError::TooDeep);
            }
            let value = self.pipeline(depth + 1)?;
            return if self.skip(')') { Ok(Some(value)) } else { Err(self.malformed()) };
        }
        if self.skip('`') {
            let (text, after) = self.rest.split_once('`').ok_or_else(|| self.malformed())?;
            self.rest = after;
            return Ok(Some(text.into()));
        }
        if self.rest.starts_with('"') {
            let mut strings = serde_json::Deserializer::from_str(self.rest).into_iter::<String>();
            let text = strings.next().and_then(Result::ok).ok_or_else(|| self.malformed())?;
            self.rest = &self.rest[strings.byte_offset()..];
            return Ok(Some(text.into()));
        }
        if self.rest.starts_with("-}}") {
            return Ok(None);
        }
        match self.word() {
            "" => Ok(None),
            path if path.starts_with('.') => {
                let fields = path.split('.').filter(|field| !field.is_empty());
                Ok(Some(fields.fold(self.values, |value, field| &value[field]).clone()))
            }
            literal => literal.parse().map(Some).map_err(|_| TokenError::Function(literal.into())),
        }
    }

    fn word(&mut self) -> &'a str {
        let end = self.rest.find(|c: char| !c.is_alphanumeric() && !"._-".contains(c));
        let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        word
    }

    fn skip(&mut self, symbol: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|after| self.rest = after).is_some()
    }

    fn malformed(&self) -> TokenError {
        TokenError::Malformed(self.rest.chars().take(20).collect())
    }
}

fn entry<'v>(whole: &'v Value, key: &Value) -> &'v Value {
    let position = key.as_u64().and_then(|position| usize::try_from(position).ok());
    let found = key.as_str().and_then(|key| whole.get(key)).or_else(|| whole.get(position?));
    found.unwrap_or(&Value::Null)
}
