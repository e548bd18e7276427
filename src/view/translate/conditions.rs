//! From the conditions of `where` and `if` to UnCAL.
//!
//! Those that speak only of labels become recursions and tests, and work on any graph. The others go to
//! the path engine, as a `query` on the input.

use super::build::At;
use super::mentions::{Mentions, guards};
use super::unql::{Made, Then, Translator};
use crate::base::diagnostic::Fault;
use crate::syntax::ast::{Branch, Comparison, Condition, ConditionKind, Expr, ExprKind, Quantifier, Target};
use crate::syntax::view::{Conditions, Form, View};

fn flattened(condition: &Condition) -> Vec<&Condition> {
    if let ConditionKind::And(parts) = &condition.kind {
        parts.iter().flat_map(flattened).collect()
    } else {
        vec![condition]
    }
}

/// Whether UnCAL's `if` has it as it stands.
fn is_test(condition: &Condition) -> bool {
    match &condition.kind {
        ConditionKind::Compare(..) | ConditionKind::Matches(..) => true,
        ConditionKind::Atom(atom) => {
            matches!((atom.name.as_str(), atom.arguments.len()), ("isempty", 1) | ("true" | "false", 0))
        }
        ConditionKind::And(parts) | ConditionKind::Or(parts) => parts.iter().all(is_test),
        ConditionKind::Not(body) => is_test(body),
        ConditionKind::At(..) | ConditionKind::Path(..) => false,
    }
}

/// A test with other names for some variables.
pub fn renamed(mut test: Condition, names: &[(String, String)]) -> Condition {
    fn term(expr: &mut Expr, names: &[(String, String)]) {
        match &mut expr.kind {
            ExprKind::Variable(name) => {
                names.iter().find(|own| own.0 == *name).into_iter().for_each(|own| name.clone_from(&own.1))
            }
            ExprKind::Compound(_, parts) => parts.iter_mut().for_each(|part| term(part, names)),
            ExprKind::List(items, rest) => {
                items.iter_mut().chain(rest.as_deref_mut()).for_each(|part| term(part, names))
            }
            ExprKind::Wildcard | ExprKind::Number(_) => {}
        }
    }
    match &mut test.kind {
        ConditionKind::Compare(_, a, b) => [a, b].into_iter().for_each(|side| term(side, names)),
        ConditionKind::Matches(subject, _) => term(subject, names),
        ConditionKind::And(parts) | ConditionKind::Or(parts) => {
            *parts = parts.drain(..).map(|part| renamed(part, names)).collect()
        }
        ConditionKind::Not(body) => **body = renamed((**body).clone(), names),
        _ => {}
    }
    test
}

impl<'a> Translator<'a> {
    /// The variables of a condition that are not bound yet.
    pub fn unbound(&self, condition: &Condition) -> Vec<String> {
        Mentions::of(condition)
            .all()
            .filter(|name| !self.is_bound(name) && !name.starts_with('#'))
            .cloned()
            .collect()
    }

    /// The union of `then` over the answers of the conditions.
    pub fn select(&mut self, conditions: &Conditions, then: Then<'_, 'a>) -> Made {
        self.conjunction(flattened(&conditions.condition), &conditions.embedded, then)
    }

    pub fn conditional(
        &mut self,
        conditions: &Conditions,
        then: Then<'_, 'a>,
        otherwise: Then<'_, 'a>,
    ) -> Made {
        let (at, otherwise) = (At(conditions.condition.span), otherwise(self)?);
        if is_test(&conditions.condition) {
            return self.test(&conditions.condition, &conditions.embedded, then, otherwise);
        }
        let found = self.select(conditions, &mut |_| Ok(at.edge("found", at.empty())))?;
        let binds = flattened(&conditions.condition)
            .iter()
            .any(|part| !matches!(part.kind, ConditionKind::Not(_)) && !self.unbound(part).is_empty());
        Ok(at.if_empty(found, otherwise, if binds { self.select(conditions, then)? } else { then(self)? }))
    }

    fn test(&mut self, test: &Condition, embedded: &[View], then: Then<'_, 'a>, otherwise: View) -> Made {
        let (mentions, at, binds) = (Mentions::of(test), At(test.span), self.unbound(test));
        let used = |(index, view)| {
            if mentions.nodes.contains(&format!("#{index}")) { self.view(view) } else { Ok(at.empty()) }
        };
        let conditions = Conditions {
            condition: test.clone().into(),
            embedded: embedded.iter().enumerate().map(used).collect::<Made<_>>()?,
        };
        let then = self.within(
            test.span,
            &binds.iter().map(|name| (name.as_str(), false)).collect::<Vec<_>>(),
            then,
        )?;
        Ok(at.view(Form::If(conditions, then, otherwise)))
    }

    /// Whether a condition can be done by recursion on labels once it is ready, with these bound.
    fn is_structural(&self, condition: &Condition, all: &[&Condition]) -> bool {
        match &condition.kind {
            ConditionKind::Path(Quantifier::Some, branches, source) => {
                let is_input = matches!(&source.kind, ExprKind::Variable(name) if self.is_input(name));
                source.kind.variable().is_some()
                    && self.are_structural(branches, is_input, &mut self.unbound(condition))
            }
            ConditionKind::Not(body) => self.is_structural(body, all),
            ConditionKind::And(parts) | ConditionKind::Or(parts) => {
                parts.iter().all(|part| self.is_structural(part, all))
            }
            // Only the engine can tell nodes apart.
            ConditionKind::Compare(..) => {
                let is_node = |name: &String| {
                    all.iter().any(|other| Mentions::of(other).nodes.contains(name)) || self.is_input(name)
                };
                !Mentions::of(condition).labels.iter().any(is_node)
            }
            _ => is_test(condition),
        }
    }

