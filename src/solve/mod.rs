//! Runs a plan on a graph, by putting the evaluator and the path engines together.
//!
//! [`solve`] answers queries once. A [`Session`] answers many between edits of one graph. An
//! [`Explainer`] gives the reasons for an answer, or for its absence. A [`WholeSolver`] does both on all
//! the graphs of a program together.

#[cfg(test)]
pub mod properties;
mod reasons;
mod session;
mod whole;

pub use crate::eval::{Phase, Trace};
pub use crate::paths::run_step::RunStep;
pub use crate::paths::witness::Witness;
pub use reasons::{Explainer, Reason};
pub use session::{Prepared, Session};
pub use whole::{PlacedRow, WholeSolver};

use crate::base::diagnostic::Result;
use crate::eval::{Evaluator, PathEngine, PathEngines, Solved, Table, intern_constants};
use crate::graph::{Graph, Rows};
use crate::paths::{Incremental, Lanes, Reference};
use crate::plan::{Compiled, EngineKind, Plan};
use crate::term::Terms;

/// The path engines of one run.
struct Engines<'a> {
    /// Only a session has one.
    incremental: Option<Incremental<'a>>,
}

impl PathEngines for Engines<'_> {
    fn get(&self, kind: EngineKind) -> &dyn PathEngine {
        match kind {
            EngineKind::Reference => &Reference,
            EngineKind::Lanes => &Lanes,
            EngineKind::Incremental => self.incremental.as_ref().expect("only a session's plans choose it"),
        }
    }
}

/// An evaluator for a graph that is not being edited, with the plan's recursive relations derived.
fn evaluator<'a, 'g>(
    program: &'a Compiled,
    plan: &'a Plan,
    graph: &'g Graph,
    trace: &'a mut Trace,
) -> Result<Evaluator<'a, 'g>>
where
    'g: 'a,
{
    let mut terms = Terms::over(&graph.terms);
    let constants = intern_constants(program, &mut terms);
    let engines = &Engines { incremental: None };
    let mut evaluator = Evaluator::new(program, plan, graph, (terms, constants), engines, trace);
    evaluator.estimator.inherit(plan, graph);
    evaluator.derive().map_err(|stop| evaluator.error(stop))?;
    Ok(evaluator)
}

/// The rows of each of the plan's queries, distinct and sorted, with the terms that they are made of.
pub fn solve<'g>(
    program: &Compiled,
    plan: &Plan,
    graph: &'g Graph,
    trace: &mut Trace,
) -> Result<(Vec<Rows>, Terms<'g>)> {
    let mut evaluator = evaluator(program, plan, graph, trace)?;
    let rows: Solved<_> = plan.queries.iter().map(|query| evaluator.answers(query, Table::unit())).collect();
    let rows = rows.map_err(|stop| evaluator.error(stop))?;
    evaluator.trace.leave();
    evaluator.estimator.hand_on(plan);
    Ok((rows, evaluator.terms))
}
