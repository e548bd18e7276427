//! Which predicates depend on which: recursion, and the cycles that have no meaning.

use super::formula::{Formula, Kind, PredicateId, Relation};
use super::{Clause, Predicate};
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::{Groups, Id, NONE};
use crate::base::limits;
use crate::graph::components;
use std::collections::VecDeque;

#[derive(Clone, Copy)]
struct Dependency {
    from: usize,
    on: usize,
    /// The `not` or guard that it goes through.
    barrier: Option<&'static str>,
    span: Span,
}

/// Gives each recursive predicate its group, and returns all predicates, each after those that it
/// depends on outside its group.
pub fn stratify(predicates: &mut [Predicate], faults: &mut Vec<Fault>) -> Vec<PredicateId> {
    let mut dependencies = Vec::new();
    for (from, predicate) in predicates.iter().enumerate() {
        predicate.clauses.iter().for_each(|clause| collect(&clause.body, from, None, &mut dependencies));
    }
    let uses = Groups::new(predicates.len(), dependencies.iter().map(|d| (d.from as u32, d.on as u32)));
    let found = components(&uses, None);
    let mut group = vec![0; predicates.len()];
    for (number, members) in found.iter().enumerate() {
        members.iter().for_each(|&member| group[member as usize] = number);
    }
    let mut reported = vec![false; predicates.len()];
    for dependency in dependencies.iter().filter(|d| group[d.from] == group[d.on]) {
        predicates[dependency.from].recursion = Some(group[dependency.from]);
        if let Some(barrier) = dependency.barrier
            && !std::mem::replace(&mut reported[group[dependency.from]], true)
        {
            let names: Vec<_> =
                cycle(&uses, dependency).iter().map(|&p| predicates[p].name.as_str()).collect();
            let shown = if names.len() > 12 {
                [&names[..6], &["…"], &names[names.len() - 5..]].concat()
            } else {
                names
            };
            let message =
                format!("`{}` depends on itself through {barrier}: {}", shown[0], shown.join(" -> "));
            let hint = "a rule must be complete before `not` or a guard can ask about it";
            faults.push(Fault::new(dependency.span, message).hint(hint));
        }
    }
    found.order.iter().rev().map(|&predicate| PredicateId::new(predicate as usize)).collect()
}

fn collect(formula: &Formula, from: usize, barrier: Option<&'static str>, all: &mut Vec<Dependency>) {
    let barrier = match &formula.kind {
        Kind::Atom(Relation::Predicate(on), _) => {
            return all.push(Dependency { from, on: on.index(), barrier, span: formula.span });
        }
        Kind::Not(_) => barrier.or(Some("`not`")),
        Kind::Path(_) => barrier.or(Some("a guard")),
        _ => barrier,
    };
    formula.kind.children().iter().for_each(|child| collect(child, from, barrier, all));
}

/// A shortest cycle that begins with `first`, with its first predicate again at the end.
fn cycle(uses: &Groups, first: &Dependency) -> Vec<usize> {
    let mut parent = vec![NONE; uses.keys()];
    let mut queue = VecDeque::from([first.on]);
    while let Some(at) = queue.pop_front() {
        for &next in uses.get(at) {
            if parent[next as usize] == NONE {
                parent[next as usize] = at as u32;
                queue.push_back(next as usize);
            }
        }
    }
    let back = std::iter::successors(Some(first.from), |&at| (at != first.on).then(|| parent[at] as usize));
    let mut cycle: Vec<_> = back.chain([first.from]).collect();
    cycle.reverse();
    cycle
}

/// Turns each atom of a rule that is not recursive into a call, since that may need its caller to
/// bind its arguments.
pub fn with_calls(formula: &Formula, is_call: &[bool]) -> Formula {
    let kind = match &formula.kind {
        Kind::Atom(Relation::Predicate(predicate), arguments) if is_call[predicate.index()] => {
            Kind::Call(predicate.index(), arguments.clone())
        }
        other => other.with_children(|child| with_calls(child, is_call)),
    };
    Formula::new(kind, formula.span)
}

/// Refuses rules that call each other so deeply that following them could overflow the stack.
pub fn check_depth(predicates: &[Predicate], order: &[PredicateId], faults: &mut Vec<Fault>) {
    let mut depths = vec![0; predicates.len()];
    // The members of a group are solved together, so each is as deep as the deepest.
    let same_group = |a: &PredicateId, b: &PredicateId| {
        predicates[a.index()].recursion.is_some_and(|group| predicates[b.index()].recursion == Some(group))
    };
    for group in order.chunk_by(same_group) {
        let clauses = group.iter().flat_map(|member| &predicates[member.index()].clauses);
        let measure = |clause: &Clause| (depth(&clause.body, &depths), clause.head.span);
        let Some((deepest, span)) = clauses.map(measure).max() else { continue };
        if deepest > limits::CONDITION_DEPTH {
            let message = format!(
                "with the rules that it calls, this is more than {} levels deep",
                limits::CONDITION_DEPTH
            );
            return faults.push(
                Fault::new(span, message).hint("a long chain of rules can often be one recursive rule"),
            );
        }
        group.iter().for_each(|member| depths[member.index()] = deepest);
    }
}

fn depth(formula: &Formula, of_predicates: &[usize]) -> usize {
    1 + match &formula.kind {
        Kind::Atom(Relation::Predicate(predicate), _) => of_predicates[predicate.index()],
        other => other.children().iter().map(|child| depth(child, of_predicates)).max().unwrap_or(0),
    }
}
