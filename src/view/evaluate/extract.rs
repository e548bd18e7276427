//! From the heap to a graph with no ε-edges.

use super::epsilon::{Region, Unbounded};
use super::evaluator::{Context, Machine, Node, Recipe, Way, mix};
use super::provenance::{Cause, Origin};
use crate::base::diagnostic::{Error, Result};
use crate::base::ids::NONE;
use crate::base::limits;
use crate::graph::Branches;
use crate::graph::Weight;
use crate::graph::{Branch, Rooted};
use crate::term::TermId;
use crate::view::compare::bisimilarity::classes;
use rustc_hash::FxHashMap;

/// A graph with the heap's node for each of its own, and the origins of its branches.
#[derive(Default)]
pub struct Extracted {
    pub graph: Rooted,
    pub nodes: Vec<Node>,
    pub origins: Vec<Origin>,
    /// An origin tells the first way by ε-edges to its branch. These are the causes of the others, by node.
    pub detours: Vec<(u32, Cause)>,
}

impl Extracted {
    /// For a branch, by its place among them all.
    pub fn origins_of(&self, branch: u32) -> impl Iterator<Item = &Origin> {
        let first = self.origins.get(self.graph.branches[branch as usize].id as usize);
        std::iter::successors(first, |own| self.origins.get(own.next as usize))
    }
}

/// Room that the closures of many nodes share.
#[derive(Default)]
struct Closure {
    region: Region,
    ways: Vec<Way>,
    members: Vec<(Node, Cause)>,
    detours: Vec<Cause>,
    numbers: Numbers,
    found: Vec<(u32, Weight)>,
}

/// Numbers for nodes: in a map while they are few, and in an array once they are many.
#[derive(Default)]
struct Numbers {
    few: FxHashMap<Node, u32>,
    many: Vec<u32>,
}

impl Numbers {
    #[inline(always)]
    fn slot(&mut self, node: Node) -> &mut u32 {
        if (node as usize) < self.many.len() { &mut self.many[node as usize] } else { self.new_slot(node) }
    }

    fn new_slot(&mut self, node: Node) -> &mut u32 {
        if self.many.is_empty() && self.few.len() < 64 {
            return self.few.entry(node).or_insert(NONE);
        }
        let last = self.few.keys().copied().fold(node, Node::max);
        self.many.resize(last as usize + last as usize / 4 + 1, NONE);
        self.few.drain().for_each(|(node, number)| self.many[node as usize] = number);
        &mut self.many[node as usize]
    }
}

