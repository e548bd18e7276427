//! Interning: equal terms get equal ids, so the engine compares and hashes only numbers.
//!
//! A stored term refers to its parts by id, so terms share them. The **depth** of a term is how many
//! compounds and lists nest in it. Its **size** is how many parts it has when written out, which can
//! be exponential in what is stored. Both are kept with the term, so limits on them cost no traversal.

use super::number::is_canonical_integer;
use super::{Number, Term};
use crate::base::budget::{Charge, bytes_of};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

/// An interned term. Small natural numbers, which name most nodes, are held in the id itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TermId(u32);

/// The tag bit of an id that holds a small number.
const SMALL: u32 = 1 << 31;
/// Nine digits always fit beside the tag.
const SMALL_DIGITS: usize = 9;
/// A long name or number counts as one more part for each run of this many bytes.
const TEXT_BYTES_PER_PART: usize = 64;

impl TermId {
    /// Stands in a slot that holds no term.
    pub const NONE: Self = Self(u32::MAX);

    /// The number `value`, which is below 10⁹.
    #[inline]
    pub fn small(value: usize) -> Self {
        debug_assert!(value < 1_000_000_000);
        Self(SMALL | value as u32)
    }

    /// `Ok` with the value of a small number, else `Err` with the index in the store.
    #[inline]
    pub fn split(self) -> Result<usize, usize> {
        if self.0 & SMALL == 0 { Err(self.0 as usize) } else { Ok((self.0 & !SMALL) as usize) }
    }

    #[inline]
    pub fn bits(self) -> u32 {
        self.0
    }
}

