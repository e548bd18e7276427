//! Path patterns and their nondeterministic automata.
//!
//! A pattern is a regular expression over **guards**, which are conditions on one step of a path.
//! Here a guard is only an id: what it means is up to the caller.

mod nfa;
mod pattern;

pub use nfa::{Nfa, StateId, StateSet};
pub use pattern::{GuardId, GuardSet, Pattern};
