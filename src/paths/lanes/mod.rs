//! Decides a path condition for many substitutions at once.
//!
//! Each substitution is a **lane**: one bit of a mask. A **block** is as many lanes as one mask holds.
//! A **walk** runs the automaton over the graph's layout (see `graph::layout` for points and chains),
//! keeping for each state the mask of the lanes that are in it. A **hit** is a lane with a point at
//! which the condition holds for it.
//!
//! Most steps mean nothing to most lanes. A point is **marked** for a lane if a leaf of the guards
//! holds there for that lane's values. So the graph is first walked for a lane with no marks, which
//! gives the **baseline**. Lanes are then sorted by where their marks are and cut into blocks, and a
//! block visits only the chains where it differs from the baseline.

mod alphabet;
mod block;
mod cells;
mod context;
mod engine;
mod factors;
mod marks;
mod mask;
mod narrowing;
mod precedence;
mod stepper;
mod walker;

pub use engine::Lanes;

use crate::automaton::Nfa;
use crate::base::budget::Charge;
use crate::base::ids::IdSet;
use crate::base::parallel::map_with_scratch;
use crate::eval::{Cause, Evaluator, PathCondition, Phase, Solved, Table, Walks, check_size};
use crate::graph::NodeId;
use crate::plan::Route;
use crate::plan::formula::{Quantifier, Var};
use alphabet::Alphabet;
use context::Context;
use marks::Marks;
use mask::LANES_PER_WORD;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use walker::{Baseline, Walker};

/// The words of a wide mask. 512 lanes are two AVX2 or four NEON registers, and one cache line.
const WIDE: usize = 8;
/// Up to this many blocks are not worth sharing out among threads.
const SERIAL_BLOCKS: usize = 2;

/// One walk of the graph for a table of lanes.
#[derive(Clone, Copy)]
struct Walk<'a> {
    condition: PathCondition<'a>,
    /// For the pattern as the route reads it.
    nfa: &'a Nfa,
    quantifier: Quantifier,
    route: Route,
    /// Distinct. A guard's variable that has no column here is taken to have whatever value suits.
    lanes: &'a Table,
    /// Whether one hit is enough for a lane.
    one_hit: bool,
}

/// Where a walk reads its verdicts.
enum Readout<'a> {
    /// For every lane at these nodes; with `None`, at all nodes.
    AtNodes(Option<IdSet<NodeId>>),
    /// At the node that the variable has in a row, for the lanes that agree with that row.
    Demanded(&'a Table, Var),
    /// For every lane after each step.
    AfterSteps,
}

/// The hits of one block, as (lane, point). Points are numbered forwards.
struct BlockHits {
    pairs: Vec<(u32, u32)>,
    charge: Charge,
}

#[derive(Default)]
struct Hits(Vec<BlockHits>);

impl Hits {
    fn len(&self) -> usize {
        self.0.iter().map(|block| block.pairs.len()).sum()
    }

    /// Each hit as (lane, point). A block's memory is freed as soon as it has been read.
    fn into_pairs(self) -> impl Iterator<Item = (usize, usize)> {
        self.0.into_iter().flat_map(|BlockHits { pairs, charge }| {
            drop(charge);
            pairs.into_iter().map(|(lane, point)| (lane as usize, point as usize))
        })
    }
}

impl Walk<'_> {
    fn run(self, evaluator: &mut Evaluator, readout: Readout) -> Solved<Hits> {
        let (PathCondition { formula, path }, tuning) = (self.condition, evaluator.plan.tuning);
        let outer = evaluator.trace.enter(Phase::Layout);
        evaluator.graph.layout().chains(self.route.direction);

        evaluator.trace.enter(Phase::Guards);
        let leaves = evaluator.plan.leaves(formula, path);
        let marks = Marks::new(evaluator, self, &leaves, &readout)?;

        evaluator.trace.enter(Phase::Walking);
        let context = Context::new(evaluator.graph, self, &readout, &marks, tuning);
        let mut hits = Hits::default();
        let mut walks = Walks { runs: 1, substitutions: self.lanes.len(), ..Walks::default() };
        let class = |lane: &u32| marks.lane_classes.class_of(*lane as usize);
        for lanes in context.order_lanes(self.lanes.len())?.chunk_by(|a, b| class(a) == class(b)) {
            let alphabet = Alphabet::new(self, &leaves, &marks, class(&lanes[0]));
            let is_wide = tuning.wide && lanes.len() > LANES_PER_WORD;
            let run = if is_wide { run_class::<WIDE> } else { run_class::<1> };
            run(&context, alphabet, lanes, &mut hits, &mut walks)?;
        }
        evaluator.trace.record_walks(formula.span, self.route, Walks { matches: hits.len(), ..walks });
        evaluator.trace.enter(outer);
        Ok(hits)
    }
}

/// Runs lanes that agree on all that does not depend on the step, and so share a baseline.
fn run_class<const W: usize>(
    context: &Context,
    alphabet: Alphabet,
    lanes: &[u32],
    hits: &mut Hits,
    walks: &mut Walks,
) -> Result<(), Cause> {
    let (baseline, alphabet) = Baseline::new(context, alphabet)?;
    let total_hits = AtomicUsize::new(hits.len());
    let new_walker = || Walker::<W>::new(context, alphabet.clone(), &baseline);
    let run = |walker: &mut Walker<'_, W>, block: &[u32]| -> Result<_, Cause> {
        let (found, walks) = walker.run(block)?;
        check_size(total_hits.fetch_add(found.pairs.len(), Ordering::Relaxed) + found.pairs.len(), 2)?;
        Ok((found, walks))
    };
    // A walker keeps the states that earlier blocks added, and which those are depends on the
    // threads. Only a new one may give up, so that the outcome does not.
    let run_or_retry = |walker: &mut _, block: &[u32]| {
        run(walker, block).or_else(|cause| {
            *walker = new_walker();
            let retried = if cause == Cause::States { run(walker, block) } else { Err(cause) };
            retried.inspect_err(|_| *walker = new_walker())
        })
    };
    let block_size = LANES_PER_WORD * W;
    let results: Result<Vec<_>, Cause> = if lanes.len() > SERIAL_BLOCKS * block_size {
        // The last blocks have the most widely spread marks and take the longest, so they begin first.
        let failure = OnceLock::new();
        let unless_failed = |walker: &mut _, block| match failure.get() {
            Some(&cause) => Err(cause),
            None => run_or_retry(walker, block).map_err(|cause| *failure.get_or_init(|| cause)),
        };
        map_with_scratch(lanes.chunks(block_size).rev(), new_walker, unless_failed)
            .into_iter()
            .rev()
            .collect()
    } else {
        let mut walker = new_walker();
        lanes.chunks(block_size).map(|block| run_or_retry(&mut walker, block)).collect()
    };
    for (found, block_walks) in results? {
        hits.0.push(found);
        walks.add(block_walks);
    }
    Ok(())
}
