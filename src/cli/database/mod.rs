//! Reads a compilation database, `compile_commands.json`.
//!
//! Its commands are never run. `command` finds each one's compiler and arguments, `cl` respells Microsoft's
//! flags, and `flags` keeps those that decide what the program means. A flag that is neither known to matter
//! nor known not to is dropped with a warning.

mod cl;
mod command;
mod flags;
mod tables;

use super::compiler::{Language, Unit, normalised, warn_once};
use crate::base::diagnostic::{Fault, Result, Span, quoted};
use crate::format::{check_json, read_source};
use command::Driver;
use flags::{Flags, as_path, is_plain};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::value::RawValue;
use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

const FILE_NAME: &str = "compile_commands.json";
/// How the names of build directories begin, the likeliest first.
const BUILD_DIRECTORIES: [&str; 3] = ["build", "_build", "cmake-build"];

pub fn is_database(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(FILE_NAME))
}

/// The database of a project's folder: its own, or else that of its first build directory.
pub fn database_in(folder: &Path) -> Option<PathBuf> {
    let in_build_directory = || {
        let mut names: Vec<_> = folder.read_dir().ok()?.flatten().map(|entry| entry.file_name()).collect();
        names.sort();
        let named = |prefix: &'static str| {
            names.iter().filter(move |name| name.as_encoded_bytes().starts_with(prefix.as_bytes()))
        };
        let paths = BUILD_DIRECTORIES.into_iter().flat_map(named);
        paths.map(|name| folder.join(name).join(FILE_NAME)).find(|path| path.is_file())
    };
    Some(folder.join(FILE_NAME)).filter(|path| path.is_file()).or_else(in_build_directory)
}

/// The C and C++ files of the database, each once for each set of flags.
pub fn read_database(path: &Path) -> Result<Vec<Unit>> {
    let source = read_source(path)?;
    let fail = |span, message| source.error([Fault::new(span, message)]);
    check_json(&source.text).map_err(|fault| source.error([fault]))?;
    let texts: Vec<&RawValue> = serde_json::from_str(&source.text)
        .map_err(|_| fail(Span::default(), "a compilation database is a list of commands"))?;
    let working_directory = std::env::current_dir().unwrap_or_default();
    let read = |text: &str| {
        Entry::read(text, path, &working_directory).ok_or_else(|| {
            fail(Span::of(text, &source.text), "expected `directory`, `file`, and `command` or `arguments`")
        })
    };
    let entries = texts.into_iter().map(|text| read(text.get())).collect::<Result<Vec<_>>>()?;
    let (units, dropped) = units_of(entries);
    if !dropped.is_empty() {
        let dropped: Vec<_> = dropped.iter().map(|flag| quoted(flag)).collect();
        let message = format!("these flags of {} are left out: {}", source.name, dropped.join(", "));
        warn_once(message, "if one changes what the program means, give it to clang after `--`");
    }
    Ok(units)
}

/// Also gives the flags that were dropped and may matter.
fn units_of(entries: Vec<Entry>) -> (Vec<Unit>, BTreeSet<String>) {
    let headers: Headers = entries.iter().filter_map(Entry::precompiled_header).collect();
    let (mut units, mut seen, mut dropped) = (Vec::new(), FxHashSet::default(), BTreeSet::new());
    for entry in entries {
        let unit = entry.into_unit(&headers, &mut dropped);
        units.extend(unit.filter(|unit| seen.insert(unit.clone())));
    }
    (units, dropped)
}

/// By the path of a precompiled header, the file that it is made from.
type Headers = FxHashMap<PathBuf, PathBuf>;

struct Entry {
    /// As it is shown to the user.
    path: PathBuf,
    directory: PathBuf,
    driver: Driver,
    flags: Flags,
}

