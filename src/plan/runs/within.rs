//! Replaces `within`, and what is [shared](super::sharing), by look-ups in [`SharedTable`]s.
//!
//! A recursion that involves `within` is **lifted**: it becomes plain Datalog about the whole program, which
//! the evaluator solves once, on no graph. A predicate that depends on its function gets that function's
//! number as one more argument, and its node if it is asked at one. All that does not recur becomes a table.
//!
//! ```text
//! noisy :- call($g, _) at _, noisy within $g.
//! noisy(F) :- [call($g, _) at _](F, _, $g), [true](G, $g), noisy(G).
//! ```

use super::inline::located;
use super::sharing::{Sharing, predicate_of};
use super::{Service, SharedTable, WholePlan};
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::Id;
use crate::plan::formula::*;
use crate::plan::guards::clusters_of;
use crate::plan::scope::exists;
use crate::plan::{Binder, Names, Query, Variable};
use crate::syntax::ast::Purpose;
use rustc_hash::FxHashMap;

/// The variables for where a lifted formula is asked. A global one needs neither.
#[derive(Clone, Copy, Default)]
struct Place {
    function: Option<Var>,
    node: Option<Var>,
}

struct Lifter<'a> {
    names: &'a mut Names,
    /// As they were written.
    rules: &'a [Rule],
    binder: Binder<'a>,
    sharing: Sharing,
    whole: &'a mut WholePlan,
    /// By new predicate, after the program's own: the one that it is lifted from, and whether at a node.
    lifted: Vec<(PredicateId, bool)>,
    /// The table of each shared predicate.
    tables: FxHashMap<PredicateId, ForeignId>,
    /// Those of the declaration at hand.
    variables: Vec<Variable>,
    /// The component of the rule at hand, if that is recursive.
    recursion: Option<usize>,
}

/// Lowers all queries and rules. The lifted predicates are appended to `names`, `rules` and `order`.
pub fn lower(
    names: &mut Names,
    rules: &mut Vec<Rule>,
    order: &mut Vec<PredicateId>,
    queries: &mut [Query],
    whole: &mut WholePlan,
) {
    let written = std::mem::take(rules);
    let (sharing, binder) = (Sharing::new(&names.predicates, &written, order), Binder::new(&written));
    let (lifted, tables, variables, recursion) = Default::default();
    let mut lifter =
        Lifter { names, rules: &written, binder, sharing, whole, lifted, tables, variables, recursion };
    for query in queries {
        lifter.variables = std::mem::take(&mut query.variables);
        query.rule.body = lifter.lowered(&query.rule.body);
        query.variables = std::mem::take(&mut lifter.variables);
    }
    while rules.len() < lifter.names.predicates.len() {
        let id = PredicateId::new(rules.len());
        let lifted = id.index().checked_sub(written.len()).map(|index| lifter.lifted[index]);
        let original = &lifter.names.predicates[lifted.map_or(id, |(original, _)| original).index()];
        (lifter.variables, lifter.recursion) = (original.variables.clone(), original.recursion);
        rules.push(match lifted {
            Some((original, is_at_node)) => lifter.lifted_rule(original, is_at_node),
            None => lifter.rule(id),
        });
        order.extend(lifted.map(|_| id));
        lifter.names.predicates[id.index()].variables = std::mem::take(&mut lifter.variables);
    }
}

