//! The canonical text of a term.

use super::{Shape, TermId, Terms};
use crate::base::diagnostic::is_unprintable;
use std::fmt::Write;

/// Words that need quotes to be symbols.
pub const RESERVED: [&str; 13] =
    ["_", "select", "where", "all", "some", "not", "in", "at", "or", "if", "then", "else", "let"];

pub fn is_name_start(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte == b'_'
}

pub fn is_name_part(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// Writes a JSON string that is also safe to show on a terminal.
pub fn write_quoted(out: &mut String, text: &str) {
    out.push('"');
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'"' && byte != b'\\') {
        out.push_str(text);
    } else {
        for c in text.chars() {
            match c {
                '"' => out.push_str("\\\""),
                '\\' => out.push_str("\\\\"),
                '\n' => out.push_str("\\n"),
                '\r' => out.push_str("\\r"),
                '\t' => out.push_str("\\t"),
                '\u{8}' => out.push_str("\\b"),
                '\u{c}' => out.push_str("\\f"),
                c if is_unprintable(c) => _ = write!(out, "\\u{:04x}", c as u32),
                c => out.push(c),
            }
        }
    }
    out.push('"');
}

/// Writes a symbol, in quotes only if it needs them.
fn write_symbol(out: &mut String, name: &str) {
    let plain = name.bytes().next().is_some_and(is_name_start) && name.bytes().all(is_name_part);
    if plain && !RESERVED.contains(&name) { out.push_str(name) } else { write_quoted(out, name) }
}

impl Terms<'_> {
    pub fn write(&self, out: &mut String, id: TermId) {
        let (open, parts, close) = match self.shape(id) {
            Shape::Small(value) => return out.push_str(itoa::Buffer::new().format(value as u32)),
            Shape::Number(text) => return out.push_str(text),
            Shape::Symbol(name) => return write_symbol(out, name),
            Shape::Compound(functor, arguments) => {
                self.write(out, functor);
                ('(', arguments, ')')
            }
            Shape::List(items) => ('[', items, ']'),
        };
        out.push(open);
        for (i, &part) in parts.iter().enumerate() {
            if i > 0 {
                out.push_str(", ");
            }
            self.write(out, part);
        }
        out.push(close);
    }

    /// A symbol without quotes, or else canonical text.
    pub fn bare(&self, id: TermId) -> String {
        if let Shape::Symbol(name) = self.shape(id) { name.into() } else { self.text(id) }
    }

    pub fn text(&self, id: TermId) -> String {
        let mut out = String::new();
        self.write(&mut out, id);
        out
    }
}
