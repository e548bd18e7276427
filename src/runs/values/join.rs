//! Merging: one state for the executions of two, and one symbol for two that a test has found equal.
//!
//! A join walks both states side by side and **pairs** the symbols that it meets in the same place.
//! The same pair gives the same symbol, so an equality that holds on both sides is kept. Symbols
//! that are equal on one side only become aliases.

use super::ranges::Ranges;
use super::state::{Bits, Cell, Fact, Fate, Followed, State, Status, with_room_for};
use super::symbols::{Origin, Symbol, Symbols, Value};
use crate::base::ids::Id;
use crate::graph::code::{Operator, VariableId, Width};
use smallvec::SmallVec;

/// `joined` is `left` in the left state, and `right` in the right one.
#[derive(Clone, Copy)]
struct Pairing {
    left: Symbol,
    right: Value,
    joined: Symbol,
    /// Whether on one side it is a constant other than 0.
    is_constant: bool,
}

struct Join<'a, 'p> {
    symbols: &'a mut Symbols<'p>,
    left: &'a State,
    right: &'a State,
    joined: State,
    pairings: SmallVec<[Pairing; 16]>,
    /// Whether the result stands for more than the left state.
    has_grown: bool,
}

/// A state that stands for both, or `None` if `left` already does. With `widen`, ranges grow at once
/// as far as they might ever.
pub fn join(symbols: &mut Symbols, left: &State, right: &State, widen: bool) -> Option<State> {
    if left == right {
        return None;
    }
    let joined = State {
        next_local: left.next_local,
        dirty: symbols.union(left.dirty, right.dirty),
        variables: with_room_for(&left.variables),
        cells: with_room_for(&left.cells),
        facts: with_room_for(&left.facts),
        ..State::default()
    };
    let has_grown = joined.dirty != left.dirty;
    let mut join = Join { symbols, left, right, joined, pairings: SmallVec::new(), has_grown };
    join.roots();
    join.regions();
    join.cells();
    join.facts(widen);
    join.aliases();
    join.has_grown.then_some(join.joined)
}

impl Join<'_, '_> {
    fn roots(&mut self) {
        let (left, right) = (self.left, self.right);
        for (a, b) in left.followed.iter().zip(&right.followed) {
            let value = self.value(a.value, b.value);
            self.joined.followed.push(Followed { value, ..*a });
        }
        self.joined.result = left.result.zip(right.result).map(|(a, b)| self.value(a, b));
        // A variable that one side lacks has not been set there, so it may be anything.
        let mut others = right.variables.iter().peekable();
        let mut only_right = SmallVec::<[_; 4]>::new();
        for &(variable, value) in &left.variables {
            only_right.extend(std::iter::from_fn(|| others.next_if(|(other, _)| *other < variable)));
            let other = others.next_if(|(other, _)| *other == variable).map(|&(_, value)| value);
            let value = self.value(value, other.unwrap_or_else(|| unset(variable)));
            self.joined.variables.push((variable, value));
        }
        for &(variable, value) in only_right.into_iter().chain(others) {
            if right.owners(self.symbols).includes(self.symbols, value) || self.is_shared(variable, value) {
                let value = self.value(unset(variable), value);
                self.joined.set(variable, value);
                self.has_grown = true;
            }
        }
    }

    /// Whether something else has the value of a variable on the right, so that the two may be aliases.
    fn is_shared(&self, variable: VariableId, value: Value) -> bool {
        let is_copy = |&(other, held): &(VariableId, Value)| other != variable && held.symbol == value.symbol;
        let is_stored = |cell: &Cell| cell.value.symbol == value.symbol;
        value.symbol != Symbol::ZERO
            && (!self.symbols.has_locals(value.symbol)
                || self.right.variables.iter().any(is_copy)
                || self.right.cells.iter().any(is_stored))
    }

    fn regions(&mut self) {
        let (left, right) = (self.left, self.right);
        self.joined.exposed.clone_from(&left.exposed);
        self.joined.is_all_exposed = left.is_all_exposed || right.is_all_exposed;
        for region in right.exposed.iter().filter(|region| !left.exposed.contains(region)) {
            self.joined.add_region(*region);
        }
        self.has_grown |= self.joined.is_all_exposed != left.is_all_exposed;
        self.joined.destroyed =
            left.destroyed.iter().copied().filter(|it| right.destroyed.contains(it)).collect();
        self.has_grown |= self.joined.exposed.len() > left.exposed.len()
            || self.joined.destroyed.len() < left.destroyed.len();
    }

