//! Tuples of one width, stored end to end.

use crate::term::TermId;

#[derive(Clone, Debug, Default)]
pub struct Rows {
    width: usize,
    /// Kept apart from the cells, because a row may have no columns.
    len: usize,
    cells: Vec<TermId>,
    struck: usize,
}

impl Rows {
    pub const fn new(width: usize) -> Self {
        Self { width, len: 0, cells: Vec::new(), struck: 0 }
    }

    pub fn with_capacity(width: usize, rows: usize) -> Self {
        Self { width, len: 0, cells: Vec::with_capacity(width * rows), struck: 0 }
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

    #[inline]
    pub fn push(&mut self, row: impl IntoIterator<Item = TermId>) {
        row.into_iter().for_each(|cell| self.cells.push(cell));
        self.len += 1;
        debug_assert_eq!(self.cells.len(), self.len * self.width);
    }

    /// Marks a row as removed. The others keep their numbers, unless rows have no columns.
    pub fn strike(&mut self, index: usize) {
        self.cells[index * self.width..][..self.width].fill(TermId::NONE);
        self.len -= usize::from(self.width == 0);
        self.struck += 2;
    }

    #[inline]
    pub fn is_struck(row: &[TermId]) -> bool {
        row.first() == Some(&TermId::NONE)
    }

    /// It grows with each row that is pushed or struck.
    pub fn edits(&self) -> usize {
        self.len + self.struck
    }

    pub fn cells_mut(&mut self) -> &mut [TermId] {
        &mut self.cells
    }

    pub fn append(&mut self, other: &Rows) {
        debug_assert_eq!(self.width, other.width);
        self.cells.extend_from_slice(&other.cells);
        self.len += other.len;
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[TermId]) -> bool) {
        let (width, mut kept) = (self.width, 0);
        for index in 0..self.len {
            if keep(self.row(index)) {
                if kept != index {
                    self.cells.copy_within(index * width..(index + 1) * width, kept * width);
                }
                kept += 1;
            }
        }
        self.len = kept;
        self.cells.truncate(kept * width);
    }
}
