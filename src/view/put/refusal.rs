//! The two ways in which `put` fails: it refuses an edit, or it cannot run.

use crate::base::budget::{self, Exceeded};
use crate::base::diagnostic::{Error, ErrorKind, Result, printable};
use std::fmt;

/// Why [`View::put`](crate::View::put) left the source as it was.
#[derive(Clone, Debug)]
pub struct Refusal {
    /// It follows "cannot".
    pub(super) edit: String,
    pub(super) cause: String,
}

impl Refusal {
    pub(crate) fn new(edit: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { edit: edit.into(), cause: cause.into() }
    }

    /// For a cause that lies in no single edit.
    pub(super) fn of_all_edits(cause: impl Into<String>) -> Self {
        Self::new("put these edits", cause)
    }
}

/// The edit, and then the cause. The wording may change between releases.
impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot {}: {}", printable(&self.edit), printable(&self.cause))
    }
}

impl std::error::Error for Refusal {}

pub enum Stop {
    Refused(Refusal),
    Failed(Error),
}

/// Lets `?` pass both kinds of failure on.
pub type Attempt<T> = Result<T, Stop>;
/// An [`Attempt`] as callers get it: the outer error is that `put` could not run.
pub type Outcome<T> = Result<Result<T, Refusal>>;

pub fn outcome<T>(attempt: Attempt<T>) -> Outcome<T> {
    match attempt {
        Ok(value) => Ok(Ok(value)),
        Err(Stop::Refused(refusal)) => Ok(Err(refusal)),
        Err(Stop::Failed(error)) => Err(error),
    }
}

impl Stop {
    /// For an error that came up with a changed source. It refuses the edits, with the error's message as
    /// the cause, unless it is the budget or the system that has stopped the work.
    pub fn blame_edits(error: Error, refusal: impl FnOnce(&str) -> Refusal) -> Self {
        if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Io) || budget::is_overdraft(&error) {
            Self::Failed(error)
        } else {
            Self::Refused(refusal(error.diagnostics()[0].message()))
        }
    }
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<Exceeded> for Stop {
    fn from(exceeded: Exceeded) -> Self {
        Self::Failed(exceeded.into())
    }
}