    fn value(&mut self, left: Value, right: Value) -> Value {
        if left == right && !self.symbols.has_locals(left.symbol) {
            return left;
        }
        let is_constant =
            [left, right].iter().any(|side| side.as_constant().is_some_and(|number| number != 0));
        let shifted = right.plus(left.offset.wrapping_neg());
        if let Some(known) = self.pairings.iter_mut().find(|it| (it.left, it.right) == (left.symbol, shifted))
        {
            known.is_constant |= is_constant;
            return known.joined.value().plus(left.offset);
        }
        if let Some(value) = self.same_operation(left, right).or_else(|| self.same_object(left, right)) {
            return value;
        }
        let keeps_name = left.symbol.is_local()
            && left.symbol < UNSET
            && !self.pairings.iter().any(|pairing| pairing.joined == left.symbol);
        let joined = if keeps_name { left.symbol } else { self.joined.fresh().symbol };
        self.has_grown |= !keeps_name;
        self.pairings.push(Pairing { left: left.symbol, right: shifted, joined, is_constant });
        joined.value().plus(left.offset)
    }

    /// The same operation on joined operands.
    fn same_operation(&mut self, left: Value, right: Value) -> Option<Value> {
        let (Origin::Apply(operator, width, a, b), Origin::Apply(other, other_width, c, d)) =
            (self.symbols.origin(left.symbol), self.symbols.origin(right.symbol))
        else {
            return None;
        };
        let is_alike = |a: Value, b: Value| {
            a.offset == b.offset && (a.symbol == Symbol::ZERO) == (b.symbol == Symbol::ZERO)
        };
        if (operator, width, left.offset) != (other, other_width, right.offset)
            || !is_alike(a, c)
            || !is_alike(b, d)
        {
            return None;
        }
        let origin = Origin::Apply(operator, width, self.value(a, c), self.value(b, d));
        Some(self.symbols.intern(origin).value().plus(left.offset))
    }

    /// Two places in one object are that object at some index, as a pointer that a loop moves is.
    fn same_object(&mut self, left: Value, right: Value) -> Option<Value> {
        let split = |value: Value| match self.symbols.origin(value.symbol) {
            Origin::Apply(Operator::Index, _, object, index) => {
                Some((object.symbol, index.plus(value.offset)))
            }
            Origin::Apply(..) | Origin::Zero => None,
            _ => Some((value.symbol, Value::constant(value.offset))),
        };
        let ((a, left_index), (b, right_index)) = (split(left)?, split(right)?);
        // A local symbol is its own object only if something else has shown it to be the same on both sides.
        let is_shared = match self.symbols.has_locals(a) {
            true => self.pairings.iter().any(|pairing| (pairing.left, pairing.right) == (a, b.value())),
            false => a == b,
        };
        if !is_shared || left_index == right_index && left_index.symbol == Symbol::ZERO {
            return None;
        }
        let (object, index) = (self.value(a.value(), b.value()), self.value(left_index, right_index));
        let origin = Origin::Apply(Operator::Index, Width::EXACT, object, index.symbol.value());
        Some(self.symbols.intern(origin).value().plus(index.offset))
    }

    /// What a value of the left state is in the right one, if it keeps its name.
    fn on_right(&mut self, value: Value) -> Option<Value> {
        self.mapped(value, &|pairing, symbol| {
            (pairing.joined == symbol && pairing.left == symbol).then_some(pairing.right)
        })
    }

    /// What a value of the right state is in the result.
    fn of_right(&mut self, value: Value) -> Option<Value> {
        self.mapped(value, &|pairing, symbol| {
            (pairing.right.symbol == symbol)
                .then(|| pairing.joined.value().plus(pairing.right.offset.wrapping_neg()))
        })
    }

    fn mapped(&mut self, value: Value, map: &impl Fn(&Pairing, Symbol) -> Option<Value>) -> Option<Value> {
        let mapped = match self.symbols.origin(value.symbol) {
            _ if !self.symbols.has_locals(value.symbol) => return Some(value),
            Origin::Apply(operator, width, a, b) => {
                let origin = Origin::Apply(operator, width, self.mapped(a, map)?, self.mapped(b, map)?);
                self.symbols.intern(origin).value()
            }
            _ => self.pairings.iter().find_map(|pairing| map(pairing, value.symbol))?,
        };
        Some(mapped.plus(value.offset))
    }

