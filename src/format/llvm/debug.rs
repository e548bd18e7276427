//! Debug info: source locations and the names of variables.

use super::lexer::unescaped;
use crate::diagnostic::Span;
use crate::format::text::lines;
use rustc_hash::FxHashMap;
use std::borrow::Cow;

/// The numbered metadata nodes of a module, each as the span of its text.
pub struct Metadata(FxHashMap<u32, Span>);

pub struct Location<'a> {
    pub file: Option<Cow<'a, str>>,
    pub line: u32,
    pub column: u32,
}

impl Metadata {
    pub fn new(text: &str) -> Self {
        let node = |line: &str| {
            let (number, node) = line.strip_prefix('!')?.split_once(" = ")?;
            Some((number.parse().ok()?, Span::of(node, text)))
        };
        Self(lines(text).filter_map(node).collect())
    }

    pub fn location<'a>(&self, text: &'a str, node: u32) -> Location<'a> {
        let number = |key| self.field(text, node, key).and_then(|value| value.parse().ok()).unwrap_or(0);
        let file = self.follow(text, node, "scope").and_then(|scope| self.follow(text, scope, "file"));
        let file = file.and_then(|file| self.field(text, file, "filename")).map(unescaped);
        Location { file, line: number("line"), column: number("column") }
    }

    pub fn variable_name<'a>(&self, text: &'a str, node: u32) -> Option<Cow<'a, str>> {
        self.field(text, node, "name").map(unescaped)
    }

    fn follow(&self, text: &str, node: u32, key: &str) -> Option<u32> {
        self.field(text, node, key)?.strip_prefix('!')?.parse().ok()
    }

    /// The value of `key` in `!DIThing(key: value, …)`.
    fn field<'a>(&self, text: &'a str, node: u32, key: &str) -> Option<&'a str> {
        let (_, fields) = text[self.0.get(&node)?.range()].split_once('(')?;
        let mut in_string = false;
        let mut pairs = fields.split(move |c| {
            in_string ^= c == '"';
            !in_string && (c == ',' || c == ')')
        });
        pairs.find_map(|pair| pair.trim_start().strip_prefix(key)?.strip_prefix(": "))
    }
}
