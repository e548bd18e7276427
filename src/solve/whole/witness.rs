//! Turns the path of a run into a [`Witness`], for findings and explanations.

use super::WholeSolver;
use super::service::{Asked, HomeService};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::paths::run_step::{Assumption, RunStep};
use crate::paths::witness::Witness;
use crate::plan::formula::{ConstantId, Dynamic, ForeignId, Formula, Kind, Quantifier, Template};
use crate::plan::runs::{RunCondition, Service};
use crate::runs::{self, Arrival, Outcome};
use crate::solve::reasons::RunWitnesses;
use crate::term::{Term, TermId};
use crate::whole::FunctionId;

impl WholeSolver<'_> {
    /// The outcome's path as `function` sees it, which is the function at fault or the one that it starts in.
    pub(super) fn witness(
        &self,
        condition: &RunCondition,
        quantifier: Quantifier,
        asked: &Asked,
        outcome: &Outcome,
        function: FunctionId,
    ) -> Witness {
        let steps = &outcome.path.steps;
        let base = steps.first().filter(|_| function != outcome.function).map_or(0, |start| start.depth);
        let mut run: Vec<_> = steps.iter().map(|step| self.run_step(condition, step, base)).collect();
        if self.assumes_null_result(condition, asked, steps) {
            run[0].assumption = Some(Assumption::ReturnsNull);
        }
        // A run that stands in for one that is not there lacks the pattern's last step, if nothing earlier.
        if (condition.quantifier, quantifier) == (Quantifier::Some, Quantifier::SomeNot)
            && run.iter().all(|step| step.mismatch.is_none())
            && let Some(end) = run.last_mut()
            && let Some(guard) = condition.pattern.last_step().map(|last| &condition.guards[last])
        {
            end.mismatch = (!guard.is_true()).then(|| self.program.sources.excerpt(guard.span));
        }
        let is_own = |(step, _): &(&runs::RunStep, _)| step.depth == base && step.function == function;
        let in_activation = steps.iter().zip(&run).take_while(|(step, _)| step.depth >= base);
        let mut own = in_activation.filter(is_own).map(|(_, step)| step);

        let fallback = if function == outcome.function { outcome.start } else { self.graph(function).entry };
        let start = own.next().map_or(fallback, |step| step.node_id);
        let (mut nodes, mut edges, mut progress) =
            (vec![self.node_name(function, start)], Vec::new(), Vec::new());
        for (step, edge) in own.filter_map(|step| Some((step, step.edge?))) {
            progress.extend(step.progress.clone().map(|guard| (edges.len(), guard)));
            nodes.push(step.node.clone());
            edges.push(edge);
        }
        Witness::of_run(nodes, (start, edges), quantifier != Quantifier::SomeNot, progress, run)
    }

    fn run_step(&self, condition: &RunCondition, step: &runs::RunStep, base: i32) -> RunStep {
        let graph = self.graph(step.function);
        let guard = step.progress.map(|guard| &condition.guards[guard]).filter(|guard| !guard.is_true());
        RunStep {
            file: self.linked.file_of(step.function).into(),
            graph: graph.name().into(),
            node: self.node_name(step.function, step.node),
            line: graph.origin(step.node).line,
            depth: step.depth - base,
            given_at: self.linked.function(step.function).given_at,
            node_id: step.node,
            edge: if let Arrival::Edge(edge) = step.arrival { Some(edge) } else { None },
            progress: guard.map(|guard| self.program.sources.excerpt(guard.span)),
            mismatch: step.mismatch.map(|guard| self.program.sources.excerpt(condition.guards[guard].span)),
            assumption: step.call_fails.then_some(Assumption::Fails),
        }
    }

    /// Whether the run starts at a call, and takes a guard with `not known($v)` or
    /// `not known(ne($v, const(null)))`, where `$v` is that call's result.
    fn assumes_null_result(&self, condition: &RunCondition, asked: &Asked, steps: &[runs::RunStep]) -> bool {
        let Some(start) = steps.first() else { return false };
        let function = self.linked.function(start.function);
        let result = function.code.call_at(start.node).and_then(|call| call.result);
        let name = result.map(|result| function.code.variables[result.index()].name);
        let Some(name) = name.filter(|&name| name != TermId::NONE) else { return false };
        let result = Term::compound("var", [function.graph.terms.term(name)]);
        let mut inputs = condition.inputs.iter().zip(&asked.inputs);
        let Some((&var, _)) = inputs.find(|(_, (value, _))| *value == result) else { return false };

        let names = &self.program.names;
        let is = |constant: &ConstantId, name| names.constants[constant.index()].as_symbol() == Some(name);
        let is_null = |template: &Template| match template {
            Template::Constant(null) => names.constants[null.index()] == Term::compound("const", ["null"]),
            Template::Compound(functor, parts) => {
                is(functor, "const") && matches!(&parts[..], [Template::Constant(null)] if is(null, "null"))
            }
            _ => false,
        };
        let says_not_null = |template: &Template| match template {
            Template::Compound(functor, parts) if is(functor, "ne") => {
                matches!(&parts[..], [value, null] if *value == Template::Var(var) && is_null(null))
            }
            other => *other == Template::Var(var),
        };
        let knows_not_null = |formula: &Formula| match &formula.kind {
            Kind::Dynamic(Dynamic::Known, arguments) => says_not_null(&arguments[0]),
            Kind::Call(rule, arguments) if names.predicates[rule.index()].name == "known" => {
                arguments.first().is_some_and(says_not_null)
            }
            _ => false,
        };
        let doubts =
            |formula: &Formula| matches!(&formula.kind, Kind::Not(body) if body.contains(&knows_not_null));
        steps.iter().filter_map(|step| step.progress).any(|guard| condition.guards[guard].contains(&doubts))
    }
}

