//! One step of a path that goes through several functions.

use crate::graph::{EdgeId, NodeId};
use crate::term::Term;

/// A node that a run passes. See [`Witness::run`](crate::Witness::run).
#[derive(Clone, Debug)]
pub struct RunStep {
    pub(crate) file: String,
    pub(crate) graph: String,
    pub(crate) node: Term,
    pub(crate) line: u32,
    pub(crate) depth: i32,
    /// Its file's place among those that were given, and its graph's place in that file.
    pub(crate) given_at: (usize, usize),
    pub(crate) node_id: NodeId,
    /// The edge that leads here. A start, a callee's entry and a return to a call have none.
    pub(crate) edge: Option<EdgeId>,
    /// The text of the guard that took the match further here.
    pub(crate) progress: Option<String>,
    /// The text of the guard for want of which an attempt at a match died here.
    pub(crate) mismatch: Option<String>,
    pub(crate) assumption: Option<Assumption>,
}

/// What a run takes for granted of a call, where the program does not decide it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Assumption {
    Fails,
    /// The pattern asks that nothing shows the result to be other than null or 0.
    ReturnsNull,
}

impl RunStep {
    /// The name that its file has in the [`WholeProgram`](crate::WholeProgram).
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The name of its graph.
    pub fn graph(&self) -> &str {
        &self.graph
    }

    /// The name of its node.
    pub fn node(&self) -> &Term {
        &self.node
    }

    /// Its line in the source, if the graph has that.
    pub fn line(&self) -> Option<u32> {
        Some(self.line).filter(|&line| line > 0)
    }

    /// How many calls it lies below the function of the finding. It is negative in that function's callers.
    pub fn depth(&self) -> i32 {
        self.depth
    }
}
