//! A finding as a compiler would print it, with its path in the source.

use super::{Located, Place, Step};
use crate::Severity;
use crate::base::diagnostic::{is_unprintable, printable, quoted};
use crate::graph::demangled;
use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use std::ops::Range;

/// A long path shows this many of its first steps and of its last. The end is where it goes wrong.
const FIRST_STEPS: usize = 8;
const LAST_STEPS: usize = 16;

/// A step with its number in the path, counted from 1.
type Numbered<'a> = (usize, &'a Step);

pub fn write_text(located: &Located, renderer: &Renderer) -> String {
    let Located { finding, place, steps, .. } = located;
    let level = match finding.severity() {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let group =
        Group::with_title(level.primary_title(printable(finding.message())).id(printable(finding.check())));
    let hidden = FIRST_STEPS..steps.len().saturating_sub(LAST_STEPS);
    let shown = (1..).zip(steps).filter(|(number, _)| !hidden.contains(&(number - 1)));
    // A step in the finding's file is a label in the snippet. Any other is a note below it.
    let is_in_snippet =
        |other: &Place| place.text().is_some() && other.text().is_some() && other.file == place.file;
    let (in_snippet, elsewhere): (Vec<Numbered>, Vec<Numbered>) =
        shown.partition(|(_, step)| is_in_snippet(&step.place));
    let group = match place.lines.as_ref().filter(|_| place.text().is_some()) {
        Some(lines) => group.element(snippet(place, lines, &in_snippet)),
        None => group.element(Origin::path(printable(&place.name()).into_owned())),
    };

    let mut notes = Vec::new();
    for (number, step) in elsewhere {
        let place = if step.place.line > 0 { step.place.name() } else { format!("node {}", step.node) };
        notes.push(format!("({number}) {place}: {}", step.remark));
    }
    if !hidden.is_empty() {
        notes.push(format!("{} more steps are in the other formats", hidden.len()));
    }
    let node = if place.line == 0 { format!(", at node {}", finding.node()) } else { String::new() };
    notes.push(format!("in {}{node}", quoted(&demangled(&located.graph))));
    let group = group.elements(notes.iter().map(|note| Level::NOTE.message(printable(note))));
    renderer.render(&[group]) + "\n\n"
}

/// The source from the first marked line to the last. Steps at one place share a label.
fn snippet<'a>(place: &'a Place, lines: &[String], steps: &[Numbered]) -> Snippet<'a, Annotation<'a>> {
    let marked_lines = || steps.iter().map(|(_, step)| step.place.line).chain([place.line]);
    let (first, last) =
        (marked_lines().min().unwrap_or(1) as usize, marked_lines().max().unwrap_or(1) as usize);
    let lines: Vec<_> = lines[first - 1..last].iter().map(|line| masked(line)).collect();
    let mut marks = vec![(AnnotationKind::Primary, marked_range(place, &lines, first), Vec::new())];
    for (number, step) in steps {
        let range = marked_range(&step.place, &lines, first);
        let label = format!("({number}) {}", printable(&step.remark));
        match marks.iter_mut().find(|(_, other, _)| *other == range) {
            Some((_, _, labels)) => labels.push(label),
            None => marks.push((AnnotationKind::Context, range, vec![label])),
        }
    }
    let annotations = marks
        .into_iter()
        .map(|(kind, range, labels)| kind.span(range).label((!labels.is_empty()).then(|| labels.join("; "))));
    Snippet::source(lines.join("\n")).line_start(first).path(printable(&place.file)).annotations(annotations)
}

/// The line with a `?` for each byte of an unprintable character, so that columns stay right.
fn masked(line: &str) -> String {
    let mask = |c: char| if c != '\t' && is_unprintable(c) { "?".repeat(c.len_utf8()) } else { c.into() };
    line.chars().map(mask).collect()
}

/// The bytes to underline in `lines` once they are joined: the word or character at the place's
/// column, or without a column the whole line. `first` is the number of `lines[0]`.
fn marked_range(place: &Place, lines: &[String], first: usize) -> Range<usize> {
    let index = place.line as usize - first;
    let start = lines[..index].iter().map(|line| line.len() + 1).sum::<usize>() + place.offset();
    let rest = lines[index][place.offset()..].trim_end();
    let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
    let character = rest.chars().next().map_or(0, char::len_utf8);
    start..start + if place.column == 0 { rest.len() } else { word.max(character) }
}
