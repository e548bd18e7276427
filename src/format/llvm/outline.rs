//! The *outline* of a function: what its callers may want to know, as far as its own text shows.
//!
//! An outline records calls and never looks into a callee. Parameters and arguments are given by
//! their positions, counted from 0.

use super::function::{Block, BlockId, Function, Instruction};
use super::globals::is_scalar;
use super::instruction::{Form, Value};
use super::lexer::Name;
use super::slots::Slots;
use crate::base::ids::{Id, IdSet};
use smallvec::SmallVec;
use std::collections::BTreeSet;

pub struct Outline {
    /// The text of the scalar that it always returns.
    pub returned_constant: Option<String>,
    /// The functions that it calls directly.
    pub callees: BTreeSet<String>,
    /// The parameters that it may store outside its slots, return, or give to a function pointer.
    pub escaping: IdSet,
    pub arguments: BTreeSet<Argument>,
    /// By [`BlockId`].
    pub blocks: Vec<BlockOutline>,
}

/// A parameter, or a pointer into what it points to, may be this argument of `callee`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Argument {
    pub parameter: usize,
    pub callee: String,
    pub position: usize,
}

pub struct BlockOutline {
    /// The functions that it calls directly, in order.
    pub calls: Vec<String>,
    pub successors: SmallVec<[BlockId; 2]>,
    /// Whether it ends with `ret`.
    pub returns: bool,
}

impl Outline {
    pub fn new(function: &Function) -> Self {
        let slots = Slots::new(function);
        let blocks: Vec<_> = function.blocks.iter().map(|block| BlockOutline::new(function, block)).collect();
        let flow = ParameterFlow::solve(function, &slots);
        Self {
            returned_constant: returned_constant(function, &slots),
            callees: blocks.iter().flat_map(|block| block.calls.iter().cloned()).collect(),
            arguments: flow.arguments(),
            escaping: flow.escaping,
            blocks,
        }
    }
}

impl BlockOutline {
    fn new(function: &Function, block: &Block) -> Self {
        Self {
            calls: function.body_of(block).iter().filter_map(|call| function.direct_callee(call)).collect(),
            successors: block.successors.clone(),
            returns: function.terminator(block).opcode == "ret",
        }
    }
}

/// Where the parameters may go inside one function, whatever the order of its instructions.
struct ParameterFlow<'a> {
    function: &'a Function<'a>,
    slots: &'a Slots,
    /// By [`Name`]: the parameters that a register or a slot may point into.
    held: Vec<IdSet>,
    escaping: IdSet,
}

impl<'a> ParameterFlow<'a> {
    fn solve(function: &'a Function<'a>, slots: &'a Slots) -> Self {
        let held = vec![IdSet::default(); function.definitions.len()];
        let mut flow = Self { function, slots, held, escaping: IdSet::default() };
        for parameter in &function.parameters {
            flow.held[parameter.name.index()].insert(parameter.position);
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for instruction in &function.instructions {
                match flow.transfer(instruction) {
                    (parameters, _) if parameters.is_empty() => {}
                    (parameters, Some(target)) => {
                        changed |= !parameters.is_subset(&flow.held[target.index()]);
                        flow.held[target.index()].add_all(&parameters);
                    }
                    (parameters, None) => flow.escaping.add_all(&parameters),
                }
            }
        }
        flow
    }

    /// The parameters that an instruction moves, and the register or slot that gets them.
    /// With no such target, they escape.
    fn transfer(&self, instruction: &Instruction) -> (IdSet, Option<Name>) {
        let function = self.function;
        let mut moved = IdSet::default();
        let mut read = |name: Name| moved.add_all(&self.held[name.index()]);
        let mut read_all = |values: &[Value]| {
            values.iter().filter_map(|value| value.local(&function.tokens)).for_each(&mut read);
        };
        let mut target = instruction.result;
        match &instruction.form {
            Form::Load { address, .. } => self.slots.at(function, *address).into_iter().for_each(read),
            Form::Store { value, address, .. } => {
                read_all(&[*value]);
                target = self.slots.at(function, *address);
            }
            Form::Copy(value) => read_all(&[*value]),
            Form::Return(Some(value)) => {
                read_all(&[*value]);
                target = None;
            }
            Form::Pure {
                operator: "gep" | "ptrtoint" | "inttoptr" | "sext" | "zext" | "trunc",
                operands,
                ..
            } => read_all(&operands[..1]),
            Form::Pure { operator: "select" | "insertvalue", operands, .. } => read_all(operands),
            Form::Call { callee, arguments } if !callee.is_some_and(|callee| function.is_global(callee)) => {
                read_all(arguments);
                target = None;
            }
            Form::Other if instruction.opcode == "phi" => function.visit_uses(instruction, read),
            _ => {}
        }
        (moved, target)
    }

    /// The parameters that reach direct calls.
    fn arguments(&self) -> BTreeSet<Argument> {
        let mut found = BTreeSet::new();
        for instruction in &self.function.instructions {
            let Form::Call { arguments, .. } = &instruction.form else { continue };
            let Some(callee) = self.function.direct_callee(instruction) else { continue };
            for (position, value) in arguments.iter().enumerate() {
                let Some(name) = value.local(&self.function.tokens) else { continue };
                let argument = |parameter| Argument { parameter, callee: callee.clone(), position };
                found.extend(self.held[name.index()].iter().map(argument));
            }
        }
        found
    }
}

/// The scalar that every `ret` gives, directly or through a slot that holds nothing else.
fn returned_constant(function: &Function, slots: &Slots) -> Option<String> {
    let (mut values, mut returned_slots) = (Vec::new(), IdSet::default());
    for instruction in &function.instructions {
        let Form::Return(value) = instruction.form else { continue };
        let value = value?;
        if let Some(name) = value.local(&function.tokens) {
            let Form::Load { address, .. } = function.defining(name)?.form else { return None };
            returned_slots.insert(slots.at(function, address)?);
        } else {
            values.push(value);
        }
    }
    if !returned_slots.is_empty() {
        for instruction in &function.instructions {
            if let Form::Store { value, address, .. } = instruction.form
                && slots.at(function, address).is_some_and(|slot| returned_slots.contains(slot))
            {
                values.push(value);
            }
        }
    }
    let text = |value: &Value| function.tokens.slice(value.range());
    let first = values.first().map(text).filter(|first| is_scalar(first))?;
    values.iter().all(|value| text(value) == first).then(|| first.into())
}
