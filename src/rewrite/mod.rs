//! Runs `rewrite` declarations to a fixpoint, and writes the result in the input's format.
//!
//! `actions` turns answers into changes. For most formats, `fixpoint` chooses which answer of which rule is
//! next, and `applier` and `rewriter` make its changes on the graph; the format is behind
//! [`ProgramFormat`](crate::format::ProgramFormat). For LLVM IR, `versions` has the format make the changes,
//! and reads the result again. Each function is rewritten by itself, in parallel.

mod actions;
mod applier;
mod edits;
mod fixpoint;
mod related;
mod rewriter;
mod versions;

pub use edits::{Edit, RewrittenGraph};
pub use rewriter::Rewriter;

use crate::api::input::Input;
use crate::api::program::Program;
use crate::api::reader::Reader;
use crate::base::diagnostic::{Error, Result, Source, quoted};
use crate::base::limits;
use crate::base::parallel::map_in_parallel;
use crate::format::{Format, decode, write_revisions};
use crate::graph::Graph;
use crate::plan::{DeclarationId, Tuning};
use crate::syntax::ast::Purpose;

/// The limit on applications counts this many nodes more, so that a tiny graph has room to grow.
const SPARE_NODES: usize = 100;

/// The name of each rewrite, with how often it was applied.
type Uses = Vec<(String, usize)>;

/// Chooses the graphs that are rewritten, and is shown what facts they have.
pub trait Observer: Sync {
    fn chooses(&self, _name: &str) -> bool {
        true
    }

    fn see(&self, _: &Graph) {}
}

impl Observer for () {}

/// What [`Program::rewrite`] gives.
#[derive(Clone, Debug)]
pub struct Rewritten {
    pub(crate) text: String,
    pub(crate) format: Format,
    uses: Uses,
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
    /// The answers of a `rewrite all` are found on one graph, and applied together.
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
        self.rewrite_source(&decode(name.into(), text.into())?, None, (&self.rewrites(), Tuning::TUNED), &())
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
        observer: &dyn Observer,
    ) -> Result<Rewritten> {
        let format = Format::of(source, format)?;
        if format == Format::Llvm {
            return self.rewrite_module(source, (declarations, tuning), observer);
        }
        let program_format = format.as_program().ok_or_else(|| no_writer(&source.name))?;
        let in_file = |error: Error| error.in_file(&source.name);
        let graphs = program_format.read(source).map_err(in_file)?;
        let rewrite = |graph: &Graph| {
            observer.see(graph);
            if !observer.chooses(graph.name()) {
                return Ok(fixpoint::Outcome::default());
            }
            fixpoint::run(self, (declarations, tuning), graph, program_format, false)
        };
        let outcomes =
            map_in_parallel(&graphs, rewrite).into_iter().collect::<Result<Vec<_>>>().map_err(in_file)?;
        let uses = self.count_uses(declarations, outcomes.iter().map(|outcome| &outcome.applications));
        let revisions: Vec<_> = outcomes.into_iter().map(|outcome| outcome.revision).collect();
        Ok(Rewritten { text: write_revisions(source, program_format, &graphs, &revisions)?, format, uses })
    }

    fn rewrite_module(
        &self,
        source: &Source,
        (declarations, tuning): (&[DeclarationId], Tuning),
        observer: &dyn Observer,
    ) -> Result<Rewritten> {
        let (wanted, format) = (Reader::new().only_for_declarations(self, declarations).wanted, Format::Llvm);
        let Input::Module(module) = Input::parse(source.clone(), Some(format), &wanted)? else {
            unreachable!("LLVM IR is opened as a module")
        };
        let schedule = versions::Schedule::new(self, (declarations, tuning), (&module, &wanted), observer);
        let rewrite = |(index, name): (usize, &str)| {
            if observer.chooses(name) { schedule.run(index) } else { Ok(Default::default()) }
        };
        let outcomes = map_in_parallel(module.names().enumerate(), rewrite);
        let outcomes =
            outcomes.into_iter().collect::<Result<Vec<_>>>().map_err(|error| error.in_file(&source.name))?;
        let uses = self.count_uses(declarations, outcomes.iter().map(|outcome| &outcome.applications));
        let text = module.with_functions(outcomes.into_iter().map(|outcome| outcome.function).collect());
        Ok(Rewritten { text, format, uses })
    }

    /// Adds up the applications in all graphs. Declarations of one name count together.
    fn count_uses<'a>(
        &self,
        declarations: &[DeclarationId],
        by_graph: impl IntoIterator<Item = &'a Vec<usize>>,
    ) -> Uses {
        let mut uses = Uses::new();
        for applications in by_graph {
            for (index, &declaration) in declarations.iter().enumerate() {
                let name = &self.compiled.queries[declaration].name;
                let count = applications.get(index).copied().unwrap_or(0);
                match uses.iter_mut().find(|(known, _)| known == name) {
                    Some((_, total)) => *total += count,
                    None => uses.push((name.clone(), count)),
                }
            }
        }
        uses
    }
}

/// How many rewrites one graph with this many nodes may take.
fn most_applications(nodes: usize) -> usize {
    limits::REWRITES_PER_NODE * (nodes + SPARE_NODES)
}

/// The error for rules that go on applying to a graph.
fn unsettled<'a>(graph: &str, applications: usize, rules: impl Iterator<Item = &'a str>) -> Error {
    let mut names = Vec::new();
    for name in rules.map(quoted) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let (graph, names) = (quoted(graph), names.join(", "));
    Error::limit(format!(
        "the rewrites of {graph} do not settle: after {applications} applications, these still apply: {names}"
    ))
    .hint("a rewrite's condition must become false once it is applied, and no other may undo it")
}

/// The error for an input that can be read, but not changed and written back.
pub fn no_writer(name: &str) -> Error {
    let hint = "`rewrite` takes LLVM IR as text, three-address text, Bril and flow graph files; `put` takes the last three, graphs and documents; `show --format yaml` makes one of any input";
    Error::input(format!("{name} is in a format that has no writer")).hint(hint)
}
