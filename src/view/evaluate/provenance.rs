//! Where the edges of a view came from.

use crate::base::ids::{IdSet, NONE};

/// Where a label came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Provenance {
    /// It is the label of this edge of the input.
    Edge(u32),
    /// It was made from parts of the label of this edge.
    Within(u32),
    /// It stands at this offset of the view's text.
    Constant(u32),
    /// It was found by the path engine, or made from no edge's label.
    Computed,
}

impl Provenance {
    pub fn edge(self) -> Option<u32> {
        if let Self::Edge(edge) | Self::Within(edge) = self { Some(edge) } else { None }
    }

    /// That of a part of the label, or of one that is made from it.
    pub fn derived(self) -> Self {
        self.edge().map_or(Self::Computed, Self::Within)
    }
}

/// The input edges without which a branch would not be there: `NONE` for none, an edge's number, or a pair.
pub type Cause = u32;
const PAIR: u32 = 1 << 31;

#[derive(Default)]
pub struct Causes {
    pub is_on: bool,
    pairs: Vec<[Cause; 2]>,
}

impl Causes {
    #[inline]
    pub fn both(&mut self, outer: Cause, inner: Cause) -> Cause {
        if !self.is_on || outer == NONE || inner == NONE {
            return outer.min(inner);
        }
        self.pairs.push([outer, inner]);
        PAIR | (self.pairs.len() as u32 - 1)
    }

    /// Visits the edges of a cause, the outermost first, but not those of the pairs in `seen`, which takes its own in.
    pub fn visit(&self, cause: Cause, seen: &mut IdSet, visit: impl FnMut(u32)) {
        self.walk(cause, |pair| seen.insert(pair), visit);
    }

    pub fn edges(&self, cause: Cause) -> Vec<u32> {
        let (mut seen, mut found) = (rustc_hash::FxHashSet::default(), Vec::new());
        self.walk(cause, |pair| seen.insert(pair), |edge| found.push(edge));
        found
    }

    fn walk(&self, cause: Cause, mut is_new: impl FnMut(usize) -> bool, mut visit: impl FnMut(u32)) {
        let mut waiting: smallvec::SmallVec<[_; 16]> = smallvec::smallvec![cause];
        while let Some(cause) = waiting.pop() {
            if cause & PAIR == 0 {
                visit(cause);
            } else if cause != NONE && is_new((cause & !PAIR) as usize) {
                waiting.extend(self.pairs[(cause & !PAIR) as usize].into_iter().rev());
            }
        }
    }
}

/// One of the ways in which an edge of a view came to be.
#[derive(Clone, Copy)]
pub struct Origin {
    pub label: Provenance,
    pub cause: Cause,
    /// The edge's next origin, or `NONE`. In a set, equal branches are one.
    pub next: u32,
}
