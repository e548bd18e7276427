//! The first half of an insertion: what edges of the source would show as the new edge?
//!
//! The view's own machine runs on supposed edges, with every label that could matter. Whether the source
//! has such an edge already is left to `embed`.

use super::edits::{Added, Edits, Joint};
use super::{Seen, Task};
use crate::base::limits;
use crate::term::TermId;
use crate::view::evaluate::evaluator::{Machine, Node, Recipe, Value, Way};
use std::ops::ControlFlow::{self, Break, Continue};

/// Supposed edges between nodes of the input and unknown ones. Goals are nodes of the [`Joint`] graph.
#[derive(Clone, Default)]
pub struct Sketch {
    pub edges: Vec<(Node, TermId, Node)>,
    /// An unknown node, and the node that it is.
    pins: Vec<(Node, Node)>,
    /// An unknown node that the view shows as it is, and the goal that it must be a copy of.
    pub copies: Vec<(Node, u32)>,
}

impl Sketch {
    pub fn resolved(&self, node: Node) -> Node {
        std::iter::successors(Some(node), |node| self.pins.iter().find(|own| own.0 == *node).map(|own| own.1))
            .last()
            .unwrap_or(node)
    }
}

/// `Break` ends the whole search.
type Flow = ControlFlow<()>;
type Then<'t, 'm, 'a> = &'t mut dyn FnMut(&mut Search<'m, 'a>) -> Flow;
type OnEdge<'t, 'm, 'a> = &'t mut dyn FnMut(&mut Search<'m, 'a>, TermId, Node) -> Flow;

/// How often one path of ε-edges may come back to the same recursion, and how many sketches each count gives.
const ROUNDS: usize = 4;
const SKETCHES: usize = 12;

struct Search<'m, 'a> {
    machine: &'m mut Machine<'a>,
    joint: &'m Joint,
    /// The machine's node for each of the view's.
    shown: &'m [Node],
    labels: Vec<TermId>,
    sketch: Sketch,
    /// Nodes that are taken to equal goals.
    assumed: Vec<(Node, u32)>,
    rounds_left: usize,
    steps: usize,
    depth: usize,
    is_cut_short: bool,
}

/// Also tells whether the search stopped at a bound.
pub fn sketches(task: &Task, seen: &mut Seen, edits: &Edits, added: &Added) -> (Vec<Sketch>, bool) {
    let (joint, edge) = (edits.joint(task, seen), &task.edited.branches[added.edge as usize]);
    let goal = edits.in_joint(edge.target, &seen.view.graph);
    let mut labels = seen.machine.code.constants.clone();
    labels.extend(
        joint
            .graph
            .reached([goal])
            .into_iter()
            .flat_map(|node| joint.graph.of(node))
            .map(|own| own.label)
            .take(64),
    );
    labels.push(seen.machine.terms.symbol("new"));
    let mut known = rustc_hash::FxHashSet::default();
    labels.retain(|&label| known.insert(label));
    seen.machine.suppose();
    let (sketch, assumed, mut found) = (Sketch::default(), Vec::new(), Vec::new());
    let mut search = Search {
        machine: &mut seen.machine,
        joint,
        shown: &seen.view.nodes,
        labels,
        sketch,
        assumed,
        rounds_left: 0,
        steps: 0,
        depth: 0,
        is_cut_short: false,
    };
    for rounds in 0..=ROUNDS {
        (search.rounds_left, search.steps, search.sketch, search.assumed) =
            (rounds, 0, Sketch::default(), Vec::new());
        let (enough, was_cut_short) = (found.len() + SKETCHES, search.is_cut_short);
        let keep = &mut |this: &mut Search| {
            found.extend(
                (this.rounds_left == 0 && !this.sketch.edges.is_empty()).then(|| this.sketch.clone()),
            );
            if found.len() < enough { Continue(()) } else { Break(()) }
        };
        _ = search.has(seen.view.nodes[added.at as usize], &[(edge.label, goal)], keep);
        search.is_cut_short = was_cut_short || (search.is_cut_short && rounds == 0);
    }
    (found, search.is_cut_short)
}

impl<'m, 'a> Search<'m, 'a> {
    fn recipe(&self, node: Node) -> Option<Recipe> {
        self.machine.cell(node).map(|cell| cell.recipe)
    }

    /// Goes on with each way in which `node` could have these edges.
    fn has(&mut self, node: Node, row: &[(TermId, u32)], then: Then<'_, 'm, 'a>) -> Flow {
        let Some((&(label, goal), rest)) = row.split_first() else { return then(self) };
        self.edges(node, &[], label, &mut |this, own, target| {
            if own == label {
                this.equals(target, goal, &mut |this| this.has(node, rest, then))
            } else {
                Continue(())
            }
        })
    }

