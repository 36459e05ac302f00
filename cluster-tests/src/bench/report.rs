//! The figures of a run. Each is printed when it is known, and the comparisons again at the end.

use std::fmt::{self, Display};

/// How many times better than the other figure Quorate's should be.
#[derive(Clone, Copy)]
pub enum Goal {
    Higher(f64),
    Lower(f64),
}

#[derive(Default)]
pub struct Report {
    comparisons: Vec<String>,
}

impl Report {
    pub fn figure(&self, what: &str, figure: impl Display) {
        println!("{what}: {figure}");
    }

    /// Sets Quorate's figure against a named other one, if that was measured.
    pub fn compare(
        &mut self,
        what: &str,
        unit: &str,
        ours: f64,
        (name, theirs): (&str, Option<f64>),
        goal: Goal,
    ) {
        let Some(theirs) = theirs else { return self.figure(what, format!("{ours:.0}{unit}")) };
        let (ratio, wanted) = match goal {
            Goal::Higher(wanted) => (ours / theirs, wanted),
            Goal::Lower(wanted) => (theirs / ours, wanted),
        };
        let verdict = if ratio >= wanted { "reached" } else { "missed" };
        let line = format!(
            "| {what} | {ours:.0}{unit} | {name} {theirs:.0}{unit} | {ratio:.2}x | {wanted}x, {verdict} |"
        );
        println!("{line}");
        self.comparisons.push(line);
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| Work | Quorate | Against | Better by | Goal |\n|---|---|---|---|---|")?;
        self.comparisons.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}
