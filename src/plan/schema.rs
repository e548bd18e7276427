//! All that a plan depends on in a graph: which predicates have facts, and on what.
//!
//! A fact sits on the graph, on a node or on an edge: that is its [`Level`]. Graphs with equal schemas
//! share one plan, so a file of many functions is planned only a few times.

use super::formula::{Formula, Kind, PredicateId, Relation};
use super::{Compiled, Query, Tuning};
use crate::base::ids::{Id, IdSet};
use crate::graph::{Graph, Level, Rows};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Schema {
    /// The [`slot`] of each predicate and level that has facts.
    present: IdSet,
    pub has_statements: bool,
    pub has_labels: bool,
}

impl Compiled {
    /// The graph's facts of one predicate at one level.
    pub fn stored<'g>(&self, graph: &'g Graph, predicate: PredicateId, level: Level) -> Option<&'g Rows> {
        self.names.predicates[predicate.index()].facts(graph, level)
    }
}

impl Schema {
    /// The schema of `graph`, for the predicates that `queries` mention.
    pub fn of(graph: &Graph, program: &Compiled, queries: &[&Query], tuning: Tuning) -> Self {
        let mut present = IdSet::default();
        for predicate in queries.iter().fold(IdSet::default(), |all, query| all.union(&query.mentions)).iter()
        {
            let has = |&level: &Level| program.stored(graph, predicate, level).is_some();
            let mut levels = Level::ALL.into_iter().filter(has).peekable();
            // A condition that was dropped for want of facts could not be named as the one that fails.
            if tuning.explains
                && levels.peek().is_none()
                && program.names.predicates[predicate.index()].clauses.is_empty()
            {
                present.insert(slot(predicate, Level::Graph));
            }
            present.extend(levels.map(|level| slot(predicate, level)));
        }
        Self {
            present,
            has_statements: tuning.explains || !graph.facts.statements.is_empty(),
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
            (0..program.rules.len()).map(|predicate| stored(predicate).unwrap_or(Level::Graph)).collect();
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
            Kind::Atom(Relation::Predicate(predicate) | Relation::Input(predicate), _) => {
                levels[predicate.index()]
            }
            Kind::Call(predicate, _) => levels[predicate.index()],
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

/// One number for a predicate and a level.
fn slot(predicate: PredicateId, level: Level) -> usize {
    predicate.index() * Level::ALL.len() + level as usize
}
