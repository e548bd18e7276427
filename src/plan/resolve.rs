//! Name resolution: from the syntax tree to [`Formula`]s.
//!
//! Predicates, constants and variables become ids, built-ins become their own kinds of formula, and
//! UnQL's nested patterns become conjunctions of path conditions. Every variable that is not a
//! parameter gets a quantifier (see `scope`). After a fault, resolution goes on with a placeholder.

use super::formula::*;
use super::scope::{close_aggregates, close_locals, exists};
use super::{Names, Sources, Variable, runs};
use crate::automaton::{GuardId, Pattern};
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::{Id, IdVec};
use crate::base::limits;
use crate::syntax::ast::{
    self, Atom, Branch, Condition, ConditionKind, Expr, ExprKind, Name, PathExpr, Postfix, Target,
};
use crate::term::Operator;
use regex_automata::meta::Regex;
use rustc_hash::FxHashMap;

/// The predicates that the language itself defines, with their arities.
pub const BUILT_IN: [(&str, usize); 10] = [
    ("here", 1),
    ("prev", 1),
    ("stmt", 1),
    ("label", 1),
    ("node", 1),
    ("edge", 2),
    ("subterm", 2),
    ("member", 2),
    ("fold", 2),
    ("substitute", 4),
];

/// Resolves the declarations that share one list of variables: a query, or a predicate's clauses.
pub struct Resolver<'a> {
    sources: &'a Sources,
    names: &'a mut Names,
    faults: &'a mut Vec<Fault>,
    variables: &'a mut Vec<Variable>,
    by_name: FxHashMap<String, Var>,
}

impl<'a> Resolver<'a> {
    pub fn new(
        sources: &'a Sources,
        names: &'a mut Names,
        faults: &'a mut Vec<Fault>,
        variables: &'a mut Vec<Variable>,
    ) -> Self {
        Self { sources, names, faults, variables, by_name: FxHashMap::default() }
    }

    /// A query's selected variables and its body, in which only those are free.
    pub fn query(mut self, select: &[Name], body: &Condition) -> Rule {
        let mut parameters = Vec::new();
        for name in select {
            let var = self.variable(&name.text, name.span);
            if is_predefined(&name.text) {
                let fault = Fault::new(name.span, format!("`${}` cannot be selected", name.text));
                self.faults.push(fault.hint("select a variable of your own, as in `$n = $entry`"));
            } else if parameters.contains(&var) {
                self.faults.push(Fault::new(name.span, format!("`${}` is selected twice", name.text)));
            }
            parameters.push(var);
        }
        let body = self.condition(body);
        Rule { body: self.quantify(&body, &parameters), parameters, names: Vec::new() }
    }

    /// One clause, as a condition on the predicate's parameters, which are its first variables.
    pub fn clause(mut self, head: &Atom, body: &Condition) -> Formula {
        let parameters: Vec<_> = (0..head.arguments.len()).map(Var::new).collect();
        let mut parts = Vec::new();
        for (argument, &parameter) in head.arguments.iter().zip(&parameters) {
            match &argument.kind {
                ExprKind::Wildcard => {}
                ExprKind::Variable(name) if !is_predefined(name) && !self.by_name.contains_key(name) => {
                    self.by_name.insert(name.clone(), parameter);
                    self.variables[parameter.index()].name = format!("${name}");
                }
                _ => {
                    let value = self.term(argument);
                    let unify = Formula::unify(parameter, value, argument.span);
                    parts.push(self.close_wildcards(unify));
                }
            }
        }
        parts.push(self.condition(body));
        self.quantify(&Formula::new(Kind::And(Vars::default(), parts), head.span), &parameters)
    }

    /// Quantifies all free variables but the parameters: each `$_x` in its guard or `not`, the others
    /// in their aggregate or in the body.
    fn quantify(&self, body: &Formula, parameters: &[Var]) -> Formula {
        let all_but = |body: &Formula, kept: &Vars| {
            let inner = body.free.difference(kept);
            let locals =
                inner.iter().filter(|var| self.variables[var.index()].name.starts_with("$_")).collect();
            exists(&inner, &close_locals(body, &locals))
        };
        let parameters = parameters.iter().copied().collect();
        all_but(&close_aggregates(body, &parameters, &all_but), &parameters)
    }

