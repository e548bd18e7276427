//! Graphs and programs as the tests see them, and their text.

use crate::{Graph, GraphBuilder, Term};
use std::fmt;

/// Values are their canonical text.
pub type Fact = (&'static str, Vec<String>);

#[derive(Debug, Default)]
pub struct Model {
    pub name: String,
    /// Each node's facts. The first is its statement, if `statements` says so.
    pub nodes: Vec<Vec<Fact>>,
    pub statements: Vec<bool>,
    /// Source, target and facts. The first is its label, if `labels` says so.
    pub edges: Vec<(usize, usize, Vec<Fact>)>,
    pub labels: Vec<bool>,
    pub facts: Vec<Fact>,
    pub entry: usize,
    pub exits: Vec<usize>,
    /// Every term that `$x`, `$y` and their like could stand for.
    pub values: Vec<String>,
}

pub fn text((name, arguments): &Fact) -> String {
    if arguments.is_empty() { name.to_string() } else { format!("{name}({})", arguments.join(", ")) }
}

impl Model {
    pub fn build(&self) -> Graph {
        let term = |fact: &Fact| text(fact).parse::<Term>().unwrap();
        let mut builder = GraphBuilder::new(&self.name);
        let nodes: Vec<_> = (0..self.nodes.len()).map(|name| builder.node(name)).collect();
        for ((&node, facts), &has_statement) in nodes.iter().zip(&self.nodes).zip(&self.statements) {
            for (at, fact) in facts.iter().map(term).enumerate() {
                if at == 0 && has_statement {
                    builder.statement(node, fact)
                } else {
                    builder.node_fact(node, fact)
                }
            }
        }
        for ((source, target, facts), &has_label) in self.edges.iter().zip(&self.labels) {
            let edge = builder.edge(nodes[*source], nodes[*target]);
            for (at, fact) in facts.iter().map(term).enumerate() {
                if at == 0 && has_label { builder.label(edge, fact) } else { builder.edge_fact(edge, fact) }
            }
        }
        self.facts.iter().for_each(|fact| builder.graph_fact(term(fact)));
        builder.entry(nodes[self.entry]);
        builder.exits(self.exits.iter().map(|&exit| nodes[exit]));
        builder.build().unwrap()
    }
}

/// A variable whose name ends in `n` or `m` stands for a node, and any other for a value.
#[derive(Clone, Debug)]
pub enum Argument {
    Var(String),
    Constant(String),
    Any,
    /// `f(…)`.
    Wrapped(Box<Argument>),
}

#[derive(Clone, Debug)]
pub enum Condition {
    Atom(&'static str, Vec<Argument>),
    Equal(Argument, Argument),
    Different(Argument, Argument),
    Less(Argument, Argument),
    /// `a operator b comparison c`.
    Arithmetic(Argument, &'static str, Argument, &'static str, Argument),
    /// `reduction { tuple : body } comparison other`. The body's other variables also stand outside it.
    Aggregate(&'static str, Vec<String>, Box<Condition>, &'static str, Argument),
    Within(Box<Condition>, Argument),
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Not(Box<Condition>),
    At(Box<Condition>, String),
    /// Stands directly in a guard or a `not`, and binds its variable at its own top level.
    Local(String, Box<Condition>),
    /// The quantifier's words, the pattern, the source and the target.
    Path(&'static str, Pattern, String, String),
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Any,
    Empty,
    Guard(Box<Condition>),
    Then(Box<Pattern>, Box<Pattern>),
    Either(Box<Pattern>, Box<Pattern>),
    Star(Box<Pattern>),
    Plus(Box<Pattern>),
    Maybe(Box<Pattern>),
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub name: &'static str,
    pub head: Vec<String>,
    pub body: Condition,
}

pub struct Example {
    pub rules: Vec<Rule>,
    pub select: Vec<String>,
    pub body: Condition,
}

impl Argument {
    fn var(&self) -> Option<&String> {
        match self {
            Self::Var(name) => Some(name),
            Self::Wrapped(inner) => inner.var(),
            _ => None,
        }
    }
}

impl Condition {
    /// The free variables, sorted.
    pub fn vars(&self) -> Vec<String> {
        let mut vars: Vec<String> = match self {
            Self::Atom(_, arguments) => arguments.iter().filter_map(Argument::var).cloned().collect(),
            Self::Equal(a, b) | Self::Different(a, b) | Self::Less(a, b) => {
                a.var().into_iter().chain(b.var()).cloned().collect()
            }
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::vars).collect(),
            Self::Arithmetic(a, _, b, _, c) => {
                [a, b, c].into_iter().filter_map(Argument::var).cloned().collect()
            }
            Self::Aggregate(_, tuple, body, _, other) => body
                .vars()
                .into_iter()
                .filter(|var| !tuple.contains(var))
                .chain(other.var().cloned())
                .collect(),
            Self::Within(body, function) => body.vars().into_iter().chain(function.var().cloned()).collect(),
            Self::Not(body) => body.vars(),
            Self::At(body, node) => [body.vars(), vec![node.clone()]].concat(),
            Self::Local(local, body) => body.vars().into_iter().filter(|var| var != local).collect(),
            Self::Path(_, pattern, source, target) => {
                [pattern.vars(), vec![source.clone(), target.clone()]].concat()
            }
        };
        vars.retain(|var| !["$entry", "$exit", "_"].contains(&var.as_str()));
        vars.sort();
        vars.dedup();
        vars
    }
}

impl Pattern {
    pub fn vars(&self) -> Vec<String> {
        match self {
            Self::Any | Self::Empty => Vec::new(),
            Self::Guard(guard) => guard.vars(),
            Self::Then(a, b) | Self::Either(a, b) => [a.vars(), b.vars()].concat(),
            Self::Star(body) | Self::Plus(body) | Self::Maybe(body) => body.vars(),
        }
    }
}

fn joined(parts: &[impl ToString], separator: &str) -> String {
    parts.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

impl fmt::Display for Argument {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Var(text) | Self::Constant(text) => write!(f, "{text}"),
            Self::Any => write!(f, "_"),
            Self::Wrapped(inner) => write!(f, "f({inner})"),
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Atom(name, arguments) => write!(f, "{name}({})", joined(arguments, ", ")),
            Self::Equal(a, b) => write!(f, "{a} = {b}"),
            Self::Different(a, b) => write!(f, "{a} != {b}"),
            Self::Less(a, b) => write!(f, "{a} < {b}"),
            Self::Arithmetic(a, operator, b, comparison, c) => {
                write!(f, "{a} {operator} {b} {comparison} {c}")
            }
            Self::Aggregate(reduction, tuple, body, comparison, other) => {
                write!(f, "{reduction} {{ {} : {body} }} {comparison} {other}", tuple.join(", "))
            }
            Self::Within(body, function) => write!(f, "({body}) within {function}"),
            Self::And(parts) => write!(f, "({})", joined(parts, ", ")),
            Self::Or(parts) => write!(f, "({})", joined(parts, " or ")),
            Self::Not(body) => write!(f, "not {body}"),
            Self::At(body, node) => write!(f, "({body}) at {node}"),
            Self::Local(_, body) => write!(f, "{body}"),
            Self::Path(quantifier, pattern, source, target) => {
                write!(f, "{quantifier} {{ {pattern} : {target} }} in {source}")
            }
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => write!(f, "_"),
            Self::Empty => write!(f, "()"),
            Self::Guard(guard) => write!(f, "[{guard}]"),
            Self::Then(a, b) => write!(f, "({a} . {b})"),
            Self::Either(a, b) => write!(f, "({a} | {b})"),
            Self::Star(body) => write!(f, "{body}*"),
            Self::Plus(body) => write!(f, "{body}+"),
            Self::Maybe(body) => write!(f, "{body}?"),
        }
    }
}

impl fmt::Display for Example {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Rule { name, head, body } in &self.rules {
            writeln!(f, "{name}({}) :- {body}.", head.join(", "))?;
        }
        writeln!(f, "select {} where {}.", self.select.join(", "), self.body)
    }
}
