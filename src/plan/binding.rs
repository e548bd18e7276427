//! Which variables a condition can give values to.
//!
//! The binding check and the evaluator both ask here, so what passes the one runs in the other.
//! A condition may bind some of its variables before it can be decided: `p($x), not q($y)` yields
//! a superset of the values of `$x` while `$y` is still unknown.

use super::formula::{
    Aggregate, Comparison, Formula, FormulaId, Kind, Path, Quantifier, Reduction, Rule, Template, Vars,
};
use crate::automaton::Pattern;
use crate::base::ids::Id;
use rustc_hash::FxHashMap;

/// What a formula binds, by its id and those of its variables that are bound.
pub type Bindings = FxHashMap<(FormulaId, Vars), Vars>;

pub struct Binder<'a> {
    rules: &'a [Rule],
    /// Whether a term that has to be built counts as known. Recursive rules may build none.
    may_build: bool,
    pub(super) cache: Bindings,
}

impl<'a> Binder<'a> {
    pub fn new(rules: &'a [Rule]) -> Self {
        Self { rules, may_build: true, cache: FxHashMap::default() }
    }

    /// For recursive rules, in which a term that has to be built binds nothing.
    pub fn without_building(rules: &'a [Rule]) -> Self {
        Self { may_build: false, ..Self::new(rules) }
    }

    /// The free variables of `formula` that have values after it, if `bound` had before.
    pub fn binds(&mut self, formula: &Formula, bound: &Vars) -> Vars {
        if formula.free.is_subset(bound) {
            return formula.free.clone();
        }
        let all_if =
            |ready: bool| if ready { formula.free.clone() } else { formula.free.intersection(bound) };
        match &formula.kind {
            Kind::Atom(..) => all_if(true),
            Kind::Compare(..) | Kind::Matches(..) | Kind::Not(_) | Kind::Dynamic(..) => all_if(false),
            Kind::Foreign(foreign) => all_if(foreign.inputs.iter().all(|input| input.is_known(bound))),
            Kind::Calculate(calculation) => all_if(
                calculation.comparison == Comparison::Equal
                    && calculation.operands.iter().all(|operand| {
                        if self.may_build { operand.is_known(bound) } else { operand.vars().is_empty() }
                    }),
            ),
            Kind::Aggregate(aggregate) => all_if(
                aggregate.group().is_subset(bound) && (self.may_build || self.has_few_results(aggregate)),
            ),
            Kind::Unify(a, b) => all_if(self.is_known(a, bound) || self.is_known(b, bound)),
            Kind::Within(_, whole, _) => all_if(self.is_known(whole, bound)),
            _ => {
                let key = (formula.id, formula.free.intersection(bound));
                if let Some(binds) = self.cache.get(&key) {
                    return binds.clone();
                }
                let binds = self.binds_uncached(formula, key.1.clone()).intersection(&formula.free);
                self.cache.insert(key, binds.clone());
                binds
            }
        }
    }

    /// Whether `formula` can be decided, binding all that it mentions.
    pub fn is_ready(&mut self, formula: &Formula, bound: &Vars) -> bool {
        matches!(formula.kind, Kind::Atom(..)) || formula.free.is_subset(&self.binds(formula, bound))
    }

    /// `bound`, with all that the parts of a conjunction bind for each other.
    pub fn closure(&mut self, parts: &[Formula], bound: Vars) -> Vars {
        saturate(bound, |bound| parts.iter().for_each(|part| bound.add_all(&self.binds(part, bound))))
    }

    /// `bound`, with what a guard binds on every route through `pattern`.
    pub fn on_every_route(&mut self, path: &Path, pattern: &Pattern, bound: Vars) -> Vars {
        match pattern {
            Pattern::Step(guard) => {
                let position = path.position();
                self.binds(&path.guards[*guard], &bound.union(&position)).difference(&position).union(&bound)
            }
            Pattern::Sequence(items) => saturate(bound, |bound| {
                items.iter().for_each(|item| *bound = self.on_every_route(path, item, std::mem::take(bound)));
            }),
            Pattern::Choice(options) => {
                let each = options.iter().map(|option| self.on_every_route(path, option, bound.clone()));
                each.reduce(|a, b| a.intersection(&b)).unwrap_or_else(|| bound.union(&path.shared()))
            }
            Pattern::Repeat(body) => self.on_every_route(path, body, bound),
        }
    }

    /// The parameters whose arguments are known.
    pub fn given(&self, rule: &Rule, arguments: &[Template], bound: &Vars) -> Vars {
        let pairs = rule.parameters.iter().zip(arguments);
        pairs
            .filter(|(_, argument)| self.is_known(argument, bound))
            .map(|(parameter, _)| *parameter)
            .collect()
    }

    fn binds_uncached(&mut self, formula: &Formula, mut bound: Vars) -> Vars {
        match &formula.kind {
            Kind::And(_, parts) => self.closure(parts, bound),
            Kind::Or(parts) => {
                let each = parts.iter().map(|part| self.binds(part, &bound).union(&bound));
                each.reduce(|a, b| a.intersection(&b)).unwrap_or_default()
            }
            Kind::At(node, body) => {
                bound.insert(*node);
                self.binds(body, &bound).union(&bound)
            }
            Kind::InFunction(function, body) => {
                bound.add_all(&function.vars());
                self.binds(body, &bound).union(&bound)
            }
            Kind::Call(rule, arguments) => saturate(bound, |bound| {
                let rule = &self.rules[rule.index()];
                let given = self.given(rule, arguments, bound);
                let found = self.binds(&rule.body, &given);
                let pairs = rule.parameters.iter().zip(arguments);
                pairs
                    .filter(|(parameter, _)| found.contains(**parameter))
                    .for_each(|(_, a)| bound.add_all(&a.vars()));
            }),
            Kind::Path(path) if path.quantifier == Quantifier::SomeNot => bound.union(&path.ends()),
            Kind::Path(path) => self.on_every_route(path, &path.pattern, bound.union(&path.ends())),
            _ => unreachable!("simple conditions are answered without the cache"),
        }
    }

    /// Whether the facts bound its results, whatever the outer variables are.
    fn has_few_results(&mut self, Aggregate { reduction, tuple, body, .. }: &Aggregate) -> bool {
        let finite = self.binds(body, &Vars::default());
        *reduction == Reduction::Count || finite.contains(tuple[0])
    }

    fn is_known(&self, template: &Template, bound: &Vars) -> bool {
        template.is_known(bound)
            && (self.may_build || matches!(template, Template::Var(_)) || template.vars().is_empty())
    }
}

/// Repeats `grow` until the set stays the same.
fn saturate(mut vars: Vars, mut grow: impl FnMut(&mut Vars)) -> Vars {
    loop {
        let before = vars.len();
        grow(&mut vars);
        if vars.len() == before {
            return vars;
        }
    }
}
