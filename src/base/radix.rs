//! Sorts numbers that are made of a few keys and an index, as rows and lanes are ordered.

/// From the highest bits down: three keys of 32 bits, and the index of what they belong to.
pub type Keyed = u128;

/// The counters for a digit of this many bits stay in the first cache.
const DIGIT_BITS: u32 = 11;
/// With fewer entries than this, to compare them is quicker.
const MANY_ENTRIES: usize = 1 << 10;

/// Sorts by the keys. Entries with equal keys keep their order. It takes as much memory again.
pub fn sort(entries: &mut Vec<Keyed>) {
    let keys = |entry: &Keyed| entry >> u32::BITS;
    if entries.len() < MANY_ENTRIES {
        return entries.sort_by_key(keys);
    }
    // Most keys are small, so only the digits in which some differ are sorted by.
    let mut varying = entries.iter().fold(0, |bits, entry| bits | (keys(entry) ^ keys(&entries[0])));
    let mut sorted = vec![0; entries.len()];
    while varying != 0 {
        let shift = varying.trailing_zeros();
        let digit = |entry: &Keyed| (keys(entry) >> shift) as usize % (1 << DIGIT_BITS);
        let mut next = [0; 1 << DIGIT_BITS];
        entries.iter().for_each(|entry| next[digit(entry)] += 1);
        next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for entry in entries.iter() {
            sorted[next[digit(entry)]] = *entry;
            next[digit(entry)] += 1;
        }
        std::mem::swap(entries, &mut sorted);
        varying &= Keyed::MAX << shift << DIGIT_BITS;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn is_a_stable_sort_by_the_keys() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..20 {
            let varying = rng.u128(..) & rng.u128(..) & rng.u128(..) & rng.u128(..) | u128::from(u32::MAX);
            let mut entries: Vec<_> = (0..rng.usize(..4000)).map(|_| rng.u128(..) & varying).collect();
            let mut expected = entries.clone();
            expected.sort_by_key(|entry| entry >> u32::BITS);
            super::sort(&mut entries);
            assert_eq!(entries, expected);
        }
    }
}
