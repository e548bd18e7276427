//! The library's answers as plain numbers. Functions are named `f0`, `f1` and so on, and nodes by numbers.

use allpaths::{Finding, Graph, Program, Reader, Strategy, Term, WholeProgram};
use std::cmp::Ordering;

#[derive(Debug, PartialEq)]
pub struct Row {
    pub function: String,
    pub values: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrival {
    Start,
    Edge,
    Call,
    Return,
}

/// A step of a witness.
#[derive(Clone, Copy)]
pub struct Visit {
    pub function: usize,
    pub node: usize,
    pub arrival: Arrival,
}

impl std::fmt::Debug for Visit {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{:?} f{}:{}", self.arrival, self.function, self.node)
    }
}

pub struct Whole(WholeProgram);

pub fn read(llvm: &str) -> Vec<Graph> {
    Reader::new().read_str("program.ll", llvm).unwrap()
}

pub fn function_number(name: &str) -> usize {
    name[1..].parse().unwrap()
}

fn number(term: &Term) -> usize {
    term.to_string().parse().unwrap()
}

impl Whole {
    pub fn new(graphs: Vec<Graph>) -> Self {
        Self(WholeProgram::new([("program", graphs)]))
    }

    pub fn of_llvm(text: &str) -> Self {
        Self::new(read(text))
    }

    pub fn rows(&self, query: &str, strategy: Strategy) -> Vec<Row> {
        let program = Program::compile(query).unwrap();
        let mut rows = Vec::new();
        for (_, answers) in
            program.query("query").unwrap().with_strategy(strategy).run_whole(&self.0).unwrap()
        {
            let function = answers.graph().name();
            let values = answers.iter().map(|row| row.values().iter().map(number).collect());
            rows.extend(values.map(|values| Row { function: function.into(), values }));
        }
        rows
    }

    /// For each finding, the value of `$k` and the witness.
    pub fn witnesses(&self, check: &str) -> Vec<(usize, Vec<Visit>)> {
        let findings = Program::compile(check).unwrap().check_whole(&self.0).unwrap();
        findings.iter().map(|finding| (number(finding.get("k").unwrap()), path(finding))).collect()
    }
}

fn path(finding: &Finding) -> Vec<Visit> {
    let (mut path, mut depth) = (Vec::new(), None);
    for step in finding.witness().map_or(&[][..], |witness| witness.run()) {
        let arrival = match depth.replace(step.depth()).map(|before| step.depth().cmp(&before)) {
            None => Arrival::Start,
            Some(Ordering::Equal) => Arrival::Edge,
            Some(Ordering::Greater) => Arrival::Call,
            Some(Ordering::Less) => Arrival::Return,
        };
        path.push(Visit { function: function_number(step.graph()), node: number(step.node()), arrival });
    }
    path
}

/// Whether each step follows an edge, enters the callee of the step before, or returns from an exit. A
/// return goes to the latest call that is open, or to any call of its function if none is.
pub fn is_path(graphs: &[Graph], path: &[Visit], callee: impl Fn(&Visit) -> Option<usize>) -> bool {
    let mut calls = Vec::new();
    let is_step = |pair: &[Visit]| {
        let (from, to, graph) = (pair[0], pair[1], &graphs[pair[0].function]);
        let source = graph.node(from.node).unwrap();
        match to.arrival {
            Arrival::Start => false,
            Arrival::Edge => {
                let mut edges = graph.edges_from(source).into_iter();
                from.function == to.function && edges.any(|(_, target)| Some(target) == graph.node(to.node))
            }
            Arrival::Call => {
                calls.push((from.function, from.node));
                from.arrival != Arrival::Return && callee(&from) == Some(to.function) && to.node == 0
            }
            Arrival::Return => {
                let is_nested = calls.pop().is_none_or(|call| call == (to.function, to.node));
                is_nested && graph.exits().contains(&source) && callee(&to) == Some(from.function)
            }
        }
    };
    path.first().is_some_and(|first| first.arrival == Arrival::Start) && path.windows(2).all(is_step)
}
