//! From `replace`, `delete` and `extend` of UnQL+ to UnCAL.
//!
//! The result copies the graph along the paths of the pattern, changes what is at their ends, and shares
//! whatever no path can lead into.

use super::build::At;
use super::guards::{factors, single_step};
use super::mentions::guards;
use super::regular::{self, Names};
use super::translator::{Translated, Translator, Variable};
use crate::base::diagnostic::Fault;
use crate::syntax::ast::{ConditionKind, PathExpr};
use crate::syntax::view::{Edit, Form, View};

impl Translator<'_> {
    pub fn edit(&mut self, edit: &Edit, at: At) -> Translated {
        let (source, label, graph, rest_marker) =
            (self.fresh("g"), self.fresh("l"), self.fresh("g"), self.fresh("rest"));
        let (pattern, last_label) = self.edit_pattern(&edit.path, at)?;
        let label = last_label.unwrap_or(label);
        let variables =
            [Variable::graph(&edit.variable, self.is_input_view(&edit.within)), Variable::plain(&label)];
        let rest = at.view(Form::Hole(rest_marker.clone()));
        let replacement = self.nested(at.0, variables, |this| this.replacement(edit, rest, at))?;

        // At the end of a path, `old` is the graph there, and `rest` is what the copy would have there.
        let at_end = |old: &str, rest: View| {
            let replacement = at.let_in(&edit.variable, at.variable(old), replacement.clone());
            at.view(Form::Plug(replacement, at.view(Form::Mark(rest_marker.clone(), rest))))
        };
        let on_edge = |matches: bool, below: Option<View>| {
            let rest = below.unwrap_or_else(|| at.variable(&graph));
            at.view(Form::Edge(at.label_variable(&label), if matches { at_end(&graph, rest) } else { rest }))
        };
        let names = Names { label: &label, graph: &graph, marker: &self.fresh("q"), source: &source };
        let walk = regular::walk(&pattern, &names, &on_edge, at)?;
        let copy = if walk.matches_empty_path { at_end(&source, walk.recursion) } else { walk.recursion };
        Ok(at.let_in(&source, self.view(&edit.within)?, copy))
    }

    /// An edit's pattern may bind only the label of its last step. Returns the pattern with `_` for such
    /// a step, and that variable.
    fn edit_pattern(&self, path: &PathExpr, at: At) -> Translated<(PathExpr, Option<String>)> {
        let mut steps: Vec<_> = factors(path).into_iter().cloned().collect();
        let last_label = steps.last().and_then(single_step).and_then(|guard| match &guard.kind {
            ConditionKind::Atom(atom) if atom.name == "label" => {
                atom.arguments.first()?.kind.variable().filter(|name| !self.is_bound(name)).map(String::from)
            }
            _ => None,
        });
        if let (Some(last), Some(_)) = (steps.last_mut(), &last_label) {
            *last = PathExpr::Guard(at.condition(ConditionKind::And(Vec::new())));
        }
        let pattern = PathExpr::Sequence(steps);
        if let Some(guard) = guards(&pattern)
            .into_iter()
            .find(|guard| !self.is_on_labels(guard, false) || self.binds_outward(guard))
        {
            let fault = Fault::new(guard.span, "this step may only test a label, and bind no variable");
            return Err(fault.hint("put the rest after `where`"));
        }
        Ok((pattern, last_label))
    }

    /// What stands at the end of a path, where the hole `rest` is the unchanged copy.
    fn replacement(&mut self, edit: &Edit, rest: View, at: At) -> Translated {
        let (kept, otherwise) = if edit.keeps_old { (rest, at.empty()) } else { (at.empty(), rest) };
        let new = match &edit.conditions {
            None => self.view(&edit.new)?,
            Some(conditions) => self.conditional(conditions, &mut |this| this.view(&edit.new), otherwise)?,
        };
        Ok(at.union([kept, new]))
    }
}
