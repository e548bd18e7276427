//! From a start to the ends of its runs, up through the callers, and saying who is at fault.
//!
//! A run that goes to `$exit` is the mistake of the lowest function that does not **hand it over**. A
//! function hands a run over if it only wraps the start, if it passes on a value that the start has
//! made, or if some caller goes on from that exit to settle the pattern.

use super::explore::Exit;
use super::found::{Chain, Found, Guide, Place};
use super::frontier::{Fixpoint, Policy, Run};
use super::segments::{Segment, home_segment};
use super::traces::Leg;
use super::{GoalId, Pass, Searcher};
use crate::base::diagnostic::Result;
use crate::graph::NodeId;
use crate::graph::code::{Expr, GlobalId, Op};
use crate::runs::question::{Start, Target, Until};
use crate::whole::{FunctionId, Linked};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;
use std::rc::Rc;

/// Through how many wrappers in a row a caller is looked for that settles the pattern.
const WRAPPERS: usize = 3;
/// With `exact` in the pattern, runs return through this many callers at most. Few that go further can be confirmed.
const MAX_EXACT_HEIGHT: usize = 8;
/// After so many steps from one start, and one for every other node of the program, callers are no longer
/// asked whether they settle a run. That only moves findings to lower functions.
const STEPS_FOR_BLAME: u64 = 100_000;
/// A segment, with a run that leads to it.
#[derive(Clone)]
struct Visit {
    segment: Rc<Segment>,
    before: Option<Rc<Chain>>,
}

impl Visit {
    fn chain(&self, run: &Run, end: NodeId) -> Rc<Chain> {
        let leg = Leg { function: self.segment.function, trace: run.reading.expect("the run reads").1, end };
        let (height, has_forgotten) =
            self.before.as_ref().map_or((0, false), |before| (before.height + 1, before.has_forgotten));
        Rc::new(Chain {
            leg,
            site: self.segment.site,
            before: self.before.clone(),
            height,
            has_forgotten: has_forgotten || run.has_forgotten,
        })
    }
}

/// The exits of each function that one search has already gone on from.
#[derive(Default)]
struct Seen(FxHashMap<FunctionId, (Fixpoint<()>, u32)>);

pub struct Ascent<'s, 'p> {
    pub searcher: &'s mut Searcher<'p>,
    pub goal: GoalId,
    pub pass: Pass,
    home: (FunctionId, NodeId),
    /// Whether the start has made a followed value, and was not given it.
    makes_value: bool,
    /// The count of steps at which to stop asking callers who is at fault.
    blames_until: u64,
    found: Vec<Found>,
    places: FxHashSet<Place>,
}

/// With a `guide`, only the callers that it names are searched, and its places are taken to be at fault.
pub fn search(
    searcher: &mut Searcher,
    goal: GoalId,
    pass: Pass,
    start: &Start,
    guide: Option<&Guide>,
) -> Result<Vec<Found>> {
    let (segment, makes_value) = home_segment(searcher, goal, pass, start)?;
    let (until, stays_home) =
        (searcher.goals[goal].until, searcher.goals[goal].ends_at_home || start.skips_callers);
    let wants_exact = searcher.alphabets[searcher.goals[goal].question].traits.wants_exact;
    let max_height = if wants_exact { MAX_EXACT_HEIGHT } else { usize::MAX };
    // With `exact`, a run that is still to be confirmed may turn out not to count.
    let has_enough =
        |found: &[Found]| start.needs_one && found.iter().any(|found| !(wants_exact && found.has_forgotten));
    let (found, places) = Default::default();
    let (home, blames_until) =
        ((start.function, start.node), searcher.effort.steps + STEPS_FOR_BLAME + searcher.nodes / 2);
    let mut ascent = Ascent { searcher, goal, pass, home, makes_value, blames_until, found, places };
    let (mut visits, mut seen) =
        (VecDeque::from([Visit { segment: Rc::new(segment), before: None }]), Seen::default());
    while let Some(visit) = visits.pop_front() {
        for hit in &visit.segment.results.hits {
            ascent.report(&visit, visit.chain(&hit.run, hit.node), hit.target.clone(), false);
        }
        for exit in &visit.segment.results.exits {
            let goes_on = if until == Until::Exit {
                ascent.judge(&visit, exit, start.needs_one, guide)?
            } else {
                !stays_home
            };
            if has_enough(&ascent.found) {
                break;
            }
            let height = visit.before.as_ref().map_or(0, |before| before.height + 1);
            if goes_on
                && height < max_height
                && ascent.is_within_reach(&exit.run)
                && let Some(run) = ascent.unseen(&mut seen, visit.segment.function, &exit.run)
            {
                let chain = visit.chain(&run, exit.node);
                let callers = &ascent.searcher.linked.function(visit.segment.function).callers;
                let is_guided =
                    |&index: &usize| guide.is_none_or(|guide| guide.sites.contains(&callers[index]));
                for index in (0..ascent.callers(visit.segment.function, &run)).filter(is_guided) {
                    let segment = ascent.onward(visit.segment.function, &run, index)?;
                    visits.push_back(Visit { segment, before: Some(chain.clone()) });
                }
            }
        }
        if has_enough(&ascent.found) {
            break;
        }
    }
    Ok(ascent.found)
}

