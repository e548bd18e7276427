//! The relations of one run, stored and derived, and the matching of atoms against them.
//!
//! A **tuple** is a row of a relation. An index is built when an atom first needs it, and takes in
//! the tuples that were appended since whenever it is used again.

use super::index::{Columns, Index, with_short_columns};
use super::matcher::{Constants, Matcher};
use super::tiles::Tiles;
use super::{Solved, Table};
use crate::base::budget::Poll;
use crate::base::ids::{Id, IdSet};
use crate::graph::{Graph, Rows};
use crate::plan::formula::{Relation, Template, vars_of};
use crate::plan::{Compiled, Sizes, Tuning};
use crate::term::{TermId, Terms};
use rustc_hash::FxHashMap;
use std::borrow::Cow;

/// Distinct values are counted in a bit set with this many bits for each row, by their ids' low
/// bits. Ids are dense, so few of them collide.
const COUNTING_BITS_PER_ROW: usize = 8;

/// A relation is taken to be dense if each of its tuples has been derived this many times, on average.
const DENSE_OFFERS: usize = 3;

/// A relation with its indexes.
pub struct Indexed<'a> {
    pub rows: Cow<'a, Rows>,
    /// Whether it is a recursive relation that may still lack tuples.
    pub is_partial: bool,
    cache: Cache,
    /// How many tuples [`add_new`](Self::add_new) has been given, and the tiles that it may use for them.
    offered: usize,
    tiles: Option<Tiles>,
}

/// What has been worked out about the tuples of one relation.
struct Cache {
    indexes: Vec<Index>,
    /// By column.
    distinct: Vec<DistinctCount>,
}

#[derive(Clone, Copy, Default)]
struct DistinctCount {
    values: usize,
    /// How many rows there were at the count. It is repeated when they have doubled.
    rows: usize,
}

/// The indexes on a graph's relations, which one run can leave to the next.
#[derive(Default)]
pub struct KeptIndexes(FxHashMap<Relation, Cache>);

/// The matching of one atom: its compiled arguments, and the rows that it has given.
struct Scan {
    matchers: Vec<Matcher>,
    /// The input row at hand, with room for what the atom binds.
    row: Vec<TermId>,
    found: Table,
    /// The atom binds nothing, so one matching tuple is enough for a row.
    only_tests: bool,
    poll: Poll,
}

impl Scan {
    /// Tries at most `max_tuples` of the `candidates` on `input`. Says whether none that matters is left.
    #[inline(always)]
    fn try_tuples(
        &mut self,
        input: &[TermId],
        tuples: &Rows,
        candidates: &mut impl Iterator<Item = usize>,
        max_tuples: usize,
        terms: &mut Terms,
    ) -> Solved<bool> {
        let mut tried = 0;
        for candidate in candidates {
            let tuple = tuples.row(candidate);
            if Rows::is_struck(tuple) {
                continue;
            } else if tried == max_tuples {
                return Ok(false);
            } else if tried == 0 {
                (0..input.len()).for_each(|column| self.row[column] = input[column]);
            }
            tried += 1;
            if self.poll.is_due() {
                self.found.check_size()?;
            }
            let mut matched = 0;
            while matched < tuple.len()
                && self.matchers[matched].matches(tuple[matched], &mut self.row, terms)
            {
                matched += 1;
            }
            if matched == tuple.len() {
                self.found.rows.push_picked(&self.row, &[], &[]);
                if self.only_tests {
                    break;
                }
            }
        }
        Ok(true)
    }
}

impl<'a> Indexed<'a> {
    pub fn new(rows: Cow<'a, Rows>) -> Self {
        let distinct = vec![DistinctCount::default(); rows.width()];
        Self {
            cache: Cache { distinct, indexes: Vec::new() },
            rows,
            is_partial: false,
            offered: 0,
            tiles: None,
        }
    }

