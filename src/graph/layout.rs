//! The graph laid out in a line, for walks that visit only a stretch of it.
//!
//! A **point** is a place on the line. A node with one edge into it shares a point with that edge.
//! Any other node has a point of its own that takes no step, and so has each edge into it. Every
//! point thus has at most one step. A **chain** is a run of points with no branch or join inside.
//! Chains are ordered by their strongly connected components, so control only moves backwards
//! within one component.

use super::{EdgeId, Graph, NodeId, components};
use crate::base::ids::{Groups, Id, NONE};
use std::ops::Range;
use std::sync::OnceLock;

/// A walk takes a chain whole, so a chain is cut after each node whose number is a multiple of this.
const MAX_CHAIN_NODES: usize = 256;

/// Along the edges, or against them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Forward,
    Backward,
}

/// The graph of chains, as a walk in one direction meets them. Backwards, all numbers are mirrored.
#[derive(Clone, Debug)]
pub struct ChainGraph {
    /// The first point of each chain, and at the end the number of points.
    starts: Vec<u32>,
    pub successors: Groups,
    pub predecessors: Groups,
    /// For each chain, the chains of its component.
    components: Vec<Range<u32>>,
}

impl ChainGraph {
    /// How many chains there are.
    pub fn count(&self) -> usize {
        self.components.len()
    }

    #[inline(always)]
    pub fn points(&self, chain: usize) -> Range<usize> {
        self.starts[chain] as usize..self.starts[chain + 1] as usize
    }

    #[inline(always)]
    pub fn component(&self, chain: usize) -> Range<usize> {
        self.components[chain].start as usize..self.components[chain].end as usize
    }

    /// The points of the chain's component, if control can go round in it.
    #[inline(always)]
    pub fn loop_around(&self, chain: usize) -> Option<Range<usize>> {
        let chains = self.component(chain);
        let is_loop = chains.len() > 1 || self.successors.get(chain).contains(&(chain as u32));
        is_loop.then(|| self.starts[chains.start] as usize..self.starts[chains.end] as usize)
    }

    fn mirrored(&self) -> Self {
        let (chains, points) = (self.count() as u32, self.starts[self.count()]);
        let mirror = |groups: &Groups| {
            let pairs = (0..chains).flat_map(|a| groups.get(a as usize).iter().map(move |b| (a, *b)));
            Groups::new(chains as usize, pairs.map(|(a, b)| (chains - 1 - a, chains - 1 - b)))
        };
        Self {
            starts: self.starts.iter().rev().map(|start| points - start).collect(),
            successors: mirror(&self.predecessors),
            predecessors: mirror(&self.successors),
            components: self
                .components
                .iter()
                .rev()
                .map(|range| chains - range.end..chains - range.start)
                .collect(),
        }
    }
}

/// Points and chains here are numbered forwards.
#[derive(Clone, Debug)]
pub struct Layout {
    forward: ChainGraph,
    backward: OnceLock<ChainGraph>,
    point_of_node: Vec<u32>,
    point_of_edge: Vec<u32>,
    node_at: Vec<u32>,
    edge_at: Vec<u32>,
    chain_at: Vec<u32>,
}

