//! Running a view.

use super::{Translated, View};
use crate::base::diagnostic::{Error, Result, Source, Span};
use crate::base::ids::{Id, NONE};
use crate::base::stack::deep;
use crate::graph::{Branches, Graph, GraphBuilder, Rooted};
use crate::term::{Term, TermId, Terms};
use crate::view::compare::graphs::to_builder;
use crate::view::evaluate::evaluator::Machine;
use crate::view::evaluate::extract::Extracted;
use crate::view::evaluate::provenance::Provenance;
use crate::view::evaluate::queries::Engine;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

impl View {
    /// The view of a graph. Its nodes have names that are the same in every run, and under
    /// [`Bag`](Branches::Bag) and [`Probability`](Branches::Probability) its edges have `weight` facts.
    ///
    /// # Errors
    /// If a list of branches has infinite width, a weight does not suit `kind`, or a limit is passed.
    pub fn get(&self, graph: &Graph, kind: Branches) -> Result<Graph> {
        deep(|| self.get_with(graph, kind, |_| {}))
    }

    /// As [`get`](Self::get), with two facts on each edge. `origin` says in words where it came from.
    /// `editable` is `"rename, delete"`, `delete` or `no`: what [`put`](Self::put) can trace to the source.
    ///
    /// # Errors
    /// As for `get`.
    pub fn trace(&self, graph: &Graph, kind: Branches) -> Result<Graph> {
        deep(|| self.get_with(graph, kind, |machine| machine.causes.is_on = true))
    }

    pub(super) fn get_with(
        &self,
        graph: &Graph,
        kind: Branches,
        tune: impl FnOnce(&mut Machine),
    ) -> Result<Graph> {
        let mut terms = Terms::over(&graph.terms);
        let (translated, input) =
            (self.translate(Some(graph), &mut terms)?, Rooted::new(graph, kind, &mut terms)?);
        let mut machine = self.machine(&translated, (graph, &input), kind, terms);
        tune(&mut machine);
        let (stamps, view) = (machine.stamps(self), machine.evaluate()?);
        let names: Vec<_> =
            view.nodes.iter().zip(machine.keys(&view)).map(|(&node, key)| machine.name(node, key)).collect();
        let mut builder = to_builder(graph.name(), &view.graph, kind, (&machine.terms, &names));
        stamps.iter().for_each(|(name, stamp)| builder.graph_fact(Term::compound(name, [stamp.as_str()])));
        for edge in (0..view.graph.branches.len()).filter(|_| machine.causes.is_on) {
            let origins = || view.origins_of(edge as u32);
            let abilities = match (
                origins().all(|own| own.label.edge().is_some()),
                origins().all(|own| own.cause != NONE),
            ) {
                (true, _) => "rename, delete",
                (false, true) => "delete",
                (false, false) => "no",
            };
            let described: Vec<_> = origins().take(3).map(|own| machine.describe(own.label, graph)).collect();
            builder.edge_fact(Id::new(edge), Term::compound("origin", [described.join("; ")]));
            builder.edge_fact(Id::new(edge), Term::compound("editable", [abilities]));
        }
        builder.build()
    }

    pub(super) fn machine<'a>(
        &'a self,
        translated: &'a Translated,
        (graph, input): (&'a Graph, &'a Rooted),
        kind: Branches,
        terms: Terms<'a>,
    ) -> Machine<'a> {
        let mut machine =
            Machine::new(&translated.code, &self.sources, (input, graph.names.rows()), kind, terms);
        machine.engine = translated.program.as_ref().map(|program| Engine::new(program, graph));
        machine
    }
}

