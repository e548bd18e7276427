//! The variables that parts of a view mention.

use crate::syntax::ast::{Branch, Condition, ConditionKind, Expr, ExprKind, PathExpr, Target};
use crate::syntax::view::{Form, View};
use std::collections::BTreeSet;

/// Variables by what they stand for. A name in `nodes` is not in `labels` for the same mention.
#[derive(Default)]
pub struct Mentions {
    pub labels: BTreeSet<String>,
    pub nodes: BTreeSet<String>,
}

impl Mentions {
    pub fn of(condition: &Condition) -> Self {
        let mut mentions = Self::default();
        mentions.condition(condition);
        mentions
    }

    pub fn all(&self) -> impl Iterator<Item = &String> {
        self.nodes.union(&self.labels)
    }

    pub fn term(&mut self, term: &Expr, is_node: bool) {
        match &term.kind {
            ExprKind::Variable(name) if ["db", "entry", "exit"].contains(&name.as_str()) => {}
            ExprKind::Variable(name) => {
                _ = if is_node { &mut self.nodes } else { &mut self.labels }.insert(name.clone())
            }
            ExprKind::Compound(_, parts) => parts.iter().for_each(|part| self.term(part, false)),
            ExprKind::List(items, rest) => {
                items.iter().chain(rest.as_deref()).for_each(|part| self.term(part, false))
            }
            ExprKind::Wildcard | ExprKind::Number(_) => {}
        }
    }

    pub fn condition(&mut self, condition: &Condition) {
        match &condition.kind {
            ConditionKind::Atom(atom) => {
                let of_nodes = ["here", "prev", "node", "edge", "isempty"].contains(&atom.name.as_str());
                atom.arguments.iter().for_each(|argument| self.term(argument, of_nodes));
            }
            ConditionKind::At(body, node) => (self.condition(body), self.term(node, true)).1,
            ConditionKind::And(parts) | ConditionKind::Or(parts) => {
                parts.iter().for_each(|part| self.condition(part))
            }
            ConditionKind::Not(body) => self.condition(body),
            ConditionKind::Compare(_, a, b) => [a, b].into_iter().for_each(|side| self.term(side, false)),
            ConditionKind::Matches(subject, _) => self.term(subject, false),
            ConditionKind::Path(_, branches, source) => (self.branches(branches), self.term(source, true)).1,
        }
    }

    fn branches(&mut self, branches: &[Branch]) {
        for Branch { pattern, target } in branches {
            guards(pattern).into_iter().for_each(|guard| self.condition(guard));
            match target {
                Target::Node(node) => self.term(node, true),
                Target::Nested(inner) => self.branches(inner),
            }
        }
    }

    /// Every variable that stands in a view, bound there or not.
    pub fn view(&mut self, view: &mut View) {
        match &*view.form {
            Form::Variable(name) => _ = self.nodes.insert(name.clone()),
            Form::Label(label) | Form::Edge(label, _) => self.term(label, false),
            Form::If(conditions, ..) | Form::Select(_, conditions, _) => {
                self.condition(&conditions.condition)
            }
            Form::Query(_, conditions) => conditions.iter().for_each(|condition| self.condition(condition)),
            Form::Edit(edit) => guards(&edit.path)
                .into_iter()
                .chain(edit.conditions.iter().map(|own| &*own.condition))
                .for_each(|own| self.condition(own)),
            _ => {}
        }
        view.parts_mut().into_iter().for_each(|part| self.view(part));
    }
}

pub fn guards(pattern: &PathExpr) -> Vec<&Condition> {
    match pattern {
        PathExpr::Guard(guard) => vec![guard],
        PathExpr::Sequence(parts) | PathExpr::Choice(parts) => parts.iter().flat_map(guards).collect(),
        PathExpr::Repeat { body, .. } => guards(body),
    }
}
