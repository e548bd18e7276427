//! What stays fixed while changes are tried, and one trial.
//!
//! Source edges go by the numbers that [`Changes`] gives them, in every trial. Nodes of the view and of
//! the edited graph go by their numbers in those graphs.

use super::refusal::{Attempt, Refusal, Stop};
use super::statements;
use crate::base::diagnostic::{Error, Result, quoted};
use crate::base::ids::{Id, id_type};
use crate::base::limits;
use crate::graph::{Branch, Branches, Changes, Graph, NodeId, Rooted};
use crate::term::{TermId, Terms};
use crate::view::evaluate::evaluator::Evaluator;
use crate::view::evaluate::extract::{Extracted, Origin, evaluate};
use crate::view::evaluate::identity::Identity;
use crate::view::evaluate::names::{self, NameKey};
use crate::view::evaluate::provenance::{Causes, Provenance};
use crate::view::translate::ViewFile;
use crate::view::typing::TypedView;
use std::cell::OnceCell;

id_type! {
    /// An edge of a trial's view, by its place among all branches.
    ViewEdge
}
id_type! {
    /// An edge of the edited graph, by its place among all branches.
    EditedEdge
}

/// What a trial costs beyond its graphs, in edges. It bounds the trials on tiny sources.
const TRIAL_OVERHEAD: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum SourceKind {
    Graph,
    /// A deleted edge stands for a deleted statement, so what follows the edge still counts.
    Program,
}

pub struct Task<'a> {
    pub file: &'a ViewFile,
    typed: TypedView<'a>,
    pub kind: Branches,
    pub source_kind: SourceKind,
    /// Its terms include the labels of the view and of the edited graph.
    pub source: Graph,
    pub edited_graph: &'a Graph,
    pub edited: Rooted,
    /// By node of the edited graph.
    pub edited_keys: Vec<NameKey>,
    /// Those of the unchanged source. Its edges keep them in every trial, so that the view's names stay.
    edge_identities: OnceCell<Vec<Identity>>,
}

/// The view of the source with some changes.
pub struct Trial<'a> {
    pub evaluator: Evaluator<'a>,
    pub view: Extracted,
    /// By node of the view.
    pub keys: Vec<NameKey>,
}

impl<'a> Task<'a> {
    pub fn new(
        file: &'a ViewFile,
        graph: &Graph,
        edited_graph: &'a Graph,
        kind: Branches,
        source_kind: SourceKind,
    ) -> Result<Self> {
        if kind.is_weighted() {
            return Err(Error::input(format!(
                "`put` works under `set` and `list`, and not under `{}`",
                kind.name()
            )));
        }
        let mut source = graph.clone();
        let typed = TypedView::new(file, Some(graph), &mut source.terms)?;
        let edited = Rooted::imported(edited_graph, kind, &mut source.terms)?;
        // This interns the labels that edges take from nodes, so that they have the same ids in all trials.
        graph.step_labels(&mut source.terms);
        let key = |row: &[TermId]| {
            NameKey::generated(edited_graph.terms.name(row[0])).unwrap_or_else(|| {
                NameKey::of(source.terms.import(&edited_graph.terms, row[0]), &source.terms)
            })
        };
        let edited_keys = edited_graph.names.rows().iter().map(key).collect();
        Ok(Self {
            file,
            typed,
            kind,
            source_kind,
            source,
            edited_graph,
            edited,
            edited_keys,
            edge_identities: OnceCell::new(),
        })
    }

    /// Runs the view on the changed source, and lets `inspect` look at the result. The first trial of a
    /// task has no changes.
    pub fn trial<T>(&self, changes: &Changes, inspect: impl FnOnce(&mut Trial) -> Attempt<T>) -> Attempt<T> {
        self.trial_with(changes, |_| {}, inspect)
    }

    /// As [`trial`](Self::trial), with an evaluator that `configure` has seen first.
    pub fn trial_with<T>(
        &self,
        changes: &Changes,
        configure: impl FnOnce(&mut Evaluator),
        inspect: impl FnOnce(&mut Trial) -> Attempt<T>,
    ) -> Attempt<T> {
        let changed =
            if changes.is_empty() { None } else { Some(statements::changed(&self.source, changes)?) };
        let graph = changed.as_ref().map_or(&self.source, |(graph, _)| graph);
        let mut terms = Terms::over(&graph.terms);
        let mut rooted = Rooted::new(graph, self.kind, &mut terms)?;
        if let Some((_, numbers)) = &changed {
            rooted.branches.iter_mut().for_each(|branch| branch.id = numbers[branch.id as usize]);
        }
        let mut evaluator = Evaluator::new(&self.typed, graph, &rooted, self.kind, terms);
        evaluator.trace.causes.is_on = true;
        configure(&mut evaluator);
        let identities = &mut evaluator.heap.input.edge_identities;
        let original = self.edge_identities.get_or_init(|| identities.clone());
        identities.iter_mut().zip(original).for_each(|(identity, original)| *identity = *original);

        let view = evaluate(&mut evaluator).map_err(|error| match changed {
            Some(_) => Stop::blame_edits(error, |cause| Refusal::of_all_edits(format!("with them, {cause}"))),
            None => Stop::Failed(error),
        })?;
        let keys = names::keys(&view.nodes, &evaluator.heap, &evaluator.terms);
        inspect(&mut Trial { evaluator, view, keys })
    }

    /// How many trials one edit may take.
    pub fn max_trials(&self) -> usize {
        let cost = self.source.edge_count() + self.edited.branches.len() + TRIAL_OVERHEAD;
        (limits::PUT_WORK / cost).max(limits::PUT_TRIES)
    }

    #[inline]
    pub fn branch(&self, edge: EditedEdge) -> &Branch {
        &self.edited.branches[edge.index()]
    }

    /// The node of the edited graph that an edge leaves.
    pub fn tail(&self, edge: EditedEdge) -> NodeId {
        self.edited_graph.edges[self.branch(edge).id as usize].source
    }

    /// An edge of the edited graph, in words.
    pub fn edge_text(&self, edge: EditedEdge) -> String {
        let branch = self.branch(edge);
        let [from, to] = [self.tail(edge), NodeId::new(branch.target as usize)]
            .map(|node| self.edited_graph.bare_name(node));
        format!("{} ({from} -> {to})", quoted(&self.source.terms.text(branch.label)))
    }

    /// Where a label came from, in words.
    pub fn describe(&self, provenance: Provenance) -> String {
        provenance.describe(&self.source, &self.file.sources)
    }
}

impl<'a> Trial<'a> {
    /// The changed source.
    pub fn input(&self) -> &'a Rooted {
        self.evaluator.heap.input.rooted
    }

    pub fn causes(&self) -> &Causes {
        &self.evaluator.trace.causes
    }

    #[inline]
    pub fn branch(&self, edge: ViewEdge) -> &Branch {
        &self.view.graph.branches[edge.index()]
    }

    pub fn origins(&self, edge: ViewEdge) -> impl Iterator<Item = &Origin> {
        self.view.origins_of(edge.0)
    }

    /// An edge of the view that leaves `node`, in words.
    pub fn edge_text(&mut self, node: u32, edge: ViewEdge) -> String {
        let Branch { label, target, .. } = *self.branch(edge);
        let Evaluator { heap, terms, .. } = &mut self.evaluator;
        let [from, to] = [node, target]
            .map(|node| self.keys[node as usize].spell(self.view.nodes[node as usize], heap, terms));
        format!("{} ({} -> {})", quoted(&terms.text(label)), terms.bare(from), terms.bare(to))
    }
}
