//! Views: graphs that are computed from graphs, and whose edits can be carried back.
//!
//! Each stage uses only those above it. The public `View` is in `api::view`.
//!
//! | Stage | Job |
//! |---|---|
//! | `translate` | UnQL to UnCAL, and that to FUnCAL |
//! | `typing` | FUnCAL to code, with the types that show that it ends |
//! | `compare` | bisimilarity, which `group` and `put` need too |
//! | `evaluate` | code and an input to a graph, lazily |
//! | `get`, `literal` | the result as a `Graph`, for a view and for a graph that is written in UnCAL |
//! | `put` | an edited view to changes of the source |

pub mod compare;
mod evaluate;
pub mod get;
mod literal;
#[cfg(test)]
mod properties;
pub mod put;
pub mod translate;
pub mod typing;

pub use literal::{read_uncal, relabel_uncal};

/// Whether a node's name has the form of those that `get` makes up.
pub fn is_generated(name: &str) -> bool {
    evaluate::names::NameKey::generated(name).is_some()
}
