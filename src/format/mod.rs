//! A reader for each file format, and a writer for some. They know nothing of queries.

mod bril;
mod facts;
mod flowgraph;
mod llvm;
mod revision;
mod splice;
mod statement;
mod tac;
mod text;
mod writing;
mod yaml;

pub use facts::is_fact_directory;
pub use flowgraph::{join_graphs, write_graph as write_flow_graph};
pub use revision::{Instruction, Onward, Revision, Slot};
pub use text::{decode, encode, read_source};
pub use writing::{convert, instruction_text, opcode, write_revisions};
pub use yaml::check_json;

use crate::diagnostic::{Error, Result, Source};
use crate::graph::{Graph, Level};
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
}

impl Format {
    pub(crate) fn of_extension(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "tac" => Self::Tac,
            "yaml" | "yml" => Self::Yaml,
            "json" => Self::Json,
            "ll" => Self::Llvm,
            "bril" => Self::Bril,
            _ => return None,
        })
    }

    /// The format of a text: `given`, else by its extension, else by its content.
    pub(crate) fn of(source: &Source, given: Option<Self>) -> Result<Self> {
        match given
            .or_else(|| Self::of_extension(Path::new(&source.name)))
            .or_else(|| Self::of_content(&source.text))
        {
            Some(Self::Json) if bril::is_likely_json(&source.text) => Ok(Self::Bril),
            Some(format) => Ok(format),
            None => {
                let hint = "use an extension such as .tac, .yaml, .json, .bril or .ll, or name the format with `--from`";
                Err(Error::new("cannot tell the format of this input").hint(hint).in_file(&source.name))
            }
        }
    }

    fn of_content(text: &str) -> Option<Self> {
        let starts =
            |prefixes: &[&str]| text.lines().any(|line| prefixes.iter().any(|p| line.starts_with(p)));
        if text.trim_start().starts_with('{') {
            Some(if yaml::is_json(text) { Self::Json } else { Self::Yaml })
        } else if starts(&["define ", "declare ", "; ModuleID", "source_filename ="]) {
            Some(Self::Llvm)
        } else if starts(&["edges:", "nodes:", "graphs:"]) {
            Some(Self::Yaml)
        } else if text
            .lines()
            .map(str::trim)
            .find(|line| !line.is_empty() && !line.starts_with('#'))
            .is_some_and(|first| first.starts_with('@') || first.starts_with("from \""))
        {
            Some(Self::Bril)
        } else {
            tac::is_likely(text).then_some(Self::Tac)
        }
    }
}

/// The facts that readers of programs produce, with their arities and what they sit on.
pub const VOCABULARY: [(&str, usize, Level); 32] = [
    ("def", 1, Level::Node),
    ("use", 1, Level::Node),
    ("assign", 2, Level::Node),
    ("call", 2, Level::Node),
    ("branch", 1, Level::Node),
    ("assume", 2, Level::Edge),
    ("return", 0, Level::Node),
    ("return", 1, Level::Node),
    ("param", 1, Level::Graph),
    ("op", 1, Level::Node),
    ("block", 1, Level::Node),
    ("slot", 1, Level::Graph),
    ("read", 1, Level::Node),
    ("write", 2, Level::Node),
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
    /// Whether the nodes of a module get their text and their place in the source.
    pub origins: bool,
    /// Whether paths will be walked, so that a reader with a thread to spare may lay the graph out.
    pub layout: bool,
}

impl Wanted {
    fn has(&self, predicate: &str) -> bool {
        self.predicates.as_ref().is_none_or(|wanted| wanted.contains(predicate))
    }
}

impl Default for Wanted {
    fn default() -> Self {
        Self { predicates: None, origins: true, layout: false }
    }
}

/// An input that has been opened. The functions of a module are read one by one, so that they can be
/// read in parallel and need not all be in memory.
pub enum Input {
    /// With their text, if the lines of their nodes are lines of it.
    Graphs(Vec<Graph>, Option<Source>),
    Module(Box<llvm::Module>),
}

impl Input {
    pub fn open(path: &Path, format: Option<Format>, wanted: &Wanted) -> Result<Self> {
        if format == Some(Format::Facts) || (format.is_none() && path.is_dir()) {
            return Ok(Self::Graphs(vec![facts::read(path, wanted)?], None));
        }
        Self::parse(read_source(path)?, format, wanted)
    }

    pub fn parse(source: Source, format: Option<Format>, wanted: &Wanted) -> Result<Self> {
        let format = Format::of(&source, format)?;
        if format == Format::Llvm {
            return llvm::Module::new(source, wanted).map(|module| Self::Module(module.into()));
        }
        let graphs = graphs_of(&source, format)?;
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

/// The graphs of a text in a format that is read whole.
pub fn graphs_of(source: &Source, format: Format) -> Result<Vec<Graph>> {
    let stem = if source.name == "-" {
        "stdin".into()
    } else {
        Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy()
    };
    let graphs = match format {
        Format::Tac => tac::read(source, &stem).map(|graph| vec![graph]),
        Format::Yaml | Format::Json => flowgraph::read(source, &stem, format == Format::Json),
        Format::Bril => bril::read(source),
        Format::Llvm => unreachable!("a module is read function by function"),
        Format::Facts => Err(Error::new("facts are read from a directory").hint("name the directory")),
    };
    graphs.map_err(|error| error.in_file(&source.name))
}
