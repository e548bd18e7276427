//! Moves each row to the function whose mistake it is, as the outcome of its main run says.

use super::service::{Found, HomeService};
use crate::graph::NodeId;
use crate::paths::witness::Witness;
use crate::plan::Query;
use crate::plan::runs::{Placing, RunUse, Service};
use crate::runs::{Outcome, RunPath};
use crate::syntax::ast::Purpose;
use crate::term::Term;
use crate::whole::FunctionId;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct PlacedRow {
    /// Its declaration's place among those that were solved together.
    pub declaration: usize,
    /// Where it stands.
    pub function: FunctionId,
    pub values: Vec<Term>,
    /// By value, the function in whose terms it is.
    pub origins: Vec<FunctionId>,
    /// The function whose evaluation found it, and the values that it had there.
    pub home: FunctionId,
    pub home_values: Vec<Term>,
    /// Only a check's row has one.
    pub witness: Option<Witness>,
    descent: Option<Descent>,
    /// For a finding that has come up from a callee and has no target, the call that it stands at and how its
    /// values are spelled there.
    ascent: Option<(NodeId, Vec<Option<Term>>)>,
}

/// How a finding of a run from the entry gets to its target.
struct Descent {
    target: (FunctionId, NodeId),
    /// The callees that are active at the target, the outermost first.
    callees: Vec<FunctionId>,
}

impl HomeService<'_, '_> {
    /// Places a row of [`Query::with_outcomes`]. A check has none for an outcome that is nobody's mistake.
    pub fn place(&self, declaration: usize, query: &Query, mut values: Vec<Term>) -> Option<PlacedRow> {
        let found = values.split_off(query.columns.len()).first().and_then(|id| self.shard.found(id));
        let mut origins = vec![self.home; values.len()];
        let mut row = PlacedRow {
            declaration,
            function: self.home,
            values: values
                .iter()
                .zip(&mut origins)
                .map(|(value, origin)| self.solver.untagged(value, origin))
                .collect(),
            origins,
            home: self.home,
            home_values: values,
            witness: None,
            descent: None,
            ascent: None,
        };
        let Some(found) = found else { return Some(row) };
        let Service::Run(run @ RunUse { placing: Some(placing), .. }) =
            &self.solver.program.whole.services[found.id]
        else {
            unreachable!("only a main run gives its outcomes ids")
        };
        let (outcome, is_check) = (found.outcome(), matches!(query.purpose, Purpose::Check(..)));
        if is_check && outcome.is_blameless {
            return None;
        }
        let stays_at_home = outcome.is_blameless && outcome.function != self.home;
        if placing.moves && !stays_at_home {
            self.move_row(&mut row, placing, &found);
        }
        if is_check {
            let condition = &self.solver.program.whole.conditions[run.condition];
            row.witness = Some(self.solver.witness(
                condition,
                condition.quantifier,
                &found.asked,
                outcome,
                row.function,
            ));
            let has_ascended = placing.moves
                && !outcome.is_at_home
                && outcome.target.is_none()
                && outcome.spellings.iter().any(Option::is_some);
            row.ascent = has_ascended.then(|| (outcome.start, outcome.spellings.clone()));
            row.descent = descent(outcome).filter(|_| run.starts_at_entry && placing.moves);
        }
        Some(row)
    }

    fn move_row(&self, row: &mut PlacedRow, placing: &Placing, found: &Found) {
        let outcome = found.outcome();
        row.function = outcome.function;
        let name = |node| self.solver.node_name(outcome.function, node);
        let start = placing.start.map(|column| (column, name(outcome.start)));
        let target = placing
            .target
            .zip(outcome.target.as_ref())
            .map(|(column, target)| (column, name(target.shown_at)));
        let followed =
            placing.inputs.iter().zip(&found.asked.inputs).filter(|(_, (_, floats))| floats.is_some());
        let spelled = followed
            .zip(&outcome.spellings)
            .filter_map(|((&column, _), spelling)| column.zip(spelling.clone()));
        for (column, value) in spelled.chain(start).chain(target) {
            (row.values[column], row.origins[column]) = (value, outcome.function);
        }
    }
}

fn descent(outcome: &Outcome) -> Option<Descent> {
    let target = outcome.target.as_ref()?;
    let callees = if target.is_in_callee { active_callees(&outcome.path) } else { Vec::new() };
    Some(Descent { target: (target.function, target.node), callees })
}

fn active_callees(path: &RunPath) -> Vec<FunctionId> {
    let mut callees = Vec::new();
    for step in &path.steps {
        callees.resize(step.depth.max(0) as usize, step.function);
    }
    callees
}

/// A run from the entry finds a callee's own mistake again in each caller. This drops a finding if one of
/// the callees that it goes through has a finding of the same check for the same target.
pub fn without_repeats_in_callers(mut rows: Vec<PlacedRow>) -> Vec<PlacedRow> {
    let mut least_depths = FxHashMap::default();
    for (row, Descent { target, callees }) in rows.iter().filter_map(|row| Some((row, row.descent.as_ref()?)))
    {
        let least = least_depths.entry((row.declaration, *target, row.function)).or_insert(callees.len());
        *least = callees.len().min(*least);
    }
    // A wrapper of both `malloc` and `realloc` brings one mistake to its caller twice.
    let mut calls = FxHashSet::default();
    rows.retain(|row| {
        row.ascent.as_ref().is_none_or(|ascent| calls.insert((row.declaration, row.function, ascent.clone())))
    });
    rows.retain(|row| {
        let Some(Descent { target, callees }) = &row.descent else { return true };
        let is_nearer = |&callee| {
            least_depths.get(&(row.declaration, *target, callee)).is_some_and(|&depth| depth < callees.len())
        };
        !callees.iter().any(is_nearer)
    });
    rows
}
