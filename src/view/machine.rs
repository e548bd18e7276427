//! Lazy, memoised evaluation.
//!
//! A graph is a node of the heap. It is **opened** when something looks at its branches, and then only by
//! one level: what lies below, and what it merely includes, are further nodes behind edges and ε-edges. A
//! node that needs its own value, a black hole, is thus an ε-cycle, whose meaning the kind of branch gives.
//! Opening a node opens only nodes of older generations, so the native stack is as deep as the view's
//! type, whatever the graph's depth.

use super::code::{Code, Op, Operation};
use super::engine::Engine;
use super::trace::{Cause, Causes, Provenance};
use crate::diagnostic::{Error, Fault, Result, Span};
use crate::graph::Branches;
use crate::graph::Weight;
use crate::graph::{Rooted, Rows};
use crate::ids::NONE;
use crate::limits;
use crate::plan::Sources;
use crate::syntax::view::Operator;
use crate::term::{TermId, Terms};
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
    recurs: bool,
}

/// What the branches that are being made owe to those that led to them.
#[derive(Clone)]
pub struct Context {
    pub identity: u64,
    pub cause: Cause,
    pub weight: Weight,
}

impl Context {
    fn new(identity: u64) -> Self {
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
    supposes: bool,
    /// By node of the input.
    identities: Vec<u64>,
    /// By edge of the input.
    pub edge_identities: Vec<u64>,
    tuples: Vec<Value>,
    memo: FxHashMap<(u32, Node, bool), Node>,
    steps: usize,
}

const UNOPENED: Range<u32> = NONE..NONE;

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

    /// How many ways a node has. It is opened if it was not.
    #[inline]
    pub fn open(&mut self, node: Node) -> Result<u32> {
        match self.cell(node) {
            None => Ok(self.input.range(node).len() as u32),
            Some(cell) if cell.ways != UNOPENED => Ok(cell.ways.len() as u32),
            Some(_) => {
                let (start, context) = (self.pending.len(), Context::new(self.identity(node)));
                self.emit_node(node, None, &context)?;
                let ways = self.seal(start);
                self.cells[node as usize - self.input.nodes()].ways = ways.clone();
                Ok(ways.len() as u32)
            }
        }
    }

    /// From now on every fold is a node, so that a search can suppose edges for it.
    pub fn suppose(&mut self) {
        (self.inlines, self.supposes) = (false, true);
    }

    /// The ways of a node, made anew and not kept.
    pub fn ways_afresh(&mut self, node: Node) -> Result<Vec<Way>> {
        if self.cell(node).is_some_and(|cell| cell.recipe == Recipe::Given) {
            return Ok((0..self.open(node)?).map(|index| self.way(node, index)).collect());
        }
        self.pending.clear();
        self.emit_node(node, None, &Context::new(0)).map(|()| std::mem::take(&mut self.pending))
    }

    /// The ways that a fold makes of one edge.
    pub fn ways_of_step(
        &mut self,
        fold: u32,
        (label, target): (TermId, Node),
        part: Option<u32>,
    ) -> Result<Vec<Way>> {
        let step = self.step(fold, Value::Label(label, Provenance::Computed), target, 0)?;
        self.pending.clear();
        self.emit_call(step, Value::Folded(fold, target), part, &Context::new(0))
            .map(|()| std::mem::take(&mut self.pending))
    }

    /// Stores the pending ways from `start` on.
    pub fn seal(&mut self, start: usize) -> Range<u32> {
        let first = self.ways.len() as u32;
        self.ways.extend(self.pending.drain(start..));
        first..self.ways.len() as u32
    }

    /// One way of a node that is open.
    #[inline(always)]
    pub fn way(&self, node: Node, index: u32) -> Way {
        match self.cell(node) {
            Some(cell) => self.ways[(cell.ways.start + index) as usize].clone(),
            None => {
                let own = &self.input.of(node)[index as usize];
                let (provenance, weight) = (Provenance::Edge(own.id), own.weight.clone());
                Way {
                    label: own.label,
                    provenance,
                    target: own.target,
                    weight,
                    cause: own.id,
                    identity: self.edge_identities[own.id as usize],
                }
            }
        }
    }

    fn push(
        &mut self,
        (label, provenance): (TermId, Provenance),
        target: Node,
        identity: u64,
        context: &Context,
    ) {
        self.pending.push(Way {
            label,
            provenance,
            target,
            weight: context.weight.clone(),
            cause: context.cause,
            identity,
        });
    }

    fn emit_node(&mut self, node: Node, part: Option<u32>, context: &Context) -> Result<()> {
        match self.cell(node).map_or(Recipe::Given, |cell| cell.recipe) {
            Recipe::Thunk(op, env) => self.emit(op, env, part, context),
            Recipe::Part(whole, part) => self.emit_node(whole, Some(part), context),
            Recipe::Folded(fold, of) => self.emit_fold(fold, of, part, context),
            Recipe::Fixpoint(step) => self.emit_call(step, Value::Node(node), part, context),
            Recipe::Leaf(label, provenance) => {
                self.emit_value(Value::Label(label, provenance), None, context)
            }
            Recipe::Given | Recipe::Unknown => Ok(()),
        }
    }

