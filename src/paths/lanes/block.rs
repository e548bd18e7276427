//! One block of lanes: the points that are marked for any of them, and how far it has to be walked.
//!
//! A **group** is the block's lanes that have the same key in one mark set, and so share its marks.
//! The **window** is the range of chains that can have a bearing on the block's hits.

use super::alphabet::{Alphabet, Valuation};
use super::context::{Context, Observed};
use super::marks::Role;
use super::mask::Mask;
use crate::base::budget::bytes_of;
use crate::base::ids::NONE;
use crate::paths::determinise::Symbol;
use crate::plan::guards::LeafId;
use std::ops::Range;

/// A point that is marked for some of the block's lanes.
pub struct MarkedPoint {
    pub point: u32,
    /// A range of [`Block::symbols`]. Empty if the step is the same for all lanes.
    pub symbols: Range<u32>,
    /// In [`Block::masks`], or `NONE`: the lanes that start here, and those whose verdict is wanted.
    pub start: u32,
    pub demand: u32,
}

/// Two 32-bit numbers in one word, which sorts by the first and then the second.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pair(u64);

impl Pair {
    #[inline(always)]
    fn new(first: usize, second: usize) -> Self {
        Self((first as u64) << u32::BITS | second as u64)
    }

    #[inline(always)]
    fn first(self) -> usize {
        (self.0 >> u32::BITS) as usize
    }

    #[inline(always)]
    fn second(self) -> usize {
        self.0 as u32 as usize
    }
}

struct Group {
    /// An index of `Marks::sets`.
    set: usize,
    key: usize,
}

pub struct Block<const W: usize> {
    /// The lanes that are in use.
    pub all: Mask<W>,
    /// In the order of their points.
    pub marked: Vec<MarkedPoint>,
    /// For each marked point, the lanes, split by the symbol that its step is for them.
    pub symbols: Vec<(Mask<W>, Symbol)>,
    /// The lanes of each group, and then unions of those.
    pub masks: Vec<Mask<W>>,
    /// The end of the window: no chain from this one on can give a hit.
    pub end: usize,
    groups: Vec<Group>,
    /// Scratch space for sorting.
    pairs: Vec<Pair>,
    /// Scratch space: the lanes, split by their valuations at one point.
    valuations: Vec<(Mask<W>, Valuation)>,
}

impl<const W: usize> Block<W> {
    /// One lane with no marks, whose window is the whole graph.
    pub fn unmarked(context: &Context) -> Self {
        let (marked, symbols, masks, groups, pairs, valuations) = Default::default();
        Self {
            all: Mask::first(1),
            end: context.chains.count(),
            marked,
            symbols,
            masks,
            groups,
            pairs,
            valuations,
        }
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        bytes_of(&self.marked) + bytes_of(&self.symbols) + bytes_of(&self.masks) + bytes_of(&self.pairs)
    }

    /// Makes this the block of `lanes`.
    #[inline(always)]
    pub fn fill(&mut self, context: &Context, alphabet: &mut Alphabet, lanes: &[u32]) {
        self.all = Mask::first(lanes.len());
        self.group_lanes(context, lanes);
        let window = self.window(context, alphabet.ends_at_marks);
        self.end = window.end;
        self.marked.clear();
        self.symbols.clear();
        if window.is_empty() {
            return;
        }
        let first = context.chains.points(window.start).start as u32;
        let end = context.chains.points(window.end - 1).end as u32;
        // (point, group) for each mark in the window.
        let mut marks = std::mem::take(&mut self.pairs);
        marks.clear();
        for (index, group) in self.groups.iter().enumerate() {
            let points = context.marks.sets[group.set].points.get(group.key);
            let from_first = points[points.partition_point(|&point| point < first)..].iter();
            marks.extend(
                from_first.take_while(|&&point| point < end).map(|&point| Pair::new(point as usize, index)),
            );
        }
        marks.sort_unstable();
        for at_one_point in marks.chunk_by(|a, b| a.first() == b.first()) {
            self.add_point(context, alphabet, at_one_point);
        }
        self.pairs = marks;
    }

    /// Makes a group for each key that some lane has and that marks some point.
    #[inline(always)]
    fn group_lanes(&mut self, context: &Context, lanes: &[u32]) {
        self.masks.clear();
        self.groups.clear();
        for (index, set) in context.marks.sets.iter().enumerate() {
            let keys = lanes.iter().map(|&lane| set.key_of(lane as usize)).enumerate();
            let keys = keys.filter(|&(_, key)| !set.points.get(key).is_empty());
            self.pairs.clear();
            self.pairs.extend(keys.map(|(bit, key)| Pair::new(key, bit)));
            self.pairs.sort_unstable();
            for same_key in self.pairs.chunk_by(|a, b| a.first() == b.first()) {
                let mut mask = Mask::NONE;
                same_key.iter().for_each(|pair| mask.insert(pair.second()));
                self.masks.push(mask);
                self.groups.push(Group { set: index, key: same_key[0].first() });
            }
        }
    }

