//! The INPUT arguments: finding the files, and working on their graphs in parallel but in order.

use super::compiler::{Unit, is_bitcode, is_database, is_source, read_database};
use super::totals::Totals;
use crate::api::input::Input;
use crate::api::reader::Reader;
use crate::base::diagnostic::{Error, Result, Source, nearest, quoted};
use crate::format::{Format, decode, is_fact_directory, read_source};
use crate::graph::{Graph, demangled};
use rayon::prelude::*;
use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum InputFormat {
    /// Three-address text
    Tac,
    /// A flow graph in YAML
    #[value(alias = "yml")]
    Yaml,
    /// A flow graph in JSON
    Json,
    /// A directory of .facts files
    Facts,
    /// LLVM IR as text
    #[value(alias = "ll")]
    Llvm,
    /// Bril, as text or JSON
    Bril,
    /// Graphviz's language
    #[value(alias = "gv")]
    Dot,
    /// A labelled transition system in the Aldebaran format
    Aut,
    /// A closed UnCAL expression
    Uncal,
    /// JSON as a document, even with the keys of a flow graph
    JsonDocument,
    /// YAML as a document, even with the keys of a flow graph
    YamlDocument,
    /// An XML document
    Xml,
    /// LLVM bitcode, through llvm-dis
    Bc,
    /// C, through clang
    C,
    /// C++, through clang
    #[value(alias = "c++")]
    Cpp,
}

impl InputFormat {
    /// The format of the text that is read, after any tool has run.
    pub fn format(self) -> Format {
        match self {
            Self::Tac => Format::Tac,
            Self::Yaml => Format::Yaml,
            Self::Json => Format::Json,
            Self::Facts => Format::Facts,
            Self::Bril => Format::Bril,
            Self::Dot => Format::Dot,
            Self::Aut => Format::Aut,
            Self::Uncal => Format::Uncal,
            Self::JsonDocument => Format::JsonDocument,
            Self::YamlDocument => Format::YamlDocument,
            Self::Xml => Format::Xml,
            Self::Llvm | Self::Bc | Self::C | Self::Cpp => Format::Llvm,
        }
    }
}

#[derive(clap::Args)]
pub struct Inputs {
    /// The format of the inputs [default: by extension, then by content]
    #[arg(long, value_name = "FORMAT")]
    from: Option<InputFormat>,
    /// Only the graph (function) with this name
    #[arg(long, value_name = "NAME")]
    graph: Option<String>,
    /// In documents, make each idref an edge to the part with that id
    #[arg(long)]
    pub links: bool,
    /// Flags for clang, such as -I and -D
    #[arg(last = true, value_name = "CLANG FLAGS")]
    flags: Vec<OsString>,
}

/// An input that is ready to give its graphs.
pub struct Opened {
    pub unit: Unit,
    pub input: Input,
    /// Whether its text is a tool's output, and not the file's own.
    pub is_compiled: bool,
}

impl Opened {
    pub fn name(&self) -> String {
        self.unit.path.display().to_string()
    }
}

/// What a command does with each graph.
pub trait Work: Sync {
    type Done: Send;
    /// Whether C functions that nothing calls count too.
    const EVERY_FUNCTION: bool = false;

    /// Runs on any thread. `index` is the graph's number in the input.
    fn on_graph(&self, input: &Opened, index: usize, graph: &Graph) -> Result<Self::Done>;
}

/// How many graphs are worked on before their results are passed on, which bounds the memory.
const BATCH: usize = 4096;

