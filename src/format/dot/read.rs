//! From the outlines of a DOT file to graphs.

use super::parse::{Outline, outlines};
use crate::base::diagnostic::{Result, Source};
use crate::base::ids::Id;
use crate::graph::{Graph, Level, NodeId};
use crate::term::{Shape, TermId};

pub fn read(source: &Source, stem: &str) -> Result<Vec<Graph>> {
    let build = |Outline { mut builder, edges, statements, .. }| {
        let weight = builder.terms.symbol("weight");
        builder.edges.reserve(edges.len());
        for own in edges {
            let edge = builder.edge(own.ends[0], own.ends[1]);
            if own.label != TermId::NONE {
                builder.set_label(edge, own.label);
            }
            if own.weight != TermId::NONE {
                builder.facts.get_mut(weight, 1, Level::Edge).push([edge.to_term(), own.weight]);
            }
        }
        for (node, statement) in statements.into_iter().enumerate().filter(|own| own.1 != TermId::NONE) {
            let name = builder.names.name(NodeId::new(node));
            builder.facts.statements.push([name, statement]);
            if matches!(builder.terms.shape(statement), Shape::Symbol(_) | Shape::Compound(..)) {
                builder.add_fact(Level::Node, Some(name), statement);
            }
        }
        builder.build()
    };
    outlines(&source.text, stem).map_err(|fault| source.error([fault]))?.into_iter().map(build).collect()
}
