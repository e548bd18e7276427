//! A program's symbol tables: what the ids in its formulas stand for.

use super::formula::{ConstantId, PredicateId};
use super::modules::{ModuleId, Namespace, Signature};
use super::usage::Usage;
use super::vocabulary::{is_reader_fact, is_released_fact};
use super::{Predicate, Sources, Variable};
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::ids::Id;
use crate::syntax::ast::Atom;
use crate::term::Term;
use regex_automata::meta::Regex;
use rustc_hash::FxHashMap;

#[derive(Debug, Default)]
pub struct Names {
    /// By [`PredicateId`].
    pub predicates: Vec<Predicate>,
    /// By [`ConstantId`].
    pub constants: Vec<Term>,
    pub regexes: Vec<Regex>,
    /// Each use of a built-in, with its name and arity.
    pub built_in: Vec<((&'static str, usize), Span)>,
    /// Whether the program has a condition on walks.
    pub has_paths: bool,
    /// Whether it has a run, or a primitive of `std:values`.
    pub has_runs: bool,
    pub usage: Usage,
    pub has_within: bool,
    /// What each module means by a signature, and where it first mentions it.
    mentions: FxHashMap<(ModuleId, Signature), (PredicateId, Span)>,
    predicate_ids: FxHashMap<(Namespace, Signature), PredicateId>,
    constant_ids: FxHashMap<Term, ConstantId>,
}

impl Names {
    /// The predicate that `atom` means in its file. It is added if it is new.
    pub(super) fn predicate(&mut self, atom: &Atom, sources: &Sources) -> PredicateId {
        let key = (sources.module(atom.span), (atom.name.clone(), atom.arguments.len()));
        if let Some(&(id, _)) = self.mentions.get(&key) {
            return id;
        }
        let namespace = sources.modules.namespace(key.0, &key.1);
        let id = *self.predicate_ids.entry((namespace, key.1.clone())).or_insert_with(|| {
            self.predicates.push(new_predicate(&atom.name, atom.arguments.len(), atom.span, namespace));
            PredicateId::new(self.predicates.len() - 1)
        });
        self.mentions.insert(key, (id, atom.span));
        id
    }

    /// The predicate for a fact that the library adds to graphs, and that no text can name.
    pub(super) fn internal_fact(&mut self, name: &str, arity: usize, span: Span) -> PredicateId {
        *self.predicate_ids.entry((Namespace::Input, (name.into(), arity))).or_insert_with(|| {
            self.predicates
                .push(Predicate { is_implicit: true, ..new_predicate(name, arity, span, Namespace::Input) });
            PredicateId::new(self.predicates.len() - 1)
        })
    }

    /// A recursive predicate that the planner derives from `original`, with more arguments.
    pub(super) fn widened(&mut self, original: PredicateId, more_arguments: usize) -> PredicateId {
        let Predicate { name, arity, span, recursion, .. } = &self.predicates[original.index()];
        let plain = new_predicate(name, arity + more_arguments, *span, Namespace::Input);
        self.predicates.push(Predicate {
            is_implicit: true,
            reads_input: false,
            recursion: *recursion,
            ..plain
        });
        PredicateId::new(self.predicates.len() - 1)
    }

    pub(super) fn constant(&mut self, term: Term) -> ConstantId {
        *self.constant_ids.entry(term).or_insert_with_key(|term| {
            self.constants.push(term.clone());
            ConstantId::new(self.constants.len() - 1)
        })
    }

    /// Reports each use of a name whose only rules are private to an import.
    ///
    /// A built-in pack's private names are no error, since the input may have facts of that name and
    /// a pack must be free to add helpers. If no input has them, the warning names the pack.
    pub(super) fn check_privacy(&mut self, sources: &Sources, faults: &mut Vec<Fault>) {
        for ((module, signature), &(id, span)) in &self.mentions {
            let predicate = &mut self.predicates[id.index()];
            if !predicate.clauses.is_empty() || is_reader_fact(&predicate.name, predicate.arity) {
                continue;
            }
            match sources.modules.hidden_by(*module, signature) {
                Some(owner) if owner.is_built_in => predicate.hidden_by = Some(owner.name.clone()),
                Some(owner) => {
                    let message = format!("{} is private to {}", quoted(&predicate.name), owner.name);
                    let hint = "add it to the `export` there, or define a predicate of your own";
                    faults.push(Fault::new(span, message).hint(hint));
                }
                None => {}
            }
        }
    }
}

fn new_predicate(name: &str, arity: usize, span: Span, namespace: Namespace) -> Predicate {
    Predicate {
        name: name.into(),
        arity,
        span,
        clauses: Vec::new(),
        reads_input: !matches!(namespace, Namespace::Private(_)) || is_released_fact(name, arity),
        is_implicit: false,
        hidden_by: None,
        recursion: None,
        variables: vec![Variable { name: String::new(), span }; arity],
    }
}
