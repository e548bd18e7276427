//! The names of a view's nodes, and the stamps that say what it was made from.
//!
//! A node of the input keeps its name. Any other is named by a hash of how it came to be, in which the
//! input's nodes count by their names. So most names outlast an edit of the input.

use super::evaluator::{Machine, mix};
use super::extract::Extracted;
use crate::graph::Rooted;
use crate::term::{Shape, TermId, Terms};
use crate::view::View;
use rustc_hash::FxHashMap;

/// Stands for a name: the bits of a generated one, or else a term with the top bit set.
pub type Key = u64;

const LETTERS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
const LENGTH: usize = 9;

/// A hash that is the same on every machine and in every release.
pub fn digest(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0xcbf2_9ce4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

pub fn term_digest(term: TermId, terms: &Terms) -> u64 {
    match terms.shape(term) {
        Shape::Small(number) => number as u64,
        Shape::Symbol(name) => digest(name.as_bytes()),
        _ => !digest(terms.text(term).as_bytes()),
    }
}

pub fn generated(name: &str) -> Option<Key> {
    let letters = name.strip_prefix('v').filter(|rest| rest.len() == LENGTH)?;
    letters.bytes().try_fold(0, |key, letter| Some(key << 5 | memchr::memchr(letter, LETTERS)? as u64))
}

pub fn key(name: TermId, terms: &Terms) -> Key {
    generated(terms.name(name)).unwrap_or(1 << 63 | u64::from(name.bits()))
}

/// An edge counts by its ends. Parallel edges count by their labels too, and then by their order.
pub fn edge_identities(input: &Rooted, nodes: &[u64], terms: &Terms) -> Vec<u64> {
    let mut all = vec![0; input.branches.iter().map(|own| own.id as usize + 1).max().unwrap_or(0)];
    let (mut entering, mut repeats) = (vec![0u32; input.nodes()], FxHashMap::<u64, u64>::default());
    for (node, row) in (0..input.nodes()).map(|node| (node, input.of(node as u32))) {
        row.iter().for_each(|own| entering[own.target as usize] += 1);
        for own in row {
            let mut identity = mix(nodes[node], nodes[own.target as usize]);
            if entering[own.target as usize] > 1 {
                identity = mix(identity, term_digest(own.label, terms));
                identity =
                    mix(identity, *repeats.entry(identity).and_modify(|count| *count += 1).or_default());
            }
            all[own.id as usize] = identity;
        }
        row.iter().for_each(|own| entering[own.target as usize] = 0);
    }
    all
}

impl Machine<'_> {
    pub fn keys(&self, view: &Extracted) -> Vec<Key> {
        // Each key that is taken, with the last hash that was tried in its place.
        let mut taken = FxHashMap::with_capacity_and_hasher(view.nodes.len(), Default::default());
        taken.extend(
            self.input_names
                .iter()
                .filter_map(|row| generated(self.terms.name(row[0])))
                .map(|key| (key, key)),
        );
        let own = |&node: &u32| {
            let Some(cell) = self.cell(node) else {
                return key(self.input_names.row(node as usize)[0], &self.terms);
            };
            let first = cell.identity >> (64 - 5 * LENGTH);
            let Some(mut last) = taken.insert(first, first) else { return first };
            while taken.contains_key(&last) {
                last = mix(last, first).wrapping_add(1) >> (64 - 5 * LENGTH);
            }
            taken.extend([(first, last), (last, last)]);
            last
        };
        view.nodes.iter().map(own).collect()
    }

    pub fn name(&mut self, node: u32, key: Key) -> TermId {
        if self.cell(node).is_none() {
            return self.input_names.row(node as usize)[0];
        }
        let letters: [u8; LENGTH + 1] = std::array::from_fn(|at| {
            if at == 0 { b'v' } else { LETTERS[(key >> (5 * (LENGTH - at))) as usize % 32] }
        });
        self.terms.symbol(str::from_utf8(&letters).unwrap_or_default())
    }

    /// The graph facts by which `put` knows what a view was made from.
    pub fn stamps(&self, view: &View) -> [(&'static str, String); 2] {
        let (input, mut hashes): (&Rooted, _) = (self.input, vec![0; self.terms.len()]);
        let mut hash = |term: TermId| match term.split() {
            Ok(number) => number as u64,
            Err(index) if hashes[index] != 0 => hashes[index],
            Err(index) => (hashes[index] = term_digest(term, &self.terms), hashes[index]).1,
        };
        let mut source = self.identity(input.root);
        for node in 0..input.nodes() as u32 {
            source = input.of(node).iter().fold(mix(source, self.identity(node)), |all, own| {
                mix(mix(all, hash(own.label)), self.identity(own.target))
            });
        }
        let words = view
            .sources
            .texts()
            .flat_map(crate::syntax::words)
            .chain([view.views[view.chosen].0.text.as_str()]);
        [("made_from", source), ("made_by", words.fold(0, |all, word| mix(all, digest(word.as_bytes()))))]
            .map(|(name, hash)| (name, format!("h{hash:016x}")))
    }
}
