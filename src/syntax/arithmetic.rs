//! The grammar of arithmetic and aggregates.
//!
//! ```text
//! arithmetic = sum ("&" sum)*
//! sum        = product (("+" | "-") product)*
//! product    = operand (("*" | "/" | "%") operand)*
//! operand    = "-" operand | "(" arithmetic ")" | aggregate | term
//! aggregate  = ("count" | "sum" | "min" | "max") "{" variable ("," variable)* ":" conditions "}"
//! ```
//!
//! The lexer reads `-1` as a number and `&1` as a marker. After an operand, each is split in two.

use super::ast::{Aggregate, Expr, ExprKind, Name, Postfix, Reduction};
use super::cursor::{Parsed, Parser};
use super::lexer::Kind;
use crate::base::diagnostic::Fault;
use crate::base::limits;
use crate::term::{Number, Operator};

/// From the loosest to the tightest.
const PRECEDENCE: [&[Operator]; 3] = [
    &[Operator::And],
    &[Operator::Add, Operator::Subtract],
    &[Operator::Multiply, Operator::Divide, Operator::Remainder],
];

const AGGREGATE: &str = "an aggregate is like `count { $x, $y : conditions }`";

impl<'a> Parser<'a> {
    pub(super) fn arithmetic(&mut self) -> Parsed<Vec<Postfix>> {
        let (start, mut parts) = (self.span(), Vec::new());
        self.operations(0, &mut parts)?;
        if parts.iter().filter(|part| matches!(part, Postfix::Apply(_))).count() > limits::NESTING {
            return Err(Fault::too_deep(self.since(start)));
        }
        Ok(parts)
    }

    /// Whether the parenthesis that comes next holds a number, and not conditions.
    pub(super) fn opens_arithmetic(&self) -> bool {
        let mut depth = 0;
        for ahead in 0.. {
            match self.token(ahead).kind {
                Kind::Mark("(") => depth += 1,
                Kind::Mark(")") if depth == 1 => {
                    let next = &self.token(ahead + 1).kind;
                    return matches!(next, Kind::Mark("=" | "!=" | "<" | "<=" | ">" | ">="))
                        || self.operator(ahead + 1).is_some();
                }
                Kind::Mark(")") => depth -= 1,
                Kind::End => break,
                _ => {}
            }
        }
        false
    }

    /// The operator that a token begins with, and the number that is the rest of it.
    fn operator(&self, ahead: usize) -> Option<(Operator, Option<&'a str>)> {
        Some(match self.token(ahead).kind {
            // `++` is the union of two views.
            Kind::Mark("+") if self.token(ahead + 1).kind != Kind::Mark("+") => (Operator::Add, None),
            Kind::Mark("-") => (Operator::Subtract, None),
            Kind::Mark("*") => (Operator::Multiply, None),
            Kind::Mark("/") => (Operator::Divide, None),
            Kind::Mark("%") => (Operator::Remainder, None),
            Kind::Marker("") => (Operator::And, None),
            Kind::Marker(digits) if Number::parse(digits).is_some() => (Operator::And, Some(digits)),
            Kind::Number(text) => (Operator::Subtract, Some(text.strip_prefix('-')?)),
            _ => return None,
        })
    }

    fn operations(&mut self, level: usize, parts: &mut Vec<Postfix>) -> Parsed<()> {
        let Some(operators) = PRECEDENCE.get(level) else { return self.number_or_term(parts) };
        self.operations(level + 1, parts)?;
        while let Some((operator, rest)) = self.operator(0).filter(|(next, _)| operators.contains(next)) {
            match rest {
                Some(number) => self.split(Kind::Number(number)),
                None => _ = self.advance(),
            }
            self.operations(level + 1, parts)?;
            parts.push(Postfix::Apply(operator));
        }
        Ok(())
    }

    fn number_or_term(&mut self, parts: &mut Vec<Postfix>) -> Parsed<()> {
        let span = self.span();
        if self.eat("-") {
            let zero = Number::parse("0").expect("it is a number");
            parts.push(Postfix::Term(Expr { kind: ExprKind::Number(zero), span }));
            self.nested(|parser| parser.number_or_term(parts))?;
            parts.push(Postfix::Apply(Operator::Subtract));
        } else if self.eat("(") {
            self.nested(|parser| parser.operations(0, parts))?;
            self.expect(")", "the operators are `+`, `-`, `*`, `/`, `%` and `&`")?;
        } else if let Some(reduction) = self.reduction() {
            parts.push(Postfix::Aggregate(self.nested(|parser| parser.aggregate(reduction))?));
        } else {
            parts.push(Postfix::Term(self.term()?));
        }
        Ok(())
    }

    /// These words are keywords only before a brace.
    fn reduction(&self) -> Option<Reduction> {
        let reduction = match self.peek() {
            Kind::Word("count") => Reduction::Count,
            Kind::Word("sum") => Reduction::Sum,
            Kind::Word("min") => Reduction::Min,
            Kind::Word("max") => Reduction::Max,
            _ => return None,
        };
        (self.token(1).kind == Kind::Mark("{")).then_some(reduction)
    }

    fn aggregate(&mut self, reduction: Reduction) -> Parsed<Aggregate> {
        let start = self.advance();
        self.advance();
        let tuple = self.separated(",", |parser| match *parser.peek() {
            Kind::Variable(text) => Ok(Name { text: text.into(), span: parser.advance() }),
            _ => Err(parser.expected("a variable", AGGREGATE)),
        })?;
        self.expect(":", AGGREGATE)?;
        let body = self.conditions()?;
        self.expect("}", "conditions have `,` or `or` between them")?;
        Ok(Aggregate { reduction, tuple, body, span: self.since(start) })
    }
}
