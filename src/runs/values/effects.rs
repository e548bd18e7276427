//! What a call does to memory where its steps are not followed.

use super::state::{Cell, Region, State, Status};
use super::symbols::{Fields, Origin, Symbol, Symbols, Value};
use crate::graph::code::{Access, FieldId, VariableId};
use crate::whole::FunctionId;
use smallvec::SmallVec;

/// How many ended objects a summary tells its callers of.
const MAX_DESTROYED: usize = 12;

/// An argument of a call.
#[derive(Clone, Copy, Debug)]
pub struct Given {
    pub value: Value,
    pub is_pointer: bool,
    /// The field whose address it is by its spelling.
    pub field: FieldId,
}

impl State {
    /// A function outside the program gets this address. It may overwrite the cell there, and change
    /// the rest of the object, except that followed values stay where they are kept.
    pub fn lend(&mut self, symbols: &mut Symbols, argument: Given) {
        let object = symbols.object(argument.value.symbol);
        let is_immutable = match symbols.origin(object) {
            Origin::Global(global) => {
                let global = symbols.linked.global(global);
                global.constant.is_some() || global.function.is_some()
            }
            origin => origin == Origin::Zero,
        };
        if argument.is_pointer && !is_immutable {
            self.overwrite_cell(symbols, argument);
            self.expose(symbols, Region { address: argument.value, field: argument.field });
        }
    }

    /// The address of a structure is also that of its first member, so the fields must agree too.
    fn overwrite_cell(&mut self, symbols: &mut Symbols, argument: Given) {
        let is_meant = |cell: &Cell| {
            cell.address == argument.value && [FieldId::PLAIN, argument.field].contains(&cell.access.field)
        };
        while let Some(index) = self.cells.iter().position(is_meant) {
            self.escape_through(symbols, self.cells[index].value);
            self.cells.remove(index);
        }
    }

    /// Forgets what a region holds, apart from pinned cells.
    pub(super) fn expose(&mut self, symbols: &mut Symbols, region: Region) {
        let owners = self.owners(symbols);
        let object = symbols.object(region.address.symbol);
        if symbols.is_input(object) && !self.is_exposed(symbols, region.address, region.field) {
            // A variable that was read from there may come to be followed.
            for index in 0..self.variables.len() {
                let held = self.variables[index].1.symbol;
                if let Origin::Initial(address) = symbols.origin(held)
                    && address != region.address
                    && region.covers(symbols, address, symbols.access(held).field)
                {
                    self.record_initial(symbols, held);
                }
            }
            let is_whole = region.field == FieldId::PLAIN || !symbols.is_input(region.address.symbol);
            self.add_region(if is_whole {
                Region { address: object.value(), field: FieldId::PLAIN }
            } else {
                region
            });
        }
        for cell in &mut self.cells {
            if cell.is_certain()
                && region.covers(symbols, cell.address, cell.access.field)
                && !owners.pins(symbols, cell)
            {
                cell.status = Status::Exposed;
            }
        }
    }

    /// Any call may change the variables that outside functions keep.
    pub fn forget_outside_variables(&mut self, symbols: &Symbols) {
        self.cells.retain(|cell| !symbols.is_outside_variable(cell.address.symbol));
    }

    /// The object that `pointer` points to has ended, and its cells hold nothing.
    pub fn destroy(&mut self, symbols: &Symbols, pointer: Value) {
        let object = symbols.object(pointer.symbol);
        self.cells.retain(|cell| symbols.object(cell.address.symbol) != object);
        if object != Symbol::ZERO
            && symbols.is_input(object)
            && !self.destroyed.contains(&object)
            && self.destroyed.len() < MAX_DESTROYED
        {
            self.destroyed.push(object);
        }
    }

    /// A callee with these arguments may have written any cell of these fields that it can reach.
    pub(super) fn clobber(&mut self, symbols: &mut Symbols, fields: Fields, arguments: &[Given]) {
        if fields == Fields::default() {
            return;
        }
        self.dirty = symbols.union(self.dirty, fields);
        let owners = self.owners(symbols);
        let held =
            arguments.iter().map(|argument| argument.value).chain(self.cells.iter().map(|cell| cell.value));
        // A new object that keeps a followed value is most likely as private as a variable.
        let is_private = |object: &Symbol| {
            matches!(symbols.origin(*object), Origin::Stack(_))
                || (symbols.is_exacting && object.is_local() && owners.includes(symbols, object.value()))
        };
        let shared: SmallVec<[Symbol; 8]> =
            held.map(|value| symbols.object(value.symbol)).filter(is_private).collect();
        for cell in &mut self.cells {
            let object = symbols.object(cell.address.symbol);
            let is_reachable = !is_private(&object) || shared.contains(&object);
            // A block of zeros has all the fields of its structure.
            let is_written = symbols.fields(fields).contains(cell.access.field) || cell.access.size > 8;
            if is_reachable && is_written && !owners.pins(symbols, cell) {
                cell.status = Status::Doubtful;
            }
        }
    }

