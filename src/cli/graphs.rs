//! Graphs as output, for `show` and `get`.

use super::Status;
use super::output::{Output, format_of};
use super::totals::Totals;
use crate::base::diagnostic::{Error, Result};
use crate::format::{Format, join_graphs, write_graph};
use crate::graph::{Branches, Graph};
use crate::report::picture::{Detail, draw_flow, draw_labelled, write_dot, write_svg};
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum GraphFormat {
    /// For people
    #[value(alias = "txt")]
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
    /// A labelled transition system in the Aldebaran format
    Aut,
    /// An UnCAL expression
    Uncal,
    /// A tree as plain JSON
    JsonDocument,
    /// A tree as plain YAML
    YamlDocument,
    /// A tree as XML
    Xml,
}

#[derive(clap::Args)]
pub struct GraphOutput {
    /// The format of the output [default: by the extension of -o, else text for show and dot for get]
    #[arg(long)]
    format: Option<GraphFormat>,
    /// Write to this file
    #[arg(long, short, value_name = "OUT")]
    pub output: Option<PathBuf>,
}

impl GraphOutput {
    pub fn format(&self, default: GraphFormat) -> GraphFormat {
        self.format.or(format_of(self.output.as_deref())).unwrap_or(default)
    }
}

impl GraphFormat {
    pub fn text(self, graph: &Graph, kind: Branches) -> Result<String> {
        // A view is drawn by its edge labels, and a flow graph by its nodes.
        let is_labelled = graph.facts.labels.len() == graph.edge_count()
            && graph.facts.statements.is_empty()
            && graph.facts.relations().iter().all(|relation| relation.level != crate::graph::Level::Node);
        let drawing = |detail| draw_flow(graph, (None, None), detail, |_| None);
        let format = match self {
            Self::Text => return Ok(crate::report::write_graph(graph)),
            Self::Dot if !is_labelled => return Ok(write_dot(&drawing(Detail::Nodes))),
            Self::Svg => {
                return Ok(write_svg(&if is_labelled {
                    draw_labelled(graph)
                } else {
                    drawing(Detail::Blocks)
                }));
            }
            Self::Yaml => Format::Yaml,
            Self::Json => Format::Json,
            Self::Dot => Format::Dot,
            Self::Aut => Format::Aut,
            Self::Uncal => Format::Uncal,
            Self::JsonDocument => Format::JsonDocument,
            Self::YamlDocument => Format::YamlDocument,
            Self::Xml => Format::Xml,
        };
        write_graph(graph, format, kind)
    }

    /// Writes the texts of all the graphs as one file.
    pub fn finish(self, mut output: Output, graphs: &[String], totals: &Totals) -> Result<Status> {
        match self {
            Self::Yaml | Self::Json if graphs.is_empty() && totals.failed => {}
            Self::Yaml | Self::Json => output.text(&join_graphs(graphs, self == Self::Json))?,
            _ if graphs.len() == 1 => output.text(&graphs[0])?,
            Self::Text | Self::Dot => output.text(&graphs.join("\n"))?,
            Self::YamlDocument => output.text(&graphs.join("---\n"))?,
            _ if graphs.is_empty() => {}
            _ => {
                return Err(Error::input(format!(
                    "a file in this format holds one graph, and there are {}",
                    graphs.len()
                ))
                .hint("choose one with `--graph`"));
            }
        }
        output.finish(totals.status())
    }
}

/// The `--branches` option.
#[derive(clap::Args)]
pub struct BranchesOption {
    /// What a node's branches are [default: list for documents, else set]
    #[arg(long, value_name = "KIND", value_parser = crate::graph::KINDS.map(|(name, _)| name))]
    branches: Option<String>,
}

impl BranchesOption {
    pub fn given(&self) -> Option<Branches> {
        self.branches.as_deref().and_then(Branches::named)
    }

    pub fn reader(&self) -> crate::Reader {
        // Graphs that are written out have none of the facts of `std:source`.
        let plain = crate::Reader { format: None, wanted: Default::default() };
        self.given().into_iter().fold(plain, crate::Reader::branches)
    }

    /// The kind that the option gives, or else that of the graph.
    pub fn of(&self, graph: &Graph) -> Branches {
        self.given().unwrap_or(graph.branches())
    }
}
