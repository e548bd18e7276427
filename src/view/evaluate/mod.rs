//! Lazy evaluation of FUnCAL.

pub mod epsilon;
pub mod evaluator;
pub mod extract;
pub mod labels;
pub mod names;
pub mod open;
pub mod provenance;
pub mod queries;
