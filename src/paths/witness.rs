//! A path that shows why a path condition holds or fails, with what the pattern made of its steps.

use super::probe::Probe;
use super::search::Trail;
use super::{Solved, Solver};
use crate::automaton::Nfa;
use crate::base::ids::{IdSet, NONE};
use crate::graph::{Direction, EdgeId, Graph, NodeId};
use crate::plan::formula::Kind;
use crate::term::Term;

/// A shortest path that matches a pattern, or a shortest one that does not: a counterexample.
#[derive(Clone, Debug)]
pub struct Witness {
    nodes: Vec<Term>,
    start: NodeId,
    edges: Vec<EdgeId>,
    matches: bool,
    /// The steps that took the match further, each with its guard.
    pub(crate) progress: Vec<(usize, String)>,
    failed_at: Option<usize>,
    failed_guards: Vec<String>,
}

impl Witness {
    /// The names of its nodes, the start included.
    pub fn nodes(&self) -> &[Term] {
        &self.nodes
    }

    /// Its steps, which tell parallel edges apart. There is one fewer than there are nodes.
    pub fn edges(&self) -> &[EdgeId] {
        &self.edges
    }

    pub(crate) fn node_ids(&self, graph: &Graph) -> impl Iterator<Item = NodeId> {
        [self.start].into_iter().chain(self.edges.iter().map(|&edge| graph.edge(edge).target))
    }

    /// Whether the path matches the pattern.
    pub fn matches(&self) -> bool {
        self.matches
    }

    /// The index in [`edges`](Self::edges) of the step at which the last attempt at a match died.
    /// `None` if the path matches, or just ends too soon.
    pub fn failed_at(&self) -> Option<usize> {
        self.failed_at
    }

    /// The text of the guards that would have kept the match alive there, or that the path ends without.
    pub fn failed_guards(&self) -> &[String] {
        &self.failed_guards
    }
}

impl Solver<'_, '_> {
    /// Reads the pattern along a path.
    pub(super) fn witness(&mut self, probe: &mut Probe, (start, edges): Trail) -> Solved<Witness> {
        let (path, graph, nfa) = (probe.path, self.graph, Nfa::new(&probe.path.pattern));
        let holding = edges.iter().map(|&edge| self.guards_at(probe, edge, Direction::Forward));
        let holding = holding.collect::<Solved<Vec<_>>>()?;
        let moves = |from: usize, step: usize| {
            let holding = &holding[step];
            nfa.transitions[from].iter().filter(move |&&(guard, _)| holding.contains(guard))
        };
        let mut states = vec![IdSet::from_iter([0])];
        for step in 0..edges.len() {
            states.push(states[step].iter().flat_map(|from| moves(from, step)).map(|&(_, to)| to).collect());
        }

        let distances = nfa.distances(|_| true);
        let nearest = |states: &IdSet| states.iter().min_by_key(|&state| distances[state]);
        let distance = |step: usize| nearest(&states[step]).map_or(NONE, |state| distances[state]);
        let matches = distance(edges.len()) == 0;
        let failed_at = (0..edges.len()).rfind(|&step| !matches && distance(step + 1) > distance(step));
        let until = failed_at.unwrap_or(edges.len());
        let text = |guard: usize| self.program.sources.excerpt(path.guards[guard].span);

        let (mut progress, mut failed) = (Vec::new(), Vec::new());
        if let Some(mut state) = nearest(&states[until]) {
            let is_wanted = |&&(guard, next): &&(usize, usize)| match failed_at {
                Some(step) => !holding[step].contains(guard),
                None => distances[next] < distances[state],
            };
            failed.extend(nfa.transitions[state].iter().filter(is_wanted).map(|&(guard, _)| text(guard)));
            for step in (0..until).rev() {
                let into = |from| {
                    moves(from, step).filter(|&&(_, to)| to == state).map(move |&(guard, _)| (from, guard))
                };
                let (from, guard) =
                    states[step].iter().flat_map(into).next().expect("a step led to each state");
                let repeats = nfa.transitions[state].contains(&(guard, state));
                progress.extend(
                    (!repeats
                        && !path.guards[guard].is_true()
                        && !matches!(path.guards[guard].kind, Kind::Not(_)))
                    .then(|| (step, text(guard))),
                );
                state = from;
            }
        }
        progress.reverse();
        let nodes = [start].into_iter().chain(edges.iter().map(|&edge| graph.edge(edge).target));
        let nodes = nodes.map(|node| self.terms.term(graph.names.name(node))).collect();
        Ok(Witness { nodes, start, edges, matches, progress, failed_at, failed_guards: failed })
    }
}
