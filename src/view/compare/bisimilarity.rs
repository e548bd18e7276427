//! Bisimilarity by partition refinement, and the quotient.
//!
//! The nodes are partitioned into **blocks**. A node's **signature** is its row of branches with each
//! target replaced by its block, in a normal form. A block is split where its nodes' signatures differ,
//! until none can be. The blocks are then the classes.

use crate::base::budget::{self, Charge, Exceeded, Poll};
use crate::base::ids::{Groups, IdSet, NONE};
use crate::graph::{Branch, Branches, Rooted, Weight};
use crate::term::TermId;
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;
use std::ops::Range;

/// About what refinement holds for each node: its entries in the arrays of [`Partition`], in the index
/// of predecessors, and in a round's list.
const BYTES_PER_NODE: usize = 48;

/// One branch of a signature.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Move {
    pub label: TermId,
    pub block: u32,
    pub weight: Weight,
}

/// Leaves the signature of `node` in `moves`. A list keeps its order, a set is sorted and has no
/// duplicates, and under the weighted kinds duplicates are added up.
pub fn signature(
    graph: &Rooted,
    node: u32,
    kind: Branches,
    block_of: impl Fn(u32) -> u32,
    moves: &mut Vec<Move>,
) {
    let to_move = |branch: &Branch| Move {
        label: branch.label,
        block: block_of(branch.target),
        weight: branch.weight.clone(),
    };
    moves.clear();
    moves.extend(graph.of(node).iter().map(to_move));
    if kind == Branches::List || moves.len() < 2 {
        return;
    }
    moves.sort_unstable_by_key(|step| (step.label, step.block));
    moves.dedup_by(|later, first| {
        let is_duplicate = (later.label, later.block) == (first.label, first.block);
        if is_duplicate && kind.is_weighted() {
            first.weight = first.weight.plus(&later.weight);
        }
        is_duplicate
    });
}

/// A hash of the first few levels below each node, so bisimilar nodes have the same colour. These sweeps
/// stay in the cache and splitting blocks does not, so they make a cheap first partition.
fn colours(graph: &Rooted, kind: Branches) -> Result<Vec<u32>, Exceeded> {
    /// Fibonacci hashing: the upper half of the product depends on all bits of the hash.
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let (mut colours, mut moves, mut distinct) = (vec![0u32; graph.nodes()], Vec::new(), 1);
    // Colours are counted in a bit set with four bits a node, where few of them collide.
    let mask = (4 * graph.nodes()).next_power_of_two() - 1;
    loop {
        budget::check()?;
        let one_level_deeper = |node: u32| {
            signature(graph, node, kind, |target| colours[target as usize], &mut moves);
            (FxBuildHasher.hash_one(&moves).wrapping_mul(GOLDEN_RATIO) >> 32) as u32
        };
        colours = (0..graph.nodes() as u32).map(one_level_deeper).collect();
        let count = colours.iter().map(|&colour| colour as usize & mask).collect::<IdSet>().len();
        // Each further sweep must add a quarter, so that there are only logarithmically many.
        if 4 * count <= 5 * distinct {
            return Ok(colours);
        }
        distinct = count;
    }
}

/// A node whose signature was computed in this round. Equal signatures have equal numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Signed {
    block: u32,
    signature: u32,
    node: u32,
}

/// The distinct signatures of one round, end to end.
#[derive(Default)]
struct Signatures {
    moves: Vec<Move>,
    /// Each signature's place in `moves`, and its hash.
    table: HashTable<(Range<u32>, u64)>,
}

impl Signatures {
    fn clear(&mut self) {
        self.moves.clear();
        // Clearing a large table would take time in each of many small rounds.
        self.table = HashTable::new();
    }

    /// A number for the signature: where it begins, or `NONE` for the empty one.
    #[inline]
    fn intern(&mut self, signature: &mut Vec<Move>) -> u32 {
        if signature.is_empty() {
            return NONE;
        }
        let hash = FxBuildHasher.hash_one(&*signature);
        let is_equal = |(range, other): &(Range<u32>, u64)| {
            *other == hash && self.moves[range.start as usize..range.end as usize] == signature[..]
        };
        if let Some((range, _)) = self.table.find(hash, is_equal) {
            return range.start;
        }
        let start = self.moves.len() as u32;
        self.moves.append(signature);
        self.table.insert_unique(hash, (start..self.moves.len() as u32, hash), |entry| entry.1);
        start
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.moves[..]) + self.table.allocation_size()
    }
}

struct Partition {
    /// The nodes, with those of each block side by side.
    members: Vec<u32>,
    /// By block: its part of `members`.
    blocks: Vec<Range<u32>>,
    /// By node.
    block_of: Vec<u32>,
    place_of: Vec<u32>,
    is_alone: Vec<bool>,
    /// The nodes whose signatures may have changed, as a list and by node.
    dirty: Vec<u32>,
    is_dirty: Vec<bool>,
}

