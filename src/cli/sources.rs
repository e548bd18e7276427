//! The source files that nodes come from, and the directives in their comments.
//!
//! A *directive* is a comment such as `allpaths-ignore: memory_leak`. Each file is read at most once.

use super::inputs::Opened;
use crate::format::read_source;
use crate::graph::{Graph, NodeId};
use crate::report::findings::{Lines, Place};
use rustc_hash::FxHashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// A cache of source files, by the path that they were asked for under.
#[derive(Default)]
pub struct SourceFiles(Mutex<FxHashMap<PathBuf, SourceFile>>);

#[derive(Clone)]
struct SourceFile {
    canonical_path: Option<PathBuf>,
    /// `None` if it cannot be read.
    lines: Option<Lines>,
}

fn split(text: &str) -> Lines {
    Lines::new(text.lines().map(String::from).collect())
}

/// Source text is only shown, so bytes of an unknown code page need not stop anything.
pub fn read_lines(path: &Path) -> Option<Lines> {
    path.metadata()
        .ok()
        .filter(|metadata| metadata.is_file() && metadata.len() <= crate::base::limits::INPUT_BYTES)?;
    let ascii = |byte: &u8| if byte.is_ascii() { char::from(*byte) } else { '?' };
    let text = read_source(path)
        .map(|source| source.text)
        .or_else(|_| std::fs::read(path).map(|bytes| bytes.iter().map(ascii).collect()));
    Some(split(&text.ok()?))
}

impl SourceFiles {
    fn get(&self, path: &Path, read: impl FnOnce() -> Option<Lines>) -> SourceFile {
        let mut files = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        files
            .entry(path.into())
            .or_insert_with(|| SourceFile { canonical_path: path.canonicalize().ok(), lines: read() })
            .clone()
    }

    /// Where a node is in its source. The input itself keeps the name that the user gave it.
    pub fn place(&self, input: &Opened, graph: &Graph, node: NodeId) -> Place {
        let (origin, given) = (graph.origin(node), &input.unit.path);
        let input_file = self
            .get(given, || if input.is_compiled { read_lines(given) } else { input.input.text().map(split) });
        let (file, lines) = match origin.file.map(|file| graph.terms.name(file)) {
            None => (input.name(), input_file.lines.filter(|_| !input.is_compiled)),
            Some(file) => {
                let path = Path::new(origin.directory.map_or("", |directory| graph.terms.name(directory)))
                    .join(file);
                let SourceFile { canonical_path: canonical, lines } = self.get(&path, || read_lines(&path));
                let working_directory = std::env::current_dir().unwrap_or_default();
                match canonical {
                    _ if canonical.is_some() && canonical == input_file.canonical_path => {
                        (input.name(), lines)
                    }
                    Some(absolute) if input.is_compiled => (
                        absolute.strip_prefix(working_directory).unwrap_or(&absolute).display().to_string(),
                        lines,
                    ),
                    _ => (file.into(), lines),
                }
            }
        };
        Place { file, line: origin.line, column: origin.column, lines }
    }
}

/// What follows `allpaths-KIND:` in a line, up to the end of its comment.
pub fn directive<'a>(line: &'a str, kind: &str) -> Option<&'a str> {
    let (_, rest) = line.split_once(&format!("allpaths-{kind}:"))?;
    Some(rest.split("*/").next().unwrap_or(rest).split("allpaths-").next().unwrap_or(rest).trim())
}

/// Whether a directive silences `check`, on the place's line or in a comment that fills the line before.
pub fn is_ignored(place: &Place, check: &str) -> bool {
    let before = Place { line: place.line.saturating_sub(1), ..place.clone() };
    let before = before
        .text()
        .filter(|line| ["//", "/*", "*", ";", "#"].iter().any(|mark| line.trim_start().starts_with(mark)));
    let mut names = [place.text(), before].into_iter().flatten().filter_map(|line| directive(line, "ignore"));
    names.any(|names| names.split(|c: char| !c.is_alphanumeric() && c != '_').any(|name| name == check))
}
