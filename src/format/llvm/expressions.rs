//! Operands as terms: `var(V)`, `const(C)` and `operator(E, …)`.

use super::function::{Function, Instruction};
use super::instruction::{Form, Value};
use super::lexer::{Kind, unescaped};
use super::slots::Slots;
use crate::term::{Number, Shape, TermId, Terms};
use smallvec::SmallVec;

/// A register whose expression would have more operators and operands than this stays a `var`.
const LARGEST_EXPANSION: u32 = 48;
/// How far expansion follows definitions that come later in the text, and nested constants.
const LOOK_AHEAD: usize = 24;

/// A term, with how many operators and operands it has.
type Sized = (TermId, u32);

pub struct Expressions<'a> {
    function: &'a Function<'a>,
    pub slots: Slots,
    /// By name, or `NONE`: its symbol, and `var` of it.
    variables: Vec<[TermId; 2]>,
    /// By name, once [`expand_all`](Self::expand_all) has run.
    expansions: Vec<Option<Sized>>,
    var: TermId,
    constant: TermId,
    buffer: String,
}

impl<'a> Expressions<'a> {
    pub fn new(function: &'a Function<'a>, terms: &mut Terms) -> Self {
        Self {
            function,
            slots: Slots::new(function),
            variables: vec![[TermId::NONE; 2]; function.definitions.len()],
            expansions: Vec::new(),
            var: terms.symbol("var"),
            constant: terms.symbol("const"),
            buffer: String::new(),
        }
    }

    /// The symbol `"%name"`.
    pub fn variable(&mut self, name: usize, terms: &mut Terms) -> TermId {
        if self.variables[name][0] == TermId::NONE {
            self.buffer.clear();
            self.buffer.extend(["%", &unescaped(self.function.tokens.names[name])]);
            self.variables[name][0] = terms.symbol(&self.buffer);
        }
        self.variables[name][0]
    }

    fn var(&mut self, name: usize, terms: &mut Terms) -> TermId {
        if self.variables[name][1] == TermId::NONE {
            let variable = self.variable(name, terms);
            self.variables[name][1] = terms.add(Shape::Compound(self.var, &[variable]));
        }
        self.variables[name][1]
    }

    /// An operand as it stands.
    pub fn operand(&mut self, value: Value, terms: &mut Terms) -> TermId {
        self.value(value, None, terms).0
    }

    /// What an instruction computes from its operands as they stand, if it has no effect.
    pub fn computed(&mut self, instruction: &Instruction, terms: &mut Terms) -> Option<TermId> {
        self.form(&instruction.form, None, terms).map(|(term, _)| term)
    }

    /// Works out every register's expansion, in the order of the text so that none depends on which
    /// are asked for.
    pub fn expand_all(&mut self, terms: &mut Terms) {
        self.expansions = vec![None; self.function.definitions.len()];
        for name in self.function.instructions.iter().filter_map(|instruction| instruction.result) {
            self.expansion(name, 0, terms);
        }
    }

    /// An operand with its registers replaced by what computed them.
    pub fn expanded(&mut self, value: Value, terms: &mut Terms) -> TermId {
        self.value(value, Some(0), terms).0
    }

    /// What is called: a function's name, or the expression of a pointer to one.
    pub fn callee(&mut self, callee: Option<Value>, terms: &mut Terms) -> TermId {
        let Some(callee) = callee else { return terms.symbol("asm") };
        let pointer = self.expanded(callee, terms);
        let global = match terms.shape(pointer) {
            Shape::Compound(functor, &[value]) if functor == self.constant => {
                terms.name(value).strip_prefix('@')
            }
            _ => None,
        };
        let Some(name) = global else { return pointer };
        name.clone_into(&mut self.buffer);
        terms.symbol(&self.buffer)
    }

    /// With `depth`, registers are expanded.
    fn value(&mut self, value: Value, depth: Option<usize>, terms: &mut Terms) -> Sized {
        match (value.local(&self.function.tokens), depth) {
            (Some(name), _) if self.slots.promoted.contains(name) => {
                let slot = self.variable(name, terms);
                (terms.compound("address", &[slot]), 1)
            }
            (Some(name), Some(depth)) => self.expansion(name, depth, terms),
            (Some(name), None) => (self.var(name, terms), 1),
            (None, _) => self.constant(value, depth.unwrap_or(0), terms),
        }
    }

