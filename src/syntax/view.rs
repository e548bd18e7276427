//! The syntax tree of a view. UnQL, UnCAL and FUnCAL share it: each stage only has fewer forms.

use super::ast::{Condition, Expr, Name, PathExpr};
use crate::base::diagnostic::Span;

#[derive(Clone, Debug)]
pub struct View {
    pub form: Box<Form>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Form {
    Variable(String),
    /// Where a graph is wanted it stands for one edge to a leaf.
    Label(Expr),
    /// `{}` is the union of nothing.
    Union(Vec<View>),
    Edge(Expr, View),
    /// The first graph's share is a decimal or a fraction.
    Mix(String, View, View),
    /// Marked roots side by side, or a tuple.
    Several(Vec<View>),
    If(Conditions, View, View),
    Let(String, View, View),
    /// An operation with one operand, such as `cycle` or `fold`.
    Apply(Operator, View),
    /// The union of the body over the answers of conditions on the input.
    Query(View, Vec<Condition>),

    /// `&x := e`. The default marker has the empty name.
    Mark(String, View),
    Hole(String),
    Plug(View, View),
    /// The label's variable, the graph's, the body and the argument.
    Rec(String, String, View, View),

    Lambda(String, View),
    Call(View, View),
    /// Counted from 1, with the marker that it came from.
    Project(usize, Option<String>, View),

    /// A view or a structural function by its name, or else a label.
    Named(Name, Vec<View>),
    Select(View, Conditions, Vec<Name>),
    Functions(Vec<Function>, View),
    Edit(Box<Edit>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Cycle,
    Fold,
    /// As `fold`, but its function also gets the graph below the edge.
    Para,
    Fix,
    /// Merges the graphs below a root's edges where their `key`s are bisimilar.
    Group,
}

pub const OPERATORS: [(&str, Operator); 5] = [
    ("cycle", Operator::Cycle),
    ("fold", Operator::Fold),
    ("para", Operator::Para),
    ("fix", Operator::Fix),
    ("group", Operator::Group),
];

/// An expression inside a condition stands there as the variable `#0`, `#1` and so on.
#[derive(Clone, Debug)]
pub struct Conditions {
    pub condition: Box<Condition>,
    pub embedded: Vec<View>,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Name,
    /// A step, the variable of the graph below it, and the result.
    pub clauses: Vec<(PathExpr, Option<String>, View)>,
}

/// `replace`, `delete` or `extend`.
#[derive(Clone, Debug)]
pub struct Edit {
    pub path: PathExpr,
    pub variable: String,
    pub new: View,
    pub keeps_old: bool,
    pub within: View,
    pub conditions: Option<Conditions>,
}

impl View {
    pub fn new(form: Form, span: Span) -> Self {
        Self { form: form.into(), span }
    }

    pub fn empty(span: Span) -> Self {
        Self::new(Form::Union(Vec::new()), span)
    }

    pub fn is_empty(&self) -> bool {
        matches!(&*self.form, Form::Union(none) if none.is_empty())
    }

    /// Its direct parts.
    pub fn parts_mut(&mut self) -> Vec<&mut View> {
        match &mut *self.form {
            Form::Variable(_) | Form::Label(_) | Form::Hole(_) => Vec::new(),
            Form::Union(parts) | Form::Several(parts) | Form::Named(_, parts) => parts.iter_mut().collect(),
            Form::Edge(_, a)
            | Form::Apply(_, a)
            | Form::Query(a, _)
            | Form::Mark(_, a)
            | Form::Lambda(_, a)
            | Form::Project(_, _, a) => vec![a],
            Form::Mix(_, a, b)
            | Form::Let(_, a, b)
            | Form::Plug(a, b)
            | Form::Rec(_, _, a, b)
            | Form::Call(a, b) => vec![a, b],
            Form::If(conditions, a, b) => conditions.embedded.iter_mut().chain([a, b]).collect(),
            Form::Select(a, conditions, _) => conditions.embedded.iter_mut().chain([a]).collect(),
            Form::Functions(all, a) => all
                .iter_mut()
                .flat_map(|own| &mut own.clauses)
                .map(|clause| &mut clause.2)
                .chain([a])
                .collect(),
            Form::Edit(edit) => {
                let Edit { new, within, conditions, .. } = &mut **edit;
                conditions.iter_mut().flat_map(|own| &mut own.embedded).chain([new, within]).collect()
            }
        }
    }
}
