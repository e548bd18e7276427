//! Sets of integers as a few intervals. The ends of `i64` stand for the infinities.

use smallvec::SmallVec;

/// A set with more intervals has its narrowest gaps filled. A `switch` leaves one gap for each case.
const MAX_INTERVALS: usize = 16;

/// Sorted intervals with both ends included, which neither overlap nor touch.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Ranges(SmallVec<[(i64, i64); 2]>);

/// Nearly all sets have one or two intervals, and `SmallVec`'s own `clone` is slow for those.
impl Clone for Ranges {
    #[inline]
    fn clone(&self) -> Self {
        match self.0[..] {
            [(low, high)] => Self::between(low, high),
            [first, second] => Self(SmallVec::from_buf([first, second])),
            _ => Self(SmallVec::from_slice(&self.0)),
        }
    }
}

#[inline]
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
    #[inline]
    pub fn all() -> Self {
        Self::between(i64::MIN, i64::MAX)
    }

    #[inline]
    pub fn between(low: i64, high: i64) -> Self {
        Self(SmallVec::from_buf_and_len([(low, high); 2], usize::from(low <= high)))
    }

    #[inline]
    pub fn only(value: i64) -> Self {
        Self::between(value, value)
    }

    pub fn except(value: i64) -> Self {
        match value.checked_sub(1).zip(value.checked_add(1)) {
            Some((below, above)) => Self(SmallVec::from_buf([(i64::MIN, below), (above, i64::MAX)])),
            None => Self::only(value).complement(),
        }
    }

    /// The integers that fit so many bits, with a sign.
    pub fn signed(bits: u32) -> Self {
        Self::between(i64::MIN >> (64 - bits), i64::MAX >> (64 - bits))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn is_all(&self) -> bool {
        self.0[..] == [(i64::MIN, i64::MAX)]
    }

    #[inline]
    pub fn single(&self) -> Option<i64> {
        if let [(low, high)] = self.0[..] { (low == high).then_some(low) } else { None }
    }

    #[inline]
    pub fn low(&self) -> i64 {
        self.0.first().map_or(i64::MAX, |&(low, _)| low)
    }

    #[inline]
    pub fn high(&self) -> i64 {
        self.0.last().map_or(i64::MIN, |&(_, high)| high)
    }

    #[inline]
    pub fn contains(&self, value: i64) -> bool {
        self.0.iter().any(|&(low, high)| low <= value && value <= high)
    }

    #[inline]
    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().all(|&(low, high)| other.0.iter().any(|&(from, to)| from <= low && high <= to))
    }

    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        self.0.iter().any(|&(low, high)| other.0.iter().any(|&(from, to)| from <= high && low <= to))
    }

    pub fn intersection(&self, other: &Self) -> Self {
        if let ([a], [b]) = (&self.0[..], &other.0[..]) {
            return Self::between(a.0.max(b.0), a.1.min(b.1));
        }
        let mut shared = SmallVec::new();
        for a in &self.0 {
            for b in other.0.iter().filter(|b| a.0 <= b.1 && b.0 <= a.1) {
                shared.push((a.0.max(b.0), a.1.min(b.1)));
            }
        }
        Self(shared).bounded()
    }

    pub fn union(&self, other: &Self) -> Self {
        let (mut own, mut others) = (&self.0[..], &other.0[..]);
        Self::of(std::iter::from_fn(|| {
            let is_own_next = others.first().is_none_or(|next| own.first().is_some_and(|own| own < next));
            if is_own_next { own.split_off_first() } else { others.split_off_first() }.copied()
        }))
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

    #[inline]
    pub fn shifted(self, by: i64) -> Self {
        if by == 0 || self.is_all() { self } else { self.moved(by) }
    }

    fn moved(&self, by: i64) -> Self {
        let shift = |bound: i64| if is_infinite(bound) { bound } else { bound.saturating_add(by) };
        // A single number at an end of `i64` is a number, and wraps round as the machine's do.
        match self.single() {
            Some(value) => Self::only(value.wrapping_add(by)),
            None => Self::of(self.0.iter().map(|&(low, high)| (shift(low), shift(high)))),
        }
    }

    pub fn negated(&self) -> Self {
        let negate = |bound: i64| if is_infinite(bound) { !bound } else { -bound };
        Self::of(self.0.iter().rev().map(|&(low, high)| (negate(high), negate(low))))
    }

    /// A superset of the sums. It is exact if one side is a single number.
    pub fn plus(&self, other: &Self) -> Self {
        match (self.single(), other.single()) {
            (Some(value), _) => other.clone().shifted(value),
            (_, Some(value)) => self.clone().shifted(value),
            _ => Self::between(add(self.low(), other.low()), add(self.high(), other.high())),
        }
    }

    /// A superset of the results of a function that never decreases.
    pub fn mapped(&self, function: impl Fn(i64) -> i64) -> Self {
        let map = |bound: i64| if is_infinite(bound) { bound } else { function(bound) };
        match self.single() {
            Some(value) => Self::only(function(value)),
            None => Self::between(map(self.low()), map(self.high())),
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

    /// The intervals are in the order of their low ends.
    fn of(intervals: impl Iterator<Item = (i64, i64)>) -> Self {
        let mut apart = SmallVec::<[(i64, i64); 2]>::new();
        for (low, high) in intervals {
            match apart.last_mut() {
                Some(last) if low <= last.1.saturating_add(1) => last.1 = last.1.max(high),
                _ => apart.push((low, high)),
            }
        }
        Self(apart).bounded()
    }

    #[inline(always)]
    fn bounded(self) -> Self {
        if self.0.len() > MAX_INTERVALS { self.with_gaps_filled() } else { self }
    }

    #[cold]
    fn with_gaps_filled(mut self) -> Self {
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
        let mut set = || {
            let interval = |low| Ranges::between(low, low + low.rem_euclid(4));
            (0..random.usize(1..4))
                .fold(Ranges::between(1, 0), |set, _| set.union(&interval(random.i64(-9..9))))
        };
        for _ in 0..300 {
            let (a, b) = (set(), set());
            for x in -20..20 {
                assert_eq!(a.union(&b).contains(x), a.contains(x) || b.contains(x));
                assert_eq!(a.intersection(&b).contains(x), a.contains(x) && b.contains(x));
                assert_eq!(a.complement().contains(x), !a.contains(x));
                assert_eq!(a.complement().negated().shifted(3).contains(3 - x), !a.contains(x));
                assert!(!a.contains(x) || a.mapped(|x| x / 3).contains(x / 3));
                assert!(a.contains(x) || a.complement().mapped(|x| x & -4).contains(x & -4));
                assert!(!a.contains(x) || a.plus(&b).contains(x + b.low()));
            }
            assert!(a.union(&b).is_subset(&a.widened(&a.union(&b))));
        }
    }
}
