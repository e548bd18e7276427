//! ε-elimination for one node, under each kind of branch.
//!
//! The input is the node's [`Region`]. The output is the labelled edges that the node has once the
//! ε-edges are gone, each with its weight. The kinds differ in what an ε-cycle means:
//!
//! | Kind | An ε-cycle with labelled edges |
//! |---|---|
//! | set | adds nothing |
//! | list | has infinite width, which is an error |
//! | bag | gives them an infinite count |
//! | probability | is a Markov chain, which `visits` solves |

use super::visits::{self, Transition, Unsolved};
use crate::base::budget::Exceeded;
use crate::base::ids::Groups;
use crate::base::limits;
use crate::graph::{Branches, Weight, components};

/// The nodes that ε-edges lead to from one node, and all their edges. Those **members** are numbered
/// from 0, which is the node itself.
#[derive(Default)]
pub struct Region {
    /// Where each member's edges begin, and at the end the number of all edges.
    pub starts: Vec<u32>,
    pub edges: Vec<RegionEdge>,
}

pub struct RegionEdge {
    /// The member that an ε-edge leads to, or `None` for a labelled edge.
    pub epsilon_to: Option<u32>,
    pub weight: Weight,
}

/// Labelled edges, as indexes of [`Region::edges`], with their weights after elimination.
pub type Survivors = Vec<(u32, Weight)>;

/// Why elimination gave no row of branches.
pub enum Failure {
    /// The members of an ε-cycle that adds edges to a list in each round.
    InfiniteWidth(Vec<u32>),
    TooLarge,
    Budget(Exceeded),
}

struct Component {
    members: Vec<u32>,
    is_cyclic: bool,
}

impl Region {
    pub fn eliminate(&self, kind: Branches, survivors: &mut Survivors) -> Result<(), Failure> {
        match kind {
            Branches::Set => {
                let labelled = self.edges.iter().zip(0..).filter(|(edge, _)| edge.epsilon_to.is_none());
                survivors.extend(labelled.map(|(_, index)| (index, Weight::One)));
                Ok(())
            }
            Branches::List => self.flatten(survivors),
            Branches::Bag => self.propagate(survivors, |cycle, visits| {
                cycle.iter().for_each(|&member| visits[member as usize] = Weight::Infinite);
                Ok(())
            }),
            Branches::Probability => self.propagate(survivors, |cycle, visits| self.solve(cycle, visits)),
        }
    }

    fn member_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// A member's edges, each after its index.
    fn edges_of(&self, member: u32) -> impl DoubleEndedIterator<Item = (u32, &RegionEdge)> {
        let indexes = self.starts[member as usize]..self.starts[member as usize + 1];
        indexes.map(|index| (index, &self.edges[index as usize]))
    }

    fn successors(&self, member: u32) -> impl Iterator<Item = u32> {
        self.edges_of(member).filter_map(|(_, edge)| edge.epsilon_to)
    }

    /// The strongly connected components of the ε-edges, in topological order.
    fn components(&self) -> Vec<Component> {
        let pairs: Vec<_> = (0..self.member_count() as u32)
            .flat_map(|member| self.successors(member).map(move |next| (member, next)))
            .collect();
        let component = |members: &[u32]| Component {
            members: members.to_vec(),
            is_cyclic: members.len() > 1 || self.successors(members[0]).any(|next| next == members[0]),
        };
        components(&Groups::new(self.member_count(), pairs.iter().copied()), Some(0))
            .iter()
            .map(component)
            .collect()
    }

    /// Puts the list of each ε-edge's target in that edge's place.
    fn flatten(&self, survivors: &mut Survivors) -> Result<(), Failure> {
        // By member: how long its list is.
        let mut widths = vec![0usize; self.member_count()];
        for Component { members, is_cyclic } in self.components().into_iter().rev() {
            let width = members
                .iter()
                .flat_map(|&member| self.edges_of(member))
                .map(|(_, edge)| edge.epsilon_to.map_or(1, |next| widths[next as usize]))
                .fold(0, usize::saturating_add);
            if is_cyclic && width > 0 {
                return Err(Failure::InfiniteWidth(members));
            }
            widths[members[0] as usize] = width;
        }
        if widths[0] > limits::VIEW_EDGES {
            return Err(Failure::TooLarge);
        }
        crate::base::budget::check_room_for(widths[0] * size_of::<(u32, Weight)>())
            .map_err(Failure::Budget)?;

        let mut stack: Vec<_> = self.edges_of(0).rev().collect();
        while let Some((index, edge)) = stack.pop() {
            match edge.epsilon_to {
                None => survivors.push((index, Weight::One)),
                Some(next) if widths[next as usize] > 0 => stack.extend(self.edges_of(next).rev()),
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// Sends a weight of one in at member 0, and follows it through the components. On a cycle, `settle`
    /// turns the weight that enters each member into the total that passes through it.
    fn propagate(
        &self,
        survivors: &mut Survivors,
        settle: impl Fn(&[u32], &mut [Weight]) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let mut visits = vec![Weight::whole(0); self.member_count()];
        visits[0] = Weight::One;
        for Component { mut members, is_cyclic } in self.components() {
            members.sort_unstable();
            if is_cyclic {
                settle(&members, &mut visits)?;
            }
            for &member in &members {
                for (index, edge) in self.edges_of(member) {
                    let weight = edge.weight.times(&visits[member as usize]);
                    match edge.epsilon_to {
                        None if !weight.is_zero() => survivors.push((index, weight)),
                        Some(next) if members.binary_search(&next).is_err() => {
                            visits[next as usize] = visits[next as usize].plus(&weight);
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(())
    }

    fn solve(&self, cycle: &[u32], visits: &mut [Weight]) -> Result<(), Failure> {
        let transitions = cycle.iter().flat_map(|&from| {
            let transition = move |edge: &RegionEdge| {
                Some(Transition { from, to: edge.epsilon_to?, probability: edge.weight.clone() })
            };
            self.edges_of(from).filter_map(move |(_, edge)| transition(edge))
        });
        visits::solve(cycle, transitions, visits).map_err(|unsolved| match unsolved {
            Unsolved::TooLarge => Failure::TooLarge,
            Unsolved::Budget(exceeded) => Failure::Budget(exceeded),
        })
    }
}
