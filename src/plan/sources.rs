//! The files of a program, with their imports followed. One range of offsets spans them all.

use super::packs::pack;
use crate::base::diagnostic::{Diagnostic, Error, Fault, Result, Source, Span, quoted};
use crate::base::limits;
use crate::format::read_source;
use crate::syntax::ast::{Declaration, Name, Purpose};
use crate::syntax::{parse_file, parse_view, words};
use rustc_hash::FxHashSet;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default)]
pub struct Sources {
    /// Each file with the offset that it starts at.
    files: Vec<(usize, Source)>,
}

impl Sources {
    /// The declarations of `root`, which was read from `path` if from any, and those of all that
    /// it imports, queries apart. A file that is imported twice counts once.
    pub fn load(root: Source, path: Option<&Path>) -> Result<(Self, Vec<Declaration>)> {
        let mut sources = Self::default();
        let mut seen = FxHashSet::from_iter([path.map_or_else(|| root.name.clone().into(), identity)]);
        let mut waiting = vec![(root, path.map(Path::to_path_buf))];
        let (mut declarations, mut problems) = (Vec::new(), Vec::new());
        while let Some((source, path)) = waiting.pop() {
            let base = sources.files.last().map_or(0, |(base, last)| base + last.text.len() + 1);
            let (parsed, faults) = parse_file(&source.text, base);
            sources.files.push((base, source));
            problems.extend(faults.into_iter().map(|fault| sources.diagnose(fault)));
            for declaration in parsed {
                match declaration {
                    Declaration::Import(name) => match import(&name, path.as_deref(), &mut seen) {
                        Ok(imported) => waiting.extend(imported),
                        Err(fault) => problems.push(sources.diagnose(fault)),
                    },
                    Declaration::Query { purpose: Purpose::Query, .. } if base != 0 => {}
                    _ => declarations.push(declaration),
                }
            }
        }
        if problems.is_empty() { Ok((sources, declarations)) } else { Err(Error::of(problems)) }
    }

    /// A text that is one expression, as a declaration named `view`.
    pub fn of_view(root: Source) -> Result<(Self, Vec<Declaration>)> {
        let body = parse_view(&root.text, 0).map_err(|fault| root.error([fault]))?;
        let name = Name { text: "view".into(), span: body.span };
        Ok((Self { files: vec![(0, root)] }, vec![Declaration::View { name, body }]))
    }

    /// The root's comes first.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|(_, source)| source.text.as_str())
    }

    pub fn is_in_root(&self, span: Span) -> bool {
        self.files.get(1).is_none_or(|(base, _)| (span.start as usize) < *base)
    }

    /// `file:line:column`.
    pub fn position(&self, span: Span) -> String {
        let (source, own) = self.locate(span);
        let line = source.text[..own.start as usize].rsplit('\n').next().unwrap_or_default();
        format!("{}:{}", self.place(span), line.chars().count() + 1)
    }

    /// The built-in pack that a name at `span` is private to, if any. A pack with a `Public:` comment
    /// keeps to itself the other predicates that it defines, so that they can change between releases.
    pub fn private_to(&self, name: &str, span: Span) -> Option<&str> {
        let source = self.locate(span).0;
        let starts_rule =
            |line: &str| line.strip_prefix(name).is_some_and(|rest| rest.starts_with(['(', ' ']));
        let mut lines = pack(&source.name).ok()?.lines();
        let mut public = lines
            .clone()
            .filter_map(|line| line.strip_prefix("// Public: "))
            .flat_map(|names| names.split(", "))
            .peekable();
        (public.peek().is_some() && !public.any(|own| own == name) && lines.any(starts_rule))
            .then_some(&source.name)
    }

    pub fn diagnose(&self, fault: Fault) -> Diagnostic {
        let (source, span) = self.locate(fault.span);
        source.diagnose(Fault { span, ..fault.in_program_text() })
    }

    /// All the faults as one error, in the order of the text.
    pub fn error(&self, mut faults: Vec<Fault>) -> Error {
        faults.sort_by_key(|fault| fault.span);
        faults.dedup_by_key(|fault| fault.span);
        Error::of(faults.into_iter().take(limits::ERRORS).map(|fault| self.diagnose(fault)).collect())
    }

    /// `file:line`.
    pub fn place(&self, span: Span) -> String {
        let (source, span) = self.locate(span);
        format!("{}:{}", source.name, source.line(span))
    }

    /// The text at `span`, on one line and without its comments.
    pub fn excerpt(&self, span: Span) -> String {
        let (source, span) = self.locate(span);
        let (text, mut end) = (source.text.get(span.range()).unwrap_or_default(), 0);
        let spaced = |word| {
            let own = Span::of(word, text);
            [if std::mem::replace(&mut end, own.end) < own.start { " " } else { "" }, word]
        };
        words(text).flat_map(spaced).collect::<String>().trim().into()
    }

    fn locate(&self, span: Span) -> (&Source, Span) {
        let (base, source) =
            &self.files[self.files.partition_point(|(base, _)| *base <= span.start as usize) - 1];
        (source, Span::new(span.start as usize - base, (span.end as usize).saturating_sub(*base)))
    }
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

/// The imported file with its path, unless it was seen before.
fn import(
    name: &Name,
    importer: Option<&Path>,
    seen: &mut FxHashSet<PathBuf>,
) -> Result<Option<(Source, Option<PathBuf>)>, Fault> {
    let fault = |cause: &str| Fault::new(name.span, format!("cannot import {}: {cause}", quoted(&name.text)));
    if name.text.starts_with("std:") {
        let text = pack(&name.text).map_err(|hint| fault("there is no such pack").hint(hint))?;
        return Ok(seen.insert(name.text.clone().into()).then(|| (Source::new(&name.text, text), None)));
    }
    let path = importer.and_then(Path::parent).unwrap_or(Path::new("")).join(&name.text);
    if !seen.insert(identity(&path)) {
        return Ok(None);
    }
    let hint = "an import is `std:name`, or a path relative to the importing file";
    let source = read_source(&path).map_err(|error| fault(error.diagnostics()[0].message()).hint(hint))?;
    Ok(Some((source, Some(path))))
}
