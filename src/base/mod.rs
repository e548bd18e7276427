//! What every other module builds on: dense ids, limits and budgets, errors, and deep stacks.

pub mod budget;
pub mod diagnostic;
pub mod diff;
pub mod ids;
pub mod limits;
pub mod parallel;
pub mod radix;
pub mod stack;
