//! A function's basic blocks in the order that a search takes them, and where its variables are live.
//!
//! A call ends its block, since it may return in several states that should be merged before going on.
//! A use of a temporary also counts as a use of the temporaries that it was computed from, because a
//! guard may name any part of an operand's spelling.

use crate::base::ids::{Groups, Id, NONE, id_type};
use crate::graph::code::{Code, Expr, ExprId, Op, VariableId};
use crate::graph::{EdgeId, Graph, NodeId, components};
use smallvec::SmallVec;

/// How many temporaries one use keeps alive. No spelling has more parts.
const SPELLING_PARTS: usize = 48;

id_type! {
    /// A basic block. Only the edges that close a loop lead to a lower number.
    BlockId
}

pub struct Blocks {
    /// By block: its nodes in order.
    nodes: Groups,
    block_of: Vec<u32>,
    /// By node: the edges that leave it.
    leaving: Groups,
    /// By block: the end of the strongly connected component that it is in.
    component_ends: Vec<u32>,
    /// By block: the last one with an edge back to it, or `NONE`.
    loop_ends: Vec<u32>,
    is_exit: Vec<bool>,
    /// By block: the variables that are live at its start, sorted.
    live: Groups,
    /// By node: the variables that it mentions and that are dead after it.
    dying: Groups,
    /// By variable: the expression of a temporary that is assigned in one place.
    definitions: Vec<Option<ExprId>>,
}

type Variables = SmallVec<[VariableId; 16]>;

impl Blocks {
    pub fn new(graph: &Graph, code: &Code) -> Self {
        let sources =
            graph.edges.iter().enumerate().map(|(id, edge)| (edge.source.index() as u32, id as u32));
        let leaving = Groups::new(graph.node_count(), sources);
        let mut is_exit = vec![false; graph.node_count()];
        graph.exits.iter().for_each(|exit| is_exit[exit.index()] = true);
        let chains = chains(graph, code, &leaving, &is_exit);
        let (nodes, block_of, component_ends) = in_search_order(graph, &leaving, &chains);
        let mut loop_ends = vec![NONE; nodes.keys()];
        for edge in &graph.edges {
            let target = block_of[edge.target.index()];
            let is_head = nodes.get(target as usize)[0] as usize == edge.target.index();
            let (source, end) = (block_of[edge.source.index()], &mut loop_ends[target as usize]);
            if is_head && target <= source && (*end == NONE || *end < source) {
                *end = source;
            }
        }
        let (live, dying) = Default::default();
        let definitions = single_definitions(code);
        let mut blocks =
            Self { nodes, block_of, leaving, component_ends, loop_ends, is_exit, live, dying, definitions };
        blocks.find_liveness(graph, code);
        blocks
    }

    pub fn len(&self) -> usize {
        self.nodes.keys()
    }

    #[inline]
    pub fn nodes(&self, block: BlockId) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator {
        self.nodes.get(block.index()).iter().map(|&node| NodeId::new(node as usize))
    }

    #[inline]
    pub fn node(&self, block: BlockId, position: usize) -> Option<NodeId> {
        self.nodes.get(block.index()).get(position).map(|&node| NodeId::new(node as usize))
    }

    #[inline]
    pub fn block_of(&self, node: NodeId) -> BlockId {
        BlockId::new(self.block_of[node.index()] as usize)
    }

    pub fn position_of(&self, node: NodeId) -> usize {
        self.nodes(self.block_of(node)).position(|other| other == node).expect("a node is in its block")
    }

    #[inline]
    pub fn leaving(&self, node: NodeId) -> impl ExactSizeIterator<Item = EdgeId> {
        self.leaving.get(node.index()).iter().map(|&edge| EdgeId::new(edge as usize))
    }

    /// The first block after the loops that `block` is in.
    pub fn component_end(&self, block: BlockId) -> BlockId {
        BlockId::new(self.component_ends[block.index()] as usize)
    }

    /// If edges lead back to the block: the blocks from it to the last of them, which has most of the loop.
    #[inline]
    pub fn loop_at(&self, block: BlockId) -> Option<impl ExactSizeIterator<Item = BlockId> + use<>> {
        let end = self.loop_ends[block.index()];
        (end != NONE).then(|| (block.index()..end as usize + 1).map(BlockId::new))
    }

    #[inline]
    pub fn is_exit(&self, node: NodeId) -> bool {
        self.is_exit[node.index()]
    }

    #[inline]
    pub fn is_live(&self, block: BlockId, variable: VariableId) -> bool {
        self.live.get(block.index()).binary_search(&(variable.index() as u32)).is_ok()
    }

