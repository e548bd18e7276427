//! FUnCAL with its variables numbered: what is typed and evaluated.

use crate::base::diagnostic::{Fault, Span, nearest};
use crate::graph::Weight;
use crate::syntax::ast::{Comparison, Condition, ConditionKind, Declaration, Expr, ExprKind, Name, Purpose};
use crate::syntax::view::{Form, Operator, View};
use crate::term::{TermId, Terms};
use crate::view::translate::mentions::Mentions;
use crate::view::translate::unql::Made;
use regex_automata::meta::Regex;

/// An index of [`Code::ops`].
pub type Op = u32;

/// A label with variables. A variable is known by how many were bound after it.
#[derive(Debug)]
pub enum Template {
    Constant(TermId, Span),
    Variable(u32, Span),
    Compound(TermId, Vec<Template>),
    List(Vec<Template>, Option<Box<Template>>),
    /// Only in a pattern: anything, and anything as a new variable.
    Any,
    Bind,
}

#[derive(Debug)]
pub enum Test {
    /// A label and a pattern, whose variables stay bound after it.
    Match(Template, Template, Span),
    Order(Comparison, Template, Template, Span),
    Search(Template, Regex, Span),
    IsEmpty(Op),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
}

#[derive(Debug)]
pub enum Operation {
    Variable(u32),
    Label(Template),
    Edge(Template, Op),
    /// Each part with its share, which counts under probabilities.
    Union(Vec<(Op, Weight)>, bool),
    Tuple(Vec<Op>),
    Project(u32, Op, Option<String>),
    If(Test, Op, Op),
    Let(Op, Op),
    /// Whether its body mentions its variable.
    Lambda(Op, bool),
    Call(Op, Op),
    Apply(Operator, Op),
    Query(Query, Op),
}

/// Conditions for the path engine.
#[derive(Debug)]
pub struct Query {
    pub number: usize,
    pub given: Vec<u32>,
    /// For each variable that it binds, whether that is a node.
    pub binds: Vec<bool>,
}

#[derive(Default)]
pub struct Code {
    pub ops: Vec<Operation>,
    pub spans: Vec<Span>,
    pub root: Op,
    /// By operation: whether it gives graphs, so that it can wait until they are looked at.
    pub is_lazy: Vec<bool>,
    pub queries: Vec<Declaration>,
    /// The labels that its patterns test for.
    pub constants: Vec<TermId>,
}

struct Compiler<'a, 't> {
    code: Code,
    terms: &'a mut Terms<'t>,
    /// Each variable, with whether it has been mentioned.
    scope: Vec<(String, bool)>,
}

pub fn compile(view: &mut View, terms: &mut Terms) -> Made<Code> {
    let mut compiler = Compiler { code: Code::default(), terms, scope: vec![("db".into(), false)] };
    compiler.code.root = compiler.view(view)?;
    Ok(compiler.code)
}

impl Compiler<'_, '_> {
    fn find(&mut self, name: &str) -> Option<u32> {
        let at = self.scope.iter().rposition(|own| own.0 == name)?;
        self.scope[at].1 = true;
        Some((self.scope.len() - 1 - at) as u32)
    }

    fn variable(&mut self, name: &str, span: Span) -> Made<u32> {
        self.find(name).ok_or_else(|| {
            let near = nearest(name, self.scope.iter().map(|own| own.0.as_str())).filter(|_| name.len() > 1);
            let hint = near
                .map_or("a pattern, `=`, `let`, `rec` or a function binds a variable".into(), |near| {
                    format!("did you mean `${near}`?")
                });
            Fault::new(span, format!("nothing binds `${name}`")).hint(hint)
        })
    }

    fn template(&mut self, label: &Expr, binds: bool) -> Made<Template> {
        if let Ok(ground) = label.ground() {
            let constant = self.terms.intern(&ground);
            self.code.constants.extend(binds.then_some(constant));
            return Ok(Template::Constant(constant, label.span));
        }
        let mut all =
            |parts: &[Expr]| parts.iter().map(|part| self.template(part, binds)).collect::<Made<Vec<_>>>();
        Ok(match &label.kind {
            ExprKind::Compound(functor, parts) => {
                all(parts).map(|parts| Template::Compound(self.terms.symbol(functor), parts))?
            }
            ExprKind::List(items, rest) => Template::List(
                all(items)?,
                rest.as_ref().map(|rest| self.template(rest, binds).map(Box::new)).transpose()?,
            ),
            ExprKind::Variable(name) if binds && self.find(name).is_none() => {
                (self.scope.push((name.clone(), false)), Template::Bind).1
            }
            ExprKind::Variable(name) => Template::Variable(self.variable(name, label.span)?, label.span),
            _ if binds => Template::Any,
            _ => return Err(Fault::new(label.span, "`_` has no value")),
        })
    }

