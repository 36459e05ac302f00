//! Turns a command's `command` and `arguments` into a command line.

use quorate_dsl::Value;

use super::macros::Resolver;
use super::{CommandError, CommandLine};
use crate::{Data, Dict, Str};

/// One entry of `arguments` that is to be passed.
struct Argument {
    key: Data,
    /// `None` for a key that stands alone.
    value: Option<Data>,
    order: i64,
    skip_key: bool,
    repeat_key: bool,
    separator: Option<Str>,
}

pub(super) fn command_line(
    resolver: &mut Resolver,
    command: &Data,
    arguments: Option<&Dict>,
) -> Result<CommandLine, CommandError> {
    let arguments = arguments.filter(|arguments| !arguments.is_empty());
    let resolved = match command {
        Data::String(line) if arguments.is_none() => {
            return resolver.shell_line(line).map(CommandLine::Shell);
        }
        other => resolver.resolve(other)?,
    };
    let mut words = match &resolved {
        Data::Array(items) => {
            items.iter().map(|item| resolver.text(item)).collect::<Result<_, _>>()?
        }
        Data::String(line) if arguments.is_none() => {
            return Ok(CommandLine::Shell(line.to_string()));
        }
        Data::String(program) => vec![program.to_string()],
        _ => Vec::new(),
    };
    if words.is_empty() {
        return Err(CommandError::NoProgram);
    }
    let mut passed = Vec::new();
    for (name, definition) in arguments.iter().flat_map(|arguments| arguments.iter()) {
        passed.extend(Argument::resolve(resolver, name, definition)?);
    }
    passed.sort_by_key(|argument| argument.order);
    for argument in passed {
        argument.append_to(&mut words, resolver)?;
    }
    Ok(CommandLine::Arguments(words))
}

impl Argument {
    fn resolve(
        resolver: &mut Resolver,
        name: &Str,
        definition: &Data,
    ) -> Result<Option<Self>, CommandError> {
        let option = |name| definition.as_dict()?.get(name).filter(|value| !value.is_null());
        let is_given = |value: &&Data| !Value::from(*value).is_blank();
        if let Some(condition) = option("set_if").filter(is_given)
            && !resolver.complete(condition)?.is_ok_and(|value| holds(&value))
        {
            return Ok(None);
        }
        let key = option("key").cloned().unwrap_or_else(|| name.into());
        let template =
            if definition.as_dict().is_some() { option("value") } else { Some(definition) };
        let value = match template.filter(is_given).map(|own| resolver.complete(own)).transpose()? {
            None => None,
            Some(Ok(Data::Dict(_))) => return Ok(None),
            Some(Ok(value)) => Some(value),
            Some(Err(name)) if option("required").is_some_and(Data::is_truthy) => {
                return Err(CommandError::Required { name, argument: key.to_text() });
            }
            Some(Err(_)) => return Ok(None),
        };
        Ok(Some(Self {
            key,
            value,
            order: option("order").map_or(0, whole_number),
            skip_key: option("skip_key").is_some_and(Data::is_truthy),
            repeat_key: option("repeat_key").is_none_or(Data::is_truthy),
            separator: option("separator").map(Data::to_text),
        }))
    }

    fn append_to(&self, words: &mut Vec<String>, resolver: &Resolver) -> Result<(), CommandError> {
        let values = match &self.value {
            Some(Data::Array(items)) => &items[..],
            Some(value) => std::slice::from_ref(value),
            None if self.skip_key => &[],
            None => return resolver.text(&self.key).map(|key| words.push(key)),
        };
        for (index, value) in values.iter().enumerate() {
            let value = resolver.text(value)?;
            if self.skip_key || (index > 0 && !self.repeat_key) {
                words.push(value);
            } else if let Some(separator) = &self.separator {
                words.push(resolver.text(&self.key)? + &resolver.text(&separator.into())? + &value);
            } else {
                words.extend([resolver.text(&self.key)?, value]);
            }
        }
        Ok(())
    }
}

/// `set_if` holds for true and for whole numbers but zero, also when they are text.
fn holds(condition: &Data) -> bool {
    condition.as_str().is_some_and(|text| text == "true") || whole_number(condition) != 0
}

fn whole_number(value: &Data) -> i64 {
    Value::from(value).to_number().unwrap_or_default() as i64
}
