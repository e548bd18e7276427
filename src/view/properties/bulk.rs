//! The oracle: UnCAL's bulk semantics, eager and slow. It shares no code with the evaluator.
//!
//! `rec` makes a hub for each node of its argument and each marker, evaluates the body for each edge,
//! and joins the results to the hubs with ε-edges. Those are eliminated at the very end.

use super::generate::{Expr, Label, Mass, Model, ratio};
use crate::graph::Branches;
use num_rational::BigRational;
use num_traits::Zero;

#[derive(Clone)]
struct Edge {
    /// An ε-edge has the empty label.
    label: String,
    target: usize,
    weight: BigRational,
}

impl Edge {
    fn epsilon(target: usize, weight: BigRational) -> Self {
        Self { label: String::new(), target, weight }
    }

    fn is_epsilon(&self) -> bool {
        self.label.is_empty()
    }
}

struct Bulk {
    /// By node.
    rows: Vec<Vec<Edge>>,
    kind: Branches,
}

/// `None` if a list has infinite width.
pub fn evaluate(view: &Expr, input: &Model, kind: Branches) -> Option<Model> {
    let edge = |(label, target, mass): &(String, usize, Mass)| Edge {
        label: label.clone(),
        target: *target,
        weight: mass.clone().unwrap(),
    };
    let mut bulk = Bulk { rows: input.rows.iter().map(|row| row.iter().map(edge).collect()).collect(), kind };
    let (mut nodes, mut result) = (vec![bulk.eval(view, &[(String::new(), 0)], &[])], Model::default());
    while let Some(&node) = nodes.get(result.rows.len()) {
        let mut row = bulk.branches(node)?;
        for (_, target, _) in &mut row {
            if !nodes.contains(target) {
                nodes.push(*target);
            }
            *target = nodes.iter().position(|node| node == target).unwrap();
        }
        result.rows.push(row);
    }
    Some(result)
}

impl Bulk {
    fn node(&mut self, row: Vec<Edge>) -> usize {
        self.rows.push(row);
        self.rows.len() - 1
    }

    fn reached(&self, from: usize, follows: impl Fn(&Edge) -> bool) -> Vec<usize> {
        let (mut reached, mut next) = (vec![from], 0);
        while let Some(&node) = reached.get(next) {
            for edge in &self.rows[node] {
                if follows(edge) && !reached.contains(&edge.target) {
                    reached.push(edge.target);
                }
            }
            next += 1;
        }
        reached
    }

    fn epsilon_closure(&self, node: usize) -> Vec<usize> {
        self.reached(node, Edge::is_epsilon)
    }

    fn is_empty(&self, node: usize) -> bool {
        self.epsilon_closure(node).iter().all(|&member| self.rows[member].iter().all(Edge::is_epsilon))
    }

    fn is_on_epsilon_cycle(&self, node: usize) -> bool {
        self.rows[node]
            .iter()
            .any(|edge| edge.is_epsilon() && self.epsilon_closure(edge.target).contains(&node))
    }

