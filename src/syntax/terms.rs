//! The grammar of terms, for pattern files and for data files.
//!
//! ```text
//! term = variable | "_" | number | name ["(" [terms] ")"] | "[" [terms ["|" term]] "]"
//! ```
//!
//! A name is a word or a string. A term is *ground* if it has no variable and no `_`.

use super::ast::{Atom, Expr, ExprKind};
use super::cursor::{Parsed, Parser};
use super::lexer::Kind;
use crate::base::diagnostic::{Error, Fault, Source};
use crate::term::{Number, RESERVED, Term};

impl Parser<'_> {
    pub(super) fn term(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let kind = match self.peek().clone() {
            Kind::Variable(name) => self.leaf(ExprKind::Variable(name.into())),
            Kind::Word("_") if self.reserves_words => self.leaf(ExprKind::Wildcard),
            Kind::Number(text) => {
                self.leaf(ExprKind::Number(Number::parse(text).expect("lexed as a number")))
            }
            Kind::Word(word) if self.reserves_words && RESERVED.contains(&word) => {
                return Err(
                    self.expected("a term", &format!("`{word}` is reserved; as a symbol it is \"{word}\""))
                );
            }
            Kind::Word(name) => self.compound(name.into())?,
            Kind::Quoted(name) => self.compound(name)?,
            Kind::Mark("[") => self.nested(Self::list)?,
            _ => {
                return Err(self
                    .expected("a term", "a term is like `name`, `\"text\"`, `4`, `f(a)`, `[a, b]` or `$x`"));
            }
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    /// Takes the one token that `kind` was made from.
    fn leaf(&mut self, kind: ExprKind) -> ExprKind {
        self.advance();
        kind
    }

    fn compound(&mut self, functor: String) -> Parsed<ExprKind> {
        self.advance();
        let mut arguments = Vec::new();
        if self.eat("(") && !self.eat(")") {
            arguments = self.nested(|parser| parser.separated(",", Self::term))?;
            self.expect(")", "arguments have `,` between them and `)` after them")?;
        }
        Ok(ExprKind::Compound(functor, arguments))
    }

    fn list(&mut self) -> Parsed<ExprKind> {
        self.advance();
        if self.eat("]") {
            return Ok(ExprKind::List(Vec::new(), None));
        }
        let mut items = self.separated(",", Self::term)?;
        let mut rest = if self.eat("|") { Some(Box::new(self.term()?)) } else { None };
        self.expect("]", "a list is `[a, b]` or `[$first | $rest]`")?;
        // `[a | [b | $c]]` is `[a, b | $c]`.
        match rest.as_deref().cloned() {
            Some(Expr { kind: ExprKind::List(more, further), .. }) => {
                items.extend(more);
                rest = further;
            }
            Some(Expr { kind: ExprKind::Number(_) | ExprKind::Compound(..), span }) => {
                return Err(
                    Fault::new(span, "the rest of a list must be a list").hint("write a variable or `_`")
                );
            }
            _ => {}
        }
        Ok(ExprKind::List(items, rest))
    }
}

impl Expr {
    /// The term as an atom, if it is a symbol or a compound.
    pub(super) fn into_atom(self) -> Result<Atom, Self> {
        match self.kind {
            ExprKind::Compound(name, arguments) => Ok(Atom { name, arguments, span: self.span }),
            _ => Err(self),
        }
    }

    /// The term, or the first place where it is not ground.
    pub fn ground(&self) -> Parsed<Term> {
        let all = |parts: &[Expr]| parts.iter().map(Expr::ground).collect::<Parsed<Vec<_>>>();
        match &self.kind {
            ExprKind::Number(number) => Ok(Term::Number(number.clone())),
            ExprKind::Compound(functor, arguments) => Ok(Term::compound(functor, all(arguments)?)),
            ExprKind::List(items, None) => Ok(Term::List(all(items)?)),
            _ => Err(Fault::new(self.span, "a variable cannot stand in data")
                .hint("put a symbol with `$` in quotes")),
        }
    }
}

/// Parses a ground term of a data file.
pub fn parse_term(text: &str) -> Parsed<Term> {
    let mut parser = Parser::new(text, 0);
    parser.reserves_words = false;
    let term = parser.term()?;
    if *parser.peek() != Kind::End {
        return Err(
            parser.expected("the end of the term", "a symbol with spaces or punctuation needs double quotes")
        );
    }
    term.ground()
}

impl std::str::FromStr for Term {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse_term(text).map_err(|fault| Source::new("<term>", text).error([fault]))
    }
}
