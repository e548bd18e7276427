//! From UnQL and UnQL+ to UnCAL: names and structural functions.
//!
//! `patterns`, `conditions` and `grouping` beside this file do the rest.

use super::build::At;
use super::mentions::Mentions;
use crate::base::diagnostic::{Fault, Span, nearest, quoted};
use crate::base::limits;
use crate::syntax::ast::{Expr, ExprKind, Name};
use crate::syntax::view::{Form, Function, View};
use std::rc::Rc;

pub type Made<T = View> = Result<T, Fault>;
/// Makes what follows once some conditions have bound their variables.
pub type Then<'t, 'a> = &'t mut dyn FnMut(&mut Translator<'a>) -> Made;

/// The variables of the label and of the graph, and the marked bodies.
type Recursion = (String, String, Vec<(String, View)>);

/// A group of structural functions.
struct Group {
    names: Vec<String>,
    /// Their recursion with no argument yet, once it is made.
    made: Option<Rc<Recursion>>,
    /// The variable that recursive calls take, and how many variables were bound with it.
    below: Option<(String, usize)>,
    number: usize,
    /// How many variables were bound where it stands, and the names that its clauses use and do not bind.
    outside: (usize, Vec<String>),
    /// Whether a call stands where one of those names is bound anew, so that it cannot be spelled out there.
    is_shadowed: bool,
}

pub struct Translator<'a> {
    pub views: &'a [(Name, View)],
    /// Whether a predicate is defined by a rule; and whether the input has it as more than labels.
    pub has_rule: &'a dyn Fn(&str, usize) -> bool,
    pub is_fact: &'a dyn Fn(&str, usize) -> bool,
    /// The bound variables, each with whether it is surely a node of the input.
    pub scope: Vec<(String, bool)>,
    /// Names that translation makes begin so; no variable or marker of the text does.
    pub prefix: String,
    groups: Vec<Group>,
    /// The named views that are being translated, and those that are done, each with its variable.
    inlining: Vec<&'a str>,
    used: Vec<(String, View)>,
    made: usize,
    allowed: usize,
    depth: usize,
}

impl<'a> Translator<'a> {
    pub fn new(
        views: &'a [(Name, View)],
        has_rule: &'a dyn Fn(&str, usize) -> bool,
        is_fact: &'a dyn Fn(&str, usize) -> bool,
        prefix: String,
        text: usize,
    ) -> Self {
        Self {
            views,
            has_rule,
            is_fact,
            scope: vec![("db".into(), true)],
            prefix,
            groups: Vec::new(),
            inlining: Vec::new(),
            used: Vec::new(),
            made: 0,
            allowed: limits::VIEW_SIZE + text,
            depth: 0,
        }
    }

    pub fn fresh(&mut self, stem: &str) -> String {
        self.made += 1;
        format!("{}{stem}{}", self.prefix, self.made)
    }

    pub fn is_bound(&self, name: &str) -> bool {
        self.scope.iter().any(|own| own.0 == name)
    }

    pub fn is_input(&self, name: &str) -> bool {
        name == "entry" || self.scope.iter().rfind(|own| own.0 == name).is_some_and(|own| own.1)
    }

    /// Makes something one level further in, with more variables bound.
    pub fn within<T>(
        &mut self,
        span: Span,
        variables: &[(&str, bool)],
        make: impl FnOnce(&mut Self) -> Made<T>,
    ) -> Made<T> {
        self.made += 1;
        if self.depth > limits::CONDITION_DEPTH {
            return Err(Fault::new(
                span,
                format!(
                    "with its patterns spelled out, this is more than {} levels deep",
                    limits::CONDITION_DEPTH
                ),
            ));
        } else if self.made > self.allowed {
            return Err(Fault::new(
                span,
                format!(
                    "with its patterns and names spelled out, this view has more than {} parts",
                    limits::VIEW_SIZE
                ),
            ));
        }
        let known = self.scope.len();
        self.scope.extend(variables.iter().map(|&(name, is_input)| (name.into(), is_input)));
        self.depth += 1;
        let made = make(self);
        self.depth -= 1;
        self.scope.truncate(known);
        made
    }

    /// A view, after the named views that it uses.
    pub fn whole(mut self, view: &View) -> Made {
        let body = self.view(view)?;
        if self.used.len() > limits::NESTING {
            return Err(Fault::new(
                view.span,
                format!("this uses more than {} other views", limits::NESTING),
            ));
        }
        Ok(self
            .used
            .into_iter()
            .rfold(body, |body, (name, value)| At(view.span).view(Form::Let(name, value, body))))
    }

