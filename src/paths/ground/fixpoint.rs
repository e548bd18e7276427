//! Grounding as the paper does it: the existential query, as a datafrog fixpoint.
//!
//! The fixpoint runs the NFA over the graph, carrying a **partial substitution**: a row with
//! [`TermId::NONE`] for the variables that no guard has bound yet. Each step may extend it.

use crate::automaton::{GuardId, Nfa, StateId};
use crate::base::budget::{Charge, Poll};
use crate::base::ids::{Id, id_type};
use crate::eval::{Evaluator, RowSet, Solved, Table, check_size};
use crate::graph::{EdgeId, NodeId};
use crate::paths::product::nodes_at;
use crate::plan::formula::{Formula, Path, Var, Vars};
use crate::term::TermId;
use datafrog::{Iteration, Relation};
use rustc_hash::FxHashMap;

id_type! {
    /// A row of [`Fixpoint::substitutions`].
    SubstitutionId
}

/// A tuple of the fixpoint has three values, and is held twice while datafrog merges its batches.
const VALUES_PER_TUPLE: usize = 6;

/// The values of `vars` that extend a row of `given`, and under which some path may match.
pub fn ground(evaluator: &mut Evaluator, path: &Path, nfa: &Nfa, vars: &Vars, given: &Table) -> Solved {
    let vars: Vec<_> = vars.iter().collect();
    let mut substitutions = RowSet::new(vars.len(), 0);
    for batch in given.rows.batches() {
        batch?.for_each(|row| _ = substitutions.insert(partial_row(&vars, given, row)));
    }
    let edges = evaluator.graph.edges.iter().enumerate().map(|(id, edge)| (edge.source, EdgeId::new(id)));
    let edges: Relation<_> = edges.collect();
    // A guard may need a value from a later guard, so one pass may leave some variables unbound.
    while substitutions.rows().iter().flatten().any(|&value| value == TermId::NONE) {
        let mut extended = RowSet::new(vars.len(), 0);
        // One fixpoint for each start holds far fewer tuples at a time than one for all.
        for start in substitutions.rows().iter() {
            Fixpoint::new(path, nfa, &vars).run(evaluator, &edges, start, &mut extended)?;
            check_size(extended.rows().len(), vars.len())?;
        }
        substitutions = extended;
    }
    Ok(Table::new(vars, substitutions.into_rows()))
}

/// Extends the one row of `values` by each step at which `guard` may hold, and by what it binds there.
pub fn steps_where(evaluator: &mut Evaluator, path: &Path, guard: &Formula, values: Table) -> Solved {
    let steps = evaluator.eval(&Formula::is_step(path.edge, path.node, guard.span), values)?;
    evaluator.eval(guard, steps)
}

/// A row of `table` as a partial substitution for `vars`.
fn partial_row(vars: &[Var], table: &Table, row: &[TermId]) -> impl Iterator<Item = TermId> + Clone {
    vars.iter().map(|&var| table.column(var).map_or(TermId::NONE, |column| row[column]))
}

/// The table with the bound variables of a partial substitution.
fn bound_part(vars: &[Var], row: &[TermId]) -> Table {
    let bound = || vars.iter().zip(row).filter(|(_, value)| **value != TermId::NONE);
    Table::one(bound().map(|(var, _)| *var), bound().map(|(_, value)| *value))
}

struct Fixpoint<'a> {
    path: &'a Path,
    nfa: &'a Nfa,
    vars: &'a [Var],
    substitutions: RowSet,
    /// The relation `holds` below, worked out on demand: sorted (edge, extended substitution) pairs.
    holds: FxHashMap<(SubstitutionId, GuardId), Relation<(EdgeId, SubstitutionId)>>,
    /// How many tuples `holds` and the fixpoint have.
    tuples: usize,
    charge: Charge,
}