impl RunWitnesses for HomeService<'_, '_> {
    fn witness(
        &self,
        id: ForeignId,
        inputs: &[Term],
        outputs: &[Option<Term>],
        holds: bool,
    ) -> Result<Option<Witness>> {
        let whole = &self.solver.program.whole;
        let Service::Run(run) = &whole.services[id] else { return Ok(None) };
        let Some(mut asked) = self.asked(run, inputs)? else { return Ok(None) };
        let condition = &whole.conditions[run.condition];
        let quantifier = match (condition.quantifier, holds) {
            (quantifier, true) => quantifier,
            // If no run is of the kind that is wanted, one of the other kind shows what happens.
            (Quantifier::All | Quantifier::Some, false) => Quantifier::SomeNot,
            (Quantifier::SomeNot, false) => Quantifier::Some,
        };
        asked.needs_one &= holds;
        let outcomes = self.shard.ask(run.condition, quantifier, &asked)?;
        let agrees = |outcome: &&Outcome| {
            let values = self.outputs(run, inputs, outcome);
            values
                .iter()
                .zip(outputs)
                .all(|(value, wanted)| wanted.as_ref().is_none_or(|wanted| wanted == value))
        };
        let is_telling = |step: &runs::RunStep| step.progress.or(step.mismatch).is_some();
        let rank = |outcome: &&Outcome| {
            let is_silent = !holds && !outcome.path.steps.iter().any(is_telling);
            // A run that shows nothing else at least shows how far runs go.
            let length = if is_silent { outcome.path.steps.len() } else { 0 };
            (is_silent, outcome.is_blameless, !outcome.is_at_home, std::cmp::Reverse(length))
        };
        let shown = outcomes.iter().filter(agrees).min_by_key(rank);
        let shown = shown.filter(|outcome| !outcome.path.steps.is_empty() && asked.function == self.home);
        Ok(shown.map(|outcome| self.solver.witness(condition, quantifier, &asked, outcome, self.home)))
    }
}
