//! Loads all inputs as one program, for declarations that have runs.
//!
//! The files are taken in the order of their names, so that no output depends on the order in which they
//! were given. One that cannot be read is reported and left out. `--graph` leaves nothing out here.
//!
//! Of several compiled files only the graphs stay in memory. Their IR, which is mostly debug info, goes to a
//! temporary file until a finding is to be placed.

use super::definitions::SeenFunctions;
use super::inputs::{Inputs, MOST_NAMES_SHOWN, Opened, batches};
use super::output::{Progress, report};
use super::spill::Spill;
use super::totals::Totals;
use crate::api::input::Input;
use crate::api::program::Program;
use crate::api::reader::Reader;
use crate::api::whole_program::WholeProgram;
use crate::base::diagnostic::{Error, Result, Source, quoted};
use crate::base::parallel::map_in_parallel;
use crate::format::{Format, Wanted};
use crate::graph::{Graph, Listing};
use crate::plan::Known;
use crate::report::findings::{GivenAt, ShownGraphs};
use crate::whole::FunctionId;
use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::PathBuf;

pub struct Loaded {
    pub whole: WholeProgram,
    /// The files of `whole`, in the order in which it was given them. One that was spilled has no graphs.
    pub inputs: Vec<Opened>,
    pub totals: Totals,
    spill: Option<Spill>,
    /// By file, where its text is in `spill`.
    spilled: Vec<Option<Range<u64>>>,
    /// What the files were opened for.
    wanted: Wanted,
}

impl Inputs {
    pub fn load(&self, paths: &[PathBuf], reader: &Reader, every_function: bool) -> Loaded {
        let mut totals = Totals::default();
        let mut units = self.find_all(paths, &mut totals);
        units.sort();
        units.dedup();
        // Without a temporary file, the texts stay in memory.
        let spill = (units.len() > 1).then(|| Spill::new().ok()).flatten();
        let (progress, mut seen) = (Progress::new("compiling", units.len()), SeenFunctions::default());
        let (mut files, mut inputs, mut spilled) = (Vec::new(), Vec::new(), Vec::new());
        let (mut near, mut is_any_chosen, started) = (None, false, std::time::Instant::now());
        for units in batches(&units) {
            let opened = self.open_all(units, reader, every_function.then_some(&mut seen));
            let graphs = map_in_parallel(&opened, |(opened, _)| {
                graphs_of(opened.as_ref().map_err(Error::clone)?, &reader.wanted)
            });
            for ((opened, _), graphs) in opened.into_iter().zip(graphs) {
                totals.files += 1;
                let (Ok(graphs), Ok(mut opened)) = (graphs.map_err(|error| totals.fail(&error)), opened)
                else {
                    continue;
                };
                for graph in &graphs {
                    totals.add_graph(graph.node_count(), graph.edge_count(), Default::default());
                }
                is_any_chosen |= !self.chosen(&opened.input, &mut near).is_empty();
                files.push((opened.name(), graphs));
                spilled.push(spill.as_ref().and_then(|spill| move_text(&mut opened, spill)));
                inputs.push(opened);
            }
        }
        drop(progress);
        if self.names_a_graph() && !is_any_chosen && !totals.failed {
            totals.fail(&self.no_such_graph(near));
        }
        let whole = WholeProgram::new(files);
        totals.reading += started.elapsed();
        whole.warnings().iter().for_each(|warning| report(warning));
        Loaded { whole, inputs, totals, spill, spilled, wanted: reader.wanted.clone() }
    }

    /// The function of a command that takes just one.
    pub fn one_function(&self, Loaded { whole, inputs, .. }: &Loaded) -> Result<FunctionId> {
        let name = |function: FunctionId| whole.linked.function(function).graph.name();
        let mut chosen: Vec<_> =
            whole.linked.function_ids().filter(|&function| self.is_chosen(name(function))).collect();
        if chosen.len() > 1 {
            // Headers bring functions of their own, with reserved names.
            let is_compiled = |function| inputs[whole.linked.function(function).given_at.0].is_compiled;
            chosen.retain(|&function| !is_compiled(function) || !name(function).starts_with("__"));
        }
        if let [function] = chosen[..] {
            return Ok(function);
        }
        let shown = chosen.iter().take(MOST_NAMES_SHOWN);
        let hint = if self.names_a_graph() {
            let files: Vec<_> = shown.map(|&function| whole.linked.file_of(function)).collect();
            format!("that name is in {}: leave out all but one of these", files.join(", "))
        } else {
            let names: Vec<_> = shown.map(|&function| quoted(name(function))).collect();
            format!("choose one with `--graph`: {}", names.join(", "))
        };
        Err(Error::input(format!("this command takes one graph, and the inputs have {}", chosen.len()))
            .hint(hint))
    }
}

fn graphs_of(opened: &Opened, wanted: &Wanted) -> Result<Vec<Graph>> {
    let indexes: Vec<_> = (0..opened.input.names().len()).collect();
    map_in_parallel(&indexes, |&index| opened.input.graph(index, wanted).map(Cow::into_owned))
        .into_iter()
        .collect()
}

/// Moves the text of a compiled input to `spill`, and says where it is.
fn move_text(opened: &mut Opened, spill: &Spill) -> Option<Range<u64>> {
    let range = spill.write(opened.input.text().filter(|_| opened.is_compiled)?).ok()?;
    opened.input = Input::Graphs(Vec::new(), None);
    Some(range)
}

impl Loaded {
    /// For a command that is about to end. To free a large program block by block would only delay that.
    pub fn into_totals(self) -> Totals {
        std::mem::forget(self.whole);
        self.totals
    }

    pub fn known(&self, program: &Program) -> Known {
        let mut known = Known::default();
        self.whole.graphs().for_each(|(_, graph)| known.add(graph, &program.compiled));
        known
    }

    /// Reads some graphs again, with their debug info. Few functions are on the path of a finding.
    pub fn with_debug_info(&self, graphs: impl Iterator<Item = GivenAt>) -> Result<ShownGraphs> {
        let graphs: Vec<_> = graphs.collect::<BTreeSet<_>>().into_iter().collect();
        let wanted = Wanted { code: false, ..Wanted::default() };
        let read_file = |graphs: &&[GivenAt]| {
            let reopened = self.reopen(graphs[0].0)?;
            let input = reopened.as_ref().unwrap_or(&self.inputs[graphs[0].0].input);
            let read = |&(file, index): &GivenAt| {
                let graph = input.graph(index, &wanted)?.into_owned();
                let listing = Listing::new(&graph);
                Ok(((file, index), (graph, listing)))
            };
            map_in_parallel(*graphs, read).into_iter().collect::<Result<Vec<_>>>()
        };
        let by_file: Vec<_> = graphs.chunk_by(|a, b| a.0 == b.0).collect();
        let read = map_in_parallel(&by_file, read_file).into_iter().collect::<Result<Vec<_>>>()?;
        Ok(read.into_iter().flatten().collect())
    }

    /// The file's input, if its text was spilled.
    fn reopen(&self, file: usize) -> Result<Option<Input>> {
        let (Some(spill), Some(range)) = (&self.spill, &self.spilled[file]) else { return Ok(None) };
        let name = self.inputs[file].name();
        let text = spill
            .read(range)
            .map_err(|cause| Error::io(format!("cannot read back the IR of {name}: {cause}")))?;
        let mut input = Input::parse(Source::new(name, text), Some(Format::Llvm), &self.wanted)?;
        if let Input::Module(module) = &mut input
            && self.inputs[file].is_source_file
        {
            module.use_source_files();
        }
        Ok(Some(input))
    }
}
