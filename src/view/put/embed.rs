//! The second half of an insertion: which edges of a sketch does the source have, and which are new?
//!
//! One supposed edge is the **anchor**: it is new, and leaves a node of the source. The edges that lead to
//! it, its **trunk**, are the source's own. What hangs below it is new, or is shared with a part of the
//! source that has all of it.

use super::abduce::Sketch;
use super::edits::{Added, Joint};
use super::{Seen, Task};
use crate::base::ids::NONE;
use crate::base::limits;
use crate::graph::{Branches, Changes, Insertion, Rooted};
use crate::term::TermId;
use crate::view::evaluate::evaluator::Node;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::{Cell, RefCell};

/// How many trunks are proposed for one anchor.
const TRUNKS: usize = 6;

/// A node of the source that has all the edges of an unknown one, with the nodes that this takes.
type Shared = (u32, Vec<u32>);

struct Embedding<'e, 'a> {
    seen: &'e Seen<'a>,
    input: &'e Rooted,
    joint: &'e Joint,
    sketch: &'e Sketch,
    shared: RefCell<FxHashMap<Node, Option<Shared>>>,
    steps: Cell<usize>,
}

/// New edges. The first is the anchor, and new nodes are numbered after the input's.
#[derive(Default)]
struct Addition {
    edges: Vec<(u32, TermId, u32)>,
    nodes: u32,
    /// For an unknown node, or for a goal.
    made: FxHashMap<(bool, u32), u32>,
    used: FxHashSet<u32>,
}

/// Each is `changes` with one addition, the smallest first.
pub fn proposals(
    task: &Task,
    seen: &Seen,
    joint: &Joint,
    (added, sketches): (&Added, &[Sketch]),
    changes: &Changes,
) -> Vec<Changes> {
    let (input, is_list, mut all) = (seen.machine.input, task.kind == Branches::List, Vec::new());
    let causes = |edge: u32| {
        if edge == NONE {
            Vec::new()
        } else {
            seen.view.origins_of(edge).flat_map(|own| seen.machine.causes.edges(own.cause)).collect()
        }
    };
    let [before, after] = added.between.map(causes);
    // In a tree, as a document is, a shared part would have to be copied whole.
    let is_tree =
        input.branches.iter().map(|own| own.target).collect::<FxHashSet<_>>().len() == input.branches.len();
    for sketch in sketches {
        let embedding =
            Embedding { seen, input, joint, sketch, shared: RefCell::default(), steps: Cell::new(0) };
        for anchor in 0..sketch.edges.len() {
            let Some(trunk) = embedding.trunk(anchor) else { continue };
            let mut paths = embedding.paths(&trunk);
            for shares in [!is_tree, false].into_iter().take(if paths.is_empty() {
                0
            } else {
                2 - usize::from(is_tree)
            }) {
                let addition = embedding.addition(&trunk, shares);
                let near = |path: &[(u32, u32)]| {
                    let beside =
                        path.iter().filter(|own| before.contains(&own.0) || after.contains(&own.0)).count();
                    let used = path.iter().filter(|own| addition.used.contains(&own.1)).count();
                    std::cmp::Reverse(if is_list { (beside, used) } else { (used, beside) })
                };
                paths.sort_by_cached_key(|path| near(path));
                for path in paths.iter().take(TRUNKS) {
                    let (node, row) = (path[path.len() - 1].1, input.of(path[path.len() - 1].1));
                    // A node with just one edge of this label looks like a wrapper, so a new wrapper is better.
                    let is_wrapper =
                        path.len() > 1 && matches!(row, [only] if only.label == sketch.edges[anchor].1);
                    let at = |causes: &[u32]| {
                        causes.iter().find_map(|&cause| row.iter().position(|own| own.id == cause))
                    };
                    let places = [at(&before).map(|at| at + 1), at(&after), Some(row.len()), Some(0)]
                        .into_iter()
                        .flatten();
                    for (rank, place) in places.enumerate().take(if is_list { 4 } else { 1 }) {
                        let next = row.get(place).filter(|_| is_list).map_or(NONE, |own| own.id);
                        let cost = 2 * addition.edges.len() + 3 * usize::from(is_wrapper);
                        all.push((
                            (cost, rank / 2, near(path)),
                            embedding.changes(task, &addition, (node, next), changes),
                        ));
                    }
                }
            }
        }
    }
    all.sort_by_key(|own| own.0);
    let mut distinct = FxHashSet::default();
    all.into_iter().map(|own| own.1).filter(|own| distinct.insert(own.inserted.clone())).collect()
}