    /// Control never flows back out of a component, so whatever lies before the first start, or after
    /// the last place with a verdict, cannot matter.
    fn window(&self, context: &Context, ends_at_marks: bool) -> Range<usize> {
        let chains = context.chains;
        if !context.tuning.windows {
            return 0..chains.count();
        }
        // The sorted points of each group with such a role.
        let points_with = |is_wanted: fn(Role) -> bool| {
            let sets = self.groups.iter().map(|group| (&context.marks.sets[group.set], group.key));
            sets.filter(move |(set, _)| is_wanted(set.role)).map(|(set, key)| set.points.get(key))
        };
        let component_at = |point: usize| chains.component(context.chain_at(point));
        let last_observed = match &context.observed {
            Observed::Nowhere => {
                points_with(|role| role == Role::Demand).map(|points| points[points.len() - 1] as usize).max()
            }
            Observed::Points(points) => points.last(),
            Observed::Nodes | Observed::Steps => Some(chains.points(chains.count() - 1).end - 1),
        };
        let mut end = last_observed.map_or(0, |point| component_at(point).end);
        if ends_at_marks && !matches!(context.observed, Observed::Nowhere) {
            // A step at the end of a chain shows at the nodes that follow it.
            let end_of_effect = |&point: &u32| {
                let chain = context.chain_at(point as usize);
                let is_last = chains.points(chain).end == point as usize + 1;
                let next = chains.successors.get(chain).iter().max().filter(|_| is_last);
                chains.component(next.map_or(chain, |&next| chain.max(next as usize))).end
            };
            let leaf_points = points_with(|role| matches!(role, Role::Leaf(_))).flatten();
            end = end.min(leaf_points.map(end_of_effect).max().unwrap_or(0));
        }
        let first_start = points_with(|role| role == Role::Start).map(|points| points[0] as usize).min();
        first_start.map_or(0, |point| component_at(point).start)..end
    }

    /// Adds one marked point. `marks` are its (point, group) pairs, so those of one set are adjacent.
    #[inline(always)]
    fn add_point(&mut self, context: &Context, alphabet: &mut Alphabet, mut marks: &[Pair]) {
        let (point, mut start, mut demand) = (marks[0].first(), NONE, NONE);
        self.valuations.clear();
        while let Some(group) = marks.first().map(|mark| mark.second()) {
            let (set, mut lanes) = (self.groups[group].set, self.masks[group]);
            let in_set = marks.iter().take_while(|other| self.groups[other.second()].set == set).count();
            marks[1..in_set].iter().for_each(|other| lanes |= self.masks[other.second()]);
            marks = &marks[in_set..];
            let mut mask_index = || {
                if in_set == 1 {
                    return group as u32;
                }
                self.masks.push(lanes);
                self.masks.len() as u32 - 1
            };
            match context.marks.sets[set].role {
                Role::Start => start = mask_index(),
                Role::Demand => demand = mask_index(),
                Role::Leaf(leaf) => {
                    if self.valuations.is_empty() {
                        self.valuations.push((self.all, alphabet.unmarked(point)));
                    }
                    self.split_by(alphabet, leaf, lanes);
                }
            }
        }
        let first = self.symbols.len();
        for &(lanes, valuation) in &self.valuations {
            let symbol = alphabet.symbol(valuation);
            match self.symbols[first..].iter_mut().find(|(_, other)| *other == symbol) {
                Some((others, _)) => *others |= lanes,
                None => self.symbols.push((lanes, symbol)),
            }
        }
        let symbols = first as u32..self.symbols.len() as u32;
        self.marked.push(MarkedPoint { point: point as u32, symbols, start, demand });
    }

    /// Adds `leaf` to the valuations of the lanes in `holds`.
    #[inline(always)]
    fn split_by(&mut self, alphabet: &mut Alphabet, leaf: LeafId, holds: Mask<W>) {
        for index in 0..self.valuations.len() {
            let (lanes, valuation) = self.valuations[index];
            if (lanes & holds).any() {
                self.valuations[index] = (lanes & holds, alphabet.with(valuation, leaf));
                if lanes.without(holds).any() {
                    self.valuations.push((lanes.without(holds), valuation));
                }
            }
        }
    }
}
