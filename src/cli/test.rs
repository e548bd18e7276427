//! `allpaths test`: compares what patterns find in sample files with the comments in those files.
//!
//! A *sample* is an input with `allpaths-expect:` directives. Each *expectation* must be met by an
//! outcome of its own, and each outcome must be expected. To runs, each sample is one program.

use super::Status;
use super::check::Checker;
use super::inputs::{Inputs, Opened, Work};
use super::output::{Output, report};
use super::sources::{directive, is_ignored, read_lines};
use super::units::find;
use super::whole::Loaded;
use crate::api::answers::Answers;
use crate::api::program::{Program, Query};
use crate::api::reader::Reader;
use crate::base::diagnostic::{Error, Result, printable, quoted};
use crate::graph::Graph;
use crate::plan::{DeclarationId, Known, Tuning};
use crate::report::findings::Located;
use crate::syntax::ast::Purpose;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Arguments {
    /// Sample files, directories of them, or pattern files that have samples beside them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Only the declarations with this name
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
    #[command(flatten)]
    inputs: Inputs,
}

/// A finding or a row, as it was found or as it is expected.
struct Outcome {
    /// 0 for a row that names no node with a line.
    line: u32,
    /// That of its declaration.
    name: String,
    text: String,
}

impl Outcome {
    /// A row without a line may be expected anywhere.
    fn meets(&self, expected: &Outcome) -> bool {
        (self.line == expected.line || self.line == 0)
            && self.name == expected.name
            && self.text.contains(&expected.text)
    }
}

/// How one sample did.
struct Verdict {
    /// Each with its line, in order.
    complaints: Vec<(u32, String)>,
    expectations_met: usize,
}

/// By the name of some patterns: their program, and what their samples have between them.
type Tested = BTreeMap<PathBuf, (Program, Known)>;

struct Tester<'p> {
    checker: Checker<'p>,
    /// The queries and rewrites, whose rows are the outcomes.
    others: Vec<DeclarationId>,
}

impl Work for Tester<'_> {
    type Done = (Vec<Outcome>, Known);
    const EVERY_FUNCTION: bool = true;

    fn on_graph(&self, input: &Opened, index: usize, graph: &Graph) -> Result<Self::Done> {
        let (findings, known, _) = self.checker.on_graph(input, index, graph)?;
        let mut found = of_findings(&findings, input);
        for query in self.queries() {
            found.extend(self.of_rows(&query, &query.run(graph)?, input));
        }
        Ok((found, known))
    }
}

impl<'p> Tester<'p> {
    fn queries(&self) -> impl Iterator<Item = Query<'p>> {
        self.others.iter().map(|&id| self.checker.program.as_query(id))
    }

    /// The outcomes of a sample that has been loaded as one program.
    fn on_whole(&self, loaded: &Loaded, inputs: &Inputs) -> Result<Vec<Outcome>> {
        let Some(input) = loaded.inputs.first() else { return Ok(Vec::new()) };
        let mut found = of_findings(&self.checker.on_whole(loaded, inputs)?.0, input);
        for query in self.queries() {
            for (_, answers) in query.run_whole(&loaded.whole)? {
                if inputs.is_chosen(answers.graph().name()) {
                    found.extend(self.of_rows(&query, &answers, input));
                }
            }
        }
        Ok(found)
    }

    fn of_rows(&self, query: &Query, answers: &Answers, input: &Opened) -> Vec<Outcome> {
        let (graph, mut found) = (answers.graph(), Vec::new());
        for (row, values) in answers.iter().zip(answers.rows.iter()) {
            let node = values.iter().find_map(|&value| graph.names.node(value));
            let place = node.map(|node| self.checker.files.place(input, graph, node));
            if !place
                .as_ref()
                .is_some_and(|place| place.file != input.name() || is_ignored(place, query.name()))
            {
                let line = place.map_or(0, |place| place.line);
                found.push(Outcome { line, name: query.name().into(), text: row.to_string() });
            }
        }
        found
    }
}

