//! Taking runs through one activation of a function, block by block.
//!
//! Blocks are taken in topological order, so all the runs that meet at one have come before it is
//! left. The blocks of a loop are swept until its heads see nothing new.

use super::automaton::Progress;
use super::frontier::{Fixpoint, Kind, Policy, Run};
use super::letters::{Letters, Traits};
use super::traces::{Event, Leg, TraceId};
use super::{GoalId, Pass, Searcher};
use crate::base::diagnostic::Result;
use crate::base::ids::{Id, IdSet};
use crate::graph::code::{Expr, ExprId, Op, VariableId};
use crate::graph::{EdgeId, NodeId};
use crate::runs::question::Target;
use crate::runs::values::State;
use crate::whole::{BlockId, Blocks, Function, FunctionId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The fuel that a run's arrival at a block costs, beside one for each node.
const BLOCK_FUEL: u64 = 6;
/// Where runs may be left out, one exploration takes at most this many steps for each node.
const STEPS_PER_NODE: u64 = 40;
/// Inside a block, this many times as many runs stay apart as where blocks meet.
pub const MAX_FORKS: usize = 4;
/// A loop with more blocks is not widened step by step.
const LARGE_LOOP_BLOCKS: usize = 60;
/// A run that has left the function, at this node.
#[derive(Clone)]
pub struct Exit {
    pub run: Run,
    pub node: NodeId,
}

/// A run that has come to a wanted end. Of its state only the precondition is left.
#[derive(Clone)]
pub struct Hit {
    pub run: Run,
    /// `None` where the node does not matter.
    pub target: Option<Target>,
    /// In this function: that node, or the call that leads to it.
    pub node: NodeId,
}

#[derive(Clone, Default)]
pub struct Results {
    pub exits: Vec<Exit>,
    pub hits: Vec<Hit>,
    /// A few of the runs that were given up because they can no longer be wanted.
    pub settled: Vec<Leg>,
    /// Whether any run was given up for that reason, by whatever step.
    pub has_ended_runs: bool,
}

/// What an activation is to the runs that go through it.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// They have started here. They may have to end at this node.
    Home(Option<NodeId>),
    /// They have returned into it.
    Caller,
    Callee,
}

/// The expression of each followed value at the start, for those that float.
#[derive(Default)]
pub struct Floating {
    pub exprs: Vec<Expr>,
    pub values: Vec<ExprId>,
}

/// A run at the start of a block, with the edge that it has come by.
type Arrived = (Run, Option<EdgeId>);

/// By block: the runs that wait at its start.
pub type Pending = BTreeMap<BlockId, Vec<Arrived>>;

/// By block: the runs that have gone on from its start, if those are wanted.
pub type Arrivals = Vec<Option<Vec<Run>>>;

pub struct Explorer<'s, 'p> {
    pub searcher: &'s mut Searcher<'p>,
    pub id: FunctionId,
    pub function: &'p Function,
    pub blocks: &'p Blocks,
    pub goal: Option<GoalId>,
    pub pass: Pass,
    pub role: Role,
    pub traits: Traits,
    pub letters: Option<Arc<Letters>>,
    /// The variables that stay even where they are dead, sorted.
    pub kept: Vec<VariableId>,
    pub floating: Floating,
    pub results: Results,
    policy: Policy,
    pub pending: Pending,
    loop_heads: FxHashMap<BlockId, Fixpoint<Option<EdgeId>>>,
    changed_in_loops: FxHashMap<BlockId, IdSet<VariableId>>,
    /// How many steps this exploration has taken by itself, and how many it may.
    pub steps: u64,
    allowance: u64,
    /// In a summary: how many heavy functions lie above it and are summarised in the same way, itself included.
    pub depth: u8,
    /// Whether one hit that has forgotten nothing is enough.
    pub needs_one: bool,
    /// It is empty unless this exploration makes a prefix.
    pub arrivals: Arrivals,
}

impl<'s, 'p> Explorer<'s, 'p> {
    pub fn new(
        searcher: &'s mut Searcher<'p>,
        id: FunctionId,
        goal: Option<GoalId>,
        pass: Pass,
        role: Role,
    ) -> Result<Self> {
        let (linked, mut traits, mut letters) = (searcher.linked, Traits::default(), None);
        if let Some(goal) = goal {
            let alphabet = &mut searcher.alphabets[searcher.goals[goal].question];
            (traits, letters) =
                (alphabet.traits, Some(alphabet.letters(linked, id, &mut searcher.held_bytes)?));
        }
        let (function, kept) =
            (linked.function(id), letters.as_ref().map(|letters| letters.kept.clone()).unwrap_or_default());
        let (blocks, (floating, results, pending, loop_heads)) = (function.blocks(), Default::default());
        let policy = Policy::new(pass, blocks.len(), traits);
        let may_give_up = traits.wants_exact || !policy.merges;
        let allowance =
            if may_give_up { STEPS_PER_NODE * (function.graph.node_count() as u64 + 100) } else { u64::MAX };
        Ok(Self {
            searcher,
            id,
            function,
            blocks,
            goal,
            pass,
            role,
            traits,
            letters,
            kept,
            floating,
            results,
            policy,
            pending,
            loop_heads,
            changed_in_loops: FxHashMap::default(),
            steps: 0,
            allowance,
            depth: 0,
            needs_one: false,
            arrivals: Vec::new(),
        })
    }

