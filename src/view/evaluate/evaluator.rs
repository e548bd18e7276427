//! Lazy, memoised evaluation.
//!
//! A graph is a node of the heap. It is **opened** when something looks at its branches, and then only by
//! one level: what lies below, and what it merely includes, are further nodes behind edges and ε-edges. A
//! node that needs its own value, a black hole, is thus an ε-cycle, whose meaning the kind of branch gives.
//! Opening a node opens only nodes of older generations, so the native stack is as deep as the view's
//! type, whatever the graph's depth.

use super::provenance::{Cause, Causes, Provenance};
use super::queries::Engine;
use crate::base::diagnostic::{Error, Fault, Result, Span};
use crate::base::ids::NONE;
use crate::base::limits;
use crate::graph::Branches;
use crate::graph::Weight;
use crate::graph::{Rooted, Rows};
use crate::plan::Sources;
use crate::syntax::view::Operator;
use crate::term::{TermId, Terms};
use crate::view::typing::code::{Code, Op, Operation};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The nodes of the input come first, under their own numbers.
pub type Node = u32;
/// An index of [`Machine::bindings`].
pub type Env = u32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    /// A graph, or a tuple of graphs.
    Node(Node),
    /// A fold of a node, for which no node has been made yet.
    Folded(u32, Node),
    Label(TermId, Provenance),
    Tuple(u32, u32),
    Closure(Op, Env),
    Fold(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Recipe {
    Thunk(Op, Env),
    Folded(u32, Node),
    Fixpoint(Value),
    Part(Node, u32),
    Leaf(TermId, Provenance),
    /// It was made with its branches.
    Given,
    /// A node of the input that `put` is still looking for.
    Unknown,
}

pub struct Cell {
    pub recipe: Recipe,
    /// A hash of how it came to be, which is the same in every run.
    pub identity: u64,
    pub ways: Range<u32>,
}

#[derive(Clone, Debug)]
pub struct Way {
    /// `NONE` for an ε-edge.
    pub label: TermId,
    pub provenance: Provenance,
    pub target: Node,
    pub weight: Weight,
    pub cause: Cause,
    pub identity: u64,
}

#[derive(Clone, Copy)]
pub struct Fold {
    pub step: Value,
    pub is_para: bool,
    pub identity: u64,
    /// Whether its step may use the result for the graph below.
    pub recurs: bool,
}

/// What the branches that are being made owe to those that led to them.
#[derive(Clone)]
pub struct Context {
    pub identity: u64,
    pub cause: Cause,
    pub weight: Weight,
}

impl Context {
    pub fn new(identity: u64) -> Self {
        Self { identity, cause: NONE, weight: Weight::One }
    }
}

pub fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x9e37_79b9_7f4a_7c15) * u128::from(b.wrapping_add(0xd1b5_4a32_d192_ed03));
    (product >> 64) as u64 ^ product as u64
}

pub struct Machine<'a> {
    pub code: &'a Code,
    pub sources: &'a Sources,
    pub input: &'a Rooted,
    pub input_names: &'a Rows,
    pub kind: Branches,
    pub terms: Terms<'a>,
    pub engine: Option<Engine<'a>>,
    pub cells: Vec<Cell>,
    pub ways: Vec<Way>,
    pub bindings: Vec<(Value, Env)>,
    pub folds: Vec<Fold>,
    pub causes: Causes,
    /// The marker that a part of a cycle had.
    pub names: FxHashMap<Node, &'a str>,
    /// Where it is kept: each test of an input edge's label, and its outcome.
    pub tests: Option<Vec<(u32, Span, bool)>>,
    /// The ways of the nodes that are being opened.
    pub pending: Vec<Way>,
    /// Whether a fold that does not recur runs in place, with no node of its own.
    pub inlines: bool,
    /// Whether it runs on supposed edges, for `put`.
    pub supposes: bool,
    /// By node of the input.
    pub identities: Vec<u64>,
    /// By edge of the input.
    pub edge_identities: Vec<u64>,
    pub tuples: Vec<Value>,
    memo: FxHashMap<(u32, Node, bool), Node>,
    pub steps: usize,
}

pub const UNOPENED: Range<u32> = NONE..NONE;

impl<'a> Machine<'a> {
    pub fn new(
        code: &'a Code,
        sources: &'a Sources,
        (input, input_names): (&'a Rooted, &'a Rows),
        kind: Branches,
        terms: Terms<'a>,
    ) -> Self {
        let (cells, ways, folds, causes, names, pending, tuples, memo) = Default::default();
        let bindings = vec![(Value::Node(input.root), NONE)];
        let identities: Vec<_> =
            input_names.iter().map(|row| super::names::term_digest(row[0], &terms)).collect();
        let edge_identities = super::names::edge_identities(input, &identities, &terms);
        Self {
            edge_identities,
            inlines: true,
            supposes: false,
            identities,
            code,
            sources,
            input,
            input_names,
            kind,
            terms,
            engine: None,
            cells,
            ways,
            bindings,
            folds,
            causes,
            names,
            tests: None,
            pending,
            tuples,
            memo,
            steps: 0,
        }
    }

    pub fn fault(&self, op: Op, message: String) -> Error {
        self.sources.error(vec![Fault::new(self.code.spans[op as usize], message)])
    }

    pub fn too_large(&self) -> Error {
        self.fault(self.code.root, format!("this view needs more than {} nodes or edges", limits::VIEW_EDGES))
    }

    /// `None` for a node of the input.
    #[inline]
    pub fn cell(&self, node: Node) -> Option<&Cell> {
        self.cells.get((node as usize).checked_sub(self.input.nodes())?)
    }

