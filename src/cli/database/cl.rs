//! Respells the flags of `cl` and `clang-cl` as GCC's.

use super::command::is_among;

/// Flags whose value is joined to them or is the next word, with GCC's name for each.
const WITH_VALUE: [(&str, &str); 6] = [
    ("external:I", "-isystem"),
    ("imsvc", "-isystem"),
    ("FI", "-include"),
    ("I", "-I"),
    ("D", "-D"),
    ("U", "-U"),
];

const RESPELLED: [(&str, &str); 31] = [
    ("TC", "-xc"),
    ("TP", "-xc++"),
    ("J", "-funsigned-char"),
    ("GR", "-frtti"),
    ("GR-", "-fno-rtti"),
    ("X", "-nostdlibinc"),
    ("u", "-undef"),
    ("MT", "-D_MT"),
    ("MTd", "-D_MT -D_DEBUG"),
    ("MD", "-D_MT -D_DLL"),
    ("MDd", "-D_MT -D_DLL -D_DEBUG"),
    ("LD", "-D_MT"),
    ("LDd", "-D_MT -D_DEBUG"),
    ("EHsc", "-fexceptions"),
    ("EHs", "-fexceptions"),
    ("EHa", "-fexceptions"),
    ("EHs-c-", "-fno-exceptions"),
    ("openmp", "-fopenmp"),
    ("fp:fast", "-ffast-math"),
    ("arch:SSE2", "-msse2"),
    ("arch:AVX", "-mavx"),
    ("arch:AVX2", "-march=haswell"),
    ("arch:AVX512", "-march=skylake-avx512"),
    ("std:clatest", "-std=c2x"),
    ("std:c++latest", "-std=c++2b"),
    ("Zc:char8_t", "-fchar8_t"),
    ("Zc:char8_t-", "-fno-char8_t"),
    ("Zc:trigraphs", "-trigraphs"),
    ("Zc:twoPhase", "-fno-delayed-template-parsing"),
    ("permissive-", "-fno-delayed-template-parsing"),
    ("Zp", "-fpack-struct=1"),
];

/// These bear on output files, warnings, debug info or optimisation, or are what clang does anyway.
const IRRELEVANT: &str = "c nologo bigobj utf-8 sdl sdl- JMC Brepro permissive Z7 Zi ZI Zl Zo fp:precise \
    Zc:inline Zc:wchar_t Zc:forScope Zc:__cplusplus Zc:preprocessor Zc:strictStrings Zc:rvalueCast";
const IRRELEVANT_PREFIXES: &str = "F G O W w Y MP RTC Zm analyze diagnostics: errorReport external: guard: \
    showIncludes source-charset execution-charset";

/// A flag that has no counterpart is left as it is, since clang-cl shares many with GCC. Operands are left out.
pub fn respell(words: Vec<String>, is_file: impl Fn(&str) -> bool) -> Vec<String> {
    let (mut respelled, mut words) = (Vec::new(), words.into_iter());
    while let Some(word) = words.next() {
        let Some(flag) = word.strip_prefix(['/', '-']).filter(|_| !is_file(&word)) else {
            respelled.extend(word.starts_with('@').then_some(word));
            continue;
        };
        let with_value = WITH_VALUE.iter().find_map(|&(name, gnu)| Some((gnu, flag.strip_prefix(name)?)));
        if flag == "link" || flag == "-" {
            break;
        } else if is_among(&word, "-Xclang -mllvm -target -o -isystem -resource-dir") {
            respelled.extend([word].into_iter().chain(words.next()));
        } else if let Some((gnu, joined)) = with_value {
            let value = if joined.is_empty() { words.next().unwrap_or_default() } else { joined.into() };
            let value = match gnu {
                "-D" if !value.contains('=') => value.replacen('#', "=", 1),
                "-D" | "-U" => value,
                _ => value.replace('\\', "/"),
            };
            respelled.extend([gnu.into(), value]);
        } else if let Some((_, gnu)) = RESPELLED.iter().find(|&&(name, _)| name == flag) {
            respelled.extend(gnu.split(' ').map(String::from));
        } else if let Some(gnu) = flag.strip_prefix("clang:") {
            respelled.push(gnu.into());
        } else if let Some(standard) = flag.strip_prefix("std:") {
            respelled.push(format!("-std={standard}"));
        } else if let Some(bytes) = flag.strip_prefix("Zp") {
            respelled.push(format!("-fpack-struct={bytes}"));
        } else if flag.starts_with("Tp") || flag.starts_with("Tc") {
            respelled.push(if flag.starts_with("Tp") { "-xc++" } else { "-xc" }.into());
        } else if flag.starts_with("winsysroot")
            || !is_among(flag, IRRELEVANT)
                && !IRRELEVANT_PREFIXES.split_ascii_whitespace().any(|prefix| flag.starts_with(prefix))
        {
            respelled.push(word);
        }
    }
    respelled
}
