//! The oracle: UnCAL's bulk semantics, eager and slow. It shares no code with the evaluator.
//!
//! `rec` makes a hub for each node of its argument and each marker, evaluates the body for each edge,
//! and joins the results to the hubs with ε-edges. Those are eliminated at the very end.

use super::generate::{Expr, Label, Mass, Model, ratio};
use crate::graph::Branches;
use num_rational::BigRational;
use num_traits::Zero;

struct Bulk {
    /// An ε-edge has the empty label.
    rows: Vec<Vec<(String, usize, BigRational)>>,
    kind: Branches,
}

/// `None` if a list has infinite width.
pub fn evaluate(view: &Expr, input: &Model, kind: Branches) -> Option<Model> {
    let rows = input
        .rows
        .iter()
        .map(|row| row.iter().map(|own| (own.0.clone(), own.1, own.2.clone().unwrap())).collect());
    let mut bulk = Bulk { rows: rows.collect(), kind };
    let (mut nodes, mut result) = (vec![bulk.eval(view, &[(String::new(), 0)], &[])], Model::default());
    while let Some(&node) = nodes.get(result.rows.len()) {
        let mut row = bulk.branches(node)?;
        for own in &mut row {
            own.1 = nodes
                .iter()
                .position(|&known| known == own.1)
                .unwrap_or_else(|| (nodes.len(), nodes.push(own.1)).0);
        }
        result.rows.push(row);
    }
    Some(result)
}

impl Bulk {
    fn node(&mut self, row: Vec<(String, usize, BigRational)>) -> usize {
        self.rows.push(row);
        self.rows.len() - 1
    }

    fn reached(&self, from: usize, only_silently: bool) -> Vec<usize> {
        let mut all = vec![from];
        for at in 0.. {
            let Some(&node) = all.get(at) else { break };
            for own in self.rows[node].iter().filter(|own| !only_silently || own.0.is_empty()) {
                all.extend((!all.contains(&own.1)).then_some(own.1));
            }
        }
        all
    }

    fn is_empty(&self, node: usize) -> bool {
        self.reached(node, true).iter().all(|&own| self.rows[own].iter().all(|edge| edge.0.is_empty()))
    }

    fn is_on_silent_cycle(&self, node: usize) -> bool {
        self.rows[node].iter().any(|own| own.0.is_empty() && self.reached(own.1, true).contains(&node))
    }

    fn eval(&mut self, expr: &Expr, variables: &[(String, usize)], holes: &[usize]) -> usize {
        let text = |label: &Label| {
            if let Label::Variable(number) = label { variables[*number].0.clone() } else { label.to_string() }
        };
        let row = match expr {
            Expr::Hole(marker) => return holes[*marker],
            Expr::Graph(number) => return variables[*number].1,
            Expr::IfEqual([a, b], sides) => {
                return self.eval(&sides[usize::from(text(a) != text(b))], variables, holes);
            }
            Expr::IfEmpty(graph, sides) => {
                return self.eval(&sides[usize::from(!self.is_empty(variables[*graph].1))], variables, holes);
            }
            Expr::Edge(label, below) => vec![(text(label), self.eval(below, variables, holes), ratio(1, 1))],
            Expr::Mix(parts) => parts
                .iter()
                .zip([1, 3])
                .map(|(part, share)| (String::new(), self.eval(part, variables, holes), ratio(share, 4)))
                .collect(),
            Expr::Union(parts) => {
                let shares = if self.kind == Branches::Probability { parts.len() } else { 1 };
                parts
                    .iter()
                    .map(|part| (String::new(), self.eval(part, variables, holes), ratio(1, shares)))
                    .collect()
            }
            Expr::Cycle(_, body) => {
                let own = self.node(Vec::new());
                let body = self.eval(body, variables, &[holes, &[own]].concat());
                self.rows[own].push((String::new(), body, ratio(1, 1)));
                return own;
            }
            Expr::Rec(_, _, bodies, argument) => {
                let argument = self.eval(argument, variables, holes);
                let nodes = self.reached(argument, false);
                let hubs: Vec<Vec<_>> =
                    nodes.iter().map(|_| bodies.iter().map(|_| self.node(Vec::new())).collect()).collect();
                for (node, own_hubs) in nodes.iter().zip(&hubs) {
                    for (label, target, mass) in self.rows[*node].clone() {
                        let next = &hubs[nodes.iter().position(|&own| own == target).unwrap()];
                        let (variables, holes) =
                            ([variables, &[(label.clone(), target)]].concat(), [holes, next].concat());
                        for ((body, &hub), &next) in bodies.iter().zip(own_hubs).zip(next) {
                            let result =
                                if label.is_empty() { next } else { self.eval(body, &variables, &holes) };
                            self.rows[hub].push((String::new(), result, mass.clone()));
                        }
                    }
                }
                return hubs[0][0];
            }
        };
        self.node(row)
    }

    fn listed(&self, node: usize, row: &mut Vec<(String, usize, Mass)>) {
        for (label, target, _) in &self.rows[node] {
            if !label.is_empty() {
                row.push((label.clone(), *target, Some(ratio(1, 1))));
            } else if !self.is_empty(*target) {
                self.listed(*target, row);
            }
        }
    }

    fn branches(&self, node: usize) -> Option<Vec<(String, usize, Mass)>> {
        let (mut region, mut row) = (self.reached(node, true), Vec::new());
        region.retain(|&own| !self.is_empty(own));
        let cycles =
            region.iter().filter(|&&own| self.kind != Branches::Probability && self.is_on_silent_cycle(own));
        let endless: Vec<_> = cycles.flat_map(|&own| self.reached(own, true)).collect();
        if self.kind == Branches::List {
            return endless.is_empty().then(|| (self.listed(node, &mut row), row).1);
        }
        let finite: Vec<_> = region
            .iter()
            .copied()
            .filter(|own| self.kind != Branches::Set && !endless.contains(own))
            .collect();
        let visits = self.visits(node, &finite);
        for (own, (label, target, mass)) in
            region.iter().flat_map(|own| self.rows[*own].iter().map(move |edge| (own, edge)))
        {
            let mass = if self.kind == Branches::Set {
                Some(ratio(1, 1))
            } else {
                finite.iter().position(|other| other == own).map(|at| &visits[at] * mass)
            };
            row.extend((!label.is_empty()).then(|| (label.clone(), *target, mass)));
        }
        Some(row)
    }

    /// Solves `x = start + x·P` by Gauss and Jordan.
    fn visits(&self, start: usize, nodes: &[usize]) -> Vec<BigRational> {
        let rate = |from: usize, to: usize| {
            self.rows[from]
                .iter()
                .filter(|own| own.0.is_empty() && own.1 == to)
                .map(|own| &own.2)
                .sum::<BigRational>()
        };
        let equation = |&to: &usize| {
            nodes
                .iter()
                .map(|&from| ratio(usize::from(from == to), 1) - rate(from, to))
                .chain([ratio(usize::from(to == start), 1)])
                .collect()
        };
        let mut matrix: Vec<Vec<BigRational>> = nodes.iter().map(equation).collect();
        for at in 0..nodes.len() {
            let pivot: Vec<_> = matrix[at].iter().map(|own| own / &matrix[at][at]).collect();
            for row in matrix.iter_mut().filter(|row| !row[at].is_zero()) {
                let factor = row[at].clone();
                row.iter_mut()
                    .zip(&pivot)
                    .filter(|own| !own.1.is_zero())
                    .for_each(|(own, other)| *own -= &factor * other);
            }
            matrix[at] = pivot;
        }
        matrix.into_iter().filter_map(|mut row| row.pop()).collect()
    }
}
