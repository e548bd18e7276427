//! Strongly connected components, by Tarjan's algorithm with an explicit stack.

use crate::ids::{Groups, NONE};

pub struct Components {
    /// The vertices, component by component in topological order. Within a component they are in
    /// reverse postorder, so that only a loop's back edges point backwards.
    pub order: Vec<u32>,
    /// Where each component starts in `order`, and at the end its length.
    pub starts: Vec<u32>,
}

impl Components {
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[u32]> {
        self.starts.windows(2).map(|ends| &self.order[ends[0] as usize..ends[1] as usize])
    }
}

/// The components of the graph with these successors. The search starts at `first`, if given.
pub fn components(successors: &Groups, first: Option<u32>) -> Components {
    let count = successors.keys();
    // The lowest visit number that a vertex reaches: 0 before its visit, `NONE` once it is placed.
    let mut low = vec![0u32; count];
    let (mut order, mut ends) = (Vec::with_capacity(count), vec![0u32]);
    // Vertices that are finished but not placed, in postorder.
    let mut finished: Vec<u32> = Vec::new();
    let mut stack: Vec<Frame> = Vec::new();
    let mut visits = 0;
    for root in first.into_iter().chain(0..count as u32) {
        let mut next = (low[root as usize] == 0).then_some(root);
        loop {
            if let Some(vertex) = next.take() {
                visits += 1;
                low[vertex as usize] = visits;
                let left = successors.get(vertex as usize).len() as u32;
                stack.push(Frame { vertex, visit: visits, left, finished: finished.len() as u32 });
            }
            let Some(frame) = stack.last_mut() else { break };
            let vertex = frame.vertex as usize;
            if frame.left > 0 {
                // Last successor first, so that the reversed order follows the program's text.
                let successor = successors.get(vertex)[frame.left as usize - 1];
                if low[successor as usize] == 0 {
                    next = Some(successor);
                } else {
                    low[vertex] = low[vertex].min(low[successor as usize]);
                    frame.left -= 1;
                }
                continue;
            }
            finished.push(frame.vertex);
            if low[vertex] == frame.visit {
                for member in finished.drain(frame.finished as usize..) {
                    low[member as usize] = NONE;
                    order.push(member);
                }
                ends.push(order.len() as u32);
            }
            stack.pop();
        }
    }
    order.reverse();
    Components { order, starts: ends.iter().rev().map(|end| count as u32 - end).collect() }
}

struct Frame {
    vertex: u32,
    visit: u32,
    left: u32,
    finished: u32,
}
