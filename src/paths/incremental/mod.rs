//! Path conditions on a graph that is being edited.
//!
//! Nothing that covers the whole graph would last past the next edit. So each substitution gets its
//! own [`Question`], a search that stops as soon as the rest of the graph cannot change its outcome.
//! It leans on the ranks and reachability that the draft keeps up to date ([`Reach`]), and on the
//! [`DeadEnds`] of earlier searches.

mod dead_ends;
mod question;

pub use dead_ends::DeadEnds;

use super::determinise::LazyAutomaton;
use super::ground::{self, BindingGuard, GuardJoin};
use super::probe::Probe;
use super::product::{Product, Search, Vertex, in_either_direction, nodes_at};
use crate::automaton::StateId;
use crate::base::budget::{Charge, bytes_of};
use crate::eval::{Evaluator, PathCondition, PathEngine, Solved, Table};
use crate::graph::{EdgeId, NodeId, Reach};
use crate::plan::Route;
use crate::plan::formula::{End, Formula, Quantifier};
use question::{Goal, Question, Wanted};
use std::cell::RefCell;
use std::ops::ControlFlow;

/// Deciding one candidate costs about as much as searching this many vertices.
const VERTICES_PER_CANDIDATE: usize = 16;
/// By how much the allowance grows from one round of a race to the next.
const ALLOWANCE_GROWTH: usize = 4;

/// The engine of editors, rewrites and views' conditions.
pub struct Incremental<'a> {
    pub reach: &'a Reach,
    pub dead_ends: &'a RefCell<DeadEnds>,
}

impl PathEngine for Incremental<'_> {
    fn decide(
        &self,
        evaluator: &mut Evaluator,
        condition: PathCondition,
        input: Table,
        _: &[&Formula],
    ) -> Solved {
        let (path, table) = (condition.path, self.substitutions(evaluator, condition, input)?);
        let open_end = path.ends().difference(&table.bound()).iter().next();
        let mut found = Table::empty(table.vars.iter().copied().chain(open_end));
        let table = table.project(&condition.formula.free)?.select(&table.vars)?;
        let route = Route::for_one(path, &table.bound());
        for row in table.rows.iter() {
            let values = Table::one(table.vars.clone(), row.iter().copied());
            let mut probe = Probe::new(evaluator, condition, values)?;
            let mut attempt = |route| self.ends_where_it_holds(evaluator, condition, &mut probe, route);
            // A search cannot start at an end that has no value.
            let ends =
                if open_end.is_some() { attempt(route) } else { in_either_direction(path, route, attempt) };
            for end in ends? {
                found.rows.push(row.iter().copied().chain(open_end.map(|_| evaluator.graph.names.name(end))));
            }
            found.check_size()?;
        }
        Ok(found)
    }

    fn ground(
        &self,
        evaluator: &mut Evaluator,
        condition: PathCondition,
        candidates: Table,
        _: &Table,
    ) -> Solved {
        ground(evaluator, condition, candidates)
    }
}

impl Incremental<'_> {
    /// Extends `table` by values for the guards' variables, and for at least one end.
    fn substitutions(&self, evaluator: &mut Evaluator, condition: PathCondition, mut table: Table) -> Solved {
        let PathCondition { formula, path } = condition;
        let bound_target = |table: &Table| path.target.var().filter(|&target| table.column(target).is_some());
        if let (Some(target), Some(last)) = (bound_target(&table), path.pattern.last_step())
            && path.quantifier != Quantifier::SomeNot
            && !path.shared().is_subset(&table.bound())
        {
            // The last step is into the target, which says most about the variables.
            let step = Formula::is_step(path.edge, path.node, formula.span);
            let at_target = [&path.guards[last], &step].map(|part| part.rename(path.node, target));
            table = evaluator.conjunction(at_target.iter().collect(), &formula.free, table)?;
        }
        table = ground(evaluator, condition, table)?;
        for end in path.ends().intersection(&path.shared()).iter() {
            table = evaluator.range_over_nodes(end, table)?;
            table = ground(evaluator, condition, table)?;
        }
        match path.source.var() {
            Some(source) if bound_target(&table).is_none() => evaluator.range_over_nodes(source, table),
            _ => Ok(table),
        }
    }

    /// The values of the open end for which the condition holds. With no open end, any one node if it holds.
    fn ends_where_it_holds(
        &self,
        evaluator: &mut Evaluator,
        condition: PathCondition,
        probe: &mut Probe,
        route: Route,
    ) -> Solved<Vec<NodeId>> {
        let goal = match (route.goal, nodes_at(evaluator.graph, route.goal, &probe.values).as_deref()) {
            (End::Entry, _) => Goal::Entry,
            (End::Exits, _) => Goal::Exits,
            (End::Anywhere, _) => Goal::AnyNode,
            (End::Var(_), None) => Goal::EachNode,
            (End::Var(_), Some(&[node])) => Goal::Node(node),
            (End::Var(_), Some(_)) => return Ok(Vec::new()),
        };
        let mut find = |wanted| {
            Question { engine: self, formula: condition.formula.id, route, goal, wanted }
                .answer(evaluator, probe)
        };
        Ok(match (condition.path.quantifier, goal) {
            (Quantifier::Some, _) => find(Wanted::Match)?,
            (Quantifier::SomeNot, _) => find(Wanted::Mismatch)?,
            (Quantifier::All, Goal::EachNode) => {
                let (mut matching, failing) = (find(Wanted::Match)?, find(Wanted::Mismatch)?);
                matching.retain(|node| failing.binary_search(node).is_err());
                matching
            }
            (Quantifier::All, _) if find(Wanted::Mismatch)?.is_empty() => find(Wanted::AnyPath)?,
            (Quantifier::All, _) => Vec::new(),
        })
    }
}

