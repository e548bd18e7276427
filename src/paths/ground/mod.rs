//! Grounding on the tuned strategy: candidate values for a pattern's variables.
//!
//! Every match takes a step at some guard of each item of a sequence, so joining the relations of
//! the guards that bind gives a superset of the answers. Where that join would be near a cross
//! product, an existential walk first finds which steps each candidate can reach at all.

use super::index::pick;
use super::lanes::{Goal, Walk};
use super::table::{Table, check_size};
use super::{Phase, Solved, Solver, Stop};
use crate::automaton::Pattern;
use crate::graph::{EdgeId, Rows};
use crate::plan::formula::{Formula, Path, Quantifier, Vars};
use crate::plan::{Route, should_prune};
use datafrog::Relation;
use rustc_hash::FxHashSet;

/// Deciding one candidate costs about as much as searching this many places.
const PLACES_PER_CANDIDATE: usize = 16;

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
        let grounded = self.with_patience(usize::MAX, |solver| {
            solver.ground_pattern(Grounding { formula, path, input }, &path.pattern, candidates)
        });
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

    /// On a graph that is being edited, a join races a search from a bound end, each with a growing
    /// allowance: a variable may be assigned all over a function, and yet only once on the way to this node.
    fn ground_guard(&mut self, of: Grounding, guard: usize, candidates: Table, wanted: &Vars) -> Solved {
        let searches = self.reach.is_some() && of.path.ends().intersects(&candidates.bound());
        let Some(few) = self.plan.tuning.look_ups.filter(|_| searches) else {
            return self.ground_by_joining(of, guard, candidates, wanted);
        };
        let mut most = few;
        loop {
            let join = |solver: &mut Self| solver.ground_by_joining(of, guard, candidates.clone(), wanted);
            match self.with_patience(most.div_ceil(PLACES_PER_CANDIDATE), join) {
                Err(Stop::Impatient) => {}
                joined => return joined,
            }
            if let Some(steps) = self.steps_nearby(of, guard, &candidates, most)? {
                return self.ground_at(of.path, guard, &candidates, steps.into_iter(), wanted);
            }
            most *= 4;
        }
    }

    /// Each candidate's number with each step at `guard` that a match can come to from a bound end;
    /// `None` if that takes more than `most` places for one of them.
    fn steps_nearby(
        &mut self,
        of: Grounding,
        guard: usize,
        candidates: &Table,
        most: usize,
    ) -> Solved<Option<Vec<(usize, EdgeId)>>> {
        let (graph, route) = (self.graph, Route::for_pruning(of.path, guard, &candidates.bound()));
        let (nfa, mut steps) = (route.automaton_up_to(of.path, guard), Vec::new());
        for (candidate, row) in candidates.rows.iter().enumerate() {
            let mut probe =
                self.probe(of.formula, of.path, Table::one(candidates.vars.clone(), row.iter().copied()))?;
            let origin = self.nodes_at(&probe, route.origin).expect("the origin is bound");
            let mut waiting: Vec<_> = origin.into_iter().map(|node| (node, 0)).collect();
            let mut seen = FxHashSet::default();
            while let Some((node, state)) = waiting.pop() {
                self.trace.searched += 1;
                for &edge in graph.adjacency().from(node, route.direction) {
                    let guards = self.guards_at(&mut probe, edge, route.direction)?;
                    for &(_, next) in nfa.transitions[state].iter().filter(|own| guards.contains(own.0)) {
                        let place = (graph.edge(edge).far_end(route.direction), next);
                        steps.extend(nfa.accepting[next].then_some((candidate, edge)));
                        waiting.extend(
                            (!nfa.transitions[next].is_empty() && seen.insert(place)).then_some(place),
                        );
                    }
                }
                if seen.len() > most {
                    return Ok(None);
                }
            }
        }
        Ok(Some(steps))
    }

    fn ground_by_joining(&mut self, of: Grounding, guard: usize, candidates: Table, wanted: &Vars) -> Solved {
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
        let nfa = route.automaton_up_to(path, guard);
        let hits = self.walk(
            Walk { formula, path, nfa: &nfa, quantifier: Quantifier::Some, route, lanes: &lanes },
            Goal::Steps,
        )?;
        check_size(hits.len(), lanes.vars.len() + 2)?;
        let layout = self.graph.layout();
        let steps =
            hits.iter().map(|(lane, point)| (lane, layout.edge_at(point).expect("only steps are reported")));
        self.ground_at(path, guard, &lanes, steps, wanted)
    }

    /// Extends rows of `lanes`, given by their numbers, by what `guard` binds at their edges.
    fn ground_at(
        &mut self,
        path: &Path,
        guard: usize,
        lanes: &Table,
        hits: impl Iterator<Item = (usize, EdgeId)>,
        wanted: &Vars,
    ) -> Solved {
        let guard = &path.guards[guard];
        let with_edge = guard.free.contains(path.edge);
        let mut steps =
            Table::empty(lanes.vars.iter().copied().chain([path.node]).chain(with_edge.then_some(path.edge)));
        for (lane, edge) in hits {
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
