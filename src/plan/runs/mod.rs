//! Plans the conditions that need the whole program: runs, `within`, and the primitives of `std:values`.
//!
//! The evaluator sees one graph. To it, each such condition is a [`Foreign`](super::formula::Foreign)
//! atom: it gives values for the *inputs*, and a [`Service`] answers with values for the *outputs*.
//! Which variables are inputs is settled here, once, so that the order of conditions changes no answer.
//!
//! - `traits` says what each rule contains, and refuses primitives where they have no meaning.
//! - `lower` inlines the rules that hold runs, so that each run stands in one flat conjunction.
//! - `conjunction` turns the runs of such a conjunction into foreign atoms, and `targets` does that to
//!   the conditions on the nodes where they end.
//! - `guards` splits a run's guards into static queries and tests of the run's state. That depends on
//!   which inputs are followed, so it happens while a query runs.
//! - `within` turns `within` into look-ups in tables that all functions share, and `sharing` says which
//!   rules and aggregates are such tables too.
//! - `models` makes the queries that say what functions outside the program do.

mod conjunction;
mod guards;
mod inline;
mod lower;
mod models;
mod sharing;
mod targets;
mod traits;
mod within;

pub use guards::{Case, Guard, SplitGuards, candidate_queries, split_guards};
pub use lower::lower_program;
pub use models::{LIBRARY, ModelTable, model_queries};

use super::formula::{Container, Dynamic, ForeignId, Formula, Kind, PredicateId, Quantifier, Relation, Rule};
use super::formula::{End, Foreign, Template, Var};
use super::{Names, Query, Variable};
use crate::automaton::{GuardId, Pattern};
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::{Id, IdSet, IdVec, id_type};
use crate::graph::Level;
use crate::syntax::ast::Purpose;

/// The pack whose rules may use the primitives.
pub const VALUES: &str = "std:values";
/// The node fact that names each function to which a call through a pointer may go. Linking adds it,
/// under a name that no program's text or input uses.
pub const MAY_CALL: &str = "$may_call";

id_type! {
    /// A run condition of a program. Copies of one text with the same inputs share it.
    ConditionId
}

/// What a program's declarations need beyond their own graph.
#[derive(Debug, Default)]
pub struct WholePlan {
    pub services: IdVec<ForeignId, Service>,
    pub conditions: IdVec<ConditionId, RunCondition>,
    /// Each selects a function's name, which is given, and the positions of its table.
    pub models: Vec<(ModelTable, Query)>,
    traits: traits::RuleTraits,
    may_call: Option<PredicateId>,
}

impl WholePlan {
    /// The quantifier of a foreign atom that is a run.
    pub fn quantifier(&self, id: ForeignId) -> Option<Quantifier> {
        let Service::Run(run) = &self.services[id] else { return None };
        Some(self.conditions[run.condition].quantifier)
    }
}

/// What a foreign atom asks.
#[derive(Debug)]
pub enum Service {
    /// The input names a function that runs do not enter.
    Outside,
    Run(RunUse),
    /// The output is each value that the guards may give to this input of the condition.
    Candidates(ConditionId, usize),
    /// The query's answers on the graph that the first input, a node, lies in. It selects the inputs
    /// and then the outputs.
    AtNode(Query),
    Table(SharedTable),
}

/// A query whose answers are the same for every function that asks, and so are worked out once.
#[derive(Debug)]
pub struct SharedTable {
    /// It selects the inputs and then the outputs.
    pub query: Query,
    pub inputs: usize,
    /// Whether it is asked on each function's graph, or else once and on none. In the first case, the atom's
    /// outputs begin with that function's number and its name.
    pub is_by_function: bool,
}

/// A run condition apart from its start, in variables of its own.
#[derive(Debug)]
pub struct RunCondition {
    pub span: Span,
    pub quantifier: Quantifier,
    pub pattern: Pattern,
    pub guards: IdVec<GuardId, Formula>,
    /// A variable here says only that each node where a run ends is an answer of its own.
    pub end: End,
    /// The variables that have a value before the search.
    pub inputs: Vec<Var>,
    /// Those that the last step binds.
    pub outputs: Vec<Var>,
    variables: Vec<Variable>,
}

/// One place where a run condition stands.
///
/// The atom's inputs are the start, the target if it is given, and the condition's inputs. Its outputs
/// are the target if it is wanted, the condition's outputs, and the outcome's id if there is a placing.
#[derive(Debug)]
pub struct RunUse {
    pub condition: ConditionId,
    pub starts_at_entry: bool,
    pub is_given_target: bool,
    pub gives_target: bool,
    /// By input of the condition: whether only guards bind it.
    pub is_candidate: Vec<bool>,
    pub needs_one: bool,
    pub skips_callers: bool,
    /// Only the main run of a declaration has one.
    pub placing: Option<Placing>,
}

