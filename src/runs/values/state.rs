//! The abstract state, and keeping it small.

use super::holders::Owners;
use super::ranges::Ranges;
use super::symbols::{Fields, Origin, Symbol, Symbols, Value};
use crate::base::budget::bytes_of;
use crate::graph::code::{Access, FieldId, VariableId};
use smallvec::SmallVec;

/// Cells and facts beyond these numbers are forgotten, the oldest first. Every step costs time in
/// proportion to them, and what was learnt long ago is seldom asked about again.
const MAX_CELLS: usize = 16;
const MAX_PINNED_CELLS: usize = 12;
const MAX_FACTS: usize = 20;
const MAX_ALIASES: usize = 16;
const MAX_REGIONS: usize = 8;

#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// Sorted by variable. One that is missing has a value of which nothing is known.
    pub(super) variables: Vec<(VariableId, Value)>,
    /// What the function returns, at an exit.
    pub(super) result: Option<Value>,
    /// Oldest first. Certain cells with the same base do not overlap.
    pub(super) cells: Vec<Cell>,
    pub(super) facts: Vec<Fact>,
    /// Objects that may be the same, the lesser first. With `ZERO`: it may be one of the program's constants.
    pub(super) aliases: Vec<(Symbol, Symbol)>,
    /// The fields whose cells are no longer pristine, in any object.
    pub(super) dirty: Fields,
    /// The parts of input objects that are no longer pristine.
    pub(super) exposed: Vec<Region>,
    /// Whether there were too many such parts, so that nothing is pristine.
    pub(super) is_all_exposed: bool,
    /// The input objects that have ended.
    pub(super) destroyed: Vec<Symbol>,
    pub followed: SmallVec<[Followed; 1]>,
    /// Differences that tests have just fixed, for [`State::unify`].
    pub(super) fixed_differences: Vec<Symbol>,
    pub(super) next_local: u32,
}

/// An empty list with room for as many items as `list` has, and a few more. A copy of a state mostly grows at its next
/// step, and the allocator is quickest with blocks of a few sizes.
pub(super) fn with_room_for<T>(list: &[T]) -> Vec<T> {
    const STEP: usize = 8;
    Vec::with_capacity(if list.is_empty() { 0 } else { (list.len() + 1).next_multiple_of(STEP) })
}

impl Clone for State {
    fn clone(&self) -> Self {
        fn copy<T: Clone>(list: &[T]) -> Vec<T> {
            let mut copy = with_room_for(list);
            copy.extend_from_slice(list);
            copy
        }
        Self {
            variables: copy(&self.variables),
            cells: copy(&self.cells),
            facts: copy(&self.facts),
            aliases: copy(&self.aliases),
            exposed: copy(&self.exposed),
            destroyed: self.destroyed.clone(),
            followed: SmallVec::from_slice(&self.followed),
            fixed_differences: self.fixed_differences.clone(),
            ..*self
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub address: Value,
    pub access: Access,
    pub value: Value,
    pub status: Status,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Status {
    /// It holds the value, and this function has not put it there.
    Read,
    Written,
    /// It held the value until a function outside the program got its object. If the value comes to
    /// be followed, the cell is taken to hold it still.
    Exposed,
    /// It may hold the value.
    Doubtful,
}

impl Cell {
    #[inline]
    pub fn is_certain(&self) -> bool {
        self.status <= Status::Written
    }
}

/// A whole object if the field is plain. Otherwise the member at this address, with the members inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Region {
    pub address: Value,
    pub field: FieldId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fact {
    pub symbol: Symbol,
    pub ranges: Ranges,
    pub bits: Bits,
}

/// The bits that are known to be 0, and to be 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Bits {
    pub zeros: i64,
    pub ones: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Followed {
    pub value: Value,
    pub fate: Fate,
    /// Whether no guard has matched it yet, so that it is still whatever its expression is.
    pub is_floating: bool,
}

/// `Escaping` and `Losing` last until the pattern has read a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fate {
    Held,
    Escaping,
    Escaped,
    Losing,
    Lost,
}

impl Fate {
    pub fn once_read(self) -> Self {
        match self {
            Self::Escaping => Self::Escaped,
            Self::Losing => Self::Lost,
            settled => settled,
        }
    }
}

/// Why a cell is worth keeping, from the weakest reason to the strongest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Worth {
    Nothing,
    /// To forget it tells callers that any cell of its field may have changed.
    Change,
    /// Something is known of its value.
    Knowledge,
    /// It has been written, in an object that leads to a followed value.
    InOwner,
    /// It may hold a followed value, or a caller must hear that it no longer does.
    HasFollowed,
}

type Reached = SmallVec<[Symbol; 32]>;

impl State {
    pub fn fresh(&mut self) -> Value {
        self.next_local += 1;
        Symbol::local(self.next_local).value()
    }

