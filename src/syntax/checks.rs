//! The grammar of `check` declarations and their messages.
//!
//! ```text
//! check = ("error" | "warning" | "note") string "at" variable "where" conditions
//! ```

use super::ast::{Declaration, Name, Piece, Purpose, Severity};
use super::cursor::{Parsed, Parser};
use super::lexer::Kind;
use crate::base::diagnostic::{Fault, Span};
use crate::term::is_name_part;

const FORM: &str = "a check is `check name: warning \"{$x} is wrong\" at $n where conditions`";

impl Parser<'_> {
    pub(super) fn check(&mut self, name: Name) -> Parsed<Declaration> {
        let mut severities = [Severity::Error, Severity::Warning, Severity::Note].into_iter();
        let severity = severities.find(|severity| self.eat(&severity.to_string()));
        let severity = severity.ok_or_else(|| self.expected("`error`, `warning` or `note`", FORM))?;
        let Kind::Quoted(message) = self.peek().clone() else {
            return Err(self.expected("a message in double quotes", FORM));
        };
        let span = self.advance();
        self.expect("at", FORM)?;
        let &Kind::Variable(node) = self.peek() else { return Err(self.expected("a variable", FORM)) };
        let mut select = vec![Name { text: node.into(), span: self.advance() }];
        let purpose = Purpose::Check(severity, split_message(&message, span, &mut select)?);
        self.expect("where", FORM)?;
        Ok(Declaration::Query { name, select, body: self.conditions()?, purpose })
    }
}

/// Splits a message at each `{$x}`, and selects its variables. Other braces are text.
fn split_message(mut message: &str, span: Span, select: &mut Vec<Name>) -> Parsed<Vec<Piece>> {
    let mut pieces = Vec::new();
    while let Some((text, rest)) = message.split_once("{$") {
        let is_name = |(name, _): &(&str, &str)| !name.is_empty() && name.bytes().all(is_name_part);
        let unclosed =
            || Fault::new(span, "this message has a `{$` with no name and `}` after it").hint(FORM);
        let (name, rest) = rest.split_once('}').filter(is_name).ok_or_else(unclosed)?;
        let column = Name { text: name.into(), span }.column_in(select);
        pieces.extend([Piece::Text(text.into()), Piece::Value(column)]);
        message = rest;
    }
    pieces.push(Piece::Text(message.into()));
    Ok(pieces)
}
