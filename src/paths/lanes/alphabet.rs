//! From the leaves that hold at a step to the automaton's symbol for it.

use super::Walk;
use super::marks::Marks;
use crate::automaton::{Machine, Symbol};
use crate::base::ids::IdSet;
use crate::plan::formula::{End, Quantifier};
use crate::plan::guards::{Leaves, Test};
use rustc_hash::FxHashMap;

/// A set of true leaves. Each class of steps has the valuation with its own number.
pub type Valuation = u32;

/// The alphabet and automaton for one class of lanes.
#[derive(Clone)]
pub struct Alphabet<'a> {
    pub machine: Machine<'a>,
    /// Whether a match can end only at a step that is marked for its lane.
    pub ends_at_marks: bool,
    tests: &'a [Test],
    loose: &'a IdSet,
    leaves: Vec<IdSet>,
    symbols: Vec<Symbol>,
    with_leaf: FxHashMap<(Valuation, u32), Valuation>,
}

impl<'a> Alphabet<'a> {
    pub fn new(walk: Walk<'a>, leaves: &'a Leaves, marks: &'a Marks, lane: usize) -> Self {
        let machine =
            Machine::new(walk.nfa, walk.quantifier != Quantifier::Some, walk.route.origin == End::Anywhere);
        let mut alphabet = Self {
            machine,
            ends_at_marks: false,
            tests: &leaves.tests,
            loose: &marks.loose,
            leaves: Vec::new(),
            symbols: Vec::new(),
            with_leaf: FxHashMap::default(),
        };
        let of_lane = &marks.lanes.leaves[marks.lanes.class_of(lane)];
        marks.steps.leaves.iter().for_each(|of_step| _ = alphabet.add(of_step.union(of_lane)));
        alphabet.ends_at_marks = walk.quantifier != Quantifier::SomeNot
            && !walk.nfa.accepting[0]
            && !alphabet.symbols.iter().any(|&symbol| alphabet.machine.can_accept_after(symbol));
        alphabet
    }

    #[inline(always)]
    pub fn symbol(&self, valuation: Valuation) -> Symbol {
        self.symbols[valuation as usize]
    }

    /// The valuation in which `leaf` holds too.
    #[inline]
    pub fn with(&mut self, valuation: Valuation, leaf: usize) -> Valuation {
        if let Some(&known) = self.with_leaf.get(&(valuation, leaf as u32)) {
            return known;
        }
        let next = self.add(self.leaves[valuation as usize].union(&IdSet::from_iter([leaf])));
        self.with_leaf.insert((valuation, leaf as u32), next);
        next
    }

    fn add(&mut self, leaves: IdSet) -> Valuation {
        let guards = (0..self.tests.len()).filter(|&guard| self.tests[guard].may_hold(&leaves, self.loose));
        self.symbols.push(self.machine.symbol(guards.collect()));
        self.leaves.push(leaves);
        self.leaves.len() as Valuation - 1
    }
}
