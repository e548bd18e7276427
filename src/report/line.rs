//! An explanation about one line, in the source's words: lines for nodes, and paths as in a finding.

use super::TextTable;
use super::findings::{Place, ShownGraphs};
use super::steps::{Function, Reader, steps};
use crate::api::explanation::Explanation;
use crate::api::program::Query;
use crate::base::diagnostic::{nearest, printable, quoted};
use crate::base::ids::Id;
use crate::graph::NodeId;
use crate::solve::{Reason, Witness};
use crate::syntax::ast::Purpose;
use crate::term::{Term, is_name_part};
use std::fmt::Write;

/// How many facts are listed below an atom that fails.
const MOST_FACTS: usize = 5;
/// The facts that say what an instruction does. They stand in for those of a predicate that has none.
const STATEMENTS: [&str; 5] = ["call", "write", "read", "branch", "return"];

pub struct LineReport<'a> {
    /// The function that the reasons are about.
    pub function: Function<'a>,
    pub graphs: &'a ShownGraphs,
    /// The line's nodes in that function.
    pub on_line: &'a [NodeId],
    pub query: Query<'a>,
    pub why: &'a Explanation,
}

/// Whether a reason's condition is written in a built-in pack.
fn is_built_in(reason: &Reason) -> bool {
    reason.place.starts_with("std:")
}

/// The predicate that a condition begins with.
fn predicate(condition: &str) -> &str {
    let condition = condition.trim_start_matches('(');
    &condition[..condition.find(|c| !u8::try_from(c).is_ok_and(is_name_part)).unwrap_or(condition.len())]
}

