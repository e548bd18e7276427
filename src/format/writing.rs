//! Which writer a format has.

use super::revision::{Instruction, Revision};
use super::{Format, aut, bril, document, dot, flowgraph, graphs_of, tac, uncal};
use crate::base::diagnostic::{Error, Result, Source};
use crate::graph::{Branches, Changes, Graph};

/// An instruction as the format writes it, if it can.
pub fn instruction_text(format: Format, instruction: &Instruction) -> Option<String> {
    match format {
        Format::Bril => {
            bril::raise(instruction).map(|own| own.to_string().trim_end_matches([' ', '.']).into())
        }
        _ => tac::statement_text(instruction),
    }
}

/// What the format's `op` fact says of an instruction, if it has that fact.
pub fn opcode(format: Format, instruction: &Instruction) -> Option<String> {
    (format == Format::Bril).then(|| bril::raise(instruction)).flatten().map(|own| own.op)
}

/// The text that `graphs` were read from, with the revisions of those that have one.
pub fn write_revisions(
    source: &Source,
    format: Format,
    graphs: &[Graph],
    revisions: &[Option<Revision>],
) -> Result<String> {
    match (format, revisions) {
        _ if revisions.iter().all(Option::is_none) => Ok(source.text.clone()),
        (Format::Bril, _) => bril::write(source, revisions),
        (Format::Tac, [Some(revision)]) => Ok(tac::write(&source.text, revision)),
        _ => {
            let new: Vec<_> = graphs
                .iter()
                .zip(revisions)
                .map(|(old, own)| own.as_ref().map_or(old, |own| &own.graph))
                .collect();
            flowgraph::update(source, format == Format::Json, graphs, &new, false)
        }
    }
}

/// A program in another format. For Bril, JSON is its own JSON form.
pub fn convert(source: &Source, from: Format, to: Format) -> Result<String> {
    match (from, to) {
        (Format::Bril, Format::Bril | Format::Json) => bril::convert(source, to == Format::Json),
        (_, Format::Yaml | Format::Json) => {
            Ok(flowgraph::write_graphs(&graphs_of(source, from, &Default::default())?, to == Format::Json))
        }
        _ => Err(Error::input(format!("{} cannot be written in that format", source.name))
            .hint("it can be written in its own, or as YAML or JSON")),
    }
}

/// A graph as a file that reads back with the same labelled steps. Only flow graph files hold its other facts.
pub fn write_graph(graph: &Graph, format: Format, kind: Branches) -> Result<String> {
    match format {
        Format::Yaml | Format::Json => Ok(flowgraph::write_graph(graph, format == Format::Json)),
        Format::Dot => dot::write(graph, kind),
        Format::Aut => aut::write(graph, kind),
        Format::Uncal => uncal::write(graph, kind),
        Format::JsonDocument | Format::YamlDocument | Format::Xml => document::write(graph, format, kind),
        Format::Tac | Format::Bril | Format::Llvm | Format::Facts => {
            Err(Error::input("this format holds programs, and not any graph"))
        }
    }
}

/// The text that `graphs` were read from, with changes to the one at `index`, which give `new`. Also
/// tells whether it surely reads back so.
pub fn write_changes(
    source: &Source,
    format: Format,
    (graphs, index): (&[Graph], usize),
    changes: &Changes,
    (new, kind): (&Graph, Branches),
) -> Result<(String, bool)> {
    let text = match format {
        Format::Dot => return dot::update(source, index, changes, new),
        Format::Aut => aut::update(&source.text, changes, new),
        Format::Uncal => {
            uncal::write(new, kind)?.replace('\n', super::splice::Splicer::new(&source.text).newline())
        }
        Format::Yaml | Format::Json => {
            let all: Vec<_> =
                graphs.iter().enumerate().map(|(at, old)| if at == index { new } else { old }).collect();
            flowgraph::update(source, format == Format::Json, graphs, &all, kind == Branches::List)?
        }
        _ => document::update(source, (format, index), changes, [&graphs[index], new])?,
    };
    Ok((text, false))
}
