//! Turns declarations into a [`Compiled`] program, with every check that needs no graph.
//!
//! The stages are: resolve names, stratify the rules, mark the calls, check safety, and plan the runs. Faults are
//! collected over all stages, so that one run reports as many as it can.

use super::formula::{Formula, Kind, PredicateId, Relation, Rule, RuleId, Var};
use super::resolve::Resolver;
use super::usage::Usage;
use super::{BUILT_IN, Clause, Compiled, Names, Predicate, Query, Sources, runs, safety, strata};
use crate::base::diagnostic::{Fault, Result, Source};
use crate::base::ids::{Id, IdSet};
use crate::syntax::ast::{Atom, Condition, Declaration, Name, Purpose};

/// Compiles `root`. Its imports are relative to `path`, or else to the working directory.
pub fn compile(root: Source, path: Option<&std::path::Path>) -> Result<Compiled> {
    let (sources, declarations) = Sources::load(root, path)?;
    assemble(sources, declarations)
}

/// Compiles declarations that [`Sources`] has loaded. Views among them are left to `view/`.
pub fn assemble(sources: Sources, declarations: Vec<Declaration>) -> Result<Compiled> {
    let mut declared =
        Declared { sources: &sources, names: Names::default(), queries: Vec::new(), faults: Vec::new() };
    for declaration in declarations {
        match declaration {
            Declaration::Rule { head, body } => declared.add_rule(head, &body),
            Declaration::Query { name, select, body, purpose } => {
                declared.add_query(name, select, &body, purpose);
            }
            Declaration::View { .. } => {}
            Declaration::Import(_) | Declaration::Export(_) => unreachable!("loading consumes these"),
        }
    }
    declared.names.check_privacy(&sources, &mut declared.faults);
    let tables = declared.add_model_queries();
    let Declared { mut names, mut queries, mut faults, .. } = declared;

    let predicates = &mut names.predicates;
    let mut order = strata::stratify(predicates, &mut faults);
    // The later stages recurse through the rules, so they must not see a program that is too deep.
    strata::check_depth(predicates, &order).map_err(|fault| sources.error(vec![fault]))?;
    for query in &mut queries {
        query.mentions = mentioned_predicates(&query.rule.body, predicates);
    }
    names.usage = Usage::new(&names, &queries, &sources);
    let predicates = &mut names.predicates;
    mark_calls(predicates, &mut queries);
    let mut rules: Vec<_> = predicates.iter().map(as_one_rule).collect();
    safety::check(predicates, &rules, &queries, &mut faults);
    let mut whole = runs::WholePlan::default();
    if faults.is_empty() && (names.has_runs || names.has_within) {
        whole = runs::lower_program(&mut names, &mut rules, &mut order, &mut queries, &mut faults);
    }
    let models = queries.split_off(queries.len() - tables.len());
    whole.models = tables.into_iter().zip(models).collect();
    runs::check_purposes(&queries, &whole, &names, &mut faults);
    if faults.is_empty() {
        Ok(Compiled { sources, names, queries, whole, rules, order })
    } else {
        Err(sources.error(faults))
    }
}

/// The declarations that have been resolved so far.
struct Declared<'a> {
    sources: &'a Sources,
    names: Names,
    queries: Vec<Query>,
    faults: Vec<Fault>,
}

