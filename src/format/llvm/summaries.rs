//! What a function's graph is told about the rest of its module: globals that never change, and
//! what the functions that it calls do.

use super::function::{Function, Instruction};
use super::instruction::{Form, Value};
use super::lexer::{Kind, first_global, unescaped};
use super::slots::Slots;
use crate::base::diagnostic::Span;
use crate::base::ids::IdSet;
use crate::format::text::lines;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Linkage under which another module's definition may take this one's place.
const REPLACEABLE: [&str; 6] =
    ["weak", "linkonce", "common", "extern_weak", "external", "externally_initialized"];

#[derive(Default)]
pub struct Summaries {
    /// The text of each global's value, if that is a number or `null` for good.
    pub constants: FxHashMap<String, String>,
    pub functions: FxHashMap<String, Summary>,
}

#[derive(Default)]
pub struct Summary {
    /// The text of the constant that it always returns.
    pub returns: Option<String>,
    pub may_return: bool,
    pub calls: BTreeSet<String>,
    /// The parameters that may be stored, returned, or given to an unknown function.
    pub keeps: IdSet,
    /// (parameter, function, its parameter). Once the module is summarised, these are the functions
    /// that it does not define, however many calls away.
    pub passes: BTreeSet<(usize, String, usize)>,
    blocks: Vec<Block>,
}

struct Block {
    calls: Vec<String>,
    successors: Vec<usize>,
    returns: bool,
}

impl Summaries {
    /// A function that does not parse is left out here, and reported when its own graph is read.
    pub fn new(text: &str, functions: &[(String, Span)]) -> Self {
        let summarise = |(name, span): &(String, Span)| {
            let header = text[span.range()].split('@').next()?;
            let is_final = !header.split(' ').any(|word| REPLACEABLE.contains(&word));
            Some((
                name.clone(),
                Summary::new(&Function::parse(text, *span, false).ok().filter(|_| is_final)?),
            ))
        };
        let (functions, constants) =
            rayon::join(|| functions.par_iter().filter_map(summarise).collect(), || constants(text));
        let mut summaries = Self { constants, functions };
        summaries.propagate();
        summaries
    }

    /// Carries what each function does up to its callers, until nothing more follows.
    fn propagate(&mut self) {
        let names: Vec<_> = self.functions.keys().cloned().collect();
        let mut callers: FxHashMap<String, Vec<&str>> = FxHashMap::default();
        let mut direct = FxHashMap::default();
        for name in &names {
            let own = self.functions.get_mut(name).expect("it is a key");
            own.calls.iter().for_each(|callee| callers.entry(callee.clone()).or_default().push(name));
            direct.insert(name.as_str(), std::mem::take(&mut own.passes));
        }
        let mut waiting: BTreeSet<&str> = names.iter().map(String::as_str).collect();
        while let Some(name) = waiting.pop_first() {
            let own = &self.functions[name];
            let (may_return, mut keeps, mut passes) =
                (self.can_return(own), own.keeps.clone(), BTreeSet::new());
            for (parameter, callee, position) in &direct[name] {
                let Some(callee) = self.functions.get(callee) else {
                    passes.insert((*parameter, callee.clone(), *position));
                    continue;
                };
                keeps.extend(callee.keeps.contains(*position).then_some(*parameter));
                let onward = callee.passes.iter().filter(|pass| pass.0 == *position);
                passes.extend(onward.map(|(_, further, position)| (*parameter, further.clone(), *position)));
            }
            if (may_return, &keeps, &passes) != (own.may_return, &own.keeps, &own.passes) {
                let own = self.functions.get_mut(name).expect("it is a key");
                (own.may_return, own.keeps, own.passes) = (may_return, keeps, passes);
                waiting.extend(callers.get(name).into_iter().flatten());
            }
        }
    }

    fn can_return(&self, function: &Summary) -> bool {
        let (mut seen, mut waiting) = (IdSet::from_iter([0]), vec![0]);
        while let Some(block) = waiting.pop().map(|at| &function.blocks[at]) {
            if block
                .calls
                .iter()
                .all(|callee| self.functions.get(callee).is_none_or(|callee| callee.may_return))
            {
                if block.returns {
                    return true;
                }
                waiting.extend(block.successors.iter().filter(|&&next| seen.insert(next)));
            }
        }
        false
    }
}

/// The name of the function that an instruction calls directly.
pub fn callee(function: &Function, instruction: &Instruction) -> Option<String> {
    let Form::Call { callee: Some(callee), .. } = instruction.form else { return None };
    global(function, callee)
}

/// The name of a value that is a global, without its `@`.
pub fn global(function: &Function, value: Value) -> Option<String> {
    let first = value.range().start;
    (function.tokens.kind(first) == Kind::Global)
        .then(|| unescaped(&function.tokens.word(first)[1..]).into_owned())
}

impl Summary {
    fn new(function: &Function) -> Self {
        let slots = Slots::new(function);
        let block = |block: &super::function::Block| {
            let instructions = &function.instructions[block.instructions.clone()];
            Block {
                calls: instructions.iter().filter_map(|instruction| callee(function, instruction)).collect(),
                successors: block.successors.to_vec(),
                returns: instructions.last().is_some_and(|last| last.opcode == "ret"),
            }
        };
        let blocks: Vec<_> = function.blocks.iter().map(block).collect();
        let calls = blocks.iter().flat_map(|block| block.calls.iter().cloned()).collect();
        let mut summary = Self { returns: returned(function, &slots), calls, blocks, ..Self::default() };
        summary.follow_parameters(function, &slots);
        summary
    }

