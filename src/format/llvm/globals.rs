//! Finds the global variables whose value never changes, and tells which definitions are final.
//!
//! A definition is *final* if no other module can replace it at link time. Only final definitions
//! give facts. A *scalar* is an integer, `true`, `false` or `null`.

use super::lexer::first_global;
use crate::format::text::lines;
use rustc_hash::FxHashMap;

/// Linkage under which another module's definition may take this one's place.
const REPLACEABLE: [&str; 6] =
    ["weak", "linkonce", "common", "extern_weak", "external", "externally_initialized"];

/// Whether a definition with these words in front of it is final.
pub fn is_final<'a>(linkage: impl IntoIterator<Item = &'a str>) -> bool {
    !linkage.into_iter().any(|word| REPLACEABLE.contains(&word))
}

pub fn is_scalar(text: &str) -> bool {
    text.parse::<i128>().is_ok() || ["null", "true", "false"].contains(&text)
}

/// The scalar globals that are `constant`, or are private to the module and only ever loaded.
/// It maps each name, without `@`, to the text of the value.
pub fn constants(text: &str) -> FxHashMap<String, String> {
    let (mut constants, mut private_variables) = (FxHashMap::default(), FxHashMap::default());
    for line in lines(text).filter(|line| line.starts_with('@')) {
        let Some((name, (_, definition))) = first_global(line).zip(line.split_once(" = ")) else { continue };
        let words: Vec<_> = definition.split(',').next().unwrap_or_default().split(' ').collect();
        let [linkage @ .., kind, _type, value] = &words[..] else { continue };
        if !is_scalar(value) || !is_final(linkage.iter().copied()) {
            continue;
        }
        if *kind == "constant" {
            constants.insert(name, value.to_string());
        } else if *kind == "global" && (linkage.contains(&"internal") || linkage.contains(&"private")) {
            private_variables.insert(name, value.to_string());
        }
    }
    if !private_variables.is_empty() {
        retain_only_loaded(text, &mut private_variables);
    }
    constants.extend(private_variables);
    constants
}

/// Drops each variable that is mentioned anywhere but in its definition or as the address of a plain load.
fn retain_only_loaded(text: &str, variables: &mut FxHashMap<String, String>) {
    let is_plain_load = |before: &str| {
        before.contains(" = load ")
            && !before.contains("volatile")
            && !before.contains('(')
            && !before.contains("atomic")
    };
    for line in lines(text) {
        for at in memchr::memchr_iter(b'@', line.as_bytes()) {
            if at > 0
                && !is_plain_load(&line[..at])
                && let Some(name) = first_global(&line[at..])
            {
                variables.remove(&name);
            }
        }
    }
}
