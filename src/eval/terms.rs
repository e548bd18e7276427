//! The conditions that look only at terms: `=`, `!=`, comparisons, `=~` and their like.

use super::table::{Table, check_size};
use super::{Solved, Solver};
use crate::plan::formula::{Container, Formula, Kind, Template};
use crate::term::{Shape, TermId, Terms, compare_numbers};
use rustc_hash::{FxHashMap, FxHashSet};

impl Solver<'_, '_> {
    pub(super) fn on_terms(&mut self, formula: &Formula, table: Table) -> Solved {
        let bound = table.bound();
        let itself = |_: &mut Terms, value, found: &mut Vec<TermId>| found.push(value);
        match &formula.kind {
            Kind::Unify(known, other) if known.is_known(&bound) => self.expand(known, other, table, itself),
            Kind::Unify(other, known) if known.is_known(&bound) => self.expand(known, other, table, itself),
            Kind::Within(container, whole, part) if whole.is_known(&bound) => {
                let (mut seen, arithmetic) = (FxHashSet::default(), self.graph.arithmetic);
                self.expand(whole, part, table, |terms, whole, found| match (container, terms.shape(whole)) {
                    (Container::Subterm, _) => subterms(terms, whole, found, &mut seen),
                    (Container::Member, Shape::List(items)) => found.extend(items),
                    (Container::Fold, Shape::List(&[expression])) => {
                        found.extend(terms.fold(expression, arithmetic))
                    }
                    (Container::Substitute, Shape::List(&[whole, old, new])) => {
                        found.push(terms.substitute(whole, old, new))
                    }
                    _ => {}
                })
            }
            _ if !formula.free.is_subset(&bound) => Ok(table),
            Kind::Compare(comparison, a, b) => Ok(self.retain([a, b], table, |terms, values| {
                let [Some(a), Some(b)] = values else { return false };
                compare_numbers(terms, a, b).is_some_and(|order| comparison.holds(order))
            })),
            Kind::Matches(subject, regex) => {
                let (regex, mut known) = (&self.program.names.regexes[*regex], FxHashMap::default());
                Ok(self.retain([subject], table, |terms, [value]| {
                    let matches = |id| matches!(terms.shape(id), Shape::Symbol(name) if regex.is_match(name));
                    *known.entry(value).or_insert_with(|| value.is_some_and(matches))
                }))
            }
            _ => unreachable!("not a condition on terms"),
        }
    }

    pub(super) fn differ(&mut self, a: &Template, b: &Template, table: Table) -> Table {
        self.retain([a, b], table, |_, [a, b]| a.is_none() || a != b)
    }

    /// Keeps the rows for which `test` holds of the templates' values.
    fn retain<const N: usize>(
        &mut self,
        templates: [&Template; N],
        mut table: Table,
        mut test: impl FnMut(&Terms, [Option<TermId>; N]) -> bool,
    ) -> Table {
        let matchers = templates.map(|template| self.constants.compile(template, &mut table.vars));
        table.rows.retain(|row| {
            let values = matchers.each_ref().map(|matcher| matcher.build(row, &mut self.terms));
            test(&self.terms, values)
        });
        table
    }

    /// Matches `other` against each of the terms that `values` finds for the value of `known`.
    fn expand(
        &mut self,
        known: &Template,
        other: &Template,
        table: Table,
        mut values: impl FnMut(&mut Terms, TermId, &mut Vec<TermId>),
    ) -> Solved {
        let mut vars = table.vars.clone();
        let [known, other] = [known, other].map(|template| self.constants.compile(template, &mut vars));
        let (mut row, mut candidates) = (vec![TermId::NONE; vars.len()], Vec::new());
        let mut found = Table::empty(vars);
        for input in table.rows.iter() {
            let Some(value) = known.build(input, &mut self.terms) else { continue };
            row[..input.len()].copy_from_slice(input);
            values(&mut self.terms, value, &mut candidates);
            for candidate in candidates.drain(..) {
                if other.matches(candidate, &mut row, &mut self.terms) {
                    found.rows.push(row.iter().copied());
                    if row.len() == input.len() {
                        break;
                    }
                }
            }
            check_size(found.len(), row.len())?;
        }
        Ok(found)
    }
}

/// The distinct subterms. Terms share their parts, so there can be far fewer of them than places.
fn subterms(terms: &Terms, whole: TermId, found: &mut Vec<TermId>, seen: &mut FxHashSet<TermId>) {
    const FEW: usize = 16;
    found.push(whole);
    let mut next = 0;
    while let Some(&term) = found.get(next) {
        next += 1;
        for &part in terms.parts(term) {
            let among_first = found[..found.len().min(FEW)].contains(&part);
            if !among_first && (found.len() < FEW || seen.insert(part)) {
                found.push(part);
            }
        }
    }
    if !seen.is_empty() {
        seen.clear();
    }
}
