//! Why an evaluation stops early, and what the user is told.

use super::Table;
use crate::base::budget::{self, Exceeded};
use crate::base::diagnostic::{ErrorKind, Fault, Span, quoted};
use crate::base::limits;
use crate::term::TooManyDigits;

/// The outcome of a step of evaluation.
pub type Solved<T = Table> = Result<T, Stop>;

/// An evaluation that could not go on.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub cause: Cause,
    /// The innermost condition that was under way. It is `None` until the stop leaves that condition.
    pub span: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A table has more than [`limits::TABLE_VALUES`] values.
    TableSize,
    /// A determinised automaton, or its product with the graph, has too many states.
    States,
    /// A rule built a term that is deeper than [`limits::TERM_DEPTH`].
    TermDepth,
    /// The terms of a result are too large to write out.
    TermSize,
    /// Arithmetic took or gave a number with more than [`limits::DIGITS`] digits.
    Digits,
    Budget(Exceeded),
    /// The service of a foreign atom has failed, and the evaluator keeps its error.
    Service,
    /// Never reaches the user: `Evaluator::with_fuel` catches it.
    OutOfFuel,
}

impl From<Exceeded> for Cause {
    fn from(exceeded: Exceeded) -> Self {
        Self::Budget(exceeded)
    }
}

impl From<Cause> for Stop {
    fn from(cause: Cause) -> Self {
        Self { cause, span: None }
    }
}

impl From<TooManyDigits> for Stop {
    fn from(_: TooManyDigits) -> Self {
        Cause::Digits.into()
    }
}

impl From<Exceeded> for Stop {
    fn from(exceeded: Exceeded) -> Self {
        Cause::from(exceeded).into()
    }
}

/// Fails if a table of this size would pass the limit, or if the budget allows no more work.
#[inline]
pub fn check_size(rows: usize, width: usize) -> Result<(), Cause> {
    if rows.saturating_mul(width.max(1)) > limits::TABLE_VALUES {
        return Err(Cause::TableSize);
    }
    Ok(budget::check()?)
}

impl Stop {
    /// Blames the condition at `span`, unless one inside it is blamed already.
    pub fn at(self, span: Span) -> Self {
        Self { span: self.span.or(Some(span)), ..self }
    }

    /// Whether the automaton of the condition at hand exploded, and not that of one in its guards.
    pub fn is_state_explosion_here(&self) -> bool {
        self.cause == Cause::States && self.span.is_none()
    }

    pub(super) fn fault(self, graph_name: &str) -> Fault {
        let span = self.span.expect("the caller has blamed a condition");
        let limit = |what: String| Fault::limit(span, format!("on {}, {what}", quoted(graph_name)));
        const UNRELATED: &str = "look for variables that no condition relates to each other";
        match self.cause {
            Cause::TableSize => {
                limit(format!("this needs a table of more than {} values", limits::TABLE_VALUES))
                    .hint(UNRELATED)
            }
            Cause::States => limit(format!(
                "determinising this pattern explodes: it needs more than {} states, or {} across the graph",
                limits::STATES,
                limits::PRODUCT_STATES
            ))
            .hint("each `_` after `_* . a` doubles the states of `all` and `some not`; `some` needs none"),
            Cause::TermDepth => {
                limit(format!("this builds a term that is more than {} levels deep", limits::TERM_DEPTH))
                    .hint("look for rules that nest each other's results")
            }
            Cause::TermSize => limit(format!(
                "the answers are too large to write out: a term may have {} parts, and all large terms {}",
                limits::TERM_SIZE,
                limits::TABLE_VALUES
            ))
            .hint("a term that holds another twice is twice as large; select only the parts that you need"),
            Cause::Digits => {
                limit(format!("this calculates with a number of more than {} digits", limits::DIGITS))
                    .hint("look for rules that multiply each other's results")
            }
            Cause::Budget(Exceeded::Memory { max_bytes }) => {
                limit(format!("this needs more memory than its budget of {max_bytes} bytes"))
                    .hint(format!("raise the budget, or {UNRELATED}"))
            }
            Cause::Budget(Exceeded::Cancelled) => {
                Fault { kind: ErrorKind::Cancelled, ..limit("the work was cancelled here".into()) }
            }
            Cause::Service => unreachable!("`Evaluator::error` has the service's own error"),
            Cause::OutOfFuel => unreachable!("`with_fuel` catches it"),
        }
    }
}
