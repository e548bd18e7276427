//! Grounding on the tuned strategy: candidate values for a pattern's variables.
//!
//! Every match takes a step at some guard of each item of a sequence, so joining the relations of
//! the guards that bind gives a superset of the answers. Where that join would be near a cross
//! product, an existential walk first finds which steps each candidate can reach at all.

use super::index::pick;
use super::lanes::{Goal, Walk};
use super::table::{Table, check_size};
use super::{Phase, Solved, Solver};
use crate::automaton::{Nfa, Pattern};
use crate::graph::Rows;
use crate::plan::formula::{Formula, Path, Quantifier, Vars};
use crate::plan::{Route, should_prune};
use datafrog::Relation;

#[derive(Clone, Copy)]
struct Grounding<'a> {
    formula: &'a Formula,
    path: &'a Path,
    /// All that the condition was given, its ends included.
    input: &'a Table,
}

impl Solver<'_, '_> {
    /// Extends `candidates`, which are distinct, by each variable that a guard binds on every route.
    pub(super) fn ground(
        &mut self,
        formula: &Formula,
        path: &Path,
        candidates: Table,
        input: &Table,
    ) -> Solved {
        if path.quantifier == Quantifier::SomeNot {
            return Ok(candidates);
        }
        let outer = self.trace.enter(Phase::Grounding);
        let grounded = self.ground_pattern(Grounding { formula, path, input }, &path.pattern, candidates);
        self.trace.enter(outer);
        grounded
    }

    fn ground_pattern(&mut self, of: Grounding, pattern: &Pattern, mut candidates: Table) -> Solved {
        let wanted = self.estimator.binder.on_every_route(of.path, pattern, candidates.bound());
        while !candidates.is_empty() && candidates.vars.len() < wanted.len() {
            candidates = match pattern {
                Pattern::Step(guard) => self.ground_guard(of, *guard, candidates, &wanted)?,
                Pattern::Repeat(body) => self.ground_pattern(of, body, candidates)?,
                Pattern::Sequence(items) => items
                    .iter()
                    .try_fold(candidates, |candidates, item| self.ground_pattern(of, item, candidates))?,
                Pattern::Choice(options) => {
                    let each =
                        options.iter().map(|option| self.ground_pattern(of, option, candidates.clone()));
                    Table::union(&wanted, &each.collect::<Solved<Vec<_>>>()?)?
                }
            };
        }
        Ok(candidates)
    }

    fn ground_guard(&mut self, of: Grounding, guard: usize, candidates: Table, wanted: &Vars) -> Solved {
        let formula = &of.path.guards[guard];
        let shared = formula.free.intersection(&candidates.bound());
        let mut key_of_candidate = Vec::with_capacity(candidates.len());
        let keys = candidates.keys(&shared, |key| key_of_candidate.push(key as u32));
        let values =
            self.at_some_step(of.path, formula, Table::new(shared.iter(), keys.rows().clone()), wanted)?;
        if values.is_empty() || candidates.vars.len() == shared.len() {
            return Ok(values);
        }

        // candidate(k, c), value(k, v) => extended(c, v)
        let key_columns = values.columns(shared.iter());
        let key_of_value = values.rows.iter().filter_map(|row| keys.find(pick(row, &key_columns)));
        let left: Relation<(u32, u32)> = key_of_candidate.iter().copied().zip(0..).collect();
        let right: Relation<(u32, u32)> = key_of_value.map(|key| key as u32).zip(0..).collect();
        let mut values_of_key = vec![0; keys.rows().len()];
        right.iter().for_each(|&(key, _)| values_of_key[key as usize] += 1);
        let size = key_of_candidate.iter().map(|&key| values_of_key[key as usize]).sum();
        if self.plan.tuning.lanes && should_prune(self.plan.tuning, left.len(), right.len(), size) {
            return self.ground_by_walking(of, guard, candidates, wanted);
        }
        check_size(size, wanted.len())?;
        let new = wanted.difference(&candidates.bound());
        let (new_columns, mut rows) = (values.columns(new.iter()), Rows::with_capacity(wanted.len(), size));
        for &(candidate, value) in Relation::from_join(&left, &right, |_, &c, &v| (c, v)).iter() {
            let known = candidates.rows.row(candidate as usize).iter().copied();
            rows.push(known.chain(pick(values.rows.row(value as usize), &new_columns)));
        }
        Ok(Table::new(candidates.vars.iter().copied().chain(new.iter()), rows))
    }

    /// Extends each candidate only by the steps at `guard` that the start of a match can lead it to.
    fn ground_by_walking(&mut self, of: Grounding, guard: usize, candidates: Table, wanted: &Vars) -> Solved {
        let Grounding { formula, path, input } = of;
        let route = Route::for_pruning(path, guard, &candidates.bound().union(&input.bound()));
        let lanes = match route.origin.var().filter(|&origin| candidates.column(origin).is_none()) {
            Some(origin) => {
                let anchors = input.project(&candidates.bound().union(&Vars::from_iter([origin])));
                candidates.join(&anchors)?
            }
            None => candidates,
        };
        let prefix = route.pattern(path).up_to(guard).expect("the guard is in its pattern");
        let nfa = Nfa::ending_at(&prefix, guard);
        let hits = self.walk(
            Walk { formula, path, nfa: &nfa, quantifier: Quantifier::Some, route, lanes: &lanes },
            Goal::Steps,
        )?;

        let guard = &path.guards[guard];
        let with_edge = guard.free.contains(path.edge);
        let mut steps =
            Table::empty(lanes.vars.iter().copied().chain([path.node]).chain(with_edge.then_some(path.edge)));
        check_size(hits.len(), steps.vars.len())?;
        for (lane, point) in hits.iter() {
            let edge = self.graph.layout().edge_at(point).expect("only steps are reported");
            let node = self.graph.names.name(self.graph.edge(edge).target);
            steps.rows.push(
                lanes.rows.row(lane).iter().copied().chain([node]).chain(with_edge.then(|| edge.to_term())),
            );
        }
        Ok(self.eval(guard, steps)?.project(wanted))
    }

    /// The distinct values of `wanted` for which `guard` may hold at some step.
    fn at_some_step(&mut self, path: &Path, guard: &Formula, table: Table, wanted: &Vars) -> Solved {
        // Naming the step costs a pass over the graph, so it is left out unless the guard needs it.
        let binds_alone = self.estimator.binder.binds(guard, &table.bound());
        let needs_step = !wanted.intersection(&guard.free).is_subset(&binds_alone);
        let step = needs_step.then(|| Formula::is_step(path.edge, path.node, guard.span));
        let found = self.conjunction(
            [guard].into_iter().chain(&step).collect(),
            &wanted.union(&guard.free),
            table,
            None,
        )?;
        Ok(found.project(wanted))
    }
}
