//! Changes to a graph's labelled edges, as `put` finds them and writers carry them out.

use super::{EdgeId, Graph, GraphBuilder, Level, NodeId, Rows};
use crate::base::ids::{Id, NONE};
use crate::term::{Shape, Term, TermId};
use std::collections::{BTreeMap, BTreeSet};

/// Edges and nodes go by their numbers. New nodes are numbered after the graph's own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Changes {
    pub renamed: BTreeMap<u32, Term>,
    pub deleted: BTreeSet<u32>,
    pub inserted: Vec<Insertion>,
    pub new_nodes: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Insertion {
    pub source: u32,
    /// The edge of `source` that it stands before, or `NONE` at the end.
    pub before: u32,
    pub label: Term,
    pub target: u32,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.renamed.is_empty() && self.deleted.is_empty() && self.inserted.is_empty()
    }
}

impl Graph {
    /// The graph with the changes, and the number that each of its edges has here. Those of insertions
    /// follow the graph's own.
    pub(crate) fn changed(&self, changes: &Changes) -> (Graph, Vec<u32>) {
        let mut builder = GraphBuilder::new(self.name());
        builder.terms = self.terms.clone();
        builder.names = self.names.clone();
        builder.facts.new_names.clone_from(&self.facts.new_names);
        builder.source_names.clone_from(&self.source_names);
        (builder.arithmetic, builder.branches) = (self.arithmetic, self.branches);
        builder.entry(self.entry);
        self.origins.iter().enumerate().for_each(|(node, &own)| builder.set_origin(NodeId::new(node), own));
        let (is_numbered, mut number) = (self.names.rows().iter().all(|row| row[0].split().is_ok()), 0);
        while builder.names.rows().len() < self.node_count() + changes.new_nodes {
            number += 1;
            builder.node(if is_numbered {
                Term::from(self.node_count() + number - 1)
            } else {
                format!("new{number}").into()
            });
        }

        let count = self.edge_count() as u32;
        let mut order: Vec<_> = (0..count).map(|edge| (edge, NONE)).collect();
        changes.deleted.iter().for_each(|&edge| order[edge as usize].0 = NONE);
        order.retain(|own| own.0 != NONE);
        order.extend(changes.inserted.iter().zip(count..).map(|(own, id)| (own.before, id)));
        order.sort();
        let ids: Vec<_> = order.into_iter().map(|(edge, new)| if new == NONE { edge } else { new }).collect();
        let (mut places, mut labels) =
            (vec![TermId::NONE; count as usize], vec![TermId::NONE; count as usize]);
        self.facts.labels.iter().for_each(|row| labels[EdgeId::from_term(row[0]).index()] = row[1]);
        for &id in &ids {
            if let Some(new) = id.checked_sub(count).map(|at| &changes.inserted[at as usize]) {
                let edge = builder.edge(NodeId::new(new.source as usize), NodeId::new(new.target as usize));
                builder.label(edge, new.label.clone());
                continue;
            }
            let (own, label) = (self.edges[id as usize], labels[id as usize]);
            let edge = builder.edge(own.source, own.target);
            places[id as usize] = edge.to_term();
            match changes.renamed.get(&id) {
                Some(new) => builder.label(edge, new.clone()),
                None if label != TermId::NONE => builder.set_label(edge, label),
                None => {}
            }
        }
        for own in self.facts.relations() {
            let rows: &mut Rows = builder.facts.get_mut(own.name, own.arity(), own.level);
            if own.level != Level::Edge {
                rows.append(&own.rows);
                continue;
            }
            for row in own.rows.iter() {
                let edge = EdgeId::from_term(row[0]).index();
                let is_label = |label| match self.terms.shape(label) {
                    Shape::Compound(name, parts) => name == own.name && parts == &row[1..],
                    _ => label == own.name && row.len() == 1,
                };
                if places[edge] != TermId::NONE && (labels[edge] == TermId::NONE || !is_label(labels[edge])) {
                    rows.push([places[edge]].into_iter().chain(row[1..].iter().copied()));
                }
            }
        }
        builder.facts.statements.append(&self.facts.statements);
        if !self.has_plain_exits() {
            builder.exits(self.exits.iter().copied());
        }
        (builder.build().expect("changes keep a graph well formed"), ids)
    }

    /// Whether the exits are just the nodes without successors.
    fn has_plain_exits(&self) -> bool {
        let mut goes_on = vec![false; self.node_count()];
        self.edges.iter().for_each(|edge| goes_on[edge.source.index()] = true);
        self.nodes().filter(|node| !goes_on[node.index()]).eq(self.exits.iter().copied())
    }
}
