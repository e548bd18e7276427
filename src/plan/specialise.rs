//! Fits queries to a schema, which gives a [`Plan`].
//!
//! As compiled, a condition holds at a **position**: the whole graph, a node, or a step. Here the
//! position becomes two ordinary variables, each atom becomes the stored relations that the graph
//! really has, and small rules are copied into their callers. A rule is specialised once for each
//! [`Level`] of position that it is used at. Each rule of a plan numbers its variables anew.

use super::fixed::{self, FixedTable};
use super::formula::*;
use super::guards::Leaves;
use super::recursion::{self, Derived, Recursion};
use super::scope::only_in_last_step;
use super::simplify::{self, and, not, or};
use super::{Binder, Compiled, Estimates, Query, Schema, Tuning, Variable};
use crate::base::diagnostic::Span;
use crate::base::ids::{Id, IdVec};
use crate::graph::Level;
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, RwLock};

/// Rules of up to this many conditions are inlined. The bound keeps a plan's size linear.
const INLINE_SIZE: usize = 48;

/// What the evaluator runs. Graphs with the same schema share it.
#[derive(Debug)]
pub struct Plan {
    pub queries: Vec<Rule>,
    /// The rules that are called: those that are neither recursive nor inlined.
    pub rules: IdVec<RuleId, Rule>,
    pub fixed: IdVec<FixedId, FixedTable>,
    pub derived: IdVec<DerivedId, Derived>,
    pub recursion: Recursion,
    pub tuning: Tuning,
    /// The leaves of each path condition that has run, by its formula's id.
    pub(super) leaves: RwLock<FxHashMap<FormulaId, Arc<Leaves>>>,
    /// What finished runs have worked out that holds for every graph.
    pub(super) estimates: Mutex<Vec<Estimates>>,
}

/// The variables for the position at hand. Only those up to `level` have a meaning.
#[derive(Clone, Copy)]
struct Position {
    level: Level,
    node: Var,
    edge: Var,
}

impl Position {
    /// The variables that a predicate of this level gets before its arguments.
    fn vars(self, level: Level) -> Vec<Var> {
        [self.node, self.edge][..level as usize].to_vec()
    }
}

/// The new numbers of one declaration's variables.
struct Renaming<'a> {
    new_vars: FxHashMap<Var, Var>,
    variables: &'a [Variable],
}

struct Specialiser<'a> {
    program: &'a Compiled,
    schema: &'a Schema,
    tuning: Tuning,
    levels: Vec<Level>,
    /// The size of each predicate's rule with its small callees inlined.
    sizes: Vec<usize>,
    rules: IdVec<RuleId, Rule>,
    rule_ids: FxHashMap<(PredicateId, Level), RuleId>,
    /// By predicate: if it is to be read as a fixed table, how many tuples it has at most.
    fixed_sizes: Vec<Option<usize>>,
    fixed: IdVec<FixedId, FixedTable>,
    fixed_ids: FxHashMap<PredicateId, FixedId>,
    /// The recursive predicates that have been mentioned.
    recursive: IdVec<DerivedId, (PredicateId, Level)>,
    /// By new variable of the rule at hand.
    names: Vec<String>,
}

pub fn specialise(program: &Compiled, queries: &[&Query], schema: &Schema, tuning: Tuning) -> Plan {
    let mut sizes = vec![0; program.rules.len()];
    let fixed_sizes = match tuning.fixed_tables {
        Some(least) => {
            fixed::sizes(program, schema).into_iter().map(|size| size.filter(|&size| size >= least)).collect()
        }
        None => vec![None; program.rules.len()],
    };
    for predicate in program.order.iter().map(|predicate| predicate.index()) {
        sizes[predicate] = if fixed_sizes[predicate].is_some() {
            1
        } else {
            inlined_size(&program.rules[predicate].body, &sizes)
        };
    }
    let (rules, rule_ids, fixed, fixed_ids, recursive) = Default::default();
    let levels = schema.levels(program);
    let mut specialiser = Specialiser {
        program,
        schema,
        tuning,
        levels,
        sizes,
        rules,
        rule_ids,
        fixed_sizes,
        fixed,
        fixed_ids,
        recursive,
        names: Vec::new(),
    };
    let queries = queries.iter().map(|query| specialiser.query(query)).collect();
    let mut recursive = Vec::new();
    while let Some(&(predicate, level)) = specialiser.recursive.get(recursive.len()) {
        let component = program.names.predicates[predicate.index()].recursion;
        recursive
            .push((component.expect("only recursion is derived"), specialiser.rule(predicate, level, true)));
    }
    let (derived, recursion) = recursion::plan(recursive, &mut specialiser.rules, tuning);
    Plan {
        queries,
        rules: specialiser.rules,
        fixed: specialiser.fixed,
        derived,
        recursion,
        tuning,
        leaves: RwLock::default(),
        estimates: Mutex::default(),
    }
}

