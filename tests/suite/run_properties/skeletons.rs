//! Programs that have only control flow, calls and letters, and their runs by an explicit call stack.

use super::regex::{Letters, Matcher, State};
use allpaths::{Graph, GraphBuilder, Term};
use fastrand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::fmt;

/// The last holds at every call.
pub const LETTERS: [&str; 4] = ["a", "b", "c", "call(_, _)"];

/// A function's number and a node's.
pub type Point = (usize, usize);

#[derive(Clone, Default)]
pub struct Node {
    pub letters: Letters,
    pub callee: Option<usize>,
    /// A node with none is an exit.
    pub successors: Vec<usize>,
}

/// Node 0 of each function is its entry.
#[derive(Clone)]
pub struct Skeleton(pub Vec<Vec<Node>>);

/// The number in a node's `id` fact.
pub fn id((function, node): Point) -> usize {
    100 * function + node
}

impl Skeleton {
    pub fn random(rng: &mut Rng) -> Self {
        let (count, may_recurse) = (rng.usize(2..=4), rng.bool());
        let function = |index: usize| {
            let (size, mut calls) = (rng.usize(2..=6), 0);
            let node = |node: usize| {
                let callees = if may_recurse { 0 } else { index + 1 }..count;
                let is_call = node > 0 && calls < 2 && !callees.is_empty() && rng.u8(..3) == 0;
                calls += usize::from(is_call);
                let mut successors = BTreeSet::new();
                if node + 1 < size && (node == 0 || rng.u8(..10) > 0) {
                    successors.insert(node + 1);
                }
                if rng.u8(..if node + 1 < size { 2 } else { 10 }) == 0 {
                    successors.insert(rng.usize(1..size));
                }
                Node {
                    letters: rng.u8(..8) & rng.u8(..8) & if rng.bool() { 7 } else { rng.u8(..8) },
                    callee: is_call.then(|| rng.usize(callees)),
                    successors: successors.into_iter().collect(),
                }
            };
            (0..size).map(node).collect()
        };
        Self((0..count).map(function).collect()).without_dead_calls()
    }

    /// The manual does not say whether a call that is never reached makes its callee a called function.
    fn without_dead_calls(mut self) -> Self {
        let reached = self.reached();
        for (function, node) in self.points() {
            if !reached.contains(&(function, node)) {
                self.0[function][node].callee = None;
            }
        }
        self
    }

    /// Each program that lacks one letter, call or edge of this one.
    pub fn smaller(&self) -> Vec<Self> {
        let mut all = Vec::new();
        for point in self.points() {
            let node = self.node(point);
            let mut nodes = Vec::new();
            nodes.extend((node.letters != 0).then(|| Node { letters: 0, ..node.clone() }));
            nodes.extend(node.callee.map(|_| Node { callee: None, ..node.clone() }));
            for index in 0..node.successors.len() {
                nodes.push(node.clone());
                nodes.last_mut().unwrap().successors.remove(index);
            }
            for node in nodes {
                let mut smaller = self.clone();
                smaller.0[point.0][point.1] = node;
                all.push(smaller.without_dead_calls());
            }
        }
        all
    }

    pub fn points(&self) -> Vec<Point> {
        let functions = self.0.iter().enumerate();
        functions.flat_map(|(index, nodes)| (0..nodes.len()).map(move |node| (index, node))).collect()
    }

    pub fn node(&self, (function, node): Point) -> &Node {
        &self.0[function][node]
    }

    pub fn letters(&self, point: Point) -> Letters {
        self.node(point).letters | Letters::from(self.node(point).callee.is_some()) << 3
    }

    pub fn graphs(&self) -> Vec<Graph> {
        let graph = |(function, nodes): (usize, &Vec<Node>)| {
            let mut builder = GraphBuilder::new(format!("f{function}").as_str());
            let ids: Vec<_> = (0..nodes.len()).map(|name| builder.node(name)).collect();
            builder.entry(ids[0]);
            for (index, node) in nodes.iter().enumerate() {
                builder.node_fact(ids[index], Term::compound("id", [id((function, index))]));
                for letter in (0..3).filter(|letter| node.letters >> letter & 1 == 1) {
                    builder.node_fact(ids[index], LETTERS[letter]);
                }
                if let Some(callee) = node.callee {
                    let parts = [Term::from(format!("f{callee}").as_str()), Term::list(Vec::<Term>::new())];
                    builder.node_fact(ids[index], Term::compound("call", parts));
                }
                node.successors.iter().for_each(|&next| _ = builder.edge(ids[index], ids[next]));
            }
            builder.build().unwrap()
        };
        self.0.iter().enumerate().map(graph).collect()
    }

    /// The nodes that a run from their function's entry comes to, and those that it also leaves.
    fn progress(&self) -> (BTreeSet<Point>, BTreeSet<Point>) {
        let mut reached: BTreeSet<_> = (0..self.0.len()).map(|function| (function, 0)).collect();
        let mut passed = BTreeSet::<Point>::new();
        loop {
            let returns = |callee| passed.iter().any(|&end| end.0 == callee && self.is_return(end));
            let mut waiting = reached.difference(&passed);
            let Some(&point) = waiting.find(|&&point| self.node(point).callee.is_none_or(returns)) else {
                return (reached, passed);
            };
            passed.insert(point);
            reached.extend(self.node(point).successors.iter().map(|&next| (point.0, next)));
        }
    }

