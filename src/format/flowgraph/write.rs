//! Writes a graph as a flow graph file that reads back the same.

use crate::format::statement::{Flow, Scanner};
use crate::graph::{Graph, Listing, NodeId};
use crate::ids::Id;
use crate::term::{Shape, Term, TermId, is_name_part, write_quoted};

pub fn write_yaml(graph: &Graph) -> String {
    let listing = Listing::new(graph);
    let name = |node: NodeId| match graph.terms.shape(graph.names.name(node)) {
        Shape::Symbol(name) => scalar(name),
        _ => scalar(&graph.terms.text(graph.names.name(node))),
    };
    let mut lines = vec![
        format!("name: {}", scalar(graph.name())),
        format!("entry: {}", name(graph.entry)),
        format!("exits: {}", list(graph.exits.iter().map(|&exit| name(exit)))),
        "nodes:".into(),
    ];
    for node in graph.nodes() {
        let details =
            node_details(graph, node, listing.statements[node.index()], &listing.on_nodes[node.index()]);
        lines.push(format!("  {}: {details}", name(node)).trim_end().into());
    }
    lines.push(if graph.edges.is_empty() { "edges: []" } else { "edges:" }.into());
    for ((edge, label), facts) in graph.edges.iter().zip(&listing.labels).zip(&listing.on_edges) {
        let (from, to, label) =
            (name(edge.source), name(edge.target), label.map(|label| graph.terms.term(label)));
        let facts: Vec<_> = facts.iter().filter(|&fact| Some(fact) != label.as_ref()).collect();
        lines.push(match &label {
            None if !facts.is_empty() => format!("  - {{from: {from}, to: {to}, facts: {}}}", terms(facts)),
            _ => format!("  - {}", list([from, to].into_iter().chain(label.iter().chain(facts).map(term)))),
        });
    }
    if !listing.on_graph.is_empty() {
        lines.push("facts:".into());
        lines.extend(listing.on_graph.iter().map(|fact| format!("  - {}", term(fact))));
    }
    lines.join("\n") + "\n"
}

fn node_details(graph: &Graph, node: NodeId, statement: Option<TermId>, facts: &[Term]) -> String {
    let (origin, statement) = (graph.origin(node), statement.map(|statement| graph.terms.term(statement)));
    let text = origin.text.map(|text| graph.terms.name(text));
    let parsed = text.and_then(|text| Scanner::new(text, text).statement().ok());
    // The statement is written as text if that gives it back and implies no fact that the node lacks.
    let parsed = parsed.filter(|parsed| {
        Some(&parsed.term) == statement.as_ref()
            && !matches!(parsed.flow, Flow::Goto(_))
            && parsed.facts().all(|fact| facts.contains(&fact))
    });
    let implied: Vec<_> =
        statement.iter().cloned().chain(parsed.iter().flat_map(|parsed| parsed.facts())).collect();
    let others: Vec<_> = facts.iter().filter(|fact| !implied.contains(fact)).collect();
    let mut fields = Vec::new();
    match (&parsed, &statement) {
        (Some(parsed), _) => fields.push(("stmt", scalar(parsed.text))),
        (None, Some(statement)) => fields.push(("term", term(statement))),
        (None, None) => {}
    }
    fields.extend((!others.is_empty()).then(|| ("facts", terms(others))));
    fields.extend((origin.line != 0).then(|| ("line", origin.line.to_string())));
    match &fields[..] {
        [] => String::new(),
        [("stmt" | "facts", value)] => value.clone(),
        _ => format!(
            "{{{}}}",
            fields.iter().map(|(key, value)| format!("{key}: {value}")).collect::<Vec<_>>().join(", ")
        ),
    }
}

fn term(term: &Term) -> String {
    scalar(&term.to_string())
}

fn terms(facts: Vec<&Term>) -> String {
    list(facts.into_iter().map(term))
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(", "))
}

/// In quotes, unless every YAML reader would take the text as this same text or number.
fn scalar(text: &str) -> String {
    const SPECIAL: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    let is_name = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.bytes().all(|byte| is_name_part(byte) || byte == b'(' || byte == b')')
        && text.matches('(').count() == text.matches(')').count()
        && !SPECIAL.iter().any(|special| special.eq_ignore_ascii_case(text));
    if is_name || text.parse::<i64>().is_ok_and(|number| number.to_string() == text) {
        return text.into();
    }
    if text.contains('"') && text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return format!("'{}'", text.replace('\'', "''"));
    }
    let mut quoted = String::new();
    write_quoted(&mut quoted, text);
    quoted
}
