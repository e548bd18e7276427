//! Reading graphs from files and text.

use crate::api::input::Input;
use crate::api::program::Program;
use crate::base::budget;
use crate::base::diagnostic::Result;
use crate::base::ids::{Id, IdSet};
use crate::base::parallel::map_in_parallel;
use crate::format::{Format, Wanted, WantedSource, decode};
use crate::graph::{Branches, Graph};
use crate::plan::Compiled;
use crate::plan::DeclarationId;
use crate::plan::formula::PredicateId;
use std::path::Path;

/// Reads graphs: one for each function of a program.
///
/// ```
/// use allpaths::{Format, Reader};
///
/// let ir = "define i32 @twice(i32 %x) {\n  %y = add i32 %x, %x\n  ret i32 %y\n}";
/// let graphs = Reader::new().format(Format::Llvm).read_str("example", ir)?;
/// assert_eq!((graphs[0].name(), graphs[0].node_count()), ("twice", 3));
/// # Ok::<(), allpaths::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Reader {
    pub(crate) format: Option<Format>,
    pub(crate) wanted: Wanted,
}

impl Default for Reader {
    fn default() -> Self {
        Self { format: None, wanted: Wanted { source: WantedSource::all(), ..Wanted::default() } }
    }
}

impl Reader {
    /// A reader that tells the format from the extension, then from the content, and keeps all facts.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads every input as this format.
    #[must_use]
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// In documents, makes each `idref` an edge to the part with that `id`.
    #[must_use]
    pub fn links(self) -> Self {
        Self { wanted: Wanted { links: true, ..self.wanted }, ..self }
    }

    /// Evaluates `.uncal` files under this kind of branch.
    #[must_use]
    pub fn branches(self, kind: Branches) -> Self {
        Self { wanted: Wanted { branches: Some(kind), ..self.wanted }, ..self }
    }

    /// May leave out what `program` does not mention, which is faster. Run no other program on the
    /// graphs, since it could miss facts.
    #[must_use]
    pub fn only_for(self, program: &Program) -> Self {
        self.only_for_declarations(program, &program.declarations(|_| true))
    }

    /// Like [`only_for`](Self::only_for), if only these declarations will run.
    pub(crate) fn only_for_declarations(self, program: &Program, declarations: &[DeclarationId]) -> Self {
        let Compiled { names, queries, whole, .. } = &program.compiled;
        let code = program.needs_whole(declarations);
        // A whole program is held in memory, so it gets no facts for rules that nothing calls.
        let running = declarations
            .iter()
            .map(|&index| &queries[index])
            .chain(whole.models.iter().map(|(_, query)| query));
        let mentioned = running.fold(IdSet::default(), |all, query| all.union(&query.mentions));
        let from_input = || {
            let all = names.predicates.iter().enumerate();
            let used = all.filter(|&(index, _)| !code || mentioned.contains(PredicateId::new(index)));
            used.map(|(_, predicate)| predicate).filter(|predicate| predicate.reads_input)
        };
        let built_in = names.built_in.iter().map(|&((name, _), _)| name.to_owned());
        // Where a reader makes no code, that is made from the facts, and a fact directory may list parameters.
        let for_code = code.then(|| "param".to_owned());
        let predicates = Some(
            from_input().map(|predicate| predicate.name.clone()).chain(built_in).chain(for_code).collect(),
        );
        let arities = from_input().map(|predicate| (predicate.name.clone(), predicate.arity)).collect();
        let layout = names.has_paths;
        Self { wanted: Wanted { predicates, arities, origins: false, layout, code, ..self.wanted }, ..self }
            .with_source_for(program)
    }

    /// Gives those facts of `std:source` that `program` uses, and no others.
    pub(crate) fn with_source_for(mut self, program: &Program) -> Self {
        self.wanted.source = program.compiled.names.usage.source.clone();
        self
    }

    /// Reads a file or a fact directory.
    ///
    /// # Errors
    /// If it cannot be read or is malformed, with the place and the cause.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Vec<Graph>> {
        self.graphs(Input::open(path.as_ref(), self.format, &self.wanted)?)
    }

    /// Reads `text` as if it were the content of a file called `name`.
    ///
    /// # Errors
    /// If it is malformed, with the place and the cause.
    pub fn read_str(&self, name: &str, text: &str) -> Result<Vec<Graph>> {
        self.graphs(Input::parse(decode(name.into(), text.into())?, self.format, &self.wanted)?)
    }

    fn graphs(&self, input: Input) -> Result<Vec<Graph>> {
        if let Input::Graphs(graphs, _) = input {
            return Ok(graphs);
        }
        let read = |index| {
            budget::check()?;
            input.graph(index, &self.wanted).map(std::borrow::Cow::into_owned)
        };
        map_in_parallel(0..input.names().len(), read).into_iter().collect()
    }
}
