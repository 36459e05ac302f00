//! The bounds on an evaluation, and the account of what has been spent.

use crate::{Error, ErrorKind, Result, Value};

/// Reading or copying this many bytes counts as one step.
const BYTES_PER_STEP: usize = 64;
/// About what an error costs to make, in steps.
const STEPS_PER_FAILURE: usize = 50;

// About what values take, beyond the bytes of their text.
const TEXT_BYTES: usize = 16;
const ARRAY_BYTES: usize = 64;
const ITEM_BYTES: usize = size_of::<Value>();
const DICTIONARY_BYTES: usize = 256;
const ENTRY_BYTES: usize = 48;

/// What an interpreter may spend. A run is one call from outside, with all that it calls in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Expressions evaluated, and elements visited by the library, in one run.
    pub steps: u64,
    /// The same over all runs of the interpreter.
    pub total_steps: u64,
    /// Bytes of strings, arrays and dictionaries that one run makes.
    pub memory_bytes: usize,
    /// Expressions under way at once, through all calls, imports and includes.
    pub depth: u32,
}

impl Limits {
    /// For configuration files, and the objects that they declare.
    pub const CONFIG: Self =
        Self { steps: 500_000_000, total_steps: u64::MAX, memory_bytes: 1 << 30, depth: 2000 };
    /// For a console command, or a function that is called while the cluster runs.
    pub const SCRIPT: Self =
        Self { steps: 20_000_000, total_steps: u64::MAX, memory_bytes: 128 << 20, depth: 2000 };
    /// For a filter, which runs once for each object of a query.
    pub const FILTER: Self =
        Self { steps: 1_000_000, total_steps: 200_000_000, memory_bytes: 16 << 20, depth: 1000 };
}

/// What is left of the [`Limits`].
pub(crate) struct Budget {
    pub limits: Limits,
    steps: u64,
    earlier_steps: u64,
    /// The lesser of the bound on this run and what earlier runs left.
    allowed_steps: u64,
    memory_bytes: usize,
}

impl Budget {
    pub fn new(limits: Limits) -> Self {
        let allowed_steps = limits.steps.min(limits.total_steps);
        Self { limits, steps: 0, earlier_steps: 0, allowed_steps, memory_bytes: 0 }
    }

    pub fn begin_run(&mut self) {
        self.earlier_steps = self.earlier_steps.saturating_add(self.steps);
        let left = self.limits.total_steps.saturating_sub(self.earlier_steps);
        self.allowed_steps = self.limits.steps.min(left);
        (self.steps, self.memory_bytes) = (0, 0);
    }

    #[inline]
    pub fn step(&mut self, steps: usize) -> Result<()> {
        self.steps = self.steps.saturating_add(steps as u64);
        if self.steps > self.allowed_steps { Err(self.out_of_steps()) } else { Ok(()) }
    }

    /// Pays for looking through `bytes` of text.
    pub fn scan(&mut self, bytes: usize) -> Result<()> {
        self.step(bytes / BYTES_PER_STEP)
    }

    /// Pays for `bytes` of memory. Call it before the allocation.
    pub fn allocate(&mut self, bytes: usize) -> Result<()> {
        self.memory_bytes = self.memory_bytes.saturating_add(bytes);
        if self.memory_bytes > self.limits.memory_bytes {
            let mebibytes = self.limits.memory_bytes >> 20;
            return Err(exceeded(format!("The script needs more than {mebibytes} MiB of memory")));
        }
        self.scan(bytes)
    }

    pub fn allocate_text(&mut self, bytes: usize) -> Result<()> {
        self.allocate(bytes.saturating_add(TEXT_BYTES))
    }

    /// Pays for a new array.
    pub fn allocate_items(&mut self, items: usize) -> Result<()> {
        self.allocate(items.saturating_mul(ITEM_BYTES).saturating_add(ARRAY_BYTES))
    }

    pub fn grow_items(&mut self, items: usize) -> Result<()> {
        self.allocate(items.saturating_mul(ITEM_BYTES))
    }

    /// Pays for a new dictionary.
    pub fn allocate_entries(&mut self, entries: usize) -> Result<()> {
        self.allocate(entries * ENTRY_BYTES + DICTIONARY_BYTES)
    }

    pub fn grow_entries(&mut self, entries: usize) -> Result<()> {
        self.allocate(entries * ENTRY_BYTES)
    }

    pub fn memory_left(&self) -> usize {
        self.limits.memory_bytes.saturating_sub(self.memory_bytes)
    }

    /// Pays for an error that was caught, or a warning.
    pub fn fail(&mut self) -> Result<()> {
        self.step(STEPS_PER_FAILURE)
    }

    /// Drops a value that was overwritten, and takes back its cost if that frees it. Without this,
    /// `text += more` in a loop would pay for every copy.
    pub fn discard(&mut self, value: Value) {
        let bytes = match &value {
            Value::String(text) if crate::Str::strong_count(text) == Some(1) => {
                text.len() + TEXT_BYTES
            }
            Value::Array(items) => items.own_len().map_or(0, |len| len * ITEM_BYTES + ARRAY_BYTES),
            Value::Dict(entries) => {
                entries.own_len().map_or(0, |len| len * ENTRY_BYTES + DICTIONARY_BYTES)
            }
            _ => 0,
        };
        self.memory_bytes = self.memory_bytes.saturating_sub(bytes);
    }

    #[cold]
    fn out_of_steps(&self) -> Error {
        if self.steps > self.limits.steps {
            exceeded(format!("The script takes more than {} steps", self.limits.steps))
        } else {
            exceeded(format!("The script takes more than {} steps in all", self.limits.total_steps))
        }
    }
}

/// The error for a passed bound. `what` names the bound.
pub(crate) fn exceeded(what: impl std::fmt::Display) -> Error {
    Error::of_kind(ErrorKind::Limit, format!("{what}, which is the limit."))
}

/// Runs `work` with room on the stack, which continues on the heap when the thread's runs low.
/// The room is enough for an unoptimised build to recurse through the deepest value.
#[inline]
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(768 << 10, 4 << 20, work)
}
