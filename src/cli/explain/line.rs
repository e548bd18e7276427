//! `allpaths explain --at FILE:LINE`: says why a line of the source has a finding, or why it has none.
//!
//! The checks are first run as `check` runs them, since a finding may stand far from where its conditions
//! hold. If the line has none, each declaration is explained at the line's node that comes nearest to one.

use super::{Arguments, ExplanationFormat, write};
use crate::api::explanation::Explanation;
use crate::api::finding::Finding;
use crate::api::program::{Program, Query};
use crate::base::diagnostic::{Error, ErrorKind, Result};
use crate::base::ids::Id;
use crate::cli::Status;
use crate::cli::output::Output;
use crate::cli::sources::{SourceFiles, is_ignored};
use crate::cli::whole::Loaded;
use crate::graph::{Graph, Listing, NodeId};
use crate::plan::{DeclarationId, Tuning};
use crate::report::findings::{GivenAt, Located, Place, ShownGraphs, write_text};
use crate::report::{LineReport, ShownFunction};
use crate::solve::{Trace, WholeSolver};
use crate::term::Term;
use crate::whole::FunctionId;
use annotate_snippets::Renderer;
use std::path::{Path, PathBuf};

#[derive(Clone)]
pub struct Line {
    file: PathBuf,
    number: u32,
}

/// A column after the line is ignored, so that a finding's place can be pasted.
pub fn parse(text: &str) -> std::result::Result<Line, String> {
    fn split(text: &str) -> Option<(&str, u32)> {
        let (file, number) = text.rsplit_once(':')?;
        Some((file, number.parse().ok()?)).filter(|&(file, number)| !file.is_empty() && number > 0)
    }
    let last = split(text).ok_or("expected FILE:LINE, as in store.c:7")?;
    let (file, number) = split(last.0).unwrap_or(last);
    Ok(Line { file: file.into(), number })
}

impl Line {
    /// The file may be named by any path to it, or by the end of its name.
    fn is_in(&self, file: &str) -> bool {
        match self.file.canonicalize() {
            Ok(path) if Path::new(file).canonicalize().is_ok_and(|other| other == path) => true,
            Ok(_) => Path::new(file) == self.file,
            Err(_) => Path::new(file).ends_with(&self.file),
        }
    }
}

/// An explanation of one declaration, with the function that its reasons are about.
struct Explained<'p> {
    query: Query<'p>,
    function: FunctionId,
    why: Explanation,
}

struct Inquiry<'a> {
    arguments: &'a Arguments,
    loaded: &'a Loaded,
    line: &'a Line,
    files: SourceFiles,
}

pub fn run(arguments: &Arguments, program: &Program, line: &Line) -> Result<Status> {
    let name = |&id: &DeclarationId| program.as_query(id).name();
    let (checks, all) = (program.checks(), program.declarations(|_| true));
    let is_about_checks = !checks.is_empty() && !arguments.patterns.has_name();
    let chosen =
        arguments.patterns.select("declaration", if is_about_checks { checks.clone() } else { all }, name)?;
    let loaded = arguments.inputs.load(
        arguments.patterns.inputs(),
        &crate::Reader::new().with_source_for(program),
        true,
    );
    if loaded.totals.failed && loaded.totals.graphs == 0 {
        return Ok(Status::Failed);
    }
    loaded.totals.warn(loaded.known(program), program);
    let inquiry = Inquiry { arguments, loaded: &loaded, line, files: SourceFiles::default() };
    let nodes = inquiry.nodes_on_line()?;

    let checks: Vec<_> = chosen.iter().copied().filter(|id| checks.contains(id)).collect();
    let findings = program.run_checks_whole(&checks, &loaded.whole, Tuning::TUNED, &mut Trace::default())?;
    let queries: Vec<_> = chosen.iter().map(|&id| program.as_query(id)).collect();
    let is_at = |finding: &Finding, (function, nodes): &(FunctionId, Vec<NodeId>)| {
        inquiry.given_at(*function) == finding.origins[0] && nodes.contains(&finding.at)
    };
    let agrees = |finding: &Finding| {
        arguments.bind.iter().all(|(name, value)| finding.get(name).is_none_or(|found| found == value))
    };
    let mut found = Vec::new();
    for finding in findings.iter().filter(|finding| agrees(finding)) {
        if let Some(&(function, _)) = nodes.iter().find(|nodes| is_at(finding, nodes)) {
            found.push((finding, inquiry.explain_finding(&queries, function, finding)?));
        }
    }
    let missed =
        if found.is_empty() { inquiry.explain_nodes(program, &queries, &nodes)? } else { Vec::new() };
    // A run that starts on the line may have its finding in a caller.
    let starts_here = |finding: &&Finding| {
        let start = finding.witness().and_then(|path| path.run().first());
        start.is_some_and(|start| {
            let is_start = |(function, nodes): &(_, Vec<_>)| {
                inquiry.given_at(*function) == start.given_at && nodes.contains(&start.node_id)
            };
            found.is_empty() && nodes.iter().any(is_start)
        })
    };
    let elsewhere: Vec<_> = findings.iter().filter(starts_here).collect();
    let status = if arguments.format() == ExplanationFormat::Text {
        inquiry.write_report(&nodes, &found, &missed, &elsewhere)?
    } else {
        let best = found.iter().find_map(|(_, why)| why.as_ref()).or(missed.first());
        let Explained { query, function, why } =
            best.ok_or_else(|| Error::input("there is nothing to explain"))?;
        write(arguments, query.name(), &[(inquiry.graph(*function), why.clone())])?
    };
    Ok(status.max(loaded.totals.status()))
}

