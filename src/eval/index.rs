//! Hash indexes over rows. They hold row numbers only, and follow rows that are appended.

use crate::base::ids::NONE;
use crate::graph::Rows;
use crate::term::TermId;
use smallvec::SmallVec;

pub type Columns = SmallVec<[usize; 4]>;

/// Keys with neighbouring ids get neighbouring hashes. Facts come in program order, so this keeps
/// the probes of a large join within the cache.
#[inline(always)]
pub fn hash(key: impl IntoIterator<Item = TermId>) -> usize {
    let (mut near, mut far) = (0u32, 0u64);
    for value in key {
        near = near.wrapping_mul(67).wrapping_add(value.bits() & 63);
        far = (far.rotate_left(29) ^ u64::from(value.bits() >> 6)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    near.wrapping_add((far >> 32) as u32) as usize
}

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
}

impl Index {
    pub fn new(columns: Columns, capacity: usize) -> Self {
        Self { columns, heads: vec![NONE; capacity.next_power_of_two()], older: Vec::with_capacity(capacity) }
    }

    pub fn of(rows: &Rows, columns: Columns) -> Self {
        let mut index = Self::new(columns, rows.len());
        index.update(rows);
        index
    }

    /// Takes in the rows that were appended since the last call.
    pub fn update(&mut self, rows: &Rows) {
        if rows.len() > self.heads.len() {
            self.heads = vec![NONE; 2 * rows.len().next_power_of_two()];
            self.older.clear();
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
            self.index.update(&self.rows);
        } else {
            self.index.link(hash);
        }
        (self.rows.len() - 1, true)
    }
}