    /// A cell stays certain if both sides know it. Joining its values may pair the bases of other cells.
    fn cells(&mut self) {
        let (left, right) = (self.left, self.right);
        let mut joined: SmallVec<[Option<Cell>; 16]> = smallvec::smallvec![None; left.cells.len()];
        let mut is_used: SmallVec<[bool; 32]> = smallvec::smallvec![false; right.cells.len()];
        let mut known_pairings = usize::MAX;
        while std::mem::replace(&mut known_pairings, self.pairings.len()) != self.pairings.len() {
            for (cell, joined) in left
                .cells
                .iter()
                .zip(&mut joined)
                .filter(|(cell, joined)| cell.is_certain() && joined.is_none())
            {
                let Some(address) = self.on_right(cell.address) else { continue };
                let (value, status) = match right
                    .cells
                    .iter()
                    .position(|it| it.is_certain() && it.is_at(address, cell.access.size))
                {
                    Some(index) => {
                        is_used[index] = true;
                        (Some(right.cells[index].value), right.cells[index].status)
                    }
                    None => (right.pristine(self.symbols, address, cell.access), Status::Read),
                };
                let Some(value) = value else { continue };
                self.has_grown |= status > cell.status;
                *joined = Some(Cell {
                    value: self.value(cell.value, value),
                    status: status.max(cell.status),
                    ..*cell
                });
            }
        }
        self.joined.cells.extend(joined.iter().flatten());
        let mut unmatched = SmallVec::<[&Cell; 8]>::new();
        for (cell, _) in right.cells.iter().zip(is_used).filter(|(_, is_used)| !is_used) {
            match left.pristine(self.symbols, cell.address, cell.access).filter(|_| cell.is_certain()) {
                Some(initial) if initial == cell.value => {}
                Some(initial) => {
                    let value = self.value(initial, cell.value);
                    self.joined.cells.push(Cell { value, ..*cell });
                }
                None => unmatched.push(cell),
            }
        }
        for (cell, _) in left.cells.iter().zip(&joined).filter(|(_, joined)| joined.is_none()) {
            self.has_grown |= cell.is_certain();
            self.doubt(cell, |join, value| {
                join.mapped(value, &|pairing, symbol| {
                    (pairing.left == symbol).then(|| pairing.joined.value())
                })
            });
        }
        let before = (self.joined.cells.len(), self.joined.dirty, self.joined.exposed.len());
        unmatched.into_iter().for_each(|cell| self.doubt(cell, Self::of_right));
        self.has_grown |= before != (self.joined.cells.len(), self.joined.dirty, self.joined.exposed.len());
    }

    /// Keeps of a cell that only one side knows that it may hold its value.
    fn doubt(&mut self, cell: &Cell, map: impl Fn(&mut Self, Value) -> Option<Value>) {
        let object = self.symbols.object(cell.address.symbol);
        let address =
            map(self, cell.address).filter(|address| address.symbol != Symbol::ZERO).or_else(|| {
                let object = map(self, object.value())?;
                Some(self.symbols.anywhere_in(object.symbol))
            });
        let Some(address) = address else { return };
        let status = cell.status.max(if cell.is_certain() { Status::Doubtful } else { Status::Exposed });
        let doubtful = map(self, cell.value).map(|value| Cell { address, value, status, ..*cell });
        match doubtful.filter(|doubtful| self.joined.is_held_beside(self.symbols, doubtful)) {
            Some(doubtful) if self.joined.cells.contains(&doubtful) => {}
            Some(doubtful) if self.joined.certain_cell(address, cell.access.size).is_none() => {
                self.joined.cells.push(doubtful)
            }
            _ => self.joined.note_forgotten(self.symbols, cell),
        }
    }