    #[inline]
    fn position(&self, variable: VariableId) -> Result<usize, usize> {
        self.variables.binary_search_by_key(&variable, |&(other, _)| other)
    }

    #[inline]
    pub fn get(&mut self, variable: VariableId) -> Value {
        match self.position(variable) {
            Ok(at) => self.variables[at].1,
            Err(at) => {
                let unknown = self.fresh();
                self.variables.insert(at, (variable, unknown));
                unknown
            }
        }
    }

    #[inline]
    pub fn set(&mut self, variable: VariableId, value: Value) {
        match self.position(variable) {
            Ok(at) => self.variables[at].1 = value,
            Err(at) => self.variables.insert(at, (variable, value)),
        }
    }

    /// Forgets the variable, unless `keep` wants its value.
    #[inline]
    pub fn kill(&mut self, variable: VariableId, keep: impl FnOnce(&Self, Value) -> bool) {
        if let Ok(at) = self.position(variable)
            && !keep(self, self.variables[at].1)
        {
            self.variables.remove(at);
        }
    }

    pub fn retain_variables(&mut self, mut keep: impl FnMut(VariableId, Value) -> bool) {
        self.variables.retain(|&(variable, value)| keep(variable, value));
    }

    /// About how many bytes it holds.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + bytes_of(&self.variables) + bytes_of(&self.cells) + bytes_of(&self.facts)
    }

    #[inline]
    pub(super) fn may_alias(&self, a: Symbol, b: Symbol) -> bool {
        self.aliases.contains(&(a.min(b), a.max(b)))
    }

    pub(super) fn aliases_of(&self, object: Symbol) -> impl Iterator<Item = Symbol> {
        let other =
            move |&(a, b): &(Symbol, Symbol)| if a == object { Some(b) } else { (b == object).then_some(a) };
        self.aliases.iter().filter_map(other)
    }

    pub(super) fn add_alias(&mut self, a: Symbol, b: Symbol) {
        if a != b && !self.may_alias(a, b) {
            self.aliases.push((a.min(b), a.max(b)));
        }
    }

    /// Says that the new symbol `fresh` may be `value`, and so whatever that may be.
    pub fn may_be(&mut self, symbols: &Symbols, fresh: Value, value: Value) {
        let object = symbols.object(value.symbol);
        if object != Symbol::ZERO {
            let others: Reached = self.aliases_of(object).collect();
            others.into_iter().for_each(|other| self.add_alias(fresh.symbol, other));
        }
        if value != Value::constant(0) {
            self.add_alias(fresh.symbol, object);
        }
    }

    pub(super) fn add_region(&mut self, region: Region) {
        if self.exposed.len() == MAX_REGIONS {
            self.is_all_exposed = true;
        } else if !self.exposed.contains(&region) {
            self.exposed.push(region);
        }
    }

    /// Whether a variable, a cell, the result or a followed value has the object.
    pub(super) fn has_holder(&self, symbols: &Symbols, object: Symbol) -> bool {
        let values = self.variables.iter().map(|&(_, value)| value).chain(self.result);
        let mut values =
            values.chain(self.followed.iter().map(|it| it.value)).chain(self.cells.iter().map(|it| it.value));
        values.any(|value| symbols.holds(value.symbol, object))
    }

    /// An initial value that nothing holds, and that cannot be read again, will not be met again.
    fn drop_aliases(&mut self, symbols: &Symbols) {
        let mut aliases = std::mem::take(&mut self.aliases);
        let is_gone = |symbol: Symbol| {
            matches!(symbols.origin(symbol), Origin::Initial(_))
                && symbols.fields(self.dirty).contains(symbols.access(symbol).field)
                && !self.has_holder(symbols, symbol)
        };
        aliases.retain(|&(a, b)| !is_gone(a) && !is_gone(b));
        let mut excess = aliases.len().saturating_sub(MAX_ALIASES);
        aliases.retain(|&(a, b)| {
            let is_evicted =
                excess > 0 && !self.is_followed(symbols, a.value()) && !self.is_followed(symbols, b.value());
            excess -= usize::from(is_evicted);
            !is_evicted
        });
        self.aliases = aliases;
    }

