//! Findings as JSON lines.

use super::{Located, Place};
use crate::report::rows::json;
use crate::solve::RunStep;
use crate::term::Term;

pub fn write_jsonl(located: &Located) -> String {
    let Located { finding, place, .. } = located;
    let text = |text: &str| json(&text.into());
    let bindings: Vec<_> =
        finding.bindings.iter().map(|(name, value)| format!("\"{name}\":{}", json(value))).collect();
    let path = finding.witness().map_or(std::slice::from_ref(finding.node()), |path| path.nodes());
    let mut fields = vec![
        ("check", text(finding.check())),
        ("severity", text(&finding.severity().to_string())),
        ("message", text(finding.message())),
        ("file", text(&place.file)),
        ("graph", text(&located.graph)),
        ("node", json(finding.node())),
        ("line", line(place)),
        ("bindings", format!("{{{}}}", bindings.join(","))),
        ("path", json(&Term::List(path.to_vec()))),
    ];
    if let Some(run) = finding.witness().map(|path| path.run()).filter(|run| !run.is_empty()) {
        let step = |(step, place): (&RunStep, &Place)| {
            let (file, graph, node) = (text(&place.file), text(step.graph()), json(step.node()));
            let depth = step.depth().to_string();
            object(&[
                ("file", file),
                ("graph", graph),
                ("node", node),
                ("line", line(place)),
                ("depth", depth),
            ])
        };
        let steps: Vec<_> = run.iter().zip(&located.run).map(step).collect();
        fields.push(("run", format!("[{}]", steps.join(","))));
    }
    object(&fields) + "\n"
}

fn object(fields: &[(&str, String)]) -> String {
    let fields: Vec<_> = fields.iter().map(|(key, value)| format!("\"{key}\":{value}")).collect();
    format!("{{{}}}", fields.join(","))
}

fn line(place: &Place) -> String {
    if place.line == 0 { "null".into() } else { place.line.to_string() }
}
