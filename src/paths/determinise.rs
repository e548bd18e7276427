//! An automaton's transition table, filled in as a walk asks for it.
//!
//! The alphabet is "which guards hold", so the table does not depend on any substitution. For the
//! subset construction, only the subsets that the graph really leads to are ever built.

use super::Nfa;
use crate::base::ids::{Id, IdSet, NONE, id_type};
use crate::base::limits;
use rustc_hash::FxHashMap;
use std::ops::Range;

id_type! {
    /// A set of guards that hold together at some step.
    Symbol
}

/// The determinised automaton, or its product with the graph, has outgrown its limit.
#[derive(Clone, Copy, Debug)]
pub struct Overflow;

/// State 0 is the start.
#[derive(Clone, Debug)]
pub struct Machine<'a> {
    nfa: &'a Nfa,
    deterministic: bool,
    /// Whether a new path starts at every node, so that the start state is always present.
    restarts: bool,
    accepting: Vec<bool>,
    subsets: Vec<IdSet>,
    subset_numbers: FxHashMap<IdSet, u32>,
    symbols: Vec<IdSet>,
    symbol_numbers: FxHashMap<IdSet, Symbol>,
    /// By state and symbol, a range of `targets`.
    table: Vec<Vec<Range<u32>>>,
    targets: Vec<u32>,
    entries: usize,
}

const UNKNOWN: Range<u32> = NONE..NONE;

impl<'a> Machine<'a> {
    pub fn new(nfa: &'a Nfa, deterministic: bool, restarts: bool) -> Self {
        let start = IdSet::from_iter([0]);
        let states = if deterministic { 1 } else { nfa.accepting.len() };
        Self {
            nfa,
            deterministic,
            restarts,
            accepting: nfa.accepting[..states].to_vec(),
            subsets: vec![start.clone()],
            subset_numbers: FxHashMap::from_iter([(start, 0)]),
            symbols: Vec::new(),
            symbol_numbers: FxHashMap::default(),
            table: vec![Vec::new(); states],
            targets: Vec::new(),
            entries: 0,
        }
    }

    pub fn states(&self) -> usize {
        self.accepting.len()
    }

    #[inline(always)]
    pub fn accepts(&self, state: u32) -> bool {
        self.accepting[state as usize]
    }

    /// Whether `test` holds of some state of the NFA that `state` stands for.
    pub fn has_state(&self, state: u32, test: impl Fn(usize) -> bool) -> bool {
        if self.deterministic { self.subsets[state as usize].iter().any(test) } else { test(state as usize) }
    }

    /// The states of the NFA that `state` stands for.
    pub fn subset(&self, state: u32) -> IdSet {
        if self.deterministic {
            self.subsets[state as usize].clone()
        } else {
            IdSet::from_iter([state as usize])
        }
    }

    pub fn symbol(&mut self, guards: IdSet) -> Symbol {
        *self.symbol_numbers.entry(guards).or_insert_with_key(|guards| {
            self.symbols.push(guards.clone());
            Symbol::new(self.symbols.len() - 1)
        })
    }

    /// Whether a step with this symbol can end a match, from any state.
    pub fn can_accept_after(&self, symbol: Symbol) -> bool {
        let mut transitions = self.nfa.transitions.iter().flatten();
        transitions
            .any(|&(guard, next)| self.nfa.accepting[next] && self.symbols[symbol.index()].contains(guard))
    }

    /// The states after one step. The deterministic machine has exactly one, besides any restart;
    /// a path that has failed stays in the state of the empty subset.
    #[inline(always)]
    pub fn next(&mut self, state: u32, symbol: Symbol) -> Result<&[u32], Overflow> {
        let range = match self.table[state as usize].get(symbol.index()) {
            Some(range) if range.start != NONE => range.clone(),
            _ => self.fill(state as usize, symbol)?,
        };
        Ok(&self.targets[range.start as usize..range.end as usize])
    }

    #[cold]
    fn fill(&mut self, state: usize, symbol: Symbol) -> Result<Range<u32>, Overflow> {
        let holds = &self.symbols[symbol.index()];
        let moves =
            |from: usize| self.nfa.transitions[from].iter().filter(|(guard, _)| holds.contains(*guard));
        let mut next: IdSet = if self.deterministic {
            let subset = self.subsets[state].iter().flat_map(moves).map(|&(_, to)| to).collect();
            IdSet::from_iter([self.number(subset)? as usize])
        } else {
            moves(state).map(|&(_, to)| to).collect()
        };
        if self.restarts && state == 0 {
            next.insert(0);
        }
        let start = self.targets.len() as u32;
        self.targets.extend(next.iter().map(|state| state as u32));
        let row = &mut self.table[state];
        if row.len() <= symbol.index() {
            self.entries += symbol.index() + 1 - row.len();
            row.resize(symbol.index() + 1, UNKNOWN);
        }
        if self.entries > 8 * limits::PRODUCT_STATES {
            return Err(Overflow);
        }
        row[symbol.index()] = start..self.targets.len() as u32;
        Ok(row[symbol.index()].clone())
    }

    fn number(&mut self, subset: IdSet) -> Result<u32, Overflow> {
        if let Some(&number) = self.subset_numbers.get(&subset) {
            return Ok(number);
        }
        if self.subsets.len() >= limits::STATES {
            return Err(Overflow);
        }
        let number = self.subsets.len() as u32;
        self.accepting.push(subset.iter().any(|state| self.nfa.accepting[state]));
        self.table.push(Vec::new());
        self.subsets.push(subset.clone());
        self.subset_numbers.insert(subset, number);
        Ok(number)
    }
}
