//! The tables of classes and variables that `--show-classes`, `--show-vars` and their
//! `--show-evaluated-` twins print. Long fields overflow, so columns mean nothing.

use quorate_model::Str;
use quorate_model::cfengine::Variable;

/// Every row has this among its tags.
const SOURCE_TAG: &str = "source=";
const MAX_VALUE_BYTES: usize = 4096;
/// These differ at each look, and say nothing about the host.
const CLOCKS_AND_COUNTERS: [&str; 8] =
    ["cdate", "date", "inet", "inet6", "interfaces_data", "sysday", "systime", "uptime"];

pub fn parse(text: &str) -> (Vec<Str>, Vec<Variable>) {
    enum Table {
        Classes,
        Variables,
    }
    let (mut classes, mut variables, mut table) = (Vec::new(), Vec::new(), None);
    for line in text.lines() {
        match table {
            _ if line.starts_with("Class name  ") => table = Some(Table::Classes),
            _ if line.starts_with("Variable name  ") => table = Some(Table::Variables),
            Some(Table::Classes) => classes.extend(class(line)),
            Some(Table::Variables) => variables.extend(variable(line).into_iter().flatten()),
            None => {}
        }
    }
    (classes, variables)
}

fn class(line: &str) -> Option<Str> {
    let (name, tags) = line.split_once(' ')?;
    (tags.contains(SOURCE_TAG) && !tags.contains("time_based")).then(|| name.into())
}

/// One for each item of a list.
fn variable(line: &str) -> Option<Vec<Variable>> {
    let (namespace, rest) = line.split_once(':')?;
    let (bundle, rest) = rest.split_once('.')?;
    let mut depth = 0;
    let (name, rest) = rest.split_once(|letter| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        letter == ' ' && depth <= 0
    })?;
    let value = rest[..rest.rfind(SOURCE_TAG)?].rsplit_once(' ').map_or("", |it| it.0.trim());
    let is_noise = matches!(bundle, "const" | "mon" | "this")
        || (bundle == "sys"
            && (CLOCKS_AND_COUNTERS.contains(&name) || name.starts_with("policy_entry")));
    if is_noise || value.len() > MAX_VALUE_BYTES || namespace.contains(' ') {
        return None;
    }
    let (kind, items) = match list(value) {
        Some(items) => ("string list", items),
        None => ("string", vec![value.to_owned()]),
    };
    let row = |item: String| Variable {
        namespace: namespace.into(),
        kind: kind.into(),
        ..Variable::text(bundle, name, item)
    };
    Some(items.into_iter().map(row).collect())
}

/// `{"a","b"}`.
pub fn list(value: &str) -> Option<Vec<String>> {
    let items = value.strip_prefix('{')?.strip_suffix('}').filter(|items| !items.is_empty())?;
    serde_json::from_str(&format!("[{items}]")).ok()
}
