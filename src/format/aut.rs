//! Labelled transition systems in the Aldebaran format.

use super::splice::Splicer;
use super::{label, text::lines};
use crate::base::diagnostic::{Error, Fault, Result, Source, Span};
use crate::base::ids::Id;
use crate::base::limits;
use crate::graph::{Branches, Changes, Graph, GraphBuilder, NodeId, Rooted, Weight};
use crate::term::{TermId, Terms};
use std::fmt::Write;

const HEADER: &str = "the first line is `des (initial state, transitions, states)`";
const TRANSITION: &str = "a transition is `(from, \"label\", to)`";

/// The three parts of `(a, b, c)`. Only the middle one may have commas.
fn triple(text: &str) -> Option<[&str; 3]> {
    let (first, rest) = text.trim().strip_prefix('(')?.strip_suffix(')')?.split_once(',')?;
    rest.rsplit_once(',').map(|(middle, last)| [first, middle, last].map(str::trim))
}

fn filled(text: &str) -> impl Iterator<Item = &str> {
    lines(text).map(str::trim).filter(|line| !line.is_empty())
}

pub fn read(source: &Source, stem: &str) -> Result<Graph> {
    let text = source.text.as_str();
    let fail = |part: &str, message: String, hint: &str| {
        source.error([Fault::new(Span::of(part, text), message).hint(hint)])
    };
    let mut lines = filled(text);
    let header = lines.next().unwrap_or(&text[..0]);
    let numbers =
        header.strip_prefix("des").and_then(triple).map(|parts| parts.map(|part| part.parse::<usize>().ok()));
    let Some([Some(initial), Some(transitions), Some(states)]) = numbers else {
        return Err(fail(header, "expected the header".into(), HEADER));
    };
    if states > text.len() + limits::IDLE_STATES {
        return Err(fail(
            header,
            format!("more than {} of these states are in no transition", limits::IDLE_STATES),
            HEADER,
        ));
    } else if initial >= states {
        return Err(fail(
            header,
            format!("the initial state is not one of the {states} states"),
            "states count from 0",
        ));
    }
    let mut builder = GraphBuilder::new(stem);
    (0..states).for_each(|state| _ = builder.names.add(TermId::small(state)));
    builder.entry(NodeId::new(initial));
    for line in lines {
        let [from, written, to] =
            triple(line).ok_or_else(|| fail(line, "expected a transition".into(), TRANSITION))?;
        let state = |part: &str| match part.parse::<usize>() {
            Ok(state) if state < states => Ok(NodeId::new(state)),
            Ok(_) => Err(fail(part, format!("the header has only {states} states"), "states count from 0")),
            Err(_) => Err(fail(part, "expected the number of a state".into(), TRANSITION)),
        };
        let inner = written.strip_prefix('"').map(|rest| rest.strip_suffix('"'));
        let inner = inner
            .unwrap_or(Some(written))
            .ok_or_else(|| fail(written, "this label has no closing quote".into(), TRANSITION))?;
        let (edge, label) = (builder.edge(state(from)?, state(to)?), label::read(inner, &mut builder.terms));
        builder.set_label(edge, label);
    }
    if builder.edges.len() != transitions {
        let message =
            format!("the header has {transitions} transitions, and the file {}", builder.edges.len());
        return Err(fail(header, message, "is the file cut short?"));
    }
    builder.build()
}

pub fn write(graph: &Graph, kind: Branches) -> Result<String> {
    let mut terms = Terms::over(&graph.terms);
    let rooted = Rooted::new(graph, kind, &mut terms)?;
    let mut out = format!("des ({}, {}, {})\n", rooted.root, rooted.branches.len(), rooted.nodes());
    for node in 0..rooted.nodes() as u32 {
        let even = if kind == Branches::Probability {
            Weight::whole(rooted.of(node).len()).inverse()
        } else {
            Weight::One
        };
        for own in rooted.of(node) {
            if own.weight != even {
                return Err(
                    Error::input("the Aldebaran format has no weights").hint("write DOT, YAML or UnCAL")
                );
            }
            _ = writeln!(out, "({node}, \"{}\", {})", label::text(own.label, &terms), own.target);
        }
    }
    Ok(out)
}

/// `new` is the graph with the changes.
pub fn update(text: &str, changes: &Changes, new: &Graph) -> String {
    let (mut out, lines, mut terms) =
        (Splicer::new(text), filled(text).collect::<Vec<_>>(), Terms::default());
    let (place, newline) = (|part: &str| Span::of(part, text).range(), out.newline());
    let mut quoted = |label| format!("\"{}\"", label::text(terms.intern(label), &terms));
    let [_, transitions, states] = triple(&lines[0][3..]).expect("it has been read");
    out.replace(place(transitions), new.edge_count().to_string());
    out.replace(place(states), new.node_count().to_string());
    for (&edge, label) in &changes.renamed {
        out.replace(place(triple(lines[edge as usize + 1]).expect("it has been read")[1]), quoted(label));
    }
    changes.deleted.iter().for_each(|&edge| out.remove(place(lines[edge as usize + 1])));
    let mut end = if text.ends_with('\n') { "" } else { newline };
    for own in &changes.inserted {
        let line = format!("({}, {}, {}){newline}", own.source, quoted(&own.label), own.target);
        match lines.get(own.before as usize + 1) {
            Some(next) => out.insert(out.line_start(place(next).start), line),
            None => out.insert(text.len(), std::mem::take(&mut end).to_owned() + &line),
        }
    }
    out.finish()
}
