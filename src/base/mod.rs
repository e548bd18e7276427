//! What every other module builds on: dense ids, limits, errors, and deep stacks.

pub mod diagnostic;
pub mod ids;
pub mod limits;
pub mod stack;
