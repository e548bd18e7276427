//! Tables of substitutions, and relational algebra on them.
//!
//! Each operation that makes a table polls the budget as it goes, and so can fail.

use super::index::{Columns, Index, RowSet, pick, with_short_columns};
use super::sorting::compare_rows;
use super::{Solved, check_size};
use crate::base::budget::{self, Poll};
use crate::graph::Rows;
use crate::plan::formula::{Var, Vars};
use crate::term::{TermId, Terms};
use smallvec::SmallVec;

/// A projection may have far fewer rows than its table, so it starts with room for no more than this.
const MAX_RESERVED_KEYS: usize = 1 << 22;
const SAMPLED_ROWS: usize = 1 << 12;

/// The variable of each column.
pub type Header = SmallVec<[Var; 8]>;

/// Substitutions for the same variables. A row may stand more than once.
///
/// A table with no rows says nothing about its variables: it may lack some that it would have bound.
#[derive(Clone, Debug)]
pub struct Table {
    pub vars: Header,
    pub rows: Rows,
}

impl Table {
    pub fn empty(vars: impl IntoIterator<Item = Var>) -> Self {
        let vars: Header = vars.into_iter().collect();
        Self { rows: Rows::new(vars.len()), vars }
    }

    pub fn new(vars: impl IntoIterator<Item = Var>, rows: Rows) -> Self {
        Self { vars: vars.into_iter().collect(), rows }
    }

    /// The table with just this row.
    pub fn one(vars: impl IntoIterator<Item = Var>, row: impl IntoIterator<Item = TermId>) -> Self {
        let mut table = Self::empty(vars);
        table.rows.push(row);
        table
    }

    /// The one substitution that binds nothing.
    pub fn unit() -> Self {
        Self::one([], [])
    }

    /// An empty table with room for `rows`, if the limit and the budget allow that many.
    pub fn with_room(vars: impl IntoIterator<Item = Var>, rows: usize) -> Solved {
        let vars: Header = vars.into_iter().collect();
        check_size(rows, vars.len())?;
        budget::check_room_for(rows * vars.len() * size_of::<TermId>())?;
        Ok(Self { rows: Rows::with_capacity(vars.len(), rows), vars })
    }

