//! Recursive relations: semi-naive iteration, in full or on demand.
//!
//! Before any query runs, each group of relations gets a **head start**: it may derive a few tuples for each
//! node. Most are complete after it. One that is not stays **partial**, and an atom that reads it first
//! derives the tuples that its bound arguments ask for. That can be the slower way, so the full derivation goes
//! on beside it with a share of the work, and ends it by being complete.
//!
//! Work is counted in the rows that atoms and steps give, so no choice here depends on the machine.

use super::{Evaluator, RowSet, Solved, Table, UNLIMITED_FUEL, check_size};
use crate::base::ids::{Id, IdSet};
use crate::graph::Rows;
use crate::plan::formula::{DerivedId, Relation, Template};
use crate::plan::{Questions, Source, Step, System};
use rustc_hash::FxHashMap;

/// New tuples are followed up this many at a time, which keeps the joins small and the turns short.
const BATCH_ROWS: usize = 4096;
/// The more promising of the two ways gets this many times the work of the other.
const SHARE: usize = 8;
/// Tail calls search once for each question, and magic sets carry each answer along the whole way. So tail calls
/// are used where there are this many times as many different answers as questions.
const ANSWERS_PER_QUESTION: usize = 2;

/// How far a system has come: for each of its sources, how many tuples have been followed up.
type Progress = Vec<usize>;

/// A group whose full derivation has not ended.
pub struct Partial {
    full: Progress,
    on_demand: FxHashMap<Questions, Progress>,
    /// The work that has been done on demand, less what the full derivation has made up for.
    lead: isize,
}

impl Evaluator<'_, '_> {
    /// Gives each group of recursive relations its head start, those that others depend on first.
    pub fn derive(&mut self) -> Solved<()> {
        let plan = self.plan;
        let allowance = plan.tuning.head_start.map(|per_node| per_node * self.graph.node_count());
        for (number, group) in plan.recursion.groups.iter().enumerate() {
            let sources = &group.system.sources;
            for source in sources {
                self.relations.set(Relation::Derived(source.relation), Rows::new(source.width));
            }
            group.rules.iter().try_for_each(|rule| self.take_step(rule))?;
            let mut full = vec![0; sources.len()];
            loop {
                let tuples =
                    |source: &Source| self.relations.get(Relation::Derived(source.relation)).rows.len();
                if allowance.is_some_and(|allowance| sources.iter().map(tuples).sum::<usize>() > allowance) {
                    self.set_partial(number, true);
                    self.partial.insert(number, Partial { full, on_demand: FxHashMap::default(), lead: 0 });
                    break;
                } else if !self.advance(&group.system, &mut full)? {
                    break;
                }
            }
        }
        Ok(())
    }

    fn set_partial(&mut self, group: usize, is_partial: bool) {
        for source in &self.plan.recursion.groups[group].system.sources {
            self.relations.get(Relation::Derived(source.relation)).is_partial = is_partial;
        }
    }

    /// Derives all the tuples of a partial relation that `arguments` match in some row of `table`.
    pub(super) fn demand(
        &mut self,
        relation: DerivedId,
        arguments: &[Template],
        table: &Table,
    ) -> Solved<()> {
        let group = self.plan.derived[relation].group;
        let mut partial = self.partial.remove(&group).expect("each partial relation has its group there");
        // The group's own rules read its relations as they stand.
        self.set_partial(group, false);
        let is_complete =
            self.run_with_fuel(UNLIMITED_FUEL, |this| this.answer(&mut partial, relation, arguments, table))?;
        if !is_complete {
            self.set_partial(group, true);
            self.partial.insert(group, partial);
        }
        Ok(())
    }

