//! Who holds the followed values: pinning, escaping, being lost, and the shape that keeps runs apart.

use super::state::{Cell, Fate, Followed, State, Status};
use super::symbols::{Origin, Symbol, Symbols, Value};
use crate::base::ids::IdSet;
use crate::graph::code::FieldId;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use std::hash::{BuildHasher, Hash};

/// How many loads a followed value may be away from a variable, and how many objects may lie on the
/// ways to it. A longer or wider structure, such as a list, is not followed.
const MAX_OWNER_DEPTH: usize = 4;
const MAX_OWNERS: usize = 8;

/// The objects of the followed values, and the objects whose cells lead to them, nearest first.
#[derive(Default)]
pub struct Owners {
    objects: SmallVec<[Symbol; 4]>,
    /// Followed numbers other than 0, which have no object.
    numbers: SmallVec<[i64; 1]>,
}

impl Owners {
    #[inline]
    pub fn includes(&self, symbols: &Symbols, value: Value) -> bool {
        match value.as_constant() {
            Some(number) => self.numbers.contains(&number),
            None => self.objects.iter().any(|&object| symbols.holds(value.symbol, object)),
        }
    }

    #[inline]
    pub(super) fn pins(&self, symbols: &Symbols, cell: &Cell) -> bool {
        cell.is_certain() && self.includes(symbols, cell.value)
    }
}

/// A digest of what a state knows. The more bits differ between two, the more is lost by merging them.
#[derive(Clone, Copy, Default)]
pub struct Features {
    of_variables: u128,
    of_memory: u128,
}

impl Features {
    /// A variable is far more likely to be tested again than a cell or an input that none holds.
    const VARIABLE_WEIGHT: u32 = 8;

    pub fn distance(self, other: Self) -> u32 {
        Self::VARIABLE_WEIGHT * (self.of_variables ^ other.of_variables).count_ones()
            + (self.of_memory ^ other.of_memory).count_ones()
    }
}

