//! What is known of values.
//!
//! A fact gives a symbol's ranges and some of its bits. A relation between two symbols is a fact about
//! their difference, so `a < b`, `b > a` and `!(a >= b)` are one fact.

use super::arithmetic::fold;
use super::ranges::Ranges;
use super::state::{Bits, Fact, State};
use super::symbols::{Origin, Symbol, Symbols, Value};
use crate::graph::code::{Operator, Width};

/// No object lies below this address.
pub(super) const FIRST_ADDRESS: i64 = 4096;
/// The longest chain `a < b < c < …` that is followed to relate its ends.
const CHAIN_LENGTH: u8 = 3;

pub(super) fn negative() -> Ranges {
    Ranges::between(i64::MIN, -1)
}

/// The numbers below `bound` when both are read without a sign, which puts the negative ones last.
pub(super) fn unsigned_below(bound: i64) -> Ranges {
    match bound {
        0.. => Ranges::between(0, bound - 1),
        _ => Ranges::between(bound, -1).complement(),
    }
}

pub(super) fn unsigned_above(bound: i64) -> Ranges {
    unsigned_below(bound).union(&Ranges::only(bound)).complement()
}

/// The truth value of "a member of `ranges` is in `wanted`".
fn membership(ranges: &Ranges, wanted: &Ranges) -> Ranges {
    Ranges::between(ranges.is_subset(wanted).into(), ranges.intersects(wanted).into())
}

impl State {
    #[inline]
    pub(super) fn fact(&self, symbol: Symbol) -> Option<&Fact> {
        self.facts.iter().find(|fact| fact.symbol == symbol)
    }

    #[inline(always)]
    pub(super) fn ranges(&self, symbols: &Symbols, value: Value) -> Ranges {
        if value.symbol == Symbol::ZERO {
            Ranges::only(value.offset)
        } else if !symbols.is_leaf(value.symbol) || symbols.is_named_object(value.symbol) {
            self.tested_and_computed(symbols, value)
        } else {
            self.fact(value.symbol).map_or_else(Ranges::all, |fact| fact.ranges.clone().shifted(value.offset))
        }
    }

    /// The ranges of an operation or of a named object.
    fn tested_and_computed(&self, symbols: &Symbols, value: Value) -> Ranges {
        let computed = match symbols.origin(value.symbol) {
            Origin::Apply(operator, width, left, right) => {
                self.computed(symbols, operator, width, left, right)
            }
            _ => Ranges::between(FIRST_ADDRESS, i64::MAX),
        };
        let ranges = match self.fact(value.symbol) {
            Some(fact) => fact.ranges.intersection(&computed),
            None => computed,
        };
        ranges.shifted(value.offset)
    }

    /// What follows for an operation's result from what is known of its operands.
    fn computed(
        &self,
        symbols: &Symbols,
        operator: Operator,
        width: Width,
        left: Value,
        right: Value,
    ) -> Ranges {
        use Operator::*;
        match operator {
            Equal => return membership(&self.difference(symbols, left, right), &Ranges::only(0)),
            Less => return membership(&self.difference(symbols, left, right), &negative()),
            UnsignedLess => return self.unsigned_less(symbols, left, right),
            Uninterpreted(_) => return Ranges::all(),
            _ => {}
        }
        let (a, b) = (self.ranges(symbols, left), self.ranges(symbols, right));
        if let Some(result) = a.single().zip(b.single()).and_then(|(a, b)| fold(operator, width, a, b)) {
            return Ranges::only(result);
        }
        let is_truth = |ranges: &Ranges| ranges.low() >= 0 && ranges.high() <= 1;
        match (operator, b.single()) {
            // An element of an object is not at null.
            (Index, _) if !a.contains(0) => Ranges::between(FIRST_ADDRESS, i64::MAX),
            (Add | Index, _) if !width.wraps => a.plus(&b),
            (Sub, _) if !width.wraps => a.plus(&b.negated()),
            (Mul, Some(factor @ 1..)) if !width.wraps => a.mapped(|a| a.saturating_mul(factor)),
            (Div, Some(divisor @ 1..)) => a.mapped(|a| a / divisor),
            (UnsignedDiv, Some(divisor @ 1..)) if a.low() >= 0 => a.mapped(|a| a / divisor),
            (ShiftRight, Some(bits @ 0..64)) => a.mapped(|a| a >> bits),
            // This rounds down to a multiple of a power of two, as is done to sizes.
            (And, Some(mask @ ..0)) if mask.unsigned_abs().is_power_of_two() && a.low() & mask > 0 => {
                a.mapped(|a| a & mask)
            }
            (And, _) if is_truth(&a) && is_truth(&b) => {
                Ranges::between(a.low() & b.low(), a.high() & b.high())
            }
            (Or, _) if is_truth(&a) && is_truth(&b) => {
                Ranges::between(a.low() | b.low(), a.high() | b.high())
            }
            (And, Some(mask)) => {
                let bits = self.bits(symbols, left);
                match (mask & bits.ones, mask & !bits.zeros) {
                    (least, most) if least == most || most >= 0 => Ranges::between(least, most),
                    (0, _) => Ranges::all(),
                    _ => Ranges::except(0),
                }
            }
            (Or, _) if !a.contains(0) || !b.contains(0) => Ranges::except(0),
            (Rem, Some(divisor @ 1..)) => {
                Ranges::between(if a.low() >= 0 { 0 } else { 1 - divisor }, divisor - 1)
            }
            (UnsignedRem, Some(divisor @ 1..)) => Ranges::between(0, divisor - 1),
            (UnsignedShiftRight, Some(1..)) => Ranges::between(0, i64::MAX),
            (Truncate, Some(bits @ 1..64)) if a.is_subset(&Ranges::signed(bits as u32)) => a,
            (ZeroExtend, Some(bits @ 1..63)) => {
                let a = a.intersection(&Ranges::signed(bits as u32));
                let wrapped = a.intersection(&negative()).shifted(1 << bits);
                a.intersection(&negative().complement()).union(&wrapped)
            }
            _ => Ranges::all(),
        }
    }

