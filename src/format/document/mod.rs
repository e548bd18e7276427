//! JSON, YAML and XML documents as trees with labelled edges.

mod data;
mod links;
mod tree;
mod xml;
mod xml_writer;

use super::Format;
use crate::base::diagnostic::{Result, Source};
use crate::graph::{Branches, Changes, Graph, Rooted};
use crate::term::Terms;
use tree::Unfolding;

pub fn read(source: &Source, stem: &str, format: Format, links: bool) -> Result<Vec<Graph>> {
    let builders = match format {
        Format::Xml => xml::read(&source.text, stem).map(|(tree, _)| vec![tree]),
        _ => data::read(&source.text, stem, format == Format::JsonDocument),
    };
    let fail = |fault| source.error([fault]);
    builders.map_err(fail)?.into_iter().map(|tree| tree.finish(links).map_err(fail)?.build()).collect()
}

pub fn write(graph: &Graph, format: Format, kind: Branches) -> Result<String> {
    let mut terms = Terms::over(&graph.terms);
    let rooted = Rooted::new(graph, kind, &mut terms)?;
    let mut unfolding = Unfolding::new(&rooted, &terms)?;
    match format {
        Format::Xml => xml_writer::document(&mut unfolding),
        _ => Ok(unfolding.value(rooted.root, 0)?.document(format == Format::JsonDocument, &terms)),
    }
}

/// `old` is the document number `index`, and `new` is that with the changes.
pub fn update(
    source: &Source,
    (format, index): (Format, usize),
    changes: &Changes,
    [old, new]: [&Graph; 2],
) -> Result<String> {
    let mut terms = Terms::over(&new.terms);
    let rooted = Rooted::new(new, Branches::List, &mut terms)?;
    let mut unfolding = Unfolding::new(&rooted, &terms)?;
    match format {
        Format::Xml => xml_writer::update(&source.text, changes, old, &mut unfolding),
        _ => {
            data::update(&source.text, (format == Format::JsonDocument, index), changes, old, &mut unfolding)
        }
    }
}