impl Ascent<'_, '_> {
    fn report(&mut self, visit: &Visit, chain: Rc<Chain>, target: Option<Target>, is_blameless: bool) {
        let Segment { function, site, spellings, .. } = &*visit.segment;
        let place = Place {
            function: *function,
            start: *site,
            is_at_home: visit.before.is_none(),
            target,
            is_blameless,
        };
        let height = visit.before.as_ref().map_or(0, |before| before.height + 1);
        let found = Found {
            place,
            has_forgotten: chain.has_forgotten,
            chain,
            height,
            spellings: spellings.clone(),
            home: self.home,
        };
        if self.places.insert(found.place.clone()) {
            self.found.push(found);
        } else if !found.has_forgotten
            && let Some(same) = self
                .found
                .iter_mut()
                .rev()
                .find(|other| other.place == found.place)
                .filter(|it| it.has_forgotten)
        {
            *same = found;
        }
    }

    fn is_wanted(&self, run: &Run) -> bool {
        run.progress()
            .is_some_and(|progress| self.searcher.goals[self.goal].automaton.outlook(progress).is_wanted)
    }

    /// Whether a run that has left a function goes on in its callers.
    fn is_within_reach(&self, run: &Run) -> bool {
        let (state, question) = (&run.state, self.searcher.goals[self.goal].question);
        if self.searcher.alphabets[question].traits.skips_callers {
            return false;
        }
        state.followed.is_empty()
            || (state.is_within_reach(&self.searcher.symbols)
                && !(self.makes_value && state.has_dropped_constant()))
    }

    /// Whether the exit is the `$exit` of its run.
    fn is_end(&self, function: FunctionId, run: &Run) -> bool {
        self.searcher.linked.function(function).is_root
            || !self.is_within_reach(run)
            || (self.pass == Pass::Blind && self.makes_value)
    }

    /// Reports a run that is the mistake of the function that it leaves. Says whether it is for the callers to judge.
    fn judge(&mut self, visit: &Visit, exit: &Exit, needs_one: bool, guide: Option<&Guide>) -> Result<bool> {
        let (function, run) = (visit.segment.function, &exit.run);
        if !self.is_wanted(run) {
            return Ok(true);
        }
        let chain = visit.chain(run, exit.node);
        let is_main = self.searcher.linked.function(function).graph.name() == "main";
        let is_last_holder = !self.is_within_reach(run) || is_main;
        let passes_it_on =
            !is_last_holder && (self.makes_value || self.only_wraps(&visit.segment, chain.leg));
        if self.is_end(function, run) {
            self.report(visit, chain, None, passes_it_on && self.pass != Pass::Blind);
            return Ok(passes_it_on);
        }
        if self.may_end_unseen(function, run)? {
            self.report(visit, chain, None, false);
            return Ok(false);
        }
        let is_handed_over = match guide {
            _ if needs_one => false,
            Some(guide) => !guide.places.contains(&(function, visit.segment.site)),
            None => passes_it_on || self.is_settled_by_caller(function, run, WRAPPERS)?,
        };
        if is_handed_over {
            return Ok(true);
        }
        if let Some(chain) = self.find_end(function, run, chain)? {
            self.report(visit, chain, None, false);
        }
        Ok(false)
    }