impl LineReport<'_> {
    pub fn is_check(query: Query) -> bool {
        matches!(query.declaration().purpose, Purpose::Check(..))
    }

    /// Says what the line `has`, and quotes it.
    pub fn heading(place: &Place, has: &str) -> String {
        let text = place.text().map(|text| format!("{:>5} | {}\n", place.line, printable(text.trim())));
        format!("{}:{} has {has}\n{}", printable(&place.file), place.line, text.unwrap_or_default())
    }

    /// If `is_brief`, it is one line with the outermost condition that fails.
    pub fn text(&self, is_brief: bool) -> String {
        let (name, reasons) = (printable(self.query.name()), self.why.reasons());
        if let Some(first) = reasons.first().filter(|_| is_brief) {
            return format!(
                "{name}: fails ({}): {}\n",
                printable(&first.place),
                printable(first.condition())
            );
        }
        let verdict = if self.why.holds() { "its conditions hold" } else { "a condition fails" };
        let mut out = format!("{name}: {verdict} in {}\n", printable(&self.function.name()));
        // How a built-in pack defines a predicate is nothing to the author of a rule that calls it.
        let is_users = reasons.first().is_some_and(|first| !is_built_in(first));
        let shown: Vec<_> =
            reasons.iter().filter(|it| !is_users || !is_built_in(it) || it.witness().is_some()).collect();
        let mut listed = Vec::new();
        for (index, &reason) in shown.iter().enumerate() {
            let (indent, verdict) =
                ("  ".repeat(reason.depth + 1), if reason.holds() { "holds" } else { "fails" });
            _ = writeln!(
                out,
                "{indent}{verdict} ({}): {}",
                printable(&reason.place),
                printable(reason.condition())
            );
            let values: Vec<_> =
                reason.values.iter().map(|(name, value)| self.equation(name, value)).collect();
            let mut notes =
                Vec::from_iter((!values.is_empty()).then(|| format!("with {}", values.join(", "))));
            notes.extend(reason.remark.clone());
            let is_innermost = shown.get(index + 1).is_none_or(|next| next.depth <= reason.depth);
            if !reason.holds() && !reason.is_path && is_innermost {
                let facts = self.nearest_facts(reason);
                if !listed.contains(&facts) {
                    notes.extend(facts.iter().cloned());
                    listed.push(facts);
                }
            }
            notes.iter().for_each(|note| _ = writeln!(out, "{indent}  {}", printable(note)));
            reason.witness().iter().for_each(|path| self.write_path(&mut out, path, &indent));
        }
        out
    }

    /// `$n = line 7`, or a value as the source would write it.
    fn equation(&self, name: &str, value: &Term) -> String {
        let name = format!("${}", name.trim_start_matches('$'));
        let is_place = |reason: &Reason| {
            let words: Vec<_> = reason.condition().split([' ', ',', ')']).collect();
            words.windows(2).any(|pair| ["at", "in", ":"].contains(&pair[0]) && pair[1] == name)
        };
        let is_node = self.query.variables().first().is_some_and(|first| *first == name[1..])
            || self.why.reasons().iter().any(is_place);
        match self
            .function
            .graph
            .node(value.clone())
            .filter(|_| is_node)
            .map(|node| self.function.place(node).line)
        {
            Some(line @ 1..) => format!("{name} = line {line}"),
            _ => format!("{name} = {}", quoted(&self.function.graph.in_source_terms(value))),
        }
    }

    fn write_path(&self, out: &mut String, path: &Witness, indent: &str) {
        let kind = if path.run().is_empty() { "shortest path" } else { "run" };
        let steps = steps(&self.function.visits(path, self.graphs), Reader::OfRule);
        if steps.is_empty() {
            return;
        }
        _ = writeln!(
            out,
            "{indent}  a {kind} that {}:",
            if path.matches() { "matches" } else { "does not match" }
        );
        let mut table = TextTable::default();
        for step in steps {
            let place = Place { column: 0, ..step.place.clone() };
            let name = if place.line > 0 { place.name() } else { step.place_name() };
            let [name, text, remark] = [&name, place.rest().trim_end(), &step.remark].map(printable);
            _ = writeln!(table.0, "{name}\t{text}\t{remark}");
        }
        let mut bytes = Vec::new();
        table.write(&mut bytes, &format!("{indent}    "), |_| true).expect("memory takes all writes");
        *out += &String::from_utf8_lossy(&bytes);
    }

    /// The facts that come nearest to an atom that fails: those of its predicate on the line, or else on the
    /// nearest lines of the function. If the function has none, as for a rule, what the line does.
    fn nearest_facts(&self, reason: &Reason) -> Vec<String> {
        let (function, name) = (self.function, predicate(reason.condition()));
        let Some(&first) = self.on_line.first().filter(|_| !name.is_empty() && name != "not") else {
            return Vec::new();
        };
        let line = |node| function.graph.origin(node).line;
        let facts_named = |names: &[&str], nodes: &[NodeId]| {
            let all = nodes.iter().flat_map(|&node| {
                function.listing.on_nodes[node.index()].iter().map(move |fact| (node, fact))
            });
            let mut facts: Vec<_> =
                all.filter(|(_, fact)| names.contains(&predicate(&fact.to_string()))).collect();
            facts.sort_by_key(|&(node, _)| line(node).abs_diff(line(first)));
            facts
        };
        let in_function = facts_named(&[name], &function.graph.nodes().collect::<Vec<_>>());
        let (heading, facts) = match facts_named(&[name], self.on_line) {
            here if !here.is_empty() => ("the line has".to_owned(), here),
            _ if !in_function.is_empty() => {
                (format!("the line has no {}; the nearest are", quoted(name)), in_function)
            }
            _ => ("the line has".to_owned(), facts_named(&STATEMENTS, self.on_line)),
        };
        let mut notes = Vec::from_iter((!facts.is_empty()).then(|| heading + ":"));
        for &(node, fact) in facts.iter().take(MOST_FACTS) {
            notes.push(format!("  line {}: {}", line(node), self.fact_text(fact)));
        }
        notes.extend((facts.len() > MOST_FACTS).then(|| format!("  and {} more", facts.len() - MOST_FACTS)));
        notes.extend(self.nearest_callee(reason).filter(|_| !is_built_in(reason)));
        notes
    }

    /// A fact with its arguments in the source's words. A callee keeps the name that a rule must use.
    fn fact_text(&self, fact: &Term) -> String {
        let Term::Compound(name, arguments) = fact else { return fact.to_string() };
        let word = |(index, argument): (usize, &Term)| match argument {
            Term::Symbol(_) if index == 0 && name == "call" => argument.to_string(),
            _ => self.function.graph.in_source_terms(argument),
        };
        format!("{name}({})", arguments.iter().enumerate().map(word).collect::<Vec<_>>().join(", "))
    }

    /// If the atom's first argument is a name that the function does not call, the nearest that it does.
    fn nearest_callee(&self, reason: &Reason) -> Option<String> {
        let function = self.function;
        let argument = reason.condition().split_once('(')?.1.split([',', ')']).next()?.trim();
        let bound =
            reason.values.iter().find(|(name, _)| name == argument).and_then(|(_, value)| value.as_symbol());
        let name = bound.unwrap_or(argument.trim_matches('"'));
        let callees = function.graph.nodes().filter_map(|node| function.call(node)?.0.as_symbol());
        let near = nearest(name, callees).filter(|&near| near != name && !name.starts_with(['$', '_']))?;
        Some(format!("{} does not call {}; did you mean {}?", function.name(), quoted(name), quoted(near)))
    }
}
