//! `allpaths equiv`.

use super::Status;
use super::graphs::Kind;
use super::inputs::Inputs;
use super::output::Output;
use crate::base::diagnostic::{Result, printable};
use crate::graph::Branches;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The first graph
    a: PathBuf,
    /// The second graph
    b: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    kind: Kind,
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let read = |path| {
        arguments.inputs.one_graph(std::slice::from_ref(path), arguments.kind.reader()).map(|own| own.0)
    };
    let (a, b) = rayon::join(|| read(&arguments.a), || read(&arguments.b));
    let (a, b) = (a?, b?);
    let kind =
        Some(arguments.kind.of(&a)).filter(|&own| own == arguments.kind.of(&b)).unwrap_or(Branches::Set);
    let (difference, mut output) = (a.difference(&b, kind)?, Output::new(None)?);
    let verdict = difference.as_ref().map_or(format!("bisimilar under {}", kind.name()), |own| {
        format!("not bisimilar under {}: {own}", kind.name())
    });
    output.text(&format!("{}\n", printable(&verdict)))?;
    output.finish(if difference.is_some() { Status::Negative } else { Status::Done })
}
