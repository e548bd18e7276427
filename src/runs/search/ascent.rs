//! From a start to the ends of its runs, up through the callers, and saying who is at fault.
//!
//! A **segment** is the part of the runs that lies in one activation: from the start to the exits of its
//! function, or from a call that they return to. Segments in callers are shared between starts.
//!
//! A run that goes to `$exit` is the mistake of the lowest function that does not **hand it over**. A
//! function hands a run over if it only wraps the start, if it passes on a value that the start has
//! made, or if some caller goes on from that exit to settle the pattern.

use super::automaton::Progress;
use super::explore::{Exit, Explorer, Floating, Results, Role};
use super::frontier::{Fixpoint, Policy, Run};
use super::operands::Operands;
use super::traces::{Leg, Traces};
use super::{GoalId, Pass, Searcher};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::NodeId;
use crate::graph::code::{Expr, ExprId, GlobalId, Op};
use crate::runs::question::{Arrival, Outcome, RunPath, Start, Target, Until};
use crate::runs::values::{State, Truth};
use crate::term::{Term, TermId};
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
/// The fuel that it costs to look at a segment, even one that is known.
const SEGMENT_FUEL: u64 = 16;

struct Segment {
    function: FunctionId,
    /// The start, or the call that the runs return to.
    site: NodeId,
    results: Results,
    /// By followed value: the term for it at the site.
    spellings: Vec<Option<Term>>,
}

/// The segments in each caller that go on from one exit, as far as they have been needed.
type Onward = Rc<std::cell::RefCell<Vec<Option<Rc<Segment>>>>>;

/// An exit of a function: the automaton's state, whether it is by an exception, and the abstract state.
type ExitKey = (FunctionId, Option<Progress>, bool, State);

#[derive(Default)]
pub struct Continuations(FxHashMap<(GoalId, Pass, ExitKey), Onward>);

/// Where an outcome stands. Two runs with the same place are the same finding.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place {
    function: FunctionId,
    start: NodeId,
    is_at_home: bool,
    pub target: Option<Target>,
    is_blameless: bool,
}

impl Place {
    /// Its activation, and then its target's place in the text.
    pub fn order(&self) -> ((FunctionId, NodeId, bool), Option<NodeId>) {
        ((self.function, self.start, self.is_at_home), self.target.as_ref().map(|target| target.shown_at))
    }
}

