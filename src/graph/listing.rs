//! A graph's facts by the node or edge that they sit on, for showing them and reading them back.
//!
//! The vectors are indexed by node or by edge. The graph must not be a draft with removed nodes.

use super::{Direction, EdgeId, Graph, Level, NodeId};
use crate::base::ids::Id;
use crate::term::{Term, TermId};

#[derive(Clone)]
pub struct Listing {
    pub statements: Vec<Option<TermId>>,
    pub labels: Vec<Option<TermId>>,
    pub on_nodes: Vec<Vec<Term>>,
    pub on_edges: Vec<Vec<Term>>,
    pub on_graph: Vec<Term>,
}

impl Listing {
    /// Facts are in the order of their predicates' names, and then of the input.
    pub fn new(graph: &Graph) -> Self {
        let mut listing = Self {
            statements: vec![None; graph.node_count()],
            labels: vec![None; graph.edge_count()],
            on_nodes: vec![Vec::new(); graph.node_count()],
            on_edges: vec![Vec::new(); graph.edge_count()],
            on_graph: Vec::new(),
        };
        let node = |name| graph.names.node(name).expect("facts sit on nodes").index();
        let edge = |number| EdgeId::from_term(number).index();
        graph.facts.statements.iter().for_each(|row| listing.statements[node(row[0])] = Some(row[1]));
        graph.facts.labels.iter().for_each(|row| listing.labels[edge(row[0])] = Some(row[1]));
        let mut relations: Vec<_> = graph.facts.relations().iter().collect();
        relations.sort_by_key(|relation| (graph.terms.name(relation.name), relation.arity()));
        for relation in relations {
            let mut seen = rustc_hash::FxHashSet::default();
            for row in relation.rows.iter().filter(|row| seen.insert(*row)) {
                let arguments =
                    row[relation.level.columns()..].iter().map(|&argument| graph.terms.term(argument));
                let place = match relation.level {
                    Level::Graph => &mut listing.on_graph,
                    Level::Node => &mut listing.on_nodes[node(row[0])],
                    Level::Edge => &mut listing.on_edges[edge(row[0])],
                };
                place.push(Term::compound(graph.terms.name(relation.name), arguments));
            }
        }
        listing
    }

    /// `name: text`, where the text is the node's as it was written, or else its facts.
    pub fn node_text(&self, graph: &Graph, node: NodeId) -> String {
        let written = graph.origin(node).text.map(|text| graph.terms.name(text).to_owned());
        match written.unwrap_or_else(|| joined(&self.on_nodes[node.index()])) {
            text if text.is_empty() => graph.bare_name(node),
            text => format!("{}: {text}", graph.bare_name(node)),
        }
    }

    /// The edge's label, or else which way a branch went, or else its facts. A case of a `switch` shows
    /// its condition, and the edge that assumes several conditions false is `default`.
    pub fn edge_text(&self, graph: &Graph, edge: EdgeId) -> String {
        match (self.labels[edge.index()], &self.assumptions(edge)[..]) {
            (Some(label), _) => graph.terms.text(label),
            (None, []) => joined(&self.on_edges[edge.index()]),
            (None, [(condition, truth)])
                if graph.adjacency().from(graph.edge(edge).source, Direction::Forward).len() > 2
                    && truth.as_symbol() == Some("true") =>
            {
                graph.in_source_terms(condition)
            }
            (None, [(_, truth)]) => truth.to_string(),
            (None, _) => "default".into(),
        }
    }

    /// The condition and the truth of each `assume` on the edge.
    pub fn assumptions(&self, edge: EdgeId) -> Vec<(&Term, &Term)> {
        let facts = self.on_edges[edge.index()].iter();
        let assumed = facts.filter_map(|fact| match fact {
            Term::Compound(name, parts) if name == "assume" && parts.len() == 2 => {
                Some((&parts[0], &parts[1]))
            }
            _ => None,
        });
        assumed.collect()
    }
}

/// The facts with commas between them.
pub fn joined(facts: &[Term]) -> String {
    facts.iter().map(Term::to_string).collect::<Vec<_>>().join(", ")
}
