//! Rules: calls with their answers tabled, and recursion by semi-naive iteration.

use super::index::RowSet;
use super::relations::{Indexed, Tabled};
use super::table::{Table, check_size};
use super::{Solved, Solver};
use crate::graph::Rows;
use crate::plan::formula::{Formula, Relation, Rule, Template, Var, Vars, vars_of};
use std::borrow::Cow;
use std::cmp::Reverse;

impl Solver<'_, '_> {
    pub(super) fn call(&mut self, number: usize, arguments: &[Template], mut table: Table) -> Solved {
        let rule = &self.plan.rules[number];
        // In `p($x, $x)` the rule may bind one parameter and only test the other: then ask again.
        while !table.is_empty() {
            let bound = table.bound();
            let mut given = self.estimator.binder.given(rule, arguments, &bound);
            if self.plan.tuning.whole_rules
                && !given.is_empty()
                && self.estimator.stands_alone(rule)
                && (self.tabled.contains_key(&(number, Vars::default()))
                    || self.estimator.answers_all(rule, &given, table.len(), &mut self.relations))
            {
                given = Vars::default();
            }
            let answered = self.estimator.binder.binds(&rule.body, &given).union(&given);
            let among = |vars: &Vars| -> (Vec<Var>, Vec<Template>) {
                let pairs = rule.parameters.iter().copied().zip(arguments.iter().cloned());
                pairs.filter(|(parameter, _)| vars.contains(*parameter)).unzip()
            };
            let ((inputs, values), (outputs, results)) = (among(&given), among(&answered));
            let key = (number, given);
            let mut tabled = self.tabled.remove(&key).unwrap_or_else(|| Tabled {
                asked: RowSet::new(inputs.len(), table.len().min(1024)),
                answers: Indexed::new(Cow::Owned(Rows::new(outputs.len()))),
            });
            let questions = Table::new(inputs, self.unasked(&values, &table, &mut tabled.asked));
            let answers = self.eval(&rule.body, questions)?.project(&answered).select(&outputs);
            tabled.answers.rows.to_mut().append(&answers.rows);
            table = tabled.answers.scan(&results, table, &self.constants, &mut self.terms)?;
            self.tabled.insert(key, tabled);
            if outputs.len() == arguments.len() || vars_of(&results).is_subset(&bound) {
                break;
            }
        }
        Ok(table)
    }

    /// The values of `arguments` in `table` that are not yet in `asked`, which takes them in.
    fn unasked(&mut self, arguments: &[Template], table: &Table, asked: &mut RowSet) -> Rows {
        let mut vars = table.vars.clone();
        let matchers: Vec<_> =
            arguments.iter().map(|argument| self.constants.compile(argument, &mut vars)).collect();
        let (mut fresh, mut values) = (Rows::new(arguments.len()), Vec::new());
        for row in table.rows.iter() {
            values.clear();
            values.extend(matchers.iter().map_while(|matcher| matcher.build(row, &mut self.terms)));
            if values.len() == arguments.len() && asked.insert(values.iter().copied()).1 {
                fresh.push(values.iter().copied());
            }
        }
        fresh
    }

    /// Derives every recursive relation of the plan, those that others depend on first.
    pub(super) fn derive(&mut self) -> Solved<()> {
        let derived = &self.plan.derived;
        let mut order: Vec<_> = (0..derived.len()).collect();
        order.sort_by_key(|&member| Reverse(derived[member].group));
        order
            .chunk_by(|&a, &b| derived[a].group == derived[b].group)
            .try_for_each(|group| self.derive_group(group))
    }

    fn derive_group(&mut self, group: &[usize]) -> Solved<()> {
        let derived = &self.plan.derived;
        let width = |member: usize| derived[member].rule.parameters.len();
        let mut known: Vec<_> = group.iter().map(|&member| RowSet::new(width(member), 0)).collect();
        group
            .iter()
            .for_each(|&member| self.relations.set(Relation::Derived(member), Rows::new(width(member))));
        let mut is_first_round = true;
        loop {
            let mut recent = Vec::new();
            for (&member, known) in group.iter().zip(&mut known) {
                let (rule, mut fresh) = (&derived[member].rule, Rows::new(width(member)));
                if is_first_round {
                    self.derive_from(rule, &rule.body, known, &mut fresh)?;
                } else {
                    for (other, body) in &derived[member].rounds {
                        if !self.relations.get(Relation::Recent(*other)).rows.is_empty() {
                            self.derive_from(rule, body, known, &mut fresh)?;
                        }
                    }
                }
                recent.push(fresh);
            }
            if recent.iter().all(Rows::is_empty) {
                return Ok(());
            }
            for (&member, fresh) in group.iter().zip(recent) {
                self.relations.get(Relation::Derived(member)).rows.to_mut().append(&fresh);
                self.relations.set(Relation::Recent(member), fresh);
            }
            is_first_round = false;
        }
    }

    fn derive_from(
        &mut self,
        rule: &Rule,
        body: &Formula,
        known: &mut RowSet,
        fresh: &mut Rows,
    ) -> Solved<()> {
        let found = self.eval(body, Table::unit())?.select(&rule.parameters);
        for row in found.rows.iter().filter(|row| known.insert(row.iter().copied()).1) {
            fresh.push(row.iter().copied());
        }
        check_size(known.rows().len(), fresh.width()).map_err(|_| super::Stop::Rows(Some(body.span)))
    }
}
