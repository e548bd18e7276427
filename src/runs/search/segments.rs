//! A **segment** is the part of the runs that lies in one activation: from the start to the exits of its
//! function, or from a call that they return to. Segments in callers are shared between starts.

use super::ascent::Ascent;
use super::automaton::Progress;
use super::explore::{Explorer, Floating, Results, Role};
use super::frontier::Run;
use super::operands::Operands;
use super::{GoalId, Pass, Searcher};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::NodeId;
use crate::graph::code::{Expr, ExprId};
use crate::runs::question::Start;
use crate::runs::values::{State, Truth};
use crate::term::{Term, TermId};
use crate::whole::FunctionId;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The fuel that it costs to look at a segment, even one that is known.
const SEGMENT_FUEL: u64 = 16;

pub struct Segment {
    pub function: FunctionId,
    /// The start, or the call that the runs return to.
    pub site: NodeId,
    pub results: Results,
    /// By followed value: the term for it at the site.
    pub spellings: Vec<Option<Term>>,
}

/// The segments in each caller that go on from one exit, as far as they have been needed.
type Onward = Rc<std::cell::RefCell<Vec<Option<Rc<Segment>>>>>;

/// An exit of a function: the automaton's state, whether it is by an exception, and the abstract state.
type ExitKey = (FunctionId, Option<Progress>, bool, State);

#[derive(Default)]
pub struct Continuations(FxHashMap<(GoalId, Pass, ExitKey), Onward>);

/// The segment that begins at the start, and whether the start makes a followed value.
pub fn home_segment(
    searcher: &mut Searcher,
    goal: GoalId,
    pass: Pass,
    start: &Start,
) -> Result<(Segment, bool)> {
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
    /// The segment that goes on from an exit of `callee` in its caller with this number.
    pub fn onward(&mut self, callee: FunctionId, exit: &Run, index: usize) -> Result<Rc<Segment>> {
        let callers = &self.searcher.linked.function(callee).callers;
        let key = (self.goal, self.pass, (callee, exit.progress(), exit.is_unwinding, (*exit.state).clone()));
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
                    explorer.doubt_list_ends(&mut run, callee, &exit);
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
