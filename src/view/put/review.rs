//! What the user meant, and how far a changed source is from it.

use super::edits::Edits;
use super::{Outcome, Refusal, Seen, Task, abduce, deletions, embed};
use crate::base::diagnostic::quoted;
use crate::base::ids::{Id, NONE};
use crate::base::limits;
use crate::graph::{Changes, NodeId};
use crate::term::TermId;
use crate::view::evaluate::names::Key;
use crate::view::evaluate::provenance::{Origin, Provenance};
use rustc_hash::FxHashSet;

/// The edits, by names and origins that outlast the first view.
pub struct Intent {
    known: FxHashSet<Key>,
    /// By edge of the edited graph: the edge of the first view that it is, or `NONE`.
    partners: Vec<u32>,
    renamed: FxHashSet<u32>,
    /// The edges of the edited graph that were renamed or inserted.
    written: Vec<u32>,
    doomed: FxHashSet<(Key, TermId, Key)>,
    /// The edges of the edited graph that are copies of a deleted one, and may go with it.
    copies: FxHashSet<u32>,
    /// By edge of the edited graph: a source edge that its label came from.
    sources: Vec<(u32, u32)>,
}

pub struct Review {
    /// How many are still to be done.
    pub insertions: usize,
    pub deletions: usize,
    /// How many edges differ that the user did not edit, as the copies of an edited one do.
    pub extras: usize,
    /// Changes that may do the next edit, the best first, and the refusal if none does.
    pub proposals: Vec<Changes>,
    pub next: Refusal,
    pub is_cut_short: bool,
}

impl Review {
    pub fn pending(&self) -> usize {
        self.insertions + self.deletions
    }
}

impl Seen<'_> {
    fn named(&self, (node, edge): (u32, u32)) -> (Key, TermId, Key) {
        let own = &self.view.graph.branches[edge as usize];
        (self.keys[node as usize], own.label, self.keys[own.target as usize])
    }

    /// An edge of the view, in words.
    pub fn edge_text(&mut self, (node, edge): (u32, u32)) -> String {
        let own = self.view.graph.branches[edge as usize].clone();
        let [from, to] = [node, own.target]
            .map(|node| self.machine.name(self.view.nodes[node as usize], self.keys[node as usize]));
        let terms = &self.machine.terms;
        format!("{} ({} -> {})", quoted(&terms.text(own.label)), terms.bare(from), terms.bare(to))
    }
}

impl Intent {
    pub fn new(task: &Task, seen: &mut Seen) -> Result<(Self, Edits), Refusal> {
        let (edited, stranger) = (task.edited_graph, |cause| Err(Refusal::new("put this graph", cause)));
        let [source, view] = seen
            .machine
            .stamps(task.view)
            .map(|(name, own)| edited.stamp(name).is_some_and(|theirs| theirs != own));
        match () {
            _ if edited.stamp("made_by") == Some("minimize") => {
                return stranger("it is minimized, so its edges have no origins");
            }
            _ if view => return stranger("it was made by another view, or the view has changed since"),
            _ if source => {
                return stranger("it was made from another source, or the source has changed since");
            }
            _ if edited.branches.is_some_and(|own| own != task.kind) => {
                return stranger("it was made under another kind of branch");
            }
            _ if task.edited_keys[task.edited.root as usize] != seen.keys[0] => {
                return stranger(
                    "its entry is not that of this view of this source; it may be made from another source or by another view",
                );
            }
            _ => {}
        }
        let edits = Edits::new(task, seen, None);
        let principal = |own: &Origin| (deletions::candidates(task, seen, own).first().copied(), own.label);
        let gone: FxHashSet<_> =
            edits.removed.iter().flat_map(|own| seen.view.origins_of(own.1)).map(principal).collect();
        let labels: FxHashSet<_> = gone.iter().map(|own| own.1).collect();
        let origins = || {
            edits
                .partners
                .iter()
                .zip(0..)
                .filter(|own| *own.0 != NONE)
                .flat_map(|(&old, new)| seen.view.origins_of(old).map(move |own| (new, own)))
        };
        let intent = Self {
            known: seen.keys.iter().copied().collect(),
            partners: edits.partners.clone(),
            renamed: edits.renamed.iter().copied().collect(),
            written: edits.renamed.iter().copied().chain(edits.added.iter().map(|own| own.edge)).collect(),
            doomed: edits.removed.iter().map(|&own| seen.named(own)).collect(),
            copies: origins()
                .filter(|own| labels.contains(&own.1.label) && gone.contains(&principal(own.1)))
                .map(|own| own.0)
                .collect(),
            sources: origins().filter_map(|(new, own)| Some((new, own.label.edge()?))).collect(),
        };
        Ok((intent, edits))
    }
}

