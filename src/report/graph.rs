//! A graph with its facts, for people to read.

use crate::base::diagnostic::printable;
use crate::base::ids::{Groups, Id};
use crate::graph::{Graph, Listing, NodeId, joined};

pub fn write_graph(graph: &Graph) -> String {
    let (listing, terms) = (Listing::new(graph), &graph.terms);
    let name = |node: NodeId| terms.text(graph.names.name(node));
    let exits: Vec<_> = graph.exits.iter().map(|&exit| name(exit)).collect();
    let mut lines = vec![
        format!(
            "graph {}: {} nodes, {} edges",
            printable(graph.name()),
            graph.node_count(),
            graph.edge_count()
        ),
        format!("entry: {}", name(graph.entry)),
        format!("exits: {}", if exits.is_empty() { "none".into() } else { exits.join(", ") }),
    ];
    lines.extend(listing.on_graph.iter().map(|fact| format!("fact: {fact}")));
    let mut names: Vec<_> = graph
        .source_names
        .iter()
        .map(|(term, name)| format!("source name: {term} is {}", printable(name)))
        .collect();
    names.sort();
    lines.extend(names);
    lines.push(String::new());

    let leaving = Groups::new(
        graph.node_count(),
        graph.edges.iter().zip(0..).map(|(e, id)| (e.source.index() as u32, id)),
    );
    for node in std::iter::once(graph.entry).chain(graph.nodes().filter(|&node| node != graph.entry)) {
        let origin = graph.origin(node);
        let text = origin.text.map_or("", |text| terms.name(text));
        let place =
            origin.file.map(|file| format!("  // {}:{}:{}", terms.name(file), origin.line, origin.column));
        lines.push(
            printable(format!("{}: {text}{}", name(node), place.unwrap_or_default()).trim_end()).into(),
        );
        let facts = &listing.on_nodes[node.index()];
        lines.extend((!facts.is_empty()).then(|| format!("    {}", joined(facts))));
        for edge in leaving.get(node.index()).iter().map(|&edge| edge as usize) {
            let label = listing.labels[edge].map(|label| terms.term(label));
            let others = listing.on_edges[edge].iter().filter(|&fact| Some(fact) != label.as_ref());
            let facts: Vec<_> = label.iter().chain(others).cloned().collect();
            lines.push(
                format!("    -> {}  {}", name(graph.edges[edge].target), joined(&facts)).trim_end().into(),
            );
        }
    }
    lines.join("\n") + "\n"
}
