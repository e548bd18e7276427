//! `allpaths get`.

use super::Status;
use super::graphs::{GraphFormat, GraphOutput, Kind};
use super::inputs::{Inputs, Opened, Work};
use super::output::{Output, report};
use super::patterns::Patterns;
use crate::base::diagnostic::{Result, printable};
use crate::graph::{Branches, Graph};
use crate::view::{Stage, View};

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
    kind: Kind,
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

struct Getting<'a>(&'a Arguments, View);

impl Work for Getting<'_> {
    /// The view, and the notes on it.
    type Done = (String, Vec<String>);

    fn on_graph(&self, input: &Opened, _: usize, graph: &Graph) -> Result<Self::Done> {
        let (Self(arguments, view), kind) = (self, self.0.kind.of(graph));
        let result = if arguments.trace { view.trace(graph, kind) } else { view.get(graph, kind) };
        let result = result
            .and_then(|own| if arguments.minimize { own.minimized(kind) } else { Ok(own) })
            .map_err(|error| error.in_file(&input.name()))?;
        let lost = if kind == Branches::Probability { result.lost_mass()? } else { Vec::new() };
        let mut notes: Vec<_> = lost
            .iter()
            .take(10)
            .map(|(node, mass)| format!("note: a mass of {mass} is lost at node {node} of {}", graph.name()))
            .collect();
        notes.extend(
            (lost.len() > 10).then(|| format!("note: mass is lost at {} more nodes", lost.len() - 10)),
        );
        Ok((arguments.out.format(GraphFormat::Dot).text(&result, kind)?, notes))
    }
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let (view, paths) = (arguments.view.view()?, arguments.view.inputs());
    let (mut output, mut graphs) = (Output::new(arguments.out.output.as_deref())?, Vec::new());
    if let Some(stage) = arguments.emit {
        let graph = (!paths.is_empty())
            .then(|| arguments.inputs.one_graph(paths, arguments.kind.reader()))
            .transpose()?;
        let stage = if let StageName::Uncal = stage { Stage::Uncal } else { Stage::Funcal };
        output.text(&view.emit(stage, graph.as_ref().map(|own| &own.0))?)?;
        return output.finish(Status::Done);
    }
    arguments.view.expect_inputs()?;
    let totals = arguments.inputs.for_each(
        paths,
        arguments.kind.reader(),
        &Getting(&arguments, view),
        |(text, notes)| {
            notes.iter().for_each(|note| report(&printable(note)));
            graphs.push(text);
            Ok(())
        },
    )?;
    arguments.out.format(GraphFormat::Dot).finish(output, &graphs, &totals)
}