impl Entry {
    /// `None` if the entry is malformed. A relative file is named from the working directory if it is below that.
    fn read(text: &str, database: &Path, working_directory: &Path) -> Option<Self> {
        let entry: serde_json::Value = serde_json::from_str(text).ok()?;
        let file = Path::new(entry["file"].as_str()?);
        let directory = database.parent()?.join(entry["directory"].as_str()?);
        let words: Vec<_> = match entry["arguments"].as_array() {
            Some(words) => words.iter().map(|word| word.as_str().map(String::from)).collect::<Option<_>>()?,
            None => command::split(entry["command"].as_str()?)?,
        };
        let joined = without_detours(&directory.join(file));
        let path = if file.is_absolute() {
            &joined
        } else {
            joined.strip_prefix(working_directory).unwrap_or(&joined)
        };

        let (driver, arguments) = Driver::of(&words);
        let name = normalised(&directory.join(file));
        let is_file = |word: &str| !word.starts_with('-') && normalised(&directory.join(word)) == name;
        let mut arguments = command::expand_response_files(arguments, &directory, driver.is_cl);
        if driver.is_cl {
            arguments = cl::respell(arguments, is_file);
        }
        let flags = Flags::new(arguments, &is_file);
        Some(Self { path: path.into(), directory, driver, flags })
    }

    fn precompiled_header(&self) -> Option<(PathBuf, PathBuf)> {
        let output =
            self.flags.output.as_ref().filter(|name| name.ends_with(".gch") || name.ends_with(".pch"))?;
        Some((normalised(&self.directory.join(output)), std::path::absolute(&self.path).ok()?))
    }

    /// `None` for another language, and for a header.
    fn language(&self) -> Option<Language> {
        match self.flags.language.as_deref() {
            _ if self.flags.is_auxiliary => None,
            Some("c") => Some(Language::C),
            Some("c++") => Some(Language::Cxx),
            Some(_) => None,
            None => Language::of(&self.path)
                .map(|language| if self.driver.is_cxx { Language::Cxx } else { language }),
        }
    }

    /// The headers that are read before the file. A precompiled one is for one compiler only, so its source
    /// takes its place.
    fn forced_headers(&self, headers: &Headers, dropped: &mut BTreeSet<String>) -> Vec<String> {
        let source_of = |precompiled: &Path| {
            let precompiled = normalised(&self.directory.join(precompiled));
            let beside =
                std::path::absolute(precompiled.with_extension("")).ok().filter(|path| path.is_file());
            Some(beside.as_ref().or(headers.get(&precompiled))?.display().to_string())
        };
        let mut forced = Vec::new();
        for precompiled in &self.flags.precompiled {
            match source_of(Path::new(precompiled)) {
                Some(header) => forced.push(header),
                None => _ = dropped.insert(format!("-include-pch {precompiled}")),
            }
        }
        let searched =
            self.flags.preprocessor.windows(2).filter(|pair| pair[0] == "-I").map(|pair| &*pair[1]);
        for include in &self.flags.includes {
            // GCC takes `name.gch` for `name` in each directory that it searches.
            let mut candidates =
                [""].into_iter().chain(searched.clone()).map(|directory| Path::new(directory).join(include));
            let found =
                candidates.find_map(|header| source_of(Path::new(&format!("{}.gch", header.display()))));
            let header = found.unwrap_or_else(|| as_path(include));
            if !forced.contains(&header) {
                forced.push(header);
            }
        }
        forced
    }

    fn into_unit(self, headers: &Headers, dropped: &mut BTreeSet<String>) -> Option<Unit> {
        let language = self.language()?;
        let forced = self.forced_headers(headers, dropped);
        let Self { path, directory, driver, flags } = self;

        // The file builds with its own compiler, so nothing that clang can tolerate is an error.
        let mut words = vec!["-Wno-everything".to_owned()];
        words.extend(flags.optimisation_macros().iter().map(|&flag| flag.into()));
        words.extend(flags.preprocessor.iter().cloned());
        if !flags.optimisation_macros().is_empty() {
            // Fortification would give the C library's functions other names.
            words.extend(["-U_FORTIFY_SOURCE", "-D_FORTIFY_SOURCE=0"].map(String::from));
        }
        if let Some(headers) =
            driver.headers.filter(|_| !flags.dialect.iter().any(|flag| flag == "-nostdinc"))
        {
            words.extend(["-idirafter".into(), as_path(&headers.display().to_string())]);
        }
        // Given a plain `-include`, clang would look for a precompiled header itself.
        for header in &forced {
            words.extend(["-Xclang", "-include", "-Xclang", header].map(String::from));
        }

        let standard = if language == Language::C { driver.c_standard } else { driver.cxx_standard };
        let has_standard = flags.dialect.iter().any(|flag| flag.starts_with("-std=") || flag == "-ansi");
        let implied_target = driver.target.filter(|target| flags.target.is_none() && is_plain(target));
        let mut dialect = Vec::from_iter(flags.target.map(|target| format!("--target={target}")));
        dialect.extend(standard.filter(|_| !has_standard).map(|standard| format!("-std={standard}")));
        dialect.extend(driver.is_cl.then(|| "-fms-extensions".into()));
        dialect.extend(flags.dialect);
        dropped.extend(flags.dropped);
        let (directory, language) = (Some(directory), Some(language));
        Some(Unit { path, directory, language, flags: words, dialect, implied_target, is_variant: false })
    }
}

