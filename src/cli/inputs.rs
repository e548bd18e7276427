//! The INPUT arguments: finding the files, and working on their graphs in parallel but in order.

use super::{Status, output};
use crate::diagnostic::{Error, Result, Source, nearest, quoted};
use crate::format::{Format, Input, decode, is_fact_directory};
use crate::graph::Graph;
use crate::reader::Reader;
use rayon::prelude::*;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, clap::ValueEnum)]
enum InputFormat {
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
}

#[derive(clap::Args)]
pub struct Inputs {
    /// The format of the inputs [default: by extension, then by content]
    #[arg(long, value_name = "FORMAT")]
    from: Option<InputFormat>,
    /// Only the graph (function) with this name
    #[arg(long, value_name = "NAME")]
    graph: Option<String>,
}

/// What a command does with each graph.
pub trait Work: Sync {
    type Done: Send;

    /// Runs on any thread.
    fn on_graph(&self, file: &str, graph: &Graph) -> Result<Self::Done>;
}

#[derive(Default)]
pub struct Totals {
    pub files: usize,
    pub graphs: usize,
    pub nodes: usize,
    pub edges: usize,
    pub reading: Duration,
    pub failed: bool,
}

impl Totals {
    pub fn status(&self) -> Status {
        if self.failed { Status::Failed } else { Status::Done }
    }

    fn fail(&mut self, error: &Error) {
        output::report(error);
        self.failed = true;
    }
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
        let reader = Reader { format: self.format(), ..reader };
        let (mut totals, mut files, mut near) = (Totals::default(), Vec::new(), None::<String>);
        for path in paths {
            let before = files.len();
            match find(path, reader.format, &mut files) {
                Ok(()) if files.len() > before => {}
                Ok(()) => {
                    totals.fail(&Error::new(format!("the directory {} holds no inputs", path.display())))
                }
                Err(cause) => totals.fail(&Error::new(format!("cannot search {}: {cause}", path.display()))),
            }
        }
        for files in files.chunks(4 * rayon::current_num_threads()) {
            let opened: Vec<_> = files.par_iter().map(|path| timed(|| open(path, &reader))).collect();
            let mut graphs = Vec::new();
            for (path, (input, time)) in files.iter().zip(&opened) {
                totals.files += 1;
                totals.reading += *time;
                let Ok(input) = input.as_ref().map_err(|error| totals.fail(error)) else { continue };
                let names = input.names();
                if let Some(wanted) = &self.graph {
                    near = nearest(wanted, names.iter().copied().chain(near.as_deref())).map(Into::into);
                }
                let chosen = (0..names.len())
                    .filter(|&at| self.graph.as_deref().is_none_or(|wanted| wanted == names[at]));
                graphs.extend(chosen.map(|index| (path, input, index)));
            }
            let on_graph = |&(path, input, index): &(&PathBuf, &Input, usize)| -> Result<_> {
                let (graph, time) = timed(|| input.graph(index, &reader.wanted));
                let graph = graph?;
                Ok((
                    work.on_graph(&path.to_string_lossy(), &graph)?,
                    time,
                    graph.node_count(),
                    graph.edge_count(),
                ))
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
        if let Some(wanted) = self.graph.as_ref().filter(|_| totals.graphs == 0 && !totals.failed) {
            let hint = near.map_or("a function's name is its symbol, without `@`".into(), |near| {
                format!("did you mean `{near}`?")
            });
            totals.fail(&Error::new(format!("no input has a graph named {}", quoted(wanted))).hint(hint));
        }
        Ok(totals)
    }

    fn format(&self) -> Option<Format> {
        self.from.map(|format| match format {
            InputFormat::Tac => Format::Tac,
            InputFormat::Yaml => Format::Yaml,
            InputFormat::Json => Format::Json,
            InputFormat::Facts => Format::Facts,
            InputFormat::Llvm => Format::Llvm,
        })
    }
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

pub fn standard_input() -> Result<Source> {
    static TAKEN: AtomicBool = AtomicBool::new(false);
    if TAKEN.swap(true, Ordering::Relaxed) {
        return Err(Error::new("standard input can be read only once"));
    }
    let mut bytes = Vec::new();
    let read = std::io::stdin().take(crate::limits::INPUT_BYTES + 1).read_to_end(&mut bytes);
    read.map_err(|cause| Error::new(format!("cannot read standard input: {cause}")))?;
    decode("-".into(), bytes)
}

fn open(path: &Path, reader: &Reader) -> Result<Input> {
    if path == Path::new("-") {
        return Input::parse(standard_input()?, reader.format, &reader.wanted);
    }
    Input::open(path, reader.format, &reader.wanted)
}

/// `path` itself if it is an input, else those below it in the order of their names. Hidden entries
/// and links to directories are passed over.
fn find(path: &Path, format: Option<Format>, found: &mut Vec<PathBuf>) -> std::io::Result<()> {
    let takes_facts = format.is_none_or(|format| format == Format::Facts);
    if !path.is_dir() || (takes_facts && is_fact_directory(path)) {
        found.push(path.into());
        return Ok(());
    }
    let mut entries = path.read_dir()?.collect::<std::io::Result<Vec<_>>>()?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            find(&path, format, found)?;
        } else if Format::of_extension(&path).is_some_and(|own| format.is_none_or(|format| format == own))
            && path.is_file()
        {
            found.push(path);
        }
    }
    Ok(())
}
