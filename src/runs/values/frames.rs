//! The beginning and end of a function's frame, and what one of its exits does to a caller.

use super::effects::Given;
use super::state::{Cell, Fate, Followed, Region, State, Status};
use super::symbols::{Fields, Origin, Symbol, Symbols, Value};
use crate::graph::code::{FieldId, VariableId};
use crate::whole::FunctionId;
use smallvec::SmallVec;

/// The cells whose tests [`State::leaves_open`] looks at.
#[derive(Clone, Copy, PartialEq)]
pub enum Cells {
    Any,
    /// Those of the objects that are or keep a followed value.
    OfOwners,
    /// Those that do not lead to a followed value.
    Unfollowed,
}

impl State {
    /// The state at a function's entry when nothing is known of its caller.
    pub fn at_entry(symbols: &mut Symbols, function: FunctionId) -> Self {
        let mut state = Self::default();
        for (position, parameter) in symbols.linked.function(function).code.parameters.iter().enumerate() {
            let value = symbols.intern(Origin::Parameter(function, position as u32)).value();
            parameter.iter().for_each(|&parameter| state.set(parameter, value));
        }
        state
    }

    /// Notes what the function returns. A structure of `size` bytes is copied from that address.
    pub fn set_result(&mut self, symbols: &mut Symbols, value: Value, size: u32) {
        self.result = Some(value);
        if size > 0 {
            let returned = symbols.intern(Origin::Returned).value();
            self.copy(symbols, returned, FieldId::PLAIN, Value::constant(size.into()), value);
            self.result = Some(returned);
        }
    }

    /// Ends the function's variables and stack objects.
    pub fn end_frame(&mut self, symbols: &mut Symbols) {
        self.variables.clear();
        self.cells
            .retain(|cell| !matches!(symbols.origin(symbols.object(cell.address.symbol)), Origin::Stack(_)));
    }

    /// Makes an exit independent of how it came about: no garbage, and local symbols numbered in order.
    /// The address of a stack object that has ended is one of them.
    pub fn normalise(&mut self, symbols: &mut Symbols) {
        self.collect_garbage(symbols);
        let (facts, aliases) = (std::mem::take(&mut self.facts), std::mem::take(&mut self.aliases));
        self.next_local = 0;
        let mut names = SmallVec::<[(Symbol, Value); 16]>::new();
        let mut rename = |state: &mut Self, symbols: &mut Symbols, symbol: Symbol| {
            matches!(symbols.origin(symbol), Origin::Local | Origin::Stack(_)).then(|| {
                names.iter().find(|(old, _)| *old == symbol).map(|&(_, new)| new).unwrap_or_else(|| {
                    names.push((symbol, state.fresh()));
                    names[names.len() - 1].1
                })
            })
        };
        self.map_values(symbols, &mut rename);
        for fact in facts {
            if symbols.is_input(fact.symbol) {
                self.facts.push(fact);
            } else {
                let value = self.rebuilt(symbols, fact.symbol.value(), &mut rename);
                self.assume_fact(symbols, value, &fact);
            }
        }
        self.fixed_differences.clear();
        for (a, b) in aliases {
            let [a, b] = [a, b].map(|symbol| self.rebuilt(symbols, symbol.value(), &mut rename).symbol);
            self.add_alias(a, b);
        }
    }

    /// Only what the state asks of its inputs.
    pub fn precondition(&self, symbols: &Symbols) -> Self {
        Self {
            facts: self.facts.iter().filter(|fact| symbols.is_input(fact.symbol)).cloned().collect(),
            ..Self::default()
        }
    }

    /// Whether a callee's exit rests on a test of memory whose outcome the caller does not know.
    pub fn leaves_open(
        &self,
        symbols: &mut Symbols,
        exit: &Self,
        arguments: &[Given],
        outer: &[Value],
        cells: Cells,
    ) -> bool {
        let (mut caller, owners) = (self.clone(), self.owners(symbols));
        let mut translation = Translation { arguments, outer, returned: None, known: SmallVec::new() };
        exit.facts.iter().any(|fact| {
            let mut reads = SmallVec::<[(Value, Symbol); 2]>::new();
            let mut note = |leaf| {
                if let Origin::Initial(address) = symbols.origin(leaf) {
                    reads.push((address, leaf));
                }
                false
            };
            symbols.any_leaf(fact.symbol, &mut note);
            let counts = reads.into_iter().any(|(address, content)| {
                let mut is_owner = |value: Value| {
                    let value = translation.value(&mut caller, symbols, value);
                    owners.includes(symbols, value)
                };
                match cells {
                    Cells::Any => true,
                    Cells::OfOwners => is_owner(address),
                    Cells::Unfollowed => !is_owner(content.value()),
                }
            });
            counts && symbols.is_input(fact.symbol) && {
                let value = translation.value(&mut caller, symbols, fact.symbol.value());
                let bits = caller.bits(symbols, value);
                let are_bits_known = fact.bits.zeros & !bits.zeros == 0 && fact.bits.ones & !bits.ones == 0;
                !are_bits_known || !caller.ranges(symbols, value).is_subset(&fact.ranges)
            }
        })
    }

