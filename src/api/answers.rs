//! The rows of one query on one graph.

use crate::graph::Rows;
use crate::term::{Term, TermId, Terms};
use std::fmt;

/// The answers of a [`Query`](crate::Query): distinct rows, sorted by their values.
#[derive(Clone)]
pub struct Answers<'a> {
    pub(crate) variables: &'a [String],
    pub(crate) rows: Rows,
    pub(crate) terms: Terms<'a>,
}

impl Answers<'_> {
    /// How many rows there are.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The rows, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.rows.iter().map(|values| Row { answers: self, values })
    }
}

impl fmt::Debug for Answers<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

/// One answer: a value for each selected variable. It prints as `value | value | …`.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    answers: &'a Answers<'a>,
    values: &'a [TermId],
}

impl Row<'_> {
    /// The value of a selected variable, named with or without its `$`. A node's value is its name.
    pub fn get(&self, variable: &str) -> Option<Term> {
        let variable = variable.strip_prefix('$').unwrap_or(variable);
        let column = self.answers.variables.iter().position(|own| own == variable)?;
        Some(self.answers.terms.term(self.values[column]))
    }

    /// The values, in the order of `select`.
    pub fn values(&self) -> Vec<Term> {
        self.values.iter().map(|&value| self.answers.terms.term(value)).collect()
    }
}

impl fmt::Display for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values: Vec<_> = self.values.iter().map(|&value| self.answers.terms.text(value)).collect();
        f.write_str(&values.join(" | "))
    }
}

impl fmt::Debug for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
