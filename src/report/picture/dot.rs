//! A drawing as DOT.

use super::{Drawing, Emphasis};
use crate::base::diagnostic::printable;

fn label(text: &str) -> String {
    crate::format::dot_escaped(&printable(text)).into()
}

pub fn write_dot(drawing: &Drawing) -> String {
    let name = |frame: usize| label(&drawing.frames[frame].name);
    let mut lines = vec![
        format!("digraph \"{}\" {{", label(&drawing.title)),
        format!("  entry=\"{}\";", name(0)),
        "  node [shape=box, fontname=monospace];".into(),
        "  edge [fontname=monospace];".into(),
    ];
    let style = |emphasis: Emphasis, fills: bool| match (emphasis, emphasis.colours()) {
        (Emphasis::None, _) => String::new(),
        (_, [stroke, fill]) if fills => format!(", color=\"{stroke}\", style=filled, fillcolor=\"{fill}\""),
        (_, [stroke, _]) => format!(", color=\"{stroke}\", penwidth=2.5"),
    };
    for (at, frame) in drawing.frames.iter().enumerate() {
        let text: Vec<_> = frame.lines.iter().map(|(text, _)| label(text)).collect();
        lines.push(format!(
            "  \"{}\" [label=\"{}\"{}];",
            name(at),
            text.join("\\n"),
            style(frame.emphasis(), true)
        ));
    }
    for arrow in &drawing.arrows {
        let (from, to, style) = (name(arrow.from), name(arrow.to), style(arrow.emphasis, false));
        lines.push(format!("  \"{from}\" -> \"{to}\" [label=\"{}\"{style}];", label(&arrow.label)));
    }
    lines.join("\n") + "\n}\n"
}
