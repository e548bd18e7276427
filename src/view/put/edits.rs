//! How an edited view differs from a view, node by node of the same name.

use super::{Seen, Task};
use crate::base::ids::NONE;
use crate::graph::{Branch, Branches, Rooted};
use crate::view::compare::bisimilarity::classes;
use crate::view::evaluate::names::Key;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::OnceCell;
use std::hash::Hash;
use std::ops::Range;

/// An edge of the edited graph that the view lacks.
#[derive(Clone, Copy)]
pub struct Added {
    /// A node of the view.
    pub at: u32,
    pub edge: u32,
    /// The edges of the view that it stands between, or `NONE`.
    pub between: [u32; 2],
}

/// Edges go by their places among all the branches of their graph.
#[derive(Default)]
pub struct Edits {
    /// By node of the edited graph: the node of the view with its name, or `NONE`.
    pub nodes: Vec<u32>,
    /// By edge of the edited graph: the edge of the view that it is, perhaps renamed, or `NONE`.
    pub partners: Vec<u32>,
    pub renamed: Vec<u32>,
    /// Edges of the view, each after its node.
    pub removed: Vec<(u32, u32)>,
    pub added: Vec<Added>,
    joint: OnceCell<Joint>,
}

/// The view, and after it the edited graph, whose edges lead into the view wherever names agree.
pub struct Joint {
    pub graph: Rooted,
    pub classes: Vec<u32>,
}

/// Edges of the view and of the edited graph that are not paired yet. Under lists, a row has several.
type Gap = [Vec<u32>; 2];

/// Pairs the edges with equal keys, and returns the gaps that are left.
fn align<K: Hash + Ord>(
    gap: Gap,
    kind: Branches,
    key: impl Fn(usize, u32) -> K,
    pair: &mut impl FnMut(u32, u32),
) -> Vec<Gap> {
    if gap.iter().any(Vec::is_empty) {
        return vec![gap];
    }
    let [old, new] = [0, 1].map(|side| gap[side].iter().map(|&edge| key(side, edge)).collect::<Vec<_>>());
    if kind == Branches::Set {
        let mut waiting: FxHashMap<_, Vec<_>> = FxHashMap::default();
        old.iter().zip(&gap[0]).rev().for_each(|(key, &edge)| waiting.entry(key).or_default().push(edge));
        let is_left = |&(key, &edge): &(_, &u32)| {
            waiting.get_mut(key).and_then(Vec::pop).map(|own| pair(own, edge)).is_none()
        };
        let added = new.iter().zip(&gap[1]).filter(is_left).map(|own| *own.1).collect();
        let mut removed: Vec<_> = waiting.into_values().flatten().collect();
        removed.sort_unstable();
        return vec![[removed, added]];
    }
    let mut gaps = vec![Gap::default()];
    for (tag, old, new) in similar::capture_diff_slices(similar::Algorithm::Myers, &old, &new)
        .iter()
        .map(similar::DiffOp::as_tag_tuple)
    {
        if tag == similar::DiffTag::Equal {
            old.zip(new).for_each(|(old, new)| pair(gap[0][old], gap[1][new]));
            gaps.push(Gap::default());
        } else if let Some(last) = gaps.last_mut() {
            last[0].extend(&gap[0][old]);
            last[1].extend(&gap[1][new]);
        }
    }
    gaps
}

