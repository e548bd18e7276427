//! Run conditions among other conditions, in rules, and in guards.

use super::{rows, whole};
use allpaths::{Program, Reader, WholeProgram};

const PROGRAM: &str = "
    @both(a: int, b: int) { call @begin a; call @begin b; call @finish a; call @log b; }
    @finish(d: int) { call @commit d; }
    @maybe(d: int, c: bool) { call @begin d; br c .yes .no; .yes: call @commit d; .no: ret; }";

fn program() -> WholeProgram {
    whole("p.bril", PROGRAM)
}

#[test]
fn the_three_quantifiers() {
    let ask = |quantifier| {
        let run = format!("{quantifier} {{ _* . call(commit, [$d]) . _* : $exit }} in $n");
        rows(&program(), &format!("select $n, $d where call(begin, [$d]) at $n, {run}"))
    };
    assert_eq!(ask("all runs"), ["both: 1 | var(a)"]);
    assert_eq!(ask("some run"), ["both: 1 | var(a)", "maybe: 1 | var(d)"]);
    assert_eq!(ask("some run not"), ["both: 2 | var(b)", "maybe: 1 | var(d)"]);
    assert_eq!(ask("not some run"), ["both: 2 | var(b)"]);
}

#[test]
fn neither_rules_nor_the_order_of_conditions_change_the_answers() {
    let run = "some run not { _* . call(commit, [$d]) . _* : $exit } in $n";
    for patterns in [
        format!("select $n where {run}, call(begin, [$d]) at $n"),
        format!("open($n, $d) :- {run}. select $m where call(begin, [$e]) at $m, open($m, $e)"),
        format!("open($d) :- here($n), {run}. select $m where (call(begin, [$e]), open($e)) at $m"),
        format!("open($n) :- call(begin, [$d]) at $n, {run}. open($n) :- open($n). select $m where open($m)"),
        format!("select $n where call(begin, [$d]) at $n, (call(nothing, _) at $n or {run})"),
    ] {
        assert_eq!(rows(&program(), &patterns), ["both: 2", "maybe: 1"], "{patterns}");
    }
}

#[test]
fn a_condition_on_the_target_is_asked_where_that_lies() {
    let run = "call(begin, [$d]) at $a, some run { _* . argument(1, $d) : $n } in $a";
    let expected = ["both: 1 | commit", "both: 1 | finish", "both: 2 | log", "maybe: 1 | commit"];
    assert_eq!(rows(&program(), &format!("select $a, $f where {run}, call($f, _) at $n")), expected);
    let through_rule =
        format!("calls($n, $f) :- call($f, _) at $n. select $a, $f where {run}, calls($n, $f)");
    assert_eq!(rows(&program(), &through_rule), expected);
    let negated = format!("select $a where {run}, not call(finish, _) at $n, not call(commit, _) at $n");
    assert_eq!(rows(&program(), &negated), ["both: 2"]);
}

#[test]
fn a_variable_of_another_function_is_not_one_of_this_with_the_same_name() {
    let program =
        whole("p.bril", "@f(x: int) { call @begin x; call @g; } @g { x: int = const 1; call @commit x; }");
    let patterns =
        "select $a where call(begin, [$d]) at $a, some run { _* : $n } in $a, call(commit, [$d]) at $n";
    assert_eq!(rows(&program, patterns), [""; 0]);
    let by_name = "select $a, $v where call(begin, [var($v)]) at $a, some run { _* . def($v) : _ } in $a";
    assert_eq!(rows(&program, by_name), [""; 0]);
}

#[test]
fn a_target_that_binds_the_inputs_is_given() {
    let program = whole(
        "p.tac",
        "1: if c then goto 3 \n 2: x := 1 \n 3: if c then goto 5 \n 4: call f(x) \n 5: call g(x)",
    );
    let unset = |form| {
        format!("select $n where call(_, [var($v)]) at $n, {form} {{ [not def($v)]* : $n }} in $entry")
    };
    assert_eq!(rows(&program, &unset("some")), ["p: 4", "p: 5"]);
    assert_eq!(rows(&program, &unset("some run")), ["p: 5"]);
}