    /// Extends each row of `table` by each tuple that `arguments` match. It tries at most `max_tuples`
    /// for each row, and says whether those were all.
    pub fn scan(
        &mut self,
        arguments: &[Template],
        table: Table,
        max_tuples: usize,
        constants: &Constants,
        terms: &mut Terms,
    ) -> Solved<(Table, bool)> {
        let bound = table.bound();
        let known: Columns =
            (0..arguments.len()).filter(|&column| arguments[column].is_known(&bound)).collect();
        let has_key = !vars_of(known.iter().map(|&column| &arguments[column])).is_empty();
        if !has_key && !table.vars.is_empty() {
            // No column narrows the search row by row: match the relation once, and join.
            let (matches, is_complete) = self.scan(arguments, Table::unit(), max_tuples, constants, terms)?;
            return Ok((table.join(&matches.project(&vars_of(arguments))?)?, is_complete));
        }
        let mut vars = table.vars.clone();
        let matchers = arguments.iter().map(|argument| constants.compile(argument, &mut vars)).collect();
        let mut scan = Scan {
            matchers,
            row: vec![TermId::NONE; vars.len()],
            only_tests: vars.len() == table.vars.len(),
            found: Table { rows: Rows::with_capacity(vars.len(), table.len()), vars },
            poll: Poll::default(),
        };
        if !has_key {
            if arguments.iter().all(|argument| matches!(argument, Template::Var(_) | Template::Any)) {
                scan.found.rows.make_room(self.rows.len().min(max_tuples));
            }
            let is_complete = table.is_empty()
                || scan.try_tuples(&[], &self.rows, &mut (0..self.rows.len()), max_tuples, terms)?;
            return Ok((scan.found, is_complete));
        }
        let index = self.index_on(known)?;
        let (index, tuples, mut is_complete) = (&self.cache.indexes[index], &*self.rows, true);
        let (mut key, all) =
            (vec![TermId::NONE; index.columns.len()], Columns::from_iter(0..index.columns.len()));
        for batch in table.rows.batches() {
            for input in batch? {
                for (at, value) in key.iter_mut().enumerate() {
                    *value = scan.matchers[index.columns[at]].build(input, terms).unwrap_or(TermId::NONE);
                }
                let mut candidates = index.candidates(&key, &all);
                is_complete &= scan.try_tuples(input, tuples, &mut candidates, max_tuples, terms)?;
            }
        }
        Ok((scan.found, is_complete))
    }

    /// The rows of `table` for which "a tuple matches" is `matches`. Each argument is `_` or one of its variables.
    pub fn filter(&mut self, arguments: &[Template], mut table: Table, matches: bool) -> Solved {
        let column =
            |argument: &Template| if let Template::Var(var) = argument { table.column(*var) } else { None };
        let (own, key): (Columns, Columns) =
            arguments.iter().enumerate().filter_map(|(at, argument)| Some((at, column(argument)?))).unzip();
        let index = self.index_on(own)?;
        // A tuple that was struck out has no value left, so it has no key.
        let (index, tuples) = (&self.cache.indexes[index], &*self.rows);
        let mut is_kept = Vec::with_capacity(table.len());
        with_short_columns!(key, {
            for batch in table.rows.batches() {
                for row in batch? {
                    index.prefetch(tuples, &table.rows, is_kept.len(), key);
                    is_kept.push(index.find(tuples, row, key).is_some() == matches);
                }
            }
        });
        let mut is_kept = is_kept.into_iter();
        table.rows.try_retain(|_| is_kept.next() == Some(true))?;
        Ok(table)
    }

    /// Adds the tuples that `rows` have in `columns`, but for those that it has already. No other method may add any.
    pub fn add_new(&mut self, rows: &Rows, columns: &[usize], tuning: Tuning) -> Solved<()> {
        let (len, is_dense) = (self.rows.len(), self.offered >= DENSE_OFFERS * self.rows.len());
        if self.tiles.is_none()
            && is_dense
            && self.rows.width() > 1
            && tuning.tiles.is_some_and(|least| len >= least)
        {
            self.tiles = Some(Tiles::of(&self.rows)?);
        }
        self.offered += rows.len();
        if let Some(tiles) = &mut self.tiles {
            let tuples = self.rows.to_mut();
            return tiles.add(rows, columns, |row| tuples.push_picked(&[], row, columns));
        }
        let index = self.index_on((0..self.rows.width()).collect())?;
        let (index, tuples) = (&mut self.cache.indexes[index], self.rows.to_mut());
        let mut number = 0;
        with_short_columns!(columns, {
            for batch in rows.batches() {
                for row in batch? {
                    index.prefetch(tuples, rows, number, columns);
                    index.insert(tuples, row, columns);
                    number += 1;
                }
            }
        });
        Ok(())
    }

