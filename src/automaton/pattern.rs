//! Regular expressions over numbered guards.

use crate::base::ids::{IdSet, id_type};

id_type! {
    /// A guard of one pattern.
    GuardId
}

pub type GuardSet = IdSet<GuardId>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Pattern {
    /// One step at which this guard holds. Each guard stands at one place in a pattern.
    Step(GuardId),
    /// With no items, the empty path.
    Sequence(Vec<Pattern>),
    /// With no options, no path at all.
    Choice(Vec<Pattern>),
    /// Once or more.
    Repeat(Box<Pattern>),
}

impl Pattern {
    pub const EMPTY: Self = Self::Sequence(Vec::new());
    pub const NEVER: Self = Self::Choice(Vec::new());

    pub fn sequence(items: impl IntoIterator<Item = Self>) -> Self {
        let flatten = |item| if let Self::Sequence(inner) = item { inner } else { vec![item] };
        let mut items: Vec<_> = items.into_iter().flat_map(flatten).collect();
        match items.len() {
            _ if items.contains(&Self::NEVER) => Self::NEVER,
            1 => items.remove(0),
            _ => Self::Sequence(items),
        }
    }

    pub fn choice(options: impl IntoIterator<Item = Self>) -> Self {
        let flatten = |option| if let Self::Choice(inner) = option { inner } else { vec![option] };
        let mut options: Vec<_> = options.into_iter().flat_map(flatten).collect();
        if options.len() == 1 { options.remove(0) } else { Self::Choice(options) }
    }

    pub fn repeat(self) -> Self {
        if self == Self::NEVER || self == Self::EMPTY { self } else { Self::Repeat(Box::new(self)) }
    }

    pub fn optional(self) -> Self {
        Self::choice([self, Self::EMPTY])
    }

    /// Puts a pattern in the place of each step, from left to right.
    pub fn map(&self, step: &mut impl FnMut(GuardId) -> Self) -> Self {
        match self {
            Self::Step(guard) => step(*guard),
            Self::Sequence(items) => Self::sequence(items.iter().map(|item| item.map(step))),
            Self::Choice(options) => Self::choice(options.iter().map(|option| option.map(step))),
            Self::Repeat(body) => body.map(step).repeat(),
        }
    }

    /// The pattern of the same paths, read from their other end.
    pub fn reversed(&self) -> Self {
        match self {
            Self::Step(_) => self.clone(),
            Self::Sequence(items) => Self::Sequence(items.iter().rev().map(Self::reversed).collect()),
            Self::Choice(options) => Self::Choice(options.iter().map(Self::reversed).collect()),
            Self::Repeat(body) => Self::Repeat(Box::new(body.reversed())),
        }
    }

    pub fn guards(&self) -> Vec<GuardId> {
        match self {
            Self::Step(guard) => vec![*guard],
            Self::Sequence(parts) | Self::Choice(parts) => parts.iter().flat_map(Self::guards).collect(),
            Self::Repeat(body) => body.guards(),
        }
    }

    /// The guard that every match ends with, if that is its only use.
    pub fn last_step(&self) -> Option<GuardId> {
        match self {
            Self::Step(guard) => Some(*guard),
            Self::Sequence(items) => items.last()?.last_step(),
            _ => None,
        }
    }

    /// The pattern without the parts that no route to a step at `guard` goes through.
    pub fn up_to(&self, guard: GuardId) -> Option<Self> {
        match self {
            Self::Step(other) => (*other == guard).then(|| self.clone()),
            Self::Choice(options) => options.iter().find_map(|option| option.up_to(guard)),
            Self::Sequence(items) => items.iter().enumerate().find_map(|(i, item)| {
                Some(Self::sequence(items[..i].iter().cloned().chain([item.up_to(guard)?])))
            }),
            Self::Repeat(body) => body.up_to(guard).map(|_| self.clone()),
        }
    }
}