    fn are_structural(&self, branches: &[Branch], is_input: bool, unbound: &mut Vec<String>) -> bool {
        branches.iter().all(|Branch { pattern, target }| {
            let has_plain_steps = guards(pattern).into_iter().all(|guard| self.is_on_labels(guard, is_input))
                && self.binds_plainly(pattern, unbound);
            has_plain_steps
                && match target {
                    Target::Nested(inner) => self.are_structural(inner, is_input, unbound),
                    Target::Node(node) => node.kind.variable().is_none_or(|name| {
                        unbound.iter().position(|own| own == name).map(|at| unbound.remove(at)).is_some()
                    }),
                }
        })
    }

    fn is_ready(&self, condition: &Condition, others: &[&Condition], embedded: &[View]) -> bool {
        let comes_later = |name: &String| {
            !self.is_bound(name)
                && others.iter().any(|other| Mentions::of(other).all().any(|own| own == name))
        };
        let mut inner = Mentions::default();
        let used = Mentions::of(condition)
            .nodes
            .iter()
            .filter_map(|name| name.strip_prefix('#')?.parse().ok())
            .collect::<Vec<usize>>();
        used.into_iter().for_each(|index| inner.view(&mut embedded[index].clone()));
        let is_known = |term: &Expr| {
            let mut own = Mentions::default();
            own.term(term, false);
            own.all().all(|name| self.is_bound(name) || name.starts_with('#'))
        };
        !inner.all().any(|name| comes_later(name) && !Mentions::of(condition).all().any(|own| own == name))
            && match &condition.kind {
                ConditionKind::Path(_, _, source) => is_known(source),
                ConditionKind::Compare(Comparison::Equal, a, b) => is_known(a) || is_known(b),
                ConditionKind::Or(sides) if !is_test(condition) || !self.unbound(condition).is_empty() => {
                    sides
                        .iter()
                        .all(|side| flattened(side).iter().any(|part| self.is_ready(part, others, embedded)))
                }
                ConditionKind::Not(_) => !self.unbound(condition).iter().any(comes_later),
                _ => self.unbound(condition).is_empty(),
            }
    }

    fn conjunction(&mut self, mut parts: Vec<&Condition>, embedded: &[View], then: Then<'_, 'a>) -> Made {
        let Some(&first) = parts.first() else { return then(self) };
        let can_go = |&at: &usize| {
            self.is_structural(parts[at], &parts)
                && self.is_ready(parts[at], &[&parts[..at], &parts[at + 1..]].concat(), embedded)
        };
        let Some(next) = (0..parts.len()).find(can_go) else {
            let needs_labels =
                |part: &&Condition| Mentions::of(part).nodes.iter().any(|name| name.starts_with('#'));
            let (later, now): (Vec<_>, Vec<_>) = parts.iter().copied().partition(|part| {
                needs_labels(part) || (is_test(part) && matches!(part.kind, ConditionKind::Atom(_)))
            });
            if now.is_empty() {
                let fault =
                    Fault::new(first.span, "this condition needs the path engine, which sees only the input");
                return Err(
                    fault.hint("on a graph that the view has made, use `some` with steps that test labels")
                );
            }
            return self.query(now.into_iter().cloned().collect(), &mut |this| {
                this.conjunction(later.clone(), embedded, then)
            });
        };
        let (part, at) = (parts.remove(next), At(first.span));
        let rest = &mut |this: &mut Self| {
            this.within(part.span, &[], |this| this.conjunction(parts.clone(), embedded, then))
        };
        match &part.kind {
            ConditionKind::Or(sides) if !self.unbound(part).is_empty() => Ok(at.union(
                sides
                    .iter()
                    .map(|side| self.conjunction(flattened(side), embedded, rest))
                    .collect::<Made<Vec<_>>>()?,
            )),
            _ if is_test(part) => self.test(part, embedded, rest, at.empty()),
            ConditionKind::Path(_, branches, source) => {
                let name =
                    source.kind.variable().map_or("db", |name| if name == "entry" { "db" } else { name });
                let Some(index) = name.strip_prefix('#').and_then(|index| index.parse::<usize>().ok()) else {
                    return self.branches(branches, name, rest);
                };
                let (name, value) = (self.fresh("g"), self.view(&embedded[index])?);
                let body =
                    self.within(part.span, &[(&name, false)], |this| this.branches(branches, &name, rest))?;
                Ok(at.view(Form::Let(name, value, body)))
            }
            other => {
                let (is_negated, sides) = match other {
                    ConditionKind::Not(body) => (true, std::slice::from_ref(&**body)),
                    ConditionKind::Or(sides) => (false, &sides[..]),
                    _ => unreachable!("all else is a test, a path or the engine's"),
                };
                let found = sides.iter().map(|side| {
                    self.conjunction(flattened(side), embedded, &mut |_| Ok(at.edge("found", at.empty())))
                });
                let (found, rest) = (at.union(found.collect::<Made<Vec<_>>>()?), rest(self)?);
                Ok(if is_negated {
                    at.if_empty(found, rest, at.empty())
                } else {
                    at.if_empty(found, at.empty(), rest)
                })
            }
        }
    }

    pub fn query(&mut self, conditions: Vec<Condition>, then: Then<'_, 'a>) -> Made {
        let (at, mut mentions) = (At(conditions[0].span), Mentions::default());
        conditions.iter().for_each(|condition| mentions.condition(condition));
        let binds: Vec<_> = mentions
            .all()
            .filter(|name| !self.is_bound(name))
            .map(|name| (name.as_str(), mentions.nodes.contains(name)))
            .collect();
        Ok(at.view(Form::Query(self.within(at.0, &binds, then)?, conditions)))
    }
}
