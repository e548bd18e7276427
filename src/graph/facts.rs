//! A graph's facts, as one relation for each predicate and level.
//!
//! The fact `def(x)` on the node `n` is the row `(n, x)` of the node-level relation `def`. A node stands
//! in a row as its name, and an edge as its number. Rows may repeat.

use super::Rows;
use crate::term::TermId;
use rustc_hash::FxHashMap;

/// What a fact sits on. A relation on nodes or edges has that node or edge as its first column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Level {
    Graph,
    Node,
    Edge,
}

impl Level {
    pub const ALL: [Level; 3] = [Level::Graph, Level::Node, Level::Edge];

    /// How many columns come before the arguments.
    pub fn columns(self) -> usize {
        usize::from(self != Level::Graph)
    }
}

#[derive(Clone, Debug)]
pub struct Relation {
    pub name: TermId,
    pub level: Level,
    pub rows: Rows,
}

impl Relation {
    #[inline]
    pub fn arity(&self) -> usize {
        self.rows.width() - self.level.columns()
    }
}

#[derive(Clone, Debug)]
pub struct Facts {
    relations: Vec<Relation>,
    /// The index in `relations`, by name, arity and level.
    by_key: FxHashMap<(TermId, usize, Level), usize>,
    /// (node, statement).
    pub statements: Rows,
    /// (edge, label).
    pub labels: Rows,
    /// Relations that the input has but that were empty or not read, so their arity is unknown.
    pub unread: Vec<String>,
    /// The facts that the reader made and that are not among the released ones. They give way to a
    /// program's rule of the same name: see `plan/vocabulary.rs`.
    pub new_names: Vec<String>,
    /// The rows that the reader took for headers and left out, each with the name of its file.
    pub headers: Vec<(String, String)>,
}

impl Default for Facts {
    fn default() -> Self {
        Self {
            relations: Vec::new(),
            by_key: FxHashMap::default(),
            statements: Rows::new(2),
            labels: Rows::new(2),
            unread: Vec::new(),
            new_names: Vec::new(),
            headers: Vec::new(),
        }
    }
}

impl Facts {
    /// No rows, but the same knowledge of names. A copy of a graph starts from this.
    pub fn without_rows(&self) -> Self {
        Self { unread: self.unread.clone(), new_names: self.new_names.clone(), ..Self::default() }
    }

    pub fn relations(&self) -> &[Relation] {
        &self.relations
    }

    pub fn get(&self, name: TermId, arity: usize, level: Level) -> Option<&Rows> {
        self.by_key.get(&(name, arity, level)).map(|&index| &self.relations[index].rows)
    }

    /// The rows of a relation, which is added if it is new.
    #[inline]
    pub fn get_mut(&mut self, name: TermId, arity: usize, level: Level) -> &mut Rows {
        self.get_mut_with_hint(name, arity, level, &mut 0)
    }

    /// The same, but quicker if `hint` is as an earlier call for this relation has left it.
    #[inline]
    pub fn get_mut_with_hint(
        &mut self,
        name: TermId,
        arity: usize,
        level: Level,
        hint: &mut usize,
    ) -> &mut Rows {
        let key = (name, arity, level);
        if self.relations.get(*hint).is_none_or(|hinted| (hinted.name, hinted.arity(), hinted.level) != key) {
            *hint = *self.by_key.entry(key).or_insert_with(|| {
                self.relations.push(Relation { name, level, rows: Rows::new(arity + level.columns()) });
                self.relations.len() - 1
            });
        }
        &mut self.relations[*hint].rows
    }
}
