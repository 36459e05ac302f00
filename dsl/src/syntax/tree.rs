//! The syntax tree. Statements are expressions too.

use crate::code::Usings;
use crate::library::Member;
use crate::location::Span;
use crate::{Code, Data, ForEach, Str};

/// What a [`Code`] parses to.
pub(crate) struct Tree {
    pub root: Expr,
    pub signature: Option<Box<Signature>>,
}

impl Tree {
    pub fn of(root: Expr) -> Self {
        Self { root, signature: None }
    }
}

pub(crate) struct Signature {
    pub name: Option<Str>,
    pub parameters: Vec<Str>,
}

pub(crate) struct Expr {
    pub kind: Kind,
    pub span: Span,
    /// The levels of the tree from here down. The parser bounds it, so walks may recurse.
    pub height: u16,
}

pub(crate) enum Kind {
    Literal(Data),
    Variable(Variable),
    This,
    Locals,
    Globals,
    Array(Vec<Expr>),
    /// Statements that run with a new dictionary as `this`.
    Dict(Vec<Expr>),
    Block(Vec<Expr>),
    Index(Box<Expr>, Box<Expr>),
    Call(Box<Expr>, Vec<Expr>),
    Not(Box<Expr>),
    Complement(Box<Expr>),
    Reference(Box<Expr>),
    Dereference(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    /// `&&` and `||` are flat, since generated filters chain thousands of them.
    And(Vec<Expr>),
    Or(Vec<Expr>),
    /// Conditions with their branches. `else` is a last condition that is true.
    If(Vec<(Expr, Expr)>),
    Assign(Option<Operator>, Box<Expr>, Box<Expr>),
    Const(Str, Box<Expr>),
    Namespace(Str, Box<Expr>),
    Function(Code, Vec<Capture>),
    While(Box<Expr>, Box<Expr>),
    For(Box<ForLoop>),
    Return(Box<Expr>),
    Break,
    Continue,
    Throw(Box<Expr>),
    Try(Box<Expr>, Box<Expr>),
    Import(Box<Expr>),
    Include(IncludeForm, Vec<Expr>),
    Declare(Box<Declaration>),
}

pub(crate) struct Variable {
    pub name: Str,
    /// What the library has under this name.
    pub builtin: Option<&'static Member>,
    pub usings: Usings,
}

/// An item of a `use` clause.
pub(crate) struct Capture {
    pub name: Str,
    pub value: Expr,
}

pub(crate) struct ForLoop {
    pub key: Str,
    pub value: Option<Str>,
    pub term: Expr,
    pub body: Expr,
}

#[derive(Clone, Copy)]
pub(crate) enum IncludeForm {
    Path,
    Library,
    Recursive,
    Zones,
}

/// An `object`, `template` or `apply` statement.
pub(crate) struct Declaration {
    pub form: DeclarationForm,
    pub of_type: Expr,
    pub name: Expr,
    pub captures: Vec<Capture>,
    pub body: Code,
    pub condition: Option<Code>,
    pub ignore_on_error: bool,
}

pub(crate) enum DeclarationForm {
    Object,
    Template { is_default: bool },
    Apply { target_type: Option<Str>, for_each: Option<ForEach> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    BitAnd,
    BitOr,
    BitXor,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    In,
    NotIn,
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::ShiftLeft => "<<",
            Self::ShiftRight => ">>",
            Self::BitAnd => "&",
            Self::BitOr => "|",
            Self::BitXor => "^",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::In => "in",
            Self::NotIn => "!in",
        }
    }
}

impl Expr {
    pub fn leaf(kind: Kind, span: Span) -> Self {
        Self { kind, span, height: 1 }
    }

    pub fn literal(value: impl Into<Data>, span: Span) -> Self {
        Self::leaf(Kind::Literal(value.into()), span)
    }

    pub fn as_text(&self) -> Option<&Str> {
        if let Kind::Literal(Data::String(text)) = &self.kind { Some(text) } else { None }
    }
}

impl Kind {
    /// Visits the expressions directly below this one, with those of the code that it holds.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        let root = |code: &'a Code| code.tree().ok().map(|tree| &tree.root);
        let captured = |captures: &'a [Capture]| captures.iter().map(|capture| &capture.value);
        match self {
            Self::Literal(_) | Self::Variable(_) | Self::Break | Self::Continue => {}
            Self::This | Self::Locals | Self::Globals => {}
            Self::Array(items)
            | Self::Dict(items)
            | Self::Block(items)
            | Self::And(items)
            | Self::Or(items)
            | Self::Include(_, items) => items.iter().for_each(visit),
            Self::Not(only)
            | Self::Complement(only)
            | Self::Reference(only)
            | Self::Dereference(only)
            | Self::Const(_, only)
            | Self::Namespace(_, only)
            | Self::Return(only)
            | Self::Throw(only)
            | Self::Import(only) => visit(only),
            Self::Index(first, second)
            | Self::Binary(_, first, second)
            | Self::Assign(_, first, second)
            | Self::While(first, second)
            | Self::Try(first, second) => [&**first, second].into_iter().for_each(visit),
            Self::Call(callee, arguments) => {
                [&**callee].into_iter().chain(arguments).for_each(visit)
            }
            Self::If(branches) => branches.iter().flat_map(|(a, b)| [a, b]).for_each(visit),
            Self::For(each) => [&each.term, &each.body].into_iter().for_each(visit),
            Self::Function(code, captures) => captured(captures).chain(root(code)).for_each(visit),
            Self::Declare(declaration) => {
                let Declaration { form, of_type, name, captures, body, condition, .. } =
                    &**declaration;
                let term = match form {
                    DeclarationForm::Apply { for_each: Some(each), .. } => Some(&each.term),
                    _ => None,
                };
                let held = [body].into_iter().chain(condition).chain(term).filter_map(root);
                [of_type, name].into_iter().chain(captured(captures)).chain(held).for_each(visit);
            }
        }
    }
}
