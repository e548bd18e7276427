//! Decides where each variable is existentially quantified.
//!
//! The text has no quantifier for variables. A formula has one: `Kind::And(locals, parts)` holds if
//! some values of `locals` make all parts hold. These functions put such quantifiers in and take them out.

use super::formula::{Formula, Kind, Path, Vars, vars_of};
use crate::automaton::{GuardId, Pattern};

/// Makes each of `vars` existential in the innermost guard or `not` that holds all its occurrences.
/// Those that no guard or `not` holds stay free.
pub fn close_locals(formula: &Formula, vars: &Vars) -> Formula {
    let vars = vars.intersection(&formula.free);
    if vars.is_empty() {
        return formula.clone();
    }
    let used_here = match &formula.kind {
        Kind::At(node, _) => Vars::from_iter([*node]),
        Kind::Path(path) => path.ends(),
        other => vars_of(other.templates()),
    };
    let inward = vars.difference(&used_here).difference(&shared_among(formula.kind.children()));
    let is_scope = matches!(formula.kind, Kind::Not(_) | Kind::Path(_));
    let kind = formula.kind.with_children(|child| {
        let child = close_locals(child, &inward);
        if is_scope { exists(&inward, &child) } else { child }
    });
    Formula::new(kind, formula.span)
}

/// Makes `vars` existential in `formula`, each as far inside as keeps the meaning (miniscoping). So a
/// variable of one side of an `or` needs no value on the other.
pub fn exists(vars: &Vars, formula: &Formula) -> Formula {
    let vars = vars.intersection(&formula.free);
    let inward = match &formula.kind {
        _ if vars.is_empty() => return formula.clone(),
        Kind::Or(_) => vars.clone(),
        Kind::And(_, parts) => vars.difference(&shared_among(parts)),
        Kind::At(node, _) => vars.difference(&Vars::from_iter([*node])),
        Kind::InFunction(function, _) => vars.difference(&function.vars()),
        _ => Vars::default(),
    };
    let inner = Formula::new(formula.kind.with_children(|child| exists(&inward, child)), formula.span);
    match vars.difference(&inward) {
        none if none.is_empty() => inner,
        here => Formula::new(Kind::And(here, vec![inner]), formula.span),
    }
}

/// Makes local to each aggregate those variables that stand only in aggregates, and are not among `outer`.
/// `quantify` closes them in its body.
pub fn close_aggregates(
    formula: &Formula,
    outer: &Vars,
    quantify: &impl Fn(&Formula, &Vars) -> Formula,
) -> Formula {
    fn outside_aggregates(formula: &Formula) -> Vars {
        match &formula.kind {
            Kind::Aggregate(aggregate) => aggregate.result.vars(),
            Kind::At(node, body) => outside_aggregates(body).union(&Vars::from_iter([*node])),
            other => {
                let own = if let Kind::Path(path) = other { path.ends() } else { vars_of(other.templates()) };
                other.children().iter().fold(own, |all, child| all.union(&outside_aggregates(child)))
            }
        }
    }
    fn close(formula: &Formula, outer: &Vars, quantify: &impl Fn(&Formula, &Vars) -> Formula) -> Formula {
        let kind = formula.kind.with_children(|child| match &formula.kind {
            Kind::Aggregate(aggregate) => {
                let kept = outer.union(&aggregate.tuple.iter().copied().collect());
                quantify(&close_aggregates(child, &kept, quantify), &kept)
            }
            _ => close(child, outer, quantify),
        });
        Formula::new(kind, formula.span)
    }
    if !formula.contains(&|part| matches!(part.kind, Kind::Aggregate(_))) {
        return formula.clone();
    }
    close(formula, &outer.union(&outside_aggregates(formula)), quantify)
}

/// The variables that are free in two or more of the formulas.
pub fn shared_among(formulas: &[Formula]) -> Vars {
    let (mut seen, mut shared) = (Vars::default(), Vars::default());
    for formula in formulas {
        shared.add_all(&seen.intersection(&formula.free));
        seen.add_all(&formula.free);
    }
    shared
}

/// The guard of the pattern's last step, with those of its variables that stand nowhere else in the
/// path condition.
pub fn only_in_last_step(path: &Path) -> Option<(GuardId, Vars)> {
    let last = Pattern::last_step(&path.pattern)?;
    let elsewhere = shared_among(&path.guards).union(&path.ends()).union(&path.position());
    Some((last, path.guards[last].free.difference(&elsewhere)))
}

/// Makes `vars` free again.
pub fn open(formula: &Formula, vars: &Vars) -> Formula {
    let kind = match formula.kind.with_children(|child| open(child, vars)) {
        Kind::And(locals, parts) => Kind::And(locals.difference(vars), parts),
        other => other,
    };
    Formula::new(kind, formula.span)
}
