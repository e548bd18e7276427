//! Constructors for the syntax that translation makes.

use crate::base::diagnostic::Span;
use crate::syntax::ast::{Atom, Comparison, Condition, ConditionKind, Expr, ExprKind};
use crate::syntax::view::{Conditions, Form, View, embedded_variable};

/// Makes syntax at one place of the user's text, where errors in it are shown.
#[derive(Clone, Copy)]
pub struct At(pub Span);

/// `rec(\($label, $graph). (&marker := body, …))`, with no argument yet.
#[derive(Clone)]
pub struct Recursion {
    pub label: String,
    pub graph: String,
    /// Each marker with its body.
    pub bodies: Vec<(String, View)>,
}

/// Whether a condition is the empty conjunction, as the step `_` is.
pub fn is_trivial(condition: &Condition) -> bool {
    matches!(&condition.kind, ConditionKind::And(parts) if parts.is_empty())
}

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

    pub fn label_variable(self, name: &str) -> Expr {
        Expr { kind: ExprKind::Variable(name.into()), span: self.0 }
    }

    pub fn symbol(self, name: &str) -> Expr {
        Expr { kind: ExprKind::Compound(name.into(), Vec::new()), span: self.0 }
    }

    pub fn edge(self, label: &str, below: View) -> View {
        self.view(Form::Edge(self.symbol(label), below))
    }

    /// Leaves out the parts that are `{}`.
    pub fn union(self, parts: impl IntoIterator<Item = View>) -> View {
        let mut parts: Vec<_> = parts.into_iter().filter(|part| !part.is_empty()).collect();
        if parts.len() == 1 { parts.remove(0) } else { self.view(Form::Union(parts)) }
    }

    pub fn let_in(self, name: &str, value: View, body: View) -> View {
        self.view(Form::Let(name.into(), value, body))
    }

    pub fn lambda(self, parameter: &str, body: View) -> View {
        self.view(Form::Lambda(parameter.into(), body))
    }

    pub fn call(self, function: View, argument: View) -> View {
        self.view(Form::Call(function, argument))
    }

    pub fn rec(self, label: &str, graph: &str, body: View, argument: View) -> View {
        self.view(Form::Rec { label: label.into(), graph: graph.into(), body, argument })
    }

    /// `&root @ recursion(argument)`.
    pub fn marked_rec(self, root: &str, recursion: Recursion, argument: View) -> View {
        let Recursion { label, graph, bodies } = recursion;
        let bodies = bodies.into_iter().map(|(marker, body)| self.view(Form::Mark(marker, body)));
        let rec = self.rec(&label, &graph, self.view(Form::Tuple(bodies.collect())), argument);
        self.view(Form::Plug(self.view(Form::Hole(root.into())), rec))
    }

    pub fn condition(self, kind: ConditionKind) -> Condition {
        Condition { kind, span: self.0 }
    }

    /// `$variable = label`.
    pub fn equals(self, variable: &str, label: Expr) -> Condition {
        self.condition(ConditionKind::Compare(Comparison::Equal, self.label_variable(variable), label))
    }

    /// `if`, or just `then` where the condition is trivial.
    pub fn if_else(self, condition: Condition, then: View, otherwise: View) -> View {
        if is_trivial(&condition) {
            return then;
        }
        self.view(Form::If(Conditions { condition: condition.into(), embedded: Vec::new() }, then, otherwise))
    }

    pub fn if_empty(self, graph: View, then: View, otherwise: View) -> View {
        let arguments = vec![self.label_variable(&embedded_variable(0))];
        let condition =
            self.condition(ConditionKind::Atom(Atom { name: "isempty".into(), arguments, span: self.0 }));
        self.view(Form::If(
            Conditions { condition: condition.into(), embedded: vec![graph] },
            then,
            otherwise,
        ))
    }
}
