//! Puts a query's rows in order.

use crate::graph::Rows;
use crate::term::{TermId, Terms, compare, sort_keys};
use rayon::prelude::*;

/// Fewer rows than this are not worth sharing out among threads.
const SHARE: usize = 1 << 14;

/// The distinct rows, in the order of their terms.
///
/// Rows are sorted by a number for each of their first columns, and then those that tie are
/// compared term by term. Ranking symbols costs a sort of its own, so it is done only where the
/// columns before them leave long ties.
pub fn sorted(rows: &Rows, terms: &Terms) -> Rows {
    if rows.len() < 2 {
        return rows.clone();
    }
    let column = |at: usize| rows.iter().map(move |row| row[at]);
    // Up to three keys, and then the row's number.
    let mut order: Vec<u128> = (0..rows.len() as u128).collect();
    let (mut keyed, is_tied) = (0, |a: &u128, b: &u128| a >> 32 == b >> 32);
    while keyed < rows.width().min(3) && (keyed == 0 || order.chunk_by(is_tied).count() < rows.len() / 16) {
        let small = (keyed..rows.width().min(3)).take_while(|&at| column(at).all(|id| id.split().is_ok()));
        for _ in 0..small.count().max(1) {
            let keys = sort_keys(terms, column(keyed));
            order
                .iter_mut()
                .for_each(|row| *row |= u128::from(keys[*row as u32 as usize]) << (96 - 32 * keyed));
            keyed += 1;
        }
        if order.len() > SHARE { order.par_sort_unstable() } else { order.sort_unstable() }
    }
    let row = |packed: &u128| rows.row(*packed as u32 as usize);
    let by_terms = |a: &[TermId], b: &[TermId]| {
        let differing = a.iter().zip(b).find(|(a, b)| a != b);
        differing.map_or(std::cmp::Ordering::Equal, |(&a, &b)| compare(terms, a, b))
    };
    let untie = |tied: &mut [u128]| tied.sort_unstable_by(|a, b| by_terms(row(a), row(b)));
    if keyed < rows.width() && order.len() > SHARE {
        order.par_chunk_by_mut(is_tied).for_each(untie);
    } else if keyed < rows.width() {
        order.chunk_by_mut(is_tied).for_each(untie);
    }
    order.dedup_by(|a, b| is_tied(a, b) && row(a).iter().eq(row(b)));
    let mut sorted = Rows::with_capacity(rows.width(), order.len());
    order.iter().for_each(|packed| sorted.push(row(packed).iter().copied()));
    sorted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn is_a_plain_sort_by_terms() {
        let mut terms = Terms::default();
        let values: Vec<_> = (0..400)
            .map(|at| ["", "-", "a", "f"][at / 100].to_owned() + &(at % 100 + 1).to_string())
            .collect();
        let values: Vec<_> = values.iter().map(|text| terms.word(text)).collect();
        for seed in 0..60 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let ranges: Vec<_> = (0..rng.usize(1..6))
                .map(|_| [0..2, 0..100, 98..102, 200..400][rng.usize(..4)].clone())
                .collect();
            let mut rows = Rows::new(ranges.len());
            for _ in 0..[5, 300, SHARE + 1][seed as usize % 3] {
                rows.push(ranges.iter().map(|range| values[rng.usize(range.clone())]));
            }
            let mut expected: Vec<_> = rows.iter().collect();
            let plain = |a: &[TermId], b: &[TermId]| {
                a.iter().zip(b).map(|(&a, &b)| compare(&terms, a, b)).find(|order| order.is_ne())
            };
            expected.sort_by(|a, b| plain(a, b).unwrap_or(std::cmp::Ordering::Equal));
            expected.dedup();
            assert!(sorted(&rows, &terms).iter().eq(expected), "seed {seed}");
        }
    }
}
