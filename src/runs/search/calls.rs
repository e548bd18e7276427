//! A step into a call.
//!
//! A run **enters** a callee that may move the automaton or come upon a followed value, by a summary
//! that is made for its question. It **steps over** any other, by a plain summary that all questions
//! share, or by the callee's footprint if that is too large for one.

use super::explore::{Explorer, Hit, Results, Role};
use super::frontier::Run;
use super::letters::{Letters, Moment, Sought};
use super::step::{Reading, Spelled, take};
use super::summaries::Key;
use super::traces::{Event, Leg};
use super::{FIRST_PASS, Pass};
use crate::automaton::GuardSet;
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::NodeId;
use crate::graph::code::{Call, GlobalId};
use crate::runs::question::{Target, Until};
use crate::runs::values::{Detail, Entry, Given, Origin, State, Truth, Value};
use crate::whole::FunctionId;
use smallvec::{SmallVec, smallvec};

/// A function with more nodes has no plain summary. Large functions seldom have a few simple cases,
/// and to look for them would cost more than all the rest of a search.
const MAX_SUMMARISED_NODES: usize = 400;
/// A heavy callee has one only if its result is used, it is short itself, and few heavy ones lie above it.
const MAX_HEAVY_NODES: usize = 150;
const MAX_HEAVY_DEPTH: u8 = 2;
/// The plain summaries that an exact pass uses keep this many cases apart.
const PLAIN_PASS: Pass = Pass::Merging(4);
/// After so many summaries of one function for one goal, its callers tell it less. After the second
/// number they no longer say exactly which argument is followed, which ends every recursion.
const DETAILED_SUMMARIES: u32 = 16;
const EXACT_SUMMARIES: u32 = 256;
/// With `exact` in the pattern, a run is dropped where it would need more summaries of one function, or lie
/// below more heavy ones.
const CAPPED_SUMMARIES: u32 = 24;
const MAX_ENTERED_DEPTH: u8 = 3;
const PASSED_BY_DEPTH: u8 = 2;
/// The fuel for applying one case of a summary.
const CASE_FUEL: u64 = 8;

pub type Arguments = SmallVec<[Given; 6]>;

/// Where a call goes on one run.
#[derive(Clone, Copy)]
pub struct Callee {
    /// `None` for an unknown pointer.
    pub global: Option<GlobalId>,
    /// Its definition, unless runs stay out of it.
    pub function: Option<FunctionId>,
}

