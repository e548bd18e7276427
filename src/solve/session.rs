//! Many questions about one graph that is edited between them.

use super::nearby::Exhausted;
use super::reasons::{Explainer, Reason};
use super::relations::Indexes;
use super::table::Table;
use super::{Solver, Trace};
use crate::base::diagnostic::Result;
use crate::graph::{Draft, Graph, Rows};
use crate::plan::formula::{Formula, Kind, Relation};
use crate::plan::{self, Compiled, Estimates, Plan, Query, Schema, Tuning};
use crate::term::{Term, TermId, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

/// What is kept from one question to the next.
pub struct Session<'p> {
    program: &'p Compiled,
    pub draft: Draft,
    constants: Vec<TermId>,
    indexes: FxHashMap<Relation, Indexes>,
    exhausted: Exhausted,
    /// The draft's reshapings and compactions when those were last used.
    seen: (u64, u64),
    pub trace: Trace,
}

/// A declaration, with what one session has worked out for it.
pub struct Prepared {
    pub query: Query,
    tuning: Tuning,
    /// What [`schema_stamp`] gave when the plan was made.
    stamp: (usize, bool, bool),
    plan: Option<Plan>,
    estimates: Estimates,
    /// What the recursive rules read, how far that had been edited, and what they derived from it.
    reads: FxHashSet<Relation>,
    derived: Option<(Vec<usize>, Vec<Rows>)>,
}

impl Prepared {
    pub fn new(query: Query, tuning: Tuning) -> Self {
        let (stamp, estimates, reads) = Default::default();
        Self { query, tuning, stamp, plan: None, estimates, reads, derived: None }
    }
}

/// Edits add relations and never drop one, so this changes whenever the schema does.
fn schema_stamp(graph: &Graph) -> (usize, bool, bool) {
    (graph.facts.relations().len(), graph.facts.statements.is_empty(), graph.facts.labels.is_empty())
}

/// A path condition counts as reading the edges.
fn collect_reads(
    formula: &Formula,
    plan: &Plan,
    called: &mut FxHashSet<usize>,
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

impl<'p> Session<'p> {
    pub fn new(program: &'p Compiled, mut graph: Graph) -> Self {
        let constants = program.names.constants.iter().map(|constant| graph.terms.intern(constant)).collect();
        let (indexes, exhausted, seen, trace) = Default::default();
        Self { program, draft: Draft::new(graph), constants, indexes, exhausted, seen, trace }
    }

    /// The answers that have these (column, value) pairs. Their terms are the graph's.
    pub fn answers(&mut self, prepared: &mut Prepared, given: &[(usize, TermId)]) -> Result<Rows> {
        self.with_solver(prepared, |mut solver| {
            let rule = &solver.plan.queries[0];
            let table = Table::one(
                given.iter().map(|&(column, _)| rule.parameters[column]),
                given.iter().map(|&(_, value)| value),
            );
            (solver.answers(rule, table).map_err(|stop| solver.refusal(stop)), solver)
        })
    }

    pub fn explain(
        &mut self,
        prepared: &mut Prepared,
        given: &[(usize, Term)],
    ) -> Result<(Option<Vec<Term>>, Vec<Reason>)> {
        self.with_solver(prepared, |solver| {
            let mut explainer = Explainer::on(solver);
            (explainer.explain(0, given), explainer.solver)
        })
    }

    fn with_solver<T>(
        &mut self,
        prepared: &mut Prepared,
        ask: impl for<'a> FnOnce(Solver<'a, 'a>) -> (Result<T>, Solver<'a, 'a>),
    ) -> Result<T> {
        let (program, draft, graph) = (self.program, &self.draft, &self.draft.graph);
        if prepared.plan.is_none() || prepared.stamp != schema_stamp(graph) {
            plan::check_built_ins(program, graph)?;
            let schema = Schema::of(graph, program, &[&prepared.query], prepared.tuning);
            let (plan, mut called) =
                (plan::specialise(program, &[&prepared.query], &schema, prepared.tuning), Default::default());
            prepared.reads.clear();
            plan.derived.iter().for_each(|derived| {
                collect_reads(&derived.rule.body, &plan, &mut called, &mut prepared.reads)
            });
            (prepared.stamp, prepared.plan, prepared.estimates, prepared.derived) =
                (schema_stamp(graph), Some(plan), Default::default(), None);
        }
        let seen = std::mem::replace(&mut self.seen, (draft.reshapings, draft.compactions));
        if seen.0 != draft.reshapings {
            self.exhausted = Exhausted::default();
        }
        if seen.1 != draft.compactions {
            self.indexes.clear();
        }
        let plan = prepared.plan.as_ref().expect("it was just made");
        let mut solver = Solver::with_constants(
            program,
            plan,
            graph,
            Terms::over(&graph.terms),
            self.constants.clone(),
            &mut self.trace,
        );
        solver.reach = Some(&draft.reach);
        solver.exhausted = std::mem::take(&mut self.exhausted);
        solver.relations.kept = std::mem::take(&mut self.indexes);
        solver.estimator.swap(&mut prepared.estimates);

        let edits = |&relation: &Relation| match relation {
            Relation::Nodes | Relation::Edges => draft.reshapings as usize,
            _ => solver.relations.get(relation).rows.edits(),
        };
        let edits: Vec<_> = prepared.reads.iter().map(edits).chain([draft.compactions as usize]).collect();
        match prepared.derived.take().filter(|(then, _)| *then == edits) {
            Some((_, all)) => all
                .into_iter()
                .enumerate()
                .for_each(|(number, rows)| solver.relations.set(Relation::Derived(number), rows)),
            None => solver.derive().map_err(|stop| solver.refusal(stop))?,
        }
        let (answer, mut solver) = ask(solver);
        prepared.derived = Some((
            edits,
            (0..plan.derived.len()).map(|number| solver.relations.take(Relation::Derived(number))).collect(),
        ));
        solver.estimator.swap(&mut prepared.estimates);
        let Solver { exhausted, relations, terms, .. } = solver;
        (self.exhausted, self.indexes) = (exhausted, relations.into_indexes());
        let built = terms.detach();
        self.draft.graph.terms.absorb(built);
        answer
    }
}
