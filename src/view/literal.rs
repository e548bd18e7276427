//! Graphs that are written as closed UnCAL expressions, as in `.uncal` files. Reading one is running it.

use super::evaluate::evaluator::Evaluator;
use super::evaluate::extract::{Extracted, evaluate};
use super::evaluate::provenance::Provenance;
use super::translate::ViewFile;
use super::typing::TypedView;
use crate::base::diagnostic::{Error, ErrorKind, Result, Source, Span};
use crate::graph::{Branches, Graph, GraphBuilder, Rooted};
use crate::syntax::words;
use crate::term::{Term, TermId, Terms};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// The graph of a closed expression. Without a `kind`, the way that it is written decides.
pub fn read_uncal(source: &Source, name: &str, kind: Option<Branches>) -> Result<Graph> {
    let kind = kind.unwrap_or_else(|| written_kind(&source.text));
    with_evaluator(source, kind, |evaluator| {
        let view = evaluate(evaluator)?;
        let names = node_names(evaluator, &view);
        view.graph.to_builder(name, kind, &evaluator.terms, &names).build()
    })
}

/// The text with other words for the labels of some of its graph's edges. A word may stand for more
/// edges than these, so the caller reads the result back.
pub fn relabel_uncal(source: &Source, kind: Branches, labels: &BTreeMap<u32, Term>) -> Result<String> {
    let new_labels: FxHashMap<_, _> = with_evaluator(source, kind, |evaluator| {
        evaluator.trace.causes.is_on = true;
        let view = evaluate(evaluator)?;
        Ok(labels
            .iter()
            .filter_map(|(&edge, label)| Some((view.origins_of(edge).next()?.label, label)))
            .collect())
    })?;
    let spans: Vec<_> = words(&source.text).map(|word| Span::of(word, &source.text)).collect();
    let mut text = source.text.clone();
    for span in spans.iter().rev() {
        if let Some(label) = new_labels.get(&Provenance::Constant(span.start)) {
            text.replace_range(span.range(), &label.to_string());
        }
    }
    Ok(text)
}

/// `mix(` calls for probabilities. `++` calls for lists, and so does `[` at the start of a root.
fn written_kind(text: &str) -> Branches {
    let (mut kind, mut previous) = (Branches::Set, "");
    for word in words(text) {
        match (previous, word) {
            ("mix", "(") => return Branches::Probability,
            ("+", "+") | ("" | ":=", "[") => kind = Branches::List,
            _ => {}
        }
        previous = word;
    }
    kind
}

/// Calls `run` with an evaluator for the expression, on an input of one node.
fn with_evaluator<T>(
    source: &Source,
    kind: Branches,
    run: impl FnOnce(&mut Evaluator) -> Result<T>,
) -> Result<T> {
    // This text is a graph and no program, so its faults are those of an input.
    let as_input = |error: Error| {
        if error.kind() == ErrorKind::Syntax { error.with_kind(ErrorKind::Input) } else { error }
    };
    let file = ViewFile::parse(source.clone(), None).map_err(as_input)?;
    if !file.has_views() || words(&source.text).any(|word| word == "$db") {
        let error = Error::input("this is a view, and no graph: it is not one closed expression");
        return Err(error.in_file(&source.name));
    }
    let mut input = GraphBuilder::new("");
    input.node("db");
    let input = input.build()?;
    let mut terms = Terms::over(&input.terms);
    let typed = TypedView::new(&file, Some(&input), &mut terms).map_err(as_input)?;
    let rooted = Rooted::new(&input, kind, &mut terms)?;
    run(&mut Evaluator::new(&typed, &input, &rooted, kind, terms))
}

/// A node is named by its marker if it is the first with that marker, and else by the next free number.
fn node_names(evaluator: &mut Evaluator, view: &Extracted) -> Vec<TermId> {
    let mut taken = FxHashSet::default();
    let by_marker = |node| {
        let marker = evaluator.heap.markers.get(node).filter(|marker| !marker.is_empty())?;
        Some(evaluator.terms.word(marker)).filter(|&name| taken.insert(name))
    };
    let markers: Vec<_> = view.nodes.iter().map(by_marker).collect();
    let mut numbers = (0..).map(TermId::small).filter(|number| !taken.contains(number));
    markers.into_iter().filter_map(|marker| marker.or_else(|| numbers.next())).collect()
}
