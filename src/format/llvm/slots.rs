//! Finds the **slots**: the allocas that LLVM's `mem2reg` would promote.
//!
//! An alloca of the entry block is promoted if it is only loaded and stored, whole. `mem2reg` repeats
//! that until nothing changes, so in `int x, *p = &x; *p = 1;` promoting `p` lets `x` follow.

use super::function::{Function, Instruction};
use super::instruction::{Form, Value};
use crate::base::ids::IdSet;
use rustc_hash::FxHashMap;

pub struct Slots {
    /// By name: the alloca that it is the address of, be that its own name or a load of a slot.
    alloca: Vec<Option<u32>>,
    pub promoted: IdSet,
}

/// In a set of addresses, any value that is not a candidate's address. Allocas are their names plus one.
const OTHER: usize = 0;

impl Slots {
    pub fn new(function: &Function) -> Self {
        let mut slots = Self { alloca: vec![None; function.definitions.len()], promoted: IdSet::default() };
        let entry = &function.instructions[function.blocks[0].instructions.clone()];
        let allocas = entry.iter().filter(|instruction| matches!(instruction.form, Form::Alloca { .. }));
        let mut candidates: IdSet = allocas.filter_map(|alloca| alloca.result).collect();
        candidates.iter().for_each(|name| slots.alloca[name] = Some(name as u32));
        let mut merged = IdSet::default();
        loop {
            let (escaping, waiting) = slots.inspect(function, &candidates);
            candidates = candidates.difference(&escaping).difference(&merged);
            let ready = candidates.difference(&waiting);
            slots.promoted.add_all(&ready);
            candidates = candidates.difference(&ready);
            if ready.is_empty() || candidates.is_empty() {
                return slots;
            }
            merged = slots.forward_addresses(function, &candidates);
        }
    }

    /// The slot that a value is the address of.
    #[inline]
    pub fn at(&self, function: &Function, address: Value) -> Option<usize> {
        self.alloca_at(function, address).filter(|&alloca| self.promoted.contains(alloca))
    }

    #[inline]
    fn alloca_at(&self, function: &Function, address: Value) -> Option<usize> {
        self.alloca[address.local(&function.tokens)?].map(|alloca| alloca as usize)
    }

    /// The candidates that can never be promoted, and those whose address is stored in another.
    fn inspect(&self, function: &Function, candidates: &IdSet) -> (IdSet, IdSet) {
        let (mut escaping, mut waiting) = (IdSet::default(), IdSet::default());
        // Casts of an alloca that only lifetime markers may use.
        let mut views = FxHashMap::default();
        for instruction in &function.instructions {
            if let Some((view, of)) = instruction.result.zip(viewed(function, instruction)) {
                views.extend(self.alloca_at(function, of).map(|alloca| (view, alloca)));
            }
        }
        for instruction in
            function.instructions.iter().filter(|instruction| !is_marker(function, instruction))
        {
            let mut access = |address: Value, of: &str, is_volatile: bool| {
                let alloca = self.alloca_at(function, address);
                let is_whole = |alloca| matches!(function.defining(alloca), Some(Instruction { form: Form::Alloca { of: own }, .. }) if *own == of);
                escaping.extend(alloca.filter(|&alloca| is_volatile || !is_whole(alloca)));
            };
            match instruction.form {
                Form::Load { of, address, is_volatile } => access(address, of, is_volatile),
                Form::Store { of, value, address, is_volatile } => {
                    access(address, of, is_volatile);
                    if let Some(stored) = self.alloca_at(function, value) {
                        match self.alloca_at(function, address) {
                            Some(holder) if self.promoted.contains(holder) => {}
                            Some(holder) if candidates.contains(holder) => _ = waiting.insert(stored),
                            _ => _ = escaping.insert(stored),
                        }
                    }
                }
                _ if instruction.result.is_some_and(|name| views.contains_key(&name)) => {}
                _ => function
                    .visit_uses(instruction, |name| escaping.extend(self.alloca[name].map(|a| a as usize))),
            }
            if !views.is_empty() {
                function.visit_uses(instruction, |name| escaping.extend(views.get(&name).copied()));
            }
        }
        (escaping, waiting)
    }

