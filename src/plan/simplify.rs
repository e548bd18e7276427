//! Constructors of specialised formulas that tidy as they build.
//!
//! None of them makes a variable harder to bind, so a formula that passed the binding check still
//! can be evaluated afterwards.

use super::formula::{Foreign, Formula, Kind, Path, Quantifier, Template, Var, Vars, free_in};
use crate::automaton::{GuardId, Pattern};
use crate::base::diagnostic::Span;
use crate::base::ids::{Id, IdVec};

/// The conjunction, flattened so that the join order is free across `at` and inlined rules.
pub fn and(mut locals: Vars, parts: impl IntoIterator<Item = Formula>, span: Span) -> Formula {
    let mut flat = Vec::new();
    for part in parts {
        match &part.kind {
            Kind::Or(none) if none.is_empty() => return part,
            Kind::And(inner, parts) => {
                locals.add_all(inner);
                flat.extend(parts.iter().cloned());
            }
            _ => flat.push(part),
        }
    }
    while let Some((index, from, to)) =
        flat.iter().enumerate().find_map(|(index, part)| alias(index, part, &locals))
    {
        flat.remove(index);
        flat.iter_mut().for_each(|part| *part = part.rename(from, to));
    }
    let mut flat = with_wildcards(flat, &locals);
    let locals = locals.intersection(&free_in(&flat));
    if locals.is_empty() && flat.len() == 1 {
        return flat.remove(0);
    }
    Formula::new(Kind::And(locals, flat), span)
}

/// `local = other`, where the local variable can simply be called by the other's name.
fn alias(index: usize, part: &Formula, locals: &Vars) -> Option<(usize, Var, Var)> {
    let &Kind::Unify(Template::Var(a), Template::Var(b)) = &part.kind else { return None };
    [(index, a, b), (index, b, a)].into_iter().find(|&(_, from, _)| locals.contains(from))
}

/// A local variable that stands once, in an atom, need not be bound at all.
fn with_wildcards(parts: Vec<Formula>, locals: &Vars) -> Vec<Formula> {
    let Some(last) = locals.last() else { return parts };
    let mut uses = vec![0usize; last.index() + 1];
    // A variable of any condition but an atom counts twice, so that it is never taken for single.
    let mut count = |var: Var, times| uses.get_mut(var.index()).into_iter().for_each(|uses| *uses += times);
    for part in &parts {
        match &part.kind {
            Kind::Atom(_, arguments) => arguments.iter().for_each(|a| a.visit_vars(&mut |var| count(var, 1))),
            Kind::Foreign(Foreign { inputs, outputs, is_look_up: true, .. }) => {
                inputs.iter().for_each(|input| input.visit_vars(&mut |var| count(var, 2)));
                outputs.iter().for_each(|output| output.visit_vars(&mut |var| count(var, 1)));
            }
            _ => part.free.iter().for_each(|var| count(var, 2)),
        }
    }
    let single: Vars = locals.iter().filter(|var| uses[var.index()] == 1).collect();
    let mut replace = |var| if single.contains(var) { Template::Any } else { Template::Var(var) };
    let rewrite = |part: Formula| match &part.kind {
        Kind::Atom(..) | Kind::Foreign(_) if part.free.intersects(&single) => Formula::new(
            part.kind.clone().map_templates(&mut |template| template.map(&mut replace)),
            part.span,
        ),
        _ => part,
    };
    parts.into_iter().map(rewrite).collect()
}

/// The disjunction, flattened. It is true if a part is.
pub fn or(parts: impl IntoIterator<Item = Formula>, span: Span) -> Formula {
    let mut flat = Vec::new();
    for part in parts {
        match &part.kind {
            Kind::And(_, none) if none.is_empty() => return part,
            Kind::Or(parts) => flat.extend(parts.iter().cloned()),
            _ => flat.push(part),
        }
    }
    if flat.len() == 1 { flat.remove(0) } else { Formula::new(Kind::Or(flat), span) }
}

/// The negation, worked out if `body` is a constant.
pub fn not(body: Formula, span: Span) -> Formula {
    if body.is_true() || body.is_false() {
        return Formula::truth(body.is_false(), span);
    }
    Formula::new(Kind::Not(body), span)
}

/// The path condition without the routes through guards that never hold.
pub fn path(path: Path, span: Span) -> Formula {
    let possible = path
        .pattern
        .map(&mut |guard| if path.guards[guard].is_false() { Pattern::NEVER } else { Pattern::Step(guard) });
    if possible == Pattern::NEVER && path.quantifier != Quantifier::SomeNot {
        return Formula::truth(false, span);
    }
    let mut guards = IdVec::default();
    let pattern = merge_steps(&possible, &path.guards, &mut guards);
    Formula::new(Kind::Path(Path { pattern, guards, ..path }), span)
}

/// Numbers the guards afresh, and makes a choice among single steps one step.
fn merge_steps(
    pattern: &Pattern,
    old: &IdVec<GuardId, Formula>,
    new: &mut IdVec<GuardId, Formula>,
) -> Pattern {
    let step =
        |option: &Pattern| if let Pattern::Step(guard) = option { Some(old[*guard].clone()) } else { None };
    let guard = match pattern {
        Pattern::Step(guard) => old[*guard].clone(),
        Pattern::Sequence(items) => {
            return Pattern::sequence(items.iter().map(|item| merge_steps(item, old, new)));
        }
        Pattern::Repeat(body) => return merge_steps(body, old, new).repeat(),
        Pattern::Choice(options) => match options.iter().map(step).collect::<Option<Vec<_>>>() {
            Some(guards) if !guards.is_empty() => {
                let span = guards[0].span.to(guards[guards.len() - 1].span);
                or(guards, span)
            }
            _ => return Pattern::choice(options.iter().map(|option| merge_steps(option, old, new))),
        },
    };
    Pattern::Step(new.push(guard))
}
