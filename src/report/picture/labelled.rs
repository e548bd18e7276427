//! The drawing of a graph whose edges have all the labels, as a view's do.

use super::{Arrow, Drawing, Emphasis, Frame};
use crate::base::ids::Id;
use crate::graph::{Graph, Listing};
use crate::term::Term;

/// Where edges are traced, each shows its origin, and its colour says whether it can be edited.
pub fn draw_labelled(graph: &Graph) -> Drawing {
    let (listing, entry) = (Listing::new(graph), graph.entry.index());
    // The entry changes places with the first node.
    let place = |node: usize| {
        if node == entry {
            0
        } else if node == 0 {
            entry
        } else {
            node
        }
    };
    let frame = |at: usize| {
        let name = graph.bare_name(Id::new(place(at)));
        let shown = if crate::view::is_generated(&name) { String::new() } else { name.clone() };
        Frame { name, lines: vec![(shown, Emphasis::None)] }
    };
    let arrow = |(id, edge): (usize, &crate::graph::Edge)| {
        let value = |name: &str| {
            let label = listing.labels[id].map(|own| graph.terms.term(own));
            listing.on_edges[id].iter().filter(|&fact| Some(fact) != label.as_ref()).find_map(|fact| {
                match fact {
                    Term::Compound(own, parts) if own == name => {
                        Some(parts[0].as_symbol().map_or_else(|| parts[0].to_string(), Into::into))
                    }
                    _ => None,
                }
            })
        };
        let notes = ["weight", "origin"].map(|name| {
            value(name).map(|own| format!(" ({})", own.split(", at ").next().unwrap_or_default()))
        });
        let emphasis = match value("editable").as_deref() {
            Some("no") => Emphasis::Culprit,
            Some("delete") | None => Emphasis::None,
            Some(_) => Emphasis::OnPath,
        };
        let label =
            notes.into_iter().flatten().fold(listing.edge_text(graph, Id::new(id)), |all, own| all + &own);
        Arrow { from: place(edge.source.index()), to: place(edge.target.index()), label, emphasis }
    };
    Drawing {
        title: graph.name().into(),
        boxes: (0..graph.node_count()).map(frame).collect(),
        arrows: graph.edges.iter().enumerate().map(arrow).collect(),
    }
}