fn of_findings(findings: &[Located], input: &Opened) -> Vec<Outcome> {
    let outcome = |Located { finding, place, .. }: &Located| {
        let text = format!("{}: {}", finding.severity(), finding.message());
        Outcome { line: place.line, name: finding.check().into(), text }
    };
    findings.iter().filter(|located| located.place.file == input.name()).map(outcome).collect()
}

/// What a sample is for: the patterns that a comment in it names, or else the `.apq` with its stem.
fn patterns_of(sample: &Path, lines: &[String]) -> Option<PathBuf> {
    match lines.iter().find_map(|line| directive(line, "test")) {
        Some(pack) if pack.starts_with("std:") => Some(pack.into()),
        Some(file) => Some(sample.with_file_name(file)),
        None => Some(sample.with_extension("apq")).filter(|beside| beside.is_file()),
    }
}

/// Patterns are compiled once for all their samples.
fn compiled(patterns: PathBuf, tested: &mut Tested) -> Result<&mut (Program, Known)> {
    let pack = patterns.to_str().filter(|name| name.starts_with("std:") && !patterns.exists());
    Ok(match tested.entry(patterns.canonicalize().unwrap_or_else(|_| patterns.clone())) {
        Entry::Occupied(entry) => entry.into_mut(),
        Entry::Vacant(entry) => {
            entry.insert((pack.map_or_else(|| Program::open(&patterns), Program::builtin)?, Known::default()))
        }
    })
}

/// Each `allpaths-expect: NAME [TEXT]; …`.
fn expectations(lines: &[String]) -> Vec<Outcome> {
    let marks = lines.iter().zip(1..).filter_map(|(line, number)| Some((number, directive(line, "expect")?)));
    let parse = |line, mark: &str| {
        let (name, text) = mark.trim().split_once(' ').unwrap_or((mark.trim(), ""));
        Outcome { line, name: name.to_owned(), text: text.trim().to_owned() }
    };
    marks.flat_map(|(number, marks)| marks.split(';').map(move |mark| parse(number, mark))).collect()
}

fn try_sample(
    arguments: &Arguments,
    sample: &Path,
    lines: &[String],
    program: &Program,
    known: &mut Known,
) -> Result<Verdict> {
    let is_chosen = |name: &str| arguments.name.as_deref().is_none_or(|wanted| wanted == name);
    let declarations = &program.compiled.queries;
    let chosen = program.declarations(|_| true).into_iter().filter(|&id| is_chosen(&declarations[id].name));
    let (checks, others): (Vec<_>, Vec<_>) =
        chosen.partition(|&id| matches!(declarations[id].purpose, Purpose::Check(..)));
    let checker = Checker {
        program,
        checks,
        tuning: Tuning::TUNED,
        stats: false,
        draws: false,
        files: Default::default(),
    };
    let needs_whole = program.needs_whole(&checker.checks) || program.needs_whole(&others);
    let (tester, inputs, mut found) = (Tester { checker, others }, &arguments.inputs, Vec::new());
    let reader = Reader::new().with_source_for(program);
    let totals = if needs_whole {
        let loaded = inputs.load(&[sample.into()], &reader, Tester::EVERY_FUNCTION);
        found = tester.on_whole(&loaded, inputs)?;
        known.merge(loaded.known(program));
        loaded.totals
    } else {
        inputs.for_each(&[sample.into()], reader, &tester, |(more, in_graph)| {
            known.merge(in_graph);
            found.extend(more);
            Ok(())
        })?
    };
    if totals.failed || totals.is_filtered {
        known.mark_partial();
    }
    if totals.failed {
        return Err(Error::input(format!("{} was not tested", sample.display())));
    }
    let mut expected = expectations(lines);
    expected.retain(|expected| is_chosen(&expected.name));
    Ok(compare(expected, found, |name| declarations.iter().any(|declaration| declaration.name == name)))
}

