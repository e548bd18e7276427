//! Answers the foreign atoms of one function's evaluation.

use super::WholeSolver;
use super::subqueries::Subqueries;
use super::values::{has_variable, tagged};
use crate::base::diagnostic::{Fault, Result};
use crate::base::ids::Id;
use crate::eval::{Evaluator, ForeignService, LookUp, Table, Trace, Tuple};
use crate::graph::NodeId;
use crate::plan::EngineKind;
use crate::plan::Query;
use crate::plan::formula::{ForeignId, Quantifier};
use crate::plan::runs::{ConditionId, RunUse, Service, candidate_queries};
use crate::runs::{Outcome, QuestionId, Searcher, Start};
use crate::term::{Term, Terms};
use crate::whole::{FunctionId, is_expression};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

/// One searcher, with what it has been asked.
pub struct Shard<'p> {
    pub solver: &'p WholeSolver<'p>,
    search: RefCell<Search<'p>>,
    /// By id, the outcomes that rows of the function at hand refer to.
    found: RefCell<Vec<Found>>,
    /// The id of the first outcome for each question of a main run, so that asking again gives the same rows.
    first_ids: RefCell<FxHashMap<(ForeignId, Tuple), usize>>,
}

#[derive(Default)]
struct Search<'p> {
    /// It is made for the first question.
    searcher: Option<Searcher<'p>>,
    /// By the value of each input that is not followed.
    questions: FxHashMap<(ConditionId, Quantifier, Vec<Option<Term>>), QuestionId>,
    outcomes: FxHashMap<(ConditionId, Quantifier, Asked), Rc<[Outcome]>>,
}

/// The inputs of a run, in the terms of the function where it starts.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Asked {
    pub function: FunctionId,
    node: NodeId,
    pub target: Option<NodeId>,
    /// Each with whether it floats, if it is followed.
    pub inputs: Vec<(Term, Option<bool>)>,
    pub needs_one: bool,
    skips_callers: bool,
}

/// An outcome of a main run.
#[derive(Clone)]
pub struct Found {
    pub id: ForeignId,
    pub asked: Rc<Asked>,
    outcomes: Rc<[Outcome]>,
    index: usize,
}

impl Found {
    pub fn outcome(&self) -> &Outcome {
        &self.outcomes[self.index]
    }
}

/// A shard, as the evaluation of one function sees it.
pub struct HomeService<'s, 'p> {
    pub shard: &'s Shard<'p>,
    pub solver: &'p WholeSolver<'p>,
    pub home: FunctionId,
}

impl<'p> Shard<'p> {
    pub fn new(solver: &'p WholeSolver<'p>) -> Self {
        Self { solver, search: RefCell::default(), found: RefCell::default(), first_ids: RefCell::default() }
    }

    pub fn service(&self, home: FunctionId) -> HomeService<'_, 'p> {
        HomeService { shard: self, solver: self.solver, home }
    }

    /// The outcome that a row's last column names, if it names one.
    pub fn found(&self, id: &Term) -> Option<Found> {
        Some(self.found.borrow()[usize::try_from(id.as_i64()?).ok()?].clone())
    }

    /// To call when a function's rows have been placed.
    pub fn forget_outcomes(&self) {
        self.search.borrow_mut().outcomes.clear();
        self.found.borrow_mut().clear();
        self.first_ids.borrow_mut().clear();
    }

    pub fn record_effort(&self, trace: &mut Trace) {
        let search = self.search.borrow();
        let Some(effort) = search.searcher.as_ref().map(Searcher::effort) else { return };
        trace.runs.steps += effort.steps;
        trace.runs.summaries += effort.summaries;
        let linked = self.solver.linked;
        let name =
            |&function| (linked.file_of(function).to_owned(), self.solver.graph(function).name().to_owned());
        trace.runs.forgetful.extend(effort.forgetful.iter().map(name));
    }

    /// The ways in which a condition holds under `quantifier`.
    pub fn ask(
        &self,
        condition: ConditionId,
        quantifier: Quantifier,
        asked: &Asked,
    ) -> Result<Rc<[Outcome]>> {
        let (solver, key) = (self.solver, (condition, quantifier, asked.clone()));
        let Search { searcher, questions, outcomes } = &mut *self.search.borrow_mut();
        if let Some(known) = outcomes.get(&key) {
            return Ok(known.clone());
        }
        let is_reference = solver.tuning.engine == EngineKind::Reference;
        let searcher = searcher.get_or_insert_with(|| {
            Searcher::new(
                solver.linked,
                &solver.models,
                super::shards::stretches(solver.linked),
                is_reference,
            )
        });
        let plain = asked.inputs.iter().map(|(value, floats)| floats.is_none().then(|| value.clone()));
        let question_key = (condition, quantifier, plain.collect::<Vec<_>>());
        let question = match questions.get(&question_key) {
            Some(&question) => question,
            None => {
                let question = searcher
                    .add_question(condition, solver.question(condition, quantifier, &question_key.2)?);
                *questions.entry(question_key).or_insert(question)
            }
        };
        let mut terms = Terms::over(&solver.graph(asked.function).terms);
        let followed: Vec<_> = asked
            .inputs
            .iter()
            .filter_map(|(value, floats)| floats.map(|floats| (terms.intern(value), floats)))
            .collect();
        let &Asked { function, node, target, needs_one, skips_callers, .. } = asked;
        let start =
            Start { function, node, terms: &terms, followed: &followed, target, needs_one, skips_callers };
        let found: Rc<[Outcome]> = searcher.ask(question, &start)?.into();
        outcomes.insert(key, found.clone());
        Ok(found)
    }
}

