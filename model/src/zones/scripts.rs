//! The globals that a share's functions need in order to run.

use std::collections::BTreeSet;

use crate::inventory::Global;
use crate::script::TICKET_SALT;
use crate::{Data, Object, Str, World};

pub(super) fn has_function(object: &Object) -> bool {
    let mut found = false;
    object.attrs.iter().for_each(|(_, value)| visit_code(value, &mut |_| found = true));
    found
}

/// The globals of `source` whose names stand in a function of `share`, or in one of those globals.
/// Looking for the word finds `Name`, `globals.Name` and `globals["Name"]` alike.
pub(super) fn globals_used(share: &World, source: &World) -> BTreeSet<Str> {
    let objects = share.table::<Object>().iter();
    let mut pending: Vec<&Data> =
        objects.flat_map(|object| object.attrs.iter().map(|(_, value)| value)).collect();
    let (mut names, mut seen) = (BTreeSet::new(), BTreeSet::new());
    while let Some(value) = pending.pop() {
        visit_code(value, &mut |text| {
            // The objects of one rule share their code.
            if !seen.insert(text.as_ptr()) {
                return;
            }
            let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
            for global in words.filter_map(|word| source.table::<Global>().get(word)) {
                if global.name != TICKET_SALT && names.insert(global.name.clone()) {
                    pending.push(&global.value);
                }
            }
        });
    }
    names
}

fn visit_code(value: &Data, visit: &mut impl FnMut(&str)) {
    let entries = match value {
        Data::Array(items) => return items.iter().for_each(|item| visit_code(item, visit)),
        Data::Dict(entries) | Data::Namespace(entries) => entries,
        Data::Function(closure) => {
            visit(closure.code.text());
            &closure.captured
        }
        _ => return,
    };
    entries.iter().for_each(|(_, item)| visit_code(item, visit));
}
