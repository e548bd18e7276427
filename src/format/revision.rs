//! What rewriting has done to one graph, as its writer needs to know it.

use crate::graph::Graph;
use crate::term::Term;

/// A statement, with the variable that gets its result.
#[derive(Clone, Debug, PartialEq)]
pub struct Instruction {
    pub statement: Term,
    pub defines: Option<Term>,
}

/// Where control goes from a node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Onward {
    Next(usize),
    Branch(usize, usize),
    Nowhere,
}

pub struct Slot {
    /// `None` once it is deleted.
    pub onward: Option<Onward>,
    /// `None` while it is as the text has it.
    pub instruction: Option<Instruction>,
    /// Whether it was inserted before the node that follows it, and so takes that one's labels.
    pub leads: bool,
    pub is_original: bool,
}

/// Nodes have the numbers that the reader gave them, and new ones follow.
pub struct Revision {
    /// All of them in the order of the text, the deleted too.
    pub order: Vec<usize>,
    pub slots: Vec<Slot>,
    pub graph: Graph,
}

/// A node that is written.
#[derive(Clone, Copy)]
pub struct Placed {
    pub onward: Onward,
    /// The node that control comes to if it runs on into the next line.
    pub falls_to: Option<usize>,
}

impl Revision {
    /// By node, how it is written, if it is. Where control must jump and a deleted jump stood, that
    /// jump is written again, so that text which needs no change gets none.
    pub fn placed(&self, was_jump: impl Fn(usize) -> bool) -> Vec<Option<Placed>> {
        let mut placed = vec![None; self.slots.len()];
        let (mut following, mut spare) = (None, None);
        for &node in self.order.iter().rev() {
            let Some(onward) = self.slots[node].onward else {
                spare = Some(node).filter(|&node| was_jump(node)).or(spare);
                continue;
            };
            let mut falls_to = following.replace(node);
            let jumps_itself = was_jump(node) && self.slots[node].instruction.is_none();
            if let (Onward::Next(next), Some(jump)) = (onward, spare.take())
                && falls_to != Some(next)
                && !jumps_itself
            {
                placed[jump] = Some(Placed { onward, falls_to });
                falls_to = Some(next);
            }
            placed[node] = Some(Placed { onward, falls_to });
        }
        placed
    }
}

/// `stem1`, `stem2` and so on, without the names that are taken.
pub fn fresh_names(stem: &str, is_taken: impl Fn(&str) -> bool) -> impl Iterator<Item = String> {
    (1..).map(move |number| format!("{stem}{number}")).filter(move |name| !is_taken(name))
}