    pub fn policy(&self) -> Policy {
        self.policy
    }

    pub fn is_out_of_fuel(&self) -> bool {
        self.steps >= self.allowance || (self.goal.is_some() && self.searcher.fuel == 0)
    }

    /// Lets a run begin at the function's entry.
    pub fn enter(&mut self, state: State, progress: Option<Progress>) {
        let entry = self.function.graph.entry;
        let reading = progress.map(|progress| (progress, self.searcher.traces.begin(entry)));
        self.arrive(self.blocks.block_of(entry), Run::new(state, reading), None);
    }

    /// Takes all runs to their ends.
    pub fn finish(mut self) -> Result<Results> {
        let target = if let Role::Home(target) = self.role { target } else { None };
        // Runs that must end at home do not come back from a later block.
        let end = target.map(|target| self.blocks.component_end(self.blocks.block_of(target)));
        self.sweep(&|block| end.is_none_or(|end| block < end))?;
        let (policy, symbols) = (self.policy, &mut self.searcher.symbols);
        let exits = std::mem::take(&mut self.results.exits).into_iter();
        let exits: Vec<_> =
            exits.map(|Exit { run, node }| (policy.kind(symbols, &run, ()), run, node)).collect();
        for (_, mut run, node) in policy.reduce(symbols, exits) {
            run.state.normalise(symbols);
            self.results.exits.push(Exit { run, node });
        }
        let hits = std::mem::take(&mut self.results.hits);
        self.results.hits = reduce_hits(self.searcher, policy, hits, self.role);
        Ok(self.results)
    }

    /// Takes runs through the wanted blocks, and leaves the others pending. What leads to a wanted block must be wanted.
    pub fn sweep(&mut self, is_wanted: &dyn Fn(BlockId) -> bool) -> Result<()> {
        let mut unwanted = Pending::new();
        while let Some(first) = self.pending.keys().next().copied() {
            if !is_wanted(first) {
                unwanted.extend(self.pending.pop_first());
                continue;
            }
            let (end, mut round) = (self.blocks.component_end(first), 0);
            while self.pending.keys().next().is_some_and(|&block| block < end) {
                let mut next = BlockId::new(0);
                while let Some(&block) = self.pending.range(next..end).next().map(|(block, _)| block) {
                    let has_enough =
                        self.needs_one && self.results.hits.last().is_some_and(|hit| !hit.run.has_forgotten);
                    if has_enough || self.is_out_of_fuel() {
                        return Ok(());
                    }
                    let arrived = self.pending.remove(&block).expect("it was just found");
                    for (run, edge) in self.meet(block, arrived, round) {
                        let steps = BLOCK_FUEL + self.blocks.nodes(block).len() as u64;
                        self.steps += steps;
                        self.searcher.spend(steps, self.goal.is_some())?;
                        if let Some(Some(runs)) = self.arrivals.get_mut(block.index()) {
                            runs.reserve_exact(1);
                            runs.push(run.clone());
                        }
                        if let Some(run) = self.take_shortcut(block, run, edge)? {
                            self.cross(block, 0, run, edge)?;
                        }
                    }
                    next = BlockId::new(block.index() + 1);
                }
                round += 1;
                // What comes after a loop must get its share of the allowance.
                if self.steps > self.allowance / 4 {
                    self.pending.retain(|&block, _| block >= end);
                }
            }
            self.loop_heads.clear();
        }
        self.pending = unwanted;
        Ok(())
    }

