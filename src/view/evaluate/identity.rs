//! Hashes of how a node or an edge came to be.
//!
//! Node names and stamps are made from these, and users store views with them. So every constant here,
//! and the order in which the evaluator mixes identities, is part of the file format.

use crate::base::ids::Id;
use crate::term::{Shape, TermId, Terms};
use crate::view::typing::code::OpId;

/// A hash that is the same on every machine and in every release.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Identity(pub u64);

/// The parameters of 64-bit FNV-1a.
const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
const FNV_PRIME: u64 = 0x100_0000_01b3;

/// Dense bit patterns that go into the two factors of `mix`, so that small numbers do not cancel it.
const LEFT_SALT: u64 = 0x9e37_79b9_7f4a_7c15;
const RIGHT_SALT: u64 = 0xd1b5_4a32_d192_ed03;

impl Identity {
    /// Sets the leaf below a label apart from the label's edge.
    pub const LEAF: Self = Self(1);
    /// Sets a group apart from its first row.
    pub const GROUP: Self = Self(2);

    pub fn of_text(text: &str) -> Self {
        Self(text.bytes().fold(FNV_OFFSET, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME)))
    }

    pub fn of_term(term: TermId, terms: &Terms) -> Self {
        match terms.shape(term) {
            Shape::Small(number) => Self(number as u64),
            Shape::Symbol(name) => Self::of_text(name),
            _ => Self(!Self::of_text(&terms.text(term)).0),
        }
    }

    /// A folded multiplication. It is not commutative.
    #[inline]
    pub fn mix(self, other: Self) -> Self {
        let product = u128::from(self.0 ^ LEFT_SALT) * u128::from(other.0.wrapping_add(RIGHT_SALT));
        Self((product >> 64) as u64 ^ product as u64)
    }

    /// The identity of what `op` makes in this context.
    #[inline]
    pub fn at(self, op: OpId) -> Self {
        self.mix(Self(op.index() as u64))
    }
}
