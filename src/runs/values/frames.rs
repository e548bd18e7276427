//! Crossing a call: the state that a callee is entered in, and what one of its exits does to a caller.
//!
//! An entry says only where the followed values are kept and which inputs are the same, so many calls
//! share one summary. All else that the caller knows is checked against an exit's facts afterwards.

use super::arithmetic::MAX_DEPTH;
use super::effects::Given;
use super::state::{Cell, Fact, Fate, Followed, Region, State, Status};
use super::symbols::{Origin, Symbol, Symbols, Value};
use crate::graph::code::{FieldId, VariableId};
use crate::whole::{Footprint, FunctionId};
use smallvec::SmallVec;

/// How many cells an entry records for values that are not followed. Each makes another summary.
const MAX_EXTRA_CELLS: usize = 4;

/// What a callee is told beyond the followed values and aliases.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Detail {
    /// Only that; this always gives finitely many entries.
    Least,
    /// The functions that arguments and cells hold.
    Functions,
    /// And the numbers that arguments are.
    Numbers,
    /// And whatever else is known of arguments, and the cells that are 0.
    Conditions,
}

pub struct Entry {
    pub state: State,
    /// The caller's value for each of the callee's outer symbols.
    pub outer: SmallVec<[Value; 2]>,
    /// Whether the callee can come upon a followed value.
    pub reaches_followed: bool,
}

struct Entering<'a, 'p> {
    symbols: &'a mut Symbols<'p>,
    caller: &'a State,
    callee: FunctionId,
    footprint: &'p Footprint,
    detail: Detail,
    follows: bool,
    entry: Entry,
    /// The callee's value for each symbol of the caller that it can reach, in the order of finding.
    names: SmallVec<[(Symbol, Value); 8]>,
}

impl State {
    /// The state in which `callee` begins. Unless it `follows`, it is told of no followed value.
    pub fn entry(
        &self,
        symbols: &mut Symbols,
        callee: FunctionId,
        arguments: &[Given],
        detail: Detail,
        follows: bool,
    ) -> Entry {
        let entry = Entry { state: State::default(), outer: SmallVec::new(), reaches_followed: false };
        let footprint = symbols.linked.footprint(callee);
        let mut entering = Entering {
            symbols,
            caller: self,
            callee,
            footprint,
            detail,
            follows,
            entry,
            names: SmallVec::new(),
        };
        entering.parameters(arguments);
        entering.cells(arguments);
        if follows {
            entering.followed();
            entering.aliases();
        }
        entering.entry
    }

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

    /// Whether a callee's exit rests on a test of memory whose outcome the caller does not know. Unless
    /// `is_any_cell`, only the objects that are or keep a followed value count.
    pub fn leaves_open(
        &self,
        symbols: &mut Symbols,
        exit: &Self,
        arguments: &[Given],
        outer: &[Value],
        is_any_cell: bool,
    ) -> bool {
        let (mut caller, owners) = (self.clone(), self.owners(symbols));
        let mut translation = Translation { arguments, outer, returned: None, known: SmallVec::new() };
        exit.facts.iter().any(|fact| {
            let mut addresses = SmallVec::<[Value; 2]>::new();
            let mut note = |leaf| {
                if let Origin::Initial(address) = symbols.origin(leaf) {
                    addresses.push(address);
                }
                false
            };
            symbols.any_leaf(fact.symbol, &mut note);
            let counts = addresses.into_iter().any(|address| {
                let address = translation.value(&mut caller, symbols, address);
                is_any_cell || owners.includes(symbols, address)
            });
            counts && symbols.is_input(fact.symbol) && {
                let value = translation.value(&mut caller, symbols, fact.symbol.value());
                let bits = caller.bits(symbols, value);
                let are_bits_known = fact.bits.zeros & !bits.zeros == 0 && fact.bits.ones & !bits.ones == 0;
                !are_bits_known || !caller.ranges(symbols, value).is_subset(&fact.ranges)
            }
        })
    }