#[test]
fn guards_bind_variables() {
    let last_step = "select $a, $f where call(begin, [$d]) at $a, some run { _* . call($f, [$d]) : _ } in $a";
    assert_eq!(
        rows(&program(), last_step),
        ["both: 1 | commit", "both: 1 | finish", "both: 2 | log", "maybe: 1 | commit"]
    );
    let plain =
        "select $a, $f where call(begin, [$d]) at $a, all runs { _* . call($f, [$d]) . _* : $exit } in $a";
    assert_eq!(rows(&program(), plain), ["both: 1 | commit", "both: 1 | finish", "both: 2 | log"]);
    let floating = "select $d where some run { _* . call(begin, [$d]) . _* . call(log, [$d]) : _ } in $entry";
    assert_eq!(rows(&program(), floating), ["both: var(b)"]);
}

#[test]
fn one_run_may_start_where_another_ends() {
    let program = whole(
        "p.bril",
        "@f { call @start; call @g; } @g { call @middle; call @end; } @h { call @start; call @middle; }",
    );
    let patterns = "select $a where call(start, _) at $a, some run { _* . call(middle, _) : $m } in $a,
        some run { call(end, _) : _ } in $m";
    assert_eq!(rows(&program, patterns), ["f: 1"]);
}

#[test]
fn a_guard_may_hold_a_run() {
    let closes =
        "closed :- here($m), call(begin, [$e]), all runs { _* . call(commit, [$e]) . _* : $exit } in $m.";
    for form in ["some", "some run"] {
        let patterns = format!("{closes} select $n where {form} {{ _* . closed : $n }} in $entry");
        assert_eq!(rows(&program(), &patterns), ["both: 1"], "{form}");
    }
}

#[test]
fn opaque_and_the_library_say_what_runs_do_not_enter() {
    let open = "select $n where call(begin, [$d]) at $n, some run not { _* . call(commit, [$d]) . _* : $exit } in $n";
    let everything = ["both: 1", "both: 2", "maybe: 1"];
    assert_eq!(rows(&program(), &format!("opaque($f) :- $f =~ /^fin/. {open}")), everything);
    assert_eq!(
        rows(&program(), &format!("import \"std:library\". stays_opaque(finish). {open}")),
        everything
    );
    assert_eq!(rows(&program(), &format!("import \"std:library\". ends_program(log). {open}")), ["maybe: 1"]);
    // Without the import, the name is the user's.
    assert_eq!(rows(&program(), &format!("ends_program(log). {open}")), ["both: 2", "maybe: 1"]);
    let outside = "select $f where call($f, _) at _, outside($f), $f != begin, $f != commit";
    assert_eq!(rows(&program(), outside), ["both: log"]);
    assert_eq!(rows(&program(), &format!("opaque(finish). {outside}")), ["both: finish", "both: log"]);
}

#[test]
fn flow_graphs_list_their_parameters_in_order() {
    let text = "graphs:
      - {name: f, params: [x, y], nodes: {0: skip, 1: call begin(x), 2: 'call g(y, x)', 3: return}, edges: [[0, 1], [1, 2], [2, 3]]}
      - {name: g, params: [z, a], nodes: {0: skip, 1: call commit(a), 2: return}, edges: [[0, 1], [1, 2]], facts: [FACT]}";
    let closed =
        "select $n where call(begin, [$d]) at $n, all runs { _* . call(commit, [$d]) . _* : $exit } in $n";
    assert_eq!(rows(&whole("p.yaml", &text.replace("FACT", "cold")), closed), ["f: 1"]);
    assert_eq!(rows(&whole("p.yaml", &text.replace("FACT", "opaque(g)")), closed), [""; 0]);
}

#[test]
fn one_graph_is_a_program_too() {
    let text = "1: y := x \n 2: call begin(x) \n 3: call commit(y) \n 4: call begin(z) \n 5: return";
    let graph = Reader::new().read_str("p.tac", text).unwrap().remove(0);
    let program = Program::compile(&format!(
        "{} select $n where call(begin, [$d]) at $n, all runs {{ _* . call(commit, [$d]) . _* : $exit }} in $n",
        super::OPEN
    ))
    .unwrap();
    let query = program.query("query").unwrap();
    assert_eq!(format!("{:?}", query.run(&graph).unwrap()), "[2]");
    let found = program.check(&graph).unwrap();
    assert_eq!(
        found.iter().map(|finding| (finding.message(), finding.file())).collect::<Vec<_>>(),
        [("z may stay open", None)]
    );

    let why_not = query.explain(&graph, &[("n", 4.into())]).unwrap();
    assert!(!why_not.holds());
    assert_eq!(
        (why_not.witness().unwrap().nodes(), why_not.witness().unwrap().matches()),
        (&[4.into(), 5.into()][..], false)
    );
    assert!(program.warnings([&graph]).is_empty());
}