    /// Says whether the relation's whole group has become complete.
    fn answer(
        &mut self,
        partial: &mut Partial,
        relation: DerivedId,
        arguments: &[Template],
        table: &Table,
    ) -> Solved<bool> {
        let (plan, bound) = (self.plan, table.bound());
        let full = &plan.recursion.groups[plan.derived[relation].group].system;
        let columns: IdSet = (0..arguments.len()).filter(|&at| arguments[at].is_known(&bound)).collect();
        let known: Vec<_> = columns.iter().map(|column| arguments[column].clone()).collect();
        let rows = self.new_questions(&known, table, &mut RowSet::new(known.len(), 0))?;

        let tuples = self.relations.get(Relation::Derived(relation));
        let open = (0..arguments.len()).filter(|&column| !columns.contains(column));
        let answers = open.map(|column| tuples.distinct(column)).max().unwrap_or(0);
        let by_tail_calls = plan.tuning.tail_calls && rows.len() * ANSWERS_PER_QUESTION <= answers;
        let planned = [by_tail_calls, false].into_iter().find_map(|by_tail_calls| {
            let questions = Questions { relation, columns: columns.clone(), by_tail_calls };
            Some((plan.system_for(&questions).filter(|_| !columns.is_empty())?, questions))
        });
        let Some((system, questions)) = planned else {
            while self.advance(full, &mut partial.full)? {}
            return Ok(true);
        };

        let progress = partial.on_demand.entry(questions).or_insert_with(|| {
            let is_own = |relation| full.sources.iter().all(|member| member.relation != relation);
            for source in system.sources.iter().filter(|source| is_own(source.relation)) {
                self.relations.set(Relation::Derived(source.relation), Rows::new(source.width));
            }
            vec![0; system.sources.len()]
        });
        // The earlier questions have all their answers, so what others have derived since adds none.
        for (done, source) in progress.iter_mut().zip(&system.sources) {
            *done = self.relations.get(Relation::Derived(source.relation)).rows.len();
        }
        let asked = self.relations.get(Relation::Derived(system.sources[0].relation));
        asked.add_new(&rows, &Vec::from_iter(0..rows.width()), plan.tuning)?;
        loop {
            let start = self.trace.scanned;
            if partial.lead > 0 && plan.tuning.racing {
                if !self.advance(full, &mut partial.full)? {
                    return Ok(true);
                }
                partial.lead -= (SHARE * (self.trace.scanned - start)) as isize;
            } else if self.advance(&system, progress)? {
                let weight = if self.asks_about_most(&system) { SHARE * SHARE } else { 1 };
                partial.lead += (weight * (self.trace.scanned - start)) as isize;
            } else {
                return Ok(false);
            }
        }
    }

    /// Whether the questions have spread to half the values in some column, so that they save little.
    fn asks_about_most(&mut self, system: &System) -> bool {
        system.sources.iter().any(|source| {
            source.asks_about.is_some_and(|(relation, column)| {
                let questions = self.relations.get(Relation::Derived(source.relation)).rows.len();
                2 * questions >= self.relations.get(Relation::Derived(relation)).distinct(column)
            })
        })
    }

    /// Follows up one batch of new questions, or else one of each relation. Says whether there was any.
    ///
    /// The relations take turns, since two tuples that both wait are joined with each other twice.
    fn advance(&mut self, system: &System, progress: &mut Progress) -> Solved<bool> {
        let mut has_advanced = false;
        for (source, done) in system.sources.iter().zip(progress) {
            let tuples = &self.relations.get(Relation::Derived(source.relation)).rows;
            let batch = *done..tuples.len().min(*done + BATCH_ROWS);
            if batch.is_empty() {
                continue;
            }
            *done = batch.end;
            let mut delta = Rows::with_capacity(source.width, batch.len());
            batch.for_each(|row| delta.push(tuples.row(row).iter().copied()));
            self.relations.set(Relation::Delta(source.relation), delta);
            source.steps.iter().try_for_each(|step| self.take_step(step))?;
            has_advanced = true;
            let holds_questions = source.relation.index() >= self.plan.derived.len();
            if holds_questions {
                break;
            }
        }
        Ok(has_advanced)
    }

    fn take_step(&mut self, step: &Step) -> Solved<()> {
        let mut derive = || {
            let found = self.all_matches(&step.body)?;
            self.trace.scanned += found.len();
            let head = self.relations.get(Relation::Derived(step.head));
            head.add_new(&found.rows, &found.columns(step.parameters.iter().copied()), self.plan.tuning)?;
            Solved::Ok(check_size(head.rows.len(), head.rows.width())?)
        };
        derive().map_err(|stop| stop.at(step.body.span))
    }
}
