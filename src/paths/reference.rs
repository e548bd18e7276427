//! The algorithm of *Universal Regular Path Queries*, as it stands.
//!
//! An existential query grounds the variables; then each substitution gets its own search of the
//! product of the graph and the automaton. This costs substitutions times graph, and is the simple
//! twin that the tuned strategy is tested against.

use super::index::RowSet;
use super::table::{Table, check_size};
use super::trace::Walks;
use super::{Phase, Solved, Solver, Stop};
use crate::automaton::{Machine, Nfa, Overflow};
use crate::base::ids::{Groups, Id, IdSet};
use crate::base::limits;
use crate::graph::{Direction, EdgeId, Graph, NodeId};
use crate::plan::Route;
use crate::plan::formula::{End, Formula, Path, Quantifier, Var};
use crate::term::TermId;
use datafrog::{Iteration, Relation};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::hash_map::Entry;

/// A substitution is a row over `vars`, with [`TermId::NONE`] for those not yet bound.
struct Search<'a> {
    path: &'a Path,
    nfa: Nfa,
    vars: Vec<Var>,
    edges_from: Groups,
}

impl Solver<'_, '_> {
    pub(super) fn path_by_the_paper(&mut self, formula: &Formula, path: &Path, mut table: Table) -> Solved {
        // The target is read off the search, unless the guards or the source need its value.
        let needed = path.shared().union(&path.source.var().into_iter().collect());
        for end in path.ends().intersection(&needed).iter() {
            table = self.range_over_nodes(end, table)?;
        }
        let pairs = self.graph.edges.iter().zip(0..).map(|(edge, id)| (edge.source.index() as u32, id));
        let edges_from = Groups::new(self.graph.node_count(), pairs);
        let search = Search { path, nfa: Nfa::new(&path.pattern), vars: needed.iter().collect(), edges_from };

        let outer = self.trace.enter(Phase::Grounding);
        let mut substitutions = RowSet::new(search.vars.len(), 0);
        for row in table.rows.iter() {
            substitutions
                .insert(search.vars.iter().map(|&var| table.column(var).map_or(TermId::NONE, |at| row[at])));
        }
        // A guard may need a value from a later guard, so one pass may leave some variables unbound.
        while substitutions.rows().iter().flatten().any(|&value| value == TermId::NONE) {
            substitutions = self.some_path(&search, substitutions)?;
        }

        self.trace.enter(Phase::Walking);
        let target = path.target.var().filter(|target| !needed.contains(*target));
        let mut found = Table::empty(search.vars.iter().copied().chain(target));
        let mut machine = Machine::new(&search.nfa, path.quantifier != Quantifier::Some, false);
        for substitution in substitutions.rows().iter() {
            let holding = path.guards.iter().map(|guard| {
                let steps = self.steps_where(&search, guard, substitution)?;
                Ok(steps.into_iter().map(|(edge, _)| edge).collect())
            });
            let holding = holding.collect::<Solved<Vec<_>>>()?;
            let product = search.product(self.graph, substitution, &holding, &mut machine);
            let (accepted, rejected) = product.map_err(|Overflow| Stop::States(formula.span))?;
            let holds = |nodes: &[NodeId]| {
                let [accepts, rejects] =
                    [&accepted, &rejected].map(|set| nodes.iter().any(|&n| set.contains(n)));
                match path.quantifier {
                    Quantifier::All => accepts && !rejects,
                    Quantifier::Some => accepts,
                    Quantifier::SomeNot => rejects,
                }
            };
            if target.is_some() {
                for node in accepted.union(&rejected).iter().filter(|&node| holds(&[node])) {
                    found.rows.push(substitution.iter().copied().chain([self.graph.names.name(node)]));
                }
            } else if holds(&search.nodes(self.graph, path.target, substitution)) {
                found.rows.push(substitution.iter().copied());
            }
            check_size(found.len(), found.vars.len())?;
        }
        let (substitutions, states) = (substitutions.rows().len(), machine.states());
        let walks = Walks { runs: 1, substitutions, states, matches: found.len(), ..Walks::default() };
        self.trace.walked(
            formula.span,
            Route::new(path, Direction::Forward, "the reference strategy"),
            walks,
        );
        self.trace.enter(outer);
        Ok(table.join(&found)?)
    }

