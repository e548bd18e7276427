//! Queries that are asked on the graphs of many functions.
//!
//! Most functions are small and give no rows, so what counts is the cost of starting: plans are shared by
//! all graphs with one schema, and only the constants that a plan has are interned.

use super::service::HomeService;
use crate::base::diagnostic::Result;
use crate::base::ids::{Id, IdSet};
use crate::eval::{Evaluator, ForeignService, Solved, Trace};
use crate::graph::Graph;
use crate::plan::formula::{ConstantId, Formula, Template};
use crate::plan::{self, Compiled, Plan, Query, Schema, Tuning};
use crate::solve::{Engines, Explainer};
use crate::term::{TermId, Terms};
use rustc_hash::FxHashMap;
use std::hash::Hash;
use std::sync::{Arc, PoisonError, RwLock};

/// Values that threads share. No lock is held while one is made, so two threads may both make it.
pub struct Cache<K, V>(RwLock<FxHashMap<K, Arc<V>>>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self(RwLock::default())
    }
}

impl<K: Eq + Hash, V> Cache<K, V> {
    pub fn get(&self, key: &K) -> Option<Arc<V>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).get(key).cloned()
    }

    pub fn get_or_make(&self, key: K, make: impl FnOnce(&K) -> Result<V>) -> Result<Arc<V>> {
        if let Some(known) = self.get(&key) {
            return Ok(known);
        }
        let value = Arc::new(make(&key)?);
        Ok(self.0.write().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(value).clone())
    }
}

pub struct Subqueries {
    pub queries: Vec<Query>,
    tuning: Tuning,
    plans: Cache<Schema, Planned>,
}

struct Planned {
    plan: Plan,
    constants: IdSet<ConstantId>,
}

impl Subqueries {
    pub fn new(queries: Vec<Query>, tuning: Tuning) -> Self {
        Self { queries, tuning, plans: Cache::default() }
    }

    /// What `work` makes of an evaluator for the queries on `graph`, with the terms that it has built.
    pub fn evaluate<'g, T>(
        &self,
        program: &Compiled,
        graph: &'g Graph,
        service: Option<&dyn ForeignService>,
        trace: &mut Trace,
        work: impl FnOnce(&mut Evaluator) -> Solved<T>,
    ) -> Result<(T, Terms<'g>)> {
        let planned = self.planned(program, graph)?;
        let mut evaluator = planned.evaluator(program, graph, service, trace)?;
        let done = work(&mut evaluator).map_err(|stop| evaluator.error(stop))?;
        evaluator.trace.leave();
        evaluator.estimator.hand_on(&planned.plan);
        Ok((done, evaluator.terms))
    }

    /// What `work` makes of an explainer for the queries on `graph`.
    pub fn explain<T>(
        &self,
        program: &Compiled,
        graph: &Graph,
        service: &HomeService,
        work: impl FnOnce(&mut Explainer) -> Result<T>,
    ) -> Result<T> {
        let (planned, mut trace) = (self.planned(program, graph)?, Trace::default());
        let mut explainer = Explainer::on(planned.evaluator(program, graph, Some(service), &mut trace)?);
        explainer.runs = Some(service);
        work(&mut explainer)
    }

    fn planned(&self, program: &Compiled, graph: &Graph) -> Result<Arc<Planned>> {
        let queries: Vec<_> = self.queries.iter().collect();
        self.plans.get_or_make(Schema::of(graph, program, &queries, self.tuning), |schema| {
            let (plan, mut constants) =
                (plan::specialise(program, &queries, schema, self.tuning), IdSet::default());
            let derived = plan.derived.iter().map(|derived| &derived.rule);
            for rule in plan.queries.iter().chain(plan.rules.iter()).chain(derived) {
                collect_constants(&rule.body, &mut constants);
            }
            Ok(Planned { plan, constants })
        })
    }
}

impl Planned {
    fn evaluator<'a, 'g: 'a>(
        &'a self,
        program: &'a Compiled,
        graph: &'g Graph,
        service: Option<&'a dyn ForeignService>,
        trace: &'a mut Trace,
    ) -> Result<Evaluator<'a, 'g>> {
        let (mut terms, mut ids) =
            (Terms::over(&graph.terms), vec![TermId::NONE; program.names.constants.len()]);
        for index in self.constants.iter().map(Id::index) {
            ids[index] = terms.intern(&program.names.constants[index]);
        }
        let engines = &Engines { incremental: None };
        let mut evaluator = Evaluator::new(program, &self.plan, graph, (terms, ids), engines, trace);
        evaluator.service = service;
        evaluator.estimator.inherit(&self.plan, graph);
        evaluator.derive().map_err(|stop| evaluator.error(stop))?;
        Ok(evaluator)
    }
}

fn collect_constants(formula: &Formula, found: &mut IdSet<ConstantId>) {
    fn in_template(template: &Template, found: &mut IdSet<ConstantId>) {
        if let Template::Constant(constant) | Template::Compound(constant, _) = template {
            found.insert(*constant);
        }
        template.parts().for_each(|part| in_template(part, found));
    }
    formula.kind.templates().for_each(|template| in_template(template, found));
    formula.kind.children().iter().for_each(|child| collect_constants(child, found));
}
