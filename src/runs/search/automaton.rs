//! The pattern's automaton, as a search for runs steps it.
//!
//! A search for a match follows each state of the NFA by itself. A search for a mismatch must know that
//! no reading matches, so it follows the subset construction, which is made as it goes.

use crate::automaton::{GuardId, GuardSet, Nfa, StateId, StateSet};
use crate::base::diagnostic::{Error, Result};
use crate::base::ids::{IdVec, id_type};
use crate::base::limits;
use crate::runs::question::{Atom, Outline, Question, Test};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

id_type! {
    /// A state of an [`Automaton`].
    Progress
}

/// What a search needs to know of a state.
pub struct Outlook {
    states: StateSet,
    /// The guards that lead on from it.
    pub guards: Vec<GuardId>,
    /// Whether a run that ends here is one of those that are sought.
    pub is_wanted: bool,
    /// Whether no run through it can be.
    pub is_hopeless: bool,
    /// Whether a step with no static part and no escape or loss leaves it as it is.
    pub is_quiet: bool,
    /// Whether some step may read otherwise than a usual one, when it has no followed value and is not at home.
    pub moves_unaided: bool,
    /// Whether all that a callee's steps can do is leave it as it is or make the run hopeless.
    pub can_only_settle: bool,
    /// Whether a run through it can be wanted if no step comes upon a followed value any more.
    pub hopes_without_values: bool,
    pub hopes_away_from_home: bool,
}

/// The next states, each with the guard that has changed the state, by holding or else by failing.
pub type Moves = SmallVec<[(Progress, Option<GuardId>); 2]>;

pub struct Automaton {
    nfa: Nfa,
    is_negated: bool,
    outlines: IdVec<GuardId, Outline>,
    /// For an NFA state: whether it can come to accept with no followed value, and away from home.
    hopes: [IdVec<StateId, u32>; 2],
    outlooks: IdVec<Progress, Outlook>,
    ids: FxHashMap<StateSet, Progress>,
    moves: FxHashMap<(Progress, GuardSet), Moves>,
}

/// In Kleene's logic, the disjunction of the truths if `decisive` is true, and else their conjunction.
pub(super) fn combined(truths: impl Iterator<Item = Option<bool>>, decisive: bool) -> Option<bool> {
    let mut result = Some(!decisive);
    for truth in truths {
        if truth == Some(decisive) {
            return truth;
        }
        result = result.and(truth);
    }
    result
}

impl<T> Test<T> {
    /// Its truth in Kleene's logic, where `None` is unknown.
    pub(super) fn truth(&self, of_atom: &impl Fn(&Atom<T>) -> Option<bool>) -> Option<bool> {
        let combine =
            |parts: &[Self], decisive| combined(parts.iter().map(|part| part.truth(of_atom)), decisive);
        match self {
            Self::Atom(Atom::Exact | Atom::First | Atom::NoCallers | Atom::Outputs(_)) => Some(true),
            Self::Atom(atom) => of_atom(atom),
            Self::Not(inner) => inner.truth(of_atom).map(|truth| !truth),
            Self::All(parts) => combine(parts, false),
            Self::Any(parts) => combine(parts, true),
        }
    }

    pub(super) fn any_atom(&self, test: &impl Fn(&Atom<T>) -> bool) -> bool {
        match self {
            Self::Atom(atom) => test(atom),
            Self::Not(inner) => inner.any_atom(test),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.any_atom(test)),
        }
    }
}

impl<T> Atom<T> {
    /// Whether it can hold only at a step that has a followed value.
    pub(super) fn needs_value(&self) -> bool {
        matches!(self, Self::Same(..) | Self::PointsInto(..) | Self::Owns(..))
    }
}

impl<T: Clone + PartialEq> Test<T> {
    /// What is left of it in a callee that cannot come upon a followed value.
    pub(super) fn unaided(&self) -> Self {
        match self {
            Self::Atom(Atom::AtHome | Atom::Escapes(_) | Atom::Lost(_)) => Self::any([]),
            Self::Atom(atom) if atom.needs_value() => Self::any([]),
            Self::Atom(_) => self.clone(),
            Self::Not(inner) => Self::negation(inner.unaided()),
            Self::All(parts) => Self::all(parts.iter().map(Self::unaided)),
            Self::Any(parts) => Self::any(parts.iter().map(Self::unaided)),
        }
    }
}

impl Automaton {
    pub fn new(question: &Question, is_negated: bool) -> Self {
        let (nfa, outlines) = (Nfa::new(&question.pattern), question.outlines.clone());
        let hopes_without = |is_false: fn(&Atom<bool>) -> bool| {
            nfa.distances(|guard| {
                outlines[guard].truth(&|atom| is_false(atom).then_some(false)) != Some(false)
            })
        };
        let hopes = [hopes_without(Atom::needs_value), hopes_without(|atom| *atom == Atom::AtHome)];
        let (outlooks, ids, moves) = Default::default();
        let mut automaton = Self { nfa, is_negated, outlines, hopes, outlooks, ids, moves };
        automaton.intern(StateSet::from_iter([StateId::START]));
        automaton
    }

