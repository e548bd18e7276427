//! Tracing a new label to the source edge that the old one came from.

use super::edits::Edits;
use super::review::{Intent, Review};
use super::{Outcome, Refusal, Seen, Task};
use crate::base::diagnostic::quoted;
use crate::graph::Changes;
use crate::term::{TermId, Terms};
use crate::view::evaluate::provenance::Provenance;
use std::collections::BTreeSet;

/// `whole` with the smallest change that turns `old` into `new`, where `old` was made from its parts.
fn carried(whole: TermId, [mut old, mut new]: [TermId; 2], terms: &mut Terms) -> TermId {
    while terms.functor(old) == terms.functor(new) && terms.parts(old).len() == terms.parts(new).len() {
        match terms.parts(old).iter().zip(terms.parts(new)).filter(|(a, b)| a != b).collect::<Vec<_>>()[..] {
            [(&a, &b)] => (old, new) = (a, b),
            _ => break,
        }
    }
    terms.substitute(whole, old, new)
}

pub fn trace(task: &Task, seen: &mut Seen, edits: &Edits) -> Result<Changes, Refusal> {
    let mut changes = Changes::default();
    for &edge in &edits.renamed {
        let partner = edits.partners[edge as usize];
        let labels =
            [seen.view.graph.branches[partner as usize].label, task.edited.branches[edge as usize].label];
        let edit =
            format!("rename {} to {}", quoted(&seen.machine.terms.text(labels[0])), task.edge_text(edge));
        for origin in seen.view.origins_of(partner) {
            let (source, new) = match origin.label {
                Provenance::Edge(source) => (source, labels[1]),
                Provenance::Within(source) => {
                    let row = seen.machine.input.of(task.source.edges[source as usize].source.number());
                    let whole = row.iter().find(|own| own.id == source).map_or(labels[0], |own| own.label);
                    (source, carried(whole, labels, &mut seen.machine.terms))
                }
                other => {
                    return Err(Refusal::new(
                        edit,
                        format!("the label is {}", seen.machine.describe(other, &task.source)),
                    ));
                }
            };
            let new = seen.machine.terms.term(new);
            if let Some(other) = changes.renamed.insert(source, new.clone()).filter(|other| *other != new) {
                let source = seen.machine.describe(Provenance::Edge(source), &task.source);
                return Err(Refusal::new(
                    edit,
                    format!(
                        "two copies of the source edge {source} are edited differently: the other is renamed to {}",
                        quoted(&other.to_string())
                    ),
                ));
            }
        }
    }
    super::statements::share_labels(&task.source, &mut changes)?;
    Ok(changes)
}

/// Reviews the renames. Unless the view is then just as edited, no test of a renamed label may differ.
pub fn check(task: &Task, intent: &Intent, changes: &Changes) -> Outcome<Review> {
    let review = task.review(intent, changes)?;
    if review.as_ref().is_ok_and(|review| review.extras == 0) {
        return Ok(review);
    }
    let tests = |tried: &Changes| {
        let log = |seen: &mut Seen| {
            Ok(Ok(seen
                .machine
                .tests
                .iter()
                .flatten()
                .filter(|own| changes.renamed.contains_key(&own.0))
                .copied()
                .collect::<BTreeSet<_>>()))
        };
        task.run(tried, true, log).map(Result::ok)
    };
    let Some((before, after)) = tests(&Changes::default())?.zip(tests(changes)?) else { return Ok(review) };
    let is_turned = |&&(edge, span, outcome): &&(_, _, bool)| before.contains(&(edge, span, !outcome));
    let Some(&(edge, span, _)) =
        after.difference(&before).chain(before.difference(&after)).max_by_key(is_turned)
    else {
        return Ok(review);
    };
    let (ends, sources) = (task.source.edges[edge as usize], &task.view.sources);
    let edit = format!(
        "rename the source edge {} -> {} to {}",
        task.source.bare_name(ends.source),
        task.source.bare_name(ends.target),
        quoted(&changes.renamed[&edge].to_string())
    );
    Ok(Err(Refusal::new(
        edit,
        format!(
            "that changes the outcome of the condition {} at {}",
            quoted(&sources.excerpt(span)),
            sources.position(span)
        ),
    )))
}
