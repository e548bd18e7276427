//! A graph with its facts, for people to read.
//!
//! A header has the facts of the whole graph. Each node follows, the entry first, with its facts and edges.

use crate::base::diagnostic::printable;
use crate::base::ids::{Groups, Id};
use crate::graph::{EdgeId, Graph, Listing, NodeId, joined};

pub fn write_graph(graph: &Graph) -> String {
    let listing = Listing::new(graph);
    let mut lines = header(graph, &listing);
    lines.push(String::new());
    let by_source = graph.edges.iter().zip(0..).map(|(edge, id)| (edge.source.index() as u32, id));
    let leaving = Groups::new(graph.node_count(), by_source);
    for node in std::iter::once(graph.entry).chain(graph.nodes().filter(|&node| node != graph.entry)) {
        lines.push(node_line(graph, node));
        let facts = &listing.on_nodes[node.index()];
        if !facts.is_empty() {
            lines.push(format!("    {}", joined(facts)));
        }
        let edges = leaving.get(node.index()).iter().map(|&edge| EdgeId::new(edge as usize));
        lines.extend(edges.map(|edge| edge_line(graph, &listing, edge)));
    }
    lines.join("\n") + "\n"
}

fn header(graph: &Graph, listing: &Listing) -> Vec<String> {
    let exits: Vec<_> = graph.exits.iter().map(|&exit| name(graph, exit)).collect();
    let (title, nodes, edges) = (printable(graph.name()), graph.node_count(), graph.edge_count());
    let mut lines = vec![
        format!("graph {title}: {nodes} nodes, {edges} edges"),
        format!("entry: {}", name(graph, graph.entry)),
        format!("exits: {}", if exits.is_empty() { "none".into() } else { exits.join(", ") }),
    ];
    lines.extend(listing.on_graph.iter().map(|fact| format!("fact: {fact}")));
    let source_names = graph.source_names.iter();
    let mut source_names: Vec<_> =
        source_names.map(|(term, name)| format!("source name: {term} is {}", printable(name))).collect();
    source_names.sort();
    lines.extend(source_names);
    lines
}

/// `name: text  // file:line:column`, as far as those are known.
fn node_line(graph: &Graph, node: NodeId) -> String {
    let (origin, terms) = (graph.origin(node), &graph.terms);
    let text = origin.text.map_or("", |text| terms.name(text));
    let place =
        origin.file.map(|file| format!("  // {}:{}:{}", terms.name(file), origin.line, origin.column));
    printable(format!("{}: {text}{}", name(graph, node), place.unwrap_or_default()).trim_end()).into()
}

/// `-> target  label, facts`.
fn edge_line(graph: &Graph, listing: &Listing, edge: EdgeId) -> String {
    let label = listing.labels[edge.index()].map(|label| graph.terms.term(label));
    let others = listing.on_edges[edge.index()].iter().filter(|&fact| Some(fact) != label.as_ref());
    let facts: Vec<_> = label.iter().chain(others).cloned().collect();
    format!("    -> {}  {}", name(graph, graph.edge(edge).target), joined(&facts)).trim_end().into()
}

fn name(graph: &Graph, node: NodeId) -> String {
    graph.terms.text(graph.names.name(node))
}