    /// Whether a merged run may have its `$exit` here, and no caller comes to one in its place.
    fn may_end_unseen(&mut self, function: FunctionId, run: &Run) -> Result<bool> {
        let symbols = &self.searcher.symbols;
        if symbols.is_exacting || !run.has_forgotten || run.state.is_surely_within_reach(symbols) {
            return Ok(false);
        }
        for index in 0..self.callers(function, run) {
            if !self.onward(function, run, index)?.results.exits.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the function does nothing after its site but test and return.
    fn only_wraps(&self, segment: &Segment, leg: Leg) -> bool {
        let code = &self.searcher.linked.function(leg.function).code;
        let does_work = |op: &Op| match op {
            Op::Store { address, .. } => !matches!(code.expr(*address), Expr::Stack(_)),
            op => matches!(op, Op::Call(_) | Op::Copy { .. } | Op::Fill { .. }),
        };
        let nodes = || self.searcher.traces.nodes(self.searcher.linked, leg);
        segment.results.settled.is_empty()
            && !nodes().into_iter().any(|node| code.at_node(node).iter().any(does_work))
    }

    /// A caller that starts anew before it settles the pattern has not made up for this run.
    fn is_settled_by_caller(&mut self, function: FunctionId, run: &Run, wrappers: usize) -> Result<bool> {
        let linked = self.searcher.linked;
        let mut starters = linked.function(self.home.0).targets(self.home.1);
        starters.extend([linked.function(function).global, linked.function(self.home.0).global]);
        for index in 0..self.callers(function, run) {
            if self.searcher.effort.steps > self.blames_until {
                break;
            }
            let segment = self.onward(function, run, index)?;
            let caller = linked.function(segment.function);
            let restarts = |node: NodeId| caller.targets(node).iter().any(|target| starters.contains(target));
            let makes_up = |&leg: &Leg| {
                let settlers =
                    caller.targets(leg.end).into_iter().filter_map(|it| linked.global(it).function);
                !self.searcher.traces.nodes(linked, leg).into_iter().any(restarts)
                    && !settlers.into_iter().any(|settler| calls_any(linked, settler, &starters, 2))
            };
            if segment.results.settled.iter().any(makes_up) {
                return Ok(true);
            }
            for exit in segment.results.exits.iter().filter(|_| wrappers > 0) {
                let leg = Leg {
                    function: segment.function,
                    trace: exit.run.reading.expect("the run reads").1,
                    end: exit.node,
                };
                let is_passed_on = self.is_within_reach(&exit.run) && self.only_wraps(&segment, leg);
                if !self.is_wanted(&exit.run)
                    || (is_passed_on
                        && self.is_settled_by_caller(segment.function, &exit.run, wrappers - 1)?)
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Some way for a run to come to a wanted `$exit`, depth first.
    fn find_end(&mut self, function: FunctionId, run: &Run, chain: Rc<Chain>) -> Result<Option<Rc<Chain>>> {
        let (mut stack, mut seen) = (vec![(function, run.clone(), chain, 0)], Seen::default());
        while let Some((function, run, chain, index)) = stack.pop() {
            if index >= self.callers(function, &run) {
                continue;
            }
            let visit = Visit { segment: self.onward(function, &run, index)?, before: Some(chain.clone()) };
            stack.push((function, run, chain, index + 1));
            let caller = visit.segment.function;
            for exit in &visit.segment.results.exits {
                if self.is_end(caller, &exit.run) && self.is_wanted(&exit.run) {
                    return Ok(Some(visit.chain(&exit.run, exit.node)));
                }
                if self.is_within_reach(&exit.run)
                    && let Some(run) = self.unseen(&mut seen, caller, &exit.run)
                {
                    let chain = visit.chain(&run, exit.node);
                    stack.push((caller, run, chain, 0));
                }
            }
        }
        Ok(None)
    }

    /// The run to go on with from an exit, unless the search has been there.
    fn unseen(&mut self, seen: &mut Seen, function: FunctionId, run: &Run) -> Option<Run> {
        let traits = self.searcher.alphabets[self.searcher.goals[self.goal].question].traits;
        let (policy, symbols) = (Policy::new(self.pass, 1, traits), &mut self.searcher.symbols);
        let (exits, count) = seen.0.entry(function).or_default();
        // Only a recursion brings ever more exits, so only after many are they widened.
        let round = if (*count as usize) < 4 * policy.width { 0 } else { u32::from(policy.merges) };
        let index = exits.add(symbols, &policy, (policy.kind(symbols, run, ()), run.clone(), ()), round)?;
        *count += 1;
        Some(Run { reading: run.reading, ..exits.entries[index].run.clone() })
    }

    /// How many calls there are that a run may return to.
    fn callers(&self, function: FunctionId, run: &Run) -> usize {
        let outlook =
            run.progress().map(|progress| self.searcher.goals[self.goal].automaton.outlook(progress));
        let has_hope = outlook.is_some_and(|outlook| outlook.hopes_away_from_home) && self.searcher.fuel > 0;
        if has_hope { self.searcher.linked.function(function).callers.len() } else { 0 }
    }
}

/// Whether a function calls one of `wanted`, by itself or through fewer than `depth` others.
fn calls_any(linked: &Linked, function: FunctionId, wanted: &[GlobalId], depth: usize) -> bool {
    let function = linked.function(function);
    function.calls().any(|node| function.targets(node).iter().any(|target| wanted.contains(target)))
        || (depth > 1 && function.callees.iter().any(|&callee| calls_any(linked, callee, wanted, depth - 1)))
}