/// For each guard, a join races a search from a bound end, each with a growing allowance. A variable
/// may be assigned all over a function, and yet only once on the way to this node.
fn ground(evaluator: &mut Evaluator, condition: PathCondition, candidates: Table) -> Solved {
    ground::by_guards(evaluator, condition.path, candidates, &|evaluator, guard, candidates| {
        let join =
            |evaluator: &mut Evaluator| GuardJoin::new(evaluator, guard, &candidates)?.run(&candidates);
        let has_bound_end = condition.path.ends().intersects(&candidates.bound());
        let Some(mut allowance) = evaluator.plan.tuning.look_ups.filter(|_| has_bound_end) else {
            return join(evaluator);
        };
        loop {
            if let Some(joined) = evaluator.with_fuel(allowance.div_ceil(VERTICES_PER_CANDIDATE), join)? {
                return Ok(joined);
            }
            if let Some(steps) = steps_nearby(evaluator, condition, guard, &candidates, allowance)? {
                return ground::at_steps(evaluator, guard, &candidates, steps.len(), steps.into_iter());
            }
            allowance *= ALLOWANCE_GROWTH;
        }
    })
}

/// Each candidate's number with each step at `guard` that a match can come to from a bound end;
/// `None` if that takes more than `max_vertices` for one of them.
fn steps_nearby(
    evaluator: &mut Evaluator,
    condition: PathCondition,
    guard: BindingGuard,
    candidates: &Table,
    max_vertices: usize,
) -> Solved<Option<Vec<(usize, EdgeId)>>> {
    let route = Route::for_pruning(condition.path, guard.id, &candidates.bound());
    let (graph, nfa) = (evaluator.graph, route.automaton_up_to(condition.path, guard.id));
    let mut product = Product::new(graph, route.direction, LazyAutomaton::new(&nfa, false));
    let (mut steps, mut charge) = (Vec::new(), Charge::default());
    for (candidate, row) in candidates.rows.iter().enumerate() {
        let values = Table::one(candidates.vars.clone(), row.iter().copied());
        let origin = nodes_at(graph, route.origin, &values).expect("the origin is bound");
        let mut probe = Probe::new(evaluator, condition, values)?;
        let max_with_starts = max_vertices + origin.len();
        let starts = origin.into_iter().map(|node| Vertex { node, state: StateId::START });
        let mut search = Search::new(starts, usize::MAX);
        let gave_up = search.run(|vertex, search| {
            product.successors(
                vertex,
                |automaton, edge| Ok(automaton.symbol(probe.guards_at(evaluator, edge, route.direction)?)),
                |edge, next| {
                    if nfa.accepting[next.state] {
                        steps.push((candidate, edge));
                    }
                    if !nfa.transitions[next.state].is_empty() {
                        search.add(edge, next);
                    }
                },
            )?;
            Ok(if search.vertices().len() > max_with_starts {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        })?;
        evaluator.trace.searched += search.expanded();
        if gave_up.is_some() {
            return Ok(None);
        }
        charge.update(bytes_of(&steps));
    }
    Ok(Some(steps))
}
