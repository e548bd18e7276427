//! Opening an input in any format.

use crate::base::diagnostic::{Result, Source};
use crate::format::{Format, Module, Wanted, graphs_of, read_facts, read_source, stem};
use crate::graph::Graph;
use crate::view::read_uncal;
use std::path::Path;

/// An input that has been opened. The functions of a module are read one by one, so that they can be
/// read in parallel and need not all be in memory.
pub enum Input {
    /// With their text, if the lines of their nodes are lines of it.
    Graphs(Vec<Graph>, Option<Source>),
    Module(Box<Module>),
}

impl Input {
    pub fn open(path: &Path, format: Option<Format>, wanted: &Wanted) -> Result<Self> {
        if format == Some(Format::Facts) || (format.is_none() && path.is_dir()) {
            return Ok(Self::Graphs(vec![read_facts(path, wanted)?], None));
        }
        Self::parse(read_source(path)?, format, wanted)
    }

    pub fn parse(source: Source, format: Option<Format>, wanted: &Wanted) -> Result<Self> {
        let format = Format::of(&source, format)?;
        if format == Format::Llvm {
            return Module::new(source, wanted).map(|module| Self::Module(module.into()));
        }
        let graphs = read_whole(&source, format, wanted)?;
        Ok(Self::Graphs(graphs, Some(source).filter(|_| matches!(format, Format::Tac | Format::Bril))))
    }

    /// The text that nodes with a line and no file of their own are in.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Graphs(_, source) => source.as_ref().map(|source| source.text.as_str()),
            Self::Module(module) => Some(&module.source.text),
        }
    }

    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Graphs(graphs, _) => graphs.iter().map(Graph::name).collect(),
            Self::Module(module) => module.names().collect(),
        }
    }

    /// The graph with this place in [`names`](Self::names).
    pub fn graph(&self, index: usize, wanted: &Wanted) -> Result<std::borrow::Cow<'_, Graph>> {
        match self {
            Self::Graphs(graphs, _) => Ok(std::borrow::Cow::Borrowed(&graphs[index])),
            Self::Module(module) => module.graph(index, wanted).map(std::borrow::Cow::Owned),
        }
    }
}

/// The graphs of a text in any format but LLVM's. UnCAL is read by running it.
pub fn read_whole(source: &Source, format: Format, wanted: &Wanted) -> Result<Vec<Graph>> {
    match format {
        Format::Uncal => {
            Ok(vec![crate::base::stack::deep(|| read_uncal(source, &stem(source), wanted.branches))?])
        }
        _ => graphs_of(source, format, wanted),
    }
}
