//! From a regular pattern that binds nothing to a recursion.
//!
//! The recursion has a marker for each state of the pattern's determinised automaton, so a path matches
//! once however many ways the pattern has of reading it. A state's body is a decision tree over the
//! guards that leave it, and each leaf goes on with the marker of the next state.

use super::build::{At, Recursion, is_trivial};
use super::guards::as_test;
use super::mentions::guards;
use super::translator::Translated;
use crate::automaton::{GuardId, GuardSet, Nfa, Pattern, StateId};
use crate::base::diagnostic::Fault;
use crate::base::ids::{Id, IdVec};
use crate::base::limits;
use crate::paths::determinise::LazyAutomaton;
use crate::syntax::ast::{Comparison, Condition, ConditionKind, PathExpr};
use crate::syntax::view::{Form, View};
use crate::term::Term;

/// Makes the result for one edge. It is told whether the path up to and with the edge matches, and gets
/// the hole for what lies below if a longer path still can.
pub type OnEdge<'o> = &'o dyn Fn(bool, Option<View>) -> View;

/// The names that the recursion uses.
pub struct Names<'n> {
    pub label: &'n str,
    pub graph: &'n str,
    /// The stem of its markers.
    pub marker: &'n str,
    /// The variable that it runs on.
    pub source: &'n str,
}

pub struct Walk {
    pub matches_empty_path: bool,
    pub recursion: View,
}

pub fn walk(pattern: &PathExpr, names: &Names, on_edge: OnEdge, at: At) -> Translated<Walk> {
    let nfa = Nfa::new(&number_guards(pattern, &mut 0));
    let tests = guards(pattern).into_iter().map(|guard| as_test(guard, names.label)).collect();
    let dfa = LazyAutomaton::new(&nfa, true);
    let mut builder = TreeBuilder { dfa, nfa: &nfa, tests, marker: names.marker, on_edge, leaves: 0, at };
    let (mut bodies, mut state) = (Vec::new(), StateId::START);
    // Building a state's tree finds further states.
    while state.index() < builder.dfa.states() {
        if state == StateId::START || builder.has_transitions(state) {
            let subset = builder.dfa.subset(state);
            let guards: GuardSet =
                subset.iter().flat_map(|member| &nfa.transitions[member]).map(|&(guard, _)| guard).collect();
            let body = builder.tree(state, &guards.iter().collect::<Vec<_>>(), GuardSet::default())?;
            bodies.push((builder.marker(state), body));
        }
        state = StateId::new(state.index() + 1);
    }
    let recursion = Recursion { label: names.label.into(), graph: names.graph.into(), bodies };
    let recursion = at.marked_rec(&builder.marker(StateId::START), recursion, at.variable(names.source));
    Ok(Walk { matches_empty_path: nfa.accepting[StateId::START], recursion })
}

/// The pattern with its guards numbered in the order of the text, from `next` on.
fn number_guards(pattern: &PathExpr, next: &mut usize) -> Pattern {
    match pattern {
        PathExpr::Guard(_) => {
            *next += 1;
            Pattern::Step(GuardId::new(*next - 1))
        }
        PathExpr::Sequence(parts) => Pattern::sequence(parts.iter().map(|part| number_guards(part, next))),
        PathExpr::Choice(parts) => Pattern::choice(parts.iter().map(|part| number_guards(part, next))),
        PathExpr::Repeat { body, optional, many } => {
            let body = number_guards(body, next);
            let body = if *many { body.repeat() } else { body };
            if *optional { body.optional() } else { body }
        }
    }
}

struct TreeBuilder<'a> {
    dfa: LazyAutomaton<'a>,
    nfa: &'a Nfa,
    tests: IdVec<GuardId, Condition>,
    marker: &'a str,
    on_edge: OnEdge<'a>,
    /// In all trees so far.
    leaves: usize,
    at: At,
}

impl TreeBuilder<'_> {
    fn marker(&self, state: StateId) -> String {
        format!("{}_{}", self.marker, state.index())
    }

    fn has_transitions(&self, state: StateId) -> bool {
        self.dfa.has_state(state, |member| !self.nfa.transitions[member].is_empty())
    }

    fn too_large(&self) -> Fault {
        Fault::limit(self.at.0, "determinising this pattern explodes")
            .hint("each `_` after `_* . a` doubles its states")
    }

    /// The label that a guard asks for, if that is one constant.
    fn constant(&self, guard: GuardId) -> Option<Term> {
        match &self.tests[guard].kind {
            ConditionKind::Compare(Comparison::Equal, _, label) => label.ground().ok(),
            _ => None,
        }
    }

    /// Tests the `undecided` guards one by one, where those in `holding` are known to hold.
    fn tree(&mut self, state: StateId, undecided: &[GuardId], mut holding: GuardSet) -> Translated {
        let Some((&guard, rest)) = undecided.split_first() else { return self.leaf(state, holding) };
        if rest.len() > limits::NESTING {
            return Err(self.too_large());
        }
        // If the label is this guard's constant, that decides the guards for all constants.
        let constant = self.constant(guard);
        let (mut same, independent): (Vec<_>, Vec<_>) =
            rest.iter().partition(|&&other| constant.is_some() && self.constant(other).is_some());
        same.retain(|&other| self.constant(other) == constant);

        let test = self.tests[guard].clone();
        let otherwise = if is_trivial(&test) {
            self.at.empty()
        } else {
            let left: Vec<_> = rest.iter().copied().filter(|other| !same.contains(other)).collect();
            self.tree(state, &left, holding.clone())?
        };
        holding.extend(same.into_iter().chain([guard]));
        let then = self.tree(state, &independent, holding)?;
        Ok(self.at.if_else(test, then, otherwise))
    }

    fn leaf(&mut self, state: StateId, holding: GuardSet) -> Translated {
        let symbol = self.dfa.symbol(holding);
        let next = self.dfa.next(state, symbol).map(|next| next[0]).map_err(|_| self.too_large())?;
        self.leaves += 1;
        if self.leaves > limits::STATES {
            return Err(self.too_large());
        }
        let hole = self.has_transitions(next).then(|| self.at.view(Form::Hole(self.marker(next))));
        Ok((self.on_edge)(self.dfa.accepts(next), hole))
    }
}
