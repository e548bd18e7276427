//! The public methods that read a graph back.
//!
//! An id beyond the graph's range gives `None` or nothing, and never a panic. Facts are stored by
//! predicate, so the first question about them builds a [`Listing`] by place, which the graph keeps.

use super::{Direction, EdgeId, Graph, Listing, NodeId};
use crate::base::ids::Id;
use crate::term::Term;

impl Graph {
    /// The nodes, in the order in which they were added.
    ///
    /// ```
    /// use allpaths::{Reader, Term};
    ///
    /// let graph = Reader::new().read_str("f.tac", "1: x := 2 \n 2: return x")?.remove(0);
    /// let defines_x = |&node: &_| graph.node_facts(node).contains(&Term::compound("def", ["x"]));
    /// let store = graph.nodes().find(defines_x).unwrap();
    /// assert_eq!(graph.node_name(store), Some(1.into()));
    ///
    /// let (_, next) = graph.edges_from(store)[0];
    /// assert_eq!(graph.exits(), [next]);
    /// # Ok::<(), allpaths::Error>(())
    /// ```
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        (0..self.node_count()).map(NodeId::new)
    }

    /// Each edge with its source and its target, in the order in which they were added.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (EdgeId, NodeId, NodeId)> {
        self.edges.iter().enumerate().map(|(index, edge)| (EdgeId::new(index), edge.source, edge.target))
    }

    /// The edges that leave a node, each with its target.
    pub fn edges_from(&self, node: NodeId) -> Vec<(EdgeId, NodeId)> {
        if node.index() >= self.node_count() {
            return Vec::new();
        }
        let edges = self.adjacency().from(node, Direction::Forward);
        edges.iter().map(|&edge| (edge, self.edge(edge).target)).collect()
    }

    /// The node that `$entry` stands for.
    pub fn entry(&self) -> NodeId {
        self.entry
    }

    /// The nodes that `$exit` stands for.
    pub fn exits(&self) -> &[NodeId] {
        &self.exits
    }

    /// The node with this name.
    pub fn node(&self, name: impl Into<Term>) -> Option<NodeId> {
        let name = name.into();
        if name.is_deeper_than(super::MAX_TERM_DEPTH) {
            return None;
        }
        self.names.node(self.terms.look_up(&name)?)
    }

    /// A node's name, which is its value in answers.
    pub fn node_name(&self, node: NodeId) -> Option<Term> {
        (node.index() < self.node_count()).then(|| self.terms.term(self.names.name(node)))
    }

    /// The facts of the whole graph. Each is there once, and they are sorted by their predicates.
    pub fn graph_facts(&self) -> &[Term] {
        &self.listing().on_graph
    }

    /// A node's facts, with its statement among them, sorted like [`graph_facts`](Self::graph_facts).
    pub fn node_facts(&self, node: NodeId) -> &[Term] {
        self.listing().on_nodes.get(node.index()).map_or(&[], Vec::as_slice)
    }

    /// An edge's facts, sorted like [`graph_facts`](Self::graph_facts). A label that is a symbol or a
    /// compound is among them.
    pub fn edge_facts(&self, edge: EdgeId) -> &[Term] {
        self.listing().on_edges.get(edge.index()).map_or(&[], Vec::as_slice)
    }

    /// A node's statement, if it has one.
    pub fn statement(&self, node: NodeId) -> Option<Term> {
        self.listing().statements.get(node.index())?.map(|statement| self.terms.term(statement))
    }

    /// An edge's label, if it has one.
    pub fn label(&self, edge: EdgeId) -> Option<Term> {
        self.listing().labels.get(edge.index())?.map(|label| self.terms.term(label))
    }

    fn listing(&self) -> &Listing {
        self.listing.get_or_init(|| Listing::new(self))
    }
}
