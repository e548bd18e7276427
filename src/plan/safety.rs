//! The safety check of Datalog: every variable gets a value, and every recursion ends.
//!
//! A query must bind its selected variables, and any formula its local ones. A non-recursive rule may
//! leave its parameters to its callers. A recursive rule must bind them itself, and only to terms that
//! exist already, so that its least fixpoint is finite. [`Binder`] says what a formula binds; this
//! module says what must be bound, and why it is not.

use super::binding::Binder;
use super::formula::{Formula, Kind, Quantifier, Relation, Rule, Var, Vars};
use super::{Clause, Predicate, Query, Variable};
use crate::base::diagnostic::{Fault, Span, nearest};
use crate::base::ids::Id;
use crate::syntax::ast::{Expr, ExprKind, Purpose};

pub fn check(predicates: &[Predicate], rules: &[Rule], queries: &[Query], faults: &mut Vec<Fault>) {
    let mut checker = Checker { predicates, binder: Binder::new(rules), variables: &[], faults };
    for query in queries {
        checker.variables = &query.variables;
        let body = &query.rule.body;
        let given = if let Purpose::View(count) = query.purpose { count } else { 0 };
        let given: Vars = query.rule.parameters[..given].iter().copied().collect();
        let bound = checker.binder.binds(body, &given).union(&given);
        let selected = query.rule.parameters.iter().copied().collect::<Vars>();
        selected.difference(&bound).iter().for_each(|var| checker.report_unbound(var, body));
        checker.check_locals(body, &selected);
    }
    let mut without_building = Binder::without_building(rules);
    for (predicate, rule) in predicates.iter().zip(rules) {
        checker.variables = &predicate.variables;
        for clause in &predicate.clauses {
            checker.check_locals(&clause.body, &rule.parameters.iter().copied().collect());
            if predicate.is_recursive() {
                checker.check_recursive(predicate, clause, &mut without_building);
            }
        }
    }
}

struct Checker<'a> {
    predicates: &'a [Predicate],
    binder: Binder<'a>,
    /// Those of the query or the predicate that is being checked.
    variables: &'a [Variable],
    faults: &'a mut Vec<Fault>,
}

