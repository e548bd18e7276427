//! Programs whose shapes are hard for a search for runs, as LLVM IR. It needs only the standard library.
//!
//! Each has one call of `begin`. In the good twin every run commits what it began, and in the bad twin some
//! run does not.

use std::fmt::Write;

/// It has no row for a good twin.
pub const QUERY: &str = "select $n where call(begin, [$d]) at $n,
    some run not { _* . call(commit, [$d]) . _* : $exit } in $n.";

const DECLARATIONS: &str = "declare void @begin(i32)
declare void @commit(i32)
declare void @touch(i32)
declare i32 @open()
declare i32 @nondet()
";

/// `top` begins, and calls `f0` with the handle and another one.
const TOP: &str = "define void @top() {
  %h = call i32 @open()
  %other = call i32 @open()
  call void @begin(i32 %h)
  call void @f0(i32 %h, i32 %other)
  ret void
}
";

fn committed(is_good: bool) -> &'static str {
    if is_good { "%h" } else { "%other" }
}

/// `top`, and the functions `f0` to `f{last}`, which take `%h` and `%other`.
fn below_top(last: usize, body: impl Fn(usize) -> String) -> String {
    let mut text = format!("{DECLARATIONS}{TOP}");
    for index in 0..=last {
        _ = writeln!(text, "define void @f{index}(i32 %h, i32 %other) {{\n{}\n  ret void\n}}", body(index));
    }
    text
}

fn call(callee: usize) -> String {
    format!("  call void @f{callee}(i32 %h, i32 %other)")
}

fn commit(is_good: bool) -> String {
    format!("  call void @commit(i32 {})", committed(is_good))
}

/// The handle is passed down a chain of calls, and committed at the bottom.
pub fn chain_down(calls: usize, is_good: bool) -> String {
    below_top(calls, |index| if index < calls { call(index + 1) } else { commit(is_good) })
}

/// The handle is begun at the bottom of a chain of calls, returned, and committed at the top.
pub fn chain_up(calls: usize, is_good: bool) -> String {
    let mut text = format!(
        "{DECLARATIONS}define void @top(i32 %other) {{\n  %h = call i32 @f0()\n{}\n  ret void\n}}\n",
        commit(is_good)
    );
    for index in 0..=calls {
        let body = match index < calls {
            true => format!("%h = call i32 @f{}()", index + 1),
            false => "%h = call i32 @open()\n  call void @begin(i32 %h)".into(),
        };
        _ = writeln!(text, "define i32 @f{index}() {{\n  {body}\n  ret i32 %h\n}}");
    }
    text
}

/// Each level calls the next twice, so an execution makes `2^levels` calls of the last.
pub fn doubling(levels: usize, is_good: bool) -> String {
    below_top(levels, |index| match index < levels {
        true => format!("{0}\n{0}", call(index + 1)),
        false => commit(is_good),
    })
}

/// Each function commits or calls one of two others. In the bad twin, the last commits another handle.
pub fn recursion(functions: usize, is_good: bool) -> String {
    below_top(functions - 1, |index| {
        format!(
            "  %choice = call i32 @nondet()
  switch i32 %choice, label %stop [\n    i32 1, label %next\n    i32 2, label %far\n  ]
next:\n{}\n  br label %done
far:\n{}\n  br label %done
stop:\n{}\n  br label %done
done:",
            call((index + 1) % functions),
            call((7 * index + 3) % functions),
            commit(is_good || index + 1 < functions)
        )
    })
}

/// `if (own) begin(h);`, then `if`s that each set a variable that is tested later, then
/// `if (own) commit(h);`. In the bad twin one of the `if`s clears `own`.
pub fn branches(count: usize, is_good: bool) -> String {
    let mut text = format!("{DECLARATIONS}define void @top(i32 %h, i32 %flag) {{\n  %own = alloca i32\n");
    (0..count).for_each(|index| _ = writeln!(text, "  %v{index} = alloca i32"));
    (0..count).for_each(|index| _ = writeln!(text, "  store i32 0, ptr %v{index}"));
    text += "  store i32 %flag, ptr %own\n";
    let mut when = |name: &str, value: &str, body: &str| {
        _ = writeln!(
            text,
            "  %{name}.value = {value}\n  %{name}.test = icmp ne i32 %{name}.value, 0
  br i1 %{name}.test, label %{name}.then, label %{name}.end
{name}.then:\n  {body}\n  br label %{name}.end\n{name}.end:"
        );
    };
    when("first", "load i32, ptr %own", "call void @begin(i32 %h)");
    for index in 0..count {
        let clear = if is_good || index != count / 2 { "" } else { "\n  store i32 0, ptr %own" };
        when(&format!("set{index}"), "call i32 @nondet()", &format!("store i32 1, ptr %v{index}{clear}"));
    }
    for index in 0..count {
        when(&format!("use{index}"), &format!("load i32, ptr %v{index}"), "call void @touch(i32 %h)");
    }
    when("last", "load i32, ptr %own", "call void @commit(i32 %h)");
    text + "  ret void\n}\n"
}

/// The first cell's handle is begun, a loop touches that of every cell, and the first cell's is committed.
/// The bad twin commits the second cell's.
pub fn list(is_good: bool) -> String {
    let cell = if is_good { "%head" } else { "%second" };
    format!(
        "{DECLARATIONS}%struct.cell = type {{ ptr, i32 }}
define void @top(ptr %head) {{
  %p = alloca ptr
  %first = getelementptr inbounds %struct.cell, ptr %head, i32 0, i32 1
  %h = load i32, ptr %first
  call void @begin(i32 %h)
  store ptr %head, ptr %p
  br label %test
test:
  %cell = load ptr, ptr %p
  %more = icmp ne ptr %cell, null
  br i1 %more, label %body, label %done
body:
  %field = getelementptr inbounds %struct.cell, ptr %cell, i32 0, i32 1
  %item = load i32, ptr %field
  call void @touch(i32 %item)
  %link = getelementptr inbounds %struct.cell, ptr %cell, i32 0, i32 0
  %next = load ptr, ptr %link
  store ptr %next, ptr %p
  br label %test
done:
  %second = load ptr, ptr %head
  %last = getelementptr inbounds %struct.cell, ptr {cell}, i32 0, i32 1
  %settled = load i32, ptr %last
  call void @commit(i32 %settled)
  ret void
}}
"
    )
}