    /// Does to the candidates' addresses what promoting their holders does: a load that can see only
    /// one of them becomes that address. Returns those that meet other values, in what would be a phi.
    fn forward_addresses(&mut self, function: &Function, candidates: &IdSet) -> IdSet {
        let holders = self.holders(function, candidates);
        if holders.is_empty() {
            return IdSet::default();
        }
        let holder = |address| holders.get(&self.at(function, address)?).copied();
        let mut before: Vec<Option<Vec<IdSet>>> = vec![None; function.blocks.len()];
        before[0] = Some(vec![IdSet::default(); holders.len()]);
        let mut loaded: FxHashMap<usize, IdSet> = FxHashMap::default();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (at, block) in function.blocks.iter().enumerate() {
                let Some(mut held) = before[at].clone() else { continue };
                for instruction in &function.instructions[block.instructions.clone()] {
                    match (&instruction.form, instruction.result) {
                        (&Form::Load { address, .. }, Some(name)) => {
                            let values = holder(address).map(|holder| &held[holder]);
                            changed |=
                                values.is_some_and(|values| grow(loaded.entry(name).or_default(), values));
                        }
                        (&Form::Store { value, address, .. }, _) => {
                            let Some(target) = holder(address) else { continue };
                            let source =
                                value.local(&function.tokens).and_then(|name| function.defining(name));
                            held[target] = match source.map(|source| (&source.form, source.result)) {
                                Some((&Form::Load { address, .. }, Some(name)))
                                    if holder(address).is_some() =>
                                {
                                    loaded.get(&name).cloned().unwrap_or_default()
                                }
                                _ => IdSet::from_iter([self
                                    .alloca_at(function, value)
                                    .map_or(OTHER, |a| a + 1)]),
                            };
                        }
                        _ => {}
                    }
                }
                for &next in &block.successors {
                    changed |= before[next].is_none();
                    let known = before[next].get_or_insert_with(|| held.clone());
                    known.iter_mut().zip(&held).for_each(|(known, held)| changed |= grow(known, held));
                }
            }
        }
        let mut merged = IdSet::default();
        for (name, values) in loaded {
            let mut allocas = values.iter().filter(|&value| value != OTHER).map(|value| value - 1);
            if values.len() == 1 {
                self.alloca[name] = allocas.next().map(|a| a as u32)
            } else {
                merged.extend(allocas)
            }
        }
        merged
    }

    /// The slots that may come to hold a candidate's address, numbered.
    fn holders(&self, function: &Function, candidates: &IdSet) -> FxHashMap<usize, usize> {
        let mut holders = FxHashMap::default();
        let mut known = usize::MAX;
        while std::mem::replace(&mut known, holders.len()) != holders.len() {
            for instruction in &function.instructions {
                let Form::Store { value, address, .. } = instruction.form else { continue };
                let is_copy = match value.local(&function.tokens).and_then(|name| function.defining(name)) {
                    Some(&Instruction { form: Form::Load { address, .. }, .. }) => {
                        self.at(function, address).is_some_and(|slot| holders.contains_key(&slot))
                    }
                    _ => false,
                };
                let is_address =
                    self.alloca_at(function, value).is_some_and(|alloca| candidates.contains(alloca));
                if let Some(slot) = self.at(function, address).filter(|_| is_copy || is_address) {
                    let next = holders.len();
                    holders.entry(slot).or_insert(next);
                }
            }
        }
        holders
    }
}

fn grow(set: &mut IdSet, more: &IdSet) -> bool {
    let grows = !more.is_subset(set);
    set.add_all(more);
    grows
}

/// The pointer that an instruction gives another type without moving it.
fn viewed(function: &Function, instruction: &Instruction) -> Option<Value> {
    let is_zero = |index: &Value| function.tokens.slice(index.range()) == "0";
    match &instruction.form {
        Form::Copy(value) => Some(*value),
        Form::Pure { operator: "gep" | "addrspacecast", operands, .. }
            if operands[1..].iter().all(is_zero) =>
        {
            Some(operands[0])
        }
        _ => None,
    }
}

/// A call that `mem2reg` drops along with the alloca that it mentions.
fn is_marker(function: &Function, instruction: &Instruction) -> bool {
    let Form::Call { callee: Some(callee), .. } = instruction.form else { return false };
    let name = function.tokens.word(callee.range().start);
    name.starts_with("@llvm.lifetime.") || name == "@llvm.assume" || name == "@llvm.fake.use"
}
