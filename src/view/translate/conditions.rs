//! From the conditions of `where` and `if` to UnCAL.
//!
//! A **test** is a condition that UnCAL's `if` has as it stands. A **structural** condition speaks only
//! of labels, so it becomes recursions and tests, and works on any graph. Conjuncts that are structural
//! go first, each when it is **ready**: when the variables that it needs are bound. The rest go to the
//! path engine, as a `query` on the input.

use super::build::At;
use super::mentions::{Mentions, Sort};
use super::translator::{Then, Translated, Translator, Variable};
use crate::base::diagnostic::Fault;
use crate::syntax::ast::{Branch, Comparison, Condition, ConditionKind, Expr, Quantifier};
use crate::syntax::view::{Conditions, Form, View, embedded_index};

fn conjuncts(condition: &Condition) -> Vec<&Condition> {
    match &condition.kind {
        ConditionKind::And(parts) => parts.iter().flat_map(conjuncts).collect(),
        _ => vec![condition],
    }
}

fn is_test(condition: &Condition) -> bool {
    match &condition.kind {
        ConditionKind::Compare(..) | ConditionKind::Matches(..) => true,
        ConditionKind::Atom(atom) => {
            matches!((atom.name.as_str(), atom.arguments.len()), ("isempty", 1) | ("true" | "false", 0))
        }
        ConditionKind::And(parts) | ConditionKind::Or(parts) => parts.iter().all(is_test),
        ConditionKind::Not(body) => is_test(body),
        ConditionKind::At(..)
        | ConditionKind::Path(..)
        | ConditionKind::Within(..)
        | ConditionKind::Arithmetic(..) => false,
    }
}

/// Whether a condition means nothing to the path engine: it is `isempty`, `true` or `false`, or it is
/// about an embedded view.
fn is_only_for_views(condition: &Condition) -> bool {
    Mentions::of(condition).embedded().next().is_some()
        || (is_test(condition) && matches!(condition.kind, ConditionKind::Atom(_)))
}

impl<'a> Translator<'a> {
    /// The union of `then` over the answers of the conditions.
    pub fn select(&mut self, conditions: &Conditions, then: Then<'_, 'a>) -> Translated {
        self.conjunction(conjuncts(&conditions.condition), &conditions.embedded, then)
    }

    /// As `select`, but `otherwise` if there is no answer.
    pub fn conditional(
        &mut self,
        conditions: &Conditions,
        then: Then<'_, 'a>,
        otherwise: View,
    ) -> Translated {
        let (condition, at) = (&*conditions.condition, At(conditions.condition.span));
        if is_test(condition) {
            return self.test(condition, &conditions.embedded, then, otherwise);
        }
        let answers = self.answers(condition, &conditions.embedded, at)?;
        let binds =
            |part: &&Condition| !matches!(part.kind, ConditionKind::Not(_)) && !self.unbound(part).is_empty();
        let then =
            if conjuncts(condition).iter().any(binds) { self.select(conditions, then)? } else { then(self)? };
        Ok(at.if_empty(answers, otherwise, then))
    }

    /// The union of `then` over the answers that the path engine gives.
    pub fn query(&mut self, conditions: Vec<Condition>, then: Then<'_, 'a>) -> Translated {
        let (at, mentions) = (At(conditions[0].span), Mentions::of_all(&conditions));
        let new = mentions.all().filter(|name| !self.is_bound(name));
        let variables: Vec<_> =
            new.map(|name| Variable::graph(name, mentions.sort(name) == Sort::Graph)).collect();
        Ok(at.view(Form::Query(self.nested(at.0, variables, then)?, conditions)))
    }

    /// A graph that is empty exactly if the condition has no answer.
    fn answers(&mut self, condition: &Condition, embedded: &[View], at: At) -> Translated {
        self.conjunction(conjuncts(condition), embedded, &mut |_| Ok(at.edge("found", at.empty())))
    }

    fn test(
        &mut self,
        test: &Condition,
        embedded: &[View],
        then: Then<'_, 'a>,
        otherwise: View,
    ) -> Translated {
        let (at, used) = (At(test.span), Mentions::of(test).embedded().collect::<Vec<_>>());
        // The views that other conjuncts embed keep their places, as `{}`.
        let translate = |(index, view)| if used.contains(&index) { self.view(view) } else { Ok(at.empty()) };
        let embedded = embedded.iter().enumerate().map(translate).collect::<Translated<_>>()?;
        let new = self.unbound(test);
        let then = self.nested(test.span, new.iter().map(|name| Variable::plain(name)), then)?;
        Ok(at.view(Form::If(Conditions { condition: test.clone().into(), embedded }, then, otherwise)))
    }

    /// `conjuncts` are the condition and those beside it.
    fn is_structural(&self, condition: &Condition, conjuncts: &[&Condition]) -> bool {
        match &condition.kind {
            ConditionKind::Path(Quantifier::Some, branches, source) => {
                source.kind.variable().is_some_and(|source| {
                    self.are_structural(branches, self.is_input(source), &mut self.unbound(condition))
                })
            }
            ConditionKind::Not(body) => self.is_structural(body, conjuncts),
            ConditionKind::And(parts) | ConditionKind::Or(parts) => {
                parts.iter().all(|part| self.is_structural(part, conjuncts))
            }
            // Only the path engine can tell nodes apart.
            ConditionKind::Compare(..) => {
                let graphs = Mentions::of_all(conjuncts.iter().copied()).graphs;
                !Mentions::of(condition)
                    .labels
                    .iter()
                    .any(|name| graphs.contains(name) || self.is_input(name))
            }
            _ => is_test(condition),
        }
    }

