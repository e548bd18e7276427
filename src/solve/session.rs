//! Many questions about one graph that is edited between them.
//!
//! Each question gets a new evaluator. What is costly to make again is lent to it and taken back
//! afterwards: indexes, dead ends, estimates and recursive relations. Each of those is dropped when
//! the draft's counters show an edit that outdates it.

use super::Engines;
use super::reasons::{Explainer, Reason};
use crate::base::diagnostic::Result;
use crate::eval::{Evaluator, KeptIndexes, Table, Trace, intern_constants};
use crate::graph::{Draft, Graph, Rows};
use crate::paths::{DeadEnds, Incremental};
use crate::plan::formula::{Formula, Kind, Relation, RuleId};
use crate::plan::{self, Compiled, Estimates, Plan, Query, Schema, Tuning};
use crate::term::{Term, TermId, Terms};
use rustc_hash::FxHashSet;
use std::cell::RefCell;

/// What is kept from one question to the next.
pub struct Session<'p> {
    program: &'p Compiled,
    pub draft: Draft,
    constants: Vec<TermId>,
    indexes: KeptIndexes,
    dead_ends: RefCell<DeadEnds>,
    /// The draft's counters at the last question.
    reshapings: u64,
    compactions: u64,
    pub trace: Trace,
}

/// A declaration, with what one session has worked out for it.
pub struct Prepared {
    pub query: Query,
    tuning: Tuning,
    planned: Option<Planned>,
}

/// A plan for one schema, with what its runs have worked out.
struct Planned {
    stamp: SchemaStamp,
    plan: Plan,
    estimates: Estimates,
    /// The relations that the recursive rules read.
    reads: FxHashSet<Relation>,
    derived: Option<DerivedRows>,
}

/// The plan's recursive relations, in order.
struct DerivedRows {
    /// How far each relation that they read had been edited.
    versions: Vec<usize>,
    relations: Vec<Rows>,
}

/// Edits add relations and never drop one, so this changes whenever the schema does.
#[derive(PartialEq)]
struct SchemaStamp {
    relations: usize,
    has_statements: bool,
    has_labels: bool,
}

impl SchemaStamp {
    fn of(graph: &Graph) -> Self {
        Self {
            relations: graph.facts.relations().len(),
            has_statements: !graph.facts.statements.is_empty(),
            has_labels: !graph.facts.labels.is_empty(),
        }
    }
}

impl Prepared {
    pub fn new(query: Query, tuning: Tuning) -> Self {
        Self { query, tuning, planned: None }
    }

    /// The plan for the schema that `graph` has now.
    fn planned(&mut self, program: &Compiled, graph: &Graph) -> Result<&mut Planned> {
        let stamp = SchemaStamp::of(graph);
        if self.planned.as_ref().is_none_or(|planned| planned.stamp != stamp) {
            plan::check_built_ins(program, graph)?;
            let schema = Schema::of(graph, program, &[&self.query], self.tuning);
            let plan = plan::specialise(program, &[&self.query], &schema, self.tuning);
            let (mut called, mut reads) = Default::default();
            plan.derived
                .iter()
                .for_each(|derived| collect_reads(&derived.rule.body, &plan, &mut called, &mut reads));
            self.planned =
                Some(Planned { stamp, plan, estimates: Estimates::default(), reads, derived: None });
        }
        Ok(self.planned.as_mut().expect("it was just made"))
    }
}

/// A path condition counts as reading the edges.
fn collect_reads(
    formula: &Formula,
    plan: &Plan,
    called: &mut FxHashSet<RuleId>,
    reads: &mut FxHashSet<Relation>,
) {
    match &formula.kind {
        Kind::Atom(Relation::Derived(_), _) => {}
        Kind::Atom(relation, _) => _ = reads.insert(*relation),
        Kind::Path(_) => _ = reads.insert(Relation::Edges),
        Kind::Call(rule, _) if called.insert(*rule) => {
            collect_reads(&plan.rules[*rule].body, plan, called, reads)
        }
        _ => {}
    }
    formula.kind.children().iter().for_each(|child| collect_reads(child, plan, called, reads));
}

