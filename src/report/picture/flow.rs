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

const LARGE: usize = 120;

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
            frame_of[node.index()] = Some(drawing.boxes.len());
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
        drawing.boxes.push(frame);
    }
    for id in (0..graph.edge_count()).map(EdgeId::new).filter(|&edge| !inner.contains(edge)) {
        let [from, to] =
            [graph.edge(id).source, graph.edge(id).target].map(|node| frame_of[node.index()].unwrap_or(0));
        let emphasis = if steps.contains(id) { Emphasis::OnPath } else { Emphasis::None };
        drawing.arrows.push(Arrow { from, to, label: listing.edge_text(graph, id), emphasis });
    }
    if detail == Detail::NearPath && drawing.boxes.len() > LARGE { near_path(drawing) } else { drawing }
}

fn near_path(whole: Drawing) -> Drawing {
    let on_path: IdSet =
        (0..whole.boxes.len()).filter(|&at| whole.boxes[at].emphasis() != Emphasis::None).collect();
    let mut exits = vec![0; whole.boxes.len()];
    let is_shown = |arrow: &Arrow| {
        exits[arrow.from] += 1;
        arrow.emphasis != Emphasis::None || (on_path.contains(arrow.from) && exits[arrow.from] <= 3)
    };
    let mut arrows = whole.arrows;
    arrows.retain(is_shown);
    let kept: Vec<_> = on_path.union(&arrows.iter().map(|arrow| arrow.to).collect()).iter().collect();
    let place = |old: usize| kept.partition_point(|&other| other < old);
    arrows.iter_mut().for_each(|arrow| (arrow.from, arrow.to) = (place(arrow.from), place(arrow.to)));
    let title = format!(
        "{}: the {} of {} blocks that are on or beside the path",
        whole.title,
        kept.len(),
        whole.boxes.len()
    );
    let boxes = whole.boxes.into_iter().enumerate().filter(|(at, _)| kept.binary_search(at).is_ok());
    Drawing { title, boxes: boxes.map(|(_, frame)| frame).collect(), arrows }
}
