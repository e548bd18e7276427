//! The texts of a program's files.
//!
//! The files are laid end to end in one range of offsets, so a [`Span`] alone tells its file. There
//! is a gap of one byte between files, so that a span at the end of one is not taken for the next.

use super::imports;
use super::modules::{ModuleId, Modules};
use super::packs::PACKS;
use crate::base::diagnostic::{Diagnostic, Error, Fault, Result, Source, Span};
use crate::base::limits;
use crate::syntax::ast::{Atom, Declaration, Name};
use crate::syntax::{parse_view, words};
use std::path::Path;

#[derive(Clone, Debug)]
struct File {
    /// The offset of its first byte.
    start: usize,
    source: Source,
    module: ModuleId,
    /// Whether it is the file that was asked for, or in that folder, as against an import.
    is_root: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    /// In the order of their offsets. The root's come first.
    files: Vec<File>,
    pub(super) modules: Modules,
}

impl Sources {
    /// The declarations of `root` and of all that it imports, without the imported queries.
    /// `path` is the file or folder that `root` was read from, if any.
    pub fn load(root: Source, path: Option<&Path>) -> Result<(Self, Vec<Declaration>)> {
        imports::load(root, path, PACKS)
    }

    /// A text that is one expression, as a declaration named `view`.
    pub fn of_view(root: Source) -> Result<(Self, Vec<Declaration>)> {
        let body = parse_view(&root.text, 0).map_err(|fault| root.error([fault.in_program_text()]))?;
        let name = Name { text: "view".into(), span: body.span };
        let mut sources = Self::default();
        let module = sources.modules.add(&root.name, false);
        sources.add_file(root, module, true);
        Ok((sources, vec![Declaration::View { name, body }]))
    }

    /// The offset that the next file will start at.
    pub(super) fn next_offset(&self) -> usize {
        self.files.last().map_or(0, |last| last.start + last.source.text.len() + 1)
    }

    pub(super) fn add_file(&mut self, source: Source, module: ModuleId, is_root: bool) {
        self.files.push(File { start: self.next_offset(), source, module, is_root });
    }

    /// The text of each file, the root's first.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|file| file.source.text.as_str())
    }

    pub fn is_in_root(&self, span: Span) -> bool {
        self.file(span).is_root
    }

    /// Whether the predicate that `atom` means in its file has a rule. Another file's private one does not count.
    pub fn has_rule(&self, atom: &Atom) -> bool {
        self.modules.sees_rule(self.module(atom.span), &(atom.name.clone(), atom.arguments.len()))
    }

    pub(super) fn module(&self, span: Span) -> ModuleId {
        self.file(span).module
    }

    pub(super) fn is_in_pack(&self, span: Span, pack: &str) -> bool {
        let module = &self.modules[self.module(span)];
        module.is_built_in && module.name == pack
    }

    /// Where the text of a built-in pack of one file begins, if it is loaded.
    pub fn start_of_pack(&self, pack: &str) -> Option<Span> {
        self.files
            .iter()
            .map(|file| Span::new(file.start, file.start))
            .find(|&span| self.is_in_pack(span, pack))
    }

    /// The whole text of the file that `span` is in.
    pub(super) fn file_text(&self, span: Span) -> &str {
        &self.file(span).source.text
    }

    pub(super) fn is_built_in(&self, span: Span) -> bool {
        self.modules[self.module(span)].is_built_in
    }

    /// `file:line`.
    pub fn place(&self, span: Span) -> String {
        let (source, span) = self.locate(span);
        format!("{}:{}", source.name, source.line(span))
    }

    /// `file:line:column`.
    pub fn position(&self, span: Span) -> String {
        let (source, in_file) = self.locate(span);
        let line_so_far = source.text[..in_file.start as usize].rsplit('\n').next().unwrap_or_default();
        format!("{}:{}", self.place(span), line_so_far.chars().count() + 1)
    }

    /// The text at `span`, on one line and without its comments.
    pub fn excerpt(&self, span: Span) -> String {
        let (source, span) = self.locate(span);
        let text = source.text.get(span.range()).unwrap_or_default();
        let (mut excerpt, mut previous_end) = (String::new(), 0);
        for token in words(text) {
            let token_span = Span::of(token, text);
            if previous_end < token_span.start {
                excerpt.push(' ');
            }
            excerpt.push_str(token);
            previous_end = token_span.end;
        }
        excerpt.trim().into()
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

    /// An error in a program that compiles, but does not fit its input.
    pub fn input_error(&self, fault: Fault) -> Error {
        let (source, span) = self.locate(fault.span);
        source.error([Fault { span, ..fault }])
    }

    fn file(&self, span: Span) -> &File {
        &self.files[self.files.partition_point(|file| file.start <= span.start as usize) - 1]
    }

    /// The file that `span` is in, and the span counted from the start of that file.
    fn locate(&self, span: Span) -> (&Source, Span) {
        let File { start, source, .. } = self.file(span);
        (source, Span::new(span.start as usize - start, (span.end as usize).saturating_sub(*start)))
    }
}