    pub fn start(&self) -> Progress {
        self.outlooks.ids().next().expect("the start is made first")
    }

    #[inline]
    pub fn outlook(&self, progress: Progress) -> &Outlook {
        &self.outlooks[progress]
    }

    fn transitions(&self, states: &StateSet) -> impl Iterator<Item = (StateId, GuardId, StateId)> {
        states
            .iter()
            .flat_map(|from| self.nfa.transitions[from].iter().map(move |&(guard, to)| (from, guard, to)))
    }

    fn intern(&mut self, states: StateSet) -> Progress {
        if let Some(&known) = self.ids.get(&states) {
            return known;
        }
        let guards: GuardSet = self.transitions(&states).map(|(_, guard, _)| guard).collect();
        let accepts = states.iter().any(|state| self.nfa.accepting[state]);
        let always_holds = |guard: GuardId| self.outlines[guard].truth(&|_| None) == Some(true);
        let accepts_all = |(from, guard, to)| from == to && self.nfa.accepting[to] && always_holds(guard);
        let usually = |guard: GuardId| {
            self.outlines[guard].truth(&|atom| {
                matches!(atom, Atom::Static | Atom::Escapes(_) | Atom::Lost(_)).then_some(false)
            })
        };
        let usual_next: StateSet = self
            .transitions(&states)
            .filter(|&(_, guard, _)| usually(guard) == Some(true))
            .map(|(.., to)| to)
            .collect();
        let [hopes_without_values, hopes_away_from_home] = self
            .hopes
            .each_ref()
            .map(|distances| self.is_negated || states.iter().any(|state| distances[state] != u32::MAX));
        let is_absorbing = |state: StateId| self.transitions(&StateSet::from_iter([state])).any(accepts_all);
        let only_settles = |(from, guard, to): (StateId, GuardId, StateId)| match self.is_negated {
            true => is_absorbing(to) || (from == to && always_holds(guard)),
            false => from == to,
        };
        let outlook = Outlook {
            can_only_settle: self.transitions(&states).all(only_settles),
            is_wanted: accepts != self.is_negated,
            is_hopeless: self.is_negated && self.transitions(&states).any(accepts_all),
            is_quiet: usual_next == states && guards.iter().all(|guard| usually(guard).is_some()),
            moves_unaided: guards
                .iter()
                .any(|guard| self.outlines[guard].unaided().any_atom(&|atom| *atom == Atom::Static)),
            hopes_without_values,
            hopes_away_from_home,
            guards: guards.iter().collect(),
            states: states.clone(),
        };
        let id = self.outlooks.push(outlook);
        self.ids.insert(states, id);
        id
    }

    /// Where a step leads at which these guards hold.
    pub fn moves(&mut self, from: Progress, holding: GuardSet) -> Result<Moves> {
        let key = (from, holding);
        if let Some(known) = self.moves.get(&key) {
            return Ok(known.clone());
        }
        let states = &self.outlooks[from].states;
        let taken: Vec<_> = self.transitions(states).filter(|&(_, guard, _)| key.1.contains(guard)).collect();
        let is_telling = |guard: GuardId| {
            self.outlines[guard].truth(&|atom| (*atom == Atom::Static).then_some(false)) != Some(true)
        };
        let progress = |&(_, guard, to): &(StateId, GuardId, StateId)| {
            (!states.contains(to) && is_telling(guard)).then_some(guard)
        };
        // With no progress to tell of, a guard that does not hold says where an attempt at a match died.
        let is_stuck = |state| taken.iter().all(|&(from, ..)| from != state);
        let missed =
            || self.transitions(states).find(|&(from, ..)| is_stuck(from)).map(|(_, guard, _)| guard);
        let next: Vec<(StateSet, _)> = match self.is_negated {
            true => vec![(
                taken.iter().map(|&(.., to)| to).collect(),
                taken.iter().find_map(progress).or_else(missed),
            )],
            false => taken.iter().map(|step| (StateSet::from_iter([step.2]), progress(step))).collect(),
        };
        let mut moves: Moves = next.into_iter().map(|(states, guard)| (self.intern(states), guard)).collect();
        moves.dedup();
        if self.outlooks.len() > limits::STATES {
            let message =
                format!("determinising the pattern of a run needs more than {} states", limits::STATES);
            return Err(Error::limit(message)
                .hint("each `_` after `_* . a` doubles the states of `all runs` and `some run not`"));
        }
        self.moves.insert(key, moves.clone());
        Ok(moves)
    }
}
