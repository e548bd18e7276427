//! The table of summaries, and the iteration over recursion.
//!
//! A summary is **finished** once nothing that it has used can change. One that is asked for while it
//! is being made answers with what it has so far, and whoever asked is made again when it grows. A call
//! that lies too deep is put off in the same way, so the depth of the program's calls does not reach
//! the machine's stack.

use super::automaton::Progress;
use super::explore::{Exit, Explorer, Hit, Results, Role, hit_kind};
use super::frontier::{Fixpoint, Policy};
use super::{GoalId, Pass, Searcher};
use crate::base::diagnostic::Result;
use crate::base::ids::{IdVec, id_type};
use crate::graph::NodeId;
use crate::runs::question::Target;
use crate::runs::values::State;
use crate::whole::FunctionId;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::rc::Rc;

/// How many summaries are made inside each other. Each takes some kilobytes of stack.
const MAX_NESTING: usize = 64;

/// Where runs may be left out, a summary in a recursion is made no more often than this.
const MAX_ATTEMPTS: u32 = 3;

id_type! {
    /// A summary. Those made later are mostly callees of those made earlier.
    SummaryId
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub function: FunctionId,
    /// `None` for a plain summary.
    pub goal: Option<GoalId>,
    pub pass: Pass,
    /// As [`Explorer::depth`].
    pub depth: u8,
    pub progress: Option<Progress>,
    /// As [`Symbols::is_exacting`](crate::runs::values::Symbols::is_exacting).
    pub is_exacting: bool,
    pub entry: State,
}

/// What is kept of a summary until it is finished.
#[derive(Default)]
struct Draft {
    exits: Fixpoint<NodeId>,
    hits: Fixpoint<(Option<Target>, NodeId)>,
    /// How often it has been made.
    attempts: u32,
    /// How often it has grown.
    rounds: u32,
    /// The summaries that have used it.
    users: Vec<SummaryId>,
    /// Whether it has used one that is not finished.
    is_provisional: bool,
}

#[derive(Default)]
pub struct Summaries {
    ids: FxHashMap<Rc<Key>, SummaryId>,
    results: IdVec<SummaryId, Rc<Results>>,
    drafts: FxHashMap<SummaryId, (Rc<Key>, Draft)>,
    /// Those that have to be made again.
    stale: BTreeSet<SummaryId>,
    /// Those that are being made, innermost last.
    active: Vec<SummaryId>,
    counts: FxHashMap<(FunctionId, Option<GoalId>, Pass), u32>,
}

impl Summaries {
    pub fn count(&self, function: FunctionId, goal: Option<GoalId>, pass: Pass) -> u32 {
        self.counts.get(&(function, goal, pass)).copied().unwrap_or(0)
    }

    /// Whether the key is new, and its function has this many summaries of its kind already.
    pub fn has_too_many(&self, key: &Key, limit: u32) -> bool {
        self.count(key.function, key.goal, key.pass) >= limit && !self.ids.contains_key(key)
    }

    /// Forgets the summaries that a pass has left unfinished for want of fuel.
    pub fn drop_unfinished(&mut self) {
        for (_, (key, _)) in self.drafts.drain() {
            self.ids.remove(&key);
            self.counts.entry((key.function, key.goal, key.pass)).and_modify(|count| *count -= 1);
        }
        self.stale.clear();
        self.active.clear();
    }

    fn draft(&mut self, id: SummaryId) -> &mut Draft {
        &mut self.drafts.get_mut(&id).expect("it is not finished").1
    }
}

