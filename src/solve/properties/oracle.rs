//! What a program means, by brute force: every substitution is tried, one at a time.
//!
//! It uses nothing of the engine. In place of an automaton it has the sets of what is left of a
//! pattern after some steps (Antimirov's derivatives).

use super::model::{Argument, Condition, Example, Fact, Model, Pattern, text};
use super::numbers::{calculate, compares, reduce};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Position {
    Graph,
    Node(usize),
    Step(usize),
}

type Bindings<'a> = Vec<(&'a str, &'a str)>;
/// A predicate, a position, the arguments, and the function.
type Goal<'a> = (&'static str, Position, Vec<&'a str>, *const Model);
/// The patterns still to match, the next one last; `true` marks the further rounds of a repetition.
type Rest<'a> = Vec<(&'a Pattern, bool)>;
/// By node: whether some path to it matches, and whether some does not.
type Outcomes = Rc<Vec<(bool, bool)>>;

struct Oracle<'a> {
    /// The function at hand, among those of the program. All have the same number of nodes.
    model: &'a Model,
    program: &'a [Model],
    example: &'a Example,
    nodes: &'a [String],
    /// The variables of each rule that are not in its head.
    inner: &'a [Vec<String>],
    vars: &'a [String],
    outcomes: FxHashMap<(*const Pattern, *const Model, usize, Bindings<'a>), Outcomes>,
    pattern_vars: FxHashMap<*const Pattern, Vec<String>>,
    proved: FxHashSet<Goal<'a>>,
    refuted: FxHashSet<Goal<'a>>,
    /// The goals that a fixpoint under way has met.
    met: Option<FxHashSet<Goal<'a>>>,
    /// Those of them that this round has yet to try.
    waiting: Vec<Goal<'a>>,
}

fn with_oracle<T>(program: &[Model], example: &Example, ask: impl for<'a> FnOnce(Oracle<'a>) -> T) -> T {
    let model = &program[0];
    let nodes: Vec<_> = (0..model.nodes.len()).map(|node| node.to_string()).collect();
    let inner = example
        .rules
        .iter()
        .map(|rule| rule.body.vars().into_iter().filter(|var| !rule.head.contains(var)).collect());
    let (inner, vars): (Vec<_>, _) = (inner.collect(), example.body.vars());
    let (outcomes, pattern_vars, proved, refuted, met, waiting) = Default::default();
    ask(Oracle {
        model,
        program,
        example,
        nodes: &nodes,
        inner: &inner,
        vars: &vars,
        outcomes,
        pattern_vars,
        proved,
        refuted,
        met,
        waiting,
    })
}

pub fn answers(model: &Model, example: &Example) -> BTreeSet<String> {
    answers_by_function(std::slice::from_ref(model), example).remove(0)
}

pub fn answers_by_function(program: &[Model], example: &Example) -> Vec<BTreeSet<String>> {
    with_oracle(program, example, |mut oracle| {
        let (program, example, vars) = (oracle.program, oracle.example, oracle.vars);
        let answers_in = |model| {
            let mut rows = BTreeSet::new();
            oracle.model = model;
            oracle.exists(vars, &mut Vec::new(), &mut |oracle, bindings| {
                if oracle.holds(&example.body, Position::Graph, bindings) {
                    rows.insert(
                        example.select.iter().map(|var| value(var, bindings)).collect::<Vec<_>>().join(" | "),
                    );
                }
                false
            });
            rows
        };
        program.iter().map(answers_in).collect()
    })
}

/// For an example that is one path condition, with `values` for its variables in their order: whether
/// the path along `edges` matches, and the length of the shortest of its like from `source` to `targets`.
pub fn replay(
    model: &Model,
    example: &Example,
    values: &[String],
    (source, targets): (usize, &[usize]),
    edges: &[usize],
) -> (bool, usize) {
    with_oracle(std::slice::from_ref(model), example, |mut oracle| {
        let Condition::Path(_, pattern, ..) = &oracle.example.body else { panic!("not a path condition") };
        let known = |value: &String| {
            oracle.nodes.iter().chain(&oracle.model.values).find(|known| *known == value).unwrap().as_str()
        };
        let mut bindings = oracle.vars.iter().map(String::as_str).zip(values.iter().map(known)).collect();
        let start = vec![vec![(pattern, false)]];
        let matches = is_matched(
            &edges.iter().fold(start.clone(), |rests, &edge| oracle.after(&rests, edge, &mut bindings)),
        );
        let mut level = vec![(source, start)];
        for length in 0.. {
            if level.iter().any(|(node, rests)| targets.contains(node) && is_matched(rests) == matches) {
                return (matches, length);
            }
            let mut next = BTreeMap::new();
            for (node, rests) in &level {
                for (edge, (_, target, _)) in
                    model.edges.iter().enumerate().filter(|(_, edge)| edge.0 == *node)
                {
                    let rests = oracle.after(rests, edge, &mut bindings);
                    next.insert((*target, rests.iter().map(identity).collect::<Vec<_>>()), (*target, rests));
                }
            }
            level = next.into_values().collect();
        }
        unreachable!("the path itself is one of them")
    })
}

