//! Solves declarations on a whole program.
//!
//! Each function's graph is evaluated as ever, with a `service` that answers its foreign atoms. That
//! function is the **home** of its rows, which `placing` may then move to the function at fault.
//!
//! A searcher shares its summaries between starts, and what it forgets depends on the order of asking. So
//! the functions are split into **shards** by a rule that looks only at the program. Each shard has a
//! searcher of its own and takes its functions in order, and only the shards run in parallel.

mod models;
mod placing;
mod service;
mod shards;
mod step_tests;
mod subqueries;
mod tables;
mod values;
mod witness;

pub use placing::PlacedRow;

use super::{Explainer, Reason, Trace};
use crate::base::diagnostic::Result;
use crate::base::parallel::map_in_parallel;
use crate::base::{budget, stack};
use crate::eval::Table;
use crate::graph::{Graph, Level};
use crate::plan::formula::{ForeignId, PredicateId, Vars};
use crate::plan::runs::ConditionId;
use crate::plan::{self, Compiled, Query, Tuning};
use crate::runs::{Model, SharedLetters};
use crate::syntax::ast::Purpose;
use crate::term::Term;
use crate::whole::{FunctionId, Linked};
use service::Shard;
use step_tests::PlannedGuards;
use subqueries::{Cache, Subqueries};

/// What all the shards share.
pub struct WholeSolver<'p> {
    program: &'p Compiled,
    linked: &'p Linked,
    tuning: Tuning,
    /// By global.
    models: Vec<Model>,
    shards: Vec<Vec<FunctionId>>,
    /// By the inputs that are followed.
    guards: Cache<(ConditionId, Vars), PlannedGuards>,
    /// By the value of each input that is not followed.
    letters: Cache<(ConditionId, Vec<Option<Term>>), SharedLetters>,
    subqueries: Cache<ForeignId, Subqueries>,
    /// The candidates of a variable that mean the same in every function.
    shared_candidates: Cache<ForeignId, Vec<Term>>,
    tables: tables::Tables,
}

/// The declarations that are solved together.
struct Declarations<'a> {
    queries: &'a [&'a Query],
    with_outcomes: Subqueries,
    /// By declaration, for the paths of findings that no run has made.
    explaining: Vec<Subqueries>,
}

impl<'p> WholeSolver<'p> {
    pub fn new(program: &'p Compiled, linked: &'p Linked, tuning: Tuning) -> Result<Self> {
        for function in linked.function_ids() {
            let checked = plan::check_built_ins(program, &linked.function(function).graph);
            checked.map_err(|error| error.in_file(linked.file_of(function)))?;
        }
        let models = models::evaluate(program, linked)?;
        let (guards, letters, subqueries, shared_candidates) = Default::default();
        Ok(Self {
            program,
            linked,
            tuning,
            models,
            shards: shards::split(linked),
            guards,
            letters,
            subqueries,
            shared_candidates,
            tables: tables::Tables::new(linked),
        })
    }

    /// The rows of all the queries, in the order of their homes. Those of checks come with their paths.
    pub fn solve(&self, queries: &[&Query], trace: &mut Trace) -> Result<Vec<PlacedRow>> {
        let explaining = |&query: &&Query| Subqueries::new(vec![query.clone()], Tuning::EXPLAINING);
        let declarations = Declarations {
            queries,
            with_outcomes: Subqueries::new(
                queries.iter().map(|query| query.with_outcomes()).collect(),
                self.tuning,
            ),
            explaining: queries.iter().map(explaining).collect(),
        };
        let (shards, carried, no_trace) = (&self.shards, budget::carry(), trace.emptied());
        let solve =
            |functions: &Vec<_>| carried.run(|| self.solve_shard(functions, &declarations, no_trace.clone()));
        let solved = stack::in_deep_pool(shards.len(), || map_in_parallel(shards, solve))?;
        let mut rows = Vec::new();
        for outcome in solved {
            let (more, shard_trace) = outcome?;
            rows.extend(more);
            trace.merge(shard_trace);
        }
        Ok(placing::without_repeats_in_callers(rows))
    }

    fn solve_shard(
        &self,
        functions: &[FunctionId],
        declarations: &Declarations,
        mut trace: Trace,
    ) -> Result<(Vec<PlacedRow>, Trace)> {
        let (shard, mut rows) = (Shard::new(self), Vec::new());
        for &function in functions {
            let solved = self.solve_function(&shard, function, declarations, &mut trace);
            rows.extend(solved.map_err(|error| error.in_file(self.linked.file_of(function)))?);
            shard.forget_outcomes();
            trace.on_function.inspect(|notify| notify());
        }
        shard.record_effort(&mut trace);
        Ok((rows, trace))
    }

    fn solve_function<'s>(
        &'s self,
        shard: &Shard<'s>,
        home: FunctionId,
        declarations: &Declarations,
        trace: &mut Trace,
    ) -> Result<Vec<PlacedRow>> {
        let (graph, service) = (self.graph(home), shard.service(home));
        let (tables, terms) =
            declarations.with_outcomes.evaluate(self.program, graph, Some(&service), trace, |evaluator| {
                evaluator.plan.queries.iter().map(|query| evaluator.answers(query, Table::unit())).collect()
            })?;
        let (tables, mut placed): (Vec<crate::graph::Rows>, _) = (tables, Vec::new());
        for (index, table) in tables.iter().enumerate() {
            let (query, first) = (declarations.queries[index], placed.len());
            let rows = table.iter().map(|row| row.iter().map(|&value| terms.term(value)).collect());
            placed.extend(rows.filter_map(|row| service.place(index, query, row)));
            let mut pathless: Vec<_> =
                placed[first..].iter_mut().filter(|row| row.witness.is_none()).collect();
            if matches!(query.purpose, Purpose::Check(..)) && !pathless.is_empty() {
                declarations.explaining[index].explain(self.program, graph, &service, |explainer| {
                    pathless.iter_mut().try_for_each(|row| {
                        explainer.path_of(0, &row.home_values).map(|path| row.witness = path)
                    })
                })?;
            }
        }
        Ok(placed)
    }

    /// As [`Explainer::explain_any`], for the rows whose home is `function`.
    pub fn explain(
        &self,
        query: &Query,
        function: FunctionId,
        choices: &[Vec<(usize, Term)>],
    ) -> Result<(Option<Vec<Term>>, Vec<Reason>)> {
        let carried = budget::carry();
        let explain = || {
            let (shard, queries) =
                (Shard::new(self), Subqueries::new(vec![query.clone()], Tuning::EXPLAINING));
            let explain = |explainer: &mut Explainer| explainer.explain_any(0, choices);
            queries.explain(self.program, self.graph(function), &shard.service(function), explain)
        };
        let (mut answer, mut reasons) = stack::in_deep_pool(1, || carried.run(explain))??;
        let in_reasons = reasons.iter_mut().flat_map(|reason| &mut reason.values).map(|(_, value)| value);
        answer.iter_mut().flatten().chain(in_reasons).for_each(|value| *value = self.described(value));
        Ok((answer, reasons))
    }

    fn graph(&self, function: FunctionId) -> &'p Graph {
        &self.linked.function(function).graph
    }

    /// Whether any graph has facts of the predicate.
    fn has_facts(&self, predicate: PredicateId) -> bool {
        let has =
            |graph, level| self.program.stored(graph, predicate, level).is_some_and(|rows| !rows.is_empty());
        self.linked
            .functions
            .iter()
            .any(|function| Level::ALL.into_iter().any(|level| has(&function.graph, level)))
    }
}
