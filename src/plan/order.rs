//! Join order: of the conditions that can run, the one that multiplies the rows least goes next.
//!
//! The choice is made while a query runs, from the sizes in the graph at hand, so the order in which
//! conditions are written does not matter. The **fan-out** of a condition is about how many rows it
//! gives for each row that it takes. A **test** is a condition whose variables are all bound.
//!
//! On a **small** graph, estimating would cost more than a poor order does. So all small graphs are taken to have the
//! same typical sizes, and share the estimates of their plan.

use super::Plan;
use super::binding::{Binder, Bindings};
use super::formula::{Formula, FormulaId, Kind, Relation, Rule, RuleId, Template, Vars};
use crate::base::ids::Id;
use crate::graph::Graph;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::sync::PoisonError;

/// What the planner may ask about a graph.
pub trait Sizes {
    fn rows(&mut self, relation: Relation) -> usize;
    /// About how many different values a column holds.
    fn distinct(&mut self, relation: Relation, column: usize) -> usize;
    /// Whether only some tuples of a recursive relation have been derived, since it is large.
    fn is_partial(&mut self, relation: Relation) -> bool;
}

/// The sizes of a function of a few dozen lines.
struct Typical;

impl Sizes for Typical {
    fn rows(&mut self, relation: Relation) -> usize {
        if matches!(relation, Relation::Stored(..)) { TYPICAL_FACTS } else { TYPICAL_NODES }
    }

    fn distinct(&mut self, relation: Relation, column: usize) -> usize {
        match relation {
            Relation::Stored(_, level) if column >= level.columns() => TYPICAL_FACTS / TYPICAL_REPEATS,
            _ => self.rows(relation),
        }
    }

    fn is_partial(&mut self, _: Relation) -> bool {
        false
    }
}

/// Of parts of one conjunction.
type Indexes = SmallVec<[usize; 12]>;
type FanOuts = FxHashMap<(FormulaId, Vars), f64>;

pub struct Estimator<'a> {
    pub binder: Binder<'a>,
    rules: &'a [Rule],
    is_small_graph: bool,
    fan_outs: FanOuts,
    typical_fan_outs: FanOuts,
    walking_rules: FxHashMap<RuleId, bool>,
}

/// What an [`Estimator`] has worked out, to hand on to the next one for the same plan.
#[derive(Debug, Default)]
pub struct Estimates {
    /// These alone hold for one graph only.
    fan_outs: FanOuts,
    typical_fan_outs: FanOuts,
    bindings: Bindings,
    walking_rules: FxHashMap<RuleId, bool>,
}

/// Which part of a conjunction to evaluate next.
#[derive(Clone, Copy)]
pub struct Choice {
    pub index: usize,
    /// If not, it only binds some variables, and has to be evaluated again later.
    pub is_ready: bool,
}

/// A cache of bindings with this many entries is dropped, since formulas made for one run pile up in it.
const MAX_KEPT_BINDINGS: usize = 1 << 16;
/// A graph is small only if no relation has more rows than this for each node that it may have.
const ROWS_PER_SMALL_NODE: usize = 4;
const TYPICAL_NODES: usize = 128;
const TYPICAL_FACTS: usize = 32;
/// How many facts of a predicate have the same value as one argument.
const TYPICAL_REPEATS: usize = 2;
/// So few questions are always answered one by one.
const FEW_QUESTIONS: usize = 4;

/// Fan-outs. Tests come first, and cheap ones before costly ones.
const CHEAP_TEST: f64 = 0.25;
const COSTLY_TEST: f64 = 0.9;
const UNIFY: f64 = 0.5;
const PARTS_OF_A_TERM: f64 = 3.0;
/// A rule whose answers can all be tabled is looked up like a relation.
const LOOK_UP: f64 = 8.0;
/// A table about the whole program, or all of a partial relation, is taken to be larger than any of one graph.
const SHARED_TABLE: f64 = 1e9;
/// How many values of a variable a path is taken to reach from a bound one.
const REACH: f64 = 32.0;
/// Ranging over all nodes is the last resort: anything else that binds a node says more.
const ALL_NODES: f64 = 16.0;
/// A path with nothing bound still says more than a range over all nodes, so it goes before one.
const UNANCHORED_PATH: f64 = ALL_NODES / 2.0;
/// A path that has to try an end at every node says no more than that range, and costs more.
const EACH_NODE_A_LANE: f64 = 2.0 * ALL_NODES;
/// A rule is answered once for all if the questions would cost this many times as much.
const WHOLE_RULE_GAIN: f64 = 2.0;

