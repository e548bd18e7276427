//! The `group` operator.
//!
//! Each edge of its operand leads to a **row**: a node with a `key` edge, and others. Rows whose keys are
//! bisimilar form a group. The result has one edge for each group, to a node with the first row's key and
//! the other edges of all its rows. A group takes its identity, and so its name, from its first row.

use super::closure::Closure;
use super::evaluator::Evaluator;
use super::extract::extract;
use super::heap::{Edge, Recipe};
use super::identity::Identity;
use super::open::Context;
use super::provenance::Cause;
use super::values::Node;
use crate::base::diagnostic::Result;
use crate::graph::{Branches, Weight};
use crate::term::TermId;
use crate::view::compare::bisimilarity::classes;
use rustc_hash::FxHashMap;

struct Row {
    /// The operand's edge that leads to it.
    entering: Edge,
    edges: Vec<Edge>,
}

impl Evaluator<'_> {
    pub(super) fn emit_groups(&mut self, operand: Node, context: &Context) -> Result<()> {
        let (mut closure, key) = (Closure::default(), self.terms.symbol("key"));
        let mut rows = Vec::new();
        for entering in closure.labelled_edges(self, operand)? {
            rows.push(Row { edges: closure.labelled_edges(self, entering.target)?, entering });
        }
        for group in self.partition(&rows, key)? {
            self.emit_group(&group, key, context);
            self.count_work(group.len())?;
        }
        Ok(())
    }

    /// The groups, in the order of their first rows. A row with no key has the key `{}`.
    fn partition<'r>(&mut self, rows: &'r [Row], key: TermId) -> Result<Vec<Vec<&'r Row>>> {
        let empty = self.heap.add(Recipe::Built, Identity::default());
        let key_of = |row: &Row| {
            row.edges.iter().find(|edge| edge.label.term == key).map_or(empty, |edge| edge.target)
        };
        let keys: Vec<_> = rows.iter().map(key_of).collect();
        let extracted = extract(self, &keys)?;
        let class_of: FxHashMap<_, _> =
            extracted.nodes.iter().copied().zip(classes(&extracted.graph, self.kind)?).collect();

        let (mut groups, mut group_of_class) = (Vec::new(), FxHashMap::default());
        for (row, key) in rows.iter().zip(&keys) {
            let group = *group_of_class.entry(class_of[key]).or_insert(groups.len());
            if group == groups.len() {
                groups.push(Vec::new());
            }
            groups[group].push(row);
        }
        Ok(groups)
    }

    /// Under probabilities, the group's edge has the sum of its rows' weights, and within the group each
    /// row has its share of that.
    fn emit_group(&mut self, rows: &[&Row], key: TermId, context: &Context) {
        let (total, scale) = if self.kind == Branches::Probability {
            let total = Weight::sum(rows.iter().map(|row| &row.entering.weight));
            (total.clone(), total.inverse())
        } else {
            (Weight::One, Weight::One)
        };
        let start = self.heap.pending.len();
        for (place, row) in rows.iter().enumerate() {
            for edge in &row.edges {
                if edge.label.term != key {
                    let weight = row.entering.weight.times(&scale);
                    let cause = self.trace.causes.union(row.entering.cause, edge.cause);
                    self.heap.pending.push(Edge { weight, cause, ..*edge });
                } else if place == 0 {
                    self.heap.pending.push(Edge { weight: Weight::One, cause: Cause::NONE, ..*edge });
                }
            }
        }
        let first = &rows[0].entering;
        let identity = first.identity.mix(Identity::GROUP);
        let target = self.heap.add(Recipe::Built, identity);
        self.heap.seal(target, start);
        let (weight, cause) =
            (context.weight.times(&total), self.trace.causes.union(context.cause, first.cause));
        self.heap.pending.push(Edge { label: first.label, target, weight, cause, identity });
    }
}
