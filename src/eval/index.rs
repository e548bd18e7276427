//! Hash indexes over rows, and sets of rows.
//!
//! An index holds row numbers only, chained by bucket, so the rows are passed to each call. Rows may
//! be appended between calls, but never moved or changed.

use crate::base::budget::{self, Charge, Exceeded};
use crate::base::ids::NONE;
use crate::graph::Rows;
use crate::term::TermId;
use smallvec::SmallVec;

/// Ids that differ only in this many low bits get neighbouring hashes.
const NEAR_BITS: u32 = 6;
/// The first prime above `1 << NEAR_BITS`, so that the low bits of two columns do not cancel.
const NEAR_MULTIPLIER: u32 = 67;
/// 2⁶⁴ divided by the golden ratio, as in Fibonacci hashing.
const FAR_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

pub type Columns = SmallVec<[usize; 4]>;

/// Keys with neighbouring ids get neighbouring hashes. Facts come in program order, so this keeps
/// the probes of a large join within the cache.
#[inline(always)]
pub fn hash(key: impl IntoIterator<Item = TermId>) -> usize {
    let (mut near, mut far) = (0u32, 0u64);
    for value in key {
        near = near.wrapping_mul(NEAR_MULTIPLIER).wrapping_add(value.bits() % (1 << NEAR_BITS));
        far = (far.rotate_left(29) ^ u64::from(value.bits() >> NEAR_BITS)).wrapping_mul(FAR_MULTIPLIER);
    }
    near.wrapping_add((far >> 32) as u32) as usize
}

/// The values of `row` in these columns.
#[inline(always)]
pub fn pick<'a>(row: &'a [TermId], columns: &'a [usize]) -> impl Iterator<Item = TermId> + Clone + 'a {
    columns.iter().map(|&column| row[column])
}

#[derive(Clone, Debug)]
pub struct Index {
    pub columns: Columns,
    /// The newest row of each bucket. Their number is a power of two.
    heads: Vec<u32>,
    /// For each row, the one before it in its bucket.
    older: Vec<u32>,
    charge: Charge,
}

impl Index {
    pub fn new(columns: Columns, capacity: usize) -> Self {
        let mut index = Self {
            columns,
            heads: Vec::new(),
            older: Vec::with_capacity(capacity),
            charge: Charge::default(),
        };
        index.reset(capacity.next_power_of_two());
        index
    }

    pub fn of(rows: &Rows, columns: Columns) -> Result<Self, Exceeded> {
        budget::check_room_for(Self::bytes(rows.len()))?;
        let mut index = Self::new(columns, rows.len());
        index.update(rows)?;
        Ok(index)
    }

    /// What an index with this many buckets holds when it is full: a head and a link for each.
    fn bytes(buckets: usize) -> usize {
        2 * buckets * size_of::<u32>()
    }

    /// Forgets all rows, and makes this many empty buckets.
    #[inline]
    fn reset(&mut self, buckets: usize) {
        self.heads = vec![NONE; buckets];
        self.older.clear();
        self.charge.update(Self::bytes(buckets));
    }

    /// Takes in the rows that were appended since the last call.
    pub fn update(&mut self, rows: &Rows) -> Result<(), Exceeded> {
        if rows.len() > self.older.len() {
            budget::check()?;
            self.link_new_rows(rows);
        }
        Ok(())
    }

    fn link_new_rows(&mut self, rows: &Rows) {
        if rows.len() > self.heads.len() {
            self.reset(2 * rows.len().next_power_of_two());
        }
        for row in self.older.len()..rows.len() {
            self.link(hash(pick(rows.row(row), &self.columns)));
        }
    }

    #[inline(always)]
    fn link(&mut self, hash: usize) {
        let bucket = hash & (self.heads.len() - 1);
        let older = std::mem::replace(&mut self.heads[bucket], self.older.len() as u32);
        self.older.push(older);
    }

    /// The rows whose key may have this hash.
    #[inline(always)]
    pub fn candidates(&self, hash: usize) -> impl Iterator<Item = usize> {
        let mut next = self.heads[hash & (self.heads.len() - 1)];
        std::iter::from_fn(move || {
            let row = (next != NONE).then_some(next as usize)?;
            next = self.older[row];
            Some(row)
        })
    }

    /// The rows with this key.
    #[inline(always)]
    pub fn find(
        &self,
        rows: &Rows,
        key: impl Iterator<Item = TermId> + Clone,
    ) -> impl Iterator<Item = usize> {
        self.candidates(hash(key.clone()))
            .filter(move |&row| pick(rows.row(row), &self.columns).eq(key.clone()))
    }
}

/// Distinct rows, numbered in the order of their arrival.
#[derive(Clone, Debug)]
pub struct RowSet {
    rows: Rows,
    index: Index,
}

impl RowSet {
    pub fn new(width: usize, capacity: usize) -> Self {
        Self { rows: Rows::with_capacity(width, capacity), index: Index::new((0..width).collect(), capacity) }
    }

    pub fn rows(&self) -> &Rows {
        &self.rows
    }

    pub fn into_rows(self) -> Rows {
        self.rows
    }

    #[inline(always)]
    pub fn find(&self, row: impl Iterator<Item = TermId> + Clone) -> Option<usize> {
        self.find_hashed(hash(row.clone()), row)
    }

    #[inline(always)]
    fn find_hashed(&self, hash: usize, row: impl Iterator<Item = TermId> + Clone) -> Option<usize> {
        self.index
            .candidates(hash)
            .find(|&other| self.rows.row(other).iter().zip(row.clone()).all(|(a, b)| *a == b))
    }

    /// The row's number, and whether it is new.
    #[inline(always)]
    pub fn insert(&mut self, row: impl Iterator<Item = TermId> + Clone) -> (usize, bool) {
        let hash = hash(row.clone());
        if let Some(known) = self.find_hashed(hash, row.clone()) {
            return (known, false);
        }
        self.rows.push(row);
        if self.rows.len() > self.index.heads.len() {
            self.index.link_new_rows(&self.rows);
        } else {
            self.index.link(hash);
        }
        (self.rows.len() - 1, true)
    }
}
