//! Tables of substitutions, and relational algebra on them.
//!
//! Each operation that makes a table polls the budget as it goes, and so can fail.

use super::index::{Columns, Index, RowSet, pick};
use super::sorting::compare_rows;
use super::{Solved, check_size};
use crate::base::budget::{self, Charge, Poll};
use crate::graph::Rows;
use crate::plan::formula::{Var, Vars};
use crate::term::{TermId, Terms};
use smallvec::SmallVec;

/// A projection may have far fewer rows than its table, so it starts with room for no more than this.
const MAX_RESERVED_KEYS: usize = 1 << 22;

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

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn bound(&self) -> Vars {
        self.vars.iter().copied().collect()
    }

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
        Ok(Self::new(vars.iter(), self.keys(&vars, |_| ())?.into_rows()))
    }

    /// The distinct values of `vars`. For each row in turn, `visit` gets the number of its key.
    fn keys(&self, vars: &Vars, mut visit: impl FnMut(usize)) -> Solved<RowSet> {
        let columns = self.columns(vars.iter());
        let capacity = if columns.is_empty() { 1 } else { self.len().min(MAX_RESERVED_KEYS) };
        let mut keys = RowSet::new(columns.len(), capacity);
        for batch in self.rows.batches() {
            batch?.for_each(|row| visit(keys.insert(pick(row, &columns)).0));
        }
        Ok(keys)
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
            batch?.for_each(|row| selected.rows.push(pick(row, &columns)));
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
        self.rows.try_retain(|row| keys.find(pick(row, &columns)).is_some() == agrees)?;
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
                for found in index.find(&other.rows, pick(row, &key)) {
                    joined.rows.push(row.iter().copied().chain(pick(other.rows.row(found), &new)));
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
        let mut all = RowSet::new(vars.len(), tables.iter().map(Table::len).max().unwrap_or(0));
        for table in tables {
            let columns = table.columns(vars.iter());
            for batch in table.rows.batches() {
                batch?.for_each(|row| _ = all.insert(pick(row, &columns)));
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

/// The rows of a table, grouped by their **key**: their values for some of its variables.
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
        self.keys.find(pick(row, columns))
    }
}
