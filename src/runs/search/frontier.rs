//! Runs that have come to the same point, and keeping their number within bounds.
//!
//! Runs of one **kind** agree in the automaton's state and in the shape of the followed values. A pass
//! keeps a few of each kind apart. Beyond that it merges, or drops one of, the two that are most alike.

use super::Pass;
use super::automaton::Progress;
use super::letters::Traits;
use super::traces::TraceId;
use crate::runs::values::{Fate, Features, State, Symbols, join};
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

/// Beyond this many shapes with one state of the automaton, the followed values count as escaped.
const MAX_SHAPES: usize = 24;
/// The same where runs may be left out.
const MAX_EXACT_SHAPES: usize = 6;
/// How many times a loop is gone round before its runs are merged with earlier ones.
const UNROLLED_ROUNDS: u32 = 2;
/// A merged state that has grown this often is taken to be stable. Widening ends it far sooner,
/// unless cells are forgotten and learnt again in turn.
const MAX_GROWTHS: u8 = 24;

/// One run, or several that have been merged, at some point of a function.
#[derive(Clone)]
pub struct Run {
    /// It is boxed, since runs are moved far more often than they are made.
    pub state: Box<State>,
    /// `None` while the pattern does not read, as before the start.
    pub reading: Option<(Progress, TraceId)>,
    /// Whether it stands for executions that may not exist.
    pub has_forgotten: bool,
    /// Whether an exception is on its way.
    pub is_unwinding: bool,
    /// Whether the usual letter has left the automaton as it is, and nothing has been assumed since.
    pub is_steady: bool,
}

impl Run {
    pub fn new(state: State, reading: Option<(Progress, TraceId)>) -> Self {
        Self { state: Box::new(state), reading, has_forgotten: false, is_unwinding: false, is_steady: false }
    }

