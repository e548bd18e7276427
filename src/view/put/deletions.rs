//! Choosing the source edges whose deletion takes edges out of the view.

use super::edits::Edits;
use super::{Refusal, Seen, Task};
use crate::base::ids::{IdSet, NONE};
use crate::graph::Changes;
use crate::view::evaluate::provenance::Origin;
use rustc_hash::FxHashSet;

/// The source edges that an origin needs, the most apt for deletion first: the one that bears its label,
/// then backwards along the path that leads to all the others, then those.
pub fn candidates(task: &Task, seen: &Seen, origin: &Origin) -> Vec<u32> {
    let (mut causes, edges) = (seen.machine.causes.edges(origin.cause), &task.source.edges);
    causes.retain(|&edge| (edge as usize) < edges.len());
    let parent = |at: usize| {
        (0..at).rfind(|&before| edges[causes[before] as usize].target == edges[causes[at] as usize].source)
    };
    let parents: Vec<_> = (0..causes.len().min(64)).map(parent).collect();
    let leads_alone = |&at: &usize| {
        parents[at] == Some(at - 1) && !parents[at + 1..].iter().any(|own| own.is_none_or(|own| own < at))
    };
    let mut trunk = if causes.len() > 64 {
        causes.len()
    } else {
        (1 + (1..causes.len()).take_while(leads_alone).count()).min(causes.len())
    };
    causes[..trunk].reverse();
    // An edge that would be left dangling, as a wrapper around the deleted one, goes in its place.
    let is_only = |edge: u32| seen.machine.input.of(edges[edge as usize].source.number()).len() == 1;
    if trunk < causes.len() {
        trunk = trunk.min(1 + causes[..trunk].iter().take_while(|&&edge| is_only(edge)).count());
        causes[..trunk].reverse();
    }
    if let Some(at) = causes.iter().position(|&edge| Some(edge) == origin.label.edge()) {
        causes[..=at].rotate_right(1);
    }
    causes
}

/// First all the deletions at once, each where it disturbs the least; then single edges.
pub fn proposals(
    task: &Task,
    seen: &mut Seen,
    edits: &Edits,
    (doomed, copies): (&[(u32, u32)], &FxHashSet<u32>),
    changes: &Changes,
) -> Result<(Vec<Changes>, Refusal), Refusal> {
    // The source edges that kept edges surely need; those that they may need; those that copies need too.
    let (mut needed, mut pairs) = (<[IdSet; 3]>::default(), IdSet::default());
    for tier in 0..3 {
        needed[tier] = needed[tier.max(1) - 1].clone();
        for (&edge, own) in edits.partners.iter().zip(0..).filter(|own| *own.0 != NONE) {
            let own_tier = if copies.contains(&own) {
                2
            } else {
                usize::from(seen.view.origins_of(edge).nth(1).is_some())
            };
            seen.view.origins_of(edge).filter(|_| own_tier == tier).for_each(|origin| {
                seen.machine
                    .causes
                    .visit(origin.cause, &mut pairs, |edge| _ = needed[tier].insert(edge as usize))
            });
        }
    }
    let mut all = changes.clone();
    for &(node, edge) in doomed {
        for origin in seen.view.origins_of(edge).copied().collect::<Vec<_>>() {
            let own = candidates(task, seen, &origin);
            let free = |tier: usize| own.iter().copied().find(|&edge| !needed[tier].contains(edge as usize));
            let Some(chosen) = (0..3).rev().find_map(free).or(own.first().copied()) else {
                let cause = format!(
                    "it is {}, and would be there whatever edge of the source were deleted",
                    seen.machine.describe(origin.label, &task.source)
                );
                let cause = if origin.label.edge().is_some() {
                    "it shows the label of an edge that its whole node depends on; delete the edge that leads to that node".into()
                } else {
                    cause
                };
                return Err(Refusal::new(format!("delete {}", seen.edge_text((node, edge))), cause));
            };
            if !own.iter().any(|edge| all.deleted.contains(edge)) {
                all.deleted.insert(chosen);
            }
        }
    }
    let (node, edge) = doomed[0];
    let label = seen.view.graph.branches[edge as usize].label;
    let twins = seen
        .view
        .graph
        .range(node)
        .filter(|&other| other as u32 != edge && seen.view.graph.branches[other].label == label)
        .take(8);
    let mut singles: Vec<_> = doomed
        .iter()
        .take(8)
        .map(|own| own.1 as usize)
        .chain(twins)
        .flat_map(|own| seen.view.origins_of(own as u32))
        .take(64)
        .flat_map(|own| candidates(task, seen, own))
        .collect();
    let detours = seen.view.detours.iter().filter(|own| own.0 == node).take(8);
    singles.extend(
        detours
            .flat_map(|own| seen.machine.causes.edges(own.1))
            .filter(|&edge| (edge as usize) < task.source.edge_count()),
    );
    let mut tried = FxHashSet::default();
    singles.retain(|&edge| tried.insert(edge));
    let with = |edge| Changes {
        deleted: changes.deleted.iter().copied().chain([edge]).collect(),
        ..changes.clone()
    };
    let singles =
        singles.into_iter().take(task.tries()).map(with).filter(|own| *own != all).collect::<Vec<_>>();
    Ok((
        [all].into_iter().chain(singles).collect(),
        Refusal::new(
            format!("delete {}", seen.edge_text((node, edge))),
            "no deletion in the source takes just it away",
        ),
    ))
}
