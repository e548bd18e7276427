//! Flow graph files, in YAML or JSON. They can hold any graph with all its facts.
//!
//! `read` makes graphs of a file, `write` makes a new file of graphs, and `update` puts changes into
//! the file that a graph was read from.

mod read;
mod update;
mod write;

pub use read::{IDENTIFYING_KEYS, read};
pub use update::update;
pub use write::{join_graphs, scalar, write_graph, write_graphs};

use super::program::{ProgramFormat, Spelling};
use super::revision::{Instruction, Revision};
use super::{stem, tac};
use crate::base::diagnostic::{Result, Source};
use crate::graph::Graph;
use crate::term::Term;

pub struct FlowGraphFile {
    pub is_json: bool,
}

impl ProgramFormat for FlowGraphFile {
    fn read(&self, source: &Source) -> Result<Vec<Graph>> {
        read(source, &stem(source), self.is_json)
    }

    fn write(&self, source: &Source, graphs: &[Graph], revisions: &[Option<Revision>]) -> Result<String> {
        let pairs = graphs.iter().zip(revisions);
        let new: Vec<_> =
            pairs.map(|(old, revision)| revision.as_ref().map_or(old, |new| &new.graph)).collect();
        update(source, self.is_json, graphs, &new, false)
    }

    /// Any statement can be held: one that three-address text lacks is written as a term.
    fn spell(&self, instruction: &Instruction) -> Option<Spelling> {
        Some(Spelling { text: tac::statement_text(instruction), opcode: None })
    }

    /// The edges are listed apart from the statements, so any statement may have any number.
    fn check_successors(&self, _: &Term, _: usize) -> Result<(), &'static str> {
        Ok(())
    }
}
