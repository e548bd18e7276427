//! Remarks on the steps of a witness: which way each branch went, and how far the pattern matched.
//!
//! Step `i` is the edge from node `i` to node `i + 1` of the path.

use crate::base::diagnostic::quoted;
use crate::base::ids::Id;
use crate::graph::{Direction, EdgeId, Graph, Listing};
use crate::solve::Witness;
use crate::term::Term;

/// A remark names at most this many of the guards that could have come next.
const MOST_GUARDS: usize = 3;

/// Remarks in the order of the path, each with the index of its node in the path.
pub fn remarks(graph: &Graph, listing: &Listing, path: &Witness) -> Vec<(usize, String)> {
    let guards = || {
        path.failed_guards()
            .iter()
            .take(MOST_GUARDS)
            .map(|guard| quoted(guard))
            .collect::<Vec<_>>()
            .join(" or ")
    };
    let mut remarks = Vec::new();
    for (step, &edge) in path.edges().iter().enumerate() {
        if graph.adjacency().from(graph.edge(edge).source, Direction::Forward).len() > 1 {
            remarks.push((step, branch_remark(graph, listing, edge)));
        }
        if let Ok(at) = path.progress.binary_search_by_key(&step, |&(step, _)| step) {
            remarks.push((step + 1, format!("matches {}", quoted(&path.progress[at].1))));
        }
        if path.failed_at() == Some(step) && path.failed_guards().is_empty() {
            remarks.push((step + 1, "the match dies here: the pattern has no further step".into()));
        } else if path.failed_at() == Some(step) {
            remarks.push((step + 1, format!("the match dies here: this is not {}", guards())));
        }
    }
    if !path.matches() && path.failed_at().is_none() && !path.failed_guards().is_empty() {
        remarks.push((path.edges().len(), format!("the path ends with no {}", guards())));
    }
    remarks
}

pub fn branch_remark(graph: &Graph, listing: &Listing, edge: EdgeId) -> String {
    match &listing.assumptions(edge)[..] {
        [(condition, truth)] => format!("when {} is {truth}", quoted(&graph.in_source_terms(condition))),
        [_, ..] => "when no case matches".into(),
        [] => match listing.labels[edge.index()].map(|label| graph.terms.term(label)) {
            Some(label) => format!("takes {}", quoted(&Term::to_string(&label))),
            None => format!("goes to {}", quoted(&graph.bare_name(graph.edge(edge).target))),
        },
    }
}