impl Layout {
    pub fn new(graph: &Graph) -> Self {
        let chains = UnorderedChains::new(graph);
        let successors = Groups::new(chains.heads.len(), chains.links.iter().copied());
        let found = components(&successors, Some(chains.entry_chain)).with_short_branches_first(&successors);

        let (mut node_at, mut edge_at) =
            (Vec::with_capacity(chains.points), Vec::with_capacity(chains.points));
        let (mut starts, mut chain_at) = (vec![0], Vec::with_capacity(chains.points));
        let mut position = vec![0; chains.heads.len()];
        for (&chain, index) in found.order.iter().zip(0..) {
            position[chain as usize] = index;
            for (node, edge) in chains.points_from(graph, chains.heads[chain as usize]) {
                node_at.push(node);
                edge_at.push(edge);
                chain_at.push(index);
            }
            starts.push(node_at.len() as u32);
        }
        let links = chains.links.iter().map(|&(a, b)| (position[a as usize], position[b as usize]));
        let ranges = found.starts.windows(2).flat_map(|ends| (ends[0]..ends[1]).map(|_| ends[0]..ends[1]));
        Self {
            forward: ChainGraph {
                starts,
                successors: Groups::new(position.len(), links.clone()),
                predecessors: Groups::new(position.len(), links.map(|(a, b)| (b, a))),
                components: ranges.collect(),
            },
            backward: OnceLock::new(),
            point_of_node: inverse(&node_at, graph.node_count()),
            point_of_edge: inverse(&edge_at, graph.edge_count()),
            node_at,
            edge_at,
            chain_at,
        }
    }

    pub fn chains(&self, direction: Direction) -> &ChainGraph {
        match direction {
            Direction::Forward => &self.forward,
            Direction::Backward => self.backward.get_or_init(|| self.forward.mirrored()),
        }
    }

    pub fn points(&self) -> usize {
        self.node_at.len()
    }

    /// Converts between the forward numbering of points and that of a walk in `direction`.
    #[inline(always)]
    pub fn orient(&self, point: usize, direction: Direction) -> usize {
        if direction == Direction::Forward { point } else { self.points() - 1 - point }
    }

    #[inline]
    pub fn point_of_node(&self, node: NodeId) -> usize {
        self.point_of_node[node.index()] as usize
    }

    #[inline]
    pub fn point_of_edge(&self, edge: EdgeId) -> usize {
        self.point_of_edge[edge.index()] as usize
    }

    #[inline]
    pub fn node_at(&self, point: usize) -> Option<NodeId> {
        Some(self.node_at[point]).filter(|&node| node != NONE).map(|node| NodeId::new(node as usize))
    }

    #[inline]
    pub fn edge_at(&self, point: usize) -> Option<EdgeId> {
        Some(self.edge_at[point]).filter(|&edge| edge != NONE).map(|edge| EdgeId::new(edge as usize))
    }

    #[inline]
    pub fn chain_at(&self, point: usize) -> usize {
        self.chain_at[point] as usize
    }

    /// Calls `visit` with the point of each step into `node`.
    #[inline]
    pub fn steps_into(&self, node: NodeId, mut visit: impl FnMut(usize)) {
        let point = self.point_of_node(node);
        if self.edge_at[point] != NONE {
            return visit(point);
        }
        for &chain in self.forward.predecessors.get(self.chain_at(point)) {
            visit(self.forward.points(chain as usize).end - 1);
        }
    }
}

/// For each of `len` ids, the point at which `id_at` has it.
fn inverse(id_at: &[u32], len: usize) -> Vec<u32> {
    let mut points = vec![0; len];
    id_at.iter().zip(0..).filter(|(id, _)| **id != NONE).for_each(|(&id, point)| points[id as usize] = point);
    points
}

/// A point as (node, edge), with `NONE` for the one that it lacks.
type Point = (u32, u32);

/// The chains before they are ordered.
struct UnorderedChains {
    /// By node, whether it shares no point with an edge.
    is_join: Vec<bool>,
    /// For each node, the edge that continues its chain.
    continuation: Vec<u32>,
    /// The first point of each chain.
    heads: Vec<Point>,
    /// (chain, a chain that follows it).
    links: Vec<(u32, u32)>,
    entry_chain: u32,
    /// How many points the chains have.
    points: usize,
}

