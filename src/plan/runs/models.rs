//! The queries that ask a program's rules what functions outside the program do.
//!
//! `opaque` is the predicate that the root file means by that name. The others are the tables of
//! `std:library`, which a program with a run loads without importing it.

use crate::base::diagnostic::Span;
use crate::plan::Sources;
use crate::syntax::ast::{Atom, Condition, ConditionKind, Expr, ExprKind, Name};

pub const LIBRARY: &str = "std:library";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModelTable {
    Opaque,
    EndsProgram,
    Throws,
    Destroys,
    Keeps,
    OnlyReads,
    ReturnsArgument,
    CopiesMemory,
    MovesObject,
    ReturnsNonNull,
    ReturnsZeros,
    ReturnsSame,
    ComparesStrings,
}

const TABLES: [(&str, usize, ModelTable); 13] = [
    ("stays_opaque", 1, ModelTable::Opaque),
    ("ends_program", 1, ModelTable::EndsProgram),
    ("throws", 1, ModelTable::Throws),
    ("destroys", 2, ModelTable::Destroys),
    ("keeps", 2, ModelTable::Keeps),
    ("only_reads", 2, ModelTable::OnlyReads),
    ("returns_its_argument", 2, ModelTable::ReturnsArgument),
    ("copies_memory", 4, ModelTable::CopiesMemory),
    ("moves_object", 2, ModelTable::MovesObject),
    ("returns_non_null", 1, ModelTable::ReturnsNonNull),
    ("returns_zeros", 1, ModelTable::ReturnsZeros),
    ("returns_same", 1, ModelTable::ReturnsSame),
    ("compares_strings", 1, ModelTable::ComparesStrings),
];

/// A table, with the name, the columns and the conditions of its query. The first column is given.
type ModelQuery = (ModelTable, Name, Vec<Name>, Condition);

/// A query for each table, if the library is loaded.
pub fn model_queries(sources: &Sources) -> Vec<ModelQuery> {
    let Some(library) = sources.start_of_pack(LIBRARY) else { return Vec::new() };
    let tables = TABLES.map(|(name, arity, table)| query(table, name, arity, library));
    [query(ModelTable::Opaque, "opaque", 1, Span::default())].into_iter().chain(tables).collect()
}

/// Selects all the arguments of the predicate that has this name in the file of `span`.
fn query(table: ModelTable, name: &str, arity: usize, span: Span) -> ModelQuery {
    let column =
        |index| Name { text: if index == 0 { "function".into() } else { format!("position{index}") }, span };
    let select: Vec<_> = (0..arity).map(column).collect();
    let arguments =
        select.iter().map(|name| Expr { kind: ExprKind::Variable(name.text.clone()), span }).collect();
    let body = Condition { kind: ConditionKind::Atom(Atom { name: name.into(), arguments, span }), span };
    (table, Name { text: name.into(), span }, select, body)
}
