//! Debug info: source locations, and the names of variables and members.

use super::lexer::unescaped;
use crate::base::diagnostic::Span;
use crate::format::text::lines;
use rustc_hash::FxHashMap;
use std::borrow::Cow;

/// What is known of a module beyond its functions' text.
pub struct Metadata {
    /// The numbered nodes, each as the span of its text.
    nodes: FxHashMap<u32, Span>,
    /// By the name of a structure or of its `typedef`: its node.
    structures: FxHashMap<String, u32>,
    /// By the name of a structure's type in the IR: how many fields it has there.
    field_counts: FxHashMap<String, usize>,
    line_starts: Vec<u32>,
}

pub struct Location<'a> {
    pub file: Option<Cow<'a, str>>,
    pub directory: Option<Cow<'a, str>>,
    pub line: u32,
    pub column: u32,
}

impl Metadata {
    pub fn new(text: &str) -> Self {
        let (nodes, structures, field_counts, line_starts) = Default::default();
        let mut metadata = Self { nodes, structures, field_counts, line_starts };
        let mut named = Vec::new();
        for line in lines(text) {
            metadata.line_starts.push(Span::of(line, text).start);
            let Some((name, value)) = Some(line)
                .filter(|line| line.starts_with(['!', '%']))
                .and_then(|line| line.split_once(" = "))
            else {
                continue;
            };
            if let Some(fields) = value.strip_prefix("type ") {
                let mut depth = 0;
                let separates = |c: &char| {
                    depth += i32::from("({[".contains(*c)) - i32::from(")}]".contains(*c));
                    *c == ',' && depth == 1
                };
                metadata.field_counts.insert(name.into(), fields.chars().filter(separates).count() + 1);
            } else if let Ok(number) = name[1..].parse() {
                metadata.nodes.insert(number, Span::of(value, text));
                named.extend(
                    (value.contains("DW_TAG_structure_type") || value.contains("DW_TAG_typedef"))
                        .then_some(number),
                );
            }
        }
        for node in named {
            let structure = metadata.follow(text, node, "baseType").unwrap_or(node);
            if let Some((name, _)) =
                metadata.name(text, node).zip(metadata.field(text, structure, "elements"))
            {
                metadata.structures.entry(name.into()).or_insert(structure);
            }
        }
        metadata
    }

    /// The line of the IR's own text that an offset is in.
    pub fn line_of(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    /// Of a location, or of the declaration of a variable or a function.
    pub fn location<'a>(&self, text: &'a str, node: u32) -> Location<'a> {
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

    pub fn name<'a>(&self, text: &'a str, node: u32) -> Option<Cow<'a, str>> {
        self.field(text, node, "name").map(unescaped)
    }

    /// The name of a field of `%struct.name`, unless padding or bit-fields make its number unsure.
    pub fn member<'a>(&self, text: &'a str, of: &str, index: usize) -> Option<Cow<'a, str>> {
        let structure = *self.structures.get(of.strip_prefix("%struct.")?)?;
        let list = &text[self.nodes.get(&self.follow(text, structure, "elements")?)?.range()];
        let members: Vec<_> = list.trim_matches(['!', '{', '}']).split(", !").collect();
        let member = members.get(index).filter(|_| self.field_counts.get(of) == Some(&members.len()))?;
        self.name(text, member.parse().ok()?)
    }

    /// The weights of a `!prof` node, in the order of a terminator's labels.
    pub fn branch_weights(&self, text: &str, node: u32) -> Vec<u32> {
        let list =
            self.nodes.get(&node).and_then(|span| text[span.range()].strip_prefix("!{!\"branch_weights\""));
        let numbers = list
            .unwrap_or_default()
            .split([',', '}'])
            .filter_map(|own| own.trim().split_once(' ')?.1.parse::<i64>().ok());
        // They are unsigned, and printed with a sign.
        numbers.map(|number| number as u32).collect()
    }

    fn follow(&self, text: &str, node: u32, key: &str) -> Option<u32> {
        self.field(text, node, key)?.strip_prefix('!')?.parse().ok()
    }

    /// The value of `key` in `!DIThing(key: value, …)`.
    fn field<'a>(&self, text: &'a str, node: u32, key: &str) -> Option<&'a str> {
        let (_, fields) = text[self.nodes.get(&node)?.range()].split_once('(')?;
        let mut in_string = false;
        let mut pairs = fields.split(move |c| {
            in_string ^= c == '"';
            !in_string && (c == ',' || c == ')')
        });
        pairs.find_map(|pair| pair.trim_start().strip_prefix(key)?.strip_prefix(": "))
    }
}