impl Embedding<'_, '_> {
    fn is_input(&self, node: Node) -> bool {
        (node as usize) < self.input.nodes()
    }

    /// The supposed edges of a node, each with its number.
    fn row(&self, node: Node) -> impl Iterator<Item = (usize, TermId, Node)> {
        self.sketch
            .edges
            .iter()
            .enumerate()
            .filter(move |(_, own)| self.sketch.resolved(own.0) == node)
            .map(|(at, own)| (at, own.1, self.sketch.resolved(own.2)))
    }

    fn goal(&self, node: Node) -> Option<u32> {
        self.sketch.copies.iter().find(|own| own.0 == node).map(|own| own.1)
    }

    /// The node of the input that a goal is, if the view shows one as it stands.
    fn shown(&self, goal: u32) -> Option<u32> {
        self.seen.view.nodes.get(goal as usize).copied().filter(|&node| self.is_input(node))
    }

    fn may_go_on(&self, depth: usize) -> bool {
        self.steps.replace(self.steps.get() + 1) < limits::PUT_WORK && depth < 32
    }

    fn is_copy(&self, goal: u32, node: u32, depth: usize) -> bool {
        let (wanted, row) = (self.joint.graph.of(goal), self.input.of(node));
        let has_all = || {
            wanted.iter().all(|want| {
                row.iter()
                    .any(|own| own.label == want.label && self.is_copy(want.target, own.target, depth + 1))
            })
        };
        self.shown(goal).map_or_else(
            || wanted.len() == row.len() && self.may_go_on(depth) && has_all(),
            |shown| shown == node,
        )
    }

    /// Whether `node` has an edge like a supposed one, with all that is supposed below it.
    fn has(&self, node: u32, (label, target): (TermId, Node), depth: usize, used: &mut Vec<u32>) -> bool {
        self.input
            .of(node)
            .iter()
            .any(|own| own.label == label && self.matches(target, own.target, depth + 1, used))
    }

    fn matches(&self, supposed: Node, node: u32, depth: usize, used: &mut Vec<u32>) -> bool {
        let known = used.len();
        let matches = match self.goal(supposed) {
            _ if self.is_input(supposed) => supposed == node,
            Some(goal) => self.is_copy(goal, node, depth),
            None => {
                self.may_go_on(depth)
                    && self
                        .row(supposed)
                        .all(|(_, label, target)| self.has(node, (label, target), depth, used))
            }
        };
        if matches {
            used.push(node)
        } else {
            used.truncate(known)
        }
        matches
    }

    /// The supposed edges from a node of the input up to the anchor, which is the last.
    fn trunk(&self, anchor: usize) -> Option<Vec<usize>> {
        let mut trunk = vec![anchor];
        loop {
            let source = self.sketch.resolved(self.sketch.edges[trunk[0]].0);
            if self.is_input(source) {
                return Some(trunk);
            }
            let parent = self.sketch.edges.iter().position(|own| own.2 == source);
            trunk.insert(0, parent.filter(|parent| self.goal(source).is_none() && !trunk.contains(parent))?);
        }
    }

