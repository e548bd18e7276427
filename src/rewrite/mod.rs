//! Runs `rewrite` declarations to a fixpoint, and writes the result in the input's format.
//!
//! `fixpoint` chooses which answer of which rule is applied next, `actions` turns that answer into edits,
//! and `rewriter` makes them on the graph. Nothing here knows a file format: that is all behind
//! [`ProgramFormat`](crate::format::ProgramFormat). Each function is rewritten by itself, in parallel.

mod actions;
mod fixpoint;
mod related;
mod rewriter;

pub use rewriter::Rewriter;

use crate::api::program::Program;
use crate::base::budget;
use crate::base::diagnostic::{Error, Result, Source};
use crate::format::{Format, decode, write_revisions};
use crate::graph::Graph;
use crate::plan::{DeclarationId, Tuning};
use crate::syntax::ast::Purpose;
use rayon::prelude::*;

/// What [`Program::rewrite`] gives.
#[derive(Clone, Debug)]
pub struct Rewritten {
    pub(crate) text: String,
    pub(crate) format: Format,
    uses: Vec<(String, usize)>,
}

impl Rewritten {
    /// The program in its own format. What no rewrite touched is as it was.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Each rewrite's name, with how often it was applied.
    pub fn uses(&self) -> impl Iterator<Item = (&str, usize)> {
        self.uses.iter().map(|(name, count)| (name.as_str(), *count))
    }
}

impl Program {
    /// Applies the `rewrite` declarations to `text`, read as the content of a file called `name`, until
    /// none applies. They are applied one at a time, each with its condition true of the graph as it is then.
    ///
    /// ```
    /// let text = "a := 2\nb := a * 3  // six\nreturn b + c\n";
    /// let rewritten = allpaths::Program::builtin("std:opt")?.rewrite("f.tac", text)?;
    /// assert_eq!(rewritten.text(), "// six\nreturn 6 + c\n");
    /// # Ok::<(), allpaths::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the text is malformed or its format has no writer, a rewrite gives what the format cannot
    /// hold, or the rewrites do not settle.
    pub fn rewrite(&self, name: &str, text: &str) -> Result<Rewritten> {
        self.rewrite_source(
            &decode(name.into(), text.into())?,
            None,
            (&self.rewrites(), Tuning::TUNED),
            |_| true,
        )
    }

    /// The numbers of the declarations that are rewrites.
    pub(crate) fn rewrites(&self) -> Vec<DeclarationId> {
        self.declarations(|purpose| matches!(purpose, Purpose::Rewrite(_)))
    }

    /// Applies the rewrites with these numbers to the graphs of `source` that are chosen.
    pub(crate) fn rewrite_source(
        &self,
        source: &Source,
        format: Option<Format>,
        (declarations, tuning): (&[DeclarationId], Tuning),
        is_chosen: impl Fn(&Graph) -> bool + Sync,
    ) -> Result<Rewritten> {
        let format = Format::of(source, format)?;
        let program_format = format.as_program().ok_or_else(|| no_writer(&source.name))?;
        let in_file = |error: Error| error.in_file(&source.name);
        let graphs = program_format.read(source).map_err(in_file)?;
        let budget = budget::carry();
        let rewrite = |graph: &Graph| {
            if !is_chosen(graph) {
                return Ok(fixpoint::Outcome::default());
            }
            budget.run(|| fixpoint::run(self, declarations, tuning, graph, program_format))
        };
        // Collected in two steps, so that the error is the first in the file.
        let outcomes: Vec<_> = graphs.par_iter().with_max_len(1).map(rewrite).collect();
        let outcomes = outcomes.into_iter().collect::<Result<Vec<_>>>().map_err(in_file)?;
        let uses = self.count_uses(declarations, &outcomes);
        let revisions: Vec<_> = outcomes.into_iter().map(|outcome| outcome.revision).collect();
        Ok(Rewritten { text: write_revisions(source, program_format, &graphs, &revisions)?, format, uses })
    }

    /// Adds up the applications in all graphs. Declarations of one name count together.
    fn count_uses(
        &self,
        declarations: &[DeclarationId],
        outcomes: &[fixpoint::Outcome],
    ) -> Vec<(String, usize)> {
        let mut uses = Vec::<(String, usize)>::new();
        for outcome in outcomes {
            for (index, &declaration) in declarations.iter().enumerate() {
                let name = &self.compiled.queries[declaration].name;
                let count = outcome.applications.get(index).copied().unwrap_or(0);
                match uses.iter_mut().find(|(known, _)| known == name) {
                    Some((_, total)) => *total += count,
                    None => uses.push((name.clone(), count)),
                }
            }
        }
        uses
    }
}

/// The error for an input that can be read, but not changed and written back.
pub fn no_writer(name: &str) -> Error {
    let hint = "`rewrite` takes three-address text, Bril and flow graph files, and `put` also graphs and documents; `show --format yaml` makes one of any input";
    Error::input(format!("{name} is in a format that has no writer")).hint(hint)
}
