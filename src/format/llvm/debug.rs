//! A module's metadata: source locations, declarations, and branch weights.
//!
//! A *node* here is a numbered metadata node, `!7 = …`. One pass over the module finds the text of each,
//! and its fields are parsed only when they are asked for. Every `text` is that of the whole module.
//! Missing or malformed metadata gives no information, and is never an error.

use super::code::types::Types;
use super::lexer::unescaped;
use crate::base::diagnostic::Span;
use crate::format::text::lines;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::sync::OnceLock;

/// The number of a metadata node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct MetadataId(u32);

impl MetadataId {
    /// Reads `!7`.
    pub fn parse(reference: &str) -> Option<Self> {
        reference.strip_prefix('!')?.parse().ok().map(Self)
    }
}

impl std::fmt::Display for MetadataId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "!{}", self.0)
    }
}

/// Metadata that is indexed when a function first needs it.
#[derive(Default)]
pub struct LazyMetadata(OnceLock<Metadata>);

impl LazyMetadata {
    pub fn get(&self, text: &str) -> &Metadata {
        self.0.get_or_init(|| Metadata::new(text))
    }
}

#[derive(Default)]
pub struct Metadata {
    /// The numbered nodes in the order of their numbers, each with the span of its text.
    nodes: Vec<(MetadataId, Span)>,
    /// By kind, the nodes other than locations and lists, in the order of the text.
    declarations: FxHashMap<String, Vec<MetadataId>>,
    /// The lines that define a global variable.
    globals: Vec<Span>,
    /// The name and the body of each named type of the IR.
    type_definitions: Vec<(Span, Span)>,
    data_layout: Option<Span>,
    /// The offset of each line of the IR.
    line_starts: Vec<u32>,
}

pub struct Location<'a> {
    pub file: Option<Cow<'a, str>>,
    pub directory: Option<Cow<'a, str>>,
    pub line: u32,
    pub column: u32,
}

impl Metadata {
    fn new(text: &str) -> Self {
        let (mut metadata, equals) = (Self::default(), memchr::memmem::Finder::new(" = "));
        for line in lines(text) {
            metadata.line_starts.push(Span::of(line, text).start);
            if !line.starts_with(['!', '%', '@', 't']) {
                continue;
            }
            let Some(at) = equals.find(line.as_bytes()) else { continue };
            let (name, value) = (&line[..at], &line[at + equals.needle().len()..]);
            if let Some(node) = MetadataId::parse(name) {
                metadata.nodes.push((node, Span::of(value, text)));
                metadata.declare(node, value);
            } else if name.starts_with('@') {
                metadata.globals.push(Span::of(line, text));
            } else if name == "target datalayout" {
                metadata.data_layout = Some(Span::of(value.trim_matches('"'), text));
            } else if let Some(body) = value.strip_prefix("type ") {
                metadata.type_definitions.push((Span::of(name, text), Span::of(body, text)));
            }
        }
        metadata.nodes.sort_unstable_by_key(|&(node, _)| node.0);
        metadata
    }

    /// What stands after `!7 = `.
    fn text_of<'a>(&self, text: &'a str, node: MetadataId) -> Option<&'a str> {
        // LLVM leaves no gaps in the numbers.
        let in_place = self.nodes.get(node.0 as usize).filter(|(other, _)| *other == node);
        let searched =
            || self.nodes.binary_search_by_key(&node.0, |(other, _)| other.0).ok().map(|at| &self.nodes[at]);
        in_place.or_else(searched).map(|(_, span)| &text[span.range()])
    }

    fn declare(&mut self, node: MetadataId, value: &str) {
        let written = value.trim_start_matches("distinct ").trim_start_matches('!');
        if written.starts_with('{') || written.starts_with("DILocation(") {
            return;
        }
        let Some((kind, _)) = written.split_once('(') else { return };
        match self.declarations.get_mut(kind) {
            Some(nodes) => nodes.push(node),
            None => _ = self.declarations.insert(kind.to_owned(), vec![node]),
        }
    }

    /// The layouts of the IR's own types.
    pub fn layouts(&self, text: &str) -> Types {
        let definitions: Vec<_> = self
            .type_definitions
            .iter()
            .map(|(name, body)| (&text[name.range()], &text[body.range()]))
            .collect();
        Types::new(self.data_layout.map(|layout| &text[layout.range()]), &definitions)
    }

    pub fn global_lines<'a>(&self, text: &'a str) -> impl Iterator<Item = &'a str> {
        self.globals.iter().map(|line| &text[line.range()])
    }

    /// The nodes `!kind(…)`, in the order of the text.
    pub fn nodes_of_kind(&self, kind: &str) -> impl Iterator<Item = MetadataId> {
        self.declarations.get(kind).into_iter().flatten().copied()
    }

    /// The items of `!{…}`, with `None` for one that is no numbered node.
    pub fn list(&self, text: &str, node: MetadataId) -> Vec<Option<MetadataId>> {
        let items = self.text_of(text, node).and_then(|list| list.strip_prefix("!{")?.strip_suffix('}'));
        items.unwrap_or_default().split_terminator(", ").map(MetadataId::parse).collect()
    }

    /// The line of the IR's own text that an offset is in.
    pub fn line_of(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    /// The place in the source of a `!DILocation`, or of the declaration of a variable or a function.
    pub fn location<'a>(&self, text: &'a str, node: MetadataId) -> Location<'a> {
        let number = |key| self.field(text, node, key).and_then(|value| value.parse().ok()).unwrap_or(0);
        let of_scope = || self.follow(text, self.follow(text, node, "scope")?, "file");
        let file = self.follow(text, node, "file").or_else(of_scope);
        let part = |key| file.and_then(|file| self.field(text, file, key)).map(unescaped);
        Location {
            file: part("filename"),
            directory: part("directory"),
            line: number("line"),
            column: number("column"),
        }
    }

    pub fn name<'a>(&self, text: &'a str, node: MetadataId) -> Option<Cow<'a, str>> {
        self.field(text, node, "name").map(unescaped)
    }

    /// The weights of a `!prof` node, in the order of a terminator's labels.
    pub fn branch_weights(&self, text: &str, node: MetadataId) -> Vec<u32> {
        let list = self.text_of(text, node).and_then(|list| list.strip_prefix("!{!\"branch_weights\""));
        let numbers = list
            .unwrap_or_default()
            .split([',', '}'])
            .filter_map(|item| item.trim().split_once(' ')?.1.parse::<i64>().ok());
        // They are unsigned, and printed with a sign.
        numbers.map(|number| number as u32).collect()
    }

    /// The node that the field `key` refers to.
    pub fn follow(&self, text: &str, node: MetadataId, key: &str) -> Option<MetadataId> {
        MetadataId::parse(self.field(text, node, key)?)
    }

    /// The value of `key` in `!DIThing(key: value, …)`.
    pub fn field<'a>(&self, text: &'a str, node: MetadataId, key: &str) -> Option<&'a str> {
        let (_, fields) = self.text_of(text, node)?.split_once('(')?;
        let mut in_string = false;
        let mut pairs = fields.split(move |c| {
            in_string ^= c == '"';
            !in_string && (c == ',' || c == ')')
        });
        pairs.find_map(|pair| pair.trim_start().strip_prefix(key)?.strip_prefix(": "))
    }
}
