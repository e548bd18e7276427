//! What a program's text says about the inputs that it expects.
//!
//! This tells a reader which facts of `std:source` to make (`source`). It also finds two mistakes that make
//! a rule silently match nothing: a function that no input has (`functions`), and a term that cannot fit
//! its predicate (`sorts`). Only what the declarations depend on is looked at.

mod functions;
mod sorts;
mod source;

use super::formula::{Formula, Kind, PredicateId, Relation, Template};
use super::{Names, Query, Sources};
use crate::base::diagnostic::Fault;
use crate::base::ids::{Id, IdSet};
use crate::format::WantedSource;
use crate::graph::Graph;
use crate::term::Term;

#[derive(Debug, Default)]
pub struct Usage {
    pub source: WantedSource,
    functions: functions::Named,
    misfits: Vec<sorts::Misfit>,
}

/// What the inputs have, as far as a [`Usage`] asks about it.
#[derive(Clone, Debug, Default)]
pub struct Seen {
    functions: functions::Functions,
    /// The sorts that some input's own facts do not keep to.
    loose_sorts: Vec<sorts::Sort>,
    /// Whether some graphs were left out, so that a function may be there unseen.
    pub is_partial: bool,
}

/// A declaration or a clause.
struct Body<'a> {
    /// The predicate of a clause. Its parameters are the first variables.
    head: Option<PredicateId>,
    formula: &'a Formula,
    /// Its conditions that have no others inside.
    leaves: Vec<&'a Formula>,
}

/// A program whose names are resolved, and whose calls of rules are still atoms.
struct Text<'a> {
    names: &'a Names,
    sources: &'a Sources,
    mentioned: IdSet<PredicateId>,
    bodies: Vec<Body<'a>>,
}

impl Usage {
    pub(super) fn new(names: &Names, queries: &[Query], sources: &Sources) -> Self {
        let mentioned = queries.iter().fold(IdSet::default(), |all, query| all.union(&query.mentions));
        let mut bodies: Vec<_> = queries.iter().map(|query| Body::new(None, &query.rule.body)).collect();
        for predicate in mentioned.iter() {
            let clauses = &names.predicates[predicate.index()].clauses;
            bodies.extend(clauses.iter().map(|clause| Body::new(Some(predicate), &clause.body)));
        }
        let text = Text { names, sources, mentioned, bodies };
        Self {
            source: source::wanted(&text),
            functions: functions::named(&text),
            misfits: sorts::misfits(&text),
        }
    }

    /// In the order of the text.
    pub(super) fn complaints(&self, seen: &Seen) -> Vec<Fault> {
        let misfits = self.misfits.iter().filter(|misfit| !seen.loose_sorts.contains(&misfit.sort));
        let mut faults: Vec<_> = misfits.map(sorts::Misfit::complaint).collect();
        if !seen.is_partial {
            faults.extend(seen.functions.complaints(&self.functions));
        }
        faults.sort_by_key(|fault| fault.span);
        faults
    }
}

impl Seen {
    pub(super) fn add(&mut self, graph: &Graph, usage: &Usage) {
        if !usage.functions.is_empty() {
            self.functions.add(graph);
        }
        if !usage.misfits.is_empty() {
            self.add_loose_sorts(sorts::loose_in(graph));
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.functions.merge(other.functions);
        self.add_loose_sorts(other.loose_sorts);
        self.is_partial |= other.is_partial;
    }

    fn add_loose_sorts(&mut self, sorts: Vec<sorts::Sort>) {
        self.loose_sorts.extend(sorts);
        self.loose_sorts.sort();
        self.loose_sorts.dedup();
    }
}

impl<'a> Body<'a> {
    fn new(head: Option<PredicateId>, formula: &'a Formula) -> Self {
        let (mut leaves, mut waiting) = (Vec::new(), vec![formula]);
        while let Some(formula) = waiting.pop() {
            match formula.kind.children() {
                [] => leaves.push(formula),
                children => waiting.extend(children),
            }
        }
        Self { head, formula, leaves }
    }

    fn atoms(&self) -> impl Iterator<Item = (&'a Formula, PredicateId, &'a [Template])> {
        self.leaves.iter().filter_map(|&leaf| match &leaf.kind {
            Kind::Atom(Relation::Predicate(predicate), arguments) => Some((leaf, *predicate, &arguments[..])),
            _ => None,
        })
    }
}

impl<'a> Text<'a> {
    /// The mentioned predicates that take the input's facts of this name and arity.
    fn facts(&self, name: &str, arity: usize) -> impl Iterator<Item = PredicateId> {
        self.mentioned.iter().filter(move |id| {
            let predicate = &self.names.predicates[id.index()];
            predicate.reads_input && (predicate.name.as_str(), predicate.arity) == (name, arity)
        })
    }

    fn has_rules(&self, predicate: PredicateId) -> bool {
        !self.names.predicates[predicate.index()].clauses.is_empty()
    }

    fn ground(&self, template: &Template) -> Option<&'a Term> {
        if let Template::Constant(constant) = template {
            Some(&self.names.constants[constant.index()])
        } else {
            None
        }
    }

    /// The head and the place of the parameter that a template is, if it is one.
    fn parameter(&self, body: &Body, template: &Template) -> Option<(PredicateId, usize)> {
        let (Some(head), Template::Var(var)) = (body.head, template) else { return None };
        (var.index() < self.names.predicates[head.index()].arity).then_some((head, var.index()))
    }
}
