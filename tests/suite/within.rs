//! Conditions that are asked in other functions.

use crate::numbers::refused;
use allpaths::{Editor, Program, Reader, Strategy, WholeProgram};

const CALLS: &str = "@main { call @quiet; call @a; } @a { call @b; }
    @b { one: int = const 1; print one; call @a; } @quiet { nop; }";

/// The rows in the function `main`, by both strategies.
#[track_caller]
fn check(files: &[&str], program: &str, expected: &[&str]) {
    let program = Program::compile(program).unwrap();
    let read = |(name, text): (usize, &&str)| {
        (name.to_string(), Reader::new().only_for(&program).read_str("input", text).unwrap())
    };
    let whole = WholeProgram::new(files.iter().enumerate().map(read));
    for strategy in [Strategy::Auto, Strategy::Reference] {
        let found = program.query("query").unwrap().with_strategy(strategy).run_whole(&whole).unwrap();
        let in_main = found.iter().filter(|(_, answers)| answers.graph().name() == "main");
        let rows: Vec<_> =
            in_main.flat_map(|(_, answers)| answers.iter().map(|row| row.to_string())).collect();
        assert_eq!(rows, expected);
    }
}

#[test]
fn the_function_is_bound_or_ranges_over_all() {
    check(&[CALLS], "select $g where call($g, _) at _ within b", &["a"]);
    check(&[CALLS], "select $f where call(a, _) at _ within $f", &["b", "main"]);
    check(&[CALLS], "select $g where call($g, _) at _, not call(_, _) at _ within $g", &["quiet"]);
    check(
        &[CALLS],
        "select $f where call($g, _) at _, (not call($g, _) at _) within $f, $g = a",
        &["a", "quiet"],
    );
    check(&[CALLS], "select $g where call($g, _) at _ within absent", &[]);
}

#[test]
fn the_condition_may_need_the_name_that_it_ranges_over() {
    let condition = "($f != a, call(_, _) at _) within $f";
    check(&[CALLS], &format!("select $f where {condition}"), &["b", "main"]);
    let rules = format!("p($f) :- {condition}. p($f) :- (call($g, _) at _, p($g)) within $f.");
    check(&[CALLS], &format!("{rules} select $f where p($f)"), &["a", "b", "main"]);
}

#[test]
fn rules_recur_through_it() {
    let noisy = ["a", "b", "main"];
    for rules in [
        "p($f) :- print(_) at _ within $f. p($f) :- call($g, _) at _ within $f, p($g).",
        "p($f) :- (print(_) at _ or call($g, _) at _, p($g)) within $f.",
        "q :- print(_) at _. q :- call($g, _) at _, q within $g. p($f) :- q within $f.",
        "q :- print(_). q :- call($g, _), q at _ within $g. p($f) :- q at _ within $f.",
    ] {
        check(&[CALLS], &format!("{rules} select $f where p($f)"), &noisy);
    }
    refused("p($f) :- (not p(a)) within $f.", "depends on itself through `not`");
}

#[test]
fn a_long_chain_of_calls_is_one_fixpoint() {
    let chain: String = (0..2000).map(|i| format!("@f{i} {{ call @f{}; }}\n", i + 1)).collect();
    check(
        &[&format!("@main {{ nop; }} {chain} @f2000 {{ one: int = const 1; print one; }}")],
        "q :- print(_) at _. q :- call($g, _) at _, q within $g. select $k where $k = count { $f : q within $f }",
        &["2001"],
    );
}

#[test]
fn it_stands_in_guards_and_holds_paths() {
    let guard = "[call($_g, _), count { $h : call($h, _) at _ within $_g } = 0]";
    for quantifier in ["some", "some run"] {
        let path = format!("{quantifier} {{ _* . {guard} : $n }} in $entry");
        check(&[CALLS], &format!("select $g where {path}, call($g, _) at $n"), &["quiet"]);
    }
    check(&[CALLS], "select $f where some { _* . print(_) : _ } in $entry within $f", &["b"]);
    check(
        &[CALLS],
        "select $f where some run { _* . call(quiet, _) . _* . print(_) : _ } in $entry within $f",
        &["main"],
    );
    check(
        &[CALLS],
        "select $k where $k = count { $n : call(_, _) at $n, some run { _* . call(quiet, _) : _ } in $entry }",
        &["2"],
    );
}

#[test]
fn a_name_stands_for_each_function_that_has_it() {
    let files = ["@main { nop; } @helper { call @x; }", "@helper { call @y; }"];
    check(&files, "select $g where call($g, _) at _ within helper", &["x", "y"]);
    check(&files, "select $f where (call(x, _) at _, call(y, _) at _) within $f", &[]);
    let rules = "p(x). p($f) :- (call($g, _) at _, p($g), call(y, _) at _) within $f.";
    check(&files, &format!("{rules} select $f where p($f)"), &["x"]);
}

#[test]
fn it_is_refused_where_one_graph_is_all_there_is() {
    refused("rewrite r: delete $n where call($g, _) at $n, print(_) at _ within $g.", "leave out `within`");
    refused("view v: select {$g: {}} where call($g, _) at _ within main.", "a view cannot use `within`");
    refused("select $f where print(_) at _ within f($f)", "takes the name of a function");
    let program = Program::compile("select $f where print(_) at _ within $f").unwrap();
    let mut editor = Editor::new(&program, crate::fixture::graph("skip"));
    let error = editor.holds(program.query("query").unwrap(), &[]).unwrap_err();
    assert!(error.to_string().contains("the whole program"), "{error}");
}