impl<'a> Fixpoint<'a> {
    fn new(path: &'a Path, nfa: &'a Nfa, vars: &'a [Var]) -> Self {
        let (substitutions, holds) = (RowSet::new(vars.len(), 0), FxHashMap::default());
        Self { path, nfa, vars, substitutions, holds, tuples: 0, charge: Charge::default() }
    }

    /// Adds to `matching` the extensions of `start` under which some path may match.
    fn run(
        mut self,
        evaluator: &mut Evaluator,
        edges: &Relation<(NodeId, EdgeId)>,
        start: &[TermId],
        matching: &mut RowSet,
    ) -> Solved<()> {
        let (graph, nfa, mut poll) = (evaluator.graph, self.nfa, Poll::default());
        let mut iteration = Iteration::new();
        let reached = iteration.variable::<(NodeId, (SubstitutionId, StateId))>("reached");
        let leaving = iteration.variable::<(EdgeId, SubstitutionId, StateId)>("leaving");

        // reached(source, (start, START)).
        let sources = nodes_at(graph, self.path.source, &bound_part(self.vars, start));
        let start = SubstitutionId::new(self.substitutions.insert(start.iter().copied()).0);
        let sources = sources.unwrap_or_else(|| graph.nodes().collect());
        reached.extend(sources.into_iter().map(|node| (node, (start, StateId::START))));

        while iteration.changed() {
            self.tuples += reached.recent.borrow().len() + leaving.recent.borrow().len();
            // leaving(e, s, q) :- reached(n, (s, q)), edge(n, e).
            leaving
                .from_join(&reached, edges, |_, &(substitution, state), &edge| (edge, substitution, state));
            // reached(target(e), (s', q')) :- leaving(e, s, q), transition(q, g, q'), holds(s, g, e, s').
            let mut next = Vec::new();
            for &(edge, substitution, state) in leaving.recent.borrow().iter() {
                for &(guard, next_state) in &nfa.transitions[state] {
                    let extensions = self.extensions(evaluator, substitution, guard, edge)?;
                    next.extend(extensions.map(|extended| (graph.edge(edge).target, (extended, next_state))));
                }
                if poll.is_due() {
                    self.check_size(next.len())?;
                }
            }
            self.check_size(next.len())?;
            reached.extend(next);
        }
        for &(_, (substitution, state)) in reached.complete().iter() {
            if nfa.accepting[state] {
                matching.insert(self.substitutions.rows().row(substitution.index()).iter().copied());
            }
        }
        Ok(())
    }

    /// The extensions of `substitution` under which `guard` may hold at `edge`.
    fn extensions(
        &mut self,
        evaluator: &mut Evaluator,
        substitution: SubstitutionId,
        guard: GuardId,
        edge: EdgeId,
    ) -> Solved<impl Iterator<Item = SubstitutionId> + use<'_>> {
        if !self.holds.contains_key(&(substitution, guard)) {
            let values = bound_part(self.vars, self.substitutions.rows().row(substitution.index()));
            let steps = steps_where(evaluator, self.path, &self.path.guards[guard], values)?;
            let edge_column = steps.column(self.path.edge);
            let pairs = steps.rows.iter().filter_map(|row| {
                let (extended, _) = self.substitutions.insert(partial_row(self.vars, &steps, row));
                Some((EdgeId::from_term(row[edge_column?]), SubstitutionId::new(extended)))
            });
            self.holds.insert((substitution, guard), pairs.collect());
            self.tuples += steps.len();
            self.check_size(0)?;
        }
        let pairs = &self.holds[&(substitution, guard)];
        let from_edge = pairs[pairs.partition_point(|&(other, _)| other < edge)..].iter();
        Ok(from_edge.take_while(move |&&(other, _)| other == edge).map(|&(_, extended)| extended))
    }

    /// Checks the limit and the budget, counting this many `pending` tuples too.
    fn check_size(&mut self, pending: usize) -> Solved<()> {
        self.charge.update((self.tuples + pending) * VALUES_PER_TUPLE * size_of::<u32>());
        Ok(check_size(self.tuples + pending, VALUES_PER_TUPLE)?)
    }
}
