//! Running a plan on a graph.
//!
//! A condition is evaluated a table at a time: it takes the substitutions found so far, and returns
//! those that it extends or keeps. Path conditions go to `lanes` or to `reference`.

#[path = "../eval/conditions.rs"]
mod conditions;
#[path = "../paths/ground/mod.rs"]
mod ground;
#[path = "../eval/index.rs"]
mod index;
#[path = "../paths/lanes/mod.rs"]
mod lanes;
#[path = "../eval/matcher.rs"]
mod matcher;
#[path = "../paths/incremental/mod.rs"]
mod nearby;
#[path = "../paths/lanes/engine.rs"]
mod paths;
#[path = "../paths/lanes/precedence.rs"]
mod precedence;
#[path = "../paths/probe.rs"]
mod probe;
#[cfg(test)]
pub mod properties;
mod reasons;
#[path = "../paths/reference.rs"]
mod reference;
#[path = "../eval/relations.rs"]
mod relations;
#[path = "../eval/rules.rs"]
mod rules;
#[path = "../paths/product.rs"]
mod search;
mod session;
#[path = "../eval/sorting.rs"]
mod sorting;
#[path = "../eval/table.rs"]
mod table;
#[path = "../eval/terms.rs"]
mod terms;
#[path = "../eval/trace.rs"]
mod trace;
#[path = "../paths/witness.rs"]
mod witness;

pub use reasons::{Explainer, Reason};
pub use session::{Prepared, Session};
pub use trace::{Phase, Trace};
pub use witness::Witness;

use crate::base::diagnostic::{Error, Fault, Result, Span, quoted};
use crate::base::limits;
use crate::graph::{Graph, Reach, Rows};
use crate::plan::formula::{Rule, Vars};
use crate::plan::{Compiled, Estimator, Plan};
use crate::term::{TermId, Terms};
use matcher::Constants;
use relations::{Relations, Tabled};
use rustc_hash::FxHashMap;
use table::{Table, TooLarge};

struct Solver<'a, 'g> {
    program: &'a Compiled,
    plan: &'a Plan,
    graph: &'a Graph,
    terms: Terms<'g>,
    constants: Constants,
    relations: Relations<'a>,
    /// By rule and bound parameters.
    tabled: FxHashMap<(usize, Vars), Tabled>,
    estimator: Estimator<'a>,
    trace: &'a mut Trace,
    /// Only for a graph that is being edited.
    reach: Option<&'a Reach>,
    exhausted: nearby::Exhausted,
    /// How many tuples an atom may try for one row before the solver stops with [`Stop::Impatient`].
    patience: usize,
}

/// Why a run stopped, with the condition that it was in once that is known.
#[derive(Clone, Copy, Debug)]
enum Stop {
    Rows(Option<Span>),
    States(Span),
    /// Caught by whoever set [`Solver::patience`].
    Impatient,
}

impl From<TooLarge> for Stop {
    fn from(_: TooLarge) -> Self {
        Self::Rows(None)
    }
}

type Solved<T = Table> = std::result::Result<T, Stop>;

/// The rows of each of the plan's queries, distinct and sorted, with the terms that they are made of.
pub fn solve<'g>(
    program: &Compiled,
    plan: &Plan,
    graph: &'g Graph,
    trace: &mut Trace,
) -> Result<(Vec<Rows>, Terms<'g>)> {
    let mut solver = Solver::new(program, plan, graph, Terms::over(&graph.terms), trace);
    solver.estimator.inherit(plan);
    let mut solve = || -> Solved<Vec<Rows>> {
        solver.derive()?;
        plan.queries.iter().map(|query| solver.answers(query, Table::unit())).collect()
    };
    let rows = solve().map_err(|stop| solver.refusal(stop))?;
    solver.trace.leave();
    solver.estimator.hand_on(plan);
    Ok((rows, solver.terms))
}

impl<'a, 'g> Solver<'a, 'g> {
    fn new(
        program: &'a Compiled,
        plan: &'a Plan,
        graph: &'a Graph,
        mut terms: Terms<'g>,
        trace: &'a mut Trace,
    ) -> Self {
        let ids = program.names.constants.iter().map(|constant| terms.intern(constant)).collect();
        Self::with_constants(program, plan, graph, terms, ids, trace)
    }

    fn with_constants(
        program: &'a Compiled,
        plan: &'a Plan,
        graph: &'a Graph,
        terms: Terms<'g>,
        ids: Vec<TermId>,
        trace: &'a mut Trace,
    ) -> Self {
        trace.enter(Phase::Joins);
        Self {
            reach: None,
            exhausted: Default::default(),
            patience: usize::MAX,
            program,
            plan,
            graph,
            terms,
            constants: Constants { ids, entry: graph.names.name(graph.entry) },
            relations: Relations::new(program, graph),
            tabled: FxHashMap::default(),
            estimator: Estimator::new(&plan.rules),
            trace,
        }
    }

    /// The answers that agree with a row of `given`.
    fn answers(&mut self, query: &Rule, given: Table) -> Solved<Rows> {
        let table = self.eval(&query.body, given)?.select(&query.parameters);
        self.trace.enter(Phase::Sorting);
        let rows = sorting::sorted(&table.rows, &self.terms);
        self.trace.enter(Phase::Joins);
        Ok(rows)
    }

    fn refusal(&self, stop: Stop) -> Error {
        let graph = quoted(self.graph.name());
        let fault = match stop {
            Stop::Impatient => unreachable!("a look-up catches it"),
            Stop::Rows(span) => {
                let message =
                    format!("on {graph}, this needs a table of more than {} values", limits::TABLE_VALUES);
                Fault::new(span.unwrap_or(self.plan.queries[0].body.span), message)
                    .hint("look for variables that no condition relates to each other")
            }
            Stop::States(span) => {
                let (states, product) = (limits::STATES, limits::PRODUCT_STATES);
                let message = format!(
                    "on {graph}, determinising this pattern explodes: it needs more than {states} states, \
                     or {product} across the graph"
                );
                Fault::new(span, message).hint(
                    "each `_` after `_* . a` doubles the states of `all` and `some not`; `some` needs none",
                )
            }
        };
        self.program.sources.error(vec![fault])
    }
}
