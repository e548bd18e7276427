//! A graph unfolded into a tree, and that as JSON or YAML.
//!
//! A node that several edges lead to is written once for each, but an `idref` edge is written as the `id` of
//! its target. Any other cycle is an error.

use super::links::{ITEM, is_id, is_reference};
use crate::base::budget;
use crate::base::diagnostic::{Error, Result, quoted};
use crate::base::limits;
use crate::format::flowgraph::scalar;
use crate::graph::{Branch, Rooted, Weight};
use crate::term::{Shape, TermId, Terms};

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Json,
    Yaml,
}

pub enum Value {
    Scalar(TermId),
    List(Vec<Value>),
    Map(Vec<(TermId, Value)>),
}

pub struct Unfolding<'a> {
    pub graph: &'a Rooted,
    pub terms: &'a Terms<'a>,
    /// How many nodes have been written.
    size: usize,
}

impl<'a> Unfolding<'a> {
    pub fn new(graph: &'a Rooted, terms: &'a Terms<'a>) -> Result<Self> {
        if graph.branches.iter().any(|branch| branch.weight != Weight::One) {
            return Err(Error::input("a document has no weights").hint("write DOT, YAML or UnCAL"));
        }
        Ok(Self { graph, terms, size: 0 })
    }

    /// The branches of a node that is about to be written at this depth.
    pub fn enter(&mut self, node: u32, depth: usize) -> Result<&'a [Branch]> {
        self.size += 1;
        let cause = |cause| format!("a document is a tree, and this graph {cause}");
        let error = if depth > limits::NESTING {
            // Nearly always it is the cycle, which no limit would allow.
            Error::input(cause(format!("has a cycle, or is more than {} levels deep", limits::NESTING)))
        } else if self.size > limits::VIEW_EDGES {
            Error::limit(cause(format!("unfolds to more than {} nodes", limits::VIEW_EDGES)))
        } else {
            budget::check()?;
            return Ok(self.graph.of(node));
        };
        Err(error.hint("write DOT, YAML or UnCAL; in a document, only `idref` may lead back"))
    }

    /// The label of a node's one edge, if that leads to a leaf.
    pub fn scalar(&self, node: u32) -> Option<TermId> {
        match self.graph.of(node) {
            [only] if self.graph.of(only.target).is_empty() => Some(only.label),
            _ => None,
        }
    }

    /// The scalar below the node's `id` edge.
    pub fn id(&self, node: u32) -> Option<TermId> {
        self.graph
            .of(node)
            .iter()
            .find(|branch| is_id(branch.label, self.terms))
            .and_then(|branch| self.scalar(branch.target))
    }

    /// What stands below an edge of a node at this depth.
    pub fn below(&mut self, label: TermId, target: u32, depth: usize) -> Result<Value> {
        match is_reference(label, self.terms).then(|| self.references(target)).flatten() {
            Some(ids) => Ok(ids),
            None => self.value(target, depth + 1),
        }
    }

    /// The target of an `idref` edge as its id, or as a list of ids.
    fn references(&self, target: u32) -> Option<Value> {
        let item_id = |item: &Branch| {
            self.id(item.target).filter(|_| self.terms.name(item.label) == ITEM).map(Value::Scalar)
        };
        self.id(target).map(Value::Scalar).or_else(|| {
            let ids: Vec<_> = self.graph.of(target).iter().map(item_id).collect::<Option<_>>()?;
            (!ids.is_empty()).then_some(Value::List(ids))
        })
    }

    pub fn value(&mut self, node: u32, depth: usize) -> Result<Value> {
        let (row, terms) = (self.enter(node, depth)?, self.terms);
        if let Some(label) = self.scalar(node) {
            return Ok(Value::Scalar(label));
        } else if !row.is_empty() && row.iter().all(|branch| terms.name(branch.label) == ITEM) {
            return row
                .iter()
                .map(|branch| self.value(branch.target, depth + 1))
                .collect::<Result<_>>()
                .map(Value::List);
        }
        self.check_keys(node)?;
        row.iter()
            .map(|branch| Ok((branch.label, self.below(branch.label, branch.target, depth)?)))
            .collect::<Result<_>>()
            .map(Value::Map)
    }

    /// Fails unless the node's labels can be the keys of a map.
    pub fn check_keys(&self, node: u32) -> Result<()> {
        let mut keys = rustc_hash::FxHashSet::default();
        let Some(repeated) = self.graph.of(node).iter().find(|branch| !keys.insert(branch.label)) else {
            return Ok(());
        };
        Err(Error::input(format!(
            "a map would have the key {} twice",
            quoted(&self.terms.bare(repeated.label))
        ))
        .hint("the edges of a list are labelled `item`; XML and DOT can repeat any label"))
    }
}

