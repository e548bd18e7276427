//! Opens an input in any format.
//!
//! Readers know nothing of queries or views. Two formats need an engine all the same, and get it here:
//! UnCAL is read by running it, and some facts about the callees in an LLVM module are derived by rules.

use crate::api::program::Program;
use crate::base::budget::Budget;
use crate::base::diagnostic::{Result, Source};
use crate::base::parallel::map_in_parallel;
use crate::format::{Format, Module, Wanted, graphs_of, read_facts, read_source, stem};
use crate::graph::Graph;
use crate::view::read_uncal;
use std::borrow::Cow;
use std::path::Path;
use std::sync::LazyLock;

/// The rules about callees. Each query is named after the fact that it derives.
static CALLEE_RULES: LazyLock<Program> = LazyLock::new(|| {
    let text = include_str!("../../patterns/internal/callees.apq");
    // All callers share the result, so the budget of the first must not stop it.
    Budget::new().run(|| Program::compile(text)).expect("the built-in rules compile")
});

/// An input that has been opened. The functions of a module are read one by one, so that they can be
/// read in parallel and need not all be in memory.
pub enum Input {
    /// Graphs that were read whole, with their text if their nodes refer to its lines.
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
            let mut module = Module::new(source, wanted)?;
            derive_callee_facts(&mut module, wanted)?;
            return Ok(Self::Module(module.into()));
        }
        let mut graphs = read_whole(&source, format, wanted)?;
        graphs.iter_mut().for_each(|graph| wanted.source.add_places(graph, &source.name));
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
    pub fn graph(&self, index: usize, wanted: &Wanted) -> Result<Cow<'_, Graph>> {
        match self {
            Self::Graphs(graphs, _) => Ok(Cow::Borrowed(&graphs[index])),
            Self::Module(module) => module.graph(index, wanted).map(Cow::Owned),
        }
    }
}

/// Runs the rules for the wanted facts about callees, and hands their rows to the module.
fn derive_callee_facts(module: &mut Module, wanted: &Wanted) -> Result<()> {
    if !module.has_callees() {
        return Ok(());
    }
    let queries: Vec<_> = CALLEE_RULES.queries().filter(|query| wanted.has(query.name())).collect();
    if queries.is_empty() {
        return Ok(());
    }
    let local_facts = module.local_facts()?;
    let outcomes = map_in_parallel(&queries, |query| query.run(&local_facts));
    for (query, answers) in queries.iter().zip(outcomes) {
        for row in answers?.iter() {
            module.add_derived_fact(query.name(), &row.values());
        }
    }
    Ok(())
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
