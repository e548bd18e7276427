//! The expected number of visits to each state of a Markov chain, exactly.
//!
//! They solve `x = inflow + x·P`. The system is sparse, so each state has an equation with only the terms
//! that occur, and states are eliminated one after another, as by Gauss.

use crate::base::budget::{self, Exceeded};
use crate::base::limits;
use crate::graph::Weight;
use std::collections::{BTreeMap, BTreeSet};

pub struct Transition {
    pub from: u32,
    pub to: u32,
    pub probability: Weight,
}

pub enum Unsolved {
    TooLarge,
    Budget(Exceeded),
}

/// The right side of `x[state] = Σ coefficient · x[other]`, by the other state.
type Equation = BTreeMap<u32, Weight>;

/// Stands in an equation for the constant term, the inflow.
const CONSTANT: u32 = u32::MAX;

fn add_term(equation: &mut Equation, state: u32, coefficient: Weight) {
    equation.entry(state).and_modify(|sum| *sum = sum.plus(&coefficient)).or_insert(coefficient);
}

/// `visits` has the inflow of each of `states`, and gets its expected visits. Transitions that leave
/// `states` are ignored.
pub fn solve(
    states: &[u32],
    transitions: impl Iterator<Item = Transition>,
    visits: &mut [Weight],
) -> Result<(), Unsolved> {
    let inflow = |&state: &u32| (state, Equation::from([(CONSTANT, visits[state as usize].clone())]));
    let mut equations: BTreeMap<_, _> = states.iter().map(inflow).collect();
    // By state: the states whose equations mention it.
    let mut users = BTreeMap::<u32, BTreeSet<u32>>::new();
    for Transition { from, to, probability } in transitions {
        if let Some(equation) = equations.get_mut(&to) {
            add_term(equation, from, probability);
            users.entry(from).or_default().insert(to);
        }
    }

    let (mut eliminated, mut work) = (Vec::new(), 0);
    while let Some((state, mut equation)) = equations.pop_last() {
        remove_self_loop(state, &mut equation);
        for user in users.remove(&state).unwrap_or_default() {
            let Some(using) = equations.get_mut(&user) else { continue };
            let Some(factor) = using.remove(&state) else { continue };
            for (&other, coefficient) in &equation {
                add_term(using, other, coefficient.times(&factor));
                users.entry(other).or_default().insert(user);
            }
            work += equation.len();
            budget::check().map_err(Unsolved::Budget)?;
        }
        if work > limits::ELIMINATIONS {
            return Err(Unsolved::TooLarge);
        }
        eliminated.push((state, equation));
    }

    for (state, equation) in eliminated.into_iter().rev() {
        let term = |(other, coefficient): (u32, Weight)| match other {
            CONSTANT => coefficient,
            _ => visits[other as usize].times(&coefficient),
        };
        visits[state as usize] = Weight::sum(equation.into_iter().map(term));
    }
    Ok(())
}

/// Turns `x = p·x + rest` into `x = rest / (1 - p)`. What never leaves the loop is lost.
fn remove_self_loop(state: u32, equation: &mut Equation) {
    let Some(stays) = equation.remove(&state) else { return };
    let leaves = stays.complement().filter(|leaves| !leaves.is_zero());
    let rounds = leaves.map_or(Weight::whole(0), |leaves| leaves.inverse());
    equation.values_mut().for_each(|coefficient| *coefficient = coefficient.times(&rounds));
}
