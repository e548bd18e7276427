//! The two-way map between nodes and the terms that name them.
//!
//! A term id is either a small number or an index into the term store. Both kinds are dense as a rule,
//! so each has an array from name to node, with [`NONE`] in the gaps. Only a number far beyond the count
//! of nodes goes into a hash map.

use super::{NodeId, Rows};
use crate::base::ids::{Id, NONE};
use crate::term::TermId;
use rustc_hash::FxHashMap;

/// The array for numbers may have this many slots for each node, which suits names that are line numbers.
const SLOTS_PER_NODE: usize = 8;
/// And this many more (256 KiB), since a small graph's names may begin anywhere in a file.
const SPARE_SLOTS: usize = 1 << 16;
/// An array grows by this many slots beyond the one that is needed, so that most additions do not resize it.
const GROWTH: usize = 64;

#[derive(Clone, Debug)]
pub struct NodeNames {
    names: Rows,
    by_number: Vec<u32>,
    by_index: Vec<u32>,
    /// Numbers too far apart for an array.
    sparse: FxHashMap<TermId, NodeId>,
}

impl Default for NodeNames {
    fn default() -> Self {
        Self {
            names: Rows::new(1),
            by_number: Vec::new(),
            by_index: Vec::new(),
            sparse: FxHashMap::default(),
        }
    }
}

impl NodeNames {
    /// The names, as a relation in the order of the nodes.
    pub fn rows(&self) -> &Rows {
        &self.names
    }

    #[inline]
    pub fn name(&self, node: NodeId) -> TermId {
        self.names.row(node.index())[0]
    }

    #[inline]
    pub fn node(&self, name: TermId) -> Option<NodeId> {
        let slot = match name.split() {
            Ok(number) => self.by_number.get(number),
            Err(index) => self.by_index.get(index),
        };
        match slot {
            Some(&node) if node != NONE => Some(NodeId::new(node as usize)),
            _ if self.sparse.is_empty() => None,
            _ => self.sparse.get(&name).copied(),
        }
    }

    /// Frees the name for another node. The id stays taken, and its name becomes `TermId::NONE`.
    pub fn remove(&mut self, node: NodeId) {
        let name = self.name(node);
        if self.sparse.remove(&name).is_none() {
            match name.split() {
                Ok(number) => self.by_number[number] = NONE,
                Err(index) => self.by_index[index] = NONE,
            }
        }
        self.names.strike(node.index());
    }

    /// Makes room for this many more nodes.
    pub fn make_room(&mut self, nodes: usize) {
        self.names.make_room(nodes);
        self.by_number.reserve(nodes + GROWTH);
    }

    /// The node with this name, added if it is new.
    #[inline(always)]
    pub fn add(&mut self, name: TermId) -> NodeId {
        self.node(name).unwrap_or_else(|| self.add_new(name))
    }

    #[inline]
    fn add_new(&mut self, name: TermId) -> NodeId {
        let node = NodeId::new(self.names.len());
        self.names.push([name]);
        let (slots, at) = match name.split() {
            Ok(number) if number > SLOTS_PER_NODE * self.names.len() + SPARE_SLOTS => {
                self.sparse.insert(name, node);
                return node;
            }
            Ok(number) => (&mut self.by_number, number),
            Err(index) => (&mut self.by_index, index),
        };
        if at >= slots.len() {
            slots.resize(at + GROWTH, NONE);
        }
        slots[at] = node.index() as u32;
        node
    }
}
