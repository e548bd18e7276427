//! From path patterns to recursions. A regular one becomes a marker for each state of its determinised
//! automaton, so that a path matches once however many ways the pattern has of reading it.

use super::build::At;
use super::mentions::{Mentions, guards};
use super::unql::{Made, Then, Translator};
use crate::automaton::{GuardId, GuardSet, Nfa, Pattern, StateId};
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::{Id, IdVec};
use crate::base::limits;
use crate::paths::determinise::LazyAutomaton;
use crate::plan::BUILT_IN;
use crate::syntax::ast::{Branch, Comparison, Condition, ConditionKind, Expr, ExprKind, PathExpr, Target};
use crate::syntax::view::{Edit, Form, View};

/// The steps of a sequence, with no grouping that means nothing.
fn items(pattern: &PathExpr) -> Vec<&PathExpr> {
    match pattern {
        PathExpr::Sequence(parts) => parts.iter().flat_map(items).collect(),
        PathExpr::Choice(one) if one.len() == 1 => items(&one[0]),
        other => vec![other],
    }
}

/// The condition of a pattern that is always one step.
fn single(pattern: &PathExpr) -> Option<Condition> {
    match items(pattern)[..] {
        [PathExpr::Guard(guard)] => Some(guard.clone()),
        [PathExpr::Choice(options)] => Some(
            At(guards(pattern).first()?.span)
                .condition(ConditionKind::Or(options.iter().map(single).collect::<Option<_>>()?)),
        ),
        _ => None,
    }
}

/// A guard as a test of the label in `variable`.
fn on_label(guard: &Condition, variable: &str) -> Condition {
    let (at, all) =
        (At(guard.span), |parts: &[Condition]| parts.iter().map(|part| on_label(part, variable)).collect());
    at.condition(match &guard.kind {
        ConditionKind::Atom(atom) => {
            let label = match &atom.arguments[..] {
                [label] if atom.name == "label" => label.clone(),
                arguments => {
                    Expr { kind: ExprKind::Compound(atom.name.clone(), arguments.to_vec()), span: atom.span }
                }
            };
            ConditionKind::Compare(Comparison::Equal, at.label(variable), label)
        }
        ConditionKind::And(parts) => ConditionKind::And(all(parts)),
        ConditionKind::Or(parts) => ConditionKind::Or(all(parts)),
        ConditionKind::Not(body) => ConditionKind::Not(on_label(body, variable).into()),
        other => other.clone(),
    })
}

fn numbered(pattern: &PathExpr, next: &mut usize) -> Pattern {
    match pattern {
        PathExpr::Guard(_) => (Pattern::Step(GuardId::new(*next)), *next += 1).0,
        PathExpr::Sequence(parts) => Pattern::sequence(parts.iter().map(|part| numbered(part, next))),
        PathExpr::Choice(parts) => Pattern::choice(parts.iter().map(|part| numbered(part, next))),
        PathExpr::Repeat { body, optional, many } => {
            let body = numbered(body, next);
            let body = if *many { body.repeat() } else { body };
            if *optional { body.optional() } else { body }
        }
    }
}

/// The result for an edge, given whether its path matches, and the marker that goes on from it if one does.
type Outcome<'o> = &'o dyn Fn(bool, Option<View>) -> View;

struct Automaton<'m> {
    machine: LazyAutomaton<'m>,
    nfa: &'m Nfa,
    tests: IdVec<GuardId, Condition>,
    marker: String,
    outcome: Outcome<'m>,
    leaves: usize,
}

impl Automaton<'_> {
    fn goes_on(&self, state: StateId) -> bool {
        self.machine.has_state(state, |own| !self.nfa.transitions[own].is_empty())
    }

    /// Tests the guards in `open` one by one, with those in `holding` known to hold.
    fn decide(&mut self, state: StateId, open: &[GuardId], mut holding: GuardSet, at: At) -> Made {
        let too_large = || {
            Fault::new(at.0, "determinising this pattern explodes")
                .hint("each `_` after `_* . a` doubles its states")
        };
        let Some((&guard, rest)) = open.split_first() else {
            let symbol = self.machine.symbol(holding);
            let next = self.machine.next(state, symbol).map_err(|_| too_large())?[0];
            self.leaves += 1;
            let hole =
                self.goes_on(next).then(|| at.view(Form::Hole(format!("{}_{}", self.marker, next.index()))));
            return if self.leaves > limits::STATES || open.len() > limits::NESTING {
                Err(too_large())
            } else {
                Ok((self.outcome)(self.machine.accepts(next), hole))
            };
        };
        let constant = |guard: GuardId| {
            if let ConditionKind::Compare(Comparison::Equal, _, label) = &self.tests[guard].kind {
                label.ground().ok()
            } else {
                None
            }
        };
        // A label that is one constant is no other.
        let (known, unknown): (Vec<_>, Vec<_>) =
            rest.iter().partition(|&&other| constant(guard).is_some() && constant(other).is_some());
        let same: Vec<_> = known.into_iter().filter(|&other| constant(other) == constant(guard)).collect();
        let (test, is_sure) = (
            self.tests[guard].clone(),
            matches!(&self.tests[guard].kind, ConditionKind::And(none) if none.is_empty()),
        );
        if rest.len() > limits::NESTING {
            return Err(too_large());
        }
        let left: Vec<_> = rest.iter().copied().filter(|other| !same.contains(other)).collect();
        let otherwise = if is_sure { at.empty() } else { self.decide(state, &left, holding.clone(), at)? };
        holding.extend(same.into_iter().chain([guard]));
        Ok(at.test(test, self.decide(state, &unknown, holding, at)?, otherwise))
    }
}