    pub fn identity(&self, node: Node) -> u64 {
        self.cell(node).map_or_else(|| self.identities[node as usize], |cell| cell.identity)
    }

    pub fn add(&mut self, recipe: Recipe, identity: u64) -> Node {
        self.cells.push(Cell { recipe, identity, ways: UNOPENED });
        (self.input.nodes() + self.cells.len() - 1) as Node
    }

    #[inline]
    pub fn bind(&mut self, env: Env, value: Value) -> Env {
        self.bindings.push((value, env));
        self.bindings.len() as Env - 1
    }

    #[inline]
    pub fn look_up(&self, env: Env, index: u32) -> Value {
        self.bindings[(0..index).fold(env, |env, _| self.bindings[env as usize].1) as usize].0
    }

    fn memoised(&mut self, key: (u32, Node, bool), recipe: Recipe, identity: u64) -> Node {
        let next = (self.input.nodes() + self.cells.len()) as Node;
        let node = *self.memo.entry(key).or_insert(next);
        if node == next { self.add(recipe, identity) } else { node }
    }

    /// The node of a value that is a graph, or of one part of a tuple of them.
    pub fn node(&mut self, value: Value, part: Option<u32>, identity: u64) -> Node {
        let whole = match value {
            Value::Node(node) => node,
            Value::Folded(fold, of) => self.memoised(
                (fold, of, true),
                Recipe::Folded(fold, of),
                mix(self.folds[fold as usize].identity, self.identity(of)),
            ),
            Value::Label(label, provenance) => self.add(Recipe::Leaf(label, provenance), identity),
            Value::Tuple(start, _) => {
                return self.node(self.tuples[(start + part.unwrap_or(0)) as usize], None, identity);
            }
            Value::Closure(..) | Value::Fold(_) => unreachable!("the view is well typed"),
        };
        part.map_or(whole, |part| {
            self.memoised(
                (part, whole, false),
                Recipe::Part(whole, part),
                mix(self.identity(whole), part.into()),
            )
        })
    }

    pub fn eval(&mut self, op: Op, env: Env, identity: u64) -> Result<Value> {
        let (code, own) = (self.code, mix(identity, op.into()));
        Ok(match &code.ops[op as usize] {
            Operation::Variable(index) => self.look_up(env, *index),
            Operation::Label(label) => {
                self.label(label, env).map(|(label, provenance)| Value::Label(label, provenance))?
            }
            Operation::Lambda(body, _) => Value::Closure(*body, env),
            Operation::Tuple(parts) => {
                let parts =
                    parts.iter().map(|&part| self.eval(part, env, identity)).collect::<Result<Vec<_>>>()?;
                self.tuples.extend(&parts);
                Value::Tuple((self.tuples.len() - parts.len()) as u32, parts.len() as u32)
            }
            Operation::Project(index, tuple, name) => match self.eval(*tuple, env, identity)? {
                Value::Tuple(start, _) => self.tuples[(start + index) as usize],
                whole => {
                    let part = self.node(whole, Some(*index), own);
                    if let (Value::Node(_), Some(name)) = (whole, name) {
                        self.names.insert(part, name);
                    }
                    Value::Node(part)
                }
            },
            Operation::Let(value, body) => {
                let value = self.eval(*value, env, identity)?;
                let env = self.bind(env, value);
                self.eval(*body, env, identity)?
            }
            Operation::Call(function, argument) => {
                let (function, argument) =
                    (self.eval(*function, env, identity)?, self.eval(*argument, env, identity)?);
                self.call(function, argument, own)?
            }
            Operation::If(test, then, otherwise) if !code.is_lazy[op as usize] => {
                match self.test(test, env, identity)? {
                    Some(inner) => self.eval(*then, inner, identity)?,
                    None => self.eval(*otherwise, env, identity)?,
                }
            }
            Operation::Apply(Operator::Fix | Operator::Cycle, step) => self
                .eval(*step, env, identity)
                .map(|step| Value::Node(self.add(Recipe::Fixpoint(step), own)))?,
            Operation::Apply(operator @ (Operator::Fold | Operator::Para), step) => {
                let is_para = *operator == Operator::Para;
                let inner = |op: Op| {
                    if let Operation::Lambda(body, _) = code.ops[op as usize] { Some(body) } else { None }
                };
                let last = (0..1 + usize::from(is_para)).try_fold(*step, |op, _| inner(op));
                let recurs =
                    !last.is_some_and(|last| matches!(code.ops[last as usize], Operation::Lambda(_, false)));
                let step = self.eval(*step, env, identity)?;
                self.folds.push(Fold { step, is_para, identity: own, recurs });
                Value::Fold(self.folds.len() as u32 - 1)
            }
            _ => Value::Node(self.add(Recipe::Thunk(op, env), own)),
        })
    }

    pub fn call(&mut self, function: Value, argument: Value, identity: u64) -> Result<Value> {
        match function {
            Value::Closure(body, env) => {
                let env = self.bind(env, argument);
                self.eval(body, env, identity)
            }
            Value::Fold(fold) => Ok(Value::Folded(fold, self.node(argument, None, identity))),
            _ => unreachable!("the view is well typed"),
        }
    }

    /// A fold's step for one edge, with all but its last argument.
    pub fn step(&mut self, fold: u32, label: Value, below: Node, identity: u64) -> Result<Value> {
        let Fold { step, is_para, .. } = self.folds[fold as usize];
        let step = self.call(step, label, identity)?;
        if is_para { self.call(step, Value::Node(below), identity) } else { Ok(step) }
    }
}
