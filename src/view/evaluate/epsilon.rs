//! The four kinds of branch: how each eliminates ε-edges, and when two rows of branches are alike.

use crate::base::ids::Groups;
use crate::base::limits;
use crate::graph::Weight;
use crate::graph::{Branches, components};
use crate::term::TermId;
use std::collections::BTreeMap;

impl Branches {
    pub(crate) fn kind(self) -> &'static dyn Kind {
        match self {
            Self::Set => &Set,
            Self::List => &List,
            Self::Bag => &Bag,
            Self::Probability => &Probability,
        }
    }
}

/// What ε-edges lead to from one node, which is number 0.
#[derive(Default)]
pub struct Region {
    /// Where each node's ways begin, and at the end their number.
    pub starts: Vec<u32>,
    /// The node that an ε-edge leads to, or `None` for a labelled edge; and the weight.
    pub ways: Vec<(Option<u32>, Weight)>,
}

/// Why a node has no finite row of branches.
pub enum Unbounded {
    /// The nodes of an ε-cycle that keeps yielding.
    Cycle(Vec<u32>),
    TooLarge,
}

/// A branch to a class of nodes.
pub type Likeness = (TermId, u32, Weight);

pub trait Kind: Sync {
    /// Appends the labelled ways of node 0, once ε-edges are gone, each with its weight.
    fn eliminate(&self, region: &Region, found: &mut Vec<(u32, Weight)>) -> Result<(), Unbounded>;

    /// Puts a row of branches into a form that equals that of any row like it.
    fn normalise(&self, row: &mut Vec<Likeness>) {
        row.sort_unstable_by_key(|own| (own.0, own.1));
        row.dedup_by(|later, first| {
            (later.0, later.1) == (first.0, first.1) && (first.2 = first.2.plus(&later.2), true).1
        });
    }
}

struct Set;
struct List;
struct Bag;
struct Probability;

impl Region {
    fn of(&self, node: u32) -> impl DoubleEndedIterator<Item = (u32, &(Option<u32>, Weight))> {
        (self.starts[node as usize]..self.starts[node as usize + 1])
            .map(|way| (way, &self.ways[way as usize]))
    }

    fn nodes(&self) -> u32 {
        self.starts.len() as u32 - 1
    }

    /// The strongly connected components in their order, each with whether it has a cycle.
    fn components(&self) -> Vec<(Vec<u32>, bool)> {
        let pairs: Vec<_> = (0..self.nodes())
            .flat_map(|node| self.of(node).filter_map(move |(_, way)| Some((node, way.0?))))
            .collect();
        let is_cyclic = |members: &[u32]| {
            members.len() > 1 || self.of(members[0]).any(|(_, way)| way.0 == Some(members[0]))
        };
        components(&Groups::new(self.nodes() as usize, pairs.iter().copied()), Some(0))
            .iter()
            .map(|members| (members.to_vec(), is_cyclic(members)))
            .collect()
    }

    /// Sends a weight of one in at node 0. `settle` turns what flows into a cycle into what passes each of its nodes.
    fn flow(
        &self,
        found: &mut Vec<(u32, Weight)>,
        settle: impl Fn(&[u32], &mut [Weight]) -> Result<(), Unbounded>,
    ) -> Result<(), Unbounded> {
        let mut through = vec![Weight::whole(0); self.nodes() as usize];
        through[0] = Weight::One;
        for (mut members, is_cyclic) in self.components() {
            members.sort_unstable();
            if is_cyclic {
                settle(&members, &mut through)?;
            }
            for (node, (way, (next, weight))) in
                members.iter().flat_map(|&node| self.of(node).map(move |way| (node, way)))
            {
                let weight = weight.times(&through[node as usize]);
                match next {
                    None => found.extend((!weight.is_zero()).then_some((way, weight))),
                    Some(next) if members.binary_search(next).is_err() => {
                        through[*next as usize] = through[*next as usize].plus(&weight)
                    }
                    Some(_) => {}
                }
            }
        }
        Ok(())
    }
}

impl Kind for Set {
    fn eliminate(&self, region: &Region, found: &mut Vec<(u32, Weight)>) -> Result<(), Unbounded> {
        found.extend(
            region.ways.iter().zip(0..).filter(|(way, _)| way.0.is_none()).map(|(_, way)| (way, Weight::One)),
        );
        Ok(())
    }

