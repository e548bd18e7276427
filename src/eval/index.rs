//! Hash indexes over rows, and sets of rows.
//!
//! An index holds row numbers only, chained by bucket, so the rows are passed to each call. Rows may
//! be appended between calls, but never moved or changed. A **key** is given as a row with some of its columns.
//!
//! The loops over columns are the innermost of every join. They use no iterator adaptors, which are not
//! inlined across codegen units in every build.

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

/// An index of up to this many rows is taken to stay in the cache.
const CACHED_ROWS: usize = 1 << 17;
const PREFETCHED_KEYS: usize = 32;

pub type Columns = SmallVec<[usize; 4]>;

/// Keys with neighbouring ids get neighbouring hashes. Facts come in program order, so this keeps
/// the probes of a large join within the cache.
#[inline(always)]
fn hash(row: &[TermId], columns: &[usize]) -> usize {
    let (mut near, mut far) = (0u32, 0u64);
    for &column in columns {
        let bits = row[column].bits();
        near = near.wrapping_mul(NEAR_MULTIPLIER).wrapping_add(bits % (1 << NEAR_BITS));
        far = (far.rotate_left(29) ^ u64::from(bits >> NEAR_BITS)).wrapping_mul(FAR_MULTIPLIER);
    }
    near.wrapping_add((far >> 32) as u32) as usize
}

/// Compiles a loop over rows once more for keys of one column and of two, in which the loops over columns are unrolled.
macro_rules! with_short_columns {
    ($columns:ident, $body:block) => {
        match $columns[..] {
            [only] => {
                let $columns = &[only];
                $body
            }
            [first, second] => {
                let $columns = &[first, second];
                $body
            }
            _ => {
                let $columns = &$columns[..];
                $body
            }
        }
    };
}
pub(super) use with_short_columns;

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
            self.link(hash(rows.row(row), &self.columns));
        }
    }

    #[inline(always)]
    fn link(&mut self, hash: usize) {
        let bucket = hash & (self.heads.len() - 1);
        let older = std::mem::replace(&mut self.heads[bucket], self.older.len() as u32);
        self.older.push(older);
    }

    /// The rows that may have this key.
    #[inline(always)]
    pub fn candidates(&self, key: &[TermId], columns: &[usize]) -> Bucket<'_> {
        self.bucket(hash(key, columns))
    }

    #[inline(always)]
    fn bucket(&self, hash: usize) -> Bucket<'_> {
        Bucket { next: self.heads[hash & (self.heads.len() - 1)], older: &self.older }
    }

    /// If the index is too large for the cache, loads what the look-ups of the next few `keys` from `first` on
    /// will read. These loads do not wait for each other, as those of the look-ups do. Call it for each key.
    #[inline(always)]
    pub fn prefetch(&self, rows: &Rows, keys: &Rows, first: usize, columns: &[usize]) {
        if first.is_multiple_of(PREFETCHED_KEYS) && self.older.len() > CACHED_ROWS {
            self.load_buckets(rows, keys, first, columns);
        }
    }

    fn load_buckets(&self, rows: &Rows, keys: &Rows, first: usize, columns: &[usize]) {
        let mut next = [NONE; PREFETCHED_KEYS];
        for key in first..keys.len().min(first + PREFETCHED_KEYS) {
            next[key - first] = self.candidates(keys.row(key), columns).next;
        }
        // Few buckets have more than two rows.
        for _ in 0..2 {
            for row in &mut next {
                let present = (*row as usize).min(self.older.len() - 1);
                std::hint::black_box(rows.row(present)[0]);
                *row = self.older[present];
            }
        }
        std::hint::black_box(next);
    }

    /// Whether `row`, which is one of the index's, has this key.
    #[inline(always)]
    pub fn has_key(&self, row: &[TermId], key: &[TermId], columns: &[usize]) -> bool {
        let (own, mut at) = (&self.columns[..columns.len()], 0);
        while at < columns.len() && row[own[at]] == key[columns[at]] {
            at += 1;
        }
        at == columns.len()
    }

    /// The newest row with this key.
    #[inline(always)]
    pub fn find(&self, rows: &Rows, key: &[TermId], columns: &[usize]) -> Option<usize> {
        self.find_in(self.candidates(key, columns), rows, key, columns)
    }

    #[inline(always)]
    fn find_in(&self, mut bucket: Bucket, rows: &Rows, key: &[TermId], columns: &[usize]) -> Option<usize> {
        loop {
            let row = bucket.next()?;
            if self.has_key(rows.row(row), key, columns) {
                return Some(row);
            }
        }
    }

    /// For an index on all the columns of `rows`: the number of the row that is this key, and whether it is new.
    #[inline(always)]
    pub fn insert(&mut self, rows: &mut Rows, key: &[TermId], columns: &[usize]) -> (usize, bool) {
        let hash = hash(key, columns);
        if let Some(known) = self.find_in(self.bucket(hash), rows, key, columns) {
            return (known, false);
        }
        rows.push_picked(&[], key, columns);
        if rows.len() > self.heads.len() {
            self.link_new_rows(rows);
        } else {
            self.link(hash);
        }
        (rows.len() - 1, true)
    }
}

/// The numbers of the rows in one bucket, the newest first.
pub struct Bucket<'a> {
    next: u32,
    older: &'a [u32],
}

impl Iterator for Bucket<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let row = self.next as usize;
        self.next = *self.older.get(row)?;
        Some(row)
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

    /// The number of the row that `row` has in `columns`.
    #[inline(always)]
    pub fn find(&self, row: &[TermId], columns: &[usize]) -> Option<usize> {
        self.index.find(&self.rows, row, columns)
    }

    /// Whether that is the row with this number.
    #[inline(always)]
    pub fn has_at(&self, number: usize, row: &[TermId], columns: &[usize]) -> bool {
        number < self.rows.len() && self.index.has_key(self.rows.row(number), row, columns)
    }

    /// The number of the row that `row` has in `columns`, which is added if it is new. Also says whether it is.
    #[inline(always)]
    pub fn insert_picked(&mut self, row: &[TermId], columns: &[usize]) -> (usize, bool) {
        self.index.insert(&mut self.rows, row, columns)
    }

    pub fn insert(&mut self, row: impl IntoIterator<Item = TermId>) -> (usize, bool) {
        let (row, all): (SmallVec<[_; 8]>, _) = (row.into_iter().collect(), self.index.columns.clone());
        self.insert_picked(&row, &all)
    }
}
