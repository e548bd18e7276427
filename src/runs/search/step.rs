//! One step of a run: the node's operations, and what the pattern makes of them.
//!
//! The probes of the step's letter are evaluated before, after or at the very end of the operations.
//! One that may go either way forks the run.

use super::Pass;
use super::automaton::Outlook;
use super::calls::Callee;
use super::explore::{Explorer, Hit, Role};
use super::frontier::Run;
use super::letters::{Letter, Letters, Logic, Moment, Probe};
use super::traces::Event;
use crate::automaton::GuardSet;
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::code::{Expr, Op};
use crate::graph::{EdgeId, NodeId};
use crate::runs::question::{Note, Target, Until};
use crate::runs::values::{Fate, Origin, Truth, Value};
use smallvec::{SmallVec, smallvec};

/// A run in the middle of a step, with the truth of each probe so far.
#[derive(Clone)]
pub struct Reading {
    pub run: Run,
    pub truths: SmallVec<[bool; 16]>,
}

/// A step's letter, with where its expressions are.
#[derive(Clone, Copy)]
pub struct Spelled<'a> {
    pub letter: &'a Letter,
    pub exprs: &'a [Expr],
}

impl Explorer<'_, '_> {
    pub fn outlook(&self, run: &Run) -> Option<&Outlook> {
        Some(self.searcher.goals[self.goal?].automaton.outlook(run.progress()?))
    }

    /// Takes the step into `node`; with no `edge` the pattern does not read it. Says whether `run` goes
    /// on. Other runs that come of it are added to `forks`.
    pub fn step(
        &mut self,
        run: &mut Run,
        node: NodeId,
        edge: Option<EdgeId>,
        forks: &mut Vec<Run>,
    ) -> Result<bool> {
        let ops = self.function.code.at_node(node);
        let number = edge
            .zip(self.letters.as_ref())
            .filter(|_| run.reading.is_some())
            .map(|(edge, letters)| letters.number(edge));
        if number.is_some() && !self.floating.values.is_empty() {
            self.float(run);
        }
        let is_plain = !ops.iter().any(|op| matches!(op, Op::Call(_) | Op::Select(..)));
        if is_plain && (number.is_none() || (number == Some(Letters::USUAL) && self.is_quiet(run, node))) {
            let goes_on = self.execute(run, ops, forks);
            self.end_step(run, node);
            if number.is_none() || !self.has_news(run) {
                return Ok(goes_on);
            }
            let letters = self.letters.clone().expect("the run reads");
            let spelled = Spelled { letter: letters.letter(Letters::USUAL), exprs: &letters.exprs };
            let reading = Reading { run: take(run), truths: smallvec![false; spelled.letter.probes.len()] };
            self.advance(reading, spelled, node, forks)?;
            return Ok(false);
        }
        let (progress, known_forks, had_news) = (run.progress(), forks.len(), self.has_news(run));
        run.is_steady = false;
        let letters = self.letters.clone().filter(|_| number.is_some());
        let spelled = letters
            .as_ref()
            .zip(number)
            .map(|(letters, number)| Spelled { letter: letters.letter(number), exprs: &letters.exprs });
        let reading = Reading {
            run: take(run),
            truths: smallvec![false; spelled.map_or(0, |it| it.letter.probes.len())],
        };
        if self.function.code.call_at(node).is_some() {
            self.call_step(reading, node, spelled, forks)?;
            return Ok(false);
        }
        for Reading { mut run, truths } in self.probe(reading, spelled, Moment::Before, None) {
            let mut done = Vec::new();
            if self.execute(&mut run, ops, &mut done) {
                done.push(run);
            }
            for run in done {
                self.finish_step(Reading { run, truths: truths.clone() }, node, spelled, forks)?;
            }
        }
        if let [only] = &mut forks[known_forks..] {
            let may_stay =
                is_plain && number == Some(Letters::USUAL) && !self.traits.knows_operands && !had_news;
            only.is_steady = may_stay
                && only.progress() == progress
                && only.state.followed.iter().all(|it| it.fate == Fate::Held);
        }
        Ok(false)
    }

