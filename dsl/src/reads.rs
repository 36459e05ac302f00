//! Which variables code reads, and which entries of them, as far as its text tells.

use crate::syntax::{Expr, Kind};
use crate::{Code, Str};

/// One place where code reads a variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Read {
    /// The variable and the keys that are spelled out: `a.b["c"]` is `["a", "b", "c"]`. A leading
    /// `globals` or `this` is left out.
    pub path: Vec<Str>,
    pub usage: Usage,
}

/// What is done with the value at the end of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Taken,
    Called,
    /// It is indexed with a key that is known only when the code runs.
    Searched,
}

impl Code {
    /// Under `using`, a name is also listed as an entry of each namespace that it may come from.
    pub fn reads(&self) -> Vec<Read> {
        let mut reads = Vec::new();
        let mut pending = Vec::from_iter(self.tree().ok().map(|tree| (&tree.root, Usage::Taken)));
        while let Some((expr, usage)) = pending.pop() {
            let paths = paths(expr);
            if !paths.is_empty() {
                let named = paths.into_iter().filter(|path| !path.is_empty());
                reads.extend(named.map(|path| Read { path, usage }));
                continue;
            }
            match &expr.kind {
                Kind::Index(base, key) => {
                    pending.extend([(&**base, Usage::Searched), (&**key, Usage::Taken)]);
                }
                Kind::Call(callee, arguments) => {
                    pending.push((callee, Usage::Called));
                    pending.extend(arguments.iter().map(|argument| (argument, Usage::Taken)));
                }
                other => other.for_each_child(|child| pending.push((child, Usage::Taken))),
            }
        }
        reads
    }
}

/// The paths that `expr` may stand for. There are none unless it is a name with literal keys.
fn paths(expr: &Expr) -> Vec<Vec<Str>> {
    let (mut base, mut keys) = (expr, Vec::new());
    while let Kind::Index(inner, key) = &base.kind
        && let Some(key) = key.as_text()
    {
        keys.push(key.clone());
        base = inner;
    }
    let mut prefixes = vec![Vec::new()];
    match &base.kind {
        Kind::Globals | Kind::This => {}
        Kind::Variable(variable) => {
            keys.push(variable.name.clone());
            let usings = variable.usings.iter().flat_map(|usings| usings.iter());
            let namespaces = usings.filter_map(|using| paths(&using.tree().ok()?.root).pop());
            prefixes.splice(..0, namespaces);
        }
        _ => return Vec::new(),
    }
    prefixes.iter_mut().for_each(|prefix| prefix.extend(keys.iter().rev().cloned()));
    prefixes
}
