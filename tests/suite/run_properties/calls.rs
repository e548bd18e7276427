//! With no conditions or values, runs equal those of an oracle that keeps an explicit call stack.

use super::engine::{self, Arrival, Row, Visit, Whole};
use super::regex::{Matcher, Regex, State};
use super::skeletons::{Ends, LETTERS, Oracle, Point, Skeleton, id};
use super::{Case, Failure, Quantifier, check_all, require};
use allpaths::Strategy;
use fastrand::Rng;
use std::collections::{BTreeMap, BTreeSet};

/// The oracle stops when so many more frames add nothing.
const PATIENCE: usize = 3;

#[derive(Clone)]
struct Example {
    skeleton: Skeleton,
    regex: Regex,
}

impl Case for Example {
    fn smaller(&self) -> Vec<Self> {
        let programs = self.skeleton.smaller().into_iter();
        let mut all: Vec<_> = programs.map(|skeleton| Self { skeleton, regex: self.regex.clone() }).collect();
        if let Regex::Sequence(parts) = &self.regex {
            for index in 0..parts.len() {
                let regex = Regex::Sequence([&parts[..index], &parts[index + 1..]].concat());
                all.push(Self { skeleton: self.skeleton.clone(), regex });
            }
        }
        all
    }

    fn text(&self) -> String {
        format!("node N of fF has id(100 * F + N)\n{}", self.skeleton)
    }
}

impl Example {
    fn random(rng: &mut Rng) -> Self {
        Self { skeleton: Skeleton::random(rng), regex: Regex::random(rng, LETTERS.len()) }
    }

    /// `$k` names the start, wherever the row is placed.
    fn conditions(&self, quantifier: Quantifier, end: &str) -> String {
        format!("id($k) at $s, {} {{ {} : {end} }} in $s", quantifier.text(), self.regex.text(&LETTERS))
    }

    fn ends(&self, matcher: &Matcher) -> BTreeMap<Point, Ends> {
        let oracle = Oracle::new(&self.skeleton, matcher);
        let ends = |start| (start, oracle.ends(start, Matcher::START, PATIENCE));
        self.skeleton.points().into_iter().map(ends).collect()
    }

    /// The rows that both strategies give.
    fn rows(&self, query: &str) -> Result<Vec<Row>, Failure> {
        let program = Whole::new(self.skeleton.graphs());
        let [tuned, reference] =
            [Strategy::Auto, Strategy::Reference].map(|strategy| program.rows(query, strategy));
        let details = || format!("{query}\ndefault   {tuned:?}\nreference {reference:?}");
        require(tuned == reference, "the strategies differ", details)?;
        Ok(tuned)
    }
}

fn point(id: usize) -> Point {
    (id / 100, id % 100)
}

fn starts(rows: &[Row]) -> BTreeSet<Point> {
    rows.iter().map(|row| point(row.values[0])).collect()
}

fn verdicts(matcher: &Matcher, ends: &Ends, end: &str) -> Vec<bool> {
    match end {
        "$exit" => ends.at_exit.iter().map(|&state| matcher.accepts(state)).collect(),
        _ => ends.at_nodes.iter().map(|&(_, state)| matcher.accepts(state)).collect(),
    }
}

/// Returns for how many starts the condition holds, and for how many it does not.
fn compare(example: &Example, quantifier: Quantifier, end: &str) -> Result<[usize; 2], Failure> {
    let matcher = Matcher::new(&example.regex);
    let ends = example.ends(&matcher);
    let holds = |start: &Point| quantifier.holds(verdicts(&matcher, &ends[start], end));
    let expected: BTreeSet<_> = ends.keys().copied().filter(holds).collect();
    let conditions = example.conditions(quantifier, end);
    let unplaced = conditions.replacen(", ", ", not not ", 1);
    for query in [format!("select $k where {conditions}"), format!("select $k where {unplaced}")] {
        let found = starts(&example.rows(&query)?);
        let details = || format!("{query}\nexpected {expected:?}\nfound    {found:?}");
        require(expected.is_subset(&found), "a start is missing", details)?;
        require(found.is_subset(&expected), "a start is spurious", details)?;
    }
    Ok([expected.len(), ends.len() - expected.len()])
}

fn compare_all(end: &str, quantifiers: &[Quantifier]) {
    let check = |example: &Example| -> Result<Vec<_>, _> {
        quantifiers.iter().map(|&quantifier| compare(example, quantifier, end)).collect()
    };
    let counts = check_all(40, Example::random, check);
    for index in 0..quantifiers.len() {
        let [holds, fails] =
            [0, 1].map(|side| counts.iter().map(|counts| counts[index][side]).sum::<usize>());
        assert!(holds.min(fails) * 100 > holds + fails, "it holds {holds} times and fails {fails} times");
    }
}

#[test]
fn runs_to_the_exit_equal_the_oracles() {
    compare_all("$exit", &Quantifier::EACH);
}

#[test]
fn runs_to_anywhere_equal_the_oracles() {
    compare_all("_", &Quantifier::EACH);
}

