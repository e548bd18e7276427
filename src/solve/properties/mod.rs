//! Seeded property tests: the tuned strategy, with each of its switches on and off, the reference
//! strategy and a brute-force oracle all give the same rows.
//!
//! `ALLPATHS_SEEDS=100` runs a hundred times as many seeds.

mod edits;
mod generate;
mod model;
mod numbers;
mod oracle;
mod recursion;
mod within;
mod witnesses;

use super::Trace;
use crate::Program;
use crate::plan::Tuning;
use generate::Generator;
use model::{Example, Model};
use rayon::prelude::*;
use std::collections::BTreeSet;

fn tunings() -> Vec<Tuning> {
    const TUNED: Tuning = Tuning::TUNED;
    vec![
        Tuning::REFERENCE,
        Tuning::EXPLAINING,
        TUNED,
        Tuning { inlining: false, ..TUNED },
        Tuning { late_variables: false, ..TUNED },
        Tuning { fusion: false, fixed_tables: Some(0), ..TUNED },
        Tuning { complements: false, ..TUNED },
        Tuning { factors: false, ..TUNED },
        Tuning { scans: false, ..TUNED },
        Tuning { precedence: false, ..TUNED },
        Tuning { inlining: false, whole_rules: false, ..TUNED },
        Tuning { backward: false, ..TUNED },
        Tuning { windows: false, ..TUNED },
        Tuning { collapsing: false, ..TUNED },
        Tuning { goal_filters: false, ..TUNED },
        Tuning { wide: false, ..TUNED },
        Tuning { small_graphs: None, fixed_tables: None, ..TUNED },
        Tuning { sample: None, ..TUNED },
        Tuning { sample: Some(1), ..TUNED },
        Tuning { join_allowance: None, ..TUNED },
        Tuning { join_allowance: Some(1 << 30), ..TUNED },
        Tuning { join_allowance: None, lone_guards: false, ..TUNED },
        Tuning { implied_nodes: false, narrowing: None, trials: None, ..TUNED },
        Tuning { narrowing: Some(1), trials: Some(1), ..TUNED },
        Tuning { narrowing: Some(1), trials: Some(1), join_allowance: None, inlining: false, ..TUNED },
        Tuning { head_start: None, tiles: Some(0), ..TUNED },
        Tuning { head_start: Some(0), tiles: Some(0), ..TUNED },
        Tuning { head_start: Some(0), racing: false, ..TUNED },
        Tuning { head_start: Some(0), racing: false, tail_calls: false, ..TUNED },
        Tuning { head_start: Some(0), racing: false, closures: false, invariant_joins: false, ..TUNED },
    ]
}

struct Checked {
    rows: usize,
    /// The most wide blocks of lanes that one walk had.
    blocks: usize,
}

/// `None` if the program does not pass the binding check.
fn compile(example: &Example) -> Option<Program> {
    let program = match Program::compile(&example.to_string()) {
        Ok(program) => program,
        Err(error) => {
            let is_unsafe = |fault: &crate::Diagnostic| {
                ["nothing binds", "the recursive rule"].iter().any(|m| fault.message().starts_with(m))
            };
            let is_cyclic = example.rules.iter().any(|rule| rule.name == "b");
            assert!(
                example.select.is_empty() || is_cyclic || error.diagnostics().iter().all(is_unsafe),
                "{example}{error}"
            );
            return None;
        }
    };
    // The oracle iterates only the rules that are meant to be recursive.
    if program.compiled.names.predicates.iter().any(|p| p.is_recursive() && !p.name.starts_with("rec")) {
        return None;
    }
    Some(program)
}

fn check(seed: u64, model: &Model, example: &Example) -> Option<Checked> {
    let program = compile(example)?;
    let (expected, graph) = (oracle::answers(model, example), model.build());
    let mut blocks = 0;
    for tuning in tunings() {
        let (mut query, mut trace) = (program.query("query").unwrap(), Trace::new(true));
        query.tuning = tuning;
        let answers = query
            .run_traced(&graph, &mut trace)
            .unwrap_or_else(|error| panic!("seed {seed}, {tuning:?}\n{error}"));
        let rows: BTreeSet<_> = answers.iter().map(|row| row.to_string()).collect();
        let wrong: Vec<_> =
            rows.symmetric_difference(&expected).take(5).map(|row| (row, rows.contains(row))).collect();
        assert!(wrong.is_empty(), "seed {seed}, {tuning:?}\n{example}(row, found): {wrong:?}\n{model:?}");
        assert_eq!(rows.len(), answers.len(), "seed {seed}: a row stands twice");
        if tuning.wide {
            blocks = trace.walks.values().map(|walks| walks.blocks / walks.runs).fold(blocks, usize::max);
        }
    }
    Some(Checked { rows: expected.len(), blocks })
}

