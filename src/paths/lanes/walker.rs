//! The fixpoint for one block of lanes, component by component in topological order.
//!
//! A component is solved only if it has a stop, or if a chain before it ended unlike the baseline.
//! Everywhere else the baseline's states stand for the block's.

use super::alphabet::Alphabet;
use super::block::Block;
use super::job::{Job, Observed};
use super::states::States;
use super::stepper::Stepper;
use crate::automaton::Overflow;
use crate::base::ids::{Groups, NONE};
use crate::base::limits;
use crate::solve::table::TooLarge;
use multiversion::multiversion;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    States,
    Rows,
}

impl From<Overflow> for Halt {
    fn from(_: Overflow) -> Self {
        Self::States
    }
}

impl From<TooLarge> for Halt {
    fn from(_: TooLarge) -> Self {
        Self::Rows
    }
}

/// The walk of a lane for which no point is marked.
#[derive(Default)]
pub struct Baseline {
    /// The states at the end of each chain that leads out of its component. It has no keys if that
    /// lane has no path at all.
    after: Groups,
    /// Where its verdict is observed and true.
    hits: Vec<u32>,
}

impl Baseline {
    /// Also returns the alphabet, with the states that the baseline refers to.
    pub fn new<'a>(job: &'a Job<'a>, alphabet: Alphabet<'a>) -> Result<(Self, Alphabet<'a>), Halt> {
        static NO_PATHS: std::sync::LazyLock<Baseline> = std::sync::LazyLock::new(Baseline::default);
        let Some(seeds) = &job.seeds else { return Ok((Self::default(), alphabet)) };
        let mut walker = Walker::<1>::new(job, alphabet, &NO_PATHS);
        walker.record = Some(Vec::new());
        seeds.iter().for_each(|chain| walker.wake(chain));
        walker.sweep(0)?;
        let after = Groups::new(job.course.chains(), walker.record.iter().flatten().copied());
        let hits = walker.stepper.hits.iter().map(|&(_, point)| point).collect();
        Ok((Self { after, hits }, walker.stepper.alphabet))
    }

    #[inline(always)]
    fn after(&self, chain: usize) -> &[u32] {
        if self.after.keys() == 0 { &[] } else { self.after.get(chain) }
    }
}

/// What a walker knows of one chain. It holds only for the block whose `round` it has.
#[derive(Clone, Copy, Default)]
struct Note {
    round: u32,
    /// In `pool`, the states before the chain; 0 for none.
    slot: u32,
    /// One past the index of its first stop; 0 for none.
    first_stop: u32,
    visited: bool,
    /// Whether it ended unlike the baseline, and so has passed its states on itself.
    deviates: bool,
}

pub struct Walker<'a, const W: usize> {
    job: &'a Job<'a>,
    baseline: &'a Baseline,
    block: Block<W>,
    stepper: Stepper<'a, W>,
    round: u32,
    notes: Vec<Note>,
    /// A bit for each chain that has to be crossed.
    awake: Vec<u64>,
    /// The first list stays empty.
    pool: Vec<States<W>>,
    free: Vec<u32>,
    /// How many cells the pool and the record hold.
    cells: usize,
    visited: Vec<u32>,
    /// (chain, state after it), while the baseline is made.
    record: Option<Vec<(u32, u32)>>,
}

/// Compiled once for each instruction set; the best that the processor has is chosen at run time.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt+popcnt", "aarch64+neon"))]
fn run_block<const W: usize>(walker: &mut Walker<'_, W>, lanes: &[u32]) -> Result<(), Halt> {
    walker.block.fill(walker.job, &mut walker.stepper.alphabet, lanes);
    let first = walker.wake_stops();
    walker.sweep(first)
}

impl<'a, const W: usize> Walker<'a, W> {
    pub fn new(job: &'a Job<'a>, alphabet: Alphabet<'a>, baseline: &'a Baseline) -> Self {
        Self {
            job,
            baseline,
            block: Block::empty(job),
            stepper: Stepper::new(job, alphabet),
            round: 1,
            notes: vec![Note::default(); job.course.chains()],
            awake: vec![0; job.course.chains().div_ceil(64)],
            pool: vec![Vec::new()],
            free: Vec::new(),
            cells: 0,
            visited: Vec::new(),
            record: None,
        }
    }