    #[inline]
    pub fn dying(&self, node: NodeId) -> impl Iterator<Item = VariableId> {
        self.dying.get(node.index()).iter().map(|&variable| VariableId::new(variable as usize))
    }

    pub fn definition(&self, variable: VariableId) -> Option<ExprId> {
        self.definitions[variable.index()]
    }

    /// Calls `visit` with an expression and its parts, going on through the definitions of temporaries.
    pub fn visit_spelled_parts(&self, code: &Code, whole: ExprId, mut visit: impl FnMut(ExprId)) {
        let (mut waiting, mut temporaries) =
            (SmallVec::<[(ExprId, bool); 8]>::from_slice(&[(whole, true)]), 0);
        while let Some((part, is_direct)) = waiting.pop() {
            let expr = code.expr(part);
            if let Expr::Variable(variable) = expr {
                // A named variable may have changed since a temporary copied it.
                if !is_direct && !code.variables[variable.index()].is_temporary {
                    continue;
                }
                temporaries += 1;
                let definition = self.definition(variable).filter(|_| temporaries < SPELLING_PARTS);
                waiting.extend(definition.map(|definition| (definition, false)));
            }
            visit(part);
            waiting.extend(expr.operands().map(|operand| (operand, is_direct)));
        }
    }

    fn uses(&self, code: &Code, op: &Op) -> Variables {
        let mut uses = Variables::new();
        op.visit_operands(|operand| {
            self.visit_spelled_parts(code, operand, |part| {
                if let Expr::Variable(variable) = code.expr(part) {
                    uses.push(variable);
                }
            })
        });
        uses
    }

    /// Marks each variable live backwards from its uses, and then finds where it dies.
    fn find_liveness(&mut self, graph: &Graph, code: &Code) {
        // An edge with operations counts as a block of its own, numbered after the real ones.
        let (count, mut exposed, mut defined) = (self.len(), Vec::new(), Vec::new());
        let mut defined_in = vec![NONE; code.variables.len()];
        let uses: Vec<_> = code.ops.iter().map(|op| self.uses(code, op)).collect();
        let mut scan = |block: u32, ops: &std::ops::Range<u32>| {
            let ops = ops.start as usize..ops.end as usize;
            for (op, uses) in code.ops[ops.clone()].iter().zip(&uses[ops]) {
                let upward = uses.iter().filter(|used| defined_in[used.index()] != block);
                exposed.extend(upward.map(|used| (used.index() as u32, block)));
                if let Some(variable) = op.defined() {
                    defined_in[variable.index()] = block;
                    defined.push((variable.index() as u32, block));
                }
            }
        };
        let (mut predecessors, mut total) = (Vec::new(), count as u32);
        let mut successors = Vec::new();
        for block in (0..count).map(BlockId::new) {
            self.nodes(block).for_each(|node| scan(block.index() as u32, &code.node_ops[node.index()]));
            for edge in self.nodes(block).next_back().into_iter().flat_map(|last| self.leaving(last)) {
                let (mut from, to) = (block.index() as u32, self.block_of[graph.edge(edge).target.index()]);
                if !code.at_edge(edge).is_empty() {
                    scan(total, &code.edge_ops[edge.index()]);
                    predecessors.push((total, from));
                    successors.push((from, total));
                    (from, total) = (total, total + 1);
                }
                predecessors.push((to, from));
                successors.push((from, to));
            }
        }
        let by_variable = |pairs: &[(u32, u32)]| Groups::new(code.variables.len(), pairs.iter().copied());
        let by_block = |pairs: &[(u32, u32)]| Groups::new(total as usize, pairs.iter().copied());
        let live = live_pairs(&by_variable(&exposed), &by_variable(&defined), &by_block(&predecessors));
        self.live = by_block(&live);
        self.dying = self.find_dying(code, &uses, &by_block(&successors));
    }

    fn find_dying(&self, code: &Code, uses: &[Variables], successors: &Groups) -> Groups {
        let (mut live_in_block, mut dying) = (vec![NONE; code.variables.len()], Vec::new());
        for block in 0..self.len() as u32 {
            let live_out =
                successors.get(block as usize).iter().flat_map(|&next| self.live.get(next as usize));
            live_out.for_each(|&variable| live_in_block[variable as usize] = block);
            for node in self.nodes(BlockId::new(block as usize)).rev() {
                let ops = &code.node_ops[node.index()];
                let ops = ops.start as usize..ops.end as usize;
                let mentioned =
                    ops.clone().flat_map(|op| uses[op].iter().copied().chain(code.ops[op].defined()));
                let dead = mentioned.filter(|variable| live_in_block[variable.index()] != block);
                dying.extend(dead.map(|variable| (node.index() as u32, variable.index() as u32)));
                for op in ops.rev() {
                    code.ops[op].defined().iter().for_each(|variable| live_in_block[variable.index()] = NONE);
                    uses[op].iter().for_each(|variable| live_in_block[variable.index()] = block);
                }
            }
        }
        Groups::new(self.block_of.len(), dying.iter().copied())
    }
}

