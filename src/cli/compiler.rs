//! C, C++ and bitcode become LLVM IR through the user's own clang and `llvm-dis`.

use crate::base::diagnostic::{Error, Fault, Result, Source, Span};
use crate::format::{check_json, decode, read_source};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// A file to read, with how its project compiles it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Unit {
    pub path: PathBuf,
    /// Where clang runs, and its flags, from a compilation database.
    pub directory: Option<PathBuf>,
    flags: Vec<String>,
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

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub fn is_source(path: &Path) -> bool {
    ["c", "cpp", "cc", "cxx", "c++"].contains(&extension(path).as_str())
}

pub fn is_bitcode(path: &Path) -> bool {
    extension(path) == "bc"
}

pub fn is_database(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("compile_commands.json"))
}

impl Unit {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    /// With `every_function`, `static` functions that nothing calls are in the IR too.
    pub fn compile(
        &self,
        language: Option<&str>,
        flags: &[OsString],
        every_function: bool,
    ) -> Result<Source> {
        let is_c =
            language.map_or(self.path.extension().is_some_and(|own| own == "c"), |language| language == "c");
        let run = |every_function: bool| {
            let mut clang = tool("CLANG", "clang");
            let path = match &self.directory {
                Some(directory) => {
                    clang.current_dir(directory);
                    std::path::absolute(&self.path).unwrap_or_else(|_| self.path.clone())
                }
                None => as_operand(&self.path),
            };
            let by_extension =
                (!is_c && self.path.extension().is_some_and(|own| own.len() > 1)).then_some("c++");
            clang.args(language.or(by_extension).iter().flat_map(|language| ["-x", language]));
            clang
                .args(&self.flags)
                .args(flags)
                .args(FLAGS)
                .args(every_function.then_some("-femit-all-decls"));
            self.output(clang.arg(path), "install clang (`apt install clang`), or name one in $CLANG")
        };
        // Some system headers have inline functions that cannot be compiled on their own.
        if every_function && is_c && self.path != Path::new("-") {
            run(true).or_else(|_| run(false))
        } else {
            run(false)
        }
    }

    pub fn disassemble(&self) -> Result<Source> {
        let hint = "install LLVM (`apt install llvm`), or name its llvm-dis in $LLVM_DIS";
        self.output(tool("LLVM_DIS", "llvm-dis").args(["-o", "-"]).arg(as_operand(&self.path)), hint)
    }

    fn output(&self, command: &mut Command, hint: &str) -> Result<Source> {
        let (name, program) = (self.path.display().to_string(), command.get_program().display().to_string());
        if name != "-" {
            self.path.metadata().map_err(|cause| Error::io(format!("cannot read {name}: {cause}")))?;
        }
        if let Some(directory) = self.directory.as_ref().filter(|directory| !directory.is_dir()) {
            return Err(Error::input(format!(
                "cannot compile {name}: there is no directory {}",
                directory.display()
            )));
        }
        let done = command.stdin(if name == "-" { Stdio::inherit() } else { Stdio::null() }).output();
        let done =
            done.map_err(|cause| Error::io(format!("cannot run {program} for {name}: {cause}")).hint(hint))?;
        if !done.status.success() {
            return Err(Error::input(format!("{program} cannot read {name}"))
                .quoting(&String::from_utf8_lossy(&done.stderr)));
        }
        decode(name, done.stdout)
    }
}

fn tool(variable: &str, name: &str) -> Command {
    Command::new(std::env::var_os(variable).filter(|own| !own.is_empty()).unwrap_or(name.into()))
}

/// A name that no tool takes for an option or a file of options.
fn as_operand(path: &Path) -> PathBuf {
    let looks_special =
        path.as_os_str().as_encoded_bytes().first().is_some_and(|first| b"-@".contains(first));
    if looks_special && path != Path::new("-") { Path::new(".").join(path) } else { path.into() }
}

/// The C and C++ files of a `compile_commands.json`. Its commands are never run: only their flags count.
pub fn read_database(path: &Path) -> Result<Vec<Unit>> {
    let source = read_source(path)?;
    check_json(&source.text).map_err(|fault| source.error([fault]))?;
    let entries: Vec<&serde_json::value::RawValue> = serde_json::from_str(&source.text).map_err(|_| {
        source.error([Fault::new(Span::default(), "a compilation database is a list of commands")])
    })?;
    let here = std::env::current_dir().unwrap_or_default();
    let unit = |entry: &str| {
        let entry: serde_json::Value = serde_json::from_str(entry).ok()?;
        let (file, directory) =
            (Path::new(entry["file"].as_str()?), path.parent()?.join(entry["directory"].as_str()?));
        let words = match entry["arguments"].as_array() {
            Some(words) => words.iter().map(|word| word.as_str().map(String::from)).collect::<Option<_>>()?,
            None => shlex::split(entry["command"].as_str()?)?,
        };
        let whole = directory.join(file);
        let path = if file.is_absolute() { file } else { whole.strip_prefix(&here).unwrap_or(&whole) };
        let path = path.components().filter(|part| *part != std::path::Component::CurDir).collect();
        Some(Unit { path, flags: meaningful(words), directory: Some(directory) })
    };
    let fault = |entry: &str| {
        Fault::new(
            Span::of(entry, &source.text),
            "expected `directory`, `file`, and `command` or `arguments`",
        )
    };
    let units =
        entries.iter().map(|entry| unit(entry.get()).ok_or_else(|| source.error([fault(entry.get())])));
    let (mut units, mut seen) = (units.collect::<Result<Vec<_>>>()?, rustc_hash::FxHashSet::default());
    units.retain(|unit| is_source(&unit.path) && seen.insert(unit.clone()));
    Ok(units)
}

/// The flags that decide what the program means. The others are often another compiler's, and some
/// would write files or load plug-ins.
fn meaningful(words: Vec<String>) -> Vec<String> {
    const WITH_VALUE: [&str; 12] = [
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
    const PREFIXES: [&str; 9] =
        ["-std=", "-stdlib=", "--target=", "-march=", "-mavx", "-msse", "-mssse", "-mbmi", "-nostdinc"];
    const WHOLE: [&str; 19] = [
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
    let (mut flags, mut words) = (Vec::new(), words.into_iter().skip(1));
    while let Some(word) = words.next() {
        if WITH_VALUE.contains(&word.as_str()) {
            flags.extend(words.next().into_iter().flat_map(|value| [word.clone(), value]));
        } else if ["-o", "-MF", "-MT", "-MQ", "-Xclang", "-include-pch"].contains(&word.as_str()) {
            words.next();
        } else if WHOLE.contains(&word.as_str())
            || PREFIXES.iter().chain(&WITH_VALUE).any(|prefix| word.starts_with(prefix))
        {
            flags.push(word);
        }
    }
    flags
}