    pub fn states(&self) -> usize {
        self.stepper.alphabet.machine.states()
    }

    /// The (lane, point) pairs where the condition holds, and how many chains were visited. After an
    /// error the walker is of no further use.
    pub fn run(&mut self, lanes: &[u32]) -> Result<(Vec<(u32, u32)>, usize), Halt> {
        self.round += 1;
        self.visited.clear();
        run_block(self, lanes)?;
        for point in self.baseline.hits.iter().map(|&point| point as usize) {
            if !self.note(self.job.chain_at(point)).visited {
                self.stepper.report(self.block.all, point)?;
            }
        }
        let outside =
            |&(lane, point): &(u32, u32)| (lanes[lane as usize], self.job.turn(point as usize) as u32);
        let hits = self.stepper.hits.iter().map(outside).collect();
        self.stepper.hits.clear();
        Ok((hits, self.visited.len()))
    }

    #[inline(always)]
    fn note(&mut self, chain: usize) -> &mut Note {
        let note = &mut self.notes[chain];
        if note.round != self.round {
            *note = Note { round: self.round, ..Note::default() };
        }
        note
    }

    #[inline(always)]
    fn wake(&mut self, chain: usize) {
        self.awake[chain / 64] |= 1 << (chain % 64);
    }

    /// Returns the first chain that it wakes.
    fn wake_stops(&mut self) -> usize {
        let mut first = self.block.end;
        for index in (0..self.block.stops.len()).rev() {
            let stop = &self.block.stops[index];
            let (chain, starts) = (self.job.chain_at(stop.point as usize), stop.start != NONE);
            self.note(chain).first_stop = index as u32 + 1;
            if starts || self.job.seeds.is_some() {
                self.wake(chain);
                first = chain;
            }
        }
        first
    }

    #[inline(always)]
    fn next_awake(&self, chains: Range<usize>) -> Option<usize> {
        let mut at = chains.start;
        while at < chains.end {
            let word = self.awake[at / 64] >> (at % 64);
            if word != 0 {
                return Some(at + word.trailing_zeros() as usize).filter(|&chain| chain < chains.end);
            }
            at = (at / 64 + 1) * 64;
        }
        None
    }

