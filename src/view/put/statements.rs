//! Changes to programs, where the label of a step is the statement that it leads to.

use super::Refusal;
use crate::base::diagnostic::{Source, quoted};
use crate::base::ids::{Id, IdSet};
use crate::format::{Format, Revision};
use crate::graph::{Changes, EdgeId, Graph, NodeId};
use crate::rewrite::Rewriter;
use crate::term::{Term, Terms};
use std::collections::BTreeMap;

/// The renames of edges that have no label of their own, by the node whose statement they change.
fn restated(graph: &Graph, changes: &Changes) -> Result<BTreeMap<NodeId, Term>, Refusal> {
    let (mut all, is_labelled) = (BTreeMap::new(), labelled(graph));
    for (&edge, label) in changes.renamed.iter().filter(|own| !is_labelled.contains(*own.0 as usize)) {
        let node = graph.edges[edge as usize].target;
        if let Some(other) = graph
            .origin(node)
            .text
            .and_then(|_| all.insert(node, label.clone()))
            .filter(|other| other != label)
        {
            return Err(Refusal::new(
                restating(graph, node, label),
                format!(
                    "two copies of it are edited differently: the other is renamed to {}",
                    quoted(&other.to_string())
                ),
            ));
        }
    }
    Ok(all)
}

fn labelled(graph: &Graph) -> IdSet {
    graph.facts.labels.iter().map(|row| EdgeId::from_term(row[0]).index()).collect()
}

fn restating(graph: &Graph, node: NodeId, label: &Term) -> String {
    format!("rename the statement at {} to {}", graph.bare_name(node), quoted(&label.to_string()))
}

/// Renames all the edges that a renamed statement labels.
pub fn share_labels(graph: &Graph, changes: &mut Changes) -> Result<(), Refusal> {
    let (restated, is_labelled) = (restated(graph, changes)?, labelled(graph));
    let unlabelled = graph
        .edges
        .iter()
        .zip(0..)
        .filter(|own| !restated.is_empty() && !is_labelled.contains(own.1 as usize));
    changes
        .renamed
        .extend(unlabelled.filter_map(|(edge, id)| Some((id, restated.get(&edge.target)?.clone()))));
    Ok(())
}

fn revised(
    graph: Graph,
    format: Format,
    edit: impl FnOnce(&mut Rewriter) -> Result<(), Refusal>,
) -> Result<Revision, Refusal> {
    let nothing = crate::plan::compile(Source::new("", ""), None).expect("an empty text compiles");
    let mut rewriter = Rewriter::new(&nothing, graph, format.as_program().expect("programs have a writer"));
    edit(&mut rewriter).map(|()| rewriter.finish())
}

fn restate(graph: &Graph, restated: &BTreeMap<NodeId, Term>, rewriter: &mut Rewriter) -> Result<(), Refusal> {
    restated.iter().try_for_each(|(&node, label)| {
        rewriter
            .replace(node, label.clone())
            .map(drop)
            .map_err(|cause| Refusal::new(restating(graph, node, label), cause))
    })
}

/// As [`Graph::changed`], but a statement is renamed with the facts that follow from it.
pub fn changed(graph: &Graph, changes: &Changes) -> Result<(Graph, Vec<u32>), Refusal> {
    let restated = restated(graph, changes)?;
    let Some((&node, label)) = restated.first_key_value() else { return Ok(graph.changed(changes)) };
    let (mut rest, is_labelled) = (changes.clone(), labelled(graph));
    rest.renamed.retain(|&edge, _| {
        is_labelled.contains(edge as usize) || !restated.contains_key(&graph.edges[edge as usize].target)
    });
    let (changed, ids) = graph.changed(&rest);
    let new = revised(changed, Format::Yaml, |rewriter| restate(graph, &restated, rewriter))?.graph;
    if new.edge_count() == ids.len() {
        Ok((new, ids))
    } else {
        Err(Refusal::new(restating(graph, node, label), "that changes where control goes"))
    }
}

/// In a program's text, deleting a step deletes its statement, and a chain of new steps is a run of new
/// statements. The flow goes on past both.
pub fn revision(graph: &Graph, format: Format, changes: &Changes) -> Result<Revision, Refusal> {
    let (restated, mut terms) = (restated(graph, changes)?, Terms::over(&graph.terms));
    let (labels, is_old) = (graph.step_labels(&mut terms), |node: u32| (node as usize) < graph.node_count());
    let statement = |node: NodeId| {
        graph.edges.iter().position(|edge| edge.target == node).map(|edge| terms.term(labels[edge]))
    };
    let mut deleted: Vec<_> = changes.deleted.iter().map(|&edge| graph.edges[edge as usize].target).collect();
    let edit = |rewriter: &mut Rewriter| {
        restate(graph, &restated, rewriter)?;
        for first in changes.inserted.iter().filter(|own| is_old(own.source)) {
            let refusal =
                |cause: &str| Refusal::new(format!("insert {}", quoted(&first.label.to_string())), cause);
            let (mut run, mut end) = (vec![first.label.clone()], first.target);
            while !is_old(end) {
                match changes.inserted.iter().filter(|own| own.source == end).collect::<Vec<_>>()[..] {
                    [] => break,
                    [next] if run.len() <= changes.inserted.len() => {
                        (run.push(next.label.clone()), end = next.target).0
                    }
                    _ => {
                        return Err(refusal(
                            "new statements of a program stand in a row, with no branch or loop",
                        ));
                    }
                }
            }
            let (end, own) = (
                NodeId::new(end as usize),
                is_old(end).then(|| statement(NodeId::new(end as usize))).flatten(),
            );
            // A step that was only moved to make room stays.
            let was_moved = own.is_some() && deleted.contains(&end);
            deleted.retain(|&node| !was_moved || node != end);
            let (node, is_after, run) = match own {
                None => (NodeId::new(first.source as usize), true, &run[..]),
                own if own.as_ref() == run.last()
                    && (was_moved || (run.len() == 1 && !deleted.is_empty())) =>
                {
                    (end, false, &run[..run.len() - 1])
                }
                own if own.as_ref() == run.first() && was_moved => (end, true, &run[1..]),
                _ => {
                    return Err(refusal(
                        "it would be a new branch of the program; lead the new edge to a new node",
                    ));
                }
            };
            let ordered: Vec<_> = if is_after { run.iter().rev().collect() } else { run.iter().collect() };
            ordered
                .into_iter()
                .try_for_each(|own| rewriter.insert(node, own.clone(), is_after).map(drop))
                .map_err(|cause| refusal(&cause))?;
        }
        deleted.sort_unstable();
        deleted.dedup();
        let refusal = |node, cause: String| {
            Refusal::new(
                format!("delete the statement at {}", graph.bare_name(node)),
                cause.split(';').next().unwrap_or_default(),
            )
        };
        deleted
            .iter()
            .try_for_each(|&node| rewriter.delete(node).map(drop).map_err(|cause| refusal(node, cause)))
    };
    revised(graph.clone(), format, edit)
}