    /// Whether the callee may write a cell that keeps a followed value, or return one.
    pub fn may_be_overwritten(&self, symbols: &Symbols, callee: FunctionId, arguments: &[Given]) -> bool {
        let (footprint, owners) = (symbols.linked.footprint(callee), self.owners(symbols));
        let is_written = |cell: &Cell| {
            let is_given = |(position, given): (usize, &Given)| {
                (given.value == cell.address && footprint.uses.stored_to.contains(position))
                    || (given.value.symbol == cell.address.symbol && footprint.uses.copied.contains(position))
            };
            self.is_followed(symbols, cell.value)
                && (footprint.writes.contains(cell.access.field)
                    || arguments.iter().enumerate().any(is_given))
        };
        let is_returned = |(position, given): (usize, &Given)| {
            footprint.uses.returned.contains(position) && owners.includes(symbols, given.value)
        };
        self.cells.iter().any(is_written) || arguments.iter().enumerate().any(is_returned)
    }

    /// Keeps only what concerns the followed values and the result, as after a call of `function` by its footprint.
    pub fn forget_details(&mut self, symbols: &mut Symbols, function: FunctionId) {
        self.forget_changes(symbols, function, |_| false);
        let values = self.followed.iter().map(|followed| followed.value).chain(self.result);
        let kept: SmallVec<[_; 4]> = values.map(|value| value.symbol).collect();
        let is_about = |fact: Symbol, kept: Symbol| symbols.any_leaf(kept, &mut |leaf| leaf == fact);
        self.facts
            .retain(|fact| kept.iter().any(|&symbol| symbol == fact.symbol || is_about(fact.symbol, symbol)));
    }

    /// Forgets the changed variables, and what `function` may write, except where followed values are kept.
    pub fn forget_changes(
        &mut self,
        symbols: &mut Symbols,
        function: FunctionId,
        is_changed: impl Fn(VariableId) -> bool,
    ) {
        let (owners, written) = (self.owners(symbols), symbols.written_by(function));
        self.dirty = symbols.union(self.dirty, written);
        self.is_all_exposed = true;
        self.exposed.clear();
        self.destroyed.clear();
        self.cells.retain(|cell| owners.includes(symbols, cell.value));
        self.aliases
            .retain(|&(a, b)| owners.includes(symbols, a.value()) || owners.includes(symbols, b.value()));
        let aliases = &self.aliases;
        self.variables.retain(|&(variable, value)| {
            !is_changed(variable)
                || owners.includes(symbols, value)
                || aliases.iter().any(|&(a, b)| [a, b].contains(&value.symbol))
        });
    }

    /// Does what the callee's footprint allows, and gives its result.
    pub fn apply_footprint(
        &mut self,
        symbols: &mut Symbols,
        callee: FunctionId,
        arguments: &[Given],
    ) -> Value {
        let (uses, written) = (symbols.linked.footprint(callee).uses, symbols.written_by(callee));
        self.clobber(symbols, written, arguments);
        let result = self.fresh();
        for (position, argument) in arguments.iter().enumerate() {
            let is_object = argument.is_pointer && argument.value.symbol != Symbol::ZERO;
            if is_object && uses.stored_to.contains(position) {
                let known = self.cells.iter().find(|cell| cell.address == argument.value).copied();
                let access = known.map_or(Access { size: 0, field: argument.field }, |cell| cell.access);
                let value = self.fresh();
                known.iter().for_each(|cell| self.may_be(symbols, value, cell.value));
                known.iter().for_each(|cell| self.escape_through(symbols, cell.value));
                self.store(symbols, argument.value, access, value);
            }
            if is_object && uses.exposed.contains(position) {
                self.lend(symbols, *argument);
            }
            if uses.returned.contains(position) {
                self.may_be(symbols, result, argument.value);
            }
        }
        result
    }
}
