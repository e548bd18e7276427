//! Dense ids, vectors and sets of them, and lists grouped by them.
//!
//! An id is a small number that indexes a vector. Each kind of thing has its own type of id, which
//! `id_type!` declares, so that the compiler tells them apart.

use smallvec::SmallVec;
use std::marker::PhantomData;
use std::ops::{Deref, Index, IndexMut};

/// Marks an empty slot in an array of raw ids.
pub const NONE: u32 = u32::MAX;

/// A number that indexes an array.
pub trait Id: Copy {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

impl Id for usize {
    fn new(index: usize) -> Self {
        index
    }
    fn index(self) -> usize {
        self
    }
}

macro_rules! id_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $crate::base::ids::Id for $name {
            #[inline]
            fn new(index: usize) -> Self {
                Self(index as u32)
            }
            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use id_type;

/// A vector that is indexed by one type of id.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct IdVec<I, T> {
    items: Vec<T>,
    of: PhantomData<I>,
}

impl<I: Id, T> IdVec<I, T> {
    /// Appends `item`, and returns its id.
    pub fn push(&mut self, item: T) -> I {
        self.items.push(item);
        I::new(self.items.len() - 1)
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = I> + use<I, T> {
        (0..self.items.len()).map(I::new)
    }

    /// Each item with its id.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (I, &T)> {
        self.items.iter().enumerate().map(|(index, item)| (I::new(index), item))
    }
}

impl<I, T> Default for IdVec<I, T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<I, T> From<Vec<T>> for IdVec<I, T> {
    fn from(items: Vec<T>) -> Self {
        Self { items, of: PhantomData }
    }
}

impl<I, T> FromIterator<T> for IdVec<I, T> {
    fn from_iter<Items: IntoIterator<Item = T>>(items: Items) -> Self {
        Vec::from_iter(items).into()
    }
}

impl<I, T> Deref for IdVec<I, T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<I: Id, T> Index<I> for IdVec<I, T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for IdVec<I, T> {
    #[inline(always)]
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.items[id.index()]
    }
}

/// A bit set that grows on demand. It keeps no zero word at its end, so equal sets hash alike.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct IdSet<T = usize> {
    words: SmallVec<[u64; 2]>,
    of: PhantomData<T>,
}

impl<T> Default for IdSet<T> {
    fn default() -> Self {
        Self { words: SmallVec::new(), of: PhantomData }
    }
}

/// The planner clones small sets all the time, and `SmallVec`'s own `clone` loops or calls `memcpy`.
impl<T> Clone for IdSet<T> {
    #[inline]
    fn clone(&self) -> Self {
        let words = match self.words[..] {
            [] => SmallVec::new(),
            [only] => SmallVec::from_buf_and_len([only, 0], 1),
            [first, second] => SmallVec::from_buf([first, second]),
            _ => SmallVec::from_slice(&self.words),
        };
        Self { words, of: PhantomData }
    }
}

impl<T: Id> IdSet<T> {
    /// The set as one number, if its ids are below 128, as most sets of variables are.
    #[inline(always)]
    fn as_small(&self) -> Option<u128> {
        match self.words[..] {
            [] => Some(0),
            [low] => Some(low.into()),
            [low, high] => Some(u128::from(high) << 64 | u128::from(low)),
            _ => None,
        }
    }

    #[inline(always)]
    fn from_small(bits: u128) -> Self {
        let len = (u128::BITS - bits.leading_zeros()).div_ceil(64) as usize;
        Self { words: SmallVec::from_buf_and_len([bits as u64, (bits >> 64) as u64], len), of: PhantomData }
    }

    #[inline]
    pub fn of(ids: &[T]) -> Self {
        let mut bits = 0;
        for id in ids {
            match 1u128.checked_shl(id.index() as u32) {
                Some(bit) => bits |= bit,
                None => return ids.iter().copied().collect(),
            }
        }
        Self::from_small(bits)
    }

    /// Adds `id`, and tells whether it is new.
    #[inline]
    pub fn insert(&mut self, id: T) -> bool {
        let (word, bit) = (id.index() / 64, 1 << (id.index() % 64));
        while word >= self.words.len() {
            self.words.push(0);
        }
        let fresh = self.words[word] & bit == 0;
        self.words[word] |= bit;
        fresh
    }

