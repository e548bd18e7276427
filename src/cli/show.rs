//! `allpaths show`.

use super::Status;
use super::inputs::{Inputs, Opened, Work};
use super::output::{Output, format_of};
use crate::diagnostic::{Error, Result};
use crate::format::{join_graphs, write_flow_graph};
use crate::graph::Graph;
use crate::reader::Reader;
use crate::report::picture::{Detail, draw_flow, write_dot, write_svg};
use crate::report::write_graph;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum GraphFormat {
    /// For people
    Text,
    /// A flow graph file, which reads back as the same graph
    #[value(alias = "yml")]
    Yaml,
    /// The same in JSON
    Json,
    /// For Graphviz
    #[value(alias = "gv")]
    Dot,
    /// A drawing of one graph
    Svg,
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

    fn on_graph(&self, _: &Opened, _: usize, graph: &Graph) -> Result<String> {
        let drawing = |detail| draw_flow(graph, (None, None), detail, |_| None);
        Ok(match self {
            Self::Text => write_graph(graph),
            Self::Yaml | Self::Json => write_flow_graph(graph, *self == Self::Json),
            Self::Dot => write_dot(&drawing(Detail::Nodes)),
            Self::Svg => write_svg(&drawing(Detail::Blocks)),
        })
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
    if format == GraphFormat::Svg && graphs.len() > 1 {
        let error = Error::new(format!("an SVG file holds one graph, and there are {}", graphs.len()));
        return Err(error.hint("choose one with `--graph`"));
    } else if !matches!(format, GraphFormat::Yaml | GraphFormat::Json) {
        output.text(&graphs.join("\n"))?;
    } else if !graphs.is_empty() || !totals.failed {
        output.text(&join_graphs(&graphs, format == GraphFormat::Json))?;
    }
    output.finish(totals.status())
}
