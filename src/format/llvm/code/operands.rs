//! Operands as expressions, and the places that addresses point to.

use super::Builder;
use super::constants::{self, DEEPEST_VALUE};
use super::places::{Place, Selection};
use super::types::Type;
use crate::base::ids::Id;
use crate::format::llvm::instruction::{Form, Value};
use crate::format::llvm::lexer::{Kind, Name};
use crate::graph::code::{Expr, ExprId, FieldId, Operator, VariableId, Width};
use crate::term::TermId;

impl<'a> Builder<'a, '_> {
    pub(super) fn variable(&mut self, name: Name) -> VariableId {
        *self.locals[name.index()].variable.get_or_insert_with(|| {
            let symbol = self.expressions.variable(name, self.terms);
            self.code.add_variable(symbol, !self.expressions.slots.contains(name))
        })
    }

    /// What a register or a slot holds.
    pub(super) fn value_of(&mut self, name: Name) -> ExprId {
        let variable = self.variable(name);
        *self.locals[name.index()]
            .value
            .get_or_insert_with(|| self.code.add(Expr::Variable(variable), TermId::NONE))
    }

    /// The address of the stack object of a register or a slot.
    pub(super) fn object_of(&mut self, name: Name) -> ExprId {
        let variable = self.variable(name);
        *self.locals[name.index()]
            .object
            .get_or_insert_with(|| self.code.add(Expr::Stack(variable), TermId::NONE))
    }

    /// Gives an expression the spelling of the operand that it stands for.
    pub(super) fn spelled(&mut self, expr: ExprId, value: Value) -> ExprId {
        if self.code.spellings[expr.index()] == TermId::NONE {
            self.code.spellings[expr.index()] = self.expressions.expanded(value, self.terms);
        }
        expr
    }

    /// An operand that is no aggregate.
    pub(super) fn operand(&mut self, value: Value) -> ExprId {
        self.nested_operand(value, 0)
    }

    /// An operand of a known type; for an aggregate, its address.
    pub(super) fn typed_operand(&mut self, value: Value, ty: &Type) -> ExprId {
        if ty.is_aggregate() {
            return self.aggregate(value, ty);
        }
        let operand = self.operand(value);
        match self.code.expr(operand) {
            Expr::Constant(number) if constants::fitted(number, ty) != number => {
                let fitted = self.inner(Expr::Constant(constants::fitted(number, ty)));
                self.spelled(fitted, value)
            }
            _ => operand,
        }
    }

    /// `depth` counts the constant expressions that the operand is in.
    pub(super) fn nested_operand(&mut self, value: Value, depth: usize) -> ExprId {
        if let Some(name) = value.local(self.tokens) {
            let is_alloca =
                self.function.defining(name).is_some_and(|it| matches!(it.form, Form::Alloca { .. }));
            let expr = if is_alloca { self.object_of(name) } else { self.value_of(name) };
            return self.spelled(expr, value);
        }
        let text = self.tokens.slice(value.range());
        if let Some(&known) = self.constants.get(text) {
            return known;
        }
        let constant = self.constant(value, text, depth).unwrap_or(Expr::Unknown);
        let expr = self.inner(constant);
        self.constants.insert(text, expr);
        self.spelled(expr, value)
    }

    fn constant(&mut self, value: Value, text: &str, depth: usize) -> Option<Expr> {
        if self.function.is_global(value) {
            return Some(Expr::Global(self.names.global(&self.module.global_name(text))));
        }
        if let Some(number) = constants::number(text) {
            return Some(Expr::Constant(number));
        }
        // A float or a very large integer is known by its text.
        if text.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            return Some(Expr::Global(self.names.global(text)));
        }
        let form = constants::expression(self.tokens, value).filter(|_| depth < DEEPEST_VALUE)?;
        let computed = self.computed(&form, value.range().start + 1, None, depth + 1)?;
        Some(self.code.expr(computed))
    }

    /// What an address points to, by the instructions that computed it.
    pub(super) fn place(&mut self, address: Value) -> Place {
        self.nested_place(address, 0)
    }

    fn nested_place(&mut self, address: Value, depth: usize) -> Place {
        let first = address.range().start;
        let place = match self.tokens.kind(first) {
            _ if depth > DEEPEST_VALUE => None,
            Kind::Local => {
                let name = self.tokens.name(first);
                if self.locals[name.index()].place.is_none() {
                    let place =
                        self.function.defining(name).and_then(|it| self.place_of_form(&it.form, depth));
                    self.locals[name.index()].place = place;
                }
                self.locals[name.index()].place.clone()
            }
            Kind::Global => {
                let name = self.module.global_name(self.tokens.word(first));
                self.module.global_types.get(&*name).map(|ty| {
                    let global = self.names.global(&name);
                    self.names.place_of_global(global, ty.clone())
                })
            }
            _ => {
                constants::expression(self.tokens, address).and_then(|form| self.place_of_form(&form, depth))
            }
        };
        place.unwrap_or_else(|| Place::plain(Type::default()))
    }

    fn place_of_form(&mut self, form: &Form<'a>, depth: usize) -> Option<Place> {
        match form {
            Form::Alloca { ty } => Some(Place::plain(self.ty(ty))),
            Form::Copy(value) => Some(self.nested_place(*value, depth + 1)),
            Form::Pure { operator: "addrspacecast", operands, .. } => {
                Some(self.nested_place(operands[0], depth + 1))
            }
            Form::Pure { operator: "gep", operands, ty } => {
                Some(self.selection((*ty)?, operands, depth + 1)?.place)
            }
            Form::Call { callee: Some(callee), arguments }
                if self.tokens.word(callee.range().start).starts_with("@llvm.threadlocal.address") =>
            {
                Some(self.nested_place(*arguments.first()?, depth + 1))
            }
            _ => None,
        }
    }

    fn selection(&mut self, ty: &'a str, operands: &[Value], depth: usize) -> Option<Selection> {
        let (base, source, tokens) = (self.nested_place(operands[0], depth), self.ty(ty), self.tokens);
        let indices = operands[1..].iter().map(|index| constants::number(tokens.slice(index.range())));
        self.names.select(&base, &source, indices)
    }

    /// The address that a `getelementptr` computes, with its constant part outermost.
    pub(super) fn element_address(
        &mut self,
        ty: &'a str,
        operands: &[Value],
        result: Option<Name>,
        depth: usize,
    ) -> ExprId {
        let mut address = self.nested_operand(operands[0], depth);
        let Some(Selection { place, offset, scales }) = self.selection(ty, operands, depth) else {
            let bytes = self.inner(Expr::Unknown);
            return self.binary(Operator::Index, Width::EXACT, address, bytes);
        };
        for (position, scale) in scales {
            let mut bytes = self.nested_operand(operands[position + 1], depth);
            if scale != 1 {
                bytes = self.with_number(Operator::Mul, Width::EXACT, bytes, scale);
            }
            address = self.binary(Operator::Index, Width::EXACT, address, bytes);
        }
        let field = self.names.spelled_field(&place);
        if let Some(result) = result {
            self.locals[result.index()].place = Some(place);
        }
        self.offset(address, offset, field)
    }

    pub(super) fn offset(&mut self, address: ExprId, bytes: i64, field: FieldId) -> ExprId {
        if bytes == 0 && field == FieldId::PLAIN {
            address
        } else {
            self.inner(Expr::Offset(address, bytes, field))
        }
    }
}
