//! Opening a node of the [`Machine`]: making its ways, one level deep.

use super::evaluator::{Context, Env, Machine, Node, Recipe, UNOPENED, Value, Way, mix};
use super::provenance::Provenance;
use crate::base::diagnostic::Result;
use crate::base::limits;
use crate::graph::{Branches, Weight};
use crate::syntax::view::Operator;
use crate::term::TermId;
use crate::view::typing::code::{Op, Operation};
use std::ops::Range;

impl Machine<'_> {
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
