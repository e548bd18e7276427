//! Bisimilarity.

pub mod bisimilarity;
pub mod graphs;
