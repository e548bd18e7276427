//! From UnQL to UnCAL and FUnCAL.

pub mod build;
pub mod conditions;
pub mod grouping;
pub mod markers;
pub mod mentions;
pub mod patterns;
pub mod print;
pub mod unql;
