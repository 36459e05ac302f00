//! The globals that a share's functions need in order to run, and no more of them.
//!
//! A global dictionary or namespace often holds something for each zone. So only the entries that
//! a function spells out travel. Code that needs the whole of one gets nothing, and a warning.

use std::collections::{BTreeSet, HashSet};

use quorate_dsl::{Code, Read, Usage};

use crate::inventory::Global;
use crate::script::TICKET_SALT;
use crate::{Context, Data, Dict, Object, Str, Txn, World};

/// The name of a global, and keys within it.
type Path = Vec<Str>;

pub(super) fn has_function(object: &Object) -> bool {
    let mut found = false;
    object.attrs.iter().for_each(|(_, value)| visit_code(value, &mut |_| found = true));
    found
}

/// What the functions of some objects read of the globals of `source`.
pub(super) struct Needs<'w> {
    source: &'w World,
    /// Values that travel whole.
    taken: BTreeSet<Path>,
    /// Dictionaries that must exist, if only empty.
    entered: BTreeSet<Path>,
    /// Dictionaries that are wanted whole, and stay behind.
    pub withheld: BTreeSet<Path>,
    /// The objects of one rule share their code.
    seen: HashSet<*const u8>,
}

impl<'w> Needs<'w> {
    pub fn new(source: &'w World) -> Self {
        let (taken, entered, withheld, seen) = Default::default();
        Self { source, taken, entered, withheld, seen }
    }

    pub fn add(&mut self, object: &Object) {
        let mut pending = Vec::new();
        for (_, value) in object.attrs.iter() {
            visit_code(value, &mut |code| {
                if self.seen.insert(code.text().as_ptr()) {
                    pending.extend(code.reads());
                }
            });
        }
        while let Some(read) = pending.pop() {
            let Some((path, value)) = self.take(&read) else { continue };
            // A function in a namespace reaches its neighbours by their bare names.
            let around = &path[..path.len() - 1];
            visit_code(value, &mut |code| {
                for read in code.reads() {
                    if !around.is_empty() {
                        pending.push(Read { path: [around, &read.path].concat(), ..read });
                    }
                    pending.push(read);
                }
            });
        }
    }

    /// Notes one read, and returns the value that travels for it unless that did already.
    fn take<'r>(&mut self, Read { path, usage }: &'r Read) -> Option<(&'r [Str], &'w Data)> {
        let name = path.first().filter(|name| **name != TICKET_SALT)?;
        let (mut value, mut depth) = (&self.source.get::<Global>(name)?.value, 1);
        while let Some((entries, key)) = entries(value).zip(path.get(depth)) {
            let Some(entry) = entries.get(key) else {
                let is_method = *usage == Usage::Called && depth + 1 == path.len();
                let is_method = is_method && matches!(value, Data::Dict(_));
                let paths = if is_method { &mut self.withheld } else { &mut self.entered };
                paths.insert(path[..depth].to_vec());
                return None;
            };
            (value, depth) = (entry, depth + 1);
        }
        if entries(value).is_some() && (depth == 1 || *usage == Usage::Searched) {
            self.withheld.insert(path.clone());
            return None;
        }
        self.taken.insert(path[..depth].to_vec()).then_some((&path[..depth], value))
    }

    /// A World of only the globals that travel, each with only the entries that do.
    pub fn globals(&self) -> World {
        let mut cut = Txn::new(World::default(), Context::default());
        let names: BTreeSet<&Str> = self.taken.union(&self.entered).map(|path| &path[0]).collect();
        for global in names.into_iter().filter_map(|name| self.source.get::<Global>(name)) {
            if let Some(value) = self.cut(vec![global.name.clone()], &global.value) {
                cut.put(Global { value, ..Global::clone(global) });
            }
        }
        cut.finish().0
    }

    fn cut(&self, path: Path, value: &Data) -> Option<Data> {
        if self.taken.contains(&path) {
            return Some(value.clone());
        }
        let leads_here = |paths: &BTreeSet<Path>| {
            paths.range(path.clone()..).next().is_some_and(|next| next.starts_with(&path))
        };
        let all =
            entries(value).filter(|_| leads_here(&self.taken) || leads_here(&self.entered))?;
        let kept = all.iter().filter_map(|(key, entry)| {
            let inner = path.iter().chain([key]).cloned().collect();
            Some((key.clone(), self.cut(inner, entry)?))
        });
        let kept: Dict = kept.collect();
        Some(if let Data::Namespace(_) = value { Data::Namespace(kept) } else { Data::Dict(kept) })
    }
}

fn entries(value: &Data) -> Option<&Dict> {
    match value {
        Data::Dict(entries) | Data::Namespace(entries) => Some(entries),
        _ => None,
    }
}

fn visit_code(value: &Data, visit: &mut dyn FnMut(&Code)) {
    let entries = match value {
        Data::Array(items) => return items.iter().for_each(|item| visit_code(item, visit)),
        Data::Dict(entries) | Data::Namespace(entries) => entries,
        Data::Function(closure) => {
            visit(&closure.code);
            &closure.captured
        }
        _ => return,
    };
    entries.iter().for_each(|(_, item)| visit_code(item, visit));
}
