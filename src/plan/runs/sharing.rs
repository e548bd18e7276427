//! Finds what has the same answers in every function, so that it can be worked out once for the program.
//!
//! A formula is **global** if it asks about graphs only under `within`. A recursive predicate or an
//! aggregate is **shared** if it is global and does use `within`.

use crate::base::ids::{Id, IdSet};
use crate::plan::Predicate;
use crate::plan::formula::{Container, Formula, Kind, PredicateId, Relation, Rule, Template};
use crate::plan::vocabulary::is_released_fact;

pub struct Sharing {
    /// The predicates that are not global.
    local: IdSet<PredicateId>,
    /// Those that use `within`, themselves or through others.
    using_within: IdSet<PredicateId>,
}

impl Sharing {
    /// `order` has each predicate after those that it depends on, recursion apart.
    pub fn new(predicates: &[Predicate], rules: &[Rule], order: &[PredicateId]) -> Self {
        let is_fact = |id: &PredicateId| {
            let predicate = &predicates[id.index()];
            predicate.clauses.is_empty() || is_released_fact(&predicate.name, predicate.arity)
        };
        let mut sharing =
            Self { local: order.iter().copied().filter(is_fact).collect(), using_within: IdSet::default() };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &predicate in order {
                let body = &rules[predicate.index()].body;
                changed |= !sharing.is_global(body) && sharing.local.insert(predicate);
                changed |= sharing.uses_within(body) && sharing.using_within.insert(predicate);
            }
        }
        sharing
    }

    pub fn is_global(&self, formula: &Formula) -> bool {
        !formula.kind.templates().any(Template::has_entry)
            && match &formula.kind {
                Kind::InFunction(..) => true,
                Kind::Atom(..) | Kind::Call(..) => {
                    predicate_of(formula).is_some_and(|id| !self.local.contains(id))
                }
                // `fold` uses the arithmetic of the graph's language.
                Kind::Within(Container::Fold, ..) => false,
                Kind::At(..) | Kind::Path(_) | Kind::Foreign(_) | Kind::Dynamic(..) => false,
                other => other.children().iter().all(|child| self.is_global(child)),
            }
    }

    pub fn is_shared(&self, formula: &Formula) -> bool {
        matches!(formula.kind, Kind::Atom(..) | Kind::Aggregate(_))
            && self.uses_within(formula)
            && self.is_global(formula)
    }

    pub fn is_shared_predicate(&self, id: PredicateId, predicate: &Predicate) -> bool {
        predicate.is_recursive() && self.using_within.contains(id) && !self.local.contains(id)
    }

    fn uses_within(&self, formula: &Formula) -> bool {
        formula.contains(&|part| {
            matches!(part.kind, Kind::InFunction(..))
                || predicate_of(part).is_some_and(|id| self.using_within.contains(id))
        })
    }
}

/// The predicate of an atom or a call.
pub fn predicate_of(formula: &Formula) -> Option<PredicateId> {
    match formula.kind {
        Kind::Atom(Relation::Predicate(predicate), _) => Some(predicate),
        Kind::Call(rule, _) => Some(PredicateId::new(rule.index())),
        _ => None,
    }
}
