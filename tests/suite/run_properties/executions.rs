//! Runs against real executions: none is lost, few are invented, and inlining changes no answer.

use super::engine::{self, Arrival, Visit, Whole};
use super::generate::{self, Kind, MARKERS};
use super::interpreter::{Effect, Executions, Step, Trace, execute};
use super::lower::{Instruction, Module, lower};
use super::regex::{Matcher, Regex};
use super::source::{BEGIN, COMMIT, Marker, OPEN, Source, TOUCH};
use super::{Case, Failure, Quantifier, check_all, require};
use allpaths::Strategy;
use fastrand::Rng;
use std::collections::BTreeSet;

const LETTERS: [&str; 3] = ["call(begin, [$h, _])", "call(commit, [$h, _])", "call(touch, [$h, _])"];

#[derive(Clone)]
struct Property {
    /// The event at which runs start.
    start: usize,
    /// Steps with no event of the followed value do not change whether a whole run matches it.
    regex: Regex,
    is_to_exit: bool,
}

impl Property {
    fn random(rng: &mut Rng, is_to_exit: bool) -> Self {
        use Regex::{Any, Is, IsNot};
        let parts = match (is_to_exit, rng.u8(..4)) {
            (true, 0 | 1) => vec![Any.star(), Is(COMMIT), Any.star()],
            (true, 2) => vec![IsNot(TOUCH).star(), Is(COMMIT), IsNot(COMMIT).star()],
            (true, _) => vec![IsNot(BEGIN).star()],
            (false, 0) => vec![IsNot(COMMIT).star(), Is(BEGIN)],
            (false, 1) => vec![Any.star(), Is(COMMIT), IsNot(BEGIN).star(), Is(TOUCH)],
            (false, 2) => vec![Any.star(), Is(COMMIT), Any.star(), Is(COMMIT)],
            (false, _) => vec![Any.star(), Is(COMMIT)],
        };
        Self { start: if rng.u8(..3) == 0 { OPEN } else { BEGIN }, regex: Regex::Sequence(parts), is_to_exit }
    }

    /// To anywhere, the others are decided by the empty run.
    fn quantifiers(&self) -> &'static [Quantifier] {
        if self.is_to_exit { &Quantifier::EACH } else { &[Quantifier::Some] }
    }

    /// A query or a check, given what comes before `where`. `$k` is the start's marker.
    fn text(&self, head: &str, quantifier: Quantifier) -> String {
        let (import, start) = match self.start {
            OPEN => ("import \"std:values\". ", "call(open, [const($k)]) at $n, result($h) at $n"),
            _ => ("", "call(begin, [$h, const($k)]) at $n"),
        };
        let (pattern, end) = (self.regex.text(&LETTERS), if self.is_to_exit { "$exit" } else { "_" });
        format!("{import}{head} where {start}, {} {{ {pattern} : {end} }} in $n.", quantifier.text())
    }

    fn query(&self, quantifier: Quantifier) -> String {
        self.text("select $k", quantifier)
    }

    fn reported(&self, program: &Whole, quantifier: Quantifier, strategy: Strategy) -> BTreeSet<Marker> {
        program.rows(&self.query(quantifier), strategy).iter().map(|row| row.values[0]).collect()
    }

    /// Each place where a run may end, for each start in a trace.
    fn ends(&self, matcher: &Matcher, Trace { steps: trace, is_of_root }: &Trace) -> Vec<End> {
        let mut ends = Vec::new();
        for (first, start) in trace.iter().enumerate() {
            let Effect::Event { event, marker, handle, aliased } = start.effect else { continue };
            if event != self.start {
                continue;
            }
            let (mut state, mut depth, mut is_certain) = (Matcher::START, start.depth, aliased & handle == 0);
            for (last, step) in trace.iter().enumerate().skip(first + 1).filter(|(_, step)| step.node > 0) {
                let letters = match step.effect {
                    Effect::Event { event, handle: other, .. } if other == handle => 1 << event,
                    _ => 0,
                };
                state = matcher.step(state, letters);
                let end = End { marker, first, last, matches: matcher.accepts(state), is_certain };
                ends.extend((!self.is_to_exit && end.matches).then_some(end));
                let Effect::Return { within_reach, given, aliased_in_caller } = step.effect else { continue };
                if step.depth > depth {
                    continue;
                }
                // A function cannot tell whether its caller still holds a value that it was given.
                let (is_gone, is_outermost) = (within_reach & handle == 0, step.depth == 0);
                let is_exit = is_gone && given & handle == 0 || is_outermost && *is_of_root;
                if self.is_to_exit && (is_exit || is_gone) {
                    ends.push(End { is_certain: is_certain && is_exit, ..end });
                }
                if is_exit || is_outermost {
                    break;
                }
                depth -= 1;
                is_certain &= aliased_in_caller & handle == 0;
            }
        }
        ends
    }

    /// The starts of the executions that match, and of those that do not.
    fn starts(&self, executions: &Executions, must_be_certain: bool) -> [BTreeSet<Marker>; 2] {
        let (matcher, mut starts) = (Matcher::new(&self.regex), [BTreeSet::new(), BTreeSet::new()]);
        for end in executions.traces.iter().flat_map(|trace| self.ends(&matcher, trace)) {
            if end.is_certain || !must_be_certain {
                starts[usize::from(!end.matches)].insert(end.marker);
            }
        }
        starts
    }
}

