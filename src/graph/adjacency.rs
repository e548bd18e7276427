//! Each node's edges, for searches that go from node to node.
//!
//! Unlike the layout, it can be edited: a draft keeps it in step with the graph.

use super::{Direction, Edge, EdgeId, Graph, NodeId};
use crate::base::ids::Id;
use smallvec::SmallVec;

#[derive(Clone, Debug, Default)]
pub struct Adjacency {
    /// By node: the edges that leave it, and those that enter it.
    edges: Vec<[SmallVec<[EdgeId; 2]>; 2]>,
}

impl Adjacency {
    pub fn new(graph: &Graph) -> Self {
        let mut adjacency = Self { edges: vec![Default::default(); graph.node_count()] };
        graph.edges.iter().enumerate().for_each(|(id, &edge)| adjacency.link(EdgeId::new(id), edge));
        adjacency
    }

    /// The edges that a walk in `direction` can take from `node`.
    pub fn from(&self, node: NodeId, direction: Direction) -> &[EdgeId] {
        &self.edges[node.index()][direction as usize]
    }

    pub(super) fn add_node(&mut self) {
        self.edges.push(Default::default());
    }

    pub(super) fn unlink(&mut self, id: EdgeId, edge: Edge) {
        self.edges[edge.source.index()][Direction::Forward as usize].retain(|other| *other != id);
        self.edges[edge.target.index()][Direction::Backward as usize].retain(|other| *other != id);
    }

    pub(super) fn link(&mut self, id: EdgeId, edge: Edge) {
        self.edges[edge.source.index()][Direction::Forward as usize].push(id);
        self.edges[edge.target.index()][Direction::Backward as usize].push(id);
    }
}

impl Graph {
    /// The nodes that one step in `direction` leads to.
    pub(crate) fn neighbours(&self, node: NodeId, direction: Direction) -> impl Iterator<Item = NodeId> {
        self.adjacency().from(node, direction).iter().map(move |&edge| self.edge(edge).far_end(direction))
    }
}

impl Direction {
    pub fn reversed(self) -> Self {
        if self == Self::Forward { Self::Backward } else { Self::Forward }
    }
}

impl Edge {
    /// The node that a walk in `direction` comes to by this edge.
    pub fn far_end(self, direction: Direction) -> NodeId {
        if direction == Direction::Forward { self.target } else { self.source }
    }
}
