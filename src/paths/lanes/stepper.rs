//! Takes a block's states along one chain, and reads the verdicts on the way.

use super::alphabet::{Alphabet, Valuation};
use super::block::{Block, Stop};
use super::job::{Job, Observed};
use super::mask::Mask;
use super::states::{Finder, States};
use super::walker::Halt;
use crate::automaton::Symbol;
use crate::base::ids::NONE;
use crate::plan::formula::Quantifier;
use crate::solve::table::check_size;
use std::ops::Range;

pub struct Stepper<'a, const W: usize> {
    job: &'a Job<'a>,
    pub alphabet: Alphabet<'a>,
    pub states: States<W>,
    previous: States<W>,
    pub finder: Finder,
    /// (lane within the block, point).
    pub hits: Vec<(u32, u32)>,
}

impl<'a, const W: usize> Stepper<'a, W> {
    pub fn new(job: &'a Job<'a>, alphabet: Alphabet<'a>) -> Self {
        Self {
            job,
            alphabet,
            states: Vec::new(),
            previous: Vec::new(),
            finder: Finder::default(),
            hits: Vec::new(),
        }
    }

    /// Turns the states before `chain` into those after it. `stops` begin with the chain's own.
    #[inline(always)]
    pub fn cross(&mut self, chain: usize, stops: &[Stop], block: &Block<W>, reads: bool) -> Result<(), Halt> {
        let Range { start: mut next, end } = self.job.course.points(chain);
        let mut stops = stops.iter().take_while(|stop| (stop.point as usize) < end);
        let observes = reads && !matches!(self.job.observed, Observed::Nowhere);
        loop {
            let stop = stops.next();
            let point = stop.map_or(end, |stop| stop.point as usize);
            if next < point && !self.states.is_empty() {
                self.glide(next..point, observes)?;
            }
            let Some(stop) = stop else { return Ok(()) };
            if !self.job.forward {
                self.start(stop, block);
            }
            if reads && !self.job.reads_after_step {
                self.read_at(stop, block)?;
            }
            if !stop.parts.is_empty() {
                self.step(&block.parts[stop.parts.start as usize..stop.parts.end as usize])?;
            } else if self.job.has_step(point) {
                self.step_alike(self.symbol_at(point))?;
            }
            if self.job.forward {
                self.start(stop, block);
            }
            if reads && self.job.reads_after_step {
                self.read_at(stop, block)?;
            }
            next = point + 1;
        }
    }

    pub fn has_accepting(&self) -> bool {
        self.states.iter().any(|cell| self.alphabet.machine.accepts(cell.state))
    }

    /// Crosses points that are the same for all lanes.
    #[inline(always)]
    fn glide(&mut self, points: Range<usize>, observes: bool) -> Result<(), Halt> {
        let mut point = points.start;
        while point < points.end {
            if observes && !self.job.reads_after_step {
                self.read(point..point + 1)?;
            }
            let settled = self.job.has_step(point) && !self.step_alike(self.symbol_at(point))?;
            // A step that changes nothing is followed by others of its class that change nothing.
            let end = match settled && self.job.tuning.collapsing {
                true => self.job.marks.steps.run_end(point, points.end),
                false => point + 1,
            };
            if observes {
                self.read(if self.job.reads_after_step { point } else { point + 1 }..end)?;
            }
            point = end;
        }
        Ok(())
    }

    #[inline(always)]
    fn symbol_at(&self, point: usize) -> Symbol {
        self.alphabet.symbol(self.job.marks.steps.class_of(point) as Valuation)
    }

    /// Takes one step that is the same for all lanes, and tells whether it changed anything.
    #[inline(always)]
    fn step_alike(&mut self, symbol: Symbol) -> Result<bool, Halt> {
        let mut stays = true;
        for cell in &self.states {
            stays &= matches!(self.alphabet.machine.next(cell.state, symbol)?, [next] if *next == cell.state);
        }
        if stays {
            return Ok(false);
        }
        std::mem::swap(&mut self.states, &mut self.previous);
        self.states.clear();
        for cell in &self.previous {
            for &next in self.alphabet.machine.next(cell.state, symbol)? {
                self.finder.add(&mut self.states, next, cell.lanes);
            }
        }
        Ok(!self.finder.same(&self.states, &self.previous))
    }

    #[inline(always)]
    fn step(&mut self, parts: &[(Mask<W>, Symbol)]) -> Result<(), Halt> {
        std::mem::swap(&mut self.states, &mut self.previous);
        self.states.clear();
        for cell in &self.previous {
            for &(lanes, symbol) in parts {
                let moving = cell.lanes & lanes;
                if moving.any() {
                    for &next in self.alphabet.machine.next(cell.state, symbol)? {
                        self.finder.add(&mut self.states, next, moving);
                    }
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn start(&mut self, stop: &Stop, block: &Block<W>) {
        if stop.start != NONE {
            self.finder.attend(&self.states);
            self.finder.add(&mut self.states, 0, block.masks[stop.start as usize]);
        }
    }

    /// The lanes for which the condition holds in the present states.
    #[inline(always)]
    fn verdict(&self) -> Mask<W> {
        let (mut accepted, mut rejected) = (Mask::NONE, Mask::NONE);
        for cell in &self.states {
            if self.alphabet.machine.accepts(cell.state) {
                accepted |= cell.lanes
            } else {
                rejected |= cell.lanes
            }
        }
        match self.job.quantifier {
            Quantifier::All => accepted.without(rejected),
            Quantifier::Some => accepted,
            Quantifier::SomeNot => rejected,
        }
    }

    #[inline(always)]
    fn read_at(&mut self, stop: &Stop, block: &Block<W>) -> Result<(), Halt> {
        if stop.demand != NONE {
            return self.report(self.verdict() & block.masks[stop.demand as usize], stop.point as usize);
        }
        self.read(stop.point as usize..stop.point as usize + 1)
    }

    #[inline(always)]
    fn read(&mut self, points: Range<usize>) -> Result<(), Halt> {
        let job = self.job;
        let mut observed = points.filter(|&point| job.observes(point)).peekable();
        if observed.peek().is_some() {
            let lanes = self.verdict();
            if lanes.any() {
                for point in observed {
                    self.report(lanes, point)?;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn report(&mut self, lanes: Mask<W>, point: usize) -> Result<(), Halt> {
        lanes.for_each(|lane| self.hits.push((lane as u32, point as u32)));
        Ok(check_size(self.hits.len(), 2)?)
    }
}
