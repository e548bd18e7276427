//! Rules: calls with their answers tabled, and recursion by semi-naive iteration.
//!
//! A rule that is not recursive is **called**: its body runs only for the argument values that no
//! earlier call has asked about. A recursive rule is **derived** in full, bottom up, before any
//! query runs. Its **delta** is what the last round added.

use super::relations::Indexed;
use super::{Evaluator, RowSet, Solved, Table, UNLIMITED_FUEL, check_size};
use crate::graph::Rows;
use crate::plan::formula::{DerivedId, Formula, Relation, Rule, RuleId, Template, Var, Vars, vars_of};
use std::borrow::Cow;
use std::cmp::Reverse;

/// Many rows may ask the same question, so a table starts with room for no more than this many.
const MAX_RESERVED_QUESTIONS: usize = 1024;

/// What a rule has answered so far, for one choice of given parameters.
pub struct Tabled {
    /// The values of the given parameters that the body has run for.
    asked: RowSet,
    answers: Indexed<'static>,
}

/// Those of the rule's parameters that are in `vars`, and the arguments that a call has for them.
fn arguments_for(rule: &Rule, arguments: &[Template], vars: &Vars) -> (Vec<Var>, Vec<Template>) {
    let pairs = rule.parameters.iter().copied().zip(arguments.iter().cloned());
    pairs.filter(|(parameter, _)| vars.contains(*parameter)).unzip()
}

impl Evaluator<'_, '_> {
    pub(super) fn call(&mut self, callee: RuleId, arguments: &[Template], mut table: Table) -> Solved {
        let rule = &self.plan.rules[callee];
        // In `p($x, $x)` the rule may bind one parameter and only test the other: then ask again.
        while !table.is_empty() {
            let bound = table.bound();
            let given = self.parameters_to_give(callee, arguments, &bound, table.len());
            let answered = self.estimator.binder.binds(&rule.body, &given).union(&given);
            let (inputs, input_arguments) = arguments_for(rule, arguments, &given);
            let (outputs, output_arguments) = arguments_for(rule, arguments, &answered);

            let key = (callee, given);
            let mut tabled = self.tabled.remove(&key).unwrap_or_else(|| Tabled {
                asked: RowSet::new(inputs.len(), table.len().min(MAX_RESERVED_QUESTIONS)),
                answers: Indexed::new(Cow::Owned(Rows::new(outputs.len()))),
            });
            let questions = self.new_questions(&input_arguments, &table, &mut tabled.asked)?;
            let answers = self.eval(&rule.body, Table::new(inputs, questions))?;
            tabled.answers.rows.to_mut().try_append(&answers.project(&answered)?.select(&outputs)?.rows)?;
            drop(answers);
            (table, _) = tabled.answers.scan(
                &output_arguments,
                table,
                UNLIMITED_FUEL,
                &self.constants,
                &mut self.terms,
            )?;
            self.tabled.insert(key, tabled);

            if outputs.len() == arguments.len() || vars_of(&output_arguments).is_subset(&bound) {
                break;
            }
        }
        Ok(table)
    }

    /// The parameters whose arguments are known; or none, where the rule is better answered once for all.
    fn parameters_to_give(
        &mut self,
        callee: RuleId,
        arguments: &[Template],
        bound: &Vars,
        rows: usize,
    ) -> Vars {
        let rule = &self.plan.rules[callee];
        let given = self.estimator.binder.given(rule, arguments, bound);
        let answers_all = self.plan.tuning.whole_rules
            && !given.is_empty()
            && self.estimator.binds_all_parameters(rule)
            && (self.tabled.contains_key(&(callee, Vars::default()))
                || self.estimator.should_answer_all(rule, &given, rows, &mut self.relations));
        if answers_all { Vars::default() } else { given }
    }

    /// The values of `arguments` in `table` that are not yet in `asked`, which takes them in.
    fn new_questions(&mut self, arguments: &[Template], table: &Table, asked: &mut RowSet) -> Solved<Rows> {
        let mut vars = table.vars.clone();
        let matchers: Vec<_> =
            arguments.iter().map(|argument| self.constants.compile(argument, &mut vars)).collect();
        let (mut questions, mut values) = (Rows::new(arguments.len()), Vec::new());
        for batch in table.rows.batches() {
            for row in batch? {
                values.clear();
                values.extend(matchers.iter().map_while(|matcher| matcher.build(row, &mut self.terms)));
                if values.len() == arguments.len() && asked.insert(values.iter().copied()).1 {
                    questions.push(values.iter().copied());
                }
            }
        }
        Ok(questions)
    }

    /// Derives every recursive relation of the plan, those that others depend on first.
    pub fn derive(&mut self) -> Solved<()> {
        let derived = &self.plan.derived;
        let mut order: Vec<_> = derived.ids().collect();
        order.sort_by_key(|&member| Reverse(derived[member].group));
        for group in order.chunk_by(|&a, &b| derived[a].group == derived[b].group) {
            self.derive_group(group).map_err(|stop| stop.at(derived[group[0]].rule.body.span))?;
        }
        Ok(())
    }

    /// Iterates relations that are recursive with each other, until a round adds nothing.
    fn derive_group(&mut self, group: &[DerivedId]) -> Solved<()> {
        let mut known = Vec::new();
        for &member in group {
            let width = self.plan.derived[member].rule.parameters.len();
            known.push(RowSet::new(width, 0));
            self.relations.set(Relation::Derived(member), Rows::new(width));
        }
        let mut is_first_round = true;
        loop {
            let deltas = group
                .iter()
                .zip(&mut known)
                .map(|(&member, known)| self.round(member, known, is_first_round));
            let deltas = deltas.collect::<Solved<Vec<_>>>()?;
            if deltas.iter().all(Rows::is_empty) {
                return Ok(());
            }
            for (&member, delta) in group.iter().zip(deltas) {
                self.relations.get(Relation::Derived(member)).rows.to_mut().try_append(&delta)?;
                self.relations.set(Relation::Delta(member), delta);
            }
            is_first_round = false;
        }
    }

    /// The tuples of `member` that one round adds to `known`.
    fn round(&mut self, member: DerivedId, known: &mut RowSet, is_first: bool) -> Solved<Rows> {
        let derived = &self.plan.derived[member];
        let mut delta = Rows::new(derived.rule.parameters.len());
        if is_first {
            self.add_new_tuples(&derived.rule, &derived.rule.body, known, &mut delta)?;
            return Ok(delta);
        }
        for (source, body) in &derived.delta_bodies {
            if !self.relations.get(Relation::Delta(*source)).rows.is_empty() {
                self.add_new_tuples(&derived.rule, body, known, &mut delta)?;
            }
        }
        Ok(delta)
    }

    fn add_new_tuples(
        &mut self,
        rule: &Rule,
        body: &Formula,
        known: &mut RowSet,
        delta: &mut Rows,
    ) -> Solved<()> {
        let found = self.eval(body, Table::unit())?.select(&rule.parameters)?;
        for batch in found.rows.batches() {
            for row in batch?.filter(|row| known.insert(row.iter().copied()).1) {
                delta.push(row.iter().copied());
            }
        }
        Ok(check_size(known.rows().len(), delta.width())?)
    }
}
