//! What clients asked and what they were told.

use std::{
    cell::{Ref, RefCell},
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

use anyhow::Result;
use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Outcome<A> {
    Answered(A),
    /// The request provably had no effect.
    Refused,
    /// It may have had its effect, or may still have it at any later time.
    Unknown,
}

/// Times are seconds since the Unix epoch, like those in the members' logs, but never go back.
#[derive(Clone, Debug, Serialize)]
pub struct Call<Q, A = ()> {
    pub node: usize,
    pub start: f64,
    pub end: f64,
    pub request: Q,
    pub outcome: Outcome<A>,
}

impl<Q, A> Call<Q, A> {
    pub fn answer(&self) -> Option<&A> {
        match &self.outcome {
            Outcome::Answered(answer) => Some(answer),
            Outcome::Refused | Outcome::Unknown => None,
        }
    }

    /// The same call in the terms of another model.
    pub fn translate<R, B>(&self, request: R, answer: impl FnOnce(&A) -> B) -> Call<R, B> {
        let outcome = match &self.outcome {
            Outcome::Answered(given) => Outcome::Answered(answer(given)),
            Outcome::Refused => Outcome::Refused,
            Outcome::Unknown => Outcome::Unknown,
        };
        Call { node: self.node, start: self.start, end: self.end, request, outcome }
    }

    /// A call in a made-up history.
    #[cfg(test)]
    pub fn during(start: u32, end: u32, request: Q, outcome: Outcome<A>) -> Self {
        Self { node: 0, start: start.into(), end: end.into(), request, outcome }
    }
}

/// A list that many clients on one thread add to.
#[derive(Debug)]
pub struct History<T>(RefCell<Vec<T>>);

impl<T> Default for History<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T: Serialize> History<T> {
    pub fn push(&self, entry: T) {
        self.0.borrow_mut().push(entry);
    }

    pub fn entries(&self) -> Ref<'_, [T]> {
        Ref::map(self.0.borrow(), Vec::as_slice)
    }

    /// Writes `NAME.jsonl`, one entry a line.
    pub fn save(&self, folder: &Path, name: &str) -> Result<()> {
        let mut file = BufWriter::new(File::create(folder.join(format!("{name}.jsonl")))?);
        for entry in self.entries().iter() {
            writeln!(file, "{}", serde_json::to_string(entry)?)?;
        }
        Ok(file.flush()?)
    }
}

impl<Q: Serialize, A: Serialize + Clone> History<Call<Q, A>> {
    /// Adds a call and returns its answer, if it had one.
    pub fn record(&self, call: Call<Q, A>) -> Option<A> {
        let answer = call.answer().cloned();
        self.push(call);
        answer
    }
}
