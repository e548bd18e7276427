//! A graph as views see it: a root, and for each node a row of labelled branches.

use super::{Branches, EdgeId, Graph, Level, Weight};
use crate::base::diagnostic::{Error, Result, quoted};
use crate::base::ids::{Groups, Id};
use crate::term::{Shape, TermId, Terms};
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Branch {
    pub label: TermId,
    pub target: u32,
    pub weight: Weight,
    /// In an input, the number of its edge; in a view, that of its first origin.
    pub id: u32,
}

#[derive(Clone, Default)]
pub struct Rooted {
    pub root: u32,
    /// Where each node's branches end.
    ends: Vec<u32>,
    pub branches: Vec<Branch>,
}

impl Rooted {
    pub fn nodes(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn range(&self, node: u32) -> Range<usize> {
        node.checked_sub(1).map_or(0, |before| self.ends[before as usize] as usize)
            ..self.ends[node as usize] as usize
    }

    #[inline]
    pub fn of(&self, node: u32) -> &[Branch] {
        &self.branches[self.range(node)]
    }

    /// Ends the next node, which has the branches that were pushed since the last.
    pub fn end_node(&mut self) {
        self.ends.push(self.branches.len() as u32);
    }

    /// Adds the nodes of another graph, and returns the number of its first.
    pub fn append(&mut self, other: &Rooted) -> u32 {
        let (nodes, branches) = (self.nodes() as u32, self.branches.len() as u32);
        self.branches
            .extend(other.branches.iter().map(|own| Branch { target: own.target + nodes, ..own.clone() }));
        self.ends.extend(other.ends.iter().map(|end| end + branches));
        nodes
    }

    /// The nodes that `from` lead to, breadth first.
    pub fn reached(&self, from: impl IntoIterator<Item = u32>) -> Vec<u32> {
        self.reached_by(from, |_| true)
    }

    /// The same, through only the branches whose places are `open`.
    pub fn reached_by(&self, from: impl IntoIterator<Item = u32>, open: impl Fn(usize) -> bool) -> Vec<u32> {
        let mut seen = vec![false; self.nodes()];
        let (mut all, mut next): (Vec<_>, _) = (
            from.into_iter().filter(|&node| !std::mem::replace(&mut seen[node as usize], true)).collect(),
            0,
        );
        while let Some(&node) = all.get(next) {
            all.extend(
                self.range(node)
                    .filter(|&at| open(at))
                    .map(|at| self.branches[at].target)
                    .filter(|&target| !std::mem::replace(&mut seen[target as usize], true)),
            );
            next += 1;
        }
        all
    }

    /// Nodes keep their numbers. `terms` must have the graph's terms under the graph's own ids.
    pub fn new(graph: &Graph, kind: Branches, terms: &mut Terms) -> Result<Self> {
        let (labels, mut weights) = (graph.step_labels(terms), Vec::new());
        let rows = graph.edge_values("weight");
        for row in rows.filter(|_| kind.is_weighted()).into_iter().flat_map(|rows| rows.iter()) {
            let (edge, text) = (EdgeId::from_term(row[0]).index(), terms.bare(row[1]));
            let is_fit = |own: &Weight| {
                own.finite().map_or(kind == Branches::Bag, |own| kind != Branches::Bag || own.is_integer())
            };
            let unfit = || {
                Error::input(format!(
                    "an edge of {} has the weight {}, which is no {}",
                    quoted(graph.name()),
                    quoted(&text),
                    if kind == Branches::Bag { "count" } else { "probability" }
                ))
            };
            if !matches!(terms.shape(labels[edge]), Shape::Compound(_, parts) if parts == &row[1..] && terms.functor(labels[edge]) == "weight")
            {
                weights.resize(graph.edge_count(), Weight::One);
                weights[edge] = Weight::parse(&text).filter(is_fit).ok_or_else(unfit)?;
            }
        }
        let leaving = Groups::new(
            graph.node_count(),
            graph.edges.iter().zip(0..).map(|(edge, id)| (edge.source.index() as u32, id)),
        );
        let mut rooted = Self {
            root: graph.entry.index() as u32,
            ends: Vec::with_capacity(graph.node_count()),
            branches: Vec::with_capacity(graph.edge_count()),
        };
        for node in 0..graph.node_count() {
            let branch = |&id: &u32| Branch {
                label: labels[id as usize],
                target: graph.edges[id as usize].target.index() as u32,
                weight: weights.get(id as usize).cloned().unwrap_or_default(),
                id,
            };
            let start = rooted.branches.len();
            rooted.branches.extend(leaving.get(node).iter().map(branch).filter(|own| !own.weight.is_zero()));
            if kind == Branches::Probability {
                // Weights that add up to more than one are shares of their sum.
                let sum =
                    rooted.branches[start..].iter().fold(Weight::whole(0), |sum, own| sum.plus(&own.weight));
                let scale = if sum.complement().is_some() { Weight::One } else { sum.inverse() };
                rooted.branches[start..].iter_mut().for_each(|own| own.weight = own.weight.times(&scale));
            }
            rooted.end_node();
        }
        Ok(rooted)
    }
}

impl Graph {
    /// By edge: its label; else its target's statement; else its target's first fact; else the empty symbol.
    pub(crate) fn step_labels(&self, terms: &mut Terms) -> Vec<TermId> {
        let mut labels = vec![TermId::NONE; self.edge_count()];
        self.facts.labels.iter().for_each(|row| labels[EdgeId::from_term(row[0]).index()] = row[1]);
        if self.facts.labels.len() < labels.len() {
            let (mut of_nodes, node) = (vec![terms.symbol(""); self.node_count()], |name| {
                self.names.node(name).map_or(0, Id::index)
            });
            let mut relations: Vec<_> =
                self.facts.relations().iter().filter(|own| own.level == Level::Node).collect();
            relations.sort_by_key(|own| std::cmp::Reverse(self.terms.name(own.name)));
            for own in relations.into_iter().filter(|_| self.facts.statements.len() < self.node_count()) {
                own.rows.iter().for_each(|row| {
                    of_nodes[node(row[0])] = if row.len() == 1 {
                        own.name
                    } else {
                        terms.add(Shape::Compound(own.name, &row[1..]))
                    }
                });
            }
            self.facts.statements.iter().for_each(|row| of_nodes[node(row[0])] = row[1]);
            labels
                .iter_mut()
                .zip(&self.edges)
                .filter(|(label, _)| **label == TermId::NONE)
                .for_each(|(label, edge)| *label = of_nodes[edge.target.index()]);
        }
        labels
    }
}