    /// Each path of the source that can be the trunk, as edges with their targets, after its start.
    fn paths(&self, trunk: &[usize]) -> Vec<Vec<(u32, u32)>> {
        let mut paths = vec![vec![(NONE, self.sketch.resolved(self.sketch.edges[trunk[0]].0))]];
        for pair in trunk.windows(2) {
            let ((_, label, supposed), mut longer) = (self.sketch.edges[pair[0]], Vec::new());
            let others: Vec<_> = self.row(supposed).filter(|own| own.0 != pair[1]).collect();
            for (path, own) in paths
                .iter()
                .flat_map(|path| self.input.of(path[path.len() - 1].1).iter().map(move |own| (path, own)))
            {
                if own.label == label
                    && longer.len() < limits::INSERTION_STEPS
                    && others.iter().all(|other| self.has(own.target, (other.1, other.2), 0, &mut Vec::new()))
                {
                    longer.push([path, &[(own.id, own.target)][..]].concat());
                }
            }
            paths = longer;
        }
        paths
    }

    fn addition(&self, trunk: &[usize], shares: bool) -> Addition {
        let mut addition = Addition::default();
        let (_, label, target) = self.sketch.edges[trunk[trunk.len() - 1]];
        let mut waiting = vec![(NONE, label, (false, self.sketch.resolved(target)))];
        for (at, &(source, label, target)) in self.sketch.edges.iter().enumerate() {
            let ([source, target], mut used) =
                ([source, target].map(|node| self.sketch.resolved(node)), Vec::new());
            if self.is_input(source) && at != trunk[0] && !self.has(source, (label, target), 0, &mut used) {
                waiting.push((source, label, (false, target)));
            }
            addition.used.extend(used);
        }
        while let Some(&(source, label, target)) = waiting.get(addition.edges.len()) {
            let target @ (is_goal, number) =
                if target.0 { target } else { self.goal(target.1).map_or(target, |goal| (true, goal)) };
            let old = match is_goal {
                true => self.shown(number),
                false if self.is_input(number) => Some(number),
                false => shares
                    .then(|| self.share(number, label))
                    .flatten()
                    .map(|(node, used)| (addition.used.extend(used), node).1),
            };
            let node = old.or_else(|| addition.made.get(&target).copied()).unwrap_or_else(|| {
                let node = self.input.nodes() as u32 + addition.nodes;
                addition.nodes += 1;
                addition.made.insert(target, node);
                match is_goal {
                    true => waiting.extend(
                        self.joint.graph.of(number).iter().map(|own| (node, own.label, (true, own.target))),
                    ),
                    false => waiting
                        .extend(self.row(number).map(|(_, label, target)| (node, label, (false, target)))),
                }
                node
            });
            addition.edges.push((source, label, node));
        }
        addition
    }

    /// A node behind an edge with this label that has all that is supposed of an unknown one.
    fn share(&self, supposed: Node, label: TermId) -> Option<Shared> {
        self.row(supposed).next()?;
        let find = || {
            let mut used = Vec::new();
            let found = self
                .input
                .branches
                .iter()
                .find(|own| own.label == label && self.matches(supposed, own.target, 0, &mut used));
            found.map(|own| (own.target, used))
        };
        self.shared.borrow_mut().entry(supposed).or_insert_with(find).clone()
    }

    fn changes(
        &self,
        task: &Task,
        addition: &Addition,
        (node, next): (u32, u32),
        earlier: &Changes,
    ) -> Changes {
        let mut changes =
            Changes { new_nodes: earlier.new_nodes + addition.nodes as usize, ..earlier.clone() };
        for &(source, label, target) in &addition.edges {
            let label = self.seen.machine.terms.term(label);
            // The next edge may itself be an insertion.
            match (source, (next as usize).checked_sub(task.source.edge_count()).filter(|_| next != NONE)) {
                (NONE, Some(at)) => changes.inserted.insert(
                    at,
                    Insertion { source: node, before: earlier.inserted[at].before, label, target },
                ),
                (NONE, None) => {
                    changes.inserted.push(Insertion { source: node, before: next, label, target })
                }
                _ => changes.inserted.push(Insertion { source, before: NONE, label, target }),
            }
        }
        changes
    }
}
