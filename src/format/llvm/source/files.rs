//! The text of the source files that debug info names. One that cannot be read gives no text.

use crate::base::limits;
use crate::format::llvm::debug::Location;
use rustc_hash::FxHashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Default)]
pub struct SourceFiles(Mutex<FxHashMap<PathBuf, Option<Arc<File>>>>);

struct File {
    bytes: Vec<u8>,
    line_starts: Vec<usize>,
}

/// A place in a source file.
pub struct Spot {
    file: Arc<File>,
    line: std::ops::Range<usize>,
    offset: usize,
}

impl SourceFiles {
    pub fn spot(&self, location: &Location) -> Option<Spot> {
        let path =
            Path::new(location.directory.as_deref().unwrap_or_default()).join(location.file.as_deref()?);
        let mut files = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let file = files.entry(path).or_insert_with_key(|path| read(path).map(Arc::new)).clone()?;
        let line = location.line as usize;
        let start = *file.line_starts.get(line.checked_sub(1)?)?;
        let end = file.line_starts.get(line).copied().unwrap_or(file.bytes.len());
        let offset = start + (location.column as usize).checked_sub(1)?;
        (offset < end).then_some(Spot { file, line: start..end, offset })
    }
}

fn read(path: &Path) -> Option<File> {
    path.metadata().ok().filter(|file| file.is_file() && file.len() <= limits::INPUT_BYTES)?;
    let bytes = std::fs::read(path).ok()?;
    let line_starts = [0].into_iter().chain(memchr::memchr_iter(b'\n', &bytes).map(|end| end + 1)).collect();
    Some(File { bytes, line_starts })
}

fn is_name_part(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

impl Spot {
    /// The identifier that starts here. It is empty if none does.
    pub fn word(&self) -> &str {
        let rest = &self.file.bytes[self.offset..];
        str::from_utf8(&rest[..rest.iter().take_while(|&&byte| is_name_part(byte)).count()])
            .unwrap_or_default()
    }

    /// The `f` of `f(`, which is a function or a macro.
    pub fn called_word(&self) -> Option<&str> {
        let word = self.word();
        let after = self.file.bytes[self.offset + word.len()..].trim_ascii_start();
        (!word.is_empty() && after.starts_with(b"(")).then_some(word)
    }

    /// How far from here the line has `.member` or `->member`, if it does.
    pub fn distance_to_member(&self, member: &str) -> Option<usize> {
        let line = &self.file.bytes[self.line.clone()];
        let is_selected = |&at: &usize| {
            let before = line[..at].trim_ascii_end();
            (before.ends_with(b".") || before.ends_with(b"->"))
                && !line.get(at + member.len()).is_some_and(|&byte| is_name_part(byte))
        };
        let places = memchr::memmem::find_iter(line, member).filter(is_selected);
        places.map(|at| (self.line.start + at).abs_diff(self.offset)).min()
    }
}
