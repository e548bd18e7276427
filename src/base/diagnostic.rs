//! Errors and warnings that show their place in a source text.
//!
//! A [`Fault`] is a problem at a [`Span`], and knows no file. A [`Source`] turns it into a
//! [`Diagnostic`], which keeps a copy of the line. An [`Error`] is one or more diagnostics. All text
//! from users goes through [`printable`] before it is shown.

use crate::base::limits;
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bytes of a long line that are shown before the marked place. Twice as many are shown after it.
const EXCERPT_CONTEXT: usize = 100;
/// Characters of a user's text that a message quotes, so that the message stays one line.
const LONGEST_QUOTE: usize = 60;
/// A misspelling differs from the name in at most one of every so many characters.
const CHARACTERS_PER_TYPO: usize = 3;
/// However long the name is, more edits than this make it another name.
const MOST_TYPOS: usize = 4;
/// Longer names are never suggested, since the edit distance takes quadratic time.
const LONGEST_SUGGESTION: usize = 200;

/// A range of bytes in a source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    /// Where `part`, a slice of `whole`, lies in it.
    pub fn of(part: &str, whole: &str) -> Self {
        let start = part.as_ptr() as usize - whole.as_ptr() as usize;
        Self::new(start, start + part.len())
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Self {
        Self { start: self.start, end: last.end }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// What went wrong, for callers that treat failures differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text of a pattern file or a view does not compile.
    Syntax,
    /// A graph, a file or an argument is malformed, or does not fit what was asked of it.
    Input,
    /// The work would pass one of the fixed limits, or the memory of a [`Budget`](crate::Budget).
    Limit,
    /// [`Budget::cancel`](crate::Budget::cancel) was called.
    Cancelled,
    /// The system refused to read or write a file, or to start a thread or a process.
    Io,
}

/// How grave a [`Finding`](crate::Finding) or a [`Diagnostic`] is. It prints as it is written in a `check`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// `error`.
    Error,
    /// `warning`.
    Warning,
    /// `note`.
    Note,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        })
    }
}

/// A problem at a span of a text. [`Source::diagnose`] adds the file's name and the line.
#[derive(Clone, Debug)]
pub struct Fault {
    pub kind: ErrorKind,
    pub span: Span,
    pub message: String,
    pub hint: Option<String>,
}

impl Fault {
    /// A fault of the kind [`ErrorKind::Input`].
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, span, message: message.into(), hint: None }
    }

    pub fn limit(span: Span, message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Limit, ..Self::new(span, message) }
    }

    /// The same fault in a pattern file or a view, where malformed text is a syntax error.
    pub fn in_program_text(self) -> Self {
        if self.kind == ErrorKind::Input { Self { kind: ErrorKind::Syntax, ..self } } else { self }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub fn too_deep(span: Span) -> Self {
        Self::limit(span, format!("this is nested more than {} levels deep", limits::NESTING))
            .hint("split it into smaller parts")
    }
}

/// A named text.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    pub saved: Saved,
}

/// How a text was stored, so that a new version of it can be stored alike.
#[derive(Clone, Copy, Debug, Default)]
pub struct Saved {
    /// `None` for UTF-8.
    pub encoding: Option<&'static encoding_rs::Encoding>,
    /// Whether it began with a byte-order mark.
    pub has_mark: bool,
    pub ends_lines_with_cr: bool,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into(), saved: Saved::default() }
    }

    /// The line, counted from 1, that a span starts on.
    pub fn line(&self, span: Span) -> usize {
        let before = &self.text.as_bytes()[..self.text.len().min(span.start as usize)];
        memchr::memchr_iter(b'\n', before).count() + 1
    }

    pub fn diagnose(&self, fault: Fault) -> Diagnostic {
        let text = self.text.as_str();
        let start = floor_char_boundary(text, fault.span.start as usize);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find(['\r', '\n']).map_or(text.len(), |at| start + at);
        let from = floor_char_boundary(text, line_start.max(start.saturating_sub(EXCERPT_CONTEXT)));
        let to = floor_char_boundary(text, line_end.min(start + 2 * EXCERPT_CONTEXT));
        let end = floor_char_boundary(text, (fault.span.end as usize).clamp(start, to));
        let excerpt = Excerpt {
            range: start..floor_char_boundary(text, (fault.span.end as usize).max(start)),
            line: self.line(fault.span),
            column: text[line_start..start].chars().count() + 1,
            text: text[from..to].to_owned(),
            marked: start - from..end - from,
            starts_line: from == line_start,
        };
        Diagnostic {
            file: Some(self.name.clone()),
            excerpt: Some(excerpt),
            hint: fault.hint,
            ..Diagnostic::new(fault.kind, fault.message)
        }
    }

    pub fn error(&self, faults: impl IntoIterator<Item = Fault>) -> Error {
        let shown = faults.into_iter().take(limits::ERRORS);
        Error { diagnostics: shown.map(|fault| self.diagnose(fault)).collect() }
    }
}

fn floor_char_boundary(text: &str, at: usize) -> usize {
    (0..=at.min(text.len())).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0)
}