impl Searcher<'_> {
    pub(super) fn summary(&mut self, key: Key) -> Result<Rc<Results>> {
        let id = match self.summaries.ids.get(&key) {
            Some(&id) => id,
            None => self.begin_summary(key)?,
        };
        if self.summaries.drafts.contains_key(&id) {
            match self.summaries.active.last() {
                Some(&user) => {
                    self.summaries.draft(user).is_provisional = true;
                    let users = &mut self.summaries.draft(id).users;
                    users.extend((users.last() != Some(&user)).then_some(user));
                }
                None => self.finish_summaries()?,
            }
        }
        Ok(self.summaries.results[id].clone())
    }

    fn begin_summary(&mut self, key: Key) -> Result<SummaryId> {
        let (key, id) = (Rc::new(key), self.summaries.results.push(Rc::default()));
        self.effort.summaries += 1;
        self.held_bytes += key.entry.bytes();
        *self.summaries.counts.entry((key.function, key.goal, key.pass)).or_default() += 1;
        self.summaries.ids.insert(key.clone(), id);
        self.summaries.drafts.insert(id, (key, Draft::default()));
        if self.summaries.active.len() < MAX_NESTING {
            self.make_summary(id)?;
        } else {
            self.summaries.stale.insert(id);
        }
        Ok(id)
    }

    /// Makes the stale summaries again, callees first, until none grows.
    fn finish_summaries(&mut self) -> Result<()> {
        while let Some(id) = self.summaries.stale.pop_last() {
            let Some((key, draft)) = self.summaries.drafts.get(&id) else { continue };
            let wants_exact =
                key.goal.is_some_and(|goal| self.alphabets[self.goals[goal].question].traits.wants_exact);
            let may_stop = wants_exact || matches!(key.pass, Pass::Exact(_));
            if !may_stop || draft.attempts < MAX_ATTEMPTS {
                self.make_summary(id)?;
            }
        }
        let has_fuel = self.fuel > 0;
        self.summaries.drafts.retain(|_, (key, _)| key.goal.is_some() && !has_fuel);
        Ok(())
    }

    fn make_summary(&mut self, id: SummaryId) -> Result<()> {
        let key = self.summaries.drafts[&id].0.clone();
        self.summaries.active.push(id);
        self.summaries.draft(id).is_provisional = false;
        self.summaries.draft(id).attempts += 1;
        let mut explorer = Explorer::new(self, key.function, key.goal, key.pass, Role::Callee)?;
        let policy = explorer.policy();
        explorer.depth = key.depth;
        explorer.enter(key.entry.clone(), key.progress);
        let results = explorer.finish()?;
        self.summaries.active.pop();
        self.held_bytes += results.exits.iter().map(|exit| exit.run.state.bytes()).sum::<usize>();
        self.held_bytes += results.hits.iter().map(|hit| hit.run.state.bytes()).sum::<usize>();

        let is_cut_short = key.goal.is_some() && self.fuel == 0;
        let draft = self.summaries.draft(id);
        let is_finished = !draft.is_provisional && !is_cut_short;
        if is_finished && draft.users.is_empty() && draft.rounds == 0 {
            self.summaries.results[id] = Rc::new(results);
        } else if self.grow_summary(id, policy, results) && !is_cut_short {
            let users = std::mem::take(&mut self.summaries.draft(id).users);
            self.summaries.stale.extend(users);
        }
        if is_finished {
            self.summaries.drafts.remove(&id);
        }
        Ok(())
    }

    /// Adds what one more exploration has found. Says whether any of it is new.
    fn grow_summary(&mut self, id: SummaryId, policy: Policy, results: Results) -> bool {
        let known = &self.summaries.results[id];
        let is_newly_settled = (known.settled.is_empty() && !results.settled.is_empty())
            || (!known.has_ended_runs && results.has_ended_runs);
        let has_ended_runs = known.has_ended_runs || results.has_ended_runs;
        let (symbols, draft, mut has_grown) = (&mut self.symbols, self.summaries.draft(id), is_newly_settled);
        for Exit { run, node } in results.exits {
            let kind = policy.kind(symbols, &run, ());
            has_grown |= draft.exits.add(symbols, &policy, (kind, run, node), draft.rounds).is_some();
        }
        for Hit { run, target, node } in results.hits {
            let kind = hit_kind(symbols, &policy, &run, &target, Role::Callee);
            has_grown |=
                draft.hits.add(symbols, &policy, (kind, run, (target, node)), draft.rounds).is_some();
        }
        if has_grown {
            draft.rounds += 1;
            let exits = draft
                .exits
                .entries
                .iter()
                .map(|entry| Exit { run: entry.run.clone(), node: entry.with })
                .collect();
            let hit = |entry: &super::frontier::Entry<(Option<Target>, NodeId)>| Hit {
                run: entry.run.clone(),
                target: entry.with.0.clone(),
                node: entry.with.1,
            };
            let hits = draft.hits.entries.iter().map(hit).collect();
            let settled =
                if is_newly_settled { results.settled } else { self.summaries.results[id].settled.clone() };
            self.summaries.results[id] = Rc::new(Results { exits, hits, settled, has_ended_runs });
        }
        has_grown
    }
}
