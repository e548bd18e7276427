//! Strongly connected components, by Tarjan's algorithm with an explicit stack.
//!
//! Vertices are plain numbers, so the same code orders nodes, chains and predicates. The **height** of
//! a component is the most components on a path from it.

use crate::base::ids::{Groups, NONE};
use std::cmp::Reverse;

/// Branches with fewer components in a row than this all count as equally short.
const SHORT_BRANCH: u32 = 64;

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
        let (count, mut component_of) = (self.starts.len() - 1, vec![0; self.order.len()]);
        for (members, component) in self.iter().zip(0..) {
            members.iter().for_each(|&vertex| component_of[vertex as usize] = component as u32);
        }
        let members = |component: usize| {
            &self.order[self.starts[component] as usize..self.starts[component + 1] as usize]
        };
        let successors_of = |component: usize| {
            let all = members(component).iter().flat_map(|&vertex| successors.get(vertex as usize));
            all.map(|&next| component_of[next as usize] as usize).filter(move |&next| next != component)
        };
        let (mut heights, mut in_degree) = (vec![0u32; count], vec![0u32; count]);
        for component in (0..count).rev() {
            for next in successors_of(component) {
                heights[component] = heights[component].max(heights[next] + 1);
                in_degree[next] += 1;
            }
        }
        let mut ready: Vec<_> = (0..count).rev().filter(|&component| in_degree[component] == 0).collect();
        let (mut order, mut starts) = (Vec::with_capacity(self.order.len()), vec![0]);
        while let Some(component) = ready.pop() {
            order.extend(members(component));
            starts.push(order.len() as u32);
            let first_new = ready.len();
            for next in successors_of(component) {
                in_degree[next] -= 1;
                ready.extend((in_degree[next] == 0).then_some(next));
            }
            ready[first_new..].sort_unstable_by_key(|&next| Reverse((height_class(heights[next]), next)));
        }
        Self { order, starts }
    }
}

/// Branches whose heights are within a factor of two count as equally long. Those keep the order of
/// the text, and so of the facts in memory.
fn height_class(height: u32) -> u32 {
    (height / SHORT_BRANCH + 1).ilog2()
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

/// A vertex on the depth-first search's stack.
struct Frame {
    vertex: u32,
    /// Its number in the order of visits, from 1.
    visit: u32,
    /// How many of its successors are still to be looked at.
    left: u32,
    /// How many vertices were finished but not placed when it was visited.
    finished: u32,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dead_end_follows_its_branch() {
        // Each even vertex leads on to the next, and to an odd one that leads nowhere.
        let edges = (0..500u32).flat_map(|i| [(2 * i, 2 * i + 2), (2 * i, 2 * i + 1)]);
        let successors = Groups::new(1001, edges);
        let order = components(&successors, Some(0)).with_short_branches_first(&successors).order;
        assert_eq!(order[..800], Vec::from_iter(0..800));
    }
}
