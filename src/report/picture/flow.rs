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
}

/// With more frames than this a finding's picture is too large to read beside its source, so it is pruned.
const MOST_FRAMES: usize = 24;
/// In a pruned picture, a frame on the path keeps this many arrows, so that a `switch` does not fill it.
const MOST_SIDE_ARROWS: usize = 3;

/// `line` may give a node's text. Equal texts in a row are shown once, and empty ones not at all.
pub fn draw_flow(
    graph: &Graph,
    marked: (Option<&Witness>, Option<NodeId>),
    detail: Detail,
    line: impl Fn(NodeId) -> Option<String>,
) -> Drawing {
    draw(graph, marked, detail, line, |_| None)
}

/// The blocks of a finding's function, where `label` may give an edge's text. Of a large function it has
/// only the path and the blocks beside it.
pub fn draw_source(
    graph: &Graph,
    path: Option<&Witness>,
    culprit: NodeId,
    line: impl Fn(NodeId) -> Option<String>,
    label: impl Fn(EdgeId) -> Option<String>,
) -> Drawing {
    let drawing = draw(graph, (path, Some(culprit)), Detail::Blocks, line, label);
    if drawing.frames.len() > MOST_FRAMES { near_path(drawing) } else { drawing }
}

fn draw(
    graph: &Graph,
    (path, culprit): (Option<&Witness>, Option<NodeId>),
    detail: Detail,
    line: impl Fn(NodeId) -> Option<String>,
    label: impl Fn(EdgeId) -> Option<String>,
) -> Drawing {
    let listing = Listing::new(graph);
    let steps: IdSet<EdgeId> = path.iter().flat_map(|path| path.edges()).copied().collect();
    let on_path: IdSet<NodeId> = path.iter().flat_map(|path| path.node_ids(graph)).collect();
    let emphasis = |node| match on_path.contains(node) {
        _ if culprit == Some(node) => Emphasis::Culprit,
        true => Emphasis::OnPath,
        false => Emphasis::None,
    };
    let may_merge = |edge| detail != Detail::Nodes && listing.edge_text(graph, edge).is_empty();
    let (blocks, inner) = blocks(graph, may_merge);

    let mut drawing = Drawing { title: demangled(graph.name()), ..Drawing::default() };
    let mut frame_of = vec![0; graph.node_count()];
    for block in &blocks {
        let mut lines: Vec<(String, Emphasis)> = Vec::new();
        for &node in block {
            frame_of[node.index()] = drawing.frames.len();
            let text = line(node).unwrap_or_else(|| listing.node_text(graph, node));
            match lines.last_mut() {
                Some((last, strongest)) if *last == text => *strongest = emphasis(node).max(*strongest),
                _ if text.is_empty() => {}
                _ => lines.push((text, emphasis(node))),
            }
        }
        if lines.is_empty() {
            lines.push((String::new(), emphasis(block[0])));
        }
        drawing.frames.push(Frame { name: graph.bare_name(block[0]), lines });
    }
    for id in (0..graph.edge_count()).map(EdgeId::new).filter(|&edge| !inner.contains(edge)) {
        let [from, to] = [graph.edge(id).source, graph.edge(id).target].map(|node| frame_of[node.index()]);
        let emphasis = if steps.contains(id) { Emphasis::OnPath } else { Emphasis::None };
        let label = label(id).unwrap_or_else(|| listing.edge_text(graph, id));
        drawing.arrows.push(Arrow { from, to, label, emphasis });
    }
    drawing
}

/// The nodes as basic blocks, the entry's first, and the edges inside blocks. A block also ends at an
/// edge for which `may_merge` fails.
fn blocks(graph: &Graph, may_merge: impl Fn(EdgeId) -> bool) -> (Vec<Vec<NodeId>>, IdSet<EdgeId>) {
    let edges = |node, direction| graph.adjacency().from(node, direction);
    let is_inner = |edge: &EdgeId| {
        let ends = graph.edge(*edge);
        edges(ends.source, Direction::Forward).len() == 1
            && edges(ends.target, Direction::Backward).len() == 1
            && ends.target != graph.entry
            && may_merge(*edge)
    };
    let leaders = graph.nodes().filter(|&node| !edges(node, Direction::Backward).iter().any(is_inner));
    let (mut blocks, mut placed, mut inner) = (Vec::new(), IdSet::default(), IdSet::default());
    // A cycle that nothing enters has no leader, so at the end any node may begin a block.
    for leader in [graph.entry].into_iter().chain(leaders).chain(graph.nodes()) {
        if !placed.insert(leader) {
            continue;
        }
        let (mut block, mut last) = (vec![leader], leader);
        while let Some(edge) = edges(last, Direction::Forward).first().copied().filter(is_inner)
            && placed.insert(graph.edge(edge).target)
        {
            inner.insert(edge);
            last = graph.edge(edge).target;
            block.push(last);
        }
        blocks.push(block);
    }
    (blocks, inner)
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
