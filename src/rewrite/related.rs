//! Guesses at which nodes a change of one node may enable further rewrites.
//!
//! The guess only affects speed: what it misses, the next round over the whole graph finds.

use crate::graph::{Direction, Draft, NodeId, Owner};
use crate::term::TermId;

/// How many nodes are looked at in each direction. It keeps the cost of a change constant.
pub const NEIGHBOURHOOD: usize = 48;

/// The node, its neighbours, and the nearest nodes that use what it defines or define what it uses.
pub fn related(draft: &Draft, node: NodeId) -> Vec<NodeId> {
    let mut found = vec![node];
    search(draft, node, Direction::Forward, &mut found);
    search(draft, node, Direction::Backward, &mut found);
    found
}

/// Searches breadth first along the def-use chains of `start`, or backwards along its use-def chains.
fn search(draft: &Draft, start: NodeId, direction: Direction, found: &mut Vec<NodeId>) {
    let (at_start, at_end) = if direction == Direction::Forward { ("def", "use") } else { ("use", "def") };
    let followed = variables(draft, start, at_start);
    let (mut queue, mut next) = (vec![start], 0);
    while next < queue.len() && queue.len() < NEIGHBOURHOOD {
        let node = queue[next];
        next += 1;
        let defined = variables(draft, node, "def");
        let ends_all_chains = node != start && followed.iter().all(|name| defined.contains(name));
        if ends_all_chains {
            continue;
        }
        for neighbour in draft.graph.neighbours(node, direction).take(NEIGHBOURHOOD) {
            if queue.contains(&neighbour) {
                continue;
            }
            queue.push(neighbour);
            if node == start || variables(draft, neighbour, at_end).iter().any(|name| followed.contains(name))
            {
                found.push(neighbour);
            }
        }
    }
}

/// The arguments of the node's facts with this name, which is `def` or `use`.
fn variables(draft: &Draft, node: NodeId, predicate: &str) -> Vec<TermId> {
    let terms = &draft.graph.terms;
    let facts = draft.facts(Owner::Node(node)).filter(|&fact| terms.functor(fact) == predicate);
    facts.flat_map(|fact| terms.parts(fact)).copied().collect()
}
