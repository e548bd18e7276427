//! A side-condition checker for a compiler pass: ask, edit the graph, and ask again.
//!
//! This file validates the caller's arguments. The edits are made by `graph::Draft`, and the session
//! keeps the indexes and derived relations that they leave valid.

use crate::api::explanation::{ByColumn, Explanation};
use crate::api::program::{Program, Query};
use crate::base::diagnostic::{Error, Result, quoted};
use crate::graph::{Direction, EdgeId, Graph, MAX_TERM_DEPTH, NodeId, Owner};
use crate::plan::{DeclarationId, Tuning};
use crate::solve::{Prepared, Session};
use crate::term::{Term, TermId};
use rustc_hash::FxHashMap;

/// A graph that can be edited, and asked about between edits.
///
/// A question with values for its variables searches only as far as its answer needs. Indexes,
/// reachability and what recursive rules derive are kept, and an edit renews only what it can affect.
/// The ids that the [`GraphBuilder`](crate::GraphBuilder) gave out stay valid.
///
/// ```
/// use allpaths::{Editor, Program, Reader, Term};
///
/// let program = Program::builtin("std:deadstore")?;
/// let is_dead = program.query("deadstore").unwrap();
/// let graph = Reader::new().read_str("f.tac", "1: x := 1 \n 2: call f(x) \n 3: return")?.remove(0);
/// let mut editor = Editor::new(&program, graph);
///
/// let store = [("n", 1.into()), ("v", "x".into())];
/// assert!(!editor.holds(is_dead, &store)?);
/// assert_eq!(editor.explain(is_dead, &store)?.witness().unwrap().nodes(), [1.into(), 2.into()]);
///
/// editor.remove_node_fact(editor.node(2).unwrap(), Term::compound("use", ["x"]))?;
/// assert!(editor.holds(is_dead, &store)?);
/// # Ok::<(), allpaths::Error>(())
/// ```
///
/// # Errors
/// An edit is refused, and changes nothing, if an id is not the graph's, a fact is a number or a
/// list, or a term is nested too deeply.
pub struct Editor<'p> {
    program: &'p Program,
    pub(crate) session: Session<'p>,
    /// By the declaration, its selected variables, and whether it is to explain.
    prepared: FxHashMap<(DeclarationId, Vec<String>, bool), Prepared>,
    pub(crate) tuning: Tuning,
}

impl<'p> Editor<'p> {
    /// Takes over a graph, for the queries of `program`.
    pub fn new(program: &'p Program, graph: Graph) -> Self {
        Self {
            program,
            session: Session::new(&program.compiled, graph),
            prepared: FxHashMap::default(),
            tuning: Tuning::INCREMENTAL,
        }
    }

    /// Whether some answer of `query` agrees with `bindings`.
    ///
    /// # Errors
    /// If the query is another program's or has a run, or as for [`Query::explain`].
    pub fn holds(&mut self, query: Query, bindings: &[(&str, Term)]) -> Result<bool> {
        let (session, prepared, given) = self.prepare(query, bindings, false)?;
        let given: Vec<_> =
            given.iter().map(|(column, value)| (*column, session.draft.graph.terms.intern(value))).collect();
        Ok(!session.answers(prepared, &given)?.is_empty())
    }

    /// As [`holds`](Self::holds), with the reasons and the counterexample. A shortest path may take
    /// a longer search than the verdict did.
    ///
    /// # Errors
    /// As for [`holds`](Self::holds).
    pub fn explain(&mut self, query: Query, bindings: &[(&str, Term)]) -> Result<Explanation> {
        let (session, prepared, given) = self.prepare(query, bindings, true)?;
        let (answer, reasons) = session.explain(prepared, &given)?;
        Ok(Explanation {
            answer: answer.map(|values| prepared.query.columns.iter().cloned().zip(values).collect()),
            reasons,
        })
    }

    /// The session, the prepared form of `query` for these bound variables, and their values by column.
    fn prepare(
        &mut self,
        query: Query,
        bindings: &[(&str, Term)],
        explains: bool,
    ) -> Result<(&mut Session<'p>, &mut Prepared, ByColumn)> {
        if !std::ptr::eq(query.program, self.program) {
            return Err(Error::input(format!(
                "the query {} is not of this editor's program",
                quoted(query.name())
            )));
        }
        if query.declaration().needs_whole {
            let message = format!(
                "an editor cannot ask {}, which is about runs or the whole program",
                quoted(query.name())
            );
            return Err(Error::input(message).hint("run it on `Editor::graph`, or on a `WholeProgram`"));
        }
        let (opened, given) = query.opened(bindings)?;
        let tuning = if explains { Tuning { explains, inlining: false, ..self.tuning } } else { self.tuning };
        let key = (query.id, opened.columns.clone(), explains);
        Ok((
            &mut self.session,
            self.prepared.entry(key).or_insert_with(|| Prepared::new(opened.into_owned(), tuning)),
            given,
        ))
    }

    /// The graph as it is now, for queries that want all their answers. It has ids of its own.
    pub fn graph(&self) -> Graph {
        self.session.draft.snapshot()
    }

    /// The node with this name.
    pub fn node(&self, name: impl Into<Term>) -> Option<NodeId> {
        let graph = &self.session.draft.graph;
        graph.names.node(graph.terms.look_up(&name.into())?)
    }

    /// The edges that leave a node, each with its target; none if the graph lacks the node.
    pub fn edges_from(&self, node: NodeId) -> Vec<(EdgeId, NodeId)> {
        let draft = &self.session.draft;
        let edges =
            if draft.has_node(node) { draft.edges(node, Direction::Forward) } else { Default::default() };
        edges.into_iter().map(|edge| (edge, draft.graph.edge(edge).target)).collect()
    }

