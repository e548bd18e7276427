//! The relations of one run, stored and derived, with the indexes that were asked for.

use super::index::{Columns, Index, RowSet, hash};
use super::matcher::{Constants, Matcher};
use super::table::{Table, TooLarge, check_size};
use crate::base::ids::{Id, IdSet};
use crate::graph::{Graph, Rows};
use crate::plan::formula::{Relation, Template, vars_of};
use crate::plan::{Compiled, Sizes};
use crate::term::{TermId, Terms};
use rustc_hash::FxHashMap;
use std::borrow::Cow;

pub struct Indexed<'a> {
    pub rows: Cow<'a, Rows>,
    known: Indexes,
}

pub struct Indexes {
    indexes: Vec<Index>,
    /// By column: how many rows there were when it was counted, and the count.
    distinct: Vec<(usize, usize)>,
}

impl<'a> Indexed<'a> {
    pub fn new(rows: Cow<'a, Rows>) -> Self {
        Self { known: Indexes { distinct: vec![(0, 0); rows.width()], indexes: Vec::new() }, rows }
    }

    /// Extends each row of `table` by each tuple that `arguments` match.
    pub fn scan(
        &mut self,
        arguments: &[Template],
        table: Table,
        constants: &Constants,
        terms: &mut Terms,
    ) -> Result<Table, TooLarge> {
        Ok(self.scan_at_most(usize::MAX, arguments, table, constants, terms)?.0)
    }

    /// Tries only `most` tuples for each row, and says whether those were all.
    pub fn scan_at_most(
        &mut self,
        most: usize,
        arguments: &[Template],
        table: Table,
        constants: &Constants,
        terms: &mut Terms,
    ) -> Result<(Table, bool), TooLarge> {
        let bound = table.bound();
        let known: Columns =
            (0..arguments.len()).filter(|&column| arguments[column].is_known(&bound)).collect();
        let (used, keyed) = (vars_of(arguments), vars_of(known.iter().map(|&column| &arguments[column])));
        if keyed.is_empty() && !table.vars.is_empty() {
            // No column narrows the search row by row: match the relation once, and join.
            let (matches, is_whole) = self.scan_at_most(most, arguments, Table::unit(), constants, terms)?;
            return Ok((table.join(&matches.project(&used))?, is_whole));
        }
        let mut vars = table.vars.clone();
        let matchers: Vec<_> =
            arguments.iter().map(|argument| constants.compile(argument, &mut vars)).collect();
        let (width, only_tests) = (vars.len(), vars.len() == table.vars.len());
        let mut found = Table::new(vars, Rows::with_capacity(width, table.len()));
        let mut row = vec![TermId::NONE; width];
        let index = (!keyed.is_empty()).then(|| self.index(known));
        let rows = &*self.rows;
        let mut try_tuple = |tuple: &[TermId], row: &mut [TermId], terms: &mut Terms| {
            let matches =
                matchers.iter().zip(tuple).all(|(matcher, &value)| matcher.matches(value, row, terms));
            if matches {
                found.rows.push(row.iter().copied());
            }
            (matches && only_tests, found.len())
        };
        let Some(index) = index.map(|index| &self.known.indexes[index]) else {
            let mut tuples = rows.iter().filter(|tuple| !Rows::is_struck(tuple));
            let is_settled = table.is_empty()
                || tuples.by_ref().take(most).any(|tuple| try_tuple(tuple, &mut row, terms).0);
            return Ok((found, is_settled || tuples.next().is_none()));
        };
        let keys: Vec<&Matcher> = index.columns.iter().map(|&column| &matchers[column]).collect();
        let mut is_whole = true;
        for input in table.rows.iter() {
            input.iter().zip(&mut row).for_each(|(value, slot)| *slot = *value);
            let key = hash(keys.iter().map(|key| key.build(input, terms).unwrap_or(TermId::NONE)));
            let tuples = index.candidates(key).map(|at| rows.row(at)).filter(|tuple| !Rows::is_struck(tuple));
            for (tried, tuple) in tuples.enumerate() {
                if tried == most {
                    is_whole = false;
                    break;
                }
                let (settled, len) = try_tuple(tuple, &mut row, terms);
                check_size(len, width)?;
                if settled {
                    break;
                }
            }
        }
        Ok((found, is_whole))
    }

