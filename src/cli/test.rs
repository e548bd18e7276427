//! `allpaths test`: compares what patterns find in sample files with the comments in those files.

use super::Status;
use super::check::Checker;
use super::inputs::{Inputs, Opened, Work, find};
use super::output::{Output, report};
use super::sources::{directive, is_ignored, read_lines};
use crate::api::program::Program;
use crate::api::reader::Reader;
use crate::base::diagnostic::{Error, Result, printable, quoted};
use crate::graph::Graph;
use crate::plan::Tuning;
use crate::syntax::ast::Purpose;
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

/// A finding or a row: its line, its declaration's name, and its text.
type Outcome = (u32, String, String);

struct Tester<'p> {
    checker: Checker<'p>,
    others: Vec<usize>,
}

impl Work for Tester<'_> {
    type Done = Vec<Outcome>;
    const EVERY_FUNCTION: bool = true;

    fn on_graph(&self, input: &Opened, index: usize, graph: &Graph) -> Result<Self::Done> {
        let mut found = Vec::new();
        for one in
            self.checker.on_graph(input, index, graph)?.0.iter().filter(|one| one.place.file == input.name())
        {
            found.push((
                one.place.line,
                one.finding.check().into(),
                format!("{}: {}", one.finding.severity(), one.finding.message()),
            ));
        }
        for query in self.others.iter().map(|&index| self.checker.program.as_query(index)) {
            let answers = query.run(graph)?;
            for (row, values) in answers.iter().zip(answers.rows.iter()) {
                let node = values.iter().find_map(|&value| graph.names.node(value));
                let place = node.map(|node| self.checker.files.place(input, graph, node));
                if !place
                    .as_ref()
                    .is_some_and(|place| place.file != input.name() || is_ignored(place, query.name()))
                {
                    found.push((place.map_or(0, |place| place.line), query.name().into(), row.to_string()));
                }
            }
        }
        Ok(found)
    }
}

/// What a sample is for: the patterns that a comment in it names, or else the `.apq` with its stem.
fn patterns_of(sample: &Path, lines: &[String]) -> Option<Result<Program>> {
    let own = sample.with_extension("apq");
    match lines.iter().find_map(|line| directive(line, "test")) {
        Some(pack) if pack.starts_with("std:") => Some(Program::builtin(pack)),
        Some(file) => Some(Program::open(sample.with_file_name(file))),
        None => own.is_file().then(|| Program::open(own)),
    }
}

/// Each `allpaths-expect: NAME [TEXT]; …`.
fn expectations(lines: &[String]) -> Vec<Outcome> {
    let marks = lines.iter().zip(1..).filter_map(|(line, number)| Some((number, directive(line, "expect")?)));
    let one = |number, mark: &str| {
        let (name, text) = mark.trim().split_once(' ').unwrap_or((mark.trim(), ""));
        (number, name.to_owned(), text.trim().to_owned())
    };
    marks.flat_map(|(number, marks)| marks.split(';').map(move |mark| one(number, mark))).collect()
}

/// The complaints about one sample, by line, and how many expectations it met.
fn try_sample(
    arguments: &Arguments,
    sample: &Path,
    lines: &[String],
    program: &Program,
) -> Result<(Vec<(u32, String)>, usize)> {
    let is_chosen = |name: &str| arguments.name.as_deref().is_none_or(|wanted| wanted == name);
    let declarations = &program.compiled.queries;
    let chosen = (0..declarations.len()).filter(|&index| is_chosen(&declarations[index].name));
    let (checks, others) =
        chosen.partition(|&index| matches!(declarations[index].purpose, Purpose::Check(..)));
    let checker = Checker {
        program,
        checks,
        tuning: Tuning::TUNED,
        stats: false,
        draws: false,
        files: Default::default(),
    };
    let mut found = Vec::new();
    let totals =
        arguments.inputs.for_each(&[sample.into()], Reader::new(), &Tester { checker, others }, |more| {
            found.extend(more);
            Ok(())
        })?;
    if totals.failed {
        return Err(Error::input(format!("{} was not tested", sample.display())));
    }
    let (mut expected, mut complaints, mut met) = (expectations(lines), Vec::new(), 0);
    // The marks that say most go first, so that a bare one does not take their findings.
    expected.sort_by_key(|(_, _, text)| std::cmp::Reverse(text.len()));
    for (line, name, text) in expected.into_iter().filter(|(_, name, _)| is_chosen(name)) {
        // A row with no line of its own may be expected anywhere.
        let meets = |own: &Outcome| (own.0 == line || own.0 == 0) && own.1 == name && own.2.contains(&text);
        if let Some(at) = found.iter().position(meets) {
            found.remove(at);
            met += 1;
        } else if declarations.iter().any(|own| own.name == name) {
            complaints.push((line, format!("missing {name} {text}")));
        } else {
            complaints.push((line, format!("the patterns have nothing named {}", quoted(&name))));
        }
    }
    complaints
        .extend(found.into_iter().map(|(line, name, text)| (line, format!("unexpected {name} {text}"))));
    complaints.sort();
    Ok((complaints, met))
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
    for path in &arguments.paths {
        let ((files, is_named), before) = (candidates(path)?, samples);
        for sample in files {
            let lines = read_lines(&sample).unwrap_or_default();
            let unnamed = || {
                let error = Error::input(format!(
                    "{} is unreadable, or does not say which patterns it tests",
                    sample.display()
                ));
                Err(error
                    .hint("add a comment `allpaths-test: rules.apq`, or give the pattern file the same stem"))
            };
            let is_sample = is_named || !expectations(&lines).is_empty();
            let Some(program) = patterns_of(&sample, &lines).or_else(|| is_sample.then(unnamed)) else {
                continue;
            };
            samples += 1;
            match program.and_then(|program| try_sample(&arguments, &sample, &lines, &program)) {
                Ok((complaints, own)) => {
                    (met, wrong) = (met + own, wrong + complaints.len());
                    for (line, complaint) in complaints {
                        output.text(
                            &(printable(format!("{}:{line}: {complaint}", sample.display()).trim_end())
                                + "\n"),
                        )?;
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
    output.text(&format!(
        "{samples} sample{}: {met} as expected, {wrong} wrong\n",
        if samples == 1 { "" } else { "s" }
    ))?;
    output.finish(status.max(if wrong > 0 { Status::Negative } else { Status::Done }))
}
