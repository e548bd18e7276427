//! Structures and arrays in registers, each of which lives in its register's stack object.

use super::Builder;
use super::constants::{self, Cells};
use super::places::Place;
use super::types::Type;
use crate::format::llvm::instruction::Value;
use crate::format::llvm::lexer::Name;
use crate::graph::code::{Expr, ExprId, FieldId, Op};

impl Builder<'_, '_> {
    /// Begins the life of a name's stack object, and gives its address.
    pub(super) fn allocate(&mut self, name: Name) -> ExprId {
        let variable = self.variable(name);
        self.emit(Op::Allocate(variable));
        self.object_of(name)
    }

    /// The same for an object that only the code has.
    pub(super) fn allocate_temporary(&mut self) -> ExprId {
        let variable = self.temporary();
        self.emit(Op::Allocate(variable));
        self.inner(Expr::Stack(variable))
    }

    pub(super) fn copy(&mut self, to: ExprId, from: ExprId, ty: &Type, field: FieldId) {
        let size = self.inner(Expr::Constant(ty.size));
        self.emit(Op::Copy { to, from, size, field });
    }

    /// Gives a register or a slot a value, which for an aggregate is the address to copy from.
    pub(super) fn set(&mut self, name: Name, value: ExprId, ty: &Type) {
        if ty.is_aggregate() {
            let object = self.allocate(name);
            self.copy(object, value, ty, FieldId::PLAIN);
        } else {
            self.assign(name, value);
        }
    }

    /// Sets a register to what lies at an address.
    pub(super) fn load(&mut self, register: Name, address: ExprId, place: &Place, ty: &Type) {
        let value = if ty.is_aggregate() {
            address
        } else {
            let access = self.names.access(place, ty);
            self.inner(Expr::Load(address, access))
        };
        self.set(register, value, ty);
    }

    pub(super) fn store(&mut self, address: ExprId, value: ExprId, place: &Place, ty: &Type) {
        if ty.is_aggregate() {
            let field = self.names.spelled_field(place);
            self.copy(address, value, ty, field);
        } else {
            let access = self.names.access(place, ty);
            self.emit(Op::Store { address, value, access });
        }
    }

    /// The address of an operand that is an aggregate. A constant is first written to a new object.
    pub(super) fn aggregate(&mut self, value: Value, ty: &Type) -> ExprId {
        let object = match value.local(self.tokens) {
            Some(name) if self.function.defining(name).is_some() => self.object_of(name),
            Some(parameter) => self.value_of(parameter),
            None => self.constant_object(value, ty),
        };
        self.spelled(object, value)
    }

    fn constant_object(&mut self, value: Value, ty: &Type) -> ExprId {
        let mut cells = Cells::new(self.module, self.tokens, &mut self.names);
        cells.add(Some(value), ty, 0, FieldId::PLAIN);
        let Cells { listed, is_complete, .. } = cells;
        let object = self.allocate_temporary();
        if is_complete {
            let (byte, size) = (self.inner(Expr::Constant(0)), self.inner(Expr::Constant(ty.size)));
            self.emit(Op::Fill { to: object, byte, size, field: FieldId::PLAIN });
        }
        for cell in listed {
            let mut value = self.inner(cell.address.map_or(Expr::Constant(cell.number), Expr::Global));
            if cell.address.is_some() {
                value = self.offset(value, cell.number, FieldId::PLAIN);
            }
            let address = self.offset(object, cell.offset, cell.access.field);
            self.emit(Op::Store { address, value, access: cell.access });
        }
        object
    }

    /// The address and the place of the part of an aggregate at `object` that constant indices select.
    fn part(&mut self, object: ExprId, ty: &Type, indices: &[Value]) -> Option<(ExprId, Place)> {
        let indices = indices.iter().map(|index| constants::number(self.tokens.slice(index.range())));
        let selection =
            self.names.select(&Place::plain(Type::default()), ty, [Some(0)].into_iter().chain(indices))?;
        selection
            .scales
            .is_empty()
            .then(|| (self.offset(object, selection.offset, selection.place.field), selection.place))
    }

    pub(super) fn extract_value(&mut self, result: Name, operands: &[Value]) -> Option<()> {
        let ty = self.type_before(operands[0].range().start);
        let object = self.aggregate(operands[0], &ty);
        let (address, place) = self.part(object, &ty, &operands[1..])?;
        self.load(result, address, &place, &place.ty);
        Some(())
    }

    pub(super) fn insert_value(&mut self, result: Name, operands: &[Value]) -> Option<()> {
        let ty = Some(self.type_before(operands[0].range().start)).filter(Type::is_aggregate)?;
        if matches!(self.tokens.slice(operands[0].range()), "undef" | "poison") {
            self.allocate(result);
        } else {
            let original = self.aggregate(operands[0], &ty);
            self.set(result, original, &ty);
        }
        let object = self.object_of(result);
        let (address, place) = self.part(object, &ty, &operands[2..])?;
        let value = self.typed_operand(operands[1], &place.ty);
        self.store(address, value, &place, &place.ty);
        Some(())
    }

    /// Sets a register of the type `{ ty, i1 }`.
    pub(super) fn set_flagged(&mut self, register: Name, value: ExprId, ty: &Type, flag: ExprId) {
        let (object, place) = (self.allocate(register), Place::plain(Type::default()));
        self.store(object, value, &place, ty);
        let (address, truth) = (self.offset(object, ty.size, FieldId::PLAIN), self.ty("i1"));
        self.store(address, flag, &place, &truth);
    }
}
