//! The drawing of a flow graph, with a path in it.

use super::{Arrow, Drawing, Emphasis, Frame};
use crate::base::ids::{Id, IdSet};
use crate::graph::{Direction, EdgeId, Graph, Listing, NodeId, demangled};
use crate::solve::Witness;

/// How much one box holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Nodes,
    /// A run of nodes with no branch, join or edge label.
    Blocks,
    /// As `Blocks`, but a large graph shows only the path and the blocks beside it.
    NearPath,
}

/// With more frames than this a picture is too large to read, so [`Detail::NearPath`] prunes it.
const MOST_FRAMES: usize = 120;
/// In a pruned picture, a frame on the path keeps this many arrows, so that a `switch` does not fill it.
const MOST_SIDE_ARROWS: usize = 3;

/// `line` may give a node's text. Equal texts in a row are shown once, and empty ones not at all.
pub fn draw_flow(
    graph: &Graph,
    (path, culprit): (Option<&Witness>, Option<NodeId>),
    detail: Detail,
    line: impl Fn(NodeId) -> Option<String>,
) -> Drawing {
    let (listing, adjacency) = (Listing::new(graph), graph.adjacency());
    let steps: IdSet<EdgeId> = path.iter().flat_map(|path| path.edges()).copied().collect();
    let on_path: IdSet<NodeId> = path.iter().flat_map(|path| path.node_ids(graph)).collect();
    let emphasis = |node| match on_path.contains(node) {
        _ if culprit == Some(node) => Emphasis::Culprit,
        true => Emphasis::OnPath,
        false => Emphasis::None,
    };
    // An inner edge joins two nodes of one frame, and gets no arrow.
    let is_inner = |edge: EdgeId| {
        let (ends, alone) = (graph.edge(edge), |node, direction| adjacency.from(node, direction).len() == 1);
        detail != Detail::Nodes
            && alone(ends.source, Direction::Forward)
            && alone(ends.target, Direction::Backward)
            && ends.target != graph.entry
            && listing.edge_text(graph, edge).is_empty()
    };
    let continues = |node| adjacency.from(node, Direction::Backward).iter().any(|&edge| is_inner(edge));

    let mut drawing = Drawing { title: demangled(graph.name()), ..Drawing::default() };
    let (mut frame_of, mut inner) = (vec![None; graph.node_count()], IdSet::default());
    // The nodes of a bare cycle all continue another, so every node gets a last chance to begin a box.
    for head in
        [graph.entry].into_iter().chain(graph.nodes().filter(|&node| !continues(node))).chain(graph.nodes())
    {
        let mut frame = Frame { name: graph.bare_name(head), lines: Vec::new() };
        let mut next = Some(head).filter(|head| frame_of[head.index()].is_none());
        if next.is_none() {
            continue;
        }
        while let Some(node) = next {
            frame_of[node.index()] = Some(drawing.frames.len());
            let text = line(node).unwrap_or_else(|| listing.node_text(graph, node));
            match frame.lines.last_mut() {
                Some(last) if last.0 == text => last.1 = last.1.max(emphasis(node)),
                _ if text.is_empty() => {}
                _ => frame.lines.push((text, emphasis(node))),
            }
            let onward =
                adjacency.from(node, Direction::Forward).first().copied().filter(|&edge| is_inner(edge));
            let onward = onward.filter(|&edge| frame_of[graph.edge(edge).target.index()].is_none());
            inner.extend(onward);
            next = onward.map(|edge| graph.edge(edge).target);
        }
        if frame.lines.is_empty() {
            frame.lines.push((String::new(), emphasis(head)));
        }
        drawing.frames.push(frame);
    }
    for id in (0..graph.edge_count()).map(EdgeId::new).filter(|&edge| !inner.contains(edge)) {
        let [from, to] =
            [graph.edge(id).source, graph.edge(id).target].map(|node| frame_of[node.index()].unwrap_or(0));
        let emphasis = if steps.contains(id) { Emphasis::OnPath } else { Emphasis::None };
        drawing.arrows.push(Arrow { from, to, label: listing.edge_text(graph, id), emphasis });
    }
    if detail == Detail::NearPath && drawing.frames.len() > MOST_FRAMES {
        near_path(drawing)
    } else {
        drawing
    }
}

/// Only the frames on the path, and those that an arrow from one of them leads to.
fn near_path(whole: Drawing) -> Drawing {
    let on_path: IdSet =
        (0..whole.frames.len()).filter(|&at| whole.frames[at].emphasis() != Emphasis::None).collect();
    let mut arrows_from = vec![0; whole.frames.len()];
    let is_shown = |arrow: &Arrow| {
        arrows_from[arrow.from] += 1;
        arrow.emphasis != Emphasis::None
            || (on_path.contains(arrow.from) && arrows_from[arrow.from] <= MOST_SIDE_ARROWS)
    };
    let mut arrows = whole.arrows;
    arrows.retain(is_shown);
    let kept: Vec<_> = on_path.union(&arrows.iter().map(|arrow| arrow.to).collect()).iter().collect();
    let renumbered = |old: usize| kept.partition_point(|&other| other < old);
    arrows
        .iter_mut()
        .for_each(|arrow| (arrow.from, arrow.to) = (renumbered(arrow.from), renumbered(arrow.to)));
    let title = format!(
        "{}: the {} of {} blocks that are on or beside the path",
        whole.title,
        kept.len(),
        whole.frames.len()
    );
    let frames = whole.frames.into_iter().enumerate().filter(|(at, _)| kept.binary_search(at).is_ok());
    Drawing { title, frames: frames.map(|(_, frame)| frame).collect(), arrows }
}
