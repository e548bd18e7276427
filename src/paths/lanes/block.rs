//! One block of lanes: the points where its lanes part ways, and how far it has to be walked.

use super::alphabet::{Alphabet, Valuation};
use super::job::{Job, Observed};
use super::marks::Role;
use super::mask::Mask;
use crate::automaton::Symbol;
use crate::base::ids::NONE;
use std::ops::Range;

/// A point that is marked for some of the block's lanes.
pub struct Stop {
    pub point: u32,
    /// In `parts`. Empty if the step is the same for all lanes.
    pub parts: Range<u32>,
    /// In `masks`, or `NONE`: the lanes that start here, and those whose verdict is wanted.
    pub start: u32,
    pub demand: u32,
}

pub struct Block<const W: usize> {
    pub all: Mask<W>,
    /// In the order of their points.
    pub stops: Vec<Stop>,
    /// The lanes, split by the symbol that a step is for them.
    pub parts: Vec<(Mask<W>, Symbol)>,
    pub masks: Vec<Mask<W>>,
    /// No chain from this one on can give an answer.
    pub end: usize,
    /// The lanes that share one key of one [`Marked`](super::marks::Marked), by mask.
    sources: Vec<(usize, usize)>,
    /// (point, mask), packed for sorting.
    events: Vec<u64>,
    split: Vec<(Mask<W>, Valuation)>,
}

impl<const W: usize> Block<W> {
    pub fn empty(job: &Job) -> Self {
        let (stops, parts, masks, sources, events, split) = Default::default();
        Self { all: Mask::first(1), end: job.course.chains(), stops, parts, masks, sources, events, split }
    }

    #[inline(always)]
    pub fn fill(&mut self, job: &Job, alphabet: &mut Alphabet, lanes: &[u32]) {
        self.all = Mask::first(lanes.len());
        self.group_lanes(job, lanes);
        let window = self.window(job, alphabet.ends_at_marks);
        self.end = window.end;
        self.events.clear();
        self.stops.clear();
        self.parts.clear();
        if window.is_empty() {
            return;
        }
        let points =
            job.course.points(window.start).start as u32..job.course.points(window.end - 1).end as u32;
        for (mask, &(marked, key)) in self.sources.iter().enumerate() {
            let all = job.marks.marked[marked].points.get(key);
            let within = all[all.partition_point(|&point| point < points.start)..].iter();
            let within = within.take_while(|&&point| point < points.end);
            self.events.extend(within.map(|&point| u64::from(point) << 32 | mask as u64));
        }
        self.events.sort_unstable();
        let events = std::mem::take(&mut self.events);
        for at_point in events.chunk_by(|a, b| a >> 32 == b >> 32) {
            self.add_stop(job, alphabet, at_point);
        }
        self.events = events;
    }

    /// Makes one mask for each key that some lane has and that marks some point.
    #[inline(always)]
    fn group_lanes(&mut self, job: &Job, lanes: &[u32]) {
        self.masks.clear();
        self.sources.clear();
        for (index, marked) in job.marks.marked.iter().enumerate() {
            self.events.clear();
            let keys = lanes.iter().map(|&lane| marked.keys.of_lane[lane as usize]).enumerate();
            let keys = keys.filter(|&(_, key)| !marked.points.get(key as usize).is_empty());
            self.events.extend(keys.map(|(bit, key)| u64::from(key) << 32 | bit as u64));
            self.events.sort_unstable();
            for same_key in self.events.chunk_by(|a, b| a >> 32 == b >> 32) {
                let mut mask = Mask::NONE;
                same_key.iter().for_each(|&bit| mask.insert(bit as u32 as usize));
                self.masks.push(mask);
                self.sources.push((index, (same_key[0] >> 32) as usize));
            }
        }
    }

    /// The chains that can matter. Control never flows back out of a component, so whatever lies
    /// before the first start or after the last place with a verdict cannot.
    fn window(&self, job: &Job, ends_at_marks: bool) -> Range<usize> {
        if !job.tuning.windows {
            return 0..job.course.chains();
        }
        let with_role = |wanted: fn(Role) -> bool| {
            let marked = self.sources.iter().map(|&(marked, key)| (&job.marks.marked[marked], key));
            marked.filter(move |(marked, _)| wanted(marked.role)).map(|(marked, key)| marked.points.get(key))
        };
        let after = |point: usize| job.course.component(job.chain_at(point)).end;
        let last_observed = match &job.observed {
            Observed::Nowhere => {
                with_role(|role| role == Role::Demand).map(|at| at[at.len() - 1] as usize).max()
            }
            Observed::Points(points) => points.last(),
            Observed::Nodes | Observed::Steps => Some(job.course.points(job.course.chains() - 1).end - 1),
        };
        let mut end = last_observed.map_or(0, after);
        if ends_at_marks && !matches!(job.observed, Observed::Nowhere) {
            // A step at the end of a chain shows at the nodes that follow it.
            let reach = |&point: &u32| {
                let chain = job.chain_at(point as usize);
                let is_last = job.course.points(chain).end == point as usize + 1;
                let next = job.course.successors.get(chain).iter().max().filter(|_| is_last);
                job.course.component(next.map_or(chain, |&next| chain.max(next as usize))).end
            };
            end = end
                .min(with_role(|role| matches!(role, Role::Leaf(_))).flatten().map(reach).max().unwrap_or(0));
        }
        let first_start = with_role(|role| role == Role::Start).map(|at| at[0] as usize).min();
        first_start.map_or(0, |point| job.course.component(job.chain_at(point)).start)..end
    }

    #[inline(always)]
    fn add_stop(&mut self, job: &Job, alphabet: &mut Alphabet, events: &[u64]) {
        let point = (events[0] >> 32) as u32;
        let (mut start, mut demand) = (NONE, NONE);
        self.split.clear();
        let mut at = 0;
        while let Some(&event) = events.get(at) {
            let mut index = event as u32;
            let (marked, mut lanes) = (self.sources[index as usize].0, self.masks[index as usize]);
            let alike = events[at..]
                .iter()
                .take_while(|&&other| self.sources[other as u32 as usize].0 == marked)
                .count();
            events[at + 1..at + alike].iter().for_each(|&other| lanes |= self.masks[other as u32 as usize]);
            at += alike;
            let role = job.marks.marked[marked].role;
            if alike > 1 && !matches!(role, Role::Leaf(_)) {
                index = self.masks.len() as u32;
                self.masks.push(lanes);
            }
            match role {
                Role::Start => start = index,
                Role::Demand => demand = index,
                Role::Leaf(leaf) => {
                    if self.split.is_empty() {
                        self.split.push((self.all, job.marks.steps.class_of(point as usize) as Valuation));
                    }
                    self.split_by(alphabet, leaf, lanes);
                }
            }
        }
        let first = self.parts.len();
        for &(lanes, valuation) in &self.split {
            let symbol = alphabet.symbol(valuation);
            match self.parts[first..].iter_mut().find(|part| part.1 == symbol) {
                Some(part) => part.0 |= lanes,
                None => self.parts.push((lanes, symbol)),
            }
        }
        self.stops.push(Stop { point, parts: first as u32..self.parts.len() as u32, start, demand });
    }

    #[inline(always)]
    fn split_by(&mut self, alphabet: &mut Alphabet, leaf: usize, holds: Mask<W>) {
        for at in 0..self.split.len() {
            let (lanes, valuation) = self.split[at];
            if (lanes & holds).any() {
                self.split[at] = (lanes & holds, alphabet.with(valuation, leaf));
                if lanes.without(holds).any() {
                    self.split.push((lanes.without(holds), valuation));
                }
            }
        }
    }
}
