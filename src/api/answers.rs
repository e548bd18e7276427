//! The rows of one query on one graph.
//!
//! Rows hold term ids. A value becomes a [`Term`] only when the caller asks for it.

use crate::graph::{Graph, NodeId, Rows};
use crate::term::{Term, TermId, Terms};
use std::fmt;

/// The answers of a [`Query`](crate::Query): distinct rows, sorted by their values.
///
/// ```
/// use allpaths::{Program, Reader, Term};
///
/// let graph = Reader::new().read_str("f.tac", "1: a := 1 \n 2: return a + b")?.remove(0);
/// let program = Program::builtin("std:uninit")?;
/// let answers = program.query("uninit").unwrap().run(&graph)?;
/// for row in &answers {
///     let node = row.node("n").unwrap();
///     assert!(graph.node_facts(node).contains(&Term::compound("use", ["b"])));
/// }
/// # assert_eq!(answers.len(), 1);
/// # Ok::<(), allpaths::Error>(())
/// ```
#[derive(Clone)]
pub struct Answers<'a> {
    pub(crate) variables: &'a [String],
    pub(crate) graph: &'a Graph,
    pub(crate) rows: Rows,
    /// The graph's terms, and those that the run has built.
    pub(crate) terms: Terms<'a>,
}

impl<'a> Answers<'a> {
    /// The graph that the rows are about.
    pub fn graph(&self) -> &'a Graph {
        self.graph
    }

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
        self.into_iter()
    }
}

impl<'a> IntoIterator for &'a Answers<'_> {
    type Item = Row<'a>;
    type IntoIter = AnswersIter<'a>;

    fn into_iter(self) -> AnswersIter<'a> {
        AnswersIter { answers: self, remaining: 0..self.len() }
    }
}

/// The iterator of `for row in &answers`.
#[derive(Clone, Debug)]
pub struct AnswersIter<'a> {
    answers: &'a Answers<'a>,
    remaining: std::ops::Range<usize>,
}

impl<'a> Iterator for AnswersIter<'a> {
    type Item = Row<'a>;

    fn next(&mut self) -> Option<Row<'a>> {
        self.remaining.next().map(|index| Row { answers: self.answers, values: self.answers.rows.row(index) })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.remaining.size_hint()
    }
}

impl ExactSizeIterator for AnswersIter<'_> {}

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
        self.value(variable).map(|value| self.answers.terms.term(value))
    }

    /// The node that a selected variable's value names, in the graph that the query ran on. It is
    /// `None` if there is no such variable or no such node.
    pub fn node(&self, variable: &str) -> Option<NodeId> {
        self.answers.graph.names.node(self.value(variable)?)
    }

    fn value(&self, variable: &str) -> Option<TermId> {
        let variable = variable.strip_prefix('$').unwrap_or(variable);
        let column = self.answers.variables.iter().position(|selected| selected == variable)?;
        Some(self.values[column])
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