    /// `others` are the variables of the conjuncts that would come after it.
    fn is_ready(&self, condition: &Condition, others: &Mentions, embedded: &[View]) -> bool {
        let is_bound_later = |name: &String| !self.is_bound(name) && others.contains(name);
        let (mentions, mut in_embedded) = (Mentions::of(condition), Mentions::default());
        mentions.embedded().for_each(|index| in_embedded.add_view(&embedded[index]));
        if in_embedded.all().any(|name| is_bound_later(name) && !mentions.contains(name)) {
            return false;
        }
        let has_value = |term: &Expr| Mentions::of_label(term).all().all(|name| self.is_known(name));
        match &condition.kind {
            ConditionKind::Path(_, _, source) => has_value(source),
            ConditionKind::Compare(Comparison::Equal, left, right) => has_value(left) || has_value(right),
            ConditionKind::Or(sides) if !is_test(condition) || !self.unbound(condition).is_empty() => sides
                .iter()
                .all(|side| conjuncts(side).iter().any(|part| self.is_ready(part, others, embedded))),
            ConditionKind::Not(_) => !self.unbound(condition).iter().any(is_bound_later),
            _ => self.unbound(condition).is_empty(),
        }
    }

    fn conjunction(
        &mut self,
        mut parts: Vec<&Condition>,
        embedded: &[View],
        then: Then<'_, 'a>,
    ) -> Translated {
        let Some(first) = parts.first() else { return then(self) };
        let at = At(first.span);
        let can_go = |&place: &usize| {
            let others = || Mentions::of_all(parts[..place].iter().chain(&parts[place + 1..]).copied());
            self.is_structural(parts[place], &parts) && self.is_ready(parts[place], &others(), embedded)
        };
        let Some(place) = (0..parts.len()).find(can_go) else {
            return self.ask_engine(parts, embedded, then, at);
        };
        let next = parts.remove(place);
        let rest = &mut |this: &mut Self| {
            this.nested(next.span, [], |this| this.conjunction(parts.clone(), embedded, then))
        };
        self.structural(next, embedded, rest, at)
    }

    /// Sends all the conjuncts that it can to the path engine, and goes on with the others.
    fn ask_engine(
        &mut self,
        parts: Vec<&Condition>,
        embedded: &[View],
        then: Then<'_, 'a>,
        at: At,
    ) -> Translated {
        let (later, now): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| is_only_for_views(part));
        if now.is_empty() {
            return Err(Fault::new(at.0, "this condition needs the path engine, which sees only the input")
                .hint("on a graph that the view has made, use `some` with steps that test labels"));
        }
        self.query(now.into_iter().cloned().collect(), &mut |this| {
            this.conjunction(later.clone(), embedded, then)
        })
    }

    /// One conjunct that is structural and ready.
    fn structural(
        &mut self,
        condition: &Condition,
        embedded: &[View],
        then: Then<'_, 'a>,
        at: At,
    ) -> Translated {
        match &condition.kind {
            ConditionKind::Or(sides) if !self.unbound(condition).is_empty() => {
                let sides = sides.iter().map(|side| self.conjunction(conjuncts(side), embedded, then));
                Ok(at.union(sides.collect::<Translated<Vec<_>>>()?))
            }
            _ if is_test(condition) => self.test(condition, embedded, then, at.empty()),
            ConditionKind::Path(_, branches, source) => {
                let source = source.kind.variable().filter(|&name| name != "entry").unwrap_or("db");
                match embedded_index(source) {
                    None => self.branches(branches, source, then),
                    Some(index) => self.branches_in(branches, &embedded[index], condition, then, at),
                }
            }
            // What is left binds nothing, so `then` runs once or not at all.
            ConditionKind::Not(body) => {
                let answers = at.union([self.answers(body, embedded, at)?]);
                Ok(at.if_empty(answers, then(self)?, at.empty()))
            }
            ConditionKind::Or(sides) => {
                let answers = sides
                    .iter()
                    .map(|side| self.answers(side, embedded, at))
                    .collect::<Translated<Vec<_>>>()?;
                Ok(at.if_empty(at.union(answers), at.empty(), then(self)?))
            }
            _ => unreachable!("any other condition is a test, or is not structural"),
        }
    }

    /// The branches of a path condition whose source is an embedded view.
    fn branches_in(
        &mut self,
        branches: &[Branch],
        source: &View,
        condition: &Condition,
        then: Then<'_, 'a>,
        at: At,
    ) -> Translated {
        let (name, value) = (self.fresh("g"), self.view(source)?);
        let body = self
            .nested(condition.span, [Variable::plain(&name)], |this| this.branches(branches, &name, then))?;
        Ok(at.let_in(&name, value, body))
    }
}
