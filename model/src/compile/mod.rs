//! Turns configuration into objects.
//!
//! A compile has two halves. First the files run (`loader`), which only *declares* objects,
//! templates and rules. Then the declarations are *built* (`round`), type by type, so that hosts
//! exist before the rules that look at them. Creating an object through the API is the second
//! half alone, on the definitions that the last deploy stored.
//!
//! A [`Plan`] is the difference between a compile and a World. It is made away from the sequencer,
//! and catches up with the writes that it missed when it is applied.

mod builder;
mod declared;
mod draft;
mod files;
mod findings;
mod host;
mod loader;
mod passwords;
mod paths;
mod plan;
mod relations;
mod round;
mod rule_index;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
pub use files::{DirectoryEntry, Libraries, Machine, glob, glob_recursive};
pub use findings::Findings;
pub use passwords::PasswordMemo;
pub use plan::Plan;
pub(crate) use relations::{check_relations, is_relation};
pub(crate) use round::build_requests;

use self::files::{Recording, Unit};
use self::host::Session;
use crate::apic::Packaged;
use crate::packages::MainFile;
use crate::{Context, Object, Str, World};

/// The files of one package's stage.
#[derive(Clone, Debug)]
pub struct Input {
    pub package: Str,
    pub files: BTreeMap<Str, Bytes>,
    /// Present for `_etc`. Other packages start from their `conf.d` and `zones.d`.
    pub main: Option<MainFile>,
}

/// What a compile made. If `findings` has errors, it is not the whole configuration.
pub struct Compiled {
    /// Its templates, rules and globals are the configuration's.
    definitions: World,
    /// By type and name, as configured: without run-time changes, and with plain passwords.
    pub objects: Vec<Arc<Object>>,
    pub findings: Findings,
    apic_classes: Packaged,
}

/// Compiles `inputs`, `_etc` first, together with the objects that the API made in `base`.
///
/// `node_name` is `NodeName` where no main file brings its own.
pub fn compile(
    inputs: &[Input],
    libraries: Libraries<'_>,
    node_name: &Str,
    base: &World,
    context: Context,
) -> Compiled {
    let units = inputs.iter().map(|input| Unit::stored(input, libraries)).collect();
    let mut compiled = run(Session::compiling(units, context), node_name, base);
    match Packaged::of(inputs) {
        Ok(classes) => compiled.apic_classes = classes,
        Err(fault) => compiled.findings.add(quorate_dsl::Diagnostic::error(fault)),
    }
    compiled
}

/// Compiles a main file on `machine` by itself, and gathers all that it read there, so that any
/// member can compile the same again.
pub fn capture(main: MainFile, machine: &dyn Machine, context: Context) -> (Input, Compiled) {
    let recording = Recording::new(machine);
    let session = Session::compiling(vec![Unit::capturing(&main, &recording)], context);
    let compiled = run(session, &Str::new(), &World::default());
    (recording.into_input(main), compiled)
}

fn run(session: Session<'_>, node_name: &Str, base: &World) -> Compiled {
    let mut definitions = loader::declare(&session, node_name);
    // After a syntax error, most of what building finds would only follow from it.
    let sound = !session.findings.borrow().has_gaps();
    let objects = if sound { round::build_all(&session, &mut definitions, base) } else { vec![] };
    let findings = session.findings.into_inner();
    Compiled { definitions, objects, findings, apic_classes: Packaged::default() }
}
