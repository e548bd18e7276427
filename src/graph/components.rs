//! Strongly connected components, by Tarjan's algorithm with an explicit stack.

use crate::base::ids::{Groups, NONE};
use std::cmp::Reverse;

/// Branches with fewer components in a row than this all count as equally short.
const SHORT: u32 = 64;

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

    /// Another topological order, in which a dead end comes right after the branch to it, and not
    /// after all that the other branch leads to.
    pub fn with_short_branches_first(&self, successors: &Groups) -> Self {
        let (count, mut of_vertex) = (self.starts.len() - 1, vec![0; self.order.len()]);
        for (members, component) in self.iter().zip(0..) {
            members.iter().for_each(|&vertex| of_vertex[vertex as usize] = component as u32);
        }
        let members = |at: usize| &self.order[self.starts[at] as usize..self.starts[at + 1] as usize];
        let onward = |at: usize| {
            let all = members(at).iter().flat_map(|&vertex| successors.get(vertex as usize));
            all.map(|&next| of_vertex[next as usize] as usize).filter(move |&next| next != at)
        };
        let (mut heights, mut awaited) = (vec![0u32; count], vec![0u32; count]);
        for at in (0..count).rev() {
            for next in onward(at) {
                heights[at] = heights[at].max(heights[next] + 1);
                awaited[next] += 1;
            }
        }
        let mut ready: Vec<_> = (0..count).rev().filter(|&at| awaited[at] == 0).collect();
        let (mut order, mut starts) = (Vec::with_capacity(self.order.len()), vec![0]);
        while let Some(at) = ready.pop() {
            order.extend(members(at));
            starts.push(order.len() as u32);
            let older = ready.len();
            for next in onward(at) {
                awaited[next] -= 1;
                ready.extend((awaited[next] == 0).then_some(next));
            }
            // Those of like length keep the order of the text, and so of the facts in memory.
            ready[older..].sort_unstable_by_key(|&next| Reverse(((heights[next] / SHORT + 1).ilog2(), next)));
        }
        Self { order, starts }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dead_end_follows_its_branch() {
        // Each even vertex leads on to the next, and to an odd one that leads nowhere.
        let edges = (0..500u32).flat_map(|at| [(2 * at, 2 * at + 2), (2 * at, 2 * at + 1)]);
        let successors = Groups::new(1001, edges);
        let order = components(&successors, Some(0)).with_short_branches_first(&successors).order;
        assert_eq!(order[..800], Vec::from_iter(0..800));
    }
}
