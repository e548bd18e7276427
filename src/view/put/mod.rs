//! Carrying the edits of a view back to its source.
//!
//! The origins of the view's edges only suggest changes. Each is tried by running the view on the changed
//! source, so what is accepted shows. Renames go first, then insertions one by one, then deletions.

mod abduce;
mod deletions;
mod edits;
mod embed;
mod renames;
mod review;
pub mod statements;

use super::{Translated, View};
use crate::base::diagnostic::{Error, Result, printable};
use crate::base::limits;
use crate::graph::{Branches, Changes, Graph, Rooted};
use crate::term::Terms;
use crate::view::compare::graphs::{rooted_in, to_builder};
use crate::view::evaluate::evaluator::Machine;
use crate::view::evaluate::extract::Extracted;
use crate::view::evaluate::names::{Key, generated, key};
use review::{Intent, Review};
use std::cell::OnceCell;
use std::fmt;

/// Why [`View::put`] left the source as it was.
#[derive(Clone, Debug)]
pub struct Refusal {
    edit: String,
    cause: String,
}

impl Refusal {
    pub(crate) fn new(edit: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { edit: edit.into(), cause: cause.into() }
    }
}

/// The edit, and then the cause. The wording may change between releases.
impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot {}: {}", printable(&self.edit), printable(&self.cause))
    }
}

impl std::error::Error for Refusal {}

/// The outer error is that `put` could not run, and the inner that it refuses.
pub type Outcome<T> = Result<Result<T, Refusal>>;

/// What stays the same while changes are tried.
struct Task<'a> {
    view: &'a View,
    translated: Translated,
    kind: Branches,
    /// Its terms include the labels of the view and of the edited graph.
    source: Graph,
    edited: Rooted,
    edited_graph: &'a Graph,
    /// By node of the edited graph.
    edited_keys: Vec<Key>,
    /// Whether a deleted edge stands for a deleted statement, so that what follows it still counts.
    is_program: bool,
    /// Those of the source's edges, which they keep through all changes, so that the view's names stay.
    edge_identities: OnceCell<Vec<u64>>,
}

/// The view of the source with some changes. Origins name edges as [`Changes`] does.
struct Seen<'a> {
    machine: Machine<'a>,
    view: Extracted,
    keys: Vec<Key>,
}

impl View {
    /// The source with the edits that `edited` makes to its view: renames, deletions and insertions, under
    /// [`Set`](Branches::Set) or [`List`](Branches::List). Edits are found by the names of the view's nodes.
    ///
    /// ```
    /// use allpaths::{Branches, Format, Reader, View};
    ///
    /// let read = |name, text: &str| Reader::new().read_str(name, text).map(|mut all| all.remove(0));
    /// let (view, source) = (View::compile("select $g where {a.b: $g} in $db")?, read("s.uncal", "{a: {b: x}, c}")?);
    /// let edited = view.get(&source, Branches::Set)?.to_text(Format::Dot)?.replace("\"x\"", "y");
    /// let new = view.put(&source, &read("v.dot", &edited)?, Branches::Set)?.expect("it is accepted");
    /// assert_eq!(new.difference(&read("s.uncal", "{a: {b: y}, c}")?, Branches::Set)?, None);
    /// # Ok::<(), allpaths::Error>(())
    /// ```
    ///
    /// # Errors
    /// The inner error refuses an edit. The outer one is as for [`get`](Self::get), or for another `kind`.
    pub fn put(&self, source: &Graph, edited: &Graph, kind: Branches) -> Result<Result<Graph, Refusal>> {
        let changes = crate::base::stack::deep(|| self.changes(source, edited, kind, false))?;
        Ok(changes.and_then(|changes| statements::changed(source, &changes).map(|own| own.0)))
    }

    pub(crate) fn changes(
        &self,
        source: &Graph,
        edited: &Graph,
        kind: Branches,
        is_program: bool,
    ) -> Outcome<Changes> {
        Task::new(self, source, edited, kind, is_program)?.solve()
    }
}

impl<'a> Task<'a> {
    fn new(
        view: &'a View,
        graph: &Graph,
        edited_graph: &'a Graph,
        kind: Branches,
        is_program: bool,
    ) -> Result<Self> {
        if kind.is_weighted() {
            return Err(Error::input(format!(
                "`put` works under `set` and `list`, and not under `{}`",
                kind.name()
            )));
        }
        let mut source = graph.clone();
        let (translated, edited) = (
            view.translate(Some(graph), &mut source.terms)?,
            rooted_in(edited_graph, kind, &mut source.terms)?,
        );
        graph.step_labels(&mut source.terms);
        let own_key = |row: &[_]| {
            generated(edited_graph.terms.name(row[0]))
                .unwrap_or_else(|| key(source.terms.import(&edited_graph.terms, row[0]), &source.terms))
        };
        let edited_keys = edited_graph.names.rows().iter().map(own_key).collect();
        Ok(Self {
            view,
            translated,
            kind,
            source,
            edited,
            edited_graph,
            edited_keys,
            is_program,
            edge_identities: OnceCell::new(),
        })
    }