    /// The rest of a step whose operations are done.
    pub fn finish_step(
        &mut self,
        reading: Reading,
        node: NodeId,
        spelled: Option<Spelled>,
        out: &mut Vec<Run>,
    ) -> Result<()> {
        for mut reading in self.probe(reading, spelled, Moment::After, None) {
            self.end_step(&mut reading.run, node);
            match spelled {
                Some(spelled) => self.advance(reading, spelled, node, out)?,
                None => out.push(reading.run),
            }
        }
        Ok(())
    }

    fn is_quiet(&self, run: &Run, node: NodeId) -> bool {
        let may_end_here = |outlook: &Outlook| outlook.is_wanted && self.is_target(node);
        self.outlook(run).is_some_and(|outlook| (outlook.is_quiet || run.is_steady) && !may_end_here(outlook))
            && !(self.pass == Pass::Blind && self.traits.watches_fates)
    }

    /// Whether a followed value has escaped or been lost, and the pattern has not read that yet.
    pub fn has_news(&self, run: &Run) -> bool {
        self.traits.watches_fates
            && run.state.followed.iter().any(|it| matches!(it.fate, Fate::Escaping | Fate::Losing))
    }

    fn float(&mut self, run: &mut Run) {
        let symbols = &mut self.searcher.symbols;
        for (index, &value) in self.floating.values.iter().enumerate() {
            if run.state.followed.get(index).is_some_and(|followed| followed.is_floating) {
                let value = run.state.evaluate(symbols, &self.floating.exprs, value);
                run.state.follow(symbols, index, value, true);
            }
        }
    }

    /// Carries out operations, apart from a call. Says whether `run` goes on; a `select` adds to `forks`.
    pub fn execute(&mut self, run: &mut Run, ops: &[Op], forks: &mut Vec<Run>) -> bool {
        if self.pass == Pass::Blind {
            run.is_unwinding |= ops.iter().any(|op| matches!(op, Op::Unwind));
            return true;
        }
        let exprs = &self.function.code.exprs[..];
        for (index, op) in ops.iter().enumerate() {
            let (state, symbols) = (&mut run.state, &mut self.searcher.symbols);
            match *op {
                Op::Assign(variable, value) => {
                    let value = state.evaluate(symbols, exprs, value);
                    state.set(variable, value);
                }
                Op::Select(variable, operands) => {
                    let [condition, then, otherwise] =
                        operands.map(|operand| state.evaluate(symbols, exprs, operand));
                    let decided = state.decide(symbols, condition);
                    if decided.is_none() {
                        let mut other = run.clone();
                        other.state.set(variable, otherwise);
                        if other.state.assume(symbols, condition, false)
                            && self.execute(&mut other, &ops[index + 1..], forks)
                        {
                            forks.push(other);
                        }
                    }
                    run.state.set(variable, if decided == Some(false) { otherwise } else { then });
                    if decided.is_none() && !run.state.assume(&mut self.searcher.symbols, condition, true) {
                        return false;
                    }
                }
                Op::Store { address, value, access } => {
                    let [address, value] =
                        [address, value].map(|operand| state.evaluate(symbols, exprs, operand));
                    state.store(symbols, address, access, value);
                }
                Op::Copy { to, from, size, field } => {
                    let [to, from, size] =
                        [to, from, size].map(|operand| state.evaluate(symbols, exprs, operand));
                    state.copy(symbols, to, field, size, from);
                }
                Op::Fill { to, byte, size, field } => {
                    let [to, byte, size] =
                        [to, byte, size].map(|operand| state.evaluate(symbols, exprs, operand));
                    state.fill(symbols, to, field, size, Some(byte));
                }
                Op::Allocate(variable) => {
                    let object = symbols.intern(Origin::Stack(variable)).value();
                    state.allocate(symbols, object);
                }
                Op::Return(Some(value), size) => {
                    let value = state.evaluate(symbols, exprs, value);
                    let is_null = self.function.code.returns_pointer && value == Value::constant(0);
                    let value = state.followed_null(symbols).filter(|_| is_null).unwrap_or(value);
                    state.set_result(symbols, value, size);
                }
                Op::Assume(condition, holds) => {
                    let condition = state.evaluate(symbols, exprs, condition);
                    if !state.assume(symbols, condition, holds) {
                        return false;
                    }
                }
                Op::Unwind => run.is_unwinding = true,
                Op::Return(None, _) | Op::Catch | Op::Call(_) => {}
            }
        }
        true
    }

