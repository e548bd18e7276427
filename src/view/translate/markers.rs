//! From UnCAL to FUnCAL, with the check of marker types.
//!
//! A graph with several input markers becomes a tuple, in the order of their names. An output marker
//! becomes the variable that `cycle`, `@` or `rec` has bound it to.

use super::build::At;
use super::unql::Made;
use crate::base::diagnostic::{Fault, nearest};
use crate::syntax::view::{Conditions, Form, Operator, View};
use std::collections::BTreeSet;
use std::rc::Rc;

/// Sorted. The default marker has the empty name.
type Markers = Rc<Vec<String>>;

pub struct Lowering {
    prefix: String,
    made: usize,
    /// Each set of markers that holes may name, with the variable that has its graphs.
    holes: Vec<(Markers, String)>,
    /// Each variable with its input markers, and the holes that its uses have to fill.
    variables: Vec<(String, Markers, Markers)>,
    /// While the holes of a `let` are sought: those that nothing in it fills.
    sought: Vec<(usize, BTreeSet<String>)>,
    /// The variables that stand for the argument of a `rec`, from the outside in.
    barrier: usize,
}

fn plain() -> Markers {
    Rc::new(vec![String::new()])
}

fn shown(markers: &[String]) -> String {
    if markers.is_empty() {
        "none".into()
    } else {
        markers.iter().take(6).map(|name| format!("`&{name}`")).collect::<Vec<_>>().join(", ")
    }
}

/// The whole view. Its root is the default marker, or its only one.
pub fn lower(view: &View, prefix: String) -> Made {
    let mut lowering = Lowering {
        prefix: prefix + "m",
        made: 0,
        holes: Vec::new(),
        variables: Vec::new(),
        sought: Vec::new(),
        barrier: 0,
    };
    let (lowered, markers) = (lowering.lower(view)?, lowering.inputs(view)?);
    match markers.first() {
        Some(first) if first.is_empty() || markers.len() == 1 => Ok(part(lowered, &markers, 0)),
        _ => Err(Fault::new(
            view.span,
            format!("this graph has no root `&`; its input markers are {}", shown(&markers)),
        )
        .hint("choose one with `&x @ …`")),
    }
}

fn part(tuple: View, markers: &[String], index: usize) -> View {
    if markers.len() == 1 {
        tuple
    } else {
        At(tuple.span).view(Form::Project(index + 1, Some(markers[index].clone()), tuple))
    }
}

impl Lowering {
    fn fresh(&mut self) -> String {
        self.made += 1;
        format!("{}{}", self.prefix, self.made)
    }

    fn with_variable<T>(
        &mut self,
        name: &str,
        inputs: Markers,
        holes: Markers,
        make: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.variables.push((name.into(), inputs, holes));
        (make(self), self.variables.pop()).0
    }

    /// A graph's input markers. Whatever is no graph has the default one.
    fn inputs(&mut self, view: &View) -> Made<Markers> {
        let common = |this: &mut Self, parts: &[&View]| {
            let mut known: Option<Markers> = None;
            for part in parts.iter().filter(|part| !part.is_empty()) {
                let own = this.inputs(part)?;
                if let Some(other) = known.replace(own.clone()).filter(|other| *other != own) {
                    let message = format!(
                        "this has the input markers {}, and the graph beside it {}",
                        shown(&own),
                        shown(&other)
                    );
                    return Err(Fault::new(part.span, message)
                        .hint("the sides of `U`, `mix` and `if` have the same input markers"));
                }
            }
            Ok(known.unwrap_or_else(plain))
        };
        match &*view.form {
            Form::Variable(name) => {
                Ok(self.variables.iter().rfind(|own| own.0 == *name).map_or_else(plain, |own| own.1.clone()))
            }
            Form::Union(parts) => common(self, &parts.iter().collect::<Vec<_>>()),
            Form::Mix(_, a, b) | Form::If(_, a, b) => common(self, &[a, b]),
            Form::Mark(marker, body) => Ok(self
                .inputs(body)?
                .iter()
                .map(|inner| {
                    format!("{marker}{}{inner}", if marker.is_empty() || inner.is_empty() { "" } else { "_" })
                })
                .collect::<Vec<_>>()
                .into()),
            Form::Several(parts) => Ok(self
                .side_by_side(parts)?
                .map_or_else(plain, |all| Rc::new(all.into_iter().map(|own| own.0).collect()))),
            Form::Plug(body, _) | Form::Apply(Operator::Cycle, body) | Form::Query(body, _) => {
                self.inputs(body)
            }
            Form::Rec(label, graph, body, _) => self.with_variable(label, plain(), Rc::default(), |this| {
                this.with_variable(graph, plain(), Rc::default(), |this| this.inputs(body))
            }),
            Form::Let(name, value, body) => self
                .inputs(value)
                .and_then(|inputs| self.with_variable(name, inputs, Rc::default(), |this| this.inputs(body))),
            _ => Ok(plain()),
        }
    }