impl ForeignService for HomeService<'_, '_> {
    fn answer(&self, id: ForeignId, questions: &[Tuple]) -> Result<Vec<Vec<Tuple>>> {
        match &self.solver.program.whole.services[id] {
            Service::Outside => {
                let holds = |question: &Tuple| {
                    if self.is_outside(&question[0]) { vec![Vec::new()] } else { Vec::new() }
                };
                Ok(questions.iter().map(holds).collect())
            }
            Service::Run(run) => questions.iter().map(|question| self.run(id, run, question)).collect(),
            Service::Candidates(condition, input) => {
                let values = self.candidates(id, *condition, *input)?;
                Ok(vec![values.into_iter().map(|value| vec![value]).collect()])
            }
            Service::AtNode(query) => self.at_nodes(id, query, questions),
            Service::Table(_) => unreachable!("a table is looked up"),
        }
    }

    fn look_up(&self, look_up: &LookUp, keys: &[Tuple]) -> Result<Vec<Arc<[Tuple]>>> {
        self.solver.look_up(look_up, keys)
    }
}

impl HomeService<'_, '_> {
    fn is_outside(&self, callee: &Term) -> bool {
        let WholeSolver { linked, models, .. } = self.solver;
        callee.as_symbol().is_some_and(|name| {
            let global = linked.look_up(self.home, name);
            global.is_none_or(|global| {
                linked.global(global).function.is_none() || models[global.index()].is_opaque
            })
        })
    }

    fn run(&self, id: ForeignId, run: &RunUse, question: &Tuple) -> Result<Vec<Tuple>> {
        let Some(asked) = self.asked(run, question)? else { return Ok(Vec::new()) };
        let quantifier = self.solver.program.whole.conditions[run.condition].quantifier;
        let outcomes = self.shard.ask(run.condition, quantifier, &asked)?;
        let mut answers: Vec<_> =
            outcomes.iter().map(|outcome| self.outputs(run, question, outcome)).collect();
        if run.placing.is_some() && !answers.is_empty() {
            let (mut found, asked) = (self.shard.found.borrow_mut(), Rc::new(asked));
            let first =
                *self.shard.first_ids.borrow_mut().entry((id, question.clone())).or_insert_with(|| {
                    let one = |index| Found { id, asked: asked.clone(), outcomes: outcomes.clone(), index };
                    found.extend((0..outcomes.len()).map(one));
                    found.len() - outcomes.len()
                });
            answers.iter_mut().zip(first..).for_each(|(answer, outcome)| answer.push(outcome.into()));
        }
        Ok(answers)
    }

    /// What the search is asked, or `None` if the ends are no nodes of one function.
    pub fn asked(&self, run: &RunUse, question: &[Term]) -> Result<Option<Asked>> {
        let solver = self.solver;
        let (ends, values) = question.split_at(1 + usize::from(run.is_given_target));
        let nodes = ends.iter().map(|end| solver.node(end, self.home)).collect::<Option<Vec<_>>>();
        let Some(nodes) = nodes.filter(|nodes| nodes.iter().all(|other| other.0 == nodes[0].0)) else {
            return Ok(None);
        };
        let (function, node) = nodes[0];
        let (code, graph) = (&solver.linked.function(function).code, solver.graph(function));
        let is_parameter = |name: &Term| {
            let name = graph.terms.look_up(name);
            code.parameters
                .iter()
                .flatten()
                .any(|parameter| Some(code.variables[parameter.index()].name) == name)
        };
        let (mut inputs, mut terms) = (Vec::new(), Terms::default());
        for (value, &is_candidate) in values.iter().zip(&run.is_candidate) {
            let value = solver.passed(value, self.home, function);
            if solver.tag_of(&value).is_some() {
                let span = solver.program.whole.conditions[run.condition].span;
                let fault =
                    Fault::new(span, "this run would follow a value of one function from a node of another");
                return Err(solver
                    .program
                    .sources
                    .error(vec![fault.hint("join the two runs into one pattern")]));
            }
            let floats =
                is_candidate || (run.starts_at_entry && has_variable(&value, &|name| !is_parameter(name)));
            let interned = terms.intern(&value);
            inputs.push((value, is_expression(&terms, interned).then_some(floats)));
        }
        let (target, needs_one, skips_callers) =
            (nodes.get(1).map(|target| target.1), run.needs_one, run.skips_callers);
        Ok(Some(Asked { function, node, target, inputs, needs_one, skips_callers }))
    }

