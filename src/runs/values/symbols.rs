//! Symbols: names for values that are not known as numbers. Equal origins give equal symbols.

use crate::base::ids::{Id, IdSet};
use crate::graph::code::{Access, FieldId, GlobalId, Operator, VariableId, Width};
use crate::whole::{FunctionId, Linked};
use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;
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

impl Origin {
    /// The difference that stands for the relation of two symbols.
    pub fn difference(a: Symbol, b: Symbol) -> Self {
        Self::Apply(Operator::Sub, Width::EXACT, a.min(b).value(), a.max(b).value())
    }

    fn form(self) -> Form {
        match self {
            Self::Apply(Operator::Pair | Operator::Add, ..) => Form::Sum,
            Self::Apply(_, _, a, b)
                if a.symbol != Symbol::ZERO && self == Self::difference(a.symbol, b.symbol) =>
            {
                Form::Difference
            }
            Self::Apply(..) => Form::OtherOperation,
            Self::Global(_) | Self::Stack(_) | Self::Returned => Form::NamedObject,
            _ => Form::OtherLeaf,
        }
    }
}

struct Entry {
    origin: Origin,
    /// How an initial cell was read.
    access: Access,
}

/// What is asked of a symbol most often. It is kept apart from the origin, so that many fit in the cache.
#[derive(Clone, Copy)]
struct Header {
    object: Symbol,
    depth: u8,
    has_locals: bool,
    is_input: bool,
    form: Form,
}

/// The leaves come first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Form {
    /// The address of a variable or a function.
    NamedObject,
    OtherLeaf,
    /// A sum or a pair, either of whose operands may be a pointer.
    Sum,
    /// The relation of two symbols. See [`Origin::difference`].
    Difference,
    OtherOperation,
}

/// An interned set of fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Fields(u32);

pub struct Symbols<'p> {
    pub linked: &'p Linked,
    /// Whether the question at hand has `exact`, and so would rather miss a run than report a doubtful one.
    pub is_exacting: bool,
    entries: Vec<Entry>,
    headers: Vec<Header>,
    by_origin: HashTable<Symbol>,
    field_sets: Vec<Arc<IdSet<FieldId>>>,
    field_set_ids: FxHashMap<Arc<IdSet<FieldId>>, Fields>,
    unions: FxHashMap<(Fields, Fields), Fields>,
    singletons: FxHashMap<FieldId, Fields>,
    written_by: Vec<Option<Fields>>,
}

