//! Why two nodes are not bisimilar, in words.
//!
//! A breadth-first search follows equal labels from the two nodes, through pairs that are not bisimilar,
//! until it comes to a pair whose labels differ. The path there and those labels are the explanation.

use super::bisimilarity::{Move, classes, signature};
use crate::base::budget::{self, Exceeded};
use crate::base::diagnostic::quoted;
use crate::graph::{Branches, Rooted, Weight};
use crate::term::{TermId, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

/// The search may hold this many pairs for each node, and this many more. There can be quadratically
/// many, and past the bound the explanation is only vaguer.
const PAIRS_PER_NODE: usize = 4;
const SPARE_PAIRS: usize = 1000;
/// Branches of the other node that one branch is paired with.
const PARTNERS: usize = 16;
/// A longer path is shown by this many labels at each end.
const LONGEST_PATH: usize = 24;
const PATH_END: usize = 10;

struct Pair {
    nodes: [u32; 2],
    /// The pair before it and the label between them. The first pair has none.
    parent: Option<(usize, TermId)>,
}

struct Search<'a> {
    graph: &'a Rooted,
    kind: Branches,
    class_of: &'a [u32],
    queue: Vec<Pair>,
    /// Pairs of classes.
    visited: FxHashSet<[u32; 2]>,
}

/// `None` if the two nodes of `graph` are bisimilar.
pub fn difference(
    graph: &Rooted,
    nodes: [u32; 2],
    kind: Branches,
    terms: &Terms,
) -> Result<Option<String>, Exceeded> {
    let class_of = &classes(graph, kind)?;
    if class_of[nodes[0] as usize] == class_of[nodes[1] as usize] {
        return Ok(None);
    }
    let mut search = Search { graph, kind, class_of, queue: Vec::new(), visited: FxHashSet::default() };
    search.enqueue(Pair { nodes, parent: None });
    let mut next = 0;
    while next < search.queue.len() && search.queue.len() < PAIRS_PER_NODE * graph.nodes() + SPARE_PAIRS {
        budget::check()?;
        let labels = search.signatures(next, |_| 0);
        if labels[0] != labels[1] {
            return Ok(Some(format!("{}, {}", search.place(next, terms), contrast(&labels, kind, terms))));
        }
        search.expand(next);
        next += 1;
    }
    Ok(Some("at the root, the branches lead to graphs that are not alike".into()))
}

impl Search<'_> {
    fn enqueue(&mut self, pair: Pair) {
        if self.visited.insert(pair.nodes.map(|node| self.class_of[node as usize])) {
            self.queue.push(pair);
        }
    }

    fn signatures(&self, pair: usize, block_of: impl Fn(u32) -> u32) -> [Vec<Move>; 2] {
        self.queue[pair].nodes.map(|node| {
            let mut moves = Vec::new();
            signature(self.graph, node, self.kind, &block_of, &mut moves);
            moves
        })
    }

    /// Queues the targets of branches with the same label that are not bisimilar.
    fn expand(&mut self, pair: usize) {
        let (graph, kind, class_of, nodes) = (self.graph, self.kind, self.class_of, self.queue[pair].nodes);
        let class = |node: u32| class_of[node as usize];
        let moves = self.signatures(pair, class).map(FxHashSet::from_iter);
        for (side, other_side) in [(0, 1), (1, 0)] {
            for (place, branch) in graph.of(nodes[side]).iter().enumerate() {
                let same_move =
                    Move { label: branch.label, block: class(branch.target), weight: Weight::One };
                if kind == Branches::Set && moves[other_side].contains(&same_move) {
                    continue;
                }
                let others = graph.of(nodes[other_side]);
                let others = if kind == Branches::List { &others[place..=place] } else { others };
                let partners = others
                    .iter()
                    .filter(|other| other.label == branch.label && class(other.target) != same_move.block);
                for other in partners.take(PARTNERS) {
                    let mut nodes = [other.target; 2];
                    nodes[side] = branch.target;
                    self.enqueue(Pair { nodes, parent: Some((pair, branch.label)) });
                }
            }
        }
    }

    /// Where a pair is, by the labels that lead to it.
    fn place(&self, pair: usize, terms: &Terms) -> String {
        let steps = std::iter::successors(self.queue[pair].parent, |&(parent, _)| self.queue[parent].parent);
        let mut path: Vec<_> = steps.map(|(_, label)| terms.text(label)).collect();
        path.reverse();
        if path.len() > LONGEST_PATH {
            let gap = format!("({} more)", path.len() - 2 * PATH_END);
            path.splice(PATH_END..path.len() - PATH_END, [gap]);
        }
        if path.is_empty() { "at the root".into() } else { format!("after {}", path.join(" . ")) }
    }
}

/// The first difference between two rows of labels.
fn contrast(rows: &[Vec<Move>; 2], kind: Branches, terms: &Terms) -> String {
    let text = |step: Option<&Move>| step.map_or("nothing".into(), |step| quoted(&terms.text(step.label)));
    if kind == Branches::List {
        let place = rows[0].iter().zip(&rows[1]).take_while(|(a, b)| a == b).count();
        let [first, second] = rows.each_ref().map(|row| text(row.get(place)));
        return format!("branch {} is {first} in the first graph and {second} in the second", place + 1);
    }
    let weights = rows
        .each_ref()
        .map(|row| row.iter().map(|step| (step.label, &step.weight)).collect::<FxHashMap<_, _>>());
    let odd = rows.iter().flatten().find(|step| weights[0].get(&step.label) != weights[1].get(&step.label));
    let label = text(odd);
    match weights.each_ref().map(|weights| weights.get(&odd?.label)) {
        [Some(first), Some(second)] => {
            format!("{label} has the weight {first} in the first graph and {second} in the second")
        }
        [Some(_), None] => format!("only the first graph has a branch {label}"),
        [None, _] => format!("only the second graph has a branch {label}"),
    }
}
