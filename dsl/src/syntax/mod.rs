//! Text to syntax trees: a lexer, and a recursive-descent parser that recovers from errors.

mod declarations;
mod expressions;
mod lexer;
mod parser;
mod statements;
mod tree;

pub(crate) use lexer::{KEYWORDS, is_identifier, is_keyword};
pub(crate) use tree::*;

use crate::code::Form;
use crate::location::{Position, Span};
use crate::{Code, Error, Result, Source};
use parser::Parser;

pub(crate) fn parse_script(source: &Source) -> Result<Code, Vec<Error>> {
    let start = Position { line: 1, column: 1 };
    let location = Span { first: start, last: start }.within(&source.path);
    let code = Code::new(Form::Script, source.text.clone().into(), location, None);
    let tree = parse(&code)?;
    Ok(code.parsed_as(tree))
}

/// Parses code that was read back from storage.
pub(crate) fn parse_stored(code: &Code) -> Result<Tree> {
    parse(&code.unparsed()).map_err(|mut errors| errors.swap_remove(0))
}

fn parse(code: &Code) -> Result<Tree, Vec<Error>> {
    let mut parser = Parser::new(code);
    let tree = match code.form() {
        Form::Script => parser.script().map(Tree::of),
        Form::Expression => parser.bracketed(Parser::expression).map(Tree::of),
        Form::Body => parser.rule_body().map(|(body, _)| Tree::of(body)),
        Form::Condition => parser
            .rule_body()
            .and_then(|(body, conditions)| parser.combine(conditions, body.span).map(Tree::of)),
        Form::Function => parser.bracketed(Parser::function_parts).map(|(tree, _)| tree),
    };
    parser.finish(tree)
}
