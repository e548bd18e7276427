//! Findings with their places in the source, and the formats that they are written in.
//!
//! A [`Located`] has all that a writer needs, so the graph can be dropped once it is made.

mod html;
mod json;
mod run;
mod sarif;
mod text;

pub use html::write_html;
pub use json::write_jsonl;
pub use run::{GivenAt, ShownGraphs};
pub use sarif::write_sarif;
pub use text::write_text;

use super::picture::{Detail, draw_flow, write_svg};
use super::steps::remarks;
use crate::api::finding::Finding;
use crate::base::ids::Id;
use crate::graph::{Graph, Listing, NodeId};
use std::sync::Arc;

/// How many nodes are searched for a source line, from a node that has none: about one statement.
const LINE_SEARCH_NODES: usize = 8;

/// A source text, by line.
pub type Lines = Arc<Vec<String>>;

/// Where a node is in its source.
#[derive(Clone)]
pub struct Place {
    pub file: String,
    /// The line and the column count from 1, with 0 for unknown. The column counts bytes.
    pub line: u32,
    pub column: u32,
    pub lines: Option<Lines>,
}

impl Place {
    pub fn text(&self) -> Option<&str> {
        self.lines.as_ref()?.get((self.line as usize).checked_sub(1)?).map(String::as_str)
    }

    /// Where the column is in [`text`](Self::text); without one, where the line's text begins.
    fn offset(&self) -> usize {
        let text = self.text().unwrap_or_default();
        let column = (self.column as usize).checked_sub(1).filter(|&at| text.is_char_boundary(at));
        column.unwrap_or(text.len() - text.trim_start().len())
    }

    /// `file:line:column`, as far as it is known.
    pub fn name(&self) -> String {
        let numbers = [self.line, self.column].into_iter().take_while(|&number| number > 0);
        numbers.fold(self.file.clone(), |name, number| format!("{name}:{number}"))
    }
}

/// A step of a finding's path that is worth a look.
pub struct Step {
    pub node: String,
    pub place: Place,
    pub remark: String,
    /// How many calls it lies below the finding's function.
    pub depth: i32,
}

/// A finding with its place, and the steps of its path that have a remark.
pub struct Located {
    pub finding: Finding,
    pub graph: String,
    pub place: Place,
    pub steps: Vec<Step>,
    /// The lines of the finding's file that the path goes through, sorted.
    pub lines_on_path: Vec<u32>,
    pub picture: Option<String>,
    /// The place of each step of the finding's run, if it has one.
    pub run: Vec<Place>,
}

impl Located {
    /// How many calls a step lies below the outermost function of the path.
    pub fn nesting(&self, step: &Step) -> i32 {
        step.depth - self.steps.iter().map(|other| other.depth).min().unwrap_or(0).min(0)
    }

    pub fn new(
        mut finding: Finding,
        graph: &Graph,
        listing: &Listing,
        place_of: &impl Fn(NodeId) -> Place,
    ) -> Self {
        finding.word(graph);
        let nodes: Vec<_> = finding.witness().iter().flat_map(|path| path.node_ids(graph)).collect();
        let placed = |node| place_of(nearest_with_line(graph, node));
        let place = placed(finding.at);
        let mut remarks = finding.witness().map(|path| remarks(graph, listing, path)).unwrap_or_default();
        remark_on_ends(graph, &nodes, &mut remarks);
        let step = |(at, remark): (usize, String)| {
            // A compiled branch has the place of its statement, and the instruction before it that of its condition.
            let is_compiled_branch =
                at > 0 && remark.starts_with("when ") && graph.origin(nodes[at - 1]).column > 0;
            Step {
                node: graph.bare_name(nodes[at]),
                place: placed(nodes[at - usize::from(is_compiled_branch)]),
                remark,
                depth: 0,
            }
        };
        let on_path = nodes.iter().map(|&node| place_of(node)).filter(|other| other.file == place.file);
        let mut lines_on_path: Vec<_> = on_path.map(|other| other.line).filter(|&line| line > 0).collect();
        lines_on_path.sort_unstable();
        lines_on_path.dedup();
        let steps = remarks.into_iter().map(step).collect();
        Self {
            finding,
            graph: graph.name().into(),
            place,
            steps,
            lines_on_path,
            picture: None,
            run: Vec::new(),
        }
    }

    /// Draws the graph with the path, in source lines where there are any.
    pub fn draw(&mut self, graph: &Graph, place_of: &impl Fn(NodeId) -> Place) {
        let has_source = graph.origin(self.finding.at).file.is_some() && self.place.text().is_some();
        let line = |node| {
            let place = has_source.then(|| place_of(node))?;
            // A declaration has no column. Its node is the `alloca` at the function's start, so it is not shown.
            Some(
                place
                    .text()
                    .filter(|_| place.column > 0)
                    .map(|text| format!("{}: {}", place.line, text.trim()))
                    .unwrap_or_default(),
            )
        };
        let path = (self.finding.witness(), Some(self.finding.at));
        self.picture = Some(write_svg(&draw_flow(graph, path, Detail::NearPath, line)));
    }
}

/// `node`, or a node just after it if only that has a line. Compilers leave some instructions without one.
fn nearest_with_line(graph: &Graph, node: NodeId) -> NodeId {
    let has_line = |&candidate: &NodeId| {
        let origin = graph.origin(candidate);
        origin.line > 0 && (candidate == node || origin.file.is_some())
    };
    (node.index()..graph.node_count()).take(LINE_SEARCH_NODES).map(NodeId::new).find(has_line).unwrap_or(node)
}

/// Says where the path through `nodes` starts and ends, unless that is plain or has no place to show.
fn remark_on_ends(graph: &Graph, nodes: &[NodeId], remarks: &mut Vec<(usize, String)>) {
    let &[start, _, ..] = nodes else { return };
    let origin = graph.origin(start);
    if start != graph.entry && (origin.text.is_none() || origin.line > 0) {
        remarks.insert(0, (0, "the path starts here".into()));
    }
    if remarks.last().is_none_or(|&(at, _)| at + 1 < nodes.len()) {
        remarks.push((nodes.len() - 1, "the path ends here".into()));
    }
}

/// `2 errors, 1 warning`, or `no findings`.
pub fn tally<'a>(all: impl Iterator<Item = &'a Located> + Clone) -> String {
    use crate::Severity::{Error, Note, Warning};
    let count = |severity| match all.clone().filter(|located| located.finding.severity() == severity).count()
    {
        0 => None,
        count => Some(format!("{count} {severity}{}", if count == 1 { "" } else { "s" })),
    };
    let counts: Vec<_> = [Error, Warning, Note].into_iter().filter_map(count).collect();
    if counts.is_empty() { "no findings".into() } else { counts.join(", ") }
}
