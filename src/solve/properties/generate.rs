//! Random graphs and programs.

use super::model::{Argument, Condition, Example, Fact, Model, Pattern, Rule};
use fastrand::Rng;

pub struct Generator {
    rng: Rng,
    values: usize,
    /// The variables in scope, for values and for nodes.
    scope: [Vec<String>; 2],
    /// The rules that may be called, with their arities.
    callable: Vec<(&'static str, usize)>,
    locals: usize,
    /// Whether conditions may use `within`.
    is_whole: bool,
}

fn var(name: &str) -> Argument {
    Argument::Var(name.into())
}

fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(ToString::to_string).collect()
}

fn then(items: impl IntoIterator<Item = Pattern>) -> Pattern {
    items.into_iter().reduce(|a, b| Pattern::Then(a.into(), b.into())).unwrap()
}

impl Generator {
    pub fn new(seed: u64, values: usize) -> Self {
        let scope = [names(&["$x", "$y"]), names(&["$n", "$n", "$m"])];
        Self { rng: Rng::with_seed(seed), values, scope, callable: Vec::new(), locals: 0, is_whole: false }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.rng.usize(..options.len())].clone()
    }

    /// Mostly a line with jumps, as programs are; with cycles, irreducible loops, unreachable nodes
    /// and parallel edges. Values are mentioned near their own place in it.
    pub fn model(&mut self, least_nodes: usize, most_nodes: usize) -> Model {
        let count = self.rng.usize(least_nodes..=most_nodes);
        let mut model =
            Model { values: (0..self.values).map(|v| format!("v{v}")).collect(), ..Model::default() };
        model.name = "random".into();
        model.values.extend(names(&["f(v0)", "f(v1)", "a", "b"]));
        let (on_edges, jumps, reach) =
            (self.pick(&[0, 0, 30]), self.pick(&[10, 30, 70]), self.pick(&[3, 6, count]));
        for node in 0..count {
            let near = node * self.values / count;
            model.nodes.push((0..self.rng.usize(..4)).map(|_| self.fact(near)).collect());
            let mut targets = Vec::from_iter((node + 1 < count && self.chance(93)).then_some(node + 1));
            while self.chance(jumps) && targets.len() < 3 {
                let first = if self.chance(40) { node.saturating_sub(reach) } else { node };
                targets.push(self.rng.usize(first..count.min(node + reach)));
            }
            for target in targets {
                let facts = self.chance(on_edges).then(|| self.fact(near));
                model.edges.push((node, target, facts.into_iter().collect()));
            }
            model.exits.extend((self.chance(10) || node + 1 == count).then_some(node));
        }
        model.facts = (0..self.pick(&[0, 0, 0, 1, 2])).map(|_| self.fact(0)).collect();
        // Only facts without arguments are statements and labels, since those are among the values.
        let is_bare = |facts: &[Fact]| facts.first().is_some_and(|fact| fact.1.is_empty());
        model.statements = model.nodes.iter().map(|facts| is_bare(facts)).collect();
        model.labels = model.edges.iter().map(|edge| is_bare(&edge.2)).collect();
        model.entry = if self.chance(85) { 0 } else { self.rng.usize(..count) };
        self.rng.shuffle(&mut model.exits);
        model
    }

    fn fact(&mut self, near: usize) -> Fact {
        let (name, arity) =
            self.pick(&[("a", 0), ("b", 0), ("p", 1), ("p", 1), ("r", 1), ("r", 1), ("q", 2), ("q", 2)]);
        let mut value = || match self.rng.usize(..20) {
            0 => format!("f(v{})", self.rng.usize(..2)),
            1 => format!("v{}", self.rng.usize(..self.values)),
            _ => format!("v{}", (near + self.rng.usize(..4)) % self.values),
        };
        (name, (0..arity).map(|_| value()).collect())
    }

    /// Any program of the language, though not always a safe one.
    pub fn example(&mut self) -> Example {
        let mut rules = Vec::new();
        if self.chance(25) {
            rules.extend(recursive_rules());
            self.callable.extend([("rec_q", 2), ("rec_a", 0)]);
        }
        for (name, head) in [("one", names(&["$x"])), ("two", names(&["$x", "$y"])), ("b", Vec::new())] {
            if self.chance(25) && (name != "b" || rules.is_empty()) {
                let clauses = (0..self.pick(&[1, 1, 2])).map(|_| Rule {
                    name,
                    head: head.clone(),
                    body: self.condition(2),
                });
                rules.extend(clauses.collect::<Vec<_>>());
                self.callable.push((name, head.len()));
            }
        }
        let mut parts = vec![self.path(2)];
        parts.extend((0..self.pick(&[0, 0, 1, 2])).map(|_| self.condition(2)));
        self.query(rules, parts)
    }

    /// A pattern of the kind that analyses have, in which two variables take many values.
    pub fn analysis(&mut self) -> Example {
        self.scope[1] = names(&["$n"]);
        let gap = |this: &mut Self| match this.rng.usize(..5) {
            0 => Pattern::Star(Pattern::Any.into()),
            1 => Pattern::Star(this.pattern(1, 0).into()),
            2 => Pattern::Star(Pattern::Guard(Condition::Not(this.scoped(0).into()).into()).into()),
            _ => Pattern::Star(Pattern::Guard(Condition::Not(this.stored().into()).into()).into()),
        };
        let binding = |this: &mut Self, name: &str| {
            Pattern::Guard(Condition::Atom(this.pick(&["p", "r"]), vec![var(name)]).into())
        };
        let mut items =
            vec![Pattern::Star(Pattern::Any.into()), binding(self, "$x"), gap(self), binding(self, "$y")];
        items.extend(self.chance(70).then(|| gap(self)));
        items.extend(self.chance(60).then(|| Pattern::Guard(self.stored().into())));
        let (source, target) = self.pick(&[
            ("$entry", "$n"),
            ("$entry", "$n"),
            ("$n", "$exit"),
            ("$n", "_"),
            ("$entry", "$exit"),
        ]);
        let mut parts = vec![Condition::Path(
            self.pick(&["all", "some", "some not"]),
            then(items),
            source.into(),
            target.into(),
        )];
        parts.extend(self.chance(40).then(|| Condition::At(self.stored().into(), "$n".into())));
        self.query(Vec::new(), parts)
    }

    fn query(&mut self, rules: Vec<Rule>, mut parts: Vec<Condition>) -> Example {
        let vars = Condition::And(parts.clone()).vars();
        let unbound = matches!(parts[0], Condition::Path("some not", ..));
        for name in vars.iter().filter(|name| !name.ends_with(['n', 'm'])) {
            if unbound || self.chance(30) {
                let node = self.pick(&["_", "_", "_", "$n"]);
                parts.push(Condition::At(
                    Condition::Atom(self.pick(&["p", "r"]), vec![var(name)]).into(),
                    node.into(),
                ));
            }
        }
        self.rng.shuffle(&mut parts);
        let body = Condition::And(parts);
        let select = body.vars().into_iter().filter(|_| self.chance(90)).collect();
        Example { rules, select, body }
    }

    fn variable(&mut self, of_node: bool) -> String {
        self.pick(&self.scope[usize::from(of_node)].clone())
    }

    fn known(&mut self) -> Argument {
        if self.chance(85) {
            Argument::Var(self.variable(false))
        } else {
            Argument::Constant(format!("v{}", self.rng.usize(..3)))
        }
    }

    fn stored(&mut self) -> Condition {
        let (name, arity) =
            self.pick(&[("a", 0), ("b", 0), ("p", 1), ("p", 1), ("r", 1), ("r", 1), ("q", 2), ("absent", 1)]);
        let mut argument = || match self.rng.usize(..12) {
            0 => Argument::Any,
            1 => Argument::Wrapped(self.known().into()),
            _ => self.known(),
        };
        Condition::Atom(name, (0..arity).map(|_| argument()).collect())
    }

    fn condition(&mut self, depth: usize) -> Condition {
        let node = |this: &mut Self| Argument::Var(this.variable(true));
        let inner = depth.saturating_sub(1);
        if self.is_whole && depth > 0 && self.chance(25) {
            return Condition::Within(self.condition(inner).into(), self.function());
        } else if self.chance(if depth == 0 { 2 } else { 10 }) {
            return self.on_numbers(depth);
        }
        match self.rng.usize(..if depth == 0 { 20 } else { 40 }) {
            0..=10 => self.stored(),
            11 => Condition::Atom(self.pick(&["here", "here", "prev", "node"]), vec![node(self)]),
            12 => Condition::Atom(self.pick(&["stmt", "label"]), vec![self.known()]),
            13 => self.pick(&[Condition::Equal, Condition::Different])(self.known(), self.known()),
            14 => {
                self.pick(&[Condition::Equal, Condition::Different, Condition::Less])(node(self), node(self))
            }
            15 if self.chance(40) => Condition::Atom("edge", vec![node(self), node(self)]),
            15..=19 if !self.callable.is_empty() => {
                let (name, arity) = self.pick(&self.callable.clone());
                Condition::Atom(name, (0..arity).map(|_| self.known()).collect())
            }
            15..=19 => self.stored(),
            20..=25 => Condition::And(vec![self.condition(inner), self.condition(inner)]),
            26..=28 => Condition::Or(vec![self.condition(inner), self.condition(inner)]),
            29..=34 => Condition::Not(self.scoped(inner).into()),
            35..=37 => {
                Condition::At(self.condition(inner).into(), self.pick(&["$n", "$m", "_", "$entry"]).into())
            }
            _ => self.path(inner),
        }
    }

    /// Arithmetic or an aggregate. The numbers are the names of nodes.
    fn on_numbers(&mut self, depth: usize) -> Condition {
        let number = |this: &mut Self| match this.rng.usize(..20) {
            0 => this.known(),
            1..10 => Argument::Constant(this.rng.i32(-1..4).to_string()),
            _ => Argument::Var(this.variable(true)),
        };
        let (comparison, other) = (self.pick(&["=", "=", "!=", "<", ">="]), number(self));
        // The oracle tries no other numbers for a variable.
        let mut parts = Vec::from_iter(
            matches!(other, Argument::Var(_)).then(|| Condition::Atom("node", vec![other.clone()])),
        );
        if matches!(&other, Argument::Var(name) if !name.ends_with(['n', 'm'])) {
            return self.stored();
        } else if depth == 0 || self.chance(30) {
            let operator = self.pick(&["+", "-", "*", "/", "%", "&"]);
            parts.push(Condition::Arithmetic(number(self), operator, number(self), comparison, other));
            return Condition::And(parts);
        }
        self.locals += 1;
        let [node, value] = ["n", "v"].map(|sort| format!("${}{sort}", self.locals));
        let outer = self.scope.clone();
        self.scope[0].extend([value.clone(), value.clone()]);
        self.scope[1].extend([node.clone(), node.clone()]);
        let fact = Condition::Atom(self.pick(&["p", "r"]), vec![var(&value)]);
        let (mut tuple, mut binder) = (vec![value], fact.clone());
        if self.chance(75) {
            binder = Condition::At(fact.into(), node.clone());
            tuple.insert(usize::from(self.chance(10)), node);
        } else {
            self.scope[1].clone_from(&outer[1]);
        }
        let mut body =
            if self.chance(50) { binder } else { Condition::And(vec![binder, self.condition(depth - 1)]) };
        self.scope = outer;
        if self.is_whole && self.chance(60) {
            body = Condition::Within(body.into(), self.function());
        }
        let aggregate = Condition::Aggregate(
            self.pick(&["count", "count", "sum", "min", "max"]),
            tuple,
            body.into(),
            comparison,
            other,
        );
        parts.extend(aggregate.vars().iter().map(|name| Condition::Equal(var(name), var(name))));
        parts.push(aggregate);
        Condition::And(parts)
    }

    fn function(&mut self) -> Argument {
        if self.chance(20) { Argument::Any } else { self.known() }
    }

    /// Functions that are named like values, so that facts can refer to them. Two may share a name.
    pub fn functions(&mut self) -> Vec<Model> {
        let nodes = self.rng.usize(1..=4);
        let function = |_| Model { name: format!("v{}", self.rng.usize(..3)), ..self.model(nodes, nodes) };
        (0..3).map(function).collect()
    }

    /// A program that uses `within`, most often with rules that recur through it.
    pub fn whole_example(&mut self) -> Example {
        self.is_whole = true;
        let mut rules = Vec::new();
        for name in ["rec_s", "rec_t"] {
            for depth in [0, 2, 3] {
                let mut body = self.positive(depth);
                if !body.vars().contains(&"$x".into()) || self.chance(50) {
                    body = Condition::Within(body.into(), var("$x"));
                }
                rules.push(Rule { name, head: names(&["$x"]), body });
            }
        }
        self.callable.extend([("rec_s", 1), ("rec_t", 1)]);
        let called = Condition::Atom("rec_s", vec![var("$x")]);
        let first = match self.rng.usize(..4) {
            0 => self.path(2),
            1 => Condition::At(called.into(), "$n".into()),
            2 => Condition::Within(called.into(), self.function()),
            _ => called,
        };
        let parts = [first].into_iter().chain(self.chance(70).then(|| self.condition(2))).collect();
        self.query(rules, parts)
    }

    /// The body of a recursive rule, which recurs only if it has some depth.
    fn positive(&mut self, depth: usize) -> Condition {
        let fact = |this: &mut Self| {
            let (name, arity) = this.pick(&[("p", 1), ("r", 1), ("q", 2)]);
            let atom =
                Condition::Atom(name, (0..arity).map(|_| Argument::Var(this.variable(false))).collect());
            if this.chance(70) {
                Condition::At(atom.into(), this.pick(&["_", "_", "$n"]).into())
            } else {
                atom
            }
        };
        let inner = |this: &mut Self| match depth {
            1 => Condition::Atom(this.pick(&["rec_s", "rec_t"]), vec![Argument::Var(this.variable(false))]),
            _ => this.positive(depth - 1),
        };
        match self.rng.usize(..10) {
            _ if depth == 0 => fact(self),
            0..3 => Condition::And(vec![fact(self), inner(self)]),
            3 => Condition::And(vec![inner(self), inner(self)]),
            4 => Condition::And(vec![inner(self), Condition::Not(Condition::Atom("a", Vec::new()).into())]),
            5 => Condition::At(inner(self).into(), self.pick(&["_", "$n", "$entry"]).into()),
            6 => Condition::Or(vec![inner(self), inner(self)]),
            _ => Condition::Within(inner(self).into(), self.function()),
        }
    }

    /// The inside of a guard or a `not`, which may have a local variable.
    fn scoped(&mut self, depth: usize) -> Condition {
        if self.chance(80) {
            return self.condition(depth);
        }
        let of_node = self.chance(40);
        self.locals += 1;
        let name = format!("$_{}{}", self.locals, if of_node { "n" } else { "v" });
        let binder = Condition::Atom(
            self.pick(if of_node { &["here", "prev"] } else { &["p", "r"] }),
            vec![var(&name)],
        );
        let outer = self.scope.clone();
        self.scope[usize::from(of_node)].extend([name.clone(), name.clone()]);
        let test = match self.chance(25) {
            true => Condition::Different(var(&name), Argument::Var(self.variable(of_node))),
            false => self.condition(depth),
        };
        let body = Condition::And(vec![test, binder]);
        self.scope = outer;
        Condition::Local(name, body.into())
    }

    pub fn path(&mut self, depth: usize) -> Condition {
        let source = if self.chance(45) { "$entry".into() } else { self.variable(true) };
        let target = if self.chance(35) {
            self.pick(&["$exit", "$exit", "_", "_", "$entry"]).into()
        } else {
            self.variable(true)
        };
        let mut items = Vec::from_iter(self.chance(60).then(|| Pattern::Star(Pattern::Any.into())));
        items.extend((0..self.rng.usize(1..=3)).map(|_| self.pattern(depth, depth)));
        items.extend(self.chance(30).then(|| Pattern::Star(Pattern::Any.into())));
        Condition::Path(self.pick(&["all", "all", "some", "some", "some not"]), then(items), source, target)
    }

    fn pattern(&mut self, depth: usize, guard_depth: usize) -> Pattern {
        let choice = self.rng.usize(..if depth == 0 { 10 } else { 19 });
        let mut inner = || Box::new(self.pattern(depth - 1, guard_depth));
        match choice {
            0 => Pattern::Any,
            10 | 11 => Pattern::Then(inner(), inner()),
            12 | 13 => Pattern::Either(inner(), inner()),
            14 | 15 => Pattern::Star(inner()),
            16 => Pattern::Plus(inner()),
            17 => Pattern::Maybe(inner()),
            18 => Pattern::Either(inner(), Pattern::Empty.into()),
            _ => Pattern::Guard(self.scoped(guard_depth).into()),
        }
    }
}

/// Both depend on their position; the second also moves it.
fn recursive_rules() -> Vec<Rule> {
    let atom =
        |name, arguments: &[&str]| Condition::Atom(name, arguments.iter().map(|name| var(name)).collect());
    let closure = Condition::And(vec![atom("rec_q", &["$x", "$z"]), atom("rec_q", &["$z", "$y"])]);
    let onward = vec![
        atom("here", &["$n"]),
        atom("edge", &["$n", "$m"]),
        Condition::At(atom("rec_a", &[]).into(), "$m".into()),
    ];
    vec![
        Rule {
            name: "rec_q",
            head: names(&["$x", "$y"]),
            body: Condition::Or(vec![atom("q", &["$x", "$y"]), closure]),
        },
        Rule { name: "rec_a", head: Vec::new(), body: atom("a", &[]) },
        Rule { name: "rec_a", head: Vec::new(), body: Condition::And(onward) },
    ]
}