    fn test(&mut self, test: &Condition, embedded: &mut [View]) -> Made<Test> {
        let (known, span) = (self.scope.len(), test.span);
        let mut apart =
            |this: &mut Self, part: &Condition| (this.test(part, embedded), this.scope.truncate(known)).0;
        Ok(match &test.kind {
            ConditionKind::Not(body) => Test::Not(apart(self, body)?.into()),
            ConditionKind::Or(parts) => {
                Test::Any(parts.iter().map(|part| apart(self, part)).collect::<Made<_>>()?)
            }
            ConditionKind::And(parts) => {
                Test::All(parts.iter().map(|part| self.test(part, embedded)).collect::<Made<_>>()?)
            }
            ConditionKind::Compare(Comparison::Equal, a, b) => match self.template(a, false) {
                Ok(label) => Test::Match(label, self.template(b, true)?, span),
                Err(fault) => {
                    Test::Match(self.template(b, false).map_err(|_| fault)?, self.template(a, true)?, span)
                }
            },
            ConditionKind::Compare(Comparison::Different, a, b) => {
                Test::Not(Test::Match(self.template(a, false)?, self.template(b, false)?, span).into())
            }
            ConditionKind::Compare(order, a, b) => {
                Test::Order(*order, self.template(a, false)?, self.template(b, false)?, span)
            }
            ConditionKind::Matches(subject, regex) => {
                Test::Search(self.template(subject, false)?, crate::plan::compile_regex(regex)?, span)
            }
            ConditionKind::Atom(atom) => match atom
                .arguments
                .first()
                .and_then(|argument| argument.kind.variable())
            {
                Some(name) => match name.strip_prefix('#').and_then(|index| index.parse::<usize>().ok()) {
                    Some(index) => Test::IsEmpty(self.view(&mut embedded[index])?),
                    None => Test::IsEmpty(self.view(&mut View::new(Form::Variable(name.into()), span))?),
                },
                None if atom.name == "true" => Test::All(Vec::new()),
                None => Test::Any(Vec::new()),
            },
            ConditionKind::At(..) | ConditionKind::Path(..) => unreachable!("these are no tests"),
        })
    }

    /// The body, and whether it mentions the variable.
    fn under(&mut self, name: &str, body: &mut View) -> Made<(Op, bool)> {
        self.scope.push((name.into(), false));
        Ok((self.view(body)?, self.scope.pop().is_some_and(|own| own.1)))
    }

    fn branches(&mut self, parts: &mut [View], all: &mut Vec<Op>) -> Made<()> {
        parts.iter_mut().try_for_each(|part| match &mut *part.form {
            Form::Union(inner) => self.branches(inner, all),
            _ => self.view(part).map(|op| all.push(op)),
        })
    }

    fn view(&mut self, view: &mut View) -> Made<Op> {
        let (span, known) = (view.span, self.scope.len());
        let operation = match &mut *view.form {
            Form::Variable(name) => Operation::Variable(self.variable(name, span)?),
            Form::Label(label) => Operation::Label(self.template(label, false)?),
            Form::Edge(label, below) => Operation::Edge(self.template(label, false)?, self.view(below)?),
            Form::Union(parts) => {
                let mut all = Vec::new();
                self.branches(parts, &mut all)?;
                Operation::Union(all.into_iter().map(|op| (op, Weight::One)).collect(), false)
            }
            Form::Mix(share, a, b) => {
                let shares =
                    Weight::parse(share.as_str()).and_then(|share| Some((share.complement()?, share)));
                let (rest, share) =
                    shares.ok_or_else(|| Fault::new(span, "the share of `mix` is from 0 to 1"))?;
                Operation::Union(vec![(self.view(a)?, share), (self.view(b)?, rest)], true)
            }
            Form::Several(parts) => {
                Operation::Tuple(parts.iter_mut().map(|part| self.view(part)).collect::<Made<_>>()?)
            }
            Form::Project(index, name, tuple) => Operation::Project(
                (*index - 1).min(u32::MAX as usize) as u32,
                self.view(tuple)?,
                name.clone(),
            ),
            Form::If(conditions, then, otherwise) => {
                let (otherwise, test) =
                    (self.view(otherwise)?, self.test(&conditions.condition, &mut conditions.embedded)?);
                Operation::If(test, self.view(then)?, otherwise)
            }
            Form::Let(name, value, body) => Operation::Let(self.view(value)?, self.under(name, body)?.0),
            Form::Lambda(name, body) => {
                self.under(name, body).map(|(body, is_used)| Operation::Lambda(body, is_used))?
            }
            Form::Call(function, argument) => Operation::Call(self.view(function)?, self.view(argument)?),
            Form::Apply(operator, operand) => Operation::Apply(*operator, self.view(operand)?),
            Form::Query(body, conditions) => {
                Operation::Query(self.query(body, conditions, span), self.view(body)?)
            }
            _ => unreachable!("markers and UnQL are translated first"),
        };
        self.scope.truncate(known);
        self.code.ops.push(operation);
        self.code.spans.push(span);
        Ok(self.code.ops.len() as Op - 1)
    }

    /// Declares the query, and binds those of its variables that `body` mentions.
    fn query(&mut self, body: &mut View, conditions: &[Condition], span: Span) -> Query {
        let (condition, mut wanted) =
            (Condition { kind: ConditionKind::And(conditions.to_vec()), span }, Mentions::default());
        let mentions = Mentions::of(&condition);
        wanted.view(body);
        let (mut select, given): (Vec<_>, Vec<_>) =
            mentions.all().filter_map(|name| Some((name, self.find(name)?))).unzip();
        let binds: Vec<_> = mentions
            .all()
            .filter(|name| !select.contains(name) && wanted.all().any(|own| own == *name))
            .collect();
        self.scope.extend(binds.iter().map(|&name| (name.clone(), false)));
        select.extend(&binds);
        let (number, name) = (self.code.queries.len(), |text: &str| Name { text: text.into(), span });
        let (select, purpose) =
            (select.into_iter().map(|own| name(own)).collect(), Purpose::View(given.len()));
        self.code.queries.push(Declaration::Query { name: name("view"), select, body: condition, purpose });
        Query { number, given, binds: binds.iter().map(|&name| mentions.nodes.contains(name)).collect() }
    }
}
