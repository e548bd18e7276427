//! Replaces each run condition of a program by a foreign atom.
//!
//! What a run is given depends on its *siblings*, the conditions that must hold with it. So a **scope** (a
//! declaration, the body of a `not`, or a guard) is first brought into the form of an `or` of flat
//! conjunctions. Only the parts that hold a run are taken apart for that.

use super::conjunction::{Conjunction, Selected};
use super::inline::{Inliner, located};
use super::traits::RuleTraits;
use super::{MAY_CALL, Service, WholePlan, within};
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::Id;
use crate::base::limits;
use crate::graph::Level;
use crate::plan::formula::{Formula, Kind, PredicateId, Relation, Rule, Template, Var, Vars};
use crate::plan::{Binder, Names, Query, Variable, safety};
use crate::syntax::ast::Purpose;
use crate::term::Term;

pub type Lowered<T> = Result<T, Fault>;

pub struct Lowerer<'a> {
    pub names: &'a Names,
    pub inliner: Inliner<'a>,
    pub binder: Binder<'a>,
    pub whole: &'a mut WholePlan,
    /// How many variables the declaration's own text has. They come first.
    pub written: usize,
}

/// Lowers the queries and the recursive rules. The other rules are copied into those where they hold a run.
pub fn lower_program(
    names: &mut Names,
    rules: &mut Vec<Rule>,
    order: &mut Vec<PredicateId>,
    queries: &mut [Query],
    faults: &mut Vec<Fault>,
) -> WholePlan {
    let mut whole = WholePlan { traits: RuleTraits::new(names, rules, order), ..WholePlan::default() };
    whole.services.push(Service::Outside);
    whole.may_call = names.has_runs.then(|| names.internal_fact(MAY_CALL, 1, Span::default()));
    for (predicate, rule) in names.predicates.iter().zip(&*rules) {
        whole.traits.check_dynamic(
            &rule.body,
            predicate.is_recursive().then_some("in a recursive rule"),
            faults,
        );
    }
    for query in &*queries {
        whole.traits.check_dynamic(&query.rule.body, Some("outside the guard of a run"), faults);
    }
    if !faults.is_empty() {
        return whole;
    }

    if names.has_within {
        within::lower(names, rules, order, queries, &mut whole);
        whole.traits = RuleTraits::new(names, rules, order);
    }
    let tables: Vec<_> = whole.services.ids().collect();
    let no_outcome = Template::Constant(names.constant(Term::from("none")));
    for query in &mut *queries {
        let lowerer = Lowerer::new(names, rules, &query.variables, &mut whole);
        faults.extend(lowerer.query(query, &no_outcome).err());
        let is_whole = |predicate: PredicateId| {
            rules[predicate.index()].body.is_foreign || Some(predicate) == whole.may_call
        };
        query.needs_whole = query.rule.body.is_foreign || query.mentions.iter().any(is_whole);
    }
    for index in 0..rules.len() {
        if names.predicates[index].is_recursive() {
            let lowerer = Lowerer::new(names, rules, &names.predicates[index].variables, &mut whole);
            match lowerer.recursive_rule(&rules[index].body) {
                Ok(lowered) => (rules[index].body, names.predicates[index].variables) = lowered,
                Err(fault) => faults.push(fault),
            }
        }
    }
    for id in tables {
        let Service::Table(table) = &whole.services[id] else { continue };
        let (Query { rule, variables, .. }, inputs) = (table.query.clone(), table.inputs);
        let mut lowerer = Lowerer::new(names, rules, &variables, &mut whole);
        let lowered = lowerer.scope(&rule.body, &rule.parameters[..inputs].iter().copied().collect());
        let variables = lowerer.inliner.variables;
        match (lowered, &mut whole.services[id]) {
            (Ok(body), Service::Table(table)) => {
                table.query =
                    Query { variables, ..Query::internal(rule.parameters, body, Level::Graph, rules) };
            }
            (lowered, _) => faults.extend(lowered.err()),
        }
    }
    if faults.is_empty() {
        safety::check(&names.predicates, rules, queries, faults);
    }
    if faults.is_empty() && names.has_within {
        within::check_bindings(names, rules, &whole, faults);
    }
    whole
}

impl<'a> Lowerer<'a> {
    fn new(names: &'a Names, rules: &'a [Rule], variables: &[Variable], whole: &'a mut WholePlan) -> Self {
        let inliner = Inliner::new(&names.predicates, rules, variables.to_vec());
        Self { names, inliner, binder: Binder::new(rules), whole, written: variables.len() }
    }

    pub fn has_run(&self, formula: &Formula) -> bool {
        formula.costly && self.whole.traits.of(formula, &self.inliner.variables, self.names).has_run
    }

