//! Decides a path condition for many substitutions at once, one bit (a **lane**) for each.
//!
//! Most steps mean nothing to most lanes. So the graph is first walked for a lane that no step
//! mentions, which gives the **baseline**. Lanes are then sorted by where they are mentioned and cut
//! into blocks, and a block visits only the chains where it differs from the baseline.

mod alphabet;
mod block;
mod factors;
mod job;
mod marks;
mod mask;
mod states;
mod stepper;
mod walker;

use super::table::{Table, check_size};
use super::trace::Walks;
use super::{Phase, Solved, Solver, Stop};
use crate::automaton::Nfa;
use crate::base::ids::IdSet;
use crate::graph::NodeId;
use crate::plan::Route;
use crate::plan::formula::{Formula, Path, Quantifier, Var};
use alphabet::Alphabet;
use job::Job;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};
use walker::{Baseline, Halt, Walker};

#[derive(Clone, Copy)]
pub struct Walk<'a> {
    pub formula: &'a Formula,
    pub path: &'a Path,
    /// For the pattern as the route reads it.
    pub nfa: &'a Nfa,
    pub quantifier: Quantifier,
    pub route: Route,
    /// Distinct. A guard's variable that has no column here is taken to have whatever value suits.
    pub lanes: &'a Table,
}

/// Where verdicts are wanted.
pub enum Goal<'a> {
    /// For every lane at these nodes, or at all.
    Nodes(Option<IdSet<NodeId>>),
    /// At the node that the variable has in a row, for the lanes that agree with that row.
    Demanded(&'a Table, Var),
    /// For every lane after each step.
    Steps,
}

/// The (lane, point) pairs where the condition holds, block by block. Points are numbered forwards.
#[derive(Default)]
pub struct Hits(Vec<Vec<(u32, u32)>>);

impl Hits {
    pub fn len(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, usize)> {
        self.0.iter().flatten().map(|&(lane, point)| (lane as usize, point as usize))
    }
}

/// 512 lanes: two AVX2 or four NEON registers, and one cache line.
const WIDE: usize = 8;

impl Solver<'_, '_> {
    pub(super) fn walk(&mut self, walk: Walk, goal: Goal) -> Solved<Hits> {
        let outer = self.trace.enter(Phase::Layout);
        let layout = self.graph.layout();
        layout.course(walk.route.direction);
        self.trace.enter(Phase::Guards);
        let leaves = self.plan.leaves(walk.formula, walk.path);
        let marks = self.marks(walk, &leaves, &goal)?;
        self.trace.enter(Phase::Walking);
        let job = Job::new(self.graph, walk, &goal, &marks, self.plan.tuning);
        let mut hits = Hits::default();
        let mut walks = Walks { runs: 1, substitutions: walk.lanes.len(), ..Walks::default() };
        let order = job.order_lanes();
        for lanes in
            order.chunk_by(|&a, &b| marks.lanes.class_of(a as usize) == marks.lanes.class_of(b as usize))
        {
            let alphabet = Alphabet::new(walk, &leaves, &marks, lanes[0] as usize);
            let run =
                if self.plan.tuning.wide && lanes.len() > 64 { run_class::<WIDE> } else { run_class::<1> };
            run(&job, alphabet, lanes, &mut hits, &mut walks).map_err(|halt| match halt {
                Halt::States => Stop::States(walk.formula.span),
                Halt::Rows => Stop::Rows(None),
            })?;
        }
        self.trace.walked(walk.formula.span, walk.route, Walks { matches: hits.len(), ..walks });
        self.trace.enter(outer);
        Ok(hits)
    }
}

/// Runs lanes that agree on all that does not depend on the step, and so share a baseline.
fn run_class<const W: usize>(
    job: &Job,
    alphabet: Alphabet,
    lanes: &[u32],
    hits: &mut Hits,
    walks: &mut Walks,
) -> Result<(), Halt> {
    let (baseline, alphabet) = Baseline::new(job, alphabet)?;
    let total = AtomicUsize::new(hits.len());
    let fresh = || Walker::<W>::new(job, alphabet.clone(), &baseline);
    let run = |walker: &mut Walker<'_, W>, lanes: &[u32]| -> Result<_, Halt> {
        let (found, visited) = walker.run(lanes)?;
        check_size(total.fetch_add(found.len(), Ordering::Relaxed) + found.len(), 2)?;
        Ok((found, Walks { blocks: 1, states: walker.states(), chains_visited: visited, ..Walks::default() }))
    };
    // A walker keeps the states that earlier blocks added, and which those are depends on the
    // threads. Only a fresh one may give up, so that the outcome does not.
    let run_or_retry = |walker: &mut _, lanes: &[u32]| {
        run(walker, lanes).or_else(|halt| {
            *walker = fresh();
            let retried = if halt == Halt::States { run(walker, lanes) } else { Err(halt) };
            retried.inspect_err(|_| *walker = fresh())
        })
    };
    let results: Result<Vec<_>, Halt> = if lanes.len() > 2 * 64 * W {
        lanes.par_chunks(64 * W).map_init(fresh, run_or_retry).collect()
    } else {
        let mut walker = fresh();
        lanes.chunks(64 * W).map(|lanes| run_or_retry(&mut walker, lanes)).collect()
    };
    for (found, block) in results? {
        hits.0.push(found);
        walks.add(block);
    }
    Ok(())
}
