//! Finds the **fixed tables**: predicates that the text alone decides, such as a list of library functions.
//!
//! Such a predicate has the same few tuples on every graph of a schema. It is worked out once for a plan, and then
//! read like a stored relation.

use super::formula::{Container, Formula, Kind, PredicateId, Relation, Rule, Template, Vars};
use super::{Binder, Compiled, Schema};
use crate::base::ids::Id;
use crate::graph::Level;
use crate::term::Term;
use std::sync::OnceLock;

/// Each graph that reads a table interns all of it, so a larger one is left to be asked like any rule.
const MOST_TUPLES: usize = 4096;

#[derive(Debug)]
pub struct FixedTable {
    pub rule: Rule,
    /// The first run that needs them works them out.
    pub tuples: OnceLock<Vec<Vec<Term>>>,
}

/// By predicate: if it is a fixed table, how many tuples it has at most.
pub fn sizes(program: &Compiled, schema: &Schema) -> Vec<Option<usize>> {
    let mut sizer = Sizer { program, schema, sizes: vec![None; program.rules.len()] };
    for &predicate in program.order.iter() {
        if sizer.has_only_clauses(predicate) {
            sizer.sizes[predicate.index()] = sizer.most_rows(&program.rules[predicate.index()].body);
        }
    }
    let mut binder = Binder::new(&program.rules);
    let mut binds_all =
        |rule: &Rule| Vars::of(&rule.parameters).is_subset(&binder.binds(&rule.body, &Vars::default()));
    sizer.sizes.into_iter().zip(&program.rules).map(|(size, rule)| size.filter(|_| binds_all(rule))).collect()
}

struct Sizer<'a> {
    program: &'a Compiled,
    schema: &'a Schema,
    /// By predicate, what [`most_rows`](Self::most_rows) says of its rule.
    sizes: Vec<Option<usize>>,
}

impl Sizer<'_> {
    /// Whether the predicate is not recursive, and the graphs have no facts of it.
    fn has_only_clauses(&self, predicate: PredicateId) -> bool {
        !self.program.names.predicates[predicate.index()].is_recursive()
            && !Level::ALL.into_iter().any(|level| self.schema.has(predicate, level))
    }

    /// How many rows the formula gives for each that it takes, at most. `None` if a graph has a bearing on that.
    fn most_rows(&self, formula: &Formula) -> Option<usize> {
        if formula.kind.templates().any(Template::has_entry) {
            return None;
        }
        let mut parts = formula.kind.children().iter().map(|part| self.most_rows(part));
        let rows = match &formula.kind {
            Kind::Unify(..) | Kind::Compare(..) | Kind::Matches(..) => 1,
            Kind::Within(Container::Member, Template::List(items, None), _) => items.len(),
            Kind::Within(Container::Member, Template::Constant(list), _) => {
                if let Term::List(items) = &self.program.names.constants[list.index()] {
                    items.len()
                } else {
                    0
                }
            }
            Kind::Atom(Relation::Predicate(id) | Relation::Input(id), _) if self.has_only_clauses(*id) => 0,
            Kind::Call(rule, _) => self.sizes[rule.index()]?,
            Kind::Not(_) => parts.next()?.map(|_| 1)?,
            Kind::And(..) => parts.try_fold(1, |rows: usize, part| rows.checked_mul(part?.max(1)))?,
            Kind::Or(_) => parts.sum::<Option<_>>()?,
            _ => return None,
        };
        (rows <= MOST_TUPLES).then_some(rows)
    }
}
