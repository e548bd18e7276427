//! Conditions after their names are resolved and their variables scoped.
//!
//! One type serves two stages. As compiled, a formula holds at whatever position it is asked at,
//! through [`Kind::At`] and the position-relative [`Relation`]s. Once it is specialised to a graph's
//! schema, the position is a pair of ordinary variables and only stored relations remain.

use crate::automaton::{GuardId, Pattern};
use crate::base::diagnostic::Span;
use crate::base::ids::{IdSet, IdVec, id_type};
use crate::graph::Level;
pub use crate::syntax::ast::{Comparison, Quantifier, Reduction};
use crate::term::Operator;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

id_type! {
    /// A variable of one declaration.
    Var
}
id_type! {
    /// A name with an arity.
    PredicateId
}
id_type! {
    /// A ground term of the program's text.
    ConstantId
}

id_type! {
    /// A rule that is not recursive. As compiled it has its predicate's number; a plan numbers its own.
    RuleId
}
id_type! {
    /// A recursive relation of a plan.
    DerivedId
}
id_type! {
    /// A fixed table of a plan.
    FixedId
}
id_type! {
    /// A regular expression of the program's text.
    RegexId
}

id_type! {
    /// What a foreign atom asks: its place among the services of a program.
    ForeignId
}

/// Identifies one formula among all that the process ever makes, so it can key a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FormulaId(usize);

pub type Vars = IdSet<Var>;

/// A term with variables.
#[derive(Clone, Debug, PartialEq)]
pub enum Template {
    Var(Var),
    /// Matches anything; only in a specialised atom.
    Any,
    Constant(ConstantId),
    /// The name of the graph's entry.
    Entry,
    Compound(ConstantId, Vec<Template>),
    List(Vec<Template>, Option<Box<Template>>),
}

impl Template {
    #[inline]
    pub fn parts(&self) -> impl Iterator<Item = &Template> {
        let (items, rest): (&[_], _) = match self {
            Self::Compound(_, items) => (items, None),
            Self::List(items, rest) => (items, rest.as_deref()),
            _ => (&[], None),
        };
        items.iter().chain(rest)
    }

    pub fn visit_vars(&self, visit: &mut impl FnMut(Var)) {
        match self {
            Self::Var(var) => visit(*var),
            _ => self.parts().for_each(|part| part.visit_vars(visit)),
        }
    }

    pub fn vars(&self) -> Vars {
        vars_of([self])
    }

    pub fn has_entry(&self) -> bool {
        *self == Self::Entry || self.parts().any(Self::has_entry)
    }

    /// Whether it stands for one term, once `bound` have values.
    #[inline]
    pub fn is_known(&self, bound: &Vars) -> bool {
        match self {
            Self::Var(var) => bound.contains(*var),
            Self::Any => false,
            Self::Constant(_) | Self::Entry => true,
            Self::Compound(..) | Self::List(..) => self.parts().all(|part| part.is_known(bound)),
        }
    }

    pub fn map(&self, replace: &mut impl FnMut(Var) -> Template) -> Self {
        match self {
            Self::Var(var) => replace(*var),
            Self::Compound(functor, parts) => Self::Compound(*functor, map_all(parts, replace)),
            Self::List(items, rest) => {
                Self::List(map_all(items, replace), rest.as_ref().map(|rest| Box::new(rest.map(replace))))
            }
            _ => self.clone(),
        }
    }
}

pub fn map_all(templates: &[Template], replace: &mut impl FnMut(Var) -> Template) -> Vec<Template> {
    templates.iter().map(|template| template.map(replace)).collect()
}

pub fn vars_of<'a>(templates: impl IntoIterator<Item = &'a Template>) -> Vars {
    let mut vars = Vars::default();
    templates.into_iter().for_each(|template| template.visit_vars(&mut |var| _ = vars.insert(var)));
    vars
}

/// A finite set of tuples, so that an atom over it binds all its variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// Before specialising: the facts and rules of a predicate that is recursive or has no rules.
    Predicate(PredicateId),
    /// Before specialising: a predicate's facts, without its rules.
    Input(PredicateId),
    /// Before specialising: `here`, `prev`, `stmt` and `label`.
    Here,
    Prev,
    Statement,
    Label,
    /// (node).
    Nodes,
    /// (source, target, edge); `edge` before specialising has only the first two.
    Edges,
    /// (node, statement).
    Statements,
    /// (edge, label).
    Labels,
    Stored(PredicateId, Level),
    /// A table that the text alone decides, and how many tuples it has at most.
    Fixed(FixedId, u32),
    /// What a recursive rule of the plan derives.
    Derived(DerivedId),
    /// The tuples of it that are being followed up.
    Delta(DerivedId),
}

