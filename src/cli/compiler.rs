//! Turns C, C++ and bitcode into LLVM IR, through the user's own clang and `llvm-dis`.
//!
//! The tools are run without a shell, and write only to their standard output.

use crate::base::diagnostic::{Error, Result, Source};
use crate::format::{SourceFact, WantedSource, decode};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// A file to read, with how its project compiles it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Unit {
    pub path: PathBuf,
    /// Where clang runs, and its flags, from a compilation database.
    pub directory: Option<PathBuf>,
    pub flags: Vec<String>,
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
        let is_c = language
            .map_or(self.path.extension().is_some_and(|extension| extension == "c"), |language| {
                language == "c"
            });
        let run = |every_function: bool| {
            let mut clang = tool("CLANG", "clang");
            let path = match &self.directory {
                Some(directory) => {
                    clang.current_dir(directory);
                    std::path::absolute(&self.path).unwrap_or_else(|_| self.path.clone())
                }
                None => as_operand(&self.path),
            };
            let by_extension = (!is_c && self.path.extension().is_some_and(|extension| extension.len() > 1))
                .then_some("c++");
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
