//! Learning from a test. A new fact is pushed down to the operands of its symbol, and the facts that share an
//! operand are checked against it.

use super::conditions::{FIRST_ADDRESS, low_bits, negative, unsigned_above, unsigned_below};
use super::ranges::Ranges;
use super::state::{Bits, Fact, State};
use super::symbols::{Origin, Symbol, Symbols, Value};
use crate::graph::code::{Operator, Width};
use smallvec::SmallVec;

/// How many facts in a row one test may sharpen. Two that bound each other would go on for long.
const PROPAGATION_STEPS: u8 = 3;

fn either(holds: bool, ranges: Ranges) -> Ranges {
    if holds { ranges } else { ranges.complement() }
}

impl State {
    /// Learns that the value is not 0, or with `holds` false that it is. Says whether that can be.
    #[must_use]
    pub fn assume(&mut self, symbols: &mut Symbols, value: Value, holds: bool) -> bool {
        self.assume_within(symbols, value, &either(!holds, Ranges::only(0))) && self.unify(symbols)
    }

    /// Learns that a new symbol is the address of an object, so that no small offset makes it null.
    pub fn assume_object(&mut self, symbols: &mut Symbols, value: Value) {
        _ = self.assume_within(symbols, value, &Ranges::between(FIRST_ADDRESS, i64::MAX));
    }

    /// Learns that the result is not negative, unless it is known to be.
    pub fn assume_success(&mut self, symbols: &mut Symbols) {
        let natural = negative().complement();
        if let Some(result) = self.result.filter(|&result| self.ranges(symbols, result).intersects(&natural))
        {
            self.assume_within(symbols, result, &natural);
        }
    }

    /// Learns that the result is -1, if all that is known of it is that it is negative.
    pub fn assume_usual_failure(&mut self, symbols: &mut Symbols) {
        if let Some(result) = self.result.filter(|&result| self.ranges(symbols, result) == negative()) {
            self.assume_within(symbols, result, &Ranges::only(-1));
        }
    }

    /// Learns that two values are equal, or that they differ. Says whether that can be.
    #[must_use]
    pub fn assume_equal(&mut self, symbols: &mut Symbols, a: Value, b: Value, holds: bool) -> bool {
        self.restrict_difference(symbols, a, b, either(holds, Ranges::only(0)), PROPAGATION_STEPS)
            && self.unify(symbols)
    }

    pub(super) fn assume_within(&mut self, symbols: &mut Symbols, value: Value, allowed: &Ranges) -> bool {
        self.restrict(symbols, value, allowed.clone(), PROPAGATION_STEPS)
    }

    /// Learns of `value` what `fact` says of its own symbol.
    pub(super) fn assume_fact(&mut self, symbols: &mut Symbols, value: Value, fact: &Fact) -> bool {
        let is_possible = match symbols.origin(value.symbol) {
            Origin::Apply(Operator::Sub, Width::EXACT, a, b) => {
                let allowed = fact.ranges.clone().shifted(value.offset.wrapping_neg());
                self.restrict_difference(symbols, a, b, allowed, PROPAGATION_STEPS)
            }
            _ => self.assume_within(symbols, value, &fact.ranges),
        };
        is_possible && self.restrict_bits(symbols, value, fact.bits)
    }

    fn restrict_difference(
        &mut self,
        symbols: &mut Symbols,
        a: Value,
        b: Value,
        allowed: Ranges,
        steps: u8,
    ) -> bool {
        let known = self.difference(symbols, a, b);
        if known.is_subset(&allowed) || !known.intersects(&allowed) {
            return known.intersects(&allowed);
        }
        match (a.as_constant(), b.as_constant()) {
            (_, Some(b)) => self.restrict(symbols, a, allowed.shifted(b), steps),
            (Some(a), _) => self.restrict(symbols, b, allowed.negated().shifted(a), steps),
            _ => {
                let allowed = allowed.intersection(&known).shifted(b.offset.wrapping_sub(a.offset));
                let difference = symbols.intern(Origin::difference(a.symbol, b.symbol));
                let allowed = if a.symbol < b.symbol { allowed } else { allowed.negated() };
                self.restrict(symbols, difference.value(), allowed, steps)
            }
        }
    }

