//! Reads a compilation database, `compile_commands.json`.
//!
//! Its commands are never run. Only the flags that decide what the program means are kept. The
//! others are often another compiler's, and some would write files or load plug-ins.

use super::compiler::{Unit, is_source};
use crate::base::diagnostic::{Fault, Result, Span};
use crate::format::{check_json, read_source};
use serde_json::value::RawValue;
use std::path::{Component, Path};

/// Kept with their value, which is the next word or is joined to them.
const KEPT_WITH_VALUE: [&str; 12] = [
    "-I",
    "-D",
    "-U",
    "-x",
    "-include",
    "-imacros",
    "-isystem",
    "-iquote",
    "-idirafter",
    "-isysroot",
    "--sysroot",
    "-target",
];
/// A flag that begins with one of these is kept.
const KEPT_PREFIXES: [&str; 9] =
    ["-std=", "-stdlib=", "--target=", "-march=", "-mavx", "-msse", "-mssse", "-mbmi", "-nostdinc"];
const KEPT: [&str; 19] = [
    "-ansi",
    "-pthread",
    "-m32",
    "-m64",
    "-maes",
    "-mfma",
    "-mpclmul",
    "-ffreestanding",
    "-fno-builtin",
    "-fexceptions",
    "-fno-exceptions",
    "-fno-rtti",
    "-fsigned-char",
    "-funsigned-char",
    "-fshort-wchar",
    "-fshort-enums",
    "-fms-extensions",
    "-fblocks",
    "-fgnu89-inline",
];
/// Dropped with the next word, which could be mistaken for a flag.
const DROPPED_WITH_VALUE: [&str; 6] = ["-o", "-MF", "-MT", "-MQ", "-Xclang", "-include-pch"];

pub fn is_database(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("compile_commands.json"))
}

/// The C and C++ files of the database, each once for each set of flags.
pub fn read_database(path: &Path) -> Result<Vec<Unit>> {
    let source = read_source(path)?;
    let fail = |span, message| source.error([Fault::new(span, message)]);
    check_json(&source.text).map_err(|fault| source.error([fault]))?;
    let entries: Vec<&RawValue> = serde_json::from_str(&source.text)
        .map_err(|_| fail(Span::default(), "a compilation database is a list of commands"))?;
    let working_directory = std::env::current_dir().unwrap_or_default();
    let (mut units, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
    for entry in entries.into_iter().map(RawValue::get) {
        let unit = read_entry(entry, path, &working_directory).ok_or_else(|| {
            fail(Span::of(entry, &source.text), "expected `directory`, `file`, and `command` or `arguments`")
        })?;
        if is_source(&unit.path) && seen.insert(unit.clone()) {
            units.push(unit);
        }
    }
    Ok(units)
}

/// `None` if the entry is malformed. A relative file is named from the working directory if it is below that.
fn read_entry(entry: &str, database: &Path, working_directory: &Path) -> Option<Unit> {
    let entry: serde_json::Value = serde_json::from_str(entry).ok()?;
    let file = Path::new(entry["file"].as_str()?);
    let directory = database.parent()?.join(entry["directory"].as_str()?);
    let command = match entry["arguments"].as_array() {
        Some(words) => words.iter().map(|word| word.as_str().map(String::from)).collect::<Option<_>>()?,
        None => shlex::split(entry["command"].as_str()?)?,
    };
    let joined = directory.join(file);
    let path =
        if file.is_absolute() { file } else { joined.strip_prefix(working_directory).unwrap_or(&joined) };
    let path = path.components().filter(|part| *part != Component::CurDir).collect();
    Some(Unit { path, flags: kept_flags(command), directory: Some(directory) })
}

fn kept_flags(command: Vec<String>) -> Vec<String> {
    // The first word is the compiler.
    let (mut flags, mut words) = (Vec::new(), command.into_iter().skip(1));
    while let Some(word) = words.next() {
        if KEPT_WITH_VALUE.contains(&word.as_str()) {
            flags.extend(words.next().into_iter().flat_map(|value| [word.clone(), value]));
        } else if DROPPED_WITH_VALUE.contains(&word.as_str()) {
            words.next();
        } else if KEPT.contains(&word.as_str())
            || KEPT_PREFIXES.iter().chain(&KEPT_WITH_VALUE).any(|prefix| word.starts_with(prefix))
        {
            flags.push(word);
        }
    }
    flags
}
