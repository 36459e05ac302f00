//! The grammar of expressions.

use super::lexer::Lexeme;
use super::parser::{Context, Parser};
use super::statements::LastValue;
use super::{Capture, Expr, Kind, Operator, Signature, Tree};
use crate::code::Form;
use crate::location::Span;
use crate::{Data, Result, Str};

/// The precedences at which operators do not chain: `a == b == c` and `a < b < c` are errors.
const EQUALITY: u8 = 4;
const ORDER: u8 = 6;

/// An operator and its precedence. The higher binds tighter.
fn binary_operator(symbol: &str) -> Option<(Operator, u8)> {
    Some(match symbol {
        "|" => (Operator::BitOr, 1),
        "^" => (Operator::BitXor, 2),
        "&" => (Operator::BitAnd, 3),
        "==" => (Operator::Equal, EQUALITY),
        "!=" => (Operator::NotEqual, EQUALITY),
        "in" => (Operator::In, 5),
        "!in" => (Operator::NotIn, 5),
        "<" => (Operator::Less, ORDER),
        "<=" => (Operator::LessOrEqual, ORDER),
        ">" => (Operator::Greater, ORDER),
        ">=" => (Operator::GreaterOrEqual, ORDER),
        "<<" => (Operator::ShiftLeft, 7),
        ">>" => (Operator::ShiftRight, 7),
        "+" => (Operator::Add, 8),
        "-" => (Operator::Subtract, 8),
        "*" => (Operator::Multiply, 9),
        "/" => (Operator::Divide, 9),
        "%" => (Operator::Remainder, 9),
        _ => return None,
    })
}