fn compare(
    mut expected: Vec<Outcome>,
    mut found: Vec<Outcome>,
    is_declared: impl Fn(&str) -> bool,
) -> Verdict {
    let (mut complaints, mut expectations_met) = (Vec::new(), 0);
    // The most specific expectations go first, so that a bare one does not take their outcomes.
    expected.sort_by_key(|expected| std::cmp::Reverse(expected.text.len()));
    for expected in &expected {
        let Outcome { line, name, text } = expected;
        if let Some(index) = found.iter().position(|outcome| outcome.meets(expected)) {
            found.remove(index);
            expectations_met += 1;
        } else if is_declared(name) {
            complaints.push((*line, format!("missing {name} {text}")));
        } else {
            complaints.push((*line, format!("the patterns have nothing named {}", quoted(name))));
        }
    }
    for Outcome { line, name, text } in found {
        complaints.push((line, format!("unexpected {name} {text}")));
    }
    complaints.sort();
    Verdict { complaints, expectations_met }
}

/// Tests `file`, or gives `None` if it is no sample. One that the user named must be a sample.
fn try_candidate(
    arguments: &Arguments,
    file: &Path,
    is_named: bool,
    tested: &mut Tested,
) -> Option<Result<Verdict>> {
    let lines = read_lines(file).unwrap_or_default();
    match patterns_of(file, &lines) {
        Some(patterns) => Some(
            compiled(patterns, tested)
                .and_then(|(program, known)| try_sample(arguments, file, &lines, program, known)),
        ),
        None if is_named || !expectations(&lines).is_empty() => {
            let message =
                format!("{} is unreadable, or does not say which patterns it tests", file.display());
            let hint = "add a comment `allpaths-test: rules.apq`, or give the pattern file the same stem";
            Some(Err(Error::input(message).hint(hint)))
        }
        None => None,
    }
}

/// The files that `path` may mean as samples, and whether it names one itself.
fn candidates(path: &Path) -> Result<(Vec<PathBuf>, bool)> {
    let is_patterns = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("apq"));
    let directory = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let mut found = Vec::new();
    find(if is_patterns { directory } else { path }, None, &mut found)?;
    let mut files: Vec<_> = found.into_iter().map(|unit| unit.path).collect();
    if is_patterns {
        files = files
            .iter()
            .filter(|file| file.parent() == Some(directory) && file.file_stem() == path.file_stem())
            .map(|file| path.with_file_name(file.file_name().unwrap_or_default()))
            .collect();
    }
    Ok((files, !is_patterns && !path.is_dir()))
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let (mut output, mut status) = (Output::new(None)?, Status::Done);
    let (mut samples, mut met, mut wrong) = (0, 0, 0);
    let mut tested = Tested::new();
    for path in &arguments.paths {
        let ((files, is_named), before) = (candidates(path)?, samples);
        for sample in files {
            let Some(verdict) = try_candidate(&arguments, &sample, is_named, &mut tested) else { continue };
            samples += 1;
            match verdict {
                Ok(Verdict { complaints, expectations_met }) => {
                    met += expectations_met;
                    wrong += complaints.len();
                    for (line, complaint) in complaints {
                        let complaint = format!("{}:{line}: {complaint}", sample.display());
                        output.text(&(printable(complaint.trim_end()) + "\n"))?;
                    }
                }
                Err(error) => {
                    report(&error);
                    status = Status::Failed;
                }
            }
        }
        if samples == before {
            let hint =
                "a sample has a comment `allpaths-test: PATTERNS`, or the stem of a pattern file beside it";
            return Err(Error::input(format!("there are no samples for {}", path.display())).hint(hint));
        }
    }
    for (program, known) in tested.values() {
        known.warnings(&program.compiled).iter().for_each(|warning| report(warning));
    }
    output.text(&format!(
        "{samples} sample{}: {met} as expected, {wrong} wrong\n",
        if samples == 1 { "" } else { "s" }
    ))?;
    output.finish(status.max(if wrong > 0 { Status::Negative } else { Status::Done }))
}
