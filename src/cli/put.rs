//! `allpaths put`: carries the edits of a view back to the text of its source.
//!
//! The edited file may hold a view of each function. They are put back one after another, and one
//! refusal leaves the source as it was.

use super::Status;
use super::graphs::BranchesOption;
use super::inputs::{Inputs, standard_input};
use super::output::{Destination, report};
use super::patterns::Patterns;
use crate::api::input::read_whole;
use crate::api::reader::Reader;
use crate::base::diagnostic::{Error, Result};
use crate::format::{Format, read_source};
use std::path::Path;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    view: Patterns,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    branches: BranchesOption,
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let (view, inputs) = (arguments.view.view()?, &arguments.inputs);
    let [path, edited] = arguments.view.inputs() else {
        return Err(Error::input("`put` takes a view, its input and the edited graph")
            .hint("`allpaths put view.unql model.json edited.dot`"));
    };
    let (source, format) = inputs.writable(&super::compiler::Unit::new(path))?;
    let edited = if edited == Path::new("-") { standard_input() } else { read_source(edited) }?;
    let graphs = match Format::of(&edited, None)? {
        format @ (Format::Dot | Format::Yaml | Format::Json | Format::Uncal) => {
            read_whole(&edited, format, &arguments.branches.reader().wanted)?
        }
        _ => {
            return Err(Error::input("this format does not keep the names of a view's nodes")
                .in_file(&edited.name)
                .hint("edit a view as DOT, or as a flow graph in YAML or JSON"));
        }
    };
    let (mut updated, mut reader) = (source.clone(), Reader::new());
    (reader.format, reader.wanted.links) = (format, inputs.links);
    for graph in graphs.iter().filter(|graph| graphs.len() == 1 || inputs.is_chosen(graph.name())) {
        let is_chosen =
            |name: &str| if inputs.names_a_graph() { inputs.is_chosen(name) } else { name == graph.name() };
        match view.put_source(&updated, &reader, is_chosen, graph, arguments.branches.given())? {
            Ok(new) => updated.text = new,
            Err(refusal) => {
                report(&format!("refused: {refusal}"));
                return Ok(Status::Negative);
            }
        }
    }
    arguments.destination.deliver(path, &source, &updated.text).map(|()| Status::Done)
}
