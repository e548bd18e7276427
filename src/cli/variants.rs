//! Settles the files that a compilation database lists several times, as for a static and a shared library.

use super::compiler::Unit;
use crate::base::parallel::map_in_parallel;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use std::ffi::OsString;
use std::hash::{Hash, Hasher};

/// These change only macros and machine code.
const POSITION_FLAGS: [&str; 4] = ["pic", "PIC", "pie", "PIE"];
/// What export macros stand for. It means nothing within one program.
const VISIBILITIES: [&str; 3] = [
    "__attribute__((visibility(\"default\")))",
    "__attribute__((visibility(\"hidden\")))",
    "__declspec(dllexport)",
];

/// Keeps one unit for each meaning of a file, and marks all but the first as variants.
pub fn merge_variants(units: Vec<Unit>, flags: &[OsString]) -> Vec<Unit> {
    let mut counts = FxHashMap::<_, usize>::default();
    for unit in units.iter().filter(|unit| unit.directory.is_some()) {
        *counts.entry(&unit.path).or_default() += 1;
    }
    let is_repeated = |unit: &Unit| unit.directory.is_some() && counts[&unit.path] > 1;
    let meanings = map_in_parallel(&units, |unit| is_repeated(unit).then(|| meaning(unit, flags)));
    let (mut kept, mut paths, mut seen) = (Vec::new(), FxHashSet::default(), FxHashSet::default());
    for (unit, meaning) in units.into_iter().zip(meanings) {
        if meaning.is_none_or(|meaning| seen.insert((unit.path.clone(), meaning))) {
            kept.push(Unit { is_variant: meaning.is_some() && !paths.insert(unit.path.clone()), ..unit });
        }
    }
    kept
}

/// A hash of the preprocessed text and of the flags that the compiler proper reads.
fn meaning(unit: &Unit, flags: &[OsString]) -> u64 {
    let mut hasher = FxHasher::default();
    match unit.preprocess(flags) {
        Ok(source) => {
            let text: String = source.text.split_ascii_whitespace().collect();
            VISIBILITIES.iter().fold(text, |text, attribute| text.replace(attribute, "")).hash(&mut hasher);
        }
        // The error is reported when the unit is compiled.
        Err(_) => unit.hash(&mut hasher),
    }
    let is_about_position =
        |flag: &str| POSITION_FLAGS.contains(&flag.trim_start_matches("-fno-").trim_start_matches("-f"));
    let dialect: Vec<_> = unit.dialect.iter().filter(|flag| !is_about_position(flag)).collect();
    (unit.language, &unit.implied_target, dialect).hash(&mut hasher);
    hasher.finish()
}