impl<'a> Estimator<'a> {
    pub fn new(rules: &'a [Rule]) -> Self {
        let (fan_outs, typical_fan_outs, walking_rules) = Default::default();
        Self {
            binder: Binder::new(rules),
            rules,
            is_small_graph: false,
            fan_outs,
            typical_fan_outs,
            walking_rules,
        }
    }

    /// Starts on `graph` from what an earlier run of `plan` has handed on.
    pub fn inherit(&mut self, plan: &Plan, graph: &Graph) {
        let inherited = plan.estimates.lock().unwrap_or_else(PoisonError::into_inner).pop();
        self.swap(&mut inherited.unwrap_or_default());
        // A recursive relation may be large on any graph.
        self.is_small_graph = plan.derived.is_empty()
            && plan.tuning.small_graphs.is_some_and(|nodes| {
                let facts = graph.facts.relations().iter().map(|relation| relation.rows.len());
                graph.node_count() <= nodes
                    && facts.chain([graph.edge_count()]).all(|rows| rows <= ROWS_PER_SMALL_NODE * nodes)
            });
    }

    /// Leaves what holds on every graph to later runs of `plan`.
    pub fn hand_on(mut self, plan: &Plan) {
        let mut known = Estimates::default();
        self.swap(&mut known);
        known.fan_outs = FanOuts::default();
        if known.bindings.len() < MAX_KEPT_BINDINGS {
            plan.estimates.lock().unwrap_or_else(PoisonError::into_inner).push(known);
        }
    }

    /// Exchanges what it has worked out with `other`.
    pub fn swap(&mut self, other: &mut Estimates) {
        std::mem::swap(&mut self.fan_outs, &mut other.fan_outs);
        std::mem::swap(&mut self.typical_fan_outs, &mut other.typical_fan_outs);
        std::mem::swap(&mut self.binder.cache, &mut other.bindings);
        std::mem::swap(&mut self.walking_rules, &mut other.walking_rules);
    }

    fn known_fan_outs(&mut self) -> &mut FanOuts {
        if self.is_small_graph { &mut self.typical_fan_outs } else { &mut self.fan_outs }
    }

    /// Which of `parts` to evaluate next. If none is ready, it is one that at least binds something.
    pub fn choose(&mut self, parts: &[&Formula], bound: &Vars, sizes: &mut dyn Sizes) -> Option<Choice> {
        if let Some(index) = parts.iter().position(|part| !part.costly && part.free.is_subset(bound)) {
            return Some(Choice { index, is_ready: true });
        }
        if matches!(parts, [only] if self.binder.is_ready(only, bound)) {
            return Some(Choice { index: 0, is_ready: true });
        }
        let candidates = self.candidates(parts, bound);
        let index = match candidates[..] {
            [] => parts.iter().position(|part| !self.binder.binds(part, bound).is_subset(bound))?,
            [only] => only,
            _ => self.cheapest(parts, &candidates, bound, sizes)?,
        };
        Some(Choice { index, is_ready: !candidates.is_empty() })
    }