    #[inline(always)]
    fn sweep(&mut self, mut from: usize) -> Result<(), Halt> {
        while let Some(chain) = self.next_awake(from..self.block.end) {
            let component = self.job.course.component(chain);
            from = component.end;
            let first_visit = self.visited.len();
            if self.job.seeds.is_some() {
                component.clone().for_each(|chain| self.take_from_baseline(chain, component.start));
            }
            if self.job.course.loop_around(chain).is_some() {
                self.settle(component.clone())?;
            } else {
                self.visit(chain);
            }
            for at in first_visit..self.visited.len() {
                self.finish(self.visited[at] as usize, component.end)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn visit(&mut self, chain: usize) {
        self.awake[chain / 64] &= !(1 << (chain % 64));
        if !std::mem::replace(&mut self.note(chain).visited, true) {
            self.visited.push(chain as u32);
        }
    }

    /// The states before `chain`, as a place in the pool.
    #[inline(always)]
    fn slot(&mut self, chain: usize) -> usize {
        if self.note(chain).slot == 0 {
            self.notes[chain].slot = self.free.pop().unwrap_or_else(|| {
                self.pool.push(Vec::new());
                self.pool.len() as u32 - 1
            });
        }
        self.notes[chain].slot as usize
    }

    /// Gives `chain` the paths that start in it, and those from earlier components that did not
    /// pass on states of their own.
    #[inline(always)]
    fn take_from_baseline(&mut self, chain: usize, component_start: usize) {
        self.wake(chain);
        let (job, baseline) = (self.job, self.baseline);
        if job.seeds.as_ref().is_some_and(|seeds| seeds.contains(chain)) {
            self.admit(chain, &[0]);
        }
        let mut last: &[u32] = &[];
        for &before in job.course.predecessors.get(chain) {
            if (before as usize) < component_start && !self.note(before as usize).deviates {
                let states = baseline.after(before as usize);
                if states.len() != last.len() || states.iter().zip(last).any(|(a, b)| a != b) {
                    self.admit(chain, states);
                    last = states;
                }
            }
        }
    }

    /// Puts all lanes into each of `states` before `chain`.
    #[inline(always)]
    fn admit(&mut self, chain: usize, states: &[u32]) {
        let slot = self.slot(chain);
        let (before, finder) = (&mut self.pool[slot], &mut self.stepper.finder);
        self.cells -= before.len();
        finder.attend(before);
        states.iter().for_each(|&state| _ = finder.add(before, state, self.block.all));
        self.cells += before.len();
    }

    /// Iterates a loop in reverse postorder until no state is new.
    #[inline(always)]
    fn settle(&mut self, component: Range<usize>) -> Result<(), Halt> {
        let mut from = component.start;
        while let Some(chain) =
            self.next_awake(from..component.end).or_else(|| self.next_awake(component.start..from))
        {
            from = chain + 1;
            self.visit(chain);
            self.stepper.states.clone_from(&self.pool[self.notes[chain].slot as usize]);
            self.cross(chain, false)?;
            for &next in self.job.course.successors.get(chain) {
                if (next as usize) < component.end && self.pass_on(next as usize)? {
                    self.wake(next as usize);
                }
            }
        }
        Ok(())
    }

    /// Crosses a chain whose states are final: reads its verdicts, and passes its states out of the
    /// component if they differ from the baseline's.
    #[inline(always)]
    fn finish(&mut self, chain: usize, component_end: usize) -> Result<(), Halt> {
        let slot = std::mem::take(&mut self.notes[chain].slot);
        self.stepper.states.clear();
        if slot != 0 {
            std::mem::swap(&mut self.stepper.states, &mut self.pool[slot as usize]);
            self.cells -= self.stepper.states.len();
            self.free.push(slot);
        }
        let successors = self.job.course.successors.get(chain).iter().map(|&next| next as usize);
        let mut onward = successors.filter(|&next| next >= component_end).peekable();
        if onward.peek().is_none() && !self.may_hold_in(chain) {
            return Ok(());
        }
        self.cross(chain, true)?;
        if onward.peek().is_none() || self.ends_like_baseline(chain) {
            return Ok(());
        }
        if let Some(record) = &mut self.record {
            record.extend(self.stepper.states.iter().map(|cell| (chain as u32, cell.state)));
            self.cells += self.stepper.states.len();
        }
        self.notes[chain].deviates = true;
        for next in onward {
            if next < self.block.end {
                self.pass_on(next)?;
                self.wake(next);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn may_hold_in(&self, chain: usize) -> bool {
        let is_quiet = matches!(self.job.observed, Observed::Nowhere)
            || (self.stepper.alphabet.ends_at_marks && !self.stepper.has_accepting());
        !is_quiet || self.notes[chain].first_stop != 0
    }

    #[inline(always)]
    fn ends_like_baseline(&mut self, chain: usize) -> bool {
        let (states, expected) = (&self.stepper.states, self.baseline.after(chain));
        if states.len() != expected.len() || !states.iter().all(|cell| cell.lanes.same(self.block.all)) {
            return false;
        }
        self.stepper.finder.attend(states);
        expected.iter().all(|&state| self.stepper.finder.find(states, state).is_some())
    }

    #[inline(always)]
    fn cross(&mut self, chain: usize, reads: bool) -> Result<(), Halt> {
        let stops = match self.notes[chain].first_stop {
            0 => &[],
            first => &self.block.stops[first as usize - 1..],
        };
        self.stepper.cross(chain, stops, &self.block, reads)
    }

    /// Adds the present states to those before `chain`, and tells whether any is new.
    #[inline(always)]
    fn pass_on(&mut self, chain: usize) -> Result<bool, Halt> {
        let slot = self.slot(chain);
        let before = &mut self.pool[slot];
        self.cells -= before.len();
        let grew = self.stepper.finder.merge(before, &self.stepper.states);
        self.cells += before.len();
        if self.cells > limits::PRODUCT_STATES + 8 * self.notes.len() { Err(Halt::States) } else { Ok(grew) }
    }
}
