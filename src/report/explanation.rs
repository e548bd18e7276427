//! An explanation, for people and as JSON.

use super::TextTable;
use super::rows::json;
use super::steps::remarks;
use crate::api::explanation::Explanation;
use crate::base::diagnostic::printable;
use crate::graph::{Graph, Listing};
use crate::solve::{Reason, Witness};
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
            writeln!(
                out,
                "{indent}  a shortest path that {}:",
                if path.matches() { "matches" } else { "does not match" }
            )?;
            path_table(graph, &listing, path).write(out, &format!("{indent}    "), |_| true)?;
        }
    }
    Ok(())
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
        let label = at
            .checked_sub(1)
            .and_then(|step| listing.labels[crate::base::ids::Id::index(path.edges()[step])]);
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
        format!(
            "{{\"path\":{nodes},\"matches\":{},\"failed_at\":{failed_at},\"failed_guards\":{guards}}}",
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
