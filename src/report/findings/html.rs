//! Findings as one HTML page that loads nothing and runs no script.

use super::{Located, Place, Step, tally};
use crate::graph::demangled;
use crate::report::picture::escaped;
use std::fmt::Write;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>allpaths findings</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1f2328; background: #fff; max-width: 90rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; }
th, td { text-align: left; padding: .15rem 1.2rem .15rem 0; vertical-align: top; }
section { border-top: 1px solid #d0d7de; margin-top: 2rem; }
h2 { font-size: 1.1rem; margin-bottom: .2rem; }
.error { color: #b3261e; } .warning { color: #8a5a00; } .note { color: #0550ae; }
code { font: .92em ui-monospace, monospace; background: #eff1f3; padding: 0 .25em; border-radius: 3px; }
.panes { display: flex; flex-wrap: wrap; gap: 1.5rem; align-items: flex-start; }
.panes > * { flex: 1 1 28rem; min-width: 0; margin: 0; }
/* A wide drawing moves below the source before it shrinks. */
.panes > figure { flex: 0 1 auto; }
svg { max-width: 100%; height: auto; }
.stretch { border: 1px solid #d0d7de; border-radius: 4px; margin-bottom: .5rem; }
.stretch h3 { font-size: .85rem; font-weight: normal; margin: 0; padding: .2rem .5rem; background: #f6f8fa; }
pre { font: 12px/1.5 monospace; margin: 0; white-space: pre-wrap; overflow-wrap: anywhere; }
pre span { display: block; padding-left: 5em; text-indent: -5em; }
pre i { display: inline-block; width: 4em; padding-right: 1em; text-indent: 0; text-align: right; color: #57606a; font-style: normal; }
.path { background: #ddf0ff; } .culprit { background: #ffdcd7; }
.step { color: #0550ae; font-size: .9rem; margin: .15rem .5rem .15rem 4rem; }
</style>
</head>
<body>
"#;

/// Lines of source around each step.
const CONTEXT: u32 = 2;
/// A step in a callee is indented by its depth, up to this many levels.
const DEEPEST_INDENT: i32 = 8;

/// A step with its number in the path, counted from 1.
type Numbered<'a> = (&'a Step, usize);

pub fn write_html(all: &[Located], is_complete: bool) -> String {
    let mut out = format!("{HEAD}<h1>allpaths: {}</h1>\n", tally(all.iter()));
    if !is_complete {
        out += "<p class=\"error\">Some inputs could not be checked.</p>\n";
    }
    let mut all: Vec<_> = all.iter().collect();
    all.sort_by_key(|Located { place, .. }| (&place.file, place.line, place.column));
    if !all.is_empty() {
        out += "<table>\n<tr><th>Place</th><th>Function</th><th>Severity</th><th>Check</th><th>Message</th></tr>\n";
        for (located, number) in all.iter().zip(1..) {
            let (finding, severity) = (&located.finding, located.finding.severity());
            let [place, function, check] =
                [&located.place.name(), &demangled(&located.graph), finding.check()].map(escaped);
            _ = writeln!(
                out,
                "<tr><td><a href=\"#f{number}\">{place}</a></td><td><code>{function}</code></td>\
                 <td class=\"{severity}\">{severity}</td><td>{check}</td><td>{}</td></tr>",
                with_code(finding.message())
            );
        }
        out += "</table>\n";
    }
    all.iter().zip(1..).for_each(|(located, number)| write_section(&mut out, located, number));
    out + "</body>\n</html>\n"
}

/// The text as HTML, with what stands between backquotes as code.
fn with_code(mut text: &str) -> String {
    let mut html = String::new();
    while let Some((before, rest)) = text.split_once('`')
        && let Some((code, after)) = rest.split_once('`')
    {
        _ = write!(html, "{}<code>{}</code>", escaped(before), escaped(code));
        text = after;
    }
    html + &escaped(text)
}

fn write_section(out: &mut String, located: &Located, number: usize) {
    let Located { finding, place, steps, .. } = located;
    let function = demangled(&located.graph);
    let [check, name, graph] = [finding.check(), &place.name(), &function].map(escaped);
    let (severity, message) = (finding.severity(), with_code(finding.message()));
    _ = writeln!(
        out,
        "<section id=\"f{number}\">\n<h2><span class=\"{severity}\">{severity}[{check}]</span> {message}</h2>"
    );
    _ = writeln!(out, "<p>{name}, in <code>{graph}</code></p>\n<div class=\"panes\">\n<div>");
    if place.text().is_some()
        && !steps.iter().any(|step| is_on_line(place, &step.place.file, step.place.line))
    {
        write_stretch(out, located, (place, &function, 0), &[]);
    }
    // The page reads from the top down, so a call, a return and a loop's next round each begin a new stretch.
    let goes_down = |(a, _): &Numbered, (b, _): &Numbered| {
        let key = |step: &Step| (step.depth, step.place.text().is_some());
        key(a) == key(b)
            && (&a.function, &a.place.file) == (&b.function, &b.place.file)
            && (a.place.line <= b.place.line || a.place.text().is_none())
    };
    for stretch in steps.iter().zip(1..).collect::<Vec<_>>().chunk_by(goes_down) {
        let (first, _) = stretch[0];
        write_stretch(out, located, (&first.place, &first.function, located.nesting(first)), stretch);
    }
    let picture = located.picture.as_deref().unwrap_or_default();
    _ = writeln!(out, "</div>\n<figure>\n{picture}</figure>\n</div>\n</section>");
}

fn is_on_line(place: &Place, file: &str, line: u32) -> bool {
    place.line == line && place.file == file
}

/// Steps of one function in the order of their lines, each below its line. `place` is the first of those.
fn write_stretch(
    out: &mut String,
    located: &Located,
    (place, function, nesting): (&Place, &str, i32),
    steps: &[Numbered],
) {
    _ = writeln!(
        out,
        "<div class=\"stretch\" style=\"margin-left: {}em\">\n<h3><code>{}</code> in {}</h3>",
        nesting.clamp(0, DEEPEST_INDENT),
        escaped(function),
        escaped(&place.file)
    );
    let write_step = |out: &mut String, &(step, number): &Numbered, place: &str| {
        _ = writeln!(
            out,
            "<p class=\"step\"><b>{number}.</b> {}{}</p>",
            escaped(place),
            with_code(&step.remark)
        );
    };
    let Some(lines) = place.lines.as_ref().filter(|_| place.text().is_some()) else {
        steps.iter().for_each(|step| write_step(out, step, &format!("{}: ", step.0.place_name())));
        *out += "</div>\n";
        return;
    };
    let marked = steps.iter().map(|(step, _)| step.place.line).chain([place.line]);
    let near = marked.flat_map(|line| line.saturating_sub(CONTEXT).max(1)..=line.saturating_add(CONTEXT));
    let (on_path, mut last) = (located.lines_on_path.get(&place.file), None);
    *out += "<pre>";
    for line in near.collect::<std::collections::BTreeSet<_>>() {
        let Some(text) = lines.get(line as usize - 1) else { break };
        if last.replace(line).is_some_and(|last| last + 1 < line) {
            *out += "<span><i>…</i></span>";
        }
        let class = match on_path {
            _ if is_on_line(&located.place, &place.file, line) => " class=\"culprit\"",
            Some(on_path) if on_path.contains(&line) => " class=\"path\"",
            _ => "",
        };
        _ = write!(out, "<span{class}><i>{line}</i>{}</span>", escaped(&text.replace('\t', "    ")));
        let mut here = steps.iter().filter(|(step, _)| step.place.line == line).peekable();
        if here.peek().is_some() {
            *out += "</pre>\n";
            here.for_each(|step| write_step(out, step, ""));
            *out += "<pre>";
        }
    }
    *out += "</pre>\n</div>\n";
}
