//! `allpaths equiv`: says whether two graphs are bisimilar, or how they differ.

use super::Status;
use super::graphs::BranchesOption;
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
    branches: BranchesOption,
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let (inputs, budget) = (&arguments.inputs, crate::base::budget::carry());
    let read =
        |path| budget.run(|| inputs.one_graph(std::slice::from_ref(path), arguments.branches.reader()));
    let (a, b) = rayon::join(|| read(&arguments.a), || read(&arguments.b));
    let ((a, _), (b, _)) = (a?, b?);
    // Graphs that call for different kinds of branch are compared as sets.
    let [kind_of_a, kind_of_b] = [&a, &b].map(|graph| arguments.branches.of(graph));
    let kind = if kind_of_a == kind_of_b { kind_of_a } else { Branches::Set };
    let (difference, mut output) = (a.difference(&b, kind)?, Output::new(None)?);
    let verdict = match &difference {
        None => format!("bisimilar under {}", kind.name()),
        Some(difference) => format!("not bisimilar under {}: {difference}", kind.name()),
    };
    output.text(&format!("{}\n", printable(&verdict)))?;
    output.finish(if difference.is_some() { Status::Negative } else { Status::Done })
}
