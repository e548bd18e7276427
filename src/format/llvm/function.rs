//! One function as parameters, blocks and instructions, with its names resolved.

use super::instruction::{Form, TERMINATORS, Value};
use super::lexer::{Kind, Tokens};
use crate::base::diagnostic::{Fault, Span, quoted};
use std::borrow::Cow;
use std::ops::Range;

/// What a local name stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Definition {
    /// A type, or nothing.
    Unknown,
    Parameter,
    Instruction(u32),
    Block(u32),
}

pub struct Instruction<'a> {
    /// The number of its result's name.
    pub result: Option<usize>,
    pub opcode: &'a str,
    pub form: Form<'a>,
    /// Its tokens, without the metadata at the end.
    pub tokens: Range<usize>,
    /// Where those after the opcode begin.
    operands: usize,
    /// The number of its `!dbg` location.
    pub location: Option<u32>,
    /// The number of its `!prof` node.
    pub profile: Option<u32>,
}

pub struct Block<'a> {
    pub name: Cow<'a, str>,
    pub instructions: Range<usize>,
    /// In the order of the terminator's labels.
    pub successors: smallvec::SmallVec<[usize; 2]>,
}

pub struct Function<'a> {
    pub tokens: Tokens<'a>,
    /// Each position with its name, if anything refers to it.
    pub parameters: Vec<(usize, usize)>,
    pub instructions: Vec<Instruction<'a>>,
    pub blocks: Vec<Block<'a>>,
    /// By the number of a name.
    pub definitions: Vec<Definition>,
    /// Names, each with the number of the debug variable that it holds.
    pub described: Vec<(usize, u32)>,
    /// The number that the next unnamed value or block has.
    next_unnamed: usize,
}

type Parsed<T> = Result<T, Fault>;

impl<'a> Function<'a> {
    pub fn parse(text: &'a str, span: Span, with_debug: bool) -> Parsed<Self> {
        let tokens = Tokens::new(text, span, with_debug)?;
        let all = 0..tokens.all.len();
        let name = tokens.top_level(all.clone()).find(|&at| tokens.kind(at) == Kind::Global);
        let open = name.map(|name| name + 1).filter(|&at| at < all.end && tokens.first_byte(at) == b'(');
        let body = tokens.top_level(all.clone()).last().filter(|&at| tokens.first_byte(at) == b'{');
        let (Some(open), Some(body)) = (open, body) else {
            return Err(Fault::new(span, "expected `define type @name(parameters) { … }`"));
        };
        let mut function = Self {
            definitions: vec![Definition::Unknown; tokens.names.len()],
            instructions: Vec::with_capacity(all.len() / 8),
            tokens,
            parameters: Vec::new(),
            blocks: Vec::new(),
            described: Vec::new(),
            next_unnamed: 0,
        };
        function.parameters(open)?;
        function.body(body)?;
        function.link()?;
        Ok(function)
    }

    fn parameters(&mut self, open: usize) -> Parsed<()> {
        for (position, piece) in self.tokens.pieces(self.tokens.inside(open)).enumerate().collect::<Vec<_>>()
        {
            let name = if piece.len() > 1 && self.tokens.kind(piece.end - 1) == Kind::Local {
                Some(self.define(piece.end - 1, Definition::Parameter)?)
            } else if self.tokens.slice(piece) == "..." {
                None
            } else {
                self.define_unnamed(Definition::Parameter)
            };
            self.parameters.extend(name.map(|name| (position, name)));
        }
        Ok(())
    }

    fn body(&mut self, open: usize) -> Parsed<()> {
        let Range { start: mut at, end } = self.tokens.inside(open);
        let mut in_block = false;
        while at < end {
            let is_label = self.tokens.kind(at) == Kind::Label;
            let next = if is_label { at + 1 } else { self.instruction_end(at, end) };
            if is_label && in_block {
                return Err(self.unterminated(at));
            }
            if !is_label && matches!(self.tokens.word(at), "uselistorder" | "uselistorder_bb") {
                at = next;
                continue;
            }
            if !std::mem::replace(&mut in_block, true) {
                let (block, first) = (Definition::Block(self.blocks.len() as u32), self.instructions.len());
                let name = if is_label {
                    self.define(at, block).map(|name| self.tokens.names[name].into())?
                } else {
                    self.define_unnamed(block);
                    (self.next_unnamed - 1).to_string().into()
                };
                self.blocks.push(Block { name, instructions: first..first, successors: Default::default() });
            }
            if !is_label && let Some(instruction) = self.instruction(at..next)? {
                in_block = !TERMINATORS.contains(&instruction.opcode);
                self.instructions.push(instruction);
                self.blocks.last_mut().expect("a block was begun").instructions.end += 1;
            }
            at = next;
        }
        if in_block || self.blocks.is_empty() { Err(self.unterminated(end)) } else { Ok(()) }
    }

