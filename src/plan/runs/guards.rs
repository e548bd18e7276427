//! Splits a run's guards into what a step's facts decide and what only the run's state can.
//!
//! An input whose value is an expression is **followed**; any other is **plain**. A guard becomes a list of
//! **cases**, of which one must hold. A case has a static query, tests of the run's state on the terms that
//! the query finds, and guards that must fail. With `$d` followed, `call(commit, [$d])` is the query
//! `call(commit, [$y])` with the test `Same($y, $d)`.
//!
//! Negations are kept out of the queries where that is possible, so that these hold at few steps.

use super::RunCondition;
use super::inline::{Inliner, located, substituted};
use super::lower::{Lowered, check_cases};
use super::traits::{Role, is_call_fact, is_wildcard};
use crate::automaton::GuardId;
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::{Id, IdVec};
use crate::graph::Level;
use crate::plan::formula::*;
use crate::plan::{Binder, Compiled, Query};

pub struct SplitGuards {
    pub guards: IdVec<GuardId, Guard>,
    /// Each is asked at every step. It selects the plain inputs that it needs, and what its case needs.
    pub queries: Vec<Query>,
}

pub type Guard = Vec<Case>;

pub struct Case {
    /// Its place among the queries. A case without one needs nothing of the step.
    pub query: Option<usize>,
    pub tests: Vec<(Dynamic, Vec<Template>)>,
    /// These may use the variables that the query selects.
    pub negations: Vec<Guard>,
}

/// A case whose negations have not been split yet.
#[derive(Clone, Default)]
struct Draft {
    statics: Vec<Formula>,
    tests: Vec<(Dynamic, Vec<Template>)>,
    negated: Vec<Formula>,
}

struct Splitter<'a> {
    program: &'a Compiled,
    inliner: Inliner<'a>,
    binder: Binder<'a>,
    has_facts: &'a dyn Fn(PredicateId) -> bool,
    has_pointer_calls: bool,
    followed: Vars,
    plain: Vars,
    /// The plain inputs that name a node or a variable of the function where the run starts.
    local_names: Vars,
    /// The guard at hand, which faults are reported at.
    span: Span,
    queries: Vec<Query>,
}

/// `has_facts` says whether any graph of the program has facts of a predicate.
pub fn split_guards(
    program: &Compiled,
    condition: &RunCondition,
    followed: &Vars,
    has_facts: &dyn Fn(PredicateId) -> bool,
) -> Lowered<SplitGuards> {
    let mut splitter = Splitter::new(program, condition, has_facts);
    splitter.followed = followed.clone();
    splitter.plain = condition.inputs.iter().copied().filter(|&input| !followed.contains(input)).collect();
    let is_local = |&input: &Var| condition.guards.iter().any(|guard| splitter.is_local_name(guard, input));
    splitter.local_names = splitter.plain.iter().filter(is_local).collect();

    let mut guards = IdVec::default();
    for (id, guard) in condition.guards.entries() {
        splitter.span = guard.span;
        let mut drafts = splitter.drafts(guard, None)?;
        if !condition.outputs.is_empty() && condition.pattern.last_step() == Some(id) {
            let outputs: Vec<_> = condition.outputs.iter().copied().map(Template::Var).collect();
            drafts.iter_mut().for_each(|draft| draft.tests.push((Dynamic::Outputs, outputs.clone())));
        }
        guards.push(splitter.cases(drafts, &[], &Vars::default())?);
    }
    Ok(SplitGuards { guards, queries: splitter.queries })
}

/// Queries that together find every value for `input` with which some guard that binds it holds at some
/// step, and perhaps more.
pub fn candidate_queries(
    program: &Compiled,
    condition: &RunCondition,
    input: Var,
    has_facts: &dyn Fn(PredicateId) -> bool,
) -> Lowered<Vec<Query>> {
    let mut splitter = Splitter::new(program, condition, has_facts);
    for guard in condition.guards.iter().filter(|guard| guard.free.contains(input)) {
        splitter.span = guard.span;
        let others = guard.free.difference(&Vars::from_iter([input]));
        let binds_it = splitter.binder.binds(guard, &others).contains(input);
        for Draft { statics, .. } in splitter.drafts(guard, None)? {
            if splitter.binder.closure(&statics, Vars::default()).contains(input) {
                splitter.add_query(statics, &Vars::from_iter([input]));
            } else if binds_it {
                let name = &condition.variables[input.index()].name;
                let message = format!("this guard binds `{name}` only with the help of other variables");
                return Err(
                    Fault::new(guard.span, message).hint("bind it with a positive atom outside the run")
                );
            }
        }
    }
    Ok(splitter.queries)
}