impl Declared<'_> {
    fn add_rule(&mut self, head: Atom, body: &Condition) {
        if BUILT_IN.contains(&(&head.name, head.arguments.len())) {
            let message = format!("`{}` is built in, so no rule can define it", head.name);
            return self.faults.push(Fault::new(head.span, message).hint("choose another name"));
        }
        let id = self.names.predicate(&head, self.sources);
        let mut variables = std::mem::take(&mut self.names.predicates[id.index()].variables);
        let body = Resolver::new(self.sources, &mut self.names, &mut self.faults, &mut variables)
            .clause(&head, body);
        let predicate = &mut self.names.predicates[id.index()];
        predicate.variables = variables;
        predicate.clauses.push(Clause { head, body });
    }

    fn add_query(&mut self, name: Name, select: Vec<Name>, body: &Condition, purpose: Purpose) {
        // Checks and rewrites may share a name, as the error and the warning of one kind do.
        let is_query = |purpose: &Purpose| matches!(purpose, Purpose::Query);
        let has_name = |other: &Query| other.name == name.text && is_query(&other.purpose);
        if is_query(&purpose) && self.queries.iter().any(has_name) {
            let message = format!("there already is a query named `{}`", name.text);
            let hint = "give each its own name: `query name: select …`";
            self.faults.push(Fault::new(name.span, message).hint(hint));
        }
        let mut variables = Vec::new();
        let rule = Resolver::new(self.sources, &mut self.names, &mut self.faults, &mut variables)
            .query(&select, body);
        let columns = select.into_iter().map(|name| name.text).collect();
        self.queries.push(Query::new(name.text, columns, variables, purpose, rule));
    }

    /// Appends a query for each table of the models that runs need, and returns those tables.
    fn add_model_queries(&mut self) -> Vec<runs::ModelTable> {
        if !self.names.has_runs {
            return Vec::new();
        }
        let (written, mut tables) = (self.names.predicates.len(), Vec::new());
        for (table, name, select, body) in runs::model_queries(self.sources) {
            self.add_query(name, select, &body, Purpose::View(1));
            tables.push(table);
        }
        self.names.predicates[written..].iter_mut().for_each(|predicate| predicate.is_implicit = true);
        self.names.internal_fact(runs::MAY_CALL, 1, Default::default());
        tables
    }
}

/// The predicates that `body` depends on, directly or through rules.
fn mentioned_predicates(body: &Formula, predicates: &[Predicate]) -> IdSet<PredicateId> {
    let (mut found, mut worklist) = (IdSet::default(), vec![body]);
    while let Some(formula) = worklist.pop() {
        worklist.extend(formula.kind.children());
        if let Kind::Atom(Relation::Predicate(predicate), _) = formula.kind
            && found.insert(predicate)
        {
            worklist.extend(predicates[predicate.index()].clauses.iter().map(|clause| &clause.body));
        }
    }
    found
}

/// Turns each atom of a non-recursive rule into a call. Such a rule may need its caller to bind its
/// arguments, so it cannot be tabulated ahead like a recursive one.
fn mark_calls(predicates: &mut [Predicate], queries: &mut [Query]) {
    let is_called = |predicate: &Predicate| !predicate.clauses.is_empty() && !predicate.is_recursive();
    let ids = (0..predicates.len()).map(PredicateId::new);
    let called = ids.filter(|id| is_called(&predicates[id.index()])).collect();
    let clauses = predicates.iter_mut().flat_map(|predicate| &mut predicate.clauses);
    let query_bodies = queries.iter_mut().map(|query| &mut query.rule.body);
    for body in query_bodies.chain(clauses.map(|clause| &mut clause.body)) {
        *body = with_calls(body, &called);
    }
}

fn with_calls(formula: &Formula, called: &IdSet<PredicateId>) -> Formula {
    let kind = match &formula.kind {
        Kind::Atom(Relation::Predicate(predicate), arguments) if called.contains(*predicate) => {
            Kind::Call(RuleId::new(predicate.index()), arguments.clone())
        }
        other => other.with_children(|child| with_calls(child, called)),
    };
    Formula::new(kind, formula.span)
}

/// The disjunction of a predicate's clauses.
fn as_one_rule(predicate: &Predicate) -> Rule {
    let bodies = predicate.clauses.iter().map(|clause| clause.body.clone()).collect();
    Rule {
        parameters: (0..predicate.arity).map(Var::new).collect(),
        names: Vec::new(),
        body: Formula::new(Kind::Or(bodies), predicate.span),
    }
}