impl<'p> Explorer<'_, 'p> {
    pub fn call_step(
        &mut self,
        reading: Reading,
        node: NodeId,
        spelled: Option<Spelled>,
        out: &mut Vec<Run>,
    ) -> Result<()> {
        let (Reading { mut run, truths }, mut runs) = (reading, Vec::new());
        if self.execute(&mut run, self.function.code.at_node(node), &mut runs) {
            runs.push(run);
        }
        for mut run in runs {
            let callees = self.callees(&mut run, node);
            for (index, &callee) in callees.iter().enumerate() {
                let run = if index + 1 == callees.len() { take(&mut run) } else { run.clone() };
                for reading in
                    self.probe(Reading { run, truths: truths.clone() }, spelled, Moment::Before, Some(callee))
                {
                    match callee.function {
                        Some(function) => self.call_inside(reading, node, function, spelled, out)?,
                        None => self.call_outside(reading, node, callee.global, spelled, out)?,
                    }
                }
            }
        }
        Ok(())
    }

    fn call_at(&self, node: NodeId) -> &'p Call {
        self.function.code.call_at(node).expect("it is a call")
    }

    /// What the run knows the call's pointer to hold, or else what the program puts there.
    pub fn callees(&mut self, run: &mut Run, node: NodeId) -> SmallVec<[Callee; 2]> {
        let (linked, models, code) = (self.searcher.linked, self.searcher.models, &self.function.code);
        let (pointer, symbols) = (self.call_at(node).callee, &mut self.searcher.symbols);
        let mut targets = self.function.targets(node);
        if !matches!(code.expr(pointer), crate::graph::code::Expr::Global(_)) && self.pass != Pass::Blind {
            let value = run.state.evaluate(symbols, &code.exprs, pointer);
            if let Origin::Global(global) = symbols.origin(value.symbol) {
                targets = smallvec![global];
            }
        }
        let callee = |global: GlobalId| Callee {
            global: Some(global),
            function: linked.global(global).function.filter(|_| !models[global.index()].is_opaque),
        };
        // To pick one of several functions of the program is a guess, and seldom the one that goes with the arguments.
        let is_guess = targets.len() > 1 && targets.iter().any(|&target| callee(target).function.is_some());
        if targets.is_empty() || (is_guess && self.traits.wants_exact) {
            smallvec![Callee { global: None, function: None }]
        } else {
            targets.into_iter().map(callee).collect()
        }
    }

    pub fn arguments(&mut self, run: &mut Run, node: NodeId) -> Arguments {
        let (exprs, arguments) = (&self.function.code.exprs, &self.call_at(node).arguments);
        let given = |argument: &crate::graph::code::Argument| {
            let value = run.state.evaluate(&mut self.searcher.symbols, exprs, argument.value);
            Given { value, is_pointer: argument.is_pointer, field: argument.field }
        };
        if self.pass == Pass::Blind { Arguments::new() } else { arguments.iter().map(given).collect() }
    }

    /// The same run as it leaves the call by an exception, if the call has an edge for that.
    /// Nothing shows that the callee does throw, so this is no exact run.
    pub fn thrown(&self, run: &Run, node: NodeId) -> Option<Run> {
        let may_throw = !self.traits.wants_exact && self.blocks.leaving(node).any(|edge| self.catches(edge));
        may_throw.then(|| Run { is_unwinding: true, ..run.clone() })
    }

    pub fn set_result(&mut self, state: &mut State, node: NodeId, mut value: Value) {
        let (call, symbols) = (self.call_at(node), &mut self.searcher.symbols);
        let Some(result) = call.result else { return };
        if call.aggregate_size > 0 {
            value = symbols.intern(Origin::Stack(result)).value();
            state.allocate(symbols, value);
        }
        state.set(result, value);
    }

    /// The pattern reads the call before the callee's steps. What it asks about the call's result is
    /// guessed, and the runs that come back with another answer are dropped.
    fn call_inside(
        &mut self,
        reading: Reading,
        node: NodeId,
        callee: FunctionId,
        spelled: Option<Spelled>,
        out: &mut Vec<Run>,
    ) -> Result<()> {
        let asked = self.outlook(&reading.run).map(|outlook| &outlook.guards);
        let probes = spelled.iter().flat_map(|spelled| spelled.letter.probes.iter().enumerate());
        let guessed: SmallVec<[_; 2]> = probes
            .filter(|(_, (guard, moment, _))| {
                *moment == Moment::After && asked.is_some_and(|asked| asked.contains(guard))
            })
            .collect();
        let mut guesses: SmallVec<[Reading; 1]> = smallvec![reading];
        for &(index, _) in &guessed {
            let mut others = guesses.clone();
            others.iter_mut().for_each(|other| other.truths[index] = true);
            guesses.extend(others);
        }
        for guess in guesses {
            let (truths, mut entering, mut returned) = (guess.truths.clone(), Vec::new(), Vec::new());
            match spelled {
                Some(spelled) => self.advance(guess, spelled, node, &mut entering)?,
                None => entering.push(guess.run),
            }
            entering.into_iter().try_for_each(|run| self.cross_call(run, node, callee, &mut returned))?;
            for mut run in returned {
                let exprs = spelled.map_or(&[][..], |spelled| spelled.exprs);
                let is_right = guessed.iter().all(|&(index, (.., probe))| {
                    self.truth(&mut run, probe, exprs, None).0 != (!truths[index]).into()
                });
                if is_right {
                    self.end_step(&mut run, node);
                    out.push(run);
                }
            }
        }
        Ok(())
    }

    fn cross_call(
        &mut self,
        mut run: Run,
        node: NodeId,
        callee: FunctionId,
        out: &mut Vec<Run>,
    ) -> Result<()> {
        let mut arguments = self.arguments(&mut run, node);
        run.state.forget_outside_variables(&self.searcher.symbols);
        // What a variadic function does with its further arguments cannot be followed.
        for extra in arguments.iter().skip(self.searcher.linked.function(callee).code.parameters.len()) {
            if !extra.is_pointer
                || run.state.owners(&self.searcher.symbols).includes(&self.searcher.symbols, extra.value)
            {
                run.state.escape_contents(&self.searcher.symbols, extra.value);
            }
            run.state.lend(&mut self.searcher.symbols, *extra);
        }
        if self.goal.is_some() && (run.reading.is_some() || !run.state.followed.is_empty()) {
            let entry = self.entry(&mut run, callee, &mut arguments);
            let depth = self.depth + u8::from(self.searcher.linked.footprint(callee).is_heavy);
            if self.may_pass_by(&run, callee, &arguments)? {
                run.has_forgotten |= self.pass == FIRST_PASS;
            } else if entry.reaches_followed || self.may_move_automaton(&mut run, callee)? {
                if self.crosses_as_before(&mut run, node, callee, &arguments, out)? {
                    return Ok(());
                }
                let key = Key {
                    function: callee,
                    goal: self.goal,
                    pass: self.pass,
                    depth: depth.min(MAX_ENTERED_DEPTH),
                    progress: run.progress(),
                    is_exacting: self.searcher.symbols.is_exacting,
                    entry: entry.state,
                };
                let is_too_costly =
                    depth > MAX_ENTERED_DEPTH || self.searcher.summaries.has_too_many(&key, CAPPED_SUMMARIES);
                if self.traits.wants_exact && is_too_costly {
                    return Ok(());
                }
                let summary = self.searcher.summary(key)?;
                return self.apply_summary(run, node, callee, &summary, &arguments, &entry.outer, out);
            }
        }
        if let Some((pass, depth)) = self.plain_summary(node, callee) {
            let is_detailed = self.searcher.summaries.count(callee, None, pass) < DETAILED_SUMMARIES;
            let detail = if is_detailed { Detail::Functions } else { Detail::Least };
            let entry = run.state.entry(&mut self.searcher.symbols, callee, &arguments, detail, false);
            let summary = self.searcher.summary(Key {
                function: callee,
                goal: None,
                pass,
                depth,
                progress: None,
                is_exacting: self.searcher.symbols.is_exacting,
                entry: entry.state,
            })?;
            return self.apply_summary(run, node, callee, &summary, &arguments, &entry.outer, out);
        }
        if self.searcher.returning.may_return(
            self.searcher.linked,
            self.searcher.models,
            callee,
            &mut |_, _| Ok(true),
        )? {
            if self.pass != Pass::Blind {
                let result = run.state.apply_footprint(&mut self.searcher.symbols, callee, &arguments);
                self.set_result(&mut run.state, node, result);
            }
            out.extend(self.thrown(&run, node));
            out.push(run);
        }
        Ok(())
    }

    /// With `exact`, a later pass steps over a heavy callee that had no part in the pattern in the first pass, and
    /// only one outcome for the followed values. It goes on with that outcome.
    fn crosses_as_before(
        &mut self,
        run: &mut Run,
        node: NodeId,
        callee: FunctionId,
        arguments: &[Given],
        out: &mut Vec<Run>,
    ) -> Result<bool> {
        let footprint = self.searcher.linked.footprint(callee);
        if !self.traits.wants_exact || self.pass == FIRST_PASS || !footprint.is_heavy {
            return Ok(false);
        }
        let detail = if self.traits.knows_operands { Detail::Conditions } else { Detail::Functions };
        let entry = run.state.entry(&mut self.searcher.symbols, callee, arguments, detail, true);
        let (depth, progress) = ((self.depth + 1).min(MAX_ENTERED_DEPTH), run.progress());
        let (goal, is_exacting) = (self.goal, self.searcher.symbols.is_exacting);
        let key = Key {
            function: callee,
            goal,
            pass: FIRST_PASS,
            depth,
            progress,
            is_exacting,
            entry: entry.state,
        };
        let summary = self.searcher.summary(key)?;
        let is_idle = summary.hits.is_empty() && !summary.has_ended_runs;
        let ([exit], true) = (&summary.exits[..], is_idle) else { return Ok(false) };
        if exit.run.progress() != progress {
            return Ok(false);
        }
        let exit = Run { has_forgotten: false, ..exit.run.clone() };
        if self.resume(run, node, &exit, arguments, &entry.outer) {
            out.push(take(run));
        }
        Ok(true)
    }

    /// Whether a heavy callee is taken to leave the run as it is. That finds all the runs that entering it
    /// would, if it can only settle them and cannot overwrite a followed value. It finds no others, as long as
    /// the conditions allow its path of usual steps. So a first pass does it at once, and others further down.
    fn may_pass_by(&mut self, run: &Run, callee: FunctionId, arguments: &[Given]) -> Result<bool> {
        let (Some(outlook), Some(goal)) =
            (self.outlook(run), self.goal.map(|goal| &self.searcher.goals[goal]))
        else {
            return Ok(false);
        };
        let (linked, question) = (self.searcher.linked, goal.question);
        let may_try = linked.footprint(callee).is_heavy
            && goal.until == Until::Exit
            && outlook.can_only_settle
            && outlook.is_quiet
            && (self.pass == FIRST_PASS || self.depth >= PASSED_BY_DEPTH)
            && !self.searcher.is_reference
            && !self.traits.watches_fates
            && !run.state.may_be_overwritten(&self.searcher.symbols, callee, arguments);
        Ok(may_try
            && self.searcher.alphabets[question].has_usual_path(
                linked,
                self.searcher.models,
                callee,
                &mut self.searcher.held_bytes,
            )?)
    }

    pub fn is_result_used(&self, node: NodeId) -> bool {
        self.call_at(node).result.is_some_and(|result| self.blocks.dying(node).all(|dead| dead != result))
    }

    /// The pass and the depth of the plain summary for a call, if it gets one.
    fn plain_summary(&self, node: NodeId, callee: FunctionId) -> Option<(Pass, u8)> {
        let linked = self.searcher.linked;
        let pass = match self.pass {
            Pass::Blind => return None,
            Pass::Exact(_) => PLAIN_PASS,
            pass if pass != FIRST_PASS && linked.footprint(callee).is_heavy => PLAIN_PASS,
            merging => merging,
        };
        let nodes = linked.function(callee).graph.node_count();
        if !linked.footprint(callee).is_heavy {
            return (nodes <= MAX_SUMMARISED_NODES).then_some((pass, 0));
        }
        let depth = if self.goal.is_some() { 0 } else { self.depth };
        (self.is_result_used(node) && nodes <= MAX_HEAVY_NODES && depth < MAX_HEAVY_DEPTH)
            .then_some((pass, depth + 1))
    }

    fn entry(&mut self, run: &mut Run, callee: FunctionId, arguments: &mut Arguments) -> Entry {
        if self.pass == Pass::Blind {
            return Entry { state: State::default(), outer: SmallVec::new(), reaches_followed: false };
        }
        let (count, symbols) =
            (self.searcher.summaries.count(callee, self.goal, self.pass), &mut self.searcher.symbols);
        if count >= EXACT_SUMMARIES {
            for argument in arguments.iter_mut().filter(|argument| argument.value.as_constant().is_none()) {
                let vague = run.state.fresh();
                run.state.may_be(symbols, vague, argument.value);
                run.state.escape_through(symbols, argument.value);
                (argument.value, run.has_forgotten) = (vague, true);
            }
        }
        let detail = match self.pass {
            _ if count >= DETAILED_SUMMARIES => Detail::Least,
            _ if self.traits.knows_operands => Detail::Conditions,
            Pass::Merging(1) => Detail::Functions,
            _ => Detail::Numbers,
        };
        run.state.entry(symbols, callee, arguments, detail, true)
    }

    /// Whether the callee's steps can matter to the pattern although it reaches no followed value.
    fn may_move_automaton(&mut self, run: &mut Run, callee: FunctionId) -> Result<bool> {
        let (Some(outlook), Some(id)) = (self.outlook(run), self.goal) else { return Ok(false) };
        let goal = &self.searcher.goals[id];
        let has_targets = goal.until != Until::Exit && !goal.ends_at_home;
        if self.searcher.is_reference || (outlook.is_wanted && has_targets) || self.has_news(run) {
            return Ok(true);
        }
        // Any function can spell a constant, without being given it.
        let is_anywhere = self.pass == Pass::Blind || run.state.follows_constant(&self.searcher.symbols);
        let (question, needs_marks) = (goal.question, is_anywhere || outlook.moves_unaided);
        let guards: GuardSet = outlook.guards.iter().copied().collect();
        if !outlook.is_quiet && !self.stays_in_callee(run)? {
            return Ok(true);
        }
        if !needs_marks {
            return Ok(false);
        }
        let (searcher, sought) = (&mut *self.searcher, Sought { guards, is_unaided: !is_anywhere });
        searcher.alphabets[question].reaches_step(searcher.linked, callee, sought, &mut searcher.held_bytes)
    }

    /// Whether a callee's usual steps leave the automaton as it is, given what is known of the followed values.
    fn stays_in_callee(&mut self, run: &mut Run) -> Result<bool> {
        let (Some(letters), Some(goal), Some(progress)) = (self.letters.clone(), self.goal, run.progress())
        else {
            return Ok(true);
        };
        if !letters.kept.is_empty() && self.traits.knows_operands || self.pass == Pass::Blind {
            return Ok(false);
        }
        let (letter, role) =
            (letters.letter(Letters::USUAL), std::mem::replace(&mut self.role, Role::Callee));
        let truths: SmallVec<[_; 8]> = letter
            .probes
            .iter()
            .map(|(.., probe)| self.truth(run, probe, &letters.exprs, None).0 == Truth::Yes)
            .collect();
        self.role = role;
        let automaton = &mut self.searcher.goals[goal].automaton;
        let holding = automaton
            .outlook(progress)
            .guards
            .iter()
            .copied()
            .filter(|&it| letter.tests[it].holds(&truths))
            .collect();
        Ok(matches!(automaton.moves(progress, holding)?[..], [(next, _)] if next == progress))
    }

    #[expect(clippy::too_many_arguments, reason = "these are the parts of one call")]
    fn apply_summary(
        &mut self,
        mut run: Run,
        node: NodeId,
        callee: FunctionId,
        summary: &Results,
        arguments: &[Given],
        outer: &[Value],
        out: &mut Vec<Run>,
    ) -> Result<()> {
        self.searcher
            .spend(CASE_FUEL * (summary.hits.len() + summary.exits.len()) as u64, self.goal.is_some())?;
        let leg =
            |case: &Run, end: NodeId| case.reading.map(|(_, trace)| Leg { function: callee, trace, end });
        if let Some((_, trace)) = run.reading.filter(|_| !summary.settled.is_empty()) {
            self.note_settled(trace, node);
        }
        for hit in &summary.hits {
            if self.is_latent(&run, hit, arguments, outer) {
                continue;
            }
            let (mut state, symbols) = (run.state.clone(), &mut self.searcher.symbols);
            if state.resume(symbols, &hit.run.state, arguments, outer, None) {
                let reading =
                    hit.run.reading.zip(run.reading).map(|((progress, _), (_, trace))| (progress, trace));
                let has_forgotten = run.has_forgotten || hit.run.has_forgotten;
                let mut ended = Run { has_forgotten, ..Run::new(state.precondition(symbols), reading) };
                leg(&hit.run, hit.node)
                    .iter()
                    .for_each(|&leg| self.record(&mut ended, Event::EndsIn(node, leg)));
                let target =
                    hit.target.clone().map(|target| Target { is_in_callee: true, shown_at: node, ..target });
                self.results.hits.push(Hit { run: ended, target, node });
            }
        }
        self.results.has_ended_runs |= summary.has_ended_runs;
        for (index, exit) in summary.exits.iter().enumerate() {
            if self.declines_in_doubt(&run, node, summary, &exit.run, arguments, outer) {
                continue;
            }
            let mut next = if index + 1 == summary.exits.len() { take(&mut run) } else { run.clone() };
            if self.resume(&mut next, node, &exit.run, arguments, outer) {
                if let Some(leg) = leg(&exit.run, exit.node) {
                    next.reading =
                        exit.run.progress().zip(next.reading).map(|(progress, (_, trace))| (progress, trace));
                    self.record(&mut next, Event::Call(node, leg));
                }
                // What the callee calls may throw, though it has no edge for that.
                out.extend(self.thrown(&next, node).filter(|_| !next.is_unwinding && index == 0));
                out.push(next);
            }
        }
        Ok(())
    }

    /// Brings a run back from the call at `node`, whose callee has ended as `exit`. Says whether they fit.
    pub fn resume(
        &mut self,
        run: &mut Run,
        node: NodeId,
        exit: &Run,
        arguments: &[Given],
        outer: &[Value],
    ) -> bool {
        run.has_forgotten |= exit.has_forgotten;
        run.is_unwinding = exit.is_unwinding;
        let result = self.call_at(node).result.filter(|_| !exit.is_unwinding);
        self.pass == Pass::Blind
            || run.state.resume(&mut self.searcher.symbols, &exit.state, arguments, outer, result)
    }
}
