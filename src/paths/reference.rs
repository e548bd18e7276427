//! The algorithm of *Universal Regular Path Queries*, as it stands.
//!
//! An existential query grounds the variables; then each substitution gets its own search of the
//! product of the graph and the automaton. This costs substitutions times graph, and is the simple
//! twin that the other engines are tested against.

use super::determinise::LazyAutomaton;
use super::ground::{self, GuardJoin, fixpoint};
use super::product::{Product, nodes_at};
use super::verdict::verdict;
use crate::automaton::{GuardId, Nfa};
use crate::base::ids::{IdSet, IdVec};
use crate::eval::{Evaluator, PathCondition, PathEngine, Phase, Solved, Table, Walks};
use crate::graph::{Direction, EdgeId, Graph, NodeId};
use crate::plan::Route;
use crate::plan::formula::{End, Formula, Path, Quantifier};
use std::ops::ControlFlow;

/// The engine of the reference strategy.
pub struct Reference;

/// The nodes that one search reached in an accepting state, and those that it reached in another.
#[derive(Default)]
struct Reached {
    accepted: IdSet<NodeId>,
    rejected: IdSet<NodeId>,
}

impl Reached {
    /// Whether the condition holds of the paths to all of `targets` together.
    fn holds(&self, quantifier: Quantifier, targets: &[NodeId]) -> bool {
        let meets = |nodes: &IdSet<NodeId>| targets.iter().any(|&target| nodes.contains(target));
        verdict(quantifier, meets(&self.accepted), meets(&self.rejected))
    }
}

impl PathEngine for Reference {
    fn decide(
        &self,
        evaluator: &mut Evaluator,
        condition: PathCondition,
        mut input: Table,
        _: &[&Formula],
    ) -> Solved {
        let (path, graph) = (condition.path, evaluator.graph);
        // The target is read off the search, unless the guards or the source need its value.
        let needed = path.shared().union(&path.source.var().into_iter().collect());
        let open_target = path.target.var().filter(|&target| !needed.contains(target));
        for end in path.ends().intersection(&needed).iter() {
            input = evaluator.range_over_nodes(end, input)?;
        }

        let outer = evaluator.trace.enter(Phase::Grounding);
        let nfa = Nfa::new(&path.pattern);
        let substitutions = fixpoint::ground(evaluator, path, &nfa, &needed, &input)?;

        evaluator.trace.enter(Phase::Walking);
        let automaton = LazyAutomaton::new(&nfa, path.quantifier != Quantifier::Some);
        let mut product = Product::new(graph, Direction::Forward, automaton);
        let mut found = Table::empty(needed.iter().chain(open_target));
        for row in substitutions.rows.iter() {
            let values = Table::one(needed.iter(), row.iter().copied());
            let reached = search(evaluator, path, &mut product, &values)?;
            if open_target.is_some() {
                let targets = reached.accepted.union(&reached.rejected);
                for node in targets.iter().filter(|&node| reached.holds(path.quantifier, &[node])) {
                    found.rows.push(row.iter().copied().chain([graph.names.name(node)]));
                }
            } else if reached.holds(path.quantifier, &nodes_or_all(graph, path.target, &values)) {
                found.rows.push(row.iter().copied());
            }
            found.check_size()?;
        }

        let (substitutions, states) = (substitutions.len(), product.automaton.states());
        let walks = Walks { runs: 1, substitutions, states, matches: found.len(), ..Walks::default() };
        let route = Route::new(path, Direction::Forward, "the reference strategy");
        evaluator.trace.record_walks(condition.formula.span, route, walks);
        evaluator.trace.enter(outer);
        input.join(&found)
    }

    fn ground(
        &self,
        evaluator: &mut Evaluator,
        condition: PathCondition,
        candidates: Table,
        _: &Table,
    ) -> Solved {
        ground::by_guards(evaluator, condition.path, candidates, &|evaluator, guard, candidates| {
            GuardJoin::new(evaluator, guard, &candidates)?.run(&candidates)
        })
    }
}

fn nodes_or_all(graph: &Graph, end: End, values: &Table) -> Vec<NodeId> {
    nodes_at(graph, end, values).unwrap_or_else(|| graph.nodes().collect())
}

/// Searches the whole product under the one substitution in `values`.
fn search(evaluator: &mut Evaluator, path: &Path, product: &mut Product, values: &Table) -> Solved<Reached> {
    let mut edges_where = IdVec::<GuardId, IdSet<EdgeId>>::default();
    for guard in path.guards.iter() {
        let steps = fixpoint::steps_where(evaluator, path, guard, values.clone())?;
        let column = steps.column(path.edge);
        edges_where.push(steps.rows.iter().filter_map(|row| Some(EdgeId::from_term(row[column?]))).collect());
    }
    let guards_at = |edge| edges_where.ids().filter(|&guard| edges_where[guard].contains(edge)).collect();
    let mut reached = Reached::default();
    product.search_from(nodes_or_all(evaluator.graph, path.source, values)).run(|vertex, search| {
        let accepts = product.automaton.accepts(vertex.state);
        if accepts { &mut reached.accepted } else { &mut reached.rejected }.insert(vertex.node);
        product.successors(
            vertex,
            |automaton, edge| Ok(automaton.symbol(guards_at(edge))),
            |edge, next| search.add(edge, next),
        )?;
        Ok(ControlFlow::<()>::Continue(()))
    })?;
    Ok(reached)
}
