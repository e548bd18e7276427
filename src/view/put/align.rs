//! Pairing the edges of a node of the view with those of the same node in the edited graph.

use super::task::{EditedEdge, ViewEdge};
use crate::base::diff::diff;
use crate::graph::Branches;
use rustc_hash::FxHashMap;
use similar::{DiffOp, DiffTag};
use std::hash::Hash;

/// Edges that are not paired yet, and may be paired with each other. Pairs in a list do not cross, so
/// there each pair splits a gap in two.
#[derive(Default)]
pub struct Gap {
    pub old: Vec<ViewEdge>,
    pub new: Vec<EditedEdge>,
}

/// The pairs of one node so far, and the gaps that are left.
pub struct Alignment {
    pub kind: Branches,
    pub gaps: Vec<Gap>,
    pub pairs: Vec<(ViewEdge, EditedEdge)>,
}

impl Alignment {
    /// Pairs the edges that have equal keys, in each gap.
    pub fn pair_by<K: Hash + Ord>(
        &mut self,
        old_key: impl Fn(ViewEdge) -> K,
        new_key: impl Fn(EditedEdge) -> K,
    ) {
        for gap in std::mem::take(&mut self.gaps) {
            if gap.old.is_empty() || gap.new.is_empty() {
                self.gaps.push(gap);
                continue;
            }
            let old: Vec<_> = gap.old.iter().map(|&edge| old_key(edge)).collect();
            let new: Vec<_> = gap.new.iter().map(|&edge| new_key(edge)).collect();
            if self.kind == Branches::Set {
                self.pair_in_set(&gap, &old, &new)
            } else {
                self.pair_in_list(&gap, &old, &new)
            }
        }
    }

    fn pair_in_set<K: Hash + Eq>(&mut self, gap: &Gap, old: &[K], new: &[K]) {
        // By key: the unpaired old edges, with the first on top.
        let mut unpaired = FxHashMap::<_, Vec<_>>::default();
        for (key, &edge) in old.iter().zip(&gap.old).rev() {
            unpaired.entry(key).or_default().push(edge);
        }
        let mut left = Gap::default();
        for (key, &edge) in new.iter().zip(&gap.new) {
            match unpaired.get_mut(key).and_then(Vec::pop) {
                Some(partner) => self.pairs.push((partner, edge)),
                None => left.new.push(edge),
            }
        }
        left.old.extend(unpaired.into_values().flatten());
        left.old.sort_unstable();
        self.gaps.push(left);
    }

    /// Pairs a longest common subsequence.
    fn pair_in_list<K: Hash + Ord>(&mut self, gap: &Gap, old: &[K], new: &[K]) {
        let mut left = Gap::default();
        for (tag, old, new) in diff(old, new).iter().map(DiffOp::as_tag_tuple) {
            if tag == DiffTag::Equal {
                self.pairs.extend(old.zip(new).map(|(old, new)| (gap.old[old], gap.new[new])));
                self.gaps.push(std::mem::take(&mut left));
            } else {
                left.old.extend(&gap.old[old]);
                left.new.extend(&gap.new[new]);
            }
        }
        self.gaps.push(left);
    }
}
