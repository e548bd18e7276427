//! What a formula contains, counting the rules that it calls, and what it takes its variables for.

use super::MAY_CALL;
use crate::base::diagnostic::Fault;
use crate::base::ids::Id;
use crate::plan::formula::{Dynamic, Formula, Kind, PredicateId, Relation, Rule, Template, Var, Vars};
use crate::plan::{Names, Predicate, Variable};

/// The facts whose first argument is the name of a variable.
const NAMING_FACTS: [(&str, usize); 8] = [
    ("def", 1),
    ("use", 1),
    ("assign", 2),
    ("slot", 1),
    ("param", 1),
    ("stack_object", 1),
    ("slot_value", 2),
    ("phi_value", 2),
];

#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    pub has_run: bool,
    /// A test of a run's state that is not inside a run of its own.
    pub dynamic: Option<Dynamic>,
    /// Whether it asks which function its step calls.
    pub names_callee: bool,
    /// Whether it negates something at its step.
    pub has_negation: bool,
    /// Whether it holds only where some fact does, and so at few steps.
    pub needs_fact: bool,
}

/// What a formula takes a variable for. All but the first mean something in one function only.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    #[default]
    Value,
    /// The name of a variable of the function.
    Name,
    Node,
    /// A node that conditions are asked at, or an end of paths.
    Position,
}

#[derive(Debug, Default)]
pub struct RuleTraits {
    /// By predicate.
    traits: Vec<Traits>,
    /// By predicate and parameter.
    roles: Vec<Vec<Role>>,
}

pub fn is_call_fact(predicate: &Predicate) -> bool {
    predicate.name == "call" && predicate.arity == 2 && predicate.reads_input
}

pub fn is_wildcard(template: &Template, variables: &[Variable]) -> bool {
    matches!(template, Template::Var(var) if variables[var.index()].name == "_")
}

impl RuleTraits {
    /// `order` has each predicate after those that it calls.
    pub fn new(names: &Names, rules: &[Rule], order: &[PredicateId]) -> Self {
        let first_role = |predicate: &Predicate, parameter| {
            let names_variable = parameter == 0 && NAMING_FACTS.contains(&(&predicate.name, predicate.arity));
            if names_variable { Role::Name } else { Role::Value }
        };
        let roles = (names.predicates.iter()).map(|predicate| {
            (0..predicate.arity).map(|parameter| first_role(predicate, parameter)).collect()
        });
        let mut all = Self { traits: vec![Traits::default(); rules.len()], roles: roles.collect() };
        for index in order.iter().map(|predicate| predicate.index()) {
            all.traits[index] = all.of(&rules[index].body, &names.predicates[index].variables, names);
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for index in order.iter().map(|predicate| predicate.index()) {
                for parameter in 0..all.roles[index].len() {
                    let role = all.role(&rules[index].body, Var::new(parameter), names);
                    changed |= role > all.roles[index][parameter];
                    all.roles[index][parameter] = role.max(all.roles[index][parameter]);
                }
            }
        }
        all
    }

    pub fn of(&self, formula: &Formula, variables: &[Variable], names: &Names) -> Traits {
        let children: Vec<_> =
            formula.kind.children().iter().map(|child| self.of(child, variables, names)).collect();
        let any = Traits {
            has_run: children.iter().any(|child| child.has_run),
            dynamic: children.iter().find_map(|child| child.dynamic),
            names_callee: children.iter().any(|child| child.names_callee),
            has_negation: children.iter().any(|child| child.has_negation),
            needs_fact: children.iter().any(|child| child.needs_fact),
        };
        let names_callee = |predicate: usize, arguments: &[Template]| {
            let predicate = &names.predicates[predicate];
            predicate.name == MAY_CALL || (is_call_fact(predicate) && !is_wildcard(&arguments[0], variables))
        };
        match &formula.kind {
            Kind::Atom(Relation::Predicate(predicate) | Relation::Input(predicate), arguments) => {
                Traits { needs_fact: true, names_callee: names_callee(predicate.index(), arguments), ..any }
            }
            Kind::Call(rule, arguments) => {
                let traits = self.traits[rule.index()];
                Traits {
                    names_callee: traits.names_callee || names_callee(rule.index(), arguments),
                    ..traits
                }
            }
            Kind::Dynamic(predicate, _) => Traits { dynamic: Some(*predicate), ..any },
            Kind::Or(_) => Traits { needs_fact: children.iter().all(|child| child.needs_fact), ..any },
            Kind::Not(_) | Kind::Aggregate(_) => Traits { has_negation: true, needs_fact: false, ..any },
            Kind::Path(path) if path.is_run => Traits { has_run: true, ..Traits::default() },
            Kind::At(..) | Kind::Path(_) | Kind::InFunction(..) => {
                Traits { has_run: any.has_run, dynamic: any.dynamic, ..Traits::default() }
            }
            _ => any,
        }
    }

