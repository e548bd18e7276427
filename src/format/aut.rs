//! Labelled transition systems in the Aldebaran format.
//!
//! A file is a header and one transition on each further line that is not blank. A state's number is its
//! node's id and name, and the transitions are the edges in order.

use super::splice::Splicer;
use super::{label, text::lines};
use crate::base::diagnostic::{Error, Fault, Result, Source, Span};
use crate::base::ids::Id;
use crate::base::limits;
use crate::graph::{Branches, Changes, Graph, GraphBuilder, NodeId, Rooted, Weight};
use crate::term::{TermId, Terms};
use std::fmt::Write;

const HEADER: &str = "the first line is `des (initial state, transitions, states)`";
const STATES: &str = "states count from 0";
const TRANSITION: &str = "a transition is `(from, \"label\", to)`";

/// The three parts of `(a, b, c)`. Only the middle one may have commas.
fn triple(text: &str) -> Option<[&str; 3]> {
    let (first, rest) = text.trim().strip_prefix('(')?.strip_suffix(')')?.split_once(',')?;
    rest.rsplit_once(',').map(|(middle, last)| [first, middle, last].map(str::trim))
}

fn nonblank_lines(text: &str) -> impl Iterator<Item = &str> {
    lines(text).map(str::trim).filter(|line| !line.is_empty())
}

pub fn read(source: &Source, stem: &str) -> Result<Graph> {
    parse(&source.text, stem).map_err(|fault| source.error([fault]))?.build()
}

struct Header {
    initial: usize,
    transitions: usize,
    states: usize,
}

fn parse(text: &str, name: &str) -> Result<GraphBuilder, Fault> {
    let mut lines = nonblank_lines(text);
    let header_line = lines.next().unwrap_or(&text[..0]);
    let Header { initial, transitions, states } = header(header_line, text)?;
    let mut builder = GraphBuilder::new(name);
    for state in 0..states {
        builder.names.add(TermId::small(state));
    }
    builder.entry(NodeId::new(initial));
    for line in lines {
        let (from, label, to) = transition(line, states, text)?;
        let (edge, label) = (builder.edge(from, to), label::read(label, &mut builder.terms));
        builder.set_label(edge, label);
    }
    if builder.edges.len() != transitions {
        let message =
            format!("the header has {transitions} transitions, and the file {}", builder.edges.len());
        return Err(Fault::new(Span::of(header_line, text), message).hint("is the file cut short?"));
    }
    Ok(builder)
}

/// `line` is a slice of `text`.
fn header(line: &str, text: &str) -> Result<Header, Fault> {
    let span = Span::of(line, text);
    let numbers = line.strip_prefix("des").and_then(triple).map(|parts| parts.map(|part| part.parse().ok()));
    let Some([Some(initial), Some(transitions), Some(states)]) = numbers else {
        return Err(Fault::new(span, "expected the header").hint(HEADER));
    };
    if states > text.len() + limits::IDLE_STATES {
        let message = format!("more than {} of these states are in no transition", limits::IDLE_STATES);
        return Err(Fault::limit(span, message).hint(HEADER));
    }
    if initial >= states {
        return Err(
            Fault::new(span, format!("the initial state is not one of the {states} states")).hint(STATES)
        );
    }
    Ok(Header { initial, transitions, states })
}

/// The source, the label without its quotes, and the target. `line` is a slice of `text`.
fn transition<'a>(line: &'a str, states: usize, text: &str) -> Result<(NodeId, &'a str, NodeId), Fault> {
    let fault = |part: &str, message: &str, hint: &str| Fault::new(Span::of(part, text), message).hint(hint);
    let [from, written, to] = triple(line).ok_or_else(|| fault(line, "expected a transition", TRANSITION))?;
    let label = match written.strip_prefix('"') {
        Some(rest) => rest
            .strip_suffix('"')
            .ok_or_else(|| fault(written, "this label has no closing quote", TRANSITION))?,
        None => written,
    };
    let state = |part: &str| match part.parse() {
        Ok(state) if state < states => Ok(NodeId::new(state)),
        Ok(_) => Err(fault(part, &format!("the header has only {states} states"), STATES)),
        Err(_) => Err(fault(part, "expected the number of a state", TRANSITION)),
    };
    Ok((state(from)?, label, state(to)?))
}

/// The format has no weights, so each branch must have the one that a reader would assume.
pub fn write(graph: &Graph, kind: Branches) -> Result<String> {
    let mut terms = Terms::over(&graph.terms);
    let rooted = Rooted::new(graph, kind, &mut terms)?;
    let mut out = format!("des ({}, {}, {})\n", rooted.root, rooted.branches.len(), rooted.nodes());
    for node in 0..rooted.nodes() as u32 {
        let assumed_weight = if kind == Branches::Probability {
            Weight::whole(rooted.of(node).len()).inverse()
        } else {
            Weight::One
        };
        for branch in rooted.of(node) {
            if branch.weight != assumed_weight {
                return Err(
                    Error::input("the Aldebaran format has no weights").hint("write DOT, YAML or UnCAL")
                );
            }
            _ = writeln!(out, "({node}, \"{}\", {})", label::text(branch.label, &terms), branch.target);
        }
    }
    Ok(out)
}

/// Puts `changes`, which give the graph `new`, into the text that the old graph was read from.
pub fn update(text: &str, changes: &Changes, new: &Graph) -> String {
    let (mut out, lines, mut terms) =
        (Splicer::new(text), nonblank_lines(text).collect::<Vec<_>>(), Terms::default());
    let (range_of, newline) = (|part: &str| Span::of(part, text).range(), out.newline());
    let mut quoted = |label| format!("\"{}\"", label::text(terms.intern(label), &terms));
    let [_, transitions, states] = triple(&lines[0]["des".len()..]).expect("it has been read");
    out.replace(range_of(transitions), new.edge_count().to_string());
    out.replace(range_of(states), new.node_count().to_string());
    for (&edge, label) in &changes.renamed {
        out.replace(range_of(triple(lines[edge as usize + 1]).expect("it has been read")[1]), quoted(label));
    }
    changes.deleted.iter().for_each(|&edge| out.remove(range_of(lines[edge as usize + 1])));
    let mut missing_newline = if text.ends_with('\n') { "" } else { newline };
    for insertion in &changes.inserted {
        let line =
            format!("({}, {}, {}){newline}", insertion.source, quoted(&insertion.label), insertion.target);
        match lines.get(insertion.before as usize + 1) {
            Some(next) => out.insert(out.line_start(range_of(next).start), line),
            None => out.insert(text.len(), std::mem::take(&mut missing_newline).to_owned() + &line),
        }
    }
    out.finish()
}