/// A symbol that looks like an integer is always quoted.
pub fn scalar_text(label: TermId, syntax: Syntax, terms: &Terms) -> String {
    match terms.shape(label) {
        Shape::Small(_) | Shape::Number(_) | Shape::Symbol("true" | "false" | "null") => terms.bare(label),
        Shape::Symbol(name) if name.parse::<i64>().is_ok() => scalar(name, true),
        _ => scalar(&terms.bare(label), syntax == Syntax::Json),
    }
}

pub fn key_text(label: TermId, syntax: Syntax, terms: &Terms) -> String {
    if syntax == Syntax::Json { scalar(&terms.bare(label), true) } else { scalar_text(label, syntax, terms) }
}

impl Value {
    /// Its items, each after its key and a colon if it has one; and its brackets.
    fn items(&self, syntax: Syntax, terms: &Terms) -> (Vec<(String, &Value)>, [&'static str; 2]) {
        match self {
            Self::Scalar(_) => (Vec::new(), [""; 2]),
            Self::List(items) => (items.iter().map(|item| (String::new(), item)).collect(), ["[", "]"]),
            Self::Map(pairs) => {
                let items = pairs.iter().map(|(key, value)| (key_text(*key, syntax, terms) + ": ", value));
                (items.collect(), ["{", "}"])
            }
        }
    }

    /// On one line.
    pub fn flow(&self, syntax: Syntax, terms: &Terms) -> String {
        if let Self::Scalar(label) = self {
            return scalar_text(*label, syntax, terms);
        }
        let (items, [open, close]) = self.items(syntax, terms);
        let items: Vec<_> = items.into_iter().map(|(key, value)| key + &value.flow(syntax, terms)).collect();
        format!("{open}{}{close}", items.join(", "))
    }

    pub fn document(&self, syntax: Syntax, terms: &Terms) -> String {
        let mut out = String::new();
        self.write_indented(&mut out, "\n", syntax, terms);
        out + "\n"
    }

    /// `line` begins a line at the value's depth.
    fn write_indented(&self, out: &mut String, line: &str, syntax: Syntax, terms: &Terms) {
        let ((items, [open, close]), inner_line) = (self.items(syntax, terms), format!("{line}  "));
        if items.is_empty() {
            *out += &self.flow(syntax, terms);
            return;
        }
        for (index, (key, value)) in items.into_iter().enumerate() {
            let is_block =
                matches!(value, Self::List(_)) || matches!(value, Self::Map(pairs) if !pairs.is_empty());
            let line_break = if index == 0 { "" } else { line };
            match syntax {
                Syntax::Json => out.extend([if index == 0 { open } else { "," }, &inner_line, &key]),
                Syntax::Yaml if key.is_empty() => out.extend([line_break, "- "]),
                Syntax::Yaml if is_block => out.extend([line_break, key.trim_end(), &inner_line]),
                Syntax::Yaml => out.extend([line_break, &key]),
            }
            value.write_indented(out, &inner_line, syntax, terms);
        }
        if syntax == Syntax::Json {
            out.extend([line, close]);
        }
    }
}
