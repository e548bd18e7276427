//! What the library offers on graphs as views see them: their steps, bisimilarity, and the quotient.

use super::bisimilarity::{difference, quotient};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::format::{Format, write_graph};
use crate::graph::{Branches, Graph, GraphBuilder, Level, NodeId, Rooted, Weight};
use crate::term::{Term, TermId, Terms};

pub fn to_builder(
    name: &str,
    rooted: &Rooted,
    kind: Branches,
    (terms, names): (&Terms, &[TermId]),
) -> GraphBuilder {
    let mut builder = GraphBuilder::new(name);
    builder.terms = terms.flattened();
    names.iter().for_each(|&name| _ = builder.names.add(name));
    builder.entry(NodeId::new(rooted.root as usize));
    builder.branches = Some(kind).filter(|&kind| kind != Branches::Set);
    builder.edges.reserve(rooted.branches.len());
    let weight = builder.terms.symbol("weight");
    for (node, own) in
        (0..rooted.nodes()).flat_map(|node| rooted.of(node as u32).iter().map(move |own| (node, own)))
    {
        let edge = builder.edge(NodeId::new(node), NodeId::new(own.target as usize));
        builder.set_label(edge, own.label);
        if own.weight != Weight::One {
            let value = builder.terms.decimal_or_symbol(&own.weight.to_string());
            builder.facts.get_mut(weight, 1, Level::Edge).push([edge.to_term(), value]);
        }
    }
    builder
}

/// The rows of `graph`, with its labels as terms of another table.
pub fn rooted_in(graph: &Graph, kind: Branches, terms: &mut Terms) -> Result<Rooted> {
    let mut theirs = Terms::over(&graph.terms);
    let mut rooted = Rooted::new(graph, kind, &mut theirs)?;
    let mut known = vec![None; theirs.len()];
    for own in &mut rooted.branches {
        own.label = own.label.split().map_or_else(
            |index| *known[index].get_or_insert_with(|| terms.import(&theirs, own.label)),
            |_| own.label,
        );
    }
    Ok(rooted)
}

impl Graph {
    /// Each edge as the name of its source, its label and the name of its target, node by node.
    pub fn steps(&self) -> Vec<[Term; 3]> {
        let mut terms = Terms::over(&self.terms);
        let rooted = Rooted::new(self, Branches::List, &mut terms).unwrap_or_default();
        let name = |node: u32| terms.term(self.names.name(NodeId::new(node as usize)));
        let row = |node| rooted.of(node).iter().map(move |own| (node, own));
        (0..rooted.nodes() as u32)
            .flat_map(row)
            .map(|(node, own)| [name(node), terms.term(own.label), name(own.target)])
            .collect()
    }

    /// The graph as a file. Flow graph files hold all of it, and the other formats its labelled edges.
    ///
    /// # Errors
    /// If the format cannot hold it, as a document cannot hold a cycle.
    pub fn to_text(&self, format: Format) -> Result<String> {
        write_graph(self, format, self.branches())
    }

    /// `None` if the two graphs are bisimilar, as seen from their entries through their labels; else a
    /// difference in words.
    ///
    /// # Errors
    /// If a weight does not suit `kind`.
    pub fn difference(&self, other: &Graph, kind: Branches) -> Result<Option<String>> {
        let mut terms = Terms::over(&self.terms);
        let (mut both, second) = (Rooted::new(self, kind, &mut terms)?, rooted_in(other, kind, &mut terms)?);
        let ends = [both.root, both.append(&second) + second.root];
        drop(second);
        Ok(difference(&both, ends, kind, &terms))
    }

    /// The smallest graph that is bisimilar to this one.
    ///
    /// # Errors
    /// If a weight does not suit `kind`.
    pub fn minimized(&self, kind: Branches) -> Result<Graph> {
        let mut terms = Terms::over(&self.terms);
        let (small, kept) = quotient(&Rooted::new(self, kind, &mut terms)?, kind);
        let names: Vec<_> = kept.iter().map(|&node| self.names.name(NodeId::new(node as usize))).collect();
        let mut builder = to_builder(self.name(), &small, kind, (&terms, &names));
        self.stamp("made_by")
            .iter()
            .for_each(|_| builder.graph_fact(Term::compound("made_by", ["minimize"])));
        builder.build()
    }

    /// Under probabilities: each node whose branches add up to less than one, with what is missing.
    pub(crate) fn lost_mass(&self) -> Result<Vec<(String, String)>> {
        let rooted = Rooted::new(self, Branches::Probability, &mut Terms::over(&self.terms))?;
        let lost = |node: NodeId| {
            let sum = rooted
                .of(node.index() as u32)
                .iter()
                .map(|own| own.weight.clone())
                .reduce(|a, b| a.plus(&b))?;
            sum.complement()
                .filter(|rest| !rest.is_zero())
                .map(|rest| (self.bare_name(node), rest.to_string()))
        };
        Ok(self.nodes().filter_map(lost).collect())
    }
}
