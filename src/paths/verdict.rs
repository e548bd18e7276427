//! Step 4: from the states in which the product reaches a node to whether the condition holds there.
//!
//! The automaton of `all` and `some not` is deterministic, so each path ends in exactly one state:
//! an accepting one if it matches, and a rejecting one if not. `all` needs at least one path.

use crate::plan::formula::Quantifier;
use std::ops::{BitAnd, Not};

/// Whether the condition holds, given that some path is `accepted` and some path is `rejected`.
/// `T` is `bool` for one substitution, or a bit mask for many.
#[inline(always)]
pub fn verdict<T: BitAnd<Output = T> + Not<Output = T>>(
    quantifier: Quantifier,
    accepted: T,
    rejected: T,
) -> T {
    match quantifier {
        Quantifier::All => accepted & !rejected,
        Quantifier::Some => accepted,
        Quantifier::SomeNot => rejected,
    }
}
