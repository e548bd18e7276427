//! What is known where a run starts: the runs that lead there from the function's entry.

use super::explore::{Arrivals, Explorer, MAX_FORKS, Role};
use super::frontier::{Policy, Run};
use super::letters::Traits;
use super::{Pass, Searcher};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::NodeId;
use crate::graph::code::VariableId;
use crate::runs::values::State;
use crate::whole::{BlockId, FunctionId};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The prefixes of a function with more nodes keep few runs apart in any pass.
const LARGE_PREFIX_NODES: usize = 1_500;
/// The prefixes that are remembered hold this many bytes at most.
const MAX_PREFIX_BYTES: usize = 96 << 20;

/// The runs from a function's entry to each of its blocks, before any pattern reads. Every start in
/// the function, and every return into it, begins with them.
#[derive(Default)]
pub struct Prefixes {
    known: FxHashMap<(FunctionId, Pass, Vec<VariableId>), Rc<Arrivals>>,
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
        block: BlockId,
    ) -> Result<Vec<Run>> {
        let is_large = self.linked.function(function).graph.node_count() > LARGE_PREFIX_NODES;
        let pass = match pass {
            Pass::Merging(width) if is_large => Pass::Merging(width.min(4)),
            Pass::Exact(_) if is_large => Pass::Exact(2),
            pass => pass,
        };
        let key = (function, pass, kept.to_vec());
        let arrivals = match self.prefixes.known.get(&key) {
            Some(known) => known.clone(),
            None => {
                let state = State::at_entry(&mut self.symbols, function);
                let mut explorer = Explorer::new(self, function, None, pass, Role::Caller)?;
                (explorer.kept, explorer.arrivals) =
                    (kept.to_vec(), Some(vec![Vec::new(); explorer.blocks.len()]));
                explorer.enter(state, None);
                explorer.sweep()?;
                let arrivals = Rc::new(explorer.arrivals.take().expect("it was just set"));
                if self.prefixes.bytes > MAX_PREFIX_BYTES {
                    self.prefixes = Prefixes::default();
                }
                self.prefixes.bytes += arrivals.iter().flatten().map(|run| run.state.bytes()).sum::<usize>();
                self.prefixes.known.insert(key, arrivals.clone());
                arrivals
            }
        };
        let policy = Policy::new(pass, arrivals.len(), Traits::default());
        let classify = |run: &Run| {
            let mut run = run.clone();
            run.state.collect_garbage(&mut self.symbols);
            (policy.kind(&self.symbols, &run, ()), run, ())
        };
        let runs = arrivals[block.index()].iter().map(classify).collect();
        Ok(policy.reduce(&mut self.symbols, runs).into_iter().map(|(_, run, ())| run).collect())
    }
}

impl Explorer<'_, '_> {
    /// The runs from the function's entry that are about to take the step into `node`.
    pub fn runs_before(&mut self, node: NodeId) -> Result<Vec<Run>> {
        if self.pass == Pass::Blind {
            return Ok(vec![Run { has_forgotten: true, ..Run::new(State::default(), None) }]);
        }
        let block = self.blocks.block_of(node);
        let mut runs = self.searcher.prefix(self.id, self.pass, &self.kept, block)?;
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