    fn equals(&mut self, node: Node, goal: u32, then: Then<'_, 'm, 'a>) -> Flow {
        let (node, class) = (self.sketch.resolved(node), |goal: u32| self.joint.classes[goal as usize]);
        if let Some(&(_, other)) = self.assumed.iter().find(|own| own.0 == node) {
            return if class(other) == class(goal) { then(self) } else { Continue(()) };
        }
        let (row, known): (Vec<_>, _) = (
            self.joint.graph.of(goal).iter().map(|own| (own.label, own.target)).collect(),
            (self.sketch.pins.len(), self.sketch.copies.len()),
        );
        let same = self
            .shown
            .get(goal as usize)
            .copied()
            .or_else(|| self.assumed.iter().find(|own| own.1 == goal).map(|own| own.0));
        self.assumed.push((node, goal));
        match self.recipe(node) {
            _ if same.is_some_and(|same| self.unify(node, same)) => then(self)?,
            Some(Recipe::Unknown) => (self.sketch.copies.push((node, goal)), then(self)?).1,
            None => then(self)?,
            _ => self.has(node, &row, then)?,
        }
        self.assumed.pop();
        self.sketch.pins.truncate(known.0);
        self.sketch.copies.truncate(known.1);
        Continue(())
    }

    /// Makes two nodes the same by pinning an unknown one, if it can.
    fn unify(&mut self, a: Node, b: Node) -> bool {
        let [a, b] = [a, b].map(|node| self.sketch.resolved(node));
        match (self.recipe(a), self.recipe(b)) {
            _ if a == b => true,
            (Some(Recipe::Unknown), None | Some(Recipe::Unknown)) => (self.sketch.pins.push((a, b)), true).1,
            (Some(Recipe::Part(a, x)), Some(Recipe::Part(b, y))) => x == y && self.unify(a, b),
            (Some(Recipe::Folded(f, a)), Some(Recipe::Folded(g, b))) => {
                self.recursion(f) == self.recursion(g) && self.unify(a, b)
            }
            _ => false,
        }
    }

    /// The place of a fold's step in the code.
    fn recursion(&self, fold: u32) -> u32 {
        if let Value::Closure(op, _) = self.machine.folds[fold as usize].step { op } else { u32::MAX - fold }
    }

    /// Goes on with each labelled edge that `node` could have. `trail` has what led here by ε-edges.
    fn edges(
        &mut self,
        node: Node,
        trail: &[(u32, Option<u32>)],
        wanted: TermId,
        then: OnEdge<'_, 'm, 'a>,
    ) -> Flow {
        self.steps += 1;
        self.is_cut_short |= self.steps > limits::INSERTION_STEPS || self.depth > limits::INSERTION_DEPTH;
        if self.steps > limits::INSERTION_STEPS {
            return Break(());
        }
        let node = self.sketch.resolved(node);
        let (whole, part) = if let Some(Recipe::Part(whole, part)) = self.recipe(node) {
            (whole, Some(part))
        } else {
            (node, None)
        };
        let place = (
            if let Some(Recipe::Folded(fold, _)) = self.recipe(whole) {
                self.recursion(fold)
            } else {
                u32::MAX / 2 + whole
            },
            part,
        );
        let rounds = usize::from(trail.contains(&place));
        if rounds > self.rounds_left || self.depth > limits::INSERTION_DEPTH {
            return Continue(());
        }
        let trail = [trail, &[place]].concat();
        let mut follow = |this: &mut Self, ways: Vec<Way>| {
            ways.into_iter().try_for_each(|way| {
                if way.label == TermId::NONE {
                    this.edges(way.target, &trail, wanted, then)
                } else {
                    then(this, way.label, way.target)
                }
            })
        };
        (self.depth, self.rounds_left) = (self.depth + 1, self.rounds_left - rounds);
        let flow = match self.recipe(whole) {
            None | Some(Recipe::Unknown) => self.suppose(node, wanted, then),
            Some(Recipe::Folded(fold, of)) => self.edges(of, &[], wanted, &mut |this, label, target| {
                let ways = this.machine.ways_of_step(fold, (label, target), part).unwrap_or_default();
                follow(this, ways)
            }),
            _ => {
                let ways = self.machine.ways_afresh(node).unwrap_or_default();
                follow(self, ways)
            }
        };
        (self.depth, self.rounds_left) = (self.depth - 1, self.rounds_left + rounds);
        flow
    }

    fn suppose(&mut self, node: Node, wanted: TermId, then: OnEdge<'_, 'm, 'a>) -> Flow {
        let supposed: Vec<_> =
            self.sketch.edges.iter().filter(|own| self.sketch.resolved(own.0) == node).copied().collect();
        let mut labels = vec![wanted];
        let present = if self.recipe(node).is_none() { self.machine.input.of(node) } else { &[] };
        for label in present.iter().take(8).map(|own| own.label).chain(self.labels.iter().copied()) {
            labels.extend((!labels.contains(&label)).then_some(label));
        }
        // One edge may account for several in the view.
        supposed.into_iter().try_for_each(|(_, label, target)| then(self, label, target))?;
        labels.into_iter().try_for_each(|label| {
            let target = self.machine.add(Recipe::Unknown, 0);
            self.sketch.edges.push((node, label, target));
            then(self, label, target)?;
            self.sketch.edges.pop();
            Continue(())
        })
    }
}
