//! Random graphs and views.
//!
//! A [`Model`] is a graph and an [`Expr`] is an UnCAL expression, both in forms that the oracle can run
//! without the parser or the term table.

use crate::graph::{Branches, Graph, GraphBuilder};
use crate::term::Term;
use fastrand::Rng;
use num_rational::BigRational;
use std::fmt;

/// A weight; `None` is infinite.
pub type Mass = Option<BigRational>;

pub fn ratio(above: usize, below: usize) -> BigRational {
    BigRational::new(above.into(), below.into())
}

/// Each node's edges, as a label in canonical text, a target and a weight. Node 0 is the root.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub rows: Vec<Vec<(String, usize, Mass)>>,
}

impl Model {
    pub fn build(&self) -> Graph {
        let mut builder = GraphBuilder::new("g");
        let nodes: Vec<_> = (0..self.rows.len()).map(|node| builder.node(format!("n{node}"))).collect();
        for (node, (label, target, mass)) in
            self.rows.iter().enumerate().flat_map(|(node, row)| row.iter().map(move |edge| (node, edge)))
        {
            let edge = builder.edge(nodes[node], nodes[*target]);
            builder.label(edge, label.parse::<Term>().unwrap());
            if *mass != Some(ratio(1, 1)) {
                builder.edge_fact(
                    edge,
                    Term::compound("weight", [mass.as_ref().map_or("inf".into(), ToString::to_string)]),
                );
            }
        }
        builder.build().unwrap()
    }

    /// A bisimilar graph with two of each node.
    pub fn unfolded(&self, rng: &mut Rng, kind: Branches) -> Self {
        let mut rows = [self.rows.clone(), self.rows.clone()].concat();
        for row in &mut rows {
            if let (Branches::Set | Branches::Probability, Some(first)) =
                (kind, row.first_mut().filter(|_| rng.bool()))
            {
                first.2 =
                    first.2.take().map(|mass| if kind == Branches::Set { mass } else { mass * ratio(1, 2) });
                row.push(row[0].clone());
            }
            row.iter_mut().for_each(|edge| edge.1 += self.rows.len() * rng.usize(..2));
            if kind != Branches::List {
                rng.shuffle(row);
            }
        }
        Self { rows }
    }
}

/// Variables and markers are numbered by the depth of what binds them.
#[derive(Clone)]
pub enum Expr {
    Union(Vec<Expr>),
    Mix(Box<[Expr; 2]>),
    Edge(Label, Box<Expr>),
    Hole(usize),
    /// Number 0 is `$db`.
    Graph(usize),
    IfEqual([Label; 2], Box<[Expr; 2]>),
    IfEmpty(usize, Box<[Expr; 2]>),
    /// The number of its two variables, that of its first marker, the bodies and the argument.
    Rec(usize, usize, Vec<Expr>, Box<Expr>),
    Cycle(usize, Box<Expr>),
}

#[derive(Clone)]
pub enum Label {
    Constant(&'static str),
    Variable(usize),
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(name) => f.write_str(name),
            Self::Variable(number) => write!(f, "$l{number}"),
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Union(parts) if parts.is_empty() => f.write_str("{}"),
            Self::Union(parts) => {
                write!(f, "({})", parts.iter().map(Self::to_string).collect::<Vec<_>>().join(" U "))
            }
            Self::Mix(parts) => write!(f, "mix(0.25, {}, {})", parts[0], parts[1]),
            Self::Edge(label, below) => write!(f, "{{{label}: {below}}}"),
            Self::Hole(marker) => write!(f, "&m{marker}"),
            Self::Graph(0) => f.write_str("$db"),
            Self::Graph(number) => write!(f, "$g{number}"),
            Self::IfEqual([a, b], sides) => write!(f, "(if {a} = {b} then {} else {})", sides[0], sides[1]),
            Self::IfEmpty(graph, sides) => {
                write!(f, "(if isempty({}) then {} else {})", Self::Graph(*graph), sides[0], sides[1])
            }
            Self::Rec(variable, first, bodies, argument) => {
                let bodies: Vec<_> = bodies
                    .iter()
                    .zip(*first..)
                    .map(|(body, marker)| format!("&m{marker} := {body}"))
                    .collect();
                write!(
                    f,
                    "(&m{first} @ rec(\\($l{variable}, $g{variable}). ({}))({argument}))",
                    bodies.join(", ")
                )
            }
            Self::Cycle(marker, body) => write!(f, "(&m{marker} @ cycle(&m{marker} := {body}))"),
        }
    }
}

pub struct Generator {
    pub rng: Rng,
    kind: Branches,
    /// Whether views test only labels, and only against `a`, `b` and `c`.
    pub is_tame: bool,
}

impl Generator {
    pub fn new(seed: u64, kind: Branches) -> Self {
        Self { rng: Rng::with_seed(seed), kind, is_tame: false }
    }

