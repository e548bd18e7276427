//! UnCAL and FUnCAL as text that runs again.

use crate::plan::Sources;
use crate::syntax::ast::{Comparison, Condition, ConditionKind, Expr, ExprKind};
use crate::syntax::view::{Form, OPERATORS, View};
use crate::term::Term;

pub struct Printer<'a> {
    pub sources: &'a Sources,
}

fn variable(name: &str) -> String {
    if name == "_" { name.into() } else { format!("${name}") }
}

fn joined<T>(parts: &[T], separator: &str, text: impl FnMut(&T) -> String) -> String {
    parts.iter().map(text).collect::<Vec<_>>().join(separator)
}

fn term(expr: &Expr) -> String {
    match &expr.kind {
        ExprKind::Variable(name) => variable(name),
        ExprKind::Wildcard => "_".into(),
        ExprKind::Number(number) => number.to_string(),
        ExprKind::Compound(name, parts) if parts.is_empty() => Term::from(name.as_str()).to_string(),
        ExprKind::Compound(name, parts) => {
            format!("{}({})", Term::from(name.as_str()), joined(parts, ", ", term))
        }
        ExprKind::List(items, rest) => format!(
            "[{}{}]",
            joined(items, ", ", term),
            rest.as_ref().map(|rest| format!(" | {}", term(rest))).unwrap_or_default()
        ),
    }
}

impl Printer<'_> {
    pub fn view(&self, view: &View, depth: usize) -> String {
        let (line, inner) =
            (format!("\n{}", "  ".repeat(depth.min(30) + 1)), |part: &View| self.view(part, depth + 1));
        let closed = |part: &View| match &*part.form {
            Form::Union(parts) if !parts.iter().all(|own| matches!(*own.form, Form::Edge(..))) => {
                format!("({})", inner(part))
            }
            Form::If(..)
            | Form::Let(..)
            | Form::Query(..)
            | Form::Mark(..)
            | Form::Plug(..)
            | Form::Lambda(..) => format!("({})", inner(part)),
            _ => inner(part),
        };
        let edge = |part: &View| match &*part.form {
            Form::Edge(label, below) => format!("{}: {}", term(label), inner(below)),
            _ => String::new(),
        };
        match &*view.form {
            Form::Variable(name) => variable(name),
            // In quotes, a symbol is taken for no function or keyword.
            Form::Label(Expr { kind: ExprKind::Compound(name, parts), .. }) => {
                let mut text = String::new();
                crate::term::write_quoted(&mut text, name);
                if parts.is_empty() { text } else { format!("{text}({})", joined(parts, ", ", term)) }
            }
            Form::Label(label) => term(label),
            Form::Edge(..) => format!("{{{}}}", edge(view)),
            Form::Union(parts) if parts.iter().all(|own| matches!(*own.form, Form::Edge(..))) => {
                format!("{{{}}}", joined(parts, ", ", edge))
            }
            Form::Union(parts) => joined(parts, " U ", closed),
            Form::Mix(share, a, b) => format!(
                "mix({}, {}, {})",
                if share.contains('/') { format!("{share:?}") } else { share.clone() },
                inner(a),
                inner(b)
            ),
            Form::Several(parts) => format!("({})", joined(parts, &format!(",{line}"), inner)),
            Form::If(conditions, a, b) => {
                format!(
                    "if {}{line}then {}{line}else {}",
                    self.test(&conditions.condition, &conditions.embedded, depth),
                    inner(a),
                    self.view(b, depth)
                )
            }
            Form::Let(name, value, body) => {
                format!("let ${name} = {} in{line}{}", closed(value), self.view(body, depth))
            }
            Form::Apply(operator, operand) => format!(
                "{}({})",
                OPERATORS.iter().find(|own| own.1 == *operator).map_or("", |own| own.0),
                inner(operand)
            ),
            Form::Query(body, conditions) => format!(
                "(query {}{line}where {})",
                closed(body),
                joined(conditions, ", ", |own| format!("({})", self.sources.excerpt(own.span)))
            ),
            Form::Mark(marker, body) => format!("&{marker} := {}", inner(body)),
            Form::Hole(marker) => format!("&{marker}"),
            Form::Plug(a, b) => format!("{} @ {}", closed(a), closed(b)),
            Form::Rec(label, graph, body, argument) => format!(
                "rec(\\({}, {}).{line}{})({})",
                variable(label),
                variable(graph),
                inner(body),
                inner(argument)
            ),
            Form::Lambda(name, body) => format!("\\{}. {}", variable(name), self.view(body, depth)),
            Form::Call(function, argument) => format!("{}({})", closed(function), inner(argument)),
            Form::Project(index, _, tuple) => format!("project({index}, {})", inner(tuple)),
            Form::Named(..) | Form::Select(..) | Form::Functions(..) | Form::Edit(_) => {
                unreachable!("UnQL is translated first")
            }
        }
    }

    fn test(&self, test: &Condition, embedded: &[View], depth: usize) -> String {
        let all = |parts: &[Condition], separator| {
            format!("({})", joined(parts, separator, |part| self.test(part, embedded, depth)))
        };
        match &test.kind {
            ConditionKind::And(parts) if parts.is_empty() => "true".into(),
            ConditionKind::And(parts) => all(parts, " and "),
            ConditionKind::Or(parts) => all(parts, " or "),
            ConditionKind::Not(body) => format!("not {}", self.test(body, embedded, depth)),
            ConditionKind::Matches(subject, regex) => format!("{} =~ /{}/", term(subject), regex.text),
            ConditionKind::Compare(order, a, b) => {
                let marks = [
                    (Comparison::Equal, "="),
                    (Comparison::Different, "!="),
                    (Comparison::Less, "<"),
                    (Comparison::AtMost, "<="),
                    (Comparison::Greater, ">"),
                ];
                format!(
                    "{} {} {}",
                    term(a),
                    marks.iter().find(|own| own.0 == *order).map_or(">=", |own| own.1),
                    term(b)
                )
            }
            ConditionKind::Atom(atom) => {
                match atom.arguments.first().and_then(|argument| argument.kind.variable()) {
                    Some(name) => format!(
                        "isempty({})",
                        name.strip_prefix('#')
                            .and_then(|index| index.parse::<usize>().ok())
                            .map_or_else(|| variable(name), |index| self.view(&embedded[index], depth + 1))
                    ),
                    None => atom.name.clone(),
                }
            }
            ConditionKind::At(..) | ConditionKind::Path(..) => unreachable!("these are no tests"),
        }
    }
}