impl Inputs {
    /// Does `work` on every graph, and passes the results to `take` in the order of the inputs. A bad
    /// input is reported, and the others are still worked on.
    pub fn for_each<W: Work>(
        &self,
        paths: &[PathBuf],
        reader: Reader,
        work: &W,
        mut take: impl FnMut(W::Done) -> Result<()>,
    ) -> Result<Totals> {
        let (mut totals, mut units, mut near) = (Totals::default(), Vec::new(), None);
        for path in paths {
            let before = units.len();
            match find(path, self.from, &mut units) {
                Ok(()) if units.len() > before => {}
                Ok(()) => totals.fail(&Error::input(format!("{} holds no inputs", path.display()))),
                Err(error) => totals.fail(&error),
            }
        }
        let progress = super::output::Progress::new(units.len());
        for units in units.chunks(8 * rayon::current_num_threads()) {
            let open = |unit| (timed(|| self.open(unit, &reader, W::EVERY_FUNCTION)), progress.advance()).0;
            let opened: Vec<_> = units.par_iter().with_max_len(1).map(open).collect();
            let mut graphs = Vec::new();
            for (input, time) in &opened {
                totals.files += 1;
                totals.reading += *time;
                let Ok(input) = input.as_ref().map_err(|error| totals.fail(error)) else { continue };
                graphs.extend(self.chosen(&input.input, &mut near).into_iter().map(|index| (input, index)));
            }
            let on_graph = |&(input, index): &(&Opened, usize)| -> Result<_> {
                let (graph, time) = timed(|| input.input.graph(index, &reader.wanted));
                let graph = graph?;
                Ok((work.on_graph(input, index, &graph)?, time, graph.node_count(), graph.edge_count()))
            };
            for batch in graphs.chunks(BATCH) {
                // Functions differ in size by far, so each is a task of its own.
                for result in batch.par_iter().with_max_len(1).map(on_graph).collect::<Vec<_>>() {
                    let Ok((done, time, nodes, edges)) = result.map_err(|error| totals.fail(&error)) else {
                        continue;
                    };
                    totals = Totals {
                        graphs: totals.graphs + 1,
                        nodes: totals.nodes + nodes,
                        edges: totals.edges + edges,
                        ..totals
                    };
                    totals.reading += time;
                    take(done)?;
                }
            }
        }
        if self.graph.is_some() && totals.graphs == 0 && !totals.failed {
            totals.fail(&self.no_such_graph(near));
        }
        Ok(totals)
    }

    /// The files that `paths` stand for. There is at least one.
    pub fn units(&self, paths: &[PathBuf]) -> Result<Vec<Unit>> {
        let mut units = Vec::new();
        paths.iter().try_for_each(|path| find(path, self.from, &mut units))?;
        if units.is_empty() {
            Err(Error::input(format!("{} holds no inputs", paths[0].display())))
        } else {
            Ok(units)
        }
    }

    /// The text of a file that is to be written back, and the format that `--from` gives it.
    pub fn writable(&self, Unit { path, .. }: &Unit) -> Result<(Source, Option<Format>)> {
        if path.is_dir() || (self.from.is_none() && (is_source(path) || is_bitcode(path))) {
            return Err(crate::rewrite::no_writer(&path.display().to_string()));
        }
        let source = if path == Path::new("-") { standard_input() } else { read_source(path) };
        Ok((source?, self.from.map(InputFormat::format)))
    }

    pub fn is_chosen(&self, graph: &str) -> bool {
        self.graph.as_deref().is_none_or(|wanted| {
            graph == wanted
                || [demangled(graph)].iter().any(|own| own == wanted || own.split('(').next() == Some(wanted))
        })
    }

    pub fn names_a_graph(&self) -> bool {
        self.graph.is_some()
    }

    /// Whether it is all right that no graph was chosen.
    pub fn expect_no_graph(&self) -> Result<()> {
        if self.graph.is_some() { Err(self.no_such_graph(None)) } else { Ok(()) }
    }

    /// The graph of a command that takes just one, with all its facts.
    pub fn one_graph(&self, paths: &[PathBuf], reader: Reader) -> Result<(Graph, Opened)> {
        let (units, mut near) = (self.units(paths)?, None);
        let [unit] = &units[..] else {
            return Err(Error::input(format!("this command takes one input, and there are {}", units.len())));
        };
        let opened = self.open(unit, &reader, true)?;
        let mut chosen = self.chosen(&opened.input, &mut near);
        if chosen.len() > 1 && opened.is_compiled {
            // Headers bring functions of their own, with reserved names.
            chosen.retain(|&index| !opened.input.names()[index].starts_with("__"));
        }
        match chosen[..] {
            [index] => Ok((opened.input.graph(index, &reader.wanted)?.into_owned(), opened)),
            [] if self.graph.is_some() => Err(self.no_such_graph(near)),
            _ => {
                let names: Vec<_> =
                    chosen.iter().take(8).map(|&index| quoted(opened.input.names()[index])).collect();
                let error = Error::input(format!(
                    "this command takes one graph, and {} has {}",
                    opened.name(),
                    chosen.len()
                ));
                Err(error.hint(format!("choose one with `--graph`: {}", names.join(", "))))
            }
        }
    }