/// The size of `formula` with its small callees inlined, given the `sizes` of the rules.
fn inlined_size(formula: &Formula, sizes: &[usize]) -> usize {
    match formula.kind {
        Kind::Call(callee, _) if sizes[callee.index()] <= INLINE_SIZE => sizes[callee.index()],
        _ => 1 + formula.kind.children().iter().map(|child| inlined_size(child, sizes)).sum::<usize>(),
    }
}

impl Specialiser<'_> {
    fn fresh(&mut self) -> Var {
        self.names.push(String::new());
        Var::new(self.names.len() - 1)
    }

    /// The new number of a declaration's variable.
    fn rename_variable(&mut self, var: Var, renaming: &mut Renaming) -> Var {
        let new = self.fresh();
        if self.tuning.explains {
            self.names[new.index()].clone_from(&renaming.variables[var.index()].name);
        }
        renaming.new_vars.insert(var, new);
        new
    }

    fn position(&mut self, level: Level) -> Position {
        Position { level, node: self.fresh(), edge: self.fresh() }
    }

    /// New variables for a rule's position and parameters.
    fn declare_parameters<'v>(
        &mut self,
        rule: &Rule,
        variables: &'v [Variable],
        level: Level,
    ) -> (Position, Vec<Var>, Renaming<'v>) {
        let position = self.position(level);
        let mut renaming = Renaming { new_vars: FxHashMap::default(), variables };
        let parameters =
            rule.parameters.iter().map(|&var| self.rename_variable(var, &mut renaming)).collect();
        (position, parameters, renaming)
    }

    /// A query that is asked at a step selects first as much of that position as it depends on.
    fn query(&mut self, query: &Query) -> Rule {
        let (position, parameters, mut renaming) =
            self.declare_parameters(&query.rule, &query.variables, query.level);
        let (body, span) = (self.formula(&query.rule.body, position, &mut renaming), query.rule.body.span);
        let (level, body) = if body.free.contains(position.edge) {
            (
                Level::Edge,
                and(Vars::default(), [body, Formula::is_step(position.edge, position.node, span)], span),
            )
        } else if body.free.contains(position.node) {
            (Level::Node, and(Vars::default(), [body, Formula::is_node(position.node, span)], span))
        } else {
            (Level::Graph, body)
        };
        Rule {
            parameters: [position.vars(level), parameters].concat(),
            body,
            names: std::mem::take(&mut self.names),
        }
    }

    /// A predicate as a rule with variables of its own. With `binds_node`, it binds its node itself.
    fn rule(&mut self, predicate: PredicateId, level: Level, binds_node: bool) -> Rule {
        let outer = std::mem::take(&mut self.names);
        let general = &self.program.rules[predicate.index()];
        let span = general.body.span;
        let (position, parameters, mut renaming) =
            self.declare_parameters(general, self.program.variables(predicate), level);
        let arguments: Vec<_> = parameters.iter().map(|&var| Template::Var(var)).collect();
        let stored = self.stored(predicate, &arguments, position, span);
        let body = or([stored, self.formula(&general.body, position, &mut renaming)], span);
        let range = match level {
            Level::Node if binds_node => Some(Formula::is_node(position.node, span)),
            Level::Edge => Some(Formula::is_step(position.edge, position.node, span)),
            _ => None,
        };
        let body = match &body.kind {
            // Each clause names its step, so that one that looks only at the node still binds the edge,
            // and a guard that calls the rule need not try every step for every lane.
            Kind::Or(clauses) if level == Level::Edge => {
                let step = Formula::is_step(position.edge, position.node, span);
                or(
                    clauses
                        .iter()
                        .map(|clause| and(Vars::default(), [clause.clone(), step.clone()], clause.span)),
                    span,
                )
            }
            _ => and(Vars::default(), [body].into_iter().chain(range), span),
        };
        let names = std::mem::replace(&mut self.names, outer);
        Rule { parameters: [position.vars(level), parameters].concat(), body, names }
    }

    fn formula(&mut self, formula: &Formula, position: Position, renaming: &mut Renaming) -> Formula {
        let span = formula.span;
        match &formula.kind {
            Kind::And(locals, parts) => {
                let new: Vec<_> = locals.iter().map(|var| self.rename_variable(var, renaming)).collect();
                let parts: Vec<_> = parts.iter().map(|part| self.formula(part, position, renaming)).collect();
                and(new.into_iter().collect(), parts, span)
            }
            Kind::Or(parts) => or(parts.iter().map(|part| self.formula(part, position, renaming)), span),
            Kind::Not(body) => not(self.formula(body, position, renaming), span),
            Kind::At(node, body) => {
                let at = Position { level: Level::Node, node: renaming.new_vars[node], ..position };
                // An atom is reported with its `at`.
                let body = self.formula(&body.respanned(span), at, renaming);
                if self.tuning.implied_nodes && has_fact_at(&body, at.node) {
                    return body;
                }
                and(Vars::default(), [body, Formula::is_node(at.node, span)], span)
            }
            Kind::Path(path) => {
                let step = self.position(Level::Edge);
                let guards = path.guards.iter().map(|guard| self.formula(guard, step, renaming)).collect();
                let path = Kind::Path(Path { guards, node: step.node, edge: step.edge, ..path.clone() });
                let Kind::Path(path) = path.map_vars(&mut |var| renaming.new_vars[&var]) else {
                    unreachable!()
                };
                let simple = simplify::path(path, span);
                self.with_late_variables(&simple).unwrap_or(simple)
            }
            Kind::Aggregate(aggregate) => {
                let result = aggregate.result.map(&mut |var| Template::Var(renaming.new_vars[&var]));
                let tuple = aggregate.tuple.iter().map(|&var| self.rename_variable(var, renaming)).collect();
                let body = self.formula(&aggregate.body, position, renaming);
                Formula::new(
                    Kind::Aggregate(Aggregate { reduction: aggregate.reduction, tuple, body, result }),
                    span,
                )
            }
            simple => match simple.clone().map_vars(&mut |var| renaming.new_vars[&var]) {
                Kind::Atom(relation, arguments) => self.atom(relation, arguments, position, span),
                Kind::Call(predicate, arguments) => {
                    self.call(PredicateId::new(predicate.index()), arguments, position, span)
                }
                test => Formula::new(test, span),
            },
        }
    }

    fn atom(
        &mut self,
        relation: Relation,
        arguments: Vec<Template>,
        position: Position,
        span: Span,
    ) -> Formula {
        let (node, edge) = (Template::Var(position.node), Template::Var(position.edge));
        let first = || arguments[0].clone();
        let (has_node, has_edge) = (position.level >= Level::Node, position.level == Level::Edge);
        match relation {
            Relation::Predicate(predicate)
                if !self.program.names.predicates[predicate.index()].is_recursive() =>
            {
                self.stored(predicate, &arguments, position, span)
            }
            Relation::Input(predicate) => self.stored(predicate, &arguments, position, span),
            Relation::Predicate(predicate) => {
                let level = position.level.min(self.levels[predicate.index()]);
                Formula::atom(self.derived(predicate, level), prepend(position.vars(level), arguments), span)
            }
            Relation::Nodes => Formula::atom(relation, arguments, span),
            Relation::Edges => Formula::atom(relation, [arguments, vec![Template::Any]].concat(), span),
            Relation::Here if has_node => Formula::new(Kind::Unify(first(), node), span),
            Relation::Prev if has_edge => {
                Formula::atom(Relation::Edges, [first(), Template::Any, edge], span)
            }
            Relation::Label if has_edge && self.schema.has_labels => {
                let label = |label| Formula::atom(Relation::Labels, [edge.clone(), label], span);
                let statement = self.atom(Relation::Statement, arguments.clone(), position, span);
                or(
                    [
                        label(first()),
                        and(Vars::default(), [not(label(Template::Any), span), statement], span),
                    ],
                    span,
                )
            }
            Relation::Statement | Relation::Label if has_node && self.schema.has_statements => {
                Formula::atom(Relation::Statements, [node, first()], span)
            }
            _ => Formula::truth(false, span),
        }
    }

    /// The predicate's facts at every level that the position sees.
    fn stored(
        &self,
        predicate: PredicateId,
        arguments: &[Template],
        position: Position,
        span: Span,
    ) -> Formula {
        let seen = |&level: &Level| level <= position.level && self.schema.has(predicate, level);
        let atom = |level| {
            let owner = position.vars(level).pop();
            Formula::atom(Relation::Stored(predicate, level), prepend(owner, arguments.to_vec()), span)
        };
        or(Level::ALL.into_iter().filter(seen).map(atom), span)
    }

    fn call(
        &mut self,
        predicate: PredicateId,
        arguments: Vec<Template>,
        position: Position,
        span: Span,
    ) -> Formula {
        if let Some(size) = self.fixed_sizes[predicate.index()] {
            return Formula::atom(Relation::Fixed(self.fixed_table(predicate), size as u32), arguments, span);
        }
        if self.tuning.inlining && self.sizes[predicate.index()] <= INLINE_SIZE {
            return self.inlined(predicate, arguments, position, span);
        }
        let level = position.level.min(self.levels[predicate.index()]);
        let callee = self.rule_ids.get(&(predicate, level)).copied().unwrap_or_else(|| {
            let rule = self.rule(predicate, level, false);
            let id = self.rules.push(rule);
            self.rule_ids.insert((predicate, level), id);
            id
        });
        if self.rules[callee].body.is_false() {
            return Formula::truth(false, span);
        }
        Formula::new(Kind::Call(callee, prepend(position.vars(level), arguments)), span)
    }

    fn fixed_table(&mut self, predicate: PredicateId) -> FixedId {
        if let Some(&id) = self.fixed_ids.get(&predicate) {
            return id;
        }
        let rule = self.rule(predicate, Level::Graph, false);
        *self
            .fixed_ids
            .entry(predicate)
            .or_insert(self.fixed.push(FixedTable { rule, tuples: Default::default() }))
    }

    /// The predicate's facts and clauses, with new variables that are unified with `arguments`.
    fn inlined(
        &mut self,
        predicate: PredicateId,
        arguments: Vec<Template>,
        position: Position,
        span: Span,
    ) -> Formula {
        let general = &self.program.rules[predicate.index()];
        let (_, parameters, mut renaming) =
            self.declare_parameters(general, self.program.variables(predicate), position.level);
        let stored = self.stored(predicate, &prepend(parameters.clone(), Vec::new()), position, span);
        let body = or([stored, self.formula(&general.body, position, &mut renaming)], span);
        let pass = |(&parameter, argument)| Formula::unify(parameter, argument, span);
        let parts = parameters.iter().zip(arguments).map(pass).chain([body]);
        and(parameters.iter().copied().collect(), parts, span)
    }

    /// The relation that is derived for a recursive predicate at `level`.
    fn derived(&mut self, predicate: PredicateId, level: Level) -> Relation {
        let known = self.recursive.ids().find(|&id| self.recursive[id] == (predicate, level));
        Relation::Derived(known.unwrap_or_else(|| self.recursive.push((predicate, level))))
    }

    /// `{ P . [G] : $n }` is `{ P . [G for some X] : $n }, G at $n` if only `G` mentions the variables
    /// `X` and it looks only at its node: then it is the same on every edge into `$n`.
    fn with_late_variables(&mut self, formula: &Formula) -> Option<Formula> {
        let Kind::Path(path) = &formula.kind else { return None };
        let (target, (last, late)) = (path.target.var()?, only_in_last_step(path)?);
        let guard = &path.guards[last];
        let applies = self.tuning.late_variables
            && path.quantifier != Quantifier::SomeNot
            && !late.is_empty()
            && !guard.free.contains(path.edge)
            && Binder::new(&self.rules).is_ready(guard, &guard.free.difference(&late));
        if !applies {
            return None;
        }
        let hidden: Vec<_> = late.iter().map(|var| (var, self.fresh())).collect();
        let renamed = hidden.iter().fold(guard.clone(), |guard, &(from, to)| guard.rename(from, to));
        let mut early = path.clone();
        early.guards[last] = and(hidden.iter().map(|&(_, to)| to).collect(), [renamed], guard.span);
        let parts = [
            Formula::new(Kind::Path(early), formula.span),
            guard.rename(path.node, target),
            Formula::is_node(target, guard.span),
        ];
        Some(and(Vars::default(), parts, formula.span))
    }
}

/// Whether `formula` needs a fact on `node`, and so both binds it and implies that it is a node.
fn has_fact_at(formula: &Formula, node: Var) -> bool {
    match &formula.kind {
        Kind::Atom(Relation::Stored(_, Level::Node), arguments) => arguments[0] == Template::Var(node),
        Kind::And(_, parts) => parts.iter().any(|part| has_fact_at(part, node)),
        Kind::Or(parts) => parts.iter().all(|part| has_fact_at(part, node)),
        _ => false,
    }
}

/// The variables `first`, and then `arguments`.
fn prepend(first: impl IntoIterator<Item = Var>, arguments: Vec<Template>) -> Vec<Template> {
    first.into_iter().map(Template::Var).chain(arguments).collect()
}
