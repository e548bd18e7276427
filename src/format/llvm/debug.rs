//! A module's metadata: source locations, the names of variables and members, and branch weights.
//!
//! A *node* here is a numbered metadata node, `!7 = …`. One pass over the module finds the text of each,
//! and its fields are parsed only when they are asked for. Every `text` is that of the whole module.
//! Missing or malformed metadata gives no information, and is never an error.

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
    /// The numbered nodes, each as the span of its text.
    nodes: FxHashMap<MetadataId, Span>,
    /// By the name of a structure or of its `typedef`: its node.
    structures: FxHashMap<String, MetadataId>,
    /// By the name of a structure's type in the IR: how many fields it has there.
    field_counts: FxHashMap<String, usize>,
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
        let mut metadata = Self::default();
        let mut type_nodes = Vec::new();
        for line in lines(text) {
            metadata.line_starts.push(Span::of(line, text).start);
            if !line.starts_with(['!', '%']) {
                continue;
            }
            let Some((name, value)) = line.split_once(" = ") else { continue };
            if let Some(fields) = value.strip_prefix("type ") {
                metadata.field_counts.insert(name.into(), field_count(fields));
            } else if let Ok(node) = name[1..].parse().map(MetadataId) {
                metadata.nodes.insert(node, Span::of(value, text));
                if value.contains("DW_TAG_structure_type") || value.contains("DW_TAG_typedef") {
                    type_nodes.push(node);
                }
            }
        }
        type_nodes.into_iter().for_each(|node| metadata.add_structure(text, node));
        metadata
    }

    /// Files a structure under the name of `node`, which is the structure or a `typedef` of it.
    fn add_structure(&mut self, text: &str, node: MetadataId) {
        let structure = self.follow(text, node, "baseType").unwrap_or(node);
        if let Some(name) = self.name(text, node)
            && self.field(text, structure, "elements").is_some()
        {
            self.structures.entry(name.into()).or_insert(structure);
        }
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

    /// The name of a field of `%struct.name`, unless padding or bit-fields make its number unsure.
    pub fn member<'a>(&self, text: &'a str, ty: &str, index: usize) -> Option<Cow<'a, str>> {
        let structure = *self.structures.get(ty.strip_prefix("%struct.")?)?;
        let list = &text[self.nodes.get(&self.follow(text, structure, "elements")?)?.range()];
        let members: Vec<_> = list.trim_matches(['!', '{', '}']).split(", !").collect();
        let member = members.get(index).filter(|_| self.field_counts.get(ty) == Some(&members.len()))?;
        self.name(text, MetadataId(member.parse().ok()?))
    }

    /// The weights of a `!prof` node, in the order of a terminator's labels.
    pub fn branch_weights(&self, text: &str, node: MetadataId) -> Vec<u32> {
        let list =
            self.nodes.get(&node).and_then(|span| text[span.range()].strip_prefix("!{!\"branch_weights\""));
        let numbers = list
            .unwrap_or_default()
            .split([',', '}'])
            .filter_map(|item| item.trim().split_once(' ')?.1.parse::<i64>().ok());
        // They are unsigned, and printed with a sign.
        numbers.map(|number| number as u32).collect()
    }

    /// The node that the field `key` refers to.
    fn follow(&self, text: &str, node: MetadataId, key: &str) -> Option<MetadataId> {
        MetadataId::parse(self.field(text, node, key)?)
    }

    /// The value of `key` in `!DIThing(key: value, …)`.
    fn field<'a>(&self, text: &'a str, node: MetadataId, key: &str) -> Option<&'a str> {
        let (_, fields) = text[self.nodes.get(&node)?.range()].split_once('(')?;
        let mut in_string = false;
        let mut pairs = fields.split(move |c| {
            in_string ^= c == '"';
            !in_string && (c == ',' || c == ')')
        });
        pairs.find_map(|pair| pair.trim_start().strip_prefix(key)?.strip_prefix(": "))
    }
}

/// How many fields the type `{ a, b, … }` has.
fn field_count(fields: &str) -> usize {
    let (mut depth, mut count) = (0, 1);
    for c in fields.chars() {
        match c {
            '(' | '{' | '[' => depth += 1,
            ')' | '}' | ']' => depth -= 1,
            ',' if depth == 1 => count += 1,
            _ => {}
        }
    }
    count
}
