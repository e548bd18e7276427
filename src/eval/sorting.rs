//! Puts a query's rows in the order of their terms.
//!
//! Rows are sorted by a numeric key for each of their first columns, and those that tie are then
//! compared term by term. Ranking symbols costs a sort of its own, so a column gets keys only where
//! the columns before it leave long ties.

use crate::base::budget::{self, Charge, Exceeded};
use crate::base::parallel::map_in_parallel;
use crate::base::radix;
use crate::graph::Rows;
use crate::term::{TermId, Terms, compare, sort_keys};
use std::cmp::Ordering;

/// One job breaks the ties among about this many rows.
const ROWS_PER_JOB: usize = 1 << 12;
/// Ties are long if they have more than this many rows on average.
const LONG_TIE: usize = 16;
const KEYED_COLUMNS: usize = 3;

/// A key for each of [`KEYED_COLUMNS`], and the row's number.
type Entry = radix::Keyed;

fn row_number(entry: &Entry) -> usize {
    *entry as u32 as usize
}

fn is_tied(a: &Entry, b: &Entry) -> bool {
    a >> u32::BITS == b >> u32::BITS
}

/// The distinct rows, in the order of their terms.
pub fn sorted(rows: &Rows, terms: &Terms) -> Result<Rows, Exceeded> {
    if rows.len() < 2 {
        return Ok(rows.clone());
    }
    // Each row has an entry, a copy of that while they are sorted, and a key while its column is ranked.
    let mut charge = Charge::default();
    charge.update(rows.len() * (2 * size_of::<Entry>() + size_of::<u32>()));
    budget::check_room_for(rows.len() * rows.width() * size_of::<TermId>())?;
    let mut order: Vec<Entry> = (0..rows.len() as Entry).collect();
    let row = |entry: &Entry| rows.row(row_number(entry));
    if sort_by_keys(&mut order, rows, terms)? < rows.width() {
        let break_tie =
            |tied: &mut [Entry]| tied.sort_unstable_by(|a, b| compare_rows(terms, row(a), row(b)));
        map_in_parallel(jobs(&mut order), |entries| entries.chunk_by_mut(is_tied).for_each(break_tie));
        budget::check()?;
    }
    order.dedup_by(|a, b| is_tied(a, b) && row(a).iter().eq(row(b)));
    let mut sorted = Rows::with_capacity(rows.width(), order.len());
    order.iter().for_each(|entry| sorted.push_picked(row(entry), &[], &[]));
    Ok(sorted)
}

/// Cuts the entries into pieces, between ties.
fn jobs(mut entries: &mut [Entry]) -> impl Iterator<Item = &mut [Entry]> {
    std::iter::from_fn(move || {
        let end = (ROWS_PER_JOB..entries.len()).find(|&at| !is_tied(&entries[at - 1], &entries[at]));
        entries.split_off_mut(..end.unwrap_or(entries.len())).filter(|piece| !piece.is_empty())
    })
}

/// Gives the entries keys and sorts them. Returns how many columns have keys.
fn sort_by_keys(order: &mut Vec<Entry>, rows: &Rows, terms: &Terms) -> Result<usize, Exceeded> {
    let values = |column: usize| rows.iter().map(move |row| row[column]);
    let (mut keyed, keyable) = (0, rows.width().min(KEYED_COLUMNS));
    while keyed < keyable && (keyed == 0 || order.chunk_by(is_tied).count() < rows.len() / LONG_TIE) {
        // Small numbers are their own keys, so a run of such columns shares one sort.
        let numeric = (keyed..keyable).take_while(|&column| values(column).all(|id| id.split().is_ok()));
        for _ in 0..numeric.count().max(1) {
            let (keys, shift) = (sort_keys(terms, values(keyed)), (KEYED_COLUMNS - keyed) as u32 * u32::BITS);
            order.iter_mut().for_each(|entry| *entry |= Entry::from(keys[row_number(entry)]) << shift);
            keyed += 1;
        }
        radix::sort(order);
        budget::check()?;
    }
    Ok(keyed)
}

pub fn compare_rows(terms: &Terms, a: &[TermId], b: &[TermId]) -> Ordering {
    let differing = a.iter().zip(b).find(|(a, b)| a != b);
    differing.map_or(Ordering::Equal, |(&a, &b)| compare(terms, a, b))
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
            for _ in 0..[5, 300, 3 * ROWS_PER_JOB][seed as usize % 3] {
                rows.push(ranges.iter().map(|range| values[rng.usize(range.clone())]));
            }
            let mut expected: Vec<_> = rows.iter().collect();
            let plain = |a: &[TermId], b: &[TermId]| {
                a.iter().zip(b).map(|(&a, &b)| compare(&terms, a, b)).find(|order| order.is_ne())
            };
            expected.sort_by(|a, b| plain(a, b).unwrap_or(Ordering::Equal));
            expected.dedup();
            assert!(sorted(&rows, &terms).unwrap().iter().eq(expected), "seed {seed}");
        }
    }
}
