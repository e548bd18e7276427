//! The nondeterministic automaton of a pattern: Glushkov's, with equivalent states merged.
//!
//! Glushkov's automaton has a state for each guard, meaning "the last step was at this guard". Two
//! such states are one here if the same guards may follow them and they agree on acceptance, so
//! `_*` needs a single state.

use super::{GuardId, GuardSet, Pattern};
use crate::base::ids::{Id, IdSet, IdVec, NONE, id_type};
use rustc_hash::FxHashMap;

id_type! {
    /// A state of one automaton.
    StateId
}

impl StateId {
    pub const START: Self = Self(0);
}

pub type StateSet = IdSet<StateId>;

/// It has no empty transitions.
#[derive(Clone, Debug)]
pub struct Nfa {
    /// For each state, its (guard, next state) pairs.
    pub transitions: IdVec<StateId, Vec<(GuardId, StateId)>>,
    pub accepting: IdVec<StateId, bool>,
}

/// The guards that a match of a pattern can begin and end with.
#[derive(Default)]
struct Boundary {
    first: GuardSet,
    last: GuardSet,
    matches_empty: bool,
}

/// For each guard, those that can come right after it.
type Follow = IdVec<GuardId, GuardSet>;

impl Nfa {
    pub fn new(pattern: &Pattern) -> Self {
        let mut follow = Follow::default();
        let boundary = analyse(pattern, &mut follow);
        Self::build(&boundary, &follow)
    }

    /// Accepts the beginnings of matches that have just taken a step at `guard`.
    pub fn ending_at(pattern: &Pattern, guard: GuardId) -> Self {
        let mut follow = Follow::default();
        let first = analyse(pattern, &mut follow).first;
        Self::build(&Boundary { first, last: GuardSet::from_iter([guard]), matches_empty: false }, &follow)
    }

    /// For each state, the fewest steps to acceptance by guards that are `usable`; `NONE` if there is no way.
    pub fn distances(&self, usable: impl Fn(GuardId) -> bool) -> IdVec<StateId, u32> {
        let mut distances: IdVec<StateId, _> =
            self.accepting.iter().map(|&accepts| if accepts { 0 } else { NONE }).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (state, transitions) in self.transitions.entries().rev() {
                let onward = transitions.iter().filter(|&&(guard, _)| usable(guard));
                let least = onward
                    .map(|&(_, next)| distances[next].saturating_add(1))
                    .fold(distances[state], u32::min);
                changed |= std::mem::replace(&mut distances[state], least) != least;
            }
        }
        distances
    }

    fn build(boundary: &Boundary, follow: &Follow) -> Self {
        // A state is the guards that may come next, and whether to accept.
        let mut states = IdVec::<StateId, _>::from(vec![(&boundary.first, boundary.matches_empty)]);
        let mut state_ids = FxHashMap::from_iter([(states[StateId::START], StateId::START)]);
        let mut state_after = IdVec::<GuardId, _>::from(vec![None; follow.len()]);
        let mut transitions = IdVec::default();
        while let Some(&(next_guards, _)) = states.get(transitions.len()) {
            let mut target = |guard: GuardId| {
                *state_after[guard].get_or_insert_with(|| {
                    let state = (&follow[guard], boundary.last.contains(guard));
                    *state_ids.entry(state).or_insert_with(|| states.push(state))
                })
            };
            transitions.push(next_guards.iter().map(|guard| (guard, target(guard))).collect());
        }
        Self { transitions, accepting: states.iter().map(|&(_, accepts)| accepts).collect() }
    }
}

/// The boundary of `pattern`. Adds to `follow` the pairs of guards that are adjacent inside it.
fn analyse(pattern: &Pattern, follow: &mut Follow) -> Boundary {
    match pattern {
        &Pattern::Step(guard) => {
            while follow.len() <= guard.index() {
                follow.push(GuardSet::default());
            }
            let only = GuardSet::from_iter([guard]);
            Boundary { first: only.clone(), last: only, matches_empty: false }
        }
        Pattern::Sequence(items) => {
            items.iter().fold(Boundary { matches_empty: true, ..Boundary::default() }, |a, item| {
                let b = analyse(item, follow);
                a.last.iter().for_each(|guard| follow[guard].add_all(&b.first));
                Boundary {
                    first: if a.matches_empty { a.first.union(&b.first) } else { a.first },
                    last: if b.matches_empty { a.last.union(&b.last) } else { b.last },
                    matches_empty: a.matches_empty && b.matches_empty,
                }
            })
        }
        Pattern::Choice(options) => options.iter().fold(Boundary::default(), |a, option| {
            let b = analyse(option, follow);
            Boundary {
                first: a.first.union(&b.first),
                last: a.last.union(&b.last),
                matches_empty: a.matches_empty || b.matches_empty,
            }
        }),
        Pattern::Repeat(body) => {
            let boundary = analyse(body, follow);
            boundary.last.iter().for_each(|guard| follow[guard].add_all(&boundary.first));
            boundary
        }
    }
}
