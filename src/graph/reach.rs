//! Which nodes the entry reaches and which reach an exit, kept true while edges come and go.
//!
//! Each node has a **rank** that no edge lowers, so a cycle lies within one rank. A search stops at
//! the rank of the last place that matters, and the loss of an edge is mended rank by rank.

use super::{Direction, Edge, Graph, NodeId, components};
use crate::base::ids::{Groups, Id};
use std::collections::BinaryHeap;

#[derive(Clone, Debug)]
pub struct Reach {
    ranks: Vec<u32>,
    /// By direction and node: whether a walk that way from the entry, or from the exits, comes to it.
    reached: [Vec<bool>; 2],
    is_exit: Vec<bool>,
}

const BOTH: [Direction; 2] = [Direction::Forward, Direction::Backward];

impl Reach {
    pub fn new(graph: &Graph) -> Self {
        let count = graph.node_count();
        let pairs = graph.edges.iter().map(|edge| (edge.source.index() as u32, edge.target.index() as u32));
        let mut reach = Self {
            ranks: vec![0; count],
            reached: [vec![false; count], vec![false; count]],
            is_exit: vec![false; count],
        };
        for (members, rank) in
            components(&Groups::new(count, pairs), Some(graph.entry.index() as u32)).iter().zip(0..)
        {
            members.iter().for_each(|&node| reach.ranks[node as usize] = rank);
        }
        reach.flood(graph, graph.entry, Direction::Forward);
        graph.exits.iter().for_each(|&exit| reach.set_exit(graph, exit, true));
        reach
    }

    /// It never falls along a walk in `direction`.
    #[inline]
    pub fn rank(&self, node: NodeId, direction: Direction) -> u32 {
        if direction == Direction::Forward { self.ranks[node.index()] } else { !self.ranks[node.index()] }
    }

    /// Forwards, whether the entry reaches the node; backwards, whether it reaches an exit.
    #[inline]
    pub fn is_reached(&self, node: NodeId, direction: Direction) -> bool {
        self.reached[direction as usize][node.index()]
    }

    pub fn is_exit(&self, node: NodeId) -> bool {
        self.is_exit[node.index()]
    }

    /// A new node with no edges, or one that is put into the edge `within`.
    pub fn add_node(&mut self, within: Option<Edge>) {
        self.ranks.push(within.map_or(0, |edge| self.ranks[edge.source.index()]));
        self.is_exit.push(false);
        for direction in BOTH {
            let is_reached =
                within.is_some_and(|edge| self.is_reached(edge.far_end(direction.reversed()), direction));
            self.reached[direction as usize].push(is_reached);
        }
    }

    pub fn set_exit(&mut self, graph: &Graph, node: NodeId, is_exit: bool) {
        self.is_exit[node.index()] = is_exit;
        if is_exit {
            self.flood(graph, node, Direction::Backward)
        } else {
            self.doubt(graph, node, Direction::Backward)
        }
    }

    /// To be called once `graph` has the edge.
    pub fn edge_added(&mut self, graph: &Graph, edge: Edge) {
        let (rank, mut waiting) = (self.ranks[edge.source.index()], vec![edge.target]);
        while let Some(node) = waiting.pop() {
            if self.ranks[node.index()] < rank {
                self.ranks[node.index()] = rank;
                waiting.extend(graph.neighbours(node, Direction::Forward));
            }
        }
        for direction in BOTH {
            if self.is_reached(edge.far_end(direction.reversed()), direction) {
                self.flood(graph, edge.far_end(direction), direction);
            }
        }
    }

    /// To be called once `graph` has lost the edge.
    pub fn edge_removed(&mut self, graph: &Graph, edge: Edge) {
        for direction in BOTH {
            if self.is_reached(edge.far_end(direction.reversed()), direction) {
                self.doubt(graph, edge.far_end(direction), direction);
            }
        }
    }

    fn flood(&mut self, graph: &Graph, from: NodeId, direction: Direction) {
        let mut waiting = vec![from];
        while let Some(node) = waiting.pop() {
            if !std::mem::replace(&mut self.reached[direction as usize][node.index()], true) {
                waiting.extend(graph.neighbours(node, direction));
            }
        }
    }

    /// Finds out whether `first`, and what lies beyond it, is still reached.
    fn doubt(&mut self, graph: &Graph, first: NodeId, direction: Direction) {
        let mut doubted = BinaryHeap::from([(!self.rank(first, direction), first)]);
        while let Some((_, node)) = doubted.pop() {
            let rank = self.rank(node, direction);
            let is_root = |this: &Self, node| {
                if direction == Direction::Forward { node == graph.entry } else { this.is_exit(node) }
            };
            let sources = |node| graph.neighbours(node, direction.reversed());
            // A lower rank is settled already, and cannot owe its reach to this one.
            let is_sure = |this: &Self, node| {
                is_root(this, node)
                    || sources(node).any(|source| {
                        this.rank(source, direction) < rank && this.is_reached(source, direction)
                    })
            };
            let (mut region, mut waiting) = (Vec::new(), vec![node]);
            while let Some(node) = waiting.pop() {
                if self.rank(node, direction) == rank
                    && self.is_reached(node, direction)
                    && !is_sure(self, node)
                {
                    self.reached[direction as usize][node.index()] = false;
                    region.push(node);
                    waiting.extend(graph.neighbours(node, direction));
                }
            }
            for &node in &region {
                if sources(node).any(|source| self.is_reached(source, direction)) {
                    self.flood(graph, node, direction);
                }
            }
            let lost = region.into_iter().filter(|&node| !self.is_reached(node, direction));
            let onward = lost
                .flat_map(|node| graph.neighbours(node, direction))
                .filter(|&next| self.rank(next, direction) > rank);
            doubted.extend(onward.map(|next| (!self.rank(next, direction), next)));
        }
    }
}
