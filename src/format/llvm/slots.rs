//! Finds the *slots*: the allocas that LLVM's `mem2reg` would promote.
//!
//! An alloca of the entry block is promoted if it is only loaded and stored, whole. `mem2reg` repeats
//! that until nothing changes, so in `int x, *p = &x; *p = 1;` promoting `p` lets `x` follow.
//!
//! - A *candidate* is an alloca that is neither promoted nor ruled out yet.
//! - A candidate *escapes* if its address is used for anything but such a load or store.
//! - A candidate *waits* while its address is stored in another candidate.
//! - A *holder* is a slot that may hold the address of a candidate.

use super::function::{Function, Instruction};
use super::instruction::{Form, Value};
use super::lexer::Name;
use crate::base::ids::{Id, IdSet};
use rustc_hash::FxHashMap;

type Names = IdSet<Name>;

pub struct Slots {
    /// By [`Name`]: the alloca that it is the address of. It is the alloca itself, or a load of a holder.
    alloca_of: Vec<Option<Name>>,
    promoted: Names,
}

impl Slots {
    pub fn new(function: &Function) -> Self {
        let mut slots =
            Self { alloca_of: vec![None; function.definitions.len()], promoted: Names::default() };
        let entry = function.body_of(&function.blocks[0]);
        let allocas = entry.iter().filter(|instruction| matches!(instruction.form, Form::Alloca { .. }));
        let mut candidates: Names = allocas.filter_map(|alloca| alloca.result).collect();
        candidates.iter().for_each(|name| slots.alloca_of[name.index()] = Some(name));
        let mut merged = Names::default();
        loop {
            let (escaping, waiting) = slots.escaping_and_waiting(function, &candidates);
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

    #[inline]
    pub fn contains(&self, name: Name) -> bool {
        self.promoted.contains(name)
    }

    pub fn iter(&self) -> impl Iterator<Item = Name> {
        self.promoted.iter()
    }

    /// The slot that a value is the address of.
    #[inline]
    pub fn at(&self, function: &Function, address: Value) -> Option<Name> {
        self.alloca_at(function, address).filter(|&alloca| self.contains(alloca))
    }

    #[inline]
    fn alloca_at(&self, function: &Function, address: Value) -> Option<Name> {
        self.alloca_of[address.local(&function.tokens)?.index()]
    }

    fn escaping_and_waiting(&self, function: &Function, candidates: &Names) -> (Names, Names) {
        let (mut escaping, mut waiting) = (Names::default(), Names::default());
        let casts = self.casts_of_allocas(function);
        for instruction in function.instructions.iter().filter(|call| !is_marker(function, call)) {
            if let Form::Load { ty, address, is_volatile } | Form::Store { ty, address, is_volatile, .. } =
                instruction.form
                && let Some(alloca) = self.alloca_at(function, address)
                && (is_volatile || allocated_type(function, alloca) != Some(ty))
            {
                escaping.insert(alloca);
            }
            match instruction.form {
                Form::Load { .. } => {}
                Form::Store { value, address, .. } => {
                    if let Some(stored) = self.alloca_at(function, value) {
                        match self.alloca_at(function, address) {
                            Some(target) if self.contains(target) => {}
                            Some(target) if candidates.contains(target) => _ = waiting.insert(stored),
                            _ => _ = escaping.insert(stored),
                        }
                    }
                }
                _ if instruction.result.is_some_and(|name| casts.contains_key(&name)) => {}
                _ => function.visit_uses(instruction, |name| escaping.extend(self.alloca_of[name.index()])),
            }
            if !casts.is_empty() {
                function.visit_uses(instruction, |name| escaping.extend(casts.get(&name).copied()));
            }
        }
        (escaping, waiting)
    }

    /// The registers that are casts of an alloca, each with that alloca. Only markers may use them.
    fn casts_of_allocas(&self, function: &Function) -> FxHashMap<Name, Name> {
        let cast = |instruction: &Instruction| {
            Some((instruction.result?, self.alloca_at(function, cast_pointer(function, instruction)?)?))
        };
        function.instructions.iter().filter_map(cast).collect()
    }

    /// Does to the candidates' addresses what promoting their holders does: a load that can see only
    /// one of them becomes that address. Returns those that meet other values, in what would be a phi.
    fn forward_addresses(&mut self, function: &Function, candidates: &Names) -> Names {
        let holders = self.holders(function, candidates);
        let mut merged = Names::default();
        if holders.is_empty() {
            return merged;
        }
        let flow = AddressFlow { function, slots: self, holders, loaded: FxHashMap::default() };
        for (register, contents) in flow.solve() {
            if contents.allocas.len() + usize::from(contents.has_other) == 1 {
                self.alloca_of[register.index()] = contents.allocas.iter().next();
            } else {
                merged.add_all(&contents.allocas);
            }
        }
        merged
    }

    /// The holders, each with a number of its own, counted from 0.
    fn holders(&self, function: &Function, candidates: &Names) -> FxHashMap<Name, usize> {
        let mut holders = FxHashMap::default();
        loop {
            let known = holders.len();
            for instruction in &function.instructions {
                let Form::Store { value, address, .. } = instruction.form else { continue };
                let copies_holder =
                    self.loaded_slot(function, value).is_some_and(|slot| holders.contains_key(&slot));
                let is_candidate =
                    self.alloca_at(function, value).is_some_and(|alloca| candidates.contains(alloca));
                if let Some(slot) = self.at(function, address).filter(|_| copies_holder || is_candidate) {
                    let number = holders.len();
                    holders.entry(slot).or_insert(number);
                }
            }
            if holders.len() == known {
                return holders;
            }
        }
    }

    /// The slot that a value was loaded from.
    fn loaded_slot(&self, function: &Function, value: Value) -> Option<Name> {
        let defining = function.defining(value.local(&function.tokens)?)?;
        let Form::Load { address, .. } = defining.form else { return None };
        self.at(function, address)
    }
}

/// What a holder, or a register that is loaded from one, may contain.
#[derive(Clone, Default)]
struct Contents {
    /// The addresses of these allocas.
    allocas: Names,
    /// Any other value.
    has_other: bool,
}

impl Contents {
    /// Takes in `more`, and tells whether that added anything.
    fn join(&mut self, more: &Self) -> bool {
        let grows = !more.allocas.is_subset(&self.allocas) || (more.has_other && !self.has_other);
        self.allocas.add_all(&more.allocas);
        self.has_other |= more.has_other;
        grows
    }
}

/// A forward dataflow analysis of the holders' contents. Its state is a list by the holders' numbers.
struct AddressFlow<'a> {
    function: &'a Function<'a>,
    slots: &'a Slots,
    holders: FxHashMap<Name, usize>,
    /// By the register of each load of a holder: what it may get.
    loaded: FxHashMap<Name, Contents>,
}

impl AddressFlow<'_> {
    /// What each reachable load of a holder may get.
    fn solve(mut self) -> FxHashMap<Name, Contents> {
        let function = self.function;
        // By block: the state at its start, once it has been reached.
        let mut entry_states = vec![None; function.blocks.len()];
        entry_states[0] = Some(vec![Contents::default(); self.holders.len()]);
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, block) in function.blocks.iter().enumerate() {
                let Some(mut state) = entry_states[index].clone() else { continue };
                for instruction in function.body_of(block) {
                    changed |= self.transfer(instruction, &mut state);
                }
                for successor in &block.successors {
                    changed |= entry_states[successor.index()].is_none();
                    let known = entry_states[successor.index()].get_or_insert_with(|| state.clone());
                    known
                        .iter_mut()
                        .zip(&state)
                        .for_each(|(known, contents)| changed |= known.join(contents));
                }
            }
        }
        self.loaded
    }

    /// Applies an instruction to the state, and tells whether a load may now get more than before.
    fn transfer(&mut self, instruction: &Instruction, state: &mut [Contents]) -> bool {
        match (&instruction.form, instruction.result) {
            (&Form::Load { address, .. }, Some(register)) => self
                .holder_at(address)
                .is_some_and(|holder| self.loaded.entry(register).or_default().join(&state[holder])),
            (&Form::Store { value, address, .. }, _) => {
                if let Some(holder) = self.holder_at(address) {
                    state[holder] = self.contents_of(value);
                }
                false
            }
            _ => false,
        }
    }

    fn holder_at(&self, address: Value) -> Option<usize> {
        self.holders.get(&self.slots.at(self.function, address)?).copied()
    }

    fn contents_of(&self, value: Value) -> Contents {
        if let Some(register) = value.local(&self.function.tokens)
            && self
                .slots
                .loaded_slot(self.function, value)
                .is_some_and(|slot| self.holders.contains_key(&slot))
        {
            return self.loaded.get(&register).cloned().unwrap_or_default();
        }
        let alloca = self.slots.alloca_at(self.function, value);
        Contents { allocas: alloca.into_iter().collect(), has_other: alloca.is_none() }
    }
}

fn allocated_type<'a>(function: &Function<'a>, alloca: Name) -> Option<&'a str> {
    let Form::Alloca { ty } = function.defining(alloca)?.form else { return None };
    Some(ty)
}

/// The pointer that an instruction gives another type without moving it.
fn cast_pointer(function: &Function, instruction: &Instruction) -> Option<Value> {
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

/// A *marker* is a call that `mem2reg` drops along with the alloca that it mentions.
fn is_marker(function: &Function, instruction: &Instruction) -> bool {
    let Form::Call { callee: Some(callee), .. } = instruction.form else { return false };
    let name = function.tokens.word(callee.range().start);
    name.starts_with("@llvm.lifetime.") || name == "@llvm.assume" || name == "@llvm.fake.use"
}