/// The built-in predicates that take a known term (the whole) and yield others (its parts).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Container {
    Subterm,
    Member,
    /// For this and the next, the whole is a list of the arguments, and the part is the result.
    Fold,
    Substitute,
    /// The whole is an address, and a part is that or a pointer that it is computed from by offsets and casts.
    Bases,
    /// The whole is a list, and a part is `[position, item]`, counted from 1.
    Items,
}

/// A condition that the graph at hand cannot decide. See `plan::runs`.
#[derive(Clone, Debug, PartialEq)]
pub struct Foreign {
    pub id: ForeignId,
    /// These must be known before it is asked.
    pub inputs: Vec<Template>,
    pub outputs: Vec<Template>,
    /// Whether it reads a table that all functions share, in which any output that is known is a key.
    pub is_look_up: bool,
}

/// `expression comparison other`. Under `=` it binds `other`.
#[derive(Clone, Debug, PartialEq)]
pub struct Calculation {
    /// The expression in postfix order. Each `None` stands for the next operand.
    pub steps: Vec<Option<Operator>>,
    pub operands: Vec<Template>,
    pub comparison: Comparison,
    pub other: Template,
}

/// `result = reduction { tuple : body }`.
#[derive(Clone, Debug, PartialEq)]
pub struct Aggregate {
    pub reduction: Reduction,
    /// These are local to it.
    pub tuple: Vec<Var>,
    pub body: Formula,
    pub result: Template,
}

impl Aggregate {
    /// The outer variables. Each choice of values for them has its own result.
    pub fn group(&self) -> Vars {
        self.body.free.difference(&self.tuple.iter().copied().collect())
    }
}

/// A test of a run's state. Rules can name the first six, and splitting a guard makes the others.
/// [`runs::Atom`](crate::runs::Atom) says what each means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dynamic {
    Known,
    Escapes,
    Lost,
    Owns,
    Exact,
    First,
    NoCallers,
    Same,
    PointsInto,
    Calls,
    AtHome,
    Outputs,
}

impl Dynamic {
    pub fn name(self) -> String {
        match self {
            Self::First => "first_match".into(),
            Self::NoCallers => "without_callers".into(),
            _ => format!("{self:?}").to_lowercase(),
        }
    }
}

/// Where paths start or end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Var(Var),
    Entry,
    Exits,
    Anywhere,
}

impl End {
    pub fn var(self) -> Option<Var> {
        if let Self::Var(var) = self { Some(var) } else { None }
    }
}

/// A path condition: `quantifier { pattern : target } in source`.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    pub quantifier: Quantifier,
    /// Whether it is about runs. Compiling replaces such a condition by a foreign atom.
    pub is_run: bool,
    pub source: End,
    pub target: End,
    pub pattern: Pattern,
    pub guards: IdVec<GuardId, Formula>,
    /// What the guards call their step's target and edge, once specialised.
    pub node: Var,
    pub edge: Var,
}

impl Path {
    /// The ends that are variables.
    pub fn ends(&self) -> Vars {
        self.source.var().into_iter().chain(self.target.var()).collect()
    }

    /// The two variables that change from step to step.
    pub fn position(&self) -> Vars {
        Vars::from_iter([self.node, self.edge])
    }

    /// The variables that have one value all along a path.
    pub fn shared(&self) -> Vars {
        free_in(self.guards.iter()).difference(&self.position())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Atom(Relation, Vec<Template>),
    Call(RuleId, Vec<Template>),
    Unify(Template, Template),
    /// An order on numbers.
    Compare(Comparison, Template, Template),
    /// `=~`.
    Matches(Template, RegexId),
    /// The whole and its part.
    Within(Container, Template, Template),
    /// All the parts hold, for some values of the local variables.
    And(Vars, Vec<Formula>),
    Or(Vec<Formula>),
    Not(Formula),
    At(Var, Formula),
    Path(Path),
    Calculate(Calculation),
    Aggregate(Aggregate),
    /// `within`, with the function's name. Compiling replaces it by a foreign atom.
    InFunction(Template, Formula),
    Foreign(Foreign),
    /// Only in the guards of runs, and in the rules that those call.
    Dynamic(Dynamic, Vec<Template>),
}

/// What a [`Formula`] points to.
#[derive(Debug)]
pub struct FormulaData {
    pub kind: Kind,
    pub free: Vars,
    pub span: Span,
    pub id: FormulaId,
    /// How many conditions it is made of.
    pub size: usize,
    /// Whether it holds a path condition, an aggregate or a call, which cost more than a look-up.
    pub costly: bool,
    /// Whether it holds a run or a foreign atom, which need the whole program.
    pub is_foreign: bool,
    /// Whether it holds a foreign atom that is no mere look-up.
    pub searches: bool,
}

/// An immutable condition. Clones share it, and have the same id.
#[derive(Clone, Debug)]
pub struct Formula(Arc<FormulaData>);

impl std::ops::Deref for Formula {
    type Target = FormulaData;

