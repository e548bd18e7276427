//! `put` on the text of a source, which keeps all that is not edited.

use crate::api::input::read_whole;
use crate::api::reader::Reader;
use crate::base::diagnostic::{Error, Result, Source, quoted};
use crate::format::{Format, Wanted, decode, write_changes, write_revisions};
use crate::graph::{Branches, Graph};
use crate::view::{Outcome, Refusal, View, relabel_uncal, statements};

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
        crate::base::stack::deep(|| {
            self.put_source(
                &decode(name.into(), text.into())?,
                reader,
                |own| own == edited.name(),
                edited,
                Some(kind),
            )
        })
    }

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
        let wanted =
            Wanted { links: reader.wanted.links, branches: kind.or(edited.branches), ..Wanted::default() };
        let graphs = read_whole(source, format, &wanted)?;
        let index = graphs.iter().position(|graph| graphs.len() == 1 || is_chosen(graph.name()));
        let index = index.ok_or_else(|| {
            Error::input(format!("{} has no graph named {}", source.name, quoted(edited.name())))
                .hint("choose one with `--graph`")
        })?;
        // A stamped view that names no kind was made under sets.
        let own_kind = edited.branches.or(edited.stamp("made_by").map(|_| Branches::Set));
        let (graph, kind) = (&graphs[index], kind.or(own_kind).unwrap_or(graphs[index].branches()));
        let is_program = matches!(format, Format::Tac | Format::Bril);
        let changes = match self.changes(graph, edited, kind, is_program)? {
            Ok(changes) if changes.is_empty() => return Ok(Ok(source.text.clone())),
            Ok(changes) => changes,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let unfit = |cause: &str| Refusal::new(format!("write these edits into {}", source.name), cause);
        let refuse = |error: Error| unfit(error.diagnostics()[0].message());
        let read_back =
            |text: &str| read_whole(&Source::new(&source.name, text), format, &wanted).map_err(refuse);
        let write = || {
            if is_program {
                let mut revisions: Vec<_> = graphs.iter().map(|_| None).collect();
                revisions[index] = Some(statements::revision(graph, format, &changes)?);
                let writer = format.as_program().expect("programs have a writer");
                let text = write_revisions(source, writer, &graphs, &revisions).map_err(refuse)?;
                let shown = self.get(&read_back(&text)?[index], kind).map_err(refuse)?.steps();
                let before = self.get(graph, kind).map_err(refuse)?.steps();
                let labels = |steps: &[[crate::Term; 3]]| {
                    steps.iter().map(|step| step[1].clone()).collect::<rustc_hash::FxHashSet<_>>()
                };
                let (shown, before) = (labels(&shown), labels(&before));
                let lost = edited
                    .steps()
                    .into_iter()
                    .map(|[_, label, _]| label)
                    .find(|label| !before.contains(label) && !shown.contains(label));
                return lost.map_or(Ok(text), |label| {
                    Err(unfit(&format!("the view would not show {}", quoted(&label.to_string()))))
                });
            }
            let new = statements::changed(graph, &changes)?.0;
            if format == Format::Uncal && changes.deleted.is_empty() && changes.inserted.is_empty() {
                let text = relabel_uncal(source, kind, &changes.renamed).map_err(refuse)?;
                if read_back(&text).is_ok_and(|own| own[0].steps() == new.steps()) {
                    return Ok(text);
                }
            }
            let (text, is_sure) =
                write_changes(source, format, (&graphs, index), &changes, (&new, kind)).map_err(refuse)?;
            let difference = |own: &Graph| new.difference(own, kind).map_err(refuse);
            match (!is_sure)
                .then(|| read_back(&text)?.get(index).map_or(Ok(Some("it has no graph".into())), difference))
                .transpose()?
                .flatten()
            {
                Some(difference) => Err(unfit(&format!(
                    "its format cannot hold the new graph: set beside what would be read back, {difference}"
                ))),
                None => Ok(text),
            }
        };
        Ok(write())
    }
}
