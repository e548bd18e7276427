//! `put` on the text of a source, which keeps all that is not edited.
//!
//! The changes are found on the graph, and a writer splices them into the text. Unless the writer is sure
//! of its result, that is read back and compared with the changed graph.

use crate::api::input::read_whole;
use crate::api::reader::Reader;
use crate::api::view::View;
use crate::base::diagnostic::{Error, Result, Source, quoted};
use crate::base::stack::deep;
use crate::format::{Format, Wanted, decode, write_changes, write_revisions};
use crate::graph::{Branches, Changes, Graph};
use crate::term::Term;
use crate::view::get::MADE_BY;
use crate::view::put::{self, Attempt, Outcome, Refusal, SourceKind, Stop, outcome, statements};
use crate::view::relabel_uncal;
use rustc_hash::FxHashSet;

impl View {
    /// As [`put`](Self::put), on `text` as `reader` reads the content of a file called `name`. The result is
    /// in the same format, with all that was not edited as it was. Of several graphs in the text, the one
    /// with the name of `edited` is meant.
    ///
    /// # Errors
    /// As for `put`, or if the text is malformed or its format has no writer.
    pub fn put_text(
        &self,
        reader: &Reader,
        name: &str,
        text: &str,
        edited: &Graph,
        kind: Branches,
    ) -> Result<Result<String, Refusal>> {
        deep(|| {
            let source = decode(name.into(), text.into())?;
            self.put_source(&source, reader, |graph| graph == edited.name(), edited, Some(kind))
        })
    }

    /// `is_chosen` picks a graph by its name. Without a `kind`, that of `edited` is meant.
    pub(crate) fn put_source(
        &self,
        source: &Source,
        reader: &Reader,
        is_chosen: impl Fn(&str) -> bool,
        edited: &Graph,
        kind: Option<Branches>,
    ) -> Outcome<String> {
        let format = Format::of(source, reader.format)?;
        if matches!(format, Format::Llvm | Format::Facts) {
            return Err(crate::rewrite::no_writer(&source.name));
        }
        let kind = kind.or(edited.branches);
        let wanted = Wanted { links: reader.wanted.links, branches: kind, ..Wanted::default() };
        let graphs = read_whole(source, format, &wanted)?;
        let index = graphs.iter().position(|graph| graphs.len() == 1 || is_chosen(graph.name())).ok_or_else(
            || {
                Error::input(format!("{} has no graph named {}", source.name, quoted(edited.name())))
                    .hint("choose one with `--graph`")
            },
        )?;
        // A stamped view that names no kind was made under sets.
        let kind = kind.or(edited.stamp(MADE_BY).map(|_| Branches::Set)).unwrap_or(graphs[index].branches());
        outcome(SourceFile { source, format, wanted, graphs, index, kind }.put(self, edited))
    }
}

/// A file that has been read, and the one of its graphs that is the source.
struct SourceFile<'a> {
    source: &'a Source,
    format: Format,
    wanted: Wanted,
    graphs: Vec<Graph>,
    index: usize,
    kind: Branches,
}

impl SourceFile<'_> {
    fn graph(&self) -> &Graph {
        &self.graphs[self.index]
    }

    fn put(&self, view: &View, edited: &Graph) -> Attempt<String> {
        let source_kind = if matches!(self.format, Format::Tac | Format::Bril) {
            SourceKind::Program
        } else {
            SourceKind::Graph
        };
        let changes = put::changes(&view.file, self.graph(), edited, self.kind, source_kind)?;
        match source_kind {
            _ if changes.is_empty() => Ok(self.source.text.clone()),
            SourceKind::Program => self.write_program(&changes, view, edited),
            SourceKind::Graph => self.write_graph(&changes),
        }
    }

    fn refusal(&self, cause: &str) -> Refusal {
        Refusal::new(format!("write these edits into {}", self.source.name), cause)
    }

    /// An error in writing the changes, or in reading them back, refuses them.
    fn or_refuse<T>(&self, result: Result<T>) -> Attempt<T> {
        result.map_err(|error| Stop::blame_edits(error, |cause| self.refusal(cause)))
    }

    fn read_back(&self, text: &str) -> Attempt<Vec<Graph>> {
        self.or_refuse(read_whole(&Source::new(&self.source.name, text), self.format, &self.wanted))
    }

    /// Statements move the nodes of a program, so the only check is that each new label shows.
    fn write_program(&self, changes: &Changes, view: &View, edited: &Graph) -> Attempt<String> {
        let mut revisions: Vec<_> = self.graphs.iter().map(|_| None).collect();
        revisions[self.index] = Some(statements::revision(self.graph(), self.format, changes)?);
        let writer = self.format.as_program().expect("programs have a writer");
        let text = self.or_refuse(write_revisions(self.source, writer, &self.graphs, &revisions))?;

        let labels = |graph: &Graph| graph.steps().into_iter().map(|[_, label, _]| label);
        let mut shown = FxHashSet::<Term>::default();
        for source in [&self.read_back(&text)?[self.index], self.graph()] {
            shown.extend(labels(&self.or_refuse(view.get(source, self.kind))?));
        }
        match labels(edited).find(|label| !shown.contains(label)) {
            Some(label) => {
                Err(self.refusal(&format!("the view would not show {}", quoted(&label.to_string()))).into())
            }
            None => Ok(text),
        }
    }

    fn write_graph(&self, changes: &Changes) -> Attempt<String> {
        let (changed, _) = statements::changed(self.graph(), changes)?;
        if self.format == Format::Uncal && changes.deleted.is_empty() && changes.inserted.is_empty() {
            let text = self.or_refuse(relabel_uncal(self.source, self.kind, &changes.renamed))?;
            if outcome(self.read_back(&text))?.is_ok_and(|graphs| graphs[0].steps() == changed.steps()) {
                return Ok(text);
            }
        }
        let written = write_changes(
            self.source,
            self.format,
            (&self.graphs, self.index),
            changes,
            (&changed, self.kind),
        );
        let (text, is_sure) = self.or_refuse(written)?;
        if is_sure {
            return Ok(text);
        }
        let difference = match self.read_back(&text)?.get(self.index) {
            Some(graph) => self.or_refuse(changed.difference(graph, self.kind))?,
            None => Some("it has no graph".into()),
        };
        let Some(difference) = difference else { return Ok(text) };
        let cause =
            format!("its format cannot hold the new graph: set beside what would be read back, {difference}");
        Err(self.refusal(&cause).into())
    }
}