    fn index(&mut self, columns: Columns) -> usize {
        let at = self.known.indexes.iter().position(|index| index.columns == columns).unwrap_or_else(|| {
            self.known.indexes.push(Index::new(columns, self.rows.len()));
            self.known.indexes.len() - 1
        });
        self.known.indexes[at].update(&self.rows);
        at
    }

    fn distinct(&mut self, column: usize) -> usize {
        if self.rows.len() > 2 * self.known.distinct[column].0 {
            // Ids are dense, so their low bits tell nearly all of them apart.
            let mask = (8 * self.rows.len()).next_power_of_two() - 1;
            let seen: IdSet = self.rows.iter().map(|row| row[column].bits() as usize & mask).collect();
            self.known.distinct[column] = (self.rows.len(), seen.len());
        }
        self.known.distinct[column].1
    }
}

/// What a rule has answered so far, for one choice of bound parameters.
pub struct Tabled {
    pub asked: RowSet,
    pub answers: Indexed<'static>,
}

pub struct Relations<'a> {
    program: &'a Compiled,
    graph: &'a Graph,
    loaded: FxHashMap<Relation, Indexed<'a>>,
    /// The indexes that earlier runs made on the graph's own relations.
    pub kept: FxHashMap<Relation, Indexes>,
}

impl<'a> Relations<'a> {
    pub fn new(program: &'a Compiled, graph: &'a Graph) -> Self {
        Self { program, graph, loaded: FxHashMap::default(), kept: FxHashMap::default() }
    }

    pub fn set(&mut self, relation: Relation, rows: Rows) {
        self.loaded.insert(relation, Indexed::new(Cow::Owned(rows)));
    }

    pub fn take(&mut self, relation: Relation) -> Rows {
        self.loaded.remove(&relation).map(|own| own.rows.into_owned()).unwrap_or_default()
    }

    pub fn into_indexes(mut self) -> FxHashMap<Relation, Indexes> {
        let of_graph = self.loaded.into_iter().filter(|(_, own)| matches!(own.rows, Cow::Borrowed(_)));
        self.kept.extend(of_graph.map(|(relation, own)| (relation, own.known)));
        self.kept
    }

    pub fn get(&mut self, relation: Relation) -> &mut Indexed<'a> {
        let graph = self.graph;
        self.loaded.entry(relation).or_insert_with(|| {
            let fresh = Indexed::new(match relation {
                Relation::Nodes => Cow::Borrowed(graph.names.rows()),
                Relation::Statements => Cow::Borrowed(&graph.facts.statements),
                Relation::Labels => Cow::Borrowed(&graph.facts.labels),
                Relation::Stored(predicate, level) => {
                    let width = self.program.names.predicates[predicate.index()].arity + level.columns();
                    self.program
                        .stored(graph, predicate, level)
                        .map_or(Cow::Owned(Rows::new(width)), Cow::Borrowed)
                }
                Relation::Edges => Cow::Borrowed(graph.edge_rows()),
                _ => unreachable!("other relations are specialised away, or set before they are read"),
            });
            match self.kept.remove(&relation) {
                Some(known) => Indexed { known, ..fresh },
                None => fresh,
            }
        })
    }
}

impl Sizes for Relations<'_> {
    fn rows(&mut self, relation: Relation) -> usize {
        if relation == Relation::Edges { self.graph.edge_count() } else { self.get(relation).rows.len() }
    }

    fn distinct(&mut self, relation: Relation, column: usize) -> usize {
        if relation == Relation::Edges {
            self.graph.node_count()
        } else {
            self.get(relation).distinct(column)
        }
    }
}