fn identity(rest: &Rest) -> Vec<(*const Pattern, bool)> {
    rest.iter().map(|&(pattern, again)| (pattern as *const Pattern, again)).collect()
}

fn is_matched(rests: &[Rest]) -> bool {
    rests.iter().any(|rest| rest.iter().all(|&(pattern, again)| again || may_be_empty(pattern)))
}

fn value<'a>(var: &str, bindings: &Bindings<'a>) -> &'a str {
    bindings.iter().rfind(|(name, _)| *name == var).unwrap().1
}

fn known<'a>(argument: &'a Argument, bindings: &Bindings<'a>) -> &'a str {
    match argument {
        Argument::Var(var) => value(var, bindings),
        Argument::Constant(text) => text,
        _ => unreachable!("only atoms over facts have other arguments"),
    }
}

fn matches(argument: &Argument, text: &str, bindings: &Bindings) -> bool {
    match argument {
        Argument::Any => true,
        Argument::Wrapped(inner) => {
            text.strip_prefix("f(").is_some_and(|rest| matches(inner, &rest[..rest.len() - 1], bindings))
        }
        _ => known(argument, bindings) == text,
    }
}

impl<'a> Oracle<'a> {
    fn exists(
        &mut self,
        vars: &'a [String],
        bindings: &mut Bindings<'a>,
        test: &mut dyn FnMut(&mut Self, &mut Bindings<'a>) -> bool,
    ) -> bool {
        let Some((var, others)) = vars.split_first() else { return test(self, bindings) };
        let domain = if var.ends_with(['n', 'm']) { self.nodes } else { &self.model.values };
        domain.iter().any(|value| {
            bindings.push((var, value));
            let found = self.exists(others, bindings, test);
            bindings.pop();
            found
        })
    }

    fn holds(&mut self, condition: &'a Condition, at: Position, bindings: &mut Bindings<'a>) -> bool {
        let node = |name: &str| {
            if name == "$entry" { self.model.entry } else { value(name, bindings).parse().unwrap() }
        };
        match condition {
            Condition::Atom(name, arguments) => self.atom(name, arguments, at, bindings),
            Condition::Equal(a, b) => known(a, bindings) == known(b, bindings),
            Condition::Different(a, b) => known(a, bindings) != known(b, bindings),
            Condition::Less(a, b) => {
                matches!([a, b].map(|side| known(side, bindings).parse::<i64>()), [Ok(a), Ok(b)] if a < b)
            }
            Condition::Arithmetic(a, operator, b, comparison, c) => {
                let [a, b, c] = [a, b, c].map(|side| known(side, bindings));
                compares(calculate(a, operator, b), comparison, c)
            }
            Condition::Aggregate(reduction, tuple, body, comparison, other) => {
                let mut firsts = Vec::new();
                self.exists(tuple, bindings, &mut |this, bindings| {
                    firsts.extend(this.holds(body, at, bindings).then(|| value(&tuple[0], bindings)));
                    false
                });
                compares(reduce(reduction, &firsts), comparison, known(other, bindings))
            }
            Condition::Within(body, name) => self.program.iter().any(|function| {
                let outer = std::mem::replace(&mut self.model, function);
                let holds =
                    matches(name, &function.name, bindings) && self.holds(body, Position::Graph, bindings);
                self.model = outer;
                holds
            }),
            Condition::And(parts) => parts.iter().all(|part| self.holds(part, at, bindings)),
            Condition::Or(parts) => parts.iter().any(|part| self.holds(part, at, bindings)),
            Condition::Not(body) => !self.holds(body, at, bindings),
            Condition::At(body, name) if name == "_" => {
                (0..self.nodes.len()).any(|n| self.holds(body, Position::Node(n), bindings))
            }
            Condition::At(body, name) => self.holds(body, Position::Node(node(name)), bindings),
            Condition::Local(var, body) => {
                self.exists(std::slice::from_ref(var), bindings, &mut |this, bindings| {
                    this.holds(body, at, bindings)
                })
            }
            Condition::Path(quantifier, pattern, source, target) => {
                let targets = match target.as_str() {
                    "$exit" => self.model.exits.clone(),
                    "_" => (0..self.nodes.len()).collect(),
                    _ => vec![node(target)],
                };
                let outcomes = self.outcomes(pattern, node(source), bindings);
                let (some, some_not) =
                    (targets.iter().any(|&t| outcomes[t].0), targets.iter().any(|&t| outcomes[t].1));
                match *quantifier {
                    "all" => some && !some_not,
                    "some" => some,
                    _ => some_not,
                }
            }
        }
    }

    fn atom(
        &mut self,
        name: &'static str,
        arguments: &'a [Argument],
        at: Position,
        bindings: &Bindings<'a>,
    ) -> bool {
        let model = self.model;
        let (edge, node) = match at {
            Position::Graph => (None, None),
            Position::Node(node) => (None, Some(node)),
            Position::Step(edge) => (Some(edge), Some(model.edges[edge].1)),
        };
        let is = |at: usize, text: &str| matches(&arguments[at], text, bindings);
        let statement =
            || node.filter(|&node| model.statements[node]).and_then(|node| model.nodes[node].first());
        let label = || edge.filter(|&edge| model.labels[edge]).and_then(|edge| model.edges[edge].2.first());
        match name {
            "here" => node.is_some_and(|node| is(0, &self.nodes[node])),
            "prev" => edge.is_some_and(|edge| is(0, &self.nodes[model.edges[edge].0])),
            "node" => self.nodes.iter().any(|node| is(0, node)),
            "edge" => model.edges.iter().any(|(a, b, _)| is(0, &self.nodes[*a]) && is(1, &self.nodes[*b])),
            "stmt" => statement().is_some_and(|fact| is(0, &text(fact))),
            "label" => label().or_else(statement).is_some_and(|fact| is(0, &text(fact))),
            _ => {
                let is_match =
                    |fact: &Fact| fact.0 == name && fact.1.iter().enumerate().all(|(at, text)| is(at, text));
                let seen = edge
                    .iter()
                    .flat_map(|&edge| &model.edges[edge].2)
                    .chain(node.iter().flat_map(|&n| &model.nodes[n]));
                seen.chain(&model.facts).any(is_match)
                    || (self.example.rules.iter().any(|rule| rule.name == name)
                        && self.follows((
                            name,
                            at,
                            arguments.iter().map(|a| known(a, bindings)).collect(),
                            model,
                        )))
            }
        }
    }

    /// The least fixpoint: a goal counts as false until it is proved, and rounds repeat while they prove
    /// anything. A goal that is met in a round waits its turn, since a chain of hundreds would overflow the
    /// stack. The recursive rules of the tests call no other rules.
    fn follows(&mut self, goal: Goal<'a>) -> bool {
        if self.proved.contains(&goal) || self.refuted.contains(&goal) {
            return self.proved.contains(&goal);
        }
        if let Some(met) = &mut self.met {
            self.waiting.extend(met.insert(goal.clone()).then_some(goal));
            return false;
        }
        if !goal.0.starts_with("rec") {
            return self.by_some_rule(goal.clone()) || !self.refuted.insert(goal);
        }
        loop {
            let before = self.proved.len();
            self.met = Some(FxHashSet::default());
            self.follows(goal.clone());
            while let Some(next) = self.waiting.pop() {
                self.by_some_rule(next);
            }
            let met = self.met.take().unwrap();
            if self.proved.len() == before {
                self.refuted.extend(met);
                return self.proved.contains(&goal);
            }
        }
    }

    fn by_some_rule(&mut self, goal: Goal<'a>) -> bool {
        let function = self.program.iter().find(|&function| std::ptr::eq(function, goal.3)).unwrap();
        let outer = std::mem::replace(&mut self.model, function);
        let mut rules = self.example.rules.iter().zip(self.inner).filter(|(rule, _)| rule.name == goal.0);
        let follows = rules.any(|(rule, inner)| {
            let mut bindings = rule.head.iter().map(String::as_str).zip(goal.2.iter().copied()).collect();
            self.exists(inner, &mut bindings, &mut |this, bindings| this.holds(&rule.body, goal.1, bindings))
        });
        self.model = outer;
        self.proved.extend(follows.then_some(goal));
        follows
    }

    fn outcomes(&mut self, pattern: &'a Pattern, source: usize, bindings: &mut Bindings<'a>) -> Outcomes {
        let vars = self.pattern_vars.entry(pattern).or_insert_with(|| pattern.vars());
        let relevant =
            bindings.iter().filter(|(name, _)| vars.iter().any(|var| var == name)).copied().collect();
        let key = (pattern as *const _, self.model as *const _, source, relevant);
        if let Some(known) = self.outcomes.get(&key) {
            return known.clone();
        }
        let mut outcomes = vec![(false, false); self.nodes.len()];
        let (mut waiting, mut seen) = (vec![(source, vec![vec![(pattern, false)]])], FxHashSet::default());
        while let Some((node, rests)) = waiting.pop() {
            if !seen.insert((node, rests.iter().map(identity).collect::<Vec<_>>())) {
                continue;
            }
            let matched = is_matched(&rests);
            outcomes[node] = (outcomes[node].0 || matched, outcomes[node].1 || !matched);
            for (edge, (_, target, _)) in
                self.model.edges.iter().enumerate().filter(|(_, edge)| edge.0 == node)
            {
                waiting.push((*target, self.after(&rests, edge, bindings)));
            }
        }
        self.outcomes.entry(key).or_insert(Rc::new(outcomes)).clone()
    }

    fn after(&mut self, rests: &[Rest<'a>], edge: usize, bindings: &mut Bindings<'a>) -> Vec<Rest<'a>> {
        let mut next = Vec::new();
        rests.iter().for_each(|rest| self.derive_rest(rest, edge, bindings, &mut next));
        let distinct: BTreeMap<_, _> = next.into_iter().map(|rest| (identity(&rest), rest)).collect();
        distinct.into_values().collect()
    }

    fn derive_rest(
        &mut self,
        rest: &[(&'a Pattern, bool)],
        edge: usize,
        bindings: &mut Bindings<'a>,
        out: &mut Vec<Rest<'a>>,
    ) {
        let Some((&(pattern, again), later)) = rest.split_last() else { return };
        self.derive(pattern, later, edge, bindings, out);
        if again || may_be_empty(pattern) {
            self.derive_rest(later, edge, bindings, out);
        }
    }

    /// What is left when `pattern` itself takes the step, with `later` to follow.
    fn derive(
        &mut self,
        pattern: &'a Pattern,
        later: &[(&'a Pattern, bool)],
        edge: usize,
        bindings: &mut Bindings<'a>,
        out: &mut Vec<Rest<'a>>,
    ) {
        match pattern {
            Pattern::Empty => {}
            Pattern::Any => out.push(later.to_vec()),
            Pattern::Guard(guard) => {
                out.extend(self.holds(guard, Position::Step(edge), bindings).then(|| later.to_vec()))
            }
            Pattern::Maybe(body) => self.derive(body, later, edge, bindings, out),
            Pattern::Either(a, b) => {
                [a, b].into_iter().for_each(|side| self.derive(side, later, edge, bindings, out))
            }
            Pattern::Star(body) | Pattern::Plus(body) => {
                self.derive(body, &[later, &[(pattern, true)]].concat(), edge, bindings, out)
            }
            Pattern::Then(a, b) => {
                self.derive(a, &[later, &[(&**b, false)]].concat(), edge, bindings, out);
                if may_be_empty(a) {
                    self.derive(b, later, edge, bindings, out);
                }
            }
        }
    }
}

fn may_be_empty(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Any | Pattern::Guard(_) => false,
        Pattern::Empty | Pattern::Star(_) | Pattern::Maybe(_) => true,
        Pattern::Plus(body) => may_be_empty(body),
        Pattern::Then(a, b) => may_be_empty(a) && may_be_empty(b),
        Pattern::Either(a, b) => may_be_empty(a) || may_be_empty(b),
    }
}
