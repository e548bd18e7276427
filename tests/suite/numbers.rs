//! Arithmetic and aggregates.

use crate::fixture::{check, graph};
use crate::sandbox::Sandbox;
use allpaths::{ErrorKind, Program};

const CODE: &str = "1: a := 1 \n 2: b := a + a \n 3: c := a + b \n 4: return c";

#[track_caller]
fn value(expression: &str, expected: &[&str]) {
    check(CODE, &format!("select $k where $x = 7, $k = {expression}"), expected);
}

#[track_caller]
pub fn refused(program: &str, part: &str) {
    let error = Program::compile(program).unwrap_err().to_string();
    assert!(error.contains(part), "{error}");
}

#[test]
fn operators_have_the_usual_precedence() {
    value("1 + 2 * 3 - 4", &["3"]);
    value("(1 + 2) * -$x", &["-21"]);
    value("10 - 3 - 2", &["5"]);
    value("$x + 1 & 12", &["8"]);
    value("-$x % 4", &["-3"]);
    value("$x / 2", &["3.5"]);
    value("0.1 + 0.2", &["0.3"]);
    value("4294967296 * 4294967296", &["18446744073709551616"]);
}

#[test]
fn blanks_around_operators_do_not_matter() {
    ["$x -1", "$x-1", "$x+-1", "$x&6", "$x &6", "12/2 // half", "2*(* twice *)3", "$x -2 * 0.5"]
        .into_iter()
        .for_each(|expression| value(expression, &["6"]));
    check(CODE, "select $n where node($n), ($n + 1) * 2 > 8, ($n < 5 or $n = 9)", &["4"]);
    check(CODE, "select $n where some { _+ . [here($_m), $_m % 2 = 0]+ : $n } in $entry", &["2", "4"]);
}

#[test]
fn what_has_no_exact_value_is_false() {
    ["1 / 0", "1 % 0", "1 / 3", "a + 1", "1.5 & 1", "[1] * 2"]
        .into_iter()
        .for_each(|expression| value(expression, &[]));
    check(CODE, "select $x where $x = 1, ($x / 0 != 2 or $x + 1 != a)", &[]);
    check(CODE, "select $x where $x = 1, not $x / 0 = 2", &["1"]);
}

#[test]
fn numbers_cannot_grow_without_bound() {
    let squares: String = (0..40).map(|i| format!(", $x{} = $x{i} * $x{i}", i + 1)).collect();
    let program = Program::compile(&format!("select $x40 where $x0 = 3{squares}")).unwrap();
    let error = program.query("query").unwrap().run(&graph(CODE)).unwrap_err();
    assert!(error.kind() == ErrorKind::Limit && error.to_string().contains("2000 digits"), "{error}");
    refused(&format!("select $x where $x = 1{}", " + 1".repeat(100_000)), "200");
}

#[test]
fn aggregates_are_grouped_by_the_outer_variables() {
    check(
        CODE,
        "select $v, $k where def($v) at _, $k = count { $n : use($v) at $n }",
        &["a | 2", "b | 1", "c | 1"],
    );
    value("count { $v : use($v) at $n }", &["3"]);
    value("count { $v, $n : use($v) at $n } * 10 + count { $v : def($v) at $n }", &["43"]);
    value("sum { $n : use(_) at $n }", &["9"]);
    value("sum { $n, $v : use($v) at $n }", &["12"]);
    value("max { $x : member($x, [2, 10, -1.5]) } - min { $x : member($x, [2, 10, -1.5]) }", &["11.5"]);
    value("max { $c : def($v) at _, $c = count { $n : use($v) at $n } }", &["2"]);
    check(CODE, "select $n where some { _* . [count { $v : use($v) } > 1] : $n } in $entry", &["3"]);
}

#[test]
fn aggregates_of_nothing_and_of_other_terms() {
    value("count { $y : member($y, []) }", &["0"]);
    value("sum { $y : member($y, []) }", &["0"]);
    value("min { $y : member($y, []) }", &[]);
    value("sum { $y : member($y, [1, a]) }", &[]);
    value("max { $y : member($y, [1, a]) }", &[]);
}

#[test]
fn rules_that_might_never_end_are_refused() {
    refused("n(0). n($k) :- n($j), $k = $j + 1.", "builds new numbers");
    refused("n(1). n($k) :- n($j), $k = sum { $y, $z : $y = $j, member($z, [1, 2]) }.", "builds new numbers");
    refused("n($k) :- $k = count { $j : n($j) }.", "`n` depends on itself through `count`");
    check(CODE, "n(1). n($k) :- n($j), $k = $j + 2, node($k). select $k where n($k)", &["1", "3"]);
}

#[test]
fn operands_and_groups_must_be_bound() {
    refused("select $k where 3 = $k + 1", "arithmetic needs its operands bound");
    refused("select $v where count { $n : use($v) at $n } > 1", "the aggregate is grouped by it");
    refused("select $k where $k = count { $n : use(a) at _ }", "nothing binds `$n`");
    refused("select $k where $k = count { $n, $n : node($n) }", "listed twice");
}

#[test]
fn the_new_words_are_still_names() {
    let rules = "count(sum). within(max). min :- count(sum), within(max).";
    check(CODE, &format!("{rules} select $x where min, $x = count, within($y), $y = max"), &["count"]);
}

#[test]
fn rewrites_and_views_calculate_too() {
    let sandbox = Sandbox::new();
    sandbox.write("g.tac", CODE).write("g.uncal", "{1: {}, 2: {}}");
    sandbox
        .write("r.apq", "rewrite once: delete $n where def($v) at $n, count { $m : use($v) at $m } * 2 = 4.");
    assert!(!sandbox.output("allpaths rewrite r.apq g.tac").contains("a := 1"));
    let view = "select {$k: {}} where {$l: _} in $db, $k = $l * 100 + count { $x : member($x, [a, b]) }";
    let output = sandbox.output(&format!("allpaths get -e '{view}' g.uncal"));
    assert!(output.contains("102") && output.contains("202"), "{output}");
}
