//! Running a plan on a graph.
//!
//! A condition is evaluated a table at a time: it takes the substitutions found so far, and returns
//! those that it extends or keeps. Path conditions go to `lanes` or to `reference`.

mod conditions;
mod ground;
mod index;
mod lanes;
mod matcher;
mod paths;
mod precedence;
#[cfg(test)]
mod properties;
mod reference;
mod relations;
mod rules;
mod sorting;
mod table;
mod terms;
mod trace;

pub use trace::{Phase, Trace};

use crate::diagnostic::{Error, Fault, Result, Span, quoted};
use crate::graph::{Graph, Rows};
use crate::limits;
use crate::plan::formula::Vars;
use crate::plan::{Compiled, Estimator, Plan};
use crate::term::Terms;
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
}

/// Why a run stopped, with the condition that it was in once that is known.
#[derive(Clone, Copy, Debug)]
enum Stop {
    Rows(Option<Span>),
    States(Span),
}

impl From<TooLarge> for Stop {
    fn from(_: TooLarge) -> Self {
        Self::Rows(None)
    }
}

type Solved<T = Table> = std::result::Result<T, Stop>;

/// The query's rows, distinct and sorted, with the terms that they are made of.
pub fn solve<'g>(
    program: &Compiled,
    plan: &Plan,
    graph: &'g Graph,
    trace: &mut Trace,
) -> Result<(Rows, Terms<'g>)> {
    let mut terms = Terms::over(&graph.terms);
    let ids = program.names.constants.iter().map(|constant| terms.intern(constant)).collect();
    let mut solver = Solver {
        program,
        plan,
        graph,
        terms,
        constants: Constants { ids, entry: graph.names.name(graph.entry) },
        relations: Relations::new(program, graph),
        tabled: FxHashMap::default(),
        estimator: Estimator::new(&plan.rules),
        trace,
    };
    solver.trace.enter(Phase::Joins);
    let table = solver.derive().and_then(|()| solver.eval(&plan.query.body, Table::unit()));
    let table = table.map_err(|stop| solver.explain(stop))?.select(&plan.query.parameters);
    let Solver { terms, trace, .. } = solver;
    trace.enter(Phase::Sorting);
    let rows = sorting::sorted(&table.rows, &terms);
    trace.leave();
    Ok((rows, terms))
}

impl Solver<'_, '_> {
    fn explain(&self, stop: Stop) -> Error {
        let graph = quoted(self.graph.name());
        let fault = match stop {
            Stop::Rows(span) => {
                let message =
                    format!("on {graph}, this needs a table of more than {} values", limits::TABLE_VALUES);
                Fault::new(span.unwrap_or(self.plan.query.body.span), message)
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
