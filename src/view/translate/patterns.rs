//! From the path patterns of a `some` condition to nested recursions.
//!
//! A single step becomes a `rec` with a test, and may bind labels. A run of other factors becomes one
//! recursion over an automaton, and binds only the node where it ends.

use super::build::At;
use super::guards::{as_test, factors, single_step};
use super::mentions::{Mentions, guards};
use super::regular::{self, Names};
use super::translator::{Then, Translated, Translator, Variable, is_local};
use crate::base::diagnostic::Span;
use crate::syntax::ast::{Branch, ConditionKind, Expr, ExprKind, PathExpr, Target};
use crate::syntax::view::View;

impl<'a> Translator<'a> {
    /// Whether recursions can match these branches. Takes the variables that they bind out of `unbound`.
    pub fn are_structural(&self, branches: &[Branch], is_input: bool, unbound: &mut Vec<String>) -> bool {
        branches.iter().all(|Branch { pattern, target, .. }| {
            if !guards(pattern).into_iter().all(|guard| self.is_on_labels(guard, is_input))
                || !binds_in_single_steps(pattern, unbound)
            {
                return false;
            }
            match target {
                Target::Nested(inner) => self.are_structural(inner, is_input, unbound),
                // A variable that has a value already would compare nodes, as only the path engine can.
                Target::Node(node) => node.kind.variable().is_none_or(|name| {
                    let place = unbound.iter().position(|variable| variable == name);
                    place.map(|place| unbound.remove(place)).is_some()
                }),
            }
        })
    }

    /// The union of `then` over the matches of all branches from the variable `source`.
    pub fn branches(&mut self, branches: &[Branch], source: &str, then: Then<'_, 'a>) -> Translated {
        let Some((Branch { pattern, target, .. }, rest)) = branches.split_first() else { return then(self) };
        let end = match target {
            Target::Node(Expr { kind: ExprKind::Variable(name), .. }) => name.clone(),
            _ => self.fresh("g"),
        };
        let inner = if let Target::Nested(inner) = target { &inner[..] } else { &[] };
        self.sequence(&factors(pattern), source, &end, &mut |this| {
            this.branches(inner, &end, &mut |this| this.branches(rest, source, then))
        })
    }

    /// The union of `then` over the paths from `source`, with `end` bound to where each leads.
    fn sequence(&mut self, factors: &[&PathExpr], source: &str, end: &str, then: Then<'_, 'a>) -> Translated {
        let is_input = self.is_input(source);
        let at = At(factors
            .iter()
            .flat_map(|factor| guards(factor))
            .next()
            .map_or(Span::default(), |guard| guard.span));
        let Some(first) = factors.first() else {
            let body = self.nested(at.0, [Variable::graph(end, is_input)], then)?;
            return Ok(at.let_in(end, at.variable(source), body));
        };
        let step = single_step(first);
        let binds_nothing =
            |factor: &&&PathExpr| !guards(factor).into_iter().any(|guard| self.binds_outward(guard));
        let length = if step.is_some() { 1 } else { factors.iter().take_while(binds_nothing).count().max(1) };
        let (taken, rest) = factors.split_at(length);

        let label = self.fresh("l");
        let below = if rest.is_empty() { end.into() } else { self.fresh("g") };
        let labels = step.as_ref().map(|guard| self.unbound(guard)).unwrap_or_default();
        let labels = labels.iter().filter(|name| !is_local(name)).map(|name| Variable::plain(name));
        let body = self.nested(at.0, labels.chain([Variable::graph(&below, is_input)]), |this| {
            if rest.is_empty() { then(this) } else { this.sequence(rest, &below, end, then) }
        })?;
        Ok(match step {
            Some(guard) => at.rec(
                &label,
                &below,
                at.if_else(as_test(&guard, &label), body, at.empty()),
                at.variable(source),
            ),
            None => at.rec("_", &below, body, self.path_ends(taken, &label, source, at)?),
        })
    }

    /// A node with an edge to the end of each matching path. With it, what follows the pattern is written
    /// once, and not in each accepting leaf.
    fn path_ends(&mut self, factors: &[&PathExpr], label: &str, source: &str, at: At) -> Translated {
        let (graph, marker) = (self.fresh("g"), self.fresh("q"));
        let end_at = |variable: &str| at.edge("match", at.variable(variable));
        let on_edge = |matches: bool, below: Option<View>| {
            at.union(matches.then(|| end_at(&graph)).into_iter().chain(below))
        };
        let pattern = PathExpr::Sequence(factors.iter().copied().cloned().collect());
        let walk =
            regular::walk(&pattern, &Names { label, graph: &graph, marker: &marker, source }, &on_edge, at)?;
        Ok(at.union(walk.matches_empty_path.then(|| end_at(source)).into_iter().chain([walk.recursion])))
    }
}

/// Whether each `unbound` label of the pattern is first mentioned by a positive step outside all
/// repetitions and choices. Takes those labels out of `unbound`.
fn binds_in_single_steps(pattern: &PathExpr, unbound: &mut Vec<String>) -> bool {
    factors(pattern).into_iter().all(|factor| {
        let (mentions, before) = (Mentions::of_all(guards(factor)), unbound.len());
        unbound.retain(|name| is_local(name) || !mentions.labels.contains(name));
        let can_bind = match factor {
            PathExpr::Guard(guard) => !matches!(guard.kind, ConditionKind::Not(_) | ConditionKind::Or(_)),
            _ => false,
        };
        can_bind || unbound.len() == before
    })
}
