//! Bisimilarity by partition refinement, the quotient, and a difference between two graphs.

use crate::base::diagnostic::quoted;
use crate::base::ids::{Groups, IdSet, NONE};
use crate::graph::Branches;
use crate::graph::Weight;
use crate::graph::{Branch, Rooted};
use crate::term::{TermId, Terms};
use crate::view::evaluate::epsilon::Likeness;
use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::hash::BuildHasher;
use std::ops::Range;

fn likeness(graph: &Rooted, node: u32, kind: Branches, class: impl Fn(u32) -> u32, row: &mut Vec<Likeness>) {
    row.clear();
    row.extend(graph.of(node).iter().map(|own| (own.label, class(own.target), own.weight.clone())));
    kind.kind().normalise(row);
}

/// A hash of the first few levels below each node, so bisimilar nodes have the same. It stops once a
/// level tells few more apart. These sweeps stay in the cache, and splitting blocks does not.
fn colours(graph: &Rooted, kind: Branches) -> Vec<u32> {
    let (mut colours, mut row, mut distinct) = (vec![0u32; graph.nodes()], Vec::new(), 1);
    let mask = (4 * graph.nodes()).next_power_of_two() - 1;
    loop {
        let deeper = |node: u32| {
            likeness(graph, node, kind, |target| colours[target as usize], &mut row);
            (FxBuildHasher.hash_one(&row).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
        };
        colours = (0..graph.nodes() as u32).map(deeper).collect();
        let seen: IdSet = colours.iter().map(|&colour| colour as usize & mask).collect();
        if 4 * seen.len() <= 5 * std::mem::replace(&mut distinct, seen.len()) {
            return colours;
        }
    }
}

/// Each node's class. When a block splits, its largest part keeps its number and only the predecessors
/// of the others are looked at again, so a node changes class at most log n times.
pub fn classes(graph: &Rooted, kind: Branches) -> Vec<u32> {
    let count = graph.nodes() as u32;
    let sources = Groups::new(
        count as usize,
        (0..count).flat_map(|node| graph.of(node).iter().map(move |own| (own.target, node))),
    );
    let (mut class, mut places) = (vec![0u32; count as usize], vec![0u32; count as usize]);
    let (mut members, mut blocks) = (Vec::with_capacity(count as usize), Vec::<Range<u32>>::new());
    let mut is_alone = vec![false; count as usize];
    let mut coloured: Vec<_> = colours(graph, kind).into_iter().zip(0..count).collect();
    coloured.sort_unstable_by_key(|own| own.0);
    for block in coloured.chunk_by(|a, b| a.0 == b.0) {
        for &(_, node) in block {
            (class[node as usize], places[node as usize]) = (blocks.len() as u32, members.len() as u32);
            members.push(node);
        }
        is_alone[block[0].1 as usize] = block.len() == 1;
        blocks.push((members.len() - block.len()) as u32..members.len() as u32);
    }
    drop(coloured);
    let (mut doubted, mut is_doubted) = (Vec::from_iter(0..count), vec![true; count as usize]);
    // The distinct rows of a round lie end to end, and are known by where they begin.
    let (mut row, mut rows, mut sorted) = (Vec::new(), Vec::<Likeness>::new(), Vec::new());
    while !doubted.is_empty() {
        // In the order of the nodes, their rows are read from the cache.
        doubted.sort_unstable();
        // (block, its row, node).
        sorted.clear();
        rows.clear();
        let mut known = HashTable::<(u32, u32, u64)>::new();
        for node in doubted.drain(..) {
            is_doubted[node as usize] = false;
            if !is_alone[node as usize] {
                likeness(graph, node, kind, |target| class[target as usize], &mut row);
                let hash = FxBuildHasher.hash_one(&row);
                let is_it =
                    |own: &(u32, u32, u64)| own.2 == hash && rows[own.0 as usize..own.1 as usize] == row[..];
                let (start, end, _) = known.find(hash, is_it).copied().unwrap_or_else(|| {
                    let own = (rows.len() as u32, (rows.len() + row.len()) as u32, hash);
                    rows.append(&mut row);
                    *known.insert_unique(hash, own, |own| own.2).get()
                });
                sorted.push((class[node as usize], if start == end { NONE } else { start }, node));
            }
        }
        sorted.sort_unstable();
        for in_block in sorted.chunk_by(|a, b| a.0 == b.0) {
            let (block, mut parts) = (in_block[0].0 as usize, Vec::new());
            let mut rest = blocks[block].clone();
            if rest.len() == in_block.len() && in_block[0].1 == in_block[rest.len() - 1].1 {
                continue;
            }
            for alike in in_block.chunk_by(|a, b| a.1 == b.1) {
                for (&(.., node), place) in alike.iter().zip(rest.start..) {
                    let other = members[place as usize];
                    members.swap(place as usize, places[node as usize] as usize);
                    places.swap(node as usize, other as usize);
                }
                parts.push(rest.start..rest.start + alike.len() as u32);
                rest.start += alike.len() as u32;
            }
            parts.extend((!rest.is_empty()).then_some(rest));
            parts
                .iter()
                .filter(|part| part.len() == 1)
                .for_each(|part| is_alone[members[part.start as usize] as usize] = true);
            blocks[block] =
                parts.swap_remove((0..parts.len()).max_by_key(|&at| parts[at].len()).unwrap_or(0));
            for part in parts {
                for &node in &members[part.start as usize..part.end as usize] {
                    class[node as usize] = blocks.len() as u32;
                    doubted.extend(
                        sources
                            .get(node as usize)
                            .iter()
                            .filter(|&&source| !std::mem::replace(&mut is_doubted[source as usize], true)),
                    );
                }
                blocks.push(part);
            }
        }
    }
    class
}

/// The smallest graph that is bisimilar, and the old node that each of its own stands for.
pub fn quotient(graph: &Rooted, kind: Branches) -> (Rooted, Vec<u32>) {
    let (class, mut numbers, mut kept) = (classes(graph, kind), vec![NONE; graph.nodes()], Vec::new());
    for node in graph.reached([graph.root]) {
        if numbers[class[node as usize] as usize] == NONE {
            numbers[class[node as usize] as usize] = kept.len() as u32;
            kept.push(node);
        }
    }
    let (mut small, mut row) = (Rooted::default(), Vec::new());
    for &node in &kept {
        likeness(graph, node, kind, |target| numbers[class[target as usize] as usize], &mut row);
        small.branches.extend(row.drain(..).map(|(label, target, weight)| Branch {
            label,
            target,
            weight,
            id: NONE,
        }));
        small.end_node();
    }
    (small, kept)
}

/// Where two nodes of one graph part ways, in words; `None` if they are bisimilar.
pub fn difference(graph: &Rooted, ends: [u32; 2], kind: Branches, terms: &Terms) -> Option<String> {
    let class = classes(graph, kind);
    let of = |node: u32| class[node as usize];
    (of(ends[0]) != of(ends[1])).then_some(())?;
    // Each pair with the pair before it and the label between them.
    let (mut pairs, mut seen) = (vec![(ends, 0, TermId::NONE)], FxHashSet::from_iter([ends.map(of)]));
    let (mut at, mut fallback) = (0, "the branches lead to graphs that are not alike".to_owned());
    while let Some(&(pair, ..)) = pairs.get(at).filter(|_| pairs.len() < 4 * graph.nodes() + 1000) {
        let [labels, rows] = [false, true].map(|by_class| {
            pair.map(|node| {
                let mut row = Vec::new();
                likeness(graph, node, kind, |target| if by_class { of(target) } else { 0 }, &mut row);
                row
            })
        });
        if labels[0] != labels[1] {
            fallback = contrast(&labels, kind, terms);
            break;
        }
        let known = rows.each_ref().map(|row| row.iter().collect::<FxHashSet<_>>());
        for (side, (place, own)) in
            (0..2).flat_map(|side| graph.of(pair[side]).iter().enumerate().map(move |own| (side, own)))
        {
            let is_matched =
                kind == Branches::Set && known[1 - side].contains(&(own.label, of(own.target), Weight::One));
            let others =
                graph.of(pair[1 - side]).iter().enumerate().take(if is_matched { 0 } else { usize::MAX });
            for (_, other) in others
                .filter(|(index, other)| {
                    other.label == own.label
                        && of(other.target) != of(own.target)
                        && (kind != Branches::List || *index == place)
                })
                .take(16)
            {
                let next = if side == 0 { [own.target, other.target] } else { [other.target, own.target] };
                pairs.extend(seen.insert(next.map(of)).then_some((next, at, own.label)));
            }
        }
        at += 1;
    }
    let before = std::iter::successors(
        pairs.get(at).filter(|_| at > 0 && !fallback.starts_with("the branches lead")),
        |own| pairs.get(own.1).filter(|_| own.1 > 0),
    );
    let mut path: Vec<_> = before.map(|own| terms.text(own.2)).collect();
    path.reverse();
    if path.len() > 24 {
        let gap = format!("({} more)", path.len() - 20);
        path.splice(10..path.len() - 10, [gap]);
    }
    Some(format!(
        "{}, {fallback}",
        if path.is_empty() { "at the root".into() } else { format!("after {}", path.join(" . ")) }
    ))
}

fn contrast(rows: &[Vec<Likeness>; 2], kind: Branches, terms: &Terms) -> String {
    let text = |own: Option<&Likeness>| own.map_or("nothing".into(), |own| quoted(&terms.text(own.0)));
    if kind == Branches::List {
        let at = rows[0].iter().zip(&rows[1]).take_while(|(a, b)| a == b).count();
        return format!(
            "branch {} is {} in the first graph and {} in the second",
            at + 1,
            text(rows[0].get(at)),
            text(rows[1].get(at))
        );
    }
    let weights =
        rows.each_ref().map(|row| row.iter().map(|own| (own.0, &own.2)).collect::<FxHashMap<_, _>>());
    let odd = rows.iter().flatten().find(|own| weights[0].get(&own.0) != weights[1].get(&own.0));
    match weights.each_ref().map(|all| odd.and_then(|own| all.get(&own.0))) {
        [Some(a), Some(b)] => {
            format!("{} has the weight {a} in the first graph and {b} in the second", text(odd))
        }
        [first, _] => format!(
            "only the {} graph has a branch {}",
            if first.is_some() { "first" } else { "second" },
            text(odd)
        ),
    }
}
