//! Turns the runs of one flat conjunction into foreign atoms.
//!
//! A variable of a run's guards is an *input* if the other conditions bind it. If only the last step of a
//! `some run` has it, it is an *output*. Any other is bound to each *candidate* that the guards allow,
//! and is then an input too. A run may take what another binds, so the runs are taken in rounds.

use super::inline::renumbered;
use super::lower::{Lowered, Lowerer};
use super::traits::Role;
use super::{ConditionId, Placing, RunCondition, RunUse, Service};
use crate::automaton::Pattern;
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::Id;
use crate::plan::formula::{End, Foreign, Formula, Kind, Path, Quantifier, Template, Var, Vars, free_in};
use crate::plan::scope::{exists, only_in_last_step, shared_among};
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub struct Conjunction {
    pub locals: Vars,
    pub parts: Vec<Formula>,
}

/// What a declaration selects.
pub struct Selected<'a> {
    pub columns: &'a [Var],
    pub is_check: bool,
    /// The hidden column for the outcome of the main run.
    pub outcome: Var,
}

/// A run with what its conjunction has settled about it.
struct Run<'a> {
    formula: Formula,
    /// Whether its target is an output.
    has_open_target: bool,
    /// The variables that something else needs.
    read: Vars,
    /// What its declaration selects, if this is the main run.
    selected: Option<&'a Selected<'a>>,
    /// Whether all its siblings are about its target.
    is_alone: bool,
}

impl Conjunction {
    pub fn and(&self, other: &Self) -> Self {
        Self { locals: self.locals.union(&other.locals), parts: [&self.parts[..], &other.parts].concat() }
    }
}

pub fn as_run(formula: &Formula) -> Option<&Path> {
    if let Kind::Path(path) = &formula.kind { Some(path).filter(|path| path.is_run) } else { None }
}

impl Run<'_> {
    fn path(&self) -> &Path {
        as_run(&self.formula).expect("it is a run")
    }
}

