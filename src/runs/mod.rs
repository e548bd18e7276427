//! Runs: paths that follow calls, values and conditions. `docs/runs.md` says what they mean.

mod question;
mod search;
mod values;

pub use question::*;
pub use search::{QuestionId, Searcher, SharedLetters};