    /// Removes the cell at this index. Its address is then not pristine, unless it held its initial value.
    pub(super) fn forget_cell(&mut self, symbols: &mut Symbols, index: usize) {
        let cell = self.cells.remove(index);
        self.note_forgotten(symbols, &cell);
    }

    pub(super) fn note_forgotten(&mut self, symbols: &mut Symbols, cell: &Cell) {
        /// A longer cell is part of a block that was filled or copied, whatever its fields.
        const LARGEST_SCALAR: u32 = 8;
        let object = symbols.object(cell.address.symbol);
        let is_unchanged =
            cell.status == Status::Read && symbols.origin(cell.value.symbol) == Origin::Initial(cell.address);
        if is_unchanged
            || !symbols.is_input(object)
            || self.is_exposed(symbols, cell.address, cell.access.field)
        {
            return;
        }
        if cell.access.size > LARGEST_SCALAR {
            self.add_region(Region { address: object.value(), field: FieldId::PLAIN });
        } else {
            self.dirty = symbols.with_field(self.dirty, cell.access.field);
        }
    }

    /// Collects garbage if there may be much of it.
    pub fn trim(&mut self, symbols: &mut Symbols) {
        if self.cells.len() > MAX_CELLS + MAX_PINNED_CELLS / 2
            || self.facts.len() > MAX_FACTS + MAX_FACTS / 4
            || self.aliases.len() > 2 * MAX_ALIASES
        {
            self.collect_garbage(symbols);
        }
    }

    pub fn clear_result(&mut self) {
        self.result = None;
    }

    /// Drops what can no longer be reached, and then what is too much.
    pub fn collect_garbage(&mut self, symbols: &mut Symbols) {
        if !self.cells.is_empty() {
            self.evict_cells(symbols);
        }
        let reached = self.reached(symbols);
        let is_reached = |symbols: &Symbols, symbol: Symbol| {
            !symbols.has_locals(symbol)
                || !symbols.any_leaf(symbol, &mut |leaf| leaf.is_local() && !reached.contains(&leaf))
        };
        let mut index = 0;
        while let Some(&cell) = self.cells.get(index) {
            let is_addressed = is_reached(symbols, symbols.object(cell.address.symbol));
            if !is_addressed && cell.is_certain() {
                self.escape_through(symbols, cell.value);
            }
            let is_useful = match cell.status {
                Status::Read => {
                    is_reached(symbols, cell.address.symbol) || self.is_followed(symbols, cell.value)
                }
                Status::Written => true,
                Status::Exposed | Status::Doubtful => self.is_held_beside(symbols, &cell),
            };
            if is_addressed && is_useful { index += 1 } else { self.forget_cell(symbols, index) }
        }
        self.facts.retain(|fact| is_reached(symbols, fact.symbol));
        self.aliases.retain(|&(a, b)| is_reached(symbols, a) && is_reached(symbols, b));
        if !self.aliases.is_empty() {
            self.drop_aliases(symbols);
        }
        self.evict_facts(symbols);
    }

    /// The local symbols that a variable, the result or a followed value leads to.
    fn reached(&self, symbols: &Symbols) -> Reached {
        let mut reached = Reached::new();
        let mark = |reached: &mut Reached, symbol: Symbol| {
            if symbols.has_locals(symbol) {
                symbols.any_leaf(symbol, &mut |leaf| {
                    reached.extend((leaf.is_local() && !reached.contains(&leaf)).then_some(leaf));
                    false
                });
            }
        };
        let roots = self.variables.iter().map(|&(_, value)| value).chain(self.result);
        roots
            .chain(self.followed.iter().map(|followed| followed.value))
            .for_each(|root| mark(&mut reached, root.symbol));
        let mut waiting: SmallVec<[&Cell; 32]> = self.cells.iter().collect();
        loop {
            let before = waiting.len();
            waiting.retain(|cell| {
                let object = symbols.object(cell.address.symbol);
                let is_reached = !object.is_local() || reached.contains(&object);
                if is_reached {
                    mark(&mut reached, cell.value.symbol);
                }
                !is_reached
            });
            if waiting.len() == before || waiting.is_empty() {
                return reached;
            }
        }
    }

