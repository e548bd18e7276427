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
    let mut group =
        Group::with_title(level.primary_title(printable(finding.message())).id(printable(finding.check())));
    let hidden = FIRST_STEPS..steps.len().saturating_sub(LAST_STEPS);
    let shown = (1..).zip(steps).filter(|(number, _)| !hidden.contains(&(number - 1)));
    // A step with a source line is a label in the snippet of its function. Any other is a note below.
    let (in_source, elsewhere): (Vec<Numbered>, Vec<Numbered>) =
        shown.partition(|(_, step)| step.place.text().is_some());
    let name = demangled(&located.graph);
    let mut functions = vec![((&place.file, &name), Vec::new())];
    for (number, step) in in_source {
        let key = (&step.place.file, &step.function);
        match functions.iter_mut().find(|(other, _)| *other == key) {
            Some((_, steps)) => steps.push((number, step)),
            None => functions.push((key, vec![(number, step)])),
        }
    }
    let mut primary = place.text().map(|_| place);
    if primary.is_none() {
        group = group.element(Origin::path(printable(&place.name()).into_owned()));
    }
    group = group.elements(functions.iter().filter_map(|(_, steps)| snippet(primary.take(), steps)));

    let note = |(number, step): &Numbered| format!("({number}) {}: {}", step.place_name(), step.remark);
    let mut notes: Vec<_> = elsewhere.iter().map(note).collect();
    if !hidden.is_empty() {
        notes.push(format!("{} more steps are in the other formats", hidden.len()));
    }
    let node = if place.line == 0 { format!(", at node {}", finding.node()) } else { String::new() };
    notes.push(format!("in {}{node}", quoted(&name)));
    let group = group.elements(notes.iter().map(|note| Level::NOTE.message(printable(note))));
    renderer.render(&[group]) + "\n\n"
}

/// The source from the first marked line to the last, all in one file. Steps at one place share a label.
fn snippet<'a>(primary: Option<&'a Place>, steps: &[Numbered<'a>]) -> Option<Snippet<'a, Annotation<'a>>> {
    let places = || primary.into_iter().chain(steps.iter().map(|(_, step)| &step.place));
    let (place, marked_lines) = (places().next()?, || places().map(|place| place.line as usize));
    let (first, last) = (marked_lines().min()?, marked_lines().max()?);
    let lines: Vec<_> = place.lines.as_ref()?.get(first - 1..last)?.iter().map(|line| masked(line)).collect();
    let unlabelled = |place| (AnnotationKind::Primary, marked_range(place, 0, &lines, first), Vec::new());
    let mut marks = Vec::from_iter(primary.map(unlabelled));
    for (number, step) in steps {
        let range = marked_range(&step.place, step.length, &lines, first);
        let label = format!("({number}) {}", printable(&step.remark));
        let is_same = |(_, other, labels): &&mut (_, Range<usize>, Vec<_>)| {
            *other == range || (other.start == range.start && labels.is_empty())
        };
        match marks.iter_mut().find(is_same) {
            Some((_, other, labels)) => {
                *other = range;
                labels.push(label);
            }
            None => marks.push((AnnotationKind::Context, range, vec![label])),
        }
    }
    let annotations = marks
        .into_iter()
        .map(|(kind, range, labels)| kind.span(range).label((!labels.is_empty()).then(|| labels.join("; "))));
    Some(
        Snippet::source(lines.join("\n"))
            .line_start(first)
            .path(printable(&place.file))
            .annotations(annotations),
    )
}

/// The line with a `?` for each byte of an unprintable character, so that columns stay right.
fn masked(line: &str) -> String {
    let mask = |c: char| if c != '\t' && is_unprintable(c) { "?".repeat(c.len_utf8()) } else { c.into() };
    line.chars().map(mask).collect()
}

/// The bytes to underline in `lines` once they are joined: `length` of them, or else the word or character
/// at the place's column, or without a column the whole line. `first` is the number of `lines[0]`.
fn marked_range(place: &Place, length: usize, lines: &[String], first: usize) -> Range<usize> {
    let index = place.line as usize - first;
    let start = lines[..index].iter().map(|line| line.len() + 1).sum::<usize>() + place.offset();
    let rest = lines[index][place.offset()..].trim_end();
    let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
    let character = rest.chars().next().map_or(0, char::len_utf8);
    let length = match length {
        0 if place.column == 0 => rest.len(),
        0 => word.max(character),
        given => given,
    };
    start..start + length
}