impl Edits {
    /// `known` has the names of the first view, if this is a later one. Only the first has renames.
    pub fn new(task: &Task, seen: &Seen, known: Option<&FxHashSet<Key>>) -> Self {
        let (view, edited) = (&seen.view.graph, &task.edited);
        let by_key: FxHashMap<_, _> = seen.keys.iter().copied().zip(0..).collect();
        let node =
            |key: &Key| by_key.get(key).copied().filter(|_| known.is_none_or(|known| known.contains(key)));
        let mut edits = Self {
            nodes: task.edited_keys.iter().map(|key| node(key).unwrap_or(NONE)).collect(),
            ..Self::default()
        };
        edits.nodes[edited.root as usize] = view.root;
        let (mut partners, mut renamed, mut removed, mut added) =
            (vec![NONE; edited.branches.len()], Vec::new(), Vec::new(), Vec::new());
        let side = |side: usize, edge: u32| match side {
            0 => (view.branches[edge as usize].label, view.branches[edge as usize].target),
            _ => (
                edited.branches[edge as usize].label,
                edits.in_joint(edited.branches[edge as usize].target, view),
            ),
        };
        let alike = |own: usize, edge: u32| {
            (side(own, edge).0, edits.joint(task, seen).classes[side(own, edge).1 as usize])
        };
        let counted = if task.is_program {
            (0..edited.nodes() as u32).collect()
        } else {
            edited.reached([edited.root])
        };
        for (node, at) in
            counted.into_iter().map(|node| (node, edits.nodes[node as usize])).filter(|own| own.1 != NONE)
        {
            let [old, new] =
                [view.range(at), edited.range(node)].map(|range| range.start as u32..range.end as u32);
            let mut pair = |old: u32, new: u32| partners[new as usize] = old;
            if old.clone().map(|edge| side(0, edge)).eq(new.clone().map(|edge| side(1, edge))) {
                old.zip(new).for_each(|(old, new)| pair(old, new));
                continue;
            }
            // Where branches repeat, only their places tell which of them were renamed.
            let repeats = |own, row: &Range<u32>| {
                row.clone().map(|edge| side(own, edge)).collect::<FxHashSet<_>>().len() < row.len()
            };
            let is_in_place = task.kind == Branches::List
                && old.clone().map(|edge| side(0, edge).1).eq(new.clone().map(|edge| side(1, edge).1))
                && (repeats(0, &old) || repeats(1, &new));
            let rows = if is_in_place {
                old.clone().zip(new.clone()).map(|(old, new)| [vec![old], vec![new]]).collect()
            } else {
                vec![[old.clone().collect(), new.clone().collect()]]
            };
            let mut gaps: Vec<_> =
                rows.into_iter().flat_map(|row| align(row, task.kind, side, &mut pair)).collect();
            let shares_label = |gap: &Gap| {
                let labels: FxHashSet<_> = gap[0].iter().map(|&edge| side(0, edge).0).collect();
                gap[1].iter().any(|&edge| labels.contains(&side(1, edge).0))
            };
            gaps = gaps
                .into_iter()
                .flat_map(|gap| {
                    if shares_label(&gap) { align(gap, task.kind, alike, &mut pair) } else { vec![gap] }
                })
                .collect();
            if known.is_none() {
                let mut rename = |old, new| (pair(old, new), renamed.push(new)).0;
                gaps = gaps
                    .into_iter()
                    .flat_map(|gap| align(gap, task.kind, |own, edge| side(own, edge).1, &mut rename))
                    .collect();
            }
            let (gone, mut fresh): (FxHashSet<_>, Vec<_>) = (
                gaps.iter().flat_map(|gap| &gap[0]).copied().collect(),
                gaps.iter().flat_map(|gap| &gap[1]).copied().collect(),
            );
            if task.kind == Branches::Set && !fresh.is_empty() {
                // In a set, an edge like one that stays shows already.
                let stays = || new.clone().filter(|&edge| partners[edge as usize] != NONE);
                let kept: FxHashSet<_> = stays().map(|edge| alike(1, edge)).collect();
                fresh.retain(|&edge| !kept.contains(&alike(1, edge)));
            }
            removed.extend(old.filter(|edge| gone.contains(edge)).map(|edge| (at, edge)));
            let partner = |edge: u32| Some(partners[edge as usize]).filter(|&own| own != NONE);
            let between = |edge| {
                [(new.start..edge).rev().find_map(partner), (edge..new.end).find_map(partner)]
                    .map(|own| own.unwrap_or(NONE))
            };
            added.extend(fresh.into_iter().map(|edge| Added { at, edge, between: between(edge) }));
        }
        Self { partners, renamed, removed, added, ..edits }
    }

    /// The node of the [`Joint`] graph that stands for one of the edited graph.
    pub fn in_joint(&self, node: u32, view: &Rooted) -> u32 {
        Some(self.nodes[node as usize]).filter(|&own| own != NONE).unwrap_or(view.nodes() as u32 + node)
    }

    pub fn joint(&self, task: &Task, seen: &Seen) -> &Joint {
        self.joint.get_or_init(|| {
            let (view, mut graph) = (&seen.view.graph, seen.view.graph.clone());
            for node in 0..task.edited.nodes() as u32 {
                let row = task.edited.of(node).iter().filter(|_| self.nodes[node as usize] == NONE);
                graph
                    .branches
                    .extend(row.map(|own| Branch { target: self.in_joint(own.target, view), ..own.clone() }));
                graph.end_node();
            }
            Joint { classes: classes(&graph, task.kind), graph }
        })
    }
}