    fn reached(&self) -> BTreeSet<Point> {
        self.progress().0
    }

    pub fn is_return(&self, point: Point) -> bool {
        self.node(point).successors.is_empty()
    }

    fn calls_of(&self, function: usize) -> Vec<Point> {
        self.points().into_iter().filter(|&point| self.node(point).callee == Some(function)).collect()
    }

    /// Whether a chain of calls, which may be empty, leads from the one function to the other.
    pub fn leads_to(&self, from: usize, to: usize) -> bool {
        let mut seen = BTreeSet::from([from]);
        for _ in &self.0 {
            let callees = seen.iter().flat_map(|&function| &self.0[function]).filter_map(|node| node.callee);
            seen.extend(callees.collect::<Vec<_>>());
        }
        seen.contains(&to)
    }

    /// Whether nothing calls it from outside its own recursion.
    pub fn is_root(&self, function: usize) -> bool {
        (0..self.0.len()).all(|other| !self.leads_to(other, function) || self.leads_to(function, other))
    }
}

impl fmt::Display for Skeleton {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for point in self.points() {
            let node = self.node(point);
            let letters = (0..3).filter(|letter| node.letters >> letter & 1 == 1);
            let letters: String = letters.map(|letter| LETTERS[letter]).collect();
            let call = node.callee.map_or(String::new(), |callee| format!(" call f{callee}"));
            writeln!(out, "f{} {}: {letters}{call} -> {:?}", point.0, point.1, node.successors)?;
        }
        Ok(())
    }
}

/// The automaton's states at the ends of the runs from one point.
#[derive(Default, PartialEq)]
pub struct Ends {
    pub at_nodes: BTreeSet<(Point, State)>,
    /// At the returns of the first activation.
    pub at_first_return: BTreeSet<State>,
    pub at_exit: BTreeSet<State>,
}

pub struct Oracle<'a> {
    skeleton: &'a Skeleton,
    matcher: &'a Matcher,
    passed: BTreeSet<Point>,
    calls: Vec<Vec<Point>>,
    roots: Vec<bool>,
}

impl<'a> Oracle<'a> {
    pub fn new(skeleton: &'a Skeleton, matcher: &'a Matcher) -> Self {
        let functions = 0..skeleton.0.len();
        let calls = functions.clone().map(|function| skeleton.calls_of(function)).collect();
        let roots = functions.map(|function| skeleton.is_root(function)).collect();
        Self { skeleton, matcher, passed: skeleton.progress().1, calls, roots }
    }

    /// Deepens the stack until `patience` more frames add nothing.
    pub fn ends(&self, start: Point, state: State, patience: usize) -> Ends {
        if !self.passed.contains(&start) {
            return Ends::default();
        }
        let mut depth = self.skeleton.0.len();
        let (mut ends, mut is_cut) = self.search(start, state, depth);
        while is_cut {
            depth += patience;
            let (deeper, is_deeper_cut) = self.search(start, state, depth);
            is_cut = is_deeper_cut && deeper != ends;
            ends = deeper;
        }
        ends
    }

    /// Also returns whether some call was left out because the stack was full.
    fn search(&self, start: Point, state: State, max_depth: usize) -> (Ends, bool) {
        // A stack is an index of `frames`, which has the call, the stack below it and the depth. The
        // first two are empty: that of the first activation, and that of its callers.
        let mut frames = vec![(start, 0, 0), (start, 1, 0)];
        let mut stacks = FxHashMap::default();
        let (mut ends, mut is_cut, mut seen) = (Ends::default(), false, FxHashSet::default());
        // Each configuration is about to leave its node, whose callee has returned.
        let mut waiting = vec![(0, start, state)];
        while let Some(configuration @ (stack, point, state)) = waiting.pop() {
            if !seen.insert(configuration) {
                continue;
            }
            ends.at_nodes.insert((point, state));
            let (call, below, depth) = frames[stack];
            if self.skeleton.is_return(point) && depth > 0 {
                waiting.push((below, call, state));
            } else if self.skeleton.is_return(point) {
                ends.at_first_return.extend((stack == 0).then_some(state));
                ends.at_exit.extend(self.roots[point.0].then_some(state));
                waiting.extend(self.calls[point.0].iter().map(|&call| (1, call, state)));
            }
            for &next in &self.skeleton.node(point).successors {
                let next = (point.0, next);
                let state = self.matcher.step(state, self.skeleton.letters(next));
                ends.at_nodes.insert((next, state));
                match self.skeleton.node(next).callee {
                    None => waiting.push((stack, next, state)),
                    Some(_) if depth == max_depth => is_cut = true,
                    Some(callee) => {
                        let deeper = *stacks.entry((next, stack)).or_insert_with(|| {
                            frames.push((next, stack, depth + 1));
                            frames.len() - 1
                        });
                        waiting.push((deeper, (callee, 0), state));
                    }
                }
            }
        }
        (ends, is_cut)
    }
}
