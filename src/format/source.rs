//! The facts that `std:source` is made of, and which of them a reader is asked for.
//!
//! `docs/source.md` says what each means. All are new facts: they give way to a program's own rules.

use crate::graph::{Facts, Graph, Level, Rows};
use crate::term::{TermId, Terms};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SourceFact {
    Call,
    Assign,
    Name,
    Field,
    Type,
    Text,
    Line,
    File,
    Constant,
    /// The graph's own facts are in a compiler's terms, and these stand in for them.
    Compiled,
}

/// By [`SourceFact`]: its name, its arity and what it sits on.
pub const SOURCE_VOCABULARY: [(&str, usize, Level); 10] = [
    ("source_call", 1, Level::Node),
    ("source_assign", 2, Level::Node),
    ("source_name", 2, Level::Node),
    ("source_field", 3, Level::Node),
    ("source_type", 2, Level::Node),
    ("source_text", 2, Level::Node),
    ("source_line", 1, Level::Node),
    ("source_file", 1, Level::Node),
    ("source_constant", 2, Level::Graph),
    ("source_compiled", 0, Level::Graph),
];

impl SourceFact {
    pub const ALL: [Self; 10] = [
        Self::Call,
        Self::Assign,
        Self::Name,
        Self::Field,
        Self::Type,
        Self::Text,
        Self::Line,
        Self::File,
        Self::Constant,
        Self::Compiled,
    ];

    pub fn name(self) -> &'static str {
        SOURCE_VOCABULARY[self as usize].0
    }

    pub fn arity(self) -> usize {
        SOURCE_VOCABULARY[self as usize].1
    }

    /// The rows of this fact. The relation is added, and declared new, if it is not there yet.
    pub(super) fn rows<'f>(self, facts: &'f mut Facts, terms: &mut Terms) -> &'f mut Rows {
        let (name, arity, level) = SOURCE_VOCABULARY[self as usize];
        if !facts.new_names.iter().any(|new| new == name) {
            facts.new_names.push(name.into());
        }
        facts.get_mut(terms.symbol(name), arity, level)
    }
}

/// By default nothing is wanted.
#[derive(Clone, Debug, Default)]
pub struct WantedSource {
    pub facts: Vec<SourceFact>,
    /// The names of the constants; `None` for all.
    pub constants: Option<Vec<String>>,
    /// Whether a program asks for these facts. If none does, they must change nothing else: the way
    /// that C is compiled, and the graphs of the formats that are written back, stay as they are.
    pub is_asked: bool,
}

impl WantedSource {
    /// For a reader that does not know which program will run.
    pub fn all() -> Self {
        Self { facts: SourceFact::ALL.into(), ..Self::default() }
    }

    pub fn has(&self, fact: SourceFact) -> bool {
        self.facts.contains(&fact)
    }

    pub fn asks_for(&self, fact: SourceFact) -> bool {
        self.is_asked && self.has(fact)
    }

    /// Gives the nodes of a graph that is its own source their lines, and the name of its file.
    pub fn add_places(&self, graph: &mut Graph, file: &str) {
        for fact in [SourceFact::Line, SourceFact::File].into_iter().filter(|&fact| self.asks_for(fact)) {
            let file = graph.terms.symbol(file);
            let row = |node| {
                let origin = graph.origin(node);
                let value = match fact {
                    SourceFact::Line => (origin.line > 0).then(|| TermId::small(origin.line as usize))?,
                    _ => origin.file.unwrap_or(file),
                };
                Some([graph.names.name(node), value])
            };
            let found: Vec<_> = graph.nodes().filter_map(row).collect();
            let rows = fact.rows(&mut graph.facts, &mut graph.terms);
            found.into_iter().for_each(|row| rows.push(row));
        }
    }
}
