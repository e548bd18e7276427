//! `allpaths show`: prints graphs with their facts, or converts them to another format.

use super::Status;
use super::graphs::{BranchesOption, GraphFormat, GraphOutput};
use super::inputs::{Inputs, Opened, Work};
use super::output::Output;
use super::sources::SourceFiles;
use crate::base::diagnostic::Result;
use crate::format::{SourceFact, WantedSource};
use crate::graph::Graph;
use crate::report::write_source;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// Files, directories, or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    paths: Vec<PathBuf>,
    /// For C and C++, list the instructions with their facts, and not the lines of the source
    #[arg(long)]
    instructions: bool,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    out: GraphOutput,
    #[command(flatten)]
    branches: BranchesOption,
}

/// Lists source files by their lines.
struct Lines(SourceFiles);

impl Work for Arguments {
    type Done = String;

    fn on_graph(&self, _: &Opened, _: usize, graph: &Graph) -> Result<String> {
        self.out.format(GraphFormat::Text).text(graph, self.branches.of(graph))
    }
}

impl Work for Lines {
    type Done = String;
    const EVERY_FUNCTION: bool = true;

    /// The functions of headers are left out.
    fn on_graph(&self, input: &Opened, _: usize, graph: &Graph) -> Result<String> {
        Ok(write_source(graph, |node| {
            Some(self.0.place(input, graph, node)).filter(|place| place.file == input.name())
        }))
    }
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let (output, mut graphs) = (Output::new(arguments.out.output.as_deref())?, Vec::new());
    let Arguments { paths, inputs, .. } = &arguments;
    let (format, mut reader) = (arguments.out.format(GraphFormat::Text), arguments.branches.reader());
    let take = |text: String| {
        graphs.extend((!text.is_empty()).then_some(text));
        Ok(())
    };
    let totals = if format == GraphFormat::Text && !arguments.instructions && inputs.are_source_files(paths) {
        use SourceFact::{Assign, Call, Field, Name, Text, Type};
        let facts = vec![Call, Assign, Name, Field, Type, Text];
        reader.wanted.source = WantedSource { facts, constants: None, is_asked: true };
        inputs.for_each(paths, reader, &Lines(SourceFiles::default()), take)?
    } else {
        inputs.for_each(paths, reader, &arguments, take)?
    };
    format.finish(output, &graphs, &totals)
}
