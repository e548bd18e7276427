//! `allpaths check`: runs the checks on each graph, and reports their findings.
//!
//! Text and JSON lines are written as findings arrive. SARIF and HTML are written at the end. If a check
//! has a run, all inputs are first loaded as one program.

use super::baseline::Baseline;
use super::definitions::is_system_header;
use super::inputs::{Inputs, Opened, Work};
use super::output::{Output, Progress, format_of, report};
use super::patterns::Patterns;
use super::rules::rules;
use super::sources::{SourceFiles, is_ignored};
use super::whole::Loaded;
use super::{Solving, Status};
use crate::api::finding::Finding;
use crate::api::program::Program;
use crate::api::reader::Reader;
use crate::base::diagnostic::{Error, Result, nearest, quoted};
use crate::base::parallel::map_in_parallel;
use crate::graph::{Graph, Listing};
use crate::plan::{DeclarationId, Known, Tuning};
use crate::report::findings::{
    Checkout, Fingerprinter, GivenAt, Located, tally, write_html, write_jsonl, write_sarif, write_text,
};
use crate::solve::Trace;
use annotate_snippets::Renderer;
use rustc_hash::FxHashSet;
use std::path::PathBuf;
use std::time::Instant;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum FindingFormat {
    /// As a compiler prints warnings
    #[value(alias = "txt")]
    Text,
    /// One JSON object on each line
    Jsonl,
    /// SARIF 2.1.0, with code flows
    Sarif,
    /// One page, with each path drawn
    #[value(alias = "htm")]
    Html,
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    inputs: Inputs,
    /// The format of the findings [default: by the extension of -o, else text]
    #[arg(long)]
    format: Option<FindingFormat>,
    /// Write to this file
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Report only the findings that this earlier SARIF output does not have
    #[arg(long, value_name = "OLD.sarif")]
    baseline: Option<PathBuf>,
    /// Leave out the check with this name; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    skip: Vec<String>,
    #[command(flatten)]
    solving: Solving,
}

impl Arguments {
    /// The checks that `--name` and `--skip` leave. There is at least one.
    fn checks(&self, program: &Program) -> Result<Vec<DeclarationId>> {
        let name = |&check: &DeclarationId| program.compiled.queries[check].name.as_str();
        let (all, mut checks) = (program.checks(), self.patterns.select("check", program.checks(), name)?);
        for skipped in &self.skip {
            if !all.iter().any(|check| name(check) == skipped) {
                let error = Error::input(format!("there is no check named {}", quoted(skipped)));
                return Err(match nearest(skipped, all.iter().map(name)) {
                    Some(near) => error.hint(format!("did you mean `{near}`?")),
                    None => error,
                });
            }
            checks.retain(|check| name(check) != skipped);
        }
        if checks.is_empty() { Err(Error::input("`--skip` leaves no check")) } else { Ok(checks) }
    }
}

pub struct Checker<'p> {
    pub program: &'p Program,
    pub checks: Vec<DeclarationId>,
    pub tuning: Tuning,
    pub stats: bool,
    /// Whether each finding gets a picture.
    pub draws: bool,
    pub files: SourceFiles,
}

impl Work for Checker<'_> {
    type Done = (Vec<Located>, Known, Trace);
    const EVERY_FUNCTION: bool = true;

    fn on_graph(&self, input: &Opened, index: usize, graph: &Graph) -> Result<Self::Done> {
        let (mut known, mut trace) = (Known::default(), Trace::new(self.stats));
        known.add(graph, &self.program.compiled);
        let findings = self.program.run_checks(&self.checks, graph, self.tuning, &mut trace)?;
        if findings.is_empty() {
            return Ok((Vec::new(), known, trace));
        }
        // Few functions have findings, so only those are read again, with their debug info.
        let graph = input.input.graph(index, &Default::default())?;
        let (listing, place_of) = (Listing::new(&graph), |node| self.files.place(input, &graph, node));
        let mut located: Vec<_> =
            findings.into_iter().map(|finding| Located::new(finding, &graph, &listing, &place_of)).collect();
        located.retain(|found| is_reported(found, input));
        if self.draws {
            located.iter_mut().for_each(|found| found.draw(&graph, &place_of));
        }
        Ok((located, known, trace))
    }
}

