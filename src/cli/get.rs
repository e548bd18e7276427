//! `allpaths get`: computes a view of each graph, or prints a stage of its translation.

use super::Status;
use super::graphs::{BranchesOption, GraphFormat, GraphOutput};
use super::inputs::{Inputs, Opened, Work};
use super::output::{Output, report};
use super::patterns::Patterns;
use crate::base::diagnostic::{Result, printable};
use crate::format::WantedSource;
use crate::graph::{Branches, Graph};
use crate::{Stage, View};

#[derive(Clone, Copy, clap::ValueEnum)]
enum StageName {
    Uncal,
    Funcal,
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    view: Patterns,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    out: GraphOutput,
    #[command(flatten)]
    branches: BranchesOption,
    /// Print this stage of the view's translation, and do not run it
    #[arg(long, value_name = "STAGE", conflicts_with_all = ["minimize", "trace", "format"])]
    emit: Option<StageName>,
    /// Print the smallest graph that is bisimilar to the view
    #[arg(long)]
    minimize: bool,
    /// Say of each edge where it came from, and whether it can be edited
    #[arg(long, conflicts_with = "minimize")]
    trace: bool,
}

/// Nodes that lose probability mass and get a note each. The rest are only counted.
const MOST_NOTES: usize = 10;

struct Getter<'a> {
    arguments: &'a Arguments,
    view: View,
}

impl Work for Getter<'_> {
    /// The text of the view, and the notes on it.
    type Done = (String, Vec<String>);

    fn on_graph(&self, _: &Opened, _: usize, graph: &Graph) -> Result<Self::Done> {
        let Self { arguments, view } = self;
        let kind = arguments.branches.of(graph);
        let result = if arguments.trace { view.trace(graph, kind) } else { view.get(graph, kind) }?;
        let result = if arguments.minimize { result.minimized(kind)? } else { result };
        let lost = if kind == Branches::Probability { result.lost_mass()? } else { Vec::new() };
        let mut notes = Vec::new();
        for (node, mass) in lost.iter().take(MOST_NOTES) {
            notes.push(format!("note: a mass of {mass} is lost at node {node} of {}", graph.name()));
        }
        if lost.len() > MOST_NOTES {
            notes.push(format!("note: mass is lost at {} more nodes", lost.len() - MOST_NOTES));
        }
        Ok((arguments.out.format(GraphFormat::Dot).text(&result, kind)?, notes))
    }
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let (view, paths) = (arguments.view.view()?, arguments.view.inputs());
    let (mut output, mut graphs) = (Output::new(arguments.out.output.as_deref())?, Vec::new());
    let mut reader = arguments.branches.reader();
    if view.file.sources.start_of_pack("std:source").is_some() {
        reader.wanted.source = WantedSource { is_asked: true, ..WantedSource::all() };
    }
    if let Some(stage) = arguments.emit {
        let graph = (!paths.is_empty()).then(|| arguments.inputs.one_graph(paths, reader)).transpose()?;
        let stage = if let StageName::Uncal = stage { Stage::Uncal } else { Stage::Funcal };
        output.text(&view.emit(stage, graph.as_ref().map(|(graph, _)| graph))?)?;
        return output.finish(Status::Done);
    }
    arguments.view.expect_inputs()?;
    let totals = arguments.inputs.for_each(
        paths,
        reader,
        &Getter { arguments: &arguments, view },
        |(text, notes)| {
            notes.iter().for_each(|note| report(&printable(note)));
            graphs.push(text);
            Ok(())
        },
    )?;
    arguments.out.format(GraphFormat::Dot).finish(output, &graphs, &totals)
}
