//! `--stats`: where the time went, and which plan ran and why.

use super::TextTable;
use crate::base::diagnostic::{Span, printable, quoted};
use crate::plan::Sources;
use crate::solve::{Phase, Trace};
use std::io::{self, Write};
use std::time::Duration;

/// How many conditions are listed by their time: about what fits a screen with the rest.
const COSTLIEST: usize = 12;

/// `phases` are those outside the solver. `traces` has each query's name, number of rows and trace.
pub fn write_stats(
    out: &mut dyn Write,
    phases: &[(&str, Duration)],
    traces: &[(&str, usize, Trace)],
    sources: &Sources,
) -> io::Result<()> {
    let condition = |span: Span| {
        printable(&format!("{} {}", sources.place(span), quoted(&sources.excerpt(span)))).into_owned()
    };
    writeln!(out, "phases (work on different graphs is added up):")?;
    write_times(out, phases.iter().copied())?;
    for (name, rows, trace) in traces {
        writeln!(out, "query {}: {rows} rows", printable(name))?;
        write_times(out, trace.times.iter().map(|(phase, &time)| (phase_name(phase), time)))?;
        write_conditions(out, trace, condition)?;
        write_walks(out, trace, condition)?;
        write_runs(out, trace)?;
    }
    Ok(())
}

fn phase_name(phase: &Phase) -> &'static str {
    match phase {
        Phase::Joins => "joins and rules",
        Phase::Grounding => "grounding",
        Phase::Layout => "graph layout",
        Phase::Guards => "guards",
        Phase::Walking => "walking",
        Phase::Sorting => "sorting",
    }
}

fn milliseconds(time: Duration) -> String {
    format!("{:>9.2} ms", time.as_secs_f64() * 1000.0)
}

fn write_times<'a>(out: &mut dyn Write, times: impl Iterator<Item = (&'a str, Duration)>) -> io::Result<()> {
    let lines = times.map(|(name, time)| format!("{name}\t{}\n", milliseconds(time)));
    TextTable(lines.collect()).write(out, "  ", |_| true)
}

/// The costliest conditions, and then the order that the conditions ran in.
fn write_conditions(
    out: &mut dyn Write,
    trace: &Trace,
    condition: impl Fn(Span) -> String,
) -> io::Result<()> {
    let mut costs: Vec<_> = trace.costs.iter().collect();
    costs.sort_by_key(|&(span, &(time, _))| std::cmp::Reverse((time, *span)));
    writeln!(out, "  the costliest conditions, without their parts:")?;
    for &(&span, &(time, rows)) in costs.iter().take(COSTLIEST) {
        writeln!(out, "    {}  {}: {rows} rows", milliseconds(time), condition(span))?;
    }
    if !trace.order.is_empty() {
        writeln!(
            out,
            "  plan on the largest run: next is always the condition expected to leave the fewest rows"
        )?;
    }
    for (&(span, rows), number) in trace.order.iter().zip(1..) {
        writeln!(out, "    {number}. {}: {rows} rows", condition(span))?;
    }
    Ok(())
}

/// For each path condition: which way it was walked and why, and how much work that was.
fn write_walks(out: &mut dyn Write, trace: &Trace, condition: impl Fn(Span) -> String) -> io::Result<()> {
    for (&(span, forward, reason), walks) in &trace.walks {
        writeln!(out, "  path {}", condition(span))?;
        writeln!(out, "    {}: {reason}", if forward { "forwards" } else { "backwards" })?;
        writeln!(
            out,
            "    {} walks, {} substitutions in {} blocks, up to {} states, {} chains visited, {} matches",
            walks.runs, walks.substitutions, walks.blocks, walks.states, walks.chains_visited, walks.matches
        )?;
    }
    Ok(())
}

/// How much the searches for runs did, and where they ran out of their budgets.
fn write_runs(out: &mut dyn Write, trace: &Trace) -> io::Result<()> {
    let runs = &trace.runs;
    if runs.steps > 0 {
        writeln!(out, "  runs: {} steps, {} summaries", runs.steps, runs.summaries)?;
    }
    for (file, function) in &runs.forgetful {
        writeln!(out, "    conditions were forgotten in {} of {}", quoted(function), printable(file))?;
    }
    Ok(())
}
