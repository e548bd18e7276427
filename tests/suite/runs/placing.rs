//! Where findings and rows stand, and their paths.

use super::{OPEN, compile, findings, rows, whole};

const WRAPPED: &str = "
    @start(d: int) { call @begin d; }
    @careful(db: int) { call @start db; call @commit db; }
    @hasty(db: int, c: bool) { call @start db; br c .yes .no; .yes: call @commit db; .no: ret; }
    @unused(d: int) { call @begin d; }";

#[test]
fn a_wrapper_is_not_blamed_and_the_message_has_the_callers_words() {
    let program = whole("p.bril", WRAPPED);
    assert_eq!(findings(&program, OPEN), ["hasty 1: db may stay open"]);

    let found = compile(OPEN).check_whole(&program).unwrap();
    let path = found[0].witness().unwrap();
    assert_eq!(path.nodes(), [1.into(), 2.into(), 4.into()]);
    let run: Vec<_> =
        path.run().iter().map(|step| format!("{} {} {}", step.depth(), step.graph(), step.node())).collect();
    assert_eq!(run, ["1 start 1", "1 start 2", "0 hasty 1", "0 hasty 2", "0 hasty 4"]);
    assert_eq!(
        (found[0].file(), path.run()[0].file(), path.run()[0].line()),
        (Some("p.bril"), "p.bril", Some(2))
    );
}

#[test]
fn a_query_keeps_the_rows_that_are_nobodys_mistake() {
    let query = "select $n, $d where call(begin, [$d]) at $n, some run not { _* . call(commit, [$d]) . _* : $exit } in $n";
    let program = whole("p.bril", WRAPPED);
    assert_eq!(rows(&program, query), ["hasty: 1 | var(db)", "unused: 1 | var(d)"]);

    let patterns = compile(query);
    let explain =
        |graph| patterns.query("query").unwrap().explain_whole(&program, "p.bril", graph, &[("n", 1.into())]);
    assert!(explain("hasty").unwrap().holds() && !explain("careful").unwrap().holds());
    assert!(explain("missing").is_err());
}

#[test]
fn a_target_in_a_callee_stands_at_each_call_that_leads_there() {
    let text = "@nap(t: int) { call @sleep t; }
                @f(m: int, k: int) { call @lock m; call @nap k; call @nap k; call @unlock m; call @nap k; }";
    let check = r#"check naps: error "sleeps for {$t} with {$m}" at $n where call(lock, [$m]) at $a,
        some run { [not call(unlock, [$m])]* : $n } in $a, call(sleep, [$t]) at $n."#;
    assert_eq!(
        findings(&whole("p.bril", text), check),
        ["f 2: sleeps for t with m", "f 3: sleeps for t with m"]
    );
}

#[test]
fn a_callees_own_mistake_is_not_its_callers() {
    let text = "@divide(d: int) { call @divisor d; }
                @own { z: int = const 0; call @divisor z; }
                @main(n: int) { call @own; call @divide n; z: int = const 0; call @divide z; }";
    let run = "some run { _* . [call(divisor, [$_d]), known(eq($_d, const(0)))] : $n } in $entry";
    for sibling in ["", ", not call(nothing, _) at _"] {
        let check = format!("check zero: error \"zero\" at $n where {run}{sibling}");
        assert_eq!(findings(&whole("p.bril", text), &check), ["own 2: zero", "main 4: zero"], "{sibling}");
    }
}

#[test]
fn a_finding_at_another_node_stays_at_home_and_walks_keep_their_paths() {
    let checks = r#"check late: note "late" at $m where call(mark, _) at $m, call(begin, [$d]) at $n,
                      some run { _* . call(commit, [$d]) : _ } in $n.
                    check walk: note "walk" at $n where some { _* . call(mark, _) : $n } in $entry."#;
    let program = whole(
        "p.bril",
        "@f(d: int) { call @mark; call @begin d; call @g d; } @g(d: int) { call @commit d; }",
    );
    assert_eq!(findings(&program, checks), ["f 1: late", "f 1: walk"]);
    let found = compile(checks).check_whole(&program).unwrap();
    let paths: Vec<_> = found.iter().map(|finding| finding.witness().unwrap()).collect();
    assert_eq!((paths[0].nodes(), paths[0].run().len()), (&[2.into(), 3.into()][..], 4));
    assert_eq!((paths[1].nodes(), paths[1].run().len()), (&[0.into(), 1.into()][..], 0));
}