/// For each node, its only edge out, if its chain goes on by that edge; else `NONE`.
fn continuations(graph: &Graph) -> Vec<u32> {
    const MANY: u32 = NONE - 1;
    let mut edges = vec![NONE; graph.node_count()];
    for (edge, id) in graph.edges.iter().zip(0..) {
        let slot = &mut edges[edge.source.index()];
        *slot = if *slot == NONE { id } else { MANY };
    }
    // Backward walks start at the entry and at the exits, so chains must end there.
    graph.exits.iter().chain([&graph.entry]).for_each(|end| edges[end.index()] = NONE);
    edges.iter_mut().step_by(MAX_CHAIN_NODES).skip(1).for_each(|edge| *edge = NONE);
    edges.iter_mut().filter(|edge| **edge == MANY).for_each(|edge| *edge = NONE);
    edges
}

impl UnorderedChains {
    fn new(graph: &Graph) -> Self {
        let mut in_degree = vec![0u8; graph.node_count()];
        for edge in &graph.edges {
            in_degree[edge.target.index()] = in_degree[edge.target.index()].saturating_add(1);
        }
        // Walks start at the entry, so a chain must start there.
        in_degree[graph.entry.index()] = 0;
        let continuation = continuations(graph);
        let joins: Vec<_> = (0..in_degree.len()).filter(|&node| in_degree[node] != 1).collect();
        let is_join = in_degree.into_iter().map(|degree| degree != 1).collect();
        let mut chains =
            Self { is_join, continuation, heads: Vec::new(), links: Vec::new(), entry_chain: 0, points: 0 };

        let branches = || {
            graph.edges.iter().zip(0..).filter(|(edge, id)| chains.continuation[edge.source.index()] != *id)
        };
        let branches: Vec<u32> = branches().map(|(_, id)| id).collect();
        let mut chain_of_node = vec![NONE; graph.node_count()];
        let mut into_joins = Vec::new();
        for node in joins {
            chains.add(graph, (node as u32, NONE), &mut chain_of_node, &mut into_joins);
        }
        let first_branch = chains.heads.len() as u32;
        for &edge in &branches {
            chains.add(graph, chains.point_of(graph, edge), &mut chain_of_node, &mut into_joins);
        }
        // What is left are bare cycles that nothing leads into: cut each at one node.
        for node in graph.nodes() {
            if chain_of_node[node.index()] == NONE {
                chains.is_join[node.index()] = true;
                chains.add(graph, (node.index() as u32, NONE), &mut chain_of_node, &mut into_joins);
            }
        }
        let from = |edge: u32| chain_of_node[graph.edges[edge as usize].source.index()];
        chains.links.extend(branches.iter().zip(first_branch..).map(|(&edge, chain)| (from(edge), chain)));
        chains.links.extend(into_joins.iter().map(|&(chain, join)| (chain, chain_of_node[join.index()])));
        chains.entry_chain = chain_of_node[graph.entry.index()];
        chains
    }

    /// Adds the chain that starts at `head`. If it ends at an edge, notes the join that the edge enters.
    fn add(
        &mut self,
        graph: &Graph,
        head: Point,
        chain_of_node: &mut [u32],
        into_joins: &mut Vec<(u32, NodeId)>,
    ) {
        let (chain, mut points) = (self.heads.len() as u32, 0);
        for (node, edge) in self.points_from(graph, head) {
            points += 1;
            match node {
                NONE => into_joins.push((chain, graph.edges[edge as usize].target)),
                node => chain_of_node[node as usize] = chain,
            }
        }
        self.points += points;
        self.heads.push(head);
    }

    #[inline]
    fn point_of(&self, graph: &Graph, edge: u32) -> Point {
        let target = graph.edges[edge as usize].target;
        (if self.is_join[target.index()] { NONE } else { target.index() as u32 }, edge)
    }

    /// The points of the chain that starts at `head`.
    fn points_from(&self, graph: &Graph, head: Point) -> impl Iterator<Item = Point> {
        std::iter::successors(Some(head), |&(node, _)| {
            let edge = *self.continuation.get(node as usize)?;
            (edge != NONE).then(|| self.point_of(graph, edge))
        })
    }
}
