//! `allpaths explain`: says why some bindings are an answer of one declaration on one graph, or why not.

mod line;

use super::inputs::Inputs;
use super::output::{Output, format_of};
use super::patterns::Patterns;
use super::totals::Totals;
use super::{Status, StrategyName};
use crate::api::explanation::Explanation;
use crate::api::program::Query;
use crate::base::diagnostic::{Error, ErrorKind, Result};
use crate::graph::Graph;
use crate::report::picture::{Detail, draw_flow, write_dot, write_svg};
use crate::report::{explanation_json, write_explanation};
use crate::term::Term;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ExplanationFormat {
    /// For people
    #[value(alias = "txt")]
    Text,
    /// One JSON object
    #[value(alias = "jsonl")]
    Json,
    /// The graph with the path, for Graphviz
    #[value(alias = "gv")]
    Dot,
    /// The graph with the path, drawn
    Svg,
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    inputs: Inputs,
    /// A variable's value: a term, or else a symbol as it is typed
    #[arg(long, value_name = "VARIABLE=VALUE", value_parser = binding)]
    bind: Vec<(String, Term)>,
    /// Say why this line of the source has a finding, or has none
    #[arg(long, value_name = "FILE:LINE", value_parser = line::parse)]
    at: Option<line::Line>,
    /// The format of the explanation [default: by the extension of -o, else text]
    #[arg(long)]
    format: Option<ExplanationFormat>,
    /// Write to this file
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
    /// An explanation is the same for each
    #[arg(long, hide = true)]
    strategy: Option<StrategyName>,
}

impl Arguments {
    fn bindings(&self) -> Vec<(&str, Term)> {
        self.bind.iter().map(|(name, value)| (name.as_str(), value.clone())).collect()
    }

    fn format(&self) -> ExplanationFormat {
        self.format.or(format_of(self.output.as_deref())).unwrap_or(ExplanationFormat::Text)
    }
}

/// Parses `--bind`. A value without brackets or quotes is a symbol as typed, such as `%x` or `007`,
/// unless it is the canonical text of a term or a decimal fraction.
fn binding(text: &str) -> std::result::Result<(String, Term), String> {
    let (name, value) = text.split_once('=').ok_or("expected VARIABLE=VALUE, as in n=4")?;
    let is_plain = !value.contains(['(', ')', '[', ']', '"']);
    let term = value
        .parse::<Term>()
        .ok()
        .filter(|term| !is_plain || term.to_string() == value || value.contains('.'));
    let term = term.or_else(|| is_plain.then(|| value.into()));
    Ok((name.trim().into(), term.ok_or("the value is not a term")?))
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let program = arguments.patterns.compile()?;
    if let Some(line) = &arguments.at {
        return line::run(&arguments, &program, line);
    }
    let all = program.declarations(|_| true).into_iter().map(|id| program.as_query(id)).collect();
    let queries = arguments.patterns.select("declaration", all, |query| query.name())?;
    let name = queries[0].name();
    if let Some(other) = queries.iter().find(|other| other.name() != name) {
        let error =
            Error::input(format!("there are several declarations, such as `{name}` and `{}`", other.name()));
        return Err(error.hint("choose one with `--name`"));
    }
    let bindings = arguments.bindings();
    let (inputs, paths) = (&arguments.inputs, arguments.patterns.inputs());
    let reader = crate::Reader::new().with_source_for(&program);
    if !queries.iter().any(|query| query.declaration().needs_whole) {
        let graph = inputs.one_graph(paths, reader)?.0;
        let mut known = crate::plan::Known::default();
        known.add(&graph, &program.compiled);
        Totals { graphs: 1, is_filtered: inputs.names_a_graph(), ..Totals::default() }.warn(known, &program);
        let all = explain_each(&queries, |query| Ok((&graph, query.explain(&graph, &bindings)?)))?;
        return write(&arguments, name, &all);
    }
    let loaded = inputs.load(paths, &reader, true);
    if loaded.totals.failed && loaded.totals.graphs == 0 {
        return Ok(Status::Failed);
    }
    loaded.totals.warn(loaded.known(&program), &program);
    let function = match inputs.one_function(&loaded) {
        // A `--graph` that names nothing has been reported.
        Err(_) if inputs.names_a_graph() && loaded.totals.failed => return Ok(Status::Failed),
        chosen => chosen?,
    };
    let all = explain_each(&queries, |query| query.explain_in(&loaded.whole, function, &bindings))?;
    Ok(write(&arguments, name, &all)?.max(loaded.totals.status()))
}

/// An explanation, with the graph that its paths lie in.
type Explained<'g> = (&'g Graph, Explanation);

fn write(arguments: &Arguments, name: &str, all: &[Explained]) -> Result<Status> {
    let mut output = Output::new(arguments.output.as_deref())?;
    let (graph, why) = all.iter().find(|(_, why)| why.witness().is_some()).unwrap_or(&all[0]);
    let path = why.witness();
    let culprit = path.and_then(|path| Some(graph.edge(path.edges()[path.failed_at()?]).target));
    let drawing = |detail| draw_flow(graph, (path, culprit), detail, |_| None);
    match arguments.format() {
        ExplanationFormat::Text => all
            .iter()
            .try_for_each(|(graph, why)| output.with(|out| write_explanation(out, name, graph, why)))?,
        ExplanationFormat::Json => output.text(&explanation_json(name, &all[0].1))?,
        ExplanationFormat::Dot => output.text(&write_dot(&drawing(Detail::Nodes)))?,
        ExplanationFormat::Svg => output.text(&write_svg(&drawing(Detail::Blocks)))?,
    }
    output.finish(if all[0].1.holds() { Status::Done } else { Status::Negative })
}

/// Checks may share a name. This is the explanation of the first that holds, or else that of each. A
/// check that lacks a bound variable is skipped, unless all of them fail.
fn explain_each<'g>(
    queries: &[Query],
    explain: impl Fn(&Query) -> Result<Explained<'g>>,
) -> Result<Vec<Explained<'g>>> {
    let (mut explanations, mut first_error) = (Vec::new(), None);
    for query in queries {
        match explain(query) {
            Ok(explanation) if explanation.1.holds() => return Ok(vec![explanation]),
            Ok(explanation) => explanations.push(explanation),
            Err(error) if error.kind() == ErrorKind::Input => _ = first_error.get_or_insert(error),
            Err(error) => return Err(error),
        }
    }
    match first_error {
        Some(error) if explanations.is_empty() => Err(error),
        _ => Ok(explanations),
    }
}