impl Draft {
    fn and(&self, other: &Self) -> Self {
        Self {
            statics: [&self.statics[..], &other.statics].concat(),
            tests: [&self.tests[..], &other.tests].concat(),
            negated: [&self.negated[..], &other.negated].concat(),
        }
    }

    fn test(predicate: Dynamic, arguments: impl Into<Vec<Template>>) -> Self {
        Self { tests: vec![(predicate, arguments.into())], ..Self::default() }
    }
}

impl<'a> Splitter<'a> {
    fn new(
        program: &'a Compiled,
        condition: &RunCondition,
        has_facts: &'a dyn Fn(PredicateId) -> bool,
    ) -> Self {
        let (followed, plain, local_names, queries) = Default::default();
        Self {
            program,
            inliner: Inliner::new(&program.names.predicates, &program.rules, condition.variables.clone()),
            binder: Binder::new(&program.rules),
            has_facts,
            has_pointer_calls: program.whole.may_call.is_some_and(has_facts),
            followed,
            plain,
            local_names,
            span: condition.span,
            queries,
        }
    }

    fn is_local_name(&self, formula: &Formula, var: Var) -> bool {
        self.program.whole.traits.role(formula, var, &self.program.names) >= Role::Name
    }

    fn is_followed(&self, template: &Template) -> bool {
        matches!(template, Template::Var(var) if self.followed.contains(*var))
    }

    /// Whether the facts decide it alone, and, if they do, whether it may hold at most steps.
    fn is_static_and_dense(&self, formula: &Formula) -> (bool, bool) {
        let traits = self.program.whole.traits.of(formula, &self.inliner.variables, &self.program.names);
        let needs_state = traits.dynamic.is_some()
            || (traits.names_callee && self.has_pointer_calls)
            || formula.free.intersects(&self.followed)
            || formula.free.intersects(&self.local_names);
        (!needs_state, traits.has_negation && !traits.needs_fact)
    }

    /// The cases in which `formula` holds at `node`, or else at the step.
    fn drafts(&mut self, formula: &Formula, node: Option<Var>) -> Lowered<Vec<Draft>> {
        let only = |draft| Ok(vec![draft]);
        match &formula.kind {
            _ if formula.is_true() => only(Draft::default()),
            Kind::Not(body) => only(Draft { negated: vec![located(body, node)], ..Draft::default() }),
            Kind::Atom(Relation::Input(predicate), _) if !(self.has_facts)(*predicate) => Ok(Vec::new()),
            _ if self.is_static_and_dense(formula) == (true, false) => {
                only(Draft { statics: vec![located(formula, node)], ..Draft::default() })
            }
            Kind::And(..) => {
                let mut all = vec![Draft::default()];
                for part in self.parts(formula) {
                    let choices = self.drafts(&part, node)?;
                    check_cases(all.len() * choices.len(), self.span)?;
                    all = all.iter().flat_map(|left| choices.iter().map(|right| left.and(right))).collect();
                }
                Ok(all)
            }
            Kind::Or(parts) => {
                Ok(parts.iter().map(|part| self.drafts(part, node)).collect::<Lowered<Vec<_>>>()?.concat())
            }
            Kind::At(node, body) => {
                let mut all = self.drafts(body, Some(*node))?;
                all.iter_mut().for_each(|draft| draft.statics.push(Formula::is_node(*node, formula.span)));
                Ok(all)
            }
            Kind::Call(rule, arguments) => {
                let body = self.inliner.inline(*rule, arguments, self.span)?;
                self.drafts(&body, node)
            }
            _ => Ok(self.leaf(formula, node)),
        }
    }