    /// Each `_` is existential in the one condition that it stands in.
    fn close_wildcards(&self, formula: Formula) -> Formula {
        exists(&formula.free.iter().filter(|var| self.variables[var.index()].name == "_").collect(), &formula)
    }

    fn condition(&mut self, condition: &Condition) -> Formula {
        let span = condition.span;
        let mut all = |parts: &[Condition]| parts.iter().map(|part| self.condition(part)).collect();
        let kind = match &condition.kind {
            ConditionKind::And(parts) => Kind::And(Vars::default(), all(parts)),
            ConditionKind::Or(parts) => Kind::Or(all(parts)),
            ConditionKind::Not(body) => Kind::Not(self.condition(body)),
            ConditionKind::Atom(atom) => self.atom(atom),
            ConditionKind::At(body, node) => {
                let (body, name) = (self.condition(body), self.term(node));
                self.with_node(name, node.span, |node| Formula::new(Kind::At(node, body), span))
            }
            ConditionKind::Compare(comparison, a, b) => match (comparison, self.term(a), self.term(b)) {
                (Comparison::Equal, a, b) => Kind::Unify(a, b),
                (Comparison::Different, a, b) => Kind::Not(Formula::new(Kind::Unify(a, b), span)),
                (order, a, b) => Kind::Compare(*order, a, b),
            },
            ConditionKind::Within(body, function) => {
                self.names.has_within = true;
                let body = self.condition(body);
                let name = self.term(function);
                if !matches!(name, Template::Var(_) | Template::Constant(_)) {
                    let fault = Fault::new(function.span, "`within` takes the name of a function");
                    self.faults.push(fault.hint("write a symbol, a variable or `_`"));
                }
                Kind::InFunction(name, body)
            }
            ConditionKind::Arithmetic(comparison, left, right) => {
                self.arithmetic(*comparison, left, right, span)
            }
            ConditionKind::Matches(subject, regex) => Kind::Matches(self.term(subject), self.regex(regex)),
            ConditionKind::Path(quantifier, branches, source) => {
                let is_run = branches.iter().any(|branch| branch.is_run);
                self.names.has_runs |= is_run;
                self.names.has_paths |= !is_run;
                let source = self.path_end(source, false);
                self.branches(*quantifier, branches, source, span)
            }
        };
        self.close_wildcards(Formula::new(kind, span))
    }

    /// One calculation that is compared with a term, after the aggregates that are among its operands.
    fn arithmetic(
        &mut self,
        comparison: Comparison,
        left: &[Postfix],
        right: &[Postfix],
        span: Span,
    ) -> Kind {
        let (expression, comparison, other) = match (left, right) {
            (_, [Postfix::Term(term)]) => (left.iter().collect::<Vec<_>>(), comparison, self.term(term)),
            ([Postfix::Term(term)], _) => (right.iter().collect(), comparison.flipped(), self.term(term)),
            _ => {
                let difference = left.iter().chain(right).chain([&Postfix::Apply(Operator::Subtract)]);
                (difference.collect(), comparison, Template::Constant(self.names.constant(0.into())))
            }
        };
        if let ([Postfix::Aggregate(aggregate)], Comparison::Equal) = (&expression[..], comparison) {
            return self.aggregate(aggregate, other);
        }
        let (mut steps, mut operands, mut parts) = (Vec::new(), Vec::new(), Vec::new());
        for part in expression {
            steps.push(if let Postfix::Apply(operator) = part { Some(*operator) } else { None });
            match part {
                Postfix::Term(term) => operands.push(self.term(term)),
                Postfix::Aggregate(aggregate) => {
                    let result = Template::Var(self.fresh_variable("_", aggregate.span));
                    operands.push(result.clone());
                    parts.push(Formula::new(self.aggregate(aggregate, result), aggregate.span));
                }
                Postfix::Apply(_) => {}
            }
        }
        parts.push(Formula::new(Kind::Calculate(Calculation { steps, operands, comparison, other }), span));
        Kind::And(Vars::default(), parts)
    }