impl Lowerer<'_> {
    /// One conjunction of `scope`, whose variables in `given` have values beforehand.
    pub fn conjunction(
        &mut self,
        mut conjunction: Conjunction,
        scope: &Formula,
        given: &Vars,
        selected: Option<&Selected>,
    ) -> Lowered<Formula> {
        self.merge_aliases(&mut conjunction);
        let Conjunction { locals, parts } = conjunction;
        let (runs, mut siblings): (Vec<_>, Vec<_>) =
            parts.into_iter().partition(|part| as_run(part).is_some());
        let read = scope.free.union(&free_in(&siblings)).union(&shared_among(&runs));
        let is_alone = runs.len() == 1 && siblings.iter().all(|part| is_at_target(part, &runs[0]));
        let open_targets = self.open_targets(&runs, &mut siblings, given)?;
        let mut parts = siblings.iter().map(|part| self.inner_scopes(part)).collect::<Lowered<Vec<_>>>()?;

        let main = selected.and_then(|selected| main_run(&runs, &open_targets, selected));
        let mut waiting = Vec::new();
        for (index, formula) in runs.into_iter().enumerate() {
            let target = as_run(&formula).and_then(|path| path.target.var());
            let has_open_target = target.is_some_and(|target| open_targets.contains(target));
            parts
                .extend(target.filter(|_| !has_open_target).map(|node| Formula::is_node(node, formula.span)));
            let selected = selected.filter(|_| main == Some(index));
            waiting.push(Run { formula, has_open_target, read: read.clone(), selected, is_alone });
        }
        while !waiting.is_empty() {
            self.round(&mut waiting, &mut parts, given)?;
        }
        Ok(Formula::new(Kind::And(locals.intersection(&free_in(&parts)), parts), scope.span))
    }

    /// Calls each unnamed variable that equals another by that one's name, so that a run in a rule is seen to
    /// start where its caller says.
    fn merge_aliases(&self, Conjunction { locals, parts }: &mut Conjunction) {
        let alias = |(index, part): (usize, &Formula)| {
            let &Kind::Unify(Template::Var(a), Template::Var(b)) = &part.kind else { return None };
            let is_spare = |&(_, from, to): &(usize, Var, Var)| {
                from != to && locals.contains(from) && !self.is_named(from)
            };
            [(index, a, b), (index, b, a)].into_iter().find(is_spare)
        };
        while let Some((index, from, to)) = parts.iter().enumerate().find_map(alias) {
            parts.remove(index);
            parts.iter_mut().for_each(|part| *part = part.rename(from, to));
        }
    }

    /// Moves to `parts` the runs that those give enough to. If there are none, starts range over all nodes.
    fn round(&mut self, waiting: &mut Vec<Run>, parts: &mut Vec<Formula>, given: &Vars) -> Lowered<()> {
        let bound = self.binder.closure(parts, given.clone());
        let unbound_start = |run: &Run| run.path().source.var().filter(|&start| !bound.contains(start));
        let is_ready =
            |run: &mut Run| unbound_start(run).is_none() && self.binder.is_ready(&run.formula, &bound);
        let ready: Vec<_> = waiting.extract_if(.., is_ready).collect();
        if ready.is_empty() {
            let span = waiting[0].formula.span;
            let starts: Vars = waiting.iter().filter_map(unbound_start).collect();
            let targets: Vars = waiting.iter().filter_map(|run| run.path().target.var()).collect();
            let first = Some(starts.difference(&targets)).filter(|first| !first.is_empty()).unwrap_or(starts);
            if first.is_empty() {
                let hint = "bind the variables of its guards with a positive atom outside the run";
                return Err(Fault::new(span, "this run waits for values that only come after it").hint(hint));
            }
            parts.extend(first.iter().map(|start| Formula::is_node(start, span)));
        }
        let contested = shared_among(&ready.iter().map(|run| run.formula.clone()).collect::<Vec<_>>());
        for run in ready {
            let unbound = run.path().shared().difference(&bound);
            parts.extend(self.run(&run, &unbound, &contested)?);
        }
        Ok(())
    }

    /// The atom of one run, after those for its candidates. Other runs of its round have `contested` too.
    fn run(&mut self, run: &Run, unbound: &Vars, contested: &Vars) -> Lowered<Vec<Formula>> {
        let (mut path, span) = (run.path().clone(), run.formula.span);
        let outputs = self.settle_last_step(&mut path, &unbound.difference(contested), &run.read);
        let target = path.target.var();
        let gives_target = run.has_open_target && target.is_some_and(|target| run.read.contains(target));
        let end = match path.target {
            _ if !outputs.is_empty() => End::Var(Var::new(0)),
            End::Var(_) if run.has_open_target && !gives_target && path.quantifier != Quantifier::All => {
                End::Anywhere
            }
            End::Var(_) => End::Var(Var::new(0)),
            fixed => fixed,
        };
        let (condition, inputs, outputs) = self.condition(&path, end, &outputs, span)?;

        let mut atoms = Vec::new();
        for (index, &input) in inputs.iter().enumerate().filter(|(_, input)| unbound.contains(**input)) {
            let guard = path.guards.iter().find(|guard| guard.free.contains(input)).expect("a guard has it");
            atoms.push(self.foreign(Service::Candidates(condition, index), Vec::new(), &[input], guard.span));
        }
        let placing = run.selected.map(|selected| selected.placing(&path, &inputs));
        let skips_callers = run.is_alone
            && inputs.is_empty()
            && run.has_open_target
            && placing.as_ref().is_some_and(|placing| placing.moves)
            && starts_anywhere(&path);
        let service = Service::Run(RunUse {
            condition,
            starts_at_entry: path.source == End::Entry,
            is_given_target: target.is_some() && !run.has_open_target,
            gives_target,
            is_candidate: inputs.iter().map(|&input| unbound.contains(input)).collect(),
            needs_one: placing.is_none() && !gives_target && outputs.is_empty(),
            skips_callers,
            placing,
        });
        let start = path.source.var().map_or(Template::Entry, Template::Var);
        let given = target.filter(|_| !run.has_open_target).into_iter().chain(inputs).map(Template::Var);
        let outcome = run.selected.map(|selected| selected.outcome);
        let found: Vec<_> =
            target.filter(|_| gives_target).into_iter().chain(outputs).chain(outcome).collect();
        atoms.push(self.foreign(service, [start].into_iter().chain(given).collect(), &found, span));
        Ok(atoms)
    }

    /// The outputs of a run. Variables of its last step that nothing reads become local to that step.
    fn settle_last_step(&self, path: &mut Path, unbound: &Vars, read: &Vars) -> Vars {
        let Some((last, late)) = only_in_last_step(path).filter(|_| path.quantifier == Quantifier::Some)
        else {
            return Vars::default();
        };
        let late = late.intersection(unbound);
        let ends_at_a_node = matches!(path.target, End::Var(_) | End::Anywhere);
        let is_output = |&var: &Var| ends_at_a_node && (read.contains(var) || self.is_named(var));
        let outputs = late.iter().filter(is_output).collect();
        path.guards[last] = exists(&late.difference(&outputs).difference(read), &path.guards[last]);
        outputs
    }

    /// The condition for `path`, with the caller's variables for its inputs and its outputs.
    fn condition(
        &mut self,
        path: &Path,
        end: End,
        outputs: &Vars,
        span: Span,
    ) -> Lowered<(ConditionId, Vec<Var>, Vec<Var>)> {
        let inputs = path.shared().difference(outputs);
        self.check_positions(path, &inputs)?;
        let guards =
            path.guards.iter().map(|guard| self.scope(guard, &guard.free)).collect::<Lowered<Vec<_>>>()?;

        // Variables are numbered as they occur, so that two copies of one rule come out equal.
        let (mut numbers, mut callers) = (FxHashMap::default(), Vec::new());
        let mut rename = |var: Var| {
            *numbers.entry(var).or_insert_with(|| {
                callers.push(var);
                Var::new(callers.len() - 1)
            })
        };
        let guards = guards.iter().map(|guard| renumbered(guard, &mut rename)).collect();
        let pairs = |vars: &Vars| -> (Vec<_>, Vec<_>) {
            let all = callers.iter().enumerate().map(|(index, &caller)| (Var::new(index), caller));
            all.filter(|&(_, caller)| vars.contains(caller)).unzip()
        };
        let ((inputs, caller_inputs), (outputs, caller_outputs)) = (pairs(&inputs), pairs(outputs));
        let variables = callers.iter().map(|var| self.inliner.variables[var.index()].clone()).collect();
        let (quantifier, pattern) = (path.quantifier, path.pattern.clone());
        let new = RunCondition { span, quantifier, pattern, guards, end, inputs, outputs, variables };
        let is_same = |old: &RunCondition| {
            (old.span, old.end, &old.guards, &old.inputs, &old.outputs)
                == (new.span, new.end, &new.guards, &new.inputs, &new.outputs)
        };
        let known = self.whole.conditions.iter().position(is_same).map(ConditionId::new);
        Ok((known.unwrap_or_else(|| self.whole.conditions.push(new)), caller_inputs, caller_outputs))
    }

    /// A guard is asked in every function that a run visits, and a node from outside lies in just one.
    fn check_positions(&self, path: &Path, inputs: &Vars) -> Lowered<()> {
        for (guard, input) in
            path.guards.iter().flat_map(|guard| inputs.iter().map(move |input| (guard, input)))
        {
            if self.whole.traits.role(guard, input, self.names) == Role::Position {
                let name = &self.inliner.variables[input.index()].name;
                let message = format!(
                    "the guard of a run cannot ask about the node `{name}`, which is from outside it"
                );
                let hint = "a run's steps lie in many functions: move that condition out of the run";
                return Err(Fault::new(guard.span, message).hint(hint));
            }
        }
        Ok(())
    }

    pub fn foreign(
        &mut self,
        service: Service,
        inputs: Vec<Template>,
        outputs: &[Var],
        span: Span,
    ) -> Formula {
        let outputs = outputs.iter().copied().map(Template::Var).collect();
        Formula::new(
            Kind::Foreign(Foreign {
                id: self.whole.services.push(service),
                inputs,
                outputs,
                is_look_up: false,
            }),
            span,
        )
    }
}

