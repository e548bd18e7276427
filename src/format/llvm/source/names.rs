//! Records how the source writes the expressions of a function, for messages.
//!
//! `graph::wording` prints operators by itself. This gives it the text of all that needs debug info:
//! objects, string literals, and the registers that expansion stops at.

use super::callees::source_name;
use super::describe::{Describer, ExpressionId, Kind};
use crate::base::ids::Id;
use crate::format::llvm::function::{Block, Definition, Instruction};
use crate::format::llvm::instruction::{Form, Value};
use crate::format::llvm::lexer::Name;
use crate::graph::{UNWRITTEN, Wording, as_operand};
use crate::term::{Term, TermId};
use rustc_hash::FxHashMap;

type Names = FxHashMap<Term, String>;

struct Namer<'d, 'a, 'b> {
    describer: &'d mut Describer<'a, 'b>,
    names: &'d mut Names,
    /// By [`ExpressionId`]: the text of those that need more than their term, as far as they are done.
    texts: Vec<Option<String>>,
}

pub fn add(describer: &mut Describer, names: &mut Names) {
    let function = describer.function;
    let mut namer = Namer { describer, names, texts: Vec::new() };
    for instruction in &function.instructions {
        if let (Form::Alloca { .. }, Some(name)) = (&instruction.form, instruction.result) {
            namer.name_temporary(name);
        }
    }
    for instruction in &function.instructions {
        namer.describer.location = instruction.location;
        let operands = namer.describer.operands(instruction);
        namer.catch_up();
        // Of the objects that share a term, the one that is used gives the text.
        for id in operands {
            if let Some(text) =
                namer.text_of(id).filter(|_| !matches!(namer.describer[id].kind, Kind::Variable(_)))
            {
                namer.names.insert(namer.describer.terms.term(namer.describer[id].term), text);
            }
        }
        namer.name_register(instruction);
    }
}

