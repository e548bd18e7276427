//! The INPUT arguments: opening the files, and working on their graphs in parallel.
//!
//! A *unit* is a file or a fact directory to read. Once it is *opened* it gives graphs, one for each
//! function. Units and graphs are taken in batches, which bounds the memory. Results are passed on in
//! the order of the inputs, so the output does not depend on the number of threads.

use super::compiler::{Language, Unit, flags_for, is_bitcode, is_source};
use super::definitions::{Definitions, SeenFunctions};
use super::output::Progress;
use super::totals::Totals;
use super::units::{InputFormat, find};
use super::variants::merge_variants;
use crate::api::input::Input;
use crate::api::reader::Reader;
use crate::base::budget;
use crate::base::diagnostic::{Error, Result, Source, nearest, quoted};
use crate::base::parallel::map_in_parallel;
use crate::format::{Format, decode, read_source};
use crate::graph::{Graph, demangled};
use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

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
    /// Whether its text is the output of clang or `llvm-dis`.
    pub is_compiled: bool,
    /// Whether it is a file of C or C++, whose own text may be read for facts.
    pub is_source_file: bool,
}

impl Opened {
    pub fn name(&self) -> String {
        self.unit.path.display().to_string()
    }
}

/// What a tool has printed, with its definitions if they are to be chosen from.
type Ir = (Source, Option<Definitions>);

/// What a command does with each graph.
pub trait Work: Sync {
    type Done: Send;
    /// Whether the functions of C and C++ that nothing calls count too.
    const EVERY_FUNCTION: bool = false;

    /// Runs on any thread. `index` is the graph's number in the input.
    fn on_graph(&self, input: &Opened, index: usize, graph: &Graph) -> Result<Self::Done>;
}

/// How many graphs are worked on before their results are passed on, which bounds the memory.
const GRAPHS_PER_BATCH: usize = 4096;
/// How many units are open at once for each thread. Several, so that one slow file idles no thread.
const UNITS_PER_THREAD: usize = 8;

/// The units that are opened together.
pub fn batches(units: &[Unit]) -> impl Iterator<Item = &[Unit]> {
    units.chunks(UNITS_PER_THREAD * rayon::current_num_threads())
}

/// How many graphs a hint lists.
pub const MOST_NAMES_SHOWN: usize = 8;

