//! The order that rows are printed in. It depends on the terms alone, never on their ids.
//!
//! Numbers come first, by value; then symbols, by name; then compounds, by functor and arguments;
//! then lists, item by item. [`compare`] orders interned terms, and `Ord` orders [`Term`]s alike.

use super::{Number, Shape, Term, TermId, Terms, number};
use crate::base::ids::IdSet;
use std::cmp::Ordering;

/// The rank of the first stored term, which is above every small number.
const FIRST_STORED_RANK: u32 = 1 << 31;

/// By value.
impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        number::compare(self.as_str(), other.as_str())
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The order of the rows of [`Answers`](crate::Answers): numbers by value, then symbols, then compounds,
/// then lists. In names, a shorter run of digits comes first, so `line7` is before `line10`.
impl Ord for Term {
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |term: &Term| match term {
            Self::Number(_) => 0,
            Self::Symbol(_) => 1,
            Self::Compound(..) => 2,
            Self::List(_) => 3,
        };
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.cmp(b),
            (Self::Symbol(a), Self::Symbol(b)) => compare_names(a.as_bytes(), b.as_bytes()),
            (Self::Compound(f, a), Self::Compound(g, b)) => {
                compare_names(f.as_bytes(), g.as_bytes()).then_with(|| a.cmp(b))
            }
            (Self::List(a), Self::List(b)) => a.cmp(b),
            _ => rank(self).cmp(&rank(other)),
        }
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Orders two numbers by value; `None` if either is not a number.
pub fn compare_numbers(terms: &Terms, a: TermId, b: TermId) -> Option<Ordering> {
    let mut digits = itoa::Buffer::new();
    Some(match (terms.shape(a), terms.shape(b)) {
        (Shape::Small(a), Shape::Small(b)) => a.cmp(&b),
        (Shape::Small(a), Shape::Number(b)) => number::compare(digits.format(a), b),
        (Shape::Number(a), Shape::Small(b)) => number::compare(a, digits.format(b)),
        (Shape::Number(a), Shape::Number(b)) => number::compare(a, b),
        _ => return None,
    })
}

/// Orders two terms of one table.
pub fn compare(terms: &Terms, a: TermId, b: TermId) -> Ordering {
    let parts = |a: &[TermId], b: &[TermId]| match a.iter().zip(b).find(|(a, b)| a != b) {
        Some((&a, &b)) => compare(terms, a, b),
        None => a.len().cmp(&b.len()),
    };
    let rank = |shape| match shape {
        Shape::Small(_) | Shape::Number(_) => 0,
        Shape::Symbol(_) => 1,
        Shape::Compound(..) => 2,
        Shape::List(_) => 3,
    };
    match (terms.shape(a), terms.shape(b)) {
        (Shape::Symbol(a), Shape::Symbol(b)) => compare_names(a.as_bytes(), b.as_bytes()),
        (Shape::Compound(f, a), Shape::Compound(g, b)) => compare(terms, f, g).then_with(|| parts(a, b)),
        (Shape::List(a), Shape::List(b)) => parts(a, b),
        (x, y) => compare_numbers(terms, a, b).unwrap_or_else(|| rank(x).cmp(&rank(y))),
    }
}

/// By bytes, except that a shorter run of digits comes first: `line7` before `line10`.
fn compare_names(a: &[u8], b: &[u8]) -> Ordering {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let run = |text: &[u8]| text[same..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (a_run, b_run) = (run(a), run(b));
    let within_digits = (a_run > 0 && b_run > 0) || (same > 0 && a[same - 1].is_ascii_digit());
    let by_run = if within_digits { a_run.cmp(&b_run) } else { Ordering::Equal };
    by_run.then(a.get(same).cmp(&b.get(same)))
}

/// For each of `values`, a number that sorts as the term does.
pub fn sort_keys(terms: &Terms, values: impl Iterator<Item = TermId> + Clone) -> Vec<u32> {
    if values.clone().all(|id| id.split().is_ok()) {
        return values.map(TermId::bits).collect();
    }
    let mut seen = IdSet::default();
    let mut stored: Vec<_> =
        values.clone().filter(|id| id.split().is_err_and(|index| seen.insert(index))).collect();
    if stored.iter().any(|&id| matches!(terms.shape(id), Shape::Number(_))) {
        // Other numbers fall between the small ones, so those need ranks too.
        return ranks(terms, values);
    }
    stored.sort_by(|&a, &b| compare(terms, a, b));
    let mut ranks = vec![0; seen.last().map_or(0, |last| last + 1)];
    for (id, rank) in stored.iter().zip(FIRST_STORED_RANK..) {
        ranks[id.bits() as usize] = rank;
    }
    values.map(|id| id.split().map_or_else(|index| ranks[index], |small| small as u32)).collect()
}

/// For each of `values`, its position among the distinct ones in the order of terms.
fn ranks(terms: &Terms, values: impl Iterator<Item = TermId> + Clone) -> Vec<u32> {
    let mut distinct: Vec<_> = values.clone().collect();
    distinct.sort_unstable();
    distinct.dedup();
    let mut by_term: Vec<_> = (0..distinct.len()).collect();
    by_term.sort_by(|&a, &b| compare(terms, distinct[a], distinct[b]));
    let mut ranks = vec![0; distinct.len()];
    by_term.iter().zip(0..).for_each(|(&index, rank)| ranks[index] = rank);
    values.map(|id| ranks[distinct.partition_point(|&other| other < id)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_term(rng: &mut fastrand::Rng, depth: usize) -> Term {
        let name: String =
            (0..rng.usize(..4)).map(|_| rng.choice(['a', '0', '1', '9', '_', '.']).unwrap()).collect();
        let parts = |rng: &mut fastrand::Rng| {
            Vec::from_iter((0..rng.usize(..3)).map(|_| random_term(rng, depth - 1)))
        };
        match rng.usize(..if depth == 0 { 2 } else { 4 }) {
            0 => rng.choice(["-2", "-0.5", "0", "0.5", "7", "10", "5000000000"]).unwrap().parse().unwrap(),
            1 => name.into(),
            2 => Term::compound(&name, parts(rng)),
            _ => Term::List(parts(rng)),
        }
    }

    #[test]
    fn terms_are_totally_ordered_as_rows_are() {
        let (mut rng, mut terms) = (fastrand::Rng::with_seed(0), Terms::default());
        let mut values: Vec<_> = (0..300).map(|_| random_term(&mut rng, 2)).collect();
        values.sort();
        values.dedup();
        let ids: Vec<_> = values.iter().map(|value| terms.intern(value)).collect();
        for (i, a) in values.iter().enumerate() {
            for (j, b) in values.iter().enumerate() {
                assert_eq!((a.cmp(b), compare(&terms, ids[i], ids[j])), (i.cmp(&j), i.cmp(&j)), "{a} {b}");
            }
        }
        assert!(Term::Compound("a".into(), Vec::new()).cmp(&"a".into()).is_ne(), "they are not `==` either");
    }

    #[test]
    fn keys_rise_with_the_terms() {
        let rising = "-1 0.5 2 10 5000000000 a a2 a2b a9 a10 a_ line7 line10 f(1) f(1,2) f(a) g(0) [] [1]";
        let mut terms = Terms::default();
        let mut ids: Vec<_> =
            rising.split(' ').rev().map(|text| terms.intern(&text.parse().unwrap())).collect();
        ids.reverse();
        let without_large_numbers = [&ids[2..4], &ids[5..]].concat();
        for ids in [ids, without_large_numbers] {
            assert!(sort_keys(&terms, ids.iter().copied()).is_sorted_by(|a, b| a < b));
        }
    }
}
