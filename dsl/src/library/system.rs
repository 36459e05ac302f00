//! Global functions: conversions, paths, shell quoting, and those that ask the host.

use super::{Call, Native, impure, object, pure};
use crate::{Error, FileKinds, LogLevel, Result, Str, Value};

/// `random()` gives a whole number up to this.
const RANDOM_MAX: f64 = i32::MAX as f64;
/// What a call of the host's log or file system costs.
const STEPS_PER_SYSTEM_CALL: usize = 200;

pub(super) const FUNCTIONS: &[Native] = &[
    pure("System#bool", &["value"], |call| Ok(call.argument(0).is_truthy().into())),
    pure("System#number", &["value"], |call| call.number(0).map(Value::Number)),
    pure("System#string", &["value"], |call| call.text(0).map(Value::String)),
    pure("System#typeof", &["value"], |call| match call.argument(0) {
        Value::Null => Ok(Value::Type("Object".into())),
        other => Ok(Value::Type(other.type_name().into())),
    }),
    pure("System#basename", &["path"], |call| {
        rewritten(call, |path| match path.rsplit_once('/') {
            Some((directory, "")) => if directory.is_empty() { "/" } else { "." }.into(),
            Some((_, name)) => name.into(),
            None => path.into(),
        })
    }),
    pure("System#dirname", &["path"], |call| {
        rewritten(call, |path| match path.rsplit_once('/') {
            Some((directory, name)) if directory.is_empty() && !name.is_empty() => "/".into(),
            Some((directory, _)) => directory.trim_end_matches('/').into(),
            None => String::new(),
        })
    }),
    pure("System#escape_shell_arg", &["arg"], |call| {
        rewritten(call, |text| format!("'{}'", text.replace('\'', r"'\''")))
    }),
    pure("System#escape_shell_cmd", &["cmd"], |call| rewritten(call, escape_shell_command)),
    pure("System#escape_create_process_arg", &["arg"], |call| {
        rewritten(call, escape_windows_argument)
    }),
    // It finds the parts of a Windows installation, and there is none.
    pure("System#msi_get_component_path", &["component"], |_| Ok("".into())),
    impure("System#assert", &["value"], |call| match call.argument(0).is_truthy() {
        true => Ok(Value::Null),
        false => Err(Error::new("Assertion failed.")),
    }),
    impure("System#exit", &["status"], |call| {
        Err(Error::new(format!("The script called exit({}).", call.text(0)?)))
    }),
    pure("System#get_time", &[], |call| call.interpreter.host().now().map(Value::Number)),
    pure("System#random", &[], |call| {
        Ok((call.interpreter.host().random()? * RANDOM_MAX).floor().into())
    }),
    impure("System#sleep", &["interval"], |call| {
        call.interpreter.host().sleep(call.number(0)?.max(0.0)).map(|()| Value::Null)
    }),
    impure("System#log", &["severity", "facility?", "value?"], log),
    impure("System#getenv", &["value"], |call| {
        let name = call.text(0)?;
        Ok(call.interpreter.host().getenv(&name).unwrap_or_default().into())
    }),
    impure("System#path_exists", &["path"], |call| {
        let path = system_argument(call)?;
        call.interpreter.host().path_exists(&path).map(Value::Bool)
    }),
    impure("System#glob", &["pathspec", "type?"], |call| {
        let pattern = system_argument(call)?;
        let paths = call.interpreter.host().glob(&pattern, file_kinds(call, 1)?)?;
        call.new_array(paths)
    }),
    impure("System#glob_recursive", &["path", "pattern", "type?"], |call| {
        let (directory, pattern) = (system_argument(call)?, call.text(1)?);
        let paths =
            call.interpreter.host().glob_recursive(&directory, &pattern, file_kinds(call, 2)?)?;
        call.new_array(paths)
    }),
];

fn rewritten(call: &mut Call, rewrite: fn(&str) -> String) -> Result<Value> {
    let text = call.text(0)?;
    call.new_text(rewrite(&text))
}

fn system_argument(call: &mut Call) -> Result<Str> {
    call.interpreter.charge(STEPS_PER_SYSTEM_CALL)?;
    call.text(0)
}

fn file_kinds(call: &Call, index: usize) -> Result<FileKinds> {
    let bits = call.number_or(index, 3.0)? as u8;
    Ok(FileKinds { files: bits & 1 != 0, directories: bits & 2 != 0 })
}

fn log(call: &mut Call) -> Result<Value> {
    use LogLevel::{Critical, Debug, Information, Notice, Warning};
    let (level, facility, message) = match call.arguments {
        [message] => (Information, "config".into(), message),
        [severity, _, message] => {
            let levels = [Debug, Notice, Information, Warning, Critical];
            let level = levels.get(severity.to_number()? as usize).copied();
            (level.unwrap_or(Critical), call.text(1)?, message)
        }
        _ => return Err(Error::new("'log' takes a value, or a severity, a facility and a value.")),
    };
    let message = match message {
        Value::String(_) => call.interpreter.text(message)?,
        other => object::encode(call.interpreter, other)?.into(),
    };
    call.interpreter.charge(STEPS_PER_SYSTEM_CALL + message.len())?;
    call.interpreter.host().log(level, &facility, &message);
    Ok(Value::Null)
}

/// Puts a backslash before each character that a shell would act on. Quotes in pairs stay.
fn escape_shell_command(command: &str) -> String {
    let mut escaped = String::with_capacity(command.len());
    let mut open_quote = None;
    for (offset, character) in command.char_indices() {
        let is_special = match character {
            '"' | '\'' if open_quote == Some(character) => {
                open_quote = None;
                false
            }
            '"' | '\'' if open_quote.is_none() && command[offset + 1..].contains(character) => {
                open_quote = Some(character);
                false
            }
            _ => "\"'#&;`|*?~<>^()[]{}$\\\n".contains(character),
        };
        escaped.extend(is_special.then_some('\\'));
        escaped.push(character);
    }
    escaped
}

/// Quotes as Windows programs expect: backslashes count double only before a quote.
fn escape_windows_argument(argument: &str) -> String {
    if !argument.is_empty() && !argument.contains([' ', '\t', '\n', '\x0b', '"']) {
        return argument.into();
    }
    let mut escaped = String::from('"');
    let mut backslashes = 0;
    for character in argument.chars() {
        if character == '"' {
            escaped.extend(std::iter::repeat_n('\\', backslashes + 1));
        }
        backslashes = if character == '\\' { backslashes + 1 } else { 0 };
        escaped.push(character);
    }
    escaped.extend(std::iter::repeat_n('\\', backslashes));
    escaped + "\""
}