    #[inline]
    pub fn contains(&self, id: T) -> bool {
        self.word(id.index() / 64) >> (id.index() % 64) & 1 == 1
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn last(&self) -> Option<T> {
        let word = self.words.last()?;
        Some(T::new(self.words.len() * 64 - 1 - word.leading_zeros() as usize))
    }

    #[inline]
    pub fn is_subset(&self, other: &Self) -> bool {
        match self.as_small().zip(other.as_small()) {
            Some((own, other)) => own & !other == 0,
            None => self.words.iter().enumerate().all(|(i, word)| word & !other.word(i) == 0),
        }
    }

    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        self.words.iter().zip(&other.words).any(|(a, b)| a & b != 0)
    }

    #[inline]
    pub fn add_all(&mut self, other: &Self) {
        while self.words.len() < other.words.len() {
            self.words.push(0);
        }
        self.words.iter_mut().zip(&other.words).for_each(|(a, b)| *a |= b);
    }

    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        if let Some((own, other)) = self.as_small().zip(other.as_small()) {
            return Self::from_small(own | other);
        }
        let mut all = self.clone();
        all.add_all(other);
        all
    }

    #[inline]
    pub fn intersection(&self, other: &Self) -> Self {
        match self.as_small().zip(other.as_small()) {
            Some((own, other)) => Self::from_small(own & other),
            None => self.filtered(|i| other.word(i)),
        }
    }

    #[inline]
    pub fn difference(&self, other: &Self) -> Self {
        match self.as_small().zip(other.as_small()) {
            Some((own, other)) => Self::from_small(own & !other),
            None => self.filtered(|i| !other.word(i)),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = T> {
        // `flat_map` would be shorter, but the planner collects small sets all the time and is slower with it.
        let (mut index, mut word) = (0, self.word(0));
        std::iter::from_fn(move || {
            while word == 0 {
                index += 1;
                word = *self.words.get(index)?;
            }
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            Some(T::new(index * 64 + bit))
        })
    }

    #[inline]
    fn word(&self, i: usize) -> u64 {
        self.words.get(i).copied().unwrap_or(0)
    }

    fn filtered(&self, mask: impl Fn(usize) -> u64) -> Self {
        let mut words = self.clone().words;
        words.iter_mut().enumerate().for_each(|(i, word)| *word &= mask(i));
        while words.last() == Some(&0) {
            words.pop();
        }
        Self { words, of: PhantomData }
    }
}

impl<T: Id> Extend<T> for IdSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, ids: I) {
        for id in ids {
            self.insert(id);
        }
    }
}

impl<T: Id> FromIterator<T> for IdSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(ids: I) -> Self {
        let mut set = Self::default();
        set.extend(ids);
        set
    }
}

/// The positions of a word's set bits, lowest first.
#[inline(always)]
pub fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

/// One list of numbers for each key in `0..keys`, stored end to end.
#[derive(Clone, Debug, Default)]
pub struct Groups {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Groups {
    /// Groups `(key, item)` pairs, keeping their order within a key.
    pub fn new(keys: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0u32; keys + 2];
        pairs.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
        (2..keys + 2).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = vec![0; starts[keys + 1] as usize];
        pairs.for_each(|(key, item)| {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        (self.starts.capacity() + self.items.capacity()) * size_of::<u32>()
    }

    pub fn keys(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    #[inline(always)]
    pub fn get(&self, key: usize) -> &[u32] {
        &self.items[self.starts[key] as usize..self.starts[key + 1] as usize]
    }

    /// Sorts the items of each key.
    pub fn sort(&mut self) {
        for ends in self.starts.windows(2) {
            self.items[ends[0] as usize..ends[1] as usize].sort_unstable();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::IdSet;

    #[test]
    fn small_and_large_sets_combine_like_lists() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..2000 {
            let [a, b] = [(); 2].map(|()| {
                let most = [3, 66, 130, 300][rng.usize(..4)];
                Vec::from_iter((0..rng.usize(..4)).map(|_| most - rng.usize(..=3)))
            });
            let (left, right) = (IdSet::of(&a), IdSet::of(&b));
            let of_left =
                |is_shared| a.iter().copied().filter(|id| b.contains(id) == is_shared).collect::<IdSet>();
            assert_eq!(left.union(&right), a.iter().chain(&b).copied().collect());
            assert_eq!(left.intersection(&right), of_left(true));
            assert_eq!(left.difference(&right), of_left(false));
            assert_eq!(left.is_subset(&right), of_left(false).is_empty());
        }
    }
}