    /// The runs that go on from a block, of those that have come to it.
    fn meet(&mut self, block: BlockId, mut arrived: Vec<Arrived>, round: u32) -> Vec<Arrived> {
        if self.blocks.loop_at(block).is_some_and(|blocks| blocks.len() > LARGE_LOOP_BLOCKS) {
            self.hurry_loop(block, &mut arrived, round);
        }
        let (policy, symbols) = (self.policy, &mut self.searcher.symbols);
        let is_loop_head = self.blocks.loop_at(block).is_some();
        if arrived.len() == 1 && !is_loop_head {
            arrived[0].0.state.trim(symbols);
            return arrived;
        }
        let classify = |(mut run, edge): Arrived| -> (Kind, Run, _) {
            run.state.collect_garbage(symbols);
            let letter = edge.zip(self.letters.as_ref()).map(|(edge, letters)| letters.number(edge));
            (policy.kind(symbols, &run, letter.filter(|_| run.reading.is_some())), run, edge)
        };
        let classified = arrived.into_iter().map(classify).collect();
        let runs = policy.reduce(symbols, classified);
        if !is_loop_head {
            return runs.into_iter().map(|(_, run, edge)| (run, edge)).collect();
        }
        let seen = self.loop_heads.entry(block).or_default();
        let mut grown: Vec<_> =
            runs.into_iter().filter_map(|run| seen.add(symbols, &policy, run, round)).collect();
        grown.sort_unstable();
        grown.dedup();
        grown.into_iter().map(|index| (seen.entries[index].run.clone(), seen.entries[index].with)).collect()
    }

    /// Widening would go round a large loop many times. An exact pass goes round it twice, and a merging
    /// pass forgets at once all that the loop may change.
    fn hurry_loop(&mut self, head: BlockId, arrived: &mut Vec<Arrived>, round: u32) {
        if !self.policy.merges {
            return arrived.retain(|_| round < 2);
        }
        if round == 0 && self.policy.width > 1 {
            return;
        }
        let (code, blocks) = (&self.function.code, self.blocks);
        let changed = self.changed_in_loops.entry(head).or_insert_with(|| {
            let nodes = blocks.loop_at(head).into_iter().flatten().flat_map(|block| blocks.nodes(block));
            nodes.flat_map(|node| code.at_node(node)).filter_map(Op::defined).collect()
        });
        for (run, _) in arrived {
            run.state.forget_changes(&mut self.searcher.symbols, self.id, |it| changed.contains(it));
            run.has_forgotten = true;
        }
    }

    /// Takes a run through a block from the node at `position`, which it enters by `edge`.
    fn cross(
        &mut self,
        block: BlockId,
        mut position: usize,
        mut run: Run,
        mut edge: Option<EdgeId>,
    ) -> Result<()> {
        let (mut has_first, mut others, mut forks) = (true, Vec::new(), Vec::new());
        loop {
            let node = self.blocks.node(block, position).expect("the position is in the block");
            has_first = has_first && self.step(&mut run, node, edge, &mut forks)?;
            if !others.is_empty() {
                self.steps += others.len() as u64;
                self.searcher.spend(others.len() as u64, self.goal.is_some())?;
            }
            for mut other in others.drain(..) {
                if self.step(&mut other, node, edge, &mut forks)? {
                    forks.push(other);
                }
            }
            (position, edge) = (position + 1, self.blocks.leaving(node).next());
            if self.blocks.node(block, position).is_none() {
                forks.into_iter().chain(has_first.then_some(run)).for_each(|run| self.leave(node, run));
                return Ok(());
            }
            if forks.len() > MAX_FORKS * self.policy.width {
                forks = self.thinned(forks);
            }
            if !has_first {
                let Some(last) = forks.pop() else { return Ok(()) };
                (run, has_first) = (last, true);
            }
            std::mem::swap(&mut others, &mut forks);
        }
    }

    /// Each step of a block may split a run, so there too they must be kept within bounds.
    pub fn thinned(&mut self, runs: Vec<Run>) -> Vec<Run> {
        let (policy, symbols) = (self.policy, &mut self.searcher.symbols);
        let runs = runs.into_iter().map(|run| (policy.kind(symbols, &run, ()), run, ())).collect();
        policy.reduce(symbols, runs).into_iter().map(|(_, run, ())| run).collect()
    }

    /// Lets a run go on that has just taken the step into `node`.
    pub fn continue_after(&mut self, node: NodeId, run: Run) -> Result<()> {
        let (block, next) = (self.blocks.block_of(node), self.blocks.position_of(node) + 1);
        match self.blocks.node(block, next) {
            Some(_) => self.cross(block, next, run, self.blocks.leaving(node).next()),
            None => {
                self.leave(node, run);
                Ok(())
            }
        }
    }

    pub fn catches(&self, edge: EdgeId) -> bool {
        self.function.code.at_edge(edge).iter().any(|op| matches!(op, Op::Catch))
    }

    /// Sends a run along the edges that leave the last node of a block, or out of the function.
    fn leave(&mut self, node: NodeId, mut run: Run) {
        let edges: smallvec::SmallVec<[_; 2]> =
            self.blocks.leaving(node).filter(|&edge| self.catches(edge) == run.is_unwinding).collect();
        let is_exit = if run.is_unwinding { edges.is_empty() } else { self.blocks.is_exit(node) };
        let Some((&last, others)) = edges.split_last() else {
            return if is_exit {
                self.exit(node, run)
            };
        };
        if is_exit {
            self.exit(node, run.clone());
            run.state.clear_result();
        }
        run.is_unwinding = false;
        for &edge in others {
            if !self.is_excluded(&mut run, edge) {
                self.take_edge(edge, run.clone());
            }
        }
        self.take_edge(last, run);
    }