/// The legs of a run, from the last one back to the one at home.
struct Chain {
    leg: Leg,
    /// Where the leg begins.
    site: NodeId,
    before: Option<Rc<Chain>>,
    /// How many legs come before.
    height: usize,
    has_forgotten: bool,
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
    chain: Rc<Chain>,
    /// The height of the leg that is in the place's function.
    height: usize,
    spellings: Vec<Option<Term>>,
    home: (FunctionId, NodeId),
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

struct Ascent<'s, 'p> {
    searcher: &'s mut Searcher<'p>,
    goal: GoalId,
    pass: Pass,
    home: (FunctionId, NodeId),
    /// Whether the start has made a followed value, and was not given it.
    makes_value: bool,
    /// The count of steps at which to stop asking callers who is at fault.
    blames_until: u64,
    found: Vec<Found>,
    places: FxHashSet<Place>,
}

/// What an earlier pass has found: the places, and the calls that its runs return to on the way there.
pub struct Guide {
    places: FxHashSet<(FunctionId, NodeId)>,
    sites: FxHashSet<(FunctionId, NodeId)>,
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
            if start.needs_one && !ascent.found.is_empty() {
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
        if start.needs_one && !ascent.found.is_empty() {
            break;
        }
    }
    Ok(ascent.found)
}

/// The segment that begins at the start, and whether the start makes a followed value.
fn home_segment(searcher: &mut Searcher, goal: GoalId, pass: Pass, start: &Start) -> Result<(Segment, bool)> {
    let mut operands = Operands::new(searcher.linked, start.function);
    let mut resolve = |&(term, floats): &(TermId, bool)| {
        operands.move_to((!floats).then_some(start.node));
        operands.resolve(start.terms, term)
    };
    let values: Vec<_> = start.followed.iter().map(&mut resolve).collect();
    let (exprs, kept) = operands.finish();
    let needs_result = values.iter().any(|&(_, is_after)| is_after);
    let makes_value = needs_result && values.iter().all(|&(_, is_after)| is_after);
    let progress = searcher.goals[goal].automaton.start();

    let mut explorer = Explorer::new(searcher, start.function, Some(goal), pass, Role::Home(start.target))?;
    explorer.needs_one = start.needs_one;
    explorer.kept.extend(kept);
    explorer.kept.sort_unstable();
    explorer.kept.dedup();
    let follow = |explorer: &mut Explorer, run: &mut Run, after: bool| {
        let symbols = &mut explorer.searcher.symbols;
        for (index, &(value, _)) in
            values.iter().enumerate().filter(|(_, (_, is_after))| *is_after == after && pass != Pass::Blind)
        {
            let value = run.state.evaluate(symbols, &exprs, value);
            run.state.follow(symbols, index, value, start.followed[index].1);
        }
    };
    let mut started = Vec::new();
    let before = explorer.runs_before(start.node)?;
    // The start's operands and results have to outlast its step, until they are followed.
    let lasting = explorer.kept.clone();
    explorer.kept.extend(explorer.blocks.dying(start.node));
    explorer.kept.sort_unstable();
    for mut run in before {
        follow(&mut explorer, &mut run, false);
        if explorer.step(&mut run, start.node, None, &mut started)? {
            started.push(run);
        }
    }
    explorer.kept = lasting;
    if start.followed.iter().any(|&(_, floats)| floats) {
        explorer.floating =
            Floating { exprs: exprs.clone(), values: values.iter().map(|&(value, _)| value).collect() };
    }
    for mut run in started.into_iter().filter(|run| !(run.is_unwinding && needs_result)) {
        follow(&mut explorer, &mut run, true);
        explorer.end_step(&mut run, start.node);
        run.reading = Some((progress, explorer.searcher.traces.begin(start.node)));
        if explorer.may_go_on(&run, start.node, &[]) {
            explorer.continue_after(start.node, run)?;
        }
    }
    let segment = Segment {
        function: start.function,
        site: start.node,
        results: explorer.finish()?,
        spellings: vec![None; values.len()],
    };
    Ok((segment, makes_value))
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

    /// The segment that goes on from an exit of `callee` in its caller with this number.
    fn onward(&mut self, callee: FunctionId, exit: &Run, index: usize) -> Result<Rc<Segment>> {
        let callers = &self.searcher.linked.function(callee).callers;
        let key = (self.goal, self.pass, (callee, exit.progress(), exit.is_unwinding, exit.state.clone()));
        let known = self
            .searcher
            .continuations
            .0
            .entry(key)
            .or_insert_with(|| Rc::new(vec![None; callers.len()].into()))
            .clone();
        self.searcher.spend(SEGMENT_FUEL, true)?;
        if let Some(segment) = &known.borrow()[index] {
            return Ok(segment.clone());
        }
        let segment = Rc::new(self.caller_segment(callee, exit, callers[index])?);
        if self.searcher.fuel > 0 {
            self.searcher.held_bytes +=
                segment.results.exits.iter().map(|exit| exit.run.state.bytes()).sum::<usize>()
                    + size_of::<Segment>();
            known.borrow_mut()[index] = Some(segment.clone());
        }
        Ok(segment)
    }

    fn caller_segment(
        &mut self,
        callee: FunctionId,
        exit: &Run,
        (caller, site): (FunctionId, NodeId),
    ) -> Result<Segment> {
        let mut spellings = vec![None; exit.state.followed.len()];
        let global = self.searcher.linked.function(callee).global;
        let mut explorer = Explorer::new(self.searcher, caller, Some(self.goal), self.pass, Role::Caller)?;
        let exit = Run { has_forgotten: false, ..exit.clone() };
        for mut run in explorer.runs_before(site)? {
            let mut runs = Vec::new();
            if explorer.execute(&mut run, explorer.function.code.at_node(site), &mut runs) {
                runs.push(run);
            }
            for mut run in runs {
                if !explorer.callees(&mut run, site).iter().any(|callee| callee.global == Some(global)) {
                    continue;
                }
                let arguments = explorer.arguments(&mut run, site);
                if explorer.resume(&mut run, site, &exit, &arguments, &[]) {
                    spell(&mut explorer, &mut run, site, &mut spellings);
                    explorer.end_step(&mut run, site);
                    run.reading =
                        exit.progress().map(|progress| (progress, explorer.searcher.traces.begin(site)));
                    explorer.continue_after(site, run)?;
                }
            }
        }
        Ok(Segment { function: caller, site, results: explorer.finish()?, spellings })
    }
}

/// Whether a function calls one of `wanted`, by itself or through fewer than `depth` others.
fn calls_any(linked: &Linked, function: FunctionId, wanted: &[GlobalId], depth: usize) -> bool {
    let function = linked.function(function);
    function.calls().any(|node| function.targets(node).iter().any(|target| wanted.contains(target)))
        || (depth > 1 && function.callees.iter().any(|&callee| calls_any(linked, callee, wanted, depth - 1)))
}

/// Finds the argument or the result of a call that is each followed value, or else that leads to it.
fn spell(explorer: &mut Explorer, run: &mut Run, site: NodeId, spellings: &mut [Option<Term>]) {
    let (function, symbols) = (explorer.function, &mut explorer.searcher.symbols);
    let (code, terms, call) =
        (&function.code, &function.graph.terms, function.code.call_at(site).expect("it is a call"));
    let name = |variable: crate::graph::code::VariableId| code.variables[variable.index()].name;
    // A followed pointer that is null here is not to be called `NULL`.
    let is_named = |value: ExprId| {
        code.spellings[value.index()] != TermId::NONE && !matches!(code.expr(value), Expr::Constant(_))
    };
    for (spelling, followed) in
        spellings.iter_mut().zip(run.state.followed.clone()).filter(|(spelling, _)| spelling.is_none())
    {
        let mut operands = Vec::new();
        for argument in call.arguments.iter().filter(|argument| is_named(argument.value)) {
            operands.push((
                run.state.evaluate(symbols, &code.exprs, argument.value),
                terms.term(code.spellings[argument.value.index()]),
            ));
        }
        if let Some(result) = call.result.filter(|&result| name(result) != TermId::NONE && !run.is_unwinding)
        {
            operands.push((run.state.get(result), Term::compound("var", [terms.term(name(result))])));
        }
        let same = operands
            .iter()
            .find(|(value, _)| run.state.is_same(symbols, *value, followed.value) == Truth::Yes);
        *spelling = same.map(|(_, term)| term.clone());
    }
}