impl Inputs {
    /// Does `work` on every graph, and passes the results to `take` in the order of the inputs. A bad
    /// input is reported, and the others are still worked on, unless the budget has run out.
    pub fn for_each<W: Work>(
        &self,
        paths: &[PathBuf],
        reader: Reader,
        work: &W,
        mut take: impl FnMut(W::Done) -> Result<()>,
    ) -> Result<Totals> {
        let (mut totals, mut near) = (Totals::default(), None);
        let units = self.find_all(paths, &mut totals);
        let (_progress, mut seen) = (Progress::new("reading", units.len()), SeenFunctions::default());
        for units in batches(&units) {
            let opened = self.open_all(units, &reader, W::EVERY_FUNCTION.then_some(&mut seen));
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
                let done =
                    work.on_graph(input, index, &graph).map_err(|error| error.in_file(&input.name()))?;
                Ok((done, time, graph.node_count(), graph.edge_count()))
            };
            for result in graphs.chunks(GRAPHS_PER_BATCH).flat_map(|batch| map_in_parallel(batch, on_graph)) {
                match result {
                    Ok((done, reading, nodes, edges)) => {
                        totals.add_graph(nodes, edges, reading);
                        take(done)?;
                    }
                    // The budget is shared, so the remaining graphs would most likely fail alike.
                    Err(error) if budget::is_exhausted_by(&error) => {
                        totals.fail(&error);
                        return Ok(totals);
                    }
                    Err(error) => totals.fail(&error),
                }
            }
        }
        if self.graph.is_some() && totals.graphs == 0 && !totals.failed {
            totals.fail(&self.no_such_graph(near));
        }
        Ok(totals)
    }

    /// The units of all `paths`. A path that gives none is reported to `totals`.
    pub fn find_all(&self, paths: &[PathBuf], totals: &mut Totals) -> Vec<Unit> {
        totals.is_filtered = self.graph.is_some();
        let mut units = Vec::new();
        for path in paths {
            let before = units.len();
            match find(path, self.from, &mut units) {
                Ok(()) if units.len() > before => {}
                Ok(()) => totals.fail(&Error::input(format!("{} holds no inputs", path.display()))),
                Err(error) => totals.fail(&error),
            }
        }
        merge_variants(units, &self.flags)
    }

    /// The files that `paths` stand for. There is at least one.
    pub fn units(&self, paths: &[PathBuf]) -> Result<Vec<Unit>> {
        let mut units = Vec::new();
        paths.iter().try_for_each(|path| find(path, self.from, &mut units))?;
        if units.is_empty() {
            Err(Error::input(format!("{} holds no inputs", paths[0].display())))
        } else {
            Ok(merge_variants(units, &self.flags))
        }
    }

    /// Whether the unit is a file of C or C++.
    fn is_source_file(&self, Unit { path, language, .. }: &Unit) -> bool {
        let by_name = language.is_some() || is_source(path) && !path.is_dir();
        path != Path::new("-")
            && self.from.map_or(by_name, |from| matches!(from, InputFormat::C | InputFormat::Cpp))
    }

    pub fn are_source_files(&self, paths: &[PathBuf]) -> bool {
        let mut units = Vec::new();
        paths.iter().all(|path| find(path, self.from, &mut units).is_ok())
            && units.iter().all(|unit| self.is_source_file(unit))
    }

    /// The text of a file that is to be written back, and the format that `--from` gives it.
    pub fn writable(&self, Unit { path, .. }: &Unit) -> Result<(Source, Option<Format>)> {
        if path.is_dir() || (self.from.is_none() && (is_source(path) || is_bitcode(path))) {
            return Err(crate::rewrite::no_writer(&path.display().to_string()));
        }
        let source = if path == Path::new("-") { standard_input() } else { read_source(path) };
        Ok((source?, self.from.map(InputFormat::format)))
    }

    /// Whether `--graph` is absent, or is this symbol or its demangled name, with or without parameters.
    pub fn is_chosen(&self, graph: &str) -> bool {
        self.graph.as_deref().is_none_or(|wanted| {
            graph == wanted || {
                let signature = demangled(graph);
                signature == wanted || signature.split('(').next() == Some(wanted)
            }
        })
    }

    pub fn names_a_graph(&self) -> bool {
        self.graph.is_some()
    }

    /// To call when no graph was chosen. That is an error if `--graph` asked for one.
    pub fn expect_no_graph(&self) -> Result<()> {
        if self.graph.is_some() { Err(self.no_such_graph(None)) } else { Ok(()) }
    }

    /// The graph of a command that takes just one, with all its facts.
    pub fn one_graph(&self, paths: &[PathBuf], reader: Reader) -> Result<(Graph, Opened)> {
        let (units, mut near) = (self.units(paths)?, None);
        let [unit] = &units[..] else {
            return Err(Error::input(format!("this command takes one input, and there are {}", units.len())));
        };
        let opened = self.open(unit, &reader)?;
        let mut chosen = self.chosen(&opened.input, &mut near);
        if chosen.len() > 1 && opened.is_compiled {
            // Headers bring functions of their own, with reserved names.
            chosen.retain(|&index| !opened.input.names()[index].starts_with("__"));
        }
        match chosen[..] {
            [index] => Ok((opened.input.graph(index, &reader.wanted)?.into_owned(), opened)),
            [] if self.graph.is_some() => Err(self.no_such_graph(near)),
            _ => {
                let names: Vec<_> = chosen
                    .iter()
                    .take(MOST_NAMES_SHOWN)
                    .map(|&index| quoted(opened.input.names()[index]))
                    .collect();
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
    pub fn chosen(&self, input: &Input, near: &mut Option<String>) -> Vec<usize> {
        let names = input.names();
        let Some(wanted) = self.graph.as_deref() else { return (0..names.len()).collect() };
        *near = nearest(wanted, names.iter().copied().chain(near.as_deref())).map(Into::into);
        (0..names.len()).filter(|&at| self.is_chosen(names[at])).collect()
    }

    pub fn no_such_graph(&self, near: Option<String>) -> Error {
        let hint = near.map_or("a function's name is its symbol, without `@`".into(), |near| {
            format!("did you mean `{near}`?")
        });
        Error::input(format!(
            "no input has a graph named {}",
            quoted(self.graph.as_deref().unwrap_or_default())
        ))
        .hint(hint)
    }

    /// Opens a unit by itself, with every function.
    fn open(&self, unit: &Unit, reader: &Reader) -> Result<Opened> {
        self.open_all(std::slice::from_ref(unit), reader, Some(&mut SeenFunctions::default())).remove(0).0
    }

    /// Opens the units in parallel, and says how long each took. With `seen`, C and C++ also give the functions
    /// that nothing calls, apart from those of headers that an earlier unit has given.
    pub fn open_all(
        &self,
        units: &[Unit],
        reader: &Reader,
        seen: Option<&mut SeenFunctions>,
    ) -> Vec<(Result<Opened>, Duration)> {
        let every_function = seen.is_some();
        let mut compiled = map_in_parallel(units, |unit| {
            let compiled = timed(|| self.compile(unit, reader, every_function));
            Progress::advance();
            compiled
        });
        let all_definitions =
            compiled.iter_mut().filter_map(|(ir, _)| ir.as_mut().ok()?.as_mut()?.1.as_mut());
        match seen {
            Some(seen) => all_definitions.for_each(|definitions| definitions.choose(seen)),
            None => all_definitions.for_each(Definitions::choose_all),
        }
        let parse = |(unit, (ir, compiling)): (&Unit, (Result<Option<Ir>>, Duration))| {
            let (opened, parsing) = timed(|| self.parse(unit, ir?, reader));
            (opened, compiling + parsing)
        };
        map_in_parallel(units.iter().zip(compiled), parse)
    }

    /// `None` if the unit needs no tool.
    fn compile(&self, unit: &Unit, reader: &Reader, every_function: bool) -> Result<Option<Ir>> {
        let language = match self.from {
            Some(InputFormat::C) => Some(Language::C),
            Some(InputFormat::Cpp) => Some(Language::Cxx),
            None if unit.language.is_some() || is_source(&unit.path) && !unit.path.is_dir() => None,
            Some(InputFormat::Bc) => return Ok(Some((unit.disassemble()?, None))),
            None if is_bitcode(&unit.path) => return Ok(Some((unit.disassemble()?, None))),
            _ => return Ok(None),
        };
        let flags = [&self.flags[..], &flags_for(&reader.wanted.source)].concat();
        let source = unit.compile(language, &flags, every_function)?;
        let definitions = (every_function || unit.is_variant).then(|| Definitions::new(&source.text, unit));
        Ok(Some((source, definitions)))
    }

    fn parse(&self, unit: &Unit, ir: Option<Ir>, reader: &Reader) -> Result<Opened> {
        let (path, format) = (&unit.path, self.from.map(InputFormat::format));
        let reader = if self.links { &reader.clone().links() } else { reader };
        let compiled = ir.map(|(source, definitions)| match definitions {
            Some(definitions) => Source { text: definitions.apply(&source.text, unit.is_variant), ..source },
            None => source,
        });
        let is_compiled = compiled.is_some();
        let mut input = match compiled {
            Some(source) => Input::parse(source, Some(Format::Llvm), &reader.wanted)?,
            None if path == Path::new("-") => Input::parse(standard_input()?, format, &reader.wanted)?,
            None => Input::open(path, format, &reader.wanted)?,
        };
        let is_source_file = self.is_source_file(unit);
        if let Input::Module(module) = &mut input
            && is_source_file
        {
            module.use_source_files();
        }
        Ok(Opened { unit: unit.clone(), input, is_compiled, is_source_file })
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