    /// The parts of a conjunction, flat. A local variable that only abbreviates a term over followed values
    /// is replaced by that term.
    fn parts(&mut self, conjunction: &Formula) -> Vec<Formula> {
        fn flatten(formula: &Formula, locals: &mut Vars, flat: &mut Vec<Formula>) {
            let Kind::And(inner, parts) = &formula.kind else { return flat.push(formula.clone()) };
            locals.add_all(inner);
            parts.iter().for_each(|part| flatten(part, locals, flat));
        }
        let (mut locals, mut parts) = Default::default();
        flatten(conjunction, &mut locals, &mut parts);
        let mut index = 0;
        while let Some(part) = parts.get(index) {
            index += 1;
            let ((Kind::Unify(Template::Var(var), value), true)
            | (Kind::Unify(value, Template::Var(var)), false)) = (
                &part.kind,
                matches!(&part.kind, Kind::Unify(Template::Var(left), _) if locals.contains(*left)),
            )
            else {
                continue;
            };
            let others = [&parts[..index - 1], &parts[index..]].concat();
            let is_abbreviation = locals.contains(*var)
                && value.vars().intersects(&self.followed)
                && !value.vars().contains(*var)
                && !self.binder.closure(&others, conjunction.free.clone()).contains(*var);
            if is_abbreviation {
                (parts, index) = (others.iter().map(|other| substituted(other, *var, value)).collect(), 0);
            }
        }
        parts
    }

    fn leaf(&mut self, formula: &Formula, node: Option<Var>) -> Vec<Draft> {
        let mut drafts = match &formula.kind {
            Kind::Dynamic(predicate, arguments) => vec![Draft::test(*predicate, arguments.clone())],
            Kind::Unify(a, b) if self.is_followed(b) => {
                vec![Draft::test(Dynamic::Same, [a.clone(), b.clone()])]
            }
            Kind::Unify(a, b) if self.is_followed(a) => {
                vec![Draft::test(Dynamic::Same, [b.clone(), a.clone()])]
            }
            Kind::Within(Container::Bases, address, base) if self.is_followed(base) => {
                vec![Draft::test(Dynamic::PointsInto, [address.clone(), base.clone()])]
            }
            _ => {
                let (spelled, tests) = self.without_followed(formula);
                let through_pointer = if node.is_none() { self.through_pointer(&spelled) } else { None };
                let mut direct = Draft { statics: vec![located(&spelled, node)], ..tests.clone() };
                if let (Kind::Atom(Relation::Predicate(predicate), callee), None) = (&spelled.kind, node)
                    && Some(*predicate) == self.program.whole.may_call
                {
                    direct.tests.push((Dynamic::Calls, callee.clone()));
                }
                [direct].into_iter().chain(through_pointer.map(|draft| draft.and(&tests))).collect()
            }
        };
        if self.local_names.iter().any(|name| self.is_local_name(formula, name)) {
            drafts.iter_mut().for_each(|draft| draft.tests.insert(0, (Dynamic::AtHome, Vec::new())));
        }
        drafts
    }

    /// The formula with a new variable in place of each followed one, and the tests that these are the same.
    /// In an atom, each occurrence may be spelled in its own way.
    fn without_followed(&mut self, formula: &Formula) -> (Formula, Draft) {
        let mut tests = Draft::default();
        let (followed, inliner) = (&self.followed, &mut self.inliner);
        let mut spelling = |var: Var| {
            if !followed.contains(var) {
                return var;
            }
            let spelling = inliner.fresh(formula.span);
            tests.tests.push((Dynamic::Same, vec![Template::Var(spelling), Template::Var(var)]));
            spelling
        };
        let spelled = if formula.kind.children().is_empty() {
            Formula::new(formula.kind.clone().map_vars(&mut spelling), formula.span)
        } else {
            formula.free.iter().fold(formula.clone(), |formula, var| formula.rename(var, spelling(var)))
        };
        (spelled, tests)
    }