    pub fn view(&mut self, view: &View) -> Made {
        self.with(view, &[])
    }

    pub fn with(&mut self, view: &View, variables: &[(&str, bool)]) -> Made {
        self.within(view.span, variables, |this| this.translate(view))
    }

    pub fn is_input_view(&self, view: &View) -> bool {
        matches!(&*view.form, Form::Variable(name) if self.is_input(name))
    }

    fn translate(&mut self, view: &View) -> Made {
        let at = At(view.span);
        let mut all = |parts: &[View]| parts.iter().map(|part| self.view(part)).collect::<Made<Vec<_>>>();
        Ok(at.view(match &*view.form {
            Form::Variable(_) | Form::Label(_) | Form::Hole(_) => return Ok(view.clone()),
            Form::Union(parts) => Form::Union(all(parts)?),
            Form::Several(parts) => Form::Several(all(parts)?),
            Form::Edge(label, below) => Form::Edge(label.clone(), self.view(below)?),
            Form::Mix(share, a, b) => Form::Mix(share.clone(), self.view(a)?, self.view(b)?),
            Form::Apply(operator, operand) => Form::Apply(*operator, self.view(operand)?),
            Form::Mark(marker, body) => Form::Mark(marker.clone(), self.view(body)?),
            Form::Plug(a, b) => Form::Plug(self.view(a)?, self.view(b)?),
            Form::Call(a, b) => Form::Call(self.view(a)?, self.view(b)?),
            Form::Project(index, name, tuple) => Form::Project(*index, name.clone(), self.view(tuple)?),
            Form::Lambda(name, body) => Form::Lambda(name.clone(), self.with(body, &[(name, false)])?),
            Form::Let(name, value, body) => Form::Let(
                name.clone(),
                self.view(value)?,
                self.with(body, &[(name, self.is_input_view(value))])?,
            ),
            Form::Rec(label, graph, body, argument) => {
                let body = self.with(body, &[(label, false), (graph, self.is_input_view(argument))])?;
                Form::Rec(label.clone(), graph.clone(), body, self.view(argument)?)
            }
            Form::Query(body, conditions) => {
                return self.query(conditions.clone(), &mut |this| this.view(body));
            }
            Form::If(conditions, then, otherwise) => {
                return self
                    .conditional(conditions, &mut |this| this.view(then), &mut |this| this.view(otherwise));
            }
            Form::Select(body, conditions, keys) if keys.is_empty() => {
                return self.select(conditions, &mut |this| this.view(body));
            }
            Form::Select(body, conditions, keys) => return self.grouped(body, conditions, keys),
            Form::Named(name, arguments) => return self.named(name, arguments, at),
            Form::Functions(functions, body) => return self.functions(functions, body),
            Form::Edit(edit) => return self.edit(edit, at),
        }))
    }

    fn named(&mut self, name: &Name, arguments: &[View], at: At) -> Made {
        let shown = quoted(&name.text);
        if let (Some(index), [argument]) =
            (self.groups.iter().rposition(|group| group.names.contains(&name.text)), arguments)
        {
            let group = &self.groups[index];
            let marker = format!("{}{}{}", self.prefix, name.text, group.number);
            if group.made.is_some()
                && self.scope[group.outside.0..].iter().any(|own| group.outside.1.contains(&own.0))
            {
                self.groups[index].is_shadowed = true;
                return Ok(at.view(Form::Call(at.variable(&marker), self.view(argument)?)));
            } else if let Some(made) = group.made.clone() {
                return Ok(at.marked_rec(&marker, [&made.0, &made.1], made.2.clone(), self.view(argument)?));
            }
            let is_below = |(own, bound): &(String, usize)| {
                matches!(&*argument.form, Form::Variable(given) if given == own)
                    && self.scope[*bound..].iter().all(|later| later.0 != *own)
            };
            let fault = || {
                Fault::new(
                    argument.span,
                    format!(
                        "within its own definition, {shown} takes only the graph below the clause's edge"
                    ),
                )
                .hint("that is what makes it end on graphs with cycles")
            };
            return group
                .below
                .as_ref()
                .filter(|below| is_below(below))
                .map(|_| at.view(Form::Hole(marker)))
                .ok_or_else(fault);
        }
        if let Some((own, body)) = self.views.iter().find(|(own, _)| own.text == name.text) {
            if self.inlining.contains(&own.text.as_str()) {
                return Err(Fault::new(name.span, format!("the view {shown} is defined in terms of itself"))
                    .hint("recur with `sfun`, `rec`, `fold` or `fix`"));
            }
            let variable = format!(
                "{}view{}",
                self.prefix,
                self.views.iter().take_while(|other| other.0.text != own.text).count()
            );
            if self.used.iter().all(|known| known.0 != variable) {
                self.inlining.push(&own.text);
                let outer = (
                    std::mem::replace(&mut self.scope, vec![("db".into(), true)]),
                    std::mem::take(&mut self.groups),
                );
                let body = self.view(body)?;
                (self.scope, self.groups) = outer;
                self.inlining.pop();
                self.used.push((variable.clone(), body));
            }
            return arguments.iter().try_fold(at.variable(&variable), |function, argument| {
                Ok(at.view(Form::Call(function, self.view(argument)?)))
            });
        }
        let mut known = self
            .views
            .iter()
            .map(|own| own.0.text.as_str())
            .chain(self.groups.iter().flat_map(|group| &group.names).map(String::as_str));
        let hint = nearest(&name.text, &mut known)
            .map_or("a label with variables stands in braces: `{f($x)}`".into(), |near| {
                format!("did you mean `{near}`?")
            });
        let label = as_label(&at.view(Form::Named(name.clone(), arguments.to_vec())));
        label
            .map(|label| at.view(Form::Label(label)))
            .ok_or_else(|| Fault::new(name.span, format!("there is no function named {shown}")).hint(hint))
    }

