//! What is known where a run starts: the runs that lead there from the function's entry.

use super::explore::{Arrivals, Explorer, MAX_FORKS, Pending, Role};
use super::frontier::{Policy, Run};
use super::letters::Traits;
use super::{Pass, Searcher};
use crate::base::diagnostic::Result;
use crate::base::ids::{Id, IdSet};
use crate::graph::code::VariableId;
use crate::graph::{Direction, NodeId};
use crate::runs::values::State;
use crate::whole::{BlockId, FunctionId};
use rustc_hash::FxHashMap;

/// The prefixes of a function with more nodes keep few runs apart in any pass.
const LARGE_PREFIX_NODES: usize = 1_500;
/// The prefixes that are remembered hold this many bytes at most.
const MAX_PREFIX_BYTES: usize = 96 << 20;

/// The runs from a function's entry to each of its blocks, before any pattern reads. Every start in
/// the function, and every return into it, begins with them. They go only as far as has been needed.
struct Prefix {
    arrivals: Arrivals,
    /// The blocks for which those are complete.
    done: IdSet<BlockId>,
    pending: Pending,
    steps: u64,
    bytes: usize,
}

#[derive(PartialEq, Eq, Hash)]
struct Key {
    function: FunctionId,
    pass: Pass,
    /// The variables that stay even where they are dead.
    kept: Vec<VariableId>,
    /// Whether it has only the blocks that runs can return into. Those are few, and states take much memory.
    is_for_returns: bool,
    /// As [`Symbols::is_exacting`](crate::runs::values::Symbols::is_exacting).
    is_exacting: bool,
}

#[derive(Default)]
pub struct Prefixes {
    known: FxHashMap<Key, Prefix>,
    bytes: usize,
}

impl Prefixes {
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Searcher<'_> {
    fn prefix(
        &mut self,
        function: FunctionId,
        pass: Pass,
        kept: &[VariableId],
        (block, role): (BlockId, Role),
    ) -> Result<Vec<Run>> {
        let is_large = self.linked.function(function).graph.node_count() > LARGE_PREFIX_NODES;
        let pass = match pass {
            Pass::Merging(width) if is_large => Pass::Merging(width.min(4)),
            Pass::Exact(_) if is_large => Pass::Exact(2),
            pass => pass,
        };
        let is_exacting = self.symbols.is_exacting;
        let mut key = Key { function, pass, kept: kept.to_vec(), is_for_returns: false, is_exacting };
        key.is_for_returns = role == Role::Caller && !self.prefixes.known.contains_key(&key);
        let known = self.prefixes.known.remove(&key);
        self.prefixes.bytes -= known.as_ref().map_or(0, |known| known.bytes);
        let prefix = self.extended(known, &key, block)?;
        let policy = Policy::new(pass, prefix.arrivals.len(), Traits::default());
        let classify = |run: &Run| {
            let mut run = run.clone();
            run.state.collect_garbage(&mut self.symbols);
            (policy.kind(&self.symbols, &run, ()), run, ())
        };
        let runs = prefix.arrivals[block.index()].iter().flatten().map(classify).collect();
        if self.prefixes.bytes > MAX_PREFIX_BYTES {
            self.prefixes = Prefixes::default();
        }
        self.prefixes.bytes += prefix.bytes;
        self.prefixes.known.insert(key, prefix);
        Ok(policy.reduce(&mut self.symbols, runs).into_iter().map(|(_, run, ())| run).collect())
    }

    /// The prefix that is `known`, or else a new one, with all the runs that come to `block`.
    fn extended(
        &mut self,
        known: Option<Prefix>,
        Key { function, pass, kept, is_for_returns, .. }: &Key,
        block: BlockId,
    ) -> Result<Prefix> {
        let mut explorer = Explorer::new(self, *function, None, *pass, Role::Caller)?;
        explorer.kept.clone_from(kept);
        let prefix = known.unwrap_or_else(|| {
            let state = State::at_entry(&mut explorer.searcher.symbols, *function);
            explorer.enter(state, None);
            let pending = std::mem::take(&mut explorer.pending);
            let is_wanted = |block| {
                !is_for_returns
                    || explorer
                        .blocks
                        .nodes(block)
                        .next_back()
                        .is_some_and(|last| explorer.function.code.call_at(last).is_some())
            };
            let arrivals = (0..explorer.blocks.len())
                .map(|block| is_wanted(BlockId::new(block)).then(Vec::new))
                .collect();
            Prefix { arrivals, done: IdSet::default(), pending, steps: 0, bytes: 0 }
        });
        let Prefix { arrivals, mut done, pending, steps, mut bytes } = prefix;
        let needed = explorer.blocks_leading_to(block, &mut done);
        (explorer.arrivals, explorer.pending, explorer.steps) = (arrivals, pending, steps);
        if !needed.is_empty() {
            explorer.sweep(&|block| done.contains(block))?;
        }
        let Explorer { arrivals, pending, steps, .. } = explorer;
        let new_runs = needed.iter().flat_map(|block| arrivals[block.index()].iter().flatten());
        bytes += new_runs.map(|run| run.state.bytes()).sum::<usize>();
        Ok(Prefix { arrivals, done, pending, steps, bytes })
    }
}

impl Explorer<'_, '_> {
    /// Adds `last`, and all the blocks with a path to it, to `known`. Gives those that are new.
    fn blocks_leading_to(&self, last: BlockId, known: &mut IdSet<BlockId>) -> Vec<BlockId> {
        let (mut new, mut next) = (Vec::from_iter(known.insert(last).then_some(last)), 0);
        while let Some(head) = new.get(next).and_then(|&block| self.blocks.node(block, 0)) {
            let before = self.function.graph.neighbours(head, Direction::Backward);
            new.extend(before.map(|node| self.blocks.block_of(node)).filter(|&block| known.insert(block)));
            next += 1;
        }
        new
    }

    /// The runs from the function's entry that are about to take the step into `node`.
    pub fn runs_before(&mut self, node: NodeId) -> Result<Vec<Run>> {
        if self.pass == Pass::Blind {
            return Ok(vec![Run { has_forgotten: true, ..Run::new(State::default(), None) }]);
        }
        let block = self.blocks.block_of(node);
        let mut runs = self.searcher.prefix(self.id, self.pass, &self.kept, (block, self.role))?;
        for earlier in self.blocks.nodes(block).take_while(|&earlier| earlier != node) {
            let mut next = Vec::new();
            for mut run in runs {
                if self.step(&mut run, earlier, None, &mut next)? {
                    next.push(run);
                }
            }
            runs = if next.len() > MAX_FORKS * self.policy().width { self.thinned(next) } else { next };
        }
        Ok(runs)
    }
}
