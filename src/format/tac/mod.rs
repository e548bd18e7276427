//! Three-address text, the notation of the paper.
//!
//! A file is one graph. Each line with a statement is a node, and node ids count those lines from 0.
//! After them come the `exit` and the `entry` that the reader adds where the text has none.

mod print;
mod read;
mod write;

pub use print::statement_text;
pub use read::{is_likely, read};

use super::program::{ProgramFormat, Spelling};
use super::revision::{Instruction, Revision};
use super::stem;
use crate::base::diagnostic::{Result, Source};
use crate::graph::Graph;

pub struct Tac;

impl ProgramFormat for Tac {
    fn read(&self, source: &Source) -> Result<Vec<Graph>> {
        Ok(vec![read(source, &stem(source))?])
    }

    fn write(&self, source: &Source, _: &[Graph], revisions: &[Option<Revision>]) -> Result<String> {
        let [Some(revision)] = revisions else { unreachable!("the text has one graph, and it is revised") };
        Ok(write::write(&source.text, revision))
    }

    fn spell(&self, instruction: &Instruction) -> Option<Spelling> {
        Some(Spelling { text: Some(statement_text(instruction)?), opcode: None })
    }
}