    fn functions(&mut self, functions: &[Function], body: &View) -> Made {
        let (label, graph, at) = (self.fresh("l"), self.fresh("g"), At(body.span));
        self.groups.push(Group {
            names: functions.iter().map(|own| own.name.text.clone()).collect(),
            made: None,
            below: None,
            number: self.made,
            outside: (self.scope.len(), Vec::new()),
            is_shadowed: false,
        });
        let (index, mut bodies) = (self.groups.len() - 1, Vec::new());
        for Function { name, clauses } in functions {
            if clauses.len() > limits::NESTING {
                return Err(Fault::new(
                    name.span,
                    format!("this function has more than {} clauses", limits::NESTING),
                ));
            }
            let mut result = at.empty();
            for (step, below, value) in clauses.iter().rev() {
                let (test, binds) = self.clause_test(step, &label)?;
                let below = below.clone().unwrap_or_else(|| "_".into());
                let variables: Vec<_> =
                    binds.iter().chain([&below]).map(|own| (own.as_str(), false)).collect();
                self.groups[index].below = Some((below.clone(), self.scope.len() + variables.len()));
                let mut mentions = Mentions::default();
                mentions.view(&mut value.clone());
                self.groups[index].outside.1.extend(
                    mentions.all().filter(|name| variables.iter().all(|own| own.0 != *name)).cloned(),
                );
                let value =
                    at.view(Form::Let(below.clone(), at.variable(&graph), self.with(value, &variables)?));
                // A clause's variables are its own, whatever has their names further out.
                let renamed: Vec<_> = binds.iter().map(|own| (own.clone(), self.fresh(own))).collect();
                let value = renamed.iter().fold(value, |value, (own, new)| {
                    at.view(Form::Let(own.clone(), at.variable(new), value))
                });
                result = at.test(super::conditions::renamed(test, &renamed), value, result);
            }
            bodies.push((format!("{}{}{}", self.prefix, name.text, self.groups[index].number), result));
        }
        self.groups[index].made = Some(Rc::new((label, graph, bodies)));
        let body = self.view(body)?;
        let Some(Group { made: Some(made), is_shadowed: true, .. }) = self.groups.pop() else {
            return Ok(body);
        };
        let function = |marker: &str| {
            at.view(Form::Lambda(
                marker.into(),
                at.marked_rec(marker, [&made.0, &made.1], made.2.clone(), at.variable(marker)),
            ))
        };
        Ok(made
            .2
            .iter()
            .fold(body, |body, (marker, _)| at.view(Form::Let(marker.clone(), function(marker), body))))
    }
}

/// A name with arguments that are all labels without variables.
fn as_label(view: &View) -> Option<Expr> {
    match &*view.form {
        Form::Label(label) => Some(label.clone()),
        Form::Named(name, arguments) => Some(Expr {
            kind: ExprKind::Compound(
                name.text.clone(),
                arguments.iter().map(as_label).collect::<Option<_>>()?,
            ),
            span: view.span,
        }),
        _ => None,
    }
}
