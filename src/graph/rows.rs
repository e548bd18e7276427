//! Rows of terms of one width, stored end to end.
//!
//! The storage is charged to the current budget whenever it grows, so a row that fits costs nothing
//! extra. An edit **strikes** a row out by overwriting it, so that the others keep their numbers and
//! indexes on them stay valid.

use crate::base::budget::{self, Charge, Exceeded, STEPS_PER_CHECK, bytes_of};
use crate::term::TermId;

#[derive(Debug, Default)]
pub struct Rows {
    width: usize,
    /// Kept apart from the cells, because a row may have no columns.
    len: usize,
    cells: Vec<TermId>,
    struck: usize,
    charge: Charge,
}

/// A copy has no spare capacity, and is charged only for what it has.
impl Clone for Rows {
    fn clone(&self) -> Self {
        Self { len: self.len, struck: self.struck, ..Self::with_cells(self.width, self.cells.clone()) }
    }
}

impl Rows {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    pub fn with_capacity(width: usize, rows: usize) -> Self {
        Self::with_cells(width, Vec::with_capacity(width * rows))
    }

    #[inline]
    fn with_cells(width: usize, cells: Vec<TermId>) -> Self {
        let mut charge = Charge::default();
        charge.update(bytes_of(&cells));
        Self { width, len: 0, cells, struck: 0, charge }
    }

    #[cold]
    fn reserve(&mut self, cells: usize) {
        self.cells.reserve(cells);
        self.charge.update(bytes_of(&self.cells));
    }

    /// Makes room for this many more rows.
    pub fn make_room(&mut self, rows: usize) {
        self.reserve(rows * self.width);
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[TermId] {
        &self.cells[index * self.width..][..self.width]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[TermId]> + Clone {
        (0..self.len).map(|index| self.row(index))
    }

    /// The rows in short runs, with a check of the budget between one run and the next.
    #[inline]
    pub fn batches(&self) -> impl Iterator<Item = Result<impl Iterator<Item = &[TermId]>, Exceeded>> {
        (0..self.len.div_ceil(STEPS_PER_CHECK)).map(|batch| {
            if batch > 0 {
                budget::check()?;
            }
            let start = batch * STEPS_PER_CHECK;
            Ok((start..self.len.min(start + STEPS_PER_CHECK)).map(|index| self.row(index)))
        })
    }

    #[inline]
    pub fn push(&mut self, row: impl IntoIterator<Item = TermId>) {
        row.into_iter().for_each(|cell| {
            // `Vec::push` makes the same test, and the compiler merges the two.
            if self.cells.len() == self.cells.capacity() {
                self.reserve(1);
            }
            self.cells.push(cell);
        });
        self.len += 1;
        debug_assert_eq!(self.cells.len(), self.len * self.width);
    }

    /// Pushes the row of all of `first`, and then these columns of `second`.
    #[inline(always)]
    pub fn push_picked(&mut self, first: &[TermId], second: &[TermId], columns: &[usize]) {
        debug_assert_eq!(first.len() + columns.len(), self.width);
        if self.cells.capacity() - self.cells.len() < self.width {
            self.reserve(self.width);
        }
        for &cell in first {
            self.cells.push(cell);
        }
        for &column in columns {
            self.cells.push(second[column]);
        }
        self.len += 1;
    }

    /// Marks a row as removed. The others keep their numbers, unless rows have no columns.
    pub fn strike(&mut self, index: usize) {
        self.cells[index * self.width..][..self.width].fill(TermId::NONE);
        self.len -= usize::from(self.width == 0);
        self.struck += 1;
    }

    /// Whether [`strike`](Self::strike) has removed this row.
    #[inline]
    pub fn is_struck(row: &[TermId]) -> bool {
        row.first() == Some(&TermId::NONE)
    }

    /// A number that grows with each row that is pushed or struck.
    pub fn edits(&self) -> usize {
        // A struck row counts twice, because it may also lower `len` by one.
        self.len + 2 * self.struck
    }

    pub fn cells_mut(&mut self) -> &mut [TermId] {
        &mut self.cells
    }

    pub fn append(&mut self, other: &Rows) {
        debug_assert_eq!(self.width, other.width);
        if other.cells.len() > self.cells.capacity() - self.cells.len() {
            self.reserve(other.cells.len());
        }
        self.cells.extend_from_slice(&other.cells);
        self.len += other.len;
    }

    /// Like [`append`](Self::append), if the budget has room for the rows.
    pub fn try_append(&mut self, other: &Rows) -> Result<(), Exceeded> {
        budget::check_room_for(size_of_val(&other.cells[..]))?;
        self.append(other);
        Ok(())
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[TermId]) -> bool) {
        let kept = self.move_down(0..self.len, 0, &mut keep);
        self.truncate(kept);
    }

    /// Like [`retain`](Self::retain), but it polls the budget. After a failure the rows are of no use.
    pub fn try_retain(&mut self, mut keep: impl FnMut(&[TermId]) -> bool) -> Result<(), Exceeded> {
        let (mut start, mut kept) = (0, 0);
        while start < self.len {
            if start > 0 {
                budget::check()?;
            }
            let end = self.len.min(start + STEPS_PER_CHECK);
            kept = self.move_down(start..end, kept, &mut keep);
            start = end;
        }
        self.truncate(kept);
        Ok(())
    }

    /// Moves those of `rows` that pass `keep` to just after the first `kept` rows. Returns the new count.
    #[inline]
    fn move_down(
        &mut self,
        rows: std::ops::Range<usize>,
        mut kept: usize,
        keep: &mut impl FnMut(&[TermId]) -> bool,
    ) -> usize {
        let width = self.width;
        for index in rows {
            if keep(self.row(index)) {
                // Rows are too short for a call of `memmove` to pay.
                if kept != index {
                    for column in 0..width {
                        self.cells[kept * width + column] = self.cells[index * width + column];
                    }
                }
                kept += 1;
            }
        }
        kept
    }

    fn truncate(&mut self, len: usize) {
        self.len = len;
        self.cells.truncate(len * self.width);
    }
}
