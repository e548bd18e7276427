//! Constructors of the views and conditions that translation makes, all at one place in the text.

use crate::base::diagnostic::Span;
use crate::syntax::ast::{Atom, Condition, ConditionKind, Expr, ExprKind};
use crate::syntax::view::{Conditions, Form, View};

#[derive(Clone, Copy)]
pub struct At(pub Span);

impl At {
    pub fn view(self, form: Form) -> View {
        View::new(form, self.0)
    }

    pub fn empty(self) -> View {
        View::empty(self.0)
    }

    pub fn variable(self, name: &str) -> View {
        self.view(Form::Variable(name.into()))
    }

    pub fn label(self, variable: &str) -> Expr {
        Expr { kind: ExprKind::Variable(variable.into()), span: self.0 }
    }

    pub fn symbol(self, name: &str) -> Expr {
        Expr { kind: ExprKind::Compound(name.into(), Vec::new()), span: self.0 }
    }

    pub fn edge(self, label: &str, below: View) -> View {
        self.view(Form::Edge(self.symbol(label), below))
    }

    pub fn union(self, parts: impl IntoIterator<Item = View>) -> View {
        let mut parts: Vec<_> = parts.into_iter().filter(|part| !part.is_empty()).collect();
        if parts.len() == 1 { parts.remove(0) } else { self.view(Form::Union(parts)) }
    }

    pub fn rec(self, label: &str, graph: &str, body: View, argument: View) -> View {
        self.view(Form::Rec(label.into(), graph.into(), body, argument))
    }

    /// The root `start` of a recursion with these marked bodies.
    pub fn marked_rec(
        self,
        start: &str,
        [label, graph]: [&str; 2],
        bodies: Vec<(String, View)>,
        argument: View,
    ) -> View {
        let bodies = bodies.into_iter().map(|(marker, body)| self.view(Form::Mark(marker, body)));
        self.view(Form::Plug(
            self.view(Form::Hole(start.into())),
            self.rec(label, graph, self.view(Form::Several(bodies.collect())), argument),
        ))
    }

    pub fn condition(self, kind: ConditionKind) -> Condition {
        Condition { kind, span: self.0 }
    }

    /// `if`, with nothing to test where the condition is that of `_`.
    pub fn test(self, condition: Condition, then: View, otherwise: View) -> View {
        match &condition.kind {
            ConditionKind::And(none) if none.is_empty() => then,
            _ => self.view(Form::If(
                Conditions { condition: condition.into(), embedded: Vec::new() },
                then,
                otherwise,
            )),
        }
    }

    pub fn if_empty(self, tested: View, then: View, otherwise: View) -> View {
        let atom = Atom { name: "isempty".into(), arguments: vec![self.label("#0")], span: self.0 };
        self.view(Form::If(
            Conditions {
                condition: self.condition(ConditionKind::Atom(atom)).into(),
                embedded: vec![tested],
            },
            then,
            otherwise,
        ))
    }
}