    /// The variables that it lists are new ones, which hide those of the same names.
    fn aggregate(&mut self, aggregate: &ast::Aggregate, result: Template) -> Kind {
        let (mut tuple, mut hidden) = (Vec::new(), Vec::<(&String, _)>::new());
        for Name { text, span } in &aggregate.tuple {
            if is_predefined(text) {
                let fault = Fault::new(*span, format!("an aggregate cannot list `${text}`"));
                self.faults.push(fault.hint("list a variable of your own"));
            } else if hidden.iter().any(|(name, _)| *name == text) {
                self.faults.push(Fault::new(*span, format!("`${text}` is listed twice")));
            }
            hidden.push((text, self.by_name.remove(text)));
            tuple.push(self.variable(text, *span));
        }
        let body = self.condition(&aggregate.body);
        for (name, outer) in hidden.into_iter().rev() {
            self.by_name.remove(name);
            self.by_name.extend(outer.map(|var| (name.clone(), var)));
        }
        Kind::Aggregate(Aggregate { reduction: aggregate.reduction, tuple, body, result })
    }

    /// Applies `use_node` to a variable that holds the node called `name`.
    fn with_node(&mut self, name: Template, span: Span, use_node: impl FnOnce(Var) -> Formula) -> Kind {
        if let Template::Var(node) = name {
            return use_node(node).kind.clone();
        }
        let node = self.fresh_variable("_", span);
        Kind::And(Vars::default(), vec![Formula::unify(node, name, span), use_node(node)])
    }

    fn atom(&mut self, atom: &Atom) -> Kind {
        let arguments: Vec<_> = atom.arguments.iter().map(|argument| self.term(argument)).collect();
        if self.sources.is_in_pack(atom.span, runs::VALUES)
            && let Some(primitive) = runs::primitive(&atom.name, &arguments, atom.span, self.names)
        {
            self.names.has_runs = true;
            return primitive;
        }
        let built_in = BUILT_IN.iter().find(|&&built_in| built_in == (&atom.name, arguments.len()));
        self.names.built_in.extend(built_in.map(|&built_in| (built_in, atom.span)));
        let relation = match (built_in.map(|&(name, _)| name), &arguments[..]) {
            (Some("subterm"), [whole, part]) => {
                return Kind::Within(Container::Subterm, whole.clone(), part.clone());
            }
            (Some("member"), [part, whole]) => {
                return Kind::Within(Container::Member, whole.clone(), part.clone());
            }
            (Some(name @ ("fold" | "substitute")), [inputs @ .., result]) => {
                let function = if name == "fold" { Container::Fold } else { Container::Substitute };
                return Kind::Within(function, Template::List(inputs.to_vec(), None), result.clone());
            }
            (Some("here"), _) => Relation::Here,
            (Some("prev"), _) => Relation::Prev,
            (Some("stmt"), _) => Relation::Statement,
            (Some("label"), _) => Relation::Label,
            (Some("node"), _) => Relation::Nodes,
            (Some("edge"), _) => Relation::Edges,
            _ => Relation::Predicate(self.names.predicate(atom, self.sources)),
        };
        Kind::Atom(relation, arguments)
    }

    /// The conjunction of one path condition for each branch, nested ones included. `{}` is the empty path.
    fn branches(&mut self, quantifier: Quantifier, branches: &[Branch], source: End, span: Span) -> Kind {
        let mut parts = Vec::new();
        let empty_path = branches.is_empty().then(|| Branch {
            pattern: PathExpr::Sequence(Vec::new()),
            target: Target::Node(Expr { kind: ExprKind::Wildcard, span }),
            is_run: false,
        });
        for branch in branches.iter().chain(&empty_path) {
            let mut guards = IdVec::default();
            let pattern = self.pattern(&branch.pattern, &mut guards);
            if guards.len() > limits::GUARDS {
                let message = format!("this pattern has more than {} steps", limits::GUARDS);
                self.faults
                    .push(Fault::limit(span, message).hint("put the alternatives into a rule or facts"));
            }
            let target = match &branch.target {
                Target::Node(node) => self.path_end(node, true),
                Target::Nested(_) => End::Var(self.fresh_variable("_", span)),
            };
            let (node, edge) = (self.fresh_variable("", span), self.fresh_variable("", span));
            let is_run = branch.is_run;
            parts.push(Kind::Path(Path { quantifier, is_run, source, target, pattern, guards, node, edge }));
            if let Target::Nested(inner) = &branch.target {
                parts.push(self.branches(quantifier, inner, target, span));
            }
        }
        Kind::And(Vars::default(), parts.into_iter().map(|kind| Formula::new(kind, span)).collect())
    }

