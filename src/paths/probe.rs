//! Which guards hold at a step, for one substitution.
//!
//! A leaf with few matches is looked up once. Any other is evaluated only near the steps that a
//! search comes to, so that a question about one corner of a graph costs as much as that corner.

use super::table::Table;
use super::{Solved, Solver, Stop};
use crate::automaton::Nfa;
use crate::base::ids::IdSet;
use crate::graph::{Direction, EdgeId, NodeId};
use crate::plan::formula::{End, Formula, Path};
use crate::plan::guards::Leaves;
use crate::term::TermId;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// A look-up may try this many tuples for each step that a search has evaluated on demand.
const TUPLES_PER_STEP: usize = 4;

pub struct Probe<'p> {
    pub path: &'p Path,
    pub leaves: Arc<Leaves>,
    /// One row, with values for the variables that the guards share.
    pub values: Table,
    /// The leaves with a variable that has no value yet. They may hold anywhere, and may fail.
    open: IdSet,
    /// The leaves that are known to hold at every step, and at some.
    pub everywhere: IdSet,
    pub marked: FxHashMap<EdgeId, IdSet>,
    pub on_demand: IdSet,
    settled: FxHashSet<EdgeId>,
    /// How many steps to evaluate next. It grows, so a long search takes few evaluations.
    batch: usize,
    /// The leaves on demand that could be looked up, and after how many steps that is the cheaper way.
    postponed: (Vec<usize>, usize),
}

impl Probe<'_> {
    /// The guards that hold where these leaves do.
    pub fn guards_with(&self, leaves: &IdSet) -> IdSet {
        let tests = self.leaves.tests.iter().enumerate();
        tests.filter(|(_, test)| test.may_hold(leaves, &self.open)).map(|(guard, _)| guard).collect()
    }

    /// The states from which every path matches.
    pub fn final_states(&self, nfa: &Nfa) -> IdSet {
        let stays = |state: usize| {
            nfa.transitions[state]
                .iter()
                .any(|&(guard, next)| next == state && self.path.guards[guard].is_true())
        };
        (0..nfa.accepting.len()).filter(|&state| nfa.accepting[state] && stays(state)).collect()
    }
}

