//! The runs that a search has found, each as a chain of legs through the callers.

use super::traces::{Leg, Traces};
use crate::graph::NodeId;
use crate::runs::question::{Arrival, Outcome, RunPath, Target};
use crate::term::Term;
use crate::whole::{FunctionId, Linked};
use rustc_hash::FxHashSet;
use std::rc::Rc;

/// Where an outcome stands. Two runs with the same place are the same finding.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place {
    pub function: FunctionId,
    pub start: NodeId,
    pub is_at_home: bool,
    pub target: Option<Target>,
    pub is_blameless: bool,
}

impl Place {
    /// Its activation, and then its target's place in the text.
    pub fn order(&self) -> ((FunctionId, NodeId, bool), Option<NodeId>) {
        ((self.function, self.start, self.is_at_home), self.target.as_ref().map(|target| target.shown_at))
    }
}

/// The legs of a run, from the last one back to the one at home.
pub struct Chain {
    pub leg: Leg,
    /// Where the leg begins.
    pub site: NodeId,
    pub before: Option<Rc<Chain>>,
    /// How many legs come before.
    pub height: usize,
    pub has_forgotten: bool,
}

/// A long chain must not be dropped by recursion.
impl Drop for Chain {
    fn drop(&mut self) {
        while let Some(mut before) = self.before.take().and_then(Rc::into_inner) {
            self.before = before.before.take();
        }
    }
}

#[derive(Clone)]
pub struct Found {
    pub place: Place,
    pub has_forgotten: bool,
    pub chain: Rc<Chain>,
    /// The height of the leg that is in the place's function.
    pub height: usize,
    pub spellings: Vec<Option<Term>>,
    pub home: (FunctionId, NodeId),
}

impl Found {
    /// The same run, standing at its start.
    pub fn at_home(self) -> Self {
        if self.place.target.is_some() {
            return self;
        }
        let place = Place {
            function: self.home.0,
            start: self.home.1,
            is_at_home: true,
            target: None,
            is_blameless: false,
        };
        Self { place, height: 0, spellings: vec![None; self.spellings.len()], ..self }
    }

    pub fn outcome(&self, linked: &Linked, traces: &Traces) -> Outcome {
        let links: Vec<_> =
            std::iter::successors(Some(&*self.chain), |link| link.before.as_deref()).collect();
        let mut steps = Vec::new();
        for link in links.iter().rev() {
            let arrival = if link.height == 0 { Arrival::Start } else { Arrival::Return };
            traces.write(
                linked,
                link.leg,
                arrival,
                self.height as i32 - link.height as i32,
                &mut steps,
                true,
            );
        }
        let Place { function, start, is_at_home, target, is_blameless } = self.place.clone();
        let path = RunPath { steps };
        Outcome { function, start, is_at_home, target, is_blameless, spellings: self.spellings.clone(), path }
    }
}

/// What an earlier pass has found: the places, and the calls that its runs return to on the way there.
pub struct Guide {
    pub places: FxHashSet<(FunctionId, NodeId)>,
    pub sites: FxHashSet<(FunctionId, NodeId)>,
}

impl Guide {
    pub fn to<'a>(found: impl Iterator<Item = &'a Found> + Clone) -> Self {
        let sites = |found: &'a Found| {
            let links = std::iter::successors(Some(&*found.chain), |link| link.before.as_deref());
            links.filter(|link| link.height <= found.height).map(|link| (link.leg.function, link.site))
        };
        let places = found.clone().map(|found| (found.place.function, found.place.start)).collect();
        Self { places, sites: found.flat_map(sites).collect() }
    }
}
