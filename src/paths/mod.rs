//! The engines that decide path conditions.
//!
//! A **step** is an edge with the node that it enters. A **guard** is a condition on one step, and a
//! pattern is a regular expression over guards. A variable that guards share has one value along a
//! whole path.
//!
//! The method is that of de Moor, Lacey and Van Wyk's *Universal Regular Path Queries*:
//!
//! 1. [`ground`]: an existential query finds the substitutions under which some path may match.
//! 2. [`determinise`]: for each of them, the pattern's automaton is made deterministic.
//! 3. [`product`]: the product of that automaton and the graph is searched.
//! 4. [`verdict`]: a node is an answer if the search reaches it only in accepting states.
//!
//! [`Reference`] takes these steps as they stand. [`Lanes`] takes them for hundreds of substitutions
//! at once. [`Incremental`] takes them for one substitution on a graph that is being edited, and stops
//! as early as it can. All three implement [`PathEngine`](crate::eval::PathEngine) and give the same
//! rows. [`witness`] finds the path that shows why a condition holds or fails.

pub mod determinise;
mod ground;
mod incremental;
mod lanes;
mod probe;
mod product;
mod reference;
pub mod run_step;
mod verdict;
pub mod witness;

pub use incremental::{DeadEnds, Incremental};
pub use lanes::Lanes;
pub use reference::Reference;
