//! From FUnCAL to code that is known to end.
//!
//! `resolve` numbers the variables and operations of a view, which gives `code`. `generations` infers
//! its types.

pub mod code;
mod generations;
mod resolve;

use super::translate::{Stage, ViewFile};
use crate::base::diagnostic::Result;
use crate::graph::Graph;
use crate::plan::{self, Compiled, Sources};
use crate::term::Terms;
use code::Code;

/// A view that is ready to run on one input.
pub struct TypedView<'a> {
    pub code: Code,
    pub sources: &'a Sources,
    /// The file's rules and the view's queries for the path engine, if it has such queries.
    pub program: Option<Compiled>,
}

impl<'a> TypedView<'a> {
    /// Translates and types the file's chosen view. Its constants are added to `terms`.
    pub fn new(file: &'a ViewFile, input: Option<&Graph>, terms: &mut Terms) -> Result<Self> {
        let sources = &file.sources;
        let fail = |fault| sources.error(vec![fault]);
        let mut code = resolve::resolve(&file.translate(input, Stage::Funcal)?, terms).map_err(fail)?;
        code.gives_graphs = generations::infer(&code).map_err(fail)?;
        let program = if code.queries.is_empty() {
            None
        } else {
            Some(plan::assemble(sources.clone(), file.rules.iter().chain(&code.queries).cloned().collect())?)
        };
        Ok(Self { code, sources, program })
    }
}
