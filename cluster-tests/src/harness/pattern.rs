//! Compares a JSON reply with the pattern in an [exchange](super::exchange).

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use serde_json::Value;

pub type Variables = BTreeMap<String, String>;

pub fn compare(pattern: &Value, found: &Value, at: &str, variables: &mut Variables) -> Result<()> {
    match (pattern, found) {
        (Value::String(pattern), Value::String(found)) => {
            compare_text(pattern, found, at, variables)
        }
        (Value::String(pattern), _) if pattern.starts_with('$') => {
            compare_text(pattern, &found.to_string(), at, variables)
        }
        (Value::Object(patterns), Value::Object(fields)) => {
            for (name, pattern) in patterns {
                match fields.get(name) {
                    None => ensure!(pattern == "$absent", "{at}.{name} is missing"),
                    Some(found) => compare(pattern, found, &format!("{at}.{name}"), variables)?,
                }
            }
            Ok(())
        }
        (Value::Array(patterns), Value::Array(items)) => match patterns.split_last() {
            Some((last, wanted)) if last == "..." => wanted.iter().try_for_each(|pattern| {
                let mut matches = |item| compare(pattern, item, at, variables).is_ok();
                ensure!(items.iter().any(&mut matches), "{at} has no item like {pattern}");
                Ok(())
            }),
            _ => {
                let (wanted, count) = (patterns.len(), items.len());
                ensure!(wanted == count, "{at} has {count} items, not {wanted}");
                patterns.iter().zip(items).enumerate().try_for_each(|(index, (pattern, item))| {
                    compare(pattern, item, &format!("{at}[{index}]"), variables)
                })
            }
        },
        (Value::Number(a), Value::Number(b)) if a.as_f64() == b.as_f64() => Ok(()),
        _ if pattern == found => Ok(()),
        _ => bail!("{at} is {found}, not {pattern}"),
    }
}

pub fn compare_text(pattern: &str, found: &str, at: &str, variables: &mut Variables) -> Result<()> {
    if let Some(name) = pattern.strip_prefix("$>") {
        variables.insert(name.to_owned(), found.to_owned());
    } else if let Some(part) = pattern.strip_prefix("$~") {
        ensure!(found.contains(part), "{at} is {found:?}, which lacks {part:?}");
    } else if let Some(other) = pattern.strip_prefix("$!") {
        ensure!(found != other, "{at} is {found:?}, and should differ");
    } else {
        ensure!(pattern == "$*" || pattern == found, "{at} is {found:?}, not {pattern:?}");
    }
    Ok(())
}