impl Selected<'_> {
    /// Whether a row stands where this node does.
    fn stands_at(&self, end: End) -> bool {
        end.var().is_some_and(|node| {
            if self.is_check { self.columns[0] == node } else { self.columns.contains(&node) }
        })
    }

    fn placing(&self, path: &Path, inputs: &[Var]) -> Placing {
        let column = |var: Var| self.columns.iter().position(|&selected| selected == var);
        Placing {
            moves: self.stands_at(path.source) || self.stands_at(path.target),
            start: path.source.var().and_then(column),
            target: path.target.var().and_then(column),
            inputs: inputs.iter().copied().map(column).collect(),
        }
    }
}

/// The run whose outcome says where a row stands, or at least gives a finding its path.
fn main_run(runs: &[Formula], open_targets: &Vars, selected: &Selected) -> Option<usize> {
    let last = |test: &dyn Fn(&Path) -> bool| runs.iter().rposition(|run| as_run(run).is_some_and(test));
    let is_open = |end: End| end.var().is_some_and(|node| open_targets.contains(node));
    last(&|path| is_open(path.target) && selected.stands_at(path.target))
        .or_else(|| last(&|path| selected.stands_at(path.source) || selected.stands_at(path.target)))
        .or_else(|| last(&|_| selected.is_check))
}

fn is_at_target(part: &Formula, run: &Formula) -> bool {
    matches!(part.kind, Kind::At(node, _) if as_run(run).is_some_and(|path| path.target == End::Var(node)))
}

/// Whether it is `some run { _* . … } in $entry`, so that each caller's own runs find the same matches.
fn starts_anywhere(path: &Path) -> bool {
    let first =
        if let Pattern::Sequence(items) = &path.pattern { items.first() } else { Some(&path.pattern) };
    let is_any_steps = |(guard, formula): (_, &Formula)| {
        formula.is_true() && first == Some(&Pattern::Step(guard).repeat().optional())
    };
    path.quantifier == Quantifier::Some
        && path.source == End::Entry
        && path.guards.entries().any(is_any_steps)
}
