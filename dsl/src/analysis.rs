//! What can be told of a condition without running it, so that callers can use an index.

use crate::limits::with_stack;
use crate::syntax::{Expr, Kind, Operator};
use crate::{Code, Data, Str};

/// How many requirements of one side of `||` are looked for in the other.
const MAX_COMPARED_REQUIREMENTS: usize = 16;

/// Something that must hold for a condition to be true. The condition must still be run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Requirement {
    /// A variable and its fields: `host.vars.os` is `["host", "vars", "os"]`.
    pub path: Vec<Str>,
    pub relation: Relation,
    /// The relation holds with at least one of these.
    pub any_of: Vec<Operand>,
}

/// Both use the language's `==`, under which `""` equals null and `1` equals `true`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// `path == operand`
    Equals,
    /// `operand in path`
    Contains,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operand {
    Literal(Data),
    Variable(Str),
    /// Each element of an array variable, as in `host.name in names`.
    ElementsOf(Str),
}

impl Code {
    /// What a filter or an `assign where` condition needs in order to be true.
    pub fn requirements(&self) -> Vec<Requirement> {
        let Ok(tree) = self.tree() else { return Vec::new() };
        if could_rebind(&tree.root) { Vec::new() } else { requirements(&tree.root) }
    }

    /// The variables that the code may read, in order and once each. `None` if it could read any,
    /// through `this` or `locals`.
    pub fn free_names(&self) -> Option<Vec<Str>> {
        let mut names = Vec::new();
        let mut pending = vec![&self.tree().ok()?.root];
        while let Some(expr) = pending.pop() {
            match &expr.kind {
                Kind::Variable(variable) if variable.usings.is_none() => {
                    names.push(variable.name.clone())
                }
                Kind::Variable(_)
                | Kind::This
                | Kind::Locals
                | Kind::Import(_)
                | Kind::Include(..) => return None,
                other => other.for_each_child(|child| pending.push(child)),
            }
        }
        names.sort();
        names.dedup();
        Some(names)
    }

    /// The name and the parameters of a function.
    pub(crate) fn signature(&self) -> (Str, Vec<Str>) {
        let signature = self.tree().ok().and_then(|tree| tree.signature.as_ref());
        let name = signature.and_then(|signature| signature.name.clone());
        let parameters = signature.map(|signature| signature.parameters.clone());
        (name.unwrap_or(arcstr::literal!("<anonymous>")), parameters.unwrap_or_default())
    }
}

/// Whether a name might stand for different things in different parts of the code, or a part
/// might end it early.
fn could_rebind(root: &Expr) -> bool {
    let mut pending = vec![root];
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            Kind::Assign(..)
            | Kind::For(_)
            | Kind::Locals
            | Kind::Reference(_)
            | Kind::Return(_) => return true,
            other => other.for_each_child(|child| pending.push(child)),
        }
    }
    false
}

fn requirements(expr: &Expr) -> Vec<Requirement> {
    with_stack(|| match &expr.kind {
        Kind::And(all) => all.iter().flat_map(requirements).collect(),
        Kind::Block(only) if only.len() == 1 => requirements(&only[0]),
        Kind::Or(any) => any.iter().map(requirements).reduce(shared_by_both).unwrap_or_default(),
        Kind::Binary(operator, left, right) => {
            comparison(*operator, left, right).into_iter().collect()
        }
        _ => Vec::new(),
    })
}

/// What `left || right` requires: what both ask of one path, with the operands of either.
fn shared_by_both(mut left: Vec<Requirement>, mut right: Vec<Requirement>) -> Vec<Requirement> {
    left.truncate(MAX_COMPARED_REQUIREMENTS);
    left.retain_mut(|own| {
        let twin =
            right.iter().position(|other| other.path == own.path && other.relation == own.relation);
        twin.map(|at| own.any_of.extend(right.swap_remove(at).any_of)).is_some()
    });
    left
}

fn comparison(operator: Operator, left: &Expr, right: &Expr) -> Option<Requirement> {
    let (path, relation, any_of) = match (operator, field_path(left), field_path(right)) {
        (Operator::Equal, Some(path), None) => (path, Relation::Equals, vec![operand(right)?]),
        (Operator::Equal, None, Some(path)) => (path, Relation::Equals, vec![operand(left)?]),
        (Operator::In, None, Some(path)) => (path, Relation::Contains, vec![operand(left)?]),
        (Operator::In, Some(path), None) => (path, Relation::Equals, elements(right)?),
        _ => return None,
    };
    Some(Requirement { path, relation, any_of })
}

/// A variable with at least one field.
fn field_path(mut expr: &Expr) -> Option<Vec<Str>> {
    let mut path = Vec::new();
    while let Kind::Index(container, key) = &expr.kind {
        path.push(key.as_text()?.clone());
        expr = container;
    }
    let Kind::Variable(root) = &expr.kind else { return None };
    path.push(root.name.clone());
    path.reverse();
    (path.len() > 1).then_some(path)
}

fn operand(expr: &Expr) -> Option<Operand> {
    match &expr.kind {
        Kind::Literal(data) => Some(Operand::Literal(data.clone())),
        Kind::Variable(variable) => Some(Operand::Variable(variable.name.clone())),
        _ => None,
    }
}

fn elements(expr: &Expr) -> Option<Vec<Operand>> {
    match &expr.kind {
        Kind::Literal(Data::Array(items)) => {
            Some(items.iter().cloned().map(Operand::Literal).collect())
        }
        Kind::Array(items) => items.iter().map(operand).collect(),
        Kind::Variable(variable) => Some(vec![Operand::ElementsOf(variable.name.clone())]),
        _ => None,
    }
}
