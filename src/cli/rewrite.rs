//! `allpaths rewrite`: applies the rewrites to each input, and writes its text back.
//!
//! All inputs are rewritten before any is written. One that fails is reported, and the others go on.

use super::compiler::Unit;
use super::inputs::Inputs;
use super::output::{Destination, format_of, report};
use super::patterns::Patterns;
use super::units::InputFormat;
use super::{Solving, Status};
use crate::base::diagnostic::{Error, Result, Source, printable};
use crate::base::parallel::map_in_parallel;
use crate::format::{Format, convert};
use crate::graph::Graph;
use crate::plan::Known;
use crate::report::TextTable;
use crate::rewrite::Observer;
use crate::{Program, Rewritten};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    destination: Destination,
    /// The format of the result [default: by the extension of -o, else the input's]
    #[arg(long, conflicts_with_all = ["in_place", "diff"])]
    format: Option<InputFormat>,
    #[command(flatten)]
    solving: Solving,
}

/// What the inputs have turned out to hold.
struct Seen<'a> {
    program: &'a Program,
    inputs: &'a Inputs,
    known: Mutex<Known>,
    /// Whether `--graph` has chosen any graph.
    has_chosen: AtomicBool,
}

impl Observer for Seen<'_> {
    fn chooses(&self, name: &str) -> bool {
        let is_chosen = self.inputs.is_chosen(name);
        self.has_chosen.fetch_or(is_chosen, Ordering::Relaxed);
        is_chosen
    }

    fn see(&self, graph: &Graph) {
        self.known.lock().unwrap_or_else(PoisonError::into_inner).add(graph, &self.program.compiled);
    }
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let program = arguments.patterns.compile()?;
    let rules = arguments
        .patterns
        .select("rewrite", program.rewrites(), |&rule| &program.compiled.queries[rule].name)?;
    let units = arguments.inputs.units(arguments.patterns.inputs())?;
    if units.len() > 1 && !arguments.destination.takes_several() {
        return Err(Error::input(format!("there are {} inputs and one output", units.len()))
            .hint("use `--in-place` or `--diff`"));
    }
    let seen = Seen {
        program: &program,
        inputs: &arguments.inputs,
        known: Mutex::default(),
        has_chosen: false.into(),
    };
    let wanted = arguments.format.or(format_of(arguments.destination.path())).map(InputFormat::format);
    let rewrite = |unit: &Unit| -> Result<_> {
        let (source, format) = arguments.inputs.writable(unit)?;
        let mut rewritten =
            program.rewrite_source(&source, format, (&rules, arguments.solving.tuning()), &seen)?;
        if let Some(wanted) = wanted.filter(|&wanted| wanted != rewritten.format || wanted == Format::Bril) {
            rewritten.text = convert(&Source::new(&source.name, rewritten.text), rewritten.format, wanted)?;
        }
        Ok((source, rewritten))
    };
    let results = map_in_parallel(&units, rewrite);
    let (mut known, has_chosen) =
        (seen.known.into_inner().unwrap_or_else(PoisonError::into_inner), seen.has_chosen.into_inner());
    if arguments.inputs.names_a_graph() {
        known.mark_partial();
    }
    if !has_chosen && results.iter().all(Result::is_ok) {
        arguments.inputs.expect_no_graph()?;
    }
    if has_chosen {
        known.warnings(&program.compiled).iter().for_each(|warning| report(warning));
    }
    Ok(deliver_all(&arguments, &units, results))
}

/// Writes each result or reports its error. With `--stats`, says how often each rewrite was used.
fn deliver_all(arguments: &Arguments, units: &[Unit], results: Vec<Result<(Source, Rewritten)>>) -> Status {
    let (mut status, mut uses) = (Status::Done, Vec::<(String, usize)>::new());
    for (unit, result) in units.iter().zip(results) {
        let delivered = result.and_then(|(source, rewritten)| {
            arguments.destination.deliver(&unit.path, &source, &rewritten.text).map(|()| rewritten)
        });
        match delivered {
            Ok(rewritten) if uses.is_empty() => {
                uses = rewritten.uses().map(|(name, count)| (name.into(), count)).collect()
            }
            Ok(rewritten) => {
                uses.iter_mut().zip(rewritten.uses()).for_each(|((_, total), (_, count))| *total += count)
            }
            Err(error) => {
                report(&error);
                status = Status::Failed;
            }
        }
    }
    if arguments.solving.stats {
        let table = uses.iter().map(|(name, count)| format!("{}\t{count}\n", printable(name)));
        _ = TextTable(table.collect()).write(&mut std::io::stderr(), "", |_| true);
    }
    status
}
