//! Turns C, C++ and bitcode into LLVM IR, through the user's own clang and `llvm-dis`.
//!
//! The tools are run without a shell, and write only to their standard output.

use super::output::report;
use crate::base::diagnostic::{Error, Result, Source, quoted};
use crate::format::{SourceFact, WantedSource, decode};
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::io::{self, Read, Seek};
use std::path::{Component, Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::{Mutex, PoisonError};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Language {
    C,
    Cxx,
}

impl Language {
    pub fn of(path: &Path) -> Option<Self> {
        let is_c = path.extension().is_some_and(|extension| extension == "c");
        is_source(path).then_some(if is_c { Self::C } else { Self::Cxx })
    }

    fn flag(self) -> &'static str {
        if self == Self::C { "-xc" } else { "-xc++" }
    }
}

/// A file to read. All but its path comes from a compilation database.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unit {
    pub path: PathBuf,
    /// Where clang runs.
    pub directory: Option<PathBuf>,
    pub language: Option<Language>,
    /// Macros, search paths and forced headers.
    pub flags: Vec<String>,
    /// Flags about the language and the machine. Those that clang refuses are left out.
    pub dialect: Vec<String>,
    /// The target that the compiler's name gives.
    pub implied_target: Option<String>,
    /// Whether another unit is the same file with another meaning, and is the one that other files link with.
    pub is_variant: bool,
}

/// These come after the user's flags, so that the program stays as it was written.
const FLAGS: [&str; 11] = [
    "-O0",
    "-g",
    "-gcolumn-info",
    "-w",
    "-S",
    "-emit-llvm",
    "-fno-discard-value-names",
    "-fno-sanitize=all",
    "-fno-lto",
    "-o",
    "-",
];

/// Without optimisation, clang emits no C99 `inline` definition. The macro makes it an ordinary one, and GNU's
/// rules do so for `__inline`, whose meaning system headers depend on.
const C_INLINE_FLAGS: [&str; 2] = ["-Dinline=", "-fgnu89-inline"];

/// In `<immintrin.h>` of clang 14 to 19, some functions cannot be emitted without this feature. Its macros stay unset.
const X86_INTRINSICS_FLAGS: [&str; 8] = [
    "-Xclang",
    "-target-feature",
    "-Xclang",
    "+amx-int8",
    "-U__AMXINT8__",
    "-U__AMX_INT8__",
    "-U__AMXTILE__",
    "-U__AMX_TILE__",
];

const CLANG_HINT: &str = "install clang (`apt install clang`), or name one in $CLANG";