    /// Whether the edge's first condition is known to fail, which saves copying the state.
    fn is_excluded(&mut self, run: &mut Run, edge: EdgeId) -> bool {
        let (code, symbols) = (&self.function.code, &mut self.searcher.symbols);
        let Some(&Op::Assume(condition, holds)) =
            code.at_edge(edge).first().filter(|_| self.pass != Pass::Blind)
        else {
            return false;
        };
        let value = run.state.evaluate(symbols, &code.exprs, condition);
        run.state.decide(symbols, value) == Some(!holds)
    }

    fn take_edge(&mut self, edge: EdgeId, mut run: Run) {
        let mut forks = Vec::new();
        if self.execute(&mut run, self.function.code.at_edge(edge), &mut forks) {
            forks.push(run);
        }
        for mut run in forks {
            self.record(&mut run, Event::Edge(edge));
            self.arrive(self.blocks.block_of(self.function.graph.edge(edge).target), run, Some(edge));
        }
    }

    pub fn record(&mut self, run: &mut Run, event: Event) {
        if let Some((_, trace)) = &mut run.reading {
            *trace = self.searcher.traces.extend(*trace, event);
        }
    }

    fn arrive(&mut self, block: BlockId, mut run: Run, edge: Option<EdgeId>) {
        let symbols = &self.searcher.symbols;
        run.is_steady = false;
        let owners = self.keeps_dead_holders().then(|| run.state.owners(symbols));
        run.state.retain_variables(|variable, value| {
            self.blocks.is_live(block, variable)
                || self.kept.binary_search(&variable).is_ok()
                || (!self.is_temporary(variable)
                    && owners.as_ref().is_some_and(|owners| owners.includes(symbols, value)))
        });
        let needs_values = self.outlook(&run).is_some_and(|outlook| !outlook.hopes_without_values);
        if !needs_values
            || self.pass == Pass::Blind
            || run.state.followed.is_empty()
            || run.state.is_within_reach(symbols)
            || (self.function.code.returns_pointer && run.state.followed_null(symbols).is_some())
        {
            self.pending.entry(block).or_default().push((run, edge));
        }
    }

    /// A value is lost when its last variable is overwritten or ends, and not when that is last read.
    pub fn keeps_dead_holders(&self) -> bool {
        self.traits.watches_losses && self.role != Role::Callee
    }

    pub fn is_temporary(&self, variable: VariableId) -> bool {
        self.function.code.variables[variable.index()].is_temporary
    }

    pub fn exit(&mut self, node: NodeId, mut run: Run) {
        run.state.end_frame(&mut self.searcher.symbols);
        // No step has shown that an exception ends the variables, or that a call was the last node.
        if self.keeps_dead_holders() && !self.read_late_losses(&mut run, node) {
            return;
        }
        self.presume_conventional_result(&mut run);
        // Exits that differ in little end a recursion sooner, and are cheaper to apply.
        if self.pass == super::FIRST_PASS && self.searcher.linked.footprint(self.id).is_heavy {
            run.state.forget_details(&mut self.searcher.symbols, self.id);
            run.has_forgotten = true;
        }
        run.state.collect_garbage(&mut self.searcher.symbols);
        self.results.exits.push(Exit { run, node });
    }

    pub fn note_settled(&mut self, trace: TraceId, end: NodeId) {
        /// Enough to tell whether the runs are settled in more than one way.
        const MAX_SETTLED: usize = 4;
        self.results.has_ended_runs = true;
        if self.results.settled.len() < MAX_SETTLED {
            self.results.settled.push(Leg { function: self.id, trace, end });
        }
    }
}

/// A callee's hits are told apart by their targets, and those of other activations also by their calls.
pub fn reduce_hits(searcher: &mut Searcher, policy: Policy, hits: Vec<Hit>, role: Role) -> Vec<Hit> {
    let symbols = &mut searcher.symbols;
    let classify =
        |Hit { run, target, node }| (hit_kind(symbols, &policy, &run, &target, role), run, (target, node));
    let hits = hits.into_iter().map(classify).collect();
    policy
        .reduce(symbols, hits)
        .into_iter()
        .map(|(_, run, (target, node))| Hit { run, target, node })
        .collect()
}

pub fn hit_kind(
    symbols: &crate::runs::values::Symbols,
    policy: &Policy,
    run: &Run,
    target: &Option<Target>,
    role: Role,
) -> Kind {
    let tag = target.as_ref().map(|it| {
        (it.function, it.node, &it.outputs, (role != Role::Callee).then_some((it.is_in_callee, it.shown_at)))
    });
    policy.kind(symbols, run, tag)
}