    /// The most local of the roles that the free variable `var` has in `formula`.
    pub fn role(&self, formula: &Formula, var: Var, names: &Names) -> Role {
        if !formula.free.contains(var) {
            return Role::Value;
        }
        let as_argument = |predicate: usize, arguments: &[Template]| {
            let pairs = arguments.iter().zip(&self.roles[predicate]);
            pairs.filter(|(argument, _)| **argument == Template::Var(var)).map(|(_, role)| *role).max()
        };
        let direct = match &formula.kind {
            Kind::Atom(Relation::Here | Relation::Prev | Relation::Nodes | Relation::Edges, _) => {
                Some(Role::Node)
            }
            Kind::Atom(Relation::Predicate(predicate) | Relation::Input(predicate), arguments) => {
                as_argument(predicate.index(), arguments)
            }
            Kind::Call(rule, arguments) => as_argument(rule.index(), arguments),
            Kind::At(node, _) if *node == var => Some(Role::Position),
            Kind::Path(path) if path.ends().contains(var) => Some(Role::Position),
            _ => None,
        };
        let is_named =
            formula.kind.templates().any(|template| named_variables(template, names).contains(var));
        let in_children = formula.kind.children().iter().map(|child| self.role(child, var, names));
        in_children.chain(direct).chain(is_named.then_some(Role::Name)).max().unwrap_or_default()
    }

    /// Reports each test of a run's state that no run's step is at hand for. `place` says where the formula
    /// stands, or is `None` if that may be the guard of a run.
    pub fn check_dynamic(&self, formula: &Formula, place: Option<&str>, faults: &mut Vec<Fault>) {
        let dynamic = match &formula.kind {
            Kind::Dynamic(predicate, _) => Some(*predicate),
            Kind::Call(rule, _) => self.traits[rule.index()].dynamic,
            _ => None,
        };
        if let Some((predicate, place)) = dynamic.zip(place) {
            let message = format!("`{}` asks about a run, so it cannot stand {place}", predicate.name());
            let hint = "use it in a guard of `some run { … }`, `some run not { … }` or `all runs { … }`";
            faults.push(Fault::new(formula.span, message).hint(hint));
        }
        let place = match &formula.kind {
            Kind::Path(path) if path.is_run => None,
            Kind::Path(_) => Some("in the guard of a walk"),
            Kind::InFunction(..) => Some("under `within`"),
            Kind::Aggregate(_) => Some("in an aggregate"),
            Kind::At(..) => place.or(Some("under `at`")),
            _ => place,
        };
        formula.kind.children().iter().for_each(|child| self.check_dynamic(child, place, faults));
    }
}

/// The variables that stand for `V` in a `var(V)` or an `address(V)` of the template.
fn named_variables(template: &Template, names: &Names) -> Vars {
    match template {
        Template::Compound(functor, parts)
            if parts.len() == 1
                && matches!(names.constants[functor.index()].as_symbol(), Some("var" | "address")) =>
        {
            parts[0].vars()
        }
        _ => template.parts().fold(Vars::default(), |all, part| all.union(&named_variables(part, names))),
    }
}
