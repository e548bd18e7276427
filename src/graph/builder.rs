//! Builds a graph, for a tool's own IR or for a reader.
//!
//! No method but `build` fails. The first mistake is recorded, and later calls go on harmlessly.

use super::code::Code;
use super::{Branches, Edge, EdgeId, Facts, Graph, Level, NodeId, NodeNames, Origin, Rows};
use crate::base::diagnostic::{Error, ErrorKind, Result, quoted};
use crate::base::ids::{Id, IdSet};
use crate::base::limits;
use crate::term::{Arithmetic, Shape, Term, TermId, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

/// The deepest term that a graph takes. It is well above the limit for text, since readers wrap what
/// they parse in a few more levels.
pub const MAX_TERM_DEPTH: usize = 2 * limits::NESTING;

/// Builds a [`Graph`]. Mistakes are reported by [`build`](Self::build).
///
/// ```
/// use allpaths::{GraphBuilder, Term};
///
/// let mut builder = GraphBuilder::new("main");
/// let (start, store) = (builder.node("start"), builder.node("store"));
/// let edge = builder.edge(start, store);
/// builder.node_fact(store, Term::compound("def", ["x"]));
/// builder.edge_fact(edge, "likely");
/// assert_eq!(builder.build()?.node_count(), 2);
/// # Ok::<(), allpaths::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct GraphBuilder {
    name: String,
    pub(crate) terms: Terms<'static>,
    pub(crate) names: NodeNames,
    pub(crate) edges: Vec<Edge>,
    pub(crate) facts: Facts,
    pub(crate) source_names: FxHashMap<Term, String>,
    pub(crate) arithmetic: Arithmetic,
    pub(crate) branches: Option<Branches>,
    pub(crate) forms: Option<std::sync::Arc<super::Forms>>,
    pub(crate) code: Option<Box<Code>>,
    /// Whether labels are kept from being facts too, for a graph that the path engine will not see.
    pub(crate) has_bare_labels: bool,
    entry: Option<NodeId>,
    exits: Option<Vec<NodeId>>,
    origins: Vec<Origin>,
    /// The first mistake, which `build` reports.
    mistake: Option<(ErrorKind, String)>,
}

impl GraphBuilder {
    /// Starts an empty graph.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The node with this name, added if it is new. Answers give nodes by their names.
    pub fn node(&mut self, name: impl Into<Term>) -> NodeId {
        let name = self.intern(name.into());
        self.names.add(name)
    }

    /// Adds an edge. Parallel edges are different steps.
    #[inline]
    pub fn edge(&mut self, source: NodeId, target: NodeId) -> EdgeId {
        self.checked_name(source.max(target));
        self.edges.push(Edge { source, target });
        EdgeId::new(self.edges.len() - 1)
    }

    /// Sets the entry. Without this call it is the first node.
    pub fn entry(&mut self, node: NodeId) {
        self.checked_name(node);
        self.entry = Some(node);
    }

    /// Sets the exits. Without this call they are the nodes that have no successor.
    pub fn exits(&mut self, nodes: impl IntoIterator<Item = NodeId>) {
        let nodes: IdSet<NodeId> = nodes.into_iter().collect();
        if let Some(last) = nodes.last() {
            self.checked_name(last);
        }
        self.exits = Some(nodes.iter().collect());
    }

    /// Adds a fact of the whole graph. A fact is a symbol or a compound.
    pub fn graph_fact(&mut self, fact: impl Into<Term>) {
        let fact = self.intern(fact.into());
        self.add_fact(Level::Graph, None, fact);
    }

    /// Adds a fact to a node. Each step into the node sees it.
    pub fn node_fact(&mut self, node: NodeId, fact: impl Into<Term>) {
        let (name, fact) = (self.checked_name(node), self.intern(fact.into()));
        self.add_fact(Level::Node, Some(name), fact);
    }

    /// Adds a fact to an edge.
    pub fn edge_fact(&mut self, edge: EdgeId, fact: impl Into<Term>) {
        let (number, fact) = (self.checked_number(edge), self.intern(fact.into()));
        self.add_fact(Level::Edge, Some(number), fact);
    }

    /// Gives a node its one statement, which `stmt($s)` matches. It is also a fact of the node.
    pub fn statement(&mut self, node: NodeId, statement: impl Into<Term>) {
        let (name, statement) = (self.checked_name(node), self.intern(statement.into()));
        self.facts.statements.push([name, statement]);
        self.add_fact(Level::Node, Some(name), statement);
    }

    /// Gives an edge its one label, which `label($l)` matches. A symbol or a compound is also a
    /// fact of the edge.
    pub fn label(&mut self, edge: EdgeId, label: impl Into<Term>) {
        let label = self.intern(label.into());
        self.set_label(edge, label);
    }

