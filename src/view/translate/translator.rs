//! The state of the translation from UnQL to UnCAL: the scope, fresh names, and the limits on size.
//!
//! Conditions are translated in continuation-passing style. A condition binds variables, and its
//! [`Then`] makes the syntax that runs once for each answer, with those variables in scope.

use super::build::Recursion;
use super::mentions::Mentions;
use crate::base::diagnostic::{Fault, Span};
use crate::base::limits;
use crate::graph::{Graph, Level};
use crate::plan::Sources;
use crate::syntax::ast::{Atom, Condition, Name};
use crate::syntax::view::{Form, View, embedded_index};
use crate::term::{Shape, TermId};
use rustc_hash::FxHashMap;

pub type Translated<T = View> = Result<T, Fault>;
pub type Then<'t, 'a> = &'t mut dyn FnMut(&mut Translator<'a>) -> Translated;

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    /// Whether it is surely a node of the input. Only there can an atom be a fact other than a label.
    pub is_input: bool,
}

impl Variable {
    /// A label, or a graph that the view may have made.
    pub fn plain(name: &str) -> Self {
        Self::graph(name, false)
    }

    pub fn graph(name: &str, is_input: bool) -> Self {
        Self { name: name.into(), is_input }
    }
}

/// Whether a variable is local to one guard, as `$_x` is.
pub fn is_local(name: &str) -> bool {
    name.starts_with('_')
}

/// Tells the predicates that mean more than a label.
pub struct Predicates<'a> {
    sources: &'a Sources,
    input: Option<&'a Graph>,
    /// By functor and arity: how many edges of the input have such a label.
    label_counts: FxHashMap<(TermId, usize), usize>,
}

impl<'a> Predicates<'a> {
    pub fn new(sources: &'a Sources, input: Option<&'a Graph>) -> Self {
        let mut label_counts = FxHashMap::default();
        if let Some(graph) = input {
            for row in graph.facts.labels.iter() {
                let predicate = match graph.terms.shape(row[1]) {
                    Shape::Compound(functor, parts) => (functor, parts.len()),
                    _ => (row[1], 0),
                };
                *label_counts.entry(predicate).or_default() += 1;
            }
        }
        Self { sources, input, label_counts }
    }

    pub fn has_rule(&self, atom: &Atom) -> bool {
        self.sources.has_rule(atom)
    }

    /// Whether the input has facts of this predicate that are not labels of edges.
    pub fn has_facts(&self, name: &str, arity: usize) -> bool {
        let Some(graph) = self.input else { return false };
        let Some(name) = graph.terms.find(Shape::Symbol(name)) else { return false };
        let count = |level| graph.facts.get(name, arity, level).map_or(0, |rows| rows.len());
        let labels = self.label_counts.get(&(name, arity)).copied().unwrap_or(0);
        count(Level::Graph) + count(Level::Node) > 0 || count(Level::Edge) > labels
    }
}

/// The structural functions of one `let sfun`, which may call each other.
pub struct FunctionGroup {
    pub names: Vec<String>,
    /// Sets the markers of this group apart from those of others.
    pub number: usize,
    /// Their recursion, once all clauses are translated.
    pub recursion: Option<Recursion>,
    /// Within a clause: the variable that recursive calls must take, and the size of the scope with it.
    pub below: Option<(String, usize)>,
    /// The size of the scope where the group stands.
    pub outer_scope: usize,
    /// The variables that its clauses mention and do not bind.
    pub free_variables: Vec<String>,
    /// Whether some call stands where a free variable is bound anew, so that it cannot be inlined there.
    pub is_shadowed: bool,
}

/// The file's views, and which of them the chosen one uses.
pub struct NamedViews<'a> {
    pub declared: &'a [(Name, View)],
    /// Those that are being translated, as indexes of `declared`.
    pub in_progress: Vec<usize>,
    /// Those that are done, each after its variable, with every view before its users.
    pub translated: Vec<(String, View)>,
}

pub struct Translator<'a> {
    pub views: NamedViews<'a>,
    pub predicates: Predicates<'a>,
    /// The innermost is the last, here and in `function_groups`.
    pub scope: Vec<Variable>,
    pub function_groups: Vec<FunctionGroup>,
    /// Fresh names begin with this, and no variable or marker of the text does.
    pub prefix: String,
    /// How many parts and names have been made. It also numbers the fresh names.
    pub size: usize,
    max_size: usize,
    depth: usize,
}

impl<'a> Translator<'a> {
    pub fn new(
        declared: &'a [(Name, View)],
        predicates: Predicates<'a>,
        prefix: String,
        text_size: usize,
    ) -> Self {
        Self {
            views: NamedViews { declared, in_progress: Vec::new(), translated: Vec::new() },
            predicates,
            scope: Self::initial_scope(),
            function_groups: Vec::new(),
            prefix,
            size: 0,
            max_size: limits::VIEW_SIZE + text_size,
            depth: 0,
        }
    }

    pub fn initial_scope() -> Vec<Variable> {
        vec![Variable::graph("db", true)]
    }

    pub fn fresh(&mut self, stem: &str) -> String {
        self.size += 1;
        format!("{}{stem}{}", self.prefix, self.size)
    }

    pub fn is_bound(&self, name: &str) -> bool {
        self.scope.iter().any(|variable| variable.name == name)
    }

    /// Whether a variable has a value: it is bound, or stands for an embedded view.
    pub fn is_known(&self, name: &str) -> bool {
        self.is_bound(name) || embedded_index(name).is_some()
    }

    /// The variables of a condition that have no value yet.
    pub fn unbound(&self, condition: &Condition) -> Vec<String> {
        Mentions::of(condition).all().filter(|name| !self.is_known(name)).cloned().collect()
    }

    pub fn is_input(&self, name: &str) -> bool {
        name == "entry"
            || self
                .scope
                .iter()
                .rfind(|variable| variable.name == name)
                .is_some_and(|variable| variable.is_input)
    }

    pub fn is_input_view(&self, view: &View) -> bool {
        matches!(&*view.form, Form::Variable(name) if self.is_input(name))
    }

    /// Calls `make` one level further in, with more variables in scope.
    pub fn nested(
        &mut self,
        span: Span,
        variables: impl IntoIterator<Item = Variable>,
        make: impl FnOnce(&mut Self) -> Translated,
    ) -> Translated {
        self.size += 1;
        if self.depth > limits::CONDITION_DEPTH {
            let limit = limits::CONDITION_DEPTH;
            return Err(Fault::limit(
                span,
                format!("with its patterns spelled out, this is more than {limit} levels deep"),
            ));
        }
        if self.size > self.max_size {
            let limit = limits::VIEW_SIZE;
            let message =
                format!("with its patterns and names spelled out, this view has more than {limit} parts");
            return Err(Fault::limit(span, message));
        }
        let outer = self.scope.len();
        self.scope.extend(variables);
        self.depth += 1;
        let result = make(self);
        self.depth -= 1;
        self.scope.truncate(outer);
        result
    }
}
