//! Tells new tuples from known ones in a large, dense relation, where a hash index would miss the cache each time.
//!
//! The values of the last column are numbered as they come. A **tile** is one word, with a bit for each of 64 such
//! values, for the tuples that agree in all other columns.

use super::Solved;
use super::index::{Columns, RowSet};
use crate::base::budget::{Charge, bytes_of};
use crate::graph::Rows;
use crate::term::TermId;
use smallvec::SmallVec;

const VALUES_PER_TILE: usize = u64::BITS as usize;

pub struct Tiles {
    last_values: RowSet,
    /// For each tile, the other columns and then which 64 values it is for.
    keys: RowSet,
    words: Vec<u64>,
    charge: Charge,
}

impl Tiles {
    /// `tuples` are distinct, and have a column at least.
    pub fn of(tuples: &Rows) -> Solved<Self> {
        let (last_values, keys) = (RowSet::new(1, 0), RowSet::new(tuples.width(), 0));
        let mut tiles = Self { last_values, keys, words: Vec::new(), charge: Charge::default() };
        tiles.add(tuples, &Columns::from_iter(0..tuples.width()), |_| ())?;
        Ok(tiles)
    }

    /// Adds the tuples that `rows` have in `columns`, and calls `on_new` with each row whose tuple is new.
    pub fn add(&mut self, rows: &Rows, columns: &[usize], mut on_new: impl FnMut(&[TermId])) -> Solved<()> {
        let Some((&last, others)) = columns.split_last().filter(|_| !rows.is_empty()) else { return Ok(()) };
        let mut key = SmallVec::<[_; 4]>::from_elem(TermId::NONE, columns.len());
        let (key, all, mut tile) = (&mut key[..], Columns::from_iter(0..columns.len()), 0);
        for batch in rows.batches() {
            for row in batch? {
                let (value, _) = self.last_values.insert_picked(row, &[last]);
                (0..others.len()).for_each(|at| key[at] = row[others[at]]);
                key[others.len()] = TermId::small(value / VALUES_PER_TILE);
                // A join gives its rows in runs that differ only in the last column.
                if !self.keys.has_at(tile, key, &all) {
                    let is_new;
                    (tile, is_new) = self.keys.insert_picked(key, &all);
                    self.words.extend(is_new.then_some(0));
                }
                let bit = 1 << (value % VALUES_PER_TILE);
                if self.words[tile] & bit == 0 {
                    self.words[tile] |= bit;
                    on_new(row);
                }
            }
            self.charge.update(bytes_of(&self.words));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_new_tuples_are_those_that_a_set_lacks() {
        let mut rng = fastrand::Rng::with_seed(0);
        for columns in [&[2][..], &[2, 0], &[1, 2, 0]] {
            let (mut tiles, mut set) =
                (Tiles::of(&Rows::new(columns.len())).unwrap(), RowSet::new(columns.len(), 0));
            let (mut rows, mut new) = (Rows::new(3), Rows::new(columns.len()));
            (0..5000).for_each(|_| rows.push([300, 2, 9].map(|values| TermId::small(rng.usize(..values)))));
            tiles.add(&rows, columns, |row| new.push_picked(&[], row, columns)).unwrap();
            rows.iter().for_each(|row| _ = set.insert_picked(row, columns));
            assert!(new.iter().eq(set.rows().iter()));
        }
    }
}
