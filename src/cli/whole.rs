//! Loads all inputs as one program, for declarations that have runs.
//!
//! The files are taken in the order of their names, so that no output depends on the order in which they
//! were given. One that cannot be read is reported and left out. `--graph` leaves nothing out here.

use super::inputs::{Inputs, MOST_NAMES_SHOWN, Opened, map_in_parallel, timed};
use super::output::{Progress, report};
use super::totals::Totals;
use crate::api::program::Program;
use crate::api::reader::Reader;
use crate::api::whole_program::WholeProgram;
use crate::base::diagnostic::{Error, Result, quoted};
use crate::format::Wanted;
use crate::graph::{Graph, Listing};
use crate::plan::Known;
use crate::report::findings::{GivenAt, ShownGraphs};
use crate::whole::FunctionId;
use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::PathBuf;

pub struct Loaded {
    pub whole: WholeProgram,
    /// The files of `whole`, in the order in which it was given them.
    pub inputs: Vec<Opened>,
    pub totals: Totals,
}

impl Inputs {
    pub fn load(&self, paths: &[PathBuf], reader: &Reader, every_function: bool) -> Loaded {
        let mut totals = Totals::default();
        let mut units = self.find_all(paths, &mut totals);
        units.sort_by(|a, b| (&a.path, &a.directory, &a.flags).cmp(&(&b.path, &b.directory, &b.flags)));
        units.dedup();
        let progress = Progress::new(units.len());
        let (read, reading) = timed(|| {
            map_in_parallel(&units, |unit| {
                let opened = self.open(unit, reader, every_function);
                let read = opened.and_then(|opened| Ok((graphs_of(&opened, &reader.wanted)?, opened)));
                progress.advance();
                read
            })
        });
        drop(progress);

        let (mut files, mut inputs, mut near, mut is_any_chosen) = (Vec::new(), Vec::new(), None, false);
        for outcome in read {
            totals.files += 1;
            let Ok((graphs, opened)) = outcome.map_err(|error| totals.fail(&error)) else { continue };
            graphs.iter().for_each(|graph| {
                totals.add_graph(graph.node_count(), graph.edge_count(), Default::default())
            });
            is_any_chosen |= !self.chosen(&opened.input, &mut near).is_empty();
            files.push((opened.name(), graphs));
            inputs.push(opened);
        }
        if self.names_a_graph() && !is_any_chosen && !totals.failed {
            totals.fail(&self.no_such_graph(near));
        }
        let (whole, linking) = timed(|| WholeProgram::new(files));
        totals.reading += reading + linking;
        whole.warnings().iter().for_each(|warning| report(warning));
        Loaded { whole, inputs, totals }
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

impl Loaded {
    pub fn known(&self, program: &Program) -> Known {
        let mut known = Known::default();
        self.whole.graphs().for_each(|(_, graph)| known.add(graph, &program.compiled));
        known
    }

    /// Reads some graphs again, with their debug info. Few functions are on the path of a finding.
    pub fn with_debug_info(&self, graphs: impl Iterator<Item = GivenAt>) -> Result<ShownGraphs> {
        let graphs: Vec<_> = graphs.collect::<BTreeSet<_>>().into_iter().collect();
        let wanted = Wanted { code: false, ..Wanted::default() };
        let read = |&(file, index): &GivenAt| {
            let graph = self.inputs[file].input.graph(index, &wanted)?.into_owned();
            let listing = Listing::new(&graph);
            Ok(((file, index), (graph, listing)))
        };
        map_in_parallel(&graphs, read).into_iter().collect()
    }
}