/// The further flags that the facts of `std:source` need, if a program asks for them.
pub fn flags_for(source: &WantedSource) -> Vec<OsString> {
    use SourceFact::{Call, Constant, Field, Name};
    let needs: [(&[_], &[_]); 3] = [
        // Even at -O0, a pass inlines the `always_inline` functions.
        (&[Call], &["-Xclang", "-disable-llvm-passes"]),
        // The macros also tell a function that is renamed from a macro that calls another.
        (&[Constant, Call], &["-fdebug-macro"]),
        // An enumeration may be unused, and a structure only the type of an `extern` variable.
        (&[Constant, Field, Name], &["-fno-eliminate-unused-debug-types"]),
    ];
    let needed = needs.into_iter().filter(|(facts, _)| facts.iter().any(|&fact| source.asks_for(fact)));
    needed.flat_map(|(_, flags)| flags).map(OsString::from).collect()
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub fn is_source(path: &Path) -> bool {
    ["c", "cpp", "cc", "cxx", "c++"].contains(&extension(path).as_str())
}

pub fn is_bitcode(path: &Path) -> bool {
    extension(path) == "bc"
}

/// The path without `.` and `..`, as far as its text shows.
pub fn normalised(path: &Path) -> PathBuf {
    let mut short = PathBuf::new();
    for part in path.components().filter(|part| *part != Component::CurDir) {
        if part == Component::ParentDir && short.file_name().is_some() {
            short.pop();
        } else {
            short.push(part);
        }
    }
    short
}

impl Unit {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    /// With `every_function`, the IR also has the functions that nothing calls, those of all headers included.
    pub fn compile(
        &self,
        language: Option<Language>,
        flags: &[OsString],
        every_function: bool,
    ) -> Result<Source> {
        let language = language.or(self.language).or(Language::of(&self.path)).unwrap_or(Language::C);
        let run = |every_function: bool| {
            self.for_target_or_host(|dialect| {
                let mut clang = self.clang(language, dialect, flags)?;
                clang.args(FLAGS);
                if every_function {
                    clang.args(every_function_flags(language, dialect, flags));
                }
                self.output(&mut clang, CLANG_HINT)
            })
        };
        if !every_function || self.path == Path::new("-") {
            return run(false);
        }
        // A function that is never called need not be one that can be compiled.
        run(true).or_else(|_| {
            let source = run(false)?;
            let message = format!("clang cannot compile every function of {}", source.name);
            warn_once(message, "its `static` and `inline` functions are checked only if they are used");
            Ok(source)
        })
    }

    /// The text that the compiler proper would read.
    pub fn preprocess(&self, flags: &[OsString]) -> Result<Source> {
        let language = self.language.or(Language::of(&self.path)).unwrap_or(Language::C);
        self.for_target_or_host(|dialect| {
            self.output(self.clang(language, dialect, flags)?.args(["-w", "-E", "-P", "-o", "-"]), CLANG_HINT)
        })
    }

    /// Calls `run` with the unit's dialect: for the implied target, or else for this machine if only that has the headers.
    fn for_target_or_host(&self, run: impl Fn(&[String]) -> Result<Source>) -> Result<Source> {
        let Some(target) = &self.implied_target else { return run(&self.dialect) };
        run(&[&[format!("--target={target}")], &self.dialect[..]].concat()).or_else(|error| {
            let lacks_header = error.to_string().contains("file not found");
            let source = lacks_header.then(|| run(&self.dialect).ok()).flatten().ok_or(error)?;
            let message = format!("headers for {} are missing", quoted(target));
            warn_once(
                message,
                "files that need them are compiled for this machine; give `--sysroot` after `--`",
            );
            Ok(source)
        })
    }

    /// The command as far as it says what the file means.
    fn clang(&self, language: Language, dialect: &[String], flags: &[OsString]) -> Result<Command> {
        let mut clang = tool("CLANG", "clang");
        let mut path = as_operand(&self.path);
        if let Some(directory) = &self.directory {
            // Clang hands the bare name to its second step, which would take it for a file of options.
            let options = self.path.file_name().and_then(|name| name.to_str()?.strip_prefix('@'));
            if let Some(options) = options.filter(|options| directory.join(options).exists()) {
                let name = self.path.display();
                return Err(Error::input(format!(
                    "cannot compile {name}: clang would read flags from {options}"
                )));
            }
            clang.current_dir(directory);
            path = std::path::absolute(&self.path).unwrap_or(path);
        }
        clang.arg(language.flag()).args(accepted(language, dialect)).args(&self.flags).args(flags).arg(path);
        Ok(clang)
    }

    pub fn disassemble(&self) -> Result<Source> {
        let hint = "install LLVM (`apt install llvm`), or name its llvm-dis in $LLVM_DIS";
        self.output(tool("LLVM_DIS", "llvm-dis").args(["-o", "-"]).arg(as_operand(&self.path)), hint)
    }

    /// Runs the tool on this unit, and takes what it prints. `hint` says how to get the tool.
    fn output(&self, command: &mut Command, hint: &str) -> Result<Source> {
        let (name, program) = (self.path.display().to_string(), command.get_program().display().to_string());
        if name != "-" {
            self.path.metadata().map_err(|cause| Error::io(format!("cannot read {name}: {cause}")))?;
        }
        if let Some(directory) = self.directory.as_ref().filter(|directory| !directory.is_dir()) {
            return Err(Error::io(format!(
                "cannot compile {name}: there is no directory {}",
                directory.display()
            )));
        }
        let done = output_of(command.stdin(if name == "-" { Stdio::inherit() } else { Stdio::null() }));
        let done =
            done.map_err(|cause| Error::io(format!("cannot run {program} for {name}: {cause}")).hint(hint))?;
        if !done.status.success() {
            return Err(Error::input(format!("{program} cannot read {name}"))
                .quoting(&String::from_utf8_lossy(&done.stderr)));
        }
        decode(name, done.stdout)
    }
}

/// As [`Command::output`], but through a nameless file where one can be made. Clang prints a page at a time, and on a
/// pipe each page wakes the reader, which slows it by a tenth.
fn output_of(command: &mut Command) -> io::Result<Output> {
    let Ok(mut file) = tempfile::tempfile() else { return command.output() };
    let mut done = command.stdout(file.try_clone()?).output()?;
    file.rewind()?;
    file.read_to_end(&mut done.stdout)?;
    Ok(done)
}

/// The program that the environment variable names, or else `name`.
fn tool(variable: &str, name: &str) -> Command {
    Command::new(std::env::var_os(variable).filter(|program| !program.is_empty()).unwrap_or(name.into()))
}

/// A name that no tool takes for an option or a file of options.
fn as_operand(path: &Path) -> PathBuf {
    let looks_special =
        path.as_os_str().as_encoded_bytes().first().is_some_and(|first| b"-@".contains(first));
    if looks_special && path != Path::new("-") { Path::new(".").join(path) } else { path.into() }
}

fn every_function_flags(language: Language, dialect: &[String], flags: &[OsString]) -> Vec<&'static str> {
    let mut all = dialect.iter().map(String::as_str).chain(flags.iter().filter_map(|flag| flag.to_str()));
    let target = all.rfind(|flag| flag.starts_with("--target") || *flag == "-target");
    let is_x86 = target.map_or(cfg!(target_arch = "x86_64"), |target| target.contains("x86_64"));
    let mut added = vec!["-femit-all-decls"];
    if language == Language::C && !flags.iter().any(|flag| flag == "c++" || flag == "-xc++") {
        added.extend(C_INLINE_FLAGS);
    }
    if is_x86 && !dialect.iter().any(|flag| flag.contains("amx") || flag.contains("rapids")) {
        added.extend(X86_INTRINSICS_FLAGS);
    }
    added
}

