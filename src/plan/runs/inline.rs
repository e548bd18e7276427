//! Copies rules into their callers, before any graph is known.

use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::Id;
use crate::base::limits;
use crate::plan::formula::{
    Aggregate, Formula, Kind, Path, PredicateId, Relation, Rule, RuleId, Template, Var, Vars,
};
use crate::plan::{Predicate, Variable};
use rustc_hash::FxHashMap;

pub struct Inliner<'a> {
    pub predicates: &'a [Predicate],
    pub rules: &'a [Rule],
    /// Those of the declaration at hand. Each copy adds its own.
    pub variables: Vec<Variable>,
    /// How many conditions have been copied.
    copied: usize,
}

impl<'a> Inliner<'a> {
    pub fn new(predicates: &'a [Predicate], rules: &'a [Rule], variables: Vec<Variable>) -> Self {
        Self { predicates, rules, variables, copied: 0 }
    }

    pub fn fresh(&mut self, span: Span) -> Var {
        self.variables.push(Variable { name: String::new(), span });
        Var::new(self.variables.len() - 1)
    }

    /// What a call means: the input's facts of that name, or the rule's body in new variables.
    pub fn inline(&mut self, rule: RuleId, arguments: &[Template], span: Span) -> Result<Formula, Fault> {
        let (predicate, body) = (&self.predicates[rule.index()], &self.rules[rule.index()].body);
        self.copied += body.size;
        if self.copied > limits::INLINED_CONDITIONS {
            let message = format!(
                "with its rules copied in, this has more than {} conditions",
                limits::INLINED_CONDITIONS
            );
            return Err(Fault::limit(span, message)
                .hint("a rule that holds a run or gets a followed value is copied"));
        }
        let (mut numbers, mut locals, mut parts) = (FxHashMap::default(), Vars::default(), Vec::new());
        for (index, argument) in arguments.iter().enumerate() {
            let var = if let Template::Var(var) = argument { *var } else { self.fresh(span) };
            if *argument != Template::Var(var) {
                locals.insert(var);
                parts.push(Formula::unify(var, argument.clone(), span));
            }
            numbers.insert(Var::new(index), var);
        }
        parts.push(renumbered(body, &mut |old| {
            *numbers.entry(old).or_insert_with(|| {
                self.variables.push(predicate.variables[old.index()].clone());
                Var::new(self.variables.len() - 1)
            })
        }));
        let by_rules = Formula::new(Kind::And(locals, parts), span);
        if !predicate.reads_input {
            return Ok(by_rules);
        }
        let by_facts = Formula::atom(Relation::Input(PredicateId::new(rule.index())), arguments, span);
        Ok(Formula::new(Kind::Or(vec![by_facts, by_rules]), span))
    }
}

/// The formula with every variable renamed, be it free or local.
pub fn renumbered(formula: &Formula, rename: &mut impl FnMut(Var) -> Var) -> Formula {
    let kind = match formula.kind.with_children(|child| renumbered(child, rename)).map_vars(rename) {
        Kind::And(locals, parts) => Kind::And(locals.iter().map(rename).collect(), parts),
        Kind::Path(path) => Kind::Path(Path { node: rename(path.node), edge: rename(path.edge), ..path }),
        Kind::Aggregate(aggregate) => Kind::Aggregate(Aggregate {
            tuple: aggregate.tuple.iter().copied().map(rename).collect(),
            ..aggregate
        }),
        other => other,
    };
    Formula::new(kind, formula.span)
}

/// Puts `value` in the place of the free variable `var`. Where only a variable can stand, as after `at`,
/// any other value leaves `var` there.
pub fn substituted(formula: &Formula, var: Var, value: &Template) -> Formula {
    if let Template::Var(other) = value {
        return formula.rename(var, *other);
    } else if !formula.free.contains(var) {
        return formula.clone();
    }
    let kind = formula.kind.with_children(|child| substituted(child, var, value));
    let mut replace = |other| if other == var { value.clone() } else { Template::Var(other) };
    Formula::new(kind.map_templates(&mut |template| template.map(&mut replace)), formula.span)
}

/// `formula`, asked at `node` if there is one.
pub fn located(formula: &Formula, node: Option<Var>) -> Formula {
    let has_position = !matches!(
        formula.kind,
        Kind::Unify(..)
            | Kind::Compare(..)
            | Kind::Matches(..)
            | Kind::Within(..)
            | Kind::Calculate(_)
            | Kind::InFunction(..)
            | Kind::At(..)
            | Kind::Path(_)
    );
    match node {
        Some(node) if has_position => Formula::new(Kind::At(node, formula.clone()), formula.span),
        _ => formula.clone(),
    }
}