    #[inline(always)]
    fn deref(&self) -> &FormulaData {
        &self.0
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id || (self.free == other.free && self.kind == other.kind)
    }
}

pub fn free_in<'a>(formulas: impl IntoIterator<Item = &'a Formula>) -> Vars {
    let mut free = Vars::default();
    formulas.into_iter().for_each(|formula| free.add_all(&formula.free));
    free
}

impl Kind {
    pub fn children(&self) -> &[Formula] {
        match self {
            Self::And(_, parts) | Self::Or(parts) => parts,
            Self::Not(body)
            | Self::At(_, body)
            | Self::InFunction(_, body)
            | Self::Aggregate(Aggregate { body, .. }) => std::slice::from_ref(body),
            Self::Path(path) => &path.guards,
            _ => &[],
        }
    }

    /// The terms that this condition has itself, as against its children.
    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        let one = std::slice::from_ref;
        let (first, second): (&[_], &[_]) = match self {
            Self::Atom(_, arguments) | Self::Call(_, arguments) | Self::Dynamic(_, arguments) => {
                (arguments, &[])
            }
            Self::Unify(a, b) | Self::Compare(_, a, b) | Self::Within(_, a, b) => (one(a), one(b)),
            Self::Matches(subject, _)
            | Self::InFunction(subject, _)
            | Self::Aggregate(Aggregate { result: subject, .. }) => (one(subject), &[]),
            Self::Calculate(Calculation { operands, other, .. }) => (operands, one(other)),
            Self::Foreign(foreign) => (&foreign.inputs, &foreign.outputs),
            Self::And(..) | Self::Or(_) | Self::Not(_) | Self::At(..) | Self::Path(_) => (&[], &[]),
        };
        first.iter().chain(second)
    }

    /// The same condition with other children.
    pub fn with_children(&self, child: impl FnMut(&Formula) -> Formula) -> Self {
        let mut children: Vec<_> = self.children().iter().map(child).collect();
        match self {
            Self::And(locals, _) => Self::And(locals.clone(), children),
            Self::Or(_) => Self::Or(children),
            Self::Not(_) => Self::Not(children.remove(0)),
            Self::At(node, _) => Self::At(*node, children.remove(0)),
            Self::InFunction(function, _) => Self::InFunction(function.clone(), children.remove(0)),
            Self::Aggregate(aggregate) => {
                Self::Aggregate(Aggregate { body: children.remove(0), ..aggregate.clone() })
            }
            Self::Path(path) => Self::Path(Path { guards: children.into(), ..path.clone() }),
            _ => self.clone(),
        }
    }
}

impl Formula {
    pub fn new(kind: Kind, span: Span) -> Self {
        static NEXT_ID: AtomicUsize = AtomicUsize::new(0);
        let inner = free_in(kind.children());
        let free = match &kind {
            Kind::And(locals, _) => inner.difference(locals),
            Kind::Or(_) | Kind::Not(_) => inner,
            Kind::At(node, _) => inner.union(&Vars::from_iter([*node])),
            Kind::Path(path) => inner.difference(&path.position()).union(&path.ends()),
            Kind::InFunction(function, _) => inner.union(&function.vars()),
            Kind::Aggregate(aggregate) => aggregate.group().union(&aggregate.result.vars()),
            simple => vars_of(simple.templates()),
        };
        let size = 1 + kind.children().iter().map(|child| child.size).sum::<usize>();
        let is_foreign =
            matches!(kind, Kind::Foreign(_) | Kind::InFunction(..) | Kind::Path(Path { is_run: true, .. }))
                || kind.children().iter().any(|child| child.is_foreign);
        let costly = matches!(
            kind,
            Kind::Path(_) | Kind::Call(..) | Kind::Foreign(_) | Kind::Aggregate(_) | Kind::InFunction(..)
        ) || kind.children().iter().any(|c| c.costly);
        let searches = matches!(&kind, Kind::Foreign(foreign) if !foreign.is_look_up)
            || kind.children().iter().any(|child| child.searches);
        let id = FormulaId(NEXT_ID.fetch_add(1, Ordering::Relaxed));
        Self(Arc::new(FormulaData { kind, free, span, id, size, costly, is_foreign, searches }))
    }

