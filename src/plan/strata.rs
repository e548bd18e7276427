//! Stratification: orders the predicates by their dependencies.
//!
//! Predicates that depend on each other form a *component*, and are solved together as a least
//! fixpoint. That has a meaning only if no dependency inside the component goes through a *barrier*,
//! which is a `not`, an aggregate or a guard of a path pattern.

use super::formula::{Formula, Kind, PredicateId, Reduction, Relation};
use super::{Clause, Predicate};
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::{Groups, Id, IdSet, NONE};
use crate::base::limits;
use crate::graph::components;
use std::collections::VecDeque;

/// A longer cycle is shown by its two ends, so that the message fits a line or two.
const LONGEST_CYCLE_SHOWN: usize = 12;

/// An atom of `callee` in a clause of `caller`.
#[derive(Clone, Copy)]
struct Dependency {
    caller: PredicateId,
    callee: PredicateId,
    /// The outermost barrier around the atom, as a message names it.
    barrier: Option<&'static str>,
    span: Span,
}

/// Sets the component of each recursive predicate. Returns all predicates, each after those that it
/// depends on outside its component.
pub fn stratify(predicates: &mut [Predicate], faults: &mut Vec<Fault>) -> Vec<PredicateId> {
    let mut dependencies = Vec::new();
    for (caller, predicate) in predicates.iter().enumerate() {
        for clause in &predicate.clauses {
            collect_dependencies(&clause.body, PredicateId::new(caller), None, &mut dependencies);
        }
    }
    let edges = dependencies.iter().map(|edge| (edge.caller.index() as u32, edge.callee.index() as u32));
    let callees = Groups::new(predicates.len(), edges);
    let found = components(&callees, None);
    let mut component_of = vec![0; predicates.len()];
    for (component, members) in found.iter().enumerate() {
        members.iter().for_each(|&member| component_of[member as usize] = component);
    }
    let mut reported = IdSet::default();
    for dependency in &dependencies {
        let component = component_of[dependency.caller.index()];
        if component != component_of[dependency.callee.index()] {
            continue;
        }
        predicates[dependency.caller.index()].recursion = Some(component);
        if let Some(barrier) = dependency.barrier
            && reported.insert(component)
        {
            let cycle = shortest_cycle(&callees, dependency);
            let names = cycle.iter().map(|&member| predicates[member].name.as_str()).collect();
            faults.push(unstratified(names, barrier, dependency.span));
        }
    }
    found.order.iter().rev().map(|&predicate| PredicateId::new(predicate as usize)).collect()
}

fn collect_dependencies(
    formula: &Formula,
    caller: PredicateId,
    barrier: Option<&'static str>,
    found: &mut Vec<Dependency>,
) {
    let barrier = match &formula.kind {
        &Kind::Atom(Relation::Predicate(callee), _) => {
            return found.push(Dependency { caller, callee, barrier, span: formula.span });
        }
        Kind::Not(_) => barrier.or(Some("`not`")),
        Kind::Path(_) => barrier.or(Some("a guard")),
        Kind::Aggregate(aggregate) => barrier.or(Some(match aggregate.reduction {
            Reduction::Count => "`count`",
            Reduction::Sum => "`sum`",
            Reduction::Min => "`min`",
            Reduction::Max => "`max`",
        })),
        _ => barrier,
    };
    formula.kind.children().iter().for_each(|child| collect_dependencies(child, caller, barrier, found));
}

fn unstratified(mut cycle: Vec<&str>, barrier: &str, span: Span) -> Fault {
    if cycle.len() > LONGEST_CYCLE_SHOWN {
        let half = LONGEST_CYCLE_SHOWN / 2;
        cycle.splice(half..=cycle.len() - half, ["…"]);
    }
    Fault::new(span, format!("`{}` depends on itself through {barrier}: {}", cycle[0], cycle.join(" -> ")))
        .hint("a rule must be complete before `not`, an aggregate or a guard can ask about it")
}

/// A shortest cycle that begins with the edge `first`. Its first predicate is also its last.
fn shortest_cycle(callees: &Groups, first: &Dependency) -> Vec<usize> {
    let (start, end) = (first.callee.index(), first.caller.index());
    let mut parent = vec![NONE; callees.keys()];
    let mut queue = VecDeque::from([start]);
    while let Some(caller) = queue.pop_front() {
        for &callee in callees.get(caller) {
            if parent[callee as usize] == NONE {
                parent[callee as usize] = caller as u32;
                queue.push_back(callee as usize);
            }
        }
    }
    let backwards = std::iter::successors(Some(end), |&at| (at != start).then(|| parent[at] as usize));
    let mut cycle: Vec<_> = backwards.chain([end]).collect();
    cycle.reverse();
    cycle
}

/// Refuses rules that call each other so deeply that following them could overflow the stack.
pub fn check_depth(predicates: &[Predicate], order: &[PredicateId]) -> Result<(), Fault> {
    let mut depths = vec![0; predicates.len()];
    // The members of a component are solved together, so each is as deep as the deepest.
    let component = |predicate: &PredicateId| predicates[predicate.index()].recursion;
    for members in order.chunk_by(|a, b| component(a).is_some() && component(a) == component(b)) {
        let clauses = members.iter().flat_map(|member| &predicates[member.index()].clauses);
        let measure = |clause: &Clause| (depth(&clause.body, &depths), clause.head.span);
        let Some((deepest, span)) = clauses.map(measure).max() else { continue };
        if deepest > limits::CONDITION_DEPTH {
            let message = format!(
                "with the rules that it calls, this is more than {} levels deep",
                limits::CONDITION_DEPTH
            );
            return Err(
                Fault::limit(span, message).hint("a long chain of rules can often be one recursive rule")
            );
        }
        members.iter().for_each(|member| depths[member.index()] = deepest);
    }
    Ok(())
}

fn depth(formula: &Formula, predicate_depths: &[usize]) -> usize {
    1 + match &formula.kind {
        Kind::Atom(Relation::Predicate(predicate), _) => predicate_depths[predicate.index()],
        other => other.children().iter().map(|child| depth(child, predicate_depths)).max().unwrap_or(0),
    }
}