    fn facts(&mut self, widen: bool) {
        let (left, right) = (self.left, self.right);
        for index in 0..self.pairings.len() {
            let pairing = self.pairings[index];
            let on_left = left.ranges(self.symbols, pairing.left.value());
            if !on_left.is_all() || left.fact(pairing.left).is_some() {
                let bits =
                    [left.bits(self.symbols, pairing.left.value()), right.bits(self.symbols, pairing.right)];
                // The bits that two numbers happen to share would take a loop many rounds to lose.
                let is_tested = left.fact(pairing.left).is_some_and(|fact| fact.bits != Bits::default());
                let bits = if is_tested || !widen { bits } else { Default::default() };
                self.add_fact(
                    pairing.joined,
                    [on_left, right.ranges(self.symbols, pairing.right)],
                    bits,
                    widen,
                );
            }
        }
        for fact in &left.facts {
            if fact.symbol.is_local() {
                continue;
            }
            let (ranges, bits) = match self.symbols.difference_of(fact.symbol) {
                Some((a, b)) => {
                    let operands = self.on_right(a.value()).zip(self.on_right(b.value()));
                    (operands.map(|(a, b)| right.difference(self.symbols, a, b)), Bits::default())
                }
                None => match self.on_right(fact.symbol.value()) {
                    Some(value) if fact.bits == Bits::default() => {
                        (Some(right.ranges(self.symbols, value)), fact.bits)
                    }
                    Some(value) => (Some(right.ranges(self.symbols, value)), right.bits(self.symbols, value)),
                    None => (None, Bits::default()),
                },
            };
            self.add_fact(
                fact.symbol,
                [fact.ranges.clone(), ranges.unwrap_or_else(Ranges::all)],
                [fact.bits, bits],
                widen,
            );
        }
    }

    fn add_fact(&mut self, symbol: Symbol, [left, right]: [Ranges; 2], [a, b]: [Bits; 2], widen: bool) {
        let bits = Bits { zeros: a.zeros & b.zeros, ones: a.ones & b.ones };
        let is_covered = right.is_subset(&left);
        self.has_grown |= !is_covered || bits != a;
        let ranges = match is_covered {
            true => left,
            false if widen => left.widened(&left.union(&right)),
            false => left.union(&right),
        };
        if !ranges.is_all() || bits != Bits::default() {
            self.joined.facts.push(Fact { symbol, ranges, bits });
        }
    }

    fn aliases(&mut self) {
        let symbols = &*self.symbols;
        for (state, is_left) in [(self.left, true), (self.right, false)] {
            let symbol_of = |pairing: &Pairing| if is_left { pairing.left } else { pairing.right.symbol };
            for &(a, b) in
                state.aliases.iter().filter(|(a, b)| !symbols.has_locals(*a) && !symbols.has_locals(*b))
            {
                self.joined.add_alias(a, b);
            }
            for (index, pairing) in self.pairings.iter().enumerate() {
                let object = symbols.object(symbol_of(pairing));
                if pairing.is_constant {
                    self.joined.add_alias(pairing.joined, Symbol::ZERO);
                }
                if object == Symbol::ZERO {
                    continue;
                }
                let alike: SmallVec<[_; 8]> = state.aliases_of(object).chain([object]).collect();
                for &stable in alike.iter().filter(|&&it| !symbols.has_locals(it)) {
                    self.joined.add_alias(pairing.joined, stable);
                }
                for earlier in &self.pairings[..index] {
                    let other = symbols.object(symbol_of(earlier));
                    if other != Symbol::ZERO && alike.contains(&other) {
                        self.joined.add_alias(pairing.joined, earlier.joined);
                    }
                }
            }
        }
        self.has_grown |= self.joined.aliases.iter().any(|&(a, b)| !self.left.may_alias(a, b));
    }
}

/// Local symbols from here on stand for variables that one side of a join has not set.
const UNSET: Symbol = Symbol::local(1 << 30);

fn unset(variable: VariableId) -> Value {
    Symbol::local((1 << 30) + variable.index() as u32).value()
}

impl State {
    /// Gives one name to the symbols whose difference a test has just fixed, so that they are the same
    /// address and the same followed value. Says whether the state is still possible.
    pub(super) fn unify(&mut self, symbols: &mut Symbols) -> bool {
        while let Some(difference) = self.fixed_differences.pop() {
            let fixed = self.fact(difference).and_then(|fact| fact.ranges.single());
            let Some(((a, b), by)) = symbols.difference_of(difference).zip(fixed) else { continue };
            // The symbol that means most to callers stays.
            let rank = |symbol: Symbol| match symbols.origin(symbol) {
                Origin::Global(_) | Origin::Stack(_) | Origin::Returned => 0,
                Origin::Parameter(..) | Origin::Outer(..) => 1,
                Origin::Local => 4,
                Origin::Apply(..) => 3,
                _ => 2,
            };
            let (old, new) = if rank(b) >= rank(a) {
                (b, a.value().plus(by.wrapping_neg()))
            } else {
                (a, b.value().plus(by))
            };
            let is_replaceable =
                matches!(rank(old), 1 | 2 | 4) && !symbols.any_leaf(new.symbol, &mut |leaf| leaf == old);
            if is_replaceable && !self.replace(symbols, old, new) {
                return false;
            }
        }
        !(symbols.is_exacting && self.has_implausible_pointer(symbols))
    }