    /// Drops the variables that die at a node, and sees whether a followed value has gone with them.
    pub fn end_step(&mut self, run: &mut Run, node: NodeId) {
        let keeps_holders = self.keeps_dead_holders() && !run.state.followed.is_empty();
        for variable in self.blocks.dying(node).filter(|variable| self.kept.binary_search(variable).is_err())
        {
            let (may_stay, symbols) = (keeps_holders && !self.is_temporary(variable), &self.searcher.symbols);
            run.state
                .kill(variable, |state, value| may_stay && state.owners(symbols).includes(symbols, value));
        }
        if keeps_holders {
            if self.blocks.is_exit(node) && self.blocks.leaving(node).len() == 0 {
                run.state.end_frame(&mut self.searcher.symbols);
            }
            run.state.note_losses(&self.searcher.symbols, matches!(self.pass, Pass::Exact(_)));
        }
    }

    /// Lets the pattern read what has been lost as the function was left. Says whether the run goes on.
    pub fn read_late_losses(&mut self, run: &mut Run, node: NodeId) -> bool {
        run.state.note_losses(&self.searcher.symbols, matches!(self.pass, Pass::Exact(_)));
        let Some(letters) = self.letters.clone().filter(|_| run.reading.is_some() && self.has_news(run))
        else {
            return true;
        };
        let (spelled, mut next) =
            (Spelled { letter: letters.letter(Letters::USUAL), exprs: &letters.exprs }, Vec::new());
        let reading = Reading { run: run.clone(), truths: smallvec![false; spelled.letter.probes.len()] };
        // A limit on the automaton's states is met again, and reported, by the next ordinary step.
        let readings = self.probe(reading, Some(spelled), Moment::Before, None);
        readings.into_iter().for_each(|reading| _ = self.advance(reading, spelled, node, &mut next));
        next.pop().map(|last| *run = last).is_some()
    }

    /// Evaluates the probes of one moment that the automaton's state asks about.
    pub fn probe(
        &mut self,
        reading: Reading,
        spelled: Option<Spelled>,
        moment: Moment,
        callee: Option<Callee>,
    ) -> SmallVec<[Reading; 1]> {
        let mut readings: SmallVec<[_; 1]> = smallvec![reading];
        let Some(Spelled { letter, exprs }) = spelled else { return readings };
        for (index, (guard, _, probe)) in
            letter.probes.iter().enumerate().filter(|(_, probe)| probe.1 == moment)
        {
            if !readings
                .first()
                .and_then(|first| self.outlook(&first.run))
                .is_some_and(|outlook| outlook.guards.contains(guard))
            {
                continue;
            }
            for position in (0..readings.len()).rev() {
                let (truth, compared) = self.truth(&mut readings[position].run, probe, exprs, callee);
                readings[position].truths[index] = truth == Truth::Yes;
                // Without this test, a call with many arguments that may each be a followed value forks for each subset.
                let known = |other: usize| {
                    ((letter.probes[other].1, other) < (moment, index))
                        .then(|| readings[position].truths[other])
                };
                if truth == Truth::Maybe && letter.tests[*guard].depends_on(index, &known) {
                    readings[position].run.has_forgotten = true;
                    let mut other = readings[position].clone();
                    other.truths[index] = true;
                    let mut assume = |reading: &mut Reading, holds| {
                        compared.is_none_or(|(a, b)| {
                            reading.run.state.assume_equal(&mut self.searcher.symbols, a, b, holds)
                        })
                    };
                    let (may_hold, may_fail) =
                        (assume(&mut other, true), assume(&mut readings[position], false));
                    readings.extend(may_hold.then_some(other));
                    if !may_fail {
                        readings.remove(position);
                    }
                }
            }
        }
        readings
    }

