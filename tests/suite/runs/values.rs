//! `std:values`.

use super::{rows, whole};

#[test]
fn arguments_and_results() {
    let program = whole("p.tac", "1: r := call f(a, 2) \n 2: r := call g(r) \n 3: call h(r) \n 4: return r");
    assert_eq!(
        rows(&program, "select $i, $v where argument($i, $v) at 1"),
        ["p: 1 | var(a)", "p: 2 | const(2)"]
    );
    assert_eq!(
        rows(&program, "select $n, $v where result($v) at $n"),
        ["p: 1 | var(r)", "p: 2 | after(var(r))"]
    );
    let passed =
        "select $a, $f where result($v) at $a, some run { _* . [call($f, _), argument(_, $v)] } in $a";
    assert_eq!(rows(&program, passed), ["p: 1 | g", "p: 2 | h"]);
    assert_eq!(
        rows(&program, "select $a where result($v) at $a, some run { _* . returns($v) } in $a"),
        ["p: 2"]
    );
}

const IR: &str = r#"
    @hook = internal global ptr @close
    declare void @open(ptr)
    declare void @close(ptr)
    declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
    define void @through_hook() {
      %cell = alloca ptr
      call void @open(ptr %cell)
      %handle = load ptr, ptr %cell
      %f = load ptr, ptr @hook
      call void %f(ptr %handle)
      ret void
    }
    define void @touch(ptr %p, ptr %q) {
      %field = getelementptr i32, ptr %p, i64 1
      %old = atomicrmw add ptr %field, i32 1 seq_cst
      call void @llvm.memset.p0.i64(ptr %q, i8 0, i64 4, i1 false)
      ret void
    }
    define i32 @choose(i1 %c) {
      %1 = alloca i32
      br i1 %c, label %a, label %b
    a:
      store i32 7, ptr %1
      br label %out
    b:
      store i32 8, ptr %1
      br label %out
    out:
      %2 = load i32, ptr %1
      ret i32 %2
    }"#;

#[test]
fn an_output_is_followed_to_a_call_through_a_pointer() {
    let closed = "select $a where (call(open, _), output(1, $h)) at $a, all runs { _* . call(close, [$h]) . _* : $exit } in $a";
    assert_eq!(rows(&whole("p.ll", IR), closed), ["through_hook: 2"]);
    assert_eq!(
        rows(&whole("p.ll", IR), "select $n, $f where may_call($f) at $n"),
        ["through_hook: 5 | close"]
    );
}

#[test]
fn atomics_and_intrinsics_are_accesses_at_any_offset() {
    let program = whole("p.ll", IR);
    let spelled = "select $n, $v where function_name(touch), accesses(var($v)) at $n";
    assert_eq!(rows(&program, spelled), [r#"touch: 2 | "%p""#, r#"touch: 3 | "%q""#]);
    let followed =
        "select $n, $v where param($v), $p = var($v), some run { _* . accesses($p) : $n } in $entry";
    assert_eq!(rows(&program, followed), [r#"touch: 2 | "%p""#, r#"touch: 3 | "%q""#]);
}

#[test]
fn returns_is_not_the_shared_exit() {
    for text in [IR.to_owned(), IR.replace("%1", "%retval")] {
        let found = rows(&whole("p.ll", &text), "select $n, $v where returns($v) at $n");
        assert_eq!(found, ["choose: 3 | const(7)", "choose: 5 | const(8)"]);
    }
}
