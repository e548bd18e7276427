//! The reasons for conditions on walks and runs, each with a path that shows it.

use super::{Explainer, Scope};
use crate::eval::{PathCondition, Solved, Table};
use crate::paths::witness;
use crate::plan::formula::{Foreign, Formula, Kind, Path, Quantifier, Template};

impl<'a> Explainer<'a> {
    /// Picks the substitution that comes nearest: one for which some path matches, or else one that
    /// the guards each allow.
    pub(super) fn near_miss(
        &mut self,
        formula: &Formula,
        path: &Path,
        given: Table,
        scope: Scope<'a>,
    ) -> Solved<()> {
        let mut near = Table::empty([]);
        if path.quantifier == Quantifier::All && !formula.free.is_subset(&given.bound()) {
            let some =
                Formula::new(Kind::Path(Path { quantifier: Quantifier::Some, ..path.clone() }), formula.span);
            near = self.evaluator.eval(&some, given.clone())?;
        }
        let mut lacking = None;
        if near.is_empty() {
            near = given;
            // The last guard first: it is about the target, which is what is most often given.
            let mut guards: Vec<_> = path.guards.iter().rev().collect();
            while let Some(index) = guards.iter().position(|guard| self.binds_more(guard, path, &near)) {
                let guard = guards.remove(index);
                let found = self.values_at_some_step(guard, path, &near)?;
                if found.is_empty() {
                    lacking = Some(guard.span);
                } else {
                    near = found;
                }
            }
        }
        let row = self.least(near);
        if path.shared().is_subset(&row.bound()) {
            return self.add_path_reason(formula, path, &row, false, scope);
        }
        let text = lacking.map(|span| self.evaluator.program.sources.excerpt(span));
        self.add_reason(formula, &row, false, scope).remark =
            text.map(|guard| format!("no step matches `{guard}`"));
        Ok(())
    }

    fn binds_more(&mut self, guard: &Formula, path: &Path, table: &Table) -> bool {
        let known = table.bound().union(&path.position());
        !self.evaluator.estimator.binder.binds(guard, &known).is_subset(&known)
    }

    /// Extends `table` by what `guard` binds: at the target if that is known and has such a step.
    fn values_at_some_step(&mut self, guard: &Formula, path: &Path, table: &Table) -> Solved {
        let step = Formula::is_step(path.edge, path.node, guard.span);
        let keep = table.bound().union(&guard.free).difference(&path.position());
        let target = path.target.var().filter(|&target| table.column(target).is_some());
        if let Some(target) =
            target.filter(|_| path.pattern.last_step().is_some_and(|last| path.guards[last].id == guard.id))
        {
            let there = [guard, &step].map(|part| part.rename(path.node, target));
            let found = self.evaluator.conjunction(there.iter().collect(), &keep, table.clone())?;
            if !found.is_empty() {
                return Ok(found);
            }
        }
        self.evaluator.conjunction(vec![guard, &step], &keep, table.clone())
    }

    /// Adds the reason for a foreign atom. That for a run has a witness or a counterexample.
    pub(super) fn add_foreign_reason(
        &mut self,
        formula: &Formula,
        foreign: &Foreign,
        row: &Table,
        holds: bool,
        scope: Scope,
    ) -> Solved<()> {
        let mut value = |template: &Template| {
            let value = template.is_known(&row.bound()).then(|| self.evaluator.build(template, row))??;
            Some(self.evaluator.terms.term(value))
        };
        let inputs: Option<Vec<_>> = foreign.inputs.iter().map(&mut value).collect();
        let outputs: Vec<_> = foreign.outputs.iter().map(value).collect();
        let witness =
            self.runs.zip(inputs).map(|(runs, inputs)| runs.witness(foreign.id, &inputs, &outputs, holds));
        let witness = self.evaluator.stop_at_error(witness.transpose())?.flatten();
        let remark = match self.evaluator.program.whole.quantifier(foreign.id).filter(|_| !holds) {
            Some(Quantifier::Some) => Some("no run matches"),
            Some(Quantifier::SomeNot) if witness.is_some() => Some("every run matches"),
            Some(Quantifier::All | Quantifier::SomeNot) if witness.is_none() => {
                Some("no run leads from its start to its end")
            }
            _ => None,
        };
        let reason = self.add_reason(formula, row, holds, scope);
        (reason.witness, reason.remark) = (witness, remark.map(Into::into));
        Ok(())
    }

    /// Adds the reason for a path condition, with a witness or a counterexample.
    pub(super) fn add_path_reason(
        &mut self,
        formula: &Formula,
        path: &Path,
        row: &Table,
        holds: bool,
        scope: Scope,
    ) -> Solved<()> {
        let matching = holds != (path.quantifier == Quantifier::SomeNot);
        let values = row.project(&formula.free)?;
        let witness = witness::find(&mut self.evaluator, PathCondition { formula, path }, values, matching)?;
        let has_ends = path.ends().is_subset(&row.bound());
        let reason = self.add_reason(formula, row, holds, scope);
        reason.remark = match (&witness, path.quantifier) {
            (None, _) if has_ends => Some("no path leads from its start to its end".into()),
            (Some(_), Quantifier::Some) if !holds => Some("no path matches".into()),
            (Some(_), Quantifier::SomeNot) if !holds => Some("every path matches".into()),
            _ => None,
        };
        reason.witness = witness;
        Ok(())
    }
}
