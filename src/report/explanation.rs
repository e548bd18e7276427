//! An explanation, for people and as JSON.

use super::TextTable;
use super::rows::json;
use super::verdicts;
use crate::api::explanation::Explanation;
use crate::base::diagnostic::{printable, quoted};
use crate::base::ids::Id;
use crate::graph::{Direction, EdgeId, Graph, Listing, demangled};
use crate::solve::{Reason, RunStep, Witness};
use crate::term::Term;
use std::io::{self, Write};

/// In a path longer than this, steps far from any remark are left out.
const SHORT_PATH: usize = 40;

/// `$a = 1, $b = x`.
fn equations(values: &[(String, Term)]) -> String {
    values
        .iter()
        .map(|(name, value)| format!("${} = {value}", name.trim_start_matches('$')))
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn write_explanation(
    out: &mut dyn Write,
    name: &str,
    graph: &Graph,
    explanation: &Explanation,
) -> io::Result<()> {
    let (name, listing) = (printable(name), Listing::new(graph));
    match &explanation.answer {
        Some(values) => writeln!(out, "{name}: this is an answer: {}", equations(values))?,
        None => writeln!(out, "{name}: this is not an answer")?,
    }
    for reason in &explanation.reasons {
        let (indent, verdict) = ("  ".repeat(reason.depth), if reason.holds() { "holds" } else { "fails" });
        writeln!(out, "{indent}{verdict} ({}): {}", printable(&reason.place), printable(reason.condition()))?;
        if !reason.values.is_empty() {
            writeln!(out, "{indent}  with {}", equations(&reason.values))?;
        }
        reason.remark.iter().try_for_each(|remark| writeln!(out, "{indent}  {}", printable(remark)))?;
        if let Some(path) = reason.witness() {
            let kind = if path.run().is_empty() { "shortest path" } else { "run" };
            writeln!(
                out,
                "{indent}  a {kind} that {}:",
                if path.matches() { "matches" } else { "does not match" }
            )?;
            path_table(graph, &listing, path).write(out, &format!("{indent}    "), |_| true)?;
            if path.run().iter().any(|step| step.depth() != 0) {
                writeln!(out, "{indent}  across its calls:")?;
                calls_table(path.run()).write(out, &format!("{indent}    "), |_| true)?;
            }
        }
    }
    Ok(())
}

/// A row for each step of a run that enters or leaves a function, or takes the match further.
fn calls_table(run: &[RunStep]) -> TextTable {
    let mut table = String::new();
    for (at, step) in run.iter().enumerate() {
        let arrival = match at.checked_sub(1).map(|before| step.depth() - run[before].depth()) {
            None => Some("starts"),
            Some(1..) => Some("is called"),
            Some(..0) => Some("is returned to"),
            Some(0) => (at + 1 == run.len()).then_some("ends"),
        };
        let remarks: Vec<_> =
            arrival.map(String::from).into_iter().chain(verdicts::of_run_step(step)).collect();
        if !remarks.is_empty() {
            let line = step.line().map(|line| format!(", line {line}")).unwrap_or_default();
            let place = format!("{}, node {}{line}", demangled(step.graph()), step.node());
            table += &format!(
                "depth {}\t{}\t{}\n",
                step.depth(),
                printable(&place),
                printable(&remarks.join("; "))
            );
        }
    }
    TextTable(table)
}

/// Which way each branch goes, and the verdicts, each with the index of its node in the path.
fn remarks(graph: &Graph, listing: &Listing, path: &Witness) -> Vec<(usize, String)> {
    let is_branch = |&(_, &edge): &(usize, &EdgeId)| {
        graph.adjacency().from(graph.edge(edge).source, Direction::Forward).len() > 1
    };
    let way = |edge: EdgeId| match (&listing.assumptions(edge)[..], listing.labels[edge.index()]) {
        ([(condition, truth)], _) => format!("when {} is {truth}", quoted(&graph.in_source_terms(condition))),
        ([_, ..], _) => "when no case matches".into(),
        ([], Some(label)) => format!("takes {}", quoted(&graph.terms.term(label).to_string())),
        ([], None) => format!("goes to {}", quoted(&graph.bare_name(graph.edge(edge).target))),
    };
    let mut remarks = verdicts::of_walk(path);
    remarks.extend(path.edges().iter().enumerate().filter(is_branch).map(|(at, &edge)| (at, way(edge))));
    remarks.sort_by_key(|&(at, _)| at);
    remarks
}

/// A row for each node of the path: its text, and the remarks on it.
fn path_table(graph: &Graph, listing: &Listing, path: &Witness) -> TextTable {
    let (remarks, count) = (remarks(graph, listing, path), path.nodes().len());
    let (mut table, mut left_out) = (String::new(), 0);
    for (at, node) in path.node_ids(graph).enumerate() {
        // The remarks on this node and on its two neighbours in the path.
        let near = &remarks[remarks.partition_point(|remark| remark.0 + 1 < at)..];
        let near = &near[..near.partition_point(|remark| remark.0 <= at + 1)];
        if count > SHORT_PATH && near.is_empty() && at > 0 && at + 1 < count {
            left_out += 1;
            continue;
        }
        if left_out > 0 {
            table += &format!("({} more)\n", std::mem::take(&mut left_out));
        }
        let here: Vec<_> =
            near.iter().filter(|remark| remark.0 == at).map(|remark| remark.1.as_str()).collect();
        let origin = graph.origin(node);
        let place = origin
            .file
            .filter(|_| origin.line > 0)
            .map(|file| format!("  // {}:{}", graph.terms.name(file), origin.line));
        let label = at.checked_sub(1).and_then(|step| listing.labels[path.edges()[step].index()]);
        let label = label.map(|label| format!("-{}-> ", graph.terms.text(label))).unwrap_or_default();
        let text = label + &listing.node_text(graph, node) + &place.unwrap_or_default();
        table += &format!("{}\t{}\n", printable(&text), printable(&here.join("; ")));
    }
    TextTable(table)
}

pub fn explanation_json(name: &str, explanation: &Explanation) -> String {
    let text = |text: &str| json(&text.into());
    let object = |values: &[(String, Term)]| {
        let pairs: Vec<_> = values
            .iter()
            .map(|(name, value)| format!("\"{}\":{}", name.trim_start_matches('$'), json(value)))
            .collect();
        format!("{{{}}}", pairs.join(","))
    };
    let witness = |path: &Witness| {
        let failed_at = path.failed_at().map_or("null".into(), |step| (step + 1).to_string());
        let (nodes, guards) =
            (json(&Term::List(path.nodes().to_vec())), json(&Term::list(path.failed_guards().to_vec())));
        let step = |step: &RunStep| {
            let (file, graph, node, depth) =
                (text(step.file()), text(step.graph()), json(step.node()), step.depth());
            let line = step.line().map_or("null".into(), |line| line.to_string());
            format!("{{\"file\":{file},\"graph\":{graph},\"node\":{node},\"line\":{line},\"depth\":{depth}}}")
        };
        let steps: Vec<_> = path.run().iter().map(step).collect();
        let run = if steps.is_empty() { String::new() } else { format!(",\"run\":[{}]", steps.join(",")) };
        format!(
            "{{\"path\":{nodes},\"matches\":{},\"failed_at\":{failed_at},\"failed_guards\":{guards}{run}}}",
            path.matches()
        )
    };
    let reason = |reason: &Reason| {
        let (condition, holds, bindings) = (text(reason.condition()), reason.holds(), object(&reason.values));
        let witness = reason.witness().map_or("null".into(), witness);
        format!(
            "{{\"condition\":{condition},\"holds\":{holds},\"bindings\":{bindings},\"witness\":{witness}}}"
        )
    };
    let (answer, reasons) =
        (explanation.answer.as_deref().map_or("null".into(), object), explanation.reasons.iter().map(reason));
    format!(
        "{{\"query\":{},\"answer\":{answer},\"reasons\":[{}]}}\n",
        text(name),
        reasons.collect::<Vec<_>>().join(",")
    )
}
