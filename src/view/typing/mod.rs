//! The types of FUnCAL.

pub mod code;
pub mod generations;