impl Inquiry<'_> {
    fn graph(&self, function: FunctionId) -> &Graph {
        &self.loaded.whole.linked.function(function).graph
    }

    fn given_at(&self, function: FunctionId) -> GivenAt {
        self.loaded.whole.linked.function(function).given_at
    }

    fn place(&self, function: FunctionId, node: NodeId) -> Place {
        self.files.place(&self.loaded.inputs[self.given_at(function).0], self.graph(function), node)
    }

    fn functions(&self) -> impl Iterator<Item = FunctionId> {
        let all = self.loaded.whole.linked.function_ids();
        all.filter(|&function| self.arguments.inputs.is_chosen(self.graph(function).name()))
    }

    /// The nodes that the line has, by function, of which there is at least one.
    fn nodes_on_line(&self) -> Result<Vec<(FunctionId, Vec<NodeId>)>> {
        let (Line { file, number }, mut all, mut nearest) = (self.line, Vec::new(), None);
        for function in self.functions() {
            let (graph, mut nodes, mut last_file) = (self.graph(function), Vec::new(), None);
            for (node, origin) in
                graph.nodes().map(|node| (node, graph.origin(node))).filter(|(_, at)| at.line > 0)
            {
                let is_in_file = match last_file {
                    Some((file, is_in_file)) if file == origin.file => is_in_file,
                    _ => last_file.insert((origin.file, self.line.is_in(&self.place(function, node).file))).1,
                };
                if is_in_file {
                    nodes.extend((origin.line == *number).then_some(node));
                    let distance = (origin.line.abs_diff(*number), origin.line);
                    nearest = Some(nearest.map_or(distance, |other| distance.min(other)));
                }
            }
            all.extend((!nodes.is_empty()).then_some((function, nodes)));
        }
        match nearest {
            Some((0, _)) => Ok(all),
            Some((_, line)) => Err(Error::input(format!("line {number} of {} has no code", file.display()))
                .hint(format!("the nearest line that has some is {line}"))),
            None => Err(Error::input(format!("no function of the inputs has a line in {}", file.display()))
                .hint(
                    "name a source file as a finding does; LLVM IR has one only if it was compiled with `-g`",
                )),
        }
    }

    /// The reasons for a finding, from the first check of its name that holds at its node.
    fn explain_finding<'p>(
        &self,
        queries: &[Query<'p>],
        function: FunctionId,
        finding: &Finding,
    ) -> Result<Option<Explained<'p>>> {
        let is_its_check = |query: &&Query| {
            query.name() == finding.check()
                && matches!(query.declaration().purpose, crate::syntax::ast::Purpose::Check(severity, _) if severity == finding.severity())
        };
        for &query in queries.iter().filter(is_its_check) {
            let at = [(query.variables()[0].as_str(), finding.node().clone())];
            let (home, why) = query.explain_in(&self.loaded.whole, function, &at)?;
            let mut functions = self.loaded.whole.linked.function_ids();
            if let Some(function) =
                functions.find(|&other| std::ptr::eq(self.graph(other), home)).filter(|_| why.holds())
            {
                return Ok(Some(Explained { query, function, why }));
            }
        }
        Ok(None)
    }

    /// For each name, the explanation that comes nearest to an answer. Those with a path go first.
    fn explain_nodes<'p>(
        &self,
        program: &Program,
        queries: &[Query<'p>],
        nodes: &[(FunctionId, Vec<NodeId>)],
    ) -> Result<Vec<Explained<'p>>> {
        let solver = WholeSolver::new(&program.compiled, &self.loaded.whole.linked, Tuning::TUNED)?;
        let (mut all, mut first_error, bindings) = (Vec::new(), None, self.arguments.bindings());
        for (function, nodes) in nodes {
            let (function, graph) = (*function, self.graph(*function));
            // Of nodes that come equally near, the last call or access to memory is most likely what was meant.
            let listing = Listing::new(graph);
            let acts = |node: &NodeId| {
                let mut facts = listing.on_nodes[node.index()].iter();
                facts.any(|fact| matches!(fact, Term::Compound(name, _) if ["call", "read", "write"].contains(&name.as_str())))
            };
            let (acting, others): (Vec<_>, Vec<_>) = nodes.iter().rev().copied().partition(acts);
            let names: Vec<Term> =
                acting.into_iter().chain(others).filter_map(|node| graph.node_name(node)).collect();
            for &query in queries {
                match query.explain_at(&solver, function, &names, &bindings) {
                    Ok(why) => all.push(Explained { query, function, why }),
                    Err(error) if error.kind() == ErrorKind::Input => _ = first_error.get_or_insert(error),
                    Err(error) => return Err(error),
                }
            }
        }
        all.sort_by_key(|Explained { why, .. }| (!why.holds(), why.witness().is_none()));
        let mut names = rustc_hash::FxHashSet::default();
        all.retain(|explained| names.insert(explained.query.name()));
        first_error.filter(|_| all.is_empty()).map_or(Ok(all), Err)
    }

    fn write_report(
        &self,
        nodes: &[(FunctionId, Vec<NodeId>)],
        found: &[(&Finding, Option<Explained>)],
        missed: &[Explained],
        elsewhere: &[&Finding],
    ) -> Result<Status> {
        let explained = || found.iter().filter_map(|(_, why)| why.as_ref()).chain(missed);
        let findings = || found.iter().map(|&(finding, _)| finding).chain(elsewhere.iter().copied());
        let paths = explained().flat_map(|it| it.why.reasons()).filter_map(|reason| reason.witness());
        let in_runs = paths.chain(findings().filter_map(Finding::witness)).flat_map(|path| path.run());
        let shown = explained().map(|it| self.given_at(it.function)).chain(in_runs.map(|step| step.given_at));
        let graphs: ShownGraphs =
            self.loaded.with_debug_info(shown.chain(findings().flat_map(|it| it.origins.iter().copied())))?;
        let place_of = |at: GivenAt, node| self.files.place(&self.loaded.inputs[at.0], &graphs[&at].0, node);
        let locate = |finding: &Finding| Located::in_whole_program(finding.clone(), &graphs, &place_of);
        let report = |Explained { query, function, why }: &Explained, is_brief| {
            let on_line =
                nodes.iter().find(|(other, _)| other == function).map_or(&[][..], |(_, nodes)| nodes);
            let function = ShownFunction::among(&graphs, self.given_at(*function), &place_of);
            LineReport { function, graphs: &graphs, on_line, query: *query, why }.text(is_brief)
        };

        let mut output = Output::new(self.arguments.output.as_deref())?;
        let renderer = if output.takes_colour() { Renderer::styled() } else { Renderer::plain() };
        let is_answer = |it: &Explained| it.why.holds() && !LineReport::is_check(it.query);
        let holds = !found.is_empty() || missed.iter().any(is_answer);
        let verdict = match found.len() {
            0 if holds => "an answer".into(),
            0 if missed.iter().any(|it| LineReport::is_check(it.query)) => "no finding".into(),
            0 => "no answer".into(),
            1 => "a finding".into(),
            count => format!("{count} findings"),
        };
        output.text(&LineReport::heading(&self.place(nodes[0].0, nodes[0].1[0]), &verdict))?;
        for (finding, why) in found {
            let located = locate(finding);
            output.text(&format!("\n{}", write_text(&located, &renderer)))?;
            if is_ignored(&located.place, finding.check()) {
                output.text("`check` does not report it, because of an `allpaths-ignore` comment.\n")?;
            }
            why.iter().try_for_each(|why| output.text(&report(why, false)))?;
        }
        for finding in elsewhere {
            let text = write_text(&locate(finding), &renderer);
            output.text(&format!(
                "\nA run that starts on it has its finding in another place:\n\n{}\n",
                text.trim_end()
            ))?;
        }
        let mut was_brief = false;
        for it in
            missed.iter().filter(|it| elsewhere.iter().all(|finding| finding.check() != it.query.name()))
        {
            // Of many checks, most are about something else, and fail before they come to a path.
            let is_brief = missed.len() > 1 && !it.why.holds() && it.why.witness().is_none();
            let gap = if std::mem::replace(&mut was_brief, is_brief) { "" } else { "\n" };
            output.text(&format!("{gap}{}", report(it, is_brief)))?;
        }
        if was_brief {
            output.text("\nWith `--name`, one check is explained in full.\n")?;
        }
        output.finish(if holds { Status::Done } else { Status::Negative })
    }
}