    fn constant(&mut self) -> &'static str {
        ["a", "b", "c"][self.rng.usize(..3)]
    }

    pub fn model(&mut self) -> Model {
        let nodes = self.rng.usize(1..7);
        // Lists have few cycles, since contracting one is an error.
        let goes_back = self.kind != Branches::List || self.rng.u8(..3) == 0;
        let row = |node: usize| {
            let width =
                if goes_back || node + 1 < nodes { self.rng.usize(usize::from(node == 0)..4) } else { 0 };
            let edge = |_| {
                let mass = match self.kind {
                    Branches::Bag => ratio(self.rng.usize(1..3), 1),
                    Branches::Probability => ratio(1, width + self.rng.usize(..2)),
                    _ => ratio(1, 1),
                };
                (
                    ["a", "b", "c", "x", "y"][self.rng.usize(..5)].into(),
                    self.rng.usize(if goes_back { 0 } else { node + 1 }..nodes),
                    Some(mass),
                )
            };
            (0..width).map(edge).collect()
        };
        Model { rows: (0..nodes).map(row).collect() }
    }

    pub fn view(&mut self) -> Expr {
        if self.rng.u8(..4) == 0 { self.expr(4, 1, 0..0) } else { self.rec(4, 1, 0..0) }
    }

    fn label(&mut self, variables: usize) -> Label {
        if variables > 1 && self.rng.u8(..3) > 0 {
            Label::Variable(self.rng.usize(1..variables))
        } else {
            Label::Constant(self.constant())
        }
    }

    fn rec(&mut self, depth: usize, variables: usize, markers: std::ops::Range<usize>) -> Expr {
        let argument = match self.rng.u8(..6) {
            0 if depth > 1 => self.rec(depth - 2, variables, markers.end..markers.end),
            1 if depth > 1 => self.expr(depth - 2, variables, markers.end..markers.end),
            _ => Expr::Graph(self.rng.usize(..variables).max(self.rng.usize(..variables))),
        };
        let count = self.rng.usize(1..3);
        let bodies = (0..count)
            .map(|_| self.expr(depth.saturating_sub(1), variables + 1, markers.start..markers.end + count))
            .collect();
        Expr::Rec(variables, markers.end, bodies, argument.into())
    }

    fn expr(&mut self, depth: usize, variables: usize, markers: std::ops::Range<usize>) -> Expr {
        let two =
            |this: &mut Self| Box::new([(); 2].map(|()| this.expr(depth - 1, variables, markers.clone())));
        match self.rng.usize(if depth == 0 { 0..5 } else { 3..20 }) {
            0 => Expr::Union(Vec::new()),
            2..=4 if !markers.is_empty() => {
                Expr::Hole(self.rng.usize(markers.clone()).max(self.rng.usize(markers)))
            }
            1..=4 => Expr::Graph(self.rng.usize(..variables).max(self.rng.usize(..variables))),
            5 | 6 => {
                // A union within a union is one, which would change the shares.
                let plain = |part| {
                    if let Expr::Union(_) = part {
                        Expr::Edge(Label::Constant("a"), Box::new(part))
                    } else {
                        part
                    }
                };
                Expr::Union(two(self).map(plain).into())
            }
            7 if self.kind == Branches::Probability => Expr::Mix(two(self)),
            8..=10 if variables > 1 => {
                Expr::IfEqual([Label::Variable(variables - 1), Label::Constant(self.constant())], two(self))
            }
            11 if !self.is_tame && self.rng.bool() => {
                Expr::IfEqual([self.label(variables), self.label(variables)], two(self))
            }
            11 if !self.is_tame => Expr::IfEmpty(self.rng.usize(..variables), two(self)),
            12 if variables < 3 => self.rec(depth - 1, variables, markers),
            13 => Expr::Cycle(
                markers.end,
                self.expr(depth - 1, variables, markers.start..markers.end + 1).into(),
            ),
            _ => Expr::Edge(self.label(variables), self.expr(depth - 1, variables, markers).into()),
        }
    }

    pub fn pattern(&mut self, depth: usize) -> String {
        match self.rng.usize(..if depth == 0 { 3 } else { 8 }) {
            0 | 1 => self.constant().into(),
            2 => ["_", "_", "[not a]"][self.rng.usize(..3)].into(),
            3 | 4 => format!("{} . {}", self.pattern(depth - 1), self.pattern(depth - 1)),
            5 => format!("({} | {})", self.pattern(depth - 1), self.pattern(depth - 1)),
            _ => format!("({}){}", self.pattern(depth - 1), ["*", "+", "?"][self.rng.usize(..3)]),
        }
    }

    /// The text of a view in UnCAL, UnQL or UnQL+.
    pub fn any_view(&mut self) -> String {
        let (p, q) = (self.pattern(2), self.pattern(1));
        match self.rng.usize(..if self.is_tame { 9 } else { 12 }) {
            0 => format!("select {{r: $g}} where {{{p}: $g}} in $db"),
            1 => format!("select {{$l: {{x: $g, y: $h}}}} where {{{p}: {{$l: $g}}}} in $db, {{{q}: $h}} in $g"),
            2 => format!("replace {p} -> $g by {{new: $g}} in $db"),
            3 => format!("extend {p} -> $g with {{extra}} in delete {q} -> $h in $db"),
            4 => "let sfun f({a: $g}) = {b: h($g)} | f({$l: $g}) = f($g) and sfun h({(b | c): $g}) = f($g) | h({$l: $g}) = {$l: h($g)} in f($db)".into(),
            9 => format!("select {{$l: $g}} where {{{q} . $l: $g}} in $db, not {{{p}: _}} in $g"),
            10 => format!("select {{$l: {{one: $g}}}} where {{{q}: {{$l: $g}}}} in $db group by $l"),
            11 => format!("select {{$l: $h}} where {{$l: $g, {q} . $m: $h}} in $db, ($l = $m or isempty($g))"),
            _ => self.view().to_string(),
        }
    }
}
