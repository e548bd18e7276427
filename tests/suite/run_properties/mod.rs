//! Seeded property tests of runs, against oracles that share nothing with the engine.
//!
//! `ALLPATHS_SEEDS=100` runs a hundred times as many seeds.

mod calls;
mod engine;
mod executions;
mod generate;
mod hostile;
mod interpreter;
mod lower;
mod regex;
mod shapes;
mod skeletons;
mod source;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// So many failures of each kind are shrunk and shown.
const SHOWN: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Quantifier {
    All,
    Some,
    SomeNot,
}

impl Quantifier {
    const EACH: [Self; 3] = [Self::All, Self::Some, Self::SomeNot];

    fn text(self) -> &'static str {
        match self {
            Self::All => "all runs",
            Self::Some => "some run",
            Self::SomeNot => "some run not",
        }
    }

    /// Given whether each run matches.
    fn holds(self, verdicts: impl IntoIterator<Item = bool>) -> bool {
        let mut verdicts = verdicts.into_iter().peekable();
        match self {
            Self::All => verdicts.peek().is_some() && verdicts.all(|matches| matches),
            Self::Some => verdicts.any(|matches| matches),
            Self::SomeNot => verdicts.any(|matches| !matches),
        }
    }
}

struct Failure {
    /// Shrinking keeps it the same.
    kind: &'static str,
    details: String,
}

fn require(holds: bool, kind: &'static str, details: impl FnOnce() -> String) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure { kind, details: details() }) }
}

trait Case: Sized {
    /// Each case that is one step simpler.
    fn smaller(&self) -> Vec<Self>;
    fn text(&self) -> String;
}

/// Checks a case for each seed, and returns what the checks did.
fn check_all<C: Case, T>(
    seeds: u64,
    generate: impl Fn(&mut fastrand::Rng) -> C,
    check: impl Fn(&C) -> Result<T, Failure>,
) -> Vec<T> {
    let seeds = seeds * std::env::var("ALLPATHS_SEEDS").map_or(1, |times| times.parse().unwrap());
    let case = |seed| generate(&mut fastrand::Rng::with_seed(seed));
    let check = |case: &C| {
        let panicked = |_| Err(Failure { kind: "a panic", details: String::new() });
        catch_unwind(AssertUnwindSafe(|| check(case))).unwrap_or_else(panicked)
    };
    let (mut results, mut failed) = (Vec::new(), BTreeMap::<_, Vec<u64>>::new());
    for seed in 0..seeds {
        let Err(mut failure) = check(&case(seed)).map(|result| results.push(result)) else { continue };
        let (kind, mut case) = (failure.kind, case(seed));
        let seeds = failed.entry(kind).or_default();
        seeds.push(seed);
        if seeds.len() <= SHOWN {
            case = shrink(case, |case| check(case).is_err_and(|failure| failure.kind == kind));
            failure = check(&case).err().unwrap_or(failure);
            println!("---- seed {seed}, shrunk: {kind}\n{}\n{}", failure.details, case.text());
        }
    }
    assert!(failed.is_empty(), "failing seeds: {failed:?}");
    results
}

fn shrink<C: Case>(mut case: C, fails: impl Fn(&C) -> bool) -> C {
    // Each search begins where the last one succeeded, since what comes before has just been tried.
    let mut first = 0;
    loop {
        let mut smaller = case.smaller();
        let count = smaller.len();
        let mut indices = (0..count).map(|index| (first + index) % count);
        let Some(index) = indices.find(|&index| fails(&smaller[index])) else { return case };
        (case, first) = (smaller.swap_remove(index), index);
    }
}
