//! Writes the changes to graphs into the flow graph file that they were read from.
//!
//! The old and the new graph are both printed as [`Parts`], and only the parts whose text differs are
//! spliced in. The result is read back. Where it does not give the new graphs, as with anchors or with an
//! entry that the file leaves to its default, the whole file is written anew.

use super::read::{read, roots};
use super::write::{Parts, write_graphs};
use crate::base::budget;
use crate::base::diagnostic::{Result, Source};
use crate::format::splice::Splicer;
use crate::format::yaml::{self, Node, Value};
use crate::graph::Graph;
use rustc_hash::FxHashMap;

/// As the index of an item to insert before: after all items.
const AT_END: usize = usize::MAX;

/// With `is_ordered`, the order of the edges out of each node has to be kept too.
pub fn update(
    source: &Source,
    is_json: bool,
    old: &[Graph],
    new: &[&Graph],
    is_ordered: bool,
) -> Result<String> {
    let fail = |fault| source.error([fault]);
    let documents = yaml::documents(&source.text, true).map_err(fail)?;
    let mut out = Splicer::new(&source.text);
    for ((root, old), new) in roots(&documents).map_err(fail)?.into_iter().zip(old).zip(new) {
        splice(&mut out, root, &Version::new(old, is_json), &Version::new(new, is_json));
    }
    let newline = out.newline();
    let spliced = Source::new(&source.name, out.finish());
    let content = |graph: &Graph| Content::new(graph, is_ordered);
    Ok(match read(&spliced, "", is_json) {
        Ok(graphs) if graphs.iter().map(content).eq(new.iter().copied().map(content)) => spliced.text,
        Err(error) if budget::check().is_err() => return Err(error),
        _ => write_graphs(new.iter().copied(), is_json).replace('\n', newline),
    })
}

/// What two graphs must share to count as the same, with all that has no order sorted.
#[derive(PartialEq)]
struct Content {
    entry: String,
    exits: Vec<String>,
    nodes: Vec<(String, String)>,
    edges: Vec<String>,
    facts: Vec<String>,
}

impl Content {
    fn new(graph: &Graph, is_ordered: bool) -> Self {
        let Parts { entry, mut nodes, mut edges, facts, .. } = Parts::new(graph, false);
        let mut exits: Vec<_> = graph.exits.iter().map(|&exit| graph.bare_name(exit)).collect();
        exits.sort();
        nodes.sort();
        if is_ordered {
            let mut by_source: Vec<_> =
                graph.edges.iter().map(|edge| graph.bare_name(edge.source)).zip(edges).collect();
            by_source.sort_by(|(first, _), (second, _)| first.cmp(second));
            edges = by_source.into_iter().map(|(_, text)| text).collect();
        } else {
            edges.sort();
        }
        Self { entry, exits, nodes, edges, facts }
    }
}

/// The old or the new graph, with its text.
struct Version<'a> {
    graph: &'a Graph,
    parts: Parts,
}

impl<'a> Version<'a> {
    fn new(graph: &'a Graph, is_json: bool) -> Self {
        Self { graph, parts: Parts::new(graph, is_json) }
    }

    /// The name of the source of the edge with this index.
    fn source_of(&self, edge: usize) -> String {
        self.graph.bare_name(self.graph.edges[edge].source)
    }
}

fn splice(out: &mut Splicer, root: &Node, old: &Version, new: &Version) {
    for (key, before, after) in
        [("entry", &old.parts.entry, &new.parts.entry), ("exits", &old.parts.exits, &new.parts.exits)]
    {
        if let Some(value) = root.get(key).filter(|_| before != after) {
            out.replace(out.extent(std::slice::from_ref(value)), after);
        }
    }
    if let Some(nodes) = root.get("nodes") {
        splice_nodes(out, nodes, &old.parts, &new.parts);
    }
    if let Some(edges) = root.get("edges") {
        splice_edges(out, edges, old, new);
    }
}

/// Nodes are matched by name.
fn splice_nodes(out: &mut Splicer, nodes: &Node, old: &Parts, new: &Parts) {
    let Value::Map(pairs) = &nodes.value else { return };
    let mut unmatched: FxHashMap<_, _> = new.nodes.iter().map(|(name, details)| (name, details)).collect();
    // By old node: its details now, or `None` if it is gone.
    let new_details: Vec<_> = old.nodes.iter().map(|(name, _)| unmatched.remove(name)).collect();
    for ((pair, (_, old_details)), details) in pairs.chunks(2).zip(&old.nodes).zip(&new_details) {
        if let Some(details) = details.filter(|&details| details != old_details) {
            let (key, whole) = (out.extent(&pair[..1]), out.extent(pair));
            out.replace(key.end..whole.end.max(out.after_colon(key.end)), format!(": {details}"));
        }
    }
    let added = new.nodes.iter().filter(|(name, _)| unmatched.contains_key(name));
    let added: Vec<_> = added.map(|(name, details)| (AT_END, format!("{name}: {details}"))).collect();
    out.edit_items(nodes, |index| new_details[index].is_none(), &added);
}

/// Edges are matched by their text. A new edge takes the place of one from the same node that is gone,
/// or else goes before the next edge that was there already.
fn splice_edges(out: &mut Splicer, edges: &Node, old: &Version, new: &Version) {
    let Value::List(items) = &edges.value else { return };
    let mut unmatched: FxHashMap<&str, usize> = FxHashMap::default();
    new.parts.edges.iter().for_each(|text| *unmatched.entry(text).or_default() += 1);
    let mut take_unmatched = |text: &str| match unmatched.get_mut(text) {
        Some(count @ 1..) => {
            *count -= 1;
            true
        }
        _ => false,
    };
    let mut is_kept: Vec<_> = old.parts.edges.iter().map(|text| take_unmatched(text)).collect();
    // By source: the indexes of the edges that are gone, the first last.
    let mut vacancies: FxHashMap<String, Vec<usize>> = FxHashMap::default();
    for index in (0..items.len()).rev().filter(|&index| !is_kept[index]) {
        vacancies.entry(old.source_of(index)).or_default().push(index);
    }
    let (next_old, mut added) = (next_old_edges(&old.parts, &new.parts), Vec::new());
    for (edge, text) in new.parts.edges.iter().enumerate().filter(|(_, text)| take_unmatched(text)) {
        match vacancies.get_mut(&new.source_of(edge)).and_then(Vec::pop) {
            Some(index) => {
                is_kept[index] = true;
                out.replace(out.extent(&items[index..=index]), text);
            }
            None => added.push((next_old[edge], text.clone())),
        }
    }
    out.edit_items(edges, |index| !is_kept[index], &added);
}

/// By edge of the new graph: the old index of the next edge that both graphs have.
fn next_old_edges(old: &Parts, new: &Parts) -> Vec<usize> {
    let old_indexes: FxHashMap<_, _> = old.edges.iter().zip(0..).collect();
    let (mut all, mut next) = (vec![AT_END; new.edges.len()], AT_END);
    for (edge, text) in new.edges.iter().enumerate().rev() {
        all[edge] = next;
        next = old_indexes.get(text).copied().unwrap_or(next);
    }
    all
}