    /// `variables` has the label and the graph of each enclosing `rec`, and `holes` a node for each marker.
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
            Expr::Edge(label, below) => vec![Edge {
                label: text(label),
                target: self.eval(below, variables, holes),
                weight: ratio(1, 1),
            }],
            Expr::Mix(parts) => parts
                .iter()
                .zip([1, 3])
                .map(|(part, share)| Edge::epsilon(self.eval(part, variables, holes), ratio(share, 4)))
                .collect(),
            Expr::Union(parts) => {
                let shares = if self.kind == Branches::Probability { parts.len() } else { 1 };
                parts
                    .iter()
                    .map(|part| Edge::epsilon(self.eval(part, variables, holes), ratio(1, shares)))
                    .collect()
            }
            Expr::Cycle(_, body) => {
                let root = self.node(Vec::new());
                let body = self.eval(body, variables, &[holes, &[root]].concat());
                self.rows[root].push(Edge::epsilon(body, ratio(1, 1)));
                return root;
            }
            Expr::Rec(_, _, bodies, argument) => {
                let argument = self.eval(argument, variables, holes);
                return self.rec(bodies, argument, variables, holes);
            }
        };
        self.node(row)
    }

    fn rec(
        &mut self,
        bodies: &[Expr],
        argument: usize,
        variables: &[(String, usize)],
        holes: &[usize],
    ) -> usize {
        let nodes = self.reached(argument, |_| true);
        let hubs: Vec<Vec<_>> =
            nodes.iter().map(|_| bodies.iter().map(|_| self.node(Vec::new())).collect()).collect();
        for (&node, source_hubs) in nodes.iter().zip(&hubs) {
            for edge in self.rows[node].clone() {
                let target_hubs = &hubs[nodes.iter().position(|&other| other == edge.target).unwrap()];
                let variables = [variables, &[(edge.label.clone(), edge.target)]].concat();
                let holes = [holes, target_hubs].concat();
                for ((body, &hub), &next) in bodies.iter().zip(source_hubs).zip(target_hubs) {
                    let result = if edge.is_epsilon() { next } else { self.eval(body, &variables, &holes) };
                    self.rows[hub].push(Edge::epsilon(result, edge.weight.clone()));
                }
            }
        }
        hubs[0][0]
    }

    /// The node's list, with that of each ε-edge's target in the edge's place.
    fn list(&self, node: usize) -> Vec<(String, usize, Mass)> {
        let flatten = |edge: &Edge| match edge.is_epsilon() {
            false => vec![(edge.label.clone(), edge.target, Some(ratio(1, 1)))],
            true if self.is_empty(edge.target) => Vec::new(),
            true => self.list(edge.target),
        };
        self.rows[node].iter().flat_map(flatten).collect()
    }

    /// The node's edges after ε-elimination.
    fn branches(&self, node: usize) -> Option<Vec<(String, usize, Mass)>> {
        let mut region = self.epsilon_closure(node);
        region.retain(|&member| !self.is_empty(member));
        let on_cycles = region
            .iter()
            .filter(|&&member| self.kind != Branches::Probability && self.is_on_epsilon_cycle(member));
        let endless: Vec<_> = on_cycles.flat_map(|&member| self.epsilon_closure(member)).collect();
        if self.kind == Branches::List {
            return endless.is_empty().then(|| self.list(node));
        }
        let finite: Vec<_> = region
            .iter()
            .copied()
            .filter(|member| self.kind != Branches::Set && !endless.contains(member))
            .collect();
        let (visits, mut row) = (self.visits(node, &finite), Vec::new());
        for member in region {
            for edge in self.rows[member].iter().filter(|edge| !edge.is_epsilon()) {
                let mass = match self.kind {
                    Branches::Set => Some(ratio(1, 1)),
                    _ => finite
                        .iter()
                        .position(|&other| other == member)
                        .map(|place| &visits[place] * &edge.weight),
                };
                row.push((edge.label.clone(), edge.target, mass));
            }
        }
        Some(row)
    }

    /// Solves `x = start + x·P` by Gauss and Jordan.
    fn visits(&self, start: usize, nodes: &[usize]) -> Vec<BigRational> {
        let rate = |from: usize, to: usize| {
            let edges = self.rows[from].iter().filter(|edge| edge.is_epsilon() && edge.target == to);
            edges.map(|edge| &edge.weight).sum::<BigRational>()
        };
        let equation = |&to: &usize| {
            let coefficients = nodes.iter().map(|&from| ratio(usize::from(from == to), 1) - rate(from, to));
            coefficients.chain([ratio(usize::from(to == start), 1)]).collect()
        };
        let mut matrix: Vec<Vec<BigRational>> = nodes.iter().map(equation).collect();
        for column in 0..nodes.len() {
            let pivot_row: Vec<_> =
                matrix[column].iter().map(|entry| entry / &matrix[column][column]).collect();
            for row in matrix.iter_mut().filter(|row| !row[column].is_zero()) {
                let factor = row[column].clone();
                for (entry, pivot) in row.iter_mut().zip(&pivot_row).filter(|(_, pivot)| !pivot.is_zero()) {
                    *entry -= &factor * pivot;
                }
            }
            matrix[column] = pivot_row;
        }
        matrix.into_iter().filter_map(|mut row| row.pop()).collect()
    }
}