    /// The ranges of `a - b`.
    pub(super) fn difference(&self, symbols: &Symbols, a: Value, b: Value) -> Ranges {
        if a.symbol == b.symbol {
            return Ranges::only(a.offset.saturating_sub(b.offset));
        }
        let (of_a, of_b) = (self.ranges(symbols, a), self.ranges(symbols, b));
        let mut ranges = match (of_a.single(), of_b.single()) {
            (Some(a), Some(b)) => return Ranges::only(a.saturating_sub(b)),
            (_, Some(0)) => of_a,
            _ if of_a.is_all() => of_a,
            _ => of_a.plus(&of_b.negated()),
        };
        let [is_a_named, is_b_named] = [a, b].map(|value| symbols.is_named_object(value.symbol));
        if (is_a_named && (is_b_named || b == Value::constant(0))) || (is_b_named && a == Value::constant(0))
        {
            ranges = ranges.intersection(&Ranges::except(0));
        } else if a.symbol != Symbol::ZERO && b.symbol != Symbol::ZERO {
            let related = self.related(symbols, a.symbol, b.symbol, Symbol::ZERO, CHAIN_LENGTH);
            ranges = ranges.intersection(&related.shifted(a.offset.wrapping_sub(b.offset)));
        }
        ranges
    }

    /// What chains of facts about differences say of `from - to`. The chain has come by `previous`.
    fn related(&self, symbols: &Symbols, from: Symbol, to: Symbol, previous: Symbol, length: u8) -> Ranges {
        let mut ranges = Ranges::all();
        for fact in &self.facts {
            let (next, step) = match symbols.difference_of(fact.symbol) {
                Some((a, b)) if a == from => (b, fact.ranges.clone()),
                Some((a, b)) if b == from => (a, fact.ranges.negated()),
                _ => continue,
            };
            let is_bounded = step.low() > i64::MIN || step.high() < i64::MAX;
            if next == to {
                ranges = ranges.intersection(&step);
            } else if length > 1 && next != previous && is_bounded {
                ranges = ranges.intersection(&step.plus(&self.related(symbols, next, to, from, length - 1)));
            }
        }
        ranges
    }

    fn unsigned_less(&self, symbols: &Symbols, left: Value, right: Value) -> Ranges {
        let (a, b) = (self.ranges(symbols, left), self.ranges(symbols, right));
        match (a.single(), b.single()) {
            (_, Some(bound)) => membership(&a, &unsigned_below(bound)),
            (Some(bound), _) => membership(&b, &unsigned_above(bound)),
            _ if a.low() >= 0 && b.low() >= 0 => {
                membership(&self.difference(symbols, left, right), &negative())
            }
            _ => {
                let is_equal = self.difference(symbols, left, right).single() == Some(0);
                let is_excluded = is_equal || self.tested_unsigned_less(symbols, right, left) == Some(1);
                Ranges::between(0, (!is_excluded).into())
            }
        }
    }

    pub(super) fn tested_unsigned_less(&self, symbols: &Symbols, left: Value, right: Value) -> Option<i64> {
        let test = symbols.find(Origin::Apply(Operator::UnsignedLess, Width::EXACT, left, right))?;
        self.fact(test)?.ranges.single()
    }

    pub(super) fn bits(&self, symbols: &Symbols, value: Value) -> Bits {
        let ranges = self.ranges(symbols, value);
        if let Some(number) = ranges.single() {
            return Bits { zeros: !number, ones: number };
        }
        let mut bits = Bits::default();
        if ranges.low() >= 0 && ranges.high() < i64::MAX {
            bits.zeros = -1 << (64 - ranges.high().max(0).leading_zeros());
        }
        if value.offset != 0 {
            return bits;
        }
        let computed = match symbols.origin(value.symbol) {
            Origin::Apply(operator @ (Operator::And | Operator::Or), _, left, right) => {
                let (a, b) = (self.bits(symbols, left), self.bits(symbols, right));
                match operator {
                    Operator::And => Bits { zeros: a.zeros | b.zeros, ones: a.ones & b.ones },
                    _ => Bits { zeros: a.zeros & b.zeros, ones: a.ones | b.ones },
                }
            }
            Origin::Apply(Operator::ZeroExtend | Operator::Truncate, _, inner, width) => {
                let (inner, low) = (self.bits(symbols, inner), low_bits(width));
                Bits { zeros: inner.zeros & low, ones: inner.ones & low }
            }
            _ => Bits::default(),
        };
        let tested = self.fact(value.symbol).map(|fact| fact.bits).unwrap_or_default();
        Bits { zeros: bits.zeros | computed.zeros | tested.zeros, ones: computed.ones | tested.ones }
    }

    /// Whether the value is not 0, if that is known.
    pub fn decide(&self, symbols: &Symbols, value: Value) -> Option<bool> {
        let ranges = self.ranges(symbols, value);
        if ranges.contains(0) { (ranges.single() == Some(0)).then_some(false) } else { Some(true) }
    }
}

/// The mask of the bits that a cast from or to this many leaves as they are.
pub(super) fn low_bits(width: Value) -> i64 {
    !(-1 << width.offset.clamp(0, 63))
}
