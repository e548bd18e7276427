//! The variables that parts of a view mention, whether or not they bind them.

use crate::syntax::ast::{Branch, Condition, ConditionKind, Expr, ExprKind, PathExpr, Postfix, Target};
use crate::syntax::view::{Form, View, embedded_index};
use std::collections::BTreeSet;

/// Variables that conditions may use and that are never bound.
const PREDEFINED: [&str; 3] = ["db", "entry", "exit"];
/// Predicates whose arguments are nodes.
const ON_NODES: [&str; 5] = ["here", "prev", "node", "edge", "isempty"];

/// What a variable stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sort {
    Label,
    /// To the path engine, this is a node.
    Graph,
}

/// Variables by where they stand. One that stands in both kinds of place is in both sets.
#[derive(Default)]
pub struct Mentions {
    pub labels: BTreeSet<String>,
    pub graphs: BTreeSet<String>,
}

impl Mentions {
    pub fn of(condition: &Condition) -> Self {
        Self::of_all([condition])
    }

    pub fn of_all<'c>(conditions: impl IntoIterator<Item = &'c Condition>) -> Self {
        let mut mentions = Self::default();
        conditions.into_iter().for_each(|condition| mentions.add_condition(condition));
        mentions
    }

    pub fn of_label(label: &Expr) -> Self {
        let mut mentions = Self::default();
        mentions.add_term(label, Sort::Label);
        mentions
    }

    pub fn of_view(view: &View) -> Self {
        let mut mentions = Self::default();
        mentions.add_view(view);
        mentions
    }

    /// In alphabetical order.
    pub fn all(&self) -> impl Iterator<Item = &String> {
        self.graphs.union(&self.labels)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.graphs.contains(name) || self.labels.contains(name)
    }

    pub fn sort(&self, name: &str) -> Sort {
        if self.graphs.contains(name) { Sort::Graph } else { Sort::Label }
    }

    /// The indexes of the embedded views that are mentioned.
    pub fn embedded(&self) -> impl Iterator<Item = usize> {
        self.graphs.iter().filter_map(|name| embedded_index(name))
    }

    fn add_term(&mut self, term: &Expr, sort: Sort) {
        match &term.kind {
            ExprKind::Variable(name) if PREDEFINED.contains(&name.as_str()) => {}
            ExprKind::Variable(name) => {
                let names = if sort == Sort::Graph { &mut self.graphs } else { &mut self.labels };
                names.insert(name.clone());
            }
            ExprKind::Compound(_, parts) => parts.iter().for_each(|part| self.add_term(part, Sort::Label)),
            ExprKind::List(items, rest) => {
                items.iter().chain(rest.as_deref()).for_each(|part| self.add_term(part, Sort::Label));
            }
            ExprKind::Wildcard | ExprKind::Number(_) => {}
        }
    }

    fn add_condition(&mut self, condition: &Condition) {
        match &condition.kind {
            ConditionKind::Atom(atom) => {
                let sort = if ON_NODES.contains(&atom.name.as_str()) { Sort::Graph } else { Sort::Label };
                atom.arguments.iter().for_each(|argument| self.add_term(argument, sort));
            }
            ConditionKind::At(body, node) => {
                self.add_condition(body);
                self.add_term(node, Sort::Graph);
            }
            ConditionKind::And(parts) | ConditionKind::Or(parts) => {
                parts.iter().for_each(|part| self.add_condition(part))
            }
            ConditionKind::Not(body) => self.add_condition(body),
            ConditionKind::Compare(_, left, right) => {
                self.add_term(left, Sort::Label);
                self.add_term(right, Sort::Label);
            }
            ConditionKind::Arithmetic(_, left, right) => {
                left.iter().chain(right).for_each(|part| self.add_operand(part))
            }
            ConditionKind::Within(..) => unreachable!("the parser refuses `within` in a view"),
            ConditionKind::Matches(subject, _) => self.add_term(subject, Sort::Label),
            ConditionKind::Path(_, branches, source) => {
                self.add_branches(branches);
                self.add_term(source, Sort::Graph);
            }
        }
    }

    fn add_operand(&mut self, part: &Postfix) {
        match part {
            Postfix::Term(term) => self.add_term(term, Sort::Label),
            Postfix::Aggregate(aggregate) => {
                let inner = Self::of(&aggregate.body);
                let is_outer = |name: &String| aggregate.tuple.iter().all(|listed| listed.text != *name);
                self.labels.extend(inner.labels.into_iter().filter(is_outer));
                self.graphs.extend(inner.graphs.into_iter().filter(is_outer));
            }
            Postfix::Apply(_) => {}
        }
    }

    fn add_pattern(&mut self, pattern: &PathExpr) {
        guards(pattern).into_iter().for_each(|guard| self.add_condition(guard));
    }

    fn add_branches(&mut self, branches: &[Branch]) {
        for Branch { pattern, target, .. } in branches {
            self.add_pattern(pattern);
            match target {
                Target::Node(node) => self.add_term(node, Sort::Graph),
                Target::Nested(inner) => self.add_branches(inner),
            }
        }
    }

    pub fn add_view(&mut self, view: &View) {
        match &*view.form {
            Form::Variable(name) => _ = self.graphs.insert(name.clone()),
            Form::Label(label) | Form::Edge(label, _) => self.add_term(label, Sort::Label),
            Form::If(conditions, ..) | Form::Select(_, conditions, _) => {
                self.add_condition(&conditions.condition)
            }
            Form::Query(_, conditions) => {
                conditions.iter().for_each(|condition| self.add_condition(condition))
            }
            Form::Edit(edit) => {
                self.add_pattern(&edit.path);
                edit.conditions.iter().for_each(|conditions| self.add_condition(&conditions.condition));
            }
            _ => {}
        }
        view.parts().into_iter().for_each(|part| self.add_view(part));
    }
}

/// The guards of a pattern, in the order of the text.
pub fn guards(pattern: &PathExpr) -> Vec<&Condition> {
    match pattern {
        PathExpr::Guard(guard) => vec![guard],
        PathExpr::Sequence(parts) | PathExpr::Choice(parts) => parts.iter().flat_map(guards).collect(),
        PathExpr::Repeat { body, .. } => guards(body),
    }
}
