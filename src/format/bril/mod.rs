//! Bril, as text and as JSON, with its float, memory and char extensions.

mod json;
mod lower;
mod operations;
mod text;
mod write;

pub use json::is_likely as is_likely_json;
pub use operations::raise;
pub use write::{convert, write};

use crate::base::diagnostic::{Result, Source, Span};
use crate::graph::Graph;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Operation {
    pub op: String,
    pub dest: Option<String>,
    /// As text: `ptr<int>`.
    pub of_type: Option<String>,
    pub args: Vec<String>,
    pub funcs: Vec<String>,
    pub labels: Vec<String>,
    /// A constant, as the text form writes it.
    pub value: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
enum Item {
    Label(String),
    Operation(Box<Operation>),
}

#[derive(Default)]
struct Function {
    name: String,
    /// Names with their types.
    parameters: Vec<(String, String)>,
    returns: Option<String>,
    items: Vec<(Item, Span)>,
    /// Its braces, or its list of instructions, with what is between them.
    body: Span,
}

struct Module {
    functions: Vec<Function>,
    /// Whether it has imports or structures, which are passed over.
    has_more: bool,
}

fn is_json(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

fn parse(source: &Source) -> Result<Module> {
    let parse = if is_json(&source.text) { json::parse } else { text::parse };
    parse(&source.text).map_err(|fault| source.error([fault]))
}

pub fn read(source: &Source) -> Result<Vec<Graph>> {
    let starts: Vec<_> = memchr::memchr_iter(b'\n', source.text.as_bytes()).collect();
    let line_of = |span: Span| starts.partition_point(|&end| end < span.start as usize) as u32 + 1;
    let lower = |function| lower::lower(function, &line_of).map_err(|fault| source.error([fault]))?.build();
    parse(source)?.functions.iter().map(lower).collect()
}

impl Function {
    fn operations(&self) -> impl Iterator<Item = (&Operation, Span)> {
        self.items.iter().filter_map(|(item, span)| {
            if let Item::Operation(own) = item { Some((&**own, *span)) } else { None }
        })
    }
}