/// The top level of a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape<'a> {
    Small(usize),
    /// Any other number, as canonical text.
    Number(&'a str),
    Symbol(&'a str),
    Compound(TermId, &'a [TermId]),
    List(&'a [TermId]),
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Number,
    Symbol,
    Compound,
    List,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    kind: Kind,
    /// Both saturate.
    depth: u16,
    size: u32,
    /// A range of `text` for a number or a symbol, and else of `parts`, with a compound's functor first.
    start: u32,
    end: u32,
}

/// A table of terms. A run lays its own over the graph's, which stays shared and unchanged.
#[derive(Clone, Debug, Default)]
pub struct Terms<'base> {
    base: Option<&'base Terms<'base>>,
    /// The index of this table's first term. Those below it are in the base.
    first: usize,
    entries: Vec<Entry>,
    text: String,
    parts: Vec<TermId>,
    /// Each id with its hash, so that growing never reads the terms again.
    table: HashTable<(TermId, u32)>,
    /// The greatest depth and size among `entries`.
    max_depth: u16,
    max_size: u32,
    charge: Charge,
}

#[inline(always)]
fn hash(shape: Shape) -> u32 {
    let mut hasher = FxBuildHasher.build_hasher();
    match shape {
        Shape::Small(value) => hasher.write_usize(value),
        Shape::Number(text) | Shape::Symbol(text) => hasher.write(text.as_bytes()),
        Shape::Compound(functor, parts) => {
            [functor].iter().chain(parts).for_each(|part| hasher.write_u32(part.0))
        }
        Shape::List(parts) => parts.iter().for_each(|part| hasher.write_u32(part.0)),
    }
    hasher.finish() as u32
}

#[inline]
fn small(text: &str) -> Option<TermId> {
    let is_small = text.len() <= SMALL_DIGITS && text.bytes().all(|byte| byte.is_ascii_digit());
    is_small
        .then(|| TermId::small(text.bytes().fold(0, |value, digit| value * 10 + usize::from(digit - b'0'))))
}

/// The table takes its buckets from the low bits of a hash and its tags from the high ones.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<'base> Terms<'base> {
    /// An empty table whose ids go on from those of `base`, which must have no base itself.
    pub fn over(base: &'base Terms<'base>) -> Self {
        Self { base: Some(base), first: base.len(), ..Self::default() }
    }

    /// What this table has added to its base, for [`absorb`](Terms::absorb).
    pub fn detach(self) -> Terms<'static> {
        let Self { base: _, first, entries, text, parts, table, max_depth, max_size, charge } = self;
        Terms { base: None, first, entries, text, parts, table, max_depth, max_size, charge }
    }

    /// Takes in the terms of a table that lay over this one. They keep their ids.
    pub fn absorb(&mut self, over: Terms) {
        (over.first..over.len()).for_each(|index| _ = self.add(over.shape(TermId(index as u32))));
    }

    /// A table of its own with the terms of this one and of its base, under the same ids.
    pub fn flattened(&self) -> Terms<'static> {
        let mut all = self.base.unwrap_or(self).clone().detach();
        (all.len()..self.len()).for_each(|index| _ = all.add(self.shape(TermId(index as u32))));
        all
    }

    /// The id of a term, if the table has it.
    pub fn look_up(&self, term: &Term) -> Option<TermId> {
        let all = |parts: &[Term]| parts.iter().map(|part| self.look_up(part)).collect::<Option<Vec<_>>>();
        match term {
            Term::Compound(functor, parts) if !parts.is_empty() => {
                self.find(Shape::Compound(self.find(Shape::Symbol(functor))?, &all(parts)?))
            }
            Term::Symbol(name) | Term::Compound(name, _) => self.find(Shape::Symbol(name)),
            Term::List(items) => self.find(Shape::List(&all(items)?)),
            Term::Number(number) => {
                small(number.as_str()).or_else(|| self.find(Shape::Number(number.as_str())))
            }
        }
    }

    /// Makes room for about this many more terms.
    pub fn reserve(&mut self, terms: usize) {
        self.entries.reserve(terms);
        self.parts.reserve(2 * terms);
        self.text.reserve(4 * terms);
        self.table.reserve(terms, |&(_, hash)| spread(hash));
    }

    /// How many terms are stored, small numbers apart.
    pub fn len(&self) -> usize {
        self.first + self.entries.len()
    }

    /// The entry of a stored term, with the table that it is in.
    #[inline(always)]
    fn entry(&self, index: usize) -> (&Terms<'_>, Kind, Range<usize>) {
        let owner = self.base.filter(|_| index < self.first).unwrap_or(self);
        let Entry { kind, start, end, .. } = owner.entries[index - owner.first];
        (owner, kind, start as usize..end as usize)
    }

    #[inline(always)]
    pub fn shape(&self, id: TermId) -> Shape<'_> {
        let (owner, kind, range) = match id.split() {
            Ok(value) => return Shape::Small(value),
            Err(index) => self.entry(index),
        };
        match kind {
            Kind::Number => Shape::Number(&owner.text[range]),
            Kind::Symbol => Shape::Symbol(&owner.text[range]),
            Kind::Compound => {
                Shape::Compound(owner.parts[range.start], &owner.parts[range.start + 1..range.end])
            }
            Kind::List => Shape::List(&owner.parts[range]),
        }
    }

    /// The text of a symbol; empty for any other term.
    pub fn name(&self, id: TermId) -> &str {
        if let Shape::Symbol(name) = self.shape(id) { name } else { "" }
    }

    /// The name of a symbol, or a compound's functor.
    pub fn functor(&self, id: TermId) -> &str {
        if let Shape::Compound(functor, _) = self.shape(id) { self.name(functor) } else { self.name(id) }
    }

    /// Whether the term, written out, has at most this many parts, however long its names are.
    pub fn is_within(&self, id: TermId, size: usize) -> bool {
        if self.size(id) <= size {
            return true;
        }
        let mut waiting = vec![id];
        (0..=size).any(|_| waiting.pop().map(|part| waiting.extend(self.parts(part))).is_none())
    }

    /// The depth and size of a term.
    #[inline(always)]
    fn extent(&self, id: TermId) -> (u16, u32) {
        let Err(index) = id.split() else { return (0, 1) };
        let owner = self.base.filter(|_| index < self.first).unwrap_or(self);
        let entry = &owner.entries[index - owner.first];
        (entry.depth, entry.size)
    }

    /// How many parts the term has when it is written out. A long name counts as several.
    pub fn size(&self, id: TermId) -> usize {
        self.extent(id).1 as usize
    }

    /// The greatest [`size`](Self::size) of any term, those of the base included.
    pub fn largest(&self) -> usize {
        self.base.map_or(0, Terms::largest).max(self.max_size as usize)
    }

    /// The greatest depth of a term that this table has added to its base.
    #[inline]
    pub fn deepest_added(&self) -> usize {
        self.max_depth.into()
    }

    /// How many arguments and items the terms that this table has added have in all.
    #[inline]
    pub fn added_parts(&self) -> usize {
        self.parts.len()
    }

    /// The arguments of a compound or the items of a list.
    #[inline(always)]
    pub fn parts(&self, id: TermId) -> &[TermId] {
        match id.split().map_err(|index| self.entry(index)) {
            Err((owner, Kind::Compound, range)) => &owner.parts[range.start + 1..range.end],
            Err((owner, Kind::List, range)) => &owner.parts[range],
            _ => &[],
        }
    }

    /// The id of the term with this top level, if the table has it.
    pub fn find(&self, shape: Shape) -> Option<TermId> {
        self.find_hashed(shape, hash(shape))
    }

    #[inline(always)]
    fn find_hashed(&self, shape: Shape, hash: u32) -> Option<TermId> {
        let search = |terms: &Terms| {
            let found =
                terms.table.find(spread(hash), |&(id, other)| other == hash && terms.shape(id) == shape);
            found.map(|&(id, _)| id)
        };
        self.base.and_then(search).or_else(|| search(self))
    }

    /// The id of the term with this top level, which is stored if it is new.
    #[inline(always)]
    pub fn add(&mut self, shape: Shape) -> TermId {
        if let Shape::Small(value) = shape {
            return TermId::small(value);
        }
        let hash = hash(shape);
        self.find_hashed(shape, hash).unwrap_or_else(|| self.insert(shape, hash))
    }

    /// The depth and size of a term with this top level.
    #[inline]
    fn measure(&self, shape: Shape) -> (u16, u32) {
        let (parts, mut size) = match shape {
            Shape::Small(_) => return (0, 1),
            Shape::Number(text) | Shape::Symbol(text) => {
                return (0, 1 + (text.len() / TEXT_BYTES_PER_PART) as u32);
            }
            Shape::Compound(functor, parts) => (parts, self.extent(functor).1),
            Shape::List(parts) => (parts, 1),
        };
        let mut depth = 0;
        for &part in parts {
            let (part_depth, part_size) = self.extent(part);
            depth = depth.max(part_depth);
            size = size.saturating_add(part_size);
        }
        (depth.saturating_add(1), size)
    }

    fn insert(&mut self, shape: Shape, hash: u32) -> TermId {
        let (depth, size) = self.measure(shape);
        (self.max_depth, self.max_size) = (self.max_depth.max(depth), self.max_size.max(size));
        let mut push_text = |kind, text: &str| {
            self.text.push_str(text);
            (kind, self.text.len() - text.len(), self.text.len())
        };
        let mut push_parts = |kind, functor: Option<TermId>, parts: &[TermId]| {
            let start = self.parts.len();
            self.parts.extend(functor);
            self.parts.extend_from_slice(parts);
            (kind, start, self.parts.len())
        };
        let (kind, start, end) = match shape {
            Shape::Small(_) => unreachable!("small numbers are not stored"),
            Shape::Number(text) => push_text(Kind::Number, text),
            Shape::Symbol(text) => push_text(Kind::Symbol, text),
            Shape::Compound(functor, parts) => push_parts(Kind::Compound, Some(functor), parts),
            Shape::List(parts) => push_parts(Kind::List, None, parts),
        };
        let id = TermId(self.len() as u32);
        self.entries.push(Entry { kind, depth, size, start: start as u32, end: end as u32 });
        self.table.insert_unique(spread(hash), (id, hash), |&(_, hash)| spread(hash));
        self.charge.update(self.bytes());
        id
    }

    #[inline]
    fn bytes(&self) -> usize {
        let table = self.table.capacity() * size_of::<(TermId, u32)>();
        bytes_of(&self.entries) + bytes_of(&self.parts) + self.text.capacity() + table
    }

    pub fn symbol(&mut self, name: &str) -> TermId {
        self.add(Shape::Symbol(name))
    }

    /// `functor(arguments…)`, or the symbol if there are no arguments.
    pub fn compound(&mut self, functor: &str, arguments: &[TermId]) -> TermId {
        let functor = self.symbol(functor);
        if arguments.is_empty() { functor } else { self.add(Shape::Compound(functor, arguments)) }
    }

    /// A name from a data file: a number if it is a canonical integer, else a symbol as typed.
    #[inline]
    pub fn word(&mut self, text: &str) -> TermId {
        if is_canonical_integer(text) { self.number(text) } else { self.symbol(text) }
    }

    /// A number if the text is a canonical one, whole or not, and else a symbol as typed.
    pub fn decimal_or_symbol(&mut self, text: &str) -> TermId {
        match text.contains('.').then(|| Number::parse(text)).flatten() {
            Some(number) if number.as_str() == text => self.number(text),
            _ => self.word(text),
        }
    }

    /// The number with this canonical text.
    #[inline]
    pub fn number(&mut self, text: &str) -> TermId {
        small(text).unwrap_or_else(|| self.add(Shape::Number(text)))
    }

    pub fn intern(&mut self, term: &Term) -> TermId {
        let (functor, parts) = match term {
            Term::Symbol(name) => return self.symbol(name),
            Term::Number(number) => return self.number(number.as_str()),
            Term::Compound(functor, arguments) => (Some(functor), arguments),
            Term::List(items) => (None, items),
        };
        let mut ids = SmallVec::<[_; 4]>::new();
        for part in parts {
            ids.push(self.intern(part));
        }
        match functor {
            Some(functor) => self.compound(functor, &ids),
            None => self.add(Shape::List(&ids)),
        }
    }

    /// This table's id for a term of another table.
    pub fn import(&mut self, from: &Terms, id: TermId) -> TermId {
        let shape = from.shape(id);
        let mut parts = SmallVec::<[_; 4]>::from_slice(from.parts(id));
        for part in &mut parts {
            *part = self.import(from, *part);
        }
        let shape = match shape {
            Shape::Compound(functor, _) => Shape::Compound(self.import(from, functor), &parts),
            Shape::List(_) => Shape::List(&parts),
            plain => plain,
        };
        self.add(shape)
    }

    /// The term as a tree. It takes memory in proportion to its [`size`](Self::size).
    pub fn term(&self, id: TermId) -> Term {
        // A plain loop keeps the stack frames of a deep term few and small.
        let mut parts = Vec::with_capacity(self.parts(id).len());
        for &part in self.parts(id) {
            parts.push(self.term(part));
        }
        match self.shape(id) {
            Shape::Small(value) => value.into(),
            Shape::Number(text) => Term::Number(Number::canonical(text)),
            Shape::Symbol(name) => name.into(),
            Shape::Compound(functor, _) => Term::Compound(self.name(functor).into(), parts),
            Shape::List(_) => Term::List(parts),
        }
    }
}