impl Machine<'_> {
    pub(super) fn evaluate(&mut self) -> Result<Extracted> {
        let root = self.eval(self.code.root, 0, 0)?;
        let root = self.node(root, None, 0);
        self.extract(&[root])
    }

    /// Where a label came from, in words.
    pub(super) fn describe(&self, label: Provenance, graph: &Graph) -> String {
        let edge = |id: u32| {
            graph.edges.get(id as usize).map_or("a new edge".into(), |edge| {
                format!("{} -> {}", graph.bare_name(edge.source), graph.bare_name(edge.target))
            })
        };
        match label {
            Provenance::Edge(id) => edge(id),
            Provenance::Within(id) => format!("made from the label of {}", edge(id)),
            Provenance::Constant(at) => {
                format!("a constant of the view, at {}", self.sources.position(Span { start: at, end: at }))
            }
            Provenance::Computed => "computed by the view".into(),
        }
    }
}

/// The graph of a closed UnCAL expression. A node has the name of its marker, or else a number.
pub fn read_uncal(source: &Source, name: &str, kind: Option<Branches>) -> Result<Graph> {
    evaluate_closed(source, name, kind, false).map(|own| own.0)
}

/// The text with other words for the labels of some of its graph's edges. A word may stand for more
/// edges than these, so the caller reads the result back.
pub fn relabel_uncal(source: &Source, kind: Branches, labels: &BTreeMap<u32, Term>) -> Result<String> {
    let (origins, mut text) = (evaluate_closed(source, "", Some(kind), true)?.1, source.text.clone());
    let wanted: FxHashMap<_, _> =
        labels.iter().map(|(&edge, label)| (origins[edge as usize], label)).collect();
    let words: Vec<_> = crate::syntax::words(&source.text).map(|word| Span::of(word, &source.text)).collect();
    for (word, label) in
        words.iter().rev().filter_map(|word| Some((word, wanted.get(&Provenance::Constant(word.start))?)))
    {
        text.replace_range(word.range(), &label.to_string());
    }
    Ok(text)
}

/// With `traces`, also where each edge's label came from.
fn evaluate_closed(
    source: &Source,
    name: &str,
    kind: Option<Branches>,
    traces: bool,
) -> Result<(Graph, Vec<Provenance>)> {
    let (mut is_view, mut written, mut before) = (false, Branches::Set, "");
    for word in crate::syntax::words(&source.text) {
        match (before, word) {
            (_, "$db") => is_view = true,
            ("mix", "(") => written = Branches::Probability,
            ("+", "+") | ("" | ":=", "[") if written == Branches::Set => written = Branches::List,
            _ => {}
        }
        before = word;
    }
    let (kind, view, mut nothing) =
        (kind.unwrap_or(written), View::parse(source.clone(), None)?, GraphBuilder::new(name));
    if view.views.is_empty() || is_view {
        return Err(Error::input("this is a view, and no graph: it is not one closed expression")
            .in_file(&source.name));
    }
    nothing.node("db");
    let nothing = nothing.build()?;
    let mut terms = Terms::over(&nothing.terms);
    let (translated, input) =
        (view.translate(Some(&nothing), &mut terms)?, Rooted::new(&nothing, kind, &mut terms)?);
    let mut machine = view.machine(&translated, (&nothing, &input), kind, terms);
    machine.causes.is_on = traces;
    let (graph, mut taken) = (machine.evaluate()?, FxHashSet::default());
    let mut marker = |node| {
        let own = machine.names.get(node).filter(|marker| !marker.is_empty());
        own.map(|marker| machine.terms.word(marker)).filter(|&name| taken.insert(name))
    };
    let names: Vec<_> = graph.nodes.iter().map(&mut marker).collect();
    let mut numbers = (0..).map(TermId::small).filter(|number| !taken.contains(number));
    let names: Vec<_> = names.into_iter().filter_map(|name| name.or_else(|| numbers.next())).collect();
    let origins = (0..graph.graph.branches.len() as u32)
        .filter_map(|edge| graph.origins_of(edge).next())
        .map(|own| own.label);
    Ok((to_builder(name, &graph.graph, kind, (&machine.terms, &names)).build()?, origins.collect()))
}
