//! Turns the path of a run into a [`Witness`], for findings and explanations.

use super::WholeSolver;
use super::service::HomeService;
use crate::base::diagnostic::Result;
use crate::paths::run_step::RunStep;
use crate::paths::witness::Witness;
use crate::plan::formula::{ForeignId, Quantifier};
use crate::plan::runs::{RunCondition, Service};
use crate::runs::{self, Arrival, Outcome};
use crate::solve::reasons::RunWitnesses;
use crate::term::Term;
use crate::whole::FunctionId;

impl WholeSolver<'_> {
    /// The outcome's path as `function` sees it, which is the function at fault or the one that it starts in.
    pub(super) fn witness(
        &self,
        condition: &RunCondition,
        quantifier: Quantifier,
        outcome: &Outcome,
        function: FunctionId,
    ) -> Witness {
        let steps = &outcome.path.steps;
        let base = steps.first().filter(|_| function != outcome.function).map_or(0, |start| start.depth);
        let run: Vec<_> = steps.iter().map(|step| self.run_step(condition, step, base)).collect();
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
        }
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
            (Quantifier::All, false) => Quantifier::SomeNot,
            (_, false) => return Ok(None),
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
        let shown =
            outcomes.iter().filter(agrees).min_by_key(|outcome| (outcome.is_blameless, !outcome.is_at_home));
        let shown = shown.filter(|outcome| !outcome.path.steps.is_empty() && asked.function == self.home);
        Ok(shown.map(|outcome| self.solver.witness(condition, quantifier, outcome, self.home)))
    }
}