    /// The extensions of the substitutions under which some path may match.
    fn some_path(&mut self, search: &Search, mut substitutions: RowSet) -> Solved<RowSet> {
        let graph = self.graph;
        let edges: Relation<(NodeId, EdgeId)> =
            graph.edges.iter().enumerate().map(|(id, edge)| (edge.source, EdgeId::new(id))).collect();
        let mut iteration = Iteration::new();
        let reached = iteration.variable::<(NodeId, (usize, usize))>("reached");
        let leaving = iteration.variable::<(EdgeId, usize, usize)>("leaving");
        // reached(source, (s, start)) :- given(s).
        let starts = substitutions.rows().iter().enumerate().flat_map(|(s, substitution)| {
            search.nodes(graph, search.path.source, substitution).into_iter().map(move |node| (node, (s, 0)))
        });
        reached.extend(starts);
        let mut steps: FxHashMap<(usize, usize), Vec<(EdgeId, usize)>> = FxHashMap::default();
        let mut size = 0;
        while iteration.changed() {
            // leaving(e, s, q) :- reached(n, (s, q)), edge(n, e).
            leaving.from_join(&reached, &edges, |_, &(s, state), &edge| (edge, s, state));
            // reached(target(e), (s', q')) :- leaving(e, s, q), transition(q, g, q'), holds(g, e, s, s').
            let mut next = Vec::new();
            for &(edge, s, state) in leaving.recent.borrow().iter() {
                for &(guard, to) in &search.nfa.transitions[state] {
                    if let Entry::Vacant(unknown) = steps.entry((s, guard)) {
                        let found = self.steps_where(
                            search,
                            &search.path.guards[guard],
                            substitutions.rows().row(s),
                        )?;
                        let number =
                            |(edge, row): (_, Vec<_>)| (edge, substitutions.insert(row.iter().copied()).0);
                        size += found.len();
                        unknown.insert(Relation::from_iter(found.into_iter().map(number)).elements);
                    }
                    let all = &steps[&(s, guard)];
                    let here = all[all.partition_point(|step| step.0 < edge)..]
                        .iter()
                        .take_while(|step| step.0 == edge);
                    next.extend(here.map(|&(_, extended)| (graph.edge(edge).target, (extended, to))));
                }
                check_size(size + next.len(), 8)?;
            }
            size += next.len();
            reached.extend(next);
        }
        let mut matching = RowSet::new(search.vars.len(), 0);
        for &(_, (s, _)) in reached.complete().iter().filter(|(_, (_, state))| search.nfa.accepting[*state]) {
            matching.insert(substitutions.rows().row(s).iter().copied());
        }
        Ok(matching)
    }

    /// The edges at which `guard` may hold, each with the substitution as the guard extends it.
    fn steps_where(
        &mut self,
        search: &Search,
        guard: &Formula,
        substitution: &[TermId],
    ) -> Solved<Vec<(EdgeId, Vec<TermId>)>> {
        let given = || search.vars.iter().zip(substitution).filter(|(_, value)| **value != TermId::NONE);
        let table = Table::one(given().map(|(var, _)| *var), given().map(|(_, value)| *value));
        let table = self.eval(&Formula::is_step(search.path.edge, search.path.node, guard.span), table)?;
        let found = self.eval(guard, table)?;
        let step = |row: &[TermId]| {
            let value = |var| found.column(var).map_or(TermId::NONE, |column| row[column]);
            (EdgeId::from_term(value(search.path.edge)), search.vars.iter().map(|&var| value(var)).collect())
        };
        Ok(found.rows.iter().map(step).collect())
    }
}

impl Search<'_> {
    fn nodes(&self, graph: &Graph, end: End, substitution: &[TermId]) -> Vec<NodeId> {
        match end {
            End::Entry => vec![graph.entry],
            End::Exits => graph.exits.clone(),
            End::Anywhere => graph.nodes().collect(),
            End::Var(var) => {
                let value = self.vars.iter().position(|&own| own == var).map(|column| substitution[column]);
                value.and_then(|name| graph.names.node(name)).into_iter().collect()
            }
        }
    }

    /// The nodes that are reached in an accepting state, and those reached in another.
    fn product(
        &self,
        graph: &Graph,
        substitution: &[TermId],
        holding: &[IdSet<EdgeId>],
        machine: &mut Machine,
    ) -> Result<(IdSet<NodeId>, IdSet<NodeId>), Overflow> {
        let mut waiting: Vec<_> =
            self.nodes(graph, self.path.source, substitution).iter().map(|&n| (n, 0)).collect();
        let mut seen: FxHashSet<_> = waiting.iter().copied().collect();
        let (mut accepted, mut rejected) = (IdSet::default(), IdSet::default());
        while let Some((node, state)) = waiting.pop() {
            if machine.accepts(state) { &mut accepted } else { &mut rejected }.insert(node);
            for edge in self.edges_from.get(node.index()).iter().map(|&edge| EdgeId::new(edge as usize)) {
                let symbol =
                    machine.symbol((0..holding.len()).filter(|&g| holding[g].contains(edge)).collect());
                let next = machine.next(state, symbol)?.iter().map(|&next| (graph.edge(edge).target, next));
                waiting.extend(next.filter(|&pair| seen.insert(pair)));
            }
            if seen.len() > limits::PRODUCT_STATES + 8 * graph.node_count() {
                return Err(Overflow);
            }
        }
        Ok((accepted, rejected))
    }
}