/// Numbers that change whenever one of `reads` is edited.
fn versions(reads: &FxHashSet<Relation>, draft: &Draft, evaluator: &mut Evaluator) -> Vec<usize> {
    let version = |&relation: &Relation| match relation {
        Relation::Nodes | Relation::Edges => draft.reshapings as usize,
        _ => evaluator.relations.get(relation).rows.edits(),
    };
    reads.iter().map(version).chain([draft.compactions as usize]).collect()
}

impl<'p> Session<'p> {
    pub fn new(program: &'p Compiled, mut graph: Graph) -> Self {
        Self {
            program,
            constants: intern_constants(program, &mut graph.terms),
            draft: Draft::new(graph),
            indexes: KeptIndexes::default(),
            dead_ends: RefCell::default(),
            reshapings: 0,
            compactions: 0,
            trace: Trace::default(),
        }
    }

    /// The answers that have these (column, value) pairs. Their terms are the graph's.
    pub fn answers(&mut self, prepared: &mut Prepared, given: &[(usize, TermId)]) -> Result<Rows> {
        self.with_evaluator(prepared, |mut evaluator| {
            let rule = &evaluator.plan.queries[0];
            let table = Table::one(
                given.iter().map(|&(column, _)| rule.parameters[column]),
                given.iter().map(|&(_, value)| value),
            );
            (evaluator.answers(rule, table).map_err(|stop| evaluator.error(stop)), evaluator)
        })
    }

    /// As [`Explainer::explain`].
    pub fn explain(
        &mut self,
        prepared: &mut Prepared,
        given: &[(usize, Term)],
    ) -> Result<(Option<Vec<Term>>, Vec<Reason>)> {
        self.with_evaluator(prepared, |evaluator| {
            let mut explainer = Explainer::on(evaluator);
            (explainer.explain(0, given), explainer.evaluator)
        })
    }

    /// Drops what the edits since the last question have outdated.
    fn catch_up(&mut self) {
        if std::mem::replace(&mut self.reshapings, self.draft.reshapings) != self.draft.reshapings {
            self.dead_ends.take();
        }
        if std::mem::replace(&mut self.compactions, self.draft.compactions) != self.draft.compactions {
            self.indexes = KeptIndexes::default();
        }
    }

    fn with_evaluator<T>(
        &mut self,
        prepared: &mut Prepared,
        ask: impl for<'a> FnOnce(Evaluator<'a, 'a>) -> (Result<T>, Evaluator<'a, 'a>),
    ) -> Result<T> {
        self.catch_up();
        let (draft, graph) = (&self.draft, &self.draft.graph);
        let Planned { plan, estimates, reads, derived, .. } = prepared.planned(self.program, graph)?;
        let engines =
            Engines { incremental: Some(Incremental { reach: &draft.reach, dead_ends: &self.dead_ends }) };
        let terms = (Terms::over(&graph.terms), self.constants.clone());
        let mut evaluator = Evaluator::new(self.program, plan, graph, terms, &engines, &mut self.trace);
        evaluator.relations.kept = std::mem::take(&mut self.indexes);
        evaluator.estimator.swap(estimates);
        let versions = versions(reads, draft, &mut evaluator);
        match derived.take().filter(|kept| kept.versions == versions) {
            Some(kept) => {
                for (id, rows) in plan.derived.ids().zip(kept.relations) {
                    evaluator.relations.set(Relation::Derived(id), rows);
                }
            }
            None => evaluator.derive().map_err(|stop| evaluator.error(stop))?,
        }

        let (answer, mut evaluator) = ask(evaluator);

        evaluator.estimator.swap(estimates);
        let Ok(answer) = answer else {
            // All else that a failed question has built is dropped: it may be what passed a limit.
            self.dead_ends.take();
            return answer;
        };
        let relations =
            plan.derived.ids().map(|id| evaluator.relations.take(Relation::Derived(id))).collect();
        *derived = Some(DerivedRows { versions, relations });
        let (indexes, built) = evaluator.finish();
        self.indexes = indexes;
        let built = built.detach();
        self.draft.graph.terms.absorb(built);
        Ok(answer)
    }
}
