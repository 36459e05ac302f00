//! Separates what a plugin prints into text and performance data.

use crate::Str;

/// Past this, labels get no prefix, since copies of one could make small output huge.
const MAX_LENT_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PluginOutput {
    pub text: String,
    /// One `label=value` item each, as printed.
    pub performance_data: Vec<Str>,
}

/// On each line, what follows the first `|` is performance data if it holds a `=`.
pub fn parse_output(printed: &str) -> PluginOutput {
    let mut text = String::with_capacity(printed.len());
    let mut perfdata = String::new();
    for line in printed.lines().flat_map(|line| line.split('\r')) {
        if !text.is_empty() {
            text.push('\n');
        }
        match line.split_once('|').filter(|(_, data)| data.contains('=')) {
            Some((words, data)) => {
                text.push_str(words);
                perfdata.push(' ');
                perfdata.push_str(data);
            }
            None => text.push_str(line),
        }
    }
    PluginOutput { text, performance_data: split_perfdata(&perfdata) }
}

/// Splits `a=1 'b c'=2` into its items.
///
/// A label such as `disk::check_disk::root`, as `check_multi` prints them, lends its prefix to the
/// plain labels after it.
pub fn split_perfdata(perfdata: &str) -> Vec<Str> {
    let mut items = Vec::new();
    let mut prefix = "";
    let mut lent_bytes = 0;
    let mut rest = perfdata;
    while let Some((label, after)) = rest.split_once('=') {
        let value;
        (value, rest) = after.split_once(' ').unwrap_or((after, ""));
        let label = unquote(label.trim_start());
        let label = match label.rsplit_once("::") {
            Some((own, _)) => {
                prefix = own;
                label.to_owned()
            }
            None if prefix.is_empty() || lent_bytes > MAX_LENT_BYTES => label.to_owned(),
            None => {
                lent_bytes += prefix.len();
                format!("{prefix}::{label}")
            }
        };
        let quote = if label.contains(' ') { "'" } else { "" };
        items.push([quote, &label, quote, "=", value].concat().into());
    }
    items
}

pub(super) fn unquote(label: &str) -> &str {
    let inner = label.strip_prefix('\'').and_then(|label| label.strip_suffix('\''));
    inner.filter(|inner| !inner.is_empty()).unwrap_or(label)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn performance_data_comes_from_every_line() {
        let output = parse_output("head |a=1  'b'=2s\nthis | that\r\ntail|'disk /'=80%;90");
        assert_eq!(output.text, "head \nthis | that\ntail");
        assert_eq!(output.performance_data, ["a=1", "b=2s", "'disk /'=80%;90"]);
    }

    #[test]
    fn a_multi_check_prefix_carries_on() {
        assert_eq!(split_perfdata("x::y::a=1 b=2 z::c=3"), ["x::y::a=1", "x::y::b=2", "z::c=3"]);
    }
}