    /// Whether a caller cannot tell two exits apart by their results.
    pub fn has_result_of(&self, other: &Self) -> bool {
        self.result == other.result && self.result.is_none_or(|result| result.as_constant().is_some())
    }

    /// Whether the function has put a followed value into another object that it was given.
    pub fn has_stored_followed(&self, symbols: &Symbols) -> bool {
        self.cells.iter().any(|cell| {
            cell.status == Status::Written
                && symbols.is_input(cell.address.symbol)
                && self.is_followed(symbols, cell.value)
                && !self.is_followed(symbols, cell.address)
        })
    }

    /// The cells that led to a followed input, and that have been written and then forgotten.
    fn forgotten_holders(&self, symbols: &Symbols) -> SmallVec<[Cell; 1]> {
        let mut cells = SmallVec::new();
        for followed in &self.followed {
            let mut held = symbols.object(followed.value.symbol);
            while let Origin::Initial(address) = symbols.origin(held) {
                let access = symbols.access(held);
                let may_have_changed = symbols.fields(self.dirty).contains(access.field)
                    || self.is_exposed(symbols, address, access.field);
                if may_have_changed && self.certain_cell(address, access.size).is_none() {
                    cells.push(Cell { address, access, value: held.value(), status: Status::Doubtful });
                }
                held = symbols.object(address.symbol);
            }
        }
        cells
    }

    /// Goes on after a callee that has ended in `exit`, and gives `result` its value. Says whether the
    /// caller fits what the callee has assumed.
    #[must_use]
    pub fn resume(
        &mut self,
        symbols: &mut Symbols,
        exit: &Self,
        arguments: &[Given],
        outer: &[Value],
        result: Option<VariableId>,
    ) -> bool {
        let returned = result.map(|result| symbols.intern(Origin::Stack(result)).value());
        let mut translation = Translation { arguments, outer, returned, known: SmallVec::new() };
        for fact in &exit.facts {
            let value = translation.value(self, symbols, fact.symbol.value());
            if !self.assume_fact(symbols, value, fact) {
                return false;
            }
        }
        // Everything is translated before anything is written, since inputs mean the cells as they were.
        let forgotten = if symbols.is_exacting { exit.forgotten_holders(symbols) } else { SmallVec::new() };
        let mut translate = |value: Value| translation.value(self, symbols, value);
        let cells: SmallVec<[_; 8]> = exit
            .cells
            .iter()
            .chain(&forgotten)
            .map(|cell| Cell { address: translate(cell.address), value: translate(cell.value), ..*cell })
            .collect();
        let exposed: SmallVec<[_; 4]> =
            exit.exposed.iter().map(|it| Region { address: translate(it.address), ..*it }).collect();
        let destroyed: SmallVec<[_; 2]> =
            exit.destroyed.iter().map(|object| translate(object.value())).collect();
        let aliases: SmallVec<[_; 4]> =
            exit.aliases.iter().map(|(a, b)| (translate(a.value()), translate(b.value()))).collect();
        let followed: SmallVec<[_; 1]> =
            exit.followed.iter().map(|it| Followed { value: translate(it.value), ..*it }).collect();
        let value = exit.result.map(translate);

        if !followed.is_empty() {
            self.followed =
                followed.iter().map(|it| Followed { value: symbols.uncast(it.value), ..*it }).collect();
        }
        for ((a, b), (callee_a, _)) in aliases.into_iter().zip(&exit.aliases) {
            // The local symbols of a pair come last, and those are the new ones.
            let a = if *callee_a == Symbol::ZERO { Value::constant(1) } else { a };
            if b.symbol != Symbol::ZERO {
                self.may_be(symbols, symbols.object(b.symbol).value(), a);
            }
        }
        if exit.result.is_some_and(|result| symbols.origin(result.symbol) == Origin::Returned) {
            returned.iter().for_each(|&object| self.allocate(symbols, object));
        }
        self.clobber(symbols, exit.dirty, arguments);
        if symbols.is_exacting && !exit.followed.is_empty() {
            self.doubt_untold_holders(symbols, exit.dirty, &cells, arguments);
        }
        exposed
            .into_iter()
            .for_each(|region| self.expose_argument(symbols, region, arguments, exit.followed.is_empty()));
        for argument in arguments.iter().filter(|argument| {
            exit.is_all_exposed && argument.is_pointer && argument.value.symbol != Symbol::ZERO
        }) {
            self.expose(symbols, Region { address: argument.value, field: argument.field });
        }
        destroyed.into_iter().for_each(|pointer| self.destroy(symbols, pointer));
        cells.into_iter().for_each(|cell| self.take_cell(symbols, cell, arguments));
        if let Some(result) = result {
            let value = value.unwrap_or_else(|| self.fresh());
            self.set(result, value);
        }
        self.pin_origins(symbols);
        self.unify(symbols)
    }