    /// A copy, if the budget has room for one.
    pub fn try_clone(&self) -> Solved {
        budget::check_room_for(self.len() * self.vars.len() * size_of::<TermId>())?;
        Ok(self.clone())
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    #[inline]
    pub fn bound(&self) -> Vars {
        Vars::of(&self.vars)
    }

    #[inline]
    pub fn column(&self, var: Var) -> Option<usize> {
        self.vars.iter().position(|&other| other == var)
    }

    /// Whether two rows have different values for `var`.
    pub fn varies(&self, var: Var) -> bool {
        self.column(var)
            .is_some_and(|column| self.rows.iter().any(|row| row[column] != self.rows.row(0)[column]))
    }

    /// The columns of those of `vars` that the table has.
    pub fn columns(&self, vars: impl IntoIterator<Item = Var>) -> Columns {
        vars.into_iter().filter_map(|var| self.column(var)).collect()
    }

    /// The distinct values of those of `vars` that the table has.
    pub fn project(&self, vars: &Vars) -> Solved {
        let vars = vars.intersection(&self.bound());
        if self.len() == 1 {
            return Ok(Self::one(vars.iter(), pick(self.rows.row(0), &self.columns(vars.iter()))));
        }
        Ok(Self::new(vars.iter(), self.keys(&vars, |_| ())?.into_rows()))
    }

    /// The distinct values of `vars`. For each row in turn, `visit` gets the number of its key.
    pub(super) fn keys(&self, vars: &Vars, mut visit: impl FnMut(usize)) -> Solved<RowSet> {
        let columns = self.columns(vars.iter());
        let capacity = match self.len() {
            _ if columns.is_empty() => 1,
            // A set that starts small stays in the cache.
            rows if rows > 16 * SAMPLED_ROWS && self.repeats_much(vars) => SAMPLED_ROWS,
            rows => rows.min(MAX_RESERVED_KEYS),
        };
        let mut keys = RowSet::new(columns.len(), capacity);
        with_short_columns!(columns, {
            for batch in self.rows.batches() {
                for row in batch? {
                    visit(keys.insert_picked(row, columns).0);
                }
            }
        });
        Ok(keys)
    }

    /// Whether a projection on `vars` would drop many rows, to judge by the first ones.
    pub fn repeats_much(&self, vars: &Vars) -> bool {
        let (columns, count) = (self.columns(vars.iter()), self.len().min(SAMPLED_ROWS));
        let mut keys = RowSet::new(columns.len(), count);
        (0..count).for_each(|row| _ = keys.insert_picked(self.rows.row(row), &columns));
        2 * keys.rows().len() < count
    }

    /// The rows with exactly these columns, in this order.
    pub fn select(self, vars: &[Var]) -> Solved {
        if self.vars[..] == *vars {
            return Ok(self);
        }
        let columns = self.columns(vars.iter().copied());
        debug_assert!(self.is_empty() || columns.len() == vars.len());
        let mut selected = Self::with_room(vars.iter().copied(), self.len())?;
        for batch in self.rows.batches() {
            for row in batch? {
                selected.rows.push_picked(&[], row, &columns);
            }
        }
        Ok(selected)
    }

    /// A table with only the first row in the order of terms, or with none if this has none.
    pub fn least_row(&self, terms: &Terms) -> Self {
        let mut least = Self::empty(self.vars.clone());
        if let Some(row) = self.rows.iter().min_by(|a, b| compare_rows(terms, a, b)) {
            least.rows.push(row.iter().copied());
        }
        least
    }

    /// The rows that agree with no row of `other`.
    pub fn antijoin(self, other: &Table) -> Solved {
        self.filter_by(other, false)
    }

    /// Keeps the rows for which "agrees with some row of `other`" is `agrees`.
    fn filter_by(mut self, other: &Table, agrees: bool) -> Solved {
        let shared = self.bound().intersection(&other.bound());
        let (columns, keys) = (self.columns(shared.iter()), other.keys(&shared, |_| ())?);
        self.rows.try_retain(|row| keys.find(row, &columns).is_some() == agrees)?;
        Ok(self)
    }

    /// The natural join.
    pub fn join(self, other: &Table) -> Solved {
        let (shared, new) =
            (self.bound().intersection(&other.bound()), other.bound().difference(&self.bound()));
        if new.is_empty() {
            return self.filter_by(other, true);
        }
        let mut joined = Self::empty(self.vars.iter().copied().chain(new.iter()));
        if shared.is_empty() {
            check_size(self.len().saturating_mul(other.len()), joined.vars.len())?;
        }
        let (key, new) = (self.columns(shared.iter()), other.columns(new.iter()));
        let (index, mut poll) = (Index::of(&other.rows, other.columns(shared.iter()))?, Poll::default());
        for batch in self.rows.batches() {
            for row in batch? {
                for found in index.candidates(row, &key) {
                    let found = other.rows.row(found);
                    if index.has_key(found, row, &key) {
                        joined.rows.push_picked(row, found, &new);
                    }
                    if poll.is_due() {
                        joined.check_size()?;
                    }
                }
            }
        }
        Ok(joined)
    }

    /// The distinct rows of all the tables, over `vars`.
    pub fn union(vars: &Vars, tables: &[Table]) -> Solved {
        if tables.iter().all(Table::is_empty) {
            return Ok(Self::empty(vars.iter()));
        }
        let mut all = RowSet::new(vars.len(), tables.iter().map(Table::len).max().unwrap_or(0));
        for table in tables {
            let columns = table.columns(vars.iter());
            for batch in table.rows.batches() {
                for row in batch? {
                    all.insert_picked(row, &columns);
                }
            }
            check_size(all.rows().len(), vars.len())?;
        }
        Ok(Self::new(vars.iter(), all.into_rows()))
    }

    /// Fails if the table has passed the limit on its size, or the budget allows no more work.
    pub fn check_size(&self) -> Solved<()> {
        Ok(check_size(self.len(), self.vars.len())?)
    }
}