    /// An instruction ends with its line, unless the next line can only continue it.
    fn instruction_end(&self, start: usize, end: usize) -> usize {
        let tokens = &self.tokens;
        let continues = |at: usize| match tokens.kind(at) {
            _ if matches!(tokens.first_byte(at - 1), b',' | b'=') => true,
            Kind::Word => matches!(tokens.word(at), "to" | "unwind" | "cleanup" | "catch" | "filter"),
            kind => matches!(kind, Kind::Open | Kind::Comma),
        };
        let ends = |&at: &usize| tokens.all[at].starts_line && !continues(at);
        tokens.top_level(tokens.after(start)..end).find(ends).unwrap_or(end)
    }

    fn unterminated(&self, at: usize) -> Fault {
        match self
            .instructions
            .last()
            .filter(|_| self.blocks.last().is_some_and(|b| !b.instructions.is_empty()))
        {
            Some(last) => {
                let message =
                    format!("this block ends with {}, which is no known terminator", quoted(last.opcode));
                Fault::new(self.tokens.span(last.tokens.clone()), message)
                    .hint("without it the edges are unknown")
            }
            None => Fault::new(self.tokens.all[at].span, "expected an instruction before this"),
        }
    }

    /// `None` for debug records and calls.
    fn instruction(&mut self, range: Range<usize>) -> Parsed<Option<Instruction<'a>>> {
        let tokens = &self.tokens;
        let has_result = range.len() > 2
            && tokens.kind(range.start) == Kind::Local
            && tokens.first_byte(range.start + 1) == b'=';
        let mut at = if has_result { range.start + 2 } else { range.start };
        at += usize::from(at + 1 < range.end && matches!(tokens.word(at), "tail" | "musttail" | "notail"));
        let opcode = tokens.word(at);
        if opcode.starts_with("#dbg_") {
            self.describe(at + 1..range.end);
            return Ok(None);
        }
        if !opcode.starts_with(|c: char| c.is_ascii_lowercase()) {
            return Err(Fault::new(
                tokens.all[at].span,
                format!("expected an instruction, found {}", quoted(opcode)),
            ));
        }
        let attaches = |&at: &usize| tokens.kind(at) == Kind::Metadata && tokens.kind(at - 1) == Kind::Comma;
        let end = tokens.top_level(at + 1..range.end).find(attaches).map_or(range.end, |first| first - 1);
        let [location, profile] = ["!dbg", "!prof"].map(|kind| {
            let at = (end..range.end - 1).find(|&at| tokens.word(at) == kind)?;
            tokens.word(at + 1).strip_prefix('!')?.parse().ok()
        });
        let form = tokens.form(opcode, at + 1..end)?;
        if let Form::Call { callee: Some(callee), .. } = form
            && tokens.word(callee.range().start).starts_with("@llvm.dbg.")
        {
            self.describe(callee.range().end..end);
            return Ok(None);
        }
        let definition = Definition::Instruction(self.instructions.len() as u32);
        let result = has_result.then(|| self.define(range.start, definition)).transpose()?;
        Ok(Some(Instruction {
            result,
            opcode,
            form,
            tokens: range.start..end,
            operands: at + 1,
            location,
            profile,
        }))
    }

    /// Notes the variable of `(value, !variable, …)`.
    fn describe(&mut self, rest: Range<usize>) {
        let tokens = &self.tokens;
        let arguments = Some(rest.start).filter(|&open| open < rest.end && tokens.kind(open) == Kind::Open);
        let mut values = arguments
            .into_iter()
            .flat_map(|open| tokens.pieces(tokens.inside(open)))
            .map(|p| tokens.value(p));
        let name = values.next().flatten().and_then(|value| value.local(tokens));
        let variable = values
            .next()
            .flatten()
            .and_then(|value| tokens.slice(value.range()).strip_prefix('!')?.parse().ok());
        self.described.extend(name.zip(variable));
    }

    fn define(&mut self, at: usize, definition: Definition) -> Parsed<usize> {
        let name = self.tokens.link(at);
        if std::mem::replace(&mut self.definitions[name], definition) != Definition::Unknown {
            let message = format!("{} is defined twice", quoted(self.tokens.word(at).trim_end_matches(':')));
            return Err(Fault::new(self.tokens.all[at].span, message));
        }
        if let Ok(number) = self.tokens.names[name].parse::<u32>() {
            self.next_unnamed = number as usize + 1;
        }
        Ok(name)
    }

    /// Gives the next number to what has no name in the text; `None` if nothing refers to it.
    fn define_unnamed(&mut self, definition: Definition) -> Option<usize> {
        self.next_unnamed += 1;
        let name = self.tokens.find(&(self.next_unnamed - 1).to_string())?;
        self.definitions[name] = definition;
        Some(name)
    }

    /// Finds each block's successors, and refuses names that are not defined.
    fn link(&mut self) -> Parsed<()> {
        let tokens = &self.tokens;
        for block in &mut self.blocks {
            let last = &self.instructions[block.instructions.end - 1];
            for at in (last.operands..last.tokens.end).filter(|&at| tokens.word(at - 1) == "label") {
                match (tokens.kind(at) == Kind::Local).then(|| self.definitions[tokens.link(at)]) {
                    Some(Definition::Block(target)) => block.successors.push(target as usize),
                    _ => {
                        return Err(Fault::new(
                            tokens.all[at].span,
                            format!("there is no block {}", quoted(tokens.word(at))),
                        ));
                    }
                }
            }
            let labels = match &last.form {
                Form::Branch(_) => Some(2),
                Form::Switch { cases, .. } => Some(cases.len() + 1),
                _ => [("br", 1), ("invoke", 2)]
                    .into_iter()
                    .find(|(opcode, _)| *opcode == last.opcode)
                    .map(|(_, n)| n),
            };
            if let Some(labels) = labels.filter(|&labels| labels != block.successors.len()) {
                let message = format!(
                    "this `{}` needs {labels} labels, and has {}",
                    last.opcode,
                    block.successors.len()
                );
                return Err(Fault::new(tokens.span(last.tokens.clone()), message));
            }
        }
        for instruction in &self.instructions {
            let mut undefined = None;
            instruction.form.visit_values(|value| {
                undefined =
                    undefined.or(value.local(tokens).filter(|&name| !self.is_value(name)).map(|_| value));
            });
            if let Some(value) = undefined {
                let message =
                    format!("{} is not defined in this function", quoted(tokens.slice(value.range())));
                return Err(Fault::new(tokens.span(value.range()), message));
            }
        }
        Ok(())
    }

    fn is_value(&self, name: usize) -> bool {
        matches!(self.definitions[name], Definition::Parameter | Definition::Instruction(_))
    }

    /// The values that a `phi` chooses among.
    pub fn incoming(&self, phi: &Instruction) -> impl Iterator<Item = Value> {
        let tokens = &self.tokens;
        let pairs = tokens
            .pieces(phi.operands..phi.tokens.end)
            .filter(|piece| !piece.is_empty() && tokens.first_byte(piece.end - 1) == b']');
        pairs.filter_map(|piece| {
            tokens.value(tokens.pieces(tokens.inside(tokens.link(piece.end - 1))).next()?)
        })
    }

    /// The instruction that defines a name.
    pub fn defining(&self, name: usize) -> Option<&Instruction<'a>> {
        let Definition::Instruction(at) = self.definitions[name] else { return None };
        Some(&self.instructions[at as usize])
    }

    /// Calls `visit` with the name of each value that an instruction reads, as often as it stands.
    pub fn visit_uses(&self, instruction: &Instruction, mut visit: impl FnMut(usize)) {
        let tokens = &self.tokens;
        instruction.form.visit_values(|value| value.local(tokens).into_iter().for_each(&mut visit));
        // Where the form does not list all operands, any name that is not a type's is one.
        let end = instruction.tokens.end;
        let unlisted = match &instruction.form {
            Form::Other => instruction.operands,
            Form::Alloca { .. } => tokens.pieces(instruction.operands..end).next().map_or(end, |of| of.end),
            Form::Call { arguments, .. } => {
                let from = arguments.last().map_or(instruction.operands, |last| last.range().end);
                let is_bundle =
                    |&at: &usize| tokens.first_byte(at) == b'[' && tokens.kind(at + 1) == Kind::Quoted;
                (from..end).find(is_bundle).unwrap_or(end)
            }
            _ => end,
        };
        for at in
            (unlisted..end).filter(|&at| tokens.kind(at) == Kind::Local && self.is_value(tokens.link(at)))
        {
            let is_type = at + 1 < end
                && (matches!(tokens.kind(at + 1), Kind::Local | Kind::Global)
                    || tokens.first_byte(at + 1) == b'*');
            let is_foreign_block =
                tokens.kind(at - 1) == Kind::Comma && at >= 4 && tokens.word(at - 4) == "blockaddress";
            if !is_type && !is_foreign_block {
                visit(tokens.link(at));
            }
        }
    }
}