    pub fn atom(relation: Relation, arguments: impl Into<Vec<Template>>, span: Span) -> Self {
        Self::new(Kind::Atom(relation, arguments.into()), span)
    }

    pub fn unify(var: Var, other: Template, span: Span) -> Self {
        Self::new(Kind::Unify(Template::Var(var), other), span)
    }

    /// `node` is a node.
    pub fn is_node(node: Var, span: Span) -> Self {
        Self::atom(Relation::Nodes, [Template::Var(node)], span)
    }

    /// `edge` is an edge into `node`.
    pub fn is_step(edge: Var, node: Var, span: Span) -> Self {
        Self::atom(Relation::Edges, [Template::Any, Template::Var(node), Template::Var(edge)], span)
    }

    pub fn truth(holds: bool, span: Span) -> Self {
        Self::new(if holds { Kind::And(Vars::default(), Vec::new()) } else { Kind::Or(Vec::new()) }, span)
    }

    pub fn is_true(&self) -> bool {
        matches!(&self.kind, Kind::And(_, parts) if parts.is_empty())
    }

    pub fn is_false(&self) -> bool {
        matches!(&self.kind, Kind::Or(parts) if parts.is_empty())
    }

    /// Whether `test` holds of this formula or of one inside it.
    pub fn contains(&self, test: &impl Fn(&Formula) -> bool) -> bool {
        test(self) || self.kind.children().iter().any(|child| child.contains(test))
    }

    /// The same formula with other children, unless making one of them fails.
    pub fn try_with_children<E>(&self, child: impl FnMut(&Self) -> Result<Self, E>) -> Result<Self, E> {
        let mut children = self.kind.children().iter().map(child).collect::<Result<Vec<_>, E>>()?.into_iter();
        Ok(Self::new(self.kind.with_children(|_| children.next().expect("each has been made")), self.span))
    }

    /// The same formula at `span`, with the parts that stand for the whole of its text.
    pub fn respanned(&self, span: Span) -> Self {
        let child =
            |child: &Self| if child.span == self.span { child.respanned(span) } else { child.clone() };
        Self::new(self.kind.with_children(child), span)
    }

    /// Puts `to` in the place of the free variable `from`.
    pub fn rename(&self, from: Var, to: Var) -> Self {
        if !self.free.contains(from) {
            return self.clone();
        }
        let var = |var: Var| if var == from { to } else { var };
        let kind = self.kind.with_children(|child| child.rename(from, to));
        Self::new(kind.map_vars(&mut |old| var(old)), self.span)
    }
}

impl Kind {
    /// Renames the variables that this condition names itself, leaving its children as they are.
    pub fn map_vars(self, rename: &mut impl FnMut(Var) -> Var) -> Self {
        match self {
            Self::At(node, body) => Self::At(rename(node), body),
            Self::Path(path) => {
                let mut end = |end: End| end.var().map_or(end, |var| End::Var(rename(var)));
                Self::Path(Path { source: end(path.source), target: end(path.target), ..path })
            }
            other => other.map_templates(&mut |template| template.map(&mut |var| Template::Var(rename(var)))),
        }
    }

    /// Replaces the terms that this condition has itself.
    pub fn map_templates(mut self, replace: &mut impl FnMut(&Template) -> Template) -> Self {
        let one = std::slice::from_mut;
        let (first, second): (&mut [_], &mut [_]) = match &mut self {
            Self::Atom(_, arguments) | Self::Call(_, arguments) | Self::Dynamic(_, arguments) => {
                (arguments, &mut [])
            }
            Self::Unify(a, b) | Self::Compare(_, a, b) | Self::Within(_, a, b) => (one(a), one(b)),
            Self::Matches(subject, _)
            | Self::InFunction(subject, _)
            | Self::Aggregate(Aggregate { result: subject, .. }) => (one(subject), &mut []),
            Self::Calculate(Calculation { operands, other, .. }) => (operands, one(other)),
            Self::Foreign(foreign) => (&mut foreign.inputs, &mut foreign.outputs),
            Self::And(..) | Self::Or(_) | Self::Not(_) | Self::At(..) | Self::Path(_) => (&mut [], &mut []),
        };
        first.iter_mut().chain(second).for_each(|template| *template = replace(template));
        self
    }
}

/// What a predicate's clauses say together.
#[derive(Clone, Debug)]
pub struct Rule {
    pub parameters: Vec<Var>,
    /// By variable, its name in the text; only in a plan that explains.
    pub names: Vec<String>,
    pub body: Formula,
}
