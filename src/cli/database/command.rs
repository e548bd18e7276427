//! The words of a compile command: how they are split, its response files, and what its compiler's name implies.

use crate::format::read_source;
use std::path::{Path, PathBuf};

/// Programs that run the compiler which their arguments name.
const LAUNCHERS: &str = "buildcache ccache cmake distcc env icecc libtool sccache time xcrun zig";
const C_DRIVERS: &str = "c89 c99 cc clang emcc gcc icc icx";
const CXX_DRIVERS: &str = "c++ clang++ em++ g++ icpc icpx";
/// The targets whose name is one word. Any other single word, as in `musl-gcc`, names a wrapper.
const SHORT_TARGETS: &str = "avr bpf msp430";
/// From this version on, GCC reads C++17 unless told otherwise. Clang does so only from 16.
const FIRST_GCC_WITH_CXX17: u32 = 11;
/// Response files may name each other in a cycle, so a command gets no more than this many.
const MOST_RESPONSE_FILES: usize = 64;

/// Whether `word` is one of the blank-separated `words`.
pub fn is_among(word: &str, words: &str) -> bool {
    words.split_ascii_whitespace().any(|other| other == word)
}

/// What the name of a compiler says, as in `arm-none-eabi-g++-12`.
#[derive(Default)]
pub struct Driver {
    /// Whether its flags are spelled as those of Microsoft's `cl`.
    pub is_cl: bool,
    /// Whether it reads a `.c` file as C++.
    pub is_cxx: bool,
    pub target: Option<String>,
    /// Its default standards, where they may differ from clang's.
    pub c_standard: Option<&'static str>,
    pub cxx_standard: Option<&'static str>,
    /// The headers of a cross compiler's C library, if they are installed beside it.
    pub headers: Option<PathBuf>,
}

fn program_name(word: &str) -> String {
    let name = word.rsplit(['/', '\\']).next().unwrap_or(word).to_ascii_lowercase();
    name.strip_suffix(".exe").unwrap_or(&name).into()
}

impl Driver {
    /// `None` if the word is not the name of a known compiler.
    fn named(word: &str) -> Option<Self> {
        let name = program_name(word);
        let parts: Vec<_> = name.split('-').collect();
        if parts.contains(&"cl") {
            return Some(Self { is_cl: true, ..Self::default() });
        }
        let at = parts.iter().rposition(|part| is_among(part, C_DRIVERS) || is_among(part, CXX_DRIVERS))?;
        let prefix = parts[..at].join("-");
        let target = (at > 1 || is_among(&prefix, SHORT_TARGETS)).then_some(prefix);
        let version = parts.get(at + 1).and_then(|version| version.split('.').next()?.parse::<u32>().ok());
        let is_recent_gcc = is_among(parts[at], "cc c++ gcc g++")
            && version.is_none_or(|version| version >= FIRST_GCC_WITH_CXX17);
        Some(Self {
            is_cl: false,
            is_cxx: is_among(parts[at], CXX_DRIVERS),
            headers: target.as_deref().and_then(|target| headers_beside(word, target)),
            target,
            c_standard: ["c89", "c99"].into_iter().find(|&standard| standard == parts[at]),
            cxx_standard: is_recent_gcc.then_some("gnu++17"),
        })
    }

    /// The compiler of a command, and the words after it.
    pub fn of(command: &[String]) -> (Self, &[String]) {
        let is_launched = command.first().is_some_and(|first| is_among(&program_name(first), LAUNCHERS));
        let is_candidate = |word: &str| !word.starts_with('-') && !word.contains('=');
        let leading =
            command.iter().enumerate().take_while(|(_, word)| is_launched || !word.starts_with('-'));
        let named = leading
            .filter(|(_, word)| is_candidate(word))
            .find_map(|(at, word)| Some((Self::named(word)?, at)));
        let (mut driver, at) = named.unwrap_or_default();
        let arguments = command.get(at + 1..).unwrap_or_default();
        for mode in arguments.iter().filter_map(|word| word.strip_prefix("--driver-mode=")) {
            (driver.is_cl, driver.is_cxx) = (mode == "cl", mode == "g++");
        }
        if driver.is_cl {
            driver.target.get_or_insert_with(|| "x86_64-pc-windows-msvc".into());
        }
        (driver, arguments)
    }
}