    /// Makes `fold` compute by your language's rules. `operators` gets an operator's name and the values of
    /// its operands, and gives the result, or `None` if there is none. `const(C)` has the value `C`, `var(V)`
    /// has none, and an operand that is no compound, such as the name of a type, is passed as it is.
    pub fn arithmetic(
        &mut self,
        operators: impl Fn(&str, &[Term]) -> Option<Term> + Send + Sync + std::panic::RefUnwindSafe + 'static,
    ) {
        self.arithmetic = Arithmetic::Custom(std::sync::Arc::new(operators));
    }

    pub(crate) fn set_label(&mut self, edge: EdgeId, label: TermId) {
        let number = self.checked_number(edge);
        self.facts.labels.push([number, label]);
        if !self.has_bare_labels && matches!(self.terms.shape(label), Shape::Symbol(_) | Shape::Compound(..))
        {
            self.add_fact(Level::Edge, Some(number), label);
        }
    }

    /// Finishes the graph.
    ///
    /// # Errors
    /// If it has no node, a fact is a number or a list, a node has two statements or an edge two
    /// labels, a term is nested too deeply, or an id is out of this builder's range.
    pub fn build(self) -> Result<Graph> {
        let nodes = self.names.rows().len();
        if let Some((kind, mistake)) = self.first_mistake() {
            return Err(Error::new(
                kind,
                format!("cannot build the graph {}: {mistake}", quoted(&self.name)),
            ));
        }
        let exits = self.exits.unwrap_or_else(|| {
            let mut is_exit = vec![true; nodes];
            self.edges.iter().for_each(|edge| is_exit[edge.source.index()] = false);
            (0..nodes).filter(|&node| is_exit[node]).map(NodeId::new).collect()
        });
        Ok(Graph {
            name: self.name,
            terms: self.terms,
            names: self.names,
            edges: self.edges,
            entry: self.entry.unwrap_or(NodeId::new(0)),
            exits,
            facts: self.facts,
            origins: self.origins,
            source_names: self.source_names,
            layout: Default::default(),
            adjacency: Default::default(),
            edge_rows: Default::default(),
            listing: Default::default(),
            arithmetic: self.arithmetic,
            branches: self.branches,
            forms: self.forms,
            code: self.code,
        })
    }

    fn first_mistake(&self) -> Option<(ErrorKind, &str)> {
        if let Some((kind, mistake)) = &self.mistake {
            Some((*kind, mistake))
        } else if self.names.rows().is_empty() {
            Some((ErrorKind::Input, "it has no nodes"))
        } else if repeats_owner(&self.facts.statements) {
            Some((ErrorKind::Input, "a node has two statements"))
        } else if repeats_owner(&self.facts.labels) {
            Some((ErrorKind::Input, "an edge has two labels"))
        } else {
            None
        }
    }

    pub(crate) fn set_origin(&mut self, node: NodeId, origin: Origin) {
        origin.store(node, &mut self.origins);
    }

    /// `owner` is the node's name or the edge's number, or `None` for a fact of the graph.
    pub(crate) fn add_fact(&mut self, level: Level, owner: Option<TermId>, fact: TermId) {
        let (name, arguments) = match self.terms.shape(fact) {
            Shape::Symbol(_) => (fact, &[][..]),
            Shape::Compound(name, arguments) => (name, arguments),
            _ => {
                let fact = quoted(&self.terms.text(fact));
                return self.refuse(format!("the fact {fact} is neither a symbol nor a compound"));
            }
        };
        self.facts
            .get_mut(name, arguments.len(), level)
            .push(owner.into_iter().chain(arguments.iter().copied()));
    }

    fn intern(&mut self, term: Term) -> TermId {
        if term.is_deeper_than(MAX_TERM_DEPTH) {
            self.mistake.get_or_insert((ErrorKind::Limit, "a term is nested too deeply".into()));
            return self.terms.symbol("");
        }
        self.terms.intern(&term)
    }

    /// The node's name. Records a mistake if the node is not this builder's.
    #[inline]
    fn checked_name(&mut self, node: NodeId) -> TermId {
        if node.index() < self.names.rows().len() {
            return self.names.name(node);
        }
        self.refuse("a node belongs to another builder".into());
        TermId::NONE
    }

    /// The edge as it stands in a row. Records a mistake if the edge is not this builder's.
    fn checked_number(&mut self, edge: EdgeId) -> TermId {
        if edge.index() >= self.edges.len() {
            self.refuse("an edge belongs to another builder".into());
        }
        edge.to_term()
    }

    #[cold]
    fn refuse(&mut self, mistake: String) {
        self.mistake.get_or_insert((ErrorKind::Input, mistake));
    }
}

/// Whether two rows have the same first column. Most readers add rows in order, which needs no set.
fn repeats_owner(rows: &Rows) -> bool {
    let owners = || rows.iter().map(|row| row[0]);
    !owners().is_sorted_by(|a, b| a < b) && owners().collect::<FxHashSet<_>>().len() < rows.len()
}
