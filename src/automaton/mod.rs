//! Path patterns and their automata. Guards are only numbers here.

#[path = "../paths/determinise.rs"]
mod machine;
mod nfa;
mod pattern;

pub use machine::{Machine, Overflow, Symbol};
pub use nfa::Nfa;
pub use pattern::Pattern;