    /// Adds a node that has no edges and is no exit. Its name must be new.
    pub fn add_node(&mut self, name: impl Into<Term>) -> Result<NodeId> {
        let name = self.new_name(name.into())?;
        Ok(self.session.draft.add_node(name))
    }

    /// Puts a new node into an edge. A new edge with the old one's facts leads to it.
    pub fn split_edge(&mut self, edge: EdgeId, name: impl Into<Term>) -> Result<NodeId> {
        self.check_exists(Owner::Edge(edge))?;
        let (name, draft) = (self.new_name(name.into())?, &mut self.session.draft);
        Ok(draft.interpose(&[edge], draft.graph.edge(edge).target, name))
    }

    /// Removes a node other than the entry. If it has just one successor besides itself, new edges with the
    /// same facts lead its predecessors there. Otherwise its edges go with it.
    pub fn remove_node(&mut self, node: NodeId) -> Result<()> {
        self.check_exists(Owner::Node(node))?;
        let draft = &mut self.session.draft;
        if node == draft.graph.entry {
            return Err(Error::input("the entry cannot be removed"));
        }
        let mut others: Vec<_> =
            draft.graph.neighbours(node, Direction::Forward).filter(|&next| next != node).collect();
        others.dedup();
        match others[..] {
            [next] => draft.bypass(node, next),
            _ => draft.remove_node(node),
        }
        Ok(())
    }

    /// Makes a node an exit, or no longer one. Edges do not change that.
    pub fn set_exit(&mut self, node: NodeId, is_exit: bool) -> Result<()> {
        self.check_exists(Owner::Node(node)).map(|_| self.session.draft.set_exit(node, is_exit))
    }

    /// Adds an edge.
    pub fn add_edge(&mut self, source: NodeId, target: NodeId) -> Result<EdgeId> {
        self.check_exists(Owner::Node(source))
            .and(self.check_exists(Owner::Node(target)))
            .map(|_| self.session.draft.add_edge(source, target))
    }

    /// Removes an edge with its facts.
    pub fn remove_edge(&mut self, edge: EdgeId) -> Result<()> {
        self.check_exists(Owner::Edge(edge)).map(|_| self.session.draft.remove_edge(edge))
    }

    /// Replaces a node's statement, which is also one of its facts.
    pub fn set_statement(&mut self, node: NodeId, statement: impl Into<Term>) -> Result<()> {
        self.checked_fact(Owner::Node(node), statement.into())
            .map(|fact| self.session.draft.set_main(Owner::Node(node), fact))
    }

    /// Adds a fact to a node.
    pub fn add_node_fact(&mut self, node: NodeId, fact: impl Into<Term>) -> Result<()> {
        self.set_fact(Owner::Node(node), fact.into(), true)
    }

    /// Removes a fact from a node, if it has it.
    pub fn remove_node_fact(&mut self, node: NodeId, fact: impl Into<Term>) -> Result<()> {
        self.set_fact(Owner::Node(node), fact.into(), false)
    }

    /// Adds a fact to an edge.
    pub fn add_edge_fact(&mut self, edge: EdgeId, fact: impl Into<Term>) -> Result<()> {
        self.set_fact(Owner::Edge(edge), fact.into(), true)
    }

    /// Removes a fact from an edge, if it has it.
    pub fn remove_edge_fact(&mut self, edge: EdgeId, fact: impl Into<Term>) -> Result<()> {
        self.set_fact(Owner::Edge(edge), fact.into(), false)
    }

    /// Adds a fact of the whole graph.
    pub fn add_graph_fact(&mut self, fact: impl Into<Term>) -> Result<()> {
        self.set_fact(Owner::Graph, fact.into(), true)
    }

    /// Removes a fact of the whole graph, if it has it.
    pub fn remove_graph_fact(&mut self, fact: impl Into<Term>) -> Result<()> {
        self.set_fact(Owner::Graph, fact.into(), false)
    }

    fn set_fact(&mut self, owner: Owner, fact: Term, holds: bool) -> Result<()> {
        let (fact, draft) = (self.checked_fact(owner, fact)?, &mut self.session.draft);
        if holds {
            draft.add_fact(owner, fact)
        } else {
            draft.remove_fact(owner, fact)
        }
        Ok(())
    }

    fn check_exists(&self, owner: Owner) -> Result<()> {
        match owner {
            Owner::Node(node) if !self.session.draft.has_node(node) => {
                Err(Error::input("the graph does not have this node"))
            }
            Owner::Edge(edge) if !self.session.draft.has_edge(edge) => {
                Err(Error::input("the graph does not have this edge"))
            }
            _ => Ok(()),
        }
    }

    fn checked_fact(&mut self, owner: Owner, fact: Term) -> Result<TermId> {
        self.check_exists(owner)?;
        match fact {
            Term::Number(_) | Term::List(_) => Err(Error::input("a fact is a symbol or a compound")),
            _ => self.intern(&fact),
        }
    }

    fn new_name(&mut self, name: Term) -> Result<TermId> {
        let id = self.intern(&name)?;
        match self.session.draft.graph.names.node(id) {
            Some(_) => {
                Err(Error::input(format!("there already is a node named {}", quoted(&name.to_string()))))
            }
            None => Ok(id),
        }
    }

    fn intern(&mut self, term: &Term) -> Result<TermId> {
        if term.is_deeper_than(MAX_TERM_DEPTH) {
            return Err(Error::limit("a term is nested too deeply"));
        }
        Ok(self.session.draft.graph.terms.intern(term))
    }
}

impl std::fmt::Debug for Editor<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Editor({:?})", self.session.draft.graph.name())
    }
}