    /// The numbers of the graphs that `--graph` leaves. `near` keeps the name that comes nearest to it.
    fn chosen(&self, input: &Input, near: &mut Option<String>) -> Vec<usize> {
        let names = input.names();
        let Some(wanted) = self.graph.as_deref() else { return (0..names.len()).collect() };
        *near = nearest(wanted, names.iter().copied().chain(near.as_deref())).map(Into::into);
        (0..names.len()).filter(|&at| self.is_chosen(names[at])).collect()
    }

    fn no_such_graph(&self, near: Option<String>) -> Error {
        let hint = near.map_or("a function's name is its symbol, without `@`".into(), |near| {
            format!("did you mean `{near}`?")
        });
        Error::input(format!(
            "no input has a graph named {}",
            quoted(self.graph.as_deref().unwrap_or_default())
        ))
        .hint(hint)
    }

    fn open(&self, unit: &Unit, reader: &Reader, every_function: bool) -> Result<Opened> {
        let (path, format) = (&unit.path, self.from.map(InputFormat::format));
        let reader = if self.links { &reader.clone().links() } else { reader };
        let compiled = match self.from {
            Some(InputFormat::C) => Some(unit.compile(Some("c"), &self.flags, every_function)?),
            Some(InputFormat::Cpp) => Some(unit.compile(Some("c++"), &self.flags, every_function)?),
            Some(InputFormat::Bc) => Some(unit.disassemble()?),
            None if is_source(path) && !path.is_dir() => {
                Some(unit.compile(None, &self.flags, every_function)?)
            }
            None if is_bitcode(path) => Some(unit.disassemble()?),
            _ => None,
        };
        let is_compiled = compiled.is_some();
        let input = match compiled {
            Some(source) => Input::parse(source, Some(Format::Llvm), &reader.wanted)?,
            None if path == Path::new("-") => Input::parse(standard_input()?, format, &reader.wanted)?,
            None => Input::open(path, format, &reader.wanted)?,
        };
        Ok(Opened { unit: unit.clone(), input, is_compiled })
    }
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

pub fn standard_input() -> Result<Source> {
    static TAKEN: AtomicBool = AtomicBool::new(false);
    if TAKEN.swap(true, Ordering::Relaxed) {
        return Err(Error::input("standard input can be read only once"));
    }
    let mut bytes = Vec::new();
    let read = std::io::stdin().take(crate::base::limits::INPUT_BYTES + 1).read_to_end(&mut bytes);
    read.map_err(|cause| Error::io(format!("cannot read standard input: {cause}")))?;
    decode("-".into(), bytes)
}

/// Whether a search of a directory takes this file.
pub fn is_input(path: &Path, from: Option<InputFormat>) -> bool {
    match from {
        None => Format::of_extension(path).is_some() || is_source(path) || is_bitcode(path),
        Some(InputFormat::C | InputFormat::Cpp) => is_source(path),
        Some(InputFormat::Bc) => is_bitcode(path),
        Some(InputFormat::JsonDocument) => Format::of_extension(path) == Some(Format::Json),
        Some(InputFormat::YamlDocument) => Format::of_extension(path) == Some(Format::Yaml),
        Some(other) => Format::of_extension(path) == Some(other.format()),
    }
}

/// `path` itself if it is an input, else those below it in the order of their names. Hidden entries
/// and links to directories are passed over, and a compilation database stands for its directory.
pub fn find(path: &Path, from: Option<InputFormat>, found: &mut Vec<Unit>) -> Result<()> {
    let database = if path.is_dir() { path.join("compile_commands.json") } else { path.into() };
    if from.is_none() && is_database(&database) && (database == path || database.is_file()) {
        return read_database(&database).map(|units| found.extend(units));
    }
    if !path.is_dir() || (from.is_none_or(|from| from == InputFormat::Facts) && is_fact_directory(path)) {
        found.push(Unit::new(path));
        return Ok(());
    }
    let unreadable = |cause| Error::io(format!("cannot search {}: {cause}", path.display()));
    let mut entries =
        path.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>).map_err(unreadable)?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        if entry.file_type().map_err(unreadable)?.is_dir() {
            find(&entry.path(), from, found)?;
        } else if is_input(&entry.path(), from) && entry.path().is_file() {
            found.push(Unit::new(entry.path()));
        }
    }
    Ok(())
}