    /// The values that an outcome gives to the atom's outputs, apart from its own id.
    pub fn outputs(&self, run: &RunUse, question: &[Term], outcome: &Outcome) -> Tuple {
        let Some(target) = &outcome.target else { return Vec::new() };
        let name = self.solver.node_name(target.function, target.node);
        let started_at_home = self.solver.tag_of(&question[0]).is_none();
        let is_at_home =
            started_at_home && outcome.is_at_home && !target.is_in_callee && target.function == self.home;
        let node = if is_at_home { name } else { tagged(target.function, name) };
        let values = target.outputs.iter().map(|value| self.solver.passed(value, target.function, self.home));
        run.gives_target.then_some(node).into_iter().chain(values).collect()
    }

    /// The values that guards find at home, and those that they find elsewhere and that mean the same here.
    fn candidates(&self, id: ForeignId, condition: ConditionId, input: usize) -> Result<Vec<Term>> {
        let (solver, program) = (self.solver, self.solver.program);
        let queries = solver.subqueries.get_or_make(id, |_| {
            let condition = &program.whole.conditions[condition];
            let queries = candidate_queries(program, condition, condition.inputs[input], &|fact| {
                solver.has_facts(fact)
            });
            Ok(Subqueries::new(queries.map_err(|fault| program.sources.error(vec![fault]))?, solver.tuning))
        })?;
        let values_in = |function: FunctionId, with_expressions: bool| -> Result<Vec<Term>> {
            // Which shard works out the shared values must not show in any searcher.
            let shard = Shard::new(solver);
            let (graph, service) = (solver.graph(function), shard.service(function));
            let find = |evaluator: &mut Evaluator| {
                let mut values = Vec::new();
                for query in &evaluator.plan.queries {
                    let found = evaluator.eval(&query.body, Table::unit())?;
                    let found = found.select(&query.parameters[query.parameters.len() - 1..])?;
                    values.extend(evaluator.for_output(&found.rows)?.iter().map(|row| row[0]));
                }
                Ok(values)
            };
            let (mut values, terms) =
                queries.evaluate(program, graph, Some(&service), &mut Trace::default(), find)?;
            values.retain(|&value| with_expressions || !is_expression(&terms, value));
            Ok(values.into_iter().map(|value| terms.term(value)).collect())
        };
        let shared = solver.shared_candidates.get_or_make(id, |_| {
            let (mut seen, mut all) = (FxHashSet::default(), Vec::new());
            for function in solver.linked.function_ids() {
                let values = values_in(function, false)?.into_iter();
                all.extend(
                    values.filter(|value| !solver.is_local(value, function) && seen.insert(value.clone())),
                );
            }
            Ok(all)
        })?;
        Ok([values_in(self.home, true)?, shared.to_vec()].concat())
    }

    fn at_nodes(&self, id: ForeignId, query: &Query, questions: &[Tuple]) -> Result<Vec<Vec<Tuple>>> {
        let mut by_function = BTreeMap::<_, Vec<_>>::new();
        for (index, question) in questions.iter().enumerate() {
            let function = self.solver.tag_of(&question[0]).map_or(self.home, |(function, _)| function);
            by_function.entry(function).or_default().push(index);
        }
        let mut answers = vec![Vec::new(); questions.len()];
        for (function, indexes) in by_function {
            let asked: Vec<_> = indexes.iter().map(|&index| &questions[index]).collect();
            for (index, found) in indexes.into_iter().zip(self.in_function(id, query, function, &asked)?) {
                answers[index] = found;
            }
        }
        Ok(answers)
    }

    /// Asks a service's query on the graph of any function. Each question has values for its first columns,
    /// and is answered with those of the others. Both are in the terms of home.
    fn in_function(
        &self,
        id: ForeignId,
        query: &Query,
        function: FunctionId,
        questions: &[&Tuple],
    ) -> Result<Vec<Vec<Tuple>>> {
        let solver = self.solver;
        let queries =
            solver.subqueries.get_or_make(id, |_| Ok(Subqueries::new(vec![query.clone()], solver.tuning)))?;
        let ask = |evaluator: &mut Evaluator| {
            let (rule, width) = (&evaluator.plan.queries[0], questions[0].len());
            let mut given = Table::empty(rule.parameters[..width].iter().copied());
            for question in questions {
                let passed = question.iter().map(|value| solver.passed(value, self.home, function));
                given.rows.push(passed.map(|value| evaluator.terms.intern(&value)));
            }
            let found = evaluator.answers(rule, given.clone())?;
            let mut by_question = FxHashMap::<_, Vec<Tuple>>::default();
            for (inputs, outputs) in found.iter().map(|row| row.split_at(width)) {
                let passed = |&value| solver.passed(&evaluator.terms.term(value), function, self.home);
                by_question.entry(inputs).or_default().push(outputs.iter().map(passed).collect());
            }
            Ok(given.rows.iter().map(|inputs| by_question.get(inputs).cloned().unwrap_or_default()).collect())
        };
        let (graph, service) = (solver.graph(function), self.shard.service(function));
        Ok(queries.evaluate(solver.program, graph, Some(&service), &mut Trace::default(), ask)?.0)
    }
}