fn hash(what: impl Hash) -> u64 {
    // The sums of these hashes must not cancel, so the bits are mixed once more.
    let hash = FxBuildHasher.hash_one(what);
    (hash ^ hash >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn bit(what: impl Hash) -> u128 {
    1 << (hash(what) >> 57)
}

impl State {
    /// Begins to follow a value.
    pub fn follow(&mut self, symbols: &mut Symbols, index: usize, value: Value, is_floating: bool) {
        let followed = Followed { value: symbols.uncast(value), fate: Fate::Held, is_floating };
        self.followed
            .resize(self.followed.len().max(index + 1), Followed { value: Value::constant(0), ..followed });
        self.followed[index] = followed;
        for _ in 0..MAX_OWNER_DEPTH {
            let owners = self.owners(symbols);
            let is_revived =
                |cell: &&mut Cell| cell.status == Status::Exposed && owners.includes(symbols, cell.value);
            if self.cells.iter_mut().filter(is_revived).map(|cell| cell.status = Status::Written).count() == 0
            {
                break;
            }
        }
        self.pin_origins(symbols);
    }

    pub(super) fn pin_origins(&mut self, symbols: &mut Symbols) {
        self.owners(symbols).objects.into_iter().for_each(|object| self.pin_origin(symbols, object));
        if symbols.is_exacting {
            self.doubt_unlinked_holders();
        }
    }

    /// A node is unlinked through another pointer than the one that led to it, as by `p->prev->next = p->next`. So a
    /// field that a followed value was read from is in doubt once that field of another object has been written.
    fn doubt_unlinked_holders(&mut self) {
        for index in 0..self.cells.len() {
            let held = self.cells[index];
            let may_replace = |other: &Cell| {
                other.status == Status::Written
                    && other.access.field == held.access.field
                    && other.value != held.value
                    && other.address.offset == held.address.offset
            };
            if self.is_field_read_from(&held) && self.cells.iter().any(may_replace) {
                self.cells[index].status = Status::Doubtful;
            }
        }
    }

    /// Whether the function has written an object that a followed input points to, as by `p->next->prev = p->prev`.
    pub fn has_written_neighbour(&self, symbols: &Symbols) -> bool {
        self.cells.iter().any(|cell| {
            cell.status == Status::Written
                && matches!(symbols.origin(cell.address.symbol), Origin::Initial(link) if self.is_followed(symbols, link))
        })
    }

    /// Puts in doubt the cells of these fields that a followed value was read from.
    pub fn doubt_holders(&mut self, fields: &IdSet<FieldId>) {
        for index in 0..self.cells.len() {
            let held = self.cells[index];
            if self.is_field_read_from(&held) && fields.contains(held.access.field) {
                self.cells[index].status = Status::Doubtful;
            }
        }
    }

    /// Whether the cell is a field that a followed value was read from.
    fn is_field_read_from(&self, cell: &Cell) -> bool {
        cell.status == Status::Read
            && cell.access.field != FieldId::PLAIN
            && self.followed.iter().any(|followed| followed.value == cell.value)
    }

    /// Records the pristine cells that lead to an input, so that they are kept when others are forgotten.
    pub(super) fn pin_origin(&mut self, symbols: &mut Symbols, mut symbol: Symbol) {
        while let Origin::Initial(address) = symbols.origin(symbols.object(symbol)) {
            self.record_initial(symbols, symbols.object(symbol));
            symbol = address.symbol;
        }
    }

    pub(super) fn record_initial(&mut self, symbols: &mut Symbols, initial: Symbol) {
        let Origin::Initial(address) = symbols.origin(initial) else { return };
        let access = symbols.access(initial);
        if let Some(value) = self.pristine(symbols, address, access) {
            self.cells.push(Cell { address, access, value, status: Status::Read });
        }
    }

    pub fn owners(&self, symbols: &Symbols) -> Owners {
        self.owners_of(symbols, self.followed.iter().map(|followed| followed.value))
    }

    fn owners_of(&self, symbols: &Symbols, values: impl Iterator<Item = Value>) -> Owners {
        let mut owners = Owners::default();
        for value in values {
            match value.as_constant() {
                Some(0) => {}
                Some(number) => owners.numbers.push(number),
                None => owners.objects.push(symbols.object(value.symbol)),
            }
        }
        if owners.objects.is_empty() && owners.numbers.is_empty() {
            return owners;
        }
        for _ in 0..MAX_OWNER_DEPTH - 1 {
            let pinned = self.cells.iter().filter(|cell| owners.pins(symbols, cell));
            let next: SmallVec<[_; 8]> = pinned.map(|cell| symbols.object(cell.address.symbol)).collect();
            let known = owners.objects.len();
            for object in next {
                if object != Symbol::ZERO
                    && owners.objects.len() < MAX_OWNERS
                    && !owners.objects.contains(&object)
                {
                    owners.objects.push(object);
                }
            }
            if owners.objects.len() == known {
                break;
            }
        }
        owners
    }

    pub(super) fn is_followed(&self, symbols: &Symbols, value: Value) -> bool {
        self.followed.iter().any(|followed| match followed.value.as_constant() {
            Some(number) => number != 0 && value == followed.value,
            None => symbols.holds(value.symbol, symbols.object(followed.value.symbol)),
        })
    }

    /// The followed values that `value` is, or leads to, go where runs cannot follow them.
    pub fn escape_through(&mut self, symbols: &Symbols, value: Value) {
        for index in 0..self.followed.len() {
            if self.owners_of(symbols, [self.followed[index].value].into_iter()).includes(symbols, value) {
                self.followed[index].fate = Fate::Escaping;
            }
        }
    }

    /// The followed values that are kept in the object of `pointer` go where runs cannot follow them.
    pub fn escape_contents(&mut self, symbols: &Symbols, pointer: Value) {
        for index in 0..self.cells.len() {
            let cell = self.cells[index];
            if cell.is_certain() && symbols.object(cell.address.symbol) == symbols.object(pointer.symbol) {
                self.escape_through(symbols, cell.value);
            }
        }
    }

    /// Whether a variable, the result, or memory that one of them or a caller can reach, holds the object.
    fn is_held(&self, symbols: &Symbols, owners: &Owners) -> bool {
        owners.objects.iter().any(|&object| !symbols.has_locals(object))
            || self
                .variables
                .iter()
                .map(|&(_, value)| value)
                .chain(self.result)
                .any(|value| owners.includes(symbols, value))
    }

    /// Whether the object of `pointer` keeps the followed value, in a cell or further down.
    pub fn is_owner(&self, symbols: &Symbols, pointer: Value, followed: Value) -> bool {
        let owners = self.owners_of(symbols, [followed].into_iter());
        let object = symbols.object(pointer.symbol);
        self.cells
            .iter()
            .any(|cell| symbols.object(cell.address.symbol) == object && owners.pins(symbols, cell))
    }

    /// Notes the followed values that nothing holds any more. One whose owner is gone has escaped:
    /// either others still have the owner, or its loss is a matter of its own. With `doubt_escapes`, so
    /// has one that something may hold.
    pub fn note_losses(&mut self, symbols: &Symbols, doubt_escapes: bool) {
        for index in 0..self.followed.len() {
            let Followed { value, fate: Fate::Held, .. } = self.followed[index] else { continue };
            let object = symbols.object(value.symbol);
            if !object.is_local() || self.variables.iter().any(|(_, held)| symbols.holds(held.symbol, object))
            {
                continue;
            }
            let owners = self.owners_of(symbols, [value].into_iter());
            if !self.is_held(symbols, &owners) {
                let has_owner = owners.objects.len() > 1;
                self.followed[index].fate =
                    if has_owner || (doubt_escapes && self.may_be_held(symbols, object)) {
                        Fate::Escaping
                    } else {
                        Fate::Losing
                    };
            }
        }
    }

    fn may_be_held(&self, symbols: &Symbols, object: Symbol) -> bool {
        let is_alias = |value: Value| {
            self.may_alias(symbols.object(value.symbol), object) && value.symbol != Symbol::ZERO
        };
        self.variables.iter().map(|&(_, value)| value).chain(self.result).any(is_alias)
            || self.cells.iter().any(|cell| symbols.holds(cell.value.symbol, object) || is_alias(cell.value))
            || self.aliases_of(object).any(|alias| alias != Symbol::ZERO && symbols.is_input(alias))
    }

    /// Whether it is a comparison that is followed beside other values. No one holds such a value, and
    /// only `known` asks about it.
    fn is_mere_condition(&self, symbols: &Symbols, followed: &Followed) -> bool {
        self.followed.len() > 1 && symbols.is_comparison(followed.value.symbol)
    }

    /// A followed value that is known to be null. A function that returns null in its place returns it.
    pub fn followed_null(&self, symbols: &Symbols) -> Option<Value> {
        self.followed
            .iter()
            .filter(|it| !self.is_mere_condition(symbols, it))
            .map(|followed| followed.value)
            .find(|&value| self.decide(symbols, value) == Some(false))
    }

    /// Whether a later step can still come upon a followed value: in this function, or at an exit in a caller.
    pub fn is_within_reach(&self, symbols: &Symbols) -> bool {
        self.followed.iter().filter(|followed| !self.is_mere_condition(symbols, followed)).any(|followed| {
            let object = symbols.object(followed.value.symbol);
            followed.is_floating
                || !symbols.has_locals(object)
                || self.is_held(symbols, &self.owners_of(symbols, [followed.value].into_iter()))
                || self.may_be_held(symbols, object)
                || self.may_alias(object, Symbol::ZERO)
        })
    }

    /// Whether that is so in every execution that the state stands for.
    pub fn is_surely_within_reach(&self, symbols: &Symbols) -> bool {
        self.followed.is_empty()
            || self.followed.iter().any(|followed| {
                followed.is_floating
                    || self.is_held(symbols, &self.owners_of(symbols, [followed.value].into_iter()))
                    || followed.value.as_constant().is_some()
            })
    }

    /// Whether a followed value may be one that any function can spell.
    pub fn follows_constant(&self, symbols: &Symbols) -> bool {
        self.followed.iter().any(|followed| match symbols.origin(symbols.object(followed.value.symbol)) {
            Origin::Zero => true,
            Origin::Global(global) => symbols.linked.global(global).field.is_none(),
            _ => self.may_alias(followed.value.symbol, Symbol::ZERO),
        })
    }

    /// Whether every followed value is a constant that the function neither returns nor stores.
    pub fn has_dropped_constant(&self) -> bool {
        let is_kept =
            |value: Value| self.result == Some(value) || self.cells.iter().any(|cell| cell.value == value);
        self.followed
            .iter()
            .all(|followed| followed.value.as_constant().is_some() && !is_kept(followed.value))
    }

    /// The state is about to be merged with one in which others hold the followed values.
    pub fn blur(&mut self) {
        self.followed.iter_mut().for_each(|followed| followed.fate = Fate::Escaping);
    }

    /// A hash of where the followed values are kept. It does not depend on the numbers of local symbols.
    /// With `with_ranges` it also covers all that is known of those values, and else only whether they are 0.
    pub fn shape(&self, symbols: &Symbols, with_ranges: bool) -> u64 {
        let owners = self.owners(symbols);
        let mut shape = 0;
        for (index, followed) in self.followed.iter().enumerate() {
            let label = self.label(symbols, &owners, followed.value, MAX_OWNER_DEPTH);
            let is_exact = self
                .variables
                .iter()
                .filter(|(_, value)| *value == followed.value && followed.value != Value::constant(0));
            let exact = is_exact.fold(0u64, |sum, &(variable, _)| sum.wrapping_add(hash(variable)));
            let ranges = with_ranges.then(|| {
                (self.ranges(symbols, followed.value), self.fact(followed.value.symbol).map(|it| it.bits))
            });
            shape = hash((shape, index, label, exact, self.decide(symbols, followed.value), ranges));
        }
        shape
    }

    /// A hash of the variables and the cells that hold a value, and of how those cells are reached.
    fn label(&self, symbols: &Symbols, owners: &Owners, value: Value, depth: usize) -> u64 {
        let object = symbols.object(value.symbol);
        let holds = |other: Value| match object {
            Symbol::ZERO => other == value && value.offset != 0,
            _ => symbols.holds(other.symbol, object),
        };
        let mut label = match object {
            Symbol::ZERO => hash(value.offset),
            _ if symbols.has_locals(object) => 0,
            _ => hash(object),
        };
        for &(variable, _) in self.variables.iter().filter(|(_, held)| holds(*held)) {
            label = label.wrapping_add(hash((0, variable)));
        }
        label = label.wrapping_add(self.result.is_some_and(holds).into());
        for cell in self.cells.iter().filter(|cell| depth > 0 && cell.is_certain() && holds(cell.value)) {
            let base = cell.address.symbol;
            let of_base = match symbols.has_locals(base) && owners.includes(symbols, cell.address) {
                true if base != object => self.label(symbols, owners, cell.address, depth - 1),
                _ if symbols.has_locals(base) => 0,
                _ => hash(base),
            };
            label = label.wrapping_add(hash((of_base, cell.address.offset)));
        }
        label
    }

    pub fn features(&self, symbols: &Symbols) -> Features {
        let describe = |value: Value| {
            let fact = self.fact(value.symbol).map(|fact| (&fact.ranges, fact.bits));
            let is_stable = !symbols.has_locals(value.symbol);
            (is_stable || fact.is_some()).then(|| hash((is_stable.then_some(value), fact)))
        };
        let mut features = Features::default();
        let held = self.variables.iter().map(|&(variable, value)| (Some(variable), value));
        for (holder, value) in held.chain(self.result.map(|value| (None, value))) {
            // Whether it is 0 counts once more, so that states which agree on that are merged first.
            let is_zero = value
                .as_constant()
                .map(|it| it == 0)
                .or_else(|| Some(self.fact(value.symbol)?.ranges.contains(0)));
            features.of_variables ^= describe(value)
                .map_or(0, |it| bit((holder, it)) ^ bit((holder, is_zero, 0)) ^ bit((holder, is_zero, 1)));
        }
        for (index, &(variable, value)) in
            self.variables.iter().enumerate().filter(|(_, (_, value))| value.symbol.is_local())
        {
            let copied = self.variables[..index].iter().find(|(_, other)| other.symbol == value.symbol);
            features.of_variables ^= copied.map_or(0, |(original, _)| bit((variable, original)));
        }
        for cell in self.cells.iter().filter(|cell| cell.is_certain()) {
            features.of_memory ^= bit((cell.access.field, cell.address.offset, describe(cell.value)));
        }
        self.destroyed.iter().for_each(|object| features.of_variables ^= bit(object));
        for fact in &self.facts {
            let feature =
                bit(((!symbols.has_locals(fact.symbol)).then_some(fact.symbol), &fact.ranges, fact.bits));
            let is_held = |leaf| self.variables.iter().any(|(_, value)| value.symbol == leaf);
            let is_relation = matches!(symbols.origin(fact.symbol), Origin::Apply(..));
            if is_relation && !symbols.any_leaf(fact.symbol, &mut |leaf| !is_held(leaf)) {
                features.of_variables ^= feature;
            } else {
                features.of_memory ^= feature;
            }
        }
        features
    }
}