    /// Runs the view on the changed source. With `logs`, the machine keeps its tests of labels.
    fn run<T>(
        &self,
        changes: &Changes,
        logs: bool,
        look: impl FnOnce(&mut Seen) -> Outcome<T>,
    ) -> Outcome<T> {
        let changed =
            match (!changes.is_empty()).then(|| statements::changed(&self.source, changes)).transpose() {
                Ok(changed) => changed,
                Err(refusal) => return Ok(Err(refusal)),
            };
        let graph = changed.as_ref().map_or(&self.source, |own| &own.0);
        let mut terms = Terms::over(&graph.terms);
        let mut input = Rooted::new(graph, self.kind, &mut terms)?;
        changed
            .iter()
            .for_each(|(_, ids)| input.branches.iter_mut().for_each(|own| own.id = ids[own.id as usize]));
        let mut machine = self.view.machine(&self.translated, (graph, &input), self.kind, terms);
        (machine.causes.is_on, machine.tests) = (true, logs.then(Vec::new));
        let first = self.edge_identities.get_or_init(|| machine.edge_identities.clone());
        machine.edge_identities.iter_mut().zip(first).for_each(|(own, first)| *own = *first);
        match machine.evaluate() {
            Ok(view) => look(&mut Seen { keys: machine.keys(&view), machine, view }),
            Err(error) if changed.is_some() => Ok(Err(Refusal::new(
                "put these edits",
                format!("with them, {}", error.diagnostics()[0].message()),
            ))),
            Err(error) => Err(error),
        }
    }

    /// Where the edits show in more places than they were made, the new view is put in its turn, and must
    /// come out as it is: that is the law WPutGet.
    fn solve(&self) -> Outcome<Changes> {
        let changes = match self.find()? {
            Ok((changes, is_exact)) if !is_exact && !self.is_program => changes,
            other => return Ok(other.map(|own| own.0)),
        };
        let again = |seen: &mut Seen| {
            let names: Vec<_> = seen
                .view
                .nodes
                .iter()
                .zip(&seen.keys)
                .map(|(&node, &key)| seen.machine.name(node, key))
                .collect();
            to_builder(self.source.name(), &seen.view.graph, self.kind, (&seen.machine.terms, &names))
                .build()
                .map(Ok)
        };
        // A task of its own gives the names that `get` will, which parallel edges may have shifted.
        let changed = match statements::changed(&self.source, &changes) {
            Ok((changed, _)) => Task::new(self.view, &changed, self.edited_graph, self.kind, false)?,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let settles = match changed.run(&Changes::default(), false, again)? {
            Ok(shown) => {
                Task::new(self.view, &self.source, &shown, self.kind, false)?.find()?.is_ok_and(|own| own.1)
            }
            Err(refusal) => return Ok(Err(refusal)),
        };
        let cause =
            "they would show in other places too, and putting that view would change the source further";
        Ok(if settles { Ok(changes) } else { Err(Refusal::new("put these edits", cause)) })
    }

    /// Also tells whether the new view is just the edited graph.
    fn find(&self) -> Outcome<(Changes, bool)> {
        let begin = |seen: &mut Seen| {
            Ok(Intent::new(self, seen).and_then(|(intent, edits)| {
                let changes = renames::trace(self, seen, &edits)?;
                let review = if changes.is_empty() {
                    Some(self.assess(&intent, seen, &edits, &changes)?)
                } else {
                    None
                };
                Ok((intent, changes, review))
            }))
        };
        let (intent, mut changes, review) = match self.run(&Changes::default(), false, begin)? {
            Ok(begun) => begun,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let mut review =
            match review.map_or_else(|| renames::check(self, &intent, &changes), |review| Ok(Ok(review)))? {
                Ok(review) => review,
                Err(refusal) => return Ok(Err(refusal)),
            };
        while review.pending() > 0 {
            match self.advance(&intent, review)? {
                Ok(next) => (changes, review) = next,
                Err(refusal) => return Ok(Err(refusal)),
            }
        }
        Ok(Ok((changes, review.extras == 0)))
    }

    /// How many changes may be tried for one edit.
    fn tries(&self) -> usize {
        (limits::PUT_WORK / (self.source.edge_count() + self.edited.branches.len() + 1000))
            .max(limits::PUT_TRIES)
    }

    /// Tries the proposals in turn, and takes the first that does its edit and shows nothing more.
    fn advance(&self, intent: &Intent, mut review: Review) -> Outcome<(Changes, Review)> {
        let tries = self.tries();
        let (mut best, mut first_refusal, proposals) =
            (None::<(Changes, Review)>, None, std::mem::take(&mut review.proposals));
        let is_cut_short = review.is_cut_short || proposals.len() > tries;
        for changes in proposals.into_iter().take(tries) {
            match self.review(intent, &changes)? {
                Err(refusal) => _ = first_refusal.get_or_insert(refusal),
                Ok(next) if review.insertions > 0 && next.insertions >= review.insertions => {}
                Ok(next)
                    if (review.insertions > 0 || next.deletions == 0) && next.extras <= review.extras =>
                {
                    return Ok(Ok((changes, next)));
                }
                Ok(next)
                    if best.as_ref().is_none_or(|(_, best)| {
                        (next.extras, next.pending()) < (best.extras, best.pending())
                    }) =>
                {
                    best = Some((changes, next))
                }
                Ok(_) => {}
            }
        }
        let cause = match first_refusal {
            _ if is_cut_short => "the search gave up at its bound, and had found no change of the source that shows as just this".into(),
            Some(refusal) if review.insertions == 0 => refusal.cause,
            _ => review.next.cause,
        };
        Ok(best.ok_or(Refusal { cause, ..review.next }))
    }
}