    fn restrict(&mut self, symbols: &mut Symbols, value: Value, allowed: Ranges, steps: u8) -> bool {
        let (symbol, allowed) = (value.symbol, allowed.shifted(value.offset.wrapping_neg()));
        let known = self.ranges(symbols, symbol.value());
        if known.is_subset(&allowed) || !known.intersects(&allowed) {
            return known.intersects(&allowed);
        }
        let ranges = known.intersection(&allowed);
        // These are no more than another way to speak of their operands.
        let is_derived = match symbols.origin(symbol) {
            Origin::Apply(Operator::Equal | Operator::Less | Operator::ZeroExtend, ..) => true,
            Origin::Apply(Operator::UnsignedLess, _, a, b) => {
                a.symbol == Symbol::ZERO || b.symbol == Symbol::ZERO
            }
            _ => false,
        };
        if is_derived {
            return self.push_down(symbols, symbol, &ranges, steps);
        }
        let fact = self.fact_mut(symbol);
        if ranges
            .single()
            .is_some_and(|number| number & fact.bits.zeros != 0 || !number & fact.bits.ones != 0)
        {
            return false;
        }
        fact.ranges = ranges.clone();
        if ranges.single().is_some() && symbols.difference_of(symbol).is_some() {
            self.fixed_differences.push(symbol);
        }
        self.push_down(symbols, symbol, &ranges, steps) && self.recheck(symbols, symbol, steps)
    }

    fn fact_mut(&mut self, symbol: Symbol) -> &mut Fact {
        let index = self.facts.iter().position(|fact| fact.symbol == symbol).unwrap_or_else(|| {
            self.facts.push(Fact { symbol, ranges: Ranges::all(), bits: Bits::default() });
            self.facts.len() - 1
        });
        &mut self.facts[index]
    }

    /// Checks the other facts about operations on the leaves of `changed`.
    fn recheck(&mut self, symbols: &mut Symbols, changed: Symbol, steps: u8) -> bool {
        let shares_leaf = |symbol: Symbol| {
            symbol != changed
                && matches!(symbols.origin(symbol), Origin::Apply(..))
                && symbols.any_leaf(symbol, &mut |leaf| symbols.any_leaf(changed, &mut |other| other == leaf))
        };
        let others: SmallVec<[_; 4]> =
            self.facts.iter().map(|fact| fact.symbol).filter(|&it| shares_leaf(it)).collect();
        others.into_iter().all(|other| {
            let ranges = self.ranges(symbols, other.value());
            !ranges.is_empty() && (steps == 0 || self.push_down(symbols, other, &ranges, steps - 1))
        })
    }