impl Lifter<'_> {
    fn rule(&mut self, id: PredicateId) -> Rule {
        let rule = &self.rules[id.index()];
        let is_shared = self.sharing.is_shared_predicate(id, &self.names.predicates[id.index()]);
        let body = if is_shared { self.lift(&rule.body, Place::default()) } else { self.lowered(&rule.body) };
        Rule { body, ..rule.clone() }
    }

    fn lifted_rule(&mut self, original: PredicateId, is_at_node: bool) -> Rule {
        let Rule { parameters, body, .. } = &self.rules[original.index()];
        let span = body.span;
        let place = Place { function: Some(self.fresh(span)), node: is_at_node.then(|| self.fresh(span)) };
        let arguments: Vec<_> = parameters.iter().copied().map(Template::Var).collect();
        let facts = Formula::atom(Relation::Input(original), arguments, span);
        let holds = Formula::new(Kind::Or(vec![self.leaf(&facts, place), self.lift(body, place)]), span);
        Rule {
            parameters: place
                .function
                .into_iter()
                .chain(place.node)
                .chain(parameters.iter().copied())
                .collect(),
            names: Vec::new(),
            body: and(Vars::default(), vec![holds, self.range(place, span)], span),
        }
    }

    /// The formula as one function's evaluation asks it.
    fn lowered(&mut self, formula: &Formula) -> Formula {
        let span = formula.span;
        match &formula.kind {
            Kind::InFunction(name, _) if self.recurs(formula) => {
                let lifted = self.lift(formula, Place::default());
                let look_up = self.table(formula, lifted, None);
                self.binding_name(look_up, name)
            }
            Kind::InFunction(name, body) => {
                let lowered = self.lowered(body);
                let look_up = self.table(body, lowered, Some([Template::Any, name.clone()])).respanned(span);
                self.binding_name(look_up, name)
            }
            Kind::Atom(Relation::Predicate(predicate), arguments) if self.sharing.is_shared(formula) => {
                let (id, outputs) = (self.table_of(*predicate), arguments.clone());
                Formula::new(
                    Kind::Foreign(Foreign { id, inputs: Vec::new(), outputs, is_look_up: true }),
                    span,
                )
            }
            other => {
                let lowered = Formula::new(other.with_children(|child| self.lowered(child)), span);
                if self.sharing.is_shared(formula) { self.table(formula, lowered, None) } else { lowered }
            }
        }
    }

    /// The formula as the evaluation of the whole program asks it. Only `and`, `or`, `at` and `within` can
    /// stand around an atom that recurs.
    fn lift(&mut self, formula: &Formula, place: Place) -> Formula {
        let span = formula.span;
        match &formula.kind {
            _ if !self.recurs(formula) => self.leaf(formula, place),
            Kind::And(locals, parts) => {
                let (recurring, others): (Vec<_>, Vec<_>) =
                    parts.iter().cloned().partition(|part| self.recurs(part));
                let private = locals.difference(&free_in(&recurring));
                let mut parts: Vec<_> = recurring.iter().map(|part| self.lift(part, place)).collect();
                for cluster in clusters_of(&others, &free_in(&others)) {
                    parts.push(self.leaf(&exists(&private, &and(Vars::default(), cluster, span)), place));
                }
                and(locals.difference(&private), parts, span)
            }
            Kind::At(node, body) => {
                let place = Place { node: Some(*node), ..place };
                and(Vars::default(), vec![self.lift(body, place), self.range(place, span)], span)
            }
            Kind::InFunction(name, body) => {
                let function = self.fresh(span);
                let named = self.named(Template::Var(function), name, span);
                let body = self.lift(body, Place { function: Some(function), node: None });
                and(Vars::from_iter([function]), vec![body, named], span)
            }
            Kind::Atom(Relation::Predicate(predicate), arguments) if !self.is_shared(*predicate) => {
                let lifted = self.lifted_predicate(*predicate, place.node.is_some());
                let first = place.function.into_iter().chain(place.node).map(Template::Var);
                let arguments: Vec<_> = first.chain(arguments.iter().cloned()).collect();
                Formula::atom(Relation::Predicate(lifted), arguments, span)
            }
            other => Formula::new(other.with_children(|child| self.lift(child, place)), span),
        }
    }

    /// Lifts a formula that does not recur.
    fn leaf(&mut self, formula: &Formula, place: Place) -> Formula {
        let Some(function) = place.function.filter(|_| !self.sharing.is_global(formula)) else {
            return self.lowered(formula);
        };
        let formula = located(formula, place.node);
        let lowered = self.lowered(&formula);
        self.table(&formula, lowered, Some([Template::Var(function), Template::Any]))
    }

    /// `within` binds its function's name before its condition is ready, but a look-up binds nothing until it
    /// has its inputs. They may depend on the name, as in `(not call($f, _) at _) within $f`.
    fn binding_name(&mut self, look_up: Formula, name: &Template) -> Formula {
        if name.vars().is_empty() || self.binder.is_ready(&look_up, &Vars::default()) {
            return look_up;
        }
        let span = look_up.span;
        and(Vars::default(), vec![look_up, self.named(Template::Any, name, span)], span)
    }

    /// The condition that the function with this number has this name.
    fn named(&mut self, number: Template, name: &Template, span: Span) -> Formula {
        let always = Formula::truth(true, span);
        self.table(&always, always.clone(), Some([number, name.clone()]))
    }

    /// The condition that `place` is a function, or a node of one.
    fn range(&mut self, place: Place, span: Span) -> Formula {
        let function = Template::Var(place.function.expect("what is not global is lifted with its function"));
        let range = place.node.map_or(Formula::truth(true, span), |node| Formula::is_node(node, span));
        self.table(&range, range.clone(), Some([function, Template::Any]))
    }

    /// The look-up of a new table for `written`, which `lowered` computes. With a `function`, which is
    /// its number and its name, it is asked on that one's graph.
    fn table(&mut self, written: &Formula, lowered: Formula, function: Option<[Template; 2]>) -> Formula {
        let mut inputs = written.free.difference(&self.binder.binds(written, &Vars::default()));
        for var in inputs.iter().collect::<Vec<_>>() {
            let others = inputs.difference(&Vars::from_iter([var]));
            if self.binder.is_ready(written, &others) {
                inputs = others;
            }
        }
        let outputs = written.free.difference(&inputs);
        let parameters = inputs.iter().chain(outputs.iter()).collect();
        let id =
            self.add_table(parameters, lowered, self.variables.clone(), inputs.len(), function.is_some());
        let inputs = inputs.iter().map(Template::Var).collect();
        let outputs = function.into_iter().flatten().chain(outputs.iter().map(Template::Var)).collect();
        Formula::new(Kind::Foreign(Foreign { id, inputs, outputs, is_look_up: true }), written.span)
    }

    fn table_of(&mut self, id: PredicateId) -> ForeignId {
        if let Some(&table) = self.tables.get(&id) {
            return table;
        }
        let (parameters, predicate) =
            (self.rules[id.index()].parameters.clone(), &self.names.predicates[id.index()]);
        let arguments: Vec<_> = parameters.iter().copied().map(Template::Var).collect();
        let atom = Formula::atom(Relation::Predicate(id), arguments, predicate.span);
        let variables = vec![Variable { name: String::new(), span: predicate.span }; predicate.arity];
        let table = self.add_table(parameters, atom, variables, 0, false);
        self.tables.insert(id, table);
        table
    }

    /// What the query mentions is filled in when all rules have been lowered.
    fn add_table(
        &mut self,
        parameters: Vec<Var>,
        body: Formula,
        variables: Vec<Variable>,
        inputs: usize,
        is_by_function: bool,
    ) -> ForeignId {
        let rule = Rule { parameters, names: Vec::new(), body };
        let query = Query::new(String::new(), Vec::new(), variables, Purpose::Query, rule);
        self.whole.services.push(Service::Table(SharedTable { query, inputs, is_by_function }))
    }

    fn lifted_predicate(&mut self, original: PredicateId, is_at_node: bool) -> PredicateId {
        if let Some(index) = self.lifted.iter().position(|&lifted| lifted == (original, is_at_node)) {
            return PredicateId::new(self.rules.len() + index);
        }
        self.lifted.push((original, is_at_node));
        self.names.widened(original, 1 + usize::from(is_at_node))
    }

    fn is_shared(&self, predicate: PredicateId) -> bool {
        self.sharing.is_shared_predicate(predicate, &self.names.predicates[predicate.index()])
    }

    /// Whether the formula has an atom of the recursion at hand.
    fn recurs(&self, formula: &Formula) -> bool {
        let is_member = |id: PredicateId| self.names.predicates[id.index()].recursion == self.recursion;
        self.recursion.is_some() && formula.contains(&|part| predicate_of(part).is_some_and(is_member))
    }

    fn fresh(&mut self, span: Span) -> Var {
        self.variables.push(Variable { name: String::new(), span });
        Var::new(self.variables.len() - 1)
    }
}

