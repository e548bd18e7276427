//! What a run knows: the abstract state, and what assignments, memory, tests and calls do to it.
//!
//! This layer knows nothing of patterns or of searching, and names no library function.
//!
//! - A [`Value`] is a symbol plus a constant. Values with different symbols are taken to differ,
//!   unless a test has said otherwise or the state lists them as possible **aliases**.
//! - An **input** is a symbol for something that the function was given: a parameter, a global, or
//!   what a cell held at the entry. A state over inputs is a summary, which `frames` applies to a caller.
//! - A cell of an input is **pristine** while nothing can have changed it. Reading it needs no record.
//! - The **followed** values are those of the run's variables. An **owner** is an object whose cells
//!   lead to one. Those cells are **pinned**: they are the last to be forgotten.
//!
//! Whatever is forgotten leaves aliases or doubtful cells behind, so a state only ever comes to stand
//! for more executions.

mod arithmetic;
mod conditions;
mod effects;
mod entering;
mod frames;
mod holders;
mod identity;
mod join;
mod learning;
mod memory;
mod ranges;
mod state;
mod symbols;

pub use effects::Given;
pub use entering::{Detail, Entry};
pub use frames::Cells;
pub use holders::Features;
pub use identity::Truth;
pub use join::join;
pub use state::{Fate, State};
pub use symbols::{Origin, Symbols, Value};