    fn path_end(&mut self, node: &Expr, is_target: bool) -> End {
        match &node.kind {
            ExprKind::Wildcard if is_target => End::Anywhere,
            ExprKind::Variable(name) if is_target && name == "exit" => End::Exits,
            _ => match self.term(node) {
                Template::Var(var) => End::Var(var),
                _ => End::Entry,
            },
        }
    }

    /// The pattern over the indexes of its guards, which are appended to `guards`.
    fn pattern(&mut self, pattern: &PathExpr, guards: &mut IdVec<GuardId, Formula>) -> Pattern {
        match pattern {
            PathExpr::Guard(guard) => Pattern::Step(guards.push(self.condition(guard))),
            PathExpr::Sequence(items) => {
                Pattern::sequence(items.iter().map(|item| self.pattern(item, guards)))
            }
            PathExpr::Choice(options) => {
                Pattern::choice(options.iter().map(|item| self.pattern(item, guards)))
            }
            PathExpr::Repeat { body, optional, many } => {
                let body = self.pattern(body, guards);
                let body = if *many { body.repeat() } else { body };
                if *optional { body.optional() } else { body }
            }
        }
    }

    fn term(&mut self, expr: &Expr) -> Template {
        if let Ok(ground) = expr.ground() {
            return Template::Constant(self.names.constant(ground));
        }
        let mut all = |parts: &[Expr]| parts.iter().map(|part| self.term(part)).collect();
        match &expr.kind {
            ExprKind::Variable(name) if name == "exit" => {
                let fault = Fault::new(expr.span, "`$exit` stands only at the end of a path, after `:`");
                self.faults.push(fault.hint("`some { () : $exit } in $n` says that `$n` is an exit"));
                Template::Entry
            }
            ExprKind::Variable(name) if is_predefined(name) => Template::Entry,
            ExprKind::Variable(name) => Template::Var(self.variable(name, expr.span)),
            ExprKind::Compound(functor, arguments) => {
                let arguments = all(arguments);
                Template::Compound(self.names.constant(functor.as_str().into()), arguments)
            }
            ExprKind::List(items, rest) => {
                Template::List(all(items), rest.as_ref().map(|rest| Box::new(self.term(rest))))
            }
            ExprKind::Wildcard => Template::Var(self.fresh_variable("_", expr.span)),
            ExprKind::Number(_) => unreachable!("a number is ground"),
        }
    }

    /// The index of the compiled expression in [`Names::regexes`].
    fn regex(&mut self, text: &Name) -> RegexId {
        match compile_regex(text) {
            Ok(regex) => self.names.regexes.push(regex),
            Err(fault) => self.faults.push(fault),
        }
        RegexId::new(self.names.regexes.len().saturating_sub(1))
    }

    /// The variable with this name, which is made at its first mention.
    fn variable(&mut self, name: &str, span: Span) -> Var {
        if let Some(&var) = self.by_name.get(name) {
            return var;
        }
        let var = self.fresh_variable(&format!("${name}"), span);
        self.by_name.insert(name.into(), var);
        var
    }

    fn fresh_variable(&mut self, name: &str, span: Span) -> Var {
        self.variables.push(Variable { name: name.into(), span });
        Var::new(self.variables.len() - 1)
    }
}

/// Whether the language gives the variable its meaning.
fn is_predefined(name: &str) -> bool {
    matches!(name, "entry" | "db" | "exit")
}

pub fn compile_regex(text: &Name) -> Result<Regex, Fault> {
    Regex::new(&text.text).map_err(|error| {
        let cause = error.syntax_error().map_or_else(|| error.to_string(), ToString::to_string);
        let cause = cause.rsplit("error: ").next().unwrap_or_default();
        Fault::new(text.span, format!("bad regular expression: {cause}"))
            .hint("the syntax is that of Rust's `regex` crate")
    })
}
