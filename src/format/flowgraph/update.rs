//! Writes the changes to graphs into the flow graph file that they were read from.

use super::read::{read, roots};
use super::write::{Parts, write_graphs};
use crate::base::diagnostic::{Result, Source};
use crate::format::splice::Splicer;
use crate::format::yaml::{self, Node, Value};
use crate::graph::Graph;
use rustc_hash::FxHashMap;

/// Only the nodes and edges that differ are written anew. Where that would not read back as `new`, as
/// with anchors or an entry that the file leaves unsaid, the whole file is.
pub fn update(
    source: &Source,
    is_json: bool,
    old: &[Graph],
    new: &[&Graph],
    is_ordered: bool,
) -> Result<String> {
    let documents = yaml::documents(&source.text, true).map_err(|fault| source.error([fault]))?;
    let mut out = Splicer::new(&source.text);
    for ((root, before), after) in
        roots(&documents).map_err(|fault| source.error([fault]))?.into_iter().zip(old).zip(new)
    {
        splice(&mut out, root, (before, after), is_json);
    }
    let newline = out.newline();
    let spliced = Source::new(&source.name, out.finish());
    let unordered = |graph: &Graph| {
        let Parts { entry, mut nodes, mut edges, facts, .. } = Parts::new(graph, false);
        let mut exits: Vec<_> = graph.exits.iter().map(|&exit| graph.bare_name(exit)).collect();
        nodes.sort();
        if is_ordered {
            let mut rows: Vec<_> =
                graph.edges.iter().map(|edge| graph.bare_name(edge.source)).zip(edges).collect();
            rows.sort_by(|a, b| a.0.cmp(&b.0));
            edges = rows.into_iter().map(|row| row.1).collect();
        } else {
            edges.sort();
        }
        exits.sort();
        (entry, exits, nodes, edges, facts)
    };
    let reads_back = read(&spliced, "", is_json)
        .is_ok_and(|graphs| graphs.iter().map(unordered).eq(new.iter().copied().map(unordered)));
    Ok(if reads_back {
        spliced.text
    } else {
        write_graphs(new.iter().copied(), is_json).replace('\n', newline)
    })
}

fn splice(out: &mut Splicer, root: &Node, (old, new): (&Graph, &Graph), is_json: bool) {
    let (before, after) = (Parts::new(old, is_json), Parts::new(new, is_json));
    for (key, before, after) in
        [("entry", &before.entry, &after.entry), ("exits", &before.exits, &after.exits)]
    {
        if let Some(value) = root.get(key).filter(|_| before != after) {
            out.replace(out.extent(std::slice::from_ref(value)), after);
        }
    }
    if let Some(nodes @ Node { value: Value::Map(pairs), .. }) = root.get("nodes") {
        let mut details: FxHashMap<_, _> =
            after.nodes.iter().map(|(name, details)| (name, details)).collect();
        let now: Vec<_> = before.nodes.iter().map(|(name, _)| details.remove(name)).collect();
        for ((pair, (_, then)), now) in pairs.chunks(2).zip(&before.nodes).zip(&now) {
            if let Some(now) = now.filter(|now| *now != then) {
                let (key, whole) = (out.extent(&pair[..1]), out.extent(pair));
                out.replace(key.end..whole.end.max(out.after_colon(key.end)), format!(": {now}"));
            }
        }
        let added = after.nodes.iter().filter(|(name, _)| details.contains_key(name));
        out.edit_items(
            nodes,
            |index| now[index].is_none(),
            &added.map(|(name, details)| (usize::MAX, format!("{name}: {details}"))).collect::<Vec<_>>(),
        );
    }
    if let Some(edges @ Node { value: Value::List(items), .. }) = root.get("edges") {
        let mut unmatched: FxHashMap<&str, usize> = FxHashMap::default();
        after.edges.iter().for_each(|edge| *unmatched.entry(edge).or_default() += 1);
        let mut take = |edge: &str| {
            unmatched.get_mut(edge).filter(|count| **count > 0).map(|count| *count -= 1).is_some()
        };
        let mut is_kept: Vec<_> = before.edges.iter().map(|edge| take(edge)).collect();
        let mut gone: FxHashMap<String, Vec<usize>> = FxHashMap::default();
        (0..items.len())
            .rev()
            .filter(|&at| !is_kept[at])
            .for_each(|at| gone.entry(old.bare_name(old.edges[at].source)).or_default().push(at));
        let mut added = Vec::new();
        let places: FxHashMap<_, _> = before.edges.iter().zip(0..).collect();
        // By edge: the place of the next one that was there before.
        let mut next: Vec<usize> = after
            .edges
            .iter()
            .rev()
            .scan(usize::MAX, |next, text| {
                Some(std::mem::replace(next, places.get(text).copied().unwrap_or(*next)))
            })
            .collect();
        next.reverse();
        // A new edge takes the place of one from the same node that is gone.
        for ((text, edge), next) in
            after.edges.iter().zip(&new.edges).zip(next).filter(|((text, _), _)| take(text))
        {
            match gone.get_mut(&new.bare_name(edge.source)).and_then(Vec::pop) {
                Some(at) => {
                    is_kept[at] = true;
                    out.replace(out.extent(&items[at..=at]), text);
                }
                None => added.push((next, text.clone())),
            }
        }
        out.edit_items(edges, |index| !is_kept[index], &added);
    }
}
