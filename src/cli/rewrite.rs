//! `allpaths rewrite`.

use super::inputs::{InputFormat, Inputs};
use super::output::{Destination, format_of, report};
use super::patterns::Patterns;
use super::{Solving, Status};
use crate::base::diagnostic::{Error, Result, Source};
use crate::format::{Format, convert};
use crate::graph::Graph;
use crate::plan::Known;
use crate::report::TextTable;
use rayon::prelude::*;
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
    let known = Mutex::new((Known::default(), 0));
    let is_chosen = |graph: &Graph| {
        let (mut known, is_chosen) =
            (known.lock().unwrap_or_else(PoisonError::into_inner), arguments.inputs.is_chosen(graph.name()));
        known.0.add(graph);
        known.1 += usize::from(is_chosen);
        is_chosen
    };
    let wanted = arguments.format.or(format_of(arguments.destination.path())).map(InputFormat::format);
    let rewrite = |unit| -> Result<_> {
        let (source, format) = arguments.inputs.writable(unit)?;
        let mut rewritten =
            program.rewrite_source(&source, format, (&rules, arguments.solving.tuning()), is_chosen)?;
        if let Some(wanted) = wanted.filter(|&wanted| wanted != rewritten.format || wanted == Format::Bril) {
            rewritten.text = convert(&Source::new(&source.name, rewritten.text), rewritten.format, wanted)?;
        }
        Ok((source, rewritten))
    };
    let results: Vec<_> = units.par_iter().map(rewrite).collect();
    let (known, chosen) = known.into_inner().unwrap_or_else(PoisonError::into_inner);
    if chosen == 0 && results.iter().all(Result::is_ok) {
        arguments.inputs.expect_no_graph()?;
    }
    known.warnings(&program.compiled).iter().filter(|_| chosen > 0).for_each(|warning| report(warning));
    let (mut status, mut uses) = (Status::Done, Vec::<(String, usize)>::new());
    for (unit, result) in units.iter().zip(results) {
        match result.and_then(|(source, rewritten)| {
            arguments.destination.deliver(&unit.path, &source, &rewritten.text).map(|()| rewritten)
        }) {
            Ok(rewritten) if uses.is_empty() => {
                uses = rewritten.uses().map(|(name, count)| (name.into(), count)).collect()
            }
            Ok(rewritten) => uses.iter_mut().zip(rewritten.uses()).for_each(|(all, own)| all.1 += own.1),
            Err(error) => {
                report(&error);
                status = Status::Failed;
            }
        }
    }
    if arguments.solving.stats {
        let table = uses
            .iter()
            .map(|(name, count)| format!("{}\t{count}\n", crate::base::diagnostic::printable(name)));
        _ = TextTable(table.collect()).write(&mut std::io::stderr(), "", |_| true);
    }
    Ok(status)
}
