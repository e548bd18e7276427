//! Join order: of the conditions that can run, the one that multiplies the rows least goes next.
//!
//! The choice is made while a query runs, from the sizes in the graph at hand, so the order in which
//! conditions are written does not matter.

use super::Binder;
use super::formula::{Formula, Kind, Relation, Rule, Template, Vars};
use rustc_hash::FxHashMap;

/// What the planner may ask about a graph.
pub trait Sizes {
    fn rows(&mut self, relation: Relation) -> usize;
    /// About how many different values a column holds.
    fn distinct(&mut self, relation: Relation, column: usize) -> usize;
}

pub struct Estimator<'a> {
    pub binder: Binder<'a>,
    rules: &'a [Rule],
    known: FxHashMap<(usize, Vars), f64>,
}

/// Rows out for each row in. Tests come first, and cheap ones before costly ones.
const CHEAP_TEST: f64 = 0.25;
const COSTLY_TEST: f64 = 0.9;
const UNIFY: f64 = 0.5;
const PARTS_OF_A_TERM: f64 = 3.0;
/// How many values of a variable a path is taken to reach from a bound one.
const REACH: f64 = 32.0;
/// Ranging over all nodes is the last resort: anything else that binds a node says more.
const ALL_NODES: f64 = 16.0;

impl<'a> Estimator<'a> {
    pub fn new(rules: &'a [Rule]) -> Self {
        Self { binder: Binder::new(rules), rules, known: FxHashMap::default() }
    }

    /// Which of `parts` to evaluate next, and whether that decides it. If none can be decided, it is
    /// one that at least binds something.
    pub fn choose(
        &mut self,
        parts: &[&Formula],
        bound: &Vars,
        sizes: &mut impl Sizes,
    ) -> Option<(usize, bool)> {
        if let Some(test) = parts.iter().position(|part| !part.costly && part.free.is_subset(bound)) {
            return Some((test, true));
        }
        let ready: Vec<_> = (0..parts.len()).filter(|&at| self.binder.is_ready(parts[at], bound)).collect();
        match ready[..] {
            [] => {
                Some((parts.iter().position(|part| !self.binder.binds(part, bound).is_subset(bound))?, false))
            }
            [only] => Some((only, true)),
            _ => {
                let costs = ready.iter().map(|&at| (self.fan_out(parts[at], bound, sizes), at));
                costs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, at)| (at, true))
            }
        }
    }

    fn fan_out(&mut self, formula: &Formula, bound: &Vars, sizes: &mut impl Sizes) -> f64 {
        if formula.free.is_subset(bound) {
            return if formula.costly { COSTLY_TEST } else { CHEAP_TEST };
        }
        match &formula.kind {
            Kind::Atom(Relation::Recent(_), _) => 0.0,
            Kind::Atom(Relation::Nodes, _) => ALL_NODES * sizes.rows(Relation::Nodes) as f64,
            Kind::Atom(relation, arguments) => atom(*relation, arguments, bound, sizes),
            Kind::Within(..) => PARTS_OF_A_TERM,
            Kind::Path(_) if formula.free.intersects(bound) => REACH,
            Kind::Path(_) => ALL_NODES / 2.0 * sizes.rows(Relation::Nodes) as f64,
            Kind::And(..) | Kind::Or(_) | Kind::Call(..) => {
                let key = (formula.id, formula.free.intersection(bound));
                if let Some(&known) = self.known.get(&key) {
                    return known;
                }
                let estimate = self.composite(formula, key.1.clone(), sizes);
                self.known.insert(key, estimate);
                estimate
            }
            _ => UNIFY,
        }
    }

    fn composite(&mut self, formula: &Formula, mut bound: Vars, sizes: &mut impl Sizes) -> f64 {
        match &formula.kind {
            Kind::Or(parts) => parts.iter().map(|part| self.fan_out(part, &bound, sizes)).sum(),
            Kind::Call(rule, arguments) => {
                let rule = &self.rules[*rule];
                self.fan_out(&rule.body, &self.binder.given(rule, arguments, &bound), sizes)
            }
            // The largest table on the way is what a conjunction costs, however few rows are left.
            other => {
                let mut parts: Vec<_> = other.children().iter().collect();
                let (mut rows, mut most) = (1.0, 0.0f64);
                while let Some((at, decides)) = self.choose(&parts, &bound, sizes) {
                    let part = if decides { parts.remove(at) } else { parts[at] };
                    rows *= self.fan_out(part, &bound, sizes);
                    most = most.max(rows);
                    bound.add_all(&self.binder.binds(part, &bound));
                }
                most
            }
        }
    }
}

fn atom(relation: Relation, arguments: &[Template], bound: &Vars, sizes: &mut impl Sizes) -> f64 {
    let narrows = |argument: &Template| argument.is_known(bound) || argument.vars().intersects(bound);
    let narrowed = arguments.iter().enumerate().filter(|(_, argument)| narrows(argument));
    let values = narrowed.map(|(column, _)| sizes.distinct(relation, column)).max().unwrap_or(1);
    sizes.rows(relation) as f64 / values.max(1) as f64
}
