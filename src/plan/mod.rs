//! From declarations to what the solver runs: names, safety, strata, and every choice of method.

mod binding;
pub mod formula;
pub mod guards;
mod order;
mod packs;
mod resolve;
mod route;
mod safety;
mod schema;
mod scope;
mod simplify;
mod sources;
mod specialise;
mod strata;
mod tuning;
mod vocabulary;

pub use binding::Binder;
pub use order::{Estimates, Estimator, Sizes};
pub use packs::{PACKS, pack, pack_source};
pub use resolve::{BUILT_IN, compile_regex};
pub use route::{Route, ordered_anchors, should_prune, should_set_aside};
pub use schema::Schema;
pub use sources::Sources;
pub use specialise::{Plan, specialise};
pub use tuning::Tuning;
pub use vocabulary::{Known, check_built_ins};

use crate::base::diagnostic::{Fault, Result, Source, Span};
use crate::base::ids::{Id, IdSet};
use crate::syntax::ast::{Atom, Declaration, Purpose};
use crate::term::Term;
use formula::{ConstantId, Formula, Kind, PredicateId, Relation, Rule, Var};
use regex_automata::meta::Regex;
use resolve::Resolver;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct Variable {
    /// With its `$`; `_` for a wildcard.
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
    /// Shared by the predicates that are recursive with each other.
    recursion: Option<usize>,
    variables: Vec<Variable>,
}

impl Predicate {
    pub fn is_recursive(&self) -> bool {
        self.recursion.is_some()
    }
}

#[derive(Clone, Debug)]
pub struct Query {
    pub name: String,
    /// The selected variables, without `$`.
    pub columns: Vec<String>,
    /// The predicates that it depends on.
    pub mentions: IdSet<PredicateId>,
    pub variables: Vec<Variable>,
    pub purpose: Purpose,
    rule: Rule,
}