    /// Each marker, sorted, with its part and its place in that. `None` for a tuple.
    fn side_by_side(&mut self, parts: &[View]) -> Made<Option<Vec<(String, usize, usize)>>> {
        let mut all = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            all.extend(
                self.inputs(part)?.iter().cloned().zip(0..).map(|(marker, place)| (marker, index, place)),
            );
        }
        all.sort();
        let is_marked = parts.iter().any(|part| matches!(*part.form, Form::Mark(..)));
        match all.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(_) if !is_marked && all.len() == parts.len() && all.iter().all(|own| own.0.is_empty()) => {
                Ok(None)
            }
            Some(pair) => Err(Fault::new(
                parts[pair[1].1].span,
                format!("the input marker `&{}` stands twice", pair[0].0),
            )
            .hint("join two graphs with `U`")),
            None => Ok(Some(all)),
        }
    }

    /// A graph that has only the default input marker, or something that is no graph.
    fn single(&mut self, view: &View) -> Made {
        let markers = self.inputs(view)?;
        if markers != plain() {
            let message = format!("this needs the one input marker `&`, and has {}", shown(&markers));
            return Err(Fault::new(view.span, message).hint("choose a root with `&x @ …`"));
        }
        self.lower(view)
    }

    fn with_holes(&mut self, markers: Markers, body: &View) -> Made<(String, View)> {
        let name = self.fresh();
        self.holes.push((markers, name.clone()));
        let body = self.lower(body);
        self.holes.pop();
        Ok((name, body?))
    }

    fn hole(&mut self, marker: &String, at: At) -> Made {
        let found = self
            .holes
            .iter()
            .enumerate()
            .rev()
            .find_map(|(level, own)| Some((level, own.0.binary_search(marker).ok()?)));
        match (found, self.sought.last_mut()) {
            (found, Some((outer, sought))) if found.is_none_or(|(level, _)| level < *outer) => {
                Ok((sought.insert(marker.clone()), at.empty()).1)
            }
            (Some((level, index)), _) if level >= self.barrier => {
                Ok(part(at.variable(&self.holes[level].1), &self.holes[level].0, index))
            }
            (Some(_), _) => Err(Fault::new(
                at.0,
                format!("`rec` cannot look into `&{marker}`, which is still being made"),
            )
            .hint("a recursion that reads its own result might build an infinite graph")),
            (None, _) => {
                let near = nearest(
                    marker,
                    self.holes
                        .iter()
                        .flat_map(|own| own.0.iter().map(String::as_str))
                        .filter(|_| !marker.is_empty()),
                );
                let hint = near.map_or(
                    "`cycle`, `@` and `rec` join an output marker to the input marker of its name".into(),
                    |near| format!("did you mean `&{near}`?"),
                );
                Err(Fault::new(at.0, format!("nothing fills the output marker `&{marker}`")).hint(hint))
            }
        }
    }

    /// `{}` as a graph with these markers.
    fn beside(&mut self, view: &View, markers: &[String]) -> Made {
        if view.is_empty() && markers.len() != 1 {
            Ok(At(view.span).view(Form::Several(vec![view.clone(); markers.len()])))
        } else {
            self.lower(view)
        }
    }

    fn lower(&mut self, view: &View) -> Made {
        let (at, none) = (At(view.span), Markers::default);
        let lambda = |name: &str, body| at.view(Form::Lambda(name.into(), body));
        Ok(at.view(match &*view.form {
            Form::Label(_) => return Ok(view.clone()),
            Form::Hole(marker) => return self.hole(marker, at),
            Form::Variable(name) => {
                let holes = self
                    .variables
                    .iter()
                    .rfind(|own| own.0 == *name)
                    .map(|own| own.2.clone())
                    .unwrap_or_default();
                return holes.iter().try_fold(view.clone(), |function, marker| {
                    Ok(at.view(Form::Call(function, self.hole(marker, at)?)))
                });
            }
            Form::Mark(_, body) => return self.lower(body),
            Form::Edge(label, below) => Form::Edge(label.clone(), self.single(below)?),
            Form::Union(parts) => Form::Union(self.inputs(view).and_then(|_| {
                parts.iter().filter(|part| !part.is_empty()).map(|part| self.lower(part)).collect()
            })?),
            Form::Mix(share, a, b) => self.inputs(view).and_then(|markers| {
                Ok(Form::Mix(share.clone(), self.beside(a, &markers)?, self.beside(b, &markers)?))
            })?,
            Form::If(Conditions { condition, embedded }, a, b) => {
                let (markers, embedded) =
                    (self.inputs(view)?, embedded.iter().map(|own| self.single(own)).collect::<Made<_>>()?);
                Form::If(
                    Conditions { condition: condition.clone(), embedded },
                    self.beside(a, &markers)?,
                    self.beside(b, &markers)?,
                )
            }
            Form::Several(parts) => return self.several(parts, at),
            Form::Query(body, conditions) => Form::Query(self.lower(body)?, conditions.clone()),
            Form::Plug(body, plugged) => {
                let (markers, plugged) = (self.inputs(plugged)?, self.lower(plugged)?);
                let (name, body) = self.with_holes(markers, body)?;
                Form::Let(name, plugged, body)
            }
            Form::Apply(Operator::Cycle, body) => {
                let (name, body) = self.inputs(body).and_then(|markers| self.with_holes(markers, body))?;
                Form::Apply(Operator::Fix, lambda(&name, body))
            }
            Form::Rec(label, graph, body, argument) => {
                let (markers, outer) =
                    (self.inputs(view)?, std::mem::replace(&mut self.barrier, self.holes.len()));
                let argument = self.single(argument);
                self.barrier = outer;
                let (name, body) = self.with_variable(label, plain(), none(), |this| {
                    this.with_variable(graph, plain(), none(), |this| this.with_holes(markers, body))
                })?;
                Form::Call(
                    at.view(Form::Apply(Operator::Para, lambda(label, lambda(graph, lambda(&name, body))))),
                    argument?,
                )
            }
            Form::Let(name, value, body) => return self.binding(name, value, body, at),
            Form::Lambda(name, body) => Form::Lambda(
                name.clone(),
                self.with_variable(name, plain(), none(), |this| this.lower(body))?,
            ),
            Form::Call(function, argument) => Form::Call(self.single(function)?, self.lower(argument)?),
            Form::Apply(operator, operand) => Form::Apply(*operator, self.single(operand)?),
            Form::Project(index, name, tuple) => Form::Project(*index, name.clone(), self.lower(tuple)?),
            Form::Named(..) | Form::Select(..) | Form::Functions(..) | Form::Edit(_) => {
                unreachable!("UnQL is translated first")
            }
        }))
    }

    /// A value with holes becomes a function of them, since each use may fill them differently.
    fn binding(&mut self, name: &str, value: &View, body: &View, at: At) -> Made {
        let (inputs, mut has_holes) = (self.inputs(value)?, false);
        let mut waiting = vec![value.clone()];
        while let Some(mut part) = waiting.pop().filter(|_| !has_holes) {
            has_holes = matches!(&*part.form, Form::Hole(_))
                || matches!(&*part.form, Form::Variable(used) if self.variables.iter().any(|own| own.0 == *used && !own.2.is_empty()));
            waiting.extend(part.parts_mut().into_iter().map(|inner| std::mem::replace(inner, at.empty())));
        }
        self.sought.push((self.holes.len(), BTreeSet::new()));
        let first = self.lower(value);
        let holes: Vec<_> = self.sought.pop().into_iter().flat_map(|own| own.1).collect();
        let value = if !has_holes || holes.is_empty() {
            first?
        } else {
            let names: Vec<_> = holes.iter().map(|_| self.fresh()).collect();
            self.holes.extend(
                holes.iter().zip(&names).map(|(hole, name)| (Rc::new(vec![hole.clone()]), name.clone())),
            );
            let value = self.lower(value);
            self.holes.truncate(self.holes.len() - holes.len());
            names.into_iter().rfold(value?, |body, name| at.view(Form::Lambda(name, body)))
        };
        Ok(at.view(Form::Let(
            name.into(),
            value,
            self.with_variable(name, inputs, holes.into(), |this| this.lower(body))?,
        )))
    }

    fn several(&mut self, parts: &[View], at: At) -> Made {
        let (order, mut lowered) =
            (self.side_by_side(parts)?, parts.iter().map(|part| self.lower(part)).collect::<Made<Vec<_>>>()?);
        let Some(order) = order else { return Ok(at.view(Form::Several(lowered))) };
        let (mut bound, mut widths) = (Vec::new(), vec![0; parts.len()]);
        order.iter().for_each(|own| widths[own.1] += 1);
        for (part, _) in lowered.iter_mut().zip(&widths).filter(|(_, width)| **width > 1) {
            let name = self.fresh();
            bound.push((name.clone(), std::mem::replace(part, at.variable(&name))));
        }
        let each = |(marker, index, place): (String, usize, usize)| match widths[index] {
            1 => std::mem::replace(&mut lowered[index], at.empty()),
            _ => at.view(Form::Project(place + 1, Some(marker), lowered[index].clone())),
        };
        let mut all: Vec<_> = order.into_iter().map(each).collect();
        let tuple = if all.len() == 1 { all.remove(0) } else { at.view(Form::Several(all)) };
        if bound.len() > crate::base::limits::NESTING {
            return Err(Fault::too_deep(at.0));
        }
        Ok(bound.into_iter().fold(tuple, |body, (name, value)| at.view(Form::Let(name, value, body))))
    }
}