fn and(locals: Vars, parts: Vec<Formula>, span: Span) -> Formula {
    Formula::new(Kind::And(locals, parts), span)
}

/// A table has fixed inputs, where the text may have allowed a choice. This reports the rules and tables
/// in which that leaves a variable unbound.
pub fn check_bindings(names: &Names, rules: &[Rule], whole: &WholePlan, faults: &mut Vec<Fault>) {
    fn first_unbound(formula: &Formula, binder: &mut Binder) -> Option<Span> {
        let is_bound = match &formula.kind {
            Kind::And(locals, parts) => locals.is_subset(&binder.closure(parts, formula.free.clone())),
            Kind::Aggregate(aggregate) => binder.is_ready(&aggregate.body, &aggregate.group()),
            _ => true,
        };
        let in_children = formula.kind.children().iter().find_map(|child| first_unbound(child, binder));
        in_children.or((!is_bound).then_some(formula.span))
    }
    let mut binder = Binder::new(rules);
    let of_rules =
        names.predicates.iter().zip(rules).map(|(predicate, rule)| {
            (rule, if predicate.is_recursive() { 0 } else { rule.parameters.len() })
        });
    let of_tables = whole.services.iter().filter_map(|service| {
        if let Service::Table(table) = service { Some((&table.query.rule, table.inputs)) } else { None }
    });
    let unbound = of_rules.chain(of_tables).find_map(|(Rule { parameters, body, .. }, given)| {
        let is_ready = binder.is_ready(body, &parameters[..given].iter().copied().collect());
        first_unbound(body, &mut binder).or((!is_ready).then_some(body.span))
    });
    faults.extend(unbound.map(|span| {
        Fault::new(span, "nothing binds a variable that a `within` here needs")
            .hint("bind it with a positive atom, or move the conditions on terms alone out of the `within`")
    }));
}