impl<'a> Translator<'a> {
    /// Whether a guard asks only about the step's label. On the input, an atom may be one of its facts.
    pub fn is_on_labels(&self, guard: &Condition, is_input: bool) -> bool {
        match &guard.kind {
            ConditionKind::Atom(atom) => {
                let (name, arity) = (atom.name.as_str(), atom.arguments.len());
                (name, arity) == ("label", 1)
                    || !(BUILT_IN.contains(&(name, arity))
                        || (self.has_rule)(name, arity)
                        || (is_input && (self.is_fact)(name, arity)))
            }
            ConditionKind::And(parts) | ConditionKind::Or(parts) => {
                parts.iter().all(|part| self.is_on_labels(part, is_input))
            }
            ConditionKind::Not(body) => self.is_on_labels(body, is_input),
            ConditionKind::Compare(..) | ConditionKind::Matches(..) => true,
            ConditionKind::At(..) | ConditionKind::Path(..) => false,
        }
    }

    /// Whether each of the `unbound` labels is first bound by a step outside all repetitions and choices.
    pub fn binds_plainly(&self, pattern: &PathExpr, unbound: &mut Vec<String>) -> bool {
        items(pattern).into_iter().all(|item| {
            let mut mentions = Mentions::default();
            guards(item).into_iter().for_each(|guard| mentions.condition(guard));
            let before = unbound.len();
            unbound.retain(|name| name.starts_with('_') || !mentions.labels.contains(name));
            before == unbound.len() || matches!(item, PathExpr::Guard(guard) if !matches!(guard.kind, ConditionKind::Not(_) | ConditionKind::Or(_)))
        })
    }

    /// The test of a structural function's clause, and the variables that it binds.
    pub fn clause_test(&mut self, step: &PathExpr, label: &str) -> Made<(Condition, Vec<String>)> {
        let span = guards(step).first().map_or(Span::default(), |guard| guard.span);
        let fault = || {
            Fault::new(span, "a clause takes one step that tests a label")
                .hint("write a label, a variable, `_`, `(a | b)` or `[label($l), …]`")
        };
        let guard = single(step).filter(|guard| self.is_on_labels(guard, false)).ok_or_else(fault)?;
        Ok((on_label(&guard, label), Mentions::of(&guard).labels.into_iter().collect()))
    }

    pub fn branches(&mut self, branches: &[Branch], source: &str, then: Then<'_, 'a>) -> Made {
        let Some((Branch { pattern, target }, rest)) = branches.split_first() else { return then(self) };
        let end = match target {
            Target::Node(Expr { kind: ExprKind::Variable(name), .. }) => name.clone(),
            _ => self.fresh("g"),
        };
        let inner = if let Target::Nested(inner) = target { &inner[..] } else { &[] };
        self.steps(&items(pattern), source, &end, &mut |this| {
            this.branches(inner, &end, &mut |this| this.branches(rest, source, then))
        })
    }

    /// The union of `then` over the paths from `source`, with `end` bound to where each leads.
    fn steps(&mut self, items: &[&PathExpr], source: &str, end: &str, then: Then<'_, 'a>) -> Made {
        let (is_input, at) = (
            self.is_input(source),
            At(items.iter().flat_map(|item| guards(item)).next().map_or(Span::default(), |guard| guard.span)),
        );
        let Some(first) = items.first() else {
            return Ok(at.view(Form::Let(
                end.into(),
                at.variable(source),
                self.within(at.0, &[(end, is_input)], then)?,
            )));
        };
        let binds = |item: &&&PathExpr| {
            guards(item)
                .into_iter()
                .any(|guard| self.unbound(guard).iter().any(|name| !name.starts_with('_')))
        };
        let step = single(first);
        let (taken, rest) = items.split_at(if step.is_some() {
            1
        } else {
            items.iter().take_while(|item| !binds(item)).count().max(1)
        });
        let (label, below) = (self.fresh("l"), if rest.is_empty() { end.into() } else { self.fresh("g") });
        let names = step.as_ref().map(|guard| self.unbound(guard)).unwrap_or_default();
        let variables: Vec<_> = names
            .iter()
            .filter(|name| !name.starts_with('_'))
            .map(|name| (name.as_str(), false))
            .chain([(below.as_str(), is_input)])
            .collect();
        let body = self.within(at.0, &variables, |this| {
            if rest.is_empty() { then(this) } else { this.steps(rest, &below, end, then) }
        })?;
        if let Some(guard) = step {
            return Ok(at.rec(
                &label,
                &below,
                at.test(on_label(&guard, &label), body, at.empty()),
                at.variable(source),
            ));
        }
        // First an edge to the end of each path, so that what follows is written once.
        let (graph, pattern) =
            (self.fresh("g"), PathExpr::Sequence(taken.iter().copied().cloned().collect()));
        let outcome = |matches: bool, onward: Option<View>| {
            at.union(matches.then(|| at.edge("match", at.variable(&graph))).into_iter().chain(onward))
        };
        let (is_nullable, found) = self.regular(&pattern, [&label, &graph], source, &outcome, at)?;
        Ok(at.rec(
            "_",
            &below,
            body,
            at.union(is_nullable.then(|| at.edge("match", at.variable(source))).into_iter().chain([found])),
        ))
    }