impl Namer<'_, '_, '_> {
    fn worded(&self, term: TermId) -> String {
        Wording::of_compiled(self.names).text(&self.describer.terms.term(term))
    }

    fn worded_value(&mut self, value: Value) -> String {
        let id = self.describer.operand(value);
        self.catch_up();
        self.text(id)
    }

    fn text_of(&self, id: ExpressionId) -> Option<String> {
        self.texts[id.index()].clone()
    }

    fn text(&self, id: ExpressionId) -> String {
        self.text_of(id).unwrap_or_else(|| self.worded(self.describer[id].term))
    }

    /// Words the expressions that have been described since the last call. Their parts come before them.
    fn catch_up(&mut self) {
        for id in (self.texts.len()..self.describer.all.len()).map(ExpressionId::new) {
            let text = self.special_text(id);
            if let Some(text) = text.as_ref().filter(|_| !self.is_slot(id)) {
                self.names
                    .entry(self.describer.terms.term(self.describer[id].term))
                    .or_insert_with(|| text.clone());
            }
            self.texts.push(text);
        }
    }

    /// A slot and its address are worded by the slot's name.
    fn is_slot(&self, id: ExpressionId) -> bool {
        let Describer { terms, all, .. } = &*self.describer;
        let functor = terms.functor(all[id.index()].term);
        functor == "address" || (functor == "var" && matches!(all[id.index()].kind, Kind::Variable(_)))
    }

    fn special_text(&self, id: ExpressionId) -> Option<String> {
        let describer = &*self.describer;
        let member = |owner, name: &str| {
            let (base, is_pointer) = describer.base(owner);
            format!("{}{}{name}", as_postfix_operand(self.text(base)), if is_pointer { "->" } else { "." })
        };
        Some(match &describer[id].kind {
            Kind::Variable(name) => name.to_string(),
            Kind::Member { owner, name } => member(*owner, name.unwrap_or(UNWRITTEN)),
            Kind::BitStorage { owner, record, offset } => {
                let mut fields = record.members.iter().filter(|field| field.storage == Some(*offset));
                let only = fields.next().filter(|_| fields.next().is_none());
                member(*owner, only.and_then(|field| field.name.as_deref()).unwrap_or(UNWRITTEN))
            }
            Kind::Element { of, index } => {
                let index = index.map_or("0".into(), |index| self.text(index));
                format!("{}[{index}]", as_postfix_operand(self.text(*of)))
            }
            Kind::Address(object) => match describer.decayed(id) {
                Some(array) => self.text(array),
                None => format!("&{}", self.text_of(*object)?),
            },
            Kind::Text(text) => string_literal(text),
            Kind::Temporary if describer.terms.functor(describer[id].term) == "load" => "{…}".into(),
            _ => return None,
        })
    }

    fn set_register(&mut self, name: Name, text: String) {
        let symbol = self.describer.expressions.variable(name, self.describer.terms);
        self.names.entry(self.describer.terms.term(symbol)).or_insert(text);
    }

    fn name_temporary(&mut self, name: Name) {
        if self.describer.function.tokens.spelling(name) == "retval" {
            self.set_register(name, "return value".into());
        }
    }

    /// Names the result of a call or a `phi`, a parameter, and a temporary that is given a value.
    fn name_register(&mut self, instruction: &Instruction) {
        let function = self.describer.function;
        match (&instruction.form, instruction.result) {
            (&Form::Call { callee: Some(callee), .. }, Some(result)) => {
                let callee = match function.global_name(callee) {
                    Some(symbol) => source_name(&symbol),
                    None => Some(as_postfix_operand(self.worded_value(callee))),
                };
                self.set_register(result, callee.map_or(UNWRITTEN.into(), |callee| format!("{callee}()")));
            }
            (Form::Other, Some(result)) if instruction.opcode == "phi" => {
                let text = self.choice(instruction);
                self.set_register(result, text);
            }
            (&Form::Store { value, address, .. }, _) => {
                let Some(holder) = address.local(&function.tokens) else { return };
                let parameter = value
                    .local(&function.tokens)
                    .filter(|&name| function.definition(name) == Definition::Parameter);
                if let Some(parameter) = parameter.filter(|_| instruction.location.is_none()) {
                    let holder = self.describer.expressions.variable(holder, self.describer.terms);
                    self.set_register(parameter, self.worded(holder));
                } else if function.tokens.spelling(holder).starts_with("tmp")
                    && self.describer.expressions.slots.contains(holder)
                {
                    // It holds the value of a statement expression.
                    let text = self.worded_value(value);
                    self.set_register(holder, text);
                }
            }
            _ => {}
        }
    }

    /// A `phi` is `a && b`, `a || b` or `c ? a : b`. The conditions that only steer branches are left out.
    fn choice(&mut self, phi: &Instruction) -> String {
        let function = self.describer.function;
        let values: Vec<_> = function.incoming(phi).collect();
        let Some((&last, earlier)) = values.split_last() else { return UNWRITTEN.into() };
        let are_all = |constant| {
            !earlier.is_empty()
                && earlier.iter().all(|value| function.tokens.slice(value.range()) == constant)
        };
        let last = as_operand(self.worded_value(last));
        match earlier {
            _ if are_all("false") => format!("{} && {last}", self.first_operand(phi, 1)),
            _ if are_all("true") => format!("{} || {last}", self.first_operand(phi, 0)),
            &[first] => format!("{UNWRITTEN} ? {} : {last}", as_operand(self.worded_value(first))),
            _ => UNWRITTEN.into(),
        }
    }

    /// The `a` of `a && b` or `a || b`, if one branch decides it. `skipping` is the successor of that branch
    /// which passes over `b`.
    fn first_operand(&mut self, phi: &Instruction, skipping: usize) -> String {
        let function = self.describer.function;
        let leading_to = |target: &Block| {
            let is_target = |&next: &_| std::ptr::eq(function.block(next), target);
            function.blocks.iter().filter(|block| block.successors.iter().any(is_target)).collect::<Vec<_>>()
        };
        let join = function.blocks.iter().find(|block| std::ptr::eq(&function.body_of(block)[0], phi));
        if let Some(join) = join
            && let [first, _] = leading_to(join)[..]
            && let Form::Branch(condition) = function.terminator(first).form
            && std::ptr::eq(function.block(first.successors[skipping]), join)
            && leading_to(function.block(first.successors[1 - skipping])).len() == 1
        {
            return as_operand(self.worded_value(condition));
        }
        UNWRITTEN.into()
    }
}

/// The text, in parentheses unless `->`, `.` or `[` can follow it.
fn as_postfix_operand(text: String) -> String {
    if text.starts_with(['*', '&', '!', '-']) { format!("({text})") } else { as_operand(text) }
}

fn string_literal(text: &str) -> String {
    let escaped = |c: char| match c {
        '"' | '\\' | '\n' | '\t' | '\r' => c.escape_default().to_string(),
        _ if c.is_ascii_control() => format!("\\{:03o}", c as u32),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}
