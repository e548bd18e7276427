//! From declarations to what the evaluator runs.
//!
//! The first half needs no graph. `imports` loads the files, `modules` and `resolve` turn names into
//! ids, `strata` orders the rules, and `safety` checks that every variable is bound. The result is a
//! [`Compiled`] program, in which `runs` has planned what needs more than one graph.
//! The second half specialises that to the predicates that a graph has facts
//! for, and makes every choice of method. Its result is a [`Plan`].
//!
//! A *predicate* is a name with an arity. Each rule or fact in the text is one of its *clauses*.

mod binding;
mod compile;
mod fixed;
pub mod formula;
pub mod guards;
mod imports;
mod modules;
mod names;
mod order;
mod packs;
mod recursion;
mod resolve;
mod route;
pub mod runs;
mod safety;
mod schema;
mod scope;
mod simplify;
mod sources;
mod specialise;
mod strata;
mod tuning;
mod usage;
mod vocabulary;

pub use binding::Binder;
pub use compile::{assemble, compile};
pub use fixed::FixedTable;
pub use imports::{pattern_files, root_source};
pub use names::Names;
pub use order::{Choice, Estimates, Estimator, Sizes};
pub use packs::{PACKS, pack_source};
pub use recursion::{Questions, Source, Step, System};
pub use resolve::{BUILT_IN, compile_regex};
pub use route::{EngineKind, Route, ordered_anchors, should_prune, should_set_aside};
pub use schema::Schema;
pub use sources::Sources;
pub use specialise::{Plan, specialise};
pub use tuning::Tuning;
pub use vocabulary::{Known, check_built_ins};

use crate::base::diagnostic::Span;
use crate::base::ids::{Id, IdSet, id_type};
use crate::graph::Level;
use crate::syntax::ast::{Atom, Purpose};
use formula::{Formula, Kind, PredicateId, Rule, Var};

#[derive(Clone, Debug)]
pub struct Variable {
    /// With its `$`. It is `_` for a wildcard, and empty for one that the compiler made.
    pub name: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Clause {
    head: Atom,
    body: Formula,
}

#[derive(Debug)]
pub struct Predicate {
    pub name: String,
    pub arity: usize,
    /// Where it is first mentioned.
    pub span: Span,
    pub clauses: Vec<Clause>,
    /// Whether the input's facts of this name count for it. See `vocabulary`.
    pub reads_input: bool,
    /// Whether only the compiler mentions it, so that it is no slip if it never holds.
    is_implicit: bool,
    /// A built-in pack that has private rules of this name, for the warning that it never holds.
    hidden_by: Option<String>,
    /// Its strongly connected component in the dependency graph, if that has a cycle.
    recursion: Option<usize>,
    /// The variables of all its clauses, by [`Var`]. The parameters come first.
    variables: Vec<Variable>,
}

impl Predicate {
    pub fn is_recursive(&self) -> bool {
        self.recursion.is_some()
    }
}

/// A `query`, or the conditions of a check, a rewrite or a view.
#[derive(Clone, Debug)]
pub struct Query {
    pub name: String,
    /// The selected variables, without `$`.
    pub columns: Vec<String>,
    /// The predicates that it depends on.
    pub mentions: IdSet<PredicateId>,
    pub variables: Vec<Variable>,
    pub purpose: Purpose,
    /// Whether it has a run, or anything else that one graph cannot decide.
    pub needs_whole: bool,
    /// The position that it is asked at. Only the planner's own queries have one.
    level: Level,
    rule: Rule,
    /// See [`with_outcomes`](Self::with_outcomes).
    rule_with_outcomes: Option<Rule>,
}

impl Query {
    fn new(
        name: String,
        columns: Vec<String>,
        variables: Vec<Variable>,
        purpose: Purpose,
        rule: Rule,
    ) -> Self {
        let (mentions, needs_whole, rule_with_outcomes) = Default::default();
        Self {
            name,
            columns,
            mentions,
            variables,
            purpose,
            needs_whole,
            level: Level::Graph,
            rule,
            rule_with_outcomes,
        }
    }

    /// The same query, but it also selects the variables of its top-level `all` conditions. An answer
    /// has few values for them, and once they are known the answer is quick to check again.
    pub fn with_witnesses(&self) -> Self {
        fn witness_vars(formula: &Formula) -> formula::Vars {
            match &formula.kind {
                Kind::Path(path) if path.quantifier == formula::Quantifier::All => {
                    path.shared().difference(&path.ends())
                }
                Kind::And(_, parts) => {
                    parts.iter().map(witness_vars).fold(IdSet::default(), |all, vars| all.union(&vars))
                }
                _ => IdSet::default(),
            }
        }
        let (Kind::And(locals, _), vars) = (&self.rule.body.kind, witness_vars(&self.rule.body)) else {
            return self.clone();
        };
        self.selecting(&vars.intersection(locals).iter().collect::<Vec<_>>())
    }

    /// Whether [`selecting`](Self::selecting) can take `var`, which it cannot from inside an aggregate or `within`.
    pub fn can_select(&self, var: Var) -> bool {
        fn is_local(formula: &Formula, var: Var) -> bool {
            match &formula.kind {
                Kind::And(locals, _) if locals.contains(var) => true,
                Kind::Aggregate(_) => false,
                other => other.children().iter().any(|child| is_local(child, var)),
            }
        }
        self.rule.parameters.contains(&var) || is_local(&self.rule.body, var)
    }

    /// The same query with more of its variables selected, so that values can be given for them.
    pub fn selecting(&self, more: &[Var]) -> Self {
        let mut query = self.clone();
        query.rule.body = scope::open(&self.rule.body, &more.iter().copied().collect());
        query.rule.parameters.extend(more);
        query.columns.extend(more.iter().map(|var| self.variables[var.index()].name[1..].to_owned()));
        query
    }
}

id_type! {
    /// A query, a check or a rewrite: an index of [`Compiled::queries`].
    DeclarationId
}

impl std::ops::Index<DeclarationId> for Vec<Query> {
    type Output = Query;

    fn index(&self, declaration: DeclarationId) -> &Query {
        &self.as_slice()[declaration.index()]
    }
}

/// A program that has passed every check that needs no graph.
#[derive(Debug)]
pub struct Compiled {
    pub sources: Sources,
    pub names: Names,
    pub queries: Vec<Query>,
    pub whole: runs::WholePlan,
    /// By [`PredicateId`]: the disjunction of its clauses.
    rules: Vec<Rule>,
    /// Each predicate after those that it depends on, recursion apart.
    order: Vec<PredicateId>,
}

impl Compiled {
    fn variables(&self, predicate: PredicateId) -> &[Variable] {
        &self.names.predicates[predicate.index()].variables
    }
}
