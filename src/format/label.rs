//! Labels in formats that hold them as plain text, as DOT and Aldebaran do.
//!
//! Reading what was written gives the same label. Only a text that ends as a compound, a list or a quoted
//! symbol does is parsed as a term.

use crate::syntax::parse_term;
use crate::term::{Number, Shape, TermId, Terms};

const TERM_ENDS: [char; 3] = [')', ']', '"'];

/// A term where the text is one, and else a symbol. `007` stays as typed.
pub fn read(text: &str, terms: &mut Terms) -> TermId {
    if !text.ends_with(TERM_ENDS) {
        return terms.decimal_or_symbol(text);
    }
    let plain = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    if let Some(name) = plain.filter(|name| !name.contains(['"', '\\'])) {
        return terms.symbol(name);
    }
    // Outside quotes, what looks like a comment is part of the label.
    let is_term = !text.split('"').step_by(2).any(|bare| bare.contains("(*"));
    match is_term.then(|| parse_term(text)) {
        Some(Ok(term)) => terms.intern(&term),
        _ => terms.symbol(text),
    }
}

/// Text that [`read`] takes for this label: a symbol needs no quotes unless it looks like another term.
pub fn text(label: TermId, terms: &Terms) -> String {
    let is_plain = |name: &str| {
        !name.is_empty()
            && name.trim() == name
            && !name.ends_with(TERM_ENDS)
            && !name.contains(crate::base::diagnostic::is_unprintable)
            && Number::parse(name).is_none()
    };
    match terms.shape(label) {
        Shape::Symbol(name) if is_plain(name) => name.into(),
        _ => terms.text(label),
    }
}
