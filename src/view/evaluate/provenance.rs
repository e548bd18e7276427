//! Where the edges of a view came from.
//!
//! A label has a [`Provenance`], which tells `put` what to rename. An edge has a [`Cause`], the input
//! edges without which it would not be there, which tells `put` what to delete. Input edges go by their
//! numbers.

use crate::base::diagnostic::Span;
use crate::base::ids::{IdSet, NONE};
use crate::graph::Graph;
use crate::plan::Sources;
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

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

    /// The provenance of a part of the label, or of a label that is made from it.
    pub fn derived(self) -> Self {
        self.edge().map_or(Self::Computed, Self::Within)
    }

    /// In words, for a view with the text `sources` that ran on `input`.
    pub fn describe(self, input: &Graph, sources: &Sources) -> String {
        let ends = |number: u32| match input.edges.get(number as usize) {
            Some(edge) => format!("{} -> {}", input.bare_name(edge.source), input.bare_name(edge.target)),
            None => "a new edge".into(),
        };
        match self {
            Self::Edge(edge) => ends(edge),
            Self::Within(edge) => format!("made from the label of {}", ends(edge)),
            Self::Constant(start) => {
                format!("a constant of the view, at {}", sources.position(Span { start, end: start }))
            }
            Self::Computed => "computed by the view".into(),
        }
    }
}

/// A set of input edges: none, one, or the union of a pair in [`Causes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause(u32);

/// Marks the index of a pair. Edge numbers never have this bit.
const PAIR: u32 = 1 << 31;

impl Cause {
    pub const NONE: Self = Self(NONE);

    #[inline]
    pub fn edge(number: u32) -> Self {
        Self(number)
    }
}

/// The unions of causes, as a DAG of pairs.
#[derive(Default)]
pub struct Causes {
    /// Unless this is set, nothing is recorded and causes mean nothing.
    pub is_on: bool,
    pairs: Vec<[Cause; 2]>,
}

impl Causes {
    #[inline]
    pub fn union(&mut self, outer: Cause, inner: Cause) -> Cause {
        if !self.is_on || outer == Cause::NONE || inner == Cause::NONE {
            // `NONE` is the greatest, so this is the other one.
            return Cause(outer.0.min(inner.0));
        }
        self.pairs.push([outer, inner]);
        Cause(PAIR | (self.pairs.len() as u32 - 1))
    }

    /// The edges of a cause, the outermost first.
    pub fn edges(&self, cause: Cause) -> Vec<u32> {
        let (mut visited, mut edges) = (FxHashSet::default(), Vec::new());
        self.walk(cause, |pair| visited.insert(pair), |edge| edges.push(edge));
        edges
    }

    /// Visits the edges of a cause, but skips the pairs that earlier calls have left in `visited`.
    pub fn visit_new(&self, cause: Cause, visited: &mut IdSet, visit: impl FnMut(u32)) {
        self.walk(cause, |pair| visited.insert(pair), visit);
    }

    fn walk(&self, cause: Cause, mut is_new: impl FnMut(usize) -> bool, mut visit: impl FnMut(u32)) {
        let mut stack: SmallVec<[_; 16]> = smallvec![cause];
        while let Some(Cause(bits)) = stack.pop() {
            let pair = (bits & !PAIR) as usize;
            if bits & PAIR == 0 {
                visit(bits);
            } else if bits != NONE && is_new(pair) {
                stack.extend(self.pairs[pair].into_iter().rev());
            }
        }
    }
}

/// One test of the label of an input edge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LabelTest {
    pub edge: u32,
    pub condition: Span,
    pub holds: bool,
}

/// What a run records about its input, for `put` and `--trace`. By default that is nothing.
#[derive(Default)]
pub struct Trace {
    pub causes: Causes,
    pub label_tests: Option<Vec<LabelTest>>,
}

impl Trace {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.causes.pairs[..]) + self.label_tests.as_deref().map_or(0, size_of_val)
    }
}
