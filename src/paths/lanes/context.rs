//! What all the blocks of one walk share. Points and chains are numbered in the walk's direction.

use super::marks::{Marks, Role};
use super::mask::LANES_PER_WORD;
use super::{Readout, Walk};
use crate::base::budget::{Charge, Exceeded};
use crate::base::ids::IdSet;
use crate::base::parallel::map_in_parallel;
use crate::base::radix::{self, Keyed};
use crate::graph::{ChainGraph, Direction, Graph, Layout};
use crate::plan::Tuning;
use crate::plan::formula::{End, Quantifier};

/// Marks that span about this many points, the length of a long chain, count as one place.
const NARROW_SPREAD: u32 = 256;
/// Each class of spread covers spans this many times as long as the class before it. With finer
/// classes, a block's lanes would lie far apart.
const SPREAD_RATIO: u32 = 16;
/// One job works out the order of this many lanes.
const LANES_PER_JOB: usize = 1 << 12;

/// Where every lane's verdict is read. A demand for a verdict at other points is a mark.
pub enum Observed {
    Nowhere,
    Nodes,
    Steps,
    Points(IdSet),
}

pub struct Context<'a> {
    layout: &'a Layout,
    pub chains: &'a ChainGraph,
    pub marks: &'a Marks,
    pub tuning: Tuning,
    pub quantifier: Quantifier,
    pub direction: Direction,
    pub one_hit: bool,
    /// Whether a point's verdict is read after its step. Backwards, its node comes before its step.
    pub reads_after_step: bool,
    pub observed: Observed,
    /// The chains at whose start every lane has a path begin; `None` if each lane has its own start.
    pub start_chains: Option<IdSet>,
}

impl<'a> Context<'a> {
    pub(super) fn new(
        graph: &'a Graph,
        walk: Walk,
        readout: &Readout,
        marks: &'a Marks,
        tuning: Tuning,
    ) -> Self {
        let (layout, direction) = (graph.layout(), walk.route.direction);
        let point_of = |node| layout.orient(layout.point_of_node(node), direction);
        let mut context = Self {
            layout,
            chains: layout.chains(direction),
            marks,
            tuning,
            quantifier: walk.quantifier,
            direction,
            one_hit: walk.one_hit,
            reads_after_step: direction == Direction::Forward || matches!(readout, Readout::AfterSteps),
            observed: match readout {
                Readout::AtNodes(None) => Observed::Nodes,
                Readout::AtNodes(Some(nodes)) => Observed::Points(nodes.iter().map(point_of).collect()),
                Readout::Demanded(..) => Observed::Nowhere,
                Readout::AfterSteps => Observed::Steps,
            },
            start_chains: None,
        };
        context.start_chains = match walk.route.origin {
            End::Var(_) => None,
            End::Entry => Some(IdSet::from_iter([context.chain_at(point_of(graph.entry))])),
            End::Exits => Some(graph.exits.iter().map(|&exit| context.chain_at(point_of(exit))).collect()),
            End::Anywhere => Some((0..context.chains.count()).collect()),
        };
        context
    }

    #[inline(always)]
    pub fn is_forward(&self) -> bool {
        self.direction == Direction::Forward
    }

    /// Converts between the layout's numbering of points and the walk's.
    #[inline(always)]
    pub fn orient(&self, point: usize) -> usize {
        self.layout.orient(point, self.direction)
    }

    #[inline(always)]
    pub fn chain_at(&self, point: usize) -> usize {
        let chain = self.layout.chain_at(self.orient(point));
        if self.is_forward() { chain } else { self.chains.count() - 1 - chain }
    }

    #[inline(always)]
    pub fn has_step(&self, point: usize) -> bool {
        self.layout.edge_at(self.orient(point)).is_some()
    }

    #[inline(always)]
    pub fn observes(&self, point: usize) -> bool {
        match &self.observed {
            Observed::Nowhere => false,
            Observed::Nodes => self.layout.node_at(self.orient(point)).is_some(),
            Observed::Steps => self.has_step(point),
            Observed::Points(points) => points.contains(point),
        }
    }

    /// The lanes in the order in which they are cut into blocks: by class, then by how widely their
    /// marks are spread, so that a few wide ones do not widen every block, then by place.
    pub fn order_lanes(&self, lanes: usize) -> Result<Vec<u32>, Exceeded> {
        if lanes <= LANES_PER_WORD && self.marks.lane_classes.leaves.len() == 1 {
            return Ok((0..lanes as u32).collect());
        }
        let _charge = Charge::reserve(2 * lanes * size_of::<Keyed>())?;
        let mut keys = vec![0; lanes];
        let fill = |(job, keys): (usize, &mut [Keyed])| {
            (0..keys.len()).for_each(|at| keys[at] = self.sort_key(job * LANES_PER_JOB + at));
        };
        map_in_parallel(keys.chunks_mut(LANES_PER_JOB).enumerate(), fill);
        radix::sort(&mut keys);
        let mut order: Vec<_> = keys.into_iter().map(|key| key as u32).collect();
        order.shrink_to_fit();
        Ok(order)
    }

    /// The lane's class, spread, first point and number, with 32 bits for each.
    fn sort_key(&self, lane: usize) -> Keyed {
        let (mut first, mut last, mut start) = (u32::MAX, 0, None);
        for set in &self.marks.sets {
            if let points @ [lowest, ..] = set.points.get(set.key_of(lane)) {
                (first, last) = (first.min(*lowest), last.max(points[points.len() - 1]));
                start = start.or((set.role == Role::Start).then_some(*lowest));
            }
        }
        let first = start.unwrap_or(first);
        let class = self.marks.lane_classes.class_of(lane) as u32;
        let fields = [class, spread_class(last.saturating_sub(first)), first, lane as u32];
        fields.into_iter().fold(0, |key, field| key << u32::BITS | Keyed::from(field))
    }
}

/// The order of magnitude of the distance from a lane's first mark to its last.
fn spread_class(points: u32) -> u32 {
    (points / NARROW_SPREAD).checked_ilog2().map_or(0, |bits| bits / SPREAD_RATIO.ilog2())
}