impl Checker<'_> {
    /// The findings of a whole program that stand in the graphs which `--graph` leaves.
    pub fn on_whole(&self, loaded: &Loaded, inputs: &Inputs) -> Result<(Vec<Located>, Known, Trace)> {
        let mut trace = Trace::new(self.stats);
        trace.on_function = Some(Progress::advance);
        let _progress = Progress::new("solving", loaded.whole.graphs().len());
        let mut findings =
            self.program.run_checks_whole(&self.checks, &loaded.whole, self.tuning, &mut trace)?;
        findings.retain(|finding| inputs.is_chosen(finding.graph()));
        let in_runs = findings.iter().flat_map(|finding| finding.witness()).flat_map(|path| path.run());
        let shown = findings.iter().flat_map(|finding| finding.origins.iter().copied());
        let graphs = loaded.with_debug_info(shown.chain(in_runs.map(|step| step.given_at)))?;
        let place_of = |at: GivenAt, node| self.files.place(&loaded.inputs[at.0], &graphs[&at].0, node);
        let locate = |finding: &Finding| {
            let at = finding.origins[0];
            let mut located = Located::in_whole_program(finding.clone(), &graphs, &place_of);
            if self.draws {
                located.draw(&graphs[&at].0, &|node| place_of(at, node));
            }
            is_reported(&located, &loaded.inputs[at.0]).then_some(located)
        };
        Ok((
            map_in_parallel(&findings, locate).into_iter().flatten().collect(),
            loaded.known(self.program),
            trace,
        ))
    }
}

/// Whether the finding is neither silenced by a comment nor in a system header.
fn is_reported(Located { finding, place, .. }: &Located, input: &Opened) -> bool {
    let is_in_system_header =
        input.is_compiled && place.file != input.name() && is_system_header(&place.file);
    !is_in_system_header && !is_ignored(place, finding.check())
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let started = Instant::now();
    let program = arguments.patterns.compile()?;
    let compiling = started.elapsed();
    let checks = arguments.checks(&program)?;
    let mut baseline = arguments.baseline.as_deref().map(Baseline::read).transpose()?.unwrap_or_default();
    let checkout = Checkout::around(&arguments.patterns.inputs()[0]);
    let format = arguments.format.or(format_of(arguments.output.as_deref())).unwrap_or(FindingFormat::Text);
    let mut output = Output::new(arguments.output.as_deref())?;
    let renderer = if output.takes_colour() { Renderer::styled() } else { Renderer::plain() };
    let (tuning, stats) = (arguments.solving.tuning(), arguments.solving.stats);
    let checker = Checker {
        program: &program,
        checks,
        tuning,
        stats,
        draws: format == FindingFormat::Html,
        files: SourceFiles::default(),
    };

    let (mut all, mut known, mut trace) = (Vec::new(), Known::default(), Trace::default());
    let (mut seen, mut fingerprinter, mut fingerprints) =
        (FxHashSet::default(), Fingerprinter::default(), Vec::new());
    let mut take = |(found, predicates, graph_trace): (Vec<Located>, Known, Trace)| {
        known.merge(predicates);
        trace.merge(graph_trace);
        let with_fingerprint = |located| {
            let fingerprint = fingerprinter.next(&located, &checkout);
            (located, fingerprint)
        };
        let mut found =
            found.into_iter().filter(|located| is_new(located, &mut seen)).map(with_fingerprint).collect();
        baseline.remove_known(&mut found, &checkout);
        for (located, fingerprint) in found {
            match format {
                FindingFormat::Text => output.text(&write_text(&located, &renderer))?,
                FindingFormat::Jsonl => output.text(&write_jsonl(&located))?,
                FindingFormat::Sarif | FindingFormat::Html => {}
            }
            all.push(located);
            fingerprints.push(fingerprint);
        }
        Ok(())
    };
    let (paths, reader) =
        (arguments.patterns.inputs(), Reader::new().only_for_declarations(&program, &checker.checks));
    let totals = if program.needs_whole(&checker.checks) {
        let loaded = arguments.inputs.load(paths, &reader, Checker::EVERY_FUNCTION);
        take(checker.on_whole(&loaded, &arguments.inputs)?)?;
        loaded.into_totals()
    } else {
        arguments.inputs.for_each(paths, reader, &checker, take)?
    };
    match format {
        FindingFormat::Sarif => {
            let rules = rules(&program, &checker.checks);
            output.text(&write_sarif(&all, &fingerprints, &rules, &checkout, !totals.failed))?
        }
        FindingFormat::Html => output.text(&write_html(&all, !totals.failed))?,
        FindingFormat::Text | FindingFormat::Jsonl => {}
    }
    totals.warn(known, &program);
    let status =
        output.finish(totals.status().max(if all.is_empty() { Status::Done } else { Status::Negative }));
    if format == FindingFormat::Text && !all.is_empty() {
        report(&tally(all.iter()));
    }
    if stats {
        totals.report_stats(
            &program,
            [compiling, Default::default(), started.elapsed()],
            &[("checks", all.len(), trace)],
        );
    }
    status
}

/// Whether the finding has not been seen. A function in a header is compiled with each file that
/// includes it, and so found each time. Only compiled code has columns, and only that can repeat.
fn is_new(Located { finding, place, graph, .. }: &Located, seen: &mut FxHashSet<[String; 4]>) -> bool {
    place.column == 0
        || seen.insert([&place.name(), graph, finding.check(), finding.message()].map(String::from))
}