    pub fn progress(&self) -> Option<Progress> {
        self.reading.map(|(progress, _)| progress)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kind {
    /// What must never be merged.
    control: u64,
    /// 0 stands for any shape.
    shape: u64,
}

/// How many runs of a kind stay apart, and what becomes of the others.
#[derive(Clone, Copy)]
pub struct Policy {
    pub width: usize,
    pub merges: bool,
    /// Whether runs that look the same are treated as surplus even if there is room for them.
    pub is_thrifty: bool,
    pub traits: Traits,
}

impl Policy {
    /// A function with more blocks than this keeps fewer runs apart, in proportion.
    const BLOCKS_AT_FULL_WIDTH: usize = 400;
    const THRIFTY_WIDTH: u8 = 8;

    pub fn new(pass: Pass, blocks: usize, traits: Traits) -> Self {
        let (width, merges) = match pass {
            Pass::Merging(width) => (width, true),
            Pass::Exact(width) => (width, false),
            Pass::Blind => (1, true),
        };
        let scaled = (usize::from(width) * Self::BLOCKS_AT_FULL_WIDTH / blocks.max(1)).max(2);
        Self { width: scaled.min(width.into()), merges, is_thrifty: width <= Self::THRIFTY_WIDTH, traits }
    }

    fn max_shapes(&self) -> usize {
        if self.traits.wants_exact { MAX_EXACT_SHAPES } else { MAX_SHAPES }
    }

    /// `tag` is whatever else keeps runs apart at this point.
    pub fn kind(&self, symbols: &Symbols, run: &Run, tag: impl Hash) -> Kind {
        let fate = |fate: Fate| self.traits.watches_fates.then_some(fate);
        let followed = run
            .state
            .followed
            .iter()
            .fold(0, |hash, it| FxBuildHasher.hash_one((hash, it.is_floating, fate(it.fate))));
        let control = FxBuildHasher.hash_one((run.progress(), run.is_unwinding, followed, tag));
        Kind { control, shape: run.state.shape(symbols, self.traits.knows_followed) | 1 }
    }

    /// Brings runs, each with something that goes with it, within bounds.
    pub fn reduce<T>(&self, symbols: &mut Symbols, mut runs: Vec<(Kind, Run, T)>) -> Vec<(Kind, Run, T)> {
        if runs.len() == 1 {
            return runs;
        }
        runs.sort_by_key(|&(kind, ..)| kind);
        let mut kept: Vec<(Kind, Run, T)> = Vec::with_capacity(runs.len());
        let (mut features, mut first, mut shapes) = (Vec::new(), 0, 0);
        for (mut kind, mut run, with) in runs {
            let last = kept.last().map(|&(kind, ..)| kind).filter(|last| last.control == kind.control);
            shapes = if last.is_none() { 1 } else { shapes + usize::from(last != Some(kind)) };
            if shapes > self.max_shapes() {
                if !self.merges || self.traits.wants_exact {
                    continue;
                }
                kind.shape = 0;
                run.state.blur();
            }
            if last != Some(kind) {
                first = kept.len();
                features.clear();
            } else if let Some((_, same, _)) =
                kept[first..].iter_mut().find(|(_, other, _)| other.state == run.state)
            {
                if same.has_forgotten && !run.has_forgotten && self.merges {
                    // The trace goes with the edge that the run came by, so the two stay together.
                    let index = kept[first..]
                        .iter()
                        .position(|(_, other, _)| other.state == run.state)
                        .expect("it was found");
                    kept[first + index] = (kind, run, with);
                }
                continue;
            }
            kept.push((kind, run, with));
            if let Some((stays, goes)) = self.surplus(symbols, &kept[first..], &mut features) {
                let (_, other, _) = kept.remove(first + goes);
                if self.merges
                    && merge(symbols, &mut kept[first + stays].1, &other, false)
                    && !features.is_empty()
                {
                    features[stays] = kept[first + stays].1.state.features(symbols);
                }
                if !features.is_empty() {
                    features.remove(goes);
                }
            }
        }
        kept
    }

    /// The two runs of one kind that are most alike, if there are too many. `features` are those known so far.
    fn surplus<T>(
        &self,
        symbols: &Symbols,
        runs: &[(Kind, Run, T)],
        features: &mut Vec<Features>,
    ) -> Option<(usize, usize)> {
        let is_full = runs.len() > self.width;
        if runs.len() == 1 || !(is_full || self.is_thrifty) {
            return None;
        } else if self.width == 1 {
            return Some((0, 1));
        }
        features.extend(runs[features.len()..].iter().map(|(_, run, _)| run.state.features(symbols)));
        let from = if is_full { 1 } else { runs.len() - 1 };
        let pairs =
            (from..runs.len()).rev().flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let distance = |&(a, b): &(usize, usize)| features[a].distance(features[b]);
        pairs.min_by_key(distance).filter(|pair| is_full || distance(pair) == 0)
    }
}

/// Makes `run` stand for `other` too. Says whether it did not before.
fn merge(symbols: &mut Symbols, run: &mut Run, other: &Run, widen: bool) -> bool {
    let Some(joined) = join(symbols, &run.state, &other.state, widen) else { return false };
    (run.state, run.has_forgotten) = (Box::new(joined), true);
    true
}

pub struct Entry<T> {
    kind: Kind,
    pub run: Run,
    pub with: T,
    growths: u8,
}

/// All the runs that have ever come to a point that runs can come back to: a loop's head, or the exit
/// of a recursive function. It only grows, and stops doing so.
pub struct Fixpoint<T> {
    pub entries: Vec<Entry<T>>,
}

impl<T> Default for Fixpoint<T> {
    fn default() -> Self {
        Self { entries: Vec::new() }
    }
}

impl<T> Fixpoint<T> {
    /// Adds a run in this round of the iteration, counted from 0. Gives the entry that is new or has grown.
    pub fn add(
        &mut self,
        symbols: &mut Symbols,
        policy: &Policy,
        (mut kind, mut run, with): (Kind, Run, T),
        round: u32,
    ) -> Option<usize> {
        if !self.entries.iter().any(|entry| entry.kind == kind) {
            let shapes = self.entries.iter().filter(|entry| entry.kind.control == kind.control).count();
            if shapes >= policy.max_shapes() * policy.width.min(4) {
                if !policy.merges || policy.traits.wants_exact {
                    return None;
                }
                kind.shape = 0;
                run.state.blur();
            }
        }
        let alike: Vec<_> =
            (0..self.entries.len()).filter(|&index| self.entries[index].kind == kind).collect();
        let has_room = alike.is_empty() || (alike.len() < policy.width && round < UNROLLED_ROUNDS);
        let needs_no_test = alike.len() == 1 && !has_room;
        if !needs_no_test
            && alike
                .iter()
                .any(|&index| join(symbols, &self.entries[index].run.state, &run.state, false).is_none())
        {
            return None;
        }
        if has_room {
            self.entries.push(Entry { kind, run, with, growths: 0 });
            return Some(self.entries.len() - 1);
        }
        // An exact pass still has to get past a loop that is gone round many times.
        if !policy.merges && round == 0 {
            return None;
        }
        let index = match alike[..] {
            [only] => only,
            _ => {
                let features = run.state.features(symbols);
                let distance =
                    |&index: &usize| self.entries[index].run.state.features(symbols).distance(features);
                alike.iter().copied().rev().min_by_key(distance).expect("there are several")
            }
        };
        let entry = &mut self.entries[index];
        let has_grown = entry.growths < MAX_GROWTHS && merge(symbols, &mut entry.run, &run, round > 0);
        entry.growths += u8::from(has_grown);
        has_grown.then_some(index)
    }
}
