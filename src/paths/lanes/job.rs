//! What all the blocks of one walk share. Points and chains are numbered in the walk's direction.

use super::marks::{Marks, Role};
use super::{Goal, Walk};
use crate::base::ids::IdSet;
use crate::graph::{Course, Direction, Graph, Layout};
use crate::plan::Tuning;
use crate::plan::formula::{End, Quantifier};

/// Where a lane's verdict is read, apart from where it is demanded.
pub enum Observed {
    Nowhere,
    Nodes,
    Steps,
    Points(IdSet),
}

pub struct Job<'a> {
    layout: &'a Layout,
    pub course: &'a Course,
    pub marks: &'a Marks,
    pub tuning: Tuning,
    pub quantifier: Quantifier,
    pub forward: bool,
    /// Whether a point's verdict is read after its step. Backwards, its node comes before its step.
    pub reads_after_step: bool,
    pub observed: Observed,
    /// The chains at whose start every lane has a path begin; `None` if each lane has its own start.
    pub seeds: Option<IdSet>,
    lanes: usize,
}

impl<'a> Job<'a> {
    pub fn new(graph: &'a Graph, walk: Walk, goal: &Goal, marks: &'a Marks, tuning: Tuning) -> Self {
        let (layout, forward) = (graph.layout(), walk.route.direction == Direction::Forward);
        let mut job = Self {
            layout,
            course: layout.course(walk.route.direction),
            marks,
            tuning,
            quantifier: walk.quantifier,
            forward,
            reads_after_step: forward || matches!(goal, Goal::Steps),
            observed: Observed::Nowhere,
            seeds: None,
            lanes: walk.lanes.len(),
        };
        let point = |node| job.turn(layout.point_of_node(node));
        let seeds = match walk.route.origin {
            End::Var(_) => None,
            End::Entry => Some(IdSet::from_iter([job.chain_at(point(graph.entry))])),
            End::Exits => Some(graph.exits.iter().map(|&exit| job.chain_at(point(exit))).collect()),
            End::Anywhere => Some((0..job.course.chains()).collect()),
        };
        job.observed = match goal {
            Goal::Nodes(None) => Observed::Nodes,
            Goal::Nodes(Some(nodes)) => Observed::Points(nodes.iter().map(point).collect()),
            Goal::Demanded(..) => Observed::Nowhere,
            Goal::Steps => Observed::Steps,
        };
        Self { seeds, ..job }
    }

    /// Converts between the layout's numbering of points and the walk's.
    #[inline(always)]
    pub fn turn(&self, point: usize) -> usize {
        if self.forward { point } else { self.layout.points() - 1 - point }
    }

    #[inline(always)]
    pub fn chain_at(&self, point: usize) -> usize {
        let chain = self.layout.chain_at(self.turn(point));
        if self.forward { chain } else { self.course.chains() - 1 - chain }
    }

    #[inline(always)]
    pub fn has_step(&self, point: usize) -> bool {
        self.layout.edge_at(self.turn(point)).is_some()
    }

    #[inline(always)]
    pub fn observes(&self, point: usize) -> bool {
        match &self.observed {
            Observed::Nowhere => false,
            Observed::Nodes => self.layout.node_at(self.turn(point)).is_some(),
            Observed::Steps => self.has_step(point),
            Observed::Points(points) => points.contains(point),
        }
    }

    /// The lanes in the order in which they are cut into blocks: by class, then by how widely their
    /// marks are spread, so that a few wide ones do not widen every block, then by place.
    pub fn order_lanes(&self) -> Vec<u32> {
        if self.lanes <= 64 && self.marks.lanes.leaves.len() == 1 {
            return (0..self.lanes as u32).collect();
        }
        let key = |lane: usize| {
            let (mut first, mut last, mut start) = (u32::MAX, 0, None);
            for marked in &self.marks.marked {
                if let points @ [low, ..] = marked.points.get(marked.keys.of_lane[lane] as usize) {
                    (first, last) = (first.min(*low), last.max(points[points.len() - 1]));
                    start = start.or((marked.role == Role::Start).then_some(*low));
                }
            }
            let first = start.unwrap_or(first);
            let spread = (last.saturating_sub(first) >> 8).checked_ilog2().map_or(0, |bits| bits / 4);
            let class = self.marks.lanes.class_of(lane) as u128;
            ((class << 8 | u128::from(spread)) << 32 | u128::from(first)) << 32 | lane as u128
        };
        let mut keys: Vec<u128> = (0..self.lanes).map(key).collect();
        keys.sort_unstable();
        keys.into_iter().map(|key| key as u32).collect()
    }
}