/// (Block, variable) for each variable that is live at a block's start, in the order of the variables.
fn live_pairs(exposed: &Groups, defined: &Groups, predecessors: &Groups) -> Vec<(u32, u32)> {
    let (mut is_live, mut is_defined) = (vec![NONE; predecessors.keys()], vec![NONE; predecessors.keys()]);
    let (mut live, mut waiting) = (Vec::new(), Vec::new());
    for variable in 0..exposed.keys() as u32 {
        defined.get(variable as usize).iter().for_each(|&block| is_defined[block as usize] = variable);
        waiting.extend_from_slice(exposed.get(variable as usize));
        while let Some(block) = waiting.pop() {
            if std::mem::replace(&mut is_live[block as usize], variable) != variable {
                live.push((block, variable));
                let before = predecessors.get(block as usize).iter();
                waiting.extend(before.filter(|&&other| is_defined[other as usize] != variable));
            }
        }
    }
    live
}

/// The blocks as lists of nodes, in no special order. The entry's comes first.
fn chains(graph: &Graph, code: &Code, leaving: &Groups, is_exit: &[bool]) -> Vec<Vec<u32>> {
    let mut entering = vec![0u32; graph.node_count()];
    graph.edges.iter().for_each(|edge| entering[edge.target.index()] += 1);
    let next_in_block = |node: NodeId| {
        let &[edge] = leaving.get(node.index()) else { return None };
        let (edge, ends_block) =
            (EdgeId::new(edge as usize), is_exit[node.index()] || code.call_at(node).is_some());
        let next = graph.edge(edge).target;
        let continues = !ends_block && entering[next.index()] == 1 && next != graph.entry;
        (continues && code.at_edge(edge).is_empty()).then_some(next)
    };
    let mut is_head = vec![true; graph.node_count()];
    graph.nodes().filter_map(next_in_block).for_each(|next| is_head[next.index()] = false);
    let heads = graph.nodes().filter(|node| is_head[node.index()]);
    // What is left after the heads are cycles that nothing enters.
    let (mut is_placed, mut chains) = (vec![false; graph.node_count()], Vec::new());
    for head in [graph.entry].into_iter().chain(heads).chain(graph.nodes()) {
        let nodes = std::iter::successors(Some(head), |&node| next_in_block(node));
        let fresh = nodes.take_while(|node| !std::mem::replace(&mut is_placed[node.index()], true));
        let chain: Vec<_> = fresh.map(|node| node.index() as u32).collect();
        if !chain.is_empty() {
            chains.push(chain);
        }
    }
    chains
}

/// The nodes by block, the block by node, and the end of each block's component.
fn in_search_order(graph: &Graph, leaving: &Groups, chains: &[Vec<u32>]) -> (Groups, Vec<u32>, Vec<u32>) {
    let mut block_of = vec![0; graph.node_count()];
    let number = |block_of: &mut [u32], chain: &[u32], block: usize| {
        chain.iter().for_each(|&node| block_of[node as usize] = block as u32)
    };
    chains.iter().enumerate().for_each(|(block, chain)| number(&mut block_of, chain, block));
    let edges = chains.iter().enumerate().flat_map(|(block, chain)| {
        let (edges, block_of) = (leaving.get(chain[chain.len() - 1] as usize), &block_of);
        edges.iter().map(move |&edge| (block as u32, block_of[graph.edges[edge as usize].target.index()]))
    });
    let found = components(&Groups::new(chains.len(), edges), Some(0));
    let mut ends = Vec::with_capacity(chains.len());
    for members in found.iter() {
        let end = ends.len() + members.len();
        for &chain in members {
            number(&mut block_of, &chains[chain as usize], ends.len());
            ends.push(end as u32);
        }
    }
    let nodes = chains.iter().flatten().map(|&node| (block_of[node as usize], node));
    (Groups::new(chains.len(), nodes), block_of, ends)
}

fn single_definitions(code: &Code) -> Vec<Option<ExprId>> {
    let (mut definitions, mut is_defined) =
        (vec![None; code.variables.len()], vec![false; code.variables.len()]);
    for op in &code.ops {
        let Some(variable) = op.defined().map(Id::index) else { continue };
        let is_only =
            !std::mem::replace(&mut is_defined[variable], true) && code.variables[variable].is_temporary;
        definitions[variable] =
            if let (Op::Assign(_, value), true) = (op, is_only) { Some(*value) } else { None };
    }
    definitions
}