pub fn scaled(seeds: u64) -> u64 {
    seeds * std::env::var("ALLPATHS_SEEDS").map_or(1, |times| times.parse().unwrap())
}

/// Checks `seeds` cases, and makes sure that enough of them were safe and had answers.
fn check_all(seeds: u64, case: impl Fn(u64) -> (Model, Example) + Sync) -> Vec<Checked> {
    let seeds = scaled(seeds);
    let checked: Vec<_> = (0..seeds)
        .into_par_iter()
        .filter_map(|seed| {
            let (model, example) = case(seed);
            check(seed, &model, &example)
        })
        .collect();
    let with_rows = checked.iter().filter(|checked| checked.rows > 0).count();
    assert!(
        with_rows as u64 > seeds / 12,
        "of {seeds} cases, {} were safe and {with_rows} had rows",
        checked.len()
    );
    checked
}

#[test]
fn any_program_on_small_graphs() {
    check_all(4000, |seed| {
        let mut generator = Generator::new(seed, 3);
        (generator.model(1, 8), generator.example())
    });
}

#[test]
fn any_program_on_graphs_with_many_components() {
    check_all(250, |seed| {
        let mut generator = Generator::new(seed, 5);
        (generator.model(12, 30), generator.example())
    });
}

#[test]
fn analyses_on_small_graphs() {
    check_all(600, |seed| {
        let mut generator = Generator::new(seed, 3);
        (generator.model(4, 14), generator.analysis())
    });
}

#[test]
fn analyses_with_several_blocks_of_lanes() {
    let checked = check_all(20, |seed| {
        let mut generator = Generator::new(seed, 40);
        (generator.model(90, 120), generator.analysis())
    });
    assert!(checked.iter().filter(|checked| checked.blocks > 2 && checked.rows > 0).count() >= 2);
}

/// Each tuning gives the rows of the reference strategy for the queries of `text`, and those are not few.
fn check_text(seeds: u64, text: &str) {
    let (program, mut rows) = (Program::compile(text).unwrap(), 0);
    for graph in (0..scaled(seeds)).map(|seed| Generator::new(seed, 3).model(5, 30).build()) {
        for query in program.queries() {
            let run = |tuning| {
                crate::Query { tuning, ..query }
                    .run(&graph)
                    .unwrap()
                    .iter()
                    .map(|row| row.values())
                    .collect::<Vec<_>>()
            };
            let expected = run(Tuning::REFERENCE);
            tunings()
                .into_iter()
                .for_each(|tuning| assert_eq!(run(tuning), expected, "{query:?} {tuning:?}"));
            rows += expected.len();
        }
    }
    assert!(rows > 100);
}

#[test]
fn guards_with_a_variable_of_their_own() {
    let text = "link(v0, v1). link(v0, v2). link(v1, v1). hits($x) :- r($v), link($x, $v).
        query a: select $x, $n where all { _* . p($x) . [not hits($x)]* : $n } in $entry.
        query b: select $x, $n where p($x) at $n, some { _* . [q($_v, _), link($x, $_v)] : _ } in $n.
        query c: select $x, $n where p($x) at $n, some not { _* . [prev($_m), r($x) at $_m] . _* : $exit } in $n.";
    check_text(60, text);
}

#[test]
fn tables_that_the_text_decides() {
    let text = "kind($v, low) :- member($v, [v0, v1, v1]). kind(v2, high). kind(v3, $k) :- member($k, [low, f(high)]).
        same($a, $b) :- kind($a, $k), kind($b, $k), $a != $b, not absent($a).
        any(_, v0). any(v1, $v) :- kind($v, _).
        q(v0, v0). q(v1, v2). q(v2, v2).
        start($n, $v) :- $n = $entry, kind($v, _).
        chain($a, $b) :- same($a, $b) or chain($a, $c), same($c, $b).
        query a: select $n, $x, $k where p($x) at $n, kind($x, $k), not kind($x, f(_)).
        query b: select $x, $n where all { _* . [p($x), kind($x, low)] . [not (r($_y), same($x, $_y))]* : $n } in $entry.
        query c: select $n, $x, $y where (p($x), r($y)) at $n, (any($x, $y) or q($x, $y) at $n or chain($x, $y)).
        query d: select $n, $v, $c where start($n, $v), $c = count { $w : same($v, $w) }.";
    check_text(10, text);
}
