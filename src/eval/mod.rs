//! The relational evaluator: joins, rules and tables.
//!
//! A **substitution** gives values to some variables, and a [`Table`] holds substitutions for the
//! same variables. A condition is evaluated a table at a time: it takes the substitutions found so
//! far, and returns those that it keeps or extends.
//!
//! The evaluator knows nothing about paths. It hands each path condition to the [`PathEngine`] that
//! the plan names, and the engine calls back to evaluate the pattern's guards.
//!
//! Every structure that grows with the data is charged to the current budget, and every loop over
//! rows polls it. An evaluation that cannot go on returns a [`Stop`].

mod conditions;
mod conjunction;
mod engine;
mod fixed;
mod foreign;
mod grouping;
mod index;
mod matcher;
mod numbers;
mod recursion;
mod relations;
mod rules;
mod sorting;
mod stop;
mod table;
mod terms;
mod tiles;
mod trace;

pub use engine::{PathCondition, PathEngine, PathEngines};
pub use foreign::{ForeignService, LookUp, Tuple};
pub use grouping::Grouping;
pub use index::{RowSet, pick};
pub use relations::KeptIndexes;
pub use sorting::compare_rows;
pub use stop::{Cause, Solved, Stop, check_size};
pub use table::Table;
pub use trace::{Phase, Trace, Walks};

use crate::base::diagnostic::Error;
use crate::graph::{Graph, Rows};
use crate::plan::formula::{Rule, RuleId, Vars};
use crate::plan::{Compiled, Estimator, Plan};
use crate::term::{TermId, Terms};
use matcher::Constants;
use recursion::Partial;
use relations::Relations;
use rules::Tabled;
use rustc_hash::FxHashMap;

/// Evaluates the formulas of one plan on one graph.
pub struct Evaluator<'a, 'g> {
    pub program: &'a Compiled,
    pub plan: &'a Plan,
    pub graph: &'a Graph,
    /// The graph's terms, and those that rules have built.
    pub terms: Terms<'g>,
    pub relations: Relations<'a>,
    pub estimator: Estimator<'a>,
    pub trace: &'a mut Trace,
    /// Only the evaluation of a whole program has one.
    pub service: Option<&'a dyn ForeignService>,
    /// What a stop by [`Cause::Service`] stands for.
    service_error: Option<Error>,
    engines: &'a dyn PathEngines,
    constants: Constants,
    /// The answers of each rule so far, by the parameters that were given values.
    tabled: FxHashMap<(RuleId, Vars), Tabled>,
    /// By group, the recursive relations that are derived on demand.
    partial: FxHashMap<usize, Partial>,
    /// How many tuples an atom may try for one row. See [`with_fuel`](Self::with_fuel).
    fuel: usize,
}

const UNLIMITED_FUEL: usize = usize::MAX;

/// The ids that the program's constants have in `terms`, which takes in those that it lacks.
pub fn intern_constants(program: &Compiled, terms: &mut Terms) -> Vec<TermId> {
    program.names.constants.iter().map(|constant| terms.intern(constant)).collect()
}

impl<'a, 'g> Evaluator<'a, 'g> {
    /// `terms` lies over the graph's terms, and `constants` are what [`intern_constants`] gave.
    pub fn new(
        program: &'a Compiled,
        plan: &'a Plan,
        graph: &'a Graph,
        (terms, constants): (Terms<'g>, Vec<TermId>),
        engines: &'a dyn PathEngines,
        trace: &'a mut Trace,
    ) -> Self {
        trace.enter(Phase::Joins);
        Self {
            program,
            plan,
            graph,
            terms,
            relations: Relations::new(program, graph),
            estimator: Estimator::new(&plan.rules),
            trace,
            service: None,
            service_error: None,
            engines,
            constants: Constants { ids: constants, entry: graph.names.name(graph.entry) },
            tabled: FxHashMap::default(),
            partial: FxHashMap::default(),
            fuel: UNLIMITED_FUEL,
        }
    }

    /// The answers of `query` that agree with a row of `given`, distinct and sorted.
    pub fn answers(&mut self, query: &Rule, given: Table) -> Solved<Rows> {
        let table = self.query(&query.body, given)?;
        let sorted = table.select(&query.parameters).and_then(|table| self.for_output(&table.rows));
        sorted.map_err(|stop| stop.at(query.body.span))
    }

    /// The distinct rows in the order of their terms. Fails if those are too large to write out.
    pub fn for_output(&mut self, rows: &Rows) -> Solved<Rows> {
        let outer = self.trace.enter(Phase::Sorting);
        let rows = sorting::sorted(rows, &self.terms)?;
        self.trace.enter(outer);
        terms::check_written_size(&rows, &self.terms)?;
        Ok(rows)
    }

    /// Runs `work` if no atom in it has to try more than `fuel` tuples for one row; else gives `None`.
    ///
    /// Calls and path conditions inside `work` use no fuel. They keep what they find, so to
    /// abandon one halfway would waste it.
    pub fn with_fuel<T>(
        &mut self,
        fuel: usize,
        work: impl FnOnce(&mut Self) -> Solved<T>,
    ) -> Solved<Option<T>> {
        match self.run_with_fuel(fuel, work) {
            Err(Stop { cause: Cause::OutOfFuel, .. }) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    fn run_with_fuel<T>(&mut self, fuel: usize, work: impl FnOnce(&mut Self) -> Solved<T>) -> Solved<T> {
        let outer = std::mem::replace(&mut self.fuel, fuel);
        let outcome = work(self);
        self.fuel = outer;
        outcome
    }

    /// The indexes on the graph's relations, and the terms.
    pub fn finish(self) -> (KeptIndexes, Terms<'g>) {
        (self.relations.into_indexes(), self.terms)
    }

    /// The error that the user sees for `stop`.
    pub fn error(&self, stop: Stop) -> Error {
        if let Some(error) = self.service_error.as_ref().filter(|_| stop.cause == Cause::Service) {
            return error.clone();
        }
        let stop = stop.at(self.plan.queries[0].body.span);
        self.program.sources.error(vec![stop.fault(self.graph.name())])
    }
}
