//! The rows of a table, grouped by their **key**: their values for some of its variables.

use super::index::with_short_columns;
use super::{RowSet, Solved, Table};
use crate::base::budget::{self, Charge};
use crate::base::ids::{Groups, NONE};
use crate::base::parallel::map_in_parallel;
use crate::plan::formula::Vars;
use crate::term::TermId;

/// One job looks up the keys of this many rows.
const ROWS_PER_JOB: usize = 1 << 13;

pub struct Grouping {
    pub vars: Vars,
    /// The distinct keys, numbered in the order of their first rows.
    keys: RowSet,
    pub key_of_row: Vec<u32>,
    _charge: Charge,
}

impl Grouping {
    /// Groups by those of `vars` that `table` has.
    pub fn new(table: &Table, vars: &Vars) -> Solved<Self> {
        let (vars, charge) =
            (vars.intersection(&table.bound()), Charge::reserve(table.len() * size_of::<u32>())?);
        let mut key_of_row = Vec::with_capacity(table.len());
        let keys = table.keys(&vars, |key| key_of_row.push(key as u32))?;
        Ok(Self { vars, keys, key_of_row, _charge: charge })
    }

    /// The same keys, given out to the rows of another table.
    pub fn for_other_rows(&self, key_of_row: Vec<u32>) -> Solved<Self> {
        let charge = Charge::reserve(size_of_val(&key_of_row[..]))?;
        Ok(Self { vars: self.vars.clone(), keys: self.keys.clone(), key_of_row, _charge: charge })
    }

    /// How many distinct keys there are.
    pub fn len(&self) -> usize {
        self.keys.rows().len()
    }

    /// A table with a row for each key.
    pub fn table(&self) -> Table {
        Table::new(self.vars.iter(), self.keys.rows().clone())
    }

    /// The number of the key that a row of any table has in `columns`.
    #[inline(always)]
    pub fn find(&self, row: &[TermId], columns: &[usize]) -> Option<usize> {
        self.keys.find(row, columns)
    }

    /// For each row of a table that has these variables, the number of its key, or else `NONE`.
    pub fn find_all(&self, table: &Table) -> Solved<Vec<u32>> {
        budget::check_room_for(table.len() * size_of::<u32>())?;
        let (columns, mut keys) = (table.columns(self.vars.iter()), vec![0; table.len()]);
        let find = |(job, keys): (usize, &mut [u32])| {
            with_short_columns!(columns, {
                // Both tables are often in the order of the same facts, so the key after the last one is tried first.
                let mut next = 0;
                for (at, key) in keys.iter_mut().enumerate() {
                    let row = table.rows.row(job * ROWS_PER_JOB + at);
                    let found = if self.keys.has_at(next, row, columns) {
                        Some(next)
                    } else {
                        self.find(row, columns)
                    };
                    next = found.map_or(next, |key| key + 1);
                    *key = found.map_or(NONE, |key| key as u32);
                }
            })
        };
        if table.len() > 2 * ROWS_PER_JOB {
            map_in_parallel(keys.chunks_mut(ROWS_PER_JOB).enumerate(), find);
        } else {
            find((0, &mut keys));
        }
        Ok(keys)
    }

    /// The rows of the grouped `table` for which "its key is that of a row of `found`" is `is_found`.
    pub fn filter(&self, mut table: Table, found: &Table, is_found: bool) -> Solved {
        let mut has_row = vec![false; self.len()];
        for key in self.find_all(found)?.into_iter().filter(|&key| key != NONE) {
            has_row[key as usize] = true;
        }
        let mut keys = self.key_of_row.iter();
        table.rows.try_retain(|_| keys.next().is_some_and(|&key| has_row[key as usize] == is_found))?;
        Ok(table)
    }

    /// The join of the grouped `table` with `found`, which shares just the variables of the keys with it.
    pub fn join(&self, table: Table, found: &Table) -> Solved {
        let new = found.bound().difference(&self.vars);
        if new.is_empty() {
            return self.filter(table, found, true);
        }
        let _charge = Charge::reserve((self.len() + table.len() + found.len()) * size_of::<u32>())?;
        let rows_by_key = Groups::new(self.len(), self.key_of_row.iter().copied().zip(0..));
        let rows_of = |key: u32| if key == NONE { &[] } else { rows_by_key.get(key as usize) };
        let (keys, columns) = (self.find_all(found)?, found.columns(new.iter()));
        let size = keys.iter().map(|&key| rows_of(key).len()).sum();
        let mut joined = Table::with_room(table.vars.iter().copied().chain(new.iter()), size)?;
        let mut keys = keys.into_iter();
        for batch in found.rows.batches() {
            for extension in batch? {
                for &row in rows_of(keys.next().unwrap_or(NONE)) {
                    joined.rows.push_picked(table.rows.row(row as usize), extension, &columns);
                }
            }
        }
        Ok(joined)
    }
}