#[derive(Clone, Debug)]
struct Excerpt {
    /// The marked bytes in the whole source.
    range: Range<usize>,
    line: usize,
    column: usize,
    text: String,
    /// The marked bytes in `text`, which is their line or a part of it.
    marked: Range<usize>,
    /// Whether `text` begins where its line does.
    starts_line: bool,
}

/// One error or warning. It prints with its source line, its cause and a hint.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    kind: ErrorKind,
    severity: Severity,
    message: String,
    file: Option<String>,
    excerpt: Option<Excerpt>,
    hint: Option<String>,
    /// What an outside tool said.
    quotation: Option<String>,
}

impl Diagnostic {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self {
            kind,
            severity: Severity::Error,
            message,
            file: None,
            excerpt: None,
            hint: None,
            quotation: None,
        }
    }

    pub(crate) fn into_warning(self) -> Self {
        Self { severity: Severity::Warning, ..self }
    }

    /// Whether it is an error or a warning.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What to do about it, if there is advice. Its wording may change between releases.
    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    /// The bytes that it marks, in the text as UTF-8 with no byte-order mark.
    pub fn range(&self) -> Option<Range<usize>> {
        self.excerpt.as_ref().map(|excerpt| excerpt.range.clone())
    }

    /// The cause, in one line. Its wording may change between releases.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The file that it is about.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.excerpt.as_ref().map(|excerpt| excerpt.line)
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> Option<usize> {
        self.excerpt.as_ref().map(|excerpt| excerpt.column)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = if self.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(printable(&self.message)));
        let file = printable(self.file.as_deref().unwrap_or_default());
        if let Some(excerpt) = &self.excerpt {
            let (before, rest) = excerpt.text.split_at(excerpt.marked.start);
            let (marked, after) = rest.split_at(excerpt.marked.len());
            let [before, marked, after] =
                [before, marked, after].map(|part| printable(&part.replace('\t', " ")).into_owned());
            let mark = AnnotationKind::Primary.span(before.len()..before.len() + marked.len());
            let snippet =
                Snippet::source(before + &marked + &after).line_start(excerpt.line).annotation(mark);
            group = if excerpt.starts_line {
                group.element(snippet.path(file))
            } else {
                group
                    .element(Origin::path(file).line(excerpt.line).char_column(excerpt.column))
                    .element(snippet)
            };
        } else if self.file.is_some() {
            group = group.element(Origin::path(file));
        }
        if let Some(hint) = &self.hint {
            group = group.element(Level::HELP.message(printable(hint)));
        }
        f.write_str(&Renderer::plain().render(&[group]))?;
        self.quotation
            .iter()
            .flat_map(|text| text.lines())
            .try_for_each(|line| write!(f, "\n{}", printable(&line.replace('\t', " "))))
    }
}

/// Why a program did not compile, an input was not read or a run stopped.
#[derive(Clone)]
pub struct Error {
    diagnostics: Vec<Diagnostic>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { diagnostics: vec![Diagnostic::new(kind, message.into())] }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn io(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Io, message)
    }

    /// What went wrong. Where there are several faults, this is the kind of the first.
    pub fn kind(&self) -> ErrorKind {
        self.diagnostics[0].kind
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.diagnostics.iter_mut().for_each(|diagnostic| diagnostic.kind = kind);
        self
    }

    pub(crate) fn of(diagnostics: Vec<Diagnostic>) -> Self {
        Self { diagnostics }
    }

    /// Names the file, where none is named yet.
    pub(crate) fn in_file(mut self, file: &str) -> Self {
        for diagnostic in &mut self.diagnostics {
            diagnostic.file.get_or_insert_with(|| file.to_owned());
        }
        self
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        if let Some(last) = self.diagnostics.last_mut() {
            last.hint = Some(hint.into());
        }
        self
    }

    pub(crate) fn quoting(mut self, text: &str) -> Self {
        self.diagnostics[0].quotation = Some(text.into());
        self
    }

    /// Each fault that was found: at least one.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown: Vec<_> = self.diagnostics.iter().map(Diagnostic::to_string).collect();
        f.write_str(&shown.join("\n\n"))
    }
}

/// The same as `Display`, so that `unwrap` and `main` show the source line too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Whether a terminal would act on the character: controls, and overrides of text direction.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}')
}

/// The text with its unprintable characters escaped.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let escape = |c: char| if is_unprintable(c) { c.escape_default().to_string() } else { c.into() };
    text.chars().map(escape).collect()
}

/// A user's text for use in a message: in backquotes, and cut short if it is long.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(LONGEST_QUOTE) {
        Some((cut, _)) => format!("`{}…`", &text[..cut]),
        None => format!("`{text}`"),
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let tolerance = name.chars().count().div_ceil(CHARACTERS_PER_TYPO).min(MOST_TYPOS);
    let close = candidates
        .into_iter()
        .filter(|other| other.len().abs_diff(name.len()) <= MOST_TYPOS && other.len() < LONGEST_SUGGESTION);
    let (distance, best) = close.map(|other| (strsim::osa_distance(name, other), other)).min()?;
    (distance <= tolerance).then_some(best)
}
