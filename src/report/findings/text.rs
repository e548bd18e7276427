//! A finding as a compiler would print it, with its path in the source.

use super::{Located, Place};
use crate::Severity;
use crate::base::diagnostic::{printable, quoted};
use crate::graph::demangled;
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

/// A longer path shows its first and last steps.
const MOST_STEPS: usize = 24;

pub fn write_text(located: &Located, renderer: &Renderer) -> String {
    let Located { finding, place, steps, .. } = located;
    let level = match finding.severity() {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let mut group =
        Group::with_title(level.primary_title(printable(finding.message())).id(printable(finding.check())));
    let hidden = MOST_STEPS / 3..steps.len().saturating_sub(MOST_STEPS - MOST_STEPS / 3);
    let shown = steps.iter().enumerate().filter(|(at, _)| !hidden.contains(at));
    let is_in_snippet =
        |own: &Place| place.text().is_some() && own.text().is_some() && own.file == place.file;
    let (in_snippet, apart): (Vec<_>, Vec<_>) = shown.partition(|(_, step)| is_in_snippet(&step.place));

    if let Some(lines) = place.lines.as_ref().filter(|_| place.text().is_some()) {
        let numbers = || {
            in_snippet.iter().map(|(_, step)| step.place.line).chain([place.line]).map(|line| line as usize)
        };
        let (first, last) = (numbers().min().unwrap_or(1), numbers().max().unwrap_or(1));
        // Each unprintable character becomes as many marks as it has bytes, so that columns stay right.
        let safe = |c: char| {
            if c != '\t' && crate::base::diagnostic::is_unprintable(c) {
                "?".repeat(c.len_utf8())
            } else {
                c.into()
            }
        };
        let lines: Vec<String> =
            lines[first - 1..last].iter().map(|line| line.chars().map(safe).collect()).collect();
        let span = |own: &Place| {
            let (before, rest) = (
                &lines[..own.line as usize - first],
                lines[own.line as usize - first][own.offset()..].trim_end(),
            );
            let start = before.iter().map(|line| line.len() + 1).sum::<usize>() + own.offset();
            let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
            start
                ..start
                    + if own.column == 0 {
                        rest.len()
                    } else {
                        word.max(rest.chars().next().map_or(0, char::len_utf8))
                    }
        };
        let mut marks = vec![(AnnotationKind::Primary, span(place), Vec::new())];
        for (at, step) in &in_snippet {
            let (span, label) = (span(&step.place), format!("({}) {}", at + 1, printable(&step.remark)));
            match marks.iter_mut().find(|mark| mark.1 == span) {
                Some(mark) => mark.2.push(label),
                None => marks.push((AnnotationKind::Context, span, vec![label])),
            }
        }
        let marks = marks.into_iter().map(|(kind, span, labels)| {
            kind.span(span).label(Some(labels.join("; ")).filter(|all| !all.is_empty()))
        });
        group = group.element(
            Snippet::source(lines.join("\n"))
                .line_start(first)
                .path(printable(&place.file))
                .annotations(marks),
        );
    } else {
        group = group.element(Origin::path(printable(&place.name()).into_owned()));
    }
    let mut notes: Vec<_> = apart
        .iter()
        .map(|(at, step)| {
            let place = if step.place.line > 0 { step.place.name() } else { format!("node {}", step.node) };
            format!("({}) {place}: {}", at + 1, step.remark)
        })
        .collect();
    notes.extend(
        (!hidden.is_empty()).then(|| format!("{} more steps are in the other formats", hidden.len())),
    );
    let node = if place.line == 0 { format!(", at node {}", finding.node()) } else { String::new() };
    notes.push(format!("in {}{node}", quoted(&demangled(&located.graph))));
    let group = group.elements(notes.iter().map(|note| Level::NOTE.message(printable(note))));
    renderer.render(&[group]) + "\n\n"
}