fn headers_beside(compiler: &str, target: &str) -> Option<PathBuf> {
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    let program =
        std::env::split_paths(&search_path).map(|bin| bin.join(compiler)).find(|path| path.is_file())?;
    let prefix = program.parent()?.parent()?;
    [prefix.join(target), prefix.join("lib").join(target)]
        .into_iter()
        .map(|root| root.join("include"))
        .find(|headers| headers.is_dir())
}

/// The words of a `command`. `None` if a quote is not closed.
pub fn split(command: &str) -> Option<Vec<String>> {
    let words = split_for_windows(command);
    let has_drive = words.first().is_some_and(|program| program.get(1..3) == Some(":\\"));
    if has_drive || Driver::of(&words).0.is_cl && command.contains('\\') && !command.starts_with('/') {
        Some(words)
    } else {
        shlex::split(command)
    }
}

/// On Windows only double quotes group, and backslashes are special only before one.
fn split_for_windows(text: &str) -> Vec<String> {
    let (mut words, mut word, mut is_quoted, mut backslashes) = (Vec::new(), None::<String>, false, 0);
    for c in text.chars() {
        match c {
            '"' => {
                let word = word.get_or_insert_default();
                word.truncate(word.len() - usize::div_ceil(backslashes, 2));
                if backslashes % 2 == 1 { word.push('"') } else { is_quoted = !is_quoted }
            }
            _ if c.is_whitespace() && !is_quoted => words.extend(word.take()),
            _ => word.get_or_insert_default().push(c),
        }
        backslashes = if c == '\\' { backslashes + 1 } else { 0 };
    }
    words.extend(word);
    words
}

/// Replaces each `@file` by the words in it. One that cannot be read stays as it is.
pub fn expand_response_files(words: &[String], directory: &Path, is_cl: bool) -> Vec<String> {
    let read = |word: &str| {
        let path = Some(directory.join(word.strip_prefix('@')?)).filter(|path| path.is_file())?;
        let text = read_source(&path).ok()?.text;
        if is_cl { Some(split_for_windows(&text)) } else { shlex::split(&text) }
    };
    let (mut pending, mut expanded, mut files): (Vec<_>, _, _) =
        (words.iter().rev().cloned().collect(), Vec::new(), 0);
    while let Some(word) = pending.pop() {
        match (files < MOST_RESPONSE_FILES).then(|| read(&word)).flatten() {
            Some(inner) => {
                files += 1;
                pending.extend(inner.into_iter().rev());
            }
            None => expanded.push(word),
        }
    }
    expanded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_the_language_and_the_target() {
        for (command, is_cxx, target) in [
            ("cc -c a.c", false, None),
            ("ccache distcc /usr/bin/g++-12 -c a.c", true, None),
            ("cmake -E env CC=/bin/g++ arm-none-eabi-gcc -c a.c", false, Some("arm-none-eabi")),
            ("x86_64-w64-mingw32-g++-posix -c a.c", true, Some("x86_64-w64-mingw32")),
            ("musl-gcc -c a.c", false, None),
            ("avr-gcc -c a.c", false, Some("avr")),
            ("mycompiler -c a.c", false, None),
            (r#""C:\Program Files\CL.EXE" -c a.c"#, false, Some("x86_64-pc-windows-msvc")),
        ] {
            let words = split(command).unwrap();
            let (driver, arguments) = Driver::of(&words);
            assert_eq!((driver.is_cxx, driver.target.as_deref()), (is_cxx, target), "{command}");
            assert_eq!(arguments, ["-c", "a.c"], "{command}");
        }
    }

    #[test]
    fn windows_keeps_backslashes() {
        let words = split(r#"cl /I..\inc "/Ia b\\" /DS=\"x\""#).unwrap();
        assert_eq!(words, ["cl", r"/I..\inc", r"/Ia b\", r#"/DS="x""#]);
    }
}
