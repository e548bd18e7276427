//! A graph unfolded into a tree, and that as JSON or YAML.

use super::links::{is_id, is_reference};
use crate::base::diagnostic::{Error, Result, quoted};
use crate::base::limits;
use crate::format::flowgraph::scalar;
use crate::graph::{Branch, Rooted, Weight};
use crate::term::{Shape, TermId, Terms};

pub enum Value {
    Scalar(TermId),
    List(Vec<Value>),
    Map(Vec<(TermId, Value)>),
}

pub struct Unfolding<'a> {
    pub graph: &'a Rooted,
    pub terms: &'a Terms<'a>,
    size: usize,
}

impl<'a> Unfolding<'a> {
    pub fn new(graph: &'a Rooted, terms: &'a Terms<'a>) -> Result<Self> {
        if graph.branches.iter().any(|own| own.weight != Weight::One) {
            return Err(Error::input("a document has no weights").hint("write DOT, YAML or UnCAL"));
        }
        Ok(Self { graph, terms, size: 0 })
    }

    /// The branches of a node that is about to be written at this depth.
    pub fn enter(&mut self, node: u32, depth: usize) -> Result<&'a [Branch]> {
        self.size += 1;
        let cause = match () {
            _ if depth > limits::NESTING => {
                format!("has a cycle, or is more than {} levels deep", limits::NESTING)
            }
            _ if self.size > limits::VIEW_EDGES => {
                format!("unfolds to more than {} nodes", limits::VIEW_EDGES)
            }
            _ => return Ok(self.graph.of(node)),
        };
        Err(Error::input(format!("a document is a tree, and this graph {cause}"))
            .hint("write DOT, YAML or UnCAL; in a document, only `idref` may lead back"))
    }

    /// The label of a node's one edge, if that leads to a leaf.
    pub fn scalar(&self, node: u32) -> Option<TermId> {
        match self.graph.of(node) {
            [only] if self.graph.of(only.target).is_empty() => Some(only.label),
            _ => None,
        }
    }

    pub fn id(&self, node: u32) -> Option<TermId> {
        self.graph
            .of(node)
            .iter()
            .find(|own| is_id(own.label, self.terms))
            .and_then(|own| self.scalar(own.target))
    }

    /// What stands below an edge.
    pub fn below(&mut self, label: TermId, target: u32, depth: usize) -> Result<Value> {
        if is_reference(label, self.terms) {
            let is_item = |own: &Branch| self.terms.name(own.label) == "item";
            let listed = self
                .graph
                .of(target)
                .iter()
                .map(|own| self.id(own.target).filter(|_| is_item(own)).map(Value::Scalar));
            let listed = listed.collect::<Option<Vec<_>>>().filter(|all| !all.is_empty());
            if let Some(value) = self.id(target).map(Value::Scalar).or(listed.map(Value::List)) {
                return Ok(value);
            }
        }
        self.value(target, depth + 1)
    }

    pub fn value(&mut self, node: u32, depth: usize) -> Result<Value> {
        let (row, terms) = (self.enter(node, depth)?, self.terms);
        if let Some(label) = self.scalar(node) {
            return Ok(Value::Scalar(label));
        } else if !row.is_empty() && row.iter().all(|own| terms.name(own.label) == "item") {
            return row
                .iter()
                .map(|own| self.value(own.target, depth + 1))
                .collect::<Result<_>>()
                .map(Value::List);
        }
        self.check_keys(node)?;
        row.iter()
            .map(|own| Ok((own.label, self.below(own.label, own.target, depth)?)))
            .collect::<Result<_>>()
            .map(Value::Map)
    }

    pub fn check_keys(&self, node: u32) -> Result<()> {
        let mut seen = rustc_hash::FxHashSet::default();
        self.graph.of(node).iter().find(|own| !seen.insert(own.label)).map_or(Ok(()), |twice| {
            let error = Error::input(format!(
                "a map would have the key {} twice",
                quoted(&self.terms.bare(twice.label))
            ));
            Err(error.hint("the edges of a list are labelled `item`; XML and DOT can repeat any label"))
        })
    }
}

pub fn scalar_text(label: TermId, is_json: bool, terms: &Terms) -> String {
    match terms.shape(label) {
        Shape::Small(_) | Shape::Number(_) | Shape::Symbol("true" | "false" | "null") => terms.bare(label),
        Shape::Symbol(name) if name.parse::<i64>().is_ok() => scalar(name, true),
        _ => scalar(&terms.bare(label), is_json),
    }
}

pub fn key_text(label: TermId, is_json: bool, terms: &Terms) -> String {
    if is_json { scalar(&terms.bare(label), true) } else { scalar_text(label, false, terms) }
}

impl Value {
    /// Its items, each with what stands before it, and its brackets.
    fn items(&self, is_json: bool, terms: &Terms) -> (Vec<(String, &Value)>, [&'static str; 2]) {
        match self {
            Self::Scalar(_) => (Vec::new(), [""; 2]),
            Self::List(items) => (items.iter().map(|own| (String::new(), own)).collect(), ["[", "]"]),
            Self::Map(pairs) => (
                pairs.iter().map(|(key, own)| (key_text(*key, is_json, terms) + ": ", own)).collect(),
                ["{", "}"],
            ),
        }
    }

    /// On one line.
    pub fn flow(&self, is_json: bool, terms: &Terms) -> String {
        if let Self::Scalar(label) = self {
            return scalar_text(*label, is_json, terms);
        }
        let (items, [open, close]) = self.items(is_json, terms);
        format!(
            "{open}{}{close}",
            items
                .into_iter()
                .map(|(key, own)| key + &own.flow(is_json, terms))
                .collect::<Vec<_>>()
                .join(", ")
        )
    }

    pub fn document(&self, is_json: bool, terms: &Terms) -> String {
        let mut out = String::new();
        self.indented(&mut out, "\n", is_json, terms);
        out + "\n"
    }

    fn indented(&self, out: &mut String, line: &str, is_json: bool, terms: &Terms) {
        let ((items, [open, close]), inner) = (self.items(is_json, terms), format!("{line}  "));
        if items.is_empty() {
            return *out += &self.flow(is_json, terms);
        }
        for (index, (key, own)) in items.into_iter().enumerate() {
            let is_nested =
                matches!(own, Self::List(_)) || matches!(own, Self::Map(pairs) if !pairs.is_empty());
            match (is_json, if index == 0 { "" } else { line }) {
                (true, _) => out.extend([if index == 0 { open } else { "," }, &inner, &key]),
                (_, line) if key.is_empty() => out.extend([line, "- "]),
                (_, line) if is_nested => out.extend([line, key.trim_end(), &inner]),
                (_, line) => out.extend([line, &key]),
            }
            own.indented(out, &inner, is_json, terms);
        }
        out.extend([line, close].into_iter().filter(|_| is_json));
    }
}
