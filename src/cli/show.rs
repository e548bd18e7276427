//! `allpaths show`.

use super::Status;
use super::inputs::{Inputs, Work};
use super::output::{Output, format_of};
use crate::diagnostic::Result;
use crate::format::write_yaml;
use crate::graph::Graph;
use crate::reader::Reader;
use crate::report::write_graph;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum GraphFormat {
    /// For people
    Text,
    /// A flow graph file, which reads back as the same graph
    #[value(alias = "yml")]
    Yaml,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// Files, directories, or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
    /// The format of the output [default: by the extension of -o, else text]
    #[arg(long)]
    format: Option<GraphFormat>,
    /// Write to this file
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
}

impl Work for GraphFormat {
    type Done = String;

    fn on_graph(&self, _: &str, graph: &Graph) -> Result<String> {
        Ok(if *self == Self::Yaml { write_yaml(graph) } else { write_graph(graph) })
    }
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let format = arguments.format.or(format_of(arguments.output.as_deref())).unwrap_or(GraphFormat::Text);
    let mut output = Output::new(arguments.output.as_deref())?;
    let mut graphs = Vec::new();
    let totals = arguments.inputs.for_each(&arguments.paths, Reader::new(), &format, |text| {
        graphs.push(text);
        Ok(())
    })?;
    if format == GraphFormat::Text || graphs.len() == 1 {
        output.text(&graphs.join("\n"))?;
    } else if !graphs.is_empty() || !totals.failed {
        output.text(if graphs.is_empty() { "graphs: []\n" } else { "graphs:\n" })?;
        for graph in &graphs {
            output.text(&format!("  - {}\n", graph.trim_end().replace('\n', "\n    ")))?;
        }
    }
    output.finish(totals.status())
}
