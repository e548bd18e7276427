//! Decides whether a run is given its target or finds it, and moves the conditions on a found one.
//!
//! A target is **open** if the run finds it. It may then lie in any function, so each `A at $n` about it
//! becomes a query on that function's graph. Otherwise the siblings bind it first, to a node of their own
//! function: they need it to bind the run's inputs, or they relate it to other nodes.

use super::Service;
use super::conjunction::as_run;
use super::lower::{Lowered, Lowerer};
use super::traits::Role;
use crate::graph::Level;
use crate::plan::Query;
use crate::plan::formula::{End, Formula, Kind, Relation, Template, Var, Vars};

impl Lowerer<'_> {
    /// The open targets of `runs`. The `siblings` about them are replaced.
    pub fn open_targets(
        &mut self,
        runs: &[Formula],
        siblings: &mut [Formula],
        given: &Vars,
    ) -> Lowered<Vars> {
        let paths = || runs.iter().filter_map(as_run);
        let targets: Vars = paths().filter_map(|path| path.target.var()).collect();
        let mut open = Vars::default();
        for target in targets.difference(given).iter() {
            let ending_there = || paths().filter(|path| path.target == End::Var(target));
            if paths().any(|path| path.shared().contains(target))
                || ending_there().any(|path| path.source == path.target)
            {
                continue;
            }
            let opened = siblings.iter().map(|part| self.with_rules_inlined(part, target));
            let opened = opened.collect::<Lowered<Vec<_>>>()?;
            let unrelated: Vec<_> =
                opened.iter().filter(|part| !part.free.contains(target)).cloned().collect();
            let through_target = self
                .binder
                .closure(&opened, given.clone())
                .difference(&self.binder.closure(&unrelated, given.clone()));
            let needs_target = ending_there().any(|path| {
                path.shared().intersects(&through_target)
                    || path.source.var().is_some_and(|start| through_target.contains(start))
            });
            if !needs_target && opened.iter().all(|part| self.can_follow(part, target)) {
                open.insert(target);
            }
        }
        for target in open.iter() {
            for part in &mut *siblings {
                let opened = self.with_rules_inlined(part, target)?;
                *part = self.moved(&opened, target)?;
            }
        }
        Ok(open)
    }

    /// The formula with the body of each rule that it passes `node` to.
    fn with_rules_inlined(&mut self, formula: &Formula, node: Var) -> Lowered<Formula> {
        match &formula.kind {
            _ if !formula.free.contains(node) => Ok(formula.clone()),
            Kind::Call(rule, arguments) => {
                let body = self.inliner.inline(*rule, arguments, formula.span)?;
                self.with_rules_inlined(&body, node)
            }
            _ => self.with_parts(formula, |this, part| this.with_rules_inlined(part, node)),
        }
    }

    /// Whether the formula is asked at `node` and mentions no other node.
    fn is_only_at(&self, formula: &Formula, node: Var) -> bool {
        let is_there = match &formula.kind {
            Kind::At(at, _) => *at == node,
            Kind::Path(path) => !path.is_run && path.source == End::Var(node) && path.target != End::Entry,
            _ => false,
        };
        let is_other_node =
            |var| var != node && self.whole.traits.role(formula, var, self.names) >= Role::Node;
        is_there && !formula.free.iter().any(is_other_node)
    }

    /// Whether the formula can be asked after the run, wherever `node` lies.
    fn can_follow(&self, formula: &Formula, node: Var) -> bool {
        match &formula.kind {
            _ if !formula.free.contains(node) || self.is_only_at(formula, node) => true,
            Kind::And(_, parts) | Kind::Or(parts) => parts.iter().all(|part| self.can_follow(part, node)),
            Kind::Not(body) => matches!(body.kind, Kind::Unify(..)) || self.can_follow(body, node),
            Kind::Atom(Relation::Nodes | Relation::Input(_), _) => true,
            Kind::Path(path) => path.is_run && path.source == End::Var(node) && !path.shared().contains(node),
            _ => false,
        }
    }

    /// The formula with each part that is asked at `node` as a query on the graph that has that node.
    fn moved(&mut self, formula: &Formula, node: Var) -> Lowered<Formula> {
        match &formula.kind {
            _ if !formula.free.contains(node) => Ok(formula.clone()),
            Kind::Atom(Relation::Nodes, _) => Ok(Formula::truth(true, formula.span)),
            _ if self.is_only_at(formula, node) => {
                let only_node = Vars::from_iter([node]);
                let outputs = self.binder.binds(formula, &only_node).difference(&only_node);
                let given = formula.free.difference(&outputs);
                let inputs: Vec<_> = [node].into_iter().chain(given.difference(&only_node).iter()).collect();
                let outputs: Vec<_> = outputs.iter().collect();
                let (parameters, body) = ([&inputs[..], &outputs].concat(), self.scope(formula, &given)?);
                let query = Query::internal(parameters, body, Level::Graph, self.inliner.rules);
                let inputs = inputs.into_iter().map(Template::Var).collect();
                Ok(self.foreign(Service::AtNode(query), inputs, &outputs, formula.span))
            }
            _ => self.with_parts(formula, |this, part| this.moved(part, node)),
        }
    }

    /// Replaces the parts of an `and`, an `or` or a `not`. Any other formula stays as it is.
    fn with_parts(
        &mut self,
        formula: &Formula,
        mut replace: impl FnMut(&mut Self, &Formula) -> Lowered<Formula>,
    ) -> Lowered<Formula> {
        if !matches!(formula.kind, Kind::And(..) | Kind::Or(_) | Kind::Not(_)) {
            return Ok(formula.clone());
        }
        formula.try_with_children(|part| replace(self, part))
    }
}