    /// The position in the cache of an up-to-date index on `columns`.
    fn index_on(&mut self, columns: Columns) -> Solved<usize> {
        let indexes = &mut self.cache.indexes;
        let position = indexes.iter().position(|index| index.columns == columns).unwrap_or_else(|| {
            indexes.push(Index::new(columns, self.rows.len()));
            indexes.len() - 1
        });
        indexes[position].update(&self.rows)?;
        Ok(position)
    }

    pub fn distinct(&mut self, column: usize) -> usize {
        let count = &mut self.cache.distinct[column];
        if self.rows.len() > 2 * count.rows {
            let mask = (COUNTING_BITS_PER_ROW * self.rows.len()).next_power_of_two() - 1;
            let seen: IdSet = self.rows.iter().map(|row| row[column].bits() as usize & mask).collect();
            *count = DistinctCount { values: seen.len(), rows: self.rows.len() };
        }
        count.values
    }
}

pub struct Relations<'a> {
    program: &'a Compiled,
    graph: &'a Graph,
    loaded: FxHashMap<Relation, Indexed<'a>>,
    /// The indexes that earlier runs made on relations that this one has not read yet.
    pub kept: KeptIndexes,
}

impl<'a> Relations<'a> {
    pub fn new(program: &'a Compiled, graph: &'a Graph) -> Self {
        Self { program, graph, loaded: FxHashMap::default(), kept: KeptIndexes::default() }
    }

    pub fn set(&mut self, relation: Relation, rows: Rows) {
        self.loaded.insert(relation, Indexed::new(Cow::Owned(rows)));
    }

    pub fn is_loaded(&self, relation: Relation) -> bool {
        self.loaded.contains_key(&relation)
    }

    pub fn is_partial(&mut self, relation: Relation) -> bool {
        matches!(relation, Relation::Derived(_)) && self.get(relation).is_partial
    }

    pub fn take(&mut self, relation: Relation) -> Rows {
        self.loaded.remove(&relation).map(|indexed| indexed.rows.into_owned()).unwrap_or_default()
    }

    /// The indexes on the graph's relations, for the next run.
    pub fn into_indexes(mut self) -> KeptIndexes {
        let stored = self.loaded.into_iter().filter(|(_, indexed)| matches!(indexed.rows, Cow::Borrowed(_)));
        self.kept.0.extend(stored.map(|(relation, indexed)| (relation, indexed.cache)));
        self.kept
    }

    pub fn get(&mut self, relation: Relation) -> &mut Indexed<'a> {
        self.loaded.entry(relation).or_insert_with(|| {
            let rows = stored_rows(self.program, self.graph, relation);
            match self.kept.0.remove(&relation) {
                Some(cache) => Indexed { cache, ..Indexed::new(rows) },
                None => Indexed::new(rows),
            }
        })
    }
}

fn stored_rows<'a>(program: &Compiled, graph: &'a Graph, relation: Relation) -> Cow<'a, Rows> {
    match relation {
        Relation::Nodes => Cow::Borrowed(graph.names.rows()),
        Relation::Edges => Cow::Borrowed(graph.edge_rows()),
        Relation::Statements => Cow::Borrowed(&graph.facts.statements),
        Relation::Labels => Cow::Borrowed(&graph.facts.labels),
        Relation::Stored(predicate, level) => {
            let width = program.names.predicates[predicate.index()].arity + level.columns();
            program.stored(graph, predicate, level).map_or(Cow::Owned(Rows::new(width)), Cow::Borrowed)
        }
        _ => unreachable!("other relations are specialised away, or set before they are read"),
    }
}

/// The edges and the fixed tables are sized from what is at hand, so that an estimate does not have to build their rows.
impl Sizes for Relations<'_> {
    fn is_partial(&mut self, relation: Relation) -> bool {
        Relations::is_partial(self, relation)
    }

    fn rows(&mut self, relation: Relation) -> usize {
        match relation {
            Relation::Edges => self.graph.edge_count(),
            Relation::Fixed(_, tuples) => tuples as usize,
            _ => self.get(relation).rows.len(),
        }
    }

    fn distinct(&mut self, relation: Relation, column: usize) -> usize {
        if relation == Relation::Edges {
            self.graph.node_count()
        } else {
            self.get(relation).distinct(column)
        }
    }
}
