//! What a pattern made of the steps of a path, in the words of its guards. This is for the rule's author.

use crate::base::diagnostic::quoted;
use crate::solve::{RunStep, Witness};

/// A verdict names at most this many of the guards that could have come next.
const MOST_GUARDS: usize = 3;

/// Verdicts in the order of the path, each with the index of its node in the path.
pub fn of_walk(path: &Witness) -> Vec<(usize, String)> {
    let guards: Vec<_> = path.failed_guards().iter().take(MOST_GUARDS).map(|guard| quoted(guard)).collect();
    let guards = guards.join(" or ");
    let mut verdicts: Vec<_> = path.progress.iter().map(|(step, guard)| (step + 1, matches(guard))).collect();
    verdicts.extend(match path.failed_at() {
        Some(step) if guards.is_empty() => Some((step + 1, dies("the pattern has no further step"))),
        Some(step) => Some((step + 1, dies(&format!("this is not {guards}")))),
        None if path.matches() || guards.is_empty() => None,
        None => Some((path.edges().len(), format!("the path ends with no {guards}"))),
    });
    verdicts
}

pub fn of_run_step(step: &RunStep) -> Option<String> {
    let mismatch = || step.mismatch.as_ref().map(|guard| dies(&format!("this is not {}", quoted(guard))));
    step.progress.as_deref().map(matches).or_else(mismatch)
}

fn matches(guard: &str) -> String {
    format!("matches {}", quoted(guard))
}

fn dies(cause: &str) -> String {
    format!("the match dies here: {cause}")
}
