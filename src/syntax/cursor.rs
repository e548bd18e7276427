//! The parser's position among the tokens, and the moves that all of the grammar uses.
//!
//! The last token is always [`Kind::End`], and the parser never moves past it. `sees` looks at the next
//! token, `eat` takes it if it matches, and `expect` fails if it does not.

use super::lexer::{Kind, Token, tokens};
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::limits;

pub type Parsed<T> = Result<T, Fault>;

pub struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    /// The index of the next token.
    pub at: usize,
    /// How many calls of [`nested`](Self::nested) are under way.
    depth: usize,
    /// False for data files, in which reserved words are plain symbols.
    pub reserves_words: bool,
    /// `Some` while the conditions of a view are parsed. It collects the graph expressions in them.
    pub embedded: Option<Vec<super::view::View>>,
}

impl<'a> Parser<'a> {
    /// Spans count from `base`, the offset of `text` among the files of its program.
    pub fn new(text: &'a str, base: usize) -> Self {
        Self { tokens: tokens(text, base), at: 0, depth: 0, reserves_words: true, embedded: None }
    }

    pub fn token(&self, ahead: usize) -> &Token<'a> {
        &self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self) -> &Kind<'a> {
        &self.token(0).kind
    }

    pub fn span(&self) -> Span {
        self.token(0).span
    }

    /// From `start` to the end of the last token that was taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    /// Takes the next token, and returns its span.
    pub fn advance(&mut self) -> Span {
        let span = self.span();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    /// Takes the first byte of the next token, and leaves `rest` in its place.
    pub fn split(&mut self, rest: Kind<'a>) {
        let token = &mut self.tokens[self.at];
        token.span.start += 1;
        token.kind = rest;
    }

    /// Whether this mark or word comes next.
    pub fn sees(&self, text: &str) -> bool {
        matches!(*self.peek(), Kind::Mark(next) | Kind::Word(next) if next == text)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let seen = self.sees(text);
        if seen {
            self.advance();
        }
        seen
    }

    pub fn expect(&mut self, text: &str, hint: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"), hint)) }
    }

    /// The fault for a next token that is not `what`. An invalid token gives the lexer's fault instead.
    pub fn expected(&self, what: &str, hint: &str) -> Fault {
        let found = match self.peek() {
            Kind::Word(text) | Kind::Number(text) | Kind::Mark(text) => quoted(text),
            Kind::Variable(name) => quoted(&format!("${name}")),
            Kind::Marker(name) => quoted(&format!("&{name}")),
            Kind::Quoted(_) => "a string".into(),
            Kind::Regex(_) => "a regular expression".into(),
            Kind::Invalid(..) | Kind::End => "the end of the text".into(),
        };
        let plain = || Fault::new(self.span(), format!("expected {what}, found {found}")).hint(hint);
        self.token(0).fault().unwrap_or_else(plain)
    }

    /// One or more items with `separator` between them.
    pub fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Parses one level deeper. Every cycle of the grammar goes through here, which bounds the stack.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= limits::NESTING {
            return Err(Fault::too_deep(self.span()));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }
}