/// The operator in `+=` and its like.
pub(super) fn compound_operator(symbol: &str) -> Option<Operator> {
    let (operator, precedence) = binary_operator(symbol.strip_suffix('=')?)?;
    (precedence != ORDER).then_some(operator)
}

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<Expr> {
        self.nested(|parser| {
            let condition = parser.chain("||", Kind::Or, |parser| {
                parser.chain("&&", Kind::And, |parser| parser.binary(0))
            })?;
            if !parser.eat("?") {
                return Ok(condition);
            }
            let (start, chosen) = (condition.span, parser.expression()?);
            parser.expect(":")?;
            let otherwise = (Expr::literal(true, parser.previous), parser.expression()?);
            parser.node(Kind::If(vec![(condition, chosen), otherwise]), start)
        })
    }

    fn chain(
        &mut self,
        symbol: &str,
        kind: fn(Vec<Expr>) -> Kind,
        operand: fn(&mut Self) -> Result<Expr>,
    ) -> Result<Expr> {
        let first = operand(self)?;
        if !self.at(symbol) {
            return Ok(first);
        }
        let (start, mut operands) = (first.span, vec![first]);
        while self.eat(symbol) {
            operands.push(operand(self)?);
        }
        self.node(kind(operands), start)
    }

    /// The current symbol, unless it begins a new statement on a new line.
    fn continuation(&self) -> &'static str {
        match self.token.fixed() {
            "(" | "[" | "-" | "*" | "&" if self.token.starts_line && !self.context.in_brackets => {
                ""
            }
            symbol => symbol,
        }
    }

    /// An expression whose operators bind tighter than `floor`.
    fn binary(&mut self, floor: u8) -> Result<Expr> {
        let mut left = self.unary()?;
        let mut last = 0;
        while let Some((operator, precedence)) = binary_operator(self.continuation()) {
            if precedence <= floor {
                break;
            }
            if precedence == last && matches!(precedence, EQUALITY | ORDER) {
                let error =
                    self.error("Syntax error: comparisons cannot be chained.", self.token.span);
                return Err(error.with_help("join them with '&&', or add parentheses"));
            }
            self.advance();
            let (start, right) = (left.span, self.binary(precedence)?);
            left = self.node(Kind::Binary(operator, left.into(), right.into()), start)?;
            last = precedence;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Expr> {
        let (symbol, start) = (self.token.fixed(), self.token.span);
        if !matches!(symbol, "!" | "~" | "&" | "*" | "-" | "+") {
            return self.postfix();
        }
        self.advance();
        let operand = Box::new(self.nested(Self::unary)?);
        let kind = match (symbol, &operand.kind) {
            ("!", _) => Kind::Not(operand),
            ("~", _) => Kind::Complement(operand),
            ("&", _) => Kind::Reference(operand),
            ("*", _) => Kind::Dereference(operand),
            ("-", Kind::Literal(Data::Number(number))) => Kind::Literal((0.0 - number).into()),
            ("-", _) => Kind::Binary(Operator::Subtract, Expr::literal(0, start).into(), operand),
            _ => operand.kind,
        };
        self.node(kind, start)
    }

    fn postfix(&mut self) -> Result<Expr> {
        let mut value = self.primary()?;
        loop {
            let start = value.span;
            let kind = match self.continuation() {
                "." => Kind::Index(value.into(), self.member()?.into()),
                "[" => Kind::Index(value.into(), self.enclosed("[", "]")?.into()),
                "(" => {
                    self.advance();
                    Kind::Call(value.into(), self.list(")", Self::expression)?)
                }
                _ => return Ok(value),
            };
            value = self.node(kind, start)?;
        }
    }

    /// A dot and the name after it.
    pub fn member(&mut self) -> Result<Expr> {
        self.expect(".")?;
        let Lexeme::Identifier(name) = self.token.lexeme else {
            return Err(self.unexpected_for_name("a name"));
        };
        Ok(Expr::literal(self.intern(name), self.advance().span))
    }

    pub fn enclosed(&mut self, opening: &str, closing: &str) -> Result<Expr> {
        self.expect(opening)?;
        let inner = self.bracketed(Self::expression)?;
        self.expect(closing)?;
        Ok(inner)
    }

    pub fn primary(&mut self) -> Result<Expr> {
        let start = self.token.span;
        let kind = match self.token.lexeme {
            Lexeme::Number(number) => Kind::Literal(number.into()),
            Lexeme::String(ref text) => Kind::Literal(text.into()),
            Lexeme::Identifier(_) if self.at_bare_lambda() => return self.function(),
            Lexeme::Identifier(name) => {
                let name = self.intern(name);
                self.variable(name, start).kind
            }
            Lexeme::Fixed("null") => Kind::Literal(Data::Null),
            Lexeme::Fixed(word @ ("true" | "false")) => Kind::Literal((word == "true").into()),
            Lexeme::Fixed("current_filename") => Kind::Literal((&self.code.location().path).into()),
            Lexeme::Fixed("current_line") => Kind::Literal(start.first.line.into()),
            Lexeme::Fixed("this") => Kind::This,
            Lexeme::Fixed("locals") => Kind::Locals,
            Lexeme::Fixed("globals") => Kind::Globals,
            Lexeme::Fixed("function" | "{{") => return self.function(),
            Lexeme::Fixed("(") if self.at_parameters() => return self.function(),
            Lexeme::Fixed("(") => {
                let inner = self.enclosed("(", ")")?;
                return Ok(Expr { span: start.to(self.previous), ..inner });
            }
            Lexeme::Fixed("[") => return self.array(),
            Lexeme::Fixed("{") => {
                let entries = self.members()?;
                return self.node(Kind::Dict(entries), start);
            }
            Lexeme::Fixed("if") => return self.conditional(),
            // At the start of a line, a keyword is more likely the next statement than a name.
            _ if self.token.starts_line => return Err(self.unexpected("a value")),
            _ => return Err(self.unexpected_for_name("a value")),
        };
        self.advance();
        Ok(Expr::leaf(kind, start))
    }

    /// An array of plain literals is made once, and shared by all that evaluate it.
    fn array(&mut self) -> Result<Expr> {
        let start = self.advance().span;
        let items = self.list("]", Self::expression)?;
        let scalars = items.iter().map(|item| match &item.kind {
            Kind::Literal(data) if data.as_list().is_none() => Some(data.clone()),
            _ => None,
        });
        match scalars.collect() {
            Some(list) => self.node(Kind::Literal(Data::Array(list)), start),
            None => self.node(Kind::Array(items), start),
        }
    }

    fn conditional(&mut self) -> Result<Expr> {
        let start = self.token.span;
        let mut branches = Vec::new();
        while self.eat("if") {
            branches.push((self.enclosed("(", ")")?, self.block(LastValue::Used)?));
            if !self.eat("else") {
                break;
            }
            if !self.at("if") {
                branches.push((Expr::literal(true, self.previous), self.block(LastValue::Used)?));
                break;
            }
        }
        self.node(Kind::If(branches), start)
    }

    /// Whether the current name is the parameter of `x => ...`.
    fn at_bare_lambda(&self) -> bool {
        self.code.text()[self.token.end..].trim_ascii_start().starts_with("=>")
    }

    /// Whether the current `(` begins the parameters of a lambda.
    fn at_parameters(&self) -> bool {
        let is_part =
            |lexeme: &Lexeme| matches!(lexeme, Lexeme::Identifier(_) | Lexeme::Fixed(","));
        let mut rest =
            self.ahead().skip_while(|token| is_part(&token.lexeme)).map(|token| token.fixed());
        match (rest.next(), rest.next()) {
            (Some(")"), Some("=>")) => true,
            // In `object Host (name) use(name) {`, the clause is not a lambda's.
            (Some(")"), Some("use")) => {
                let mut open = 0;
                rest.find(|&symbol| {
                    open += i64::from(symbol == "(") - i64::from(symbol == ")");
                    open <= 0
                });
                rest.next() == Some("=>")
            }
            _ => false,
        }
    }

    /// A function in any of its spellings.
    pub fn function(&mut self) -> Result<Expr> {
        let start = self.mark();
        let (tree, captures) = self.function_parts()?;
        self.node(Kind::Function(self.fragment(Form::Function, &start, tree), captures), start.span)
    }

    pub fn function_parts(&mut self) -> Result<(Tree, Vec<Capture>)> {
        // Its text must parse alone, so it cannot add to the rule around it.
        let conditions = self.conditions.take();
        let context = Context { may_return: true, in_loop: false, ..self.context };
        let parts = self.within(context, |parser| {
            let mut signature = Signature { name: None, parameters: Vec::new() };
            let (root, captures) = parser.function_after(&mut signature)?;
            Ok((Tree { root, signature: Some(signature.into()) }, captures))
        });
        self.conditions = conditions;
        parts
    }

    /// Fills in `signature`, and gives the body and the `use` clause that follow it.
    fn function_after(&mut self, signature: &mut Signature) -> Result<(Expr, Vec<Capture>)> {
        if self.at("{{") {
            return Ok((self.double_braces()?, Vec::new()));
        }
        let is_lambda = !self.eat("function");
        if !is_lambda && !self.at("(") {
            signature.name = Some(self.name()?);
        }
        signature.parameters = if is_lambda && !self.at("(") {
            vec![self.name()?]
        } else {
            self.expect("(")?;
            self.list(")", Self::name)?
        };
        let captures = self.captures()?;
        if is_lambda {
            self.expect("=>")?;
        }
        let has_braces = !is_lambda || self.at("{");
        Ok((if has_braces { self.block(LastValue::Used)? } else { self.expression()? }, captures))
    }

    fn double_braces(&mut self) -> Result<Expr> {
        let start = self.advance().span;
        let statements = self.statements(LastValue::Used);
        if !self.eat("}") || !self.eat("}") {
            return Err(self.unexpected("'}}'"));
        }
        self.node(Kind::Block(statements), start)
    }

    /// A `use` clause, if there is one.
    pub fn captures(&mut self) -> Result<Vec<Capture>> {
        if !self.eat("use") {
            return Ok(Vec::new());
        }
        self.expect("(")?;
        self.list(")", |parser| {
            let (span, name): (Span, Str) = (parser.token.span, parser.name()?);
            let value = if parser.eat("=") {
                parser.expression()?
            } else {
                parser.variable(name.clone(), span)
            };
            Ok(Capture { name, value })
        })
    }
}
