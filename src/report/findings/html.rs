//! Findings as one HTML page that loads nothing and runs no script.

use super::{Located, tally};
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
.panes { display: flex; flex-wrap: wrap; gap: 1.5rem; align-items: flex-start; }
.panes > * { flex: 1 1 28rem; min-width: 0; overflow: auto; max-height: 48rem; margin: 0; }
pre { font: 12px/1.5 monospace; margin: 0; tab-size: 4; }
pre span { display: block; min-width: max-content; }
pre i { display: inline-block; width: 4em; padding-right: 1em; text-align: right; color: #57606a; font-style: normal; }
.path { background: #ddf0ff; } .culprit { background: #ffdcd7; }
.remark { color: #0550ae; font-weight: bold; padding-left: 5em; }
</style>
</head>
<body>
"#;

/// Lines of source around each line of the path.
const CONTEXT: u32 = 2;
/// A step in a callee is indented by its depth, up to this many levels.
const DEEPEST_INDENT: i32 = 8;

pub fn write_html(all: &[Located], is_complete: bool) -> String {
    let mut out = format!("{HEAD}<h1>allpaths: {}</h1>\n", tally(all.iter()));
    if !is_complete {
        out += "<p class=\"error\">Some inputs could not be checked.</p>\n";
    }
    if !all.is_empty() {
        out += "<table>\n<tr><th>Severity</th><th>Check</th><th>Place</th><th>Message</th></tr>\n";
        for (located, number) in all.iter().zip(1..) {
            let (finding, severity) = (&located.finding, located.finding.severity());
            let [check, place, message] =
                [finding.check(), &located.place.name(), finding.message()].map(escaped);
            _ = writeln!(
                out,
                "<tr><td class=\"{severity}\">{severity}</td><td>{check}</td><td><a href=\"#f{number}\">{place}</a></td><td>{message}</td></tr>"
            );
        }
        out += "</table>\n";
    }
    all.iter().zip(1..).for_each(|(located, number)| write_section(&mut out, located, number));
    out + "</body>\n</html>\n"
}

fn write_section(out: &mut String, located: &Located, number: usize) {
    let Located { finding, place, steps, .. } = located;
    let [check, name, message, graph] =
        [finding.check(), &place.name(), finding.message(), &demangled(&located.graph)].map(escaped);
    let severity = finding.severity();
    _ = writeln!(
        out,
        "<section id=\"f{number}\">\n<h2><span class=\"{severity}\">{severity}[{check}]</span> {message}</h2>"
    );
    _ = writeln!(out, "<p>{name}, in <code>{graph}</code></p>\n<div class=\"panes\">\n<div>");
    if let Some(lines) = &place.lines {
        write_source(out, located, lines);
    }
    *out += "<ol>\n";
    for step in steps {
        let place = if step.place.line > 0 { step.place.name() } else { format!("node {}", step.node) };
        let indent = match located.nesting(step).min(DEEPEST_INDENT) {
            0 => String::new(),
            levels => format!(" style=\"margin-left: {}em\"", 2 * levels),
        };
        _ = writeln!(out, "<li{indent}>{}: {}</li>", escaped(&place), escaped(&step.remark));
    }
    _ = writeln!(
        out,
        "</ol>\n</div>\n<figure>\n{}</figure>\n</div>\n</section>",
        located.picture.as_deref().unwrap_or_default()
    );
}

/// The lines on and near the path, each with the remarks on it.
fn write_source(out: &mut String, located: &Located, lines: &[String]) {
    let Located { place, steps, .. } = located;
    let near = located
        .lines_on_path
        .iter()
        .chain([&place.line])
        .flat_map(|line| line.saturating_sub(CONTEXT).max(1)..=line.saturating_add(CONTEXT));
    let (shown, mut last) = (near.collect::<std::collections::BTreeSet<_>>(), None);
    *out += "<pre>";
    for (line, text) in shown.into_iter().filter_map(|line| Some((line, lines.get(line as usize - 1)?))) {
        if last.replace(line).is_some_and(|last| last + 1 < line) {
            *out += "<span><i>…</i></span>";
        }
        let class = if line == place.line {
            "culprit"
        } else if located.lines_on_path.binary_search(&line).is_ok() {
            "path"
        } else {
            ""
        };
        _ = write!(
            out,
            "<span class=\"{class}\"><i>{line}</i>{}</span>",
            escaped(&text.replace('\t', "    "))
        );
        for (step, number) in
            steps.iter().zip(1..).filter(|(step, _)| step.place.line == line && step.place.file == place.file)
        {
            _ = write!(out, "<span class=\"remark\">({number}) {}</span>", escaped(&step.remark));
        }
    }
    *out += "</pre>\n";
}
