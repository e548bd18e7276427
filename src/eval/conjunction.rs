//! Conjunctions: joins the parts one by one, in the order that the estimator chooses as it goes.
//!
//! After each part, the variables that nothing needs any more are projected away.

use super::{Evaluator, Solved, Table};
use crate::plan::formula::{Formula, Kind, Relation, Template, Vars, free_in};
use crate::plan::{Choice, should_set_aside};

/// How one conjunction is evaluated.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Plain,
    /// It is the body of a query, whose join order `--stats` shows.
    Traced,
    /// An atom tries only this many tuples for each row, so some rows may be missed.
    Sampled(usize),
}

impl Evaluator<'_, '_> {
    /// The rows that satisfy all of `parts`. Only the variables in `keep` remain.
    pub fn conjunction(&mut self, parts: Vec<&Formula>, keep: &Vars, table: Table) -> Solved {
        Ok(self.join_parts(parts, keep, table, Mode::Plain)?.0)
    }

    /// A conjunction that only tests its rows needs one way to hold, so it first tries a few matches of
    /// each atom. `use($x) at $_m, $_m != $n` would otherwise pair each use of a variable with every other.
    pub(super) fn and(
        &mut self,
        formula: &Formula,
        locals: &Vars,
        parts: &[Formula],
        table: Table,
    ) -> Solved {
        let (parts, keep): (Vec<_>, _) = (parts.iter().collect(), &formula.free);
        let only_tests = !formula.costly && !keep.is_empty() && keep.is_subset(&table.bound());
        let Some(sample) = self.plan.tuning.sample.filter(|_| only_tests && !locals.is_empty()) else {
            let is_query = self.plan.queries.iter().any(|query| query.body.id == formula.id);
            let mode = if is_query { Mode::Traced } else { Mode::Plain };
            return Ok(self.join_parts(parts, keep, table, mode)?.0);
        };
        let (proven, is_complete) =
            self.join_parts(parts.clone(), keep, table.try_clone()?, Mode::Sampled(sample))?;
        if is_complete {
            return Ok(proven);
        }
        let others = self.conjunction(parts, keep, table.antijoin(&proven)?)?;
        Table::union(keep, &[proven, others])
    }

    /// Also says whether the result is complete, which only a sample may not be.
    fn join_parts(
        &mut self,
        mut parts: Vec<&Formula>,
        keep: &Vars,
        mut table: Table,
        mode: Mode,
    ) -> Solved<(Table, bool)> {
        let (mut order, mut is_complete) = (Vec::new(), true);
        while !table.is_empty()
            && let Some(Choice { index, is_ready }) =
                self.estimator.choose(&parts, &table.bound(), &mut self.relations)
        {
            let part = if is_ready { parts.remove(index) } else { parts[index] };
            let width_before = table.vars.len();
            table = match (mode, &part.kind) {
                _ if !is_ready => self.bind_partly(part, table)?,
                (Mode::Sampled(sample), Kind::Atom(relation, arguments))
                    if !part.free.is_subset(&table.bound()) =>
                {
                    let (found, tried_all) = self.scan(*relation, arguments, table, sample)?;
                    is_complete &= tried_all;
                    found
                }
                (Mode::Plain | Mode::Traced, _) if self.is_cross_product(part, &table) => {
                    self.join_separately(part, &mut parts, table)?
                }
                _ => self.eval_before(part, table, &parts)?,
            };
            let needed = keep.union(&free_in(parts.iter().copied()));
            let may_repeat_rows = table.vars.len() > width_before && has_wildcard(part);
            if !parts.is_empty() && (may_repeat_rows || !table.bound().is_subset(&needed)) {
                table = table.project(&needed)?;
            }
            let only_tests_a_node =
                matches!(part.kind, Kind::Atom(Relation::Nodes, _)) && table.vars.len() <= width_before;
            if mode == Mode::Traced && !only_tests_a_node {
                order.push((part.span, table.len()));
            }
        }
        self.trace.record_join_order(order);
        Ok((if table.bound().is_subset(keep) { table } else { table.project(keep)? }, is_complete))
    }

    /// Whether `next` would make a large cross product: what it shares with the table does not vary there.
    fn is_cross_product(&mut self, next: &Formula, table: &Table) -> bool {
        let bound = table.bound();
        !next.free.is_subset(&bound)
            && !bound.is_subset(&next.free)
            && !next.free.intersection(&bound).iter().any(|var| table.varies(var))
            && should_set_aside(
                self.plan.tuning,
                table.len(),
                self.estimator.fan_out(next, &bound, &mut self.relations),
            )
    }

    /// Avoids a cross product with `aside`. It starts a second table at `first`, and takes from `parts`
    /// what is tied to that table, until the two share another variable. Only then does it join them.
    fn join_separately(&mut self, first: &Formula, parts: &mut Vec<&Formula>, aside: Table) -> Solved {
        let only_aside = aside.bound().difference(&first.free);
        let mut table = self.eval(first, aside.project(&first.free)?)?;
        while !table.is_empty() && !table.bound().intersects(&only_aside) {
            let is_tied = |part: &&Formula| {
                part.free.intersects(&table.bound().difference(&aside.bound()))
                    && self.estimator.binder.is_ready(part, &table.bound())
            };
            let tied: Vec<_> = parts.iter().copied().filter(is_tied).collect();
            let Some(Choice { index, is_ready: true }) =
                self.estimator.choose(&tied, &table.bound(), &mut self.relations)
            else {
                break;
            };
            parts.retain(|part| !std::ptr::eq(*part, tied[index]));
            table = self.eval(tied[index], table)?;
        }
        aside.join(&table)
    }
}

fn has_wildcard(formula: &Formula) -> bool {
    fn within(template: &Template) -> bool {
        *template == Template::Any || template.parts().any(within)
    }
    matches!(&formula.kind, Kind::Atom(_, arguments) if arguments.iter().any(within))
}
