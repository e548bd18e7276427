//! What the rewriter needs from a format whose programs can be changed and written back.
//!
//! The rewriter edits a graph and knows no format. It asks a [`ProgramFormat`] whether a statement can
//! be held, which facts follow from it, and where control goes after it. When it is done, the format
//! writes the [`Revision`] into the old text. A node may have any number of successors.
//!
//! To make a format writable, implement the trait and name it in [`Format::as_program`]. The provided
//! methods suit statements with at most two successors; a format with a `switch` overrides them.

use super::revision::{Instruction, Revision};
use super::{Format, bril, flowgraph, tac};
use crate::base::diagnostic::{Result, Source, quoted};
use crate::graph::Graph;
use crate::term::Term;

/// How a format shows an instruction that it can hold.
#[derive(Clone)]
pub struct Spelling {
    /// The instruction without its jump targets, to show to people.
    pub text: Option<String>,
    /// The argument of its `op` fact, in a format that has that fact.
    pub opcode: Option<String>,
}

/// A statement that says itself where control goes next, taken apart.
pub struct Jump {
    /// The statement that the node gets.
    pub statement: Term,
    /// One for each edge out of the node. With none, the node is an exit.
    pub targets: Vec<JumpTarget>,
}

pub struct JumpTarget {
    /// The name of the node that the edge leads to.
    pub name: Term,
    /// The edge's `assume` facts.
    pub assumptions: Vec<Term>,
}

pub trait ProgramFormat: Sync {
    /// The graph of each function, with all its facts.
    fn read(&self, source: &Source) -> Result<Vec<Graph>>;

    /// The text of `source` with the revisions in it, and all else as it was. `graphs` are those that
    /// [`read`](Self::read) gave. `revisions` has an item for each, and at least one is not `None`.
    fn write(&self, source: &Source, graphs: &[Graph], revisions: &[Option<Revision>]) -> Result<String>;

    /// `None` if the format cannot hold the instruction.
    fn spell(&self, instruction: &Instruction) -> Option<Spelling>;

    /// What to tell a user who asks for a statement that the format cannot hold.
    fn refusal(&self, statement: &Term) -> String {
        format!("{} is no statement", quoted(&statement.to_string()))
    }

    /// The facts that follow from an instruction, beside its statement and its `op`.
    fn implied_facts(&self, instruction: &Instruction) -> Vec<Term> {
        let mut facts =
            Vec::from_iter(instruction.defines.iter().map(|name| Term::compound("def", [name.clone()])));
        collect_uses(&instruction.statement, &mut facts);
        facts
    }

    /// `None` for a statement that names no successors, and so keeps those of its node.
    fn jump(&self, statement: &Term) -> Option<Jump> {
        let (statement, targets) = match functor_and_arguments(statement) {
            ("goto", [next]) => {
                ("skip".into(), vec![JumpTarget { name: next.clone(), assumptions: Vec::new() }])
            }
            ("branch", [condition, then, otherwise]) => {
                let target = |name: &Term, truth: &str| JumpTarget {
                    name: name.clone(),
                    assumptions: vec![Term::compound("assume", [condition.clone(), truth.into()])],
                };
                let targets = vec![target(then, "true"), target(otherwise, "false")];
                (Term::compound("branch", [condition.clone()]), targets)
            }
            ("return" | "exit", _) => (statement.clone(), Vec::new()),
            _ => return None,
        };
        Some(Jump { statement, targets })
    }

    /// Whether a statement that is no [`jump`](Self::jump) may stand at a node with this many
    /// successors. The error tells the user why not.
    fn check_successors(&self, statement: &Term, count: usize) -> Result<(), &'static str> {
        match (branch_condition(statement), count) {
            (Some(_), 2) | (None, 1) => Ok(()),
            (Some(_), _) => Err("that is no branch; `branch(E, Then, Else)` makes it one"),
            (None, _) => Err("that is a branch or an exit; `goto(Node)` says where it is to go instead"),
        }
    }

    /// The `assume` facts of an edge that had `old`, once its source has got this statement, which is
    /// no [`jump`](Self::jump). The first is taken to come from the branch, and any others are kept.
    fn updated_assumptions(&self, statement: &Term, old: &[Term]) -> Vec<Term> {
        let Some((first, others)) = old.split_first() else { return Vec::new() };
        let truth = &functor_and_arguments(first).1[1];
        let assume = |condition: &Term| Term::compound("assume", [condition.clone(), truth.clone()]);
        others.iter().cloned().chain(branch_condition(statement).map(assume)).collect()
    }
}

impl Format {
    /// `None` if programs in this format cannot be rewritten.
    pub(crate) fn as_program(self) -> Option<&'static dyn ProgramFormat> {
        match self {
            Self::Tac => Some(&tac::Tac),
            Self::Bril => Some(&bril::Bril),
            Self::Yaml => Some(&flowgraph::FlowGraphFile { is_json: false }),
            Self::Json => Some(&flowgraph::FlowGraphFile { is_json: true }),
            _ => None,
        }
    }
}

/// A symbol is a functor with no arguments. A number or a list has the empty functor.
pub fn functor_and_arguments(term: &Term) -> (&str, &[Term]) {
    match term {
        Term::Compound(functor, arguments) => (functor, arguments),
        other => (other.as_symbol().unwrap_or_default(), &[]),
    }
}

fn branch_condition(statement: &Term) -> Option<&Term> {
    match functor_and_arguments(statement) {
        ("branch", [condition, ..]) => Some(condition),
        _ => None,
    }
}

/// Adds `use(V)` for each `var(V)` in a term.
fn collect_uses(term: &Term, facts: &mut Vec<Term>) {
    match (term, functor_and_arguments(term)) {
        (_, ("var", [name])) => facts.push(Term::compound("use", [name.clone()])),
        (_, ("const", _)) => {}
        (Term::Compound(_, parts) | Term::List(parts), _) => {
            parts.iter().for_each(|part| collect_uses(part, facts))
        }
        _ => {}
    }
}
