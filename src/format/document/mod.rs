//! JSON, YAML and XML documents as trees with labelled edges.
//!
//! A key, an element's name or `@` and an attribute's name labels an edge, and each item of a list is
//! behind an edge `item`. A scalar or a text is the label of one edge to a leaf.
//!
//! | Part | Job |
//! |---|---|
//! | `links` | the tree while it is read, and the `idref` links that make a graph of it |
//! | `tree` | a graph unfolded into a tree again, and that as JSON or YAML |
//! | `data` | reading JSON and YAML, and writing changes into their text |
//! | `xml`, `xml_writer`, `xml_update` | reading XML, writing it, and writing changes into its text |

mod data;
mod links;
mod tree;
mod xml;
mod xml_update;
mod xml_writer;

use super::Format;
use crate::base::diagnostic::{Result, Source};
use crate::graph::{Branches, Changes, Graph, Rooted};
use crate::term::Terms;
use tree::{Syntax, Unfolding};

fn syntax(format: Format) -> Syntax {
    if format == Format::JsonDocument { Syntax::Json } else { Syntax::Yaml }
}

pub fn read(source: &Source, stem: &str, format: Format, links: bool) -> Result<Vec<Graph>> {
    let trees = match format {
        Format::Xml => xml::read(&source.text, stem).map(|(tree, _)| vec![tree]),
        _ => data::read(&source.text, stem, syntax(format)),
    };
    let fail = |fault| source.error([fault]);
    trees.map_err(fail)?.into_iter().map(|tree| tree.finish(links).map_err(fail)?.build()).collect()
}

pub fn write(graph: &Graph, format: Format, kind: Branches) -> Result<String> {
    let mut terms = Terms::over(&graph.terms);
    let rooted = Rooted::new(graph, kind, &mut terms)?;
    let mut unfolding = Unfolding::new(&rooted, &terms)?;
    match format {
        Format::Xml => xml_writer::document(&mut unfolding),
        _ => Ok(unfolding.value(rooted.root, 0)?.document(syntax(format), &terms)),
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
        Format::Xml => xml_update::update(&source.text, changes, old, &mut unfolding),
        _ => data::update(&source.text, syntax(format), index, changes, old, &mut unfolding),
    }
}
