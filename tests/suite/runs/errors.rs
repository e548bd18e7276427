//! What is refused about runs, and with which words.

use super::{compile, whole};
use allpaths::{Editor, ErrorKind, Program, Reader, View};

#[track_caller]
fn refused(patterns: &str, part: &str) {
    let error = Program::compile(&format!("import \"std:values\". {patterns}")).unwrap_err();
    assert!(error.kind() == ErrorKind::Syntax && error.to_string().contains(part), "{error}");
}

#[test]
fn a_run_has_three_forms_and_one_pattern() {
    for form in ["all run", "some runs", "some not run"] {
        refused(
            &format!("select $n where {form} {{ _ : $n }} in $entry"),
            "`all runs`, `some run` or `some run not`",
        );
    }
    refused("select $n where some run { a : $n, b : _ } in $entry", "a run has one pattern");
    refused("select $n where some run { a : { b : $n } } in $entry", "a run has one pattern");
    refused(
        "select $d where some run not { call(f, [$d]) : _ } in $entry",
        "`some run not` binds only its ends",
    );
    Program::compile("run(1). runs(2). select $a, $b where run($a), runs($b)").unwrap();
}

#[test]
fn the_state_of_a_run_is_asked_only_in_its_guards() {
    refused("select $n where (branch($e), known($e)) at $n", "`known` asks about a run");
    refused("gone($p) :- lost($p). select $p where result($p) at $n, gone($p)", "outside the guard of a run");
    refused("select $n where result($p) at $n, some { escapes($p) } in $n", "in the guard of a walk");
    refused(
        "select $n where result($p) at $n, some run { [prev($_m), lost($p) at $_m] } in $n",
        "under `at`",
    );
    refused("p($e) :- branch($e), known($e). p($e) :- p($e).", "in a recursive rule");
    refused("select $n where some run { [def(_) at $n] } in $n", "the node `$n`, which is from outside");
    refused("opaque($f) :- outside($f). select $n where some run { _ } in $n", "runs depend on `opaque`");
}

#[test]
fn a_followed_value_is_not_taken_apart() {
    let program = whole("p.tac", "1: call f(x) \n 2: return");
    for (guard, part) in [
        ("$d = var($_v)", "takes a followed value apart"),
        ("subterm($d, var(_))", "takes a followed value apart"),
        ("call(_, [$_e]), lost($_e)", "`lost` needs a value that the run follows"),
    ] {
        let patterns =
            compile(&format!("select $n where call(f, [$d]) at $n, some run {{ [{guard}] }} in $n"));
        let error = patterns.query("query").unwrap().run_whole(&program).unwrap_err().to_string();
        assert!(error.contains(part), "{error}");
    }
}

#[test]
fn rewrites_views_and_editors_refuse_runs() {
    let rule = "ends($n) :- some run { _* : $exit } in $n.";
    refused(
        &format!("{rule} rewrite r: delete $n where skip at $n, ends($n)."),
        "a rewrite cannot ask about runs",
    );
    let error = View::compile("select $g where some run { a : $g } in $db").unwrap_err();
    assert!(error.to_string().contains("a view cannot ask about runs"), "{error}");

    let program = compile(&format!("{rule} select $n where ends($n)"));
    let mut editor = Editor::new(&program, Reader::new().read_str("p.tac", "return").unwrap().remove(0));
    let error = editor.holds(program.query("query").unwrap(), &[]).unwrap_err();
    assert!(error.to_string().contains("an editor cannot ask `query`"), "{error}");
}

#[test]
fn cases_that_multiply_are_refused() {
    let guard = ["(read($d) or write($d, _))"; 11].join(", ");
    let patterns = compile(&format!("select $n where call(f, [$d]) at $n, some run {{ [{guard}] }} in $n"));
    let error =
        patterns.query("query").unwrap().run_whole(&whole("p.tac", "1: call f(x) \n 2: return")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
}