    /// A callee that a run goes up from was not told which cells of its arguments keep a followed value. So it may have
    /// overwritten one, and then forgotten all but the field. `recorded` are the cells at its exit.
    fn doubt_untold_holders(
        &mut self,
        symbols: &Symbols,
        dirty: Fields,
        recorded: &[Cell],
        arguments: &[Given],
    ) {
        let is_told = |told: &Cell, cell: Cell| told.address == cell.address && told.value == cell.value;
        for index in 0..self.cells.len() {
            let cell = self.cells[index];
            if symbols.fields(dirty).contains(cell.access.field)
                && self.is_followed(symbols, cell.value)
                && arguments.iter().any(|given| given.value.symbol == cell.address.symbol)
                && recorded.iter().all(|other| !is_told(other, cell))
            {
                self.cells[index].status = Status::Doubtful;
            }
        }
    }

    /// The callee saw a bare pointer where the caller may know that it is the address of a member.
    fn expose_argument(
        &mut self,
        symbols: &mut Symbols,
        region: Region,
        arguments: &[Given],
        is_blind: bool,
    ) {
        let given =
            arguments.iter().find(|given| given.value == region.address && region.field == FieldId::PLAIN);
        let field = given.map_or(region.field, |given| given.field);
        if is_blind || !self.is_owner_of_any(symbols, region.address) {
            self.lend(symbols, Given { value: region.address, is_pointer: true, field });
        } else if region.address.symbol != Symbol::ZERO {
            self.expose(symbols, Region { field, ..region });
        }
    }

    fn is_owner_of_any(&self, symbols: &Symbols, pointer: Value) -> bool {
        self.followed.iter().any(|followed| {
            followed.fate != Fate::Escaping && self.is_owner(symbols, pointer, followed.value)
        })
    }

    fn take_cell(&mut self, symbols: &mut Symbols, mut cell: Cell, arguments: &[Given]) {
        if cell.address.symbol == Symbol::ZERO {
            return;
        }
        let known = self.certain_cell(cell.address, cell.access.size).copied();
        if cell.access.field == FieldId::PLAIN {
            let given = arguments.iter().find(|given| given.value == cell.address).map(|given| given.field);
            cell.access.field = known.map(|known| known.access.field).or(given).unwrap_or(FieldId::PLAIN);
        }
        match cell.status {
            Status::Written => self.store(symbols, cell.address, cell.access, cell.value),
            Status::Read if known.is_some() => {}
            Status::Read => self.put(symbols, cell),
            Status::Exposed | Status::Doubtful => {
                if let Some(known) = self
                    .cells
                    .iter_mut()
                    .find(|other| Some(**other) == known && cell.status == Status::Doubtful)
                {
                    known.status = Status::Doubtful;
                }
                if self.certain_cell(cell.address, cell.access.size).is_none() && !self.cells.contains(&cell)
                {
                    self.cells.push(cell);
                }
            }
        }
    }
}

/// From the symbols of a callee to the values of its caller.
struct Translation<'a> {
    arguments: &'a [Given],
    outer: &'a [Value],
    returned: Option<Value>,
    known: SmallVec<[(Symbol, Value); 16]>,
}

impl Translation<'_> {
    fn value(&mut self, caller: &mut State, symbols: &mut Symbols, value: Value) -> Value {
        if let Some(&(_, known)) = self.known.iter().find(|(symbol, _)| *symbol == value.symbol) {
            return known.plus(value.offset);
        }
        let translated = match symbols.origin(value.symbol) {
            Origin::Zero | Origin::Anywhere | Origin::Global(_) => return value,
            Origin::Parameter(_, position) => self.arguments.get(position as usize).map(|given| given.value),
            Origin::Outer(_, index) => self.outer.get(index as usize).copied(),
            Origin::Returned => self.returned,
            Origin::Local | Origin::Stack(_) => None,
            Origin::Initial(address) => {
                let (address, mut access) =
                    (self.value(caller, symbols, address), symbols.access(value.symbol));
                if let Some(given) = self
                    .arguments
                    .iter()
                    .find(|given| given.value == address && access.field == FieldId::PLAIN)
                {
                    access.field = given.field;
                }
                Some(caller.load(symbols, address, access))
            }
            Origin::Apply(operator, width, left, right) => {
                let (left, right) = (self.value(caller, symbols, left), self.value(caller, symbols, right));
                Some(caller.apply(symbols, operator, width, left, right))
            }
        };
        let translated = translated.unwrap_or_else(|| caller.fresh());
        self.known.push((value.symbol, translated));
        translated.plus(value.offset)
    }
}