    /// For `call(F, Arguments)`: the case of a call through a pointer that goes to `F`.
    fn through_pointer(&mut self, formula: &Formula) -> Option<Draft> {
        let Kind::Atom(relation @ (Relation::Predicate(predicate) | Relation::Input(predicate)), arguments) =
            &formula.kind
        else {
            return None;
        };
        let names_callee = is_call_fact(&self.program.names.predicates[predicate.index()])
            && !is_wildcard(&arguments[0], &self.inliner.variables);
        let may_call = self.program.whole.may_call.filter(|_| names_callee && self.has_pointer_calls)?;
        let (callee, pointer) = (arguments[0].clone(), Template::Var(self.inliner.fresh(formula.span)));
        let statics = vec![
            Formula::atom(Relation::Predicate(may_call), [callee.clone()], formula.span),
            Formula::atom(*relation, [pointer, arguments[1].clone()], formula.span),
        ];
        Some(Draft { statics, ..Draft::test(Dynamic::Calls, [callee]) })
    }

    /// Finishes the drafts of a guard. If it is negated, `outer` are the static parts of the cases around it,
    /// and `known` the variables that those select.
    fn cases(&mut self, drafts: Vec<Draft>, outer: &[Formula], known: &Vars) -> Lowered<Guard> {
        check_cases(drafts.len(), self.span)?;
        drafts.into_iter().map(|draft| self.case(draft, outer, known)).collect()
    }

    fn case(
        &mut self,
        Draft { mut statics, tests, negated }: Draft,
        outer: &[Formula],
        known: &Vars,
    ) -> Lowered<Case> {
        self.check_followed(&tests)?;
        let inputs = self.plain.union(&self.followed);
        // A static negation that narrows what the query has found belongs to the query.
        let is_filter = |body: &Formula| self.is_static_and_dense(body).0 && !body.free.is_subset(&inputs);
        let (filters, negated): (Vec<_>, Vec<_>) = negated.into_iter().partition(is_filter);
        statics.extend(filters.into_iter().map(|body| Formula::new(Kind::Not(body.clone()), body.span)));

        let tested = vars_of(tests.iter().flat_map(|(_, arguments)| arguments));
        let needed = tested.union(&free_in(&negated)).difference(&inputs);
        let all_statics = [outer, &statics].concat();
        let mentioned = free_in(&all_statics).union(&needed);
        if !mentioned.is_subset(&self.binder.closure(&all_statics, self.plain.clone())) {
            let hint =
                "a followed value can be matched, compared with `=` and `!=`, or asked about with `known`";
            return Err(Fault::new(self.span, "this guard takes a followed value apart").hint(hint));
        }
        if !free_in(&statics).is_subset(&self.binder.closure(&statics, self.plain.clone())) {
            statics = all_statics.clone();
        }
        let selected = free_in(&statics).intersection(&needed.union(known).union(&self.plain));
        let query = (!statics.is_empty()).then(|| self.add_query(statics, &selected));

        let (known, mut negations) = (known.union(&selected), Vec::new());
        for body in negated {
            let drafts = self.drafts(&body, None)?;
            negations.push(self.cases(drafts, &all_statics, &known)?);
        }
        Ok(Case { query, tests, negations })
    }

    fn check_followed(&self, tests: &[(Dynamic, Vec<Template>)]) -> Lowered<()> {
        let needs_followed =
            |predicate| matches!(predicate, Dynamic::Escapes | Dynamic::Lost | Dynamic::Owns);
        for (predicate, arguments) in tests.iter().filter(|(predicate, _)| needs_followed(*predicate)) {
            if !arguments.last().is_some_and(|value| self.is_followed(value)) {
                let message = format!("`{}` needs a value that the run follows", predicate.name());
                let hint = "give it a variable that is bound to an expression before the run, as by `result($p) at $a`";
                return Err(Fault::new(self.span, message).hint(hint));
            }
        }
        Ok(())
    }

    fn add_query(&mut self, statics: Vec<Formula>, selected: &Vars) -> usize {
        let body = Formula::new(Kind::And(free_in(&statics).difference(selected), statics), self.span);
        self.queries.push(Query::internal(selected.iter().collect(), body, Level::Edge, &self.program.rules));
        self.queries.len() - 1
    }
}
