//! Which writer a format has.

use super::revision::{Instruction, Revision};
use super::{Format, bril, flowgraph, graphs_of, tac};
use crate::diagnostic::{Error, Result, Source};
use crate::graph::Graph;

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
            flowgraph::update(source, format == Format::Json, graphs, &new)
        }
    }
}

/// A program in another format. For Bril, JSON is its own JSON form.
pub fn convert(source: &Source, from: Format, to: Format) -> Result<String> {
    match (from, to) {
        (Format::Bril, Format::Bril | Format::Json) => bril::convert(source, to == Format::Json),
        (_, Format::Yaml | Format::Json) => {
            Ok(flowgraph::write_graphs(&graphs_of(source, from)?, to == Format::Json))
        }
        _ => Err(Error::new(format!("{} cannot be written in that format", source.name))
            .hint("it can be written in its own, or as YAML or JSON")),
    }
}
