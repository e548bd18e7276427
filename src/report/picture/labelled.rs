//! The drawing of a graph whose edges have all the labels, as a view's do.

use super::{Arrow, Drawing, Emphasis, Frame};
use crate::base::ids::Id;
use crate::graph::{EdgeId, Graph, Listing, NodeId};
use crate::term::Term;

/// Where edges are traced, each shows its origin, and its colour says whether it can be edited.
pub fn draw_labelled(graph: &Graph) -> Drawing {
    let (listing, entry) = (Listing::new(graph), graph.entry.index());
    // The entry must be the first frame, so it swaps with node 0. The swap is its own inverse.
    let swapped = |index: usize| match index {
        _ if index == entry => 0,
        0 => entry,
        _ => index,
    };
    let frame = |index: usize| {
        let name = graph.bare_name(Id::new(swapped(index)));
        let shown = if crate::view::is_generated(&name) { String::new() } else { name.clone() };
        Frame { name, lines: vec![(shown, Emphasis::None)] }
    };
    let arrow = |(edge, source, target): (EdgeId, NodeId, NodeId)| {
        let value = |name| fact_argument(graph, &listing, edge, name);
        let mut label = listing.edge_text(graph, edge);
        for note in ["weight", "origin"].into_iter().filter_map(value) {
            // An origin's position in the view's text is too long for a picture.
            label += &format!(" ({})", note.split(", at ").next().unwrap_or_default());
        }
        let emphasis = match value("editable").as_deref() {
            Some("no") => Emphasis::Culprit,
            Some("delete") | None => Emphasis::None,
            Some(_) => Emphasis::OnPath,
        };
        Arrow { from: swapped(source.index()), to: swapped(target.index()), label, emphasis }
    };
    Drawing {
        title: graph.name().into(),
        frames: (0..graph.node_count()).map(frame).collect(),
        arrows: graph.edges().map(arrow).collect(),
    }
}

/// The first argument of the edge's fact with this name, as bare text. The label does not count.
fn fact_argument(graph: &Graph, listing: &Listing, edge: EdgeId, name: &str) -> Option<String> {
    let label = listing.labels[edge.index()].map(|label| graph.terms.term(label));
    let mut facts = listing.on_edges[edge.index()].iter().filter(|&fact| Some(fact) != label.as_ref());
    facts.find_map(|fact| match fact {
        Term::Compound(functor, parts) if functor == name => {
            Some(parts[0].as_symbol().map_or_else(|| parts[0].to_string(), Into::into))
        }
        _ => None,
    })
}