    fn normalise(&self, row: &mut Vec<Likeness>) {
        row.sort_unstable_by_key(|own| (own.0, own.1));
        row.dedup();
    }
}

impl Kind for List {
    fn eliminate(&self, region: &Region, found: &mut Vec<(u32, Weight)>) -> Result<(), Unbounded> {
        let mut widths = vec![0usize; region.nodes() as usize];
        for (members, is_cyclic) in region.components().into_iter().rev() {
            let ways = members.iter().flat_map(|&node| region.of(node));
            let width = ways
                .map(|(_, way)| way.0.map_or(1, |next| widths[next as usize]))
                .fold(0, usize::saturating_add);
            if is_cyclic && width > 0 {
                return Err(Unbounded::Cycle(members));
            }
            widths[members[0] as usize] = width;
        }
        if widths[0] > limits::VIEW_EDGES {
            return Err(Unbounded::TooLarge);
        }
        let mut waiting: Vec<_> = region.of(0).rev().collect();
        while let Some((way, (next, _))) = waiting.pop() {
            match *next {
                None => found.push((way, Weight::One)),
                Some(next) if widths[next as usize] > 0 => waiting.extend(region.of(next).rev()),
                Some(_) => {}
            }
        }
        Ok(())
    }

    fn normalise(&self, _: &mut Vec<Likeness>) {}
}

impl Kind for Bag {
    fn eliminate(&self, region: &Region, found: &mut Vec<(u32, Weight)>) -> Result<(), Unbounded> {
        region.flow(found, |members, through| {
            members.iter().for_each(|&node| through[node as usize] = Weight::Infinite);
            Ok(())
        })
    }
}

impl Kind for Probability {
    /// The expected visits solve `x = inflow + x·P`, here by eliminating one node after another.
    fn eliminate(&self, region: &Region, found: &mut Vec<(u32, Weight)>) -> Result<(), Unbounded> {
        region.flow(found, |members, through| {
            let add = |row: &mut BTreeMap<u32, Weight>, key, weight: Weight| {
                _ = row.entry(key).and_modify(|own| *own = own.plus(&weight)).or_insert(weight)
            };
            // By node: whom it gets visits from, and at what rate. `u32::MAX` is the outside.
            let mut from: BTreeMap<_, _> = members
                .iter()
                .map(|&node| (node, BTreeMap::from([(u32::MAX, through[node as usize].clone())])))
                .collect();
            let mut readers: BTreeMap<u32, std::collections::BTreeSet<u32>> = BTreeMap::new();
            for (node, (next, weight)) in
                members.iter().flat_map(|&node| region.of(node).map(move |(_, way)| (node, way)))
            {
                if let Some((next, row)) = next.and_then(|next| Some((next, from.get_mut(&next)?))) {
                    add(row, node, weight.clone());
                    readers.entry(node).or_default().insert(next);
                }
            }
            let (mut solved, mut work) = (Vec::new(), 0);
            while let Some((node, mut row)) = from.pop_last() {
                // What never leaves a cycle is lost.
                let escapes =
                    row.remove(&node).map_or(Weight::One, |own| own.complement().unwrap_or(Weight::whole(0)));
                let rounds = if escapes.is_zero() { escapes } else { escapes.inverse() };
                row.values_mut().for_each(|rate| *rate = rate.times(&rounds));
                for reader in readers.remove(&node).unwrap_or_default() {
                    let Some((other, rate)) =
                        from.get_mut(&reader).and_then(|other| other.remove(&node).map(|rate| (other, rate)))
                    else {
                        continue;
                    };
                    row.iter().for_each(|(&source, own)| {
                        (
                            add(other, source, own.times(&rate)),
                            readers.entry(source).or_default().insert(reader),
                        )
                            .0
                    });
                    work += row.len();
                }
                if work > limits::ELIMINATIONS {
                    return Err(Unbounded::TooLarge);
                }
                solved.push((node, row));
            }
            for (node, row) in solved.into_iter().rev() {
                let share = |(source, rate): (u32, Weight)| {
                    through.get(source as usize).map_or(rate.clone(), |own| own.times(&rate))
                };
                through[node as usize] =
                    row.into_iter().map(share).fold(Weight::whole(0), |sum, own| sum.plus(&own));
            }
            Ok(())
        })
    }
}
