//! Which nodes the entry reaches and which reach an exit, kept true while edges come and go.
//!
//! Each node has a **rank** that no edge lowers, so a cycle lies within one rank. Ranks start as the
//! topological order of the strongly connected components, and a new edge raises those that it must.
//! A search can stop at the rank of the last node that matters, and reachability after the loss of an
//! edge is repaired one rank at a time. The **roots** are the entry forwards, and the exits backwards.

use super::{Direction, Edge, Graph, NodeId, components};
use crate::base::ids::{Groups, Id};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone, Debug)]
pub struct Reach {
    ranks: Vec<u32>,
    /// By direction and node: whether a walk that way from the entry, or from the exits, comes to it.
    reached: [Vec<bool>; 2],
    is_exit: Vec<bool>,
}

const DIRECTIONS: [Direction; 2] = [Direction::Forward, Direction::Backward];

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
        reach.mark_from(graph, graph.entry, Direction::Forward);
        graph.exits.iter().for_each(|&exit| reach.set_exit(graph, exit, true));
        reach
    }

    /// The node's rank, turned round for a backward walk. It never falls along a walk in `direction`.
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
        for direction in DIRECTIONS {
            let is_reached =
                within.is_some_and(|edge| self.is_reached(edge.far_end(direction.reversed()), direction));
            self.reached[direction as usize].push(is_reached);
        }
    }

    pub fn set_exit(&mut self, graph: &Graph, node: NodeId, is_exit: bool) {
        self.is_exit[node.index()] = is_exit;
        if is_exit {
            self.mark_from(graph, node, Direction::Backward)
        } else {
            self.recheck(graph, node, Direction::Backward)
        }
    }

    /// To be called once `graph` has the edge.
    pub fn edge_added(&mut self, graph: &Graph, edge: Edge) {
        let (rank, mut stack) = (self.ranks[edge.source.index()], vec![edge.target]);
        while let Some(node) = stack.pop() {
            if self.ranks[node.index()] < rank {
                self.ranks[node.index()] = rank;
                stack.extend(graph.neighbours(node, Direction::Forward));
            }
        }
        for direction in DIRECTIONS {
            if self.is_reached(edge.far_end(direction.reversed()), direction) {
                self.mark_from(graph, edge.far_end(direction), direction);
            }
        }
    }

    /// To be called once `graph` has lost the edge.
    pub fn edge_removed(&mut self, graph: &Graph, edge: Edge) {
        for direction in DIRECTIONS {
            if self.is_reached(edge.far_end(direction.reversed()), direction) {
                self.recheck(graph, edge.far_end(direction), direction);
            }
        }
    }

    /// Marks all that `from` leads to as reached.
    fn mark_from(&mut self, graph: &Graph, from: NodeId, direction: Direction) {
        let mut stack = vec![from];
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut self.reached[direction as usize][node.index()], true) {
                stack.extend(graph.neighbours(node, direction));
            }
        }
    }

    /// Finds out whether `first`, and what lies beyond it, is still reached. Lower ranks go first.
    fn recheck(&mut self, graph: &Graph, first: NodeId, direction: Direction) {
        let mut queue = BinaryHeap::from([(Reverse(self.rank(first, direction)), first)]);
        while let Some((Reverse(rank), node)) = queue.pop() {
            let region = self.unmark_within_rank(graph, node, direction);
            for &node in &region {
                if graph
                    .neighbours(node, direction.reversed())
                    .any(|source| self.is_reached(source, direction))
                {
                    self.mark_from(graph, node, direction);
                }
            }
            let lost = region.into_iter().filter(|&node| !self.is_reached(node, direction));
            let beyond = lost.flat_map(|node| graph.neighbours(node, direction));
            let higher = beyond.filter(|&next| self.rank(next, direction) > rank);
            queue.extend(higher.map(|next| (Reverse(self.rank(next, direction)), next)));
        }
    }

    /// Unmarks and returns the nodes of `first`'s rank that may be reached only by way of it.
    fn unmark_within_rank(&mut self, graph: &Graph, first: NodeId, direction: Direction) -> Vec<NodeId> {
        let (rank, mut region, mut stack) = (self.rank(first, direction), Vec::new(), vec![first]);
        while let Some(node) = stack.pop() {
            if self.rank(node, direction) == rank
                && self.is_reached(node, direction)
                && !self.is_surely_reached(graph, node, direction)
            {
                self.reached[direction as usize][node.index()] = false;
                region.push(node);
                stack.extend(graph.neighbours(node, direction));
            }
        }
        region
    }

    /// Whether `node` is a root, or follows a reached node of a lower rank, which has been rechecked already.
    fn is_surely_reached(&self, graph: &Graph, node: NodeId, direction: Direction) -> bool {
        let is_root = if direction == Direction::Forward { node == graph.entry } else { self.is_exit(node) };
        let is_lower = |source| self.rank(source, direction) < self.rank(node, direction);
        let mut sources = graph.neighbours(node, direction.reversed());
        is_root || sources.any(|source| is_lower(source) && self.is_reached(source, direction))
    }
}
