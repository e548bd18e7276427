//! Which functions can return at all, whatever their conditions, if some edges are barred. It is worked
//! out on demand.

use crate::base::diagnostic::Result;
use crate::base::ids::{Id, IdSet};
use crate::graph::EdgeId;
use crate::runs::question::Model;
use crate::whole::{BlockId, FunctionId, Linked};
use rustc_hash::FxHashMap;

/// Whether a path may take this edge. It must give the same answers in every call on one [`Returning`].
pub type IsOpen<'a> = &'a mut dyn FnMut(FunctionId, EdgeId) -> Result<bool>;

#[derive(Default)]
pub struct Returning {
    returns: IdSet<FunctionId>,
    reached: FxHashMap<FunctionId, IdSet<BlockId>>,
    /// Blocks whose start has been reached.
    worklist: Vec<(FunctionId, BlockId)>,
    /// By callee: the blocks that end in a call of it.
    waiting: FxHashMap<FunctionId, Vec<(FunctionId, BlockId)>>,
}

impl Returning {
    pub fn may_return(
        &mut self,
        linked: &Linked,
        models: &[Model],
        function: FunctionId,
        is_open: IsOpen,
    ) -> Result<bool> {
        self.enter(linked, function);
        while !self.returns.contains(function)
            && let Some((id, block)) = self.worklist.pop()
        {
            if !self.returns.contains(id) {
                self.cross(linked, models, id, block, is_open)?;
            }
        }
        Ok(self.returns.contains(function))
    }

    fn enter(&mut self, linked: &Linked, id: FunctionId) {
        let function = linked.function(id);
        self.reach(id, function.blocks().block_of(function.graph.entry));
    }

    fn reach(&mut self, function: FunctionId, block: BlockId) {
        if self.reached.entry(function).or_default().insert(block) {
            self.worklist.push((function, block));
        }
    }

    fn cross(
        &mut self,
        linked: &Linked,
        models: &[Model],
        id: FunctionId,
        block: BlockId,
        is_open: IsOpen,
    ) -> Result<()> {
        let (function, blocks) = (linked.function(id), linked.function(id).blocks());
        let mut nodes = blocks.nodes(block);
        let last = nodes.next_back().expect("a block has a node");
        for edge in nodes.flat_map(|node| blocks.leaving(node)) {
            if !is_open(id, edge)? {
                return Ok(());
            }
        }
        let targets = function.targets(last);
        let mut goes_on = targets.is_empty();
        for target in targets {
            let model = &models[target.index()];
            match linked.global(target).function.filter(|_| !model.is_opaque) {
                _ if model.never_returns => {}
                Some(callee) if !self.returns.contains(callee) => {
                    self.waiting.entry(callee).or_default().push((id, block));
                    self.enter(linked, callee);
                }
                _ => goes_on = true,
            }
        }
        if goes_on && blocks.is_exit(last) {
            self.returns.insert(id);
            self.worklist.extend(self.waiting.remove(&id).unwrap_or_default());
        } else if goes_on {
            for edge in blocks.leaving(last) {
                if is_open(id, edge)? {
                    self.reach(id, blocks.block_of(function.graph.edge(edge).target));
                }
            }
        }
        Ok(())
    }
}
