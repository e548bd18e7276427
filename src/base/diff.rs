//! Myers's diff. The algorithm is large and generic, so it is compiled only here, and for one type.

use rustc_hash::FxHashMap;
use similar::algorithms::{Capture, Compact, Replace, myers};
use similar::{DiffOp, DiffTag};
use std::hash::Hash;
use std::ops::Range;

/// The unchanged lines that a unified diff shows around a change.
const CONTEXT_LINES: usize = 3;

/// The stretches that the two lists share, and those in which they differ, in order.
pub fn diff<K: Hash + Eq>(old: &[K], new: &[K]) -> Vec<DiffOp> {
    let mut numbers = FxHashMap::default();
    let [old, new] = [old, new].map(|keys| {
        let number = |key| {
            let next = numbers.len();
            *numbers.entry(key).or_insert(next)
        };
        keys.iter().map(number).collect::<Vec<_>>()
    });
    of_numbers(&old, &new)
}

fn of_numbers(old: &[usize], new: &[usize]) -> Vec<DiffOp> {
    let mut hook = Compact::new(Replace::new(Capture::new()), old, new);
    let Ok(()) = myers::diff(&mut hook, old, 0..old.len(), new, 0..new.len());
    hook.into_inner().into_inner().into_ops()
}

/// A change of the file `name`, as `diff -u` prints it.
pub fn unified(name: &str, old: &str, new: &str) -> String {
    let [old, new] = [old, new].map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
    let hunks = similar::group_diff_ops(diff(&old, &new), CONTEXT_LINES);
    let mut text = if hunks.is_empty() { String::new() } else { format!("--- {name}\n+++ {name}\n") };
    for hunk in hunks {
        let lines = |side: fn(&DiffOp) -> Range<usize>| match (
            side(&hunk[0]).start,
            hunk.iter().flat_map(side).count(),
        ) {
            (start, 0) => format!("{start},0"),
            (start, 1) => format!("{}", start + 1),
            (start, count) => format!("{},{count}", start + 1),
        };
        text += &format!("@@ -{} +{} @@\n", lines(DiffOp::old_range), lines(DiffOp::new_range));
        for (tag, in_old, in_new) in hunk.iter().map(DiffOp::as_tag_tuple) {
            let (sign, added) = if tag == DiffTag::Equal { (" ", &[][..]) } else { ("-", &new[in_new]) };
            for (sign, line) in
                old[in_old].iter().map(|line| (sign, line)).chain(added.iter().map(|line| ("+", line)))
            {
                text.extend([
                    sign,
                    line,
                    if line.ends_with('\n') { "" } else { "\n\\ No newline at end of file\n" },
                ]);
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_unified_diff_is_what_similar_prints() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..300 {
            let lines: Vec<_> = (0..rng.usize(..30)).map(|line| format!("{line}\n")).collect();
            let [old, new] = ["old\n", "new\n"].map(|other| {
                let ending = ["", "", "end"][rng.usize(..3)];
                let line = |line| [other, ""].get(rng.usize(..20)).copied().unwrap_or(line);
                lines.iter().map(String::as_str).map(line).chain([ending]).collect::<String>()
            });
            let expected =
                similar::udiff::unified_diff(similar::Algorithm::Myers, &old, &new, 3, Some(("f", "f")));
            assert_eq!(super::unified("f", &old, &new), expected);
        }
    }
}