    fn expansion(&mut self, name: usize, depth: usize, terms: &mut Terms) -> Sized {
        if let Some(known) = self.expansions[name] {
            return known;
        }
        let itself = (self.var(name, terms), 1);
        let Some(instruction) = self.function.defining(name).filter(|_| depth < LOOK_AHEAD) else {
            return itself;
        };
        // Unreachable code may define a register in terms of itself.
        self.expansions[name] = Some(itself);
        let expanded = self.form(&instruction.form, Some(depth + 1), terms);
        *self.expansions[name]
            .insert(expanded.filter(|&(_, size)| size <= LARGEST_EXPANSION).unwrap_or(itself))
    }

    fn form(&mut self, form: &Form, depth: Option<usize>, terms: &mut Terms) -> Option<Sized> {
        let (operator, operands, of) = match form {
            Form::Copy(value) => return Some(self.value(*value, depth, terms)),
            Form::Load { address, .. } => match self.slots.at(self.function, *address) {
                Some(slot) => return Some((self.var(slot, terms), 1)),
                None if depth.is_some() => ("load", std::slice::from_ref(address), None),
                None => return None,
            },
            Form::Pure { operator: "xor", operands, .. }
                if self.function.tokens.slice(operands[1].range()) == "true" =>
            {
                ("not", &operands[..1], None)
            }
            Form::Pure { operator, operands, of } => (*operator, &operands[..], *of),
            _ => return None,
        };
        let (mut parts, mut size) = (SmallVec::<[TermId; 6]>::new(), 1);
        for &operand in operands {
            let (part, own) = self.value(operand, depth, terms);
            parts.push(part);
            size += own;
        }
        parts.extend(of.map(|of| terms.symbol(of)));
        Some((terms.compound(operator, &parts), size))
    }

    fn constant(&mut self, value: Value, depth: usize, terms: &mut Terms) -> Sized {
        let (tokens, range) = (&self.function.tokens, value.range());
        let text = tokens.slice(range.clone());
        let is_expression = range.len() > 1 && tokens.kind(range.start) == Kind::Word && text.ends_with(')');
        if is_expression && depth < 2 * LOOK_AHEAD {
            let form = match tokens.form(tokens.word(range.start), tokens.inside(tokens.link(range.end - 1)))
            {
                // Opaque pointers write the address of an array's first element as that of the array.
                Ok(Form::Pure { operator: "gep", operands, .. })
                    if operands[1..].iter().all(|index| tokens.slice(index.range()) == "0") =>
                {
                    Form::Copy(operands[0])
                }
                form => form.unwrap_or(Form::Other),
            };
            let mut is_constant = true;
            form.visit_values(|value| is_constant &= value.local(tokens).is_none());
            if is_constant && let Some(expression) = self.form(&form, Some(depth + 1), terms) {
                return expression;
            }
        }
        let value = match tokens.kind(range.start) {
            Kind::Global if text.contains('"') => terms.symbol(&format!("@{}", unescaped(&text[1..]))),
            Kind::Word if range.len() == 1 => literal(text, terms),
            _ => terms.symbol(text),
        };
        (terms.add(Shape::Compound(self.constant, &[value])), 1)
    }
}

/// An integer or a keyword as it stands, and a floating-point number as the shortest decimal that
/// reads back as it. Infinities, NaNs and negative zero are not numbers, and stay symbols.
fn literal(text: &str, terms: &mut Terms) -> TermId {
    let float = match text.strip_prefix("0x") {
        Some(bits) => u64::from_str_radix(bits, 16).ok().map(f64::from_bits),
        None => text.contains('.').then(|| text.parse().ok()).flatten(),
    };
    let is_number = |value: &f64| value.is_finite() && (*value != 0.0 || value.is_sign_positive());
    match float.filter(is_number).and_then(|value| Number::parse(&value.to_string())) {
        Some(number) => terms.number(number.as_str()),
        None => terms.word(text),
    }
}
