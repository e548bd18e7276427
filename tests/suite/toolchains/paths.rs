//! The paths of findings in C, as people read them.

use crate::sandbox::Sandbox;

const WALK: &str = r#"check open: warning "open" at $n
    where call(begin, [$d]) at $n, some not { _* . call(commit, [$d]) . _* : $exit } in $n."#;

const HEADER: &str = "int g(int); void begin(int), commit(int), abort(void); enum { RED = 4, BLUE };
#define unlikely(x) __builtin_expect(!!(x), 0)
#define NOT(x) (!(x))
#define EITHER(x, y) (!(x) || (y))
#define CHECK(x) do { if (!(x)) return -1; } while (0)
#define END { commit(d); return 0; }
";

/// The steps of the first finding, each as `line: remark`.
fn steps(rule: &str, source: &str) -> Vec<String> {
    let sandbox = Sandbox::new();
    sandbox.write("r.apq", rule).write("h.h", HEADER).write("a.c", source);
    let ran = sandbox.run("allpaths check r.apq a.c --format sarif -- -include h.h");
    assert_eq!(ran.status, 1, "{ran:?}");
    let log: serde_json::Value = ran.stdout.parse().unwrap();
    let steps =
        log["runs"][0]["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    let text = |step: &serde_json::Value| {
        let (line, text) = (&step["physicalLocation"]["region"]["startLine"], &step["message"]["text"]);
        format!("{line}: {}", text.as_str().unwrap())
    };
    steps.iter().map(|step| text(&step["location"])).collect()
}

fn run() -> String {
    WALK.replace("some not", "some run not")
}

#[test]
#[ignore = "needs clang"]
fn a_condition_has_the_truth_of_its_text() {
    for (body, remark) in [
        ("if (!p) END", "when `!p` is false"),
        ("if (NOT(a)) END", "when `NOT(a)` is false"),
        ("if (unlikely(!g(1))) END", "when `unlikely(!g(1))` is false"),
        ("if (unlikely(g(1) && !g(2))) END", "when `unlikely(g(1) && !g(2))` is false"),
        ("if (EITHER(g(1), g(2))) END", "when `EITHER(g(1), g(2))` is false"),
        ("if (!(a = g(1))) END", "when `!(a = g(1))` is false"),
        ("if (!(g(1) ==\n RED)) END", "when `!(g(1) == RED)` is false"),
        ("while (p) END", "when `p` is false"),
        ("for (a = 0; *p; a++) END", "when `*p` is false"),
        ("while (!a) END", "when `!a` is false"),
        ("while (a && g(1)) END", "when `a` is false"),
        ("!a ? commit(d) : (void) 0;", "when `!a` is false"),
        ("switch (a + 1) { case RED: case BLUE: break; default: END }", "when `a + 1` is `RED` or `BLUE`"),
        ("switch (a) { case RED: END }", "when `a` matches no case"),
        ("CHECK(a > 1); END", "when `a > 1` is false, in `CHECK`"),
    ] {
        let steps = steps(WALK, &format!("int f(int d, int a, char *p) {{ begin(d); {body} return 1; }}"));
        assert_eq!(steps[1..steps.len() - 1], [format!("1: {remark}")], "{body}");
    }
}

#[test]
#[ignore = "needs clang"]
fn only_branches_that_bear_on_the_finding_are_shown() {
    let source = "int f(int d, int n) {
        begin(d);
        int keep = 0;
        for (int i = 0; i < n; i++) if (g(i)) g(0);
        if (!g(1)) abort();
        if (g(2) == RED) keep = 1;
        if (!keep) END
        return -1;
    }";
    let expected = [
        "2: calls `begin`",
        "6: when `g(2) == RED` is true",
        "7: when `!keep` is false",
        "8: `f` returns `-1`",
    ];
    assert_eq!(steps(&run(), source), expected);
}

#[test]
#[ignore = "needs clang"]
fn a_run_goes_into_the_callees_that_matter_and_not_into_callers() {
    let source = "void start(int d) { begin(d); }
        void idle(int d) { if (g(0)) g(1); }
        int finish(int e) {
            if (g(2))
                return -1;
            commit(e);
            return 0;
        }
        void f(int d) {
            start(d);
            idle(d);
            finish(d);
        }
        int main(int d) { f(d); return g(3) ? 1 : 2; }";
    let expected = [
        "10: calls `start`",
        "1: calls `begin`",
        "1: `start` returns",
        "12: calls `finish`",
        "4: when `g(2)` is true",
        "5: `finish` returns `-1`",
        "13: `f` returns",
    ];
    assert_eq!(steps(&run(), source), expected);
}

#[test]
#[ignore = "needs clang"]
fn explain_shows_the_release_for_want_of_which_a_line_would_leak() {
    let sandbox = Sandbox::new();
    sandbox.write("a.c", "#include <stdlib.h>\nvoid f(void) {\nchar *p = malloc(1);\nfree(p);\n}");
    let ran = sandbox.run("allpaths explain std:c a.c --at a.c:3 --name memory_leak");
    let frees = |line: &str| line.contains("a.c:4") && line.contains("calls `free`; the match dies here");
    assert!(ran.status == 1 && ran.stdout.lines().any(frees), "{}", ran.stdout);
}

#[test]
#[ignore = "needs clang"]
fn assumptions_about_the_library_are_said() {
    let rule = r#"import "std:c"."#;
    let grows = "#include <stdlib.h>\nvoid f(void) {\nchar *p = malloc(1);\np = realloc(p, 2);\nfree(p);\n}";
    assert!(steps(rule, grows).contains(&"4: if `realloc` fails".into()), "{:?}", steps(rule, grows));
    let trusts = "#include <stdlib.h>\nvoid f(void) {\nchar *p = malloc(1);\n*p = 0;\nfree(p);\n}";
    assert_eq!(steps(rule, trusts), ["3: if `malloc` returns null", "4: writes `*p`"]);
}
