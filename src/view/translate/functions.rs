//! From structural functions (`sfun`) to `rec`.
//!
//! A group of functions becomes one recursion with a marker for each. A function's body tests its
//! clauses in their order, and a recursive call is a hole. A call from outside inlines the recursion.

use super::build::{At, Recursion};
use super::guards::{as_test, single_step};
use super::mentions::{Mentions, guards};
use super::translator::{FunctionGroup, Translated, Translator, Variable};
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::limits;
use crate::syntax::ast::{Condition, ConditionKind, Expr, ExprKind, Name};
use crate::syntax::view::{Clause, Form, Function, View};

impl Translator<'_> {
    /// `let sfun … in body`.
    pub fn functions(&mut self, functions: &[Function], body: &View) -> Translated {
        let at = At(body.span);
        let mut recursion = Recursion { label: self.fresh("l"), graph: self.fresh("g"), bodies: Vec::new() };
        let group = self.function_groups.len();
        self.function_groups.push(FunctionGroup {
            names: functions.iter().map(|function| function.name.text.clone()).collect(),
            number: self.size,
            recursion: None,
            below: None,
            outer_scope: self.scope.len(),
            free_variables: Vec::new(),
            is_shadowed: false,
        });
        for Function { name, clauses } in functions {
            if clauses.len() > limits::NESTING {
                return Err(Fault::limit(
                    name.span,
                    format!("this function has more than {} clauses", limits::NESTING),
                ));
            }
            let mut result = at.empty();
            for clause in clauses.iter().rev() {
                let (test, value) = self.clause(clause, group, &recursion, at)?;
                result = at.if_else(test, value, result);
            }
            recursion.bodies.push((self.marker(group, name), result));
        }
        self.function_groups[group].recursion = Some(recursion);

        let body = self.view(body)?;
        let Some(FunctionGroup { recursion: Some(recursion), is_shadowed: true, .. }) =
            self.function_groups.pop()
        else {
            return Ok(body);
        };
        // Some call could not be inlined, so each function is also a variable with its marker's name.
        Ok(recursion.bodies.iter().fold(body, |body, (marker, _)| {
            let function = at.lambda(marker, at.marked_rec(marker, recursion.clone(), at.variable(marker)));
            at.let_in(marker, function, body)
        }))
    }

    fn marker(&self, group: usize, function: &Name) -> String {
        format!("{}{}{}", self.prefix, function.text, self.function_groups[group].number)
    }

    /// The test of a clause on the recursion's label, and its value if that holds.
    fn clause(
        &mut self,
        clause: &Clause,
        group: usize,
        recursion: &Recursion,
        at: At,
    ) -> Translated<(Condition, View)> {
        let guard =
            single_step(&clause.step).filter(|guard| self.is_on_labels(guard, false)).ok_or_else(|| {
                let span = guards(&clause.step).first().map_or(Span::default(), |guard| guard.span);
                Fault::new(span, "a clause takes one step that tests a label")
                    .hint("write a label, a variable, `_`, `(a | b)` or `[label($l), …]`")
            })?;
        let (labels, below) = (Mentions::of(&guard).labels, clause.below.as_deref().unwrap_or("_"));
        let bound: Vec<_> = labels.iter().map(String::as_str).chain([below]).collect();

        let group = &mut self.function_groups[group];
        group.below = Some((below.into(), self.scope.len() + bound.len()));
        let mentions = Mentions::of_view(&clause.value);
        group.free_variables.extend(mentions.all().filter(|name| !bound.contains(&name.as_str())).cloned());
        let value = self.view_with(bound.into_iter().map(Variable::plain), &clause.value)?;
        let mut value = at.let_in(below, at.variable(&recursion.graph), value);

        // The clause binds its labels anew, whatever has their names further out. So the test binds fresh
        // variables, and the value gets them under the old names.
        let mut test = as_test(&guard, &recursion.label);
        for label in &labels {
            let fresh = self.fresh(label);
            rename_in_test(&mut test, label, &fresh);
            value = at.let_in(label, at.variable(&fresh), value);
        }
        Ok((test, value))
    }

    /// `function(argument)`, for a function of `function_groups[index]`.
    pub fn function_call(&mut self, index: usize, function: &Name, argument: &View, at: At) -> Translated {
        let marker = self.marker(index, function);
        let group = &mut self.function_groups[index];
        if let Some(recursion) = &group.recursion {
            if self.scope[group.outer_scope..]
                .iter()
                .any(|variable| group.free_variables.contains(&variable.name))
            {
                group.is_shadowed = true;
                return Ok(at.call(at.variable(&marker), self.view(argument)?));
            }
            return Ok(at.marked_rec(&marker, recursion.clone(), self.view(argument)?));
        }
        let is_argument = |(below, scope_size): &(String, usize)| {
            matches!(&*argument.form, Form::Variable(name) if name == below)
                && self.scope[*scope_size..].iter().all(|inner| inner.name != *below)
        };
        if group.below.as_ref().is_some_and(is_argument) {
            return Ok(at.view(Form::Hole(marker)));
        }
        let function = quoted(&function.text);
        let message =
            format!("within its own definition, {function} takes only the graph below the clause's edge");
        Err(Fault::new(argument.span, message).hint("that is what makes it end on graphs with cycles"))
    }
}

fn rename_in_test(test: &mut Condition, old: &str, new: &str) {
    match &mut test.kind {
        ConditionKind::Compare(_, left, right) => {
            rename_in_label(left, old, new);
            rename_in_label(right, old, new);
        }
        ConditionKind::Matches(subject, _) => rename_in_label(subject, old, new),
        ConditionKind::And(parts) | ConditionKind::Or(parts) => {
            parts.iter_mut().for_each(|part| rename_in_test(part, old, new))
        }
        ConditionKind::Not(body) => rename_in_test(body, old, new),
        _ => {}
    }
}

fn rename_in_label(label: &mut Expr, old: &str, new: &str) {
    match &mut label.kind {
        ExprKind::Variable(name) if name == old => *name = new.into(),
        ExprKind::Compound(_, parts) => parts.iter_mut().for_each(|part| rename_in_label(part, old, new)),
        ExprKind::List(items, rest) => {
            items.iter_mut().chain(rest.as_deref_mut()).for_each(|part| rename_in_label(part, old, new));
        }
        _ => {}
    }
}