impl Partition {
    /// A block for each colour, with all nodes dirty.
    fn by_colour(colours: Vec<u32>) -> Self {
        let count = colours.len();
        let mut partition = Self {
            members: Vec::with_capacity(count),
            blocks: Vec::new(),
            block_of: vec![0; count],
            place_of: vec![0; count],
            is_alone: vec![false; count],
            dirty: (0..count as u32).collect(),
            is_dirty: vec![true; count],
        };
        let mut coloured: Vec<(u32, u32)> = colours.into_iter().zip(0..count as u32).collect();
        coloured.sort_unstable_by_key(|&(colour, _)| colour);
        for block in coloured.chunk_by(|a, b| a.0 == b.0) {
            let start = partition.members.len() as u32;
            for &(_, node) in block {
                partition.block_of[node as usize] = partition.blocks.len() as u32;
                partition.place_of[node as usize] = partition.members.len() as u32;
                partition.members.push(node);
            }
            partition.is_alone[block[0].1 as usize] = block.len() == 1;
            partition.blocks.push(start..partition.members.len() as u32);
        }
        partition
    }

    /// Splits one block by the signatures of its dirty nodes, which are sorted. Its clean nodes stay
    /// together. The largest part keeps the block's number, so a node moves at most log n times.
    fn split(&mut self, signed: &[Signed], predecessors: &Groups) {
        let block = signed[0].block as usize;
        let mut rest = self.blocks[block].clone();
        if rest.len() == signed.len() && signed[0].signature == signed[signed.len() - 1].signature {
            return;
        }
        let mut parts = Vec::new();
        for alike in signed.chunk_by(|a, b| a.signature == b.signature) {
            for (&Signed { node, .. }, place) in alike.iter().zip(rest.start as usize..) {
                let displaced = self.members[place];
                self.members.swap(place, self.place_of[node as usize] as usize);
                self.place_of.swap(node as usize, displaced as usize);
            }
            parts.push(rest.start..rest.start + alike.len() as u32);
            rest.start += alike.len() as u32;
        }
        if !rest.is_empty() {
            parts.push(rest);
        }
        for part in parts.iter().filter(|part| part.len() == 1) {
            self.is_alone[self.members[part.start as usize] as usize] = true;
        }
        let largest = (0..parts.len()).max_by_key(|&part| parts[part].len()).unwrap_or(0);
        self.blocks[block] = parts.swap_remove(largest);
        parts.into_iter().for_each(|part| self.add_block(part, predecessors));
    }

    /// Gives a part of `members` a new number, which makes its predecessors dirty.
    fn add_block(&mut self, part: Range<u32>, predecessors: &Groups) {
        for &node in &self.members[part.start as usize..part.end as usize] {
            self.block_of[node as usize] = self.blocks.len() as u32;
            for &predecessor in predecessors.get(node as usize) {
                if !std::mem::replace(&mut self.is_dirty[predecessor as usize], true) {
                    self.dirty.push(predecessor);
                }
            }
        }
        self.blocks.push(part);
    }
}

/// By node: the number of its class of bisimilar nodes.
pub fn classes(graph: &Rooted, kind: Branches) -> Result<Vec<u32>, Exceeded> {
    let fixed_bytes = graph.nodes() * BYTES_PER_NODE + graph.branches.len() * size_of::<u32>();
    let mut charge = Charge::reserve(fixed_bytes)?;
    let mut partition = Partition::by_colour(colours(graph, kind)?);
    let reversed = |node| graph.of(node).iter().map(move |branch| (branch.target, node));
    let predecessors = Groups::new(graph.nodes(), (0..graph.nodes() as u32).flat_map(reversed));

    let (mut moves, mut signatures, mut signed) = (Vec::new(), Signatures::default(), Vec::new());
    let mut poll = Poll::default();
    while !partition.dirty.is_empty() {
        signatures.clear();
        signed.clear();
        // In the order of the nodes, their rows are read from the cache.
        partition.dirty.sort_unstable();
        for node in partition.dirty.drain(..) {
            partition.is_dirty[node as usize] = false;
            if partition.is_alone[node as usize] {
                continue;
            }
            signature(graph, node, kind, |target| partition.block_of[target as usize], &mut moves);
            let block = partition.block_of[node as usize];
            signed.push(Signed { block, signature: signatures.intern(&mut moves), node });
            if poll.is_due() {
                charge.update(fixed_bytes + signatures.bytes());
                budget::check()?;
            }
        }
        signed.sort_unstable();
        signed.chunk_by(|a, b| a.block == b.block).for_each(|block| partition.split(block, &predecessors));
    }
    Ok(partition.block_of)
}

/// The smallest bisimilar graph, and for each of its nodes the first old node that it stands for.
pub fn quotient(graph: &Rooted, kind: Branches) -> Result<(Rooted, Vec<u32>), Exceeded> {
    let class_of = classes(graph, kind)?;
    let (mut node_of_class, mut representatives) = (vec![NONE; graph.nodes()], Vec::new());
    for node in graph.reached([graph.root]) {
        let new_node = &mut node_of_class[class_of[node as usize] as usize];
        if *new_node == NONE {
            *new_node = representatives.len() as u32;
            representatives.push(node);
        }
    }
    let (mut quotient, mut moves) = (Rooted::default(), Vec::new());
    for &node in &representatives {
        signature(graph, node, kind, |target| node_of_class[class_of[target as usize] as usize], &mut moves);
        let branch = |Move { label, block, weight }| Branch { label, target: block, weight, id: NONE };
        quotient.branches.extend(moves.drain(..).map(branch));
        quotient.end_node();
    }
    Ok((quotient, representatives))
}
