//! The cases of a summary that a pattern with `exact` leaves out, because they rest on a guess about memory.
//!
//! Programs keep invariants in memory that no run sees being set up: a list with a head has a tail, and a flag
//! is only ever set one way for one object. A test of such memory is **open** if the caller does not know its outcome.

use super::Pass;
use super::explore::{Explorer, Hit, Results, Role};
use super::frontier::Run;
use crate::graph::NodeId;
use crate::runs::values::{Cells, Given, Value};
use crate::whole::FunctionId;

impl Explorer<'_, '_> {
    /// Whether a match ends two or more calls down, and only if an open test goes one way. Pulse calls such an error
    /// latent. A merging pass decides this, since its hits keep only the conditions that all their paths share.
    pub fn is_latent(&mut self, run: &Run, hit: &Hit, arguments: &[Given], outer: &[Value]) -> bool {
        self.traits.wants_exact
            && matches!(self.pass, Pass::Merging(_))
            && hit.target.as_ref().is_some_and(|target| target.is_in_callee)
            && run.state.leaves_open(
                &mut self.searcher.symbols,
                &hit.run.state,
                arguments,
                outer,
                Cells::Unfollowed,
            )
    }

    /// Takes the result of a function that a run goes up from to keep to C's conventions. A function that leaves a
    /// new value in its caller's memory has not failed, and one that fails in an unknown way returns -1.
    pub fn presume_conventional_result(&mut self, run: &mut Run) {
        if !self.traits.wants_exact || self.role == Role::Callee || self.function.code.returns_pointer {
            return;
        }
        let symbols = &mut self.searcher.symbols;
        if self.traits.watches_losses && run.state.has_stored_followed(symbols) {
            run.state.assume_success(symbols);
        }
        run.state.assume_usual_failure(symbols);
    }

    /// A callee that unlinks a node writes either its neighbour or the end of the list, and a run cannot tell which.
    /// If it has written a neighbour, the fields that it might have written instead are in doubt.
    pub fn doubt_list_ends(&mut self, run: &mut Run, callee: FunctionId, exit: &Run) {
        let symbols = &self.searcher.symbols;
        if self.traits.wants_exact && exit.state.has_written_neighbour(symbols) {
            run.state.doubt_holders(&self.searcher.linked.footprint(callee).writes);
        }
    }

    /// Whether the callee may take a followed value over, and fails to at this exit because of an open test.
    pub fn declines_in_doubt(
        &mut self,
        run: &Run,
        node: NodeId,
        summary: &Results,
        exit: &Run,
        arguments: &[Given],
        outer: &[Value],
    ) -> bool {
        if !self.traits.wants_exact || !self.traits.watches_losses {
            return false;
        }
        let symbols = &self.searcher.symbols;
        let stores_with_same_result =
            |other: &Run| other.state.has_result_of(&exit.state) && other.state.has_stored_followed(symbols);
        let fails_unseen = !exit.state.has_stored_followed(symbols)
            && summary.exits.iter().any(|other| stores_with_same_result(&other.run));
        let cells = if fails_unseen || (summary.has_ended_runs && !self.is_result_used(node)) {
            Cells::Any
        } else if summary.has_ended_runs {
            // A destructor goes by the fields of its own object.
            Cells::OfOwners
        } else {
            return false;
        };
        run.state.leaves_open(&mut self.searcher.symbols, &exit.state, arguments, outer, cells)
    }
}
