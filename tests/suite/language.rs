//! What programs mean.

use crate::fixture::check;

const DIAMOND: &str = "edges: [[0, 1], [1, 2], [1, 3], [2, 4], [3, 4], [4, 1]]";
const LOCKS: &str = include_str!("../../flowgraphs/locks.tac");

#[test]
fn all_needs_a_path_and_counts_every_one() {
    let all = |graph, pattern, expected| {
        check(graph, &format!("select $n where all {{ {pattern} : $n }} in $entry"), expected)
    };
    all("{nodes: {0: , 1: [a], 2: [a], 3: [a]}, edges: [[0, 1], [2, 3], [3, 2]]}", "a*", &["0", "1"]);
    all("{nodes: {0: , 1: [a], 2: [b], 9: [c]}, edges: [[0, 1], [1, 2], [9, 2]]}", "a . b", &["2"]);
    all("edges: [[0, 1, a], [1, 3, b], [0, 2, c], [2, 4, c], [4, 3, b], [1, 5, b]]", "a . b", &["5"]);
    all("edges: [[0, 1, a], [1, 2, b], [2, 1, c], [0, 3, a]]", "a", &["3"]);
    all("edges: [[0, 1, a], [1, 0, b]]", "(a . b)*", &["0"]);
    all("edges: [[0, 1, a], [0, 1, b], [0, 2, a], [0, 2, a]]", "a", &["2"]);
    all("edges: [[0, 1, a], [1, 3, b], [0, 2, c], [2, 3, d]]", "a . b | c . d", &["3"]);
    all("edges: [[0, 1, a, b], [1, 2, c], [1, 3, d], [2, 4], [3, 4]]", "(a . c | b . d) . _", &["4"]);
}

#[test]
fn a_variable_has_one_value_unless_it_is_local() {
    let frees =
        "{nodes: {0: , 1: [call(kfree)], 2: [call(vfree)], 3: }, edges: [[0, 1], [0, 2], [1, 3], [2, 3]]}";
    let query = "select $n, $f where all { [call($f), $f =~ /free$/] . _* : $n } in $entry";
    check(frees, query, &["1 | kfree", "2 | vfree"]);
    check(frees, "select $n where all { [call($_f), $_f =~ /free$/] . _* : $n } in $entry", &["1", "2", "3"]);
    let repeated = "edges: [[0, 1, p(x)], [1, 2, p(x)], [2, 3, p(z)]]";
    check(repeated, "select $n, $v where all { p($v)+ : $n } in $entry", &["1 | x", "2 | x"]);
}

#[test]
fn a_path_does_not_see_its_first_node() {
    let graph = "{nodes: {0: [a], 1: [b], 2: [a]}, edges: [[0, 1], [1, 2]]}";
    check(graph, "select $m, $n where all { _* . a . _* : $n } in $m", &["0 | 2", "1 | 2"]);
}

#[test]
fn exit_stands_for_every_exit() {
    let unlocks = "{ _* . call(unlock, [$m]) . _* : $exit } in $n";
    check(LOCKS, &format!("select $n, $m where call(lock, [$m]) at $n, all {unlocks}"), &["2 | var(k)"]);
    check(LOCKS, &format!("select $n, $m where some not {unlocks}, call(lock, [$m]) at $n"), &["1 | var(m)"]);
}

#[test]
fn where_no_path_exists_neither_all_nor_some_not_holds() {
    let query = "select $n where node($n), not all { a* : $exit } in $n, not some not { a* : $exit } in $n";
    check("edges: [[0, 1, a], [0, 2, b], [2, 2, b]]", query, &["2"]);
}

#[test]
fn paths_may_end_at_the_entry() {
    check(
        "edges: [[0, 1, a], [1, 2, b], [2, 0, c]]",
        "select $n where all { _* . c : $entry } in $n",
        &["1", "2"],
    );
}

#[test]
fn built_ins_see_the_position() {
    check(
        DIAMOND,
        "select $d, $n where all { _* . here($d) . _* : $n } in $entry, $d != $n",
        &["1 | 2", "1 | 3", "1 | 4"],
    );
    check(DIAMOND, "select $n where some { _* . prev(1) : $n } in $entry", &["2", "3"]);
    check("1: x := 2", "select $s where stmt($s) at 1", &["assign(x, const(2))"]);
    let labelled = "{nodes: {0: , 1: skip, 2: skip}, edges: [[0, 1, 7], [1, 2]]}";
    check(labelled, "select $l, $n where some { _* . $l : $n } in $entry", &["7 | 1", "skip | 2"]);
}

#[test]
fn path_conditions_nest_in_guards() {
    check(
        "edges: [[0, 1, a], [1, 2, a], [2, 3, a], [1, 8, quit], [2, 8, quit], [3, 4, a], [4, 8, quit]]",
        "can_quit :- here($n), some { quit : _ } in $n.
         select $n where all { [a, can_quit]+ : $n } in $entry",
        &["1", "2"],
    );
}

#[test]
fn rules_recur_and_stratify() {
    let graph = "{nodes: [0], facts: [calls(f, g), calls(g, f), calls(g, audit), calls(k, k)]}";
    let audits = "audits(audit). audits($f) :- calls($f, $g), audits($g).";
    check(graph, &format!("{audits} select $f where audits($f)"), &["audit", "f", "g"]);
    check(graph, &format!("{audits} select $f where calls($f, _), not audits($f)"), &["k"]);
}

#[test]
fn lists_numbers_and_symbols() {
    check(
        "1: call copy(a, b, 64) \n 2: call copy(c, a, 4096) \n 3: call copy()",
        "select $n, $v where call(copy, [_ | $rest]) at $n, member(const($k), $rest), $k >= 100, member(var($v), $rest)",
        &["2 | a"],
    );
    let values = r#"p(4). p("4"). p(0.50). p(-1). p("größe"). p("not"(a)). p([])."#;
    let sorted = ["-1", "0.5", "4", r#""4""#, r#""größe""#, r#""not"(a)"#, "[]"];
    check("nodes: [0]", &format!("{values} select $x where p($x)"), &sorted);
    check("nodes: [0]", &format!("{values} select $x where p($x), $x < 4"), &["-1", "0.5"]);
}

#[test]
fn unql_patterns_nest() {
    check(
        "edges: [[0, 1, order], [0, 2, order], [1, 3, type], [3, 9, shipping], [2, 4, type], [4, 9, billing],
                 [1, 5, id], [5, 9, 1001], [2, 6, id], [6, 9, 1002]]",
        "select $id where { order: { type: shipping, id: { $id: {} } } } in $db",
        &["1001"],
    );
}