impl<'p> Symbols<'p> {
    pub fn new(linked: &'p Linked) -> Self {
        let (entries, headers, by_origin, field_sets, field_set_ids, unions, singletons) = Default::default();
        let written_by = vec![None; linked.functions.len()];
        let mut symbols = Self {
            linked,
            is_exacting: false,
            entries,
            headers,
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
        self.entries.len() * (size_of::<Entry>() + size_of::<Header>() + 2 * size_of::<Symbol>())
            + self.field_sets.len() * set_bytes
    }

    #[inline]
    pub fn find(&self, origin: Origin) -> Option<Symbol> {
        let has_origin = |symbol: &Symbol| self.entries[symbol.0 as usize].origin == origin;
        self.by_origin.find(FxBuildHasher.hash_one(origin), has_origin).copied()
    }

    #[inline]
    pub fn intern(&mut self, origin: Origin) -> Symbol {
        self.find(origin).unwrap_or_else(|| self.add(origin))
    }

    fn add(&mut self, origin: Origin) -> Symbol {
        let symbol = Symbol(self.entries.len() as u32);
        let mut header =
            Header { object: symbol, depth: 0, has_locals: false, is_input: true, form: origin.form() };
        match origin {
            Origin::Zero | Origin::Parameter(..) | Origin::Outer(..) | Origin::Global(_) => {}
            Origin::Anywhere | Origin::Stack(_) | Origin::Returned | Origin::Local => header.is_input = false,
            Origin::Initial(address) => header.depth = self.depth(address.symbol) + 1,
            Origin::Apply(operator, _, left, right) => {
                let operands = [left.symbol, right.symbol];
                header.depth = self.depth(left.symbol).max(self.depth(right.symbol)) + 1;
                header.has_locals = operands.iter().any(|&operand| self.has_locals(operand));
                header.is_input = operands.iter().all(|&operand| self.is_input(operand));
                if keeps_object(operator) && left.symbol != Symbol::ZERO {
                    header.object = self.object(left.symbol);
                }
            }
        }
        self.entries.push(Entry { origin, access: Access::ANY });
        self.headers.push(header);
        let hash = |symbol: &Symbol| FxBuildHasher.hash_one(self.entries[symbol.0 as usize].origin);
        self.by_origin.insert_unique(hash(&symbol), symbol, hash);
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
    fn header(&self, symbol: Symbol) -> Option<&Header> {
        self.headers.get(symbol.0 as usize)
    }

    #[inline]
    fn form(&self, symbol: Symbol) -> Form {
        self.header(symbol).map_or(Form::OtherLeaf, |header| header.form)
    }

    /// Whether it is no operation.
    #[inline]
    pub fn is_leaf(&self, symbol: Symbol) -> bool {
        self.form(symbol) <= Form::OtherLeaf
    }

    /// The operands of an operation.
    #[inline]
    fn operands(&self, symbol: Symbol) -> [Symbol; 2] {
        let Origin::Apply(_, _, left, right) = self.origin(symbol) else { unreachable!("it is no leaf") };
        [left.symbol, right.symbol]
    }

    /// The two symbols, if this one is the difference that stands for their relation.
    #[inline]
    pub fn difference_of(&self, symbol: Symbol) -> Option<(Symbol, Symbol)> {
        (self.form(symbol) == Form::Difference).then(|| self.operands(symbol).into())
    }

    #[inline]
    pub fn origin(&self, symbol: Symbol) -> Origin {
        self.entries.get(symbol.0 as usize).map_or(Origin::Local, |entry| entry.origin)
    }

    /// The symbol whose object this one points into, after casts, indexing and tagging.
    #[inline]
    pub fn object(&self, symbol: Symbol) -> Symbol {
        self.header(symbol).map_or(symbol, |header| header.object)
    }

    /// How many loads and operations it is made of, along its longest chain.
    #[inline]
    pub fn depth(&self, symbol: Symbol) -> u8 {
        self.header(symbol).map_or(0, |header| header.depth)
    }

    /// If not, it means the same in every state of a function.
    #[inline]
    pub fn has_locals(&self, symbol: Symbol) -> bool {
        self.header(symbol).is_none_or(|header| header.has_locals)
    }

    #[inline]
    pub fn is_input(&self, symbol: Symbol) -> bool {
        self.header(symbol).is_some_and(|header| header.is_input)
    }

    /// Whether it is the address of a variable or a function, which is never null or another's.
    #[inline]
    pub fn is_named_object(&self, symbol: Symbol) -> bool {
        self.form(symbol) == Form::NamedObject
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
        !self.is_leaf(symbol) && self.operands(symbol)[0] == Symbol::ANYWHERE
    }

    /// Whether `test` holds of one of the symbols that this one is computed from, or of itself.
    #[inline]
    pub fn any_leaf(&self, symbol: Symbol, test: &mut impl FnMut(Symbol) -> bool) -> bool {
        if self.is_leaf(symbol) {
            symbol != Symbol::ZERO && test(symbol)
        } else {
            self.any_leaf_below(symbol, test)
        }
    }

    fn any_leaf_below(&self, operation: Symbol, test: &mut impl FnMut(Symbol) -> bool) -> bool {
        let [left, right] = self.operands(operation);
        self.any_leaf(left, test) || self.any_leaf(right, test)
    }

    /// Whether a value with this symbol keeps `object` within reach.
    #[inline(always)]
    pub fn holds(&self, symbol: Symbol, object: Symbol) -> bool {
        match self.header(symbol) {
            None => symbol == object,
            Some(header) if header.form == Form::Sum => self.sum_holds(symbol, object),
            Some(header) => header.object == object,
        }
    }

    fn sum_holds(&self, sum: Symbol, object: Symbol) -> bool {
        let [left, right] = self.operands(sum);
        sum == object || self.holds(left, object) || self.holds(right, object)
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