impl Task<'_> {
    /// An edge of the edited graph, in words.
    pub(super) fn edge_text(&self, edge: u32) -> String {
        let (own, graph) = (&self.edited.branches[edge as usize], self.edited_graph);
        let [from, to] = [graph.edges[own.id as usize].source, NodeId::new(own.target as usize)]
            .map(|node| graph.bare_name(node));
        format!("{} ({from} -> {to})", quoted(&self.source.terms.text(own.label)))
    }

    pub(super) fn review(&self, intent: &Intent, changes: &Changes) -> Outcome<Review> {
        self.run(changes, false, |seen| {
            Ok(self.assess(intent, seen, &Edits::new(self, seen, Some(&intent.known)), changes))
        })
    }

    /// A renamed or inserted edge that no longer shows, since every way to it was by a `lost` edge.
    fn cut_off(&self, intent: &Intent, edits: &Edits, lost: FxHashSet<u32>) -> Option<u32> {
        if lost.is_empty() || self.is_program {
            return None;
        }
        let edited = &self.edited;
        let in_view = (0..edited.nodes() as u32).filter(|&node| edits.nodes[node as usize] != NONE);
        let shown = FxHashSet::from_iter(edited.reached_by(in_view, |edge| !lost.contains(&(edge as u32))));
        let source = |edge: u32| self.edited_graph.edges[edited.branches[edge as usize].id as usize].source;
        intent.written.iter().copied().find(|&edge| !shown.contains(&source(edge).number()))
    }

    /// Refuses changes that lose an edge that is to stay, or show one that nothing accounts for.
    pub(super) fn assess(
        &self,
        intent: &Intent,
        seen: &mut Seen,
        edits: &Edits,
        changes: &Changes,
    ) -> Result<Review, Refusal> {
        let is_renamed =
            |label: Provenance| label.edge().is_some_and(|edge| changes.renamed.contains_key(&edge));
        let (to_insert, lost): (Vec<_>, Vec<_>) =
            edits.added.iter().partition(|own| intent.partners[own.edge as usize] == NONE);
        let (to_delete, extras): (Vec<_>, Vec<_>) =
            edits.removed.iter().partition(|&&own| intent.doomed.contains(&seen.named(own)));
        for edge in lost.iter().map(|own: &&super::edits::Added| own.edge) {
            let sources = intent.sources[intent.sources.partition_point(|own| own.0 < edge)..]
                .iter()
                .take_while(|own| own.0 == edge);
            let is_copy = intent.copies.contains(&edge)
                || sources.into_iter().any(|own| changes.renamed.contains_key(&own.1));
            if intent.renamed.contains(&edge) {
                return Err(Refusal::new(
                    format!("rename an edge to {}", self.edge_text(edge)),
                    format!("the view would not show {}", self.edge_text(edge)),
                ));
            } else if !is_copy {
                return Err(Refusal::new(
                    "put these edits",
                    format!("the view would also lose {}, which is to stay", self.edge_text(edge)),
                ));
            }
        }
        if let Some(edge) = self.cut_off(intent, edits, lost.iter().map(|own| own.edge).collect()) {
            return Err(Refusal::new(
                "put these edits",
                format!("{} would not show: another edit takes away the way to it", self.edge_text(edge)),
            ));
        }
        let is_odd = |own: &&(u32, u32)| {
            changes.inserted.is_empty() && !seen.view.origins_of(own.1).any(|own| is_renamed(own.label))
        };
        if let Some(&odd) = extras.iter().find(is_odd) {
            return Err(Refusal::new(
                "put these edits",
                format!("the view would also gain {}", seen.edge_text(odd)),
            ));
        }
        let (proposals, next, is_cut_short) = match (to_insert.first(), to_delete.first()) {
            (Some(&added), _) => {
                let (sketches, is_cut_short) = abduce::sketches(self, seen, edits, added);
                let next = Refusal::new(
                    format!("insert {}", self.edge_text(added.edge)),
                    "no addition to the source shows as this edge with just what is below it",
                );
                let mut all =
                    embed::proposals(self, seen, edits.joint(self, seen), (added, &sketches), changes);
                // Where the first is only an echo of another insertion, that one does both.
                for (turn, &other) in to_insert
                    .iter()
                    .enumerate()
                    .take(self.tries() / limits::PUT_TRIES)
                    .skip(1)
                    .filter(|_| !sketches.is_empty())
                {
                    let sketches = abduce::sketches(self, seen, edits, other).0;
                    let at = all.len().min(limits::PUT_TRIES + 6 * (turn - 1));
                    all.splice(
                        at..at,
                        embed::proposals(self, seen, edits.joint(self, seen), (other, &sketches), changes)
                            .into_iter()
                            .take(6),
                    );
                }
                (all, next, is_cut_short)
            }
            (_, Some(_)) => deletions::proposals(self, seen, edits, (&to_delete, &intent.copies), changes)
                .map(|(all, next)| (all, next, false))?,
            _ => (Vec::new(), Refusal::new("", ""), false),
        };
        Ok(Review {
            insertions: to_insert.len(),
            deletions: to_delete.len(),
            extras: lost.len() + extras.len(),
            proposals,
            next,
            is_cut_short,
        })
    }
}