    /// The indexes of the parts that are ready, without those that should wait for another.
    fn candidates(&mut self, parts: &[&Formula], bound: &Vars) -> Indexes {
        let mut ready: Indexes =
            (0..parts.len()).filter(|&index| self.binder.is_ready(parts[index], bound)).collect();
        let says_more = |&index: &usize| !matches!(parts[index].kind, Kind::Atom(Relation::Nodes, _));
        if ready.iter().any(says_more) {
            ready.retain(|index| says_more(index));
        }
        // A foreign atom may search the whole program for each row, so all that can drop rows goes first.
        let is_near = |&index: &usize| !parts[index].searches;
        if ready.iter().any(is_near) {
            ready.retain(|index| is_near(index));
        }
        // What relates two bound variables most often drops rows, so it goes before a test that walks.
        let is_test = |part: &Formula| part.free.is_subset(bound);
        let relates_two = |part: &Formula| !is_test(part) && part.free.intersection(bound).len() > 1;
        if ready.iter().any(|&index| relates_two(parts[index]) && !self.walks(parts[index])) {
            ready.retain(|&mut index| !is_test(parts[index]) || !self.walks(parts[index]));
        }
        ready
    }

    /// Of the `candidates` among `parts`, the one with the least fan-out.
    fn cheapest(
        &mut self,
        parts: &[&Formula],
        candidates: &[usize],
        bound: &Vars,
        sizes: &mut dyn Sizes,
    ) -> Option<usize> {
        // A walk that binds something gives many rows, and is costly even to estimate.
        let (walks, others): (Indexes, Indexes) = candidates
            .iter()
            .copied()
            .partition(|&index| !parts[index].free.is_subset(bound) && self.walks(parts[index]));
        let by_rows = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0);
        let mut least = |among: &[usize]| {
            among.iter().map(|&index| (self.fan_out(parts[index], bound, sizes), index)).min_by(by_rows)
        };
        let other = least(&others);
        let walk = if other.is_some_and(|(rows, _)| rows < REACH) { None } else { least(&walks) };
        other.into_iter().chain(walk).min_by(by_rows).map(|(_, index)| index)
    }

    /// About how many rows `formula` gives for each row that binds `bound`.
    pub fn fan_out(&mut self, formula: &Formula, bound: &Vars, sizes: &mut dyn Sizes) -> f64 {
        if formula.free.is_subset(bound) {
            return if formula.costly { COSTLY_TEST } else { CHEAP_TEST };
        }
        let sizes = if self.is_small_graph { &mut Typical } else { sizes };
        match &formula.kind {
            Kind::Atom(Relation::Delta(_), _) => 0.0,
            Kind::Atom(Relation::Nodes, _) => ALL_NODES * sizes.rows(Relation::Nodes) as f64,
            // Few of a graph's values are in such a table.
            Kind::Atom(Relation::Fixed(..), _) if formula.free.intersects(bound) => UNIFY,
            Kind::Atom(Relation::Fixed(_, tuples), _) => f64::from(*tuples),
            Kind::Atom(relation, arguments) if sizes.is_partial(*relation) => {
                if arguments.iter().any(|argument| argument.is_known(bound)) { REACH } else { SHARED_TABLE }
            }
            Kind::Atom(relation, arguments) => atom_fan_out(*relation, arguments, bound, sizes),
            Kind::Within(..) => PARTS_OF_A_TERM,
            // An end that the guards mention has to be tried at every node before a walk can start.
            Kind::Path(path) if !path.ends().intersection(&path.shared()).is_subset(bound) => {
                EACH_NODE_A_LANE * sizes.rows(Relation::Nodes) as f64
            }
            Kind::Path(_) if formula.free.intersects(bound) => REACH,
            Kind::Foreign(foreign) if foreign.is_look_up => {
                if formula.free.intersects(bound) {
                    LOOK_UP
                } else {
                    SHARED_TABLE
                }
            }
            Kind::Aggregate(_) => COSTLY_TEST,
            Kind::Foreign(_) => REACH,
            Kind::Path(_) => UNANCHORED_PATH * sizes.rows(Relation::Nodes) as f64,
            Kind::And(..) | Kind::Or(_) | Kind::Call(..) => {
                let key = (formula.id, formula.free.intersection(bound));
                if let Some(&known) = self.known_fan_outs().get(&key) {
                    return known;
                }
                let estimate = self.composite_fan_out(formula, key.1.clone(), sizes);
                self.known_fan_outs().insert(key, estimate);
                estimate
            }
            _ => UNIFY,
        }
    }

    /// Whether a rule is best answered once for all its arguments, in place of for `questions` rows
    /// with values for `given`. That is so where it builds them, and cannot use them to narrow its search.
    pub fn should_answer_all(
        &mut self,
        rule: &Rule,
        given: &Vars,
        questions: usize,
        sizes: &mut dyn Sizes,
    ) -> bool {
        if questions <= FEW_QUESTIONS || self.walks(&rule.body) {
            return false;
        }
        let sizes = if self.is_small_graph { &mut Typical } else { sizes };
        let mut rows = |given: &Vars| match &rule.body.kind {
            Kind::And(..) | Kind::Or(_) => self.composite_fan_out(&rule.body, given.clone(), sizes),
            _ => 0.0,
        };
        rows(given) * questions as f64 > WHOLE_RULE_GAIN * rows(&Vars::default())
    }

    /// Whether a rule binds all its parameters itself.
    pub fn binds_all_parameters(&mut self, rule: &Rule) -> bool {
        let binds = self.binder.binds(&rule.body, &Vars::default());
        rule.parameters.iter().all(|&parameter| binds.contains(parameter))
    }

    /// Whether a formula has a path condition or a foreign atom that searches, in itself or in a rule that it calls.
    pub fn walks(&mut self, formula: &Formula) -> bool {
        match &formula.kind {
            _ if !formula.costly => false,
            _ if formula.searches => true,
            Kind::Path(_) => true,
            Kind::Call(rule, _) => self.walking_rules.get(rule).copied().unwrap_or_else(|| {
                let walks = self.walks(&self.rules[rule.index()].body);
                *self.walking_rules.entry(*rule).or_insert(walks)
            }),
            other => other.children().iter().any(|child| self.walks(child)),
        }
    }

    /// The fan-out of a disjunction, a call or a conjunction.
    fn composite_fan_out(&mut self, formula: &Formula, mut bound: Vars, sizes: &mut dyn Sizes) -> f64 {
        match &formula.kind {
            Kind::Or(parts) => parts.iter().map(|part| self.fan_out(part, &bound, sizes)).sum(),
            Kind::Call(rule, arguments) => {
                let rule = &self.rules[rule.index()];
                let given = self.binder.given(rule, arguments, &bound);
                let rows = self.fan_out(&rule.body, &given, sizes);
                if !given.is_empty() && !self.walks(formula) && self.binds_all_parameters(rule) {
                    rows.min(LOOK_UP)
                } else {
                    rows
                }
            }
            // The largest table on the way is what a conjunction costs, however few rows are left.
            other => {
                let mut parts: Vec<_> = other.children().iter().collect();
                let (mut rows, mut most) = (1.0, 0.0f64);
                while let Some(Choice { index, is_ready }) = self.choose(&parts, &bound, sizes) {
                    let part = if is_ready { parts.remove(index) } else { parts[index] };
                    // Each row that the caller will drop would still take a lane in this walk.
                    let wasted = if rows > 1.0 && self.walks(part) { rows * REACH } else { 0.0 };
                    rows *= match &part.kind {
                        // Of all the nodes that the rows have, one passes.
                        Kind::Unify(_, Template::Entry) | Kind::Unify(Template::Entry, _)
                            if part.free.is_subset(&bound) =>
                        {
                            1.0 / sizes.rows(Relation::Nodes) as f64
                        }
                        _ => self.fan_out(part, &bound, sizes),
                    };
                    most = most.max(rows).max(wasted);
                    bound.add_all(&self.binder.binds(part, &bound));
                }
                most
            }
        }
    }
}

/// The relation's rows over the distinct values of its most selective bound column.
fn atom_fan_out(relation: Relation, arguments: &[Template], bound: &Vars, sizes: &mut dyn Sizes) -> f64 {
    let narrows = |argument: &Template| argument.is_known(bound) || argument.vars().intersects(bound);
    let narrowed = arguments.iter().enumerate().filter(|(_, argument)| narrows(argument));
    let values = narrowed.map(|(column, _)| sizes.distinct(relation, column)).max().unwrap_or(1);
    sizes.rows(relation) as f64 / values.max(1) as f64
}
