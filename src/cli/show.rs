//! `allpaths show`: prints graphs with their facts, or converts them to another format.

use super::Status;
use super::graphs::{BranchesOption, GraphFormat, GraphOutput};
use super::inputs::{Inputs, Opened, Work};
use super::output::Output;
use crate::base::diagnostic::Result;
use crate::graph::Graph;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// Files, directories, or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    out: GraphOutput,
    #[command(flatten)]
    branches: BranchesOption,
}

impl Work for Arguments {
    type Done = String;

    fn on_graph(&self, _: &Opened, _: usize, graph: &Graph) -> Result<String> {
        self.out.format(GraphFormat::Text).text(graph, self.branches.of(graph))
    }
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let (output, mut graphs) = (Output::new(arguments.out.output.as_deref())?, Vec::new());
    let totals =
        arguments.inputs.for_each(&arguments.paths, arguments.branches.reader(), &arguments, |text| {
            graphs.push(text);
            Ok(())
        })?;
    arguments.out.format(GraphFormat::Text).finish(output, &graphs, &totals)
}
