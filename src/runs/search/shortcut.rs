//! A quick way out of a large function, for a run that can only be settled or reach `$exit`.
//!
//! If some path to an exit has only usual steps, the first pass sends the run along it without testing
//! its conditions. That stands for all the other ways on, which end in the same state of the automaton
//! or not at all. Later passes confirm or refute what comes of it.

use super::explore::Explorer;
use super::frontier::Run;
use super::letters::Letters;
use super::traces::Event;
use super::{FIRST_PASS, GoalId};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::{EdgeId, NodeId};
use crate::runs::question::Until;
use crate::whole::{BlockId, FunctionId};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::rc::Rc;

/// An exploration takes shortcuts after this many steps, and after the second number in a function that has
/// needed them before.
const STEPS_BEFORE_SHORTCUTS: u64 = 2_000;
const STEPS_BEFORE_MORE_SHORTCUTS: u64 = 400;

/// For the functions that have needed shortcuts, the way out of each block.
pub type WaysOut = FxHashMap<(GoalId, FunctionId), Rc<[Option<WayOut>]>>;

/// How a shortest path of usual steps goes on from a block.
#[derive(Clone, Copy)]
pub enum WayOut {
    Exit,
    Edge(EdgeId),
}

impl Explorer<'_, '_> {
    /// Takes a run that enters `block` by `edge` to an exit, or gives it back.
    pub fn take_shortcut(
        &mut self,
        mut block: BlockId,
        mut run: Run,
        edge: Option<EdgeId>,
    ) -> Result<Option<Run>> {
        let may_try = self.steps > STEPS_BEFORE_MORE_SHORTCUTS
            && self.pass == FIRST_PASS
            && !self.searcher.is_reference
            && !self.traits.watches_fates
            && self.goal.is_some_and(|goal| self.searcher.goals[goal].until == Until::Exit)
            && self.outlook(&run).is_some_and(|outlook| outlook.can_only_settle && outlook.is_quiet)
            && edge.is_none_or(|edge| self.is_usual(edge));
        let Some(key) = self.goal.filter(|_| may_try).map(|goal| (goal, self.id)) else {
            return Ok(Some(run));
        };
        if self.steps > STEPS_BEFORE_SHORTCUTS && !self.searcher.ways_out.contains_key(&key) {
            let ways = self.find_ways_out()?;
            self.searcher.ways_out.insert(key, ways.into());
        }
        let Some(ways) =
            self.searcher.ways_out.get(&key).filter(|ways| ways[block.index()].is_some()).cloned()
        else {
            return Ok(Some(run));
        };
        while let Some(WayOut::Edge(edge)) = ways[block.index()] {
            self.record(&mut run, Event::Edge(edge));
            block = self.blocks.block_of(self.function.graph.edge(edge).target);
        }
        let (code, last) = (&self.function.code, self.last_node(block));
        run.state.forget_changes(&mut self.searcher.symbols, self.id, |_| true);
        run.has_forgotten = true;
        if self.execute(&mut run, code.at_node(last), &mut Vec::new()) {
            self.exit(last, run);
        }
        Ok(None)
    }

    fn is_usual(&self, edge: EdgeId) -> bool {
        self.letters.as_ref().is_some_and(|letters| letters.number(edge) == Letters::USUAL)
    }

    fn last_node(&self, block: BlockId) -> NodeId {
        self.blocks.nodes(block).next_back().expect("a block has a node")
    }

    /// By block. It is a breadth-first search back from the exits.
    fn find_ways_out(&mut self) -> Result<Vec<Option<WayOut>>> {
        let (blocks, graph) = (self.blocks, &self.function.graph);
        let (mut entering, mut queue) = (vec![Vec::new(); blocks.len()], VecDeque::new());
        for block in (0..blocks.len()).map(BlockId::new) {
            let last = self.last_node(block);
            queue.extend(blocks.is_exit(last).then_some((block, WayOut::Exit)));
            for edge in blocks.leaving(last).filter(|&edge| self.is_usual(edge) && !self.catches(edge)) {
                entering[blocks.block_of(graph.edge(edge).target).index()].push((block, WayOut::Edge(edge)));
            }
        }
        let mut ways = vec![None; blocks.len()];
        while let Some((block, way)) = queue.pop_front() {
            if ways[block.index()].is_none() && self.has_usual_steps(block)? {
                ways[block.index()] = Some(way);
                queue.extend(std::mem::take(&mut entering[block.index()]));
            }
        }
        Ok(ways)
    }

    /// Whether the steps inside a block are usual, and some callee at its end has a path of such steps.
    fn has_usual_steps(&mut self, block: BlockId) -> Result<bool> {
        let (blocks, last) = (self.blocks, self.last_node(block));
        let inner = blocks.nodes(block).filter(|&node| node != last);
        if !inner.flat_map(|node| blocks.leaving(node)).all(|edge| self.is_usual(edge)) {
            return Ok(false);
        }
        let (searcher, targets) = (&mut *self.searcher, self.function.targets(last));
        let (linked, models) = (searcher.linked, searcher.models);
        let alphabet = &mut searcher.alphabets[searcher.goals[self.goal.expect("the run reads")].question];
        for target in &targets {
            let model = &models[target.index()];
            let goes_on = match linked.global(*target).function.filter(|_| !model.is_opaque) {
                _ if model.never_returns => false,
                Some(callee) => alphabet.has_usual_path(linked, models, callee, &mut searcher.held_bytes)?,
                None => true,
            };
            if goes_on {
                return Ok(true);
            }
        }
        Ok(targets.is_empty())
    }
}
