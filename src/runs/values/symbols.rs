//! Symbols: names for values that are not known as numbers. Equal origins give equal symbols.

use crate::base::ids::{Id, IdSet};
use crate::graph::code::{Access, FieldId, GlobalId, Operator, VariableId, Width};
use crate::whole::{FunctionId, Linked};
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(u32);

/// Marks a symbol that one state has made up. Those have no entry in the table.
const LOCAL: u32 = 1 << 31;

impl Symbol {
    /// The symbol of constants: it stands for 0.
    pub const ZERO: Self = Self(0);
    /// As an index: any one.
    pub const ANYWHERE: Self = Self(1);

    pub const fn local(number: u32) -> Self {
        Self(LOCAL | number)
    }

    #[inline]
    pub fn is_local(self) -> bool {
        self.0 & LOCAL != 0
    }

    #[inline]
    pub fn value(self) -> Value {
        Value { symbol: self, offset: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    pub symbol: Symbol,
    pub offset: i64,
}

impl Value {
    #[inline]
    pub fn constant(offset: i64) -> Self {
        Self { symbol: Symbol::ZERO, offset }
    }

    #[inline]
    pub fn as_constant(self) -> Option<i64> {
        (self.symbol == Symbol::ZERO).then_some(self.offset)
    }

    #[inline]
    pub fn plus(self, offset: i64) -> Self {
        Self { offset: self.offset.wrapping_add(offset), ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    Zero,
    Anywhere,
    /// Made up by one state: an outside result, a cell of unknown content, or two values merged.
    Local,
    Parameter(FunctionId, u32),
    /// A value of the caller that no parameter or cell leads to.
    Outer(FunctionId, u32),
    Global(GlobalId),
    Stack(VariableId),
    /// The object that holds a structure which the function returns by value.
    Returned,
    /// What the cell at this address held at the function's entry.
    Initial(Value),
    Apply(Operator, Width, Value, Value),
}

struct Entry {
    origin: Origin,
    /// How an initial cell was read.
    access: Access,
    object: Symbol,
    depth: u8,
    has_locals: bool,
    is_input: bool,
}

/// An interned set of fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Fields(u32);

pub struct Symbols<'p> {
    pub linked: &'p Linked,
    /// Whether the question at hand has `exact`, and so would rather miss a run than report a doubtful one.
    /// It bears only on states that follow a value, which no other question shares.
    pub is_exacting: bool,
    entries: Vec<Entry>,
    by_origin: FxHashMap<Origin, Symbol>,
    field_sets: Vec<Arc<IdSet<FieldId>>>,
    field_set_ids: FxHashMap<Arc<IdSet<FieldId>>, Fields>,
    unions: FxHashMap<(Fields, Fields), Fields>,
    singletons: FxHashMap<FieldId, Fields>,
    written_by: Vec<Option<Fields>>,
}

impl<'p> Symbols<'p> {
    pub fn new(linked: &'p Linked) -> Self {
        let (entries, by_origin, field_sets, field_set_ids, unions, singletons) = Default::default();
        let written_by = vec![None; linked.functions.len()];
        let mut symbols = Self {
            linked,
            is_exacting: false,
            entries,
            by_origin,
            field_sets,
            field_set_ids,
            unions,
            singletons,
            written_by,
        };
        symbols.intern(Origin::Zero);
        symbols.intern(Origin::Anywhere);
        symbols.intern_fields(Arc::default());
        symbols
    }

    /// About how many bytes it holds.
    pub fn bytes(&self) -> usize {
        let set_bytes = self.linked.globals.len() / 4;
        self.entries.len() * (size_of::<Entry>() + 2 * size_of::<Origin>())
            + self.field_sets.len() * set_bytes
    }

    pub fn find(&self, origin: Origin) -> Option<Symbol> {
        self.by_origin.get(&origin).copied()
    }

    pub fn intern(&mut self, origin: Origin) -> Symbol {
        if let Some(symbol) = self.find(origin) {
            return symbol;
        }
        let symbol = Symbol(self.entries.len() as u32);
        let mut entry = Entry {
            origin,
            access: Access::ANY,
            object: symbol,
            depth: 0,
            has_locals: false,
            is_input: true,
        };
        match origin {
            Origin::Zero | Origin::Parameter(..) | Origin::Outer(..) | Origin::Global(_) => {}
            Origin::Anywhere | Origin::Stack(_) | Origin::Returned | Origin::Local => entry.is_input = false,
            Origin::Initial(address) => entry.depth = self.depth(address.symbol) + 1,
            Origin::Apply(operator, _, left, right) => {
                let operands = [left.symbol, right.symbol];
                entry.depth = self.depth(left.symbol).max(self.depth(right.symbol)) + 1;
                entry.has_locals = operands.iter().any(|&operand| self.has_locals(operand));
                entry.is_input = operands.iter().all(|&operand| self.is_input(operand));
                if keeps_object(operator) && left.symbol != Symbol::ZERO {
                    entry.object = self.object(left.symbol);
                }
            }
        }
        self.entries.push(entry);
        self.by_origin.insert(origin, symbol);
        symbol
    }

    /// What the cell at `address` held at the entry. The symbol remembers the most telling access.
    pub fn initial(&mut self, address: Value, access: Access) -> Symbol {
        let symbol = self.intern(Origin::Initial(address));
        let known = &mut self.entries[symbol.0 as usize].access;
        if known.field == FieldId::PLAIN && (access.field != FieldId::PLAIN || known.size == 0) {
            *known = access;
        }
        symbol
    }

    pub fn access(&self, initial: Symbol) -> Access {
        self.entries[initial.0 as usize].access
    }

    #[inline]
    fn entry(&self, symbol: Symbol) -> Option<&Entry> {
        self.entries.get(symbol.0 as usize)
    }

    #[inline]
    pub fn origin(&self, symbol: Symbol) -> Origin {
        self.entry(symbol).map_or(Origin::Local, |entry| entry.origin)
    }

    /// The symbol whose object this one points into, after casts, indexing and tagging.
    #[inline]
    pub fn object(&self, symbol: Symbol) -> Symbol {
        self.entry(symbol).map_or(symbol, |entry| entry.object)
    }

    /// How many loads and operations it is made of, along its longest chain.
    #[inline]
    pub fn depth(&self, symbol: Symbol) -> u8 {
        self.entry(symbol).map_or(0, |entry| entry.depth)
    }

    /// If not, it means the same in every state of a function.
    #[inline]
    pub fn has_locals(&self, symbol: Symbol) -> bool {
        self.entry(symbol).is_none_or(|entry| entry.has_locals)
    }

    #[inline]
    pub fn is_input(&self, symbol: Symbol) -> bool {
        self.entry(symbol).is_some_and(|entry| entry.is_input)
    }

    /// Whether it is the address of a variable or a function, which is never null or another's.
    pub fn is_named_object(&self, symbol: Symbol) -> bool {
        matches!(self.origin(symbol), Origin::Global(_) | Origin::Stack(_) | Origin::Returned)
    }

    /// Whether it is a comparison, or comparisons joined by `and` and `or`.
    pub fn is_comparison(&self, symbol: Symbol) -> bool {
        match self.origin(symbol) {
            Origin::Apply(Operator::And | Operator::Or, _, left, _) => self.is_comparison(left.symbol),
            Origin::Apply(operator, ..) => {
                matches!(operator, Operator::Equal | Operator::Less | Operator::UnsignedLess)
            }
            _ => false,
        }
    }

    /// The address of a variable that the outside function `accessor` keeps, such as `errno`.
    pub fn outside_variable(&mut self, accessor: GlobalId) -> Value {
        let accessor = self.intern(Origin::Global(accessor)).value();
        self.intern(Origin::Apply(
            Operator::Uninterpreted(0),
            Width::EXACT,
            Symbol::ANYWHERE.value(),
            accessor,
        ))
        .value()
    }

    pub fn is_outside_variable(&self, symbol: Symbol) -> bool {
        matches!(self.origin(symbol), Origin::Apply(_, _, left, _) if left.symbol == Symbol::ANYWHERE)
    }

    /// Whether `test` holds of one of the symbols that this one is computed from, or of itself.
    pub fn any_leaf(&self, symbol: Symbol, test: &mut impl FnMut(Symbol) -> bool) -> bool {
        match self.origin(symbol) {
            Origin::Apply(_, _, left, right) => {
                self.any_leaf(left.symbol, test) || self.any_leaf(right.symbol, test)
            }
            _ => symbol != Symbol::ZERO && test(symbol),
        }
    }

    /// Whether a value with this symbol keeps `object` within reach.
    #[inline]
    pub fn holds(&self, symbol: Symbol, object: Symbol) -> bool {
        let Some(entry) = self.entry(symbol) else { return symbol == object };
        match entry.origin {
            Origin::Apply(Operator::Pair | Operator::Add, _, left, right) => {
                symbol == object || self.holds(left.symbol, object) || self.holds(right.symbol, object)
            }
            _ => entry.object == object,
        }
    }

    /// The value without the integer casts around it.
    pub fn uncast(&self, value: Value) -> Value {
        match self.origin(value.symbol) {
            Origin::Apply(Operator::ZeroExtend | Operator::Truncate, _, inner, _) if value.offset == 0 => {
                self.uncast(inner)
            }
            _ => value,
        }
    }

    /// An address at any index of `object`.
    pub fn anywhere_in(&mut self, object: Symbol) -> Value {
        self.intern(Origin::Apply(Operator::Index, Width::EXACT, object.value(), Symbol::ANYWHERE.value()))
            .value()
    }

    pub fn fields(&self, set: Fields) -> &IdSet<FieldId> {
        &self.field_sets[set.0 as usize]
    }

    fn intern_fields(&mut self, set: Arc<IdSet<FieldId>>) -> Fields {
        *self.field_set_ids.entry(set).or_insert_with_key(|set| {
            self.field_sets.push(set.clone());
            Fields(self.field_sets.len() as u32 - 1)
        })
    }

    pub fn written_by(&mut self, function: FunctionId) -> Fields {
        let known = self.written_by[function.index()];
        let set = known.unwrap_or_else(|| self.intern_fields(self.linked.footprint(function).writes.clone()));
        *self.written_by[function.index()].insert(set)
    }

    pub fn with_field(&mut self, set: Fields, field: FieldId) -> Fields {
        if self.fields(set).contains(field) {
            return set;
        }
        let known = self.singletons.get(&field).copied();
        let single = known.unwrap_or_else(|| self.intern_fields(Arc::new(IdSet::from_iter([field]))));
        self.singletons.insert(field, single);
        self.union(set, single)
    }

    pub fn union(&mut self, a: Fields, b: Fields) -> Fields {
        if a == b || b == Fields::default() {
            return a;
        }
        if let Some(&known) = self.unions.get(&(a, b)) {
            return known;
        }
        let union = self.intern_fields(Arc::new(self.fields(a).union(self.fields(b))));
        self.unions.insert((a, b), union);
        union
    }
}

/// Whether the result of an operation still points into the object of its left operand.
fn keeps_object(operator: Operator) -> bool {
    use Operator::*;
    matches!(operator, Index | Add | Or | And | Xor | ZeroExtend | Truncate)
}
