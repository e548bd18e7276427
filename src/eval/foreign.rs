//! Foreign atoms: conditions that need more than the graph at hand, and that a service answers.

use super::relations::Indexed;
use super::{Cause, Evaluator, Solved, Table, UNLIMITED_FUEL, check_size};
use crate::base::diagnostic::Result;
use crate::graph::Rows;
use crate::plan::formula::{Foreign, ForeignId, Template, vars_of};
use crate::term::{Term, TermId};
use std::borrow::Cow;
use std::sync::Arc;

/// The values of a foreign atom's inputs, or of its outputs.
pub type Tuple = Vec<Term>;

/// Answers the foreign atoms of one graph's evaluation.
pub trait ForeignService {
    /// For each of `questions`, the outputs with which the atom holds. The questions are distinct and sorted.
    fn answer(&self, id: ForeignId, questions: &[Tuple]) -> Result<Vec<Vec<Tuple>>>;

    /// For each of `keys`, the distinct values that a shared table has in the wanted columns.
    fn look_up(&self, look_up: &LookUp, keys: &[Tuple]) -> Result<Vec<Arc<[Tuple]>>>;
}

/// How an atom reads a shared table, whose columns are the atom's inputs and then its outputs.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct LookUp {
    pub id: ForeignId,
    /// The columns of a key, in rising order. All inputs are among them.
    pub known: Vec<usize>,
    pub wanted: Vec<usize>,
}

impl Evaluator<'_, '_> {
    pub(super) fn foreign(&mut self, Foreign { id, inputs, outputs, .. }: &Foreign, table: Table) -> Solved {
        if !vars_of(inputs).is_subset(&table.bound()) {
            return Ok(table);
        }
        self.ask(inputs, outputs, table, |service, questions| service.answer(*id, questions))
    }

    pub(super) fn look_up(&mut self, Foreign { id, inputs, outputs, .. }: &Foreign, table: Table) -> Solved {
        let (arguments, bound) = ([&inputs[..], outputs].concat(), table.bound());
        if !vars_of(inputs).is_subset(&bound) {
            return Ok(table);
        }
        let columns = (0..arguments.len()).filter(|&column| arguments[column] != Template::Any);
        let (known, wanted): (Vec<_>, Vec<_>) =
            columns.partition(|&column| arguments[column].is_known(&bound));
        let [keys, values] = [&known, &wanted]
            .map(|columns| columns.iter().map(|&column| arguments[column].clone()).collect::<Vec<_>>());
        let look_up = LookUp { id: *id, known, wanted };
        self.ask(&keys, &values, table, |service, keys| service.look_up(&look_up, keys))
    }

    /// Extends `table` by the `outputs` that `answer` gives for each value of `inputs`.
    fn ask<Answers: AsRef<[Tuple]>>(
        &mut self,
        inputs: &[Template],
        outputs: &[Template],
        table: Table,
        answer: impl FnOnce(&dyn ForeignService, &[Tuple]) -> Result<Vec<Answers>>,
    ) -> Solved {
        let asked = table.project(&vars_of(inputs))?;
        let mut vars = asked.vars.clone();
        let matchers: Vec<_> = inputs.iter().map(|input| self.constants.compile(input, &mut vars)).collect();
        let mut questions = Rows::new(inputs.len());
        for row in asked.rows.iter() {
            let values: Option<Vec<TermId>> =
                matchers.iter().map(|input| input.build(row, &mut self.terms)).collect();
            values.into_iter().for_each(|values| questions.push(values));
        }
        let questions = self.for_output(&questions)?;
        let as_terms = |row: &[TermId]| row.iter().map(|&value| self.terms.term(value)).collect();
        let service = self.service.expect("declarations with foreign atoms are solved on a whole program");
        let answers = answer(service, &questions.iter().map(as_terms).collect::<Vec<_>>());

        let mut tuples = Rows::new(inputs.len() + outputs.len());
        for (question, answers) in questions.iter().zip(self.stop_at_error(answers)?) {
            for answer in answers.as_ref() {
                tuples.push(
                    question.iter().copied().chain(answer.iter().map(|value| self.terms.intern(value))),
                );
            }
            check_size(tuples.len(), tuples.width())?;
        }
        let (mut relation, arguments) = (Indexed::new(Cow::Owned(tuples)), [inputs, outputs].concat());
        Ok(relation.scan(&arguments, table, UNLIMITED_FUEL, &self.constants, &mut self.terms)?.0)
    }

    /// Stops the evaluation if a service has failed. [`error`](Self::error) then gives its error.
    pub fn stop_at_error<T>(&mut self, outcome: Result<T>) -> Solved<T> {
        outcome.map_err(|error| {
            self.service_error = Some(error);
            Cause::Service.into()
        })
    }
}
