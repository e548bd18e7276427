//! What makes a finding the same one in another run: its file's name in the checkout, and its fingerprint.

use super::{Located, Place};
use rustc_hash::FxHashMap;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// The keys of SARIF's `partialFingerprints`. Code scanning reads only the first.
pub const LINE_KEY: &str = "primaryLocationLineHash";
pub const CONTEXT_KEY: &str = "contextHash/v1";

/// The directory that files are named from.
pub struct Checkout {
    root: PathBuf,
    names: Mutex<FxHashMap<String, String>>,
}

impl Checkout {
    /// The Git work tree of the working directory, or else that directory. If `input` lies outside, it is the
    /// work tree of `input`, or else `input` if that is a directory.
    pub fn around(input: &Path) -> Self {
        let work_tree =
            |path: &Path| path.ancestors().find(|root| root.join(".git").exists()).map(PathBuf::from);
        let working_directory = Path::new(".").canonicalize().unwrap_or_default();
        let here = work_tree(&working_directory).unwrap_or(working_directory);
        let outside = input.canonicalize().ok().filter(|input| !input.starts_with(&here));
        let there = outside.and_then(|input| work_tree(&input).or(input.is_dir().then_some(input)));
        Self { root: there.unwrap_or(here), names: Mutex::default() }
    }

    /// The file's path from the root, with `/`. A file outside has its absolute path, and a missing one keeps its name.
    pub fn name(&self, file: &str) -> String {
        let find = || {
            let path = Path::new(file).canonicalize().unwrap_or_else(|_| file.into());
            let below = path.strip_prefix(&self.root).ok().filter(|below| *below != Path::new(""));
            below.unwrap_or(&path).to_string_lossy().replace(MAIN_SEPARATOR, "/")
        };
        self.names
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(file.into())
            .or_insert_with(find)
            .clone()
    }
}

/// Hashes that depend on no line number and on no blanks.
pub struct Fingerprint {
    /// Of the check, the file, the function and the text of the line.
    pub line: String,
    /// Counts the findings with that hash, from 1.
    pub occurrence: usize,
    /// Of the message and the lines around, which tell such findings apart.
    pub context: String,
}

/// Gives fingerprints to the findings of one run, in their order.
#[derive(Default)]
pub struct Fingerprinter(FxHashMap<String, usize>);

impl Fingerprinter {
    pub fn next(
        &mut self,
        Located { finding, place, graph, .. }: &Located,
        checkout: &Checkout,
    ) -> Fingerprint {
        let text = place.text().map_or_else(|| finding.node().to_string(), String::from);
        let line = hash(&[finding.check(), &checkout.name(&place.file), graph, &text]);
        let count = self.0.entry(line.clone()).or_default();
        *count += 1;
        let [before, after] = neighbours(place);
        Fingerprint { line, occurrence: *count, context: hash(&[finding.message(), before, after]) }
    }
}

/// The nearest lines before and after the place that are not blank.
fn neighbours(place: &Place) -> [&str; 2] {
    let lines = place.lines.as_ref().map_or(&[][..], |lines| &lines[..]);
    let (up_to, after) = lines.split_at(lines.len().min(place.line as usize));
    let has_text = |line: &&String| !line.trim().is_empty();
    [up_to.iter().rev().skip(1).find(has_text), after.iter().find(has_text)]
        .map(|line| line.map_or("", String::as_str))
}

/// FNV-1a. Fingerprints are stored, so the function must be the same on every machine and in every version.
fn hash(parts: &[&str]) -> String {
    const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x100_0000_01b3;
    let bytes =
        parts.iter().flat_map(|part| part.bytes().filter(|byte| !byte.is_ascii_whitespace()).chain([0]));
    format!("{:016x}", bytes.fold(OFFSET_BASIS, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME)))
}
