//! Tables of substitutions, and relational algebra on them.

use super::index::{Columns, Index, RowSet, pick};
use crate::base::limits;
use crate::graph::Rows;
use crate::plan::formula::{Var, Vars};
use crate::term::TermId;
use smallvec::SmallVec;

/// A table has outgrown its limit.
#[derive(Clone, Copy, Debug)]
pub struct TooLarge;

#[inline]
pub fn check_size(rows: usize, width: usize) -> Result<(), TooLarge> {
    if rows.saturating_mul(width.max(1)) > limits::TABLE_VALUES { Err(TooLarge) } else { Ok(()) }
}

/// Substitutions for the same variables. A row may stand more than once.
///
/// A table with no rows says nothing about its variables: it may lack some that it would have bound.
#[derive(Clone, Debug)]
pub struct Table {
    pub vars: SmallVec<[Var; 8]>,
    pub rows: Rows,
}

impl Table {
    pub fn empty(vars: impl IntoIterator<Item = Var>) -> Self {
        let vars: SmallVec<_> = vars.into_iter().collect();
        Self { rows: Rows::new(vars.len()), vars }
    }

    pub fn new(vars: impl IntoIterator<Item = Var>, rows: Rows) -> Self {
        Self { vars: vars.into_iter().collect(), rows }
    }

    pub fn one(vars: impl IntoIterator<Item = Var>, row: impl IntoIterator<Item = TermId>) -> Self {
        let mut one = Self::empty(vars);
        one.rows.push(row);
        one
    }

    /// The one substitution that binds nothing.
    pub fn unit() -> Self {
        Self::one([], [])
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
        self.vars.iter().position(|&own| own == var)
    }

    /// Whether two rows have different values for `var`.
    pub fn varies(&self, var: Var) -> bool {
        self.column(var).is_some_and(|at| self.rows.iter().any(|row| row[at] != self.rows.row(0)[at]))
    }

    /// The columns of those of `vars` that the table has.
    pub fn columns(&self, vars: impl IntoIterator<Item = Var>) -> Columns {
        vars.into_iter().filter_map(|var| self.column(var)).collect()
    }

    /// The distinct values of those of `vars` that the table has.
    pub fn project(&self, vars: &Vars) -> Self {
        let vars = vars.intersection(&self.bound());
        Self::new(vars.iter(), self.keys(&vars, |_| ()).into_rows())
    }

    /// The distinct values of `vars`; `each` is told the number of every row's.
    pub fn keys(&self, vars: &Vars, mut each: impl FnMut(usize)) -> RowSet {
        let columns = self.columns(vars.iter());
        let mut keys =
            RowSet::new(columns.len(), if columns.is_empty() { 1 } else { self.len().min(1 << 22) });
        self.rows.iter().for_each(|row| each(keys.insert(pick(row, &columns)).0));
        keys
    }

    /// The rows with exactly these columns, in this order.
    pub fn select(self, vars: &[Var]) -> Self {
        if self.vars[..] == *vars {
            return self;
        }
        let columns = self.columns(vars.iter().copied());
        debug_assert!(self.is_empty() || columns.len() == vars.len());
        let mut rows = Rows::with_capacity(vars.len(), self.len());
        self.rows.iter().for_each(|row| rows.push(pick(row, &columns)));
        Self::new(vars.iter().copied(), rows)
    }

    /// Keeps the rows that agree with some row of `other`, or with `wanted` false those that do not.
    pub fn filter(mut self, other: &Table, wanted: bool) -> Self {
        let shared = self.bound().intersection(&other.bound());
        let (columns, keys) = (self.columns(shared.iter()), other.keys(&shared, |_| ()));
        self.rows.retain(|row| keys.find(pick(row, &columns)).is_some() == wanted);
        self
    }

    /// The natural join.
    pub fn join(self, other: &Table) -> Result<Self, TooLarge> {
        let (shared, new) =
            (self.bound().intersection(&other.bound()), other.bound().difference(&self.bound()));
        if new.is_empty() {
            return Ok(self.filter(other, true));
        }
        let mut joined = Self::empty(self.vars.iter().copied().chain(new.iter()));
        if shared.is_empty() {
            check_size(self.len().saturating_mul(other.len()), joined.vars.len())?;
        }
        let (key, new) = (self.columns(shared.iter()), other.columns(new.iter()));
        let index = Index::of(&other.rows, other.columns(shared.iter()));
        for row in self.rows.iter() {
            for found in index.find(&other.rows, pick(row, &key)) {
                joined.rows.push(row.iter().copied().chain(pick(other.rows.row(found), &new)));
            }
            check_size(joined.len(), joined.vars.len())?;
        }
        Ok(joined)
    }

    /// The distinct rows of all the tables, over `vars`.
    pub fn union(vars: &Vars, tables: &[Table]) -> Result<Self, TooLarge> {
        let mut all = RowSet::new(vars.len(), tables.iter().map(Table::len).max().unwrap_or(0));
        for table in tables {
            let columns = table.columns(vars.iter());
            table.rows.iter().for_each(|row| _ = all.insert(pick(row, &columns)));
            check_size(all.rows().len(), vars.len())?;
        }
        Ok(Self::new(vars.iter(), all.into_rows()))
    }
}
