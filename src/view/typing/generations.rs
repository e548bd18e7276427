//! FUnCAL's types: every view that has one ends, with a finite graph.
//!
//! Each graph has a **generation**. What is built from graphs is no older than they are, and what comes
//! from looking into a graph is strictly newer. The types are inferred by running the view on
//! generations in place of graphs, so a function gets a type at each of its uses.

use super::code::{Code, Op, Operation, Template, Test};
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::Groups;
use crate::base::limits;
use crate::graph::components;
use crate::syntax::view::Operator;
use crate::view::translate::unql::Made;
use std::cell::RefCell;
use std::rc::Rc;

#[derive(Clone)]
enum Type {
    Label,
    Graph(u32),
    Tuple(Rc<Vec<Type>>),
    Function(Op, Scope),
    Fold(Operator, Rc<Type>, Span),
    Either(Rc<[Type; 2]>),
    /// The result of a recursion, within it: a graph or a tuple of them, as its uses show.
    Pending(Rc<RefCell<Uses>>),
}

#[derive(Default)]
struct Uses {
    whole: Option<(u32, Span)>,
    parts: std::collections::BTreeMap<u32, (u32, Span)>,
}

#[derive(Clone, Default)]
struct Scope(Option<Rc<(Type, Scope)>>);

impl Scope {
    fn with(&self, own: Type) -> Self {
        Self(Some(Rc::new((own, self.clone()))))
    }

    fn get(&self, index: u32) -> Type {
        let mut all = std::iter::successors(self.0.as_deref(), |(_, outer)| outer.0.as_deref());
        all.nth(index as usize).expect("variables are resolved").0.clone()
    }
}

struct Inference<'a> {
    code: &'a Code,
    generations: u32,
    /// (older, newer), and where the newer one looks into the older if it does.
    order: Vec<(u32, u32, Option<Span>)>,
    is_lazy: Vec<Option<bool>>,
    depth: usize,
    steps: usize,
}

/// Returns which operations give graphs.
pub fn infer(code: &Code) -> Made<Vec<bool>> {
    let mut inference = Inference {
        code,
        generations: 1,
        order: Vec::new(),
        is_lazy: vec![None; code.ops.len()],
        depth: 0,
        steps: 0,
    };
    inference.graph_of(code.root, &Scope::default().with(Type::Graph(0)))?;
    let Inference { generations, order, is_lazy, .. } = inference;
    let found = components(&Groups::new(generations as usize, order.iter().map(|own| (own.0, own.1))), None);
    let mut component = vec![0; generations as usize];
    found
        .iter()
        .enumerate()
        .for_each(|(number, members)| members.iter().for_each(|&own| component[own as usize] = number));
    if let Some(span) = order.iter().find_map(|&(older, newer, span)| {
        span.filter(|_| component[older as usize] == component[newer as usize])
    }) {
        let fault = Fault::new(
            span,
            "type error: this looks into a graph that is made from its own result, so it could build an infinite graph",
        );
        return Err(fault.hint("`fold`, `rec` and `isempty` take only graphs of an older generation: not the result of a recursion that they are within"));
    }
    // Evaluation nests as deeply as looking into graphs does.
    let (mut depths, mut order) = (vec![0; found.starts.len()], order);
    order.sort_by_key(|own| component[own.0 as usize]);
    for (older, newer, span) in order {
        let depth = depths[component[older as usize]] + usize::from(span.is_some());
        depths[component[newer as usize]] = depths[component[newer as usize]].max(depth);
        if let Some(span) = span.filter(|_| depth > limits::NESTING) {
            return Err(Fault::new(span, format!("this view has more than {} generations", limits::NESTING)));
        }
    }
    Ok(is_lazy.into_iter().map(|own| own == Some(true)).collect())
}

fn mismatch(span: Span, wanted: &str, found: &Type) -> Fault {
    let found = match found {
        Type::Label => "a label".into(),
        Type::Graph(_) | Type::Pending(_) => "a graph".into(),
        Type::Tuple(parts) => format!("a tuple of {}", parts.len()),
        Type::Function(..) | Type::Fold(..) | Type::Either(_) => "a function".into(),
    };
    Fault::new(span, format!("type error: expected {wanted}, found {found}"))
}

