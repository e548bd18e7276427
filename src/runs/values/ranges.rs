//! Sets of integers as a few intervals. The ends of `i64` stand for the infinities.

use smallvec::{SmallVec, smallvec};

/// A set with more intervals has its narrowest gaps filled. A `switch` leaves one gap for each case.
const MAX_INTERVALS: usize = 16;

/// Sorted intervals with both ends included, which neither overlap nor touch.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Ranges(SmallVec<[(i64, i64); 2]>);

fn is_infinite(bound: i64) -> bool {
    bound == i64::MIN || bound == i64::MAX
}

fn add(bound: i64, other: i64) -> i64 {
    match (is_infinite(bound), is_infinite(other)) {
        (true, _) => bound,
        (_, true) => other,
        _ => bound.saturating_add(other),
    }
}

impl Ranges {
    pub fn all() -> Self {
        Self::between(i64::MIN, i64::MAX)
    }

    pub fn between(low: i64, high: i64) -> Self {
        Self(if low <= high { smallvec![(low, high)] } else { SmallVec::new() })
    }

    pub fn only(value: i64) -> Self {
        Self::between(value, value)
    }

    pub fn except(value: i64) -> Self {
        Self::only(value).complement()
    }

    /// The integers that fit so many bits, with a sign.
    pub fn signed(bits: u32) -> Self {
        Self::between(i64::MIN >> (64 - bits), i64::MAX >> (64 - bits))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_all(&self) -> bool {
        self.0[..] == [(i64::MIN, i64::MAX)]
    }

    pub fn single(&self) -> Option<i64> {
        if let [(low, high)] = self.0[..] { (low == high).then_some(low) } else { None }
    }

    pub fn low(&self) -> i64 {
        self.0.first().map_or(i64::MAX, |&(low, _)| low)
    }

    pub fn high(&self) -> i64 {
        self.0.last().map_or(i64::MIN, |&(_, high)| high)
    }

    pub fn contains(&self, value: i64) -> bool {
        self.0.iter().any(|&(low, high)| low <= value && value <= high)
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().all(|&(low, high)| other.0.iter().any(|&(from, to)| from <= low && high <= to))
    }

    pub fn intersects(&self, other: &Self) -> bool {
        self.0.iter().any(|&(low, high)| other.0.iter().any(|&(from, to)| from <= high && low <= to))
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let pairs = self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a.0.max(b.0), a.1.min(b.1))));
        Self(pairs.filter(|(low, high)| low <= high).collect()).bounded()
    }

    pub fn union(&self, other: &Self) -> Self {
        Self::of(self.0.iter().chain(&other.0).copied())
    }

    pub fn complement(&self) -> Self {
        let (mut gaps, mut next) = (SmallVec::new(), Some(i64::MIN));
        for &(low, high) in &self.0 {
            gaps.extend(next.filter(|&from| from < low).map(|from| (from, low - 1)));
            next = high.checked_add(1);
        }
        gaps.extend(next.map(|from| (from, i64::MAX)));
        Self(gaps)
    }

    pub fn shifted(self, by: i64) -> Self {
        if by == 0 {
            return self;
        }
        let shift = |bound: i64| if is_infinite(bound) { bound } else { bound.saturating_add(by) };
        // A single number at an end of `i64` is a number, and wraps round as the machine's do.
        match self.single() {
            Some(value) => Self::only(value.wrapping_add(by)),
            None => Self::of(self.0.iter().map(|&(low, high)| (shift(low), shift(high)))),
        }
    }

    pub fn negated(&self) -> Self {
        let negate = |bound: i64| if is_infinite(bound) { !bound } else { -bound };
        Self::of(self.0.iter().map(|&(low, high)| (negate(high), negate(low))))
    }

    /// A superset of the sums. It is exact if one side is a single number.
    pub fn plus(&self, other: &Self) -> Self {
        match (self.single(), other.single()) {
            (Some(value), _) => other.clone().shifted(value),
            (_, Some(value)) => self.clone().shifted(value),
            _ => Self::between(add(self.low(), other.low()), add(self.high(), other.high())),
        }
    }

    /// `grown` contains this set. Each bound that has moved goes to its infinity, so that a loop ends.
    /// Whether a value is 0, and its sign, are what programs test most, so those are kept.
    pub fn widened(&self, grown: &Self) -> Self {
        let low = match grown.low() {
            low if low == self.low() => low,
            low if low >= 0 => 0,
            _ => i64::MIN,
        };
        let high = match grown.high() {
            high if high == self.high() => high,
            high if high <= 1 => 1,
            _ => i64::MAX,
        };
        let hull = Self::between(low, high);
        if grown.contains(0) { hull } else { hull.intersection(&Self::except(0)) }
    }

    fn of(intervals: impl Iterator<Item = (i64, i64)>) -> Self {
        let mut intervals: SmallVec<[_; 2]> = intervals.collect();
        intervals.sort_unstable();
        intervals.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            kept.1 = if touches { kept.1.max(next.1) } else { kept.1 };
            touches
        });
        Self(intervals).bounded()
    }

    fn bounded(mut self) -> Self {
        while self.0.len() > MAX_INTERVALS {
            let gap = |&at: &usize| self.0[at].0.abs_diff(self.0[at - 1].1);
            let narrowest = (1..self.0.len()).min_by_key(gap).expect("there are several");
            self.0[narrowest - 1].1 = self.0.remove(narrowest).1;
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operations_agree_with_their_members() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut set =
            || Ranges::of((0..3).map(|_| (random.i64(-9..9), random.i64(0..4))).map(|(a, n)| (a, a + n)));
        for _ in 0..300 {
            let (a, b) = (set(), set());
            for x in -20..20 {
                assert_eq!(a.union(&b).contains(x), a.contains(x) || b.contains(x));
                assert_eq!(a.intersection(&b).contains(x), a.contains(x) && b.contains(x));
                assert_eq!(a.complement().contains(x), !a.contains(x));
                assert_eq!(a.complement().negated().shifted(3).contains(3 - x), !a.contains(x));
                assert!(!a.contains(x) || a.plus(&b).contains(x + b.low()));
            }
            assert!(a.union(&b).is_subset(&a.widened(&a.union(&b))));
        }
    }
}
