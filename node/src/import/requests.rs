//! What a client once asked of Icinga, as the file that Icinga wrote for the object shows it.
//!
//! The object's attributes alone would not do: they include what its templates give, and a copy of
//! that would stop following the templates.

use serde_json::{Deserializer, Value};

#[derive(Debug, Default, PartialEq)]
pub(super) struct Asked {
    pub templates: Vec<String>,
    /// Dotted, such as `vars.os`.
    pub paths: Vec<String>,
    /// An ApiUser's, which no listing shows.
    pub password: Option<String>,
}

impl Asked {
    /// Icinga puts each statement on a line that begins with one tab, and escapes line breaks.
    pub fn parse(file: &str) -> Self {
        let mut asked = Self::default();
        for statement in file.lines().filter_map(|line| line.strip_prefix('\t')) {
            if let Some((template, _)) = statement.strip_prefix("import ").and_then(quoted) {
                asked.templates.push(template);
            } else if let Some((path, value)) = assignment(statement) {
                match path.as_str() {
                    "password" => asked.password = quoted(value).map(|(text, _)| text),
                    _ => asked.paths.push(path),
                }
            }
        }
        asked
    }
}

/// The path on the left of `name["key"] = value`, and the text on its right.
fn assignment(statement: &str) -> Option<(String, &str)> {
    let statement = statement.trim_start_matches('@');
    let end = statement.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_')?;
    let (name, mut rest) = statement.split_at(Some(end).filter(|end| *end > 0)?);
    let mut path = name.to_owned();
    while let Some((key, after)) = rest.strip_prefix('[').and_then(quoted) {
        path = format!("{path}.{key}");
        rest = after.strip_prefix(']')?;
    }
    Some((path, rest.strip_prefix(" = ")?))
}

/// A string at the start of `text`, and what follows it. Icinga's escapes are among JSON's.
fn quoted(text: &str) -> Option<(String, &str)> {
    let mut values = Deserializer::from_str(text).into_iter::<Value>();
    let Value::String(string) = values.next()?.ok()? else { return None };
    Some((string, &text[values.byte_offset()..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_outermost_statements_count() {
        let file = "object Host \"a\" {\n\timport \"b \\\"c\"\n\n\taddress = \"x = y\"\n\t\
                    vars[\"d] = \"][\"e\"] = {\n\t\tf = [ 1 ]\n\t}\n\tpassword = \"p\\\\\"\n}\n";
        let paths = ["address", "vars.d] = .e"].map(String::from).to_vec();
        let (templates, password) = (vec!["b \"c".into()], Some("p\\".into()));
        assert_eq!(Asked::parse(file), Asked { templates, paths, password });
    }
}
