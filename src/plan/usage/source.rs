//! Which facts of `std:source` a program needs.
//!
//! Headers define thousands of constants, and each graph would hold them all. So if every name that is
//! asked for stands in the program's text, only those that do are wanted.

use super::{Body, Text};
use crate::base::ids::Id;
use crate::format::{SourceFact, WantedSource};
use crate::plan::formula::{Container, Formula, Kind, PredicateId, Relation, Template, Vars};
use crate::term::Term;
use rustc_hash::FxHashSet;

pub(super) fn wanted(text: &Text) -> WantedSource {
    let predicates =
        |fact: SourceFact| text.facts(fact.name(), fact.arity()).filter(|&id| !text.has_rules(id));
    let facts = SourceFact::ALL.into_iter().filter(|&fact| predicates(fact).next().is_some()).collect();
    let is_limited = !predicates(SourceFact::Constant).any(|constant| takes_any_name(text, constant));
    WantedSource { facts, constants: is_limited.then(|| symbols(&text.names.constants)), is_asked: true }
}

/// Whether the first argument of a predicate may be a name that the text does not have.
fn takes_any_name(text: &Text, predicate: PredicateId) -> bool {
    let (mut waiting, mut seen) = (vec![(predicate, 0)], FxHashSet::default());
    while let Some((predicate, position)) = waiting.pop() {
        for body in &text.bodies {
            for (atom, _, arguments) in body.atoms().filter(|&(_, other, _)| other == predicate) {
                if is_from_text(text, body, atom, &arguments[position]) {
                    continue;
                }
                let Some(parameter) = text.parameter(body, &arguments[position]) else { return true };
                waiting.extend(seen.insert(parameter).then_some(parameter));
            }
        }
    }
    false
}

/// Whether an argument of `atom` is a constant, or a condition around the atom takes it from a table.
fn is_from_text(text: &Text, body: &Body, atom: &Formula, argument: &Template) -> bool {
    let contains_atom = |part: &&Formula| Body::new(None, part).leaves.iter().any(|leaf| leaf.id == atom.id);
    let mut around = std::iter::successors(Some(body.formula), |formula| {
        formula.kind.children().iter().find(contains_atom)
    });
    text.ground(argument).is_some() || around.any(|formula| is_listed(text, formula, argument, true))
}

/// Whether `formula` holds only if `variable` is one of the text's constants.
fn is_listed(text: &Text, formula: &Formula, variable: &Template, enters_rules: bool) -> bool {
    let is_ground = |template: &Template| template.is_known(&Vars::default());
    match &formula.kind {
        Kind::And(_, parts) => parts.iter().any(|part| is_listed(text, part, variable, enters_rules)),
        Kind::Or(parts) => parts.iter().all(|part| is_listed(text, part, variable, enters_rules)),
        Kind::At(_, inner) => is_listed(text, inner, variable, enters_rules),
        Kind::Unify(a, b) => (a == variable && is_ground(b)) || (b == variable && is_ground(a)),
        Kind::Within(Container::Member, list, item) => item == variable && is_ground(list),
        Kind::Atom(Relation::Predicate(table), arguments) if enters_rules && text.has_rules(*table) => {
            arguments.iter().position(|argument| argument == variable).is_some_and(|position| {
                let mut clauses = text.names.predicates[table.index()].clauses.iter();
                clauses.all(|clause| is_listed(text, &clause.body, &Template::Var(Id::new(position)), false))
            })
        }
        _ => false,
    }
}

fn symbols(terms: &[Term]) -> Vec<String> {
    let within = |term: &Term| match term {
        Term::Symbol(name) => vec![name.clone()],
        Term::Compound(_, parts) | Term::List(parts) => symbols(parts),
        Term::Number(_) => Vec::new(),
    };
    terms.iter().flat_map(within).collect()
}
