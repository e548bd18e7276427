//! A document's tree while it is read, and the links that make a graph of it.

use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::ids::Id;
use crate::graph::{Branches, EdgeId, GraphBuilder, NodeId};
use crate::term::{TermId, Terms};
use rustc_hash::FxHashMap;

/// Nodes are numbered in the order of the text, and edge number `n` leads to node `n + 1`.
pub struct Tree {
    pub builder: GraphBuilder,
    /// By edge.
    labels: Vec<(TermId, Span)>,
}

pub fn is_id(label: TermId, terms: &Terms) -> bool {
    matches!(terms.name(label), "id" | "@id" | "@xml:id")
}

pub fn is_reference(label: TermId, terms: &Terms) -> bool {
    matches!(terms.name(label), "idref" | "@idref")
}

impl Tree {
    pub const ROOT: usize = 0;

    pub fn new(name: &str) -> Self {
        let mut builder = GraphBuilder::new(name);
        builder.branches = Some(Branches::List);
        builder.names.add(TermId::small(Self::ROOT));
        Self { builder, labels: Vec::new() }
    }

    /// Adds an edge to a new node, and returns that.
    pub fn grow(&mut self, parent: usize, label: TermId, span: Span) -> usize {
        self.labels.push((label, span));
        let child = self.builder.names.add(TermId::small(self.labels.len()));
        let edge = self.builder.edge(NodeId::new(parent), child);
        self.builder.set_label(edge, label);
        child.index()
    }

    /// With `links`, each `idref` edge, or each item of a list of them, leads to the node with that `id`.
    pub fn finish(mut self, links: bool) -> Result<GraphBuilder, Fault> {
        let (terms, edges) = (&self.builder.terms, &self.builder.edges);
        // The name below an edge, if a scalar is all that is there.
        let scalar = |edge: usize| {
            let is_below = |at: usize| edges.get(at).is_some_and(|own| own.source.index() > edge);
            (is_below(edge + 1) && !is_below(edge + 2))
                .then(|| (terms.bare(self.labels[edge + 1].0), self.labels[edge + 1].1))
        };
        let (mut owners, mut references) = (FxHashMap::default(), Vec::new());
        for (edge, &(label, _)) in self.labels.iter().enumerate().filter(|_| links) {
            let above = edges[edge].source.index().checked_sub(1).map(|above| self.labels[above].0);
            let is_listed =
                terms.name(label) == "item" && above.is_some_and(|above| is_reference(above, terms));
            match scalar(edge) {
                Some((name, span))
                    if is_id(label, terms) && owners.insert(name.clone(), edges[edge].source).is_some() =>
                {
                    return Err(Fault::new(span, format!("the id {} stands twice", quoted(&name))));
                }
                Some(name) if is_listed || is_reference(label, terms) => {
                    references.push((EdgeId::new(edge), name))
                }
                _ => {}
            }
        }
        for (edge, (name, span)) in references {
            let owner = owners
                .get(&name)
                .ok_or_else(|| Fault::new(span, format!("nothing has the id {}", quoted(&name))))?;
            self.builder.edges[edge.index()].target = *owner;
        }
        Ok(self.builder)
    }
}
