//! A reader for each file format, and a writer for some. They know nothing of queries.
//!
//! A reader turns a [`Source`] into graphs, and [`Wanted`] tells it what it may leave out. All readers of
//! programs give the facts of [`VOCABULARY`]. A format whose programs can be rewritten implements
//! [`ProgramFormat`], except that LLVM IR has a [`Version`] for each batch of changes.
//! Writers splice their changes into the old text, so that the rest of it stays.

mod aut;
mod bril;
mod detect;
pub mod document;
mod dot;
mod facts;
mod flowgraph;
mod label;
mod llvm;
mod program;
mod revision;
mod source;
mod splice;
mod statement;
mod tac;
mod text;
mod uncal;
mod writing;
mod yaml;

pub use dot::escaped as dot_escaped;
pub use facts::{is_fact_directory, read as read_facts};
pub use flowgraph::join_graphs;
pub use llvm::{Finished, Module, Version, source_name};
pub use program::{JumpTarget, ProgramFormat, Spelling, functor_and_arguments};
pub use revision::{Change, Instruction, RevisedNode, Revision, Successor, targets};
pub use source::{SOURCE_VOCABULARY, SourceFact, WantedSource};
pub use text::{decode, encode, lines, read_source};
pub use writing::{convert, write_changes, write_graph, write_revisions};
pub use yaml::check_json;

use crate::base::budget;
use crate::base::diagnostic::{Error, Result, Source};
use crate::graph::{Branches, Graph, Level};
use document::Syntax;
use rustc_hash::FxHashSet;
use std::path::Path;

/// A format that graphs are read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Three-address text, `.tac`.
    Tac,
    /// A flow graph in YAML, `.yaml` or `.yml`.
    Yaml,
    /// A flow graph in JSON, `.json`.
    Json,
    /// A directory of tab-separated `.facts` files.
    Facts,
    /// LLVM IR as text, `.ll`.
    Llvm,
    /// Bril as text, `.bril`, or as JSON, `.json`.
    Bril,
    /// Graphviz's language, `.dot` or `.gv`.
    Dot,
    /// A labelled transition system in the Aldebaran format, `.aut`.
    Aut,
    /// A closed UnCAL expression, `.uncal`.
    Uncal,
    /// Any JSON, as a tree.
    JsonDocument,
    /// Any YAML, as a tree.
    YamlDocument,
    /// XML, `.xml`, as a tree.
    Xml,
}

/// The facts that readers of programs produce, with their arities and what they sit on.
pub const VOCABULARY: [(&str, usize, Level); 41] = [
    ("def", 1, Level::Node),
    ("use", 1, Level::Node),
    ("assign", 2, Level::Node),
    ("call", 2, Level::Node),
    ("branch", 1, Level::Node),
    ("assume", 2, Level::Edge),
    ("weight", 1, Level::Edge),
    ("return", 0, Level::Node),
    ("return", 1, Level::Node),
    ("param", 1, Level::Graph),
    ("op", 1, Level::Node),
    ("block", 1, Level::Node),
    ("slot", 1, Level::Graph),
    ("read", 1, Level::Node),
    ("write", 2, Level::Node),
    ("atomic_access", 1, Level::Node),
    ("operands", 1, Level::Node),
    ("operand_types", 1, Level::Node),
    ("result_type", 2, Level::Node),
    ("flags", 1, Level::Node),
    ("side_effect", 0, Level::Node),
    ("returns_twice", 0, Level::Node),
    ("single_assignment", 0, Level::Graph),
    ("entry", 0, Level::Node),
    ("exit", 0, Level::Node),
    ("skip", 0, Level::Node),
    ("slot_value", 2, Level::Node),
    ("phi_value", 2, Level::Node),
    ("call_argument", 2, Level::Node),
    ("stack_object", 1, Level::Node),
    ("function_name", 1, Level::Graph),
    ("operands_are_variables", 0, Level::Graph),
    ("print", 1, Level::Node),
    ("alloc", 1, Level::Node),
    ("free", 1, Level::Node),
    ("constant_global", 2, Level::Graph),
    ("callee_returns", 2, Level::Graph),
    ("callee_never_returns", 1, Level::Graph),
    ("callee_calls", 2, Level::Graph),
    ("callee_keeps", 2, Level::Graph),
    ("callee_passes", 4, Level::Graph),
];

/// What a reader need not build may be left out.
#[derive(Clone, Debug)]
pub struct Wanted {
    /// The names of the predicates, built-ins included; `None` for all.
    pub predicates: Option<FxHashSet<String>>,
    /// The predicates of the program with their arities, which settle how a fact file is split.
    pub arities: FxHashSet<(String, usize)>,
    /// Whether the nodes of a module get their text and their place in the source.
    pub origins: bool,
    /// Whether paths will be walked, so that a reader with a thread to spare may lay the graph out.
    pub layout: bool,
    /// Whether the functions of a module get the code that runs execute.
    pub code: bool,
    /// The facts of `std:source`, which `predicates` has no say in.
    pub source: WantedSource,
    /// Whether a document's `idref`s lead to the parts with those `id`s.
    pub links: bool,
    /// The kind of branch that UnCAL is evaluated under, if not the one that its text suggests.
    pub branches: Option<Branches>,
}

impl Wanted {
    pub fn has(&self, predicate: &str) -> bool {
        self.predicates.as_ref().is_none_or(|wanted| wanted.contains(predicate))
    }
}

impl Default for Wanted {
    fn default() -> Self {
        Self {
            predicates: None,
            arities: FxHashSet::default(),
            origins: true,
            layout: false,
            code: true,
            source: WantedSource::default(),
            links: false,
            branches: None,
        }
    }
}

/// The name of a graph that its file gives no other.
pub fn stem(source: &Source) -> String {
    let stem = Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy();
    if source.name == "-" { "stdin".into() } else { stem.into() }
}

/// The graphs of a text in a format that is read whole.
pub fn graphs_of(source: &Source, format: Format, wanted: &Wanted) -> Result<Vec<Graph>> {
    budget::check()?;
    let stem = stem(source);
    let graphs = match format {
        Format::Tac => tac::read(source, &stem).map(|graph| vec![graph]),
        Format::Yaml | Format::Json => flowgraph::read(source, &stem, format == Format::Json),
        Format::Bril => bril::read(source),
        Format::Dot => dot::read(source, &stem),
        Format::Aut => aut::read(source, &stem).map(|graph| vec![graph]),
        Format::JsonDocument => document::read(source, Syntax::Json, wanted.links),
        Format::YamlDocument => document::read(source, Syntax::Yaml, wanted.links),
        Format::Xml => document::read(source, Syntax::Xml, wanted.links),
        Format::Llvm | Format::Uncal => unreachable!("`Input` reads these"),
        Format::Facts => Err(Error::input("facts are read from a directory").hint("name the directory")),
    };
    let with_forms =
        |mut graphs: Vec<Graph>| graphs.iter_mut().try_for_each(document::restore_forms).map(|()| graphs);
    graphs.and_then(with_forms).map_err(|error| error.in_file(&source.name))
}