    fn query(mut self, query: &mut Query, no_outcome: &Template) -> Lowered<()> {
        let Rule { parameters, body, .. } = query.rule.clone();
        if !self.has_run(&body) {
            return Ok(());
        }
        let (span, outcome) = (body.span, self.inliner.fresh(body.span));
        let is_check = matches!(query.purpose, Purpose::Check(..));
        let selected = Selected { columns: &parameters, is_check, outcome };
        let (mut plain, mut with_outcomes) = (Vec::new(), Vec::new());
        for conjunction in self.conjunctions(&body, None)? {
            let branch = self.conjunction(conjunction, &body, &Vars::default(), Some(&selected))?;
            if branch.free.contains(outcome) {
                plain.push(Formula::new(Kind::And(Vars::from_iter([outcome]), vec![branch.clone()]), span));
                with_outcomes.push(branch);
            } else {
                let none = Formula::unify(outcome, no_outcome.clone(), span);
                with_outcomes
                    .push(Formula::new(Kind::And(Vars::default(), vec![branch.clone(), none]), span));
                plain.push(branch);
            }
        }
        query.rule.body = Formula::new(Kind::Or(plain), span);
        query.rule_with_outcomes = Some(Rule {
            parameters: [&parameters[..], &[outcome]].concat(),
            names: Vec::new(),
            body: Formula::new(Kind::Or(with_outcomes), span),
        });
        query.variables = self.inliner.variables;
        Ok(())
    }

    fn recursive_rule(mut self, body: &Formula) -> Lowered<(Formula, Vec<Variable>)> {
        let lowered = self.scope(body, &Vars::default())?;
        if self.has_run(body) && !self.binder.is_ready(&lowered, &Vars::default()) {
            let hint = "bind the variables of the run with a positive atom";
            return Err(Fault::new(body.span, "a run leaves a variable of this rule unbound").hint(hint));
        }
        Ok((lowered, self.inliner.variables))
    }

    /// A formula whose variables in `given` have values before it is asked.
    pub fn scope(&mut self, formula: &Formula, given: &Vars) -> Lowered<Formula> {
        if !self.has_run(formula) {
            return Ok(formula.clone());
        }
        let conjunctions = self.conjunctions(formula, None)?;
        let branches = conjunctions.into_iter().map(|branch| self.conjunction(branch, formula, given, None));
        Ok(Formula::new(Kind::Or(branches.collect::<Lowered<_>>()?), formula.span))
    }

    /// Lowers the scopes inside one part of a conjunction: negations, aggregates and guards.
    pub fn inner_scopes(&mut self, part: &Formula) -> Lowered<Formula> {
        if !self.has_run(part) {
            return Ok(part.clone());
        }
        part.try_with_children(|child| match &part.kind {
            Kind::Not(_) | Kind::Path(_) => self.scope(child, &child.free),
            Kind::Aggregate(aggregate) => self.scope(child, &aggregate.group()),
            _ => self.inner_scopes(child),
        })
    }

    /// The conjunctions of which one must hold for `formula` to hold at `node`.
    fn conjunctions(&mut self, formula: &Formula, node: Option<Var>) -> Lowered<Vec<Conjunction>> {
        let span = formula.span;
        let one = |parts| Ok(vec![Conjunction { locals: Vars::default(), parts }]);
        match (&formula.kind, node) {
            (Kind::And(locals, parts), _) => {
                let mut all = vec![Conjunction { locals: locals.clone(), parts: Vec::new() }];
                for part in parts {
                    let choices = self.conjunctions(part, node)?;
                    check_cases(all.len() * choices.len(), span)?;
                    all = all.iter().flat_map(|left| choices.iter().map(|right| left.and(right))).collect();
                }
                Ok(all)
            }
            (Kind::Atom(Relation::Here, arguments), Some(node)) => {
                one(vec![Formula::new(Kind::Unify(arguments[0].clone(), Template::Var(node)), span)])
            }
            _ if !self.has_run(formula) => one(vec![located(formula, node)]),
            (Kind::Or(parts), _) => {
                let each = parts.iter().map(|part| self.conjunctions(part, node));
                Ok(each.collect::<Lowered<Vec<_>>>()?.concat())
            }
            (Kind::At(node, body), _) => {
                let mut all = self.conjunctions(body, Some(*node))?;
                all.iter_mut().for_each(|conjunction| conjunction.parts.push(Formula::is_node(*node, span)));
                Ok(all)
            }
            (Kind::Call(rule, arguments), _) => {
                let body = self.inliner.inline(*rule, arguments, span)?;
                self.conjunctions(&body, node)
            }
            _ => one(vec![located(formula, node)]),
        }
    }

    /// Whether the declaration's text gives the variable a name.
    pub fn is_named(&self, var: Var) -> bool {
        var.index() < self.written && self.inliner.variables[var.index()].name.starts_with('$')
    }
}

/// Fails if multiplying out the `or`s of a formula gives too many cases.
pub fn check_cases(cases: usize, span: Span) -> Lowered<()> {
    if cases <= limits::RUN_CASES {
        return Ok(());
    }
    let message = format!("with its `or`s multiplied out, this has more than {} cases", limits::RUN_CASES);
    Err(Fault::limit(span, message).hint("put alternatives that differ only in names into facts"))
}
