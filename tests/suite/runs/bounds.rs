//! Where runs end, and the bounds that keep large functions cheap.

use super::{OPEN, findings, rows, whole};
use std::fmt::Write;

const LEFT_OPEN: &str =
    "select $n where call(begin, [$d]) at $n, some run not { _* . call(commit, [$d]) . _* : $exit } in $n";

#[test]
fn without_callers_a_run_ends_with_its_function() {
    let program =
        whole("p.bril", "@open(d: int) { call @begin d; } @main(d: int) { call @open d; call @commit d; }");
    let query = |guard| {
        let run = format!("some run {{ [not call(commit, [$d]){guard}]* : $exit }} in $n");
        rows(&program, &format!("select $n where call(begin, [$d]) at $n, {run}"))
    };
    assert!(query("").is_empty());
    assert_eq!(query(", without_callers").len(), 1);
}

/// The reference strategy takes no shortcuts, and `rows` compares the two.
#[test]
fn a_shortcut_out_of_a_large_function_changes_no_answer() {
    let function = |ending: &str| {
        let mut text = "if wanted then goto start else goto b0\nstart: call begin(db)\n".to_owned();
        for at in 0..400 {
            writeln!(text, "b{at}: if c{at} then goto t{at} else goto b{}\nt{at}: x := x + 1", at + 1)
                .unwrap();
        }
        whole("p.tac", &format!("{text}b400: {ending}\nlast: call commit(db)\ndone: return"))
    };
    for (ending, count) in [
        ("goto last", 0),
        ("if wanted then goto last else goto done", 0),
        ("if other then goto last else goto done", 1),
    ] {
        assert_eq!(rows(&function(ending), LEFT_OPEN).len(), count, "{ending}");
    }
}

/// After the loop `d` is new, though a merged state says that it may still be the parameter.
#[test]
fn a_merged_run_ends_though_no_caller_gets_to_its_function() {
    let text = "@stuck(d: int) { call @stuck d; call @open d; }
        @open(d: int) {
          i: int = const 0; one: int = const 1; two: int = const 2;
        .test: more: bool = lt i two; br more .body .done;
        .body: d: int = call @make; i: int = add i one; jmp .test;
        .done: call @begin d;
        }";
    assert_eq!(rows(&whole("p.bril", text), LEFT_OPEN).len(), 1);
}

#[test]
fn steps_that_each_split_a_run_do_not_multiply() {
    let selects: String =
        (0..60).map(|at| format!("%v{at} = select i1 %c{at}, i32 {at}, i32 -1\n")).collect();
    let list = |item: fn(usize) -> String| (0..60).map(item).collect::<Vec<_>>().join(", ");
    let text = format!(
        "define void @f(ptr %d, {}) {{\ncall void @begin(ptr %d)\n{selects}call void @work({})\nret void\n}}",
        list(|at| format!("i1 %c{at}")),
        list(|at| format!("i32 %v{at}")),
    );
    assert_eq!(rows(&whole("p.ll", &text), LEFT_OPEN).len(), 1);
}

#[test]
fn a_callers_own_thread_pool_has_stack_enough_for_deep_calls() {
    let link = |at| format!("@f{at}(d: int) {{ call @f{} d; }}\n", at + 1);
    let chain: String = (0..500).map(link).collect();
    let text =
        format!("@main(d: int) {{ call @begin d; call @f0 d; }}\n{chain}@f500(d: int) {{ call @commit d; }}");
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(512 << 10).build().unwrap();
    let program = whole("p.bril", &text);
    assert!(pool.install(|| findings(&program, OPEN)).is_empty());
}

/// In `apart`, the merged runs seem to come to `use`, and no real one does.
#[test]
fn with_exact_a_run_that_cannot_be_confirmed_hides_no_other() {
    let apart = "@apart(d: int, c: bool) {
          call @wrap d; one: int = const 1; two: int = const 2; x: int = call @any; y: int = call @any;
          br c .low .high;
        .low: x: int = id one; y: int = id two; jmp .test;
        .high: x: int = id two; y: int = id one;
        .test: same: bool = eq x y; br same .bad .done;
        .bad: call @use d;
        .done:
        }";
    let real = format!("@real(d: int) {{ call @wrap d; {} call @use d; }}", "call @other; ".repeat(30));
    let query =
        "select $d where call(close, [$d]) at $n, some run { _* . [call(use, [$d]), exact] : _ } in $n";
    for (callers, count) in [(apart.to_owned(), 0), (format!("{apart} {real}"), 1)] {
        let text = format!("@wrap(d: int) {{ call @close d; }} {callers}");
        assert_eq!(rows(&whole("p.bril", &text), query).len(), count);
    }
}