impl Solver<'_, '_> {
    pub(super) fn probe<'p>(
        &mut self,
        formula: &Formula,
        path: &'p Path,
        values: Table,
    ) -> Solved<Probe<'p>> {
        let leaves = self.plan.leaves(formula, path);
        let (open, everywhere, marked, on_demand, settled) = Default::default();
        let mut probe = Probe {
            path,
            leaves: leaves.clone(),
            values,
            open,
            everywhere,
            marked,
            on_demand,
            settled,
            batch: 4,
            postponed: (Vec::new(), 0),
        };
        for (leaf, formula) in leaves.formulas.iter().enumerate() {
            let given = probe.values.project(&formula.free);
            if !formula.free.is_subset(&given.bound().union(&path.position())) {
                probe.open.insert(leaf);
                probe.everywhere.insert(leaf);
            } else if !formula.free.intersects(&path.position()) {
                probe.everywhere.extend((!self.eval(formula, given)?.is_empty()).then_some(leaf));
            } else if let Some(few) = self.plan.tuning.look_ups
                && self.estimator.binder.is_ready(formula, &given.bound())
            {
                // No estimate would do: one value may have far more matches than the others, or none.
                if !self.look_up(&mut probe, leaf, few)? {
                    probe.on_demand.insert(leaf);
                    probe.postponed.0.push(leaf);
                    probe.postponed.1 = few;
                }
            } else {
                probe.on_demand.insert(leaf);
            }
        }
        Ok(probe)
    }

    /// Marks all the steps where a leaf holds, unless that takes more `patience`.
    fn look_up(&mut self, probe: &mut Probe, leaf: usize, patience: usize) -> Solved<bool> {
        let leaves = probe.leaves.clone();
        let (formula, given) = (&leaves.formulas[leaf], probe.values.project(&leaves.formulas[leaf].free));
        let holds = match self.with_patience(patience, |solver| solver.eval(formula, given)) {
            Err(Stop::Impatient) => return Ok(false),
            holds => holds?,
        };
        self.mark(probe, leaf, &holds);
        Ok(true)
    }

    /// Once a search has grown long, looks up what it can, and says so: the search should then begin again.
    pub(super) fn loses_patience(&mut self, probe: &mut Probe) -> Solved<bool> {
        if probe.postponed.0.is_empty() || probe.settled.len() <= probe.postponed.1 {
            return Ok(false);
        }
        let (steps, mut found) = (probe.settled.len(), IdSet::default());
        for leaf in std::mem::replace(&mut probe.postponed, (Vec::new(), 2 * steps)).0 {
            if self.look_up(probe, leaf, TUPLES_PER_STEP * steps)? {
                found.insert(leaf);
            } else {
                probe.postponed.0.push(leaf);
            }
        }
        probe.on_demand = probe.on_demand.difference(&found);
        Ok(!found.is_empty())
    }

    fn mark(&self, probe: &mut Probe, leaf: usize, holds: &Table) {
        let (edge, node) = (holds.column(probe.path.edge), holds.column(probe.path.node));
        for row in holds.rows.iter() {
            let mut mark = |edge: EdgeId| _ = probe.marked.entry(edge).or_default().insert(leaf);
            if let Some(column) = edge {
                // A leaf may speak of the edge and of the node apart.
                let edge = EdgeId::from_term(row[column]);
                if node
                    .is_none_or(|column| row[column] == self.graph.names.name(self.graph.edge(edge).target))
                {
                    mark(edge);
                }
            } else if let Some(node) = node.and_then(|column| self.graph.names.node(row[column])) {
                self.graph.adjacency().from(node, Direction::Backward).iter().copied().for_each(mark);
            }
        }
    }

    /// The guards that hold at `edge`, which a walk in `direction` has come to.
    pub(super) fn guards_at(
        &mut self,
        probe: &mut Probe,
        edge: EdgeId,
        direction: Direction,
    ) -> Solved<IdSet> {
        if !probe.on_demand.is_empty() && probe.settled.insert(edge) {
            self.settle(probe, edge, direction)?;
        }
        Ok(match probe.marked.get(&edge) {
            Some(own) => probe.guards_with(&own.union(&probe.everywhere)),
            None => probe.guards_with(&probe.everywhere),
        })
    }

    /// Evaluates the leaves that are on demand at `first`, and at the steps just beyond it.
    fn settle(&mut self, probe: &mut Probe, first: EdgeId, direction: Direction) -> Solved<()> {
        let (graph, mut edges, mut next) = (self.graph, vec![first], 0);
        while let Some(&edge) = edges.get(next).filter(|_| edges.len() < probe.batch) {
            let onward = graph.adjacency().from(graph.edge(edge).far_end(direction), direction);
            edges.extend(onward.iter().filter(|&&edge| probe.settled.insert(edge)));
            next += 1;
        }
        probe.batch += probe.batch / 2;
        let mut steps =
            Table::empty(probe.values.vars.iter().copied().chain([probe.path.node, probe.path.edge]));
        for edge in edges {
            let step = [graph.names.name(graph.edge(edge).target), edge.to_term()];
            steps.rows.push(probe.values.rows.row(0).iter().copied().chain(step));
        }
        let leaves = probe.leaves.clone();
        for leaf in probe.on_demand.clone().iter() {
            let formula = &leaves.formulas[leaf];
            let holds = self.eval(formula, steps.project(&formula.free))?;
            self.mark(probe, leaf, &holds);
        }
        Ok(())
    }

    /// The nodes that an end stands for under the probe's values; `None` for all.
    pub(super) fn nodes_at(&self, probe: &Probe, end: End) -> Option<Vec<NodeId>> {
        let named = |name: TermId| Vec::from_iter(self.graph.names.node(name));
        match end {
            End::Entry => Some(vec![self.graph.entry]),
            End::Exits => Some(self.graph.exits.clone()),
            End::Anywhere => None,
            End::Var(var) => probe.values.column(var).map(|column| named(probe.values.rows.row(0)[column])),
        }
    }
}
