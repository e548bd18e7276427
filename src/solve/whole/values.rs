//! Values that pass from one function's evaluation to another's.
//!
//! A node, the name of a variable, or an expression over variables is **local**: it means something in one
//! function only. Anywhere else it is **tagged** with that function, so that it equals nothing which only
//! happens to be spelled alike. Tags never reach an answer.

use super::WholeSolver;
use crate::base::ids::Id;
use crate::graph::NodeId;
use crate::term::Term;
use crate::whole::FunctionId;

/// The functor of `TAG(function, value)`.
const TAG: &str = "$in";

pub fn tagged(function: FunctionId, value: Term) -> Term {
    Term::Compound(TAG.into(), vec![function.index().into(), value])
}

/// Whether `value` has a `var(V)` or an `address(V)` for which `test(V)` holds.
pub fn has_variable(value: &Term, test: &impl Fn(&Term) -> bool) -> bool {
    match value {
        Term::Compound(functor, parts) if parts.len() == 1 && (functor == "var" || functor == "address") => {
            test(&parts[0])
        }
        Term::Compound(_, parts) | Term::List(parts) => parts.iter().any(|part| has_variable(part, test)),
        _ => false,
    }
}

impl WholeSolver<'_> {
    /// The function in the value's tag and the value without it, if it has one.
    pub(super) fn tag_of<'t>(&self, value: &'t Term) -> Option<(FunctionId, &'t Term)> {
        let Term::Compound(functor, parts) = value else { return None };
        let [function, inner] = &parts[..] else { return None };
        let index =
            usize::try_from(function.as_i64()?).ok().filter(|&index| index < self.linked.functions.len())?;
        (functor == TAG).then_some((FunctionId::new(index), inner))
    }

    /// The node that a value of `home` stands for, with its function.
    pub(super) fn node(&self, value: &Term, home: FunctionId) -> Option<(FunctionId, NodeId)> {
        let (function, name) = self.tag_of(value).unwrap_or((home, value));
        let graph = self.graph(function);
        Some((function, graph.names.node(graph.terms.look_up(name)?)?))
    }

    pub(super) fn node_name(&self, function: FunctionId, node: NodeId) -> Term {
        let graph = self.graph(function);
        graph.terms.term(graph.names.name(node))
    }

    pub(super) fn is_local(&self, value: &Term, function: FunctionId) -> bool {
        let function = self.linked.function(function);
        let is_variable = |name| function.code.variables.iter().any(|variable| variable.name == name);
        match value {
            Term::Symbol(_) => function.graph.terms.look_up(value).is_some_and(is_variable),
            _ => has_variable(value, &|_| true),
        }
    }

    /// What the evaluation of `to` calls a value of `from`. A list stays a list.
    pub(super) fn passed(&self, value: &Term, from: FunctionId, to: FunctionId) -> Term {
        match (value, self.tag_of(value)) {
            (_, Some((function, inner))) if function == to => inner.clone(),
            (Term::List(items), _) => {
                Term::List(items.iter().map(|item| self.passed(item, from, to)).collect())
            }
            (_, None) if from != to && self.is_local(value, from) => tagged(from, value.clone()),
            _ => value.clone(),
        }
    }

    /// The value without its tags. `origin` becomes the function of the last one.
    pub(super) fn untagged(&self, value: &Term, origin: &mut FunctionId) -> Term {
        self.with_tags_replaced(value, &mut |function, inner| {
            *origin = function;
            inner.clone()
        })
    }

    /// The value for an explanation, in which a tag is `in(function, value)`.
    pub(super) fn described(&self, value: &Term) -> Term {
        self.with_tags_replaced(value, &mut |function, inner| {
            Term::compound("in", [self.graph(function).name().into(), inner.clone()])
        })
    }

    fn with_tags_replaced(&self, value: &Term, replace: &mut impl FnMut(FunctionId, &Term) -> Term) -> Term {
        if let Some((function, inner)) = self.tag_of(value) {
            return replace(function, inner);
        }
        let mut all =
            |parts: &[Term]| parts.iter().map(|part| self.with_tags_replaced(part, replace)).collect();
        match value {
            Term::Compound(functor, parts) => Term::Compound(functor.clone(), all(parts)),
            Term::List(items) => Term::List(all(items)),
            _ => value.clone(),
        }
    }
}
