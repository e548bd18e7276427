//! Step 2: the subset construction, done lazily.
//!
//! A **symbol** is a set of guards that hold together at some step. Over that alphabet the automaton
//! depends on no substitution, so all of them share it. A transition is worked out when a search
//! first takes it, so only the subsets that the graph really leads to are ever built.
//!
//! `some` needs no subsets. For it the same table holds the NFA's own states and transitions.

use crate::automaton::{GuardSet, Nfa, StateId, StateSet};
use crate::base::budget::{Charge, bytes_of};
use crate::base::ids::{Id, IdVec, NONE, id_type};
use crate::base::limits;
use crate::eval::Cause;
use rustc_hash::FxHashMap;
use std::ops::Range;

id_type! {
    /// A set of guards that hold together at some step.
    Symbol
}

/// A transition that has not been worked out yet.
const UNKNOWN: Range<u32> = NONE..NONE;

/// An automaton whose transition table is filled in on demand.
#[derive(Clone, Debug)]
pub struct LazyAutomaton<'a> {
    nfa: &'a Nfa,
    is_deterministic: bool,
    /// Whether a new path starts at every node, so that the start state is always present.
    restarts: bool,
    accepting: IdVec<StateId, bool>,
    /// If it is deterministic, the states of the NFA that each state stands for.
    subsets: IdVec<StateId, StateSet>,
    subset_ids: FxHashMap<StateSet, StateId>,
    symbols: IdVec<Symbol, GuardSet>,
    symbol_ids: FxHashMap<GuardSet, Symbol>,
    /// By state and symbol, a range of `targets`.
    table: IdVec<StateId, Vec<Range<u32>>>,
    targets: Vec<StateId>,
    /// The total length of the table's rows.
    entries: usize,
    charge: Charge,
}

impl<'a> LazyAutomaton<'a> {
    pub fn new(nfa: &'a Nfa, is_deterministic: bool) -> Self {
        let start = StateSet::from_iter([StateId::START]);
        let states = if is_deterministic { 1 } else { nfa.accepting.len() };
        Self {
            nfa,
            is_deterministic,
            restarts: false,
            accepting: nfa.accepting.iter().copied().take(states).collect(),
            subsets: vec![start.clone()].into(),
            subset_ids: FxHashMap::from_iter([(start, StateId::START)]),
            symbols: IdVec::default(),
            symbol_ids: FxHashMap::default(),
            table: vec![Vec::new(); states].into(),
            targets: Vec::new(),
            entries: 0,
            charge: Charge::default(),
        }
    }

    /// With `restarts`, a new path starts at every node. Call it before any transition is taken.
    pub fn restarting(self, restarts: bool) -> Self {
        Self { restarts, ..self }
    }

    /// How many states have been built.
    pub fn states(&self) -> usize {
        self.accepting.len()
    }

    #[inline(always)]
    pub fn accepts(&self, state: StateId) -> bool {
        self.accepting[state]
    }

    /// Whether `test` holds of some state of the NFA that `state` stands for.
    pub fn has_state(&self, state: StateId, test: impl Fn(StateId) -> bool) -> bool {
        if self.is_deterministic { self.subsets[state].iter().any(test) } else { test(state) }
    }

    /// The states of the NFA that `state` stands for.
    pub fn subset(&self, state: StateId) -> StateSet {
        if self.is_deterministic { self.subsets[state].clone() } else { StateSet::from_iter([state]) }
    }

    /// The symbol of a step at which just these guards hold.
    pub fn symbol(&mut self, guards: GuardSet) -> Symbol {
        *self.symbol_ids.entry(guards).or_insert_with_key(|guards| self.symbols.push(guards.clone()))
    }

    /// Whether a step with this symbol can end a match, from any state.
    pub fn can_accept_after(&self, symbol: Symbol) -> bool {
        let mut transitions = self.nfa.transitions.iter().flatten();
        transitions.any(|&(guard, next)| self.nfa.accepting[next] && self.symbols[symbol].contains(guard))
    }

    /// The states after one step. A deterministic automaton has exactly one, besides any restart;
    /// a path that has failed stays in the state of the empty subset.
    #[inline(always)]
    pub fn next(&mut self, state: StateId, symbol: Symbol) -> Result<&[StateId], Cause> {
        let range = match self.table[state].get(symbol.index()) {
            Some(range) if range.start != NONE => range.clone(),
            _ => self.add_transition(state, symbol).ok_or(Cause::States)?,
        };
        Ok(&self.targets[range.start as usize..range.end as usize])
    }

    /// `None` if the automaton outgrows its limits.
    #[cold]
    fn add_transition(&mut self, state: StateId, symbol: Symbol) -> Option<Range<u32>> {
        let holding = &self.symbols[symbol];
        let successors = |from: StateId| {
            self.nfa.transitions[from].iter().filter(|(guard, _)| holding.contains(*guard)).map(|&(_, to)| to)
        };
        let mut next: StateSet = if self.is_deterministic {
            let subset = self.subsets[state].iter().flat_map(successors).collect();
            StateSet::from_iter([self.state_of(subset)?])
        } else {
            successors(state).collect()
        };
        if self.restarts && state == StateId::START {
            next.insert(StateId::START);
        }
        let start = self.targets.len() as u32;
        self.targets.extend(next.iter());
        let (row, range) = (&mut self.table[state], start..self.targets.len() as u32);
        if row.len() <= symbol.index() {
            self.entries += symbol.index() + 1 - row.len();
            row.resize(symbol.index() + 1, UNKNOWN);
        }
        if self.entries > limits::TRANSITIONS {
            return None;
        }
        row[symbol.index()] = range.clone();
        self.charge.update(self.entries * size_of::<Range<u32>>() + bytes_of(&self.targets));
        Some(range)
    }

    fn state_of(&mut self, subset: StateSet) -> Option<StateId> {
        if let Some(&state) = self.subset_ids.get(&subset) {
            return Some(state);
        }
        if self.subsets.len() >= limits::STATES {
            return None;
        }
        self.accepting.push(subset.iter().any(|state| self.nfa.accepting[state]));
        self.table.push(Vec::new());
        let state = self.subsets.push(subset.clone());
        self.subset_ids.insert(subset, state);
        Some(state)
    }
}
