//! Writes a graph as a flow graph file that reads back the same.
//!
//! Each node, edge and fact takes one line, in the shortest form that says all about it.

use crate::base::ids::Id;
use crate::format::statement::{Flow, Scanner};
use crate::graph::{Edge, Graph, Listing, NodeId};
use crate::term::{Term, TermId, is_name_part, write_quoted};

/// The text of each part of a graph, in YAML's flow style or in JSON.
pub(super) struct Parts {
    is_json: bool,
    pub name: String,
    pub entry: String,
    pub exits: String,
    /// Each name with its details.
    pub nodes: Vec<(String, String)>,
    pub edges: Vec<String>,
    pub facts: Vec<String>,
}

/// Several graphs stand under `graphs`.
pub fn write_graphs<'a>(graphs: impl IntoIterator<Item = &'a Graph>, is_json: bool) -> String {
    join_graphs(&graphs.into_iter().map(|graph| write_graph(graph, is_json)).collect::<Vec<_>>(), is_json)
}

/// One file from the texts that [`write_graph`] gave.
pub fn join_graphs(texts: &[String], is_json: bool) -> String {
    let indented = texts.iter().map(|text| text.trim_end().replace('\n', "\n    "));
    match texts {
        [one] => one.clone(),
        _ if is_json => {
            format!("{{\"graphs\": [\n    {}\n]}}\n", indented.collect::<Vec<_>>().join(",\n    "))
        }
        [] => "graphs: []\n".into(),
        _ => indented.fold("graphs:\n".into(), |all: String, text| all + "  - " + &text + "\n"),
    }
}

pub fn write_graph(graph: &Graph, is_json: bool) -> String {
    let Parts { name, entry, exits, nodes, edges, facts, .. } = Parts::new(graph, is_json);
    let nodes: Vec<_> =
        nodes.iter().map(|(name, details)| format!("{name}: {details}").trim_end().to_owned()).collect();
    // A collection with one item on each line. YAML has a marker before each, and JSON has brackets.
    let block = |items: &[String], [open, close, marker]: [&str; 3]| match items {
        [] => format!(" {open}{close}"),
        _ if is_json => format!(" {open}\n    {}\n  {close}", items.join(",\n    ")),
        _ => items.iter().fold(String::new(), |all, item| all + "\n  " + marker + item),
    };
    let mut fields =
        vec![("name", format!(" {name}")), ("entry", format!(" {entry}")), ("exits", format!(" {exits}"))];
    fields.extend(graph.branches.map(|kind| ("branches", format!(" {}", scalar(kind.name(), is_json)))));
    fields.extend([("nodes", block(&nodes, ["{", "}", ""])), ("edges", block(&edges, ["[", "]", "- "]))]);
    fields.extend((!facts.is_empty()).then(|| ("facts", block(&facts, ["[", "]", "- "]))));
    let fields: Vec<_> =
        fields.iter().map(|(key, value)| format!("{}:{value}", scalar(key, is_json))).collect();
    if is_json { format!("{{\n  {}\n}}\n", fields.join(",\n  ")) } else { fields.join("\n") + "\n" }
}

impl Parts {
    pub fn new(graph: &Graph, is_json: bool) -> Self {
        let listing = Listing::new(graph);
        let name = |node: NodeId| scalar(&graph.bare_name(node), is_json);
        let mut parts = Self {
            is_json,
            name: scalar(graph.name(), is_json),
            entry: name(graph.entry),
            exits: list(graph.exits.iter().map(|&exit| name(exit))),
            nodes: Vec::new(),
            edges: Vec::new(),
            facts: Vec::new(),
        };
        for node in graph.nodes() {
            let details =
                parts.details(graph, node, listing.statements[node.index()], &listing.on_nodes[node.index()]);
            parts.nodes.push((name(node), details));
        }
        for ((&edge, &label), facts) in graph.edges.iter().zip(&listing.labels).zip(&listing.on_edges) {
            parts.edges.push(parts.edge(graph, edge, label, facts));
        }
        parts.facts = listing.on_graph.iter().map(|fact| parts.term(fact)).collect();
        parts
    }

    /// In `[from, to, …]` the third item is the label, so an edge with facts and no label is a map.
    fn edge(&self, graph: &Graph, edge: Edge, label: Option<TermId>, facts: &[Term]) -> String {
        let [from, to] = [edge.source, edge.target].map(|node| scalar(&graph.bare_name(node), self.is_json));
        let label = label.map(|label| graph.terms.term(label));
        let facts: Vec<_> = facts.iter().filter(|&fact| Some(fact) != label.as_ref()).collect();
        if label.is_none() && !facts.is_empty() {
            return self.map(&[("from", from), ("to", to), ("facts", self.terms(facts))]);
        }
        list([from, to].into_iter().chain(label.iter().chain(facts).map(|term| self.term(term))))
    }

    /// What follows a node's name: its statement, the facts that this does not imply, and its line.
    fn details(&self, graph: &Graph, node: NodeId, statement: Option<TermId>, facts: &[Term]) -> String {
        let (origin, statement) =
            (graph.origin(node), statement.map(|statement| graph.terms.term(statement)));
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
            (Some(parsed), _) => fields.push(("stmt", scalar(parsed.text, self.is_json))),
            (None, Some(statement)) => fields.push(("term", self.term(statement))),
            (None, None) => {}
        }
        fields.extend((!others.is_empty()).then(|| ("facts", self.terms(others))));
        fields.extend((origin.line != 0).then(|| ("line", origin.line.to_string())));
        match &fields[..] {
            [] => if self.is_json { "null" } else { "" }.into(),
            [("stmt" | "facts", value)] => value.clone(),
            _ => self.map(&fields),
        }
    }

    fn map(&self, fields: &[(&str, String)]) -> String {
        let pairs: Vec<_> =
            fields.iter().map(|(key, value)| format!("{}: {value}", scalar(key, self.is_json))).collect();
        format!("{{{}}}", pairs.join(", "))
    }

    fn term(&self, term: &Term) -> String {
        scalar(&term.to_string(), self.is_json)
    }

    fn terms(&self, facts: Vec<&Term>) -> String {
        list(facts.into_iter().map(|fact| self.term(fact)))
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(", "))
}

/// A text as a YAML or JSON scalar. It is in quotes, unless every
/// YAML reader would take the text as this same text or number.
pub fn scalar(text: &str, is_json: bool) -> String {
    // YAML 1.1 reads these as null and as booleans.
    const SPECIAL: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    let is_name = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.bytes().all(|byte| is_name_part(byte) || byte == b'(' || byte == b')')
        && text.matches('(').count() == text.matches(')').count()
        && !SPECIAL.iter().any(|special| special.eq_ignore_ascii_case(text));
    if !is_json && (is_name || text.parse::<i64>().is_ok_and(|number| number.to_string() == text)) {
        return text.into();
    }
    if !is_json && text.contains('"') && text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return format!("'{}'", text.replace('\'', "''"));
    }
    let mut quoted = String::new();
    write_quoted(&mut quoted, text);
    quoted
}