    /// A probe's truth, and the two values if it is about their being equal.
    pub fn truth(
        &mut self,
        run: &mut Run,
        probe: &Probe,
        exprs: &[Expr],
        callee: Option<Callee>,
    ) -> (Truth, Option<(Value, Value)>) {
        let (state, symbols) = (&mut run.state, &mut self.searcher.symbols);
        let has_fate = |index: u32, fate: Fate| state.followed[index as usize].fate == fate;
        let truth = match *probe {
            Probe::Calls(global) => {
                callee.is_some_and(|callee| callee.global.is_some() && callee.global == global).into()
            }
            Probe::AtHome => matches!(self.role, Role::Home(_)).into(),
            _ if self.pass == Pass::Blind => Truth::Maybe,
            Probe::Escapes(index) => has_fate(index, Fate::Escaping).into(),
            Probe::Lost(index) => has_fate(index, Fate::Losing).into(),
            Probe::Known(condition) => {
                let condition = state.evaluate(symbols, exprs, condition);
                (state.decide(symbols, condition) == Some(true)).into()
            }
            Probe::Same(value, followed)
            | Probe::PointsInto(value, followed)
            | Probe::Owns(value, followed) => {
                let [value, followed] =
                    [value, followed].map(|operand| state.evaluate(symbols, exprs, operand));
                let truth = match probe {
                    Probe::Same(..) => state.is_same(symbols, value, followed),
                    Probe::PointsInto(..) => state.points_into(symbols, value, followed),
                    _ => state.is_owner(symbols, value, followed).into(),
                };
                let compared = matches!(probe, Probe::Same(..)).then(|| (symbols.uncast(value), followed));
                return match truth {
                    Truth::Maybe if matches!(self.pass, Pass::Exact(_)) => (Truth::No, None),
                    Truth::No if compared.is_some() => {
                        self.note_difference(run, value, followed);
                        (truth, None)
                    }
                    _ => (truth, compared),
                };
            }
        };
        (truth, None)
    }

    /// A run that has relied on two inputs being different does not fit a caller that makes them the same.
    fn note_difference(&mut self, run: &mut Run, a: Value, b: Value) {
        let goes_to_exit = self.goal.is_some_and(|goal| self.searcher.goals[goal].until == Until::Exit);
        let symbols = &mut self.searcher.symbols;
        if goes_to_exit
            && self.role != Role::Callee
            && [a, b].iter().all(|it| it.as_constant().is_none() && symbols.is_input(it.symbol))
        {
            _ = run.state.assume_equal(symbols, a, b, false);
        }
    }

