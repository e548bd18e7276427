//! From the text of a view to FUnCAL, by way of UnCAL. All three languages share one syntax tree.
//!
//! | Part | Job |
//! |---|---|
//! | `file` | a file's views and rules, and the steps below in their order |
//! | `build`, `mentions` | making syntax trees; the variables that they mention |
//! | `translator`, `unql` | UnQL to UnCAL: the state, and the walk over a view |
//! | `functions`, `conditions`, `grouping`, `edits` | `sfun`; `where` and `if`; `group by`; `replace` and its like |
//! | `guards`, `regular`, `patterns` | path patterns: one step, an automaton, and whole patterns |
//! | `marker_types`, `markers` | UnCAL to FUnCAL |
//! | `print` | UnCAL and FUnCAL as text |
//!
//! The names of a view's nodes depend on the shape of the FUnCAL that comes out, and that on the fresh
//! names that are made on the way. Users store those names, so neither may change.

mod build;
mod conditions;
mod edits;
mod file;
mod functions;
mod grouping;
mod guards;
mod marker_types;
mod markers;
mod mentions;
mod patterns;
mod print;
mod regular;
mod translator;
mod unql;

pub use file::{Stage, ViewFile};
pub use mentions::{Mentions, Sort};
