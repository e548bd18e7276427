//! All that a plan depends on in a graph: which predicates have facts, and on what.

use super::formula::{Formula, Kind, PredicateId, Relation};
use super::{Compiled, Query};
use crate::graph::{Graph, Level, Rows};
use crate::ids::{Id, IdSet};
use crate::term::Shape;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Schema {
    present: IdSet,
    pub has_statements: bool,
    pub has_labels: bool,
}

impl Compiled {
    /// The graph's facts of one predicate at one level.
    pub fn stored<'g>(&self, graph: &'g Graph, predicate: PredicateId, level: Level) -> Option<&'g Rows> {
        let predicate = &self.names.predicates[predicate.index()];
        graph.facts.get(graph.terms.find(Shape::Symbol(&predicate.name))?, predicate.arity, level)
    }
}

impl Schema {
    pub fn of(graph: &Graph, program: &Compiled, query: &Query) -> Self {
        let candidates =
            query.mentions.iter().flat_map(|predicate| Level::ALL.map(|level| (predicate, level)));
        let present =
            candidates.filter(|&(predicate, level)| program.stored(graph, predicate, level).is_some());
        Self {
            present: present.map(|(predicate, level)| slot(predicate, level)).collect(),
            has_statements: !graph.facts.statements.is_empty(),
            has_labels: !graph.facts.labels.is_empty(),
        }
    }

    pub fn has(&self, predicate: PredicateId, level: Level) -> bool {
        self.present.contains(slot(predicate, level))
    }

    /// For each predicate, the finest level of its position that its truth can depend on.
    pub fn levels(&self, program: &Compiled) -> Vec<Level> {
        let stored =
            |predicate| Level::ALL.into_iter().rfind(|&level| self.has(PredicateId::new(predicate), level));
        let mut levels: Vec<_> =
            (0..program.rules.len()).map(|p| stored(p).unwrap_or(Level::Graph)).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for predicate in program.order.iter().map(|predicate| predicate.index()) {
                let level = self.level(&program.rules[predicate].body, &levels).max(levels[predicate]);
                changed |= std::mem::replace(&mut levels[predicate], level) != level;
            }
        }
        levels
    }

    fn level(&self, formula: &Formula, levels: &[Level]) -> Level {
        match &formula.kind {
            Kind::Atom(Relation::Predicate(predicate), _) => levels[predicate.index()],
            Kind::Call(predicate, _) => levels[*predicate],
            Kind::Atom(Relation::Prev, _) => Level::Edge,
            Kind::Atom(Relation::Label, _) if self.has_labels => Level::Edge,
            Kind::Atom(Relation::Here | Relation::Statement | Relation::Label, _) => Level::Node,
            Kind::At(..) | Kind::Path(_) => Level::Graph,
            other => {
                other.children().iter().map(|child| self.level(child, levels)).max().unwrap_or(Level::Graph)
            }
        }
    }
}

fn slot(predicate: PredicateId, level: Level) -> usize {
    predicate.index() * Level::ALL.len() + level as usize
}