impl Machine<'_> {
    /// Leaves the labelled ways of `node` in `closure.found`.
    fn close(&mut self, node: Node, closure: &mut Closure) -> Result<()> {
        let Closure { region, ways, members, detours, numbers, found } = closure;
        region.starts.clear();
        region.ways.clear();
        ways.clear();
        members.clear();
        detours.clear();
        found.clear();
        members.push((node, NONE));
        *numbers.slot(node) = 0;
        while let Some(&(member, cause)) = members.get(region.starts.len()) {
            region.starts.push(ways.len() as u32);
            for index in 0..self.open(member)? {
                let mut way = self.way(member, index);
                way.cause = self.causes.both(cause, way.cause);
                let next = (way.label == TermId::NONE).then(|| {
                    let number = numbers.slot(way.target);
                    if *number == NONE {
                        *number = members.len() as u32;
                        members.push((way.target, way.cause));
                    } else if self.causes.is_on {
                        detours.push(way.cause);
                    }
                    *number
                });
                region.ways.push((next, way.weight.clone()));
                ways.push(way);
            }
        }
        region.starts.push(ways.len() as u32);
        members.iter().for_each(|&(member, _)| *numbers.slot(member) = NONE);
        if region.ways.iter().all(|way| way.0.is_none()) {
            found.extend(region.ways.drain(..).zip(0..).map(|(way, index)| (index, way.1)));
            return Ok(());
        }
        self.kind.kind().eliminate(region, found).map_err(|unbounded| match unbounded {
            Unbounded::TooLarge => self.too_large(),
            Unbounded::Cycle(cycle) => self
                .infinite_width(&cycle.iter().map(|&member| members[member as usize].0).collect::<Vec<_>>()),
        })
    }

    fn infinite_width(&self, cycle: &[Node]) -> Error {
        let describe = |&node: &Node| {
            let mut own = node;
            while let Some(Recipe::Part(inner, _) | Recipe::Folded(_, inner)) =
                self.cell(own).map(|cell| cell.recipe)
            {
                own = inner;
            }
            match self.cell(own) {
                None => format!("node {}", self.terms.text(self.input_names.row(own as usize)[0])),
                Some(_) => format!("&{}", self.names.get(&node).copied().unwrap_or_default()),
            }
        };
        let mut shown: Vec<_> = cycle.iter().take(12).map(describe).collect();
        shown.extend((cycle.len() > 12).then(|| "…".into()).into_iter().chain([shown[0].clone()]));
        let message = format!(
            "a list of branches has infinite width: this ε-cycle yields some in each round: {}",
            shown.join(" -> ")
        );
        self.fault(self.code.root, message)
            .hint("keep an edge on each cycle, or use `--branches set` or `bag`")
    }

    /// The graph that `roots` lead to. They are its first nodes, as far as they differ.
    pub fn extract(&mut self, roots: &[Node]) -> Result<Extracted> {
        let (mut out, mut closure, mut numbers) =
            (Extracted::default(), Closure::default(), Numbers::default());
        let mut number = |node: Node, nodes: &mut Vec<Node>| {
            let slot = numbers.slot(node);
            if *slot == NONE {
                *slot = nodes.len() as u32;
                nodes.push(node);
            }
            *slot
        };
        roots.iter().for_each(|&root| _ = number(root, &mut out.nodes));
        // By target: the last branch to it, and for each branch of this node the one to the same target before it.
        let (mut last_to, mut earlier) = (Vec::<u32>::new(), Vec::<u32>::new());
        while let Some(&node) = out.nodes.get(out.graph.nodes()) {
            self.close(node, &mut closure)?;
            out.detours.extend(closure.detours.iter().map(|&cause| (out.graph.nodes() as u32, cause)));
            let first = out.graph.branches.len() as u32;
            earlier.clear();
            for (way, weight) in closure.found.drain(..) {
                let Way { label, provenance, target, cause, .. } = closure.ways[way as usize];
                let (target, id) = (
                    number(target, &mut out.nodes),
                    if self.causes.is_on { out.origins.len() as u32 } else { NONE },
                );
                if last_to.len() < out.nodes.len() {
                    last_to.resize(2 * out.nodes.len(), NONE);
                }
                let is_own = |at: &u32| *at != NONE && *at >= first;
                let mut others = std::iter::successors(Some(last_to[target as usize]).filter(is_own), |at| {
                    Some(earlier[(at - first) as usize]).filter(is_own)
                })
                .take(64);
                let next = match others
                    .find(|&at| self.kind != Branches::List && out.graph.branches[at as usize].label == label)
                {
                    Some(at) => {
                        let same = &mut out.graph.branches[at as usize];
                        same.weight =
                            if self.kind.is_weighted() { same.weight.plus(&weight) } else { Weight::One };
                        std::mem::replace(&mut same.id, id)
                    }
                    None => {
                        earlier.push(std::mem::replace(
                            &mut last_to[target as usize],
                            out.graph.branches.len() as u32,
                        ));
                        out.graph.branches.push(Branch { label, target, weight, id });
                        NONE
                    }
                };
                out.origins.extend(self.causes.is_on.then_some(Origin { label: provenance, cause, next }));
            }
            out.graph.end_node();
            if out.graph.branches.len().max(out.origins.len()).max(self.cells.len()) > limits::VIEW_EDGES {
                return Err(self.too_large());
            }
        }
        Ok(out)
    }

    fn labelled(&mut self, node: Node, closure: &mut Closure) -> Result<Vec<Way>> {
        self.close(node, closure)?;
        Ok(closure
            .found
            .drain(..)
            .map(|(way, weight)| Way { weight, ..closure.ways[way as usize].clone() })
            .collect())
    }

    /// One edge for each class of bisimilar keys, to the first such row's key and the other edges of them all.
    pub fn emit_groups(&mut self, rows: Node, context: &Context) -> Result<()> {
        let (mut closure, key) = (Closure::default(), self.terms.symbol("key"));
        let rows = self.labelled(rows, &mut closure)?;
        let parts =
            rows.iter().map(|row| self.labelled(row.target, &mut closure)).collect::<Result<Vec<_>>>()?;
        let none = self.add(Recipe::Given, 0);
        let keys: Vec<_> = parts
            .iter()
            .map(|own| own.iter().find(|way| way.label == key).map_or(none, |way| way.target))
            .collect();
        let all = self.extract(&keys)?;
        let class_of: FxHashMap<_, _> =
            all.nodes.iter().copied().zip(classes(&all.graph, self.kind)).collect();
        let (mut groups, mut numbers) = (Vec::<Vec<usize>>::new(), FxHashMap::default());
        for (row, own) in keys.iter().enumerate() {
            let number =
                *numbers.entry(class_of[own]).or_insert_with(|| (groups.len(), groups.push(Vec::new())).0);
            groups[number].push(row);
        }
        for members in groups {
            let (first, start) = (&rows[members[0]], self.pending.len());
            let total = members.iter().fold(Weight::whole(0), |sum, &row| sum.plus(&rows[row].weight));
            let (whole, share) = if self.kind == Branches::Probability {
                (total.clone(), total.inverse())
            } else {
                (Weight::One, Weight::One)
            };
            for (&row, way) in members
                .iter()
                .flat_map(|row| parts[*row].iter().map(move |way| (row, way)))
                .filter(|&(&row, way)| way.label != key || row == members[0])
            {
                let weight = if way.label == key { Weight::One } else { rows[row].weight.times(&share) };
                let cause =
                    if way.label == key { NONE } else { self.causes.both(rows[row].cause, way.cause) };
                self.pending.push(Way { weight, cause, ..way.clone() });
            }
            let (ways, identity) = (self.seal(start), mix(first.identity, 2));
            let target = self.add(Recipe::Given, identity);
            self.cells.last_mut().expect("it was just added").ways = ways;
            self.pending.push(Way {
                target,
                identity,
                weight: context.weight.times(&whole),
                cause: self.causes.both(context.cause, first.cause),
                ..first.clone()
            });
        }
        Ok(())
    }
}