    /// Whether a pointer that has been written through is null, or a followed one is just below null, as
    /// `p + 3 == NULL` would have it. -1 is a common mark of failure.
    fn has_implausible_pointer(&self, symbols: &Symbols) -> bool {
        // A wider cell may be the zeros of an allocation that has yet to be tested.
        let is_stored = |cell: &Cell| cell.status == Status::Written && cell.access.size <= 8;
        let is_implausible = |symbol: Symbol, number: i64| match number {
            0 => self.cells.iter().any(|cell| cell.address.symbol == symbol && is_stored(cell)),
            -256..=-2 => symbol.is_local() && self.is_followed(symbols, symbol.value()),
            _ => false,
        };
        !self.followed.is_empty()
            && self
                .facts
                .iter()
                .any(|fact| fact.ranges.single().is_some_and(|it| is_implausible(fact.symbol, it)))
    }

    fn replace(&mut self, symbols: &mut Symbols, old: Symbol, new: Value) -> bool {
        // Whoever holds the other value now holds this one, and they were not followed.
        for followed in &mut self.followed {
            let object = symbols.object(followed.value.symbol);
            if object.is_local() && (object == old || object == new.symbol) {
                followed.fate = Fate::Escaping;
            }
        }
        for owner in [old, new.symbol].into_iter().filter(|symbol| symbol.is_local()) {
            self.escape_contents(symbols, owner.value());
        }
        self.record_initial(symbols, old);
        // A fact about an input stays as it is too, since callers must meet it.
        let mentions = |fact: &Fact| symbols.any_leaf(fact.symbol, &mut |leaf| leaf == old);
        let facts: Vec<_> = self.facts.iter().filter(|fact| mentions(fact)).cloned().collect();
        self.facts.retain(|fact| !(old.is_local() && mentions(fact)));
        let mut replace = |_: &mut Self, _: &mut Symbols, symbol: Symbol| (symbol == old).then_some(new);
        self.map_values(symbols, &mut replace);
        let aliases: SmallVec<[_; 4]> = self.aliases_of(old).collect();
        aliases.into_iter().for_each(|alias| self.add_alias(alias, symbols.object(new.symbol)));
        facts.iter().all(|fact| {
            let value = self.rebuilt(symbols, fact.symbol.value(), &mut replace);
            self.assume_fact(symbols, value, fact)
        })
    }

    /// Rebuilds the values of variables, cells, the result and the followed values.
    pub(super) fn map_values(
        &mut self,
        symbols: &mut Symbols,
        replace: &mut impl FnMut(&mut Self, &mut Symbols, Symbol) -> Option<Value>,
    ) {
        for index in 0..self.followed.len() {
            self.followed[index].value = self.rebuilt(symbols, self.followed[index].value, replace);
        }
        self.result = self.result.map(|result| self.rebuilt(symbols, result, replace));
        for index in 0..self.variables.len() {
            self.variables[index].1 = self.rebuilt(symbols, self.variables[index].1, replace);
        }
        for cell in std::mem::take(&mut self.cells) {
            let (address, value) =
                (self.rebuilt(symbols, cell.address, replace), self.rebuilt(symbols, cell.value, replace));
            // Of two records that have come to be of one cell, a write wins over a read, and the later over the earlier.
            let earlier = self
                .cells
                .iter()
                .position(|other| other.is_certain() && other.is_at(address, cell.access.size));
            match earlier.filter(|_| cell.is_certain()) {
                Some(index) if cell.status == Status::Read => {
                    self.escape_through(symbols, self.cells[index].value)
                }
                Some(index) => {
                    self.escape_through(symbols, self.cells[index].value);
                    self.cells[index] = Cell { address, value, ..cell };
                }
                None => self.cells.push(Cell { address, value, ..cell }),
            }
        }
    }
}