/// The flags of `dialect` that clang takes. It is asked once for each dialect, with an empty file.
fn accepted(language: Language, dialect: &[String]) -> Vec<String> {
    type Answers = BTreeMap<(Language, Vec<String>), Vec<String>>;
    static ANSWERS: Mutex<Answers> = Mutex::new(BTreeMap::new());
    let takes = |flags: &[String]| {
        let mut clang = tool("CLANG", "clang");
        clang.arg(language.flag()).args(flags).args(["-w", "-S", "-emit-llvm", "-o", "-", "-"]);
        clang.stdin(Stdio::null()).output().is_ok_and(|done| done.status.success())
    };
    let ask = || {
        // A clang that takes nothing is reported when the file itself is compiled.
        if dialect.is_empty() || takes(dialect) || !takes(&[]) {
            return dialect.to_vec();
        }
        let mut kept = Vec::new();
        for flag in dialect {
            kept.push(flag.clone());
            if !takes(&kept) {
                kept.pop();
                warn_once(format!("clang refuses {}", quoted(flag)), "files are compiled without it");
            }
        }
        kept
    };
    let mut answers = ANSWERS.lock().unwrap_or_else(PoisonError::into_inner);
    answers.entry((language, dialect.to_vec())).or_insert_with(ask).clone()
}

pub fn warn_once(message: String, hint: &str) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if GIVEN.lock().unwrap_or_else(PoisonError::into_inner).insert(message.clone()) {
        report(&Error::input(message).hint(hint).diagnostics()[0].clone().into_warning());
    }
}
