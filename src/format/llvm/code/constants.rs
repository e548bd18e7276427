//! Evaluates constants to the cells that they fill.

use super::ModuleCode;
use super::places::{NameTable, Place};
use super::types::{Class, Type};
use crate::format::llvm::instruction::{Form, Value};
use crate::format::llvm::lexer::{Kind, Tokens};
use crate::graph::code::{Access, FieldId, GlobalId, InitialCell};

/// How deeply constant expressions and chains of addresses are followed. It bounds the stack.
pub const DEEPEST_VALUE: usize = 48;
/// The numbers of a larger array are left unknown: tables are rarely read at a constant index.
const MOST_NUMBERS: i64 = 64;

/// The value of an integer, a truth value, `null` or a zero of any type.
pub fn number(text: &str) -> Option<i64> {
    match text {
        "true" => Some(1),
        "false" | "null" | "zeroinitializer" | "0.000000e+00" => Some(0),
        _ => text.parse().ok(),
    }
}

/// A number as a value of this type holds it: sign-extended, but for a truth value.
pub fn fitted(number: i64, ty: &Type) -> i64 {
    match ty.class {
        Class::Integer(1) => number & 1,
        Class::Integer(bits @ 2..64) => number << (64 - bits) >> (64 - bits),
        _ => number,
    }
}

/// The form of a constant that is written `opcode (operands)`.
pub fn expression<'a>(tokens: &Tokens<'a>, value: Value) -> Option<Form<'a>> {
    let (first, last) = (value.range().start, value.range().end - 1);
    if tokens.kind(first) != Kind::Word || tokens.first_byte(last) != b')' {
        return None;
    }
    tokens.form(tokens.word(first), tokens.inside(tokens.partner(last))).ok()
}

/// The operand of a cast that keeps every bit of an address.
pub fn cast_address(form: &Form) -> Option<Value> {
    match form {
        Form::Copy(value) => Some(*value),
        Form::Pure {
            operator: "addrspacecast" | "ptrtoint" | "ptrtoaddr" | "inttoptr", operands, ..
        } => Some(operands[0]),
        _ => None,
    }
}

/// Collects the cells of one constant.
pub struct Cells<'a> {
    module: &'a ModuleCode,
    tokens: &'a Tokens<'a>,
    names: &'a mut NameTable,
    pub listed: Vec<InitialCell>,
    /// Whether all that is not listed is zero.
    pub is_complete: bool,
}

impl<'a> Cells<'a> {
    pub fn new(module: &'a ModuleCode, tokens: &'a Tokens<'a>, names: &'a mut NameTable) -> Self {
        Self { module, tokens, names, listed: Vec::new(), is_complete: true }
    }

    /// Adds a value that lies at `offset`, within `field`.
    pub fn add(&mut self, value: Option<Value>, ty: &Type, offset: i64, field: FieldId) {
        self.add_part(value, ty, offset, field, true);
    }

    fn add_part(&mut self, value: Option<Value>, ty: &Type, offset: i64, field: FieldId, with_numbers: bool) {
        let tokens = self.tokens;
        let Some(value) = value else { return self.is_complete = false };
        let first = value.range().start;
        if !ty.is_aggregate() {
            match self.scalar(value, 0).filter(|(address, _)| with_numbers || address.is_some()) {
                Some((address, number)) => {
                    let access = Access { size: ty.access_size(), field };
                    self.listed.push(InitialCell { offset, access, address, number: fitted(number, ty) });
                }
                None => self.is_complete = false,
            }
            return;
        }
        if tokens.kind(first) != Kind::Open {
            self.is_complete &= tokens.word(first) == "zeroinitializer";
            return;
        }
        let is_packed = tokens.first_byte(first) == b'<' && tokens.first_byte(first + 1) == b'{';
        let parts =
            tokens.pieces(tokens.inside(first + usize::from(is_packed))).map(|piece| tokens.value(piece));
        match &ty.class {
            Class::Array(element) => {
                let leaf = ty.innermost_element();
                let is_table = matches!(leaf.class, Class::Integer(_) | Class::Float)
                    && ty.size > MOST_NUMBERS.saturating_mul(leaf.size);
                let mut start = offset;
                for part in parts {
                    self.add_part(part, element, start, field, with_numbers && !is_table);
                    start = start.wrapping_add(element.size);
                }
            }
            Class::Struct(structure) => {
                for (part, (start, member)) in parts.zip(&structure.members) {
                    let field = self.names.member(structure, *start).unwrap_or(field);
                    self.add_part(part, member, offset.wrapping_add(*start), field, with_numbers);
                }
            }
            _ => {}
        }
    }

    /// A number, or an address plus a number.
    fn scalar(&mut self, value: Value, depth: usize) -> Option<(Option<GlobalId>, i64)> {
        let (tokens, first) = (self.tokens, value.range().start);
        if tokens.kind(first) == Kind::Global {
            return Some((Some(self.names.global(&self.module.global_name(tokens.word(first)))), 0));
        }
        if value.range().len() == 1 {
            return Some((None, number(tokens.word(first))?));
        }
        let form = expression(tokens, value).filter(|_| depth < DEEPEST_VALUE)?;
        let Form::Pure { operator: "gep", operands, ty: Some(ty) } = &form else {
            return self.scalar(cast_address(&form)?, depth + 1);
        };
        let (address, start) = self.scalar(operands[0], depth + 1)?;
        let indices = operands[1..].iter().map(|index| number(tokens.slice(index.range())));
        let selection =
            self.names.select(&Place::plain(Type::default()), &self.module.types.parse(ty), indices)?;
        selection.scales.is_empty().then_some((address, start.wrapping_add(selection.offset)))
    }
}