impl Checker<'_> {
    /// Reports the local variables that get no value even when all outer ones have one.
    fn check_locals(&mut self, formula: &Formula, outer: &Vars) {
        let mut outer = outer.union(&formula.free);
        if let Kind::And(locals, parts) = &formula.kind {
            let bound = self.binder.closure(parts, outer.clone());
            locals.difference(&bound).iter().for_each(|var| self.report_unbound(var, formula));
            outer.add_all(locals);
        } else if let Kind::Aggregate(aggregate) = &formula.kind {
            let bound = self.binder.binds(&aggregate.body, &outer);
            for &var in aggregate.tuple.iter().filter(|&&var| !bound.contains(var)) {
                self.report_unbound(var, &aggregate.body);
            }
        }
        formula.kind.children().iter().for_each(|child| self.check_locals(child, &outer));
    }

    /// Reports the parameters that a recursive clause leaves unbound, or binds to terms that it builds.
    fn check_recursive(&mut self, predicate: &Predicate, clause: &Clause, without_building: &mut Binder) {
        let recurs = clause.body.contains(&|formula| {
            matches!(formula.kind, Kind::Atom(Relation::Predicate(other), _)
                if self.predicates[other.index()].recursion == predicate.recursion)
        });
        let bound = self.binder.binds(&clause.body, &Vars::default());
        let bound_to_old_terms = without_building.binds(&clause.body, &Vars::default());
        for (parameter, argument) in clause.head.arguments.iter().enumerate() {
            let name = &predicate.name;
            if !bound.contains(Var::new(parameter)) {
                let message = format!("the recursive rule `{name}` does not bind {}", describe(argument));
                let hint =
                    "a recursive rule cannot rely on its caller: bind it with a positive atom in the body";
                self.faults.push(Fault::new(argument.span, message).hint(hint));
            } else if recurs && !bound_to_old_terms.contains(Var::new(parameter)) {
                let calculates =
                    |part: &Formula| matches!(part.kind, Kind::Calculate(_) | Kind::Aggregate(_));
                let (what, hint) = if clause.body.contains(&calculates) {
                    ("numbers", "bind the result with a positive atom too, such as `member($k, [1, 2, 3])`")
                } else {
                    ("terms", "a recursive rule may only pass on terms that facts hold, or parts of them")
                };
                let message = format!("the recursive rule `{name}` builds new {what}, so it might never end");
                self.faults.push(Fault::new(argument.span, message).hint(hint));
            }
        }
    }

    fn report_unbound(&mut self, var: Var, scope: &Formula) {
        let Variable { name, span } = &self.variables[var.index()];
        // Any two names of one letter are one edit apart, so they suggest nothing.
        let is_long = |name: &str| name.len() > "$x".len();
        let others = self.variables.iter().map(|other| other.name.as_str());
        let similar = nearest(name, others.filter(|other| other != name && is_long(other) && is_long(name)));
        let (place, cause) = self.cause(var, scope).unwrap_or((*span, "it stands in no condition".into()));
        let hint = similar
            .map_or_else(|| cause.clone(), |similar| format!("did you mean `{similar}`? Here, {cause}"));
        // Mark just the variable if its first mention is inside the condition.
        let place = if place.start <= span.start && span.end <= place.end { *span } else { place };
        self.faults.push(Fault::new(place, format!("nothing binds `{name}`")).hint(hint));
    }

    /// Why the first condition that mentions `var` does not bind it.
    fn cause(&mut self, var: Var, scope: &Formula) -> Option<(Span, String)> {
        let mention = scope.kind.children().iter().find(|child| child.free.contains(var));
        let others = scope.free.difference(&Vars::from_iter([var]));
        let mut binds = |formula: &Formula| self.binder.binds(formula, &others).contains(var);
        let cause = match &scope.kind {
            Kind::Not(_) => {
                "`not` and `!=` only test values: bind it with a positive atom, or use `_` or `$_x` under `not`"
            }
            Kind::Compare(..) | Kind::Matches(..) => {
                "a comparison only tests values: bind it with a positive atom"
            }
            Kind::Calculate(_) => {
                "arithmetic needs its operands bound, and binds only a variable alone on one side of `=`"
            }
            Kind::Aggregate(aggregate) if aggregate.group().contains(var) => {
                "it stands outside the braces too, so the aggregate is grouped by it: bind it there with a positive atom"
            }
            Kind::Aggregate(_) => "the aggregate waits for the variables that it is grouped by",
            Kind::Unify(..) => "`=` needs one side bound",
            Kind::Within(..) => {
                "`subterm`, `member`, `fold` and `substitute` need the terms that they work on bound"
            }
            Kind::Call(rule, _) => {
                let name = &self.predicates[rule.index()].name;
                return Some((
                    scope.span,
                    format!("the rule `{name}` relies on its caller to bind this argument"),
                ));
            }
            Kind::Foreign(foreign) if foreign.is_look_up => {
                "`within` here only tests it: bind it with a positive atom"
            }
            Kind::Foreign(_) => "a run here only tests it: bind it with a positive atom",
            Kind::Path(path) if path.is_run && path.quantifier == Quantifier::SomeNot => {
                "`some run not` binds only its ends: bind it with a positive atom"
            }
            Kind::Path(path) if path.quantifier == Quantifier::SomeNot => {
                "`some not` binds only its ends: bind it with a positive atom"
            }
            Kind::Path(path) if path.guards.iter().any(&mut binds) => {
                "a guard binds it, but not on every route through the pattern; `$_x` may differ from step to step"
            }
            Kind::Or(parts) if parts.iter().any(binds) => "only some sides of this `or` bind it",
            _ => return self.cause(var, mention?),
        };
        Some((scope.span, cause.into()))
    }
}

fn describe(argument: &Expr) -> String {
    match &argument.kind {
        ExprKind::Variable(name) => format!("`${name}`"),
        _ => "this argument".into(),
    }
}