    /// Moves the automaton by the truths of the step, and adds the runs that go on to `out`.
    pub fn advance(
        &mut self,
        reading: Reading,
        spelled: Spelled,
        node: NodeId,
        out: &mut Vec<Run>,
    ) -> Result<()> {
        let (goal, tests) = (self.goal.expect("the run reads"), &spelled.letter.tests);
        for Reading { mut run, truths } in self.probe(reading, Some(spelled), Moment::Last, None) {
            let (from, trace) = run.reading.expect("the run reads");
            let automaton = &mut self.searcher.goals[goal].automaton;
            let holding: GuardSet = automaton
                .outlook(from)
                .guards
                .iter()
                .copied()
                .filter(|&it| tests[it].holds(&truths))
                .collect();
            let moves = automaton.moves(from, holding.clone())?;
            self.results.has_ended_runs |= moves.is_empty();
            if moves.is_empty()
                && self
                    .letters
                    .as_ref()
                    .is_some_and(|letters| !std::ptr::eq(letters.letter(Letters::USUAL), spelled.letter))
            {
                self.note_settled(trace, node);
            }
            for followed in &mut run.state.followed {
                followed.fate = followed.fate.once_read();
            }
            for (index, &(to, guard)) in moves.iter().enumerate() {
                let mut run = if index + 1 == moves.len() { take(&mut run) } else { run.clone() };
                run.reading = Some((to, trace));
                let mut outputs = Vec::new();
                // A guard that leads somewhere else says by which values it holds; a loop only if nothing else does.
                let progress = guard.filter(|&guard| holding.contains(guard));
                let reasons =
                    holding.iter().filter(|&other| progress.map_or(moves.len() == 1, |guard| guard == other));
                for reason in reasons {
                    tests[reason].visit_reasons(&truths, &mut |logic| match logic {
                        Logic::Outputs(terms) => outputs.push(terms),
                        Logic::Probe(probe) => fix(&mut run, &spelled.letter.probes[*probe].2, spelled.exprs),
                        _ => {}
                    });
                }
                if let Some(guard) = guard {
                    let note = if progress.is_some() { Note::Progress } else { Note::Mismatch };
                    self.record(&mut run, Event::Note(node, note(guard)));
                }
                if self.may_go_on(&run, node, &outputs) {
                    out.push(run);
                }
            }
        }
        Ok(())
    }

    /// Whether runs may end at this node of this activation.
    pub fn is_target(&self, node: NodeId) -> bool {
        let Some(goal) = self.goal.map(|goal| &self.searcher.goals[goal]) else { return false };
        match (goal.until, self.role) {
            (Until::Exit, _) => false,
            (Until::Entry, role) => matches!(role, Role::Home(_)) && node == self.function.graph.entry,
            (_, role) if goal.ends_at_home => role == Role::Home(Some(node)),
            _ => goal.targets.as_ref().is_none_or(|targets| targets.binary_search(&(self.id, node)).is_ok()),
        }
    }

    /// Notes a run that is wanted where it is, or can no longer be. Says whether it has anything left to find.
    pub fn may_go_on(&mut self, run: &Run, node: NodeId, outputs: &[&Vec<crate::term::Term>]) -> bool {
        let (Some(outlook), Some(goal), Some((_, trace))) = (self.outlook(run), self.goal, run.reading)
        else {
            return true;
        };
        let goal = &self.searcher.goals[goal];
        let (until, start, is_stuck) =
            (goal.until, goal.automaton.start(), outlook.guards.is_empty() && !outlook.is_quiet);
        if outlook.is_hopeless {
            self.note_settled(trace, node);
            return false;
        }
        if !outlook.is_wanted || !self.is_target(node) {
            return true;
        }
        let hit = Run {
            state: Box::new(run.state.precondition(&self.searcher.symbols)),
            reading: Some((start, trace)),
            is_unwinding: false,
            ..*run
        };
        for outputs in outputs.iter().copied().chain(outputs.is_empty().then_some(&Vec::new())) {
            let target = Target {
                function: self.id,
                node,
                is_in_callee: false,
                shown_at: node,
                outputs: outputs.clone(),
            };
            self.results.hits.push(Hit {
                run: hit.clone(),
                target: (until == Until::Node).then_some(target),
                node,
            });
        }
        until == Until::Node && !is_stuck
    }
}

/// A followed value that a guard has matched floats no more.
fn fix(run: &mut Run, probe: &Probe, exprs: &[Expr]) {
    if let Probe::Same(_, followed) | Probe::PointsInto(_, followed) | Probe::Owns(_, followed) = *probe
        && let Expr::Followed(index) = exprs[followed.index()]
        && let Some(followed) = run.state.followed.get_mut(index as usize)
    {
        followed.is_floating = false;
    }
}

/// Moves a run out, and leaves one with an empty state.
pub fn take(run: &mut Run) -> Run {
    Run { state: std::mem::take(&mut run.state), ..*run }
}
