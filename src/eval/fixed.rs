//! Gives a run the plan's fixed tables, in the terms of its graph.

use super::{Evaluator, Solved, Table, Trace, intern_constants};
use crate::graph::Rows;
use crate::plan::FixedTable;
use crate::plan::formula::{FixedId, Relation};
use crate::term::{Term, Terms};

impl Evaluator<'_, '_> {
    /// Sees to it that `relation`, which is the fixed table `id`, has its rows.
    pub(super) fn load_fixed(&mut self, relation: Relation, id: FixedId) -> Solved<()> {
        if self.relations.is_loaded(relation) {
            return Ok(());
        }
        let table = &self.plan.fixed[id];
        let tuples = match table.tuples.get() {
            Some(tuples) => tuples,
            None => self.tuples_of(table).map(|tuples| table.tuples.get_or_init(|| tuples))?,
        };
        let mut rows = Rows::with_capacity(table.rule.parameters.len(), tuples.len());
        tuples.iter().for_each(|tuple| rows.push(tuple.iter().map(|value| self.terms.intern(value))));
        self.relations.set(relation, rows);
        Ok(())
    }

    /// It takes an evaluator of its own, so that nothing shows which run came first.
    fn tuples_of(&self, table: &FixedTable) -> Solved<Vec<Vec<Term>>> {
        let (mut terms, mut trace) = (Terms::default(), Trace::default());
        let constants = intern_constants(self.program, &mut terms);
        let mut apart =
            Evaluator::new(self.program, self.plan, self.graph, (terms, constants), self.engines, &mut trace);
        let rows = apart.answers(&table.rule, Table::unit())?;
        Ok(rows.iter().map(|row| row.iter().map(|&value| apart.terms.term(value)).collect()).collect())
    }
}