/// The path without `.`, and without `..` unless a link makes that matter.
fn without_detours(path: &Path) -> PathBuf {
    let short = normalised(path);
    let is_same = || short.canonicalize().ok() == path.canonicalize().ok();
    if short == path || is_same() {
        short
    } else {
        path.components().filter(|part| *part != Component::CurDir).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The flags that clang gets for the command, and those that are warned of.
    fn meaning(command: &str) -> (String, String) {
        let text =
            serde_json::json!({"directory": "/nowhere", "file": "a.c", "command": command}).to_string();
        let entry = Entry::read(&text, Path::new(FILE_NAME), Path::new("/")).unwrap();
        let (units, dropped) = units_of(vec![entry]);
        let kept = units.iter().flat_map(|unit| unit.flags[1..].iter().chain(&unit.dialect));
        (kept.cloned().collect::<Vec<_>>().join(" "), Vec::from_iter(dropped).join(" "))
    }

    #[test]
    fn flags_that_bear_on_meaning_are_kept() {
        for (command, kept) in [
            ("cc -Wp,-DA,-MD,a.d -Xpreprocessor -U -Xpreprocessor B -D C -c a.c", "-DC -DA -UB"),
            ("cc --define-macro A --include-directory=i --std c23 --ansi a.c", "-DA -I i -std=c2x -ansi"),
            (
                "cc --sysroot=/s -isystem/i -target arm-eabi -mthumb a.c",
                "--sysroot /s -isystem /i --target=arm-eabi -mthumb",
            ),
            ("cc --include=c.h -fno-common -fPIC a.c", "-Xclang -include -Xclang c.h -fno-common -fPIC"),
            ("cc -O0 -O2 a.c", "-D__OPTIMIZE__ -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=0"),
            ("cc -MT -DA -o -DB -Xlinker -DC -g3 -Werror -flto -ffile-prefix-map=/a=b a.c", ""),
            ("clang-cl -o a.obj -Xclang -fno-common -mavx2 -- a.c", "-fms-extensions -mavx2 -fno-common"),
            ("g++ a.c -x assembler", "-std=gnu++17"),
            (
                r"cl /nologo /DA#1 -I..\i /std:c11 /J /MT /W4 /Foa.obj /c a.c /link /DEBUG",
                "-DA=1 -I ../i -D_MT -fms-extensions -std=c11 -funsigned-char",
            ),
        ] {
            assert_eq!(meaning(command), (kept.into(), String::new()), "{command}");
        }
    }

    #[test]
    fn nothing_that_loads_runs_or_writes_is_kept() {
        let warned = "-fplugin=p.so -fpass-plugin=p.so -fmodules -fmodules-cache-path=c -Bbin --config=c.cfg -specs=s \
            -mllvm=-stats -module-file-info -mcpu=@f -mcpu=help -D@f --target=../t @missing -fproc-stat-report=r \
            -fopenmp-targets=nvptx64 -Wp,-load,p.so -Xclang=-load --analyze";
        for flag in warned.split_ascii_whitespace() {
            let (kept, dropped) = meaning(&format!("cc {flag} -c a.c"));
            assert!(kept.is_empty() && !dropped.is_empty(), "{flag}: {kept}");
        }
        let silent =
            "cc -MD -MF d -MJ j -save-temps -ftime-trace --coverage -fprofile-instr-generate -Wp,-MMD,d a.c";
        assert_eq!(meaning(silent), Default::default());
        assert_eq!(meaning("cc -I@f -Xclang -load -Xclang p.so a.c"), ("-I ./@f".into(), "-load".into()));
    }
}
