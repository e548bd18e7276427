//! The steps of a finding whose path is a run, which goes into callees and comes back.

use super::{Located, Place, Step, nearest_with_line};
use crate::api::finding::Finding;
use crate::base::diagnostic::quoted;
use crate::graph::{Direction, Graph, Listing, NodeId, demangled};
use crate::report::steps::branch_remark;
use crate::solve::RunStep;
use rustc_hash::FxHashMap;

/// A graph of a whole program: its file's place among the inputs, and its own place in that file.
pub type GivenAt = (usize, usize);

/// The graphs that findings stand in or go through, with their debug info.
pub type ShownGraphs = FxHashMap<GivenAt, (Graph, Listing)>;

impl Located {
    pub fn in_whole_program(
        finding: Finding,
        graphs: &ShownGraphs,
        place_of: &impl Fn(GivenAt, NodeId) -> Place,
    ) -> Self {
        let (origins, run) =
            (finding.origins.clone(), finding.witness().map(|path| path.run().to_vec()).unwrap_or_default());
        let (graph, listing) = &graphs[&origins[0]];
        let mut located = Self::new(finding, graph, listing, &|node| place_of(origins[0], node));
        located.finding.word_by(|column| &graphs[&origins[column]].0);
        if run.is_empty() {
            return located;
        }
        let step = |(at, remark): (usize, String)| {
            let RunStep { given_at, node_id, depth, .. } = run[at];
            let graph = &graphs[&given_at].0;
            Step {
                node: graph.bare_name(node_id),
                place: place_of(given_at, nearest_with_line(graph, node_id)),
                remark,
                depth,
            }
        };
        located.steps = remarks(&run, graphs).into_iter().map(step).collect();
        located.run = run.iter().map(|step| place_of(step.given_at, step.node_id)).collect();
        let in_file = located.run.iter().filter(|place| place.file == located.place.file && place.line > 0);
        located.lines_on_path = in_file.map(|place| place.line).collect();
        located.lines_on_path.sort_unstable();
        located.lines_on_path.dedup();
        located
    }
}

/// Remarks in the order of the run, each with the index of the step that it is shown at.
fn remarks(run: &[RunStep], graphs: &ShownGraphs) -> Vec<(usize, String)> {
    let function = |step: &RunStep| quoted(&demangled(step.graph()));
    let mut remarks = Vec::new();
    if run[0].node_id != graphs[&run[0].given_at].0.entry {
        remarks.push((0, "the path starts here".into()));
    }
    for (at, (before, step)) in (1..).zip(run.iter().zip(&run[1..])) {
        let (graph, listing) = &graphs[&step.given_at];
        match step.edge {
            Some(edge) if graph.adjacency().from(graph.edge(edge).source, Direction::Forward).len() > 1 => {
                // A compiled branch has the place of its statement, and the instruction before it that of its condition.
                let has_condition_before =
                    at > 1 && before.edge.is_some() && graph.origin(run[at - 2].node_id).column > 0;
                remarks
                    .push((at - 1 - usize::from(has_condition_before), branch_remark(graph, listing, edge)));
            }
            None if step.depth > before.depth => remarks.push((at - 1, format!("calls {}", function(step)))),
            None if step.depth < before.depth => {
                remarks.push((at - 1, format!("{} returns", function(before))));
                remarks.push((at, format!("back in {}", function(step))));
            }
            _ => {}
        }
        remarks.extend(step.progress.as_ref().map(|guard| (at, format!("matches {}", quoted(guard)))));
    }
    if remarks.last().is_none_or(|&(at, _)| at + 1 < run.len()) {
        remarks.push((run.len() - 1, "the path ends here".into()));
    }
    remarks
}
