//! Carries out the actions of a `rewrite` declaration for one of its answers.
//!
//! To notice rules that never settle, each node has a *generation*: the length of the chain of
//! rewrites that led to its statement. Nodes that were read from the text are of generation 0.

use super::rewriter::Rewriter;
use crate::base::diagnostic::{Error, Fault, Result, quoted};
use crate::base::ids::Id;
use crate::base::limits;
use crate::graph::NodeId;
use crate::plan::{Compiled, Query};
use crate::syntax::ast::{Action, Expr, ExprKind, Purpose, Verb};
use crate::term::{Term, TermId, Terms};

/// A rule, with a value for each of its columns.
#[derive(Clone, Copy)]
pub struct Answer<'a> {
    pub rule: &'a Query,
    pub row: &'a [TermId],
}

/// Why an action cannot be carried out.
enum Failure {
    Refused(String),
    /// Its statement would pass the limit on size or on depth.
    TooLarge,
}

pub struct Applier<'p> {
    program: &'p Compiled,
    pub rewriter: Rewriter<'p>,
    /// By [`NodeId`].
    generations: Vec<usize>,
    /// The highest generation of any application that changed something.
    pub longest_chain: usize,
}

pub fn actions_of(rule: &Query) -> &[Action] {
    let Purpose::Rewrite(actions) = &rule.purpose else { unreachable!("only rewrites are applied") };
    actions
}

impl<'p> Applier<'p> {
    pub fn new(program: &'p Compiled, rewriter: Rewriter<'p>) -> Self {
        let generations = vec![0; rewriter.graph().node_count()];
        Self { program, rewriter, generations, longest_chain: 0 }
    }

    /// Carries out all actions of the answer's rule, and tells whether that changed anything.
    pub fn apply(&mut self, answer: Answer) -> Result<bool> {
        let graph = self.rewriter.graph();
        let node_of = |action: &Action| match action.node {
            Some(column) => graph.names.node(answer.row[column]),
            None => Some(graph.entry),
        };
        let mut steps: Vec<_> =
            actions_of(answer.rule).iter().map(|action| (action, node_of(action))).collect();
        // Deletions go last, so that the other actions may name the same nodes.
        steps.sort_by_key(|(action, _)| action.verb == Verb::Delete);
        let nodes = steps.iter().filter_map(|&(_, node)| node);
        let generation = 1 + nodes.map(|node| self.generations[node.index()]).max().unwrap_or(0);

        let mut changed = false;
        for (action, node) in steps {
            let outcome = match node {
                Some(node) => self.carry_out(action, node, answer, generation),
                None => Err(Failure::Refused("its variable's value is no node".into())),
            };
            changed |= outcome.map_err(|failure| self.error(action, answer, failure))?;
        }
        if changed {
            self.longest_chain = self.longest_chain.max(generation);
        }
        Ok(changed)
    }

    fn carry_out(
        &mut self,
        action: &Action,
        node: NodeId,
        answer: Answer,
        generation: usize,
    ) -> Result<bool, Failure> {
        if !self.rewriter.draft().has_node(node) {
            return Ok(false);
        }
        if node == self.rewriter.graph().entry && action.verb != Verb::InsertAfter {
            return Err(Failure::Refused("that is the entry".into()));
        }
        let terms = &self.rewriter.graph().terms;
        let statement = action.statement.as_ref().map(|template| answer.instantiate(template, terms));
        let edited = match (action.verb, statement.transpose()?) {
            (Verb::Replace, Some(statement)) => self.rewriter.replace(node, statement),
            (verb, Some(statement)) => self.rewriter.insert(node, statement, verb == Verb::InsertAfter),
            (_, None) => self.rewriter.delete(node),
        };
        let changed = edited.map_err(Failure::Refused)?;
        if changed && action.verb == Verb::Replace {
            self.generations[node.index()] = generation;
        }
        self.generations.resize(self.rewriter.graph().node_count(), generation);
        Ok(changed)
    }

    fn error(&self, action: &Action, answer: Answer, failure: Failure) -> Error {
        let graph = self.rewriter.graph();
        let place = match action.node {
            Some(column) => format!("node {}", quoted(&graph.terms.text(answer.row[column]))),
            None => "the entry".into(),
        };
        let (rule, graph) = (quoted(&answer.rule.name), quoted(graph.name()));
        let message = |cause: &str| format!("{rule} cannot be applied at {place} of {graph}: {cause}");
        let fault = match failure {
            Failure::Refused(cause) => Fault::new(action.span, message(&cause)),
            Failure::TooLarge => Fault::limit(action.span, message("the statement keeps growing")),
        };
        self.program.sources.input_error(fault)
    }
}

impl Answer<'_> {
    /// The term that `template` is with this answer's values for its variables.
    fn instantiate(self, template: &Expr, terms: &Terms) -> Result<Term, Failure> {
        let instantiate_all = |parts: &[Expr]| {
            parts.iter().map(|part| self.instantiate(part, terms)).collect::<Result<Vec<_>, _>>()
        };
        let term = match &template.kind {
            ExprKind::Variable(name) => {
                let column = self.rule.columns.iter().position(|column| column == name);
                let value = self.row[column.expect("a rewrite selects the variables of its actions")];
                if !terms.is_within(value, limits::STATEMENT_SIZE) {
                    return Err(Failure::TooLarge);
                }
                terms.term(value)
            }
            ExprKind::Compound(functor, arguments) => Term::compound(functor, instantiate_all(arguments)?),
            ExprKind::List(items, None) => Term::List(instantiate_all(items)?),
            ExprKind::List(items, Some(rest)) => match self.instantiate(rest, terms)? {
                Term::List(rest) => Term::List([instantiate_all(items)?, rest].concat()),
                _ => return Err(Failure::Refused("the rest of a list is no list".into())),
            },
            ExprKind::Number(_) | ExprKind::Wildcard => {
                template.ground().map_err(|fault| Failure::Refused(fault.message))?
            }
        };
        if term.is_deeper_than(limits::NESTING) { Err(Failure::TooLarge) } else { Ok(term) }
    }
}
