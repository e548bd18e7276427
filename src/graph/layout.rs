//! The graph laid out in a line, for walks that visit only a stretch of it.
//!
//! A **point** is a place on the line. A node with one edge into it shares a point with that edge.
//! Any other node has a point of its own that takes no step, and so has each edge into it. Every
//! point thus has at most one step. A **chain** is a run of points with no branch or join inside.
//! Chains are ordered by their strongly connected components, so control only moves backwards
//! within one component.

use super::{EdgeId, Graph, NodeId, components};
use crate::base::ids::{Groups, Id, IdSet, NONE};
use std::ops::Range;
use std::sync::OnceLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The chains as a walk in one direction meets them. Backwards, all numbers are mirrored.
#[derive(Clone, Debug)]
pub struct Course {
    /// The first point of each chain, and at the end the number of points.
    starts: Vec<u32>,
    pub successors: Groups,
    pub predecessors: Groups,
    /// For each chain, the chains of its component.
    components: Vec<Range<u32>>,
}

impl Course {
    pub fn chains(&self) -> usize {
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
        let (chains, points) = (self.chains() as u32, self.starts[self.chains()]);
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
    forward: Course,
    backward: OnceLock<Course>,
    point_of_node: Vec<u32>,
    point_of_edge: Vec<u32>,
    node_at: Vec<u32>,
    edge_at: Vec<u32>,
    chain_at: Vec<u32>,
}

impl Layout {
    pub fn new(graph: &Graph) -> Self {
        let chains = Chains::new(graph);
        let successors = Groups::new(chains.heads.len(), chains.links.iter().copied());
        let found = components(&successors, Some(chains.of_entry)).with_short_branches_first(&successors);

        let (mut node_at, mut edge_at) =
            (Vec::with_capacity(chains.points), Vec::with_capacity(chains.points));
        let (mut starts, mut chain_at) = (vec![0], Vec::with_capacity(chains.points));
        let mut place = vec![0; chains.heads.len()];
        for (&chain, index) in found.order.iter().zip(0..) {
            place[chain as usize] = index;
            for (node, edge) in chains.walk(graph, chains.heads[chain as usize]) {
                node_at.push(node);
                edge_at.push(edge);
                chain_at.push(index);
            }
            starts.push(node_at.len() as u32);
        }
        let links = chains.links.iter().map(|&(a, b)| (place[a as usize], place[b as usize]));
        let ranges = found.starts.windows(2).flat_map(|ends| (ends[0]..ends[1]).map(|_| ends[0]..ends[1]));
        Self {
            forward: Course {
                starts,
                successors: Groups::new(place.len(), links.clone()),
                predecessors: Groups::new(place.len(), links.map(|(a, b)| (b, a))),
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

    pub fn course(&self, direction: Direction) -> &Course {
        match direction {
            Direction::Forward => &self.forward,
            Direction::Backward => self.backward.get_or_init(|| self.forward.mirrored()),
        }
    }

    pub fn points(&self) -> usize {
        self.node_at.len()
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

fn inverse(at: &[u32], len: usize) -> Vec<u32> {
    let mut points = vec![0; len];
    at.iter().zip(0..).filter(|(id, _)| **id != NONE).for_each(|(&id, point)| points[id as usize] = point);
    points
}

/// A point as (node, edge), with `NONE` for the one that it lacks.
type Point = (u32, u32);

/// The chains before they are ordered.
struct Chains {
    /// Nodes that share no point with an edge.
    joins: IdSet<NodeId>,
    /// For each node, the edge that continues its chain.
    onward: Vec<u32>,
    heads: Vec<Point>,
    links: Vec<(u32, u32)>,
    of_entry: u32,
    points: usize,
}

impl Chains {
    fn new(graph: &Graph) -> Self {
        const MANY: u32 = NONE - 1;
        let (mut inward, mut onward) = (vec![0u8; graph.node_count()], vec![NONE; graph.node_count()]);
        for (edge, id) in graph.edges.iter().zip(0..) {
            inward[edge.target.index()] = inward[edge.target.index()].saturating_add(1);
            let slot = &mut onward[edge.source.index()];
            *slot = if *slot == NONE { id } else { MANY };
        }
        // Walks start at the entry, in either direction, and at the exits: chains must end there.
        inward[graph.entry.index()] = 0;
        graph.exits.iter().chain([&graph.entry]).for_each(|end| onward[end.index()] = NONE);
        // A walk takes a chain whole, so long ones are cut.
        onward.iter_mut().step_by(256).skip(1).for_each(|edge| *edge = NONE);
        onward.iter_mut().filter(|edge| **edge == MANY).for_each(|edge| *edge = NONE);
        let joins = graph.nodes().filter(|node| inward[node.index()] != 1).collect();
        let mut chains = Self { joins, onward, heads: Vec::new(), links: Vec::new(), of_entry: 0, points: 0 };

        let branches =
            || graph.edges.iter().zip(0..).filter(|(edge, id)| chains.onward[edge.source.index()] != *id);
        let branches: Vec<u32> = branches().map(|(_, id)| id).collect();
        let mut chain_of_node = vec![NONE; graph.node_count()];
        let mut into_joins = Vec::new();
        for node in chains.joins.clone().iter() {
            chains.add(graph, (node.index() as u32, NONE), &mut chain_of_node, &mut into_joins);
        }
        let first_branch = chains.heads.len() as u32;
        for &edge in &branches {
            chains.add(graph, chains.point_of(graph, edge), &mut chain_of_node, &mut into_joins);
        }
        // What is left are bare cycles that nothing leads into: cut each at one node.
        for node in graph.nodes() {
            if chain_of_node[node.index()] == NONE {
                chains.joins.insert(node);
                chains.add(graph, (node.index() as u32, NONE), &mut chain_of_node, &mut into_joins);
            }
        }
        let from = |edge: u32| chain_of_node[graph.edges[edge as usize].source.index()];
        chains.links.extend(branches.iter().zip(first_branch..).map(|(&edge, chain)| (from(edge), chain)));
        chains.links.extend(into_joins.iter().map(|&(chain, join)| (chain, chain_of_node[join.index()])));
        chains.of_entry = chain_of_node[graph.entry.index()];
        chains
    }

    fn add(
        &mut self,
        graph: &Graph,
        head: Point,
        chain_of_node: &mut [u32],
        into_joins: &mut Vec<(u32, NodeId)>,
    ) {
        let (chain, mut points) = (self.heads.len() as u32, 0);
        for (node, edge) in self.walk(graph, head) {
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
        (if self.joins.contains(target) { NONE } else { target.index() as u32 }, edge)
    }

    fn walk(&self, graph: &Graph, head: Point) -> impl Iterator<Item = Point> {
        std::iter::successors(Some(head), |&(node, _)| {
            let edge = *self.onward.get(node as usize)?;
            (edge != NONE).then(|| self.point_of(graph, edge))
        })
    }
}
