//! How a path condition is decided: by which engine, in which direction, and with what pruning.
//!
//! A **route** is a direction of travel. It starts at the condition's **origin** and reads the result
//! at its **goal**: forwards those are the source and the target, and backwards the other way round.

use super::Tuning;
use super::formula::{End, Formula, Kind, Path, Quantifier, Vars};
use super::guards::Leaves;
use crate::automaton::{GuardId, Nfa, Pattern};
use crate::graph::Direction;

/// A join of candidates is near a cross product if it has this many times the rows of its inputs.
const CROSS_PRODUCT_GROWTH: usize = 8;
/// A cross product with a table of fewer rows costs less than avoiding it.
const MIN_ROWS_TO_SET_ASIDE: usize = 8;

/// The engines that decide path conditions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EngineKind {
    /// The paper's algorithm: one search of the whole graph for each substitution.
    Reference,
    /// Many substitutions at once, one bit for each.
    Lanes,
    /// One search for each substitution, which stops early. It needs a graph that is being edited.
    Incremental,
}

impl EngineKind {
    /// The engine for `path`. Every condition on walks goes to the one that the tuning names.
    pub fn choose(_path: &Path, tuning: Tuning) -> Self {
        tuning.engine
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Route {
    pub direction: Direction,
    /// The end that walks start from. If it is a variable, each of its values takes lanes of its own.
    pub origin: End,
    /// The end at which verdicts are read.
    pub goal: End,
    /// Why it was chosen, for `--stats`.
    pub reason: &'static str,
}

impl Route {
    /// `values` tells how many different values an end has so far, or `None` if it is unbound.
    pub fn choose<E>(
        path: &Path,
        tuning: Tuning,
        mut values: impl FnMut(End) -> Result<Option<usize>, E>,
    ) -> Result<Self, E> {
        use Direction::{Backward, Forward};
        let (direction, reason) = match (path.source, path.target) {
            _ if !tuning.backward => (Forward, "backward walks are off"),
            (End::Entry, End::Var(_)) => (Forward, "all paths start at the entry"),
            (_, End::Entry | End::Exits | End::Anywhere) => {
                (Backward, "one walk from the targets serves all sources")
            }
            (source, target) => match (values(source)?, values(target)?) {
                (Some(sources), Some(targets)) if targets < sources => {
                    (Backward, "there are fewer targets than sources")
                }
                (Some(_), Some(_)) => (Forward, "there are no more sources than targets"),
                (None, Some(_)) => (Backward, "only the target is bound"),
                (Some(_), None) => (Forward, "only the source is bound"),
                (None, None) => (Forward, "neither end is bound, so every node is a source"),
            },
        };
        Ok(Self::new(path, direction, reason))
    }

    /// The route for one substitution: from an end that is a single node, the target first.
    pub fn for_one(path: &Path, bound: &Vars) -> Self {
        let is_bound = |end: End| end.var().is_some_and(|var| bound.contains(var));
        let is_fixed = matches!(path.target, End::Entry | End::Exits);
        let backward =
            is_bound(path.target) || (is_fixed && path.source != End::Entry && !is_bound(path.source));
        Self::new(path, if backward { Direction::Backward } else { Direction::Forward }, "one substitution")
    }

    pub fn new(path: &Path, direction: Direction, reason: &'static str) -> Self {
        match direction {
            Direction::Forward => Self { direction, origin: path.source, goal: path.target, reason },
            Direction::Backward => Self { direction, origin: path.target, goal: path.source, reason },
        }
    }

    /// What to try when the automaton outgrows its limit: the reversed pattern's may be small.
    pub fn reversed(self, path: &Path) -> Self {
        Self::new(path, self.direction.reversed(), "the automaton for the other direction is too large")
    }
}

/// Whether a join of candidates, with these sizes, is so near a cross product that it is cheaper to
/// walk the graph and keep only the pairs that some path connects.
pub fn should_prune(tuning: Tuning, left: usize, right: usize, joined: usize) -> bool {
    tuning.join_allowance.is_none_or(|allowance| joined > CROSS_PRODUCT_GROWTH * (left + right) + allowance)
}

/// For each step that every match takes, in their order, an atom that holds at its node. There are
/// none unless testing their order may pay, which takes guards that cost more than a look-up.
pub fn ordered_anchors(path: &Path, leaves: &Leaves, tuning: Tuning) -> Vec<Formula> {
    let is_atom = |formula: &Formula| matches!(formula.kind, Kind::Atom(..));
    let anchor = |item: &Pattern| {
        let guard = if let Pattern::Step(guard) = item { &path.guards[*guard] } else { return None };
        let parts = if let Kind::And(_, parts) = &guard.kind { parts } else { std::slice::from_ref(guard) };
        let shared = path.shared();
        parts
            .iter()
            .find(|part| is_atom(part) && part.free.contains(path.node) && part.free.intersects(&shared))
            .cloned()
    };
    let Pattern::Sequence(items) = &path.pattern else { return Vec::new() };
    let anchors: Vec<_> = items.iter().filter_map(anchor).collect();
    let pays = anchors.len() > 1 && !leaves.formulas.iter().all(is_atom);
    if pays && tuning.precedence && path.quantifier != Quantifier::SomeNot { anchors } else { Vec::new() }
}

impl Route {
    /// The walk that prunes the candidates for `guard`, given which variables have values. It starts
    /// at a bound end if there is one, else on the side whose guards say something about them.
    pub fn for_pruning(path: &Path, guard: GuardId, bound: &Vars) -> Self {
        let is_bound = |end: End| end.var().is_some_and(|var| bound.contains(var));
        let before = path.pattern.up_to(guard).map(|prefix| prefix.guards()).unwrap_or_default();
        let informed =
            before.iter().any(|&other| other != guard && path.guards[other].free.intersects(bound));
        let forward = is_bound(path.source) || (!is_bound(path.target) && informed);
        let direction = if forward { Direction::Forward } else { Direction::Backward };
        let route = Self::new(path, direction, "a plain join of the candidates is near a cross product");
        let is_open = route.origin.var().is_some() && !is_bound(route.origin);
        Self { origin: if is_open { End::Anywhere } else { route.origin }, ..route }
    }

    /// Accepts where a walk by this route has just taken a step at `guard`.
    pub fn automaton_up_to(&self, path: &Path, guard: GuardId) -> Nfa {
        Nfa::ending_at(&self.pattern(path).up_to(guard).expect("the guard is in its pattern"), guard)
    }

    /// The pattern in the order that this route reads it.
    pub fn pattern(&self, path: &Path) -> Pattern {
        if self.direction == Direction::Forward { path.pattern.clone() } else { path.pattern.reversed() }
    }
}

/// Whether a cross product of this many rows, each with about `fan_out` others, is worth avoiding.
pub fn should_set_aside(tuning: Tuning, rows: usize, fan_out: f64) -> bool {
    let product = rows.saturating_mul(rows.max(fan_out as usize));
    tuning.join_allowance.is_none_or(|allowed| rows >= MIN_ROWS_TO_SET_ASIDE && product > allowed)
}
