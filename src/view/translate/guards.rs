//! The steps of a path pattern, and their guards as tests of a label.

use super::build::At;
use super::mentions::guards;
use super::translator::Translator;
use crate::plan::BUILT_IN;
use crate::syntax::ast::{Condition, ConditionKind, Expr, ExprKind, PathExpr};

/// The factors of a sequence, with no grouping that means nothing.
pub fn factors(pattern: &PathExpr) -> Vec<&PathExpr> {
    match pattern {
        PathExpr::Sequence(parts) => parts.iter().flat_map(factors).collect(),
        PathExpr::Choice(options) if options.len() == 1 => factors(&options[0]),
        other => vec![other],
    }
}

/// The guard of a pattern that always matches exactly one step.
pub fn single_step(pattern: &PathExpr) -> Option<Condition> {
    match factors(pattern)[..] {
        [PathExpr::Guard(guard)] => Some(guard.clone()),
        [PathExpr::Choice(options)] => {
            let options = options.iter().map(single_step).collect::<Option<_>>()?;
            Some(At(guards(pattern).first()?.span).condition(ConditionKind::Or(options)))
        }
        _ => None,
    }
}

/// A guard as a test of the label in `variable`: `f($x)` becomes `$variable = f($x)`.
pub fn as_test(guard: &Condition, variable: &str) -> Condition {
    let at = At(guard.span);
    let all = |parts: &[Condition]| parts.iter().map(|part| as_test(part, variable)).collect();
    match &guard.kind {
        ConditionKind::Atom(atom) => {
            let label = match &atom.arguments[..] {
                [label] if atom.name == "label" => label.clone(),
                arguments => {
                    Expr { kind: ExprKind::Compound(atom.name.clone(), arguments.to_vec()), span: atom.span }
                }
            };
            at.equals(variable, label)
        }
        ConditionKind::And(parts) => at.condition(ConditionKind::And(all(parts))),
        ConditionKind::Or(parts) => at.condition(ConditionKind::Or(all(parts))),
        ConditionKind::Not(body) => at.condition(ConditionKind::Not(as_test(body, variable).into())),
        _ => guard.clone(),
    }
}

impl Translator<'_> {
    /// Whether a guard asks only about the step's label. On the input, an atom may be one of its facts.
    pub fn is_on_labels(&self, guard: &Condition, is_input: bool) -> bool {
        match &guard.kind {
            ConditionKind::Atom(atom) => {
                let (name, arity) = (atom.name.as_str(), atom.arguments.len());
                let means_more = BUILT_IN.contains(&(name, arity))
                    || self.predicates.has_rule(atom)
                    || (is_input && self.predicates.has_facts(name, arity));
                (name, arity) == ("label", 1) || !means_more
            }
            ConditionKind::And(parts) | ConditionKind::Or(parts) => {
                parts.iter().all(|part| self.is_on_labels(part, is_input))
            }
            ConditionKind::Not(body) => self.is_on_labels(body, is_input),
            ConditionKind::Compare(..) | ConditionKind::Matches(..) => true,
            ConditionKind::At(..)
            | ConditionKind::Path(..)
            | ConditionKind::Within(..)
            | ConditionKind::Arithmetic(..) => false,
        }
    }

    /// Whether a guard would bind a variable that is seen outside it.
    pub fn binds_outward(&self, guard: &Condition) -> bool {
        self.unbound(guard).iter().any(|name| !super::translator::is_local(name))
    }
}