impl Query {
    /// The same query with the variables of its `all` conditions selected too. They have few values for
    /// an answer, and with them it is quick to ask again.
    pub fn with_witnesses(&self) -> Self {
        fn shared(formula: &Formula) -> formula::Vars {
            match &formula.kind {
                Kind::Path(path) if path.quantifier == formula::Quantifier::All => {
                    path.shared().difference(&path.ends())
                }
                Kind::And(_, parts) => {
                    parts.iter().map(shared).fold(IdSet::default(), |all, own| all.union(&own))
                }
                _ => IdSet::default(),
            }
        }
        let (Kind::And(locals, _), vars) = (&self.rule.body.kind, shared(&self.rule.body)) else {
            return self.clone();
        };
        self.selecting(&vars.intersection(locals).iter().collect::<Vec<_>>())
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

/// What the numbers in a program's formulas stand for.
#[derive(Debug, Default)]
pub struct Names {
    pub predicates: Vec<Predicate>,
    pub constants: Vec<Term>,
    pub regexes: Vec<Regex>,
    /// Each use of a built-in.
    pub built_in: Vec<((&'static str, usize), Span)>,
    pub has_paths: bool,
    predicate_ids: FxHashMap<(String, usize), PredicateId>,
    constant_ids: FxHashMap<Term, ConstantId>,
}

impl Names {
    fn predicate(&mut self, atom: &Atom, sources: &Sources) -> PredicateId {
        let pack = sources.private_to(&atom.name, atom.span);
        let name = pack.map_or_else(|| atom.name.clone(), |pack| format!("{pack}/{}", atom.name));
        let arity = atom.arguments.len();
        *self.predicate_ids.entry((name.clone(), arity)).or_insert_with(|| {
            let variables = (0..arity).map(|_| Variable { name: String::new(), span: atom.span }).collect();
            let clauses = Vec::new();
            self.predicates.push(Predicate {
                name,
                arity,
                span: atom.span,
                clauses,
                recursion: None,
                variables,
            });
            PredicateId::new(self.predicates.len() - 1)
        })
    }

    fn constant(&mut self, term: Term) -> ConstantId {
        *self.constant_ids.entry(term).or_insert_with_key(|term| {
            self.constants.push(term.clone());
            ConstantId::new(self.constants.len() - 1)
        })
    }
}

/// A program that has passed every check that needs no graph.
#[derive(Debug)]
pub struct Compiled {
    pub sources: Sources,
    pub names: Names,
    pub queries: Vec<Query>,
    /// By predicate.
    rules: Vec<Rule>,
    /// Each predicate after those that it depends on, recursion apart.
    order: Vec<PredicateId>,
}

impl Compiled {
    fn variables(&self, predicate: PredicateId) -> &[Variable] {
        &self.names.predicates[predicate.index()].variables
    }
}

/// Compiles `root`. Its imports are relative to `path`, or else to the working directory.
pub fn compile(root: Source, path: Option<&std::path::Path>) -> Result<Compiled> {
    let (sources, declarations) = Sources::load(root, path)?;
    assemble(sources, declarations)
}

pub fn assemble(sources: Sources, declarations: Vec<Declaration>) -> Result<Compiled> {
    let (mut names, mut queries, mut faults) = (Names::default(), Vec::new(), Vec::new());
    declarations
        .into_iter()
        .for_each(|declaration| declare(declaration, &sources, &mut names, &mut queries, &mut faults));
    let predicates = &mut names.predicates;
    let order = strata::stratify(predicates, &mut faults);
    let mut too_deep = Vec::new();
    strata::check_depth(predicates, &order, &mut too_deep);
    if !too_deep.is_empty() {
        return Err(sources.error(too_deep));
    }

    let is_call: Vec<_> = predicates.iter().map(|p| !p.clauses.is_empty() && !p.is_recursive()).collect();
    for query in &mut queries {
        query.mentions = mentions(&query.rule.body, predicates);
        query.rule.body = strata::with_calls(&query.rule.body, &is_call);
    }
    let clauses = predicates.iter_mut().flat_map(|predicate| &mut predicate.clauses);
    clauses.for_each(|clause| clause.body = strata::with_calls(&clause.body, &is_call));
    let rule = |predicate: &Predicate| Rule {
        parameters: (0..predicate.arity).map(Var::new).collect(),
        names: Vec::new(),
        body: Formula::new(
            Kind::Or(predicate.clauses.iter().map(|c| c.body.clone()).collect()),
            predicate.span,
        ),
    };
    let rules: Vec<_> = predicates.iter().map(rule).collect();
    safety::check(predicates, &rules, &queries, &mut faults);
    if faults.is_empty() {
        Ok(Compiled { sources, names, queries, rules, order })
    } else {
        Err(sources.error(faults))
    }
}

fn declare(
    declaration: Declaration,
    sources: &Sources,
    names: &mut Names,
    queries: &mut Vec<Query>,
    faults: &mut Vec<Fault>,
) {
    match declaration {
        Declaration::Import(_) => unreachable!("imports are followed when the sources are loaded"),
        Declaration::View { .. } => {}
        Declaration::Rule { head, body } => {
            if BUILT_IN.contains(&(&head.name, head.arguments.len())) {
                let message = format!("`{}` is built in, so no rule can define it", head.name);
                return faults.push(Fault::new(head.span, message).hint("choose another name"));
            }
            let predicate = names.predicate(&head, sources).index();
            let mut variables = std::mem::take(&mut names.predicates[predicate].variables);
            let body = Resolver::new(sources, names, faults, &mut variables).clause(&head, &body);
            names.predicates[predicate].variables = variables;
            names.predicates[predicate].clauses.push(Clause { head, body });
        }
        Declaration::Query { name, select, body, purpose } => {
            // Several checks may share a name, as the error and the warning of one kind do.
            let is_query = |purpose: &Purpose| matches!(purpose, Purpose::Query);
            if is_query(&purpose)
                && queries.iter().any(|other| other.name == name.text && is_query(&other.purpose))
            {
                let message = format!("there already is a query named `{}`", name.text);
                faults.push(
                    Fault::new(name.span, message).hint("give each its own name: `query name: select …`"),
                );
            }
            let mut variables = Vec::new();
            let rule = Resolver::new(sources, names, faults, &mut variables).query(&select, &body);
            let columns = select.into_iter().map(|name| name.text).collect();
            queries.push(Query {
                name: name.text,
                columns,
                mentions: IdSet::default(),
                variables,
                purpose,
                rule,
            });
        }
    }
}

fn mentions(body: &Formula, predicates: &[Predicate]) -> IdSet<PredicateId> {
    let (mut found, mut waiting) = (IdSet::default(), vec![body]);
    while let Some(formula) = waiting.pop() {
        waiting.extend(formula.kind.children());
        if let Kind::Atom(Relation::Predicate(predicate), _) = formula.kind
            && found.insert(predicate)
        {
            waiting.extend(predicates[predicate.index()].clauses.iter().map(|clause| &clause.body));
        }
    }
    found
}
