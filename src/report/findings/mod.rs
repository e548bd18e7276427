//! Findings with their places in the source, and the formats that they are written in.
//!
//! A [`Located`] has all that a writer needs, so the graph can be dropped once it is made.

mod html;
mod identity;
mod json;
mod sarif;
mod text;

pub use html::write_html;
pub use identity::{CONTEXT_KEY, Checkout, Fingerprint, Fingerprinter, LINE_KEY};
pub use json::write_jsonl;
pub use sarif::{Rule, write_sarif};
pub use text::write_text;

use super::picture::{draw_source, write_svg};
use super::steps::{Function, Reader, Visit, steps};
use crate::api::finding::Finding;
use crate::base::ids::Id;
use crate::graph::{EdgeId, Graph, Listing, NodeId};
use crate::solve::RunStep;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A graph of a whole program: its file's place among the inputs, and its own place in that file.
pub type GivenAt = (usize, usize);

/// The graphs that findings stand in or go through, with their debug info.
pub type ShownGraphs = FxHashMap<GivenAt, (Graph, Listing)>;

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

    /// The text of the line from the column on.
    pub fn rest(&self) -> &str {
        &self.text().unwrap_or_default()[self.offset()..]
    }

    /// `file:line:column`, as far as it is known.
    pub fn name(&self) -> String {
        let numbers = [self.line, self.column].into_iter().take_while(|&number| number > 0);
        numbers.fold(self.file.clone(), |name, number| format!("{name}:{number}"))
    }
}

/// A step of a finding's path that is worth a look.
pub struct Step {
    /// The name of its function, demangled.
    pub function: String,
    pub node: String,
    pub place: Place,
    /// How many bytes of the line it is about, or 0 for the word at the place.
    pub length: usize,
    /// Code in it stands between backquotes.
    pub remark: String,
    /// How many calls it lies below the finding's function.
    pub depth: i32,
}

impl Step {
    /// Its place, or else its node.
    pub fn place_name(&self) -> String {
        if self.place.line > 0 { self.place.name() } else { format!("node {}", self.node) }
    }
}

/// A finding with its place, and the steps of its path that have a remark.
pub struct Located {
    pub finding: Finding,
    pub graph: String,
    pub place: Place,
    pub steps: Vec<Step>,
    /// By file, the lines that the path goes through.
    pub lines_on_path: BTreeMap<String, BTreeSet<u32>>,
    pub picture: Option<String>,
    /// The place of each step of the finding's run, if it has one.
    pub run: Vec<Place>,
}

impl Located {
    /// How many calls a step lies below the outermost function of the path.
    pub fn nesting(&self, step: &Step) -> i32 {
        step.depth - self.steps.first().map_or(0, |outermost| outermost.depth.min(0))
    }

    pub fn new(
        mut finding: Finding,
        graph: &Graph,
        listing: &Listing,
        place_of: &impl Fn(NodeId) -> Place,
    ) -> Self {
        finding.word(graph);
        let function = Function { graph, listing, given_at: (0, 0), place_of: &|_, node| place_of(node) };
        let visits = finding.witness().map(|path| Visit::of_walk(function, path)).unwrap_or_default();
        Self::along(finding, function, &visits)
    }

    pub fn in_whole_program(
        mut finding: Finding,
        graphs: &ShownGraphs,
        place_of: &impl Fn(GivenAt, NodeId) -> Place,
    ) -> Self {
        let origins = finding.origins.clone();
        finding.word_by(|column| &graphs[&origins[column]].0);
        let function = Function::among(graphs, origins[0], place_of);
        let visits = finding.witness().map(|path| function.visits(path, graphs)).unwrap_or_default();
        let place = |step: &RunStep| place_of(step.given_at, step.node_id);
        let run = finding.witness().iter().flat_map(|path| path.run()).map(place).collect();
        Self { run, ..Self::along(finding, function, &visits) }
    }

    fn along(finding: Finding, function: Function, visits: &[Visit]) -> Self {
        let mut lines_on_path = BTreeMap::<_, BTreeSet<_>>::new();
        for place in visits.iter().filter_map(Visit::statement_place) {
            lines_on_path.entry(place.file).or_default().insert(place.line);
        }
        Self {
            graph: function.graph.name().into(),
            place: function.place(finding.at),
            steps: steps(visits, Reader::OfFinding),
            finding,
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
        let listing = Listing::new(graph);
        let function =
            Function { graph, listing: &listing, given_at: (0, 0), place_of: &|_, node| place_of(node) };
        let label = |edge: EdgeId| {
            let before = graph.edge(edge).source.index().checked_sub(1).map(NodeId::new);
            has_source.then(|| function.way(before, edge).map(|way| way.label).unwrap_or_default())
        };
        self.picture =
            Some(write_svg(&draw_source(graph, self.finding.witness(), self.finding.at, line, label)));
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
