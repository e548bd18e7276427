//! One reader for each file format. They know nothing of queries.

mod facts;
mod flowgraph;
mod llvm;
mod statement;
mod tac;
mod text;
mod yaml;

pub use facts::is_fact_directory;
pub use flowgraph::write_yaml;
pub use text::{decode, read_source};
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
}

impl Format {
    pub(crate) fn of_extension(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "tac" => Self::Tac,
            "yaml" | "yml" => Self::Yaml,
            "json" => Self::Json,
            "ll" => Self::Llvm,
            _ => return None,
        })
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
        } else {
            tac::is_likely(text).then_some(Self::Tac)
        }
    }
}

/// The facts that readers of programs produce, with their arities and what they sit on.
pub const VOCABULARY: [(&str, usize, Level); 28] = [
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
        let path = Path::new(&source.name);
        let stem = if source.name == "-" {
            "stdin".into()
        } else {
            path.file_stem().unwrap_or_default().to_string_lossy()
        };
        let format =
            format.or_else(|| Format::of_extension(path)).or_else(|| Format::of_content(&source.text));
        let graphs = match format {
            Some(Format::Tac) => tac::read(&source, &stem).map(|graph| vec![graph]),
            Some(Format::Yaml) => flowgraph::read(&source, &stem, false),
            Some(Format::Json) => flowgraph::read(&source, &stem, true),
            Some(Format::Llvm) => {
                return llvm::Module::new(source, wanted).map(|module| Self::Module(module.into()));
            }
            Some(Format::Facts) => {
                Err(Error::new("facts are read from a directory").hint("name the directory"))
            }
            None => Err(Error::new("cannot tell the format of this input")
                .hint("use the extension .tac, .yaml, .json or .ll, or name the format with `--from`")),
        };
        let graphs = graphs.map_err(|error| error.in_file(&source.name))?;
        Ok(Self::Graphs(graphs, Some(source).filter(|_| format == Some(Format::Tac))))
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
