//! What an import copied, and what it left behind.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use crate::cli::{Table, printable};

/// For one reason. `-o json` names all.
const MAX_NAMES_SHOWN: usize = 10;

#[derive(Serialize)]
pub(super) struct Report {
    dry_run: bool,
    copied: BTreeMap<&'static str, usize>,
    pub left_behind: Vec<Left>,
}

#[derive(Serialize)]
pub(super) struct Left {
    r#type: String,
    name: String,
    reason: String,
}

impl Report {
    pub fn new(dry_run: bool) -> Self {
        Self { dry_run, copied: BTreeMap::new(), left_behind: Vec::new() }
    }

    pub fn count(&mut self, what: &'static str, more: usize) {
        *self.copied.entry(what).or_default() += more;
    }

    pub fn leave(&mut self, kind: &str, name: &str, reason: impl Into<String>) {
        self.left_behind.push(Left {
            r#type: kind.into(),
            name: name.into(),
            reason: reason.into(),
        });
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&[if self.dry_run { "WOULD COPY" } else { "COPIED" }, "COUNT"]);
        self.copied
            .iter()
            .for_each(|(what, count)| table.push(&[what.to_string(), count.to_string()]));
        write!(f, "{table}")?;
        let mut by_reason = BTreeMap::<&str, Vec<&Left>>::new();
        self.left_behind
            .iter()
            .for_each(|left| by_reason.entry(&left.reason).or_default().push(left));
        if by_reason.is_empty() {
            writeln!(f, "\nNothing is left behind.")?;
        }
        for (reason, all) in by_reason {
            let reason: Vec<_> = reason.lines().map(printable).collect();
            writeln!(f, "\nLeft behind: {}", reason.join("\n"))?;
            for left in all.iter().take(MAX_NAMES_SHOWN) {
                writeln!(f, "  {} {}", printable(&left.r#type), printable(&left.name))?;
            }
            if all.len() > MAX_NAMES_SHOWN {
                writeln!(f, "  and {} more; -o json lists all", all.len() - MAX_NAMES_SHOWN)?;
            }
        }
        Ok(())
    }
}
