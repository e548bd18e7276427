//! The conditions that make numbers: arithmetic and aggregates.

use super::relations::Indexed;
use super::{Evaluator, Grouping, Solved, Table, UNLIMITED_FUEL};
use crate::base::budget;
use crate::graph::Rows;
use crate::plan::formula::{Aggregate, Calculation, Comparison, Reduction, Template, vars_of};
use crate::term::{Exact, Operator, TermId, Terms, compare_numbers};
use std::borrow::Cow;
use std::cmp::Ordering;

impl Evaluator<'_, '_> {
    pub(super) fn calculate(&mut self, calculation: &Calculation, table: Table) -> Solved {
        let Calculation { steps, operands, comparison, other } = calculation;
        let (bound, binds) = (table.bound(), *comparison == Comparison::Equal);
        if !vars_of(operands).is_subset(&bound) || !(binds || other.is_known(&bound)) {
            return Ok(table);
        }
        let mut vars = table.vars.clone();
        let operands: Vec<_> =
            operands.iter().map(|operand| self.constants.compile(operand, &mut vars)).collect();
        let other = self.constants.compile(other, &mut vars);
        let (mut row, mut values, mut stack) = (vec![TermId::NONE; vars.len()], Vec::new(), Vec::new());
        let (mut found, terms) = (Table::empty(vars), &mut self.terms);
        for input in table.rows.iter() {
            // One row with long numbers can take a millisecond.
            budget::check()?;
            values.clear();
            values.extend(
                operands.iter().map_while(|operand| {
                    operand.build(input, terms).and_then(|value| Exact::of(terms, value))
                }),
            );
            if values.len() < operands.len() {
                continue;
            }
            let Some(result) = run(steps, values.drain(..), &mut stack)? else { continue };
            let result = result.intern(terms);
            row[..input.len()].copy_from_slice(input);
            let holds = if binds {
                other.matches(result, &mut row, terms)
            } else {
                let order = other.build(input, terms).and_then(|other| compare_numbers(terms, result, other));
                order.is_some_and(|order| comparison.holds(order))
            };
            if holds {
                found.rows.push(row.iter().copied());
            }
        }
        Ok(found)
    }

    pub(super) fn aggregate(&mut self, aggregate: &Aggregate, table: Table) -> Solved {
        let group = aggregate.group();
        if !group.is_subset(&table.bound()) {
            return Ok(table);
        }
        let groups = Grouping::new(&table, &group)?;
        let keys = groups.table();
        let tuples = self.eval(&aggregate.body, keys.try_clone()?)?.project(&aggregate.body.free)?;
        let (key_columns, first) = (tuples.columns(group.iter()), tuples.column(aggregate.tuple[0]));
        let mut totals = vec![Total::of_nothing(aggregate.reduction); groups.len()];
        for batch in tuples.rows.batches() {
            for row in batch? {
                let key = groups.find(row, &key_columns).expect("each tuple extends a key");
                let value = row[first.expect("the body binds the tuple")];
                totals[key].add(aggregate.reduction, value, &self.terms)?;
            }
        }
        let mut results = Rows::new(group.len() + 1);
        for (key, total) in keys.rows.iter().zip(totals) {
            if let Some(result) = total.result(&mut self.terms) {
                results.push(key.iter().copied().chain([result]));
            }
        }
        let arguments: Vec<_> = group.iter().map(Template::Var).chain([aggregate.result.clone()]).collect();
        let mut results = Indexed::new(Cow::Owned(results));
        Ok(results.scan(&arguments, table, UNLIMITED_FUEL, &self.constants, &mut self.terms)?.0)
    }
}

/// The value of an expression in postfix order, if each of its operations has one.
fn run(
    steps: &[Option<Operator>],
    mut operands: impl Iterator<Item = Exact>,
    stack: &mut Vec<Exact>,
) -> Solved<Option<Exact>> {
    stack.clear();
    for step in steps {
        let value = match step {
            None => operands.next(),
            Some(operator) => {
                let (right, left) = stack.pop().zip(stack.pop()).expect("an operator follows its operands");
                left.apply(*operator, &right)?
            }
        };
        let Some(value) = value else { return Ok(None) };
        stack.push(value);
    }
    Ok(stack.pop())
}

/// What an aggregate has made of one group's tuples so far.
#[derive(Clone)]
enum Total {
    Sum(Exact),
    Extreme(Option<TermId>),
    /// A value was no number.
    Undefined,
}

impl Total {
    fn of_nothing(reduction: Reduction) -> Self {
        match reduction {
            Reduction::Count | Reduction::Sum => Self::Sum(Exact::Integer(0)),
            Reduction::Min | Reduction::Max => Self::Extreme(None),
        }
    }

    fn add(&mut self, reduction: Reduction, value: TermId, terms: &Terms) -> Solved<()> {
        let number =
            if reduction == Reduction::Count { Some(Exact::Integer(1)) } else { Exact::of(terms, value) };
        let better = if reduction == Reduction::Min { Ordering::Less } else { Ordering::Greater };
        *self = match (&*self, number) {
            (Self::Undefined, _) | (_, None) => Self::Undefined,
            (Self::Sum(sum), Some(number)) => {
                sum.apply(Operator::Add, &number)?.map_or(Self::Undefined, Self::Sum)
            }
            (Self::Extreme(best), Some(_)) => Self::Extreme(
                best.filter(|&best| compare_numbers(terms, value, best) != Some(better)).or(Some(value)),
            ),
        };
        Ok(())
    }

    fn result(self, terms: &mut Terms) -> Option<TermId> {
        match self {
            Self::Sum(sum) => Some(sum.intern(terms)),
            Self::Extreme(best) => best,
            Self::Undefined => None,
        }
    }
}
