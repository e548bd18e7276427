//! The interface between the evaluator and the engines that decide path conditions.
//!
//! To add an engine, implement [`PathEngine`], give it a variant of [`EngineKind`], say in
//! [`EngineKind::choose`] when it applies, and return it from `solve::Engines`.

use super::{Evaluator, Solved, Table};
use crate::plan::EngineKind;
use crate::plan::formula::{Formula, Path};

/// A formula that is a path condition, with its [`Path`] at hand.
#[derive(Clone, Copy)]
pub struct PathCondition<'a> {
    pub formula: &'a Formula,
    pub path: &'a Path,
}

/// One method of deciding path conditions.
///
/// A guard may hold another path condition, so the evaluator can call an engine again while a call
/// is under way. An engine that keeps state must not borrow it across calls of the evaluator.
pub trait PathEngine {
    /// The rows of `input` that satisfy the condition, extended by all its other variables.
    ///
    /// `input` is not empty, binds only variables of the condition, and binds enough of them for
    /// `Binder::is_ready`. The result will still have to meet the `pending` conditions, so the engine
    /// may leave out rows that fail those.
    fn decide(
        &self,
        evaluator: &mut Evaluator,
        condition: PathCondition,
        input: Table,
        pending: &[&Formula],
    ) -> Solved;

    /// Extends `candidates` by each variable that a guard binds on every route through the pattern.
    ///
    /// The result may have rows that are part of no answer, but lacks none that is. `candidates` are
    /// distinct, and are a projection of `input`, which may also bind the ends of the paths.
    fn ground(
        &self,
        evaluator: &mut Evaluator,
        condition: PathCondition,
        candidates: Table,
        input: &Table,
    ) -> Solved;
}

/// The engines of one run.
pub trait PathEngines {
    fn get(&self, kind: EngineKind) -> &dyn PathEngine;
}