    fn emit_call(
        &mut self,
        function: Value,
        argument: Value,
        part: Option<u32>,
        context: &Context,
    ) -> Result<()> {
        if let Value::Closure(body, env) = function {
            let env = self.bind(env, argument);
            return self.emit(body, env, part, context);
        }
        self.call(function, argument, context.identity)
            .and_then(|value| self.emit_value(value, part, context))
    }

    fn emit_fold(&mut self, fold: u32, of: Node, part: Option<u32>, context: &Context) -> Result<()> {
        for index in 0..self.open(of)? {
            let (way, known) =
                (self.way(of, index), (self.bindings.len(), self.folds.len(), self.cells.len()));
            let cause = self.causes.both(context.cause, way.cause);
            let context = Context {
                identity: mix(context.identity, way.identity),
                cause,
                weight: context.weight.times(&way.weight),
            };
            let below = Value::Folded(fold, way.target);
            if way.label == TermId::NONE {
                let node = self.node(below, part, 0);
                self.push((TermId::NONE, Provenance::Computed), node, context.identity, &context);
                continue;
            }
            let step =
                self.step(fold, Value::Label(way.label, way.provenance), way.target, context.identity)?;
            self.emit_call(step, below, part, &context)?;
            // Most edges fail a test and leave nothing behind that refers to their variables.
            if self.cells.len() == known.2 {
                self.bindings.truncate(known.0);
                self.folds.truncate(known.1);
            }
            self.steps += 1;
            if self.steps.is_multiple_of(1024)
                && self.cells.len().max(self.ways.len() + self.pending.len()).max(self.bindings.len() / 4)
                    > limits::VIEW_EDGES
            {
                return Err(self.too_large());
            }
        }
        Ok(())
    }

    fn emit_value(&mut self, value: Value, part: Option<u32>, context: &Context) -> Result<()> {
        match value {
            Value::Tuple(start, _) => {
                return self.emit_value(self.tuples[(start + part.unwrap_or(0)) as usize], None, context);
            }
            Value::Folded(fold, of)
                if !self.folds[fold as usize].recurs && self.cell(of).is_none() && self.inlines =>
            {
                return self.emit_fold(
                    fold,
                    of,
                    part,
                    &Context {
                        identity: mix(context.identity, self.folds[fold as usize].identity),
                        ..context.clone()
                    },
                );
            }
            Value::Label(label, provenance) => {
                let leaf = self.add(Recipe::Given, mix(context.identity, 1));
                self.push((label, provenance), leaf, context.identity, context);
            }
            _ => {
                let node = self.node(value, part, context.identity);
                self.push((TermId::NONE, Provenance::Computed), node, context.identity, context);
            }
        }
        Ok(())
    }

    /// Adds the ways of the graph that `op` gives to those pending.
    pub fn emit(&mut self, op: Op, env: Env, part: Option<u32>, context: &Context) -> Result<()> {
        let (code, identity) = (self.code, context.identity);
        match &code.ops[op as usize] {
            Operation::Edge(label, below) => {
                let (label, below, own) =
                    (self.label(label, env)?, self.eval(*below, env, identity)?, mix(identity, op.into()));
                let target = self.node(below, None, own);
                self.push(label, target, own, context);
                Ok(())
            }
            Operation::Union(_, true) if self.kind != Branches::Probability => {
                Err(self.fault(op, "`mix` needs `--branches probability`".into()))
            }
            Operation::Union(parts, is_mix) if self.kind == Branches::Probability => {
                let even = Weight::whole(parts.len()).inverse();
                let shares = parts
                    .iter()
                    .map(|(op, share)| (*op, context.weight.times(if *is_mix { share } else { &even })));
                shares.filter(|own| !own.1.is_zero()).try_for_each(|(op, weight)| {
                    self.emit(op, env, part, &Context { weight, ..context.clone() })
                })
            }
            Operation::Union(parts, _) => {
                parts.iter().try_for_each(|own| self.emit(own.0, env, part, context))
            }
            Operation::Tuple(parts) => self.emit(parts[part.unwrap_or(0) as usize], env, None, context),
            Operation::If(test, then, otherwise) => match self.test(test, env, identity)? {
                Some(inner) => self.emit(*then, inner, part, context),
                None => self.emit(*otherwise, env, part, context),
            },
            Operation::Let(value, body) => {
                let value = self.eval(*value, env, identity)?;
                let env = self.bind(env, value);
                self.emit(*body, env, part, context)
            }
            Operation::Query(query, body) => self.emit_query(query, (op, *body), env, part, context),
            Operation::Apply(Operator::Group, rows) => {
                let rows = self.eval(*rows, env, identity)?;
                let rows = self.node(rows, None, identity);
                // A supposed row is a group of its own.
                if self.supposes {
                    self.emit_value(Value::Node(rows), None, context)
                } else {
                    self.emit_groups(rows, context)
                }
            }
            _ => self.eval(op, env, identity).and_then(|value| {
                self.emit_value(
                    value,
                    part,
                    &Context { identity: mix(identity, op.into()), ..context.clone() },
                )
            }),
        }
    }
}