/// Where the variables of a declaration's main run stand among its columns.
#[derive(Debug)]
pub struct Placing {
    /// Whether its rows go to the function at fault. If not, the run only gives them their path.
    pub moves: bool,
    pub start: Option<usize>,
    pub target: Option<usize>,
    /// By input of the condition.
    pub inputs: Vec<Option<usize>>,
}

/// The meaning of an atom in [`VALUES`], if it is a primitive.
pub(super) fn primitive(name: &str, arguments: &[Template], span: Span, names: &mut Names) -> Option<Kind> {
    let dynamic = |predicate| Kind::Dynamic(predicate, arguments.to_vec());
    Some(match (name, arguments) {
        ("primitive_known", [_]) => dynamic(Dynamic::Known),
        ("primitive_escapes", [_]) => dynamic(Dynamic::Escapes),
        ("primitive_lost", [_]) => dynamic(Dynamic::Lost),
        ("primitive_owns", [_, _]) => dynamic(Dynamic::Owns),
        ("primitive_exact", []) => dynamic(Dynamic::Exact),
        ("primitive_first", []) => dynamic(Dynamic::First),
        ("primitive_no_callers", []) => dynamic(Dynamic::NoCallers),
        ("primitive_bases", [address, base]) => Kind::Within(Container::Bases, address.clone(), base.clone()),
        ("primitive_item", [list, position, item]) => {
            let pair = Template::List(vec![position.clone(), item.clone()], None);
            Kind::Within(Container::Items, list.clone(), pair)
        }
        ("primitive_outside", [_]) => Kind::Foreign(Foreign {
            id: outside(),
            inputs: arguments.to_vec(),
            outputs: Vec::new(),
            is_look_up: false,
        }),
        ("primitive_may_call", [_]) => {
            Kind::Atom(Relation::Predicate(names.internal_fact(MAY_CALL, 1, span)), arguments.to_vec())
        }
        _ => return None,
    })
}

/// Reports what needs the whole program where only one graph, or none, is at hand.
pub(super) fn check_purposes(queries: &[Query], whole: &WholePlan, names: &Names, faults: &mut Vec<Fault>) {
    for query in queries.iter().filter(|query| query.needs_whole) {
        let kind = match query.purpose {
            Purpose::Rewrite(_) => "rewrite",
            Purpose::View(_) => "view",
            Purpose::Query | Purpose::Check(..) => continue,
        };
        let fault =
            Fault::new(query.rule.body.span, format!("a {kind} cannot ask about runs or the whole program"));
        faults.push(fault.hint(format!(
            "a {kind} works on one graph at a time: leave out `within`, and use a walk, as in `some {{ … }}`"
        )));
    }
    for (_, query) in whole.models.iter().filter(|(_, query)| query.needs_whole) {
        let mut mentioned = query.mentions.iter().map(|predicate| &names.predicates[predicate.index()]);
        let span = mentioned
            .find(|predicate| predicate.name == query.name)
            .map_or(Span::default(), |rule| rule.span);
        let message =
            format!("runs depend on `{}`, so it cannot ask about runs or the whole program", query.name);
        faults.push(Fault::new(span, message).hint("define it by names and by facts of the graphs"));
    }
}

/// [`Service::Outside`] is the first service of every program.
fn outside() -> ForeignId {
    ForeignId::new(0)
}

impl Query {
    /// A query that the planner makes. At [`Level::Edge`] it is asked at every step.
    fn internal(parameters: Vec<Var>, body: Formula, level: Level, rules: &[Rule]) -> Self {
        let (mut mentions, mut waiting) = (IdSet::default(), vec![&body]);
        while let Some(formula) = waiting.pop() {
            waiting.extend(formula.kind.children());
            let predicate = match formula.kind {
                Kind::Atom(Relation::Predicate(predicate) | Relation::Input(predicate), _) => predicate,
                Kind::Call(rule, _) => PredicateId::new(rule.index()),
                _ => continue,
            };
            if mentions.insert(predicate) {
                waiting.push(&rules[predicate.index()].body);
            }
        }
        let rule = Rule { parameters, names: Vec::new(), body };
        Self { level, mentions, ..Self::new(String::new(), Vec::new(), Vec::new(), Purpose::Query, rule) }
    }

    /// The same query with one more column, if it has a main run: the id of that run's outcome. In a
    /// row that no such run has made, the column holds no number.
    pub fn with_outcomes(&self) -> Self {
        let rule = self.rule_with_outcomes.as_ref().unwrap_or(&self.rule).clone();
        Self { rule, ..self.clone() }
    }

    /// The variable of each column.
    pub fn parameters(&self) -> &[Var] {
        &self.rule.parameters
    }
}
