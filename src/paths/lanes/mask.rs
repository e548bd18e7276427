//! A set of a block's lanes. The loops have a fixed length, so they compile to vector instructions.

use crate::base::ids::ones;
use std::ops::{BitAnd, BitOr, BitOrAssign, Not};

pub const LANES_PER_WORD: usize = u64::BITS as usize;

/// `W` words of lanes.
#[derive(Clone, Copy, Debug)]
pub struct Mask<const W: usize>([u64; W]);

impl<const W: usize> Mask<W> {
    pub const NONE: Self = Self([0; W]);

    /// The first `lanes` lanes.
    pub fn first(lanes: usize) -> Self {
        Self(std::array::from_fn(|word| {
            let used = lanes.saturating_sub(word * LANES_PER_WORD).min(LANES_PER_WORD);
            u64::MAX.checked_shr((LANES_PER_WORD - used) as u32).unwrap_or(0)
        }))
    }

    #[inline(always)]
    pub fn insert(&mut self, lane: usize) {
        self.0[lane / LANES_PER_WORD] |= 1 << (lane % LANES_PER_WORD);
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) != 0
    }

    #[inline(always)]
    pub fn without(self, other: Self) -> Self {
        self.zip(other, |a, b| a & !b)
    }

    #[inline(always)]
    pub fn same(self, other: Self) -> bool {
        !self.zip(other, |a, b| a ^ b).any()
    }

    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize)) {
        for (index, word) in self.0.into_iter().enumerate() {
            ones(word).for_each(|bit| visit(index * LANES_PER_WORD + bit));
        }
    }

    #[inline(always)]
    fn zip(mut self, other: Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        for index in 0..W {
            self.0[index] = combine(self.0[index], other.0[index]);
        }
        self
    }
}

impl<const W: usize> BitAnd for Mask<W> {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }
}

impl<const W: usize> BitOr for Mask<W> {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        self.zip(other, |a, b| a | b)
    }
}

impl<const W: usize> Not for Mask<W> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self.zip(self, |word, _| !word)
    }
}

impl<const W: usize> BitOrAssign for Mask<W> {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}