    /// Learns of an operation's operands from the ranges of its result.
    fn push_down(&mut self, symbols: &mut Symbols, symbol: Symbol, ranges: &Ranges, steps: u8) -> bool {
        use Operator::*;
        let Origin::Apply(operator, width, left, right) = symbols.origin(symbol) else { return true };
        let (a, b) = (self.ranges(symbols, left), self.ranges(symbols, right));
        let are_truths = a.low() >= 0 && a.high() <= 1 && b.low() >= 0 && b.high() <= 1;
        match (operator, ranges.single(), b.single()) {
            (Equal, Some(truth), _) => {
                self.restrict_difference(symbols, left, right, either(truth != 0, Ranges::only(0)), steps)
            }
            (Less, Some(truth), _) => {
                self.restrict_difference(symbols, left, right, either(truth != 0, negative()), steps)
            }
            (UnsignedLess, Some(truth), _) => {
                self.push_down_unsigned(symbols, left, right, truth != 0, steps)
            }
            (Sub, ..) if !width.wraps => {
                self.restrict(symbols, left, ranges.plus(&b), steps)
                    && self.restrict(symbols, right, a.plus(&ranges.negated()), steps)
            }
            (And | Or, Some(truth), _) if are_truths => {
                // One side is enough to make `and` false, or `or` true.
                let decides = i64::from(operator == Or);
                [(left, &b), (right, &a)].into_iter().all(|(side, other)| {
                    let follows = truth != decides || other.single() == Some(1 - decides);
                    !follows || self.restrict(symbols, side, Ranges::only(truth), steps)
                })
            }
            (And, Some(result), Some(mask)) => {
                self.restrict_bits(symbols, left, Bits { zeros: mask & !result, ones: result })
            }
            (And, None, Some(mask)) if !ranges.contains(0) => {
                let open = mask & !self.bits(symbols, left).zeros;
                let ones = if open.count_ones() == 1 { open } else { 0 };
                self.restrict_bits(symbols, left, Bits { zeros: 0, ones })
                    && self.restrict(symbols, left, Ranges::except(0), steps)
            }
            (Or, Some(0), _) => {
                [left, right].into_iter().all(|side| self.restrict(symbols, side, Ranges::only(0), steps))
            }
            (Truncate, ..) if !ranges.contains(0) => self.restrict(symbols, left, Ranges::except(0), steps),
            (ZeroExtend, _, Some(bits @ 1..63)) => {
                let half = 1 << (bits - 1);
                let wrapped = ranges.intersection(&Ranges::between(half, 2 * half - 1)).shifted(-2 * half);
                self.restrict(
                    symbols,
                    left,
                    ranges.intersection(&Ranges::between(0, half - 1)).union(&wrapped),
                    steps,
                )
            }
            _ => true,
        }
    }

    fn push_down_unsigned(
        &mut self,
        symbols: &mut Symbols,
        left: Value,
        right: Value,
        holds: bool,
        steps: u8,
    ) -> bool {
        let (a, b) = (self.ranges(symbols, left), self.ranges(symbols, right));
        match (a.single(), b.single()) {
            (_, Some(bound)) => self.restrict(symbols, left, either(holds, unsigned_below(bound)), steps),
            (Some(bound), _) => self.restrict(symbols, right, either(holds, unsigned_above(bound)), steps),
            _ if a.low() >= 0 && b.low() >= 0 => {
                self.restrict_difference(symbols, left, right, either(holds, negative()), steps)
            }
            _ if holds => {
                self.restrict(symbols, right, Ranges::except(0), steps)
                    && self.restrict_difference(symbols, left, right, Ranges::except(0), steps)
            }
            _ if self.tested_unsigned_less(symbols, right, left) == Some(0) => {
                self.restrict_difference(symbols, left, right, Ranges::only(0), steps)
            }
            _ => true,
        }
    }

    fn restrict_bits(&mut self, symbols: &mut Symbols, value: Value, wanted: Bits) -> bool {
        if wanted == Bits::default() {
            return true;
        }
        let known = self.bits(symbols, value);
        if known.zeros & wanted.ones != 0 || known.ones & wanted.zeros != 0 {
            return false;
        }
        let news = Bits { zeros: wanted.zeros & !known.zeros, ones: wanted.ones & !known.ones };
        if news == Bits::default() || value.offset != 0 {
            return true;
        }
        match symbols.origin(value.symbol) {
            Origin::Apply(Operator::And | Operator::Or, _, inner, mask) if mask.symbol == Symbol::ZERO => {
                self.restrict_bits(symbols, inner, news)
            }
            Origin::Apply(Operator::ZeroExtend | Operator::Truncate, _, inner, width) => {
                let low = low_bits(width);
                self.restrict_bits(symbols, inner, Bits { zeros: news.zeros & low, ones: news.ones & low })
            }
            _ => {
                let bits = &mut self.fact_mut(value.symbol).bits;
                (bits.zeros, bits.ones) = (bits.zeros | news.zeros, bits.ones | news.ones);
                (news.ones == 0 || self.restrict(symbols, value, Ranges::except(0), 0))
                    && self.recheck(symbols, value.symbol, 0)
            }
        }
    }
}