    /// Whether the empty path matches, and the recursion on `source`.
    fn regular(
        &mut self,
        pattern: &PathExpr,
        variables: [&str; 2],
        source: &str,
        outcome: Outcome,
        at: At,
    ) -> Made<(bool, View)> {
        let (nfa, tests) = (
            Nfa::new(&numbered(pattern, &mut 0)),
            guards(pattern).into_iter().map(|guard| on_label(guard, variables[0])).collect(),
        );
        let mut automaton = Automaton {
            machine: LazyAutomaton::new(&nfa, true),
            nfa: &nfa,
            tests,
            marker: self.fresh("q"),
            outcome,
            leaves: 0,
        };
        let (mut bodies, mut state) = (Vec::new(), StateId::START);
        while state.index() < automaton.machine.states() {
            if state == StateId::START || automaton.goes_on(state) {
                let open: GuardSet = automaton
                    .machine
                    .subset(state)
                    .iter()
                    .flat_map(|own| &nfa.transitions[own])
                    .map(|&(guard, _)| guard)
                    .collect();
                let body =
                    automaton.decide(state, &open.iter().collect::<Vec<_>>(), GuardSet::default(), at)?;
                bodies.push((format!("{}_{}", automaton.marker, state.index()), body));
            }
            state = StateId::new(state.index() + 1);
        }
        Ok((
            nfa.accepting[StateId::START],
            at.marked_rec(&format!("{}_0", automaton.marker), variables, bodies, at.variable(source)),
        ))
    }

    /// Copies the graph along the pattern's paths, and changes what is at their ends.
    pub fn edit(&mut self, edit: &Edit, at: At) -> Made {
        let (whole, label, graph, onward) =
            (self.fresh("g"), self.fresh("l"), self.fresh("g"), self.fresh("rest"));
        let mut steps: Vec<_> = items(&edit.path).into_iter().cloned().collect();
        // A new variable as the last step names that step's label.
        let last = steps.last().and_then(single).and_then(|guard| match &guard.kind {
            ConditionKind::Atom(atom) if atom.name == "label" => {
                atom.arguments.first()?.kind.variable().filter(|name| !self.is_bound(name)).map(String::from)
            }
            _ => None,
        });
        if let Some(step) = steps.last_mut().filter(|_| last.is_some()) {
            *step = PathExpr::Guard(at.condition(ConditionKind::And(Vec::new())));
        }
        let pattern = PathExpr::Sequence(steps);
        if let Some(guard) = guards(&pattern).into_iter().find(|guard| {
            !self.is_on_labels(guard, false) || self.unbound(guard).iter().any(|name| !name.starts_with('_'))
        }) {
            return Err(Fault::new(guard.span, "this step may only test a label, and bind no variable")
                .hint("put the rest after `where`"));
        }
        let (label, is_input) = (last.unwrap_or(label), self.is_input_view(&edit.within));
        let (kept, hole) = (edit.keeps_old, at.view(Form::Hole(onward.clone())));
        let changed = self.within(at.0, &[(&edit.variable, is_input), (&label, false)], |this| {
            let new = match &edit.conditions {
                None => this.view(&edit.new)?,
                Some(conditions) => {
                    this.conditional(conditions, &mut |this| this.view(&edit.new), &mut |_| {
                        Ok(if kept { at.empty() } else { hole.clone() })
                    })?
                }
            };
            Ok(at.union(kept.then(|| hole.clone()).into_iter().chain([new])))
        })?;
        // `rest` is what the copy would have there.
        let at_end = |old: &str, rest: View| {
            let changed = at.view(Form::Let(edit.variable.clone(), at.variable(old), changed.clone()));
            at.view(Form::Plug(changed, at.view(Form::Mark(onward.clone(), rest))))
        };
        let outcome = |matches: bool, onward: Option<View>| {
            let rest = onward.unwrap_or_else(|| at.variable(&graph));
            at.view(Form::Edge(at.label(&label), if matches { at_end(&graph, rest) } else { rest }))
        };
        let (is_nullable, copy) = self.regular(&pattern, [&label, &graph], &whole, &outcome, at)?;
        Ok(at.view(Form::Let(
            whole.clone(),
            self.view(&edit.within)?,
            if is_nullable { at_end(&whole, copy) } else { copy },
        )))
    }
}