/// Which runs to one node belong together depends on where their rows are placed. So `all runs` is only
/// bounded: it holds if all runs to some node match, and only if some run does.
fn check_nodes(example: &Example) -> Result<usize, Failure> {
    let (skeleton, matcher, mut count) = (&example.skeleton, Matcher::new(&example.regex), 0);
    let ends = example.ends(&matcher);
    for quantifier in Quantifier::EACH {
        let query = format!("select $k, $s, $n where {}", example.conditions(quantifier, "$n"));
        let rows = example.rows(&query)?;
        let found = starts(&rows);
        for (start, ends) in &ends {
            let is_wanted = |state| matcher.accepts(state) != (quantifier == Quantifier::SomeNot);
            let wanted = ends.at_nodes.iter().filter(|end| is_wanted(end.1));
            let targets: BTreeSet<_> = wanted.map(|end| end.0).collect();
            let is_unanimous = |&target: &Point| {
                let is_plain = target.1 > 0 && skeleton.node(target).callee.is_none();
                is_plain && ends.at_nodes.iter().all(|end| end.0 != target || is_wanted(end.1))
            };
            let must = targets.iter().any(|target| quantifier != Quantifier::All || is_unanimous(target));
            let details = || format!("{query}\nfrom {start:?} runs end at {targets:?}\nfound {rows:?}");
            require(!must || found.contains(start), "a start is missing", details)?;
            for row in rows.iter().filter(|row| row.values[0] == id(*start)) {
                let function = engine::function_number(&row.function);
                let leads_to = |node: usize, to: Point| {
                    let callee = skeleton.0[function].get(node).and_then(|node| node.callee);
                    (function, node) == to || callee.is_some_and(|callee| skeleton.leads_to(callee, to.0))
                };
                require(!targets.is_empty(), "a start is spurious", details)?;
                require(leads_to(row.values[1], *start), "a row's start is misplaced", details)?;
                let is_placed = targets.iter().any(|&target| leads_to(row.values[2], target));
                require(is_placed, "a row's end is misplaced", details)?;
            }
        }
        count += rows.len();
    }
    Ok(count)
}

#[test]
fn runs_to_a_node_equal_the_oracles_and_are_placed_on_their_way() {
    let counts = check_all(40, Example::random, check_nodes);
    assert!(counts.iter().filter(|&&rows| rows > 0).count() * 2 > counts.len());
}

/// The states that the automaton may be in at the end of a path. A callee that is left out may take any
/// of its runs.
fn replay(example: &Example, matcher: &Matcher, path: &[Visit]) -> BTreeSet<State> {
    let (skeleton, oracle) = (&example.skeleton, Oracle::new(&example.skeleton, matcher));
    let mut states = BTreeSet::from([Matcher::START]);
    for (index, visit) in path.iter().enumerate().filter(|(_, visit)| visit.arrival == Arrival::Edge) {
        let point = (visit.function, visit.node);
        states = states.iter().map(|&state| matcher.step(state, skeleton.letters(point))).collect();
        let next = path.get(index + 1).map(|next| next.arrival);
        if let Some(callee) = skeleton.node(point).callee.filter(|_| next != Some(Arrival::Call)) {
            let returns = |&state: &State| oracle.ends((callee, 0), state, PATIENCE).at_first_return;
            let mut after: BTreeSet<_> = states.iter().flat_map(returns).collect();
            after.extend(states.iter().filter(|_| next.is_none()));
            states = after;
        }
    }
    states
}

fn check_witnesses(example: &Example) -> Result<usize, Failure> {
    let (skeleton, matcher, mut count) = (&example.skeleton, Matcher::new(&example.regex), 0);
    for (quantifier, end) in [Quantifier::Some, Quantifier::SomeNot]
        .into_iter()
        .flat_map(|quantifier| ["$exit", "_", "$n"].map(|end| (quantifier, end)))
    {
        let check = format!("check c: note \"{{$k}}\" at $s where {}.", example.conditions(quantifier, end));
        let graphs = skeleton.graphs();
        for (start, path) in Whole::new(skeleton.graphs()).witnesses(&check) {
            let details = || format!("{check}\nfrom {start}: {path:?}");
            let callee = |visit: &Visit| skeleton.node((visit.function, visit.node)).callee;
            require(engine::is_path(&graphs, &path, callee), "a witness is no path", details)?;
            let [first, last] = [path[0], path[path.len() - 1]].map(|visit| (visit.function, visit.node));
            require(first == point(start), "a witness has another start", details)?;
            let is_exit = skeleton.is_return(last) && skeleton.is_root(last.0);
            require(end != "$exit" || is_exit, "a witness ends too soon", details)?;
            let verdicts = replay(example, &matcher, &path).into_iter().map(|state| matcher.accepts(state));
            require(quantifier.holds(verdicts), "a witness has the wrong verdict", details)?;
            count += 1;
        }
    }
    Ok(count)
}

#[test]
fn witnesses_are_nested_paths_with_the_right_verdict() {
    let counts = check_all(30, Example::random, check_witnesses);
    assert!(counts.iter().sum::<usize>() > counts.len());
}