    /// The cells that led to a followed input, and that have been written and then forgotten.
    fn forgotten_holders(&self, symbols: &Symbols) -> SmallVec<[Cell; 1]> {
        let mut cells = SmallVec::new();
        for followed in &self.followed {
            let mut held = symbols.object(followed.value.symbol);
            while let Origin::Initial(address) = symbols.origin(held) {
                let access = symbols.access(held);
                if symbols.fields(self.dirty).contains(access.field)
                    && self.certain_cell(address, access.size).is_none()
                {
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

impl Entering<'_, '_> {
    fn name_of(&self, value: Value) -> Option<Value> {
        self.names
            .iter()
            .find(|(symbol, _)| *symbol == value.symbol)
            .map(|&(_, name)| name.plus(value.offset))
    }

    fn is_followed(&self, value: Value) -> bool {
        self.follows && self.caller.is_followed(self.symbols, value)
    }

    /// Whether the callee is told the value itself, and not a symbol for it.
    fn is_told(&self, value: Value, is_argument: bool) -> bool {
        let linked = self.symbols.linked;
        match self.symbols.origin(value.symbol) {
            Origin::Zero if is_argument => self.detail >= Detail::Numbers || self.is_followed(value),
            Origin::Zero => {
                (self.detail >= Detail::Conditions && value.offset == 0) || self.is_followed(value)
            }
            Origin::Global(global) => {
                let global = linked.global(global);
                let is_table = global
                    .constant
                    .as_ref()
                    .is_some_and(|it| it.cells.iter().any(|cell| cell.address.is_some()));
                let leads_to_code = global.is_called || is_table;
                self.is_followed(value)
                    || global.field.is_some_and(|field| self.footprint.touches.contains(field))
                    || (self.detail >= Detail::Functions && leads_to_code)
            }
            _ => false,
        }
    }

    /// The callee's value for one of the caller. If it has none yet, it gets `input`.
    fn reach(&mut self, value: Value, input: Value, is_argument: bool) -> Value {
        self.entry.reaches_followed |= self.is_followed(value);
        if let Some(name) = self.name_of(value) {
            return name;
        }
        if self.is_told(value, is_argument) {
            if value.symbol != Symbol::ZERO {
                self.names.push((value.symbol, value.symbol.value()));
            }
            return value;
        }
        let is_exactly_followed =
            self.caller.followed.iter().any(|followed| followed.value.symbol == value.symbol);
        match self.symbols.origin(value.symbol) {
            Origin::Zero => {}
            Origin::Apply(..) if self.is_followed(value) && !is_exactly_followed => {
                return self.renamed(value);
            }
            _ => self.names.push((value.symbol, input.plus(value.offset.wrapping_neg()))),
        }
        input
    }

    /// The callee's value for one of the caller, with an outer symbol for each leaf that it cannot reach.
    fn renamed(&mut self, value: Value) -> Value {
        if let Some(name) = self.name_of(value) {
            return name;
        }
        let name = match self.symbols.origin(value.symbol) {
            Origin::Zero | Origin::Global(_) => return value,
            Origin::Apply(operator, width, left, right) => {
                let (left, right) = (self.renamed(left), self.renamed(right));
                self.entry.state.apply(self.symbols, operator, width, left, right)
            }
            _ => {
                self.entry.outer.push(value.symbol.value());
                self.symbols.intern(Origin::Outer(self.callee, self.entry.outer.len() as u32 - 1)).value()
            }
        };
        self.names.push((value.symbol, name));
        name.plus(value.offset)
    }

    fn parameters(&mut self, arguments: &[Given]) {
        let parameters = &self.symbols.linked.function(self.callee).code.parameters;
        for (position, parameter) in parameters.iter().enumerate() {
            let Some(parameter) = *parameter else { continue };
            let input = self.symbols.intern(Origin::Parameter(self.callee, position as u32)).value();
            let Some(given) = arguments.get(position) else {
                self.entry.state.set(parameter, input);
                continue;
            };
            // Two numbers that differ by a constant would make a new entry for each constant.
            let is_apart = self.name_of(given.value).is_some_and(|name| name.offset != 0)
                && (self.detail == Detail::Least || !given.is_pointer);
            let value = if is_apart { input } else { self.reach(given.value, input, true) };
            if is_apart && self.is_followed(given.value) {
                let name = self.renamed(given.value);
                self.entry.state.may_be(self.symbols, input, name);
            }
            self.entry.state.set(parameter, value);
            if self.detail >= Detail::Conditions {
                self.tell_conditions(given.value, value);
            }
        }
    }

    fn tell_conditions(&mut self, value: Value, name: Value) {
        let fact = Fact {
            symbol: name.symbol,
            ranges: self.caller.ranges(self.symbols, value),
            bits: self.caller.bits(self.symbols, value),
        };
        self.entry.state.assume_fact(self.symbols, name, &fact);
    }

    /// Whether the callee may read or write the cell, if it has the cell's object.
    fn may_touch(&self, cell: &Cell, arguments: &[Given]) -> bool {
        let (touches, object) = (&self.footprint.touches, self.symbols.object(cell.address.symbol));
        let is_given = |(position, given): (usize, &Given)| {
            self.symbols.object(given.value.symbol) == object
                && (self.footprint.uses.copied.contains(position)
                    || self.footprint.is_small
                    || cell.access.field == FieldId::PLAIN
                    || (given.value == cell.address && touches.contains(FieldId::PLAIN)))
        };
        touches.contains(cell.access.field) || arguments.iter().enumerate().any(is_given)
    }

    /// The caller's cells, with the pristine ones that the arguments were read from.
    fn known_cells(&mut self, arguments: &[Given]) -> SmallVec<[Cell; 16]> {
        let mut cells: SmallVec<[Cell; 16]> = self.caller.cells.iter().copied().collect();
        for given in arguments.iter().filter(|given| given.is_pointer && !self.footprint.writes.is_empty()) {
            if let Origin::Initial(address) = self.symbols.origin(given.value.symbol) {
                let access = self.symbols.access(given.value.symbol);
                let value = self.caller.pristine(self.symbols, address, access);
                cells.extend(value.map(|value| Cell { address, access, value, status: Status::Read }));
            }
        }
        cells.retain(|cell| cell.status != Status::Exposed && self.may_touch(cell, arguments));
        cells.sort_by_key(|cell| (cell.access.field, cell.address.offset));
        cells
    }

    /// Names what the callee can reach through cells, and records those cells that hold what has a name already.
    fn cells(&mut self, arguments: &[Given]) {
        let mut cells = self.known_cells(arguments);
        for cell in &cells {
            let object = self.symbols.object(cell.address.symbol).value();
            if matches!(self.symbols.origin(object.symbol), Origin::Global(_))
                && self.name_of(object).is_none()
                && self.is_told(object, false)
            {
                self.names.push((object.symbol, object));
            }
        }
        let owners = if self.follows { self.caller.owners(self.symbols) } else { Default::default() };
        let (mut next, mut extra, mut vague) = (0, 0, SmallVec::<[(Value, Cell); 2]>::new());
        while let Some(&(base, name)) = self.names.get(next) {
            next += 1;
            for cell in &cells {
                let is_pinned = owners.includes(self.symbols, cell.value);
                let is_exact = cell.address.symbol == base;
                let is_element = is_pinned && self.symbols.object(cell.address.symbol) == base;
                if !is_exact && !is_element {
                    continue;
                }
                let address = name.plus(cell.address.offset);
                let is_too_deep = !self.symbols.is_input(address.symbol)
                    || self.symbols.depth(address.symbol) >= MAX_DEPTH - 1;
                if !is_exact || !cell.is_certain() || is_too_deep {
                    let address = if is_exact {
                        address
                    } else {
                        self.symbols.anywhere_in(self.symbols.object(name.symbol))
                    };
                    vague.extend(is_pinned.then_some((address, *cell)));
                    continue;
                }
                let input = self.symbols.initial(address, cell.access).value();
                let value = self.reach(cell.value, input, false);
                let matters = self.detail > Detail::Least
                    && (!self.footprint.writes.is_empty() || !self.symbols.has_locals(cell.value.symbol));
                if value != input && (is_pinned || (matters && extra < MAX_EXTRA_CELLS)) {
                    extra += usize::from(!is_pinned);
                    self.entry.state.cells.push(Cell { address, value, status: Status::Read, ..*cell });
                }
            }
            cells.retain(|cell| cell.address.symbol != base);
        }
        for (address, cell) in vague {
            self.entry.reaches_followed = true;
            let cell = Cell { address, value: self.renamed(cell.value), status: Status::Doubtful, ..cell };
            if !self.entry.state.cells.contains(&cell) {
                self.entry.state.cells.push(cell);
            }
        }
    }

    fn followed(&mut self) {
        let caller = self.caller;
        for followed in &caller.followed {
            let object = self.symbols.object(followed.value.symbol);
            let is_named = |symbol: Symbol| {
                self.names.iter().any(|(named, name)| {
                    *named == symbol && !matches!(self.symbols.origin(name.symbol), Origin::Outer(..))
                })
            };
            let is_mentioned = matches!(self.symbols.origin(object), Origin::Global(global)
                if self.symbols.linked.global(global).field.is_some_and(|field| self.footprint.touches.contains(field)));
            self.entry.reaches_followed |=
                is_mentioned || is_named(object) || caller.aliases_of(object).any(is_named);
        }
        for followed in &caller.followed {
            let value = self.renamed(followed.value);
            self.entry.state.followed.push(Followed { value, ..*followed });
            if self.detail > Detail::Least {
                self.tell_conditions(followed.value, value);
            }
        }
        self.entry.state.pin_origins(self.symbols);
    }

    /// Tells the callee which of the values that it reaches may be a followed one.
    fn aliases(&mut self) {
        let caller = self.caller;
        for followed in &caller.followed {
            let object = self.symbols.object(followed.value.symbol);
            let name = self.renamed(object.value()).symbol;
            for alias in caller.aliases_of(object) {
                let other =
                    if alias == Symbol::ZERO { Some(alias.value()) } else { self.name_of(alias.value()) };
                other
                    .iter()
                    .for_each(|other| self.entry.state.add_alias(name, self.symbols.object(other.symbol)));
            }
        }
    }
}
