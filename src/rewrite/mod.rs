//! Running `rewrite` declarations to a fixpoint, and writing the result.

mod actions;
mod fixpoint;

pub use actions::Rewriter;

use crate::api::program::Program;
use crate::base::diagnostic::{Error, Result, Source};
use crate::format::{Format, decode, graphs_of, write_revisions};
use crate::graph::Graph;
use crate::plan::Tuning;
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
    pub(crate) fn rewrites(&self) -> Vec<usize> {
        self.declarations(|purpose| matches!(purpose, Purpose::Rewrite(_)))
    }

    pub(crate) fn rewrite_source(
        &self,
        source: &Source,
        format: Option<Format>,
        (rules, tuning): (&[usize], Tuning),
        is_chosen: impl Fn(&Graph) -> bool + Sync,
    ) -> Result<Rewritten> {
        let format = Format::of(source, format)?;
        if !matches!(format, Format::Tac | Format::Yaml | Format::Json | Format::Bril) {
            return Err(no_writer(&source.name));
        }
        let graphs = graphs_of(source, format, &Default::default())?;
        let run = |graph: &Graph| {
            is_chosen(graph).then(|| fixpoint::run(self, rules, tuning, graph, format)).transpose()
        };
        let (mut uses, mut revisions) = (Vec::<(String, usize)>::new(), Vec::new());
        for result in graphs.par_iter().with_max_len(1).map(run).collect::<Vec<_>>() {
            let (counts, revision) = result.map_err(|error| error.in_file(&source.name))?.unwrap_or_default();
            for (at, &rule) in rules.iter().enumerate() {
                let (name, count) = (&self.compiled.queries[rule].name, counts.get(at).copied().unwrap_or(0));
                match uses.iter_mut().find(|own| own.0 == *name) {
                    Some(own) => own.1 += count,
                    None => uses.push((name.clone(), count)),
                }
            }
            revisions.push(revision);
        }
        Ok(Rewritten { text: write_revisions(source, format, &graphs, &revisions)?, format, uses })
    }
}

pub fn no_writer(name: &str) -> Error {
    let hint = "`rewrite` takes three-address text, Bril and flow graph files, and `put` also graphs and documents; `show --format yaml` makes one of any input";
    Error::input(format!("{name} is in a format that has no writer")).hint(hint)
}
