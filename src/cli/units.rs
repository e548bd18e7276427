//! Finds the files that the INPUT arguments stand for, and names their formats for `--from`.

use super::compiler::{Unit, is_bitcode, is_source};
use super::database::{database_in, is_database, read_database};
use crate::base::diagnostic::{Error, Result};
use crate::format::{Format, is_fact_directory};
use std::path::Path;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum InputFormat {
    /// Three-address text
    Tac,
    /// A flow graph in YAML
    #[value(alias = "yml")]
    Yaml,
    /// A flow graph in JSON
    Json,
    /// A directory of .facts files
    Facts,
    /// LLVM IR as text
    #[value(alias = "ll")]
    Llvm,
    /// Bril, as text or JSON
    Bril,
    /// Graphviz's language
    #[value(alias = "gv")]
    Dot,
    /// A labelled transition system in the Aldebaran format
    Aut,
    /// A closed UnCAL expression
    Uncal,
    /// JSON as a document, even with the keys of a flow graph
    JsonDocument,
    /// YAML as a document, even with the keys of a flow graph
    YamlDocument,
    /// An XML document
    Xml,
    /// LLVM bitcode, through llvm-dis
    Bc,
    /// C, through clang
    C,
    /// C++, through clang
    #[value(alias = "c++")]
    Cpp,
}

impl InputFormat {
    /// The format of the text that is read, after any tool has run.
    pub fn format(self) -> Format {
        match self {
            Self::Tac => Format::Tac,
            Self::Yaml => Format::Yaml,
            Self::Json => Format::Json,
            Self::Facts => Format::Facts,
            Self::Bril => Format::Bril,
            Self::Dot => Format::Dot,
            Self::Aut => Format::Aut,
            Self::Uncal => Format::Uncal,
            Self::JsonDocument => Format::JsonDocument,
            Self::YamlDocument => Format::YamlDocument,
            Self::Xml => Format::Xml,
            Self::Llvm | Self::Bc | Self::C | Self::Cpp => Format::Llvm,
        }
    }
}

/// Whether a search of a directory takes this file.
pub fn is_input(path: &Path, from: Option<InputFormat>) -> bool {
    match from {
        None => Format::of_extension(path).is_some() || is_source(path) || is_bitcode(path),
        Some(InputFormat::C | InputFormat::Cpp) => is_source(path),
        Some(InputFormat::Bc) => is_bitcode(path),
        Some(InputFormat::JsonDocument) => Format::of_extension(path) == Some(Format::Json),
        Some(InputFormat::YamlDocument) => Format::of_extension(path) == Some(Format::Yaml),
        Some(other) => Format::of_extension(path) == Some(other.format()),
    }
}

/// Appends `path` itself if it is an input, or else the inputs below it in the order of their names. Hidden entries
/// and links to directories are skipped, and a compilation database stands for its project's folder.
pub fn find(path: &Path, from: Option<InputFormat>, found: &mut Vec<Unit>) -> Result<()> {
    let database = || if path.is_dir() { database_in(path) } else { is_database(path).then(|| path.into()) };
    if let Some(database) = from.is_none().then(database).flatten() {
        return read_database(&database).map(|units| found.extend(units));
    }
    if !path.is_dir() || (from.is_none_or(|from| from == InputFormat::Facts) && is_fact_directory(path)) {
        found.push(Unit::new(path));
        return Ok(());
    }
    let unreadable = |cause| Error::io(format!("cannot search {}: {cause}", path.display()));
    let mut entries =
        path.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>).map_err(unreadable)?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        if entry.file_type().map_err(unreadable)?.is_dir() {
            find(&entry.path(), from, found)?;
        } else if is_input(&entry.path(), from) && entry.path().is_file() {
            found.push(Unit::new(entry.path()));
        }
    }
    Ok(())
}
