//! What a run did and how long it took, for `--stats`. It records nothing unless it is switched on.

use crate::base::diagnostic::Span;
use crate::graph::Direction;
use crate::plan::Route;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// Searching one vertex costs about as much as scanning this many rows.
const SCANNED_ROWS_PER_VERTEX: usize = 4;

/// What a run spends its time on. Each moment counts for one phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Joins,
    Grounding,
    Layout,
    Guards,
    Walking,
    Sorting,
}

/// Totals over all the walks of one path condition by one route.
#[derive(Clone, Copy, Debug, Default)]
pub struct Walks {
    pub runs: usize,
    pub substitutions: usize,
    pub blocks: usize,
    /// The most that one automaton had.
    pub states: usize,
    pub chains_visited: usize,
    pub matches: usize,
}

impl Walks {
    pub fn add(&mut self, other: Self) {
        self.runs += other.runs;
        self.substitutions += other.substitutions;
        self.blocks += other.blocks;
        self.states = self.states.max(other.states);
        self.chains_visited += other.chains_visited;
        self.matches += other.matches;
    }
}

/// Totals over all the searches for runs.
#[derive(Clone, Debug, Default)]
pub struct RunEffort {
    pub steps: u64,
    pub summaries: u64,
    /// The file and the name of each function in which a budget ran out, so that conditions were forgotten.
    pub forgetful: BTreeSet<(String, String)>,
}

#[derive(Clone, Debug, Default)]
pub struct Trace {
    is_on: bool,
    current: Option<(Phase, Instant)>,
    pub times: BTreeMap<Phase, Duration>,
    /// By path condition, whether the walk went forwards, and why.
    pub walks: BTreeMap<(Span, bool, &'static str), Walks>,
    /// The query's conditions in the order that they ran, each with the rows after it. Of several
    /// graphs, this is from the one that had the most rows.
    pub order: Vec<(Span, usize)>,
    /// By condition: the time spent in it and not in its parts, and the rows that it gave.
    pub costs: FxHashMap<Span, (Duration, usize)>,
    pub runs: RunEffort,
    /// How many vertices the searches of an editor have visited.
    pub searched: usize,
    /// How many rows atoms have given.
    pub scanned: usize,
    /// Called whenever a function of a whole program has been solved.
    pub on_function: Option<fn()>,
    /// The time that the parts of the condition at hand have taken so far.
    in_parts: Duration,
}

/// The timing of a condition that is under way.
pub(super) struct Timer {
    since: Instant,
    /// What [`Trace::in_parts`] was for the enclosing condition.
    outer_in_parts: Duration,
}

impl Trace {
    pub fn new(is_on: bool) -> Self {
        Self { is_on, ..Self::default() }
    }

    /// A trace that has recorded nothing, and is on if this one is.
    pub fn emptied(&self) -> Self {
        Self { on_function: self.on_function, ..Self::new(self.is_on) }
    }

    /// A measure of the work so far that does not depend on the machine.
    pub fn work(&self) -> usize {
        self.searched + self.scanned / SCANNED_ROWS_PER_VERTEX
    }

    /// Starts to charge time to `phase`, and returns the phase to go back to.
    pub fn enter(&mut self, phase: Phase) -> Phase {
        let outer = self.leave();
        self.current = self.is_on.then(|| (phase, Instant::now()));
        outer
    }

    /// Stops charging time, and returns the phase that it went to.
    pub fn leave(&mut self) -> Phase {
        let Some((phase, since)) = self.current.take() else { return Phase::Joins };
        *self.times.entry(phase).or_default() += since.elapsed();
        phase
    }

    pub(super) fn start_condition(&mut self) -> Option<Timer> {
        self.is_on
            .then(|| Timer { since: Instant::now(), outer_in_parts: std::mem::take(&mut self.in_parts) })
    }

    pub(super) fn finish_condition(&mut self, span: Span, rows: usize, timer: Timer) {
        let (time, (total_time, total_rows)) = (timer.since.elapsed(), self.costs.entry(span).or_default());
        *total_time += time.saturating_sub(self.in_parts);
        *total_rows += rows;
        self.in_parts = timer.outer_in_parts + time;
    }

    pub fn record_walks(&mut self, span: Span, route: Route, walks: Walks) {
        if self.is_on {
            self.walks
                .entry((span, route.direction == Direction::Forward, route.reason))
                .or_default()
                .add(walks);
        }
    }

    pub(super) fn record_join_order(&mut self, order: Vec<(Span, usize)>) {
        let rows =
            |order: &[(Span, usize)]| (order.iter().map(|&(_, rows)| rows).sum::<usize>(), order.len());
        if rows(&order) > rows(&self.order) {
            self.order = order;
        }
    }

    pub fn merge(&mut self, other: Self) {
        other.times.into_iter().for_each(|(phase, time)| *self.times.entry(phase).or_default() += time);
        other.walks.into_iter().for_each(|(key, walks)| self.walks.entry(key).or_default().add(walks));
        for (span, (time, rows)) in other.costs {
            let cost = self.costs.entry(span).or_default();
            *cost = (cost.0 + time, cost.1 + rows);
        }
        self.record_join_order(other.order);
        self.runs.steps += other.runs.steps;
        self.runs.summaries += other.runs.summaries;
        self.runs.forgetful.extend(other.runs.forgetful);
    }
}