impl Inference<'_> {
    fn fresh(&mut self, older: impl IntoIterator<Item = (u32, Option<Span>)>) -> u32 {
        self.order.extend(older.into_iter().map(|(older, span)| (older, self.generations, span)));
        self.generations += 1;
        self.generations - 1
    }

    fn graph(&mut self, own: &Type, span: Span) -> Made<u32> {
        match own {
            Type::Graph(generation) => Ok(*generation),
            Type::Label => Ok(self.fresh([])),
            Type::Pending(uses) => {
                Ok(uses.borrow_mut().whole.get_or_insert_with(|| (self.fresh([]), span)).0)
            }
            other => Err(mismatch(span, "a graph", other)),
        }
    }

    fn graph_of(&mut self, op: Op, scope: &Scope) -> Made<u32> {
        self.infer(op, scope).and_then(|own| self.graph(&own, self.code.spans[op as usize]))
    }

    fn part(&mut self, tuple: &Type, index: u32, span: Span) -> Made<Type> {
        match tuple {
            Type::Tuple(parts) if (index as usize) < parts.len() => Ok(parts[index as usize].clone()),
            Type::Pending(uses) => Ok(Type::Graph(
                uses.borrow_mut().parts.entry(index).or_insert_with(|| (self.fresh([]), span)).0,
            )),
            other => Err(mismatch(span, &format!("a tuple with a part {}", index + 1), other)),
        }
    }

    /// The type of what is made of `all`, and has looked into `seen`. With `is_union` they must be graphs.
    fn join(&mut self, all: &[Type], seen: &[(u32, Option<Span>)], is_union: bool, span: Span) -> Made<Type> {
        let width =
            all.iter().find_map(|own| if let Type::Tuple(parts) = own { Some(parts.len()) } else { None });
        let is_function = |own: &Type| matches!(own, Type::Function(..) | Type::Fold(..) | Type::Either(_));
        match (all, width) {
            (_, Some(width)) => {
                if let Some(other) =
                    all.iter().find(|own| matches!(own, Type::Tuple(parts) if parts.len() != width))
                {
                    return Err(mismatch(span, &format!("a tuple of {width}"), other));
                }
                let part = |index| {
                    let parts =
                        all.iter().map(|own| self.part(own, index as u32, span)).collect::<Made<Vec<_>>>()?;
                    self.join(&parts, seen, is_union, span)
                };
                Ok(Type::Tuple(Rc::new((0..width).map(part).collect::<Made<_>>()?)))
            }
            ([Type::Label, Type::Label], _) if !is_union && seen.is_empty() => Ok(Type::Label),
            ([a, b], _) if !is_union && seen.is_empty() && is_function(a) && is_function(b) => {
                Ok(Type::Either(Rc::new([a.clone(), b.clone()])))
            }
            ([Type::Pending(a), Type::Pending(b)], _) if Rc::ptr_eq(a, b) && seen.is_empty() => {
                Ok(all[0].clone())
            }
            _ => {
                let older =
                    all.iter().map(|own| Ok((self.graph(own, span)?, None))).collect::<Made<Vec<_>>>()?;
                Ok(Type::Graph(self.fresh(older.into_iter().chain(seen.iter().copied()))))
            }
        }
    }

    fn call(&mut self, function: &Type, argument: Type, span: Span) -> Made<Type> {
        match function {
            Type::Function(body, scope) => self.infer(*body, &scope.with(argument)),
            Type::Either(both) => {
                let results =
                    [self.call(&both[0], argument.clone(), span)?, self.call(&both[1], argument, span)?];
                self.join(&results, &[], false, span)
            }
            Type::Fold(operator, step, own) => {
                let older = self.graph(&argument, span)?;
                let mut step = self.call(step, Type::Label, *own)?;
                if *operator == Operator::Para {
                    step = self.call(&step, Type::Graph(older), *own)?;
                }
                self.recursion(&step, Some((older, Some(span))), *own)
            }
            other => Err(mismatch(span, "a function", other)),
        }
    }

    /// The type of the graphs that `step` gives when it is given those same graphs.
    fn recursion(&mut self, step: &Type, seen: Option<(u32, Option<Span>)>, span: Span) -> Made<Type> {
        let uses = Rc::new(RefCell::new(Uses::default()));
        let result = self.call(step, Type::Pending(uses.clone()), span)?;
        let result = self.join(&[result], seen.as_slice(), true, span)?;
        let Uses { whole, parts } = uses.take();
        for (index, (generation, span)) in whole
            .map(|whole| (None, whole))
            .into_iter()
            .chain(parts.into_iter().map(|(index, own)| (Some(index), own)))
        {
            let part = index.map_or(Ok(result.clone()), |index| self.part(&result, index, span))?;
            let older = self.graph(&part, span)?;
            self.order.push((older, generation, None));
        }
        match &result {
            Type::Tuple(parts) => {
                parts.iter().try_for_each(|part| self.graph(part, span).map(drop)).map(|()| result.clone())
            }
            _ => Ok(result),
        }
    }

    fn template(&self, template: &Template, scope: &mut Scope) -> Made<()> {
        match template {
            Template::Variable(index, span) => match scope.get(*index) {
                Type::Label => Ok(()),
                other => Err(mismatch(*span, "a label", &other)
                    .hint("to get at a graph's labels, match `{$l: _} in $g`")),
            },
            Template::Compound(_, parts) => parts.iter().try_for_each(|part| self.template(part, scope)),
            Template::List(items, rest) => {
                items.iter().chain(rest.as_deref()).try_for_each(|part| self.template(part, scope))
            }
            Template::Bind => {
                *scope = scope.with(Type::Label);
                Ok(())
            }
            Template::Constant(..) | Template::Any => Ok(()),
        }
    }

    fn test(&mut self, test: &Test, scope: &mut Scope, seen: &mut Vec<(u32, Option<Span>)>) -> Made<()> {
        match test {
            Test::Match(a, b, _) | Test::Order(_, a, b, _) => {
                self.template(a, scope).and_then(|()| self.template(b, scope))
            }
            Test::Search(subject, ..) => self.template(subject, scope),
            Test::IsEmpty(op) => {
                self.graph_of(*op, scope).map(|older| seen.push((older, Some(self.code.spans[*op as usize]))))
            }
            Test::Not(body) => self.test(body, &mut scope.clone(), seen),
            Test::Any(parts) => parts.iter().try_for_each(|part| self.test(part, &mut scope.clone(), seen)),
            Test::All(parts) => parts.iter().try_for_each(|part| self.test(part, scope, seen)),
        }
    }

    fn infer(&mut self, op: Op, scope: &Scope) -> Made<Type> {
        let span = self.code.spans[op as usize];
        (self.depth, self.steps) = (self.depth + 1, self.steps + 1);
        if self.depth > 3 * limits::CONDITION_DEPTH
            || self.steps > limits::VIEW_SIZE + 2 * self.code.ops.len()
        {
            return Err(Fault::new(span, "type error: this has no finite type, or a very large one")
                .hint("a function cannot be applied to itself; recur with `fold` or `fix`"));
        }
        let own = self.operation(op, scope, span)?;
        let is_graph = |own: &Type| matches!(own, Type::Graph(_));
        let is_lazy = is_graph(&own) || matches!(&own, Type::Tuple(parts) if parts.iter().all(is_graph));
        self.is_lazy[op as usize] = Some(is_lazy && self.is_lazy[op as usize] != Some(false));
        self.depth -= 1;
        Ok(own)
    }

    fn operation(&mut self, op: Op, scope: &Scope, span: Span) -> Made<Type> {
        Ok(match &self.code.ops[op as usize] {
            Operation::Variable(index) => scope.get(*index),
            Operation::Label(label) => self.template(label, &mut scope.clone()).map(|()| Type::Label)?,
            Operation::Edge(label, below) => self
                .template(label, &mut scope.clone())
                .and_then(|()| self.graph_of(*below, scope))
                .map(Type::Graph)?,
            Operation::Union(parts, _) => {
                let parts = parts.iter().map(|part| self.infer(part.0, scope)).collect::<Made<Vec<_>>>()?;
                self.join(&parts, &[], true, span)?
            }
            Operation::Tuple(parts) => {
                Type::Tuple(Rc::new(parts.iter().map(|&part| self.infer(part, scope)).collect::<Made<_>>()?))
            }
            Operation::Project(index, tuple, _) => {
                self.infer(*tuple, scope).and_then(|tuple| self.part(&tuple, *index, span))?
            }
            Operation::If(test, then, otherwise) => {
                let (mut inner, mut seen) = (scope.clone(), Vec::new());
                self.test(test, &mut inner, &mut seen)?;
                let sides = [self.infer(*then, &inner)?, self.infer(*otherwise, scope)?];
                self.join(&sides, &seen, false, span)?
            }
            Operation::Let(value, body) => {
                self.infer(*value, scope).and_then(|value| self.infer(*body, &scope.with(value)))?
            }
            Operation::Lambda(body, _) => Type::Function(*body, scope.clone()),
            Operation::Call(function, argument) => {
                let (function, argument) = (self.infer(*function, scope)?, self.infer(*argument, scope)?);
                self.call(&function, argument, span)?
            }
            Operation::Apply(Operator::Group, rows) => {
                self.graph_of(*rows, scope).map(|older| Type::Graph(self.fresh([(older, Some(span))])))?
            }
            Operation::Apply(Operator::Fix | Operator::Cycle, step) => {
                self.infer(*step, scope).and_then(|step| self.recursion(&step, None, span))?
            }
            Operation::Apply(operator, step) => Type::Fold(*operator, self.infer(*step, scope)?.into(), span),
            Operation::Query(query, body) => {
                let given = query
                    .given
                    .iter()
                    .map(|&index| Ok((self.graph(&scope.get(index), span)?, Some(span))))
                    .collect::<Made<Vec<_>>>()?;
                let inner = query.binds.iter().fold(scope.clone(), |inner, &is_node| {
                    inner.with(if is_node { Type::Graph(0) } else { Type::Label })
                });
                self.infer(*body, &inner).and_then(|body| self.join(&[body], &given, true, span))?
            }
        })
    }
}
