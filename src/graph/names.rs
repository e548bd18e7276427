//! The two-way map between nodes and the terms that name them.

use super::{NodeId, Rows};
use crate::base::ids::{Id, NONE};
use crate::term::TermId;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct NodeNames {
    names: Rows,
    by_number: Vec<u32>,
    by_index: Vec<u32>,
    /// Numbers too far apart for an array.
    scattered: FxHashMap<TermId, NodeId>,
}

impl Default for NodeNames {
    fn default() -> Self {
        Self {
            names: Rows::new(1),
            by_number: Vec::new(),
            by_index: Vec::new(),
            scattered: FxHashMap::default(),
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
            _ if self.scattered.is_empty() => None,
            _ => self.scattered.get(&name).copied(),
        }
    }

    /// The node keeps its number, and its name is free again.
    pub fn remove(&mut self, node: NodeId) {
        let name = self.name(node);
        if self.scattered.remove(&name).is_none() {
            match name.split() {
                Ok(number) => self.by_number[number] = NONE,
                Err(index) => self.by_index[index] = NONE,
            }
        }
        self.names.strike(node.index());
    }

    /// The node with this name, added if it is new.
    #[inline]
    pub fn add(&mut self, name: TermId) -> NodeId {
        if let Some(node) = self.node(name) {
            return node;
        }
        let node = NodeId::new(self.names.len());
        self.names.push([name]);
        let (slots, at) = match name.split() {
            Ok(number) if number > 8 * self.names.len() + 65_536 => {
                self.scattered.insert(name, node);
                return node;
            }
            Ok(number) => (&mut self.by_number, number),
            Err(index) => (&mut self.by_index, index),
        };
        if at >= slots.len() {
            slots.resize(at + 64, NONE);
        }
        slots[at] = node.index() as u32;
        node
    }
}