    /// Whether something other than this cell has its value, so that it matters what the cell may hold.
    pub(super) fn is_held_beside(&self, symbols: &Symbols, cell: &Cell) -> bool {
        let object = symbols.object(cell.value.symbol);
        if object == Symbol::ZERO {
            return self.is_followed(symbols, cell.value);
        }
        let holds = |value: Value| symbols.holds(value.symbol, object);
        self.variables.iter().map(|&(_, value)| value).chain(self.result).any(holds)
            || self.followed.iter().any(|followed| holds(followed.value))
            || self.cells.iter().any(|other| other.address != cell.address && holds(other.value))
    }

    fn evict_cells(&mut self, symbols: &mut Symbols) {
        if self.cells.len() <= MAX_PINNED_CELLS {
            return;
        }
        let owners = self.owners(symbols);
        let mut pinned = self.cells.iter().filter(|cell| owners.pins(symbols, cell)).count();
        while pinned > MAX_PINNED_CELLS {
            let oldest =
                self.cells.iter().position(|cell| owners.pins(symbols, cell)).expect("they were counted");
            let cell = self.cells[oldest];
            self.escape_through(symbols, cell.value);
            self.forget_cell(symbols, oldest);
            self.doubt_anywhere(symbols, cell);
            pinned -= 1;
        }
        while self.cells.len() - pinned > MAX_CELLS {
            let least_useful = self.least_useful_cell(symbols, &owners);
            self.forget_cell(symbols, least_useful);
        }
    }

    /// The index of the oldest of the least useful cells that are not pinned.
    fn least_useful_cell(&self, symbols: &Symbols, owners: &Owners) -> usize {
        let has_replaced = |cell: &Cell| {
            !self.followed.is_empty()
                && symbols
                    .find(Origin::Initial(cell.address))
                    .is_some_and(|old| owners.includes(symbols, old.value()))
        };
        let mut least = None;
        for (index, cell) in self.cells.iter().enumerate().filter(|(_, cell)| !owners.pins(symbols, cell)) {
            let is_written = cell.status == Status::Written;
            let mut worth = match cell.status {
                _ if owners.includes(symbols, cell.value) => Worth::HasFollowed,
                Status::Exposed | Status::Doubtful => return index,
                Status::Written if owners.includes(symbols, cell.address) => Worth::InOwner,
                Status::Written if symbols.is_input(symbols.object(cell.address.symbol)) => Worth::Change,
                _ => Worth::Nothing,
            };
            // The other tests are costly, and can only raise it.
            let is_least = |worth: Worth| least.is_none_or(|(least, _)| worth < least);
            if is_least(worth) && worth < Worth::Knowledge && !self.says_nothing(symbols, cell) {
                worth = Worth::Knowledge;
            }
            if is_least(worth) && is_written && has_replaced(cell) {
                worth = Worth::HasFollowed;
            }
            if worth == Worth::Nothing {
                return index;
            } else if is_least(worth) {
                least = Some((worth, index));
            }
        }
        least.expect("some cell is not pinned").1
    }

    /// Whether a load would give as much without the cell, since nothing is known of its value.
    fn says_nothing(&self, symbols: &Symbols, cell: &Cell) -> bool {
        let value = cell.value.symbol;
        value.is_local()
            && !self.is_held_beside(symbols, cell)
            && self.aliases_of(value).next().is_none()
            && !self.cells.iter().any(|other| symbols.object(other.address.symbol) == value)
            && !self.facts.iter().any(|fact| symbols.any_leaf(fact.symbol, &mut |leaf| leaf == value))
    }

    /// Records that some cell of the same object and field may hold the cell's value.
    pub(super) fn doubt_anywhere(&mut self, symbols: &mut Symbols, cell: Cell) {
        let address = symbols.anywhere_in(symbols.object(cell.address.symbol));
        let cell = Cell { address, status: Status::Doubtful, ..cell };
        if !self.cells.contains(&cell) {
            self.cells.push(cell);
        }
    }

    /// Facts about what variables hold stay, since there are no more of those than variables.
    fn evict_facts(&mut self, symbols: &Symbols) {
        let mut excess = self.facts.len().saturating_sub(MAX_FACTS);
        if excess == 0 {
            return;
        }
        let held = self.variables.iter().map(|&(_, value)| value).chain(self.result);
        let held: Reached =
            held.chain(self.followed.iter().map(|it| it.value)).map(|value| value.symbol).collect();
        self.facts.retain(|fact| {
            let is_evicted =
                excess > 0 && !held.contains(&symbols.object(fact.symbol)) && !held.contains(&fact.symbol);
            excess -= usize::from(is_evicted);
            !is_evicted
        });
    }
}
