//! The flow graph: nodes, edges and the facts on them.
//!
//! Nodes and edges are numbered densely from 0. A node also has a *name*, a term that no other node of
//! the graph has, and that is how it stands in relations and answers. Each graph interns its terms in a
//! store of its own. A node may have one *statement* and an edge one *label*; both also count as facts.
//!
//! A [`Graph`] does not change once it is built, so its indexes are made on first use and kept. Only a
//! [`Draft`] edits one, and it keeps those indexes right.

mod adjacency;
mod branches;
mod builder;
mod changes;
pub mod code;
mod components;
mod draft;
mod facts;
mod forms;
mod inspect;
mod layout;
mod listing;
mod names;
mod reach;
mod rooted;
mod rows;
mod weight;
mod wording;

pub use adjacency::Adjacency;
pub use branches::{Branches, KINDS};
pub use builder::{GraphBuilder, MAX_TERM_DEPTH};
pub use changes::{Changes, Insertion};
pub use components::components;
pub use draft::{Draft, Owner};
pub use facts::{Facts, Level};
pub use forms::{Detail, Form, Forms, Role, Style, Type};
pub use layout::{ChainGraph, Direction, Layout};
pub use listing::{Listing, joined};
pub use reach::Reach;
pub use rooted::{Branch, Rooted};
pub use rows::Rows;
pub use weight::Weight;
pub use wording::{CASTS, UNWRITTEN, Wording, as_operand, demangled};

use crate::base::ids::{Id, id_type};
use crate::term::{Arithmetic, Term, TermId, Terms};
use names::NodeNames;
use rustc_hash::FxHashMap;
use std::sync::{Arc, OnceLock};

id_type! {
    /// A node of one [`Graph`]. The id that a [`GraphBuilder`] gave out is good for the graph that it builds.
    NodeId
}
id_type! {
    /// An edge of one [`Graph`]. The id that a [`GraphBuilder`] gave out is good for the graph that it builds.
    EdgeId
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub source: NodeId,
    pub target: NodeId,
}

/// Where a node came from. It is shown to people, and no query sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Origin {
    pub text: Option<TermId>,
    /// The source file, if it is not the input itself.
    pub file: Option<TermId>,
    /// What that file's name is relative to.
    pub directory: Option<TermId>,
    /// The line and the column count from 1, with 0 for unknown.
    pub line: u32,
    pub column: u32,
}

impl Origin {
    fn store(self, node: NodeId, origins: &mut Vec<Self>) {
        origins.resize(origins.len().max(node.index() + 1), Self::default());
        origins[node.index()] = self;
    }
}

/// A flow graph with its facts. Make one with [`GraphBuilder`] or [`Reader`](crate::Reader).
///
/// It is `Sync`: any number of queries may run on it at once.
#[derive(Clone)]
pub struct Graph {
    name: String,
    pub(crate) terms: Terms<'static>,
    pub(crate) names: NodeNames,
    pub(crate) edges: Vec<Edge>,
    pub(crate) entry: NodeId,
    pub(crate) exits: Vec<NodeId>,
    pub(crate) facts: Facts,
    /// By node. It may be shorter than the nodes.
    origins: Vec<Origin>,
    /// What the source program calls a variable `V`, and how it writes an expression.
    pub(crate) source_names: FxHashMap<Term, String>,
    layout: OnceLock<Layout>,
    adjacency: OnceLock<Adjacency>,
    edge_rows: OnceLock<Rows>,
    listing: OnceLock<Listing>,
    pub(crate) arithmetic: Arithmetic,
    pub(crate) branches: Option<Branches>,
    /// What its parts are, if it is a document or a view of one.
    pub(crate) forms: Option<Arc<Forms>>,
    /// What its nodes and edges compute, if its reader made that and nothing has been edited since.
    pub(crate) code: Option<Box<code::Code>>,
}

impl Graph {
    /// The graph's name: a function's symbol, or else the stem of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many nodes it has.
    pub fn node_count(&self) -> usize {
        self.names.rows().len()
    }

    /// How many edges it has.
    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// The kind of branch that its format or its file calls for: a list for a document, and else a set.
    pub fn branches(&self) -> Branches {
        self.branches.unwrap_or_default()
    }

    /// The argument of the graph-level fact `name(Symbol)`, such as a stored view's `made_from`.
    pub(crate) fn stamp(&self, name: &str) -> Option<&str> {
        let rows = self.facts.get(self.terms.find(crate::term::Shape::Symbol(name))?, 1, Level::Graph)?;
        rows.iter().next().map(|row| self.terms.name(row[0]))
    }

    /// The rows (edge, argument) of the edge facts with this name and one argument.
    pub(crate) fn edge_values(&self, name: &str) -> Option<&Rows> {
        self.facts.get(self.terms.find(crate::term::Shape::Symbol(name))?, 1, Level::Edge)
    }

    /// A copy that may be given more facts, since it has none of the indexes that are made of them.
    pub(crate) fn with_same_facts(&self) -> Self {
        Self { listing: OnceLock::new(), ..self.clone() }
    }

    #[inline]
    pub(crate) fn edge(&self, edge: EdgeId) -> Edge {
        self.edges[edge.index()]
    }

    /// The node's name: a symbol without quotes, or canonical text.
    pub(crate) fn bare_name(&self, node: NodeId) -> String {
        self.terms.bare(self.names.name(node))
    }

    pub(crate) fn set_origin(&mut self, node: NodeId, origin: Origin) {
        origin.store(node, &mut self.origins);
    }

    pub(crate) fn origin(&self, node: NodeId) -> Origin {
        self.origins.get(node.index()).copied().unwrap_or_default()
    }

    /// The nodes that no edit has removed.
    pub(crate) fn present_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.nodes().filter(|&node| self.names.name(node) != TermId::NONE)
    }

    /// (source, target, edge), in the order of the edges.
    pub(crate) fn edge_rows(&self) -> &Rows {
        self.edge_rows.get_or_init(|| {
            let mut rows = Rows::with_capacity(3, self.edge_count());
            for (id, edge) in self.edges.iter().enumerate() {
                rows.push([
                    self.names.name(edge.source),
                    self.names.name(edge.target),
                    EdgeId::new(id).to_term(),
                ]);
            }
            rows
        })
    }

    pub(crate) fn adjacency(&self) -> &Adjacency {
        self.adjacency.get_or_init(|| Adjacency::new(self))
    }

    pub(crate) fn layout(&self) -> &Layout {
        self.layout.get_or_init(|| Layout::new(self))
    }
}

impl std::fmt::Debug for Graph {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Graph({:?}, {} nodes, {} edges)", self.name, self.node_count(), self.edge_count())
    }
}

impl NodeId {
    pub(crate) fn number(self) -> u32 {
        self.0
    }
}

impl EdgeId {
    /// How an edge stands in a column of a relation.
    #[inline]
    pub(crate) fn to_term(self) -> TermId {
        TermId::small(self.index())
    }

    #[inline]
    pub(crate) fn from_term(term: TermId) -> Self {
        Self::new(term.split().expect("edge columns hold edge numbers"))
    }
}
