//! The nondeterministic automaton of a pattern: Glushkov's, with like states merged.

use super::Pattern;
use crate::base::ids::{IdSet, NONE};
use rustc_hash::FxHashMap;

/// State 0 is the start. There are no empty transitions.
#[derive(Clone, Debug)]
pub struct Nfa {
    /// For each state, its (guard, next state) pairs.
    pub transitions: Vec<Vec<(usize, usize)>>,
    pub accepting: Vec<bool>,
}

/// The guards that a match can begin and end with.
#[derive(Default)]
struct Ends {
    first: IdSet,
    last: IdSet,
    matches_empty: bool,
}

impl Nfa {
    pub fn new(pattern: &Pattern) -> Self {
        let mut follow = Vec::new();
        let ends = analyse(pattern, &mut follow);
        Self::of(&ends, &follow)
    }

    /// Accepts the beginnings of matches that have just taken a step at `guard`.
    pub fn ending_at(pattern: &Pattern, guard: usize) -> Self {
        let mut follow = Vec::new();
        let first = analyse(pattern, &mut follow).first;
        Self::of(&Ends { first, last: IdSet::from_iter([guard]), matches_empty: false }, &follow)
    }

    /// For each state, the fewest steps to acceptance by guards that are `usable`; `NONE` if there is no way.
    pub fn distances(&self, usable: impl Fn(usize) -> bool) -> Vec<u32> {
        let mut distances: Vec<_> =
            self.accepting.iter().map(|&accepts| if accepts { 0 } else { NONE }).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (state, moves) in self.transitions.iter().enumerate().rev() {
                let onward = moves.iter().filter(|&&(guard, _)| usable(guard));
                let least = onward
                    .map(|&(_, next)| distances[next].saturating_add(1))
                    .fold(distances[state], u32::min);
                changed |= std::mem::replace(&mut distances[state], least) != least;
            }
        }
        distances
    }

    fn of(ends: &Ends, follow: &[IdSet]) -> Self {
        // A state is what may come next and whether to accept, so `_*` needs only one.
        let mut states = vec![(&ends.first, ends.matches_empty)];
        let mut numbers = FxHashMap::from_iter([(states[0], 0)]);
        let mut after = vec![None; follow.len()];
        let mut transitions = Vec::new();
        while let Some(&(next, _)) = states.get(transitions.len()) {
            let mut step = |guard: usize| {
                *after[guard].get_or_insert_with(|| {
                    let state = (&follow[guard], ends.last.contains(guard));
                    *numbers.entry(state).or_insert_with(|| {
                        states.push(state);
                        states.len() - 1
                    })
                })
            };
            transitions.push(next.iter().map(|guard| (guard, step(guard))).collect());
        }
        Self { transitions, accepting: states.iter().map(|&(_, accepting)| accepting).collect() }
    }
}

fn analyse(pattern: &Pattern, follow: &mut Vec<IdSet>) -> Ends {
    match pattern {
        &Pattern::Step(guard) => {
            follow.resize(follow.len().max(guard + 1), IdSet::default());
            Ends { first: IdSet::from_iter([guard]), last: IdSet::from_iter([guard]), matches_empty: false }
        }
        Pattern::Sequence(items) => {
            items.iter().fold(Ends { matches_empty: true, ..Ends::default() }, |a, item| {
                let b = analyse(item, follow);
                a.last.iter().for_each(|guard| follow[guard].add_all(&b.first));
                Ends {
                    first: if a.matches_empty { a.first.union(&b.first) } else { a.first },
                    last: if b.matches_empty { a.last.union(&b.last) } else { b.last },
                    matches_empty: a.matches_empty && b.matches_empty,
                }
            })
        }
        Pattern::Choice(options) => options.iter().fold(Ends::default(), |a, option| {
            let b = analyse(option, follow);
            Ends {
                first: a.first.union(&b.first),
                last: a.last.union(&b.last),
                matches_empty: a.matches_empty || b.matches_empty,
            }
        }),
        Pattern::Repeat(body) => {
            let ends = analyse(body, follow);
            ends.last.iter().for_each(|guard| follow[guard].add_all(&ends.first));
            ends
        }
    }
}
