//! The operations of edges: what a branch assumes, and then what the `phi`s of its target are given.

use super::Builder;
use super::arithmetic::TRUTH;
use crate::base::ids::Id;
use crate::format::llvm::function::{Definition, Instruction};
use crate::format::llvm::instruction::{Form, Value};
use crate::format::llvm::lexer::{Kind, Name};
use crate::format::llvm::lower::node_of;
use crate::graph::code::{ExprId, FieldId, Op, Operator};
use crate::graph::{Edge, NodeId};
use smallvec::SmallVec;

/// One `[value, block]` of a `phi`.
struct Incoming<'a> {
    /// The source and the target of the edges that it is for.
    ends: (NodeId, NodeId),
    phi: Name,
    ty: &'a str,
    value: Value,
    /// Whether the value is a `phi` of the same block, which the edge may set first.
    reads_phi: bool,
}

impl<'a> Builder<'a, '_> {
    /// The edges that leave a node are next to each other, in the order of its labels.
    pub(super) fn edges(&mut self, edges: &[Edge]) {
        let incoming = self.incoming();
        for leaving in edges.chunk_by(|a, b| a.source == b.source) {
            let source =
                leaving[0].source.index().checked_sub(1).map(|index| &self.function.instructions[index]);
            let tests = source.map(|source| self.tests(source)).unwrap_or_default();
            for (position, edge) in leaving.iter().enumerate() {
                let ends = (edge.source, edge.target);
                let rest = &incoming[incoming.partition_point(|entry| entry.ends < ends)..];
                let ops = self.ops_of(|builder| {
                    if let Some(source) = source {
                        builder.conditions(source, &tests, position);
                    }
                    builder.set_phis(&rest[..rest.iter().take_while(|entry| entry.ends == ends).count()]);
                });
                self.code.edge_ops.push(ops);
            }
        }
    }

    /// The condition of a branch, or one for each case of a switch.
    fn tests(&mut self, instruction: &Instruction) -> SmallVec<[ExprId; 4]> {
        match &instruction.form {
            Form::Branch(condition) => [self.operand(*condition)].into_iter().collect(),
            Form::Switch { on, cases } => {
                let (ty, on) = (self.type_before(on.range().start), self.operand(*on));
                let test = |&case: &Value| {
                    let case = self.typed_operand(case, &ty);
                    self.binary(Operator::Equal, TRUTH, on, case)
                };
                cases.iter().map(test).collect()
            }
            _ => SmallVec::new(),
        }
    }

    /// Says when the edge to the label at `position` is taken.
    fn conditions(&mut self, source: &Instruction, tests: &[ExprId], position: usize) {
        match source.form {
            Form::Branch(_) => self.emit(Op::Assume(tests[0], position == 0)),
            Form::Switch { .. } if position == 0 => {
                tests.iter().for_each(|&test| self.emit(Op::Assume(test, false)))
            }
            Form::Switch { .. } => self.emit(Op::Assume(tests[position - 1], true)),
            _ if position == 1 && source.opcode == "invoke" => self.emit(Op::Catch),
            _ => {}
        }
    }

    /// All `phi`s read their values before any is set.
    fn set_phis(&mut self, incoming: &[Incoming<'a>]) {
        let mut values = SmallVec::<[ExprId; 4]>::new();
        for entry in incoming {
            let ty = self.ty(entry.ty);
            let value = self.typed_operand(entry.value, &ty);
            values.push(if !entry.reads_phi {
                value
            } else if ty.is_aggregate() {
                let saved = self.allocate_temporary();
                self.copy(saved, value, &ty, FieldId::PLAIN);
                saved
            } else {
                self.saved(value)
            });
        }
        for (entry, value) in incoming.iter().zip(values) {
            let ty = self.ty(entry.ty);
            self.set(entry.phi, value, &ty);
        }
    }

    /// The entries of all the function's `phi`s, sorted by their edges.
    fn incoming(&self) -> Vec<Incoming<'a>> {
        let (function, tokens, mut all) = (self.function, self.tokens, Vec::new());
        for block in &function.blocks {
            let is_phi_of_block = |name| match function.definition(name) {
                Definition::Instruction(id) => {
                    block.instructions.contains(&id.index())
                        && function.instructions[id.index()].opcode == "phi"
                }
                _ => false,
            };
            for instruction in function.body_of(block).iter().filter(|it| it.opcode == "phi") {
                let (Some(phi), mut ty) = (instruction.result, None) else { continue };
                for value in function.incoming(instruction) {
                    let label = value.range().end + 1;
                    if tokens.kind(label) == Kind::Local
                        && tokens.first_byte(label + 1) == b']'
                        && let Definition::Block(source) = function.definition(tokens.name(label))
                    {
                        let ty = *ty.get_or_insert_with(|| {
                            super::types::type_before(tokens, tokens.partner(label + 1))
                        });
                        let ends = (
                            node_of(function.block(source).instructions.end - 1),
                            node_of(block.instructions.start),
                        );
                        all.push(Incoming {
                            ends,
                            phi,
                            ty,
                            value,
                            reads_phi: value.local(tokens).is_some_and(is_phi_of_block),
                        });
                    }
                }
            }
        }
        // A `phi` repeats its entry for each of several edges from one block.
        all.sort_by_key(|entry| entry.ends);
        all.dedup_by_key(|entry| (entry.ends, entry.phi));
        all
    }
}
