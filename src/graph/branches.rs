//! The kinds of branch that views and bisimilarity know.

/// What the branches of a node are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Branches {
    /// A set: neither order nor repetition counts.
    #[default]
    Set,
    /// A list, in the order of the edges.
    List,
    /// Counted, by the edges' `weight` facts.
    Bag,
    /// A distribution, by the edges' `weight` facts.
    Probability,
}

/// Each kind after its name, in the order of the variants.
pub const KINDS: [(&str, Branches); 4] = [
    ("set", Branches::Set),
    ("list", Branches::List),
    ("bag", Branches::Bag),
    ("probability", Branches::Probability),
];

impl Branches {
    pub(crate) fn name(self) -> &'static str {
        KINDS[self as usize].0
    }

    pub(crate) fn is_weighted(self) -> bool {
        matches!(self, Self::Bag | Self::Probability)
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        KINDS.iter().find(|&&(known, _)| known == name).map(|&(_, kind)| kind)
    }
}
