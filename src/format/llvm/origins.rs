//! Records where each node of a function came from, and what its source program calls things.
//!
//! Both are only shown to people; no query sees them. Without debug info, a node's line is that of
//! the IR itself.

use super::debug::{Metadata, MetadataId};
use super::function::{Function, Instruction};
use super::instruction::Form;
use super::lexer::{Name, unescaped};
use super::lower::node_of;
use super::slots::Slots;
use crate::graph::{GraphBuilder, Origin, demangled};
use crate::term::Term;

pub fn add(builder: &mut GraphBuilder, function: &Function, slots: &Slots, metadata: &Metadata) {
    let has_locations = function.instructions.iter().any(|instruction| instruction.location.is_some());
    let mut writer = OriginWriter { builder, function, metadata, has_locations };
    for (index, instruction) in function.instructions.iter().enumerate() {
        let origin = writer.origin(instruction);
        writer.builder.set_origin(node_of(index), origin);
        writer.name_member(instruction);
        writer.name_call_result(instruction);
    }
    writer.name_variables(slots);
}

struct OriginWriter<'a> {
    builder: &'a mut GraphBuilder,
    function: &'a Function<'a>,
    metadata: &'a Metadata,
    /// Whether any instruction of the function has a `!dbg` location.
    has_locations: bool,
}

impl OriginWriter<'_> {
    fn origin(&mut self, instruction: &Instruction) -> Origin {
        let (tokens, location) = (&self.function.tokens, self.location_of(instruction));
        let terms = &mut self.builder.terms;
        let words: Vec<_> = tokens.slice(instruction.tokens.clone()).split_ascii_whitespace().collect();
        let mut origin = Origin { text: Some(terms.symbol(&words.join(" "))), ..Origin::default() };
        if let Some(node) = location {
            let location = self.metadata.location(tokens.text, node);
            origin.file = location.file.map(|name| terms.symbol(&name));
            origin.directory = location.directory.map(|name| terms.symbol(&name));
            (origin.line, origin.column) = (location.line, location.column);
        } else if !self.has_locations {
            origin.line = self.metadata.line_of(tokens.span(instruction.tokens.clone()).start);
        }
        origin
    }

    /// An alloca has no location, so it takes that of the variable that it holds.
    fn location_of(&self, instruction: &Instruction) -> Option<MetadataId> {
        if instruction.opcode != "alloca" {
            return instruction.location;
        }
        let mut variables = self.function.debug_variables.iter();
        variables.find(|&&(name, _)| Some(name) == instruction.result).map(|&(_, variable)| variable)
    }

    /// Names the member of a structure that a `getelementptr` selects.
    fn name_member(&mut self, instruction: &Instruction) {
        let tokens = &self.function.tokens;
        if let Form::Pure { operator: "gep", operands, ty: Some(structure) } = &instruction.form
            && let [_, _, index] = operands[..]
            && let Ok(index) = tokens.slice(index.range()).parse::<usize>()
            && let Some(name) = self.metadata.member(tokens.text, structure, index)
        {
            let member = Term::compound("member", [(*structure).into(), Term::compound("const", [index])]);
            self.builder.source_names.insert(member, name.into());
        }
    }

    /// Names the result of a direct call `f()`.
    fn name_call_result(&mut self, instruction: &Instruction) {
        if self.has_locations
            && let Some(result) = instruction.result
            && let Some(callee) = self.function.direct_callee(instruction)
        {
            let signature = demangled(&callee);
            let name = signature.split('(').next().unwrap_or_default();
            self.builder.source_names.insert(self.variable(result), format!("{name}()"));
        }
    }

    /// Goes backwards, so that a register that holds several source variables is named after the first.
    fn name_variables(&mut self, slots: &Slots) {
        for &(name, variable) in self.function.debug_variables.iter().rev() {
            let Some(source_name) = self.metadata.name(self.function.tokens.text, variable) else { continue };
            let is_alloca = self.function.defining(name).is_some_and(|defining| defining.opcode == "alloca");
            if is_alloca && !slots.contains(name) {
                let address = Term::compound("var", [self.variable(name)]);
                self.builder.source_names.insert(address, format!("&{source_name}"));
            }
            self.builder.source_names.insert(self.variable(name), source_name.into());
        }
    }

    fn variable(&self, name: Name) -> Term {
        Term::from(format!("%{}", unescaped(self.function.tokens.spelling(name))))
    }
}