    /// Finds where each parameter may go, whatever the order of the instructions.
    fn follow_parameters(&mut self, function: &Function, slots: &Slots) {
        // By name: the parameters that a register or slot may point into.
        let mut holds = vec![IdSet::<usize>::default(); function.definitions.len()];
        function.parameters.iter().for_each(|&(position, name)| _ = holds[name].insert(position));
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for instruction in &function.instructions {
                let of = |value: &Value| {
                    value.local(&function.tokens).map(|name| holds[name].clone()).unwrap_or_default()
                };
                let mut sources = IdSet::default();
                let mut target = instruction.result;
                match &instruction.form {
                    Form::Load { address, .. } => slots
                        .at(function, *address)
                        .into_iter()
                        .for_each(|slot| sources.add_all(&holds[slot])),
                    Form::Store { value, address, .. } => {
                        (sources, target) = (of(value), slots.at(function, *address))
                    }
                    Form::Copy(value) => sources = of(value),
                    Form::Return(Some(value)) => (sources, target) = (of(value), None),
                    Form::Pure {
                        operator: "gep" | "ptrtoint" | "inttoptr" | "sext" | "zext" | "trunc",
                        operands,
                        ..
                    } => sources = of(&operands[0]),
                    Form::Pure { operator: "select" | "insertvalue", operands, .. } => {
                        operands.iter().for_each(|value| sources.add_all(&of(value)))
                    }
                    Form::Call { arguments, .. } => match callee(function, instruction) {
                        Some(callee) => {
                            for (position, argument) in arguments.iter().enumerate() {
                                self.passes
                                    .extend(of(argument).iter().map(|own| (own, callee.clone(), position)));
                            }
                        }
                        None => arguments.iter().for_each(|argument| self.keeps.add_all(&of(argument))),
                    },
                    Form::Other if instruction.opcode == "phi" => {
                        function.visit_uses(instruction, |name| sources.add_all(&holds[name]))
                    }
                    _ => {}
                }
                match target {
                    Some(name) if !sources.is_subset(&holds[name]) => {
                        holds[name].add_all(&sources);
                        changed = true;
                    }
                    Some(_) => {}
                    None => self.keeps.add_all(&sources),
                }
            }
        }
    }
}

/// The constant that every `ret` gives, itself or through a slot that holds nothing else.
fn returned(function: &Function, slots: &Slots) -> Option<String> {
    let mut values = Vec::new();
    let mut through = IdSet::default();
    for instruction in &function.instructions {
        let Form::Return(value) = instruction.form else { continue };
        match value?.local(&function.tokens).map(|name| function.defining(name).map(|source| &source.form)) {
            None => values.extend(value),
            Some(Some(Form::Load { address, .. })) => _ = through.insert(slots.at(function, *address)?),
            Some(_) => return None,
        }
    }
    for instruction in function.instructions.iter().filter(|_| !through.is_empty()) {
        if let Form::Store { value, address, .. } = instruction.form
            && slots.at(function, address).is_some_and(|slot| through.contains(slot))
        {
            values.push(value);
        }
    }
    let text = |value: &Value| function.tokens.slice(value.range());
    let first = values.first().map(text).filter(|first| is_scalar(first))?;
    values.iter().all(|value| text(value) == first).then(|| first.into())
}

fn is_scalar(text: &str) -> bool {
    text.parse::<i128>().is_ok() || ["null", "true", "false"].contains(&text)
}

/// The scalar globals that are constant, or private to the module and only ever loaded.
fn constants(text: &str) -> FxHashMap<String, String> {
    let (mut constants, mut variables) = (FxHashMap::default(), FxHashMap::default());
    for line in lines(text).filter(|line| line.starts_with('@')) {
        let Some((name, (_, definition))) = first_global(line).zip(line.split_once(" = ")) else { continue };
        let words: Vec<_> = definition.split(',').next().unwrap_or_default().split(' ').collect();
        let [linkage @ .., kind, _, value] = &words[..] else { continue };
        if is_scalar(value) && !linkage.iter().any(|word| REPLACEABLE.contains(word)) {
            if *kind == "constant" {
                constants.insert(name, value.to_string());
            } else if *kind == "global" && (linkage.contains(&"internal") || linkage.contains(&"private")) {
                variables.insert(name, value.to_string());
            }
        }
    }
    for line in lines(text).filter(|_| !variables.is_empty()).collect::<Vec<_>>() {
        let is_load = |before: &str| {
            before.contains(" = load ")
                && !before.contains("volatile")
                && !before.contains('(')
                && !before.contains("atomic")
        };
        for at in memchr::memchr_iter(b'@', line.as_bytes()).filter(|&at| at > 0 && !is_load(&line[..at])) {
            first_global(&line[at..]).iter().for_each(|name| _ = variables.remove(name));
        }
    }
    constants.extend(variables);
    constants
}