/// A part of a trace.
#[derive(Clone, Copy)]
struct End {
    marker: Marker,
    first: usize,
    last: usize,
    matches: bool,
    /// It keeps to what runs assume, so it has to be a run.
    is_certain: bool,
}

#[derive(Clone)]
struct Example {
    kind: Kind,
    source: Source,
    properties: Vec<Property>,
}

impl Example {
    fn random(rng: &mut Rng, kind: Kind) -> Self {
        let source = generate::source(rng, kind);
        Self { kind, source, properties: vec![Property::random(rng, true), Property::random(rng, false)] }
    }

    fn questions(&self) -> impl Iterator<Item = (&Property, Quantifier)> {
        let properties = self.properties.iter();
        properties.flat_map(|property| property.quantifiers().iter().map(move |&each| (property, each)))
    }
}

impl Case for Example {
    fn smaller(&self) -> Vec<Self> {
        if self.properties.len() > 1 {
            let alone = |one: &Property| Self { properties: vec![one.clone()], ..self.clone() };
            return self.properties.iter().map(alone).collect();
        }
        let sources = self.source.smaller().into_iter();
        sources.map(|source| Self { source, ..self.clone() }).collect()
    }

    fn text(&self) -> String {
        lower(&self.source).text
    }
}

/// Returns how many starts had to be reported.
fn check_none_lost(example: &Example) -> Result<usize, Failure> {
    let module = lower(&example.source);
    let executions = execute(&module);
    let program = &Whole::of_llvm(&module.text);
    let mut count = 0;
    for property in &example.properties {
        let [matching, failing] = property.starts(&executions, true);
        for &quantifier in property.quantifiers() {
            for strategy in [Strategy::Auto, Strategy::Reference] {
                let found = property.reported(program, quantifier, strategy);
                let details = || {
                    let query = property.query(quantifier);
                    format!("{query}\nexecutions match from {matching:?}, and not from {failing:?}\n")
                        + &format!("{strategy:?} found {found:?}")
                };
                let (holds, kind) = match quantifier {
                    Quantifier::Some => (matching.is_subset(&found), "`some run` lost an execution"),
                    Quantifier::SomeNot => (failing.is_subset(&found), "`some run not` lost an execution"),
                    Quantifier::All => (failing.is_disjoint(&found), "`all runs` holds against an execution"),
                };
                require(holds, kind, details)?;
            }
        }
        count += matching.len() + failing.len();
    }
    Ok(count)
}

#[test]
fn no_execution_is_lost_without_loops() {
    let counts = check_all(40, |rng| Example::random(rng, Kind::LoopFree), check_none_lost);
    assert!(counts.iter().sum::<usize>() > counts.len());
}

#[test]
fn no_execution_is_lost_with_loops_and_recursion() {
    let counts = check_all(40, |rng| Example::random(rng, Kind::Any), check_none_lost);
    assert!(counts.iter().sum::<usize>() > counts.len());
}

/// A program with no loops, all of whose executions are known.
fn small_example(rng: &mut Rng) -> Example {
    loop {
        let example = Example::random(rng, Kind::LoopFree);
        if execute(&lower(&example.source)).is_complete {
            return example;
        }
    }
}

/// How many starts are reported, and a line for each that no execution bears out.
fn invented(example: &Example) -> (usize, Vec<String>) {
    let module = lower(&example.source);
    let (executions, mut count, mut invented) = (execute(&module), 0, Vec::new());
    let program = &Whole::of_llvm(&module.text);
    for (property, quantifier) in example.questions().filter(|question| question.1 != Quantifier::All) {
        let real = &property.starts(&executions, false)[usize::from(quantifier == Quantifier::SomeNot)];
        let found = property.reported(program, quantifier, Strategy::Auto);
        invented
            .extend(found.difference(real).map(|start| format!("{start}: {}", property.query(quantifier))));
        count += found.len();
    }
    (count, invented)
}

