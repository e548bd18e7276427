//! A breadth-first search of the product of the graph and the automaton, for one substitution.

use super::probe::Probe;
use super::{Solved, Solver, Stop};
use crate::automaton::{Machine, Nfa, Overflow};
use crate::base::diagnostic::Span;
use crate::base::limits;
use crate::graph::{Direction, EdgeId, NodeId};
use crate::plan::Route;
use rustc_hash::FxHashSet;

/// A path: its first node, and its edges.
pub type Trail = (NodeId, Vec<EdgeId>);

struct Visit {
    node: NodeId,
    state: u32,
    /// The visit before it, and the edge between them.
    from: Option<(u32, EdgeId)>,
}

impl Solver<'_, '_> {
    /// A shortest path between the condition's ends that matches its pattern, or with `matching` false
    /// one that does not.
    pub(super) fn shortest(
        &mut self,
        probe: &mut Probe,
        matching: bool,
        span: Span,
    ) -> Solved<Option<Trail>> {
        let route = Route::for_one(probe.path, &probe.values.bound());
        match self.search(probe, route, matching, span) {
            Err(Stop::States(own)) if own == span => {
                self.search(probe, route.turned(probe.path), matching, span)
            }
            found => found,
        }
    }

    fn search(
        &mut self,
        probe: &mut Probe,
        route: Route,
        matching: bool,
        span: Span,
    ) -> Solved<Option<Trail>> {
        let (graph, direction, nfa) = (self.graph, route.direction, Nfa::new(&route.pattern(probe.path)));
        let mut machine = Machine::new(&nfa, !matching, false);
        let finals = probe.final_states(&nfa);
        let origins = self.nodes_at(probe, route.origin).unwrap_or_else(|| graph.present_nodes().collect());
        let goals: Option<FxHashSet<_>> = self.nodes_at(probe, route.goal).map(FxHashSet::from_iter);
        let mut visits: Vec<_> = origins.iter().map(|&node| Visit { node, state: 0, from: None }).collect();
        let mut seen: FxHashSet<_> = origins.iter().map(|&node| (node, 0)).collect();
        let mut at = 0;
        while let Some(&Visit { node, state, .. }) = visits.get(at) {
            if machine.accepts(state) == matching && goals.as_ref().is_none_or(|goals| goals.contains(&node))
            {
                return Ok(Some(trail(&visits, at, direction)));
            }
            let is_hopeless = !matching && machine.has_state(state, |state| finals.contains(state));
            for &edge in graph.adjacency().from(node, direction).iter().filter(|_| !is_hopeless) {
                let (symbol, node) = (
                    machine.symbol(self.guards_at(probe, edge, direction)?),
                    graph.edge(edge).far_end(direction),
                );
                let next = machine.next(state, symbol).map_err(|Overflow| Stop::States(span))?;
                let fresh = next.iter().filter(|&&state| seen.insert((node, state)));
                visits.extend(fresh.map(|&state| Visit { node, state, from: Some((at as u32, edge)) }));
            }
            if visits.len() > limits::PRODUCT_STATES + 8 * graph.node_count() {
                return Err(Stop::States(span));
            }
            at += 1;
        }
        Ok(None)
    }
}

fn trail(visits: &[Visit], last: usize, direction: Direction) -> Trail {
    let (mut edges, mut at) = (Vec::new(), last);
    while let Some((before, edge)) = visits[at].from {
        edges.push(edge);
        at = before as usize;
    }
    if direction == Direction::Backward {
        return (visits[last].node, edges);
    }
    edges.reverse();
    (visits[at].node, edges)
}