#[test]
fn at_most_one_report_in_fifty_has_no_execution() {
    let results = check_all(50, small_example, |example| Ok(invented(example)));
    let reported: usize = results.iter().map(|result| result.0).sum();
    let spurious: usize = results.iter().map(|result| result.1.len()).sum();
    println!("{spurious} of {reported} reported starts have no execution");
    assert!(reported > results.len());
    if spurious * 50 > reported {
        // This fails, and shows the smallest of them.
        check_all(50, small_example, |example| {
            let (_, lines) = invented(example);
            require(lines.is_empty(), "a report has no execution", || lines.join("\n"))
        });
    }
    assert!(spurious * 50 <= reported);
}

/// Whether the steps are the witness's, which may leave out callees.
fn takes(steps: &[Step], path: &[Visit]) -> bool {
    let mut visits = path.iter().filter(|visit| visit.arrival != Arrival::Return).peekable();
    let mut skipped_below = usize::MAX;
    for step in steps {
        if step.depth > skipped_below {
            continue;
        }
        skipped_below = usize::MAX;
        if step.node == 0 && visits.peek().is_none_or(|visit| visit.arrival != Arrival::Call) {
            skipped_below = step.depth - 1;
        } else if visits.next().is_none_or(|visit| (visit.function, visit.node) != (step.function, step.node))
        {
            return false;
        }
    }
    visits.next().is_none()
}

fn instruction<'m>(module: &'m Module, visit: &Visit) -> &'m Instruction {
    &module.functions[visit.function].instructions[visit.node]
}

fn check_witnesses(example: &Example) -> Result<usize, Failure> {
    let module = lower(&example.source);
    let (executions, graphs, mut count) = (execute(&module), engine::read(&module.text), 0);
    for (property, quantifier) in example.questions().filter(|question| question.1 != Quantifier::All) {
        let (check, matcher) =
            (property.text("check c: note \"{$k}\" at $n", quantifier), Matcher::new(&property.regex));
        for (marker, path) in Whole::of_llvm(&module.text).witnesses(&check) {
            let details = || format!("{check}\nfrom {marker}: {path:?}");
            let callee = |visit: &Visit| match instruction(&module, visit) {
                Instruction::Call(callee, _) => Some(*callee),
                _ => None,
            };
            require(engine::is_path(&graphs, &path, callee), "a witness is no path", details)?;
            let is_start =
                matches!(instruction(&module, &path[0]), Instruction::Event(.., start) if *start == marker);
            require(is_start, "a witness has another start", details)?;
            count += 1;
            if !executions.is_complete || example.kind != Kind::LoopFree {
                continue;
            }
            let wanted = |end: &End| end.marker == marker && end.matches == (quantifier == Quantifier::Some);
            let (mut is_real, mut is_taken) = (false, false);
            for trace in &executions.traces {
                for end in property.ends(&matcher, trace).into_iter().filter(wanted) {
                    is_real = true;
                    is_taken |= takes(&trace.steps[end.first..=end.last], &path);
                }
            }
            // Reports with no execution at all are counted by the test above.
            require(is_taken || !is_real, "no execution takes a witness with its verdict", details)?;
        }
    }
    Ok(count)
}

#[test]
fn witnesses_are_paths_that_executions_take() {
    let generate =
        |rng: &mut Rng| if rng.u8(..4) == 0 { Example::random(rng, Kind::Any) } else { small_example(rng) };
    let counts = check_all(40, generate, check_witnesses);
    assert!(counts.iter().sum::<usize>() > counts.len());
}

/// Only the starts in the first function are compared. A run that starts in a callee knows nothing of what
/// its caller did before the call, while one in an inlined body does.
fn check_inlining(example: &Example) -> Result<usize, Failure> {
    let answers = |source: &Source| -> Vec<Vec<_>> {
        let program = &Whole::of_llvm(&lower(source).text);
        let questions = example.questions();
        let all =
            questions.map(|(property, quantifier)| property.reported(program, quantifier, Strategy::Auto));
        all.map(|starts| starts.range(..MARKERS).copied().collect()).collect()
    };
    let (with_calls, inlined) = (answers(&example.source), answers(&example.source.inlined()));
    for (index, (property, quantifier)) in example.questions().enumerate() {
        let (query, with_calls, inlined) = (property.query(quantifier), &with_calls[index], &inlined[index]);
        let details = || format!("{query}\nwith calls {with_calls:?}\ninlined    {inlined:?}");
        require(with_calls == inlined, "inlining changes an answer", details)?;
    }
    Ok(inlined.iter().flatten().count())
}

#[test]
fn inlining_changes_no_answer() {
    let counts = check_all(50, small_example, check_inlining);
    assert!(counts.iter().sum::<usize>() * 2 > counts.len());
}
